//! Asks whether the integrator's error could have changed a fate, and runs the sample again if so.
//!
//! The tangent vector says how much the errors were amplified. If finer steps can make up for that,
//! they are taken. If none can, as after a chaotic transient, the label must be shared by copies of
//! the sample whose starts are nudged, and the cycle by most of them.

use super::fate::Fate;
use super::history::History;
use crate::integrate::{Record, Section};
use crate::rows::{Outcome, Reason};

/// The refinement of each further run.
const REFINEMENTS: [f64; 2] = [1.0 / 3.0, 1.0 / 16.0];
/// A fate is in doubt when the error, as amplified along the way, could have reached this.
const DOUBT: f64 = 0.03;
/// Short of the finest steps, a sudden outbreak can cost this many times the usual error.
const OUTBREAK: f64 = 15.0;
/// Two runs found the same cycle if their periods differ by less than this share.
const SAME_PERIOD: f64 = 0.01;
/// One pair of copies, nudged opposite ways, straddles a basin boundary. Where basins are interwoven
/// and a rival is known, it takes more to rule out luck.
const COPIES: usize = 2;
const COPIES_WITH_RIVAL: usize = 6;

pub(super) enum Ruling {
    Accept(Box<Fate>),
    /// With this refinement, and with the start moved by this share in this one of many directions.
    Repeat {
        refinement: f64,
        nudge: f64,
        direction: usize,
    },
}

#[derive(Default)]
pub(super) struct Sensitivity {
    /// The fate of the last run, while the steps get finer.
    earlier: Option<Fate>,
    /// The fates of the last run that was not nudged and of its copies, and the copies to be sent.
    votes: Vec<Fate>,
    needed: usize,
}

/// What is known of a run apart from its fate.
pub(super) struct Attempt<'a> {
    pub(super) record: &'a Record,
    pub(super) history: &'a History,
    pub(super) refinement: f64,
    /// A stable equilibrium is known that is not the fate.
    pub(super) has_rival: bool,
    /// A map has put a population exactly on zero, which rounding alone can do.
    pub(super) has_hit_zero: bool,
}

impl Sensitivity {
    pub(super) fn review(&mut self, fate: Fate, run: &Attempt) -> Ruling {
        let Attempt { record, history, refinement, .. } = *run;
        let sensitive = |fate: Fate| {
            let Fate { last, t_end, dt, method, .. } = fate;
            Ruling::Accept(Box::new(Fate {
                last,
                t_end,
                dt,
                method,
                ..Fate::unknown(Reason::Sensitive)
            }))
        };
        if !self.votes.is_empty() {
            let (first, is_other_cycle) =
                (&self.votes[0], !is_same_attractor(&self.votes[0], &fate));
            if !has_same_label(first, &fate) {
                return sensitive(first.clone());
            } else if is_other_cycle {
                self.needed = COPIES_WITH_RIVAL;
            }
            if self.votes.len() < self.needed {
                return self.send_copy(fate, run);
            }
            self.votes.push(fate);
            let share =
                |one: &Fate| self.votes.iter().filter(|it| is_same_attractor(one, it)).count();
            return match self.votes.iter().find(|one| 2 * share(one) > self.votes.len()) {
                Some(usual) => Ruling::Accept(Box::new(usual.clone())),
                None => sensitive(self.votes.swap_remove(0)),
            };
        }
        // A mere shift in time grows as the motion speeds up, and changes no blow-up into anything else.
        let shift = if fate.outcome == Outcome::Unbounded { record.state.speed_up() } else { 1.0 };
        let amplification = record.state.amplification() / shift;
        let finest = REFINEMENTS[REFINEMENTS.len() - 1];
        let in_doubt = |refinement: f64| {
            let margin = if refinement > finest { OUTBREAK } else { 1.0 };
            margin * amplification * record.error(refinement) > DOUBT
        };
        let is_strobed =
            record.order > 0 && matches!(record.settings.section, Section::Strobe { .. });
        let is_checked = match fate.outcome {
            Outcome::Equilibrium | Outcome::Unbounded | Outcome::Negative => true,
            Outcome::Periodic if is_strobed && !in_doubt(finest) => true,
            // Along a cycle of its own, a shift in time is amplified again on every lap, to no effect.
            Outcome::Periodic | Outcome::Quasiperiodic => {
                run.has_rival || run.has_hit_zero || (record.order > 0 && in_doubt(finest))
            }
            _ => false,
        };
        let finer = REFINEMENTS.into_iter().find(|&it| it < refinement && record.order > 0);
        let has_slipped = history.is_neutral && finer == Some(REFINEMENTS[0]);
        let is_confirmed =
            !run.has_rival && self.earlier.as_ref().is_some_and(|it| is_same_attractor(it, &fate));
        match finer {
            _ if !has_slipped && (!is_checked || !in_doubt(refinement)) => {
                Ruling::Accept(Box::new(fate))
            }
            _ if run.has_hit_zero => sensitive(fate),
            Some(refinement) if has_slipped || !(in_doubt(finest) || is_confirmed) => {
                self.earlier = Some(fate);
                Ruling::Repeat { refinement, nudge: 0.0, direction: 0 }
            }
            _ if is_confirmed && !in_doubt(finest) => Ruling::Accept(Box::new(fate)),
            _ => {
                let is_interwoven = history.was_irregular && run.has_rival;
                self.needed = if is_interwoven { COPIES_WITH_RIVAL } else { COPIES };
                self.send_copy(fate, run)
            }
        }
    }

    fn send_copy(&mut self, latest: Fate, run: &Attempt) -> Ruling {
        let size = OUTBREAK * run.record.error(run.refinement);
        let nudge = if self.votes.len().is_multiple_of(2) { size } else { -size };
        self.votes.push(latest);
        Ruling::Repeat {
            refinement: run.refinement,
            nudge,
            direction: self.votes.len().div_ceil(2),
        }
    }
}

fn has_same_label(a: &Fate, b: &Fate) -> bool {
    (a.outcome, a.survivors) == (b.outcome, b.survivors)
}

fn is_same_attractor(a: &Fate, b: &Fate) -> bool {
    let is_other_cycle = (a.period / b.period - 1.0).abs() > SAME_PERIOD;
    has_same_label(a, b) && !is_other_cycle
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::classify::fixtures::Scene;

    /// Reviews runs that end at these values in turn, with errors amplified by so many bits. Gives
    /// what was asked for after each.
    fn rulings(bits: f64, ends: &[f64]) -> Vec<String> {
        let (mut scene, mut sensitivity) = (Scene::new("x' = -x", &[1.0]), Sensitivity::default());
        scene.record.state.set_amplification(bits);
        let (record, history, mut refinement) = (&scene.record, &scene.history, 1.0);
        let review = |&end: &f64| {
            let run = Attempt { record, history, refinement, has_rival: true, has_hit_zero: false };
            match sensitivity.review(Fate::equilibrium(vec![end], -1.0), &run) {
                Ruling::Accept(fate) => fate.outcome.label().into(),
                Ruling::Repeat { nudge: 0.0, refinement: finer, .. } => {
                    refinement = finer;
                    "finer".into()
                }
                Ruling::Repeat { nudge, .. } => format!("nudge {}", nudge.signum()),
            }
        };
        ends.iter().map(review).collect()
    }

    #[test]
    fn steps_get_finer_until_the_error_cannot_matter() {
        assert_eq!(rulings(2.0, &[1.0]), ["equilibrium"]);
        assert_eq!(rulings(10.0, &[0.0, 1.0]), ["finer", "equilibrium"]);
        assert_eq!(rulings(20.0, &[0.0, 0.0, 1.0]), ["finer", "finer", "equilibrium"]);
    }

    #[test]
    fn among_interwoven_cycles_most_copies_must_reach_the_same() {
        let period = |periods: [f64; 7]| {
            let (mut scene, mut sensitivity) =
                (Scene::new("x' = -x", &[1.0]), Sensitivity::default());
            scene.record.state.set_amplification(60.0);
            let (record, history) = (&scene.record, &scene.history);
            let run =
                Attempt { record, history, refinement: 1.0, has_rival: false, has_hit_zero: false };
            periods.into_iter().find_map(|period| {
                match sensitivity.review(Fate { period, ..Fate::new(Outcome::Periodic) }, &run) {
                    Ruling::Accept(fate) => Some(fate.period),
                    Ruling::Repeat { .. } => None,
                }
            })
        };
        assert_eq!(period([1.0, 3.0, 3.0, 1.0, 3.0, 1.0, 3.0]), Some(3.0));
        assert!(period([1.0, 3.0, 2.0, 1.0, 3.0, 1.0, 3.0]).unwrap().is_nan());
    }

    #[test]
    fn beyond_that_the_nudged_copies_must_agree() {
        assert_eq!(rulings(60.0, &[1.0, 1.0, 1.0]), ["nudge 1", "nudge -1", "equilibrium"]);
        assert_eq!(rulings(60.0, &[1.0, 1.0, 0.0]), ["nudge 1", "nudge -1", "undecided"]);
    }
}
