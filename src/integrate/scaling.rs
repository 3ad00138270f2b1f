//! Exponent scaling: populations that are too rare for the numbers.
//!
//! None is ever cut off. One that is too rare to change any rate is held at a larger size, and the
//! difference is kept as its depth, so it can dip to any size and come back. A separable population
//! is scaled alone: a flow then integrates its logarithm. Populations that feed each other, as the
//! stages of a species or of an infection do, are scaled together while their equations are linear.

use std::f64::consts::LN_2;

use super::state::{SMALLEST, State};
use crate::expr::Balance;
use crate::model::System;
use crate::species::SpeciesSet;

// Sizes here are in bits, relative to a variable's scale.

/// A separable population is held at this size, whose cube is still a normal number.
const STAND_IN: f64 = -200.0;
/// It is scaled below the first of these, and is no longer above the second. Both are far below
/// rounding. A map gains nothing from an early start, and waits for the third.
const SCALED_BELOW: f64 = -100.0;
const PLAIN_ABOVE: f64 = -80.0;
const MAP_SCALED_BELOW: f64 = -300.0;
/// One that falls below it again is held larger by so many bits, up to well below the second.
const MAP_SHIFT: i32 = 160;
/// When one member of a group falls below the first of these, all below the second are scaled by
/// the third. The gap leaves room for stages of very different sizes.
const GROUP_SCALED_BELOW: f64 = -500.0;
const GROUP_JOINS: f64 = -350.0;
const GROUP_SHIFT: f64 = 100.0;
/// The scaling of a group is undone, one shift at a time, when a member is held above this.
const GROUP_RISES: f64 = -140.0;
/// Scaling a group may change a rate by this share of its terms, which is rounding.
const LINEAR: f64 = 1e-12;

pub(super) struct Scaling<'s> {
    pub(super) system: &'s System<'s>,
    scale: &'s [f64],
}

impl<'s> Scaling<'s> {
    pub(super) fn new(system: &'s System) -> Self {
        Self { system, scale: system.rarity_scales() }
    }

    fn size_at(&self, i: usize, bits: f64) -> f64 {
        libm::ldexp(self.scale[i], bits as i32)
    }

    /// What the lane holds for a logarithmic population: the logarithm of its share of its scale.
    pub(super) fn logarithm(depth: f64) -> f64 {
        STAND_IN * LN_2 - depth
    }

    /// The values of the lane between which the population `i` needs no other scaling.
    pub(super) fn bounds(&self, state: &State, i: usize) -> [f64; 2] {
        if state.logarithmic.contains(i) {
            return [f64::NEG_INFINITY, PLAIN_ABOVE * LN_2];
        }
        let (x, is_scaled) = (state.x[i], state.depth[i] != 0.0);
        let is_flow = self.system.model.kind.is_flow();
        let alone = self.size_at(i, if is_flow { SCALED_BELOW } else { MAP_SCALED_BELOW });
        // Whether it is separable is asked only once it is that rare.
        let is_filling = x == 0.0 && !state.underflowed.contains(i);
        if (x >= alone && !is_scaled) || (!is_filling && self.system.separable().contains(i)) {
            return [alone, if is_scaled { self.size_at(i, PLAIN_ABOVE) } else { f64::INFINITY }];
        }
        // One that could not be scaled tries again half a shift further down.
        let usual = self.size_at(i, GROUP_SCALED_BELOW);
        let retry = if x < usual { x * libm::exp2(-GROUP_SHIFT / 2.0) } else { usual };
        let most = if is_scaled { self.size_at(i, GROUP_RISES) } else { f64::INFINITY };
        [if x == 0.0 { 0.0 } else { retry.max(SMALLEST) }, most]
    }

    /// The factor by which a map's lane may hold the population `i` larger, or else 1.
    pub(super) fn lane_factor(&self, state: &State, i: usize) -> f64 {
        let is_scaled = !self.system.model.kind.is_flow() && state.depth[i] != 0.0;
        if is_scaled && self.system.separable().contains(i) {
            libm::ldexp(1.0, MAP_SHIFT)
        } else {
            1.0
        }
    }

    /// The depth that a population gains when its lane does that so many times.
    pub(super) fn lane_depth(shifts: f64) -> f64 {
        shifts * f64::from(MAP_SHIFT) * LN_2
    }

    /// Sets a separable population to `exp(ln)`, in the form that suits that size.
    pub(super) fn place(&self, state: &mut State, i: usize, ln: f64) {
        let is_flow = self.system.model.kind.is_flow();
        state.logarithmic = state.logarithmic.without(i);
        // A map's bounds are on the held value, which must therefore not be below the true one.
        let plain = if is_flow { f64::midpoint(SCALED_BELOW, PLAIN_ABOVE) } else { STAND_IN };
        if ln - libm::log(self.scale[i]) > plain * LN_2 {
            return state.hold(i, libm::exp(ln), 0.0);
        }
        let stand_in = self.size_at(i, STAND_IN);
        state.hold(i, stand_in, libm::log(stand_in) - ln);
        if is_flow {
            state.logarithmic = state.logarithmic.with(i);
        }
    }

    /// Scales, or scales back, the populations that are not separable. False if a scaled group has
    /// been found to matter, so that its timing is lost.
    pub(super) fn shift_groups(&self, state: &mut State) -> bool {
        let (system, n) = (self.system, state.x.len());
        let grouped = state.live - system.model.signed - system.separable();
        let those = |test: &dyn Fn(usize) -> bool| grouped & SpeciesSet::from_fn(n, test);
        loop {
            let scaled = those(&|i| state.depth[i] > 0.0);
            if scaled.iter().all(|i| state.x[i] <= self.size_at(i, GROUP_RISES)) {
                break;
            } else if !self.shift(state, scaled, -GROUP_SHIFT) {
                return false;
            }
        }
        loop {
            let below = |bits: f64| those(&|i| (0.0..self.size_at(i, bits)).contains(&state.x[i]));
            let due = below(GROUP_SCALED_BELOW) & those(&|i| state.x[i].is_normal());
            if due.is_empty() {
                return true;
            }
            let group = system.stay_zero(below(GROUP_JOINS), state.live);
            if (group & due).is_empty() || !self.shift(state, group, GROUP_SHIFT) {
                return true;
            }
        }
    }

    /// Holds `group` so many bits larger, if that scales its own rates alike and leaves all others.
    fn shift(&self, state: &mut State, group: SpeciesSet, bits: f64) -> bool {
        let factor = |i: usize| if group.contains(i) { libm::exp2(bits) } else { 1.0 };
        let shifted: Vec<f64> = state.x.iter().enumerate().map(|(i, x)| x * factor(i)).collect();
        let [now, then]: [Vec<Balance>; 2] =
            [&state.x[..], &shifted].map(|x| self.system.field(x, state.t));
        let is_linear =
            |i: usize| (then[i].value / factor(i) - now[i].value).abs() <= LINEAR * now[i].terms;
        if !state.live.iter().all(is_linear) {
            return false;
        }
        for i in group {
            // Whole shifts are counted, so that the depth comes back to exactly zero.
            let shifts = libm::round((state.depth[i] / LN_2 + bits) / GROUP_SHIFT);
            state.hold(i, shifted[i], shifts * GROUP_SHIFT * LN_2);
        }
        true
    }
}
