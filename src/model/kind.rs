//! What kind of model this is. Code that depends on that asks here.

use crate::spec::Dynamics;

/// How `t` appears in the equations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Time {
    Absent,
    /// Only in a flow's comparisons, such as `t > 200`, which may all pass for good.
    Switches,
    /// Only in sines, cosines and `mod`s whose argument grows evenly.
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
    pub(super) has_switches: bool,
    /// Some switch looks at a variable.
    pub(super) has_thresholds: bool,
    pub(super) has_jumps: bool,
}

impl Kind {
    pub(crate) fn is_flow(self) -> bool {
        self.dynamics == Dynamics::Flow
    }

    pub(crate) fn is_autonomous(self) -> bool {
        self.time == Time::Absent
    }

    pub(crate) fn has_trend(self) -> bool {
        matches!(self.time, Time::Trend | Time::Switches)
    }

    pub(crate) fn has_switches(self) -> bool {
        self.has_switches
    }

    /// Whether steps must land on switches.
    pub(crate) fn has_events(self) -> bool {
        self.is_flow() && self.has_switches
    }

    pub(crate) fn has_jumps(self) -> bool {
        self.has_jumps
    }

    /// Whether it is, or ends up as, a model whose equilibria are the roots of one set of equations.
    pub(crate) fn has_plain_equilibria(self) -> bool {
        matches!(self.time, Time::Absent | Time::Switches)
            && !(self.is_flow() && self.has_thresholds)
    }

    pub(crate) fn is_lotka_volterra(self) -> bool {
        self.form == EquationForm::LotkaVolterra
    }

    pub(crate) fn is_per_capita(self) -> bool {
        self.form != EquationForm::General
    }
}
