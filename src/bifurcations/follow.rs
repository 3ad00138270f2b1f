//! Follows equilibria along one parameter, and locates what happens to them.
//!
//! An equilibrium is continued by Newton's method for as long as it stays feasible and keeps its
//! number of unstable directions. Bisection finds where that ends.

use super::change::examine;
use super::compare::{EquilibriaAt, Sizes, is_stable};
use super::finder::Finder;
use super::line::{PROBE, ParameterLine, RESOLUTION, Solution, clearance};
use super::merge::merged;
use super::{Bifurcation, Scope};

/// A step that leaves less than this share of the Jacobian's determinant has landed so near another
/// branch that it may be on it.
const COLLAPSE: f64 = 1.0 / 8.0;
/// The most changes that one equilibrium is followed through within one interval.
const MAX_CHANGES: usize = 16;
/// The most steps towards one change. Bisection takes 26, and a few times that if steps fail.
const MAX_STEPS: usize = 256;

/// What became of an equilibrium that was followed.
pub(super) struct Continuation {
    /// The start, both sides of each bifurcation, and the last point reached.
    pub(super) solutions: Vec<Solution>,
    pub(super) bifurcations: Vec<Bifurcation>,
    /// Where a population passes through zero, the equilibrium without it may become stable in its
    /// place. These are the points along each such successor.
    pub(super) successors: Vec<Vec<Solution>>,
}

/// The bifurcations between `a` and `b`, in order of the parameter.
pub(super) fn between(
    line: &ParameterLine,
    a: &EquilibriaAt,
    b: &EquilibriaAt,
) -> Vec<Bifurcation> {
    let Finder { scope, signed, is_lotka_volterra, .. } = line.finder;
    let faces = a.eventful_faces(b, signed);
    if faces.is_empty() {
        return Vec::new();
    }
    let sizes = Sizes::of([a, b]);
    let (mut found, mut arrived) = (Vec::new(), Vec::new());
    for (from, to) in [(a, b), (b, a)] {
        for equilibrium in &from.equilibria {
            // Only in a Lotka-Volterra model is the way back surely the same. A pitchfork's side
            // branch ends on the central one, which leads back to another equilibrium.
            let is_done = is_lotka_volterra && arrived.contains(&equilibrium.survivors);
            let is_wanted = scope == Scope::All || is_stable(equilibrium);
            if is_wanted && !is_done && faces.contains(&(equilibrium.survivors | signed)) {
                let mut followed = follow(line, Solution::new(from.at, equilibrium), to.at, &sizes);
                found.extend(followed.bifurcations);
                let end = followed.solutions.pop_if(|solution| solution.at == to.at);
                arrived.extend(end.map(|solution| solution.equilibrium.survivors));
            }
        }
    }
    merged(found, signed, &sizes)
}

/// Follows a feasible equilibrium until `to`, or until it ends.
pub(super) fn follow(
    line: &ParameterLine,
    start: Solution,
    to: f64,
    sizes: &Sizes,
) -> Continuation {
    let interval = to - start.at;
    follow_within(line, start, to, interval, sizes)
}

fn follow_within(
    line: &ParameterLine,
    mut start: Solution,
    to: f64,
    interval: f64,
    sizes: &Sizes,
) -> Continuation {
    if !line.finder.is_lotka_volterra {
        line.measure_slope(&mut start, PROBE * RESOLUTION * interval);
    }
    let mut followed = Continuation {
        solutions: vec![start.clone()],
        bifurcations: Vec::new(),
        successors: Vec::new(),
    };
    let mut from = start.clone();
    for _ in 0..MAX_CHANGES {
        let (path, limit) = approach(line, &from, to, interval, sizes);
        let last = &path[path.len() - 1];
        followed.solutions.push(last.clone());
        if last.at == to {
            break;
        }
        let change = examine(line, &start, &path, limit, interval, sizes);
        followed.bifurcations.extend(change.point);
        // The successor may be stable over so short a range that neither end of the interval shows it.
        if let Some(successor) = change.successor {
            let (end, interval) = match (successor.at - last.at) / interval > 0.0 {
                true => (to, interval),
                false => (to - interval, -interval),
            };
            if (end - successor.at) / interval > 0.0 {
                let onward = follow_within(line, successor, end, interval, sizes);
                followed.bifurcations.extend(onward.bifurcations);
                followed.successors.extend([onward.solutions].into_iter().chain(onward.successors));
            }
        }
        let Some(beyond) = change.beyond else { break };
        followed.solutions.push(beyond.clone());
        if (to - beyond.at) / interval <= 0.0 {
            break;
        }
        from = beyond;
    }
    followed
}

/// Steps towards `to` while the equilibrium stays feasible and keeps its unstable directions. Gives
/// the points reached, and the nearest value of the parameter at which that no longer holds.
fn approach(
    line: &ParameterLine,
    from: &Solution,
    to: f64,
    interval: f64,
    sizes: &Sizes,
) -> (Vec<Solution>, f64) {
    let resolution = RESOLUTION * interval;
    let alike = |solution: &Solution| {
        solution.equilibrium.feasible
            && solution.equilibrium.n_unstable == from.equilibrium.n_unstable
    };
    let (mut path, mut limit, mut next) = (vec![from.clone()], to, to);
    // A step may fail just for being long, so such a limit is tried again from nearer.
    let mut doubtful = false;
    for _ in 0..MAX_STEPS {
        let mut retry = false;
        let here = &path[path.len() - 1];
        let is_sure = |solution: &Solution| {
            let [before, after] = [here, solution].map(|s| line.finder.determinant(&s.equilibrium));
            let is_long = (next - here.at) / clearance(next, interval) > 1.0;
            line.finder.is_lotka_volterra || !(is_long && after < COLLAPSE * before)
        };
        match line.step(here, next, interval, sizes).filter(is_sure) {
            Some(solution) if alike(&solution) => {
                path.push(solution);
                (limit, retry) = (if next == limit { to } else { limit }, doubtful);
            }
            other => (limit, doubtful) = (next, other.is_none()),
        }
        let last = path[path.len() - 1].at;
        let middle = (last + limit) / 2.0;
        if (limit - last).abs() <= resolution.abs() || middle == last || middle == limit {
            break;
        }
        next = if retry { limit } else { middle };
    }
    (path, limit)
}
