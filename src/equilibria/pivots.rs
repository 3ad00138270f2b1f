//! Counts the equilibria of eight Lotka-Volterra communities at once, by principal pivots.
//!
//! A tableau gives the abundances of the species that are present, and the growth rates of the others,
//! in terms of the abundances of those still to be decided. Adding one species is one pivot, so a binary
//! tree reaches all 2ⁿ sets of survivors in about 2n·2ⁿ multiply-adds. Each entry carries a bound on its
//! error, and a set in which that hides a sign is left to the scalar enumeration.
//!
//! Most of a tree is in its lowest levels. So the last three species are solved on their own rows, in all
//! eight ways, and each other row is then read once for the eight.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};

use crate::kernel::{LANES, first_lanes, lanes_in};
use crate::species::SpeciesSet;

/// The error allowed for in each coefficient. It covers all the rounding that follows, and is above the
/// share at which the scalar code takes a sum for zero.
const UNCERTAINTY: f64 = 2e-12;
/// An abundance is used as it is if its bound is below this share of it. Its true error is then below 1e-10.
const PRECISE: f64 = 1e-6;

/// A number of so many times its error has a sure sign.
const SURE: f64 = 2.0;
/// The species that are decided together, and the sets of them.
const LAST: usize = 3;
const SETS: usize = 1 << LAST;

/// Repeats the block for each of those sets, so that its loops have fixed lengths and no branches.
macro_rules! for_each_set {
    ($set:ident => $body:block) => {
        for_each_set!($set, $body, 0, 1, 2, 3, 4, 5, 6, 7)
    };
    ($set:ident, $body:block, $($value:literal),*) => {
        $({
            let $set: usize = $value;
            $body
        })*
    };
}

type Numbers = [f64; LANES];

/// Numbers with bounds on their errors. The alignment keeps each vector within one line of the cache.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Inexact {
    value: Numbers,
    error: Numbers,
}

/// What is known of the community on each lane.
#[derive(Clone, Copy, Default)]
pub(super) struct FaceCounts {
    pub(super) feasible: Numbers,
    /// The feasible sets of survivors that no other species plainly invades.
    pub(super) candidates: Numbers,
    /// A pivot was too small, so that sets may have been missed.
    pub(super) is_in_doubt: [bool; LANES],
    /// Not zero where the abundances of a candidate have lost too many digits.
    pub(super) imprecise: Numbers,
    /// Where those abundances begin.
    first: usize,
}

pub(super) struct PivotTree {
    n: usize,
    /// The species in the order of the tableau's rows. The first is decided last. A smaller community is
    /// filled up with species that can only die out.
    order: Vec<usize>,
    /// For each depth, the constants and then a column for each species.
    tableaux: Vec<Inexact>,
    /// For each depth, minus infinity where nothing below can be feasible, and else infinity.
    ceilings: Vec<Numbers>,
    /// The tableau and the ceiling of the last species alone, for each set of them.
    last: Box<[([Inexact; LAST * (LAST + 1)], Numbers); SETS]>,
    counts: FaceCounts,
    /// The sets of the last count that may or may not be feasible, each with its lane. They are not counted.
    pub(super) unsure: Vec<(usize, SpeciesSet)>,
    /// The abundances in the first candidate of each lane, then in the second, and so on, for each count.
    states: Vec<Numbers>,
}

impl PivotTree {
    /// A species that does not limit itself has a pivot only once its food is present, so the
    /// `unlimited` are decided last.
    pub(super) fn new(n: usize, unlimited: SpeciesSet) -> Self {
        let rows = n.max(LAST);
        Self {
            n,
            order: unlimited.iter().chain(SpeciesSet::all(rows) - unlimited).collect(),
            tableaux: vec![Inexact::default(); (rows - LAST + 1) * (rows + 1) * rows],
            ceilings: vec![[f64::INFINITY; LANES]; rows - LAST + 1],
            last: Box::default(),
            counts: FaceCounts::default(),
            unsure: Vec::new(),
            states: Vec::new(),
        }
    }

    /// Forgets the candidates of earlier counts.
    pub(super) fn clear(&mut self) {
        self.states.clear();
    }

    /// `row(i, 0)` is the growth rate of the species `i`, and `row(i, 1 + j)` the effect of `j` on it.
    pub(super) fn count(&mut self, row: impl FnMut(usize, usize) -> Numbers) -> FaceCounts {
        self.counts = FaceCounts { first: self.states.len(), ..FaceCounts::default() };
        self.unsure.clear();
        dispatch!(Level::new(), simd => {
            self.load(simd, row);
            self.descend(simd);
        });
        self.counts
    }

    /// Each species' abundance in the candidate at this `place`, on the lanes that have so many.
    pub(super) fn states(&self, counts: &FaceCounts, place: usize) -> &[Numbers] {
        &self.states[counts.first + place * self.n..][..self.n]
    }

    #[inline(always)]
    fn load<S: Simd>(&mut self, simd: S, mut row: impl FnMut(usize, usize) -> Numbers) {
        let (n, rows, mut total) = (self.n, self.order.len(), f64x8::splat(simd, 0.0));
        for column in 0..=rows {
            let source = column.checked_sub(1).map_or(0, |j| 1 + self.order[j]);
            for (&i, entry) in self.order.iter().zip(&mut self.tableaux[column * rows..]) {
                entry.value = match i < n && source <= n {
                    true => row(i, source),
                    false => [-f64::from(source == 0 || source == 1 + i); LANES],
                };
                let error = f64x8::from_slice(simd, &entry.value).abs() * UNCERTAINTY;
                (entry.error, total) = (error.into(), total + error);
            }
        }
        self.counts.is_in_doubt = Numbers::from(total).map(|total| !total.is_finite());
    }

    /// Notes the set `present`, whose tableau without the last species begins at `first`, on the lanes whose `flag` is 1.
    #[inline(always)]
    fn keep<S: Simd>(&mut self, simd: S, first: usize, present: usize, flag: f64x8<S>) {
        let (n, rows, zero) = (self.n, self.order.len(), f64x8::splat(simd, 0.0));
        let (counts, solved) = (&mut self.counts, &self.last[present % SETS].0);
        let (before, mut imprecise) = (f64x8::from_slice(simd, &counts.candidates), zero);
        counts.candidates = (before + flag).into();
        let places =
            counts.candidates.iter().fold(0.0, |most, &it| if it > most { it } else { most })
                as usize;
        self.states.resize(counts.first + places * n, [0.0; LANES]);
        for i in lanes_in(present as u64) {
            let (mut value, mut error) =
                load(simd, if i < LAST { &solved[i] } else { &self.tableaux[first + i] });
            for j in lanes_in((present % SETS) as u64).filter(|_| i >= LAST) {
                let (x, x_error) = load(simd, &solved[j]);
                let (effect, effect_error) = load(simd, &self.tableaux[first + (j + 1) * rows + i]);
                (value, error) =
                    (value + x * effect, error + x.abs() * effect_error + x_error * effect.abs());
            }
            imprecise += error.simd_gt(value * PRECISE).select(flag, zero);
            for place in 0..places {
                let state = &mut self.states[counts.first + place * n + self.order[i]];
                let is_chosen =
                    before.simd_eq(f64x8::splat(simd, place as f64)) & flag.simd_gt(zero);
                *state = is_chosen.select(value, f64x8::from_slice(simd, state)).into();
            }
        }
        counts.imprecise = (f64x8::from_slice(simd, &counts.imprecise) + imprecise).into();
    }

    #[inline(always)]
    fn descend<S: Simd>(&mut self, simd: S) {
        let (rows, zero, one) =
            (self.order.len(), f64x8::splat(simd, 0.0), f64x8::splat(simd, 1.0));
        let (size, mut feasible) = (rows * (rows + 1), zero);
        for upper in (0..1usize << rows).step_by(SETS) {
            // Counting upwards visits each set after the one without its lowest member.
            let depth = upper.count_ones() as usize;
            if upper != 0 {
                let (old, new) = self.tableaux[(depth - 1) * size..].split_at_mut(size);
                let place = (rows, upper.trailing_zeros() as usize);
                self.ceilings[depth] =
                    pivot(simd, (old, self.ceilings[depth - 1]), new, place, &mut self.counts);
            }
            let sets = self.judge_sets(simd, depth, upper);
            let mut wanted = 0;
            for_each_set!(set => {
                let Margins { least, invasion } = sets[set];
                feasible += least.simd_gt(one).select(one, zero);
                let is_open = invasion.simd_le(one) | least.simd_le(one);
                wanted |= u64::from((least.simd_gt(-one) & is_open).any_true()) << set;
            });
            for set in lanes_in(wanted) {
                let Margins { least, invasion } = sets[set];
                let flag = (least.simd_gt(one) & invasion.simd_le(one)).select(one, zero);
                self.keep(simd, depth * size, upper + set, flag);
                if least.abs().simd_le(one).any_true() {
                    self.note_unsure(upper + set, least.into());
                }
            }
        }
        self.counts.feasible = feasible.into();
    }

    #[cold]
    fn note_unsure(&mut self, present: usize, least: Numbers) {
        let face = lanes_in(present as u64).map(|row| self.order[row]).collect();
        self.unsure
            .extend((0..LANES).filter(|&lane| least[lane].abs() <= 1.0).map(|lane| (lane, face)));
    }

    /// Those of each set that has the species `upper` and some of the last ones.
    #[inline(always)]
    fn judge_sets<S: Simd>(&mut self, simd: S, depth: usize, upper: usize) -> [Margins<S>; SETS] {
        let (rows, zero, last) = (self.order.len(), f64x8::splat(simd, 0.0), &mut *self.last);
        let tableau = &self.tableaux[depth * rows * (rows + 1)..][..(LAST + 1) * rows];
        for column in 0..=LAST {
            last[0].0[column * LAST..][..LAST].copy_from_slice(&tableau[column * rows..][..LAST]);
        }
        last[0].1 = self.ceilings[depth];
        // The largest abundance of each of the last species in any set, and its largest error.
        let mut largest = [(zero, zero); LAST];
        let mut sets = [Margins { least: zero, invasion: zero }; SETS];
        for_each_set!(set => {
            if let (earlier @ [_, ..], [(new, ceiling), ..]) = last.split_at_mut(set) {
                let (old, k) = (&earlier[set & set.wrapping_sub(1)], set.trailing_zeros() as usize);
                *ceiling = pivot(simd, (&old.0, old.1), new, (LAST, k), &mut self.counts);
            }
            sets[set].least = f64x8::from_slice(simd, &last[set].1);
            for (j, (size, size_error)) in largest.iter_mut().enumerate() {
                let (value, error) = load(simd, &last[set].0[j]);
                let (sure, is_positive) = (f64x8::splat(simd, SURE), value.simd_gt(error));
                if set >> j & 1 == 1 {
                    let margin = is_positive.select(sure, value.simd_gt(-error).select(zero, -sure));
                    sets[set].least = sets[set].least.min(margin);
                    (*size, *size_error) = (size.max(value.abs()), size_error.max(error));
                } else {
                    sets[set].invasion = is_positive.select(sure, sets[set].invasion);
                }
            }
        });
        for i in lanes_in(upper as u64) {
            let margins = row_in_sets(simd, (tableau, i), last, &largest);
            for_each_set!(set => { sets[set].least = sets[set].least.min(margins[set]) });
        }
        for i in lanes_in(first_lanes(rows) & !(upper + SETS - 1) as u64) {
            let margins = row_in_sets(simd, (tableau, i), last, &largest);
            for_each_set!(set => { sets[set].invasion = sets[set].invasion.max(margins[set]) });
        }
        sets
    }
}

/// The least abundance in a set and the greatest growth rate outside it, each in units of its own error.
/// Between -1 and 1 the sign is unknown.
#[derive(Clone, Copy)]
struct Margins<S: Simd> {
    least: f64x8<S>,
    invasion: f64x8<S>,
}

/// The constant of the row `i` with each set of the last species present, in units of one bound on all
/// their errors.
#[inline(always)]
fn row_in_sets<S: Simd>(
    simd: S,
    (tableau, i): (&[Inexact], usize),
    last: &[([Inexact; LAST * (LAST + 1)], Numbers); SETS],
    largest: &[(f64x8<S>, f64x8<S>); LAST],
) -> [f64x8<S>; SETS] {
    let (rows, (constant, mut error)) = (tableau.len() / (LAST + 1), load(simd, &tableau[i]));
    let mut effects = [constant; LAST];
    for (j, &(size, size_error)) in largest.iter().enumerate() {
        let (effect, effect_error) = load(simd, &tableau[(j + 1) * rows + i]);
        (effects[j], error) = (effect, error + (size * effect_error + size_error * effect.abs()));
    }
    // A row without an error is exactly zero, which is surely not positive.
    let has_error = error.simd_gt(f64x8::splat(simd, f64::MIN_POSITIVE));
    let factor = has_error.select(f64x8::splat(simd, 1.0) / error, f64x8::splat(simd, 0.0));
    let mut margins = [has_error.select(constant * factor, f64x8::splat(simd, -SURE)); SETS];
    for (j, effect) in effects.into_iter().enumerate() {
        for_each_set!(set => {
            if set >> j & 1 == 1 {
                margins[set] += load(simd, &last[set].0[j]).0 * (effect * factor);
            }
        });
    }
    margins
}

/// Makes `new` from the tableau `old`, of so many `rows`, with the species `k` present. Gives its ceiling.
#[inline(always)]
fn pivot<S: Simd>(
    simd: S,
    (old, mut ceiling): (&[Inexact], Numbers),
    new: &mut [Inexact],
    (rows, k): (usize, usize),
    counts: &mut FaceCounts,
) -> Numbers {
    let (pivot_column, zero) = (&old[(k + 1) * rows..][..rows], f64x8::splat(simd, 0.0));
    let (pivot, pivot_error) = load(simd, &pivot_column[k]);
    let room = pivot.abs() - pivot_error - pivot_error;
    if room.simd_le(zero).any_true() {
        ceiling = without_singular(ceiling, room.into(), (old, rows, k), counts);
    }
    let inverse = room.simd_gt(zero).select(f64x8::splat(simd, -1.0) / pivot, zero);
    // The true pivot is at least half of this one.
    let per_room = (inverse + inverse).abs();
    for column in 0..k + 1 {
        let (old, new) = (&old[column * rows..][..rows], &mut new[column * rows..][..rows]);
        let (value, error) = load(simd, &old[k]);
        let factor = value * inverse;
        let (size, factor_error) = (factor.abs(), (error + factor.abs() * pivot_error) * per_room);
        for ((old, along), new) in old.iter().zip(pivot_column).zip(new.iter_mut()) {
            let ((value, error), (along, along_error)) = (load(simd, old), load(simd, along));
            (value + factor * along).store_slice(&mut new.value);
            (error + size * along_error + factor_error * along.abs()).store_slice(&mut new.error);
        }
        new[k] = Inexact { value: factor.into(), error: factor_error.into() };
    }
    ceiling
}

/// Shuts the lanes whose pivot has no `room` beside zero. They are in doubt if a set below may be feasible.
#[cold]
fn without_singular(
    mut ceiling: Numbers,
    rooms: Numbers,
    (tableau, rows, k): (&[Inexact], usize, usize),
    counts: &mut FaceCounts,
) -> Numbers {
    for lane in (0..LANES).filter(|&lane| rooms[lane] <= 0.0) {
        counts.is_in_doubt[lane] |= ceiling[lane] > 0.0 && can_balance(tableau, rows, k, lane);
        ceiling[lane] = f64::NEG_INFINITY;
    }
    ceiling
}

#[inline(always)]
fn load<S: Simd>(simd: S, Inexact { value, error }: &Inexact) -> (f64x8<S>, f64x8<S>) {
    (f64x8::from_slice(simd, value), f64x8::from_slice(simd, error))
}

/// Whether the species still to be decided could bring the growth rate of `k` to zero.
fn can_balance(tableau: &[Inexact], n: usize, k: usize, lane: usize) -> bool {
    let entry = |column: usize| {
        let Inexact { value, error } = &tableau[column * n + k];
        [value[lane], error[lane]]
    };
    let [rate, error] = entry(0);
    let opposes = |[value, error]: [f64; 2]| value * rate.signum() < error;
    rate.abs() <= error || (1..=k + 1).map(entry).any(opposes)
}
