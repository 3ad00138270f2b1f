//! Populations that are too rare for the numbers.
//!
//! None is ever cut off. One that becomes too rare to matter is *sunk*: the lane holds it multiplied
//! by a power of two, which is counted here, so it can dip to any depth and come back. Where every
//! population has a growth rate of its own, each sinks alone. Those that feed each other, as the
//! stages of a species or of an infection do, sink together, as long as their equations are linear.

use std::f64::consts::LN_2;

use super::course::{Course, Position};
use crate::expr::Balance;
use crate::kernel::Lane;
use crate::model::generic;
use crate::species::SpeciesSet;

/// A population sinks below `2^SINKS` of its scale, in levels of `2^LEVEL`, and rises a level above
/// `2^RISES`. All of that range is far below rounding, and its cube is still a normal number.
const SINKS: f64 = -250.0;
pub(super) const LEVEL: f64 = 100.0;
const RISES: f64 = -140.0;
/// When one member of a group falls below the first of these, all below the second sink with it.
/// The gap leaves room for stages of very different sizes.
const GROUP_SINKS: f64 = -500.0;
const GROUP_JOINS: f64 = -350.0;
/// Moving a group by a level may change a rate by this share of its terms, which is rounding.
const UNCHANGED: f64 = 1e-12;
/// A variable that could not sink becomes zero below this, before its products underflow.
pub(super) const SMALLEST: f64 = 1e-220;

impl Course<'_> {
    /// The size at which the population `i` has to sink.
    pub(super) fn sinks_at(&self, i: usize) -> f64 {
        if self.system.model.sinkable.contains(i) {
            return self.size_at(i, SINKS);
        }
        // One that could not sink tries again half a level further down.
        let (x, usual) = (self.at.x[i], self.size_at(i, GROUP_SINKS));
        let retry = if x < usual { x * libm::exp2(-LEVEL / 2.0) } else { usual };
        if x == 0.0 { 0.0 } else { retry.max(SMALLEST) }
    }

    /// The size at which it has to rise, if it is sunk.
    pub(super) fn rises_at(&self, i: usize) -> f64 {
        self.size_at(i, RISES)
    }

    /// The logarithm of the size at which a rising population is no longer sunk, and still rare.
    pub(super) fn surface(&self, i: usize) -> f64 {
        libm::log(self.scale[i]) + (RISES - LEVEL / 2.0) * LN_2
    }

    fn size_at(&self, i: usize, bits: f64) -> f64 {
        libm::ldexp(self.scale[i], bits as i32)
    }

    /// Moves the lane to another point. The tangent keeps its relative size.
    pub(super) fn relocate(&mut self, lane: &mut Lane, to: &Position) {
        let model = self.system.model;
        for i in self.live {
            let is_resunk = to.depth[i] != self.at.depth[i];
            if is_resunk || (model.multiplicative.contains(i) && to.x[i] > 0.0) {
                self.hold(lane, i, to.x[i], to.depth[i]);
            } else {
                (lane[self.slots.track.x.at(i)], self.at.x[i]) = (to.x[i], to.x[i]);
            }
        }
        (lane[self.slots.track.t], self.at.t, lane[self.slots.rejections]) = (to.t, to.t, 0.0);
    }

    /// Sets a population that sinks alone to `e^ln`.
    pub(super) fn place(&mut self, lane: &mut Lane, i: usize, ln: f64) {
        let bits = (ln - libm::log(self.scale[i])) / LN_2;
        let depth = libm::ceil((SINKS + 1.0 - bits) / LEVEL).max(0.0);
        let held =
            (bits + depth * LEVEL).clamp(SINKS + 1.0, if depth > 0.0 { RISES } else { f64::MAX });
        self.hold(lane, i, self.scale[i] * libm::exp2(held), depth);
    }

    pub(super) fn hold(&mut self, lane: &mut Lane, i: usize, x: f64, depth: f64) {
        let track = self.slots.track;
        let relative =
            if self.at.x[i].is_normal() { lane[track.tangent.at(i)] / self.at.x[i] } else { 1.0 };
        lane[track.tangent.at(i)] = relative * x * lane[self.slots.watched.at(i)];
        (lane[track.x.at(i)], self.at.x[i], self.at.depth[i]) = (x, x, depth);
        self.set_bounds(lane, i);
    }

    /// Takes the populations `set` down by `levels`, or up if that is negative.
    pub(super) fn shift(&mut self, lane: &mut Lane, set: SpeciesSet, levels: f64) {
        for i in set {
            self.hold(
                lane,
                i,
                self.at.x[i] * libm::exp2(levels * LEVEL),
                self.at.depth[i] + levels,
            );
        }
    }

    /// Sinks or raises those that cannot do so alone. False if a sunk group has been found to
    /// matter, so that its timing is lost.
    pub(super) fn shift_groups(&mut self, lane: &mut Lane) -> bool {
        let model = self.system.model;
        let grouped = self.live - model.signed - model.sinkable;
        let those = |test: &dyn Fn(usize) -> bool| grouped & SpeciesSet::from_fn(model.n, test);
        while !those(&|i| self.at.depth[i] > 0.0 && self.at.x[i] > self.rises_at(i)).is_empty() {
            let sunk = those(&|i| self.at.depth[i] > 0.0);
            if !self.is_linear(sunk, -1.0) {
                return false;
            }
            self.shift(lane, sunk, -1.0);
        }
        loop {
            let below =
                |bits: f64| those(&|i| (0.0..self.size_at(i, bits)).contains(&self.at.x[i]));
            let due = below(GROUP_SINKS) & those(&|i| self.at.x[i].is_normal());
            let group = if due.is_empty() {
                due
            } else {
                self.system.stay_zero(below(GROUP_JOINS), self.live)
            };
            if (group & due).is_empty() || !self.is_linear(group, 1.0) {
                return true;
            }
            self.shift(lane, group, 1.0);
        }
    }

    /// Whether shifting `group` by `levels` would scale its own rates alike, and leave all others.
    fn is_linear(&self, group: SpeciesSet, levels: f64) -> bool {
        let factor = |i: usize| if group.contains(i) { libm::exp2(levels * LEVEL) } else { 1.0 };
        let shifted: Vec<f64> = self.at.x.iter().enumerate().map(|(i, x)| x * factor(i)).collect();
        let [now, then]: [Vec<Balance>; 2] =
            [&self.at.x, &shifted].map(|x| self.system.field(x, self.at.t));
        self.live
            .iter()
            .all(|i| (then[i].value / factor(i) - now[i].value).abs() <= UNCHANGED * now[i].terms)
    }

    /// Puts back a trace of the populations that underflowed to zero, to see whether they are truly
    /// lost. False if there are none that have not had their chance.
    pub(super) fn reseed(&mut self, lane: &mut Lane) -> bool {
        let zero = SpeciesSet::from_fn(self.at.x.len(), |i| self.at.x[i] == 0.0);
        let untried =
            self.system.stay_zero(self.live & self.vanished & zero, self.live) - self.reseeded;
        for i in untried {
            self.hold(lane, i, self.size_at(i, GROUP_JOINS) * generic(i), 0.0);
        }
        self.reseeded |= untried;
        !untried.is_empty()
    }

    /// Whether one of those has grown back, as it would have done at a time that nobody knows.
    pub(super) fn has_regrown(&self) -> bool {
        self.reseeded.iter().any(|i| self.at.true_value(i, self.at.x[i].abs()) > self.rises_at(i))
    }
}
