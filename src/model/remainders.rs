//! Populations that have no variable of their own, such as the share `1 - x - y` in a game.
//!
//! A remainder that starts at zero stays there, like any population. But it is a difference of large
//! numbers, so it cannot be followed below their rounding.

use super::{Model, generic};
use crate::expr::{Balance, Binary, Formula, Id, Node};

/// A sum that cancels to this share of its terms is zero but for rounding.
const ROUNDING: f64 = 1e-12;
/// Each candidate costs an evaluation of the equations, which a huge model would feel.
const MOST_CANDIDATES: usize = 256;

impl Model {
    /// Nothing if there are none. A lone variable cannot return from a state of rest.
    pub(super) fn find_remainders(&self) -> Option<Formula> {
        (self.n > 1 && self.lotka_volterra.is_none()).then_some(())?;
        let is_sum =
            |&id: &Id| matches!(self.graph.node(id), Node::Binary(Binary::Add | Binary::Sub, ..));
        let sums: Vec<Id> = self.graph.reachable(&self.field).into_iter().filter(is_sum).collect();
        let formula = Formula::new(&self.graph, &sums);
        let coefficients: Vec<f64> = (0..self.coefficients.len()).map(generic).collect();
        let at = |x: &[f64], t: f64| formula.evaluate::<f64>(&coefficients, x, t);
        let constants = at(&vec![0.0; self.n], 0.0);
        let unit = |j: usize| (0..self.n).map(|i| f64::from(i == j)).collect::<Vec<_>>();
        let at_units: Vec<Vec<f64>> = (0..self.n).map(|j| at(&unit(j), 0.0)).collect();
        // Small enough that all the shares add up to less than one.
        let probe: Vec<f64> = (0..self.n).map(|i| generic(i) / (2 * self.n) as f64).collect();
        let at_probe = at(&probe, generic(0));
        let planes = (0..sums.len()).filter_map(|k| {
            let slopes = at_units.iter().map(|values| values[k] - constants[k]).collect();
            let plane = Plane { constant: constants[k], slopes };
            let is_affine =
                plane.is_zero(plane.constant - at_probe[k], probe.iter().map(|&x| x.into()));
            (is_affine && plane.constant != 0.0).then_some((sums[k], plane))
        });
        let is_invariant = |(_, plane): &(Id, Plane)| {
            let Some(x) = plane.point_beside(&probe) else { return false };
            let field: Vec<Balance> = self.field_formula.evaluate(&coefficients, &x, generic(0));
            plane.is_zero(if self.is_flow() { 0.0 } else { plane.constant }, field)
        };
        let found: Vec<Id> =
            planes.take(MOST_CANDIDATES).filter(is_invariant).map(|(id, _)| id).collect();
        (!found.is_empty()).then(|| Formula::new(&self.graph, &found))
    }
}

/// Where `constant + slopes · x` is zero.
struct Plane {
    constant: f64,
    slopes: Vec<f64>,
}

impl Plane {
    /// Whether `offset + slopes · vector` is zero.
    fn is_zero(&self, offset: f64, vector: impl IntoIterator<Item = Balance>) -> bool {
        let mut sum = Balance::from(offset);
        for (slope, entry) in self.slopes.iter().zip(vector) {
            sum.value += slope * entry.value;
            sum.terms += slope.abs() * entry.terms;
        }
        sum.cancels(ROUNDING)
    }

    /// `x` with one variable moved to put it on the plane.
    fn point_beside(&self, x: &[f64]) -> Option<Vec<f64>> {
        let moved = self.slopes.iter().position(|&slope| slope != 0.0)?;
        let height = self.slopes.iter().zip(x).fold(self.constant, |sum, (a, x)| sum + a * x);
        let mut x = x.to_vec();
        x[moved] -= height / self.slopes[moved];
        Some(x)
    }
}
