//! Which populations may be dying out, and the test of whether they are.
//!
//! Being rare and falling is not enough: a population can matter, or recover, in another's trough.
//! So before it is called lost it is made far rarer still, where it must go on falling.

use crate::integrate::{Measures, State};
use crate::model::{Model, System, generic};
use crate::species::SpeciesSet;

/// A population below this share of its largest size may be dying out.
pub(super) const RARE: f64 = 1e-6;
/// Below this share it is in any low-density regime, such as an Allee effect or immigration.
const FAR_RARER: f64 = 1e-40;
/// The share at which a population that has underflowed is put back.
const TRACE: f64 = 1e-100;
/// A population is falling if its logarithm loses more than this in a lap.
pub(super) const LOSS: f64 = 1e-6;
/// One that is rare only at a return, as a stage that empties is, must lose this much. Less may be
/// the error in the depth of a trough.
const EMPTYING: f64 = 0.01;

/// Those of `set` whose `size` is rare.
pub(super) fn rare(state: &State, set: SpeciesSet, size: impl Fn(usize) -> f64) -> SpeciesSet {
    set.iter().filter(|&i| size(i) < RARE * state.largest[i]).collect()
}

/// Those that stayed far rarer than rare throughout `tally`.
pub(super) fn far_rarer(state: &State, tally: &Measures) -> SpeciesSet {
    state.live.iter().filter(|&i| tally.peak(i) < FAR_RARER * state.largest[i]).collect()
}

/// The populations that are zero at both ends of a lap, or rare at its start and falling.
pub(super) fn vanishing(
    model: &Model,
    start: &State,
    end: &State,
    tally: &Measures,
    persistent: SpeciesSet,
) -> SpeciesSet {
    let candidates = rare(end, end.live, |i| start.value(i).abs());
    if candidates.is_empty() {
        return candidates;
    }
    let always = rare(end, candidates, |i| tally.peak(i));
    let candidates = candidates - (persistent - far_rarer(end, tally));
    let falls = |&i: &usize| {
        let least = match always.contains(i) {
            true => LOSS,
            // Nothing refills it, so the depth of its trough is part of the orbit.
            false if model.multiplicative.contains(i) => f64::INFINITY,
            false => EMPTYING,
        };
        end.x[i] == 0.0 || end.ln(i) - start.ln(i) < -least
    };
    // A variable that changes sign passes through zero on every lap, which is no rarity.
    let keeps_sign = |&i: &usize| always.contains(i) || tally.low[i] >= 0.0;
    candidates.iter().filter(falls).filter(keeps_sign).collect()
}

/// The populations that were too rare to change any rate throughout `tally`.
pub(super) fn fading(
    system: &System,
    state: &State,
    tally: &Measures,
    persistent: SpeciesSet,
) -> SpeciesSet {
    let mut fading = rare(state, state.live, |i| tally.peak(i));
    if fading.is_empty() {
        return fading;
    }
    fading -= persistent - far_rarer(state, tally);
    let mut x = state.x.clone();
    fading.iter().for_each(|i| x[i] = tally.peak(i).copysign(x[i]));
    let share = |i: usize| tally.peak(i) / state.largest[i];
    while !system.is_negligible(fading, &x, state.t)
        && let Some(commonest) = fading.iter().max_by(|&a, &b| share(a).total_cmp(&share(b)))
    {
        fading = fading.without(commonest);
    }
    fading
}

/// Those of `set` that are zero only because they underflowed.
pub(super) fn underflowed(state: &State, set: SpeciesSet) -> SpeciesSet {
    (set & state.underflowed).iter().filter(|&i| state.x[i] == 0.0).collect()
}

/// `state` with the populations `set` far rarer, and with a trace of those that have underflowed.
pub(super) fn thinned(state: &State, set: SpeciesSet) -> State {
    let mut thinned = state.clone();
    for i in set {
        // One that is further down than a trace could not be held any rarer.
        if state.x[i].abs() > TRACE * state.largest[i] || state.depth[i] != 0.0 {
            thinned.multiply(i, libm::log(FAR_RARER));
        }
    }
    for i in underflowed(state, set) {
        thinned.set(i, TRACE * generic(i) * state.largest[i]);
    }
    thinned
}

/// The largest change in the logarithm of any of `set`, of those that are not zero in the end.
pub(super) fn greatest_change(start: &State, end: &State, set: SpeciesSet) -> f64 {
    let remaining = set.iter().filter(|&i| end.x[i] != 0.0);
    remaining.map(|i| end.ln(i) - start.ln(i)).fold(f64::NEG_INFINITY, f64::max)
}
