//! One step of continuation along a parameter, and the distances that a search works with.

use super::compare::{EquilibriaAt, Sizes};
use super::finder::Finder;
use crate::equilibria::Equilibrium;
use crate::model::System;

/// Bisection ends at this share of an interval, so its middle is within 1e-8 of any axis.
pub(super) const RESOLUTION: f64 = 1.0 / (1 << 26) as f64;
/// A bifurcation is examined from two probes: the inner one this many resolutions away, and the outer
/// one this many times further. Both are clear of the singular Jacobian, yet so near that nothing
/// else happens in between.
pub(super) const PROBE: f64 = 64.0;
/// Grids often hit a bifurcation exactly (r = 3), where an equilibrium is on neither side. The ends
/// of intervals are therefore moved by this share of a step, which is the outer probe's distance.
pub(super) const GRID_OFFSET: f64 = PROBE * PROBE * RESOLUTION;
/// A branch's slope is measured over this share of the interval.
const SLOPE_BASE: f64 = 1.0 / 1024.0;
/// A step below this share of the interval keeps the slope that it had: it is near a bifurcation,
/// where rounding would spoil a new one.
const SHORT_STEP: f64 = 1.0 / 32.0;
/// Within about 1e-8 of the parameter's value from where two branches meet, rounding hides which is
/// which. At this share of the value they are distinct, and still nearly straight.
const CLEAR_OF_ROUNDING: f64 = 1e-5;
/// But no more than this share of an interval is passed over, in case something else happens there.
const MAX_CLEARANCE: f64 = 0.01;
/// How far from the truth a point can be, as a share of its interval, where rounding is at its worst.
pub(super) const UNCERTAINTY: f64 = PROBE * RESOLUTION;
/// The distance from which to examine two branches that meet at `at`. It has the sign of `interval`.
pub(super) fn clearance(at: f64, interval: f64) -> f64 {
    let clear = (CLEAR_OF_ROUNDING * at.abs()).min(MAX_CLEARANCE * interval.abs());
    clear.max(2.0 * GRID_OFFSET * interval.abs()).copysign(interval)
}

/// The straight line through a sample along one grid axis.
#[derive(Clone, Copy)]
pub(super) struct ParameterLine<'a> {
    pub(super) finder: Finder<'a>,
    pub(super) sample: u64,
    pub(super) input: usize,
}

/// A point on a branch: an equilibrium at one value of the parameter.
#[derive(Clone, Debug)]
pub(super) struct Solution {
    pub(super) at: f64,
    pub(super) equilibrium: Equilibrium,
    /// The state's change for a unit of the parameter, which tells a branch from one that crosses
    /// it. Empty where it is not known.
    slope: Vec<f64>,
}

impl Solution {
    pub(super) fn new(at: f64, equilibrium: &Equilibrium) -> Self {
        Self { at, equilibrium: equilibrium.clone(), slope: Vec::new() }
    }

    fn slope_towards(&self, at: f64, other: &Equilibrium) -> Vec<f64> {
        let states = other.state.iter().zip(&self.equilibrium.state);
        let slope = states.map(|(there, here)| (there - here) / (at - self.at));
        slope.map(|slope| if slope.is_finite() { slope } else { 0.0 }).collect()
    }
}

impl<'a> ParameterLine<'a> {
    fn inputs(&self, at: f64) -> Option<Vec<f64>> {
        self.finder.design.inputs_moved(self.sample, &[(self.input, at)]).ok()
    }

    pub(super) fn system(&self, at: f64) -> Option<System<'a>> {
        Some(self.finder.engine.system(&self.inputs(at)?))
    }

    pub(super) fn equilibria_at(&self, at: f64) -> EquilibriaAt {
        let equilibria = self.inputs(at).map(|inputs| self.finder.feasible(&inputs));
        EquilibriaAt { at, equilibria: equilibria.unwrap_or_default() }
    }

    /// The same equilibrium at `to`. Past a fold Newton's method may land on another branch, which
    /// shows because it does not lead back.
    pub(super) fn step(
        &self,
        from: &Solution,
        to: f64,
        interval: f64,
        sizes: &Sizes,
    ) -> Option<Solution> {
        let equilibrium = self.ahead(from, to)?;
        let mut there = Solution { at: to, equilibrium, slope: from.slope.clone() };
        if !self.finder.is_lotka_volterra && (to - from.at).abs() > SHORT_STEP * interval.abs() {
            there.slope = there.slope_towards(from.at, &from.equilibrium);
            self.measure_slope(&mut there, (SLOPE_BASE * interval).copysign(from.at - to));
        }
        sizes.same(&self.ahead(&there, from.at)?, &from.equilibrium).then_some(there)
    }

    /// By a finite difference over the distance `base`.
    pub(super) fn measure_slope(&self, solution: &mut Solution, base: f64) {
        if let Some(near) = self.ahead(solution, solution.at + base) {
            solution.slope = solution.slope_towards(solution.at + base, &near);
        }
    }

    /// Predicts the state at `to` from the slope, and corrects it by Newton's method.
    pub(super) fn ahead(&self, from: &Solution, to: f64) -> Option<Equilibrium> {
        let mut guess = from.equilibrium.clone();
        guess.state.iter_mut().zip(&from.slope).for_each(|(x, slope)| *x += slope * (to - from.at));
        self.newton(&guess, to)
    }

    pub(super) fn newton(&self, from: &Equilibrium, to: f64) -> Option<Equilibrium> {
        self.finder.engine.continue_equilibrium(&self.inputs(to)?, from)
    }
}
