//! Every equilibrium of a Lotka-Volterra model: one linear system for each set of survivors.

use nalgebra::{DMatrix, DVector};

use super::Roots;
use super::linear::Elimination;
use crate::species::SpeciesSet;

/// The work doubles with each species, and is about a millisecond a sample here.
pub(crate) const MOST_ENUMERATED: usize = 12;
/// A singular value or a residual below this share of the largest rate is zero.
const RANK_TOLERANCE: f64 = 1e-10;
/// Enough tenfold steps to cross any range of units, and then to converge.
const PROJECTIONS: usize = 100;

/// The isolated equilibria on `faces`, the infeasible ones only when asked for.
pub(super) fn enumerate(
    faces: impl Iterator<Item = SpeciesSet>,
    growth: &DVector<f64>,
    interactions: &DMatrix<f64>,
    infeasible: bool,
) -> Roots {
    let n = growth.len();
    let (mut roots, mut elimination) = (Roots::default(), Elimination::default());
    let (mut present, mut state) = (Vec::with_capacity(n), vec![0.0; n]);
    for face in faces {
        present.clear();
        present.extend(face.iter());
        let entry = |i: usize, j: usize| match present.get(j) {
            Some(&j) => interactions[(present[i], j)],
            None => -growth[present[i]],
        };
        let Some(solution) = elimination.solve(present.len(), entry) else {
            roots.continuum |= present.len() == n && has_positive_solution(growth, interactions);
            continue;
        };
        state.fill(0.0);
        present.iter().zip(solution).for_each(|(&i, x)| state[i] = x);
        // With a zero in it, the solution is that of a smaller face.
        if present.iter().all(|&i| state[i] > 0.0 || (infeasible && state[i] < 0.0)) {
            roots.states.push(state.clone());
        }
    }
    roots
}

/// For a singular matrix. Projects a positive point onto the solutions again and again, by
/// relative changes, which die out only if it gets there without any species vanishing.
fn has_positive_solution(growth: &DVector<f64>, interactions: &DMatrix<f64>) -> bool {
    if !growth.iter().chain(interactions).all(|entry| entry.is_finite()) {
        return false;
    }
    let rate = if growth.amax() > 0.0 { growth.amax() } else { 1.0 };
    let typical = |strongest: f64| if strongest > 0.0 { rate / strongest } else { 1.0 };
    let mut x = DVector::from_fn(growth.len(), |j, _| typical(interactions.column(j).amax()));
    for _ in 0..PROJECTIONS {
        let (effects, residual) =
            (interactions * DMatrix::from_diagonal(&x), growth + interactions * &x);
        let terms = growth.abs() + effects.abs().column_sum();
        if residual.iter().zip(&terms).all(|(left, terms)| left.abs() <= RANK_TOLERANCE * terms) {
            return x
                .iter()
                .enumerate()
                .all(|(j, x)| *x > RANK_TOLERANCE.sqrt() * typical(interactions.column(j).amax()));
        }
        let cutoff = RANK_TOLERANCE * effects.amax();
        let factors = effects.try_svd(true, true, f64::EPSILON, PROJECTIONS * x.len());
        let Some(Ok(change)) = factors.map(|svd| svd.solve(&-residual, cutoff)) else {
            return false;
        };
        if change.amax() < RANK_TOLERANCE {
            return false;
        }
        x.zip_apply(&change, |x, change| *x *= (1.0 + change).clamp(0.1, 10.0));
    }
    false
}
