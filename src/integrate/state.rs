//! A point of a trajectory, with all that is needed to go on from it.

use super::per_variable::PerVariable;
use crate::model::{Modes, generic};
use crate::species::SpeciesSet;

/// At a standstill the error is rounding, which is this many bits below that of the finest step.
pub(super) const QUIETEST: f64 = -20.0;
/// A variable that can be held at no smaller scale becomes zero below this, before its products
/// underflow.
pub(super) const SMALLEST: f64 = 1e-220;

/// A typical size counts up to this many times the largest start. Beyond that it may belong to an
/// equilibrium that is never approached, and would make a common population look rare.
const FARTHEST_GUESS: f64 = 1e3;

#[derive(Clone, Debug)]
pub(crate) struct State {
    pub(crate) t: f64,
    /// The true value of a variable is `x` times `exp(-depth)`. The depth is zero unless a
    /// population is too rare for the numbers.
    pub(crate) x: PerVariable,
    pub(crate) depth: PerVariable,
    /// Added to a variable's size wherever a change is weighed against it.
    pub(crate) floor: PerVariable,
    /// A small disturbance of `x`, carried along by the linearised equations.
    pub(crate) tangent: PerVariable,
    /// The largest size that each variable is known to take.
    pub(crate) largest: PerVariable,
    /// The variables that are not zero for good.
    pub(crate) live: SpeciesSet,
    /// The variables that have been set to zero because they became too small for a number.
    pub(crate) underflowed: SpeciesSet,
    /// The populations of a flow whose logarithm is integrated in their place.
    pub(super) logarithmic: SpeciesSet,
    pub(super) modes: Modes,
    pub(super) first_step: f64,
    pub(super) next_step: f64,
    pub(crate) smallest_step: f64,
    /// In bits, by how much the errors so far have been amplified: now, and at most.
    pub(super) rise: f64,
    pub(super) amplification: f64,
}

impl State {
    /// `sizes` are typical values of the variables.
    pub(crate) fn new(x: &[f64], t: f64, sizes: &[f64], live: SpeciesSet) -> Self {
        let start = x.iter().fold(0.0, |largest, x| x.abs().max(largest));
        let reach = if start > 0.0 { FARTHEST_GUESS * start } else { f64::INFINITY };
        let mut largest = PerVariable::from(sizes);
        largest.iter_mut().for_each(|size| *size = size.min(reach));
        Self {
            t,
            x: x.into(),
            depth: PerVariable::filled(0.0, x.len()),
            floor: sizes.into(),
            tangent: PerVariable::filled(0.0, x.len()),
            largest,
            live,
            underflowed: SpeciesSet::NONE,
            logarithmic: SpeciesSet::NONE,
            modes: Modes::default(),
            first_step: f64::NAN,
            next_step: f64::NAN,
            smallest_step: f64::INFINITY,
            rise: QUIETEST,
            amplification: 0.0,
        }
    }

    /// The true size of a quantity that is scaled like the variable `i`, such as its rate.
    pub(crate) fn unscaled(&self, i: usize, scaled: f64) -> f64 {
        if self.depth[i] == 0.0 { scaled } else { scaled * libm::exp(-self.depth[i]) }
    }

    pub(crate) fn value(&self, i: usize) -> f64 {
        self.unscaled(i, self.x[i])
    }

    pub(crate) fn values(&self) -> Vec<f64> {
        (0..self.x.len()).map(|i| self.value(i)).collect()
    }

    /// The logarithm of a variable's true size.
    pub(crate) fn ln(&self, i: usize) -> f64 {
        libm::log(self.x[i].abs()) - self.depth[i]
    }

    /// The size against which a change in `x[i]` is weighed.
    pub(crate) fn size(&self, i: usize) -> f64 {
        self.x[i].abs() + self.floor[i]
    }

    /// The most that any error on the way here has been amplified.
    pub(crate) fn amplification(&self) -> f64 {
        libm::exp2(self.amplification)
    }

    #[cfg(test)]
    pub(crate) fn set_amplification(&mut self, bits: f64) {
        self.amplification = bits;
    }

    /// How many times faster than at the start a flow has moved, at most.
    pub(crate) fn speed_up(&self) -> f64 {
        (self.first_step / self.smallest_step).max(1.0)
    }

    /// Gives a variable a value that a number can hold.
    pub(crate) fn set(&mut self, i: usize, x: f64) {
        self.logarithmic = self.logarithmic.without(i);
        self.hold(i, x, 0.0);
    }

    /// Multiplies a variable by `exp(change)`. Only a population that the model lets become rare on
    /// its own may be taken below what a number can hold.
    pub(crate) fn multiply(&mut self, i: usize, change: f64) {
        let x = self.x[i] * libm::exp(change);
        if self.logarithmic.contains(i) || !(SMALLEST..f64::INFINITY).contains(&x.abs()) {
            self.depth[i] -= change;
        } else {
            self.hold(i, x, self.depth[i]);
        }
    }

    /// Gives a variable another value or scale. The tangent keeps its relative size.
    pub(super) fn hold(&mut self, i: usize, x: f64, depth: f64) {
        let relative = if self.x[i].is_normal() { self.tangent[i] / self.x[i] } else { 1.0 };
        (self.x[i], self.depth[i], self.tangent[i]) = (x, depth, relative * x);
    }

    /// Points the tangent in a direction that no symmetry of a model shares.
    pub(crate) fn seed_tangent(&mut self) {
        for i in 0..self.x.len() {
            self.tangent[i] = seed(i) * self.size(i) / (self.x.len() as f64).sqrt();
        }
    }
}

/// An entry of the tangent vector's first direction.
pub(super) fn seed(variable: usize) -> f64 {
    generic(variable) * if variable.is_multiple_of(2) { 1.0 } else { -1.0 }
}
