//! Where, between the samples of a grid, equilibria appear, vanish or change stability.
//!
//! [`Line`] follows equilibria along one parameter and names what happens to them. The rest choose
//! where to look: between all neighbours of a grid, along a diagram's axis, or across a map.

mod branches;
mod curves;
mod grid;
mod line;
mod search;

pub(crate) use branches::Branches;
pub(crate) use curves::{Curve, Side, trace_curves};
pub(crate) use grid::{Grid, GridAxis};
pub(crate) use search::{Found, search};

use crate::rows::Species;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Kind {
    /// A real eigenvalue passes zero (a multiplier, 1) and the equilibrium carries on.
    Transcritical,
    /// The same, where two more equilibria merge with it and vanish.
    Pitchfork,
    /// Two equilibria merge and vanish.
    Fold,
    Hopf,
    Flip,
    NeimarkSacker,
    /// The equilibrium grows without limit.
    Infinity,
}

impl Kind {
    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::Transcritical => "transcritical",
            Self::Pitchfork => "pitchfork",
            Self::Fold => "fold",
            Self::Hopf => "hopf",
            Self::Flip => "flip",
            Self::NeimarkSacker => "neimark_sacker",
            Self::Infinity => "infinity",
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Bifurcation {
    /// The parameter's value.
    pub(crate) at: f64,
    pub(crate) kind: Kind,
    /// Of the equilibrium at that point. Where a species invades, those are the residents.
    pub(crate) survivors: Species,
    pub(crate) state: Vec<f64>,
    /// Whether an equilibrium that takes part is stable on either side.
    pub(crate) stable: bool,
}

/// Which bifurcations to look for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scope {
    All,
    /// Those that a stable equilibrium takes part in.
    Stable,
}
