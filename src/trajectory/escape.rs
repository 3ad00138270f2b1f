//! Proofs of unbounded growth that is too slow, or makes the equations too stiff, to follow far.
//!
//! The proof is a box around the present state, open-ended where need be, that the flow cannot
//! leave, and all over which some variable keeps growing.

use crate::expr::Interval;
use crate::model::System;
use crate::species::SpeciesSet;

/// A wall that leaks is first moved out by this share of its variable, then by ever more.
const FIRST_SLACK: f64 = 1e-7;
const SLACK_GROWTH: f64 = 3.0;
/// Enough for every wall to go all the way out, one after another.
const MOST_ROUNDS: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Escape {
    /// No faster than exponentially, so there is no time of blow-up to find.
    Gradual,
    MaybeSudden,
}

pub(super) fn prove(system: &System, x: &[f64], live: SpeciesSet) -> Option<Escape> {
    let model = system.model;
    if !model.is_flow() || model.clocks.is_some() {
        return None;
    }
    let mut slack = vec![[0.0; 2]; x.len()];
    let mut region: Vec<Interval> = x.iter().map(|&x| x.into()).collect();
    for _ in 0..MOST_ROUNDS {
        let mut leaked = false;
        for (i, side) in live.iter().flat_map(|i| [(i, 0), (i, 1)]) {
            let (wall, outward) =
                if side == 0 { (region[i].low, -1.0) } else { (region[i].high, 1.0) };
            if wall.is_infinite() || (wall == 0.0 && model.multiplicative.contains(i)) {
                continue;
            }
            let mut face = region.clone();
            face[i] = wall.into();
            if system.residual::<Interval>(&face, 0.0)[i].times(outward.into()).high <= 0.0 {
                continue;
            }
            leaked = true;
            slack[i][side] = (slack[i][side] * SLACK_GROWTH).max(FIRST_SLACK);
            let floor = if model.signed.contains(i) { f64::NEG_INFINITY } else { 0.0 };
            match (side, slack[i][side] < 1.0) {
                (0, _) if wall == floor => return None,
                (0, true) => region[i].low = x[i] - slack[i][side] * x[i].abs(),
                (0, false) => region[i].low = floor,
                (_, true) => region[i].high = x[i] + slack[i][side] * x[i].abs(),
                (_, false) => region[i].high = f64::INFINITY,
            }
        }
        let rates: Vec<Interval> = system.residual(&region, 0.0);
        let grows = |i: usize| rates[i].low > 0.0 && region[i].low > 0.0;
        let sinks = |i: usize| rates[i].high < 0.0 && model.signed.contains(i);
        live.iter().any(|i| grows(i) || sinks(i)).then_some(())?;
        if !leaked {
            let is_tame =
                |i: usize| region[i].width().is_finite() || rates[i].magnitude().is_finite();
            return Some(if live.iter().all(is_tame) {
                Escape::Gradual
            } else {
                Escape::MaybeSudden
            });
        }
    }
    None
}
