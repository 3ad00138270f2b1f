//! The eigenvalues of a real matrix, by Francis's double-shift QR algorithm.
//!
//! nalgebra's Schur decomposition also builds the eigenvectors' basis, which makes it several times
//! slower, and its balancing never ends once the square of an entry overflows.

use num_complex::Complex64;

/// After this many sweeps without a new eigenvalue, one sweep takes an unrelated shift. That breaks
/// the symmetric cycles on which the usual shifts stall.
pub(super) const PATIENCE: usize = 10;
/// Wilkinson's unrelated shifts, in units of the last subdiagonal entries.
pub(super) const ASIDE: (f64, f64) = (0.75, -0.4375);
/// After each run of this many, an entry counts as zero at so many times the size. Within a cluster
/// of equal eigenvalues the shifts are lost in rounding, so entries there never shrink any further.
const STALLED: usize = 30;
const LOOSER: f64 = 256.0;
const MOST_SWEEPS: usize = 4 * STALLED;
/// Passes that balance a matrix. Each takes a row all the way, so a few are usual.
const BALANCING_PASSES: usize = 32;

/// The eigenvalues of a 2 x 2 matrix with this diagonal and product of its other entries.
pub(super) fn pair(a: f64, d: f64, cross: f64) -> [Complex64; 2] {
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

/// `h` holds the `n` rows, and is used up. Nothing if an entry is not finite, or it does not converge.
pub(super) fn eigenvalues(h: &mut [f64], n: usize) -> Option<Vec<Complex64>> {
    h.iter().all(|entry| entry.is_finite()).then_some(())?;
    let unit = balance(h, n);
    to_hessenberg(h, n);
    let (mut values, mut end, mut sweeps) = (Vec::with_capacity(n), n, 0);
    while end > 0 {
        let negligible = (0..sweeps / STALLED).fold(f64::EPSILON, |share, _| share * LOOSER);
        let is_split = |&i: &usize| {
            let beside = h[(i - 1) * (n + 1)].abs() + h[i * (n + 1)].abs();
            h[i * n + i - 1].abs() <= negligible * if beside > 0.0 { beside } else { 1.0 }
        };
        let first = (1..end).rev().find(is_split).unwrap_or(0);
        let corner = first * (n + 1);
        match end - first {
            1 => values.push(Complex64::from(h[corner])),
            2 => values.extend(pair(h[corner], h[corner + n + 1], h[corner + 1] * h[corner + n])),
            _ if sweeps == MOST_SWEEPS => return None,
            _ => {
                sweeps += 1;
                sweep(h, n, first..end, sweeps % PATIENCE == 0);
                continue;
            }
        }
        (end, sweeps) = (first, 0);
    }
    values.iter_mut().for_each(|value| *value *= unit);
    Some(values)
}

/// The power of two at or below `size`, which must be a normal number.
fn power_below(size: f64) -> f64 {
    f64::from_bits(size.to_bits() & f64::INFINITY.to_bits())
}

/// Gives each row the size of its column, and the largest entry a size near one, by powers of two.
/// The eigenvalues are then to be multiplied by the result.
fn balance(h: &mut [f64], n: usize) -> f64 {
    /// A row and its column that are within this factor of each other are left alone.
    const EVEN: f64 = 16.0;
    let larger = |a: f64, b: f64| if a > b { a } else { b };
    for _ in 0..BALANCING_PASSES {
        let mut is_balanced = true;
        for i in 0..n {
            let (mut row, mut column) = (0.0, 0.0);
            for j in (0..n).filter(|&j| j != i) {
                (row, column) =
                    (larger(row, h[i * n + j].abs()), larger(column, h[j * n + i].abs()));
            }
            if (row > EVEN * column || column > EVEN * row) && row.is_normal() && column.is_normal()
            {
                let factor = power_below(row.sqrt() / column.sqrt());
                for j in (0..n).filter(|&j| j != i) {
                    h[i * n + j] /= factor;
                    h[j * n + i] *= factor;
                }
                is_balanced = false;
            }
        }
        if is_balanced {
            break;
        }
    }
    let unit =
        power_below(h.iter().fold(f64::MIN_POSITIVE, |most, entry| larger(most, entry.abs())));
    let inverse = 1.0 / unit;
    h.iter_mut().for_each(|entry| *entry *= inverse);
    unit
}

/// Clears all below the first subdiagonal, by elimination with pivoting.
fn to_hessenberg(h: &mut [f64], n: usize) {
    for k in 1..n.saturating_sub(1) {
        let size = |row: usize| h[row * n + k - 1].abs();
        let best = (k + 1..n).fold(k, |best, row| if size(row) > size(best) { row } else { best });
        if best != k {
            (k - 1..n).for_each(|j| h.swap(k * n + j, best * n + j));
            (0..n).for_each(|i| h.swap(i * n + k, i * n + best));
        }
        let pivot = h[k * n + k - 1];
        for i in (k + 1..n).filter(|_| pivot != 0.0) {
            let factor = std::mem::take(&mut h[i * n + k - 1]) / pivot;
            let (above, below) = h.split_at_mut(i * n);
            below[k..n]
                .iter_mut()
                .zip(&above[k * n + k..])
                .for_each(|(to, from)| *to -= factor * from);
            h.chunks_exact_mut(n).for_each(|row| row[k] += factor * row[i]);
        }
    }
}

/// One implicit double-shift step on the rows and columns `active`.
fn sweep(h: &mut [f64], n: usize, active: std::ops::Range<usize>, is_stalled: bool) {
    let (first, last) = (active.start, active.end - 1);
    let at = |i: usize, j: usize| h[i * n + j];
    let (mut a, mut d, mut cross) =
        (at(last - 1, last - 1), at(last, last), at(last, last - 1) * at(last - 1, last));
    if is_stalled {
        let size = at(last, last - 1).abs() + at(last - 1, last - 2).abs();
        (a, d, cross) = (d + ASIDE.0 * size, d + ASIDE.0 * size, ASIDE.1 * size * size);
    }
    // The shifts enter as differences, which keeps the digits that part close eigenvalues.
    let (top, below) = (at(first, first), at(first + 1, first));
    let (a, d) = (a - top, d - top);
    let mut v = [
        a * d - cross + at(first, first + 1) * below,
        (at(first + 1, first + 1) - top - a - d) * below,
        at(first + 2, first + 1) * below,
    ];
    for k in first..last {
        let has_third = k + 1 < last;
        if k > first {
            v = [0, 1, 2].map(|i| {
                if i < 2 || has_third { std::mem::take(&mut h[(k + i) * n + k - 1]) } else { 0.0 }
            });
        }
        let length = (v[0] * v[0] + v[1] * v[1] + v[2] * v[2]).sqrt().copysign(v[0]);
        if k > first {
            h[k * n + k - 1] = if length == 0.0 { v[0] } else { -length };
        }
        if length == 0.0 {
            continue;
        }
        // The reflection is I - u wᵀ, with w = (1, q, r).
        let (lead, per_length) = (v[0] + length, 1.0 / length);
        let (per_lead, u) = (1.0 / lead, [lead, v[1], v[2]].map(|it| it * per_length));
        let (q, r) = (v[1] * per_lead, v[2] * per_lead);
        let (upper, rest) = h[k * n..].split_at_mut(n);
        let (middle, lower) = rest.split_at_mut(n);
        let pairs = upper[k..=last].iter_mut().zip(&mut middle[k..=last]);
        if has_third {
            for ((x, y), z) in pairs.zip(&mut lower[k..=last]) {
                let sum = *x + q * *y + r * *z;
                (*x, *y, *z) = (*x - sum * u[0], *y - sum * u[1], *z - sum * u[2]);
            }
        } else {
            for (x, y) in pairs {
                let sum = *x + q * *y;
                (*x, *y) = (*x - sum * u[0], *y - sum * u[1]);
            }
        }
        for i in first..=last.min(k + 3) {
            let row = &mut h[i * n + k..];
            let sum = u[0] * row[0] + u[1] * row[1] + if has_third { u[2] * row[2] } else { 0.0 };
            (row[0], row[1]) = (row[0] - sum, row[1] - sum * q);
            if has_third {
                row[2] -= sum * r;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;
    use crate::model::generic;

    fn assert_spectrum(n: usize, entry: impl Fn(usize, usize) -> f64, expected: &[Complex64]) {
        let mut rows: Vec<f64> = (0..n * n).map(|k| entry(k / n, k % n)).collect();
        let mut found = eigenvalues(&mut rows, n).unwrap();
        for value in expected {
            let place =
                found.iter().position(|it| (it - value).norm() < 1e-9 * (1.0 + value.norm()));
            found.swap_remove(place.unwrap_or_else(|| panic!("{value} is not among {found:?}")));
        }
        assert!(found.is_empty());
    }

    #[test]
    fn random_matrices_in_any_units_agree_with_nalgebra() {
        for n in [3, 4, 5, 9, 40] {
            let entry = |i: usize, j: usize| generic(7 * n + i * n + j) - 1.0;
            let expected = DMatrix::from_fn(n, n, entry).complex_eigenvalues();
            let unit = |i: usize| 1e7f64.powi(i as i32 % 5);
            assert_spectrum(n, |i, j| entry(i, j) * unit(i) / unit(j), expected.as_slice());
        }
    }

    #[test]
    fn a_cycle_gives_the_roots_of_unity_and_equal_competitors_a_cluster() {
        for n in [3, 4, 6, 12] {
            let root = |k| Complex64::from_polar(1.0, std::f64::consts::TAU * k as f64 / n as f64);
            assert_spectrum(
                n,
                |i, j| f64::from((i + 1) % n == j),
                &(0..n).map(root).collect::<Vec<_>>(),
            );
            let mut expected = vec![Complex64::from(0.7); n];
            expected[0] = (0.7 + 0.3 * n as f64).into();
            assert_spectrum(n, |i, j| if i == j { 1.0 } else { 0.3 }, &expected);
        }
    }
}
