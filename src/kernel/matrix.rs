//! Small dense matrices on the tape, as lists of rows.

use super::{Mask, Slots, Tape, Value, dot};

pub(crate) type Matrix<'t> = Vec<Vec<Value<'t>>>;

pub(crate) fn from_fn<'t>(n: usize, entry: impl Fn(usize, usize) -> Value<'t>) -> Matrix<'t> {
    (0..n).map(|i| (0..n).map(|j| entry(i, j)).collect()).collect()
}

/// `slots` hold the `n` rows, one after another.
pub(crate) fn load(tape: &Tape, slots: Slots, n: usize) -> Matrix<'_> {
    from_fn(n, |i, j| tape.load(slots.at(i * n + j)))
}

pub(crate) fn transpose<'t>(a: &Matrix<'t>) -> Matrix<'t> {
    from_fn(a.len(), |i, j| a[j][i])
}

pub(crate) fn product<'t>(a: &Matrix<'t>, b: &Matrix<'t>) -> Matrix<'t> {
    let columns = transpose(b);
    from_fn(a.len(), |i, j| dot(0.0, &a[i], &columns[j]))
}

/// The Frobenius norm.
pub(crate) fn norm<'t>(a: &Matrix<'t>) -> Value<'t> {
    a.iter().map(|row| dot(0.0, row, row).rounded()).sum::<Value>().sqrt()
}

/// Gaussian elimination on rows that end with their right-hand sides. Gives the rows of the solution,
/// and tells where the last pivot is above the share `rounding` of what was taken from it.
pub(crate) fn solve<'t>(mut rows: Matrix<'t>, rounding: f64) -> (Matrix<'t>, Mask<'t>) {
    let (n, width) = (rows.len(), rows[0].len());
    let (mut regular, mut terms) = (Mask::TRUE, vec![Value::ZERO; n]);
    for step in 0..n {
        for other in step + 1..n {
            if rows[other][step].constant() == Some(0.0) {
                continue;
            }
            let swap = rows[other][step].abs().gt(rows[step][step].abs());
            let (upper, lower) = rows.split_at_mut(other);
            for (a, b) in upper[step].iter_mut().zip(&mut lower[0]).skip(step) {
                (*a, *b) = (swap.select(*b, *a), swap.select(*a, *b));
            }
        }
        regular = regular & rows[step][step].abs().gt(terms[step] * rounding);
        let reciprocal = 1.0 / rows[step][step];
        let pivot_row: Vec<Value> = rows[step].iter().map(|&entry| entry * reciprocal).collect();
        for row in &mut rows[step + 1..] {
            for column in step + 1..width {
                let change = row[step] * pivot_row[column];
                row[column] = row[column] - change;
                if column == n - 1 {
                    terms[column] = terms[column].max(change.abs());
                }
            }
        }
        rows[step] = pivot_row;
    }
    let mut x: Matrix = vec![Vec::new(); n];
    for step in (0..n).rev() {
        let entry = |k: usize| {
            (step + 1..n).fold(rows[step][n + k], |rest, j| rest - rows[step][j] * x[j][k])
        };
        x[step] = (0..width - n).map(entry).collect();
    }
    (x, regular)
}

pub(crate) fn inverse<'t>(a: &Matrix<'t>) -> Matrix<'t> {
    let beside_identity = |(i, row): (usize, &Vec<Value<'t>>)| {
        row.iter().copied().chain((0..a.len()).map(|j| f64::from(i == j).into())).collect()
    };
    solve(a.iter().enumerate().map(beside_identity).collect(), 0.0).0
}

/// Where every leading principal minor is positive. For a symmetric matrix, that is where it is
/// positive definite.
pub(crate) fn has_positive_pivots(mut rows: Matrix<'_>) -> Mask<'_> {
    for step in 0..rows.len() {
        let (done, rest) = rows.split_at_mut(step + 1);
        let reciprocal = 1.0 / done[step][step];
        for row in rest {
            let factor = (row[step] * reciprocal).rounded();
            (step + 1..row.len()).for_each(|j| row[j] = row[j] - factor * done[step][j]);
        }
    }
    Mask::all(rows.iter().enumerate().map(|(i, row)| row[i].gt(0.0)))
}
