//! Finds equilibria, judges their stability, and proves what they attract.

mod branches;
mod certificate;
mod lanes;
mod linear;
mod lotka_volterra;
mod newton;
mod newton_lanes;
mod null_space;
mod pivots;
mod positive_roots;
mod qr;
mod search;
mod spectrum;
mod substitution;
mod survey;
#[cfg(test)]
mod tests;
mod trap;

use num_complex::Complex64;

pub(crate) use certificate::{Certificate, certify};
pub(crate) use lanes::{LaneCensus, LaneSurvey};
pub(crate) use lotka_volterra::{Enumerator, MOST_ENUMERATED};
pub(crate) use newton::polish;
pub(crate) use null_space::null_direction;
pub(crate) use search::Search;
pub(crate) use spectrum::{
    NEUTRAL, classify, eigenvalues, growth_rate, irreducible_blocks, jacobian,
};
pub(crate) use survey::{Census, Roots, Survey};
pub(crate) use trap::{TRAPS_ON_LANES, Trap, TrapSlots};

use crate::rows::Stability;
use crate::spec::Dynamics;
use crate::species::SpeciesSet;

#[derive(Clone, Debug)]
pub(crate) struct Equilibrium {
    /// The variables that are not zero.
    pub(crate) survivors: SpeciesSet,
    pub(crate) state: Vec<f64>,
    pub(crate) feasible: bool,
    pub(crate) stability: Stability,
    pub(crate) n_unstable: usize,
    /// The leading one first. Multipliers, for a map.
    pub(crate) eigenvalues: Vec<Complex64>,
}

impl Equilibrium {
    /// NaN when no variable can move.
    pub(crate) fn leading(&self) -> Complex64 {
        self.eigenvalues.first().copied().unwrap_or(Complex64::new(f64::NAN, f64::NAN))
    }

    pub(crate) fn lyapunov(&self, dynamics: Dynamics) -> f64 {
        growth_rate(dynamics, self.leading())
    }
}

/// Roots that agree to this share of each variable are one. It is the square root of the rounding
/// error, with room to spare, since that is how well a double root can be known.
const SAME_STATE: f64 = 1e-6;

pub(crate) fn is_same_state(a: &[f64], b: &[f64]) -> bool {
    a.iter().zip(b).all(|(a, b)| (a - b).abs() <= SAME_STATE * a.abs())
}
