//! Notices a weighted total that the equations never change, which leaves no equilibrium isolated.

use nalgebra::DMatrix;

use super::Grid;
use crate::engine::Engine;
use crate::expr::Balance;
use crate::model::{System, generic};
use crate::species::SpeciesSet;

/// The rates are compared at these multiples of the start. At one scale alone, the terms that tell
/// two equations apart might be lost in rounding.
const SCALES: [f64; 5] = [1.0, 1e-3, 1e3, 1e-6, 1e6];
/// Rates whose weighted sum is below this share of their terms cancel but for rounding.
const CANCELS: f64 = 1e-13;
/// A weight below this share of the weights' length is rounding.
const NO_WEIGHT: f64 = 1e-6;
/// Sweeps of the singular value decomposition for each variable. A few are usual.
const SVD_SWEEPS: usize = 100;

/// The variables in a total that is conserved at both ends of the sweep and in its middle, if any.
pub(super) fn conserved_total(engine: &Engine, grid: &Grid) -> SpeciesSet {
    let middle = grid.axes.iter().map(|axis| axis.points.len() / 2 * axis.stride).sum();
    let at = |sample: u64| {
        let inputs = grid.design.inputs(sample..sample + 1).ok()?;
        total(&engine.system(&inputs.row(0)))
    };
    at(0).and(at(grid.design.len() - 1)).and(at(middle)).unwrap_or_default()
}

fn total(system: &System) -> Option<SpeciesSet> {
    let (n, sizes) = (system.model.n, system.typical_sizes());
    let rates = |point: usize| {
        let scale = SCALES[point % SCALES.len()];
        let x: Vec<f64> = (0..n).map(|i| scale * sizes[i] * generic(point * n + i)).collect();
        let mut rates: Vec<Balance> = system.residual(&x, 0.0);
        for i in (0..n).filter(|&i| system.model.multiplicative.contains(i)) {
            rates[i] = Balance { value: rates[i].value * x[i], terms: rates[i].terms * x[i] };
        }
        rates.iter().all(|rate| rate.value.is_finite() && rate.terms.is_finite()).then_some(rates)
    };
    let points: Vec<_> = (0..(n + 1) * SCALES.len()).filter_map(rates).collect();
    if points.len() <= n {
        return None;
    }
    // Scaling a variable or a point keeps the rank, and takes the units out.
    let or_one = |size: f64| if size.is_normal() { size } else { 1.0 };
    let unit = |i: usize| or_one(points[0][i].terms);
    let largest =
        |p: usize| or_one((0..n).map(|i| points[p][i].terms / unit(i)).fold(0.0, f64::max));
    let matrix =
        DMatrix::from_fn(points.len(), n, |p, i| points[p][i].value / unit(i) / largest(p));
    let is_finite = matrix.iter().all(|entry| entry.is_finite());
    let factors =
        is_finite.then(|| matrix.try_svd(false, true, f64::EPSILON, SVD_SWEEPS * n))??;
    let ((least, value), weights) = (factors.singular_values.argmin(), factors.v_t?);
    (value <= CANCELS).then(|| SpeciesSet::from_fn(n, |i| weights[(least, i)].abs() > NO_WEIGHT))
}
