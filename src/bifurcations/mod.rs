//! Where, between the samples of a grid, equilibria appear, vanish or change stability.
//!
//! `line` takes one step of continuation along a parameter, `follow` locates where an equilibrium
//! changes, and `change` names the bifurcation. `search`, `branches` and `curves` choose where to
//! look: between all neighbours of a grid, along a diagram's axis, or across a map. `table` makes a
//! run's table from `search`.
//!
//! `onset` gives the criticality of a point. `plane` follows curves in two parameters to the points
//! where they meet, for `meetings` in the table and for `outline` on a map. `cycles` follows periodic
//! orbits, and `saved` reads their bifurcations back for pictures.

mod bracket;
mod branches;
mod change;
mod compare;
mod curves;
mod cycles;
mod expansion;
mod finder;
mod follow;
mod grid;
mod line;
mod meetings;
mod merge;
mod onset;
mod outline;
mod pitchfork;
mod plane;
mod saved;
mod search;
mod table;

pub(crate) use branches::Branches;
pub(crate) use curves::{Curve, Side, chains};
pub(crate) use grid::{Grid, GridAxis};
pub(crate) use onset::{Criticality, Onset};
pub(crate) use outline::Outline;
pub(crate) use plane::PlanePoint;
pub(crate) use saved::SavedCycles;
pub(crate) use search::Found;
pub(crate) use table::BifurcationTable;

use crate::spec::Dynamics;
use crate::species::SpeciesSet;

/// The share of an axis to which points are located.
const TOLERANCE: f64 = 1e-8;
/// The share of its value to which the bifurcation of a cycle is printed. The integrator's error limits it.
const CYCLE_TOLERANCE: f64 = 1e-7;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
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
    /// Two fold curves meet.
    Cusp,
    /// A Hopf curve ends on a fold curve.
    BogdanovTakens,
    /// A Hopf curve changes its criticality.
    Bautin,
    /// A Floquet multiplier of a cycle passes -1.
    PeriodDoubling,
    /// Two cycles merge and vanish.
    CycleFold,
    /// A complex pair of a cycle's multipliers crosses the unit circle.
    Torus,
    /// A cycle passes through another, as it does where it can be invaded.
    CycleTranscritical,
    /// Two cycles merge with a symmetric one.
    CyclePitchfork,
}

impl BifurcationKind {
    pub(crate) const OF_CYCLES: [Self; 5] = [
        Self::PeriodDoubling,
        Self::CycleFold,
        Self::Torus,
        Self::CycleTranscritical,
        Self::CyclePitchfork,
    ];

    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::Transcritical => "transcritical",
            Self::Pitchfork => "pitchfork",
            Self::Fold => "fold",
            Self::Hopf => "hopf",
            Self::Flip => "flip",
            Self::NeimarkSacker => "neimark_sacker",
            Self::Infinity => "infinity",
            Self::Cusp => "cusp",
            Self::BogdanovTakens => "bogdanov_takens",
            Self::Bautin => "bautin",
            Self::PeriodDoubling => "period_doubling",
            Self::CycleFold => "cycle_fold",
            Self::Torus => "torus",
            Self::CycleTranscritical => "cycle_transcritical",
            Self::CyclePitchfork => "cycle_pitchfork",
        }
    }

    /// Whether its curves are followed in two parameters.
    fn is_traced(self, dynamics: Dynamics) -> bool {
        dynamics == Dynamics::Flow && matches!(self, Self::Fold | Self::Hopf)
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
    /// Empty for a cycle.
    pub(crate) state: Vec<f64>,
    /// Whether an equilibrium or a cycle that takes part is stable on either side.
    pub(crate) stable: bool,
    pub(crate) onset: Onset,
}

impl Bifurcation {
    /// The same point, with its `place` on both axes of a plane.
    fn in_plane(&self, place: [f64; 2]) -> PlanePoint {
        let (&Self { kind, survivors, stable, onset, .. }, state) = (self, self.state.clone());
        let Onset { criticality, period, .. } = onset;
        PlanePoint { kind, place, survivors, state, stable, criticality, period }
    }

    /// The parameter's value without the digits that the search cannot vouch for, on an axis of
    /// length `span`.
    pub(crate) fn rounded(&self, span: f64) -> f64 {
        // The short intervals of a logarithmic axis are known far better than its length suggests.
        let tolerance = (TOLERANCE * span).min(line::UNCERTAINTY * self.interval);
        let tolerance =
            if self.state.is_empty() { CYCLE_TOLERANCE * self.at.abs() } else { tolerance };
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
