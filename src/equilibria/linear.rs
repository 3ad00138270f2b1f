//! Linear systems that know when they are singular, whatever the units.

use crate::expr::Balance;

/// A sum that cancels to this share of its terms is zero but for rounding.
pub(super) const ROUNDING: f64 = 1e-13;

/// Room for a system `M x = b`, reused from one face to the next.
#[derive(Default)]
pub(super) struct Elimination {
    /// Each row's values and then their terms, which are kept apart so that the loops are vectorised.
    entries: Vec<f64>,
    solution: Vec<f64>,
}

impl Elimination {
    /// Solves the `k` equations whose entries `entry(row, column)` gives, with `b` as column `k`.
    /// Nothing if `M` is singular. A component that is zero but for rounding comes out as zero.
    pub(super) fn solve(
        &mut self,
        k: usize,
        entry: impl Fn(usize, usize) -> f64,
    ) -> Option<impl Iterator<Item = f64>> {
        let (m, width) = (&mut self.entries, k + 1);
        m.clear();
        m.resize(2 * k * width, 0.0);
        for (i, row) in m.chunks_exact_mut(2 * width).enumerate() {
            for j in 0..width {
                row[j] = entry(i, j);
                row[width + j] = row[j].abs();
            }
        }
        let at = |m: &[f64], i: usize, j: usize| Balance {
            value: m[2 * i * width + j],
            terms: m[(2 * i + 1) * width + j],
        };
        for step in 0..k {
            let size = |row: usize| {
                let entry = at(m, row, step);
                if entry.cancels(ROUNDING) { 0.0 } else { entry.value.abs() }
            };
            let best = (step + 1..k)
                .fold(step, |best, row| if size(row) > size(best) { row } else { best });
            if !size(best).is_normal() {
                return None;
            }
            let (pivot_row, rest) = m[2 * step * width..].split_at_mut(2 * width);
            if best > step {
                pivot_row.swap_with_slice(&mut rest[2 * (best - step - 1) * width..][..2 * width]);
            }
            let (above, above_terms) =
                (&pivot_row[step + 1..width], &pivot_row[width + step + 1..]);
            for row in rest.chunks_exact_mut(2 * width) {
                let factor = row[step] / pivot_row[step];
                row[step + 1..].iter_mut().zip(above).for_each(|(to, from)| *to -= factor * from);
                for (terms, above) in row[width + step + 1..].iter_mut().zip(above_terms) {
                    let added = factor.abs() * above;
                    *terms = if added > *terms { added } else { *terms };
                }
            }
        }
        self.solution.resize(k, 0.0);
        for step in (0..k).rev() {
            let (row, mut rest) = (&m[2 * step * width..][..width], at(m, step, k));
            for (entry, x) in row.iter().zip(&self.solution).skip(step + 1) {
                rest.value -= entry * x;
                rest.terms += (entry * x).abs();
            }
            let value = if rest.cancels(ROUNDING) { 0.0 } else { rest.value / row[step] };
            self.solution[step] = value;
        }
        Some(self.solution.iter().copied())
    }
}
