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
        let AxisScale { low, high, .. } = self.scale();
        high - low
    }

    /// Logarithmic if the points are spread more evenly that way, as those of a list may be.
    pub(super) fn scale(&self) -> AxisScale {
        let values = (0..self.points.len()).map(|index| self.points.value(index));
        let (low, high) =
            (values.clone().fold(f64::MAX, f64::min), values.fold(f64::MIN, f64::max));
        let middle = self.points.len() / 2;
        let unevenness = |scale: AxisScale| {
            let even = middle as f64 / (self.points.len() - 1) as f64;
            (scale.share(self.points.value(middle)) - even).abs()
        };
        let [linear, logarithmic] =
            [false, true].map(|is_logarithmic| AxisScale { low, high, is_logarithmic });
        let is_better = self.points.logarithmic || unevenness(logarithmic) < unevenness(linear);
        if low * high > 0.0 && is_better { logarithmic } else { linear }
    }

    /// The first sample of the line along this axis through `sample`.
    pub(super) fn line_start(&self, sample: u64) -> u64 {
        sample - self.index(sample) * self.stride
    }

    pub(crate) fn value(&self, sample: u64) -> f64 {
        self.points.value(self.index(sample))
    }
}

/// Turns the values of an axis into shares of the way from its least point to its greatest.
#[derive(Clone, Copy, Debug)]
pub(super) struct AxisScale {
    low: f64,
    high: f64,
    is_logarithmic: bool,
}

impl AxisScale {
    pub(super) fn share(self, value: f64) -> f64 {
        match self.is_logarithmic {
            true => (value / self.low).ln() / (self.high / self.low).ln(),
            false => (value - self.low) / (self.high - self.low),
        }
    }

    pub(super) fn value(self, share: f64) -> f64 {
        match self.is_logarithmic {
            true => self.low * (self.high / self.low).powf(share),
            false => self.low + share * (self.high - self.low),
        }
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

    /// The axes along which a parameter has several values, each with its place.
    pub(super) fn swept_parameters(&self) -> impl Iterator<Item = (usize, &GridAxis)> {
        self.axes.iter().enumerate().filter(|(_, axis)| axis.is_parameter && axis.points.len() > 1)
    }

    /// Whether an input takes its value from the draw.
    pub(crate) fn is_drawn(value: &InputValue) -> bool {
        !matches!(value, InputValue::Constant(_) | InputValue::Derived(_) | InputValue::Axis(_))
    }
}
