//! Tells cycles, tori and chaos apart by how a trajectory returns.
//!
//! A return is an iteration of a map, or a flow's crossing of its section. Time is cut into epochs
//! that grow with the trajectory's age, and each return is compared with the epoch's first, so
//! nothing is stored and no period is too long.

mod aperiodic;
mod cycle;
mod monodromy;

use monodromy::Monodromy;

use super::Fate;
use super::course::{Course, Position, Tally};
use super::fate::Extent;
use super::section::Section;
use super::shortcut::{Noise, Skip};
use crate::expr::Balance;
use crate::kernel::Lane;
use crate::model::Forcing;
use crate::rows::Outcome;
use crate::species::SpeciesSet;

/// Thresholds that differ between flows and maps, whose returns are exact and cost far less.
struct Standard {
    /// A cycle returns to within this share of its amplitude.
    closure: f64,
    /// This will do for one that is seen to attract.
    attracted_closure: f64,
    /// The most that a stable or neutral cycle's tangent may seem to grow in a period.
    neutral_stretch: f64,
    shortest_epoch: f64,
    /// The returns in an epoch that can show an attractor to be chaos, a torus or a point.
    long_epoch: f64,
}

const FLOW: Standard = Standard {
    closure: 1e-7,
    attracted_closure: 2e-5,
    neutral_stretch: 1e-3,
    shortest_epoch: 2.0,
    long_epoch: 200.0,
};
const MAP: Standard = Standard {
    closure: 1e-9,
    attracted_closure: 1e-9,
    neutral_stretch: 1e-9,
    shortest_epoch: 16.0,
    long_epoch: 8000.0,
};

/// Even kept up for the trajectory's whole age, a cycle's drift must be below this share of the gap
/// between its closest points. Otherwise it may be a shorter cycle, or a point, slowly approached.
const DRIFT: f64 = 1e-3;
/// Motion smaller than this share of the variables is no oscillation.
const POINT: f64 = 1e-9;
/// A tangent that grows by less than this share in a return is neutral.
const STEADY: f64 = 1e-4;
/// A species is lost on a cycle when its logarithm falls by more than this in each period.
const LOSS: f64 = 1e-6;
/// An epoch that stretches by this much may be chaos, where an error or a skipped lap could move
/// the orbit to another attractor.
const IRREGULAR: f64 = 10.0;
/// The pace at which a flow's cycle may be accepted, as a share of the first, and the finest pace.
const CONFIRMING_PACE: f64 = 0.5;
const FINEST_PACE: f64 = 0.006;
/// Returns within this many times the integrator's usual error are not told apart.
const ERROR_MARGIN: f64 = 3.0;
/// One within this many may be a cycle that the error keeps open. Stiff models err the most.
const WORST_ERROR: f64 = 100.0;
/// However large that error, a return further off than this is not nearly closed.
const NEARLY_CLOSED: f64 = 0.02;
/// Each lap begins with the same step as the last, while that is within these multiples of the one
/// wanted. The laps then repeat their errors too, and a cycle closes far below their size.
const SIMILAR_STEP: std::ops::Range<f64> = 0.6..1.4;
/// Returns that come less than this much closer in an epoch have stalled.
const STALLED: f64 = 0.3;

/// RK4's relative error for each radian of motion.
pub(super) fn error_per_radian(pace: f64) -> f64 {
    pace * pace * pace * pace / 120.0
}

/// The same for so many steps.
fn error_over(steps: f64, pace: f64) -> f64 {
    error_per_radian(pace) * pace * steps
}

#[derive(Clone, Copy)]
struct Return {
    distance: f64,
    stretch: f64,
    steps: f64,
}

const NO_RETURN: Return = Return { distance: f64::INFINITY, stretch: f64::NAN, steps: f64::NAN };

/// Consecutive periods that closed.
#[derive(Default)]
struct Streak {
    /// The returns in one period.
    lag: f64,
    periods: f64,
    monodromy: Monodromy,
}

pub(super) struct Recurrence {
    standard: &'static Standard,
    /// The variables that were too rare to matter throughout the last epoch.
    pub(super) fading: SpeciesSet,
    /// The verdict to give if time runs out.
    pub(super) fallback: Option<Fate>,
    /// The cycle found neither attracts nor repels, so all the error on the way has moved it.
    pub(super) is_neutral: bool,
    /// The returns have been seen to spread apart, as under chaos.
    pub(super) was_irregular: bool,
    anchor: Option<Position>,
    /// The iterations after which the forcing of a map repeats.
    season: Option<f64>,
    /// Counted in returns.
    age: f64,
    skipped: f64,
    began: f64,
    length: f64,
    epoch: Tally,
    previous: Tally,
    closest: Return,
    previous_closest: f64,
    /// The closest return in the epoch's second half, and a flow's farthest in all of it.
    late: Return,
    is_late: bool,
    farthest: f64,
    was_torus: bool,
    streak: Streak,
    /// The step with which a flow leaves its section.
    launch: f64,
    /// The pace was just halved to see whether that closes the orbit, which is tried only for
    /// returns closer than `worth_refining`.
    is_refined: bool,
    /// The step was halved to see whether a faint oscillation is its own.
    is_calmed: bool,
    worth_refining: f64,
    /// By how much the integrator's error makes the laps of a cycle differ, once that is known.
    jitter: f64,
    first_pace: f64,
    weakest_focus: f64,
}

impl Recurrence {
    pub(super) fn new(course: &Course, first_pace: f64, weakest_focus: f64) -> Self {
        let model = course.system.model;
        Self {
            standard: if model.is_flow() { &FLOW } else { &MAP },
            fading: SpeciesSet::NONE,
            fallback: None,
            anchor: None,
            season: None,
            age: 0.0,
            skipped: 0.0,
            began: 0.0,
            length: 0.0,
            epoch: Tally::new(model.n),
            previous: Tally::new(model.n),
            closest: NO_RETURN,
            previous_closest: f64::INFINITY,
            late: NO_RETURN,
            is_late: false,
            farthest: 0.0,
            was_torus: false,
            streak: Streak::default(),
            launch: 0.0,
            is_refined: false,
            is_calmed: false,
            worth_refining: NEARLY_CLOSED,
            jitter: 0.0,
            is_neutral: false,
            was_irregular: false,
            first_pace,
            weakest_focus,
        }
    }

    /// Makes the next return begin an epoch, as returns so far no longer compare.
    pub(super) fn forget(&mut self) {
        (self.anchor, self.fallback, self.was_torus, self.streak.periods) =
            (None, None, false, 0.0);
    }

    /// Takes note of returns that were skipped.
    pub(super) fn skip(&mut self, course: &Course, lane: &mut Lane, skip: &Skip) {
        self.forget();
        self.skipped += skip.returns;
        if skip.is_final {
            course.set_pace(lane, lane[course.slots.pace].min(CONFIRMING_PACE * self.first_pace));
        }
    }

    pub(super) fn record(&mut self, leg: &Tally) {
        self.epoch.add(leg);
    }

    /// A flow calls this at each return. A map calls it at each visit, and its lane asks for one
    /// whenever it comes closer to the anchor than before.
    pub(super) fn observe(
        &mut self,
        course: &mut Course,
        lane: &mut Lane,
        section: Section,
    ) -> Option<Fate> {
        let is_flow = course.system.model.is_flow();
        self.age = if is_flow { self.age + 1.0 } else { course.at.t };
        if is_flow {
            let h = &mut lane[course.slots.h];
            if !SIMILAR_STEP.contains(&(self.launch / *h)) {
                self.launch = *h;
            }
            *h = self.launch;
        }
        if self.anchor.is_none() {
            self.begin_epoch(course, lane);
            return None;
        }
        let lag = self.age - self.began;
        self.was_irregular |= self.epoch.stretch > IRREGULAR && lag > IRREGULAR;
        if is_flow || lane[course.slots.arrived] != 0.0 {
            let this = Return {
                distance: self.distance(course),
                stretch: self.epoch.stretch,
                steps: self.epoch.steps,
            };
            if self.closes(course, section, this.distance, lag) {
                return self.confirm_cycle(course, lane, section, lag);
            }
            self.farthest = self.farthest.max(this.distance);
            for best in [&mut self.closest, &mut self.late] {
                *best = if this.distance < best.distance { this } else { *best };
            }
        }
        if lag >= self.length {
            let fate = self.judge_epoch(course, section);
            if is_flow {
                self.adjust_pace(course, lane);
            }
            self.streak.periods = 0.0;
            self.begin_epoch(course, lane);
            return fate;
        }
        if !self.is_late && lag >= self.length / 2.0 {
            (self.late, self.is_late) = (NO_RETURN, true);
        }
        if !is_flow {
            // Only a return at half the distance is worth a visit.
            let best = if self.is_late && self.length >= self.standard.long_epoch {
                self.late
            } else {
                self.closest
            };
            self.await_return(course, lane, (best.distance / 2.0).min(1.0));
        }
        None
    }

    /// Has a map's lane call at the next whole season, or else when it is within `radius` of the anchor.
    fn await_return(&self, course: &Course, lane: &mut Lane, radius: f64) {
        let next = |season: f64| {
            self.began + season * (libm::floor((self.age - self.began) / season) + 1.0)
        };
        (lane[course.slots.clock], lane[course.slots.level]) =
            self.season.map_or((0.0, radius * radius), |season| (next(season), 0.0));
    }

    fn begin_epoch(&mut self, course: &mut Course, lane: &mut Lane) {
        if self.streak.periods == 0.0 {
            self.fading = self.find_fading(course);
            course.watch(lane, course.live - self.fading);
        }
        match &mut self.anchor {
            Some(anchor) => anchor.copy_from(&course.at),
            None => self.anchor = Some(course.at.clone()),
        }
        std::mem::swap(&mut self.epoch, &mut self.previous);
        self.epoch.clear();
        (self.began, self.previous_closest) = (self.age, self.closest.distance);
        self.length = (self.age / 2.0)
            .max(self.standard.shortest_epoch)
            .max(self.streak.lag * self.streak.periods.min(1.0));
        (self.closest, self.late, self.is_late, self.farthest) = (NO_RETURN, NO_RETURN, false, 0.0);
        if !course.system.model.is_flow() {
            let slots = course.slots;
            lane.write(slots.anchor, course.at.x.iter().copied());
            lane.write(
                slots.normal,
                (0..course.at.x.len()).map(|i| self.weight(course, i, course.at.x[i])),
            );
            let has_residents = !course.live.is_subset(self.fading);
            let is_forced = has_residents && course.system.is_forced(&course.at.x, course.at.t);
            self.season = course.forcing.filter(|_| is_forced).and_then(Forcing::whole_period);
            self.await_return(course, lane, f64::from(has_residents));
        }
    }

    fn find_fading(&self, course: &Course) -> SpeciesSet {
        let mut fading = course.rare(course.live, |i| self.epoch.peak(i));
        let mut x = course.at.x.clone();
        fading.iter().for_each(|i| x[i] = self.epoch.peak(i).copysign(x[i]));
        while !course.system.is_negligible(fading, &x, course.at.t) {
            let share = |i: usize| self.epoch.peak(i) / course.largest[i];
            fading ^= fading
                .iter()
                .max_by(|&a, &b| share(a).total_cmp(&share(b)))
                .map_or(SpeciesSet::NONE, SpeciesSet::single);
        }
        fading
    }

    /// What turns a change in a variable near `x` into a relative one.
    fn weight(&self, course: &Course, i: usize, x: f64) -> f64 {
        if (course.live - self.fading).contains(i) { 1.0 / course.size(i, x) } else { 0.0 }
    }

    fn distance(&self, course: &Course) -> f64 {
        let Some(anchor) = &self.anchor else { return f64::INFINITY };
        let square = |i: usize| {
            let offset = match anchor.depth[i] == course.at.depth[i] {
                true => (course.at.x[i] - anchor.x[i]) * self.weight(course, i, anchor.x[i]),
                false => course.at.ln(i) - anchor.ln(i),
            };
            offset * offset
        };
        (course.live - self.fading).iter().map(square).sum::<f64>().sqrt()
    }

    pub(super) fn amplitude_and_noise(&self, course: &Course, lane: &Lane) -> (f64, Noise) {
        let (amplitude, pace) = (self.amplitude(course), lane[course.slots.pace]);
        let error = error_over(self.epoch.steps, pace) / (self.age + 1.0 - self.began);
        // A focus that pulls harder than the error shows that the model itself makes orbits drift.
        let is_dissipative = self.weakest_focus.is_finite() && !self.rivals_focus(pace);
        let margin = if is_dissipative { ERROR_MARGIN } else { WORST_ERROR };
        (amplitude, Noise { drift: margin * error * amplitude, contraction: margin * error })
    }

    fn amplitude(&self, course: &Course) -> f64 {
        let swing = |i: usize| self.epoch.range(i) * self.weight(course, i, self.epoch.peak(i));
        course.live.iter().map(swing).fold(0.0, f64::max)
    }

    /// Whether the integrator's error could balance the pull of a focus, and so make a cycle.
    fn rivals_focus(&self, pace: f64) -> bool {
        ERROR_MARGIN * error_over(self.epoch.steps, pace) > self.weakest_focus * self.epoch.duration
    }

    /// The greatest change in a fading species' logarithm in this epoch.
    fn least_loss(&self, course: &Course) -> f64 {
        let remaining = self.fading.iter().filter(|&i| course.at.x[i] != 0.0);
        let change = |i: usize| {
            self.anchor.as_ref().map_or(f64::INFINITY, |anchor| course.at.ln(i) - anchor.ln(i))
        };
        remaining.map(change).fold(f64::NEG_INFINITY, f64::max)
    }

    /// Whether a survivor moved one way all through this epoch, however little, and is not at rest.
    fn creeps(&self, course: &Course) -> bool {
        /// Such a variable covers more than this share of its range, and ends with a rate that does
        /// not cancel to this share of its terms.
        const ONE_WAY: f64 = 0.9;
        const AT_REST: f64 = 1e-4;
        let (at, Some(anchor)) = (&course.at, &self.anchor) else { return false };
        (course.live - self.fading).iter().any(|i| {
            let change = at.true_value(i, at.x[i]) - anchor.true_value(i, anchor.x[i]);
            change.abs() > ONE_WAY * self.epoch.range(i)
                && !course.system.residual::<Balance>(&at.x, at.t)[i].cancels(AT_REST)
        })
    }

    /// The present epoch as an attractor, unless a fading species fell by less than `loss` in it.
    fn attractor(
        &self,
        course: &Course,
        outcome: Outcome,
        lyapunov: f64,
        loss: f64,
    ) -> Option<Fate> {
        let (epoch, least_loss) = (&self.epoch, self.least_loss(course));
        let has_just_faded = !self.find_fading(course).is_subset(self.fading);
        if least_loss > -loss
            || has_just_faded
            || self.creeps(course)
            || course.system.has_trend(&course.at.x, course.at.t)
        {
            return None;
        }
        let survivors = course.live - self.fading;
        let of = |values: &[f64], factor: f64| -> Vec<f64> {
            values
                .iter()
                .enumerate()
                .map(|(i, value)| if survivors.contains(i) { value * factor } else { 0.0 })
                .collect()
        };
        let extent = Extent {
            min: of(&epoch.low, 1.0),
            max: of(&epoch.high, 1.0),
            mean: of(&epoch.sum, 1.0 / epoch.duration),
        };
        let own = if survivors.is_empty() { f64::NEG_INFINITY } else { lyapunov };
        let lyapunov = own.max(least_loss / epoch.duration);
        Some(Fate {
            survivors: Some(survivors),
            extent: Some(extent),
            lyapunov,
            ..Fate::new(outcome)
        })
    }

    /// What the integrator's error may have added to the distance of the closest return.
    fn error_at_closest(&self, course: &Course, lane: &Lane) -> f64 {
        error_over(self.closest.steps, lane[course.slots.pace]) * self.amplitude(course)
    }

    /// Takes smaller steps when it may be their error that keeps an orbit from closing.
    fn adjust_pace(&mut self, course: &Course, lane: &mut Lane) {
        let pace = lane[course.slots.pace];
        let error = self.error_at_closest(course, lane);
        let stalled = self.closest.distance > STALLED * self.previous_closest;
        // The error builds up over a long lag, where a torus comes as close by chance.
        let is_near = self.closest.distance < (WORST_ERROR * error).min(self.worth_refining);
        let is_short =
            self.length < self.standard.long_epoch || self.closest.steps < self.epoch.steps / 8.0;
        let was_refined = std::mem::take(&mut self.is_refined);
        if self.epoch.stretch > IRREGULAR {
            course.set_pace(lane, CONFIRMING_PACE * self.first_pace);
        } else if was_refined
            && stalled
            && self.weakest_focus.is_finite()
            && self.epoch.stretch.abs() > STEADY * self.length
        {
            // The drift is real, and smaller steps only slow the wait for it to end.
            self.worth_refining = self.closest.distance / WORST_ERROR;
            course.set_pace(lane, pace * 2.0);
        } else if is_near && is_short && pace > FINEST_PACE && (stalled || pace == self.first_pace)
        {
            self.is_refined = pace < self.first_pace;
            course.set_pace(lane, pace / 2.0);
            if self.is_refined {
                // A step that stiffness holds down would not follow the pace.
                let largest = &mut lane[course.slots.largest_step];
                *largest = largest.min(self.epoch.duration / self.epoch.steps * 0.75);
            }
        }
    }
}
