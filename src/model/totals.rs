//! Weighted sums of the variables that keep their first value, such as the people in an epidemic.
//!
//! Most are conserved from any start. The shares of a replicator keep their sum only if they start on
//! the simplex, and rounding may grow away from it. Either way a sample lives on a plane, so its
//! equilibria are sought and judged within that plane, and its trajectory is put back on it.

use super::definition::Model;
use super::equations::{Equations, typical_sizes};
use super::generic::generic;
use crate::expr::{Balance, Binary, Number, Unary};
use crate::kernel::{Mask, Value};
use crate::species::SpeciesSet;

/// A sum that cancels to this share of its terms is zero but for rounding.
const CANCELS: f64 = 1e-12;
/// A weight this close to a whole number is that number, and a state this close to a plane is on it.
const NEARLY: f64 = 1e-9;
/// The rates are compared at this many more points than there are variables.
const SPARE_POINTS: usize = 3;
/// Passes over the totals that put a state back on their planes. One nearly always does.
const MOST_PASSES: usize = 32;

#[derive(Clone, Debug)]
pub(crate) struct Total {
    pub(crate) weights: Vec<f64>,
    pub(crate) value: f64,
}

impl Total {
    fn new(weights: Vec<f64>, start: &[f64]) -> Self {
        let mut total = Self { weights, value: 0.0 };
        let sum = total.excess(start);
        total.value = if sum.cancels(CANCELS) { 0.0 } else { sum.value };
        total
    }

    /// By how much the sum at `x` is above its value.
    pub(crate) fn excess(&self, x: &[f64]) -> Balance {
        let terms = self.weights.iter().zip(x).map(|(weight, x)| weight * x).chain([-self.value]);
        Balance { value: terms.clone().sum(), terms: terms.map(f64::abs).sum() }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Totals {
    list: Vec<Total>,
    may_repel: bool,
}

impl Totals {
    /// A Lotka-Volterra model is left as it is: its exact enumeration recognises lines of equilibria.
    pub(super) fn find(equations: &Equations) -> Self {
        if equations.model.kind.is_lotka_volterra() || !equations.has_valid_start() {
            return Self::default();
        }
        let total = |weights| Total::new(weights, &equations.start);
        let mut totals = Self {
            list: conserved_sums(equations).into_iter().map(total).collect(),
            may_repel: false,
        };
        let mut taken =
            totals.iter().fold(SpeciesSet::NONE, |set, it| set | SpeciesSet::support(&it.weights));
        let at_start = changes::<Balance>(equations, &equations.start, 0.0);
        for &group in &equations.model.share_groups {
            if (group & taken).is_empty()
                && !equations.model.kind.has_jumps()
                && sum(&at_start, group).cancels(CANCELS)
                && is_simplex(equations, group)
            {
                totals.list.push(total(
                    (0..equations.model.n).map(|i| f64::from(group.contains(i))).collect(),
                ));
                (totals.may_repel, taken) = (true, taken | group);
            }
        }
        totals
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Total> {
        self.list.iter()
    }

    pub(crate) fn len(&self) -> usize {
        self.list.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    /// Whether a state that is slightly off its plane may move further away.
    pub(crate) fn may_repel(&self) -> bool {
        self.may_repel
    }

    pub(crate) fn hold_at(&self, x: &[f64]) -> bool {
        self.iter().all(|total| total.excess(x).cancels(NEARLY))
    }

    /// Puts `x` on the planes, and `tangent` in them. Each variable but `fixed` changes by the same
    /// share, so a rare one keeps its digits.
    pub(crate) fn restore(&self, x: &mut [f64], tangent: &mut [f64], fixed: Option<usize>) {
        for _ in 0..MOST_PASSES {
            let mut is_done = true;
            for total in self.iter() {
                let movable = |i: usize, x: f64| match total.weights[i] {
                    weight if weight == 0.0 || fixed == Some(i) => 0.0,
                    weight => x.abs().copysign(weight),
                };
                let room: f64 =
                    x.iter().enumerate().map(|(i, &x)| movable(i, x) * total.weights[i]).sum();
                if !room.is_normal() {
                    continue;
                }
                let excess = total.excess(x);
                let tilt: f64 =
                    total.weights.iter().zip(&*tangent).map(|(weight, v)| weight * v).sum();
                // No population is more than halved in one pass, so none goes negative.
                let share = (excess.value / room).clamp(-0.5, 0.5);
                for i in 0..x.len() {
                    tangent[i] -= movable(i, x[i]) * tilt / room;
                    x[i] -= movable(i, x[i]) * share;
                }
                is_done &= excess.cancels(CANCELS);
            }
            if is_done {
                return;
            }
        }
    }

    /// The totals, each solved for the variable that makes up most of it at `x`: that variable has
    /// the weight 1 in it, and 0 in the others. One whose variables are all zero is left out.
    pub(crate) fn solved_at(&self, x: &[f64]) -> Vec<(usize, Total)> {
        let subtract = |total: &mut Total, pivot: usize, other: &Total| {
            let factor = total.weights[pivot];
            let difference = |a: f64, b: f64| {
                if (a - factor * b).abs() <= NEARLY * a.abs() { 0.0 } else { a - factor * b }
            };
            total.weights.iter_mut().zip(&other.weights).for_each(|(a, &b)| *a = difference(*a, b));
            total.value -= factor * other.value;
        };
        let mut solved: Vec<(usize, Total)> = Vec::new();
        for mut total in self.iter().cloned() {
            solved.iter().for_each(|(pivot, other)| subtract(&mut total, *pivot, other));
            let part = |i: usize| (total.weights[i] * x[i]).abs();
            let largest = (0..x.len()).max_by(|&a, &b| part(a).total_cmp(&part(b)));
            let Some(pivot) = largest.filter(|&i| part(i) > 0.0) else { continue };
            let weight = total.weights[pivot];
            total.weights.iter_mut().chain([&mut total.value]).for_each(|it| *it /= weight);
            solved.iter_mut().for_each(|(_, other)| subtract(other, pivot, &total));
            solved.push((pivot, total));
        }
        solved
    }
}

/// A number for which every function is replaced by an unrelated smooth one. Terms that cancel then
/// do so whatever their functions are, and not by the luck of a `min` or a pulse that is switched off.
#[derive(Clone, Copy)]
struct Formal(Balance);

impl From<f64> for Formal {
    fn from(value: f64) -> Self {
        Self(value.into())
    }
}

impl From<Formal> for Balance {
    fn from(number: Formal) -> Self {
        number.0
    }
}

impl Number for Formal {
    fn unary(op: Unary, Self(a): Self) -> Self {
        let smooth = |op: Unary| generic(op as usize) + 1.0 / (generic(0) + (a.value - 1.0).abs());
        match op {
            Unary::Neg => Self(Balance::unary(op, a)),
            Unary::ExpM1 => Self::binary(Binary::Sub, smooth(Unary::Exp).into(), 1.0.into()),
            _ => smooth(op).into(),
        }
    }

    fn binary(op: Binary, Self(a): Self, Self(b): Self) -> Self {
        match op {
            Binary::Min | Binary::Max | Binary::Mod => {
                (generic(op as usize) * a.value + generic(0) * b.value).into()
            }
            Binary::Pow if b.value.fract() != 0.0 || b.value.abs() > 4.0 => {
                (a.value * generic(1) / (generic(2) + a.value.abs()) + b.value).into()
            }
            _ => Self(Balance::binary(op, a, b)),
        }
    }

    fn if_negative(_: Self, then: Self, otherwise: Self) -> Self {
        Self::binary(Binary::Min, then, otherwise)
    }
}

/// The change in each variable for a unit of time.
fn changes<N: Number + Into<Balance>>(equations: &Equations, x: &[f64], t: f64) -> Vec<Balance> {
    let field = equations.field::<N>(x, t).into_iter().map(N::into);
    let is_flow = equations.model.kind.is_flow();
    let change = |(rate, &x): (Balance, &f64)| {
        if is_flow { rate } else { Balance::binary(Binary::Sub, rate, x.into()) }
    };
    field.zip(x).map(change).collect()
}

fn sum<N: Number>(changes: &[N], group: SpeciesSet) -> N {
    group.iter().fold(0.0.into(), |sum, i| N::binary(Binary::Add, sum, changes[i]))
}

/// The weights of the sums that no state changes: the null space of the rates at some points.
pub(crate) fn conserved_sums(equations: &Equations) -> Vec<Vec<f64>> {
    let (n, sizes) = (equations.model.n, equations.typical_sizes());
    let largest = sizes.iter().copied().fold(0.0, f64::max);
    // Every other point has all variables alike, lest a rare start hide the terms that it is in.
    let point = |p: usize| {
        let size = |i: usize| if p.is_multiple_of(2) { sizes[i] } else { largest };
        let x: Vec<f64> = (0..n).map(|i| size(i) * spread(generic(p * n + i))).collect();
        let leap = |targets: Vec<(usize, Formal)>| {
            let mut changes = vec![Balance::from(0.0); n];
            for (i, new) in targets {
                changes[i] = Balance::binary(Binary::Sub, new.0, x[i].into());
            }
            changes
        };
        let leaps = equations.jumps(&x, generic(p).into()).into_iter().map(leap);
        [changes::<Formal>(equations, &x, generic(p))].into_iter().chain(leaps).collect::<Vec<_>>()
    };
    let points: Vec<Vec<Balance>> = (0..n + SPARE_POINTS).flat_map(point).collect();
    if !points.iter().flatten().all(|rate| rate.terms.is_finite()) {
        return Vec::new();
    }
    // Each variable's rates are reduced by those of the earlier ones. If nothing is left, the
    // multiples that were taken off are the weights.
    let mut independent: Vec<(usize, Vec<Balance>, Vec<f64>)> = Vec::new();
    let mut found = Vec::new();
    for variable in 0..n {
        let mut rates: Vec<Balance> = points.iter().map(|rates| rates[variable]).collect();
        let mut weights: Vec<f64> = (0..n).map(|i| f64::from(i == variable)).collect();
        for (pivot, other, other_weights) in &independent {
            let factor = rates[*pivot].value / other[*pivot].value;
            let error = rates[*pivot].terms / other[*pivot].value.abs();
            for (rate, other) in rates.iter_mut().zip(other) {
                rate.value -= factor * other.value;
                rate.terms =
                    rate.terms.max(factor.abs() * other.terms).max(error * other.value.abs());
            }
            weights
                .iter_mut()
                .zip(other_weights)
                .for_each(|(weight, other)| *weight -= factor * other);
        }
        let left = |p: usize| rates[p].value.abs() / rates[p].terms.max(f64::MIN_POSITIVE);
        match (0..rates.len()).max_by(|&a, &b| left(a).total_cmp(&left(b))) {
            Some(pivot) if left(pivot) > CANCELS => independent.push((pivot, rates, weights)),
            _ => found.push(tidied(weights, &points)),
        }
    }
    found
}

/// Where an autonomous model without switches may have a total. Elsewhere its rates are plainly
/// independent, which the lanes show far sooner than [`Totals::find`] does.
pub(crate) fn may_have_totals<'t>(
    model: &Model,
    coefficients: &[Value<'t>],
    start: &[Value<'t>],
) -> Mask<'t> {
    /// Well above [`CANCELS`], so that the scalar code has the last word.
    const PLAIN: f64 = 1e-9;
    type Rate<'t> = Balance<Value<'t>>;
    let (n, coefficients) =
        (model.n, coefficients.iter().map(|&c| Rate::of(c)).collect::<Vec<_>>());
    let changes = |x: Vec<Value<'t>>| -> Vec<Rate> {
        let x: Vec<Rate> = x.into_iter().map(Rate::of).collect();
        let field = model.evaluate(&model.field, &coefficients, &x);
        let change = |(new, old)| {
            if model.kind.is_flow() { new } else { Rate::binary(Binary::Sub, new, old) }
        };
        field.into_iter().zip(x).map(change).collect()
    };
    let is_plain = |rate: Rate<'t>| rate.value.abs().gt(rate.terms * PLAIN);
    let (at_start, sizes) = (changes(start.to_vec()), typical_sizes(start));
    let leaves_plane = |&group: &SpeciesSet| {
        let factor =
            group.iter().map(|i| start[i]).sum::<Value>() / group.iter().map(generic).sum::<f64>();
        let elsewhere =
            (0..n).map(|i| generic(i) * if group.contains(i) { factor } else { sizes[i] });
        is_plain(sum(&at_start, group)) | is_plain(sum(&changes(elsewhere.collect()), group))
    };
    let mut has_none = Mask::all(model.share_groups.iter().map(leaves_plane));
    let point = |p: usize| (0..n).map(|i| sizes[i] * spread(generic(p * n + i))).collect();
    let mut rows: Vec<Vec<Rate>> = (0..n).map(|p| changes(point(p))).collect();
    for step in 0..n {
        let (done, rest) = rows.split_at_mut(step + 1);
        let (pivot, inverse) = (done[step][step], 1.0 / done[step][step].value);
        let inverse = Rate { value: inverse, terms: pivot.terms * inverse * inverse };
        has_none = has_none & is_plain(pivot);
        for row in rest {
            let factor = Rate::binary(Binary::Mul, row[step], inverse);
            for j in step + 1..n {
                row[j] = Rate::binary(
                    Binary::Sub,
                    row[j],
                    Rate::binary(Binary::Mul, factor, done[step][j]),
                );
            }
        }
    }
    !has_none
}

/// Spreads the numbers from 0.5 to 1.5 over a factor of about a hundred.
fn spread(number: f64) -> f64 {
    (number * number) * (number * number)
}

/// `weights` without their rounding errors.
fn tidied(weights: Vec<f64>, points: &[Vec<Balance>]) -> Vec<f64> {
    let part = |i: usize, rates: &[Balance]| weights[i].abs() * rates[i].terms;
    let matters = |i: usize| {
        points
            .iter()
            .any(|rates| (0..weights.len()).all(|j| part(i, rates) >= NEARLY * part(j, rates)))
    };
    let tidy = |(i, &weight): (usize, &f64)| match libm::round(weight) {
        _ if !matters(i) => 0.0,
        whole if (weight - whole).abs() <= NEARLY * weight.abs() => whole,
        _ => weight,
    };
    weights.iter().enumerate().map(tidy).collect()
}

/// Whether the sum of `group` stays at its first value. A sum that simply relaxes to that value does
/// not count: its equilibria are isolated, and rounding dies away.
fn is_simplex(equations: &Equations, group: SpeciesSet) -> bool {
    /// The plane is compared with the one this share beyond it.
    const BEYOND: f64 = 1e-3;
    let (sizes, value) =
        (equations.typical_sizes(), group.iter().map(|i| equations.start[i]).sum::<f64>());
    let change = |p: usize, beyond: f64| {
        let share = |i: usize| generic(p * sizes.len() + i);
        let factor = value * (1.0 + beyond) / group.iter().map(share).sum::<f64>();
        let x = |i: usize| share(i) * if group.contains(i) { factor } else { sizes[i] };
        sum(
            &changes::<Formal>(equations, &(0..sizes.len()).map(x).collect::<Vec<_>>(), generic(p)),
            group,
        )
    };
    let [first, second] = [1, 2].map(|p| change(p, BEYOND).value / (BEYOND * value));
    // A map that normalises its shares is back on the plane at once, which is no relaxing.
    let relaxes = (first - second).abs() <= NEARLY / BEYOND * first.abs()
        && first < 0.0
        && (equations.model.kind.is_flow() || first > BEYOND - 1.0);
    value > 0.0 && !relaxes && (1..=SPARE_POINTS).all(|p| change(p, 0.0).cancels(CANCELS))
}
