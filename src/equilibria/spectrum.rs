//! The eigenvalues of an equilibrium, and what they say about its stability.

use nalgebra::{DMatrix, Schur};
use num_complex::Complex64;

use super::Equilibrium;
use crate::expr::{Balance, Binary, Number};
use crate::model::{System, Total, generic};
use crate::rows::Stability;
use crate::spec::Dynamics;
use crate::species::SpeciesSet;

/// A growth rate below this share of the rates that make it up is zero but for rounding.
pub(crate) const NEUTRAL: f64 = 1e-12;
/// QR sweeps for each row before a new start is tried. Three or four are usual.
const SWEEPS: usize = 60;
/// New starts, for the symmetric cycles on which the QR algorithm's shifts stall.
const RESTARTS: usize = 4;
/// Each new start takes an entry for zero at this many times the size. Within a cluster of equal
/// eigenvalues the shifts are lost in rounding, so entries there never shrink any further.
const LOOSER: f64 = 256.0;
/// Passes that balance a matrix. Each takes a row all the way, so a few are usual.
const BALANCING_PASSES: usize = 32;

/// The rate at which a mode grows: the real part for a flow, the log modulus for a map.
pub(crate) fn growth_rate(dynamics: Dynamics, eigenvalue: Complex64) -> f64 {
    match dynamics {
        Dynamics::Flow => eigenvalue.re,
        Dynamics::Map => libm::log(libm::hypot(eigenvalue.re, eigenvalue.im)),
    }
}

/// The Jacobian at the equilibrium `x`, row by row, less the identity for a map.
pub(crate) fn jacobian(system: &System, x: &[f64], t: f64) -> Vec<Balance> {
    let n = x.len();
    let mut entries: Vec<Balance> = system.linearisation(x, t);
    let (residual, rows) = entries.split_at_mut(n);
    for (place, entry) in rows.iter_mut().enumerate().filter(|(_, entry)| entry.value.is_nan()) {
        *entry = difference_quotient(system, x, t, (place / n, place % n)).into();
    }
    for i in system.model.multiplicative {
        let row = &mut rows[i * n..][..n];
        if x[i] == 0.0 {
            row.fill(0.0.into());
            row[i] = residual[i];
        } else {
            row.iter_mut()
                .for_each(|e| *e = Balance { value: e.value * x[i], terms: e.terms * x[i].abs() });
        }
    }
    entries.drain(..n);
    entries
}

/// Makes a Jacobian that of the plane of the `solved` totals, in which the variables that they were
/// solved for follow the others. Gives those variables.
pub(super) fn eliminate<N: Number>(solved: &[(usize, Total)], entries: &mut [N]) -> SpeciesSet {
    for (pivot, total) in solved {
        for row in entries.chunks_mut(total.weights.len()) {
            for j in SpeciesSet::support(&total.weights).without(*pivot) {
                let passed_on = N::binary(Binary::Mul, row[*pivot], total.weights[j].into());
                row[j] = N::binary(Binary::Sub, row[j], passed_on);
            }
        }
    }
    solved.iter().map(|(pivot, _)| *pivot).collect()
}

/// The slope of a residual where its formula gives no number, as it may behind a `max` that guards a
/// division. NaN if there truly is none.
fn difference_quotient(system: &System, x: &[f64], t: f64, (i, j): (usize, usize)) -> f64 {
    /// The square root of the rounding error, and how well twice that step must agree with it.
    const STEP: f64 = 1.5e-8;
    const AGREEMENT: f64 = 1e-5;
    let size = if x[j] == 0.0 { system.typical_sizes()[j] } else { x[j].abs() };
    let at = |steps: f64| {
        let mut x = x.to_vec();
        x[j] += steps * STEP * size;
        system.residual::<f64>(&x, t)[i]
    };
    let [near, far] = [1.0, 2.0].map(|steps| (at(steps) - at(0.0)) / (steps * STEP * size));
    if (near - far).abs() <= AGREEMENT * near.abs() { near } else { f64::NAN }
}

/// Judges the equilibrium `state` against disturbances of the variables `among` that keep the totals.
pub(crate) fn classify(system: &System, state: Vec<f64>, among: SpeciesSet, t: f64) -> Equilibrium {
    let (n, dynamics) = (state.len(), system.model.kind.dynamics);
    let mut entries = jacobian(system, &state, t);
    let among = among - eliminate(&system.totals().solved_at(&state), &mut entries);
    let mut modes: Vec<(f64, Stability, Complex64)> = Vec::with_capacity(n);
    for block in irreducible_blocks(n, among, |i, j| entries[i * n + j].value != 0.0) {
        let values = eigenvalues(block, |i, j| entries[i * n + j].value);
        let terms = block.iter().map(|i| entries[i * n + i].terms);
        let sizes = values.iter().map(|value| value.re.abs() + value.im.abs());
        let noise = NEUTRAL * terms.chain(sizes).fold(0.0, f64::max);
        for value in values {
            let value = if dynamics == Dynamics::Map { value + 1.0 } else { value };
            modes.push(match growth_rate(dynamics, value) {
                rate if rate.abs() <= noise && noise.is_finite() => match dynamics {
                    Dynamics::Flow => (0.0, Stability::Neutral, Complex64::new(0.0, value.im)),
                    Dynamics::Map => (0.0, Stability::Neutral, value),
                },
                rate if rate < 0.0 => (rate, Stability::Stable, value),
                // A NaN lands here, and comes first: such a state is never called stable.
                rate => (rate.abs(), Stability::Unstable, value),
            });
        }
    }
    modes.sort_by(|a, b| b.0.total_cmp(&a.0).then(b.2.im.total_cmp(&a.2.im)));
    Equilibrium {
        survivors: SpeciesSet::support(&state),
        feasible: (0..n).all(|i| state[i] >= 0.0 || system.model.signed.contains(i)),
        stability: modes.iter().map(|mode| mode.1).max().unwrap_or(Stability::Stable),
        n_unstable: modes.iter().filter(|mode| mode.1 == Stability::Unstable).count(),
        eigenvalues: modes.into_iter().map(|mode| mode.2).collect(),
        state,
    }
}

/// The groups of variables that all affect each other, each after those that affect it. Taking
/// them apart makes the eigenvalues of a triangular matrix exact, repeated ones too.
pub(super) fn irreducible_blocks(
    n: usize,
    among: SpeciesSet,
    affected_by: impl Fn(usize, usize) -> bool,
) -> Vec<SpeciesSet> {
    let mut reach = [SpeciesSet::NONE; SpeciesSet::CAPACITY];
    for i in among {
        reach[i] = among & SpeciesSet::from_fn(n, |j| i == j || affected_by(i, j));
    }
    for k in among {
        for i in among {
            if reach[i].contains(k) {
                reach[i] |= reach[k];
            }
        }
    }
    let block = |i: usize| among & SpeciesSet::from_fn(n, |j| reach[j] == reach[i]);
    let mut blocks: Vec<SpeciesSet> = among
        .iter()
        .map(block)
        .zip(among.iter())
        .filter(|&(b, i)| b.first() == Some(i))
        .map(|(b, _)| b)
        .collect();
    blocks.sort_by_key(|block| block.first().map(|i| reach[i].len()));
    blocks
}

/// Those of the matrix whose rows and columns are the members of `block`.
pub(crate) fn eigenvalues(
    block: SpeciesSet,
    entry: impl Fn(usize, usize) -> f64,
) -> Vec<Complex64> {
    let index: Vec<usize> = block.iter().collect();
    match index[..] {
        [i] => vec![entry(i, i).into()],
        [i, j] => pair(entry(i, i), entry(j, j), entry(i, j) * entry(j, i)).to_vec(),
        _ => {
            let k = index.len();
            by_schur(DMatrix::from_fn(k, k, |i, j| entry(index[i], index[j])))
                .unwrap_or_else(|| vec![f64::NAN.into(); k])
        }
    }
}

/// The eigenvalues of a 2 x 2 matrix with this diagonal and product of its other entries.
fn pair(a: f64, d: f64, cross: f64) -> [Complex64; 2] {
    let (mean, half_gap) = ((a + d) / 2.0, (a - d) / 2.0);
    let discriminant = half_gap * half_gap + cross;
    if discriminant <= 0.0 {
        let turn = (-discriminant).sqrt();
        return [Complex64::new(mean, turn), Complex64::new(mean, 0.0 - turn)];
    }
    // The smaller root comes from the product, where a difference would lose its digits.
    let large = mean + discriminant.sqrt().copysign(mean);
    [large.into(), ((a * d - cross) / large).into()]
}

fn by_schur(mut matrix: DMatrix<f64>) -> Option<Vec<Complex64>> {
    let k = matrix.nrows();
    if !matrix.iter().all(|entry| entry.is_finite()) {
        return None;
    }
    let unit = balance(&mut matrix);
    let mut negligible = f64::EPSILON;
    for restart in 0..RESTARTS {
        if let Some(schur) = Schur::try_new(matrix.clone(), negligible, SWEEPS * k) {
            return Some(
                diagonal_blocks(&schur.unpack().1).into_iter().map(|it| it * unit).collect(),
            );
        }
        negligible *= LOOSER;
        let mirror = DMatrix::from_fn(k, 1, |i, _| generic(i + restart)).normalize();
        let reflection = DMatrix::identity(k, k) - 2.0 * &mirror * mirror.transpose();
        matrix = &reflection * matrix * &reflection;
    }
    None
}

/// Gives each row the size of its column, and the largest entry a size near one, by powers of two.
/// The eigenvalues are then to be multiplied by the result. nalgebra's own balancing never ends once
/// the square of an entry overflows.
fn balance(matrix: &mut DMatrix<f64>) -> f64 {
    let k = matrix.nrows();
    for _ in 0..BALANCING_PASSES {
        let mut is_balanced = true;
        for i in 0..k {
            let largest = |entry: &dyn Fn(usize) -> f64| {
                (0..k).filter(|&j| j != i).map(|j| entry(j).abs()).fold(0.0, f64::max)
            };
            let (row, column) = (largest(&|j| matrix[(i, j)]), largest(&|j| matrix[(j, i)]));
            let bits = if row > 0.0 && column > 0.0 {
                (libm::ilogb(row) - libm::ilogb(column)) / 2
            } else {
                0
            };
            for j in (0..k).filter(|&j| j != i && bits != 0) {
                matrix[(i, j)] = libm::ldexp(matrix[(i, j)], -bits);
                matrix[(j, i)] = libm::ldexp(matrix[(j, i)], bits);
                is_balanced = false;
            }
        }
        if is_balanced {
            break;
        }
    }
    let unit = libm::ldexp(1.0, libm::ilogb(matrix.amax().max(f64::MIN_POSITIVE)));
    *matrix /= unit;
    unit
}

fn diagonal_blocks(triangle: &DMatrix<f64>) -> Vec<Complex64> {
    let mut values = Vec::with_capacity(triangle.nrows());
    while values.len() < triangle.nrows() {
        let (i, j) = (values.len(), values.len() + 1);
        match triangle.get((j, i)) {
            Some(&below) if below != 0.0 => {
                values.extend(pair(triangle[(i, i)], triangle[(j, j)], below * triangle[(i, j)]));
            }
            _ => values.push(triangle[(i, i)].into()),
        }
    }
    values
}
