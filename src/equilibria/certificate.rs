//! Proofs that one equilibrium of a Lotka-Volterra flow attracts every positive start.
//!
//! With weights `d`, Volterra's function is `V = Σ d (x - x* - x* ln(x/x*))`, where an absent
//! species has the term `d x`. Along a trajectory `V' = δᵀ S δ + Σ d λ x`, with `δ = x - x*`, `S`
//! the symmetric part of `diag(d) A`, and `λ` the absent species' growth rates at `x*`. At a
//! stable equilibrium these are negative, so `V` falls if `S` is negative definite.

use nalgebra::{DMatrix, DVector};

use super::Equilibrium;
use super::spectrum::irreducible_blocks;
use crate::kernel::matrix::{self, Matrix};
use crate::kernel::{Mask, Value};
use crate::model::System;
use crate::rows::Stability;
use crate::species::SpeciesSet;

/// With its diagonal scaled to 1, a definite matrix must stay so after this is taken off.
const MARGIN: f64 = 1e-12;
/// Terms that must cancel in `S` may differ by this share, which is the rounding of the weights.
const CANCELLED: f64 = 1e-14;
/// A weight that is bounded on one side only is set this factor inside its bound.
const CLEARANCE: f64 = 4.0;
/// Enough tenfold reductions of a block's weights to cross any range of units.
const REDUCTIONS: usize = 80;
/// The barrier method's steps, and the factor by which it tightens after each few.
const BARRIER_STEPS: usize = 48;
const BARRIER_TIGHTENING: f64 = 5.0;
/// The first shift tried on a matrix whose diagonal is 2.
const FIRST_SHIFT: f64 = 0.05;
/// A step is well inside if so many times its length would still be.
const ROOM: f64 = 1.4;

#[derive(Clone, Debug)]
pub(crate) struct Certificate {
    pub(crate) survivors: SpeciesSet,
    /// Zero for a species that is not needed: it dies out once the others have converged.
    pub(crate) weights: Vec<f64>,
}

/// The interactions, if `equilibrium` is one that may have weights.
fn interactions<'s>(system: &'s System, equilibrium: &Equilibrium) -> Option<&'s DMatrix<f64>> {
    (system.model.kind.is_flow() && equilibrium.stability == Stability::Stable).then_some(())?;
    Some(&system.community()?.interactions)
}

/// Whether `equilibrium`, which must be stable against the variables `live`, has weights.
pub(super) fn has_certificate(
    system: &System,
    equilibrium: &Equilibrium,
    live: SpeciesSet,
) -> bool {
    interactions(system, equilibrium).is_some_and(|a| is_certified(a, equilibrium.survivors, live))
}

/// The same, from the interactions `a`. Weights exist if they do for each group of species that all
/// affect each other.
pub(super) fn is_certified(a: &DMatrix<f64>, survivors: SpeciesSet, live: SpeciesSet) -> bool {
    match roles(a, survivors, live) {
        Some((weighted, limited)) if limited == weighted => {
            let blocks = irreducible_blocks(a.nrows(), weighted, |i, j| a[(i, j)] != 0.0);
            blocks.into_iter().all(|block| {
                block.len() == 1
                    || is_definite_unweighted(a, block)
                    || block_weights(a, block).is_some()
            })
        }
        Some(_) => weights(a, survivors, live).is_some(),
        None => false,
    }
}

/// Where [`is_certified`] plainly says yes for any stable state of the interactions `a`, and where it
/// plainly says no. They are triangular in the `blocks`.
pub(super) fn quick_certificate<'t>(a: &Matrix<'t>, blocks: &[Vec<usize>]) -> (Mask<'t>, Mask<'t>) {
    let (mut has_one, mut has_none, mut are_limited) = (Mask::TRUE, Mask::FALSE, Mask::TRUE);
    // A species that affects nobody, not even itself, is absent from any stable state.
    let is_passenger = |j: usize| a.iter().all(|row| row[j].constant() == Some(0.0));
    for block in blocks.iter().filter(|block| !is_passenger(block[0])) {
        let a = matrix::from_fn(block.len(), |i, j| a[block[i]][block[j]]);
        are_limited = are_limited & Mask::all((0..a.len()).map(|i| a[i][i].lt(0.0)));
        let (yes, no) = if a.len() <= 3 {
            let proven = small_weights(&a).1;
            (proven, !proven)
        } else {
            let m = matrix::from_fn(a.len(), |i, j| a[i][j] * (1.0 / a[j][j]));
            let entry = |i: usize, j: usize| {
                if i == j { (2.0 - MARGIN.sqrt()).into() } else { m[i][j] + m[j][i] }
            };
            // Every principal minor must be positive.
            let pairs = (0..a.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
            let has_strong_pair = Mask::any(pairs.map(|(i, j)| (m[i][j] * m[j][i]).ge(1.0)));
            let yes = matrix::has_positive_pivots(matrix::from_fn(a.len(), entry));
            (yes, has_strong_pair | !matrix::has_positive_pivots(m))
        };
        (has_one, has_none) = (has_one & yes, has_none | no);
    }
    (are_limited & has_one, are_limited & has_none)
}

/// The species that need a weight, and those of them that limit themselves.
fn roles(
    a: &DMatrix<f64>,
    survivors: SpeciesSet,
    live: SpeciesSet,
) -> Option<(SpeciesSet, SpeciesSet)> {
    let weighted = live - passengers(a, live - survivors, live);
    let limited = weighted & SpeciesSet::from_fn(a.nrows(), |i| a[(i, i)] < 0.0);
    (weighted - limited).iter().all(|i| a[(i, i)] == 0.0).then_some((weighted, limited))
}

/// Whether each species' own limitation will do as its weight, as it often does.
fn is_definite_unweighted(a: &DMatrix<f64>, block: SpeciesSet) -> bool {
    let (k, mut m) = (block.len(), submatrix(a, block));
    for j in 0..k {
        let own = m[(j, j)];
        m.as_mut_slice()[j * k..][..k].iter_mut().for_each(|entry| *entry /= own);
    }
    for (i, j) in (0..k).flat_map(|j| (j..k).map(move |i| (i, j))) {
        m[(i, j)] = if i == j { 2.0 - MARGIN.sqrt() } else { m[(i, j)] + m[(j, i)] };
    }
    m.cholesky().is_some()
}

/// The weights of [`has_certificate`], verified.
pub(crate) fn certify(
    system: &System,
    equilibrium: &Equilibrium,
    live: SpeciesSet,
) -> Option<Certificate> {
    let survivors = equilibrium.survivors;
    Some(Certificate {
        survivors,
        weights: weights(interactions(system, equilibrium)?, survivors, live)?,
    })
}

fn weights(a: &DMatrix<f64>, survivors: SpeciesSet, live: SpeciesSet) -> Option<Vec<f64>> {
    let (weighted, limited) = roles(a, survivors, live)?;
    let n = a.nrows();
    let mut weights = vec![0.0; n];
    if limited == weighted {
        let mut done = SpeciesSet::NONE;
        for block in irreducible_blocks(n, weighted, |i, j| a[(i, j)] != 0.0) {
            block.iter().zip(block_weights(a, block)?).for_each(|(i, d)| weights[i] = d);
            done |= block;
            // A block is affected only by earlier ones, so small enough weights hide that.
            (0..REDUCTIONS).find(|_| {
                let definite = is_definite(a, &weights, done);
                if !definite {
                    block.iter().for_each(|i| weights[i] /= 10.0);
                }
                definite
            })?;
        }
    } else {
        cancelling_weights(a, weighted, &mut weights);
        let proven = is_definite(a, &weights, limited)
            && unlimited_terms_cancel(a, &weights, weighted, limited)
            && rest_implies_equilibrium(a, weighted, limited, survivors);
        proven.then_some(())?;
    }
    let largest = weights.iter().fold(f64::MIN_POSITIVE, |largest, &d| d.max(largest));
    weights.iter_mut().for_each(|d| *d /= largest);
    Some(weights)
}

/// Absent species without self-limitation that affect nobody else. No positive weight works for
/// them, and none is needed.
fn passengers(a: &DMatrix<f64>, absent: SpeciesSet, live: SpeciesSet) -> SpeciesSet {
    let mut found = SpeciesSet::NONE;
    while let Some(j) =
        (absent - found).iter().find(|&j| (live - found).iter().all(|i| a[(i, j)] == 0.0))
    {
        found = found.with(j);
    }
    found
}

fn submatrix(a: &DMatrix<f64>, set: SpeciesSet) -> DMatrix<f64> {
    let index: Vec<usize> = set.iter().collect();
    DMatrix::from_fn(index.len(), index.len(), |i, j| a[(index[i], index[j])])
}

/// Whether `S` is negative definite on the species `set`.
fn is_definite(a: &DMatrix<f64>, weights: &[f64], set: SpeciesSet) -> bool {
    let mut s = -submatrix(a, set);
    set.iter().enumerate().for_each(|(row, i)| s.row_mut(row).scale_mut(weights[i]));
    let unit = s.diagonal().map(|entry| 1.0 / entry.sqrt());
    let scaled = DMatrix::from_fn(s.nrows(), s.nrows(), |i, j| {
        if i == j { 1.0 - MARGIN } else { (s[(i, j)] + s[(j, i)]) / 2.0 * unit[i] * unit[j] }
    });
    unit.iter().all(|unit| unit.is_normal()) && scaled.cholesky().is_some()
}

fn block_weights(a: &DMatrix<f64>, block: SpeciesSet) -> Option<Vec<f64>> {
    let a = submatrix(a, block);
    if a.nrows() > 3 {
        return barrier_weights(&a);
    }
    let rows: Vec<Vec<Value>> =
        a.row_iter().map(|row| row.iter().map(|&x| x.into()).collect()).collect();
    let (weights, proven) = small_weights(&rows);
    proven.constant()?.then(|| weights.iter().filter_map(|d| d.constant()).collect())
}

/// A number well inside the range from `low` to `1 / inverse_high`, either of which may be zero.
fn between<'t>(low: Value<'t>, inverse_high: Value<'t>) -> Value<'t> {
    let unbounded = low.gt(0.0).select(low * CLEARANCE, 1.0);
    let bounded = low.gt(0.0).select((low / inverse_high).sqrt(), 1.0 / (inverse_high * CLEARANCE));
    inverse_high.gt(0.0).select(bounded, unbounded)
}

/// The range of `d₀ / d₁`, as `between` takes it, that makes a 2 x 2 block definite.
fn ratio_range<'t>([[a, b], [c, d]]: [[Value<'t>; 2]; 2]) -> (Value<'t>, Value<'t>) {
    let root = (a * d).sqrt() + (a * d - b * c).sqrt();
    let inverse = 1.0 / (root * root);
    (c * c * inverse, b * b * inverse)
}

/// Weights for up to three species, and where they are verified. They are found whenever any exist:
/// by Redheffer's theorem, `d₀ / d₁` must suit both the leading block and its Schur complement.
fn small_weights<'t>(interactions: &[Vec<Value<'t>>]) -> (Vec<Value<'t>>, Mask<'t>) {
    let n = interactions.len();
    let m = |i: usize, j: usize| {
        if i < n && j < n { -interactions[i][j] } else { f64::from(i == j).into() }
    };
    let complement = |i, j| m(i, j) * m(2, 2) - m(i, 2) * m(2, j);
    let direct = ratio_range([0, 1].map(|i| [0, 1].map(|j| m(i, j))));
    let reduced = ratio_range([0, 1].map(|i| [0, 1].map(|j| complement(i, j))));
    let d0 = between(direct.0.max(reduced.0), direct.1.max(reduced.1));
    // The determinant of `S` is a concave quadratic in `d₂`, positive between its roots.
    let (s00, s01, s11) = ((d0 * m(0, 0)).twice(), d0 * m(0, 1) + m(1, 0), m(1, 1).twice());
    let form = |p: [Value<'t>; 2], q: [Value<'t>; 2]| {
        s11 * p[0] * q[0] + s00 * p[1] * q[1] - s01 * (p[0] * q[1] + p[1] * q[0])
    };
    let (column, row, minor) = ([d0 * m(0, 2), m(1, 2)], [m(2, 0), m(2, 1)], s00 * s11 - s01 * s01);
    let slope = 1.0 / (m(2, 2) * minor - form(column, row)).twice();
    let d2 = between(form(column, column) * slope, form(row, row) * slope);
    let (s22, border) = ((d2 * m(2, 2)).twice(), [0, 1].map(|i| column[i] + d2 * row[i]));
    let proven = Mask::all([d0, d2, s00, s11, s22].map(|entry| entry.gt(0.0)))
        & minor.gt(s00 * s11 * MARGIN)
        & (s22 * minor - form(border, border)).gt(s00 * s11 * s22 * MARGIN);
    ([d0, Value::ONE, d2][..n].to_vec(), proven)
}

/// For larger blocks: minimises `s` over weights with a fixed sum, keeping `s I - S` definite by a
/// logarithmic barrier, until `s` is negative or cannot become so.
fn barrier_weights(a: &DMatrix<f64>) -> Option<Vec<f64>> {
    let k = a.nrows();
    // Scaling the columns to a unit diagonal removes the units, and is undone at the end.
    let m = DMatrix::from_fn(k, k, |i, j| a[(i, j)] / a[(j, j)]);
    if !(0..k).all(|i| (0..i).all(|j| m[(i, j)] * m[(j, i)] < 1.0)) {
        return None;
    }
    let slack = |d: &DVector<f64>, s: f64| {
        DMatrix::from_fn(k, k, |i, j| {
            d[i] * m[(i, j)] + d[j] * m[(j, i)] + if i == j { s } else { 0.0 }
        })
    };
    let (mut d, transposed) = (DVector::from_element(k, 1.0), m.transpose());
    // The search begins close to the boundary, where a matrix that is nearly definite needs few steps.
    let shifts =
        std::iter::successors(Some(FIRST_SHIFT), |s| Some(2.0 * s).filter(|s: &f64| s.is_finite()));
    let mut s = 2.0 * shifts.into_iter().find(|&s| slack(&d, s).cholesky().is_some())?;
    let mut urgency = f64::NAN;
    for _ in 0..BARRIER_STEPS {
        if slack(&d, -MARGIN.sqrt()).cholesky().is_some() {
            return Some((0..k).map(|i| d[i] * -a[(i, i)]).collect());
        }
        let w = slack(&d, s).cholesky()?.inverse();
        if urgency.is_nan() {
            urgency = BARRIER_TIGHTENING * w.trace();
        }
        let mw = &m * &w;
        // For any weights `S` would then have a product with the definite `w` that is not negative.
        (0..k).any(|i| mw[(i, i)] > 0.0).then_some(())?;
        let mwm = &mw * &transposed;
        let hessian = DMatrix::from_fn(k + 2, k + 2, |i, j| match (i.min(j), i.max(j)) {
            (i, j) if j < k => 2.0 * (mw[(i, j)] * mw[(j, i)] + mwm[(i, j)] * w[(i, j)]),
            (i, j) if j == k => {
                if i < k {
                    2.0 * mw.row(i).tr_dot(&w.column(i))
                } else {
                    w.norm_squared()
                }
            }
            (i, _) => f64::from(i < k),
        });
        let descent = DVector::from_fn(k + 2, |i, _| match i {
            _ if i < k => 2.0 * mw[(i, i)],
            _ if i == k => w.trace() - urgency,
            _ => 0.0,
        });
        let step = hessian.lu().solve(&descent)?;
        let decrement = step.dot(&descent).abs().sqrt();
        // The damped step is always safe. A longer one is taken if it stays well inside.
        let is_inside = |length: f64| {
            slack(&(&d + step.rows(0, k) * length), s + step[k] * length).cholesky().is_some()
        };
        let safe = 1.0 / (1.0 + decrement);
        let lengths = std::iter::successors(Some(1.0), |length| Some(length / 2.0));
        let length = lengths
            .take_while(|&length| length > safe)
            .find(|&length| is_inside(ROOM * length))
            .unwrap_or(safe);
        d += step.rows(0, k) * length;
        s += step[k] * length;
        if decrement < 0.5 {
            // Near the central path, the least `s` is within about `k / urgency` of this one.
            (s < 2.0 * k as f64 / urgency).then_some(())?;
            urgency *= BARRIER_TIGHTENING;
        }
    }
    None
}

/// Weights that cancel each predator's gain against its prey's loss, along a spanning tree.
fn cancelling_weights(a: &DMatrix<f64>, weighted: SpeciesSet, weights: &mut [f64]) {
    let mut done = SpeciesSet::NONE;
    while let Some(root) = (weighted - done).first() {
        let mut pairs = (weighted - done).iter().flat_map(|j| done.iter().map(move |i| (i, j)));
        let (j, weight) = match pairs.find(|&(i, j)| a[(i, j)] * a[(j, i)] < 0.0) {
            Some((i, j)) => (j, -weights[i] * a[(i, j)] / a[(j, i)]),
            None => (root, 1.0),
        };
        weights[j] = weight;
        done = done.with(j);
    }
}

/// `S` can be semidefinite only if the row of each species without self-limitation is zero.
fn unlimited_terms_cancel(
    a: &DMatrix<f64>,
    d: &[f64],
    weighted: SpeciesSet,
    limited: SpeciesSet,
) -> bool {
    (weighted - limited).iter().all(|i| {
        weighted.iter().all(|j| {
            let (gain, loss) = (d[i] * a[(i, j)], d[j] * a[(j, i)]);
            d[i].is_normal() && (gain + loss).abs() <= CANCELLED * gain.abs()
        })
    })
}

/// LaSalle's condition. Where `V` stays constant, the self-limited and the absent species are at
/// equilibrium. A resident that is, and meets just one species that may not be, pins that one too.
fn rest_implies_equilibrium(
    a: &DMatrix<f64>,
    weighted: SpeciesSet,
    limited: SpeciesSet,
    present: SpeciesSet,
) -> bool {
    let mut loose = (weighted & present) - limited;
    while let Some(pinned) = present
        .iter()
        .filter(|&i| !loose.contains(i))
        .map(|i| loose & SpeciesSet::from_fn(a.nrows(), |j| a[(i, j)] != 0.0))
        .find(|met| met.len() == 1)
    {
        loose -= pinned;
    }
    loose.is_empty()
}
