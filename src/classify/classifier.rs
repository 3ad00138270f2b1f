//! Shows each record of one sample to the detectors, until a fate has been found and reviewed.

use std::borrow::Cow;

use super::aperiodic::Aperiodic;
use super::detector::{Context, Detector, Verdict};
use super::exhausted::Exhausted;
use super::fate::Fate;
use super::halted::Halted;
use super::heteroclinic::Heteroclinic;
use super::history::History;
use super::periodic::Periodic;
use super::remainder::LostRemainder;
use super::schedule::Scheduler;
use super::sensitivity::{Attempt, Ruling, Sensitivity};
use super::standstill::Standstill;
use super::steady::Steady;
use super::trapped::InTrap;
use super::unbounded::Unbounded;
use crate::equilibria::{Survey, classify};
use crate::expr::Balance;
use crate::integrate::{Action, Observer, Record, Settings, State};
use crate::model::{System, generic};
use crate::rows::{Integrator, Outcome, Reason};
use crate::spec::Solver;
use crate::species::SpeciesSet;

/// The first refinement under `solver.dt`, which is overruled only when it is plainly too coarse.
const WITH_DT: f64 = 2.5;
/// A start whose rates cancel to this share of their terms is an equilibrium, as typed in decimals.
const TYPED: f64 = 8.0 * f64::EPSILON;

/// The detectors, in the order in which they are asked. The first verdict ends a visit.
#[derive(Default)]
struct Detectors {
    halted: Halted,
    // A lost remainder makes all that follows meaningless.
    remainder: LostRemainder,
    trapped: InTrap,
    steady: Steady,
    // It comes before all that ask for more work, so that every sample ends.
    exhausted: Exhausted,
    heteroclinic: Heteroclinic,
    unbounded: Unbounded,
    periodic: Periodic,
    aperiodic: Aperiodic,
    // It begins new windows and epochs, so it comes after all that read the old ones.
    schedule: Scheduler,
}

impl Detectors {
    fn in_order(&mut self) -> impl Iterator<Item = &mut dyn Detector> {
        let list: [&mut dyn Detector; _] = [
            &mut self.halted,
            &mut self.remainder,
            &mut self.trapped,
            &mut self.steady,
            &mut self.exhausted,
            &mut self.heteroclinic,
            &mut self.unbounded,
            &mut self.periodic,
            &mut self.aperiodic,
            &mut self.schedule,
        ];
        list.into_iter()
    }
}

pub(crate) struct Classifier {
    survey: Survey,
    solver: Solver,
    detectors: Detectors,
    history: History,
    /// The variables that were live at the last visit.
    live: SpeciesSet,
    /// That with which the present run began.
    refinement: f64,
    sensitivity: Sensitivity,
    fate: Fate,
}

impl Classifier {
    /// The fate of a sample that needs no integration.
    pub(crate) fn at_a_glance(system: &System, survey: &Survey, solver: Solver) -> Option<Fate> {
        // The user's own step has still to be tried, over the time that a trajectory gives.
        if let [trap] = &survey.traps[..]
            && trap.is_global()
            && solver.dt.is_none()
            && system.has_valid_start()
        {
            return Some(Fate {
                t_end: 0.0,
                ..Fate::equilibrium(trap.centre.clone(), trap.lyapunov)
            });
        }
        let mut typed = Cow::Borrowed(system);
        if system.model.kind.has_events() {
            typed.to_mut().release();
        }
        let (system, start) = (&*typed, &system.start);
        let rates: Vec<Balance> = system.residual(start, 0.0);
        let fate = if !system.has_valid_start() {
            Fate::unknown(Reason::BadInput)
        } else if survey.live.iter().all(|i| rates[i].cancels(TYPED))
            && !system.is_forced(start, 0.0)
        {
            let equilibrium = classify(system, start.clone(), survey.live, 0.0);
            let lyapunov = equilibrium.lyapunov(system.model.kind.dynamics);
            let is_known = system.is_autonomous_near(start, 0.0);
            Fate::equilibrium(start.clone(), if is_known { lyapunov } else { f64::NAN })
        } else {
            return None;
        };
        let last = start.iter().map(|&x| if x.is_finite() { x } else { f64::NAN }).collect();
        Some(Fate { last, t_end: 0.0, ..fate })
    }

    pub(crate) fn new(system: &System, survey: Survey, solver: Solver) -> Self {
        let is_stepped = solver.dt.is_some() && system.model.kind.is_flow();
        Self {
            history: History::new(&State::new(&system.start, 0.0, &survey.sizes, survey.live)),
            live: survey.live,
            survey,
            solver,
            detectors: Detectors::default(),
            refinement: if is_stepped { WITH_DT } else { 1.0 },
            sensitivity: Sensitivity::default(),
            fate: Fate::unknown(Reason::Slow),
        }
    }

    /// Says that another attractor is known, so that chaos must last longer to be believed.
    pub(crate) fn expect_rival(&mut self) {
        self.history.has_rival = true;
    }

    /// How the trajectory is to begin.
    pub(crate) fn settings(&self) -> Settings {
        Settings::new(self.refinement, self.solver.t_max.unwrap_or(f64::MAX))
    }

    pub(crate) fn finish(self) -> (Survey, Fate) {
        (self.survey, self.fate)
    }

    fn examine(&mut self, system: &System, record: &Record) -> Option<Verdict> {
        let is_away = self.detectors.in_order().any(|it| it.is_on_excursion());
        // A trap that was built while sliding holds only then.
        if record.before.is_some() && system.model.switches.can_slide() {
            self.survey.traps.clear();
        }
        if !is_away {
            if std::mem::replace(&mut self.live, record.state.live) != record.state.live {
                self.survey.traps.clear();
                self.history.interrupt();
            }
            self.history.update(system.model, record);
        }
        let mut context = Context {
            system,
            solver: self.solver,
            survey: &mut self.survey,
            history: &mut self.history,
            standstill: if is_away { None } else { Standstill::find(system, record) },
        };
        let mut asked = self.detectors.in_order().filter(|it| !is_away || it.is_on_excursion());
        asked.find_map(|detector| detector.examine(&mut context, record))
    }

    /// Fills in what a detector leaves to the record.
    fn complete(&self, system: &System, record: &Record, mut fate: Fate) -> Fate {
        if fate.last.is_empty() {
            fate.last = record.state.values();
        }
        if fate.t_end.is_nan() {
            fate.t_end = record.state.t;
        }
        if fate.dt.is_nan() {
            fate.dt = record.state.smallest_step;
        }
        if fate.reason == Some(Reason::Sensitive) && self.detectors.remainder.is_any_lost() {
            fate.reason = Some(Reason::Remainder);
        } else if fate.reason == Some(Reason::Sensitive) && !record.state.underflowed.is_empty() {
            fate.reason = Some(Reason::Underflow);
        }
        match system.model.kind.is_flow() {
            true => Fate { method: Some(Integrator::of(record.was_stiff)), ..fate },
            false => Fate { dt: f64::NAN, ..fate },
        }
    }

    fn restart(&mut self, start: Vec<f64>) -> Action {
        let History { may_drift, has_rival, .. } = self.history;
        let state = State::new(&start, 0.0, &self.survey.sizes, self.survey.live);
        self.history = History { may_drift, has_rival, ..History::new(&state) };
        (self.detectors, self.live) = (Detectors::default(), self.survey.live);
        Action::Restart(start, self.settings())
    }
}

impl Observer for Classifier {
    fn visit(&mut self, system: &System, record: &Record) -> Action {
        let fate = match self.examine(system, record) {
            None => return Action::Continue,
            Some(Verdict::Act(action)) => return action,
            Some(Verdict::Fate(fate)) => self.complete(system, record, *fate),
        };
        // The end of a trajectory must be seen in steps that were really taken.
        if !fate.lasts() && self.history.has_drifted {
            self.history.may_drift = false;
            return self.restart(system.start.clone());
        }
        let run = Attempt {
            record,
            history: &self.history,
            refinement: self.refinement,
            has_rival: self.survey.traps.len() > usize::from(fate.outcome == Outcome::Equilibrium),
            has_hit_zero: !system.model.kind.is_flow() && record.state.live != self.survey.live,
        };
        match self.sensitivity.review(fate, &run) {
            Ruling::Accept(fate) => {
                self.fate = *fate;
                Action::Stop
            }
            Ruling::Repeat { refinement, nudge, direction } => {
                // What this run ended on is a rival to any chaos that the next one meets.
                (self.refinement, self.history.has_rival) = (refinement, true);
                let n = system.start.len();
                let share = |i: usize| 2.0 * (generic(direction * n + i) - 1.0);
                let nudged =
                    system.start.iter().enumerate().map(|(i, x)| x * (1.0 + nudge * share(i)));
                self.restart(nudged.collect())
            }
        }
    }
}
