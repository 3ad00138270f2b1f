//! Linear systems that know when they are singular, whatever the units.

use crate::expr::Balance;

/// A sum that cancels to this share of its terms is zero but for rounding.
pub(super) const ROUNDING: f64 = 1e-13;

/// Room for a system `M x = b`, reused from one face to the next.
#[derive(Default)]
pub(super) struct Elimination {
    entries: Vec<Balance>,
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
        m.reserve(k * width);
        for row in 0..k {
            m.extend((0..width).map(|column| Balance::from(entry(row, column))));
        }
        for step in 0..k {
            let size = |row: usize| {
                let entry = m[row * width + step];
                if entry.cancels(ROUNDING) { 0.0 } else { entry.value.abs() }
            };
            let best = (step + 1..k)
                .fold(step, |best, row| if size(row) > size(best) { row } else { best });
            if !size(best).is_normal() {
                return None;
            }
            (step..width).for_each(|column| m.swap(step * width + column, best * width + column));
            let (done, rest) = m.split_at_mut((step + 1) * width);
            let pivot_row = &done[step * width..];
            for row in rest.chunks_exact_mut(width) {
                let factor = row[step].value / pivot_row[step].value;
                for (entry, above) in row[step + 1..].iter_mut().zip(&pivot_row[step + 1..]) {
                    let terms = factor.abs() * above.terms;
                    entry.value -= factor * above.value;
                    entry.terms = if terms > entry.terms { terms } else { entry.terms };
                }
            }
        }
        self.solution.resize(k, 0.0);
        for step in (0..k).rev() {
            let row = &m[step * width..][..width];
            let mut rest = row[k];
            for (entry, x) in row.iter().zip(&self.solution).skip(step + 1) {
                rest.value -= entry.value * x;
                rest.terms += (entry.value * x).abs();
            }
            let value = if rest.cancels(ROUNDING) { 0.0 } else { rest.value / row[step].value };
            self.solution[step] = value;
        }
        Some(self.solution.iter().copied())
    }
}
