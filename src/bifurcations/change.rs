//! Names what stopped an equilibrium, from its state and eigenvalues on the way there and beyond.

use super::line::{Line, PROBE, RESOLUTION, Stop, clearance};
use super::merge::MERGING_STATES;
use super::pitchfork::is_pitchfork;
use super::station::{SAME_STATE, Sizes, is_stable};
use super::{Bifurcation, Kind};
use crate::equilibria::{Equilibrium, classify};
use crate::species::SpeciesSet;

/// Differences that keep this share of their size from one probe to the next do not converge. At a
/// fold they keep 1/8, and for a state that diverges like a logarithm, all of it.
const DIVERGING: f64 = 0.5;
/// A state that diverges has grown by more than this factor between the probes.
const GROWTH: f64 = 1.1;
/// A variable below this share of the largest may be zero but for rounding, and grow by chance.
const ROUNDING: f64 = 1e-13;
/// From four times as far, the determinant is twice as large at a fold, and four times where a
/// branch ends on another. This lies between.
const FOLD_GROWTH: f64 = 3.0;
/// A stop within this factor of the clearance is clear of rounding, and near enough to step from.
const FOOTHOLD: f64 = 16.0;

pub(super) struct Change {
    pub(super) point: Option<Bifurcation>,
    /// The same equilibrium just past the change, if it is feasible there.
    pub(super) beyond: Option<Stop>,
    /// The equilibrium that it met as it left the feasible states, on the side where that is stable.
    pub(super) heir: Option<Stop>,
}

/// What happens between the end of `trail` and `limit` to the equilibrium followed from `start`.
pub(super) fn examine(line: &Line,
    start: &Stop,
    trail: &[Stop],
    limit: f64,
    interval: f64,
    sizes: &Sizes,
) -> Change {
    let (last, resolution) = (&trail[trail.len() - 1], RESOLUTION * interval);
    let point = |at: f64, kind: Kind, place: &Stop, other: Option<&Stop>| Bifurcation {
        at,
        interval: interval.abs(),
        kind,
        survivors: place.equilibrium.survivors,
        state: place.equilibrium.state.clone(),
        stable: [&trail[0]].into_iter().chain(other).any(|stop| is_stable(&stop.equilibrium)),
    };
    let at = (last.at + limit) / 2.0;
    let beyond = line.step(last, limit + PROBE * resolution, interval, sizes);
    let is_near = |stop: &Stop| {
        sizes.distance(&stop.equilibrium.state, &last.equilibrium.state) <= SAME_STATE
    };
    if !beyond.as_ref().is_some_and(is_near) && escapes(line, start, trail, resolution) {
        let point = Some(point(at, Kind::Infinity, last, None));
        return Change { point, beyond: None, heir: None };
    }
    if let Some(outside) = beyond.as_ref().filter(|stop| !stop.equilibrium.feasible) {
        let sides = [outside.at, last.at - PROBE * resolution];
        let met = sides.map(|at| residents(line, start, outside, at, sizes));
        let heir = met.iter().flatten().find(|stop| is_stable(&stop.equilibrium)).cloned();
        let point =
            met[0].as_ref().map(|met| point(at, Kind::Transcritical, met, heir.as_ref()));
        return Change { point, beyond: None, heir };
    }
    let kind = match &beyond {
        Some(beyond) => crossing(line, start, last, beyond),
        None => ending(line, start, trail, interval),
    };
    let may_meet = matches!(kind, None | Some(Kind::Transcritical | Kind::Fold));
    let meeting = may_meet.then(|| meeting(line, start, trail, interval, sizes)).flatten();
    let (at, kind, beyond) = match meeting {
        Some((at, kind, clear)) => (at, Some(kind), Some(clear)),
        None => (at, kind, beyond),
    };
    Change {
        point: kind.map(|kind| point(at, kind, last, beyond.as_ref())),
        beyond,
        heir: None,
    }
}

/// The equilibrium `distance` before the end of `trail`.
fn probe(line: &Line, trail: &[Stop], distance: f64) -> Option<Equilibrium> {
    let last = &trail[trail.len() - 1];
    let near = trail.iter().rfind(|stop| (last.at - stop.at) / distance >= 1.0);
    line.newton(&near.unwrap_or(&trail[0]).equilibrium, last.at - distance)
}

/// Whether some variable grows, and shows no sign of converging, towards the end of `trail`.
fn escapes(line: &Line, start: &Stop, trail: &[Stop], resolution: f64) -> bool {
    let last = &trail[trail.len() - 1];
    let probe = |distance: f64| probe(line, trail, distance);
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
fn crossing(line: &Line, start: &Stop, before: &Stop, after: &Stop) -> Option<Kind> {
    let (before, after) = (&before.equilibrium, &after.equilibrium);
    let unstable = match before.n_unstable.cmp(&after.n_unstable) {
        std::cmp::Ordering::Less => after,
        std::cmp::Ordering::Greater => before,
        // Newton's method had only been asked for too long a step.
        std::cmp::Ordering::Equal => return None,
    };
    line.finder.kind(unstable.eigenvalues[unstable.n_unstable - 1], &start.equilibrium)
}

/// The equilibrium at `at` that one met on its way `outside` the feasible states, if it met any.
fn residents(line: &Line, start: &Stop, outside: &Stop, at: f64, sizes: &Sizes) -> Option<Stop> {
    let mut guess = outside.equilibrium.clone();
    guess.survivors &= SpeciesSet::from_fn(guess.state.len(), |i| guess.state[i] > 0.0);
    let met = line.newton(&guess, at)?;
    let is_critical =
        met.eigenvalues.iter().any(|&z| line.finder.is_zero(z, &start.equilibrium));
    let is_near = sizes.distance(&met.state, &guess.state) <= MERGING_STATES;
    (met.feasible && is_near && is_critical).then(|| Stop::new(at, &met))
}

/// Where the branch passes through another with the same survivors, at the end of `trail`: the
/// place, the kind, and a stop beyond. Rounding rules at such a point, so it is judged from
/// both sides.
fn meeting(line: &Line,
    start: &Stop,
    trail: &[Stop],
    interval: f64,
    sizes: &Sizes,
) -> Option<(f64, Kind, Stop)> {
    if line.finder.is_lotka_volterra {
        return None;
    }
    let last = &trail[trail.len() - 1];
    let (reach, face) =
        (clearance(last.at, interval), last.equilibrium.survivors | line.finder.signed);
    let is_foothold =
        |stop: &&Stop| (1.0 / FOOTHOLD..FOOTHOLD).contains(&((last.at - stop.at) / reach));
    let foothold = trail.iter().rfind(is_foothold).unwrap_or(last);
    let side = |at: f64| {
        let stop = line.step(foothold, at, interval, sizes)?;
        let within = classify(&line.system(at)?, stop.equilibrium.state.clone(), face, 0.0);
        stop.equilibrium.feasible.then_some((stop, within))
    };
    let ((after, b), (before, a)) = (side(last.at + reach)?, side(last.at - reach)?);
    let critical = a.n_unstable.min(b.n_unstable)..a.n_unstable.max(b.n_unstable);
    let leading = critical.clone().next()?;
    let [first, second] = [&a, &b].map(|e| line.finder.margin(e.eigenvalues[leading]));
    let share = first / (first - second);
    let between = |a: f64, b: f64| a + share * (b - a);
    let at = between(before.at, after.at);
    // A jump at a corner also changes the sign, but is large on one side.
    let is_smooth = [&a, &b]
        .iter()
        .all(|e| line.finder.is_zero(e.eigenvalues[leading], &start.equilibrium));
    if !(is_smooth && (0.0..=1.0).contains(&share) && (at - trail[0].at) / interval >= 0.0) {
        return None;
    }
    let state: Vec<f64> = a.state.iter().zip(&b.state).map(|(&a, &b)| between(a, b)).collect();
    let splits = is_pitchfork(&line.system(at)?, &state, face, critical.len(), sizes);
    Some((at, if splits { Kind::Pitchfork } else { Kind::Transcritical }, after))
}

/// What happened to an equilibrium that cannot be continued.
fn ending(line: &Line, start: &Stop, trail: &[Stop], interval: f64) -> Option<Kind> {
    let last = &trail[trail.len() - 1];
    let reach = clearance(last.at, interval);
    let determinant = |distance| Some(line.finder.determinant(&probe(line, trail, distance)?));
    // The prong of a pitchfork ends too. The branch that carries on reports that.
    if let (Some(inner), Some(outer)) = (determinant(reach), determinant(4.0 * reach))
        && outer > FOLD_GROWTH * inner
    {
        return None;
    }
    let (start, last) = (&start.equilibrium, &last.equilibrium);
    let vanishes = |(a, b): (&f64, &f64)| *a > 0.0 && b.abs() < SAME_STATE * a;
    let populations = start.state.iter().zip(&last.state).zip(&line.finder.spec.variables);
    let reaches_a_face = populations.filter(|(_, v)| !v.signed).any(|(pair, _)| vanishes(pair));
    let is_real = |&z: &_| line.finder.is_zero(z, start);
    (!reaches_a_face && last.eigenvalues.iter().any(is_real)).then_some(Kind::Fold)
}
