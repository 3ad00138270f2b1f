//! Whether all that still moves is rare, and the equilibrium at which the rest have stopped.
//!
//! Standing still is not stability: the steady and heteroclinic detectors say what it means.

use super::rarity::rare;
use crate::equilibria::{Equilibrium, classify, is_same_state, polish};
use crate::expr::{Balance, Interval};
use crate::integrate::Record;
use crate::model::{System, generic};
use crate::species::SpeciesSet;

/// A variable that moved by less than the first share in a leg may be next to an equilibrium, which
/// is then solved for. Below the second it may be on one that is not isolated.
const SLOW: f64 = 1e-7;
const STILL: f64 = 1e-10;
/// There every rate cancels to this share of its terms.
const CANCELLED: f64 = 1e-11;

pub(super) struct Standstill {
    /// The rare variables that still move.
    pub(super) rare: SpeciesSet,
    /// The state without them.
    pub(super) point: Vec<f64>,
    /// Nothing if eigenvalues cannot tell, as at the origin of a ratio-dependent model.
    pub(super) equilibrium: Option<Equilibrium>,
    /// The others are on the equilibrium, rather than next to it.
    pub(super) is_exact: bool,
}

impl Standstill {
    pub(super) fn find(system: &System, record: &Record) -> Option<Self> {
        let (model, state, leg) = (system.model, &record.state, &record.leg);
        let moving = |share: f64| -> SpeciesSet {
            let moves = |&i: &usize| leg.range(i) > share * leg.peak(i) || state.depth[i] != 0.0;
            state.live.iter().filter(moves).collect()
        };
        let is_rare = |set: SpeciesSet| rare(state, set, |i| state.x[i].abs()) == set;
        // A leg whose steps were all redone shows no motion, and no rest either.
        (leg.duration > 0.0 && is_rare(moving(SLOW))).then_some(())?;
        let is_still = is_rare(moving(STILL));
        let rare = moving(if is_still { STILL } else { SLOW });
        let mut point = state.x.to_vec();
        rare.iter().for_each(|i| point[i] = 0.0);
        let present = state.live - (model.multiplicative - SpeciesSet::support(&point));
        let mut rates: Vec<Balance> = system.residual(&point, state.t);
        let is_singular = state.live.iter().any(|i| rates[i].value.is_nan());
        let is_exact = is_still && present.iter().all(|i| rates[i].cancels(CANCELLED));
        if !is_singular && !is_exact {
            system.is_autonomous().then_some(())?;
            let root = polish(system, SpeciesSet::support(&point), &point)?;
            point = is_same_state(&point, &root).then_some(root)?;
            rates = system.residual(&point, state.t);
        }
        // A switch on the way to zero may stop the decline.
        if model.kind.has_switches() {
            let way: Vec<Interval> =
                state.x.iter().zip(&point).map(|(&x, &end)| way(x, end)).collect();
            system.is_continuous_over(&way, state.t).then_some(())?;
        }
        if !is_singular
            && (!system.is_autonomous_near(&point, state.t)
                || is_near_pole(system, record, &point, &rates))
        {
            return None;
        }
        let equilibrium = (!is_singular && system.is_negligible(rare, &state.x, state.t))
            .then(|| classify(system, point.clone(), state.live, state.t))
            .filter(|it| !it.leading().re.is_nan() || it.eigenvalues.is_empty());
        (is_still || equilibrium.is_some()).then_some(Self { rare, point, equilibrium, is_exact })
    }

    /// Whether the equilibrium is unstable even without the rare and absent populations.
    pub(super) fn repels_residents(&self, system: &System, record: &Record) -> bool {
        let (model, state) = (system.model, &record.state);
        let absent = model.multiplicative - SpeciesSet::support(&self.point);
        let residents = state.live - absent - (self.rare - model.signed);
        classify(system, self.point.clone(), residents, state.t).n_unstable > 0
    }
}

/// The values from `x` to `end`. A population never quite reaches zero, so a switch there is not passed.
fn way(x: f64, end: f64) -> Interval {
    /// Its square is still a number.
    const NEARLY_ZERO: f64 = 1.5e-154;
    let end = if end == 0.0 { NEARLY_ZERO.min(x.abs()).copysign(x) } else { end };
    Interval::new(x.min(end), x.max(end))
}

/// Beside a zero denominator the terms are huge, so that any rate seems to cancel.
fn is_near_pole(system: &System, record: &Record, point: &[f64], rates: &[Balance]) -> bool {
    /// The terms are compared with those this share away, and may be this many times larger.
    const ASIDE: f64 = 1e-3;
    const SWOLLEN: f64 = 1e3;
    let aside: Vec<f64> =
        point.iter().enumerate().map(|(i, x)| x * (1.0 + ASIDE * generic(i))).collect();
    let usual: Vec<Balance> = system.residual(&aside, record.state.t);
    record.state.live.iter().any(|i| rates[i].terms > SWOLLEN * usual[i].terms)
}
