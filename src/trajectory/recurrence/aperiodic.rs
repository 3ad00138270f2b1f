//! What an epoch in which nothing closed shows: chaos, a torus, or a point under forcing.

use super::{DRIFT, FLOW, LOSS, POINT, Recurrence};
use crate::rows::Outcome;
use crate::trajectory::Fate;
use crate::trajectory::course::{Course, Tally};
use crate::trajectory::section::Section;

/// On an irregular attractor, it must fall by this much in an epoch to stand clear of chance.
const CLEAR_LOSS: f64 = 5.0;
/// Chaos stretches the tangent by this many factors of e in one epoch, which outlasts nearly every
/// chaotic transient. When time runs out, the lower figure will do.
const CHAOS: f64 = 200.0;
const WEAK_CHAOS: f64 = 40.0;
/// From one epoch to the next, chaos keeps its exponent and its means to these shares.
const STEADY_EXPONENT: f64 = 0.25;
const STEADY_MEAN: f64 = 0.05;
/// A torus keeps its extremes to this share of the range, and comes back this close late in an epoch.
const STEADY_EXTREMES: f64 = 1e-3;
const TORUS_RETURN: f64 = 0.05;
/// That return is within this many times the epoch's closest. An orbit that creeps towards a cycle
/// comes closest after one period, and never again.
const TORUS_RECURS: f64 = 10.0;
/// So many returns spread round a torus lie about one over their number apart. Far less than that
/// is a long cycle that has not closed yet.
const TORUS_SPACING: f64 = 2e-3;
/// At that return its tangent is as long as it was, to within a tolerance plus a multiple of the
/// distance. A conservative system shears, which at most doubles the length.
const TORUS_SHRINKAGE: (f64, f64) = (0.003, 10.0);
const TORUS_SHEAR: f64 = 1.5;

impl Recurrence {
    pub(super) fn judge_epoch(&mut self, course: &Course, section: Section) -> Option<Fate> {
        let (epoch, previous) = (&self.epoch, &self.previous);
        let is_long = self.length >= self.standard.long_epoch;
        let (exponent, before) =
            (epoch.stretch / epoch.duration, previous.stretch / previous.duration);
        let residents = (course.live - self.fading).iter();
        let is_steady = |tolerance: f64, measure: &dyn Fn(&Tally, usize) -> f64| {
            residents.clone().all(|i| {
                (measure(epoch, i) - measure(previous, i)).abs()
                    <= tolerance * epoch.range(i) + POINT * epoch.peak(i)
            })
        };
        let (amplitude, was_torus) = (self.amplitude(course), std::mem::take(&mut self.was_torus));
        self.fallback = None;

        // Under forcing, eigenvalues say nothing, so a point attractor is found here.
        if residents.clone().all(|i| {
            epoch.range(i)
                < POINT
                    * (epoch.peak(i)
                        + if course.system.model.signed.contains(i) {
                            course.largest[i]
                        } else {
                            0.0
                        })
        }) {
            let is_forced = course
                .forcing
                .is_some_and(|forcing| epoch.duration > forcing.period * FLOW.long_epoch);
            let fate = self
                .attractor(course, Outcome::Equilibrium, exponent, LOSS)
                .filter(|_| is_forced && is_long && epoch.stretch < FLOW.neutral_stretch)?;
            return Some(Fate::equilibrium(fate.extent?.mean, fate.lyapunov.min(0.0)));
        }

        // By Poincaré and Bendixson, a flow in a plane has neither chaos nor a torus.
        if matches!(section, Section::Level(..)) && residents.clone().count() <= 2 {
            return None;
        }

        let stretches =
            epoch.stretch >= WEAK_CHAOS && (exponent - before).abs() <= STEADY_EXPONENT * exponent;
        if stretches && is_steady(STEADY_MEAN, &|tally, i| tally.sum[i] / tally.duration) {
            let lyapunov =
                (epoch.stretch + previous.stretch) / (epoch.duration + previous.duration);
            self.fallback = self.attractor(course, Outcome::Chaotic, lyapunov, CLEAR_LOSS);
            return self.fallback.take_if(|_| epoch.stretch >= CHAOS && is_long);
        }

        let spread = if course.system.model.is_flow() { self.farthest } else { amplitude };
        let drifts = course.forcing.is_some_and(|forcing| {
            !forcing.repeats || (!course.system.model.is_flow() && forcing.whole_period().is_none())
        });
        let closest_lag = self.length * self.closest.steps / epoch.steps;
        let closeness = self.late.distance / spread;
        let neutral = (-(TORUS_SHRINKAGE.0 + TORUS_SHRINKAGE.1 * closeness)..TORUS_SHEAR)
            .contains(&self.late.stretch);
        let driven =
            drifts && epoch.stretch < 0.0 && course.system.is_forced(&course.at.x, course.at.t);
        self.was_torus = is_long
            && closeness < TORUS_RETURN
            && self.closest.distance * closest_lag > TORUS_SPACING * spread
            && self.late.distance < TORUS_RECURS * self.closest.distance
            && (neutral || driven)
            && spread > self.standard.closure / DRIFT
            && self.weakest_focus * epoch.duration > 1.0
            && is_steady(STEADY_EXTREMES, &|tally, i| tally.low[i])
            && is_steady(STEADY_EXTREMES, &|tally, i| tally.high[i]);
        let lyapunov = if neutral { 0.0 } else { exponent };
        (self.was_torus && was_torus)
            .then(|| self.attractor(course, Outcome::Quasiperiodic, lyapunov, CLEAR_LOSS))?
    }
}
