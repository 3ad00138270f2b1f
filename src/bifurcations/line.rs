//! Follows equilibria along one parameter, and locates and names what happens to them.
//!
//! An equilibrium is continued by Newton's method for as long as it stays feasible and keeps its
//! number of unstable directions. Bisection finds where that ends. Its state and eigenvalues on the
//! way there, and just beyond, give the kind.

use num_complex::Complex64;

use super::{Bifurcation, Kind, Scope};
use crate::engine::Engine;
use crate::equilibria::Equilibrium;
use crate::rows::{Species, Stability};
use crate::sampling::Design;
use crate::spec::{Dynamics, Spec};

/// Bisection ends at this share of an interval, so its middle is within 1e-8 of any axis.
const RESOLUTION: f64 = 1.0 / (1 << 26) as f64;
/// A point is examined from this many resolutions away, and from its square: far enough to be clear
/// of a singular Jacobian, and near enough that nothing else happens in between.
const PROBE: f64 = 64.0;
/// Grids often hit a bifurcation exactly (r = 3), where an equilibrium is on neither side. The ends
/// of intervals are therefore moved by this share of a step, which is the outer probe's distance.
pub(super) const NUDGE: f64 = PROBE * PROBE * RESOLUTION;
/// Two states are one when no variable differs by more than this share of its size. Newton's method
/// is accurate to about 1e-8 beside a fold, and distinct branches are far further apart.
const SAME_STATE: f64 = 1e-4;
/// States that close in like the square root of the distance are this near at the inner probe.
const MERGING_STATES: f64 = 0.05;
/// An eigenvalue is critical when its distance from the boundary of stability is below this share
/// of the rates at the start. Otherwise the change is a jump, as at the corner of `max` or `abs`.
const CRITICAL: f64 = 0.05;
/// An eigenvalue is real when its imaginary part is below this share of its modulus.
const REAL: f64 = 1e-6;
/// Differences that keep this share of their size from one probe to the next do not converge. At a
/// fold they keep 1/8, and for a state that diverges like a logarithm, all of it.
const DIVERGING: f64 = 0.5;
/// A state that diverges has grown by more than this factor between the probes.
const GROWTH: f64 = 1.1;
/// A variable below this share of the largest may be zero but for rounding, and grow by chance.
const ROUNDING: f64 = 1e-13;
/// The most times that one equilibrium is stopped and taken up again within one interval.
const MAX_STOPS: usize = 16;
/// The most steps towards one stop. Bisection takes 26, and a few times that with steps that fail.
const MAX_STEPS: usize = 256;

/// The engine, with what is needed to read its equilibria.
#[derive(Clone, Copy)]
pub(super) struct Finder<'a> {
    pub(super) engine: &'a Engine,
    pub(super) design: &'a Design,
    pub(super) spec: &'a Spec,
    pub(super) scope: Scope,
}

/// The straight line through a sample along one grid axis.
#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    pub(super) finder: Finder<'a>,
    pub(super) sample: u64,
    pub(super) input: usize,
}

/// The feasible equilibria at one value of the parameter.
#[derive(Clone, Debug)]
pub(super) struct Station {
    pub(super) at: f64,
    pub(super) equilibria: Vec<Equilibrium>,
}

/// An equilibrium at one value of the parameter.
#[derive(Clone, Debug)]
pub(super) struct Stop {
    pub(super) at: f64,
    pub(super) equilibrium: Equilibrium,
}

/// What became of an equilibrium that was followed.
pub(super) struct Course {
    /// The start, both sides of each bifurcation, and the last point reached.
    pub(super) stops: Vec<Stop>,
    pub(super) bifurcations: Vec<Bifurcation>,
}

pub(super) fn is_stable(equilibrium: &Equilibrium) -> bool {
    equilibrium.stability == Stability::Stable
}

/// What neighbours must share for nothing to have happened between them.
pub(super) fn census(equilibria: &[Equilibrium]) -> Vec<(Species, usize)> {
    let mut census: Vec<_> = equilibria.iter().map(|e| (e.survivors, e.n_unstable)).collect();
    census.sort_unstable();
    census
}

/// The size of each variable, against which its differences are judged.
pub(super) struct Sizes(Vec<f64>);

impl Sizes {
    pub(super) fn of(stations: [&Station; 2]) -> Self {
        let mut sizes = Vec::new();
        for equilibrium in stations.iter().flat_map(|station| &station.equilibria) {
            sizes.resize(equilibrium.state.len(), f64::MIN_POSITIVE);
            sizes
                .iter_mut()
                .zip(&equilibrium.state)
                .for_each(|(size, x)| *size = size.max(x.abs()));
        }
        Self(sizes)
    }

    fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        let share = |((a, b), size): ((&f64, &f64), &f64)| (a - b).abs() / size.max(a.abs());
        a.iter().zip(b).zip(&self.0).map(share).fold(0.0, f64::max)
    }

    pub(super) fn same(&self, a: &Equilibrium, b: &Equilibrium) -> bool {
        a.survivors == b.survivors && self.distance(&a.state, &b.state) <= SAME_STATE
    }
}

impl Finder<'_> {
    pub(super) fn feasible(&self, inputs: &[f64]) -> Vec<Equilibrium> {
        let mut equilibria = self.engine.equilibria(inputs).unwrap_or_default();
        equilibria.retain(|e| e.feasible && (self.scope == Scope::All || is_stable(e)));
        equilibria
    }

    /// How far an eigenvalue is on the unstable side.
    fn margin(&self, eigenvalue: Complex64) -> f64 {
        match self.spec.dynamics {
            Dynamics::Flow => eigenvalue.re,
            Dynamics::Map => modulus(eigenvalue) - 1.0,
        }
    }

    /// The kind of bifurcation at which `eigenvalue` is critical, if it is. A real one gives
    /// `Transcritical`, whatever becomes of the equilibrium.
    fn kind(&self, eigenvalue: Complex64, start: &Equilibrium) -> Option<Kind> {
        let real = eigenvalue.im.abs() <= REAL * modulus(eigenvalue);
        let (rates, kind) = match self.spec.dynamics {
            Dynamics::Flow => {
                let rates = start.eigenvalues.iter().copied().map(modulus).fold(0.0, f64::max);
                (rates, if real { Kind::Transcritical } else { Kind::Hopf })
            }
            Dynamics::Map if !real => (1.0, Kind::NeimarkSacker),
            Dynamics::Map if eigenvalue.re < 0.0 => (1.0, Kind::Flip),
            Dynamics::Map => (1.0, Kind::Transcritical),
        };
        (self.margin(eigenvalue).abs() <= CRITICAL * rates).then_some(kind)
    }
}

fn modulus(z: Complex64) -> f64 {
    libm::hypot(z.re, z.im)
}

impl Line<'_> {
    fn inputs(&self, at: f64) -> Option<Vec<f64>> {
        self.finder.design.inputs_between(self.sample, self.input, at).ok()
    }

    pub(super) fn station(&self, at: f64) -> Station {
        let equilibria = self.inputs(at).map(|inputs| self.finder.feasible(&inputs));
        Station { at, equilibria: equilibria.unwrap_or_default() }
    }

    /// The bifurcations between two stations, in order of the parameter.
    pub(super) fn between(&self, a: &Station, b: &Station) -> Vec<Bifurcation> {
        let censuses = [census(&a.equilibria), census(&b.equilibria)];
        if censuses[0] == censuses[1] {
            return Vec::new();
        }
        let differs = |equilibrium: &&Equilibrium| {
            let on_face = |entry: &&(Species, usize)| entry.0 == equilibrium.survivors;
            censuses[0].iter().filter(on_face).ne(censuses[1].iter().filter(on_face))
        };
        let sizes = Sizes::of([a, b]);
        let (mut found, mut arrived) = (Vec::new(), Vec::new());
        for (from, to) in [(a, b), (b, a)] {
            let reached = std::mem::take(&mut arrived);
            for equilibrium in from.equilibria.iter().filter(differs) {
                if !reached.iter().any(|other| sizes.same(other, equilibrium)) {
                    let start = Stop { at: from.at, equilibrium: equilibrium.clone() };
                    let mut course = self.follow(start, to.at, &sizes);
                    found.extend(course.bifurcations);
                    arrived.extend(course.stops.pop_if(|s| s.at == to.at).map(|s| s.equilibrium));
                }
            }
        }
        merged(found, b.at - a.at, &sizes)
    }

    /// The same equilibrium at `to`. Past a fold Newton's method may land on another branch, which
    /// shows because it does not lead back.
    fn step(&self, from: &Stop, to: f64, sizes: &Sizes) -> Option<Stop> {
        let there = self.newton(&from.equilibrium, to)?;
        let back = self.newton(&there, from.at)?;
        sizes.same(&back, &from.equilibrium).then_some(Stop { at: to, equilibrium: there })
    }

    fn newton(&self, from: &Equilibrium, to: f64) -> Option<Equilibrium> {
        self.finder.engine.continue_equilibrium(&self.inputs(to)?, from)
    }

    /// Follows a feasible equilibrium until `to`, or until it ends.
    pub(super) fn follow(&self, start: Stop, to: f64, sizes: &Sizes) -> Course {
        let resolution = RESOLUTION * (to - start.at);
        let mut course = Course { stops: vec![start.clone()], bifurcations: Vec::new() };
        let mut from = start.clone();
        for _ in 0..MAX_STOPS {
            let (trail, limit) = self.approach(&from, to, resolution, sizes);
            let last = &trail[trail.len() - 1];
            course.stops.push(last.clone());
            if last.at == to {
                break;
            }
            let beyond = self.step(last, limit + PROBE * resolution, sizes);
            let is_near = |stop: &Stop| {
                sizes.distance(&stop.equilibrium.state, &last.equilibrium.state) <= SAME_STATE
            };
            let kind = match &beyond {
                _ if !beyond.as_ref().is_some_and(is_near)
                    && self.escapes(&start, &trail, resolution) =>
                {
                    Some(Kind::Infinity)
                }
                Some(beyond) if beyond.equilibrium.feasible => self.crossing(&start, last, beyond),
                // It left through a face. The equilibrium that it met there reports that.
                Some(_) => None,
                None => self.ending(&start, last),
            };
            let beyond = beyond.filter(|b| b.equilibrium.feasible && kind != Some(Kind::Infinity));
            course.bifurcations.extend(kind.map(|kind| Bifurcation {
                at: (last.at + limit) / 2.0,
                kind,
                survivors: last.equilibrium.survivors,
                state: last.equilibrium.state.clone(),
                stable: [&from].into_iter().chain(&beyond).any(|s| is_stable(&s.equilibrium)),
            }));
            let Some(beyond) = beyond else { break };
            course.stops.push(beyond.clone());
            if (to - beyond.at) / resolution <= 0.0 {
                break;
            }
            from = beyond;
        }
        course
    }

    /// The points reached on the way towards `to` while the equilibrium is as at `from`, and the
    /// first value beyond them.
    fn approach(&self, from: &Stop, to: f64, resolution: f64, sizes: &Sizes) -> (Vec<Stop>, f64) {
        let alike = |stop: &Stop| {
            stop.equilibrium.feasible && stop.equilibrium.n_unstable == from.equilibrium.n_unstable
        };
        let (mut trail, mut limit, mut next) = (vec![from.clone()], to, to);
        // A step may fail just for being long, so such a limit is tried again from nearer.
        let mut doubtful = false;
        for _ in 0..MAX_STEPS {
            let mut retry = false;
            match self.step(&trail[trail.len() - 1], next, sizes) {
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

    /// Whether some variable grows, and shows no sign of converging, towards the end of `trail`.
    fn escapes(&self, start: &Stop, trail: &[Stop], resolution: f64) -> bool {
        let last = &trail[trail.len() - 1];
        let probe = |distance: f64| {
            let near = trail.iter().rfind(|stop| (last.at - stop.at) / distance >= 1.0);
            self.newton(&near.unwrap_or(&trail[0]).equilibrium, last.at - distance)
        };
        let diverges = |inner: f64| {
            let (Some(outer), Some(inner)) = (probe(PROBE * inner), probe(inner)) else {
                return false;
            };
            let noise = ROUNDING * outer.state.iter().fold(0.0, |size: f64, x| size.max(x.abs()));
            last.equilibrium.state.iter().enumerate().any(|(i, c)| {
                let (first, a, b) = (start.equilibrium.state[i], outer.state[i], inner.state[i]);
                c.abs() > noise.max(GROWTH * a.abs()).max(first.abs())
                    && (c - b).abs() > DIVERGING * (b - a).abs()
            })
        };
        // Newton's method may give up some way before a pole, which then shows only from afar.
        diverges(PROBE * resolution) || diverges(PROBE * PROBE * resolution)
    }

    /// What happened to an equilibrium that exists on both sides.
    fn crossing(&self, start: &Stop, before: &Stop, after: &Stop) -> Option<Kind> {
        let (before, after) = (&before.equilibrium, &after.equilibrium);
        let unstable = match before.n_unstable.cmp(&after.n_unstable) {
            std::cmp::Ordering::Less => after,
            std::cmp::Ordering::Greater => before,
            // Newton's method had only been asked for too long a step.
            std::cmp::Ordering::Equal => return None,
        };
        self.finder.kind(unstable.eigenvalues[unstable.n_unstable - 1], &start.equilibrium)
    }

    /// What happened to an equilibrium that cannot be continued.
    fn ending(&self, start: &Stop, last: &Stop) -> Option<Kind> {
        let (start, last) = (&start.equilibrium, &last.equilibrium);
        let vanishes = |(a, b): (&f64, &f64)| *a > 0.0 && b.abs() < SAME_STATE * a;
        let populations = start.state.iter().zip(&last.state).zip(&self.finder.spec.variables);
        let reaches_a_face = populations.filter(|(_, v)| !v.signed).any(|(pair, _)| vanishes(pair));
        let is_real = |z: &Complex64| self.finder.kind(*z, start) == Some(Kind::Transcritical);
        (!reaches_a_face && last.eigenvalues.iter().any(is_real)).then_some(Kind::Fold)
    }
}

/// One entry for each event that several equilibria report, in order of the parameter.
pub(super) fn merged(
    mut found: Vec<Bifurcation>,
    interval: f64,
    sizes: &Sizes,
) -> Vec<Bifurcation> {
    // Crossings come first, so that the branches which end on one find it.
    found.sort_by_key(|point| point.kind);
    let mut merged: Vec<(Bifurcation, usize)> = Vec::new();
    for point in found {
        let coincides = |(known, _): &&mut (Bifurcation, usize)| {
            let near = || sizes.distance(&known.state, &point.state) <= MERGING_STATES;
            let same_face = known.survivors == point.survivors;
            (known.at - point.at).abs() <= NUDGE * interval.abs()
                && match (known.kind, point.kind) {
                    (Kind::Infinity, Kind::Infinity) => same_face,
                    (Kind::Transcritical, Kind::Fold) => near(),
                    (known, new) => known == new && same_face && near(),
                }
        };
        match merged.iter_mut().find(coincides) {
            Some((known, ends)) => {
                known.stable |= point.stable;
                *ends += usize::from(point.kind == Kind::Fold);
            }
            None => merged.push((point, 0)),
        }
    }
    let named = |(mut point, ends): (Bifurcation, usize)| {
        if point.kind == Kind::Transcritical && ends >= 2 {
            point.kind = Kind::Pitchfork;
        }
        point
    };
    let mut merged: Vec<_> = merged.into_iter().map(named).collect();
    merged.sort_by(|a, b| a.at.total_cmp(&b.at));
    merged
}
