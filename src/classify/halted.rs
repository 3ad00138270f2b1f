//! Trajectories that the integrator cannot take further.

use super::detector::{Context, Detector, Verdict};
use super::fate::Fate;
use crate::integrate::{Halt, Record};
use crate::rows::{Outcome, Reason};

#[derive(Default)]
pub(super) struct Halted;

impl Detector for Halted {
    fn examine(&mut self, _: &mut Context, record: &Record) -> Option<Verdict> {
        match record.halt? {
            Halt::Overflow { t } => Fate { t_end: t, ..Fate::new(Outcome::Unbounded) },
            Halt::BelowZero { t } => Fate { t_end: t, ..Fate::new(Outcome::Negative) },
            Halt::ScaleLost => Fate::unknown(Reason::Underflow),
            Halt::NoNumber => Fate::unknown(Reason::NotANumber),
            Halt::Stuck => Fate::unknown(Reason::NoStep),
            Halt::Zeno => Fate::unknown(Reason::Zeno),
            Halt::Sliding => Fate::unknown(Reason::Sliding),
        }
        .into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::classify::fixtures::Scene;

    #[test]
    fn each_halt_has_its_label() {
        let mut scene = Scene::new("x' = x", &[1.0]);
        for (halt, label) in [
            (None, "nothing"),
            (Some(Halt::Overflow { t: 2.0 }), "unbounded"),
            (Some(Halt::BelowZero { t: 2.0 }), "negative"),
            (Some(Halt::ScaleLost), "undecided underflow"),
            (Some(Halt::NoNumber), "failed not_a_number"),
            (Some(Halt::Stuck), "failed no_step"),
            (Some(Halt::Zeno), "undecided zeno"),
            (Some(Halt::Sliding), "undecided sliding"),
        ] {
            scene.record.halt = halt;
            assert_eq!(scene.examine(&mut Halted), label);
        }
    }
}
