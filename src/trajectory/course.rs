//! The scalar side of a lane: where the trajectory is, and how finely each variable is followed.

use std::f64::consts::LN_2;

use super::sinking::{LEVEL, SMALLEST};
use super::stepper::{QUIETEST, StepSlots, seed};
use crate::kernel::Lane;
use crate::model::{Forcing, Remainder, System};
use crate::species::SpeciesSet;

/// Growth by this factor is growth without limit. No carrying capacity is so far off, and powers
/// up to the sixth still fit.
pub(super) const UNBOUNDED: f64 = 1e50;
/// A variable that others feed or drain is resolved down to this share of what they can move.
const RESOLVED: f64 = 1e-8;
/// That limit is worked out anew when the variable comes within this factor of it.
const NEAR_FLOOR: f64 = 1e3;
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
    pub(super) remainders: Vec<Remainder>,
    pub(super) at: Position,
    /// What happened since the last visit.
    pub(super) leg: Tally,
    /// The variables that changed by more than rounding in that time.
    pub(super) moving: SpeciesSet,
    /// The variables that are not zero for good.
    pub(super) live: SpeciesSet,
    /// The largest size that each variable is known to take.
    pub(super) largest: Vec<f64>,
    pub(super) steps: f64,
    /// The logarithm of the tangent's growth since the start.
    pub(super) stretch: f64,
    pub(super) has_underflowed: bool,
    /// The variables that underflow has set to zero, and those of them that were put back.
    pub(super) vanished: SpeciesSet,
    pub(super) reseeded: SpeciesSet,
    /// The sizes that sinking and unbounded growth are measured against.
    pub(super) scale: Vec<f64>,
    watched: SpeciesSet,
    floors: Vec<f64>,
    pub(super) initial_rate: f64,
    dt: Option<f64>,
    step_cap: f64,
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
            remainders: system.remainders(),
            step_cap: f64::MAX,
            at: Position { x: system.start.clone(), depth: vec![0.0; n], t: 0.0 },
            leg: Tally::new(n),
            moving: SpeciesSet::NONE,
            live: SpeciesSet::NONE,
            largest: sizes.to_vec(),
            steps: 0.0,
            stretch: 0.0,
            has_underflowed: false,
            vanished: SpeciesSet::NONE,
            reseeded: SpeciesSet::NONE,
            watched: SpeciesSet::NONE,
            floors: sizes.to_vec(),
            initial_rate: system.initial_rate(),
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
        (self.watched, self.vanished, self.reseeded) =
            (self.live, SpeciesSet::NONE, SpeciesSet::NONE);
        self.step_cap = self.dt.unwrap_or(f64::MAX);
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
        lane[slots.h] = self.dt.unwrap_or(pace / self.initial_rate);
        lane[slots.smallest_step] = lane[slots.h];
        self.set_pace(lane, pace);
        (0..x.len()).for_each(|i| self.set_bounds(lane, i));
        self.watch(lane, self.live);
        self.resume(lane, 1.0);
    }

    pub(super) fn set_pace(&self, lane: &mut Lane, pace: f64) {
        let season = self.forcing.map_or(f64::MAX, |forcing| SEASON_STEP * pace / forcing.fastest);
        lane[self.slots.pace] = pace;
        lane[self.slots.largest_step] = season.min(self.step_cap);
    }

    /// Keeps all further steps below `step`, whatever the pace.
    pub(super) fn cap_step(&mut self, lane: &mut Lane, step: f64) {
        self.step_cap = self.step_cap.min(step);
        self.set_pace(lane, lane[self.slots.pace]);
    }

    /// What is added to a variable's size wherever a change is weighed against it.
    fn floor(&self, i: usize) -> f64 {
        let (model, x, coarse) = (self.system.model, self.at.x[i], RESOLVED * self.largest[i]);
        match () {
            () if !self.live.contains(i) => self.largest[i],
            // A flow that never feeds a signed variable keeps it on its side of zero.
            () if model.signed.contains(i)
                && model.is_flow()
                && model.graph.is_zero(model.at_zero[i]) =>
            {
                SMALLEST
            }
            () if model.signed.contains(i) => self.largest[i],
            () if model.multiplicative.contains(i) && x == 0.0 => SMALLEST,
            () if model.multiplicative.contains(i) => f64::MIN_POSITIVE,
            () if x <= 0.0 || x >= NEAR_FLOOR * coarse => coarse,
            // The length of a trough depends on its depth, however far down that is.
            () => {
                let moved = self.system.exchange(i, &self.at.x, self.at.t) / self.initial_rate;
                coarse.min(RESOLVED * moved).max(SMALLEST)
            }
        }
    }

    /// The size against which a change in the variable `i` near `x` is weighed.
    pub(super) fn size(&self, i: usize, x: f64) -> f64 {
        x.abs() + self.floors[i]
    }

    fn set_floor(&mut self, lane: &mut Lane, i: usize) {
        let before = self.size(i, self.at.x[i]);
        self.floors[i] = self.floor(i);
        // In a flow only a variable that was zero can be far below its floor, and its tangent was a guess.
        let shrinkage = self.size(i, self.at.x[i]) / before;
        if self.system.model.is_flow() && shrinkage * NEAR_FLOOR < 1.0 {
            lane[self.slots.track.tangent.at(i)] *= shrinkage;
        }
        lane[self.slots.floor.at(i)] = self.floors[i];
    }

    /// Tells the lane the sizes at which the variable `i` needs a visit.
    pub(super) fn set_bounds(&mut self, lane: &mut Lane, i: usize) {
        self.set_floor(lane, i);
        let (model, near_floor) = (self.system.model, NEAR_FLOOR * self.floors[i]);
        // A start far below the true scale of things must not make ordinary growth look unbounded.
        let most = if self.at.depth[i] > 0.0 {
            self.rises_at(i)
        } else {
            UNBOUNDED * self.scale[i].max(1.0)
        };
        lane[self.slots.most.at(i)] = most;
        lane[self.slots.least.at(i)] = match () {
            () if model.signed.contains(i) => -most,
            () if !self.live.contains(i) => 0.0,
            () if model.is_flow() && self.at.x[i] > near_floor => self.sinks_at(i).max(near_floor),
            () => self.sinks_at(i),
        };
    }

    /// Makes the tangent vector cover just the variables `set`.
    pub(super) fn watch(&mut self, lane: &mut Lane, set: SpeciesSet) {
        let slots = self.slots;
        self.watched = set;
        for i in 0..self.at.x.len() {
            self.set_floor(lane, i);
            if (lane[slots.watched.at(i)] != 0.0) != set.contains(i) || !set.contains(i) {
                let watched = f64::from(set.contains(i));
                lane[slots.watched.at(i)] = watched;
                lane[slots.track.tangent.at(i)] = watched * seed(i) * self.size(i, self.at.x[i]);
            }
        }
        self.tangent_length = self.measure_tangent(lane);
    }

    /// Points the tangent along the variable `along`, and gives its length in that variable's units.
    pub(super) fn aim_tangent(&mut self, lane: &mut Lane, along: usize) -> f64 {
        let length = self.size(along, self.at.x[along]);
        lane.fill(self.slots.track.tangent, 0.0);
        (lane[self.slots.track.tangent.at(along)], self.tangent_length) = (length, 0.0);
        length
    }

    /// An entry of the tangent, once that is scaled to a relative length of one.
    pub(super) fn unit_tangent(&self, lane: &Lane, i: usize) -> f64 {
        lane[self.slots.track.tangent.at(i)] * libm::exp(-self.tangent_length)
    }

    fn measure_tangent(&self, lane: &Lane) -> f64 {
        let relative = |i: usize| lane[self.slots.track.tangent.at(i)] / self.size(i, self.at.x[i]);
        let square: f64 = (0..self.at.x.len()).map(|i| relative(i) * relative(i)).sum();
        libm::log(square.max(f64::MIN_POSITIVE)) / 2.0
    }

    /// Sends the lane on for at most `blocks` blocks.
    pub(super) fn resume(&mut self, lane: &mut Lane, blocks: f64) {
        let (model, track) = (self.system.model, self.slots.track);
        (self.live - model.signed - model.sinkable).iter().for_each(|i| self.set_bounds(lane, i));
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
        self.moving = SpeciesSet::NONE;
        for i in 0..self.at.x.len() {
            let (low, high) = (lane[track.low.at(i)], lane[track.high.at(i)]);
            self.at.x[i] = lane[track.x.at(i)];
            if high - low > STILL * high.abs() {
                self.moving = self.moving.with(i);
            }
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
    pub(super) fn rare(&self, set: SpeciesSet, size: impl Fn(usize) -> f64) -> SpeciesSet {
        const RARE: f64 = 1e-6;
        set & SpeciesSet::from_fn(self.at.x.len(), |i| size(i) < RARE * self.largest[i])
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
