//! The fate of a trajectory that keeps moving, from a span of it that is typical.

use super::fate::{Extent, Fate};
use crate::expr::Balance;
use crate::integrate::{Measures, State};
use crate::model::System;
use crate::orbits::POINT;
use crate::rows::Outcome;
use crate::species::SpeciesSet;

/// A variable moves one way if its net change is above this share of its range.
pub(super) const ONE_WAY: f64 = 0.9;
/// It is at rest all the same if its rate cancels to this share of its terms.
const AT_REST: f64 = 1e-4;

/// The way from `start` to `end`.
pub(super) struct Segment<'a> {
    pub(super) start: &'a State,
    pub(super) end: &'a State,
    pub(super) tally: &'a Measures,
}

impl Segment<'_> {
    fn change(&self, i: usize) -> f64 {
        self.end.value(i) - self.start.value(i)
    }

    /// The span as an attractor of `survivors`. Nothing if one of them is still creeping, however
    /// slowly, or if time still has a trend. A running total is growing without limit if it gains
    /// more than the share `drift` of its range.
    pub(super) fn attractor(
        &self,
        system: &System,
        outcome: Outcome,
        survivors: SpeciesSet,
        drift: f64,
    ) -> Option<Fate> {
        let (model, end, tally) = (system.model, self.end, self.tally);
        let creeps = |i: usize| {
            self.change(i).abs() > ONE_WAY * tally.range(i)
                && !system.residual::<Balance>(&end.x, end.t)[i].cancels(AT_REST)
        };
        if (survivors - model.accumulators).iter().any(creeps) || system.has_trend(&end.x, end.t) {
            return None;
        }
        let drifts =
            |&i: &usize| self.change(i).abs() > (drift * tally.range(i)).max(POINT * tally.peak(i));
        if let Some(i) = (survivors & model.accumulators).iter().find(drifts) {
            let can_go_on = self.change(i) > 0.0 || model.signed.contains(i);
            return can_go_on.then(|| Fate::new(Outcome::Unbounded));
        }
        let of = |value: &dyn Fn(usize) -> f64| -> Vec<f64> {
            (0..model.n).map(|i| if survivors.contains(i) { value(i) } else { 0.0 }).collect()
        };
        let (min, max) = (of(&|i| tally.low[i]), of(&|i| tally.high[i]));
        Some(Fate {
            survivors: Some(survivors),
            extent: Some(Extent { min, max, mean: of(&|i| tally.mean(i)) }),
            last: end.values(),
            t_end: end.t,
            ..Fate::new(outcome)
        })
    }
}
