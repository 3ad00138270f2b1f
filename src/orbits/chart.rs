//! Coordinates without units around a point of an orbit.
//!
//! A population is measured by its logarithm, and any other variable as a share of its size. In a
//! deep trough the logarithm is divided by the trough's depth, since that is how well it is known
//! and how much it matters.

use crate::integrate::{Measures, PerVariable, State};
use crate::species::SpeciesSet;

/// Motion smaller than this share of the variables is no oscillation.
pub(crate) const POINT: f64 = 1e-9;

/// The way from one point of a section to a later one.
#[derive(Clone, Debug)]
pub(crate) struct Lap {
    pub(crate) end: State,
    pub(crate) tally: Measures,
}

/// The largest range of any of `variables`, as a share of its size.
pub(crate) fn amplitude(state: &State, tally: &Measures, variables: SpeciesSet) -> f64 {
    let swing = |i: usize| tally.range(i) / (tally.peak(i) + state.unscaled(i, state.floor[i]));
    variables.iter().map(swing).fold(0.0, f64::max)
}

/// The largest coordinate of `to` in the chart around `from`. `tally` covers the orbit.
pub(crate) fn distance(from: &State, to: &State, tally: &Measures, variables: SpeciesSet) -> f64 {
    let offset = |i: usize| ChartAxis::new(from, tally, i).offset(from, to).abs();
    variables.iter().map(offset).fold(0.0, f64::max)
}

#[derive(Clone, Copy, Debug)]
struct ChartAxis {
    variable: usize,
    is_logarithmic: bool,
    /// The change in the variable, or in its logarithm, that counts as one.
    unit: f64,
}

impl ChartAxis {
    fn new(base: &State, tally: &Measures, variable: usize) -> Self {
        let (x, peak) = (base.x[variable].abs(), tally.peak(variable));
        let is_logarithmic = x > base.floor[variable] || (base.depth[variable] != 0.0 && x > 0.0);
        let unit = match is_logarithmic {
            true if peak <= x * std::f64::consts::E && base.depth[variable] == 0.0 => 1.0,
            true => (libm::log((peak / x).min(f64::MAX)) + base.depth[variable]).max(1.0),
            false => base.size(variable),
        };
        Self { variable, is_logarithmic, unit }
    }

    fn offset(self, base: &State, state: &State) -> f64 {
        let i = self.variable;
        let change = match self.is_logarithmic {
            false => state.value(i) - base.value(i),
            true if state.x[i].signum() != base.x[i].signum() => f64::INFINITY,
            true => libm::log(state.x[i] / base.x[i]) + (base.depth[i] - state.depth[i]),
        };
        change / self.unit
    }

    /// The change in `state.x` for a small step of one along the axis.
    fn stride(self, state: &State) -> f64 {
        if self.is_logarithmic { self.unit * state.x[self.variable] } else { self.unit }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Chart {
    pub(super) base: State,
    axes: Vec<ChartAxis>,
}

impl Chart {
    pub(super) fn new(base: State, tally: &Measures, variables: SpeciesSet) -> Self {
        Self { axes: variables.iter().map(|i| ChartAxis::new(&base, tally, i)).collect(), base }
    }

    pub(super) fn len(&self) -> usize {
        self.axes.len()
    }

    pub(super) fn offset(&self, state: &State) -> PerVariable {
        self.axes.iter().map(|axis| axis.offset(&self.base, state)).collect()
    }

    pub(super) fn point(&self, offset: &[f64]) -> State {
        let mut state = self.base.clone();
        for (axis, step) in self.axes.iter().zip(offset) {
            let (i, change) = (axis.variable, step * axis.unit);
            if axis.is_logarithmic { state.multiply(i, change) } else { state.x[i] += change }
        }
        state
    }

    /// The base, with its tangent along the axis `k` if there is one.
    pub(super) fn aimed(&self, k: usize) -> Box<State> {
        let mut state = Box::new(self.base.clone());
        if let Some(axis) = self.axes.get(k) {
            state.tangent.fill(0.0);
            state.tangent[axis.variable] = axis.stride(&self.base);
        }
        state
    }

    /// What a lap has made of the tangent.
    pub(super) fn tangent(&self, lap: &Lap) -> impl Iterator<Item = f64> {
        let growth = libm::exp(lap.tally.growth);
        self.axes
            .iter()
            .map(move |axis| lap.end.tangent[axis.variable] / axis.stride(&lap.end) * growth)
    }
}
