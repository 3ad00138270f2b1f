//! The scalar side of a lane: where the trajectory is, and what happens at the edges of the numbers.
//!
//! No population is ever cut off. One that becomes too rare to matter is *sunk*: the lane holds it
//! multiplied by a power of two, which is counted here, so it can dip to any depth and come back.

use std::f64::consts::LN_2;

use super::Fate;
use super::stepper::{MOST_REJECTIONS, QUIETEST, StepSlots, seed};
use crate::expr::Wide;
use crate::kernel::Lane;
use crate::model::{Forcing, System, contains, members, set_of};
use crate::rows::{Outcome, Reason, Species};

/// A population sinks below `2^SINKS` of its scale, in levels of `2^LEVEL`, and rises a level above
/// `2^RISES`. All of that range is far below rounding, and its cube is still a normal number.
const SINKS: f64 = -250.0;
const LEVEL: f64 = 100.0;
const RISES: f64 = -140.0;
/// Growth by this factor is growth without limit. No carrying capacity is so far off, and powers
/// up to the sixth still fit.
const UNBOUNDED: f64 = 1e50;
/// A step below this share of the time so far means that time has stopped, as under `x' = exp(x)`.
const FROZEN: f64 = 1e-60;
/// A variable that cannot sink becomes zero below this, before its products with others underflow.
const SMALLEST: f64 = 1e-220;
/// It has then died out if it came down by degrees, through this.
const VANISHING: f64 = 1e-160;
/// A variable that can pass through zero is resolved down to this share of its scale.
const RESOLVED: f64 = 1e-8;
/// A step spans at most this many paces of the fastest season, in radians.
const SEASON_STEP: f64 = 2.0;

/// The least, greatest and summed true values over a stretch of time.
#[derive(Clone, Debug)]
pub(super) struct Tally {
    pub(super) low: Vec<f64>,
    pub(super) high: Vec<f64>,
    pub(super) sum: Vec<f64>,
    pub(super) duration: f64,
    /// The logarithm of the tangent vector's growth.
    pub(super) stretch: f64,
    pub(super) steps: f64,
}

impl Tally {
    pub(super) fn new(n: usize) -> Self {
        let (low, high) = (vec![f64::INFINITY; n], vec![f64::NEG_INFINITY; n]);
        Self { low, high, sum: vec![0.0; n], duration: 0.0, stretch: 0.0, steps: 0.0 }
    }

    pub(super) fn clear(&mut self) {
        self.low.fill(f64::INFINITY);
        self.high.fill(f64::NEG_INFINITY);
        self.sum.fill(0.0);
        (self.duration, self.stretch, self.steps) = (0.0, 0.0, 0.0);
    }

    pub(super) fn add(&mut self, other: &Self) {
        for i in 0..self.low.len() {
            self.low[i] = self.low[i].min(other.low[i]);
            self.high[i] = self.high[i].max(other.high[i]);
            self.sum[i] += other.sum[i];
        }
        self.duration += other.duration;
        self.stretch += other.stretch;
        self.steps += other.steps;
    }

    pub(super) fn range(&self, i: usize) -> f64 {
        self.high[i] - self.low[i]
    }

    pub(super) fn peak(&self, i: usize) -> f64 {
        self.high[i].max(-self.low[i])
    }
}

/// A point of a trajectory.
#[derive(Clone, Debug)]
pub(super) struct Position {
    /// As the lane holds it.
    pub(super) x: Vec<f64>,
    /// The levels that each population has sunk.
    pub(super) depth: Vec<f64>,
    pub(super) t: f64,
}

impl Position {
    pub(super) fn true_value(&self, i: usize, held: f64) -> f64 {
        if self.depth[i] == 0.0 { held } else { held * libm::exp2(-LEVEL * self.depth[i]) }
    }

    pub(super) fn state(&self) -> Vec<f64> {
        self.x.iter().enumerate().map(|(i, &x)| self.true_value(i, x)).collect()
    }

    /// The logarithm of a variable's true size.
    pub(super) fn ln(&self, i: usize) -> f64 {
        libm::log(self.x[i].abs()) - self.depth[i] * LEVEL * LN_2
    }

    pub(super) fn copy_from(&mut self, other: &Self) {
        self.x.copy_from_slice(&other.x);
        self.depth.copy_from_slice(&other.depth);
        self.t = other.t;
    }
}

pub(super) struct Course<'a> {
    pub(super) slots: &'a StepSlots,
    pub(super) system: System<'a>,
    pub(super) forcing: Option<Forcing>,
    pub(super) at: Position,
    /// What happened since the last visit.
    pub(super) leg: Tally,
    /// The variables that changed by more than rounding in that time.
    pub(super) moving: Species,
    /// The variables that are not zero for good.
    pub(super) live: Species,
    /// The largest size that each variable is known to take.
    pub(super) largest: Vec<f64>,
    pub(super) steps: f64,
    /// The logarithm of the tangent's growth since the start.
    pub(super) stretch: f64,
    pub(super) has_underflowed: bool,
    watched: Species,
    /// The sizes that sinking and unbounded growth are measured against.
    scale: Vec<f64>,
    dt: Option<f64>,
    block: f64,
    countdown: f64,
    tangent_length: f64,
}

impl<'a> Course<'a> {
    pub(super) fn new(
        slots: &'a StepSlots,
        system: System<'a>,
        sizes: &[f64],
        dt: Option<f64>,
        block: usize,
    ) -> Self {
        let n = system.model.n;
        Self {
            slots,
            forcing: system.forcing(),
            at: Position { x: system.start.clone(), depth: vec![0.0; n], t: 0.0 },
            leg: Tally::new(n),
            moving: 0,
            live: 0,
            largest: sizes.to_vec(),
            steps: 0.0,
            stretch: 0.0,
            has_underflowed: false,
            watched: 0,
            scale: sizes.to_vec(),
            dt,
            block: block as f64,
            countdown: 0.0,
            tangent_length: 0.0,
            system,
        }
    }

    /// Puts the lane at `x` and `t`, with no section.
    pub(super) fn start(&mut self, lane: &mut Lane, x: &[f64], t: f64, pace: f64, t_max: f64) {
        let slots = self.slots;
        self.at = Position { x: x.to_vec(), depth: vec![0.0; x.len()], t };
        (self.live, self.steps, self.stretch) = (self.system.live(x), 0.0, 0.0);
        self.watched = self.live;
        self.largest.clone_from(&self.scale);
        lane.write(slots.coefficients, self.system.coefficients.iter().copied());
        lane.write(slots.track.x, x.iter().copied());
        lane.fill(slots.normal, 0.0);
        lane.fill(slots.anchor, 0.0);
        lane.fill(slots.watched, 0.0);
        for slot in [
            slots.clock,
            slots.level,
            slots.track.side,
            slots.track.landing,
            slots.amplification,
            slots.rejections,
        ] {
            lane[slot] = 0.0;
        }
        (lane[slots.track.t], lane[slots.t_max], lane[slots.rise]) = (t, t_max, QUIETEST);
        lane[slots.h] = self.dt.unwrap_or(pace / self.system.initial_rate());
        lane[slots.smallest_step] = lane[slots.h];
        self.set_pace(lane, pace);
        (0..x.len()).for_each(|i| self.set_bounds(lane, i));
        self.watch(lane, self.live);
        self.resume(lane, 1.0);
    }

    pub(super) fn set_pace(&self, lane: &mut Lane, pace: f64) {
        let season = self.forcing.map_or(f64::MAX, |forcing| SEASON_STEP * pace / forcing.fastest);
        lane[self.slots.pace] = pace;
        lane[self.slots.largest_step] = self.dt.map_or(season, |dt| dt.min(season));
    }

    /// What is added to a variable's size wherever a change is weighed against it.
    pub(super) fn floor(&self, i: usize) -> f64 {
        let model = self.system.model;
        match () {
            () if contains(model.signed, i) || !contains(self.live, i) => self.largest[i],
            () if contains(model.multiplicative, i) => f64::MIN_POSITIVE,
            // One that is fading has to be followed down, for its rate of loss.
            () if !contains(self.watched, i) => SMALLEST,
            () => RESOLVED * self.largest[i],
        }
    }

    fn set_bounds(&self, lane: &mut Lane, i: usize) {
        let (model, scale) = (self.system.model, self.scale[i]);
        // A start far below the true scale of things must not make ordinary growth look unbounded.
        let most = if self.at.depth[i] > 0.0 {
            scale * libm::exp2(RISES)
        } else {
            UNBOUNDED * scale.max(1.0)
        };
        lane[self.slots.most.at(i)] = most;
        lane[self.slots.least.at(i)] = match () {
            () if contains(model.signed, i) => -most,
            () if contains(model.sinkable & self.live, i) => scale * libm::exp2(SINKS),
            () if contains(model.multiplicative & self.live, i) => SMALLEST,
            () => 0.0,
        };
        lane[self.slots.floor.at(i)] = self.floor(i);
    }

    /// Makes the tangent vector cover just the variables `set`.
    pub(super) fn watch(&mut self, lane: &mut Lane, set: Species) {
        let slots = self.slots;
        self.watched = set;
        for i in 0..self.at.x.len() {
            lane[slots.floor.at(i)] = self.floor(i);
            if (lane[slots.watched.at(i)] != 0.0) != contains(set, i) || !contains(set, i) {
                let watched = f64::from(contains(set, i));
                lane[slots.watched.at(i)] = watched;
                lane[slots.track.tangent.at(i)] =
                    watched * seed(i) * (self.at.x[i].abs() + self.floor(i));
            }
        }
        self.tangent_length = self.measure_tangent(lane);
    }

    fn measure_tangent(&self, lane: &Lane) -> f64 {
        let slots = self.slots;
        let relative = |i: usize| {
            lane[slots.track.tangent.at(i)] / (self.at.x[i].abs() + lane[slots.floor.at(i)])
        };
        let square: f64 = (0..self.at.x.len()).map(|i| relative(i) * relative(i)).sum();
        libm::log(square.max(f64::MIN_POSITIVE)) / 2.0
    }

    /// Sends the lane on for at most `blocks` blocks.
    pub(super) fn resume(&mut self, lane: &mut Lane, blocks: f64) {
        let track = self.slots.track;
        for (i, &x) in self.at.x.iter().enumerate() {
            (lane[track.low.at(i)], lane[track.high.at(i)], lane[track.sum.at(i)]) = (x, x, 0.0);
        }
        (lane[self.slots.doublings], lane[self.slots.countdown], self.countdown) =
            (0.0, blocks, blocks);
    }

    /// Catches up with the lane.
    pub(super) fn read(&mut self, lane: &Lane) {
        /// A variable that moved by less than this share may be at rest, which is then tested.
        const STILL: f64 = 1e-10;
        let (slots, track) = (self.slots, self.slots.track);
        self.moving = 0;
        for i in 0..self.at.x.len() {
            let (low, high) = (lane[track.low.at(i)], lane[track.high.at(i)]);
            self.at.x[i] = lane[track.x.at(i)];
            self.moving |= Species::from(high - low > STILL * high.abs()) << i;
            let factor = self.at.true_value(i, 1.0);
            (self.leg.low[i], self.leg.high[i]) = (low * factor, high * factor);
            self.leg.sum[i] = lane[track.sum.at(i)] * factor;
            self.largest[i] = self.largest[i].max(self.leg.peak(i));
        }
        let length = self.measure_tangent(lane);
        self.leg.stretch = lane[slots.doublings] * LN_2 + length - self.tangent_length;
        self.leg.duration = lane[track.t] - self.at.t;
        self.leg.steps = (self.countdown - lane[slots.countdown]) * self.block;
        (self.at.t, self.tangent_length) = (lane[track.t], length);
        self.steps += self.leg.steps;
        self.stretch += self.leg.stretch;
    }

    /// Whether a variable is this many times larger than its start and every known equilibrium.
    pub(super) fn has_outgrown(&self, factor: f64) -> bool {
        self.at.x.iter().zip(&self.scale).any(|(x, scale)| x.abs() > factor * scale)
    }

    /// Those of `set` that are so far below their largest size that they may be dying out.
    pub(super) fn rare(&self, set: Species, size: impl Fn(usize) -> f64) -> Species {
        const RARE: f64 = 1e-6;
        set & set_of(self.at.x.len(), |i| size(i) < RARE * self.largest[i])
    }

    /// The logarithm of the size at which a rising population is no longer sunk, and still rare.
    pub(super) fn surface(&self, i: usize) -> f64 {
        libm::log(self.scale[i]) + (RISES - LEVEL / 2.0) * LN_2
    }

    /// Moves the lane to another point. The tangent keeps its relative size.
    pub(super) fn relocate(&mut self, lane: &mut Lane, to: &Position) {
        let model = self.system.model;
        for i in members(self.live) {
            if contains(model.multiplicative, i) && to.x[i] > 0.0 {
                self.hold(lane, i, to.x[i], to.depth[i]);
            } else {
                (lane[self.slots.track.x.at(i)], self.at.x[i]) = (to.x[i], to.x[i]);
            }
        }
        (lane[self.slots.track.t], self.at.t, lane[self.slots.rejections]) = (to.t, to.t, 0.0);
    }

    /// Sets a sinkable population to `e^ln`.
    pub(super) fn place(&mut self, lane: &mut Lane, i: usize, ln: f64) {
        let bits = (ln - libm::log(self.scale[i])) / LN_2;
        let depth = libm::ceil((SINKS + 1.0 - bits) / LEVEL).max(0.0);
        let held =
            (bits + depth * LEVEL).clamp(SINKS + 1.0, if depth > 0.0 { RISES } else { f64::MAX });
        self.hold(lane, i, self.scale[i] * libm::exp2(held), depth);
    }

    fn hold(&mut self, lane: &mut Lane, i: usize, x: f64, depth: f64) {
        let track = self.slots.track;
        let relative =
            if self.at.x[i].is_normal() { lane[track.tangent.at(i)] / self.at.x[i] } else { 1.0 };
        lane[track.tangent.at(i)] = relative * x * lane[self.slots.watched.at(i)];
        (lane[track.x.at(i)], self.at.x[i], self.at.depth[i]) = (x, x, depth);
        self.set_bounds(lane, i);
    }

    /// Deals with a lane that is stuck or out of bounds, and gives its fate if that ends it.
    pub(super) fn mend(&mut self, lane: &mut Lane) -> Option<Fate> {
        self.end_sudden_declines(lane);
        let is_frozen = self.system.model.is_flow() && lane[self.slots.h] < FROZEN * self.at.t;
        if is_frozen || lane[self.slots.rejections] >= MOST_REJECTIONS {
            return Some(self.dead_end(lane));
        }
        let model = self.system.model;
        let outside = set_of(model.n, |i| {
            let x = self.at.x[i];
            x < lane[self.slots.least.at(i)]
                || x > lane[self.slots.most.at(i)]
                || (x != 0.0 && x.abs() < SMALLEST)
        });
        if outside == 0 {
            return None;
        }
        let mut negative = members(outside & !model.signed).filter(|&i| self.at.x[i] < 0.0);
        if let Some(fate) = negative.find_map(|i| self.went_negative(lane, i)) {
            return Some(fate);
        }
        members(outside).find_map(|i| {
            let (x, depth) = (self.at.x[i], self.at.depth[i]);
            if x.abs() > lane[self.slots.most.at(i)] && depth == 0.0 {
                return Some(Fate::new(Outcome::Unbounded));
            } else if x.is_normal() && x < SMALLEST && contains(model.sinkable, i) {
                self.place(lane, i, self.at.ln(i));
                return None;
            } else if x.abs() < SMALLEST || (x < 0.0 && !contains(model.signed, i)) {
                return self.reached_zero(lane, i);
            }
            let levels = if x > lane[self.slots.most.at(i)] { -1.0 } else { 1.0 };
            self.hold(lane, i, x * libm::exp2(levels * LEVEL), depth + levels);
            None
        })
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
        let candidates =
            if model.is_flow() { self.live & !model.multiplicative & !model.signed } else { 0 };
        for i in members(candidates) {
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
                self.live &= !(1 << i);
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

    fn reached_zero(&mut self, lane: &mut Lane, i: usize) -> Option<Fate> {
        let model = self.system.model;
        if !model.is_flow() && contains(model.multiplicative, i) {
            let before: Vec<f64> = lane.read(self.slots.trial.x).collect();
            let ln = self.system.field::<Wide>(&before, self.at.t - 1.0)[i].ln;
            if ln.is_finite() && contains(model.sinkable, i) {
                self.place(lane, i, ln - self.at.depth[i] * LEVEL * LN_2);
                // The tangent went with it, so this stretch of the orbit has no exponent.
                if lane[self.slots.watched.at(i)] != 0.0 {
                    (self.leg.stretch, self.has_underflowed) = (f64::NAN, true);
                }
                return None;
            } else if ln != f64::NEG_INFINITY && before[i] > VANISHING {
                return Some(Fate::unknown(Reason::Underflow));
            } else if ln == f64::NEG_INFINITY {
                self.live &= !(1 << i);
            }
        }
        self.hold(lane, i, 0.0, 0.0);
        (lane[self.slots.floor.at(i)], lane[self.slots.least.at(i)]) =
            (self.floor(i).max(SMALLEST), lane[self.slots.least.at(i)].min(0.0));
        None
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
        let falls = |i: usize| field[i].value < 0.0 && !contains(model.signed, i);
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

    /// Removes the tangent's part along the flow at a crossing of the level of `variable`. What is
    /// left belongs to the return map, where a shift in time is no change.
    pub(super) fn project_tangent(&mut self, lane: &mut Lane, variable: usize) {
        let (tangent, rates) = (self.slots.track.tangent, self.slots.rates);
        let lag = lane[tangent.at(variable)] / lane[rates.at(variable)];
        for i in (0..self.at.x.len()).filter(|_| lag.is_finite()) {
            lane[tangent.at(i)] -= lag * lane[rates.at(i)] * lane[self.slots.watched.at(i)];
        }
        let length = self.measure_tangent(lane);
        self.leg.stretch += length - self.tangent_length;
        self.stretch += length - self.tangent_length;
        self.tangent_length = length;
    }
}
