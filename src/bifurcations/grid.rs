//! A sweep's samples as points of a grid.

use crate::sampling::Design;
use crate::spec::{Axis, InputValue, Spec};

#[derive(Clone, Debug)]
pub(crate) struct GridAxis {
    /// Its place among the spec's inputs.
    pub(crate) input: usize,
    pub(crate) points: Axis,
    /// The difference between the indices of neighbouring samples.
    pub(crate) stride: u64,
    /// Otherwise it is an initial value, on which no equilibrium depends.
    pub(crate) is_parameter: bool,
}

impl GridAxis {
    pub(crate) fn index(&self, sample: u64) -> u64 {
        sample / self.stride % self.points.len()
    }

    /// The distance from its least point to its greatest.
    pub(crate) fn span(&self) -> f64 {
        let values = (0..self.points.len()).map(|index| self.points.value(index));
        values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)
    }

    pub(crate) fn value(&self, sample: u64) -> f64 {
        self.points.value(self.index(sample))
    }
}

pub(crate) struct Grid {
    pub(crate) design: Design,
    /// Slowest first.
    pub(crate) axes: Vec<GridAxis>,
}

impl Grid {
    pub(crate) fn new(spec: &Spec) -> Self {
        let design = Design::new(spec);
        let mut stride = design.len();
        let axis = |&input: &usize| {
            let InputValue::Axis(points) = &spec.inputs[input].value else { return None };
            stride /= points.len();
            let is_parameter = input < spec.parameter_count();
            Some(GridAxis { input, points: points.clone(), stride, is_parameter })
        };
        Self { axes: spec.axes.iter().filter_map(axis).collect(), design }
    }

    /// Whether an input takes its value from the draw.
    pub(crate) fn is_drawn(value: &InputValue) -> bool {
        !matches!(value, InputValue::Constant(_) | InputValue::Derived(_) | InputValue::Axis(_))
    }
}
