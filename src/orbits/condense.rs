//! The linear equations of multiple shooting, solved in time proportional to the number of arcs.
//!
//! Arc `j` says `G x_j - x_(j+1) + a τ + b π + r = 0`, where `τ` and `π` are the changes in the period
//! and the parameter. The inner nodes are eliminated with pivoting, as AUTO does, and not by multiplying
//! the matrices `G`, so that a strongly unstable stretch of the orbit costs no digits.

use nalgebra::{DMatrix, DVector};

use super::mesh::Variation;

/// The columns after `G`: `a`, `b` and `r`.
pub(super) const EXTRA_COLUMNS: usize = 3;

/// `arcs` holds the rows of `[G a b r]`, arc after arc. Gives Newton's step, which is perpendicular to
/// `phase` and `normal`, and the tangent of the branch, whose product with `normal` is one.
pub(super) fn solve(arcs: &[f64], phase: &Variation, normal: &Variation) -> Option<[Variation; 2]> {
    let (k, count) = normal.nodes.shape();
    if k == 0 {
        // Everyone is absent, and stays so.
        let tangent = Variation { period: 0.0, share: 1.0 / normal.share, ..normal.clone() };
        return Some([normal.times(0.0), tangent]);
    }
    // Every node is found as a combination of `z`: the first node, `τ`, `π` and the number one.
    let z = k + EXTRA_COLUMNS;
    // Columns: the node being eliminated, the next node, and `z`. The upper rows are carried along.
    let width = 2 * k + z;
    let (mut work, mut pivots) = (vec![0.0; 2 * k * width], Vec::with_capacity(count * k * width));
    for (i, row) in work.chunks_mut(width).take(k).enumerate() {
        row[i] = -1.0;
        row[2 * k..].copy_from_slice(&arcs[i * z..][..z]);
    }
    for arc in arcs.chunks(k * z).skip(1) {
        for (i, (row, given)) in work[k * width..].chunks_mut(width).zip(arc.chunks(z)).enumerate()
        {
            row.fill(0.0);
            row[..k].copy_from_slice(&given[..k]);
            row[k + i] = -1.0;
            row[3 * k..].copy_from_slice(&given[k..]);
        }
        eliminate(&mut work, k, width);
        pivots.extend_from_slice(&work[..k * width]);
        work.copy_within(k * width.., 0);
        for row in work.chunks_mut(width).take(k) {
            row.copy_within(k..2 * k, 0);
            row[k..2 * k].fill(0.0);
        }
    }

    // The node after the last arc is the first again.
    let mut nodes = vec![0.0; (count + 1) * k * z];
    for i in 0..k {
        (nodes[i * z + i], nodes[(count * k + i) * z + i]) = (1.0, 1.0);
    }
    for (place, row) in pivots.chunks(width).enumerate().rev() {
        let i = place % k;
        let (own, later) = nodes[(place + k) * z..].split_at_mut(z);
        own.copy_from_slice(&row[2 * k..]);
        for (factor, known) in row[i + 1..2 * k].iter().zip(later.chunks(z)) {
            own.iter_mut().zip(known).for_each(|(entry, known)| *entry += factor * known);
        }
        own.iter_mut().for_each(|entry| *entry /= -row[i]);
    }
    let nodes = DMatrix::from_column_slice(z, count * k, &nodes[..count * k * z]);

    let mut small = DMatrix::zeros(k + 2, z);
    for (i, row) in work.chunks(width).take(k).enumerate() {
        (0..z).for_each(|j| small[(i, j)] = row[2 * k + j] + if j < k { row[j] } else { 0.0 });
    }
    for (i, border) in [(k, phase), (k + 1, normal)] {
        let mut row = &nodes * DVector::from_column_slice(border.nodes.as_slice()) / count as f64;
        row[k] += border.period;
        row[k + 1] += border.share;
        small.set_row(i, &row.transpose());
    }
    for (i, mut row) in small.row_iter_mut().enumerate() {
        if i <= k {
            row /= row.columns(0, k + 2).amax();
        }
    }
    let factors = small.columns(0, k + 2).into_owned().lu();
    let variation = |right: DVector<f64>, one: f64| {
        let z = factors.solve(&right)?.push(one);
        let nodes = DMatrix::from_column_slice(k, count, nodes.tr_mul(&z).as_slice());
        Some(Variation { nodes, period: z[k], share: z[k + 1] })
            .filter(|it| it.length().is_finite())
    };
    let unit = DVector::from_fn(k + 2, |i, _| f64::from(i == k + 1));
    Some([variation(-small.column(k + 2), 1.0)?, variation(unit, 0.0)?])
}

/// Gaussian elimination of the first `k` columns, with the largest entry of each as its pivot.
fn eliminate(work: &mut [f64], k: usize, width: usize) {
    for column in 0..k {
        let size = |row: &usize| work[row * width + column].abs();
        let best = (column..2 * k).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(column);
        let (pivot, below) = work[column * width..].split_at_mut(width);
        if best > column {
            pivot.swap_with_slice(&mut below[(best - column - 1) * width..][..width]);
        }
        for row in below.chunks_mut(width) {
            let factor = row[column] / pivot[column];
            row.iter_mut().zip(&*pivot).for_each(|(entry, above)| *entry -= factor * above);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::generic;

    #[test]
    fn both_solutions_satisfy_every_equation() {
        for (k, count) in [(1, 1), (2, 2), (3, 40)] {
            let z = k + EXTRA_COLUMNS;
            let arcs: Vec<f64> = (0..count * k * z).map(|i| 9.0 * (generic(i) - 1.0)).collect();
            let [phase, normal] = [1000, 2000].map(|first| Variation {
                nodes: DMatrix::from_fn(k, count, |i, j| generic(first + i + k * j) - 1.0),
                period: generic(first - 1),
                share: generic(first - 2),
            });
            let solutions = solve(&arcs, &phase, &normal).unwrap();
            for (found, one) in solutions.iter().zip([1.0, 0.0]) {
                for (place, row) in arcs.chunks(z).enumerate() {
                    let node = found.nodes.column(place / k);
                    let known = node.iter().copied().chain([found.period, found.share, one]);
                    let sum: f64 = row.iter().zip(known).map(|(a, b)| a * b).sum();
                    let next = found.nodes[(place % k, (place / k + 1) % count)];
                    assert!((sum - next).abs() < 1e-9, "{k} by {count}: {sum} against {next}");
                }
                assert!(found.dot(&phase).abs() < 1e-9);
                assert!((found.dot(&normal) - (1.0 - one)).abs() < 1e-9);
            }
        }
    }
}
