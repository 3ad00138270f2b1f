//! One step of continuation along a parameter, and the distances that a search works with.

use super::finder::Finder;
use super::station::{Sizes, Station};
use crate::equilibria::Equilibrium;
use crate::model::System;

/// Bisection ends at this share of an interval, so its middle is within 1e-8 of any axis.
pub(super) const RESOLUTION: f64 = 1.0 / (1 << 26) as f64;
/// A point is examined from this many resolutions away, and from its square: far enough to be clear
/// of a singular Jacobian, and near enough that nothing else happens in between.
pub(super) const PROBE: f64 = 64.0;
/// Grids often hit a bifurcation exactly (r = 3), where an equilibrium is on neither side. The ends
/// of intervals are therefore moved by this share of a step, which is the outer probe's distance.
pub(super) const NUDGE: f64 = PROBE * PROBE * RESOLUTION;
/// A branch's slope is measured over this share of the interval.
const SLOPE_BASE: f64 = 1.0 / 1024.0;
/// A step below this share of the interval keeps the slope that it had: it is near a bifurcation,
/// where rounding would spoil a new one.
const SHORT_STEP: f64 = 1.0 / 32.0;
/// Where two branches meet, rounding hides which is which up to about 1e-8 of the parameter away.
/// This share of it is clear of that, and still on a straight stretch.
const CLEAR_OF_ROUNDING: f64 = 1e-5;
/// But no more than this share of an interval is passed over, in case something else happens there.
const MAX_CLEARANCE: f64 = 0.01;
/// How far from the truth a point can be, as a share of its interval, where rounding is at its worst.
pub(super) const UNCERTAINTY: f64 = PROBE * RESOLUTION;
/// From how far a meeting of two branches at `at` is examined, with the sign of `interval`.
pub(super) fn clearance(at: f64, interval: f64) -> f64 {
    let clear = (CLEAR_OF_ROUNDING * at.abs()).min(MAX_CLEARANCE * interval.abs());
    clear.max(2.0 * NUDGE * interval.abs()).copysign(interval)
}

/// The straight line through a sample along one grid axis.
#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    pub(super) finder: Finder<'a>,
    pub(super) sample: u64,
    pub(super) input: usize,
}

/// An equilibrium at one value of the parameter.
#[derive(Clone, Debug)]
pub(super) struct Stop {
    pub(super) at: f64,
    pub(super) equilibrium: Equilibrium,
    /// The state's change for a unit of the parameter, which tells a branch from one that crosses
    /// it. Empty where it is not known.
    slope: Vec<f64>,
}

impl Stop {
    pub(super) fn new(at: f64, equilibrium: &Equilibrium) -> Self {
        Self { at, equilibrium: equilibrium.clone(), slope: Vec::new() }
    }

    fn slope_towards(&self, at: f64, other: &Equilibrium) -> Vec<f64> {
        let states = other.state.iter().zip(&self.equilibrium.state);
        let slope = states.map(|(there, here)| (there - here) / (at - self.at));
        slope.map(|slope| if slope.is_finite() { slope } else { 0.0 }).collect()
    }
}

impl Line<'_> {
    fn inputs(&self, at: f64) -> Option<Vec<f64>> {
        self.finder.design.inputs_between(self.sample, self.input, at).ok()
    }

    pub(super) fn system(&self, at: f64) -> Option<System<'_>> {
        Some(self.finder.engine.system(&self.inputs(at)?))
    }

    pub(super) fn station(&self, at: f64) -> Station {
        let equilibria = self.inputs(at).map(|inputs| self.finder.feasible(&inputs));
        Station { at, equilibria: equilibria.unwrap_or_default() }
    }

    /// The same equilibrium at `to`. Past a fold Newton's method may land on another branch, which
    /// shows because it does not lead back.
    pub(super) fn step(&self, from: &Stop, to: f64, interval: f64, sizes: &Sizes) -> Option<Stop> {
        let equilibrium = self.ahead(from, to)?;
        let mut there = Stop { at: to, equilibrium, slope: from.slope.clone() };
        if !self.finder.is_lotka_volterra && (to - from.at).abs() > SHORT_STEP * interval.abs() {
            there.slope = there.slope_towards(from.at, &from.equilibrium);
            self.measure_slope(&mut there, (SLOPE_BASE * interval).copysign(from.at - to));
        }
        sizes.same(&self.ahead(&there, from.at)?, &from.equilibrium).then_some(there)
    }

    /// By a finite difference over the distance `base`.
    pub(super) fn measure_slope(&self, stop: &mut Stop, base: f64) {
        if let Some(near) = self.ahead(stop, stop.at + base) {
            stop.slope = stop.slope_towards(stop.at + base, &near);
        }
    }

    /// Newton's method from where the slope points.
    pub(super) fn ahead(&self, from: &Stop, to: f64) -> Option<Equilibrium> {
        let mut guess = from.equilibrium.clone();
        guess.state.iter_mut().zip(&from.slope).for_each(|(x, slope)| *x += slope * (to - from.at));
        self.newton(&guess, to)
    }

    pub(super) fn newton(&self, from: &Equilibrium, to: f64) -> Option<Equilibrium> {
        self.finder.engine.continue_equilibrium(&self.inputs(to)?, from)
    }

}
