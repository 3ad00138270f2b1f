//! Decides one sample's fate by watching its lane.

use super::course::{Course, Position, Tally};
use super::escape::{self, Escape};
use super::follow::Watcher;
use super::recurrence::{Recurrence, error_per_radian};
use super::remainder::LostRemainders;
use super::rest::Rest;
use super::section::Section;
use super::shortcut::Shortcut;
use super::{Fate, Stepper};
use crate::equilibria::{Survey, Trap, classify, is_same_state, polish};
use crate::expr::Balance;
use crate::kernel::Lane;
use crate::model::{Model, System, generic};
use crate::rows::{Outcome, Reason};
use crate::spec::Solver;
use crate::species::SpeciesSet;

/// The pace of each pass. A fate that the error could have changed is checked by the next one.
const PACES: [f64; 3] = [0.2, 0.067, 0.0125];
/// The first pace under `solver.dt`, which is overruled only when it is plainly too coarse.
const PACE_WITH_DT: f64 = 0.5;
/// A map has no error but rounding. Its second pass starts off by about this share.
const MAP_ERROR: f64 = 1e-15;
/// A fate is in doubt when the error, as amplified along the way, could have reached this.
const DOUBT: f64 = 0.03;
/// Short of the finest pace, a sudden outbreak within a block can cost this many times the usual error.
const OUTBREAK: f64 = 15.0;
/// So much amplification lets rounding at a standstill grow to the size of the state.
const ROUNDING_DECIDES: f64 = 1e9;
/// Two passes that blow up within this share of the same time took the same way.
const SAME_TIME: f64 = 0.01;
/// Without `solver.t_max`, a sample is undecided after this many steps, each scaled to its rates.
const STEPS: f64 = (1 << 20) as f64;
/// With it, or with a tiny `solver.dt`, this many still end a sample that cannot get there.
const MOST_STEPS: f64 = (1 << 28) as f64;
/// After a proof of unbounded growth, this many more steps may go to finding when it happens.
const STEPS_AFTER_ESCAPE: f64 = (1 << 17) as f64;
/// Routine visits come after a quarter of the blocks so far, and at least this often.
const MOST_BLOCKS_UNSEEN: f64 = 32.0;
/// The steps in the first window. Each window is as long as all before it.
const FIRST_WINDOW: f64 = 48.0;
/// Proofs and searches that cost many steps' time wait until this many have been taken.
const PATIENCE: f64 = 1500.0;
/// An equilibrium is sought when a window's range is below this share of the one before.
const CONVERGING: f64 = 0.5;
/// A start whose rates cancel to this share of their terms is an equilibrium, as typed in decimals.
const TYPED: f64 = 8.0 * f64::EPSILON;
/// A window in which time and state moved by less than these shares has run into a singularity.
const STAGNANT: (f64, f64) = (1e-13, 0.01);

pub(crate) struct Judge<'a> {
    course: Course<'a>,
    survey: Survey,
    /// That of the last pass.
    fate: Option<Fate>,
    solver: Solver,
    pass: usize,
    budget: f64,
    has_escaped: bool,
    section: Section,
    recurrence: Recurrence,
    lost: LostRemainders,
    rest: Rest,
    shortcut: Shortcut,

    window: Window,
}

/// A stretch of steps, at whose end the slower questions are asked.
struct Window {
    from: Position,
    tally: Tally,
    crossings: u32,
    ends: f64,
    previous_range: f64,
    previous_crossings: u32,
}

impl<'a> Judge<'a> {
    /// The steps in a block. A flow's rates change too much over more.
    pub(crate) fn block(model: &Model) -> usize {
        if model.is_flow() { 8 } else { 16 }
    }

    /// The fate of a sample that needs no integration.
    pub(crate) fn at_a_glance(system: &System, survey: &Survey) -> Option<Fate> {
        let (model, start) = (system.model, &system.start);
        let rates: Vec<Balance> = system.residual(start, 0.0);
        let fate = if !system.has_valid_start() {
            Fate::unknown(Reason::BadInput)
        } else if survey.live.iter().all(|i| rates[i].cancels(TYPED))
            && !system.is_forced(start, 0.0)
        {
            let is_judged = system.is_autonomous_near(start, 0.0);
            let lyapunov =
                classify(system, start.clone(), survey.live, 0.0).lyapunov(model.dynamics);
            Fate::equilibrium(start.clone(), if is_judged { lyapunov } else { f64::NAN })
        } else {
            return None;
        };
        Some(Fate {
            last: start.iter().map(|&x| if x.is_finite() { x } else { f64::NAN }).collect(),
            t_end: 0.0,
            ..fate
        })
    }

    pub(crate) fn new(
        stepper: &'a Stepper,
        system: System<'a>,
        survey: Survey,
        solver: Solver,
    ) -> Self {
        let block = Self::block(system.model);
        let course = Course::new(&stepper.slots, system, &survey.sizes, solver.dt, block);
        Self {
            recurrence: Recurrence::new(&course, pace_of(0, solver), survey.weakest_focus),
            window: Window::new(&course),
            course,
            survey,
            fate: None,
            solver,
            pass: 0,
            budget: 0.0,
            has_escaped: false,
            section: Section::None,
            lost: LostRemainders::default(),
            rest: Rest::default(),
            shortcut: Shortcut::default(),
        }
    }

    pub(crate) fn verdict(self) -> (System<'a>, Survey, Fate) {
        (self.course.system, self.survey, self.fate.unwrap_or(Fate::unknown(Reason::Slow)))
    }

    fn pace(&self) -> f64 {
        pace_of(self.pass, self.solver)
    }

    fn examine(&mut self, lane: &mut Lane) -> Option<Fate> {
        self.course.read(lane);
        let has_returned = lane[self.course.slots.arrived] != 0.0;
        if !self.shortcut.is_refuted(&self.course, has_returned, self.recurrence.fading) {
            let fate = self.look(lane);
            if fate.is_none() || !self.shortcut.is_unconfirmed() {
                return fate;
            }
        }
        self.shortcut.take_back(&mut self.course, lane);
        self.section.arm(&self.course, lane);
        self.recurrence.forget();
        None
    }

    fn look(&mut self, lane: &mut Lane) -> Option<Fate> {
        let course = &mut self.course;
        let (is_flow, live) = (course.system.model.is_flow(), course.live);
        let arrived = is_flow && lane[course.slots.arrived] != 0.0;
        if let (true, Section::Level(variable, _)) = (arrived, self.section) {
            course.project_tangent(lane, variable);
        }
        if self.lost.has_one_returned(course) {
            return Some(Fate::unknown(Reason::Remainder));
        } else if let Some(fate) = course.mend(lane) {
            return Some(fate);
        } else if course.has_regrown() {
            return Some(Fate::unknown(Reason::Underflow));
        } else if course.live != live {
            self.survey.traps.clear();
            self.recurrence.forget();
        }
        if let Some(trap) = self.survey.traps.iter().find(|trap| trap.holds(&course.at.x)) {
            return Some(Fate::equilibrium(trap.centre.clone(), trap.lyapunov));
        } else if let Some(fate) = self.rest.examine(course, lane) {
            return Some(fate);
        }
        self.window.tally.add(&course.leg);
        self.recurrence.record(&course.leg);
        if arrived {
            self.window.crossings += 1;
            self.section.arm(course, lane);
        }
        let may_skip = arrived
            && course.system.model.clocks.is_none()
            && !self.recurrence.was_irregular
            && !self.survey.has_neutral;

        if may_skip
            && let (amplitude, noise) = self.recurrence.amplitude_and_noise(course, lane)
            && let Some(skip) =
                self.shortcut.observe(course, lane, amplitude, noise, self.recurrence.fading)
        {
            self.recurrence.skip(course, lane, &skip);
        } else if (arrived || !is_flow)
            && let Some(fate) = self.recurrence.observe(course, lane, self.section)
        {
            if !course.reseed(lane) {
                return Some(fate);
            }
            self.recurrence.forget();
        }
        if course.steps >= self.window.ends
            && !self.shortcut.is_unconfirmed()
            && let Some(fate) = self.end_window(lane)
        {
            return Some(fate);
        }
        let course = &mut self.course;
        // Chaos is followed at half the pace.
        let budget =
            if self.recurrence.was_irregular && is_flow { 2.0 * self.budget } else { self.budget };
        let is_over = course.steps >= budget || course.at.t >= lane[course.slots.t_max];
        is_over.then(|| {
            let oscillates = self.window.crossings + self.window.previous_crossings > 1 || !is_flow;
            let escape = self.has_escaped.then(|| Fate::new(Outcome::Unbounded));
            let reason = match oscillates {
                _ if course.has_underflowed => Reason::Underflow,
                true => Reason::Unsettled,
                false => Reason::Slow,
            };
            let fallback = self.recurrence.fallback.take().filter(|_| !course.reseed(lane));
            escape.or(fallback).unwrap_or(Fate::unknown(reason))
        })
    }

    fn end_window(&mut self, lane: &mut Lane) -> Option<Fate> {
        let (course, window) = (&self.course, &self.window);
        let (model, at, tally) = (course.system.model, &course.at, &window.tally);
        let range =
            course.live.iter().map(|i| tally.range(i) / course.largest[i]).fold(0.0, f64::max);
        let is_patient = course.steps >= PATIENCE;

        if is_patient
            && !self.has_escaped
            && course.live.iter().any(|i| at.x[i].abs() >= tally.peak(i))
        {
            match escape::prove(&course.system, &at.x, course.live) {
                Some(Escape::Gradual) if !self.solver.stop_early => self.has_escaped = true,
                Some(Escape::Gradual) => return Some(Fate::new(Outcome::Unbounded)),
                Some(Escape::MaybeSudden) => {
                    (self.has_escaped, self.budget) =
                        (true, self.budget.min(course.steps + STEPS_AFTER_ESCAPE));
                }
                None => {}
            }
        }
        if is_patient && tally.duration <= STAGNANT.0 * at.t && range < STAGNANT.1 {
            let escape = self.has_escaped.then(|| Fate::new(Outcome::Unbounded));
            return escape.or(Some(Fate::unknown(Reason::NoStep)));
        }
        if model.is_flow() {
            let equilibria =
                self.survey.listing.as_ref().map_or(&[][..], |(roots, _)| &roots.states);
            let section = self.section.choose(
                course,
                tally,
                &window.from,
                window.crossings,
                self.recurrence.fading,
                equilibria,
            );
            if section != self.section {
                self.section = section;
                section.arm(course, lane);
                self.recurrence.forget();
                self.shortcut.forget();
            }
        }
        let is_listed = self.survey.listing.is_some() && course.live == self.survey.live;
        let may_be_unknown = !is_listed || (model.lotka_volterra.is_none() && is_patient);
        if may_be_unknown && model.clocks.is_none() && range < CONVERGING * window.previous_range {
            self.seek_equilibrium();
        }
        let window = &mut self.window;
        window.from.copy_from(&self.course.at);
        window.tally.clear();
        (window.ends, window.previous_range) = (2.0 * self.course.steps, range);
        window.previous_crossings = std::mem::take(&mut window.crossings);
        None
    }

    /// Looks for a stable equilibrium near the trajectory that the survey did not list.
    fn seek_equilibrium(&mut self) -> Option<()> {
        /// A population that falls below this share of its largest size is first tried as absent.
        const DWINDLING: f64 = 0.01;
        let (course, tally) = (&self.course, &self.window.tally);
        let (system, n) = (&course.system, course.at.x.len());
        let mean: Vec<f64> = tally.sum.iter().map(|sum| sum / tally.duration).collect();
        let dwindles = |i: usize| {
            tally.peak(i) < DWINDLING * course.largest[i]
                && course.at.ln(i) < self.window.from.ln(i)
        };
        let mut face = course.live - (SpeciesSet::from_fn(n, dwindles) - system.model.signed);
        // Drops those that come out negative and adds those that could invade, a few times over.
        for _ in 0..n.min(8) + 1 {
            let state = polish(system, face, &mean)?;
            let rates: Vec<f64> = system.residual(&state, 0.0);
            let negative =
                SpeciesSet::from_fn(n, |i| state[i] < 0.0 && !system.model.signed.contains(i));
            let invaders = (course.live - face) & SpeciesSet::from_fn(n, |i| rates[i] > 0.0);
            if (negative | invaders).is_empty() {
                (!self.survey.traps.iter().any(|trap| is_same_state(&trap.centre, &state)))
                    .then_some(())?;
                let equilibrium = classify(system, state, course.live, 0.0);
                self.survey.traps.push(Trap::around(
                    system,
                    &equilibrium,
                    course.live,
                    &course.largest,
                )?);
                break;
            }
            face ^= if negative.is_empty() { invaders } else { negative };
        }
        Some(())
    }

    /// Accepts `fate`, or gives nothing if the sample must be run again more finely.
    fn review(&mut self, fate: Fate, amplification: f64, speed_up: f64) -> Option<Fate> {
        let sideways = amplification / speed_up;
        let amplification =
            if fate.outcome == Outcome::Unbounded { sideways } else { amplification };
        let is_flow = self.course.system.model.is_flow();
        let in_doubt = |pace: f64, margin: f64| {
            margin * amplification * if is_flow { error_per_radian(pace) } else { MAP_ERROR }
                > DOUBT
        };
        let has_rival = self.survey.traps.len() > usize::from(fate.outcome == Outcome::Equilibrium);
        // Rounding alone can drop a chaotic map exactly on zero.
        let is_fluke = !is_flow && self.course.live != self.survey.live;
        let is_checked = match fate.outcome {
            Outcome::Equilibrium | Outcome::Unbounded | Outcome::Negative => true,
            Outcome::Periodic | Outcome::Quasiperiodic => {
                has_rival || is_fluke || (is_flow && amplification > ROUNDING_DECIDES)
            }
            _ => false,
        };
        let is_first = self.pass == 0 && is_flow;
        let has_drifted =
            is_first && self.recurrence.is_neutral && fate.outcome == Outcome::Periodic;
        let margin = if is_flow && self.pass + 1 < PACES.len() { OUTBREAK } else { 1.0 };
        if !has_drifted && (!is_checked || !in_doubt(self.pace(), margin)) {
            return Some(fate);
        }
        if let Some(earlier) = self.fate.take() {
            let agrees = (earlier.outcome, earlier.survivors) == (fate.outcome, fate.survivors);
            let same_way = fate.outcome == Outcome::Unbounded
                && (earlier.t_end - fate.t_end).abs() <= SAME_TIME * fate.t_end;
            // After chaos, every nearby start shares the fate. After a saddle, rounding chose it.
            let is_tossed = sideways > ROUNDING_DECIDES && !self.recurrence.was_irregular;
            if agrees && !is_fluke && !is_tossed && (same_way || !has_rival) {
                return Some(if is_flow { fate } else { earlier });
            }
            let is_hopeless =
                in_doubt(PACES[PACES.len() - 1], 1.0) && fate.outcome != Outcome::Unbounded;
            if !is_flow || is_hopeless || is_tossed || self.pass + 1 == PACES.len() {
                return Some(Fate {
                    last: self.course.at.state(),
                    t_end: fate.t_end,
                    dt: fate.dt,
                    ..Fate::unknown(Reason::Sensitive)
                });
            }
        }
        self.fate = Some(fate);
        self.pass += 1;
        None
    }
}

fn pace_of(pass: usize, solver: Solver) -> f64 {
    if pass == 0 && solver.dt.is_some() { PACE_WITH_DT } else { PACES[pass] }
}

impl Window {
    fn new(course: &Course) -> Self {
        let (from, tally) = (course.at.clone(), Tally::new(course.at.x.len()));
        Self {
            from,
            tally,
            crossings: 0,
            ends: FIRST_WINDOW,
            previous_range: 0.0,
            previous_crossings: 0,
        }
    }
}

impl Watcher for Judge<'_> {
    fn start(&mut self, lane: &mut Lane) {
        let (system, pace) = (&self.course.system, self.pace());
        let nudge = if self.pass > 0 && !system.model.is_flow() { MAP_ERROR } else { 0.0 };
        let start: Vec<f64> =
            system.start.iter().enumerate().map(|(i, x)| x * (1.0 + nudge * generic(i))).collect();
        let fineness = self
            .solver
            .dt
            .map_or(1.0, |dt| PACES[0] / (dt * self.course.initial_rate))
            .max(PACES[0] / pace);
        self.budget = if self.solver.t_max.is_some() {
            MOST_STEPS
        } else {
            (STEPS * fineness.max(1.0)).min(MOST_STEPS)
        };
        self.course.start(lane, &start, 0.0, pace, self.solver.t_max.unwrap_or(f64::MAX));
        if self.pass > 0 {
            self.recurrence = Recurrence::new(&self.course, pace, self.survey.weakest_focus);
            (self.window, self.rest) = (Window::new(&self.course), Rest::default());
            (self.section, self.has_escaped) = (Section::None, false);
            (self.shortcut, self.lost) = (Shortcut::default(), LostRemainders::default());
        }
    }

    fn visit(&mut self, lane: &mut Lane) -> bool {
        let Some(mut fate) = self.examine(lane) else {
            let blocks = self.course.steps / Self::block(self.course.system.model) as f64;
            self.course.resume(lane, libm::floor(blocks / 4.0).clamp(1.0, MOST_BLOCKS_UNSEEN));
            return false;
        };
        let (course, slots) = (&self.course, self.course.slots);
        if fate.last.is_empty() {
            fate.last = course.at.state();
        }
        if fate.reason == Some(Reason::Sensitive) && !self.lost.is_empty() {
            fate.reason = Some(Reason::Remainder);
        } else if fate.reason == Some(Reason::Sensitive) && !course.vanished.is_empty() {
            fate.reason = Some(Reason::Underflow);
        }
        if fate.t_end.is_nan() {
            fate.t_end = course.at.t;
        }
        fate.dt = if course.system.model.is_flow() { lane[slots.smallest_step] } else { f64::NAN };
        // A mere shift in time grows as the motion speeds up, and changes no fate.
        let speed_up = (self.pace() / (fate.dt * course.initial_rate)).max(1.0);
        match self.review(fate, libm::exp2(lane[slots.amplification]), speed_up) {
            Some(fate) => self.fate = Some(fate),
            None => {
                self.start(lane);
                return false;
            }
        }
        true
    }
}
