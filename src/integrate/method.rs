//! What the step control needs from a method for flows.

use super::field::VectorField;
use crate::kernel::Value;

/// The constants of a method, on the test equation `x' = λx`.
#[derive(Clone, Copy)]
pub(super) struct Properties {
    pub(super) order: i32,
    /// The relative error for each radian of motion is this times `(hλ)^order`.
    pub(super) error: f64,
    /// The method's own estimate of a step's error, over the step's motion, is this times
    /// `(hλ)^(order - 1)`.
    pub(super) estimate: f64,
    /// The largest `hλ` at which a decaying mode still decays.
    pub(super) stability_limit: f64,
}

impl Properties {
    /// The estimate, over the motion, that gives `error` for each radian.
    pub(super) fn tolerance(self, error: f64) -> f64 {
        let ratio = error / self.error;
        // Square roots are far quicker than the general power.
        let aim = match self.order {
            4 => ratio.sqrt().sqrt(),
            order => libm::pow(ratio, 1.0 / f64::from(order)),
        };
        self.estimate * ratio / aim
    }
}

/// Unlike `powi`, this gives the same bits everywhere.
pub(super) fn power(base: f64, exponent: i32) -> f64 {
    (0..exponent).fold(1.0, |product, _| product * base)
}

/// One step of the variables, followed by their tangent vector.
pub(super) struct Step<'t> {
    pub(super) end: Vec<Value<'t>>,
    /// The mean of each variable over the step.
    pub(super) mean: Vec<Value<'t>>,
    pub(super) first_slope: Vec<Value<'t>>,
    pub(super) last_slope: Vec<Value<'t>>,
    /// An estimate of each variable's error, divided by the step. It may be empty.
    pub(super) error: Vec<Value<'t>>,
}

pub(super) trait FlowMethod {
    fn properties(&self) -> Properties;

    fn step<'t>(
        &self,
        field: &VectorField<'t, '_>,
        x: &[Value<'t>],
        t: Value<'t>,
        h: Value<'t>,
    ) -> Step<'t>;

    /// The slopes of the variables and the tangent at `x`, as a step of `h` would see them.
    fn slope<'t>(
        &self,
        field: &VectorField<'t, '_>,
        x: &[Value<'t>],
        t: Value<'t>,
        h: Value<'t>,
    ) -> Vec<Value<'t>>;

    /// The part of a step's error that is known only with the first slope of the next.
    fn late_error<'t>(&self, _last: &[Value<'t>], _first: &[Value<'t>]) -> Vec<Value<'t>> {
        Vec::new()
    }
}
