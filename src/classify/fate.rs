//! What became of one trajectory.

use crate::rows::{Integrator, Outcome, Reason};
use crate::species::SpeciesSet;

/// The extremes and the mean of each variable over an attractor.
#[derive(Clone, Debug)]
pub(crate) struct Extent {
    pub(crate) min: Vec<f64>,
    pub(crate) max: Vec<f64>,
    pub(crate) mean: Vec<f64>,
}

/// NaN stands for what does not apply.
#[derive(Clone, Debug)]
pub(crate) struct Fate {
    pub(crate) outcome: Outcome,
    pub(crate) reason: Option<Reason>,
    pub(crate) survivors: Option<SpeciesSet>,
    /// The equilibrium, or else the last finite state.
    pub(crate) last: Vec<f64>,
    pub(crate) extent: Option<Extent>,
    pub(crate) period: f64,
    pub(crate) lyapunov: f64,
    pub(crate) multiplier: f64,
    pub(crate) t_end: f64,
    pub(crate) dt: f64,
    pub(crate) method: Option<Integrator>,
}

impl Fate {
    pub(super) fn new(outcome: Outcome) -> Self {
        Self {
            outcome,
            reason: None,
            survivors: None,
            last: Vec::new(),
            extent: None,
            period: f64::NAN,
            lyapunov: f64::NAN,
            multiplier: f64::NAN,
            t_end: f64::NAN,
            dt: f64::NAN,
            method: None,
        }
    }

    pub(crate) fn unknown(reason: Reason) -> Self {
        let failed = matches!(reason, Reason::BadInput | Reason::NotANumber | Reason::NoStep);
        let outcome = if failed { Outcome::Failed } else { Outcome::Undecided };
        Self { reason: Some(reason), ..Self::new(outcome) }
    }

    /// Whether the trajectory can be followed for any time.
    pub(crate) fn lasts(&self) -> bool {
        !matches!(self.outcome, Outcome::Unbounded | Outcome::Negative | Outcome::Failed)
    }

    pub(crate) fn equilibrium(state: Vec<f64>, lyapunov: f64) -> Self {
        Self {
            survivors: Some(SpeciesSet::support(&state)),
            extent: Some(Extent { min: state.clone(), max: state.clone(), mean: state.clone() }),
            last: state,
            lyapunov,
            ..Self::new(Outcome::Equilibrium)
        }
    }
}
