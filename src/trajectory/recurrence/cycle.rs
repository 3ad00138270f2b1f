//! When a close return is a cycle.

use super::{
    CONFIRMING_PACE, DRIFT, ERROR_MARGIN, FINEST_PACE, LOSS, POINT, Recurrence, Streak, error_over,
};
use crate::kernel::Lane;
use crate::rows::{Outcome, Reason};
use crate::trajectory::Fate;
use crate::trajectory::course::Course;
use crate::trajectory::section::Section;

/// An attracting cycle is reached when the way left is below this share of that gap.
const ARRIVED: f64 = 3e-4;
/// An orbit that stays on a repelling cycle for so many periods is held there by rounding.
const MOST_PERIODS: f64 = 400.0;
/// A step at the edge of stability can keep a fast variable chattering by this share, while the
/// error allowed follows a slow one.
const CHATTER: f64 = 1e-4;
/// Returns that differ by less than this differ by rounding.
const ROUNDING: f64 = 1e-13;
/// A cycle must close this much better than the weakest known focus changes in one period.
const FOCUS_MARGIN: f64 = 0.01;

impl Recurrence {
    pub(super) fn closes(
        &self,
        course: &Course,
        section: Section,
        distance: f64,
        lag: f64,
    ) -> bool {
        let is_established = self.streak.periods > 1.0 && lag == self.streak.lag;
        if is_established && distance <= ERROR_MARGIN * self.error_so_far(course) {
            return true;
        } else if distance > self.standard.attracted_closure.max(self.jitter) {
            return false;
        }
        let in_season = match course.forcing {
            Some(forcing) if matches!(section, Section::Strobe(_)) => forcing.repeats,
            Some(forcing)
                if !course.system.model.is_flow()
                    && course.system.is_forced(&course.at.x, course.at.t) =>
            {
                let seasons = lag / forcing.period;
                forcing.repeats && (seasons - libm::round(seasons)).abs() < POINT
            }
            _ => true,
        };
        let amplitude = self.amplitude(course);
        // A return at the wrong season says nothing about how close the cycle's points are.
        let gap = if course.forcing.is_some() && self.closest.distance < ROUNDING {
            amplitude
        } else {
            amplitude.min(self.closest.distance)
        };
        let closure =
            self.standard.closure.min(FOCUS_MARGIN * self.weakest_focus * self.epoch.duration);
        // The tangent gives the cycle's multiplier, and so how far there still is to go.
        let to_go = distance / -libm::expm1(self.epoch.stretch);
        let is_attracted = course.system.model.is_flow()
            && distance <= self.standard.attracted_closure * amplitude
            && (0.0..ARRIVED * gap).contains(&to_go)
            && self.epoch.stretch < -self.standard.neutral_stretch;
        let exact = distance <= ROUNDING.max(self.jitter) && closure > ROUNDING;
        in_season
            && gap > POINT
            && (exact
                || is_attracted
                || (distance <= closure * amplitude
                    && distance * (self.age + self.skipped) / lag <= DRIFT * gap))
    }

    /// What the integrator's error may have added to this epoch. The steps follow the tangent, so
    /// where that turns from lap to lap, the error does not repeat.
    fn error_so_far(&self, course: &Course) -> f64 {
        let steps = if course.system.model.is_flow() { self.epoch.steps } else { 0.0 };
        error_over(steps, CONFIRMING_PACE * self.first_pace) * self.amplitude(course)
    }

    /// Counts one more period that closed, and gives the verdict once its exponent is known.
    pub(super) fn confirm_cycle(
        &mut self,
        course: &mut Course,
        lane: &mut Lane,
        section: Section,
        lag: f64,
    ) -> Option<Fate> {
        let (is_flow, stretch) = (course.system.model.is_flow(), self.epoch.stretch);
        if lag != self.streak.lag || self.streak.periods == 0.0 {
            self.streak = Streak { lag, ..Streak::default() };
        }
        self.streak.periods += 1.0;
        if is_flow && lane[course.slots.pace] > CONFIRMING_PACE * self.first_pace {
            course.set_pace(lane, CONFIRMING_PACE * self.first_pace);
            self.streak.periods = 0.0;
        } else if is_flow && !self.is_calmed && self.amplitude(course) < CHATTER {
            course.cap_step(lane, self.epoch.duration / self.epoch.steps / 2.0);
            (self.is_calmed, self.streak.periods) = (true, 0.0);
        } else if is_flow && self.rivals_focus(lane[course.slots.pace]) {
            course.set_pace(lane, (lane[course.slots.pace] / 2.0).max(FINEST_PACE));
            self.streak.periods = 0.0;
        } else if is_flow
            && self.closest.distance < ERROR_MARGIN * self.error_at_closest(course, lane)
        {
            // Points of the cycle that only the integrator's error sets apart are one point.
            (self.jitter, self.streak.periods) = (ERROR_MARGIN * self.closest.distance, 0.0);
        } else if self.streak.periods > 1.0 {
            let (autonomous, residents) =
                (matches!(section, Section::Level(..)), course.live - self.fading);
            let per_period = match autonomous {
                true => Some(stretch),
                false => self.streak.monodromy.observe(course, lane, residents, stretch),
            };
            if let Some(per_period) = per_period.filter(|&it| it <= self.standard.neutral_stretch) {
                self.is_neutral = is_flow && per_period >= -self.standard.neutral_stretch;
                // A shift along a flow's own cycle neither grows nor shrinks.
                let lyapunov = if autonomous { 0.0 } else { per_period / self.epoch.duration };
                match self.attractor(course, Outcome::Periodic, lyapunov, LOSS) {
                    Some(fate) => return Some(Fate { period: self.epoch.duration, ..fate }),
                    None => self.streak.periods = 0.0,
                }
            } else if self.streak.periods >= MOST_PERIODS {
                return Some(Fate::unknown(Reason::Sensitive));
            }
        }
        self.begin_epoch(course, lane);
        None
    }
}
