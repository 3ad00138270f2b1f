//! Follows equilibria along one parameter, and locates what happens to them.
//!
//! An equilibrium is continued by Newton's method for as long as it stays feasible and keeps its
//! number of unstable directions. Bisection finds where that ends.

use super::finder::Finder;
use super::merge::merged;
use super::station::{Sizes, Station, is_stable};
use super::{Bifurcation, Scope};
use crate::equilibria::Equilibrium;
use crate::model::System;

/// Bisection ends at this share of an interval, so its middle is within 1e-8 of any axis.
pub(super) const RESOLUTION: f64 = 1.0 / (1 << 26) as f64;
/// A point is examined from this many resolutions away, and from its square: far enough to be clear
/// of a singular Jacobian, and near enough that nothing else happens in between.
pub(super) const PROBE: f64 = 64.0;
/// Grids often hit a bifurcation exactly (r = 3), where an equilibrium is on neither side. The ends
/// of intervals are therefore moved by this share of a step, which is the outer probe's distance.
pub(super) const NUDGE: f64 = PROBE * PROBE * RESOLUTION;
/// A branch's slope is measured over this share of the interval.
const SLOPE_BASE: f64 = 1.0 / 1024.0;
/// A step below this share of the interval keeps the slope that it had: it is near a bifurcation,
/// where rounding would spoil a new one.
const SHORT_STEP: f64 = 1.0 / 32.0;
/// A step that leaves less than this share of the Jacobian's determinant has landed so near another
/// branch that it may be on it.
const COLLAPSE: f64 = 1.0 / 8.0;
/// Where two branches meet, rounding hides which is which up to about 1e-8 of the parameter away.
/// This share of it is clear of that, and still on a straight stretch.
const CLEAR_OF_ROUNDING: f64 = 1e-5;
/// But no more than this share of an interval is passed over, in case something else happens there.
const MAX_CLEARANCE: f64 = 0.01;
/// How far from the truth a point can be, as a share of its interval, where rounding is at its worst.
pub(super) const UNCERTAINTY: f64 = PROBE * RESOLUTION;
/// The most times that one equilibrium is stopped and taken up again within one interval.
const MAX_STOPS: usize = 16;
/// The most steps towards one stop. Bisection takes 26, and a few times that with steps that fail.
const MAX_STEPS: usize = 256;

/// From how far a meeting of two branches at `at` is examined, with the sign of `interval`.
pub(super) fn clearance(at: f64, interval: f64) -> f64 {
    let clear = (CLEAR_OF_ROUNDING * at.abs()).min(MAX_CLEARANCE * interval.abs());
    clear.max(2.0 * NUDGE * interval.abs()).copysign(interval)
}

/// The straight line through a sample along one grid axis.
#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    pub(super) finder: Finder<'a>,
    pub(super) sample: u64,
    pub(super) input: usize,
}

/// An equilibrium at one value of the parameter.
#[derive(Clone, Debug)]
pub(super) struct Stop {
    pub(super) at: f64,
    pub(super) equilibrium: Equilibrium,
    /// The state's change for a unit of the parameter, which tells a branch from one that crosses
    /// it. Empty where it is not known.
    slope: Vec<f64>,
}

impl Stop {
    pub(super) fn new(at: f64, equilibrium: &Equilibrium) -> Self {
        Self { at, equilibrium: equilibrium.clone(), slope: Vec::new() }
    }

    fn slope_towards(&self, at: f64, other: &Equilibrium) -> Vec<f64> {
        let states = other.state.iter().zip(&self.equilibrium.state);
        let slope = states.map(|(there, here)| (there - here) / (at - self.at));
        slope.map(|slope| if slope.is_finite() { slope } else { 0.0 }).collect()
    }
}

/// What became of an equilibrium that was followed.
pub(super) struct Course {
    /// The start, both sides of each bifurcation, and the last point reached.
    pub(super) stops: Vec<Stop>,
    pub(super) bifurcations: Vec<Bifurcation>,
    /// The stops of each stable equilibrium that it met as it left the feasible states.
    pub(super) heirs: Vec<Vec<Stop>>,
}

impl Line<'_> {
    fn inputs(&self, at: f64) -> Option<Vec<f64>> {
        self.finder.design.inputs_between(self.sample, self.input, at).ok()
    }

    pub(super) fn system(&self, at: f64) -> Option<System<'_>> {
        Some(self.finder.engine.system(&self.inputs(at)?))
    }

    pub(super) fn station(&self, at: f64) -> Station {
        let equilibria = self.inputs(at).map(|inputs| self.finder.feasible(&inputs));
        Station { at, equilibria: equilibria.unwrap_or_default() }
    }

    /// The bifurcations between two stations, in order of the parameter.
    pub(super) fn between(&self, a: &Station, b: &Station) -> Vec<Bifurcation> {
        let Finder { scope, signed, is_lotka_volterra, .. } = self.finder;
        let faces = a.eventful_faces(b, signed);
        if faces.is_empty() {
            return Vec::new();
        }
        let sizes = Sizes::of([a, b]);
        let (mut found, mut arrived) = (Vec::new(), Vec::new());
        for (from, to) in [(a, b), (b, a)] {
            for equilibrium in &from.equilibria {
                // In other models the way back may differ: a pitchfork's prong ends on its handle.
                let is_done = is_lotka_volterra && arrived.contains(&equilibrium.survivors);
                let is_wanted = scope == Scope::All || is_stable(equilibrium);
                if is_wanted && !is_done && faces.contains(&(equilibrium.survivors | signed)) {
                    let mut course = self.follow(Stop::new(from.at, equilibrium), to.at, &sizes);
                    found.extend(course.bifurcations);
                    let end = course.stops.pop_if(|stop| stop.at == to.at);
                    arrived.extend(end.map(|stop| stop.equilibrium.survivors));
                }
            }
        }
        merged(found, signed, &sizes)
    }

    /// The same equilibrium at `to`. Past a fold Newton's method may land on another branch, which
    /// shows because it does not lead back.
    pub(super) fn step(&self, from: &Stop, to: f64, interval: f64, sizes: &Sizes) -> Option<Stop> {
        let equilibrium = self.ahead(from, to)?;
        let mut there = Stop { at: to, equilibrium, slope: from.slope.clone() };
        if !self.finder.is_lotka_volterra && (to - from.at).abs() > SHORT_STEP * interval.abs() {
            there.slope = there.slope_towards(from.at, &from.equilibrium);
            self.measure_slope(&mut there, (SLOPE_BASE * interval).copysign(from.at - to));
        }
        sizes.same(&self.ahead(&there, from.at)?, &from.equilibrium).then_some(there)
    }

    fn measure_slope(&self, stop: &mut Stop, base: f64) {
        if let Some(near) = self.ahead(stop, stop.at + base) {
            stop.slope = stop.slope_towards(stop.at + base, &near);
        }
    }

    /// Newton's method from where the slope points.
    pub(super) fn ahead(&self, from: &Stop, to: f64) -> Option<Equilibrium> {
        let mut guess = from.equilibrium.clone();
        guess.state.iter_mut().zip(&from.slope).for_each(|(x, slope)| *x += slope * (to - from.at));
        self.newton(&guess, to)
    }

    pub(super) fn newton(&self, from: &Equilibrium, to: f64) -> Option<Equilibrium> {
        self.finder.engine.continue_equilibrium(&self.inputs(to)?, from)
    }

    /// Follows a feasible equilibrium until `to`, or until it ends.
    pub(super) fn follow(&self, start: Stop, to: f64, sizes: &Sizes) -> Course {
        let interval = to - start.at;
        self.follow_within(start, to, interval, sizes)
    }

    fn follow_within(&self, mut start: Stop, to: f64, interval: f64, sizes: &Sizes) -> Course {
        if !self.finder.is_lotka_volterra {
            self.measure_slope(&mut start, PROBE * RESOLUTION * interval);
        }
        let mut course =
            Course { stops: vec![start.clone()], bifurcations: Vec::new(), heirs: Vec::new() };
        let mut from = start.clone();
        for _ in 0..MAX_STOPS {
            let (trail, limit) = self.approach(&from, to, interval, sizes);
            let last = &trail[trail.len() - 1];
            course.stops.push(last.clone());
            if last.at == to {
                break;
            }
            let change = self.examine(&start, &trail, limit, interval, sizes);
            course.bifurcations.extend(change.point);
            // The residents may be stable so briefly that no station shows it.
            if let Some(heir) = change.heir {
                let (end, interval) = match (heir.at - last.at) / interval > 0.0 {
                    true => (to, interval),
                    false => (to - interval, -interval),
                };
                if (end - heir.at) / interval > 0.0 {
                    let onward = self.follow_within(heir, end, interval, sizes);
                    course.bifurcations.extend(onward.bifurcations);
                    course.heirs.extend([onward.stops].into_iter().chain(onward.heirs));
                }
            }
            let Some(beyond) = change.beyond else { break };
            course.stops.push(beyond.clone());
            if (to - beyond.at) / interval <= 0.0 {
                break;
            }
            from = beyond;
        }
        course
    }

    /// The points reached on the way towards `to` while the equilibrium is as at `from`, and the
    /// first value beyond them.
    fn approach(&self, from: &Stop, to: f64, interval: f64, sizes: &Sizes) -> (Vec<Stop>, f64) {
        let resolution = RESOLUTION * interval;
        let alike = |stop: &Stop| {
            stop.equilibrium.feasible && stop.equilibrium.n_unstable == from.equilibrium.n_unstable
        };
        let (mut trail, mut limit, mut next) = (vec![from.clone()], to, to);
        // A step may fail just for being long, so such a limit is tried again from nearer.
        let mut doubtful = false;
        for _ in 0..MAX_STEPS {
            let mut retry = false;
            let here = &trail[trail.len() - 1];
            let is_sure = |stop: &Stop| {
                let [before, after] = [here, stop].map(|s| self.finder.determinant(&s.equilibrium));
                let is_long = (next - here.at) / clearance(next, interval) > 1.0;
                self.finder.is_lotka_volterra || !(is_long && after < COLLAPSE * before)
            };
            match self.step(here, next, interval, sizes).filter(is_sure) {
                Some(stop) if alike(&stop) => {
                    trail.push(stop);
                    (limit, retry) = (if next == limit { to } else { limit }, doubtful);
                }
                other => (limit, doubtful) = (next, other.is_none()),
            }
            let last = trail[trail.len() - 1].at;
            let middle = (last + limit) / 2.0;
            if (limit - last).abs() <= resolution.abs() || middle == last || middle == limit {
                break;
            }
            next = if retry { limit } else { middle };
        }
        (trail, limit)
    }
}
