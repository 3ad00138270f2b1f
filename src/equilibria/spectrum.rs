//! The eigenvalues of an equilibrium, and what they say about its stability.

use num_complex::Complex64;

use super::{Equilibrium, qr};
use crate::expr::{Balance, Binary, Number};
use crate::model::{System, Total};
use crate::rows::Stability;
use crate::spec::Dynamics;
use crate::species::SpeciesSet;

/// A growth rate below this share of the rates that make it up is zero but for rounding.
pub(crate) const NEUTRAL: f64 = 1e-12;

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
    if let Some(pull) = system.pull() {
        let gap = |k: usize| (modes[k].2 + pull).l1_norm();
        if let Some(k) = (0..modes.len()).min_by(|&a, &b| gap(a).total_cmp(&gap(b))) {
            modes.remove(k);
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
pub(crate) fn irreducible_blocks(
    n: usize,
    among: SpeciesSet,
    affected_by: impl Fn(usize, usize) -> bool,
) -> Vec<SpeciesSet> {
    let mut reach = vec![SpeciesSet::NONE; n];
    for i in among {
        reach[i] = among & SpeciesSet::from_fn(n, |j| i == j || affected_by(i, j));
    }
    if among.iter().all(|i| reach[i] == among) {
        return among.first().map(|_| among).into_iter().collect();
    }
    for k in among {
        let through = reach[k];
        reach.iter_mut().filter(|own| own.contains(k)).for_each(|own| *own |= through);
    }
    let (mut blocks, mut left) = (Vec::with_capacity(n), among);
    while let Some(i) = left.first() {
        blocks.push(reach[i].iter().filter(|&j| reach[j].contains(i)).collect::<SpeciesSet>());
        left -= blocks[blocks.len() - 1];
    }
    blocks.sort_by_cached_key(|block| block.first().map(|i| reach[i].len()));
    blocks
}

/// Those of the matrix whose rows and columns are the members of `block`.
pub(crate) fn eigenvalues(
    block: SpeciesSet,
    entry: impl Fn(usize, usize) -> f64,
) -> Vec<Complex64> {
    let mut members = block.iter();
    match [members.next(), members.next(), members.next()] {
        [Some(i), None, _] => vec![entry(i, i).into()],
        [Some(i), Some(j), None] => {
            qr::pair(entry(i, i), entry(j, j), entry(i, j) * entry(j, i)).to_vec()
        }
        _ => {
            let k = block.len();
            let mut rows = Vec::with_capacity(k * k);
            block.iter().for_each(|i| rows.extend(block.iter().map(|j| entry(i, j))));
            qr::eigenvalues(&mut rows, k).unwrap_or_else(|| vec![f64::NAN.into(); k])
        }
    }
}
