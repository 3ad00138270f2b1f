//! What kind of model this is. Code that depends on that asks here.

use crate::spec::Dynamics;

/// How `t` appears in the equations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Time {
    Absent,
    /// Only in sines and cosines whose angle grows evenly.
    Seasons,
    /// In a pulse, a ramp or any other way.
    Trend,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum EquationForm {
    /// Every equation is `x g(x)`, with `g` affine.
    LotkaVolterra,
    /// Every equation is `x g(x)`.
    PerCapita,
    General,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Kind {
    pub(crate) dynamics: Dynamics,
    pub(super) time: Time,
    pub(super) form: EquationForm,
}

impl Kind {
    pub(crate) fn is_flow(self) -> bool {
        self.dynamics == Dynamics::Flow
    }

    pub(crate) fn is_autonomous(self) -> bool {
        self.time == Time::Absent
    }

    pub(crate) fn has_trend(self) -> bool {
        self.time == Time::Trend
    }

    pub(crate) fn is_lotka_volterra(self) -> bool {
        self.form == EquationForm::LotkaVolterra
    }

    pub(crate) fn is_per_capita(self) -> bool {
        self.form != EquationForm::General
    }
}
