//! Notices when a remainder such as `1 - x` is lost in rounding, and the trajectory then depends on it.

use super::detector::{Context, Detector, Verdict};
use super::fate::Fate;
use crate::integrate::Record;
use crate::rows::Reason;

/// Below this share of its terms a remainder has too few digits to say when it will return.
const LOST: f64 = 1e-12;
/// It matters again above the first of these shares while it grows, and above the second in any
/// case. The integrator's error reaches neither.
const BACK: (f64, f64) = (1e-6, 1e-2);

#[derive(Clone, Copy, PartialEq)]
enum Status {
    Followed,
    Lost,
    /// The equations turn out to move it from zero, so rounding does not matter.
    Fed,
}

#[derive(Default)]
pub(super) struct LostRemainder {
    statuses: Vec<Status>,
}

impl LostRemainder {
    pub(super) fn is_any_lost(&self) -> bool {
        self.statuses.contains(&Status::Lost)
    }
}

impl Detector for LostRemainder {
    fn examine(&mut self, context: &mut Context, record: &Record) -> Option<Verdict> {
        let (system, state, leg) = (context.system, &record.state, &record.leg);
        let is_flow = system.model.kind.is_flow();
        self.statuses.resize(system.remainders().len(), Status::Followed);
        for (remainder, status) in system.remainders().iter().zip(&mut self.statuses) {
            let now = remainder.at(&state.x);
            if let Some(before) = record.before.as_ref().map(|knot| remainder.at(&knot.x)) {
                let has_left = (before.cancels(LOST) || before.value * now.value < 0.0)
                    && !now.cancels(BACK.0);
                if has_left || !remainder.is_still(system, &state.x, state.t) {
                    *status = Status::Fed;
                }
            }
            // The true flow cannot cross a plane on which it stays.
            let has_crossed = is_flow && now.value * remainder.at(&system.start).value < 0.0;
            let has_cancelled =
                [&state.x, &leg.low, &leg.high].iter().any(|x| remainder.at(x).cancels(LOST));
            if *status == Status::Followed && (has_crossed || has_cancelled) {
                *status = Status::Lost;
            }
            let grows = || {
                let ratio = remainder.field(system, &state.x, state.t).value / now.value;
                if is_flow { ratio > 0.0 } else { ratio.abs() > 1.0 }
            };
            if *status == Status::Lost
                && (!now.cancels(BACK.1) || (!now.cancels(BACK.0) && grows()))
            {
                if remainder.is_held(system, &state.x, &state.largest, state.t) {
                    return Fate::unknown(Reason::Remainder).into();
                }
                *status = Status::Fed;
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::classify::fixtures::Scene;

    #[test]
    fn a_share_that_comes_back_from_rounding_gives_no_label() {
        let game = "x' = x*(1 - x)*(y - 0.5); y' = y*(1 - y)*(0.5 - x)";
        for (closest, label) in [(1e-6, "nothing"), (1e-15, "undecided remainder")] {
            let (mut scene, mut detector) =
                (Scene::new(game, &[0.3, 0.3]), LostRemainder::default());
            scene.leg(&[0.3, 0.3], &[1.0 - closest, 0.6], 1.0);
            assert_eq!(scene.examine(&mut detector), "nothing");
            scene.leg(&[0.9, 0.4], &[0.5, 0.3], 1.0);
            assert_eq!(scene.examine(&mut detector), label);
        }
    }
}
