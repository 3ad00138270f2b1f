//! Notices when a remainder such as `1 - x` is lost in rounding, and the trajectory then depends on it.

use super::course::Course;
use crate::expr::{Balance, Interval};

/// Below this share of its terms a remainder has too few digits to say when it will return.
const LOST: f64 = 1e-12;
/// Above this share it matters again.
const BACK: f64 = 1e-6;

#[derive(Default)]
pub(super) struct Remainders {
    /// For each: its value at the start, and whether it has been lost.
    history: Vec<(f64, bool)>,
}

impl Remainders {
    pub(super) fn is_any_lost(&self) -> bool {
        self.history.iter().any(|&(_, was_lost)| was_lost)
    }

    /// Takes note of the last leg. True if a remainder has come back from rounding alone.
    pub(super) fn has_returned(&mut self, course: &Course) -> bool {
        let (system, leg) = (&course.system, &course.leg);
        let Some(now) = system.remainders::<Balance>(&course.at.x) else { return false };
        if self.history.is_empty() {
            let start = system.remainders::<f64>(&system.start).into_iter().flatten();
            self.history = start.map(|value| (value, false)).collect();
        }
        let swept: Vec<Interval> =
            leg.low.iter().zip(&leg.high).map(|(&low, &high)| Interval::new(low, high)).collect();
        let bounds = system.remainders::<Interval>(&swept).into_iter().flatten();
        let mut has_returned = false;
        for ((now, bounds), (start, was_lost)) in now.iter().zip(bounds).zip(&mut self.history) {
            let nearest = now.value.abs().min(bounds.low.abs()).min(bounds.high.abs());
            // The true flow cannot cross a plane on which it stays.
            let has_crossed = system.model.is_flow() && now.value * *start < 0.0;
            *was_lost |= has_crossed || nearest <= LOST * now.terms;
            has_returned |= *was_lost && !now.cancels(BACK);
        }
        has_returned
    }
}
