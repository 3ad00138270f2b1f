//! What happens when a lane is stuck, or a variable reaches zero or the edge of the numbers.

use std::f64::consts::LN_2;

use super::Fate;
use super::course::{Course, UNBOUNDED};
use super::sinking::{LEVEL, SMALLEST};
use super::stepper::MOST_REJECTIONS;
use crate::expr::Wide;
use crate::kernel::Lane;
use crate::rows::{Outcome, Reason};
use crate::species::SpeciesSet;

/// A step below this share of the time so far means that time has stopped, as under `x' = exp(x)`.
const FROZEN: f64 = 1e-60;

impl Course<'_> {
    /// Deals with a lane that is stuck or out of bounds, and gives its fate if that ends it.
    pub(super) fn mend(&mut self, lane: &mut Lane) -> Option<Fate> {
        self.end_sudden_declines(lane);
        let is_frozen = self.system.model.is_flow() && lane[self.slots.h] < FROZEN * self.at.t;
        if is_frozen || lane[self.slots.rejections] >= MOST_REJECTIONS {
            return Some(self.dead_end(lane));
        }
        let (model, slots) = (self.system.model, self.slots);
        let is_outside = |x: f64, i: usize| {
            x < lane[slots.least.at(i)]
                || x > lane[slots.most.at(i)]
                || (x != 0.0 && x.abs() < SMALLEST)
        };
        let outside = SpeciesSet::from_fn(model.n, |i| is_outside(self.at.x[i], i));
        if outside.is_empty() {
            return None;
        }
        let mut negative = (outside - model.signed).iter().filter(|&i| self.at.x[i] < 0.0);
        if let Some(fate) = negative.find_map(|i| self.went_negative(lane, i)) {
            return Some(fate);
        } else if !self.shift_groups(lane) {
            return Some(Fate::unknown(Reason::Underflow));
        }
        outside.iter().find_map(|i| {
            let (x, sinks_alone) = (self.at.x[i], model.sinkable.contains(i));
            let is_above = x.abs() > lane[slots.most.at(i)];
            if is_above && self.at.depth[i] == 0.0 {
                let t_end = self.at.t + self.time_to_blow_up(i);
                return Some(Fate { t_end, ..Fate::new(Outcome::Unbounded) });
            } else if sinks_alone && x.is_normal() && x < SMALLEST {
                self.place(lane, i, self.at.ln(i));
            } else if x.abs() < SMALLEST || (x < 0.0 && !model.signed.contains(i)) {
                self.reached_zero(lane, i);
            } else if sinks_alone {
                self.shift(lane, SpeciesSet::single(i), if is_above { -1.0 } else { 1.0 });
            }
            None
        })
    }

    /// The time that the huge variable `i` still needs to become infinite, if its per-capita rate
    /// grows as a power of it. Otherwise zero.
    fn time_to_blow_up(&self, i: usize) -> f64 {
        /// The power is measured over this much growth, and must be above this to count.
        const GROWTH: f64 = 1e-6;
        const LEAST_POWER: f64 = 1e-3;
        let (system, at) = (&self.system, &self.at);
        let field: Vec<f64> = system.field(&at.x, at.t);
        let rate = field[i] / at.x[i];
        let later: Vec<f64> = at.x.iter().zip(field).map(|(x, f)| x + f * GROWTH / rate).collect();
        let power = (system.field::<f64>(&later, at.t)[i] / later[i] / rate - 1.0) / GROWTH;
        if system.model.is_flow() && rate > 0.0 && power > LEAST_POWER {
            1.0 / (power * rate)
        } else {
            0.0
        }
    }

    /// A population that falls ever faster per capita, as under `-sqrt(x)`, reaches zero in a finite
    /// time, which no step can resolve.
    fn end_sudden_declines(&mut self, lane: &mut Lane) {
        /// It is tested once below this share of its largest size, against this much rarer still.
        const NEARLY_GONE: f64 = 1e-12;
        const RARER: f64 = 1e-30;
        /// Its per-capita rate must be this many times faster there.
        const FASTER: f64 = 100.0;
        let model = self.system.model;
        let candidates = if model.is_flow() {
            self.live - model.multiplicative - model.signed
        } else {
            SpeciesSet::NONE
        };
        for i in candidates {
            let (x, rate) = (self.at.x[i], lane[self.slots.rates.at(i)]);
            if x <= 0.0 || x > NEARLY_GONE * self.largest[i] || rate >= 0.0 {
                continue;
            }
            let rate_at = |share: f64| {
                let mut state = self.at.x.clone();
                state[i] *= share;
                self.system.field::<f64>(&state, self.at.t)[i]
            };
            if rate_at(0.0) == 0.0 && rate_at(RARER) < FASTER * RARER * rate {
                self.live = self.live.without(i);
                self.hold(lane, i, 0.0, 0.0);
                lane[self.slots.rejections] = 0.0;
            }
        }
    }

    /// Nothing if the equations forbid it, so that it is only the integrator's overshoot.
    fn went_negative(&self, lane: &Lane, i: usize) -> Option<Fate> {
        let mut fate = Fate::new(Outcome::Negative);
        if self.system.model.is_flow() {
            let mut edge = self.at.x.clone();
            edge.iter_mut().enumerate().for_each(|(j, x)| *x = if j == i { 0.0 } else { *x });
            let (at_zero, now) =
                (self.system.field::<f64>(&edge, self.at.t)[i], lane[self.slots.rates.at(i)]);
            (at_zero < 0.0).then_some(())?;
            let overshoot = self.at.x[i] / ((at_zero + now.min(0.0)) / 2.0);
            fate.t_end = self.at.t - overshoot.min(self.leg.duration);
        }
        Some(fate)
    }

    fn reached_zero(&mut self, lane: &mut Lane, i: usize) {
        let model = self.system.model;
        // What a map truly gives may be far too small for a number, or exactly zero.
        let ln = (!model.is_flow()).then(|| {
            let before: Vec<f64> = lane.read(self.slots.trial.x).collect();
            self.system.field::<Wide>(&before, self.at.t - 1.0)[i].ln
        });
        match ln {
            Some(ln) if ln.is_finite() && model.sinkable.contains(i) => {
                self.place(lane, i, ln - self.at.depth[i] * LEVEL * LN_2);
                // The tangent went with it, so this stretch of the orbit has no exponent.
                if lane[self.slots.watched.at(i)] != 0.0 {
                    (self.leg.stretch, self.has_underflowed) = (f64::NAN, true);
                }
                return;
            }
            Some(f64::NEG_INFINITY) => self.live -= model.multiplicative & SpeciesSet::single(i),
            _ => self.vanished |= SpeciesSet::single(i),
        }
        // It keeps the depth of its group, which may yet feed it.
        self.hold(lane, i, 0.0, if self.live.contains(i) { self.at.depth[i] } else { 0.0 });
    }

    /// Why the next step cannot be taken. An overflow on the way up is unbounded growth.
    fn dead_end(&self, lane: &Lane) -> Fate {
        let (model, at) = (self.system.model, &self.at);
        let field: Vec<Wide> = self.system.field(&at.x, at.t);
        let overflows = |i: usize| match model.is_flow() {
            true => {
                (UNBOUNDED..f64::INFINITY).contains(&(field[i].value / at.x[i] * at.t))
                    && at.x[i].abs() >= self.largest[i]
            }
            false => field[i].value.is_infinite() && field[i].ln.is_finite(),
        };
        let falls = |i: usize| field[i].value < 0.0 && !model.signed.contains(i);
        match (0..model.n).find(|&i| overflows(i)) {
            Some(i) => Fate::new(if falls(i) { Outcome::Negative } else { Outcome::Unbounded }),
            None if field.iter().all(|it| it.value.is_finite())
                && lane.read(self.slots.trial.x).all(f64::is_finite) =>
            {
                Fate::unknown(Reason::NoStep)
            }
            None => Fate::unknown(Reason::NotANumber),
        }
    }
}
