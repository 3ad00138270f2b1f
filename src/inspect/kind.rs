//! The textbook name of an equilibrium.

use num_complex::Complex64;

use crate::equilibria::{Equilibrium, growth_rate};
use crate::spec::Dynamics;

/// Rounding splits a double real eigenvalue into a pair this far from the axis, relative to its size.
const SPLIT: f64 = 1e-7;
/// A multiplier whose log modulus is within this of zero lies on the unit circle but for rounding.
const ON_CIRCLE: f64 = 1e-12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EquilibriumKind {
    Node,
    Focus,
    Saddle,
    SaddleFocus,
    /// Some modes neither grow nor decay, and all of those oscillate.
    Centre,
    /// Some mode neither grows, decays nor turns.
    Degenerate,
}

impl EquilibriumKind {
    pub(super) fn of(equilibrium: &Equilibrium, dynamics: Dynamics) -> Self {
        let turns = |value: &Complex64| value.im.abs() > SPLIT * value.re.abs();
        // The neutral eigenvalues of a flow come with a real part of exactly zero.
        let edge = if dynamics == Dynamics::Flow { 0.0 } else { ON_CIRCLE };
        let (growing, rest) = equilibrium.eigenvalues.split_at(equilibrium.n_unstable);
        let (decaying, neutral): (Vec<Complex64>, Vec<Complex64>) =
            rest.iter().partition(|&&value| growth_rate(dynamics, value) < -edge);
        let spirals = equilibrium.eigenvalues.iter().any(turns);
        if growing.iter().any(|value| value.is_nan()) {
            Self::Degenerate
        } else if !growing.is_empty() && !decaying.is_empty() {
            if spirals { Self::SaddleFocus } else { Self::Saddle }
        } else if neutral.is_empty() {
            if spirals { Self::Focus } else { Self::Node }
        } else if neutral.iter().all(turns) {
            Self::Centre
        } else {
            Self::Degenerate
        }
    }

    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::Node => "node",
            Self::Focus => "focus",
            Self::Saddle => "saddle",
            Self::SaddleFocus => "saddle-focus",
            Self::Centre => "centre",
            Self::Degenerate => "degenerate",
        }
    }
}
