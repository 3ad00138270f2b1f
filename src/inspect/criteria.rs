//! The characteristic polynomial, and the conditions on its coefficients that papers quote.

use num_complex::Complex64;

use crate::equilibria::Equilibrium;
use crate::rows::Stability;
use crate::spec::Dynamics;

/// Beyond this degree the coefficients no longer pin down the roots, and nobody reads them.
const HIGHEST_DEGREE: usize = 12;
/// A difference below this share of its terms is zero but for rounding.
const ZERO_DIFFERENCE: f64 = 1e-12;

pub(crate) struct Criteria {
    /// 1, c1, … cn of λⁿ + c1 λⁿ⁻¹ + … + cn.
    pub(crate) polynomial: Vec<f64>,
    /// Routh-Hurwitz for a flow, Jury for a map. Empty where rounding would give the wrong verdict.
    pub(crate) conditions: Vec<Condition>,
}

/// An equilibrium is stable exactly when all of its conditions' values are positive.
pub(crate) struct Condition {
    pub(crate) expression: String,
    pub(crate) value: f64,
}

impl Condition {
    fn new(expression: impl Into<String>, value: f64) -> Self {
        Self { expression: expression.into(), value }
    }

    pub(crate) fn holds(&self) -> bool {
        self.value > 0.0
    }
}

impl Criteria {
    pub(super) fn of(equilibrium: &Equilibrium, dynamics: Dynamics) -> Option<Self> {
        let roots = &equilibrium.eigenvalues;
        if roots.len() > HIGHEST_DEGREE || !roots.iter().all(|root| root.is_finite()) {
            return None;
        }
        let polynomial = with_roots(roots);
        let mut conditions = match dynamics {
            Dynamics::Flow => routh_hurwitz(&polynomial),
            Dynamics::Map => jury(&polynomial, roots),
        };
        // Clustered roots can defeat the tables, and the eigenvalues are the better judge.
        if conditions.iter().all(Condition::holds) != (equilibrium.stability == Stability::Stable) {
            conditions.clear();
        }
        Some(Self { polynomial, conditions })
    }
}

fn unless_cancelled(value: f64, terms: f64) -> f64 {
    if value.abs() <= ZERO_DIFFERENCE * terms { 0.0 } else { value }
}

fn difference(a: f64, b: f64) -> f64 {
    unless_cancelled(a - b, a.abs() + b.abs())
}

/// The monic polynomial with these roots, highest power first.
fn with_roots(roots: &[Complex64]) -> Vec<f64> {
    let mut coefficients = vec![(Complex64::ONE, 1.0)];
    for root in roots {
        coefficients.push((Complex64::ZERO, 0.0));
        for k in (1..coefficients.len()).rev() {
            let (value, terms) = coefficients[k - 1];
            coefficients[k].0 -= root * value;
            coefficients[k].1 += root.l1_norm() * terms;
        }
    }
    coefficients.into_iter().map(|(value, terms)| unless_cancelled(value.re, terms)).collect()
}

/// In the textbook's form up to degree four, and beyond it as the first column of Routh's table.
fn routh_hurwitz(c: &[f64]) -> Vec<Condition> {
    let coefficient = |k: usize| Condition::new(format!("c{k}"), c[k]);
    match c.len() - 1 {
        1 => vec![coefficient(1)],
        2 => vec![coefficient(1), coefficient(2)],
        3 => {
            let hopf = Condition::new("c1*c2 - c3", difference(c[1] * c[2], c[3]));
            vec![coefficient(1), coefficient(3), hopf]
        }
        4 => {
            let value = difference(c[1] * c[2] * c[3], c[3] * c[3] + c[1] * c[1] * c[4]);
            let hopf = Condition::new("c1*c2*c3 - c3^2 - c1^2*c4", value);
            vec![coefficient(1), coefficient(3), coefficient(4), hopf]
        }
        _ => routh_table(c),
    }
}

/// Ends early at a zero, which already fails.
fn routh_table(c: &[f64]) -> Vec<Condition> {
    let alternate = |from: usize| c[from..].iter().step_by(2).copied().collect::<Vec<f64>>();
    let (mut above, mut row) = (alternate(0), alternate(1));
    let mut conditions = Vec::new();
    while let Some(&pivot) = row.first() {
        conditions.push(Condition::new(format!("R{}", conditions.len() + 1), pivot));
        if pivot == 0.0 {
            break;
        }
        let entry = |j: usize| difference(above[j], above[0] / pivot * row.get(j).unwrap_or(&0.0));
        let below = (1..above.len()).map(entry).collect();
        above = std::mem::replace(&mut row, below);
    }
    conditions
}

/// The signs at 1 and -1, then the last entry `k` of each row of Jury's table, made monic.
fn jury(c: &[f64], roots: &[Complex64]) -> Vec<Condition> {
    // From the roots, since the sum of the coefficients loses its digits near a bifurcation.
    let at = |sign: f64| {
        let factor = |root: &Complex64| Complex64::new(difference(1.0, sign * root.re), root.im);
        roots.iter().map(factor).product::<Complex64>().re
    };
    let at_minus_one = if roots.len().is_multiple_of(2) { "p(-1)" } else { "-p(-1)" };
    let mut conditions =
        vec![Condition::new("p(1)", at(1.0)), Condition::new(at_minus_one, at(-1.0))];
    let mut row = c.to_vec();
    for degree in (2..c.len()).rev() {
        let k = row[degree];
        let name = if degree == roots.len() { 'c' } else { 'k' };
        let margin = difference(1.0, k.abs());
        conditions.push(Condition::new(format!("1 - |{name}{degree}|"), margin));
        if margin == 0.0 {
            break;
        }
        row = (0..degree).map(|i| (row[i] - k * row[degree - i]) / (1.0 - k * k)).collect();
    }
    conditions
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::generic;

    /// `degree` roots of either sign, with as many complex pairs as `seed` picks.
    fn roots(degree: usize, seed: usize, shift: f64) -> Vec<Complex64> {
        let part = |i: usize| libm::sin(1e3 * generic(i) * (seed + 1) as f64) * 0.9;
        let pairs = seed % (degree / 2 + 1);
        let complex = (0..pairs).map(|i| Complex64::new(part(2 * i) + shift, part(2 * i + 1)));
        let real = (2 * pairs..degree).map(|i| Complex64::from(1.2 * part(i) + shift));
        complex.flat_map(|root| [root, root.conj()]).chain(real).collect()
    }

    #[test]
    fn the_conditions_hold_exactly_when_every_root_is_stable() {
        let mut stable = [0, 0];
        for (degree, seed) in (1..=8).flat_map(|degree| (0..100).map(move |seed| (degree, seed))) {
            let rates = roots(degree, seed, -0.8);
            let decays = rates.iter().all(|root| root.re < 0.0);
            assert_eq!(routh_hurwitz(&with_roots(&rates)).iter().all(Condition::holds), decays);
            let multipliers = roots(degree, seed, 0.0);
            let shrinks = multipliers.iter().all(|root| root.norm_sqr() < 1.0);
            let conditions = jury(&with_roots(&multipliers), &multipliers);
            assert_eq!(conditions.iter().all(Condition::holds), shrinks, "{multipliers:?}");
            stable = [stable[0] + usize::from(decays), stable[1] + usize::from(shrinks)];
        }
        assert!(stable.iter().all(|count| (100..700).contains(count)), "{stable:?}");
    }

    #[test]
    fn a_hopf_point_fails_by_exactly_zero() {
        let roots = [Complex64::new(0.0, 0.7), Complex64::new(0.0, -0.7), (-0.3).into()];
        assert_eq!(routh_hurwitz(&with_roots(&roots))[2].value, 0.0);
    }
}
