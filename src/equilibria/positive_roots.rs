//! All the positive roots of a polynomial in one variable. Its coefficients come lowest power first.
//!
//! By Descartes' rule, there is no root if the coefficients never change sign. Otherwise the polynomial
//! is divided by a power that lies at a change. The derivative of that has one change fewer, and by
//! Rolle's theorem its roots separate those that are sought.

use smallvec::SmallVec;

use super::linear::ROUNDING;
use super::newton_lanes::CONVERGED;
use crate::expr::Balance;

/// A number that keeps this share of its terms has a sure sign, and is right to about ten digits.
pub(super) const CLEAR: f64 = 1e-5;
/// Bisection alone would have reached the last bit by then.
const ITERATIONS: usize = 64;

/// Most polynomials are short enough to stay off the heap.
pub(super) type Few<T> = SmallVec<[T; 6]>;

/// In ascending order. Nothing if rounding could add a root, remove one or move one far.
pub(super) fn positive_roots(coefficients: &[Balance]) -> Option<Few<Balance>> {
    let value = |it: &Balance| if it.cancels(ROUNDING) { 0.0 } else { it.value };
    let whole: Few<f64> = coefficients.iter().map(value).collect();
    let values = trimmed(&whole);
    (!values.is_empty()).then_some(())?;
    let terms = |x: f64| coefficients.iter().rev().fold(0.0, |sum, it| sum * x + it.terms);
    let Some(turns) = separators(values) else { return Some(Few::new()) };
    turns.iter().all(|&x| at(&whole, x).0.abs() > CLEAR * terms(x)).then_some(())?;
    let with_error = |x: f64| {
        let terms = terms(x) / at(&whole, x).1.abs();
        (x > CLEAR * terms).then_some(Balance { value: x, terms })
    };
    roots_between(values, &turns).into_iter().map(with_error).collect()
}

/// Without zeros at either end, which change no positive root.
fn trimmed(mut p: &[f64]) -> &[f64] {
    while let [0.0, rest @ ..] | [rest @ .., 0.0] = p {
        p = rest;
    }
    p
}

/// The value and the slope.
fn at(p: &[f64], x: f64) -> (f64, f64) {
    p.iter().rev().fold((0.0, 0.0), |(value, slope), c| (value * x + c, slope * x + value))
}

/// Points with at most one root between each two. Nothing if there is no root at all.
fn separators(p: &[f64]) -> Option<Few<f64>> {
    let change = p.iter().position(|c| c * p[0].signum() < 0.0)? as f64 - 0.5;
    let slope: Few<f64> = p.iter().enumerate().map(|(k, c)| c * (k as f64 - change)).collect();
    Some(separators(&slope).map_or_else(Few::new, |turns| roots_between(&slope, &turns)))
}

fn roots_between(p: &[f64], separators: &[f64]) -> Few<f64> {
    if let [constant, slope] = *p {
        return Few::from_slice(&[-constant / slope]);
    }
    let (least, most) = (1.0 / bound(p.iter()), bound(p.iter().rev()));
    let (mut roots, mut low, mut is_low_negative) = (Few::new(), least, p[0] < 0.0);
    for &high in separators.iter().filter(|&&x| least < x && x < most).chain([&most]) {
        if (at(p, high).0 < 0.0) != is_low_negative {
            roots.push(root_within(p, [low, high], is_low_negative));
            is_low_negative = !is_low_negative;
        }
        low = high;
    }
    roots
}

/// Fujiwara's bound on the roots, from the coefficients with the highest power first. The bits of a
/// number stand in for its logarithm, and the bound is doubled to cover their error.
fn bound<'a>(p: impl Iterator<Item = &'a f64>) -> f64 {
    let mut logarithms = p.map(|c| c.abs().to_bits() as f64);
    let leading = logarithms.next().unwrap_or(0.0);
    let ratios = logarithms.zip(1..).map(|(it, k)| (it - leading) / f64::from(k));
    let largest = ratios.fold(f64::MIN, f64::max) + 4.0f64.to_bits() as f64;
    f64::from_bits(largest.min(f64::MAX.to_bits() as f64) as u64)
}

/// Newton's method, with bisection of the logarithm wherever that would leave the bracket.
fn root_within(p: &[f64], [mut low, mut high]: [f64; 2], is_low_negative: bool) -> f64 {
    let middle = |low: f64, high: f64| f64::from_bits(low.to_bits().midpoint(high.to_bits()));
    let mut x = middle(low, high);
    for _ in 0..ITERATIONS {
        let (value, slope) = at(p, x);
        *if (value < 0.0) == is_low_negative { &mut low } else { &mut high } = x;
        let next = x - value / slope;
        if (next - x).abs() <= CONVERGED * x {
            return next;
        }
        // Far above a root, Newton's method would only creep down.
        let is_quick = low < next && next < high && high < 4.0 * low;
        x = if is_quick { next } else { middle(low, high) };
    }
    x
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// The coefficients of the product of all `x - root`.
    fn with_roots(roots: &[f64]) -> Vec<Balance> {
        let times = |p: Vec<f64>, root: &f64| {
            let (lower, higher) = (p.iter().chain(&[0.0]), [0.0].iter().chain(&p));
            lower.zip(higher).map(|(lower, higher)| higher - root * lower).collect()
        };
        roots.iter().fold(vec![1.0], times).into_iter().map(Balance::of).collect()
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..Default::default() })]

        #[test]
        fn every_positive_root_is_found_in_any_units(
            gaps in prop::collection::vec((2.0..300.0f64, any::<bool>()), 1..=8),
            unit in -20..10,
        ) {
            let mut size = 10f64.powi(unit);
            let next = |&(gap, is_positive): &(f64, bool)| {
                size *= gap;
                if is_positive { size } else { -size }
            };
            let mut roots: Vec<f64> = gaps.iter().map(next).collect();
            let found = positive_roots(&with_roots(&roots)).unwrap();
            roots.retain(|&root| root > 0.0);
            prop_assert_eq!(found.len(), roots.len());
            for (found, root) in found.iter().zip(roots) {
                prop_assert!((found.value / root - 1.0).abs() < 1e-12);
            }
        }
    }

    #[test]
    fn roots_that_rounding_could_join_are_in_doubt() {
        assert_eq!(positive_roots(&with_roots(&[-3.0, 2.0, 2.1])).unwrap().len(), 2);
        assert!(positive_roots(&with_roots(&[-3.0, 2.0, 2.00001])).is_none());
        assert!(positive_roots(&with_roots(&[2.0, 2.0, 2.0])).is_none());
        assert!(positive_roots(&[Balance { value: 1e-17, terms: 1.0 }; 2]).is_none());
    }
}
