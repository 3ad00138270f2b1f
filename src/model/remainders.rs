//! Populations that have no variable of their own, such as the share `1 - x - y` in a game.
//!
//! A remainder that starts at zero stays there, like any population. But it is a difference of large
//! numbers, so it cannot be followed below their rounding.

use super::{Model, System, generic};
use crate::expr::{Balance, Binary, Formula, Graph, Id, Node};

/// A sum that cancels to this share of its terms is zero but for rounding.
const ROUNDING: f64 = 1e-12;
/// Each candidate costs an evaluation of the equations, which a huge model would feel.
const MOST_CANDIDATES: usize = 256;

/// `constant + slopes · x`.
pub(crate) struct Remainder {
    constant: f64,
    slopes: Vec<f64>,
}

impl Model {
    /// The constant and the slopes of each sum in the equations that seems to be a remainder.
    pub(super) fn find_remainders(&mut self) -> Formula {
        // A lone variable cannot come back from a state of rest unless time moves it.
        if (self.n == 1 && self.clocks.is_none()) || self.lotka_volterra.is_some() {
            return Formula::default();
        }
        let rows = affine_sums(&mut self.graph, &self.field, self.n);
        let coefficients = (0..self.coefficients.len()).map(generic).collect();
        // Small enough that all the shares add up to less than one.
        let start = (0..self.n).map(|i| generic(i) / (2 * self.n) as f64).collect();
        let probe = System { model: self, coefficients, start };
        let is_invariant = |row: &Vec<Id>| {
            let remainders = probe.evaluate_remainders(&Formula::new(&self.graph, row));
            remainders[0].field_beside(&probe, &probe.start, generic(0)).cancels(ROUNDING)
        };
        let found: Vec<Id> =
            rows.into_iter().take(MOST_CANDIDATES).filter(is_invariant).flatten().collect();
        Formula::new(&self.graph, &found)
    }
}

/// The constant and the `n` slopes of each sum in `roots` that is affine, with a constant.
fn affine_sums(graph: &mut Graph, roots: &[Id], n: usize) -> Vec<Vec<Id>> {
    let (mut sums, one) = (graph.sums(roots), graph.constant(1.0));
    // In `p*W + 1 - p` the remainder is not a sum of its own.
    for i in 0..n {
        let share = graph.variable(i);
        sums.push(graph.binary(Binary::Sub, one, share));
    }
    sums.sort_unstable();
    sums.dedup();
    let mut columns = vec![graph.with_zeros(&sums, |_| true)];
    columns.extend((0..n).map(|j| graph.partial(&sums, Node::Variable(j))));
    let rows = (0..sums.len()).map(|k| columns.iter().map(|column| column[k]).collect());
    rows.filter(|row: &Vec<Id>| {
        !graph.is_zero(row[0])
            && row[1..].iter().any(|&slope| !graph.is_zero(slope))
            && graph.is_fixed(row)
    })
    .collect()
}

impl System<'_> {
    pub(crate) fn remainders(&self) -> Vec<Remainder> {
        self.evaluate_remainders(&self.model.remainder_formula)
    }

    fn evaluate_remainders(&self, formula: &Formula) -> Vec<Remainder> {
        let rows: Vec<f64> = formula.evaluate(&self.coefficients, &self.start, 0.0);
        let remainder = |row: &[f64]| Remainder { constant: row[0], slopes: row[1..].to_vec() };
        rows.chunks(self.model.n + 1).map(remainder).collect()
    }
}

impl Remainder {
    pub(crate) fn at(&self, x: &[f64]) -> Balance {
        self.sum(self.constant, x.iter().map(|&x| x.into()))
    }

    /// Its rate of change at `x`, or its next value in a map.
    pub(crate) fn field(&self, system: &System, x: &[f64], t: f64) -> Balance {
        self.sum(if system.model.is_flow() { 0.0 } else { self.constant }, system.field(x, t))
    }

    /// Whether nothing but rounding can move it from zero, at any time up to `t` and with the other
    /// variables anywhere up to `largest`.
    pub(crate) fn is_held(&self, system: &System, x: &[f64], largest: &[f64], t: f64) -> bool {
        /// Enough to meet a short season, or a narrow range of another variable.
        const PROBES: u32 = 2048;
        /// A shock may begin or end at its moment, so it is sought this share to either side.
        const ASIDE: f64 = 1e-6;
        let around = |moment: f64| [-ASIDE, ASIDE].map(|by| moment * (1.0 + by));
        let shocks = system.model.clocks.iter().flat_map(|clocks| {
            Formula::new(&system.model.graph, &clocks.moments).evaluate(&system.coefficients, x, t)
        });
        let is_still = |change: Balance| change.value.is_nan() || change.cancels(ROUNDING);
        // A pulse that has only just begun is met at `t` alone.
        shocks
            .flat_map(around)
            .chain([t])
            .all(|moment| is_still(self.field_beside(system, x, moment)))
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
                is_still(self.field_beside(system, &state, t * place(x.len())))
            })
    }

    /// Its field, once one variable of `x` is moved to make it zero.
    fn field_beside(&self, system: &System, x: &[f64], t: f64) -> Balance {
        let mut beside = x.to_vec();
        if let Some(moved) = self.slopes.iter().position(|&slope| slope != 0.0) {
            beside[moved] -= self.at(x).value / self.slopes[moved];
        }
        self.field(system, &beside, t)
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
