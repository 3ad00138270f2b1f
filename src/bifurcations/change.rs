//! Names the bifurcation at which an equilibrium ends or changes, from its state and eigenvalues on
//! either side.

use super::compare::{SAME_BRANCH, Sizes, is_stable};
use super::line::{PROBE, ParameterLine, RESOLUTION, Solution, clearance};
use super::merge::MERGING_STATES;
use super::onset::Onset;
use super::pitchfork::is_pitchfork;
use super::{Bifurcation, BifurcationKind};
use crate::equilibria::{Equilibrium, classify};
use crate::species::SpeciesSet;

/// The state is probed at distances that shrink by the factor [`PROBE`]. It does not converge if each
/// change keeps this share of the one before. At a fold that share is 1/8, and for a state that
/// diverges like a logarithm it is 1.
const DIVERGENT_SHARE: f64 = 0.5;
/// A state that diverges has grown by more than this factor between the probes.
const DIVERGENT_GROWTH: f64 = 1.1;
/// A variable below this share of the largest may be zero but for rounding, and grow by chance.
const ZERO_BY_ROUNDING: f64 = 1e-13;
/// From four times as far, the determinant is twice as large at a fold, and four times where a
/// branch ends on another. This lies between.
const FOLD_GROWTH: f64 = 3.0;
/// A known point whose distance is within this factor of the [`clearance`] is free of rounding
/// noise, and near enough to step from.
const BASE_WITHIN: f64 = 16.0;

pub(super) struct Change {
    pub(super) point: Option<Bifurcation>,
    /// The same equilibrium just past the change, if it is feasible there.
    pub(super) beyond: Option<Solution>,
    /// Where a population passes through zero: the equilibrium without it, on its stable side.
    pub(super) successor: Option<Solution>,
}

/// What happens between the end of `path` and `limit` to the equilibrium followed from `start`.
pub(super) fn examine(
    line: &ParameterLine,
    start: &Solution,
    path: &[Solution],
    limit: f64,
    interval: f64,
    sizes: &Sizes,
) -> Change {
    let (last, resolution) = (&path[path.len() - 1], RESOLUTION * interval);
    let point =
        |at: f64, kind: BifurcationKind, place: &Solution, other: Option<&Solution>| Bifurcation {
            at,
            interval: interval.abs(),
            kind,
            survivors: place.equilibrium.survivors,
            state: place.equilibrium.state.clone(),
            stable: [&path[0]]
                .into_iter()
                .chain(other)
                .any(|solution| is_stable(&solution.equilibrium)),
            onset: (line.system(place.at))
                .map_or_else(Onset::default, |system| Onset::of(&system, &place.equilibrium, kind)),
        };
    let at = (last.at + limit) / 2.0;
    let beyond = line.step(last, limit + PROBE * resolution, interval, sizes);
    let is_near = |solution: &Solution| {
        sizes.distance(&solution.equilibrium.state, &last.equilibrium.state) <= SAME_BRANCH
    };
    if !beyond.as_ref().is_some_and(is_near) && escapes(line, start, path, resolution) {
        let point = Some(point(at, BifurcationKind::Infinity, last, None));
        return Change { point, beyond: None, successor: None };
    }
    if let Some(outside) = beyond.as_ref().filter(|solution| !solution.equilibrium.feasible) {
        let sides = [outside.at, last.at - PROBE * resolution];
        let met = sides.map(|at| residents(line, start, outside, at, sizes));
        let successor =
            met.iter().flatten().find(|solution| is_stable(&solution.equilibrium)).cloned();
        let point = met[0]
            .as_ref()
            .map(|met| point(at, BifurcationKind::Transcritical, met, successor.as_ref()));
        return Change { point, beyond: None, successor };
    }
    let kind = match &beyond {
        Some(beyond) => crossing(line, start, last, beyond),
        None => ending(line, start, path, interval),
    };
    let may_meet =
        matches!(kind, None | Some(BifurcationKind::Transcritical | BifurcationKind::Fold));
    let meeting = may_meet.then(|| meeting(line, start, path, interval, sizes)).flatten();
    let (at, kind, beyond) = match meeting {
        Some((at, kind, clear)) => (at, Some(kind), Some(clear)),
        None => (at, kind, beyond),
    };
    Change {
        point: kind.map(|kind| point(at, kind, last, beyond.as_ref())),
        beyond,
        successor: None,
    }
}

/// The equilibrium `distance` before the end of `path`.
fn probe(line: &ParameterLine, path: &[Solution], distance: f64) -> Option<Equilibrium> {
    let last = &path[path.len() - 1];
    let near = path.iter().rfind(|solution| (last.at - solution.at) / distance >= 1.0);
    line.newton(&near.unwrap_or(&path[0]).equilibrium, last.at - distance)
}

/// Whether some variable grows, and shows no sign of converging, towards the end of `path`.
fn escapes(line: &ParameterLine, start: &Solution, path: &[Solution], resolution: f64) -> bool {
    let last = &path[path.len() - 1];
    let probe = |distance: f64| probe(line, path, distance);
    let diverges = |inner: f64| {
        let (Some(outer), Some(inner)) = (probe(PROBE * inner), probe(inner)) else {
            return false;
        };
        let noise =
            ZERO_BY_ROUNDING * outer.state.iter().fold(0.0, |size: f64, x| size.max(x.abs()));
        last.equilibrium.state.iter().enumerate().any(|(i, c)| {
            let (first, a, b) = (start.equilibrium.state[i], outer.state[i], inner.state[i]);
            c.abs() > noise.max(DIVERGENT_GROWTH * a.abs()).max(first.abs())
                && (c - b).abs() > DIVERGENT_SHARE * (b - a).abs()
        })
    };
    // Newton's method may give up some way before a pole, which then shows only from afar.
    diverges(PROBE * resolution) || diverges(PROBE * PROBE * resolution)
}

/// What happened to an equilibrium that exists on both sides.
fn crossing(
    line: &ParameterLine,
    start: &Solution,
    before: &Solution,
    after: &Solution,
) -> Option<BifurcationKind> {
    let (before, after) = (&before.equilibrium, &after.equilibrium);
    let unstable = match before.n_unstable.cmp(&after.n_unstable) {
        std::cmp::Ordering::Less => after,
        std::cmp::Ordering::Greater => before,
        // Newton's method had only been asked for too long a step.
        std::cmp::Ordering::Equal => return None,
    };
    line.finder.kind(unstable.eigenvalues[unstable.n_unstable - 1], &start.equilibrium)
}

/// The equilibrium at `at` without the populations that are negative in `outside`. Gives nothing
/// unless the two branches meet here, as they do at a transcritical point.
fn residents(
    line: &ParameterLine,
    start: &Solution,
    outside: &Solution,
    at: f64,
    sizes: &Sizes,
) -> Option<Solution> {
    let mut guess = outside.equilibrium.clone();
    guess.survivors &= SpeciesSet::from_fn(guess.state.len(), |i| guess.state[i] > 0.0);
    let met = line.newton(&guess, at)?;
    let is_critical = met.eigenvalues.iter().any(|&z| line.finder.is_zero(z, &start.equilibrium));
    let is_near = sizes.distance(&met.state, &guess.state) <= MERGING_STATES;
    (met.feasible && is_near && is_critical).then(|| Solution::new(at, &met))
}

/// Where the branch passes through another with the same survivors, at the end of `path`: the
/// place, the kind, and a point beyond. Rounding dominates at the place itself, so it is judged
/// from both sides.
fn meeting(
    line: &ParameterLine,
    start: &Solution,
    path: &[Solution],
    interval: f64,
    sizes: &Sizes,
) -> Option<(f64, BifurcationKind, Solution)> {
    if line.finder.is_lotka_volterra {
        return None;
    }
    let last = &path[path.len() - 1];
    let (reach, face) =
        (clearance(last.at, interval), last.equilibrium.survivors | line.finder.signed);
    let is_base = |solution: &&Solution| {
        (1.0 / BASE_WITHIN..BASE_WITHIN).contains(&((last.at - solution.at) / reach))
    };
    let base = path.iter().rfind(is_base).unwrap_or(last);
    let side = |at: f64| {
        let solution = line.step(base, at, interval, sizes)?;
        let within = classify(&line.system(at)?, solution.equilibrium.state.clone(), face, 0.0);
        solution.equilibrium.feasible.then_some((solution, within))
    };
    let ((after, b), (before, a)) = (side(last.at + reach)?, side(last.at - reach)?);
    let critical = a.n_unstable.min(b.n_unstable)..a.n_unstable.max(b.n_unstable);
    let leading = critical.clone().next()?;
    let [first, second] = [&a, &b].map(|e| line.finder.margin(e.eigenvalues[leading]));
    let share = first / (first - second);
    let between = |a: f64, b: f64| a + share * (b - a);
    let at = between(before.at, after.at);
    // A jump at a corner also changes the sign, but is large on one side.
    let is_smooth =
        [&a, &b].iter().all(|e| line.finder.is_zero(e.eigenvalues[leading], &start.equilibrium));
    if !(is_smooth && (0.0..=1.0).contains(&share) && (at - path[0].at) / interval >= 0.0) {
        return None;
    }
    let state: Vec<f64> = a.state.iter().zip(&b.state).map(|(&a, &b)| between(a, b)).collect();
    let splits = is_pitchfork(&line.system(at)?, &state, face, critical.len(), sizes);
    Some((
        at,
        if splits { BifurcationKind::Pitchfork } else { BifurcationKind::Transcritical },
        after,
    ))
}

/// What happened to an equilibrium that cannot be continued.
fn ending(
    line: &ParameterLine,
    start: &Solution,
    path: &[Solution],
    interval: f64,
) -> Option<BifurcationKind> {
    let last = &path[path.len() - 1];
    let reach = clearance(last.at, interval);
    let determinant = |distance| Some(line.finder.determinant(&probe(line, path, distance)?));
    // A pitchfork's side branch ends too. The central branch reports that bifurcation.
    if let (Some(inner), Some(outer)) = (determinant(reach), determinant(4.0 * reach))
        && outer > FOLD_GROWTH * inner
    {
        return None;
    }
    let (start, last) = (&start.equilibrium, &last.equilibrium);
    let vanishes = |(a, b): (&f64, &f64)| *a > 0.0 && b.abs() < SAME_BRANCH * a;
    let populations = start.state.iter().zip(&last.state).zip(&line.finder.spec.variables);
    let reaches_a_face = populations.filter(|(_, v)| !v.signed).any(|(pair, _)| vanishes(pair));
    let is_real = |&z: &_| line.finder.is_zero(z, start);
    (!reaches_a_face && last.eigenvalues.iter().any(is_real)).then_some(BifurcationKind::Fold)
}
