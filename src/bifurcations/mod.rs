//! Where, between the samples of a grid, equilibria appear, vanish or change stability.
//!
//! `line` takes one step of continuation along a parameter, `follow` locates where an equilibrium
//! changes, and `change` names the bifurcation. `search`, `branches` and `curves` choose where to
//! look: between all neighbours of a grid, along a diagram's axis, or across a map. `table` makes a
//! run's table from `search`.

mod branches;
mod change;
mod compare;
mod curves;
mod finder;
mod follow;
mod grid;
mod line;
mod merge;
mod pitchfork;
mod search;
mod table;

pub(crate) use branches::Branches;
pub(crate) use curves::{Curve, Side, trace_curves};
pub(crate) use grid::{Grid, GridAxis};
pub(crate) use search::Found;
pub(crate) use table::BifurcationTable;

use crate::species::SpeciesSet;

/// The share of an axis to which points are located.
const TOLERANCE: f64 = 1e-8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum BifurcationKind {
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

impl BifurcationKind {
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
    /// The length of the interval in which it was located.
    interval: f64,
    pub(crate) kind: BifurcationKind,
    /// Of the equilibrium at that point. Where a species invades, those are the residents.
    pub(crate) survivors: SpeciesSet,
    pub(crate) state: Vec<f64>,
    /// Whether an equilibrium that takes part is stable on either side.
    pub(crate) stable: bool,
}

impl Bifurcation {
    /// The parameter's value without the digits that the search cannot vouch for, on an axis of
    /// length `span`.
    pub(crate) fn rounded(&self, span: f64) -> f64 {
        // The short intervals of a logarithmic axis are known far better than its length suggests.
        let tolerance = (TOLERANCE * span).min(line::UNCERTAINTY * self.interval);
        // Half a unit must cover the error, or a round value could be rounded to its neighbour.
        let unit = libm::exp10(libm::log10(2.0 * tolerance).ceil());
        // Adding zero turns -0 into 0.
        let rounded = (self.at / unit).round() * unit + 0.0;
        if rounded.is_finite() { rounded } else { self.at }
    }
}

/// Which bifurcations to look for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scope {
    All,
    /// Those that a stable equilibrium takes part in.
    Stable,
}
