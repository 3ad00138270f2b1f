//! Follows equilibria along one parameter, and locates what happens to them.
//!
//! An equilibrium is continued by Newton's method for as long as it stays feasible and keeps its
//! number of unstable directions. Bisection finds where that ends.

use super::change::examine;
use super::finder::Finder;
use super::line::{Line, PROBE, RESOLUTION, Stop, clearance};
use super::merge::merged;
use super::station::{Sizes, Station, is_stable};
use super::{Bifurcation, Scope};

/// A step that leaves less than this share of the Jacobian's determinant has landed so near another
/// branch that it may be on it.
const COLLAPSE: f64 = 1.0 / 8.0;
/// The most times that one equilibrium is stopped and taken up again within one interval.
const MAX_STOPS: usize = 16;
/// The most steps towards one stop. Bisection takes 26, and a few times that with steps that fail.
const MAX_STEPS: usize = 256;

/// What became of an equilibrium that was followed.
pub(super) struct Course {
    /// The start, both sides of each bifurcation, and the last point reached.
    pub(super) stops: Vec<Stop>,
    pub(super) bifurcations: Vec<Bifurcation>,
    /// The stops of each stable equilibrium that it met as it left the feasible states.
    pub(super) heirs: Vec<Vec<Stop>>,
}

/// The bifurcations between two stations, in order of the parameter.
pub(super) fn between(line: &Line, a: &Station, b: &Station) -> Vec<Bifurcation> {
    let Finder { scope, signed, is_lotka_volterra, .. } = line.finder;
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
                let mut course = follow(line, Stop::new(from.at, equilibrium), to.at, &sizes);
                found.extend(course.bifurcations);
                let end = course.stops.pop_if(|stop| stop.at == to.at);
                arrived.extend(end.map(|stop| stop.equilibrium.survivors));
            }
        }
    }
    merged(found, signed, &sizes)
}

/// Follows a feasible equilibrium until `to`, or until it ends.
pub(super) fn follow(line: &Line, start: Stop, to: f64, sizes: &Sizes) -> Course {
    let interval = to - start.at;
    follow_within(line, start, to, interval, sizes)
}

fn follow_within(line: &Line, mut start: Stop, to: f64, interval: f64, sizes: &Sizes) -> Course {
    if !line.finder.is_lotka_volterra {
        line.measure_slope(&mut start, PROBE * RESOLUTION * interval);
    }
    let mut course =
        Course { stops: vec![start.clone()], bifurcations: Vec::new(), heirs: Vec::new() };
    let mut from = start.clone();
    for _ in 0..MAX_STOPS {
        let (trail, limit) = approach(line, &from, to, interval, sizes);
        let last = &trail[trail.len() - 1];
        course.stops.push(last.clone());
        if last.at == to {
            break;
        }
        let change = examine(line, &start, &trail, limit, interval, sizes);
        course.bifurcations.extend(change.point);
        // The residents may be stable so briefly that no station shows it.
        if let Some(heir) = change.heir {
            let (end, interval) = match (heir.at - last.at) / interval > 0.0 {
                true => (to, interval),
                false => (to - interval, -interval),
            };
            if (end - heir.at) / interval > 0.0 {
                let onward = follow_within(line, heir, end, interval, sizes);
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
fn approach(line: &Line, from: &Stop, to: f64, interval: f64, sizes: &Sizes) -> (Vec<Stop>, f64) {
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
            let [before, after] = [here, stop].map(|s| line.finder.determinant(&s.equilibrium));
            let is_long = (next - here.at) / clearance(next, interval) > 1.0;
            line.finder.is_lotka_volterra || !(is_long && after < COLLAPSE * before)
        };
        match line.step(here, next, interval, sizes).filter(is_sure) {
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
