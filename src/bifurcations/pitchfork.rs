//! Tells a pitchfork from a transcritical point by the equations there.
//!
//! Along the critical direction the rate is `x²` at a transcritical point and `x³` at a pitchfork,
//! so the critical eigenvalue grows like the distance at one and like its square at the other.
//! Counting the branches that meet would depend on the search having found them all.

use nalgebra::{DMatrix, DVector};

use super::compare::Sizes;
use crate::equilibria::jacobian;
use crate::model::{System, generic};
use crate::species::SpeciesSet;

/// The shortest distance, as a share of each variable. It is far above the error of the state. A
/// fold that is nearer than this is also within the search's tolerance of the point, its square.
const NEAREST: f64 = 1e-4;
/// Each distance is this many times the last.
const DISTANCE_RATIO: f64 = 4.0;
/// Enough distances to leave the rounding behind, even if a variable's size was guessed far too small.
const DISTANCES: i32 = 20;
/// A change below this share of its terms may be rounding.
const ABOVE_ROUNDING: f64 = 1e-12;
/// The eigenvalue grows like a higher power of the distance than this only at a pitchfork.
const POWER: f64 = 1.5;
/// Added to the diagonal as a share of its terms, so that an exactly singular matrix has an inverse.
const SHIFT: f64 = 1e-14;

/// At the equilibrium `state`, where `critical` eigenvalues of the variables `face` are zero.
pub(super) fn is_pitchfork(
    system: &System,
    state: &[f64],
    face: SpeciesSet,
    critical: usize,
    sizes: &Sizes,
) -> bool {
    let (n, starts) = (state.len(), system.typical_sizes());
    // A signed variable is often zero here, which says nothing of its scale.
    let size = |i: usize| match system.model.signed.contains(i) {
        true => sizes.of_variable(i).max(starts[i]),
        false => state[i],
    };
    let present: Vec<usize> = face.iter().collect();
    let k = present.len();
    // The Jacobian and its terms, with each variable in units of its size.
    let matrices = |offset: &DVector<f64>| {
        let mut x = state.to_vec();
        present.iter().zip(offset).for_each(|(&i, offset)| x[i] += offset * size(i));
        let entries = jacobian(system, &x, 0.0);
        let entry = |i: usize, j: usize| entries[present[i] * n + present[j]];
        let unit = |i: usize, j: usize| size(present[j]) / size(present[i]);
        (
            DMatrix::from_fn(k, k, |i, j| entry(i, j).value * unit(i, j)),
            DMatrix::from_fn(k, k, |i, j| entry(i, j).terms * unit(i, j)),
        )
    };
    let (centre, terms) = matrices(&DVector::zeros(k));
    let direction = null_vector(&centre, &terms);
    // The determinant stands for the critical eigenvalues, since the others hardly change.
    let at_centre = centre.lu().determinant();
    let change = |distance: f64| {
        let (mut change, mut noise) = (0.0, 0.0);
        for side in [-distance, distance] {
            let (matrix, terms) = matrices(&(&direction * side));
            let factors = matrix.lu();
            let determinant = factors.determinant();
            let sensitivity = factors.try_inverse().map(|inverse| inverse.transpose().abs());
            change += (determinant - at_centre).abs();
            noise += sensitivity.map_or(0.0, |s| (determinant * s.dot(&terms)).abs());
        }
        (change > ABOVE_ROUNDING * noise).then_some(change)
    };
    let mut distances = (0..DISTANCES).map(|k| NEAREST * libm::pow(DISTANCE_RATIO, k.into()));
    let growth = distances.find_map(|near| Some(change(DISTANCE_RATIO * near)? / change(near)?));
    growth.is_some_and(|growth| growth > libm::pow(DISTANCE_RATIO, POWER * critical as f64))
}

/// Of a matrix that is all but singular, by inverse iteration. Its largest entry is 1.
fn null_vector(matrix: &DMatrix<f64>, terms: &DMatrix<f64>) -> DVector<f64> {
    let shift = SHIFT * terms.diagonal().amax();
    let factors =
        (matrix + DMatrix::from_diagonal_element(terms.nrows(), terms.ncols(), shift)).lu();
    let improved = |vector: DVector<f64>| {
        let next = factors.solve(&vector).unwrap_or(vector);
        &next / next.amax()
    };
    improved(improved(DVector::from_fn(matrix.nrows(), |i, _| generic(i))))
}
