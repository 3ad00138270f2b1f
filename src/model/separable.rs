//! Finds the populations that can each be followed to any rarity on their own.
//!
//! Nothing may feed such a population, and once it is rare no rate may depend on how rare. That fails
//! when a rate depends on the ratio of two rare populations, or when another variable would follow
//! them down.

use super::equations::Equations;
use super::generic::generic;
use super::totals::Totals;
use crate::expr::{Balance, Interval};
use crate::species::SpeciesSet;

/// The rates are compared at two rarities, in bits: just above where scaling begins, and far below.
const RARITIES: [i32; 2] = [-70, -400];
/// They may differ by this share of their terms, which is rounding.
const SAME: f64 = 1e-12;
/// A start below this share of the largest start is an invader's, and no guide to its usual size.
const INVADER: f64 = 1e-20;
/// No scale is smaller than this, so that there is room below it.
const SMALLEST_SCALE: f64 = 1e-80;

pub(super) fn rarity_scales(equations: &Equations) -> Vec<f64> {
    let sizes = equations.typical_sizes();
    let largest = sizes.iter().copied().fold(SMALLEST_SCALE, f64::max);
    let scale =
        |size: f64| if size < (INVADER * largest).max(SMALLEST_SCALE) { largest } else { size };
    sizes.into_iter().map(scale).collect()
}

pub(super) fn find(equations: &Equations, totals: &Totals) -> SpeciesSet {
    let (model, live) = (equations.model, equations.live(&equations.start));
    if model.kind.is_lotka_volterra() {
        return live;
    }
    let is_unfed = |&i: &usize| !equations.stay_zero(SpeciesSet::single(i), live).is_empty();
    let unfed: SpeciesSet = (live - model.signed).iter().filter(is_unfed).collect();
    // The members of a total cannot all be rare at once.
    let members = totals.iter().map(|total| SpeciesSet::support(&total.weights) & live);
    let rare =
        unfed - members.filter(|set| set.is_subset(unfed)).filter_map(SpeciesSet::first).collect();
    let (scales, t) = (rarity_scales(equations), generic(0));
    let point = |bits: i32, zero: SpeciesSet| -> Vec<f64> {
        let x = |i: usize| match () {
            () if zero.contains(i) || !live.contains(i) => 0.0,
            () if rare.contains(i) => {
                libm::ldexp(scales[i] * generic(i + bits.unsigned_abs() as usize), bits)
            }
            () => scales[i] * generic(i + 1),
        };
        (0..model.n).map(x).collect()
    };
    let [near, far] = RARITIES.map(|bits| {
        let x = point(bits, SpeciesSet::NONE);
        let mut rates: Vec<Balance> = equations.field(&x, t);
        for i in live {
            rates[i] = Balance { value: rates[i].value / x[i], terms: rates[i].terms / x[i] };
        }
        rates
    });
    // A map multiplies by its rate, so there a tiny one matters as much as any.
    let least_terms = if model.kind.is_flow() { equations.find_initial_rate() } else { 0.0 };
    let is_same =
        |i: usize| (near[i].value - far[i].value).abs() <= SAME * near[i].terms.max(least_terms);
    let is_fed = |i: usize| equations.field::<f64>(&point(0, rare.with(i)), t)[i].abs() > 0.0;
    let is_harmless =
        live.iter().all(is_same) && (live - unfed - model.accumulators).iter().all(is_fed);
    // A threshold among such rare sizes must be met at the true size.
    let [most, least] = RARITIES.map(|bits| point(bits, SpeciesSet::NONE));
    let between: Vec<Interval> =
        least.iter().zip(&most).map(|(&a, &b)| Interval::new(a, b)).collect();
    if is_harmless && equations.is_continuous_over(&between, t) { unfed } else { SpeciesSet::NONE }
}
