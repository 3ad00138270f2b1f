//! Notices when a remainder such as `1 - x` is lost in rounding, and the trajectory then depends on it.

use super::course::Course;
use crate::species::SpeciesSet;

/// Below this share of its terms a remainder has too few digits to say when it will return.
const LOST: f64 = 1e-12;
/// It matters again above the first of these shares while it grows, and above the second in any
/// case. The integrator's error reaches neither.
const BACK: (f64, f64) = (1e-6, 1e-2);

/// Sets of remainders, by their place in [`Course::remainders`].
#[derive(Clone, Copy, Default)]
pub(super) struct LostRemainders {
    lost: SpeciesSet,
    /// Those that the equations turn out to move from zero, so that rounding does not matter.
    pushed: SpeciesSet,
}

impl LostRemainders {
    pub(super) fn is_empty(self) -> bool {
        self.lost.is_subset(self.pushed)
    }

    /// Takes note of the last leg. True if a remainder has come back from rounding alone.
    pub(super) fn has_one_returned(&mut self, course: &Course) -> bool {
        let (system, at, leg) = (&course.system, &course.at, &course.leg);
        let is_flow = system.model.is_flow();
        self.lost |= SpeciesSet::from_fn(course.remainders.len().min(SpeciesSet::CAPACITY), |k| {
            let remainder = &course.remainders[k];
            // The true flow cannot cross a plane on which it stays.
            (is_flow && remainder.at(&at.x).value * remainder.at(&system.start).value < 0.0)
                || [&at.x, &leg.low, &leg.high].iter().any(|x| remainder.at(x).cancels(LOST))
        });
        (self.lost - self.pushed).iter().any(|k| {
            let remainder = &course.remainders[k];
            let now = remainder.at(&at.x);
            let grows = || {
                let ratio = remainder.field(system, &at.x, at.t).value / now.value;
                if is_flow { ratio > 0.0 } else { ratio.abs() > 1.0 }
            };
            let is_back = !now.cancels(BACK.1) || (!now.cancels(BACK.0) && grows());
            let is_pushed = is_back && !remainder.is_held(system, &at.x, &course.largest, at.t);
            if is_pushed {
                self.pushed = self.pushed.with(k);
            }
            is_back && !is_pushed
        })
    }
}
