//! Populations that have no variable of their own, such as the share `1 - x - y` in a game.
//!
//! A remainder that starts at zero stays there, like any population. But it is a difference of large
//! numbers, so it cannot be followed below their rounding.

use super::equations::Equations;
use super::generic::generic;
use crate::expr::{Balance, Formula};

/// A sum that cancels to this share of its terms is zero but for rounding.
const STAYS: f64 = 1e-12;

/// `constant + slopes · x`.
#[derive(Clone)]
pub(crate) struct Remainder {
    constant: f64,
    slopes: Vec<f64>,
}

/// The sums in the equations that, for this sample, stay at zero once they are there.
pub(super) fn find(equations: &Equations) -> Vec<Remainder> {
    let (model, formula) = (equations.model, &equations.model.remainder_formula);
    let rows: Vec<f64> = formula.evaluate(&equations.coefficients, &equations.start, 0.0);
    // Small enough that all the shares add up to less than one.
    let mut x = equations.generic_state();
    x.iter_mut().for_each(|x| *x /= (2 * model.n) as f64);
    let can_vanish = |it: &Remainder| {
        let opposes =
            |(i, slope): (usize, &f64)| slope * it.constant < 0.0 || model.signed.contains(i);
        it.slopes.iter().enumerate().any(opposes)
    };
    let remainder = |row: &[f64]| Remainder { constant: row[0], slopes: row[1..].to_vec() };
    let candidates = rows.chunks(model.n + 1).map(remainder).filter(can_vanish);
    candidates.filter(|it| it.field_beside(equations, &x, generic(0)).cancels(STAYS)).collect()
}

impl Remainder {
    pub(crate) fn at(&self, x: &[f64]) -> Balance {
        self.sum(self.constant, x.iter().map(|&x| x.into()))
    }

    /// Its rate of change at `x`, or its next value in a map.
    pub(crate) fn field(&self, equations: &Equations, x: &[f64], t: f64) -> Balance {
        self.sum(
            if equations.model.kind.is_flow() { 0.0 } else { self.constant },
            equations.field(x, t),
        )
    }

    /// Whether nothing but rounding can move it from zero, at any time up to `t` and with the other
    /// variables anywhere up to `largest`.
    pub(crate) fn is_held(
        &self,
        equations: &Equations,
        x: &[f64],
        largest: &[f64],
        t: f64,
    ) -> bool {
        /// Enough to meet a short season, or a narrow range of another variable.
        const PROBES: u32 = 2048;
        /// A shock may begin or end at its moment, so it is sought this share to either side.
        const ASIDE: f64 = 1e-6;
        let around = |moment: f64| [-ASIDE, ASIDE].map(|by| moment * (1.0 + by));
        let shocks = equations.model.clocks.iter().flat_map(|clocks| {
            Formula::new(&equations.model.graph, &clocks.moments).evaluate(
                &equations.coefficients,
                x,
                t,
            )
        });
        // A pulse that has only just begun is met at `t` alone.
        shocks.flat_map(around).chain([t]).all(|moment| self.is_still(equations, x, moment))
            && (0..PROBES).all(|probe| {
                let place = |axis: usize| (f64::from(probe) * libm::sqrt(generic(axis))).fract();
                let value = |i: usize| {
                    if self.slopes[i] == 0.0 {
                        (place(i) * largest[i]).copysign(x[i])
                    } else {
                        x[i]
                    }
                };
                let state: Vec<f64> = (0..x.len()).map(value).collect();
                self.is_still(equations, &state, t * place(x.len()))
            })
    }

    /// Whether the equations keep it at zero beside `x`.
    pub(crate) fn is_still(&self, equations: &Equations, x: &[f64], t: f64) -> bool {
        let change = self.field_beside(equations, x, t);
        change.value.is_nan() || change.cancels(STAYS)
    }

    /// Its field, once one variable of `x` is moved to make it zero.
    fn field_beside(&self, equations: &Equations, x: &[f64], t: f64) -> Balance {
        let mut beside = x.to_vec();
        if let Some(moved) = self.slopes.iter().position(|&slope| slope != 0.0) {
            beside[moved] -= self.at(x).value / self.slopes[moved];
        }
        self.field(equations, &beside, t)
    }

    fn sum(&self, offset: f64, vector: impl IntoIterator<Item = Balance>) -> Balance {
        let mut sum = Balance::from(offset);
        for (slope, entry) in self.slopes.iter().zip(vector).filter(|(slope, _)| **slope != 0.0) {
            sum.value += slope * entry.value;
            sum.terms += slope.abs() * entry.terms;
        }
        sum
    }
}
