//! Counts the equilibria of eight Lotka-Volterra communities at once, by principal pivots.
//!
//! A tableau gives the abundances of the species that are present, and the growth rates of the others,
//! in terms of the abundances of those still to be decided. Adding one species is one pivot, so a binary
//! tree reaches all 2ⁿ sets of survivors in about 2n·2ⁿ multiply-adds. Each entry carries a bound on its
//! error, and a community in which that hides a sign is left to the scalar enumeration.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};

use crate::kernel::{LANES, first_lanes, lanes_in};
use crate::species::SpeciesSet;

/// The error allowed for in each coefficient. It covers all the rounding that follows, and is above the
/// share at which the scalar code takes a sum for zero.
const UNCERTAINTY: f64 = 2e-12;
/// An abundance is used as it is if its bound is below this share of it. Its true error is then below 1e-10.
const PRECISE: f64 = 1e-6;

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
    pub(super) is_in_doubt: [bool; LANES],
    /// Not zero where the abundances of a candidate have lost too many digits.
    pub(super) imprecise: Numbers,
    /// Where those abundances begin.
    first: usize,
}

pub(super) struct PivotTree {
    n: usize,
    /// The species in the order of the tableau's rows. The first is decided last.
    order: Vec<usize>,
    /// For each depth, the constants and then a column for each species.
    tableaux: Vec<Inexact>,
    /// For each depth, minus infinity where nothing below can be feasible, and else infinity.
    ceilings: Vec<Numbers>,
    counts: FaceCounts,
    /// The abundances in the first candidate of each lane, then in the second, and so on, for each count.
    states: Vec<Numbers>,
}

impl PivotTree {
    /// A species that does not limit itself has a pivot only once its food is present, so the
    /// `unlimited` are decided last.
    pub(super) fn new(n: usize, unlimited: SpeciesSet) -> Self {
        Self {
            n,
            order: unlimited.iter().chain(SpeciesSet::all(n) - unlimited).collect(),
            tableaux: vec![Inexact::default(); (n + 1) * (n + 1) * n],
            ceilings: vec![[f64::INFINITY; LANES]; n + 1],
            counts: FaceCounts::default(),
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
        let mut total = f64x8::splat(simd, 0.0);
        for column in 0..=self.n {
            let source = column.checked_sub(1).map_or(0, |j| 1 + self.order[j]);
            for (&i, entry) in self.order.iter().zip(&mut self.tableaux[column * self.n..]) {
                entry.value = row(i, source);
                let error = f64x8::from_slice(simd, &entry.value).abs() * UNCERTAINTY;
                (entry.error, total) = (error.into(), total + error);
            }
        }
        self.counts.is_in_doubt = Numbers::from(total).map(|total| !total.is_finite());
    }

    /// Notes the set `present`, whose tableau begins at `first`, on the lanes whose `flag` is 1.
    #[inline(always)]
    fn keep<S: Simd>(&mut self, simd: S, first: usize, present: usize, flag: f64x8<S>) {
        let (n, zero, counts) = (self.n, f64x8::splat(simd, 0.0), &mut self.counts);
        let (before, mut imprecise) = (f64x8::from_slice(simd, &counts.candidates), zero);
        counts.candidates = (before + flag).into();
        let places =
            counts.candidates.iter().fold(0.0, |most, &it| if it > most { it } else { most })
                as usize;
        self.states.resize(counts.first + places * n, [0.0; LANES]);
        for i in lanes_in(present as u64) {
            let (value, error) = load(simd, &self.tableaux[first + i]);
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
        let (n, size) = (self.n, self.n * (self.n + 1));
        let (zero, one) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, 1.0));
        let (mut feasible, mut doubts) = (zero, zero);
        for present in 0..1usize << n {
            // Counting upwards visits each set after the one without its lowest member.
            let depth = present.count_ones() as usize;
            if present != 0 {
                self.pivot(simd, depth, present.trailing_zeros() as usize);
            }
            let ceiling = f64x8::from_slice(simd, &self.ceilings[depth]);
            let (mut at_least, mut at_most) = (ceiling, ceiling);
            let constants = &self.tableaux[depth * size..][..n];
            for i in lanes_in(present as u64) {
                let (value, error) = load(simd, &constants[i]);
                (at_least, at_most) =
                    (least(at_least, value - error), least(at_most, value + error));
            }
            let mut flag = at_least.simd_gt(zero).select(one, zero);
            feasible += flag;
            doubts += at_most.simd_gt(zero).select(one, zero) - flag;
            for i in lanes_in(first_lanes(n) & !present as u64) {
                let (value, error) = load(simd, &constants[i]);
                flag = value.simd_gt(error).select(zero, flag);
            }
            if flag.simd_gt(zero).any_true() {
                self.keep(simd, depth * size, present, flag);
            }
        }
        self.counts.feasible = feasible.into();
        let doubts: Numbers = doubts.into();
        self.counts.is_in_doubt.iter_mut().zip(doubts).for_each(|(flag, it)| *flag |= it != 0.0);
    }

    /// Makes the tableau at `depth` from the one above, with the species `k` present.
    #[inline(always)]
    fn pivot<S: Simd>(&mut self, simd: S, depth: usize, k: usize) {
        let (n, size) = (self.n, self.n * (self.n + 1));
        let (old, new) = self.tableaux[(depth - 1) * size..].split_at_mut(size);
        let (pivot_column, zero) = (&old[(k + 1) * n..][..n], f64x8::splat(simd, 0.0));
        let (pivot, pivot_error) = load(simd, &pivot_column[k]);
        let room = pivot.abs() - pivot_error - pivot_error;
        self.ceilings[depth] = self.ceilings[depth - 1];
        if room.simd_le(zero).any_true() {
            let rooms: Numbers = room.into();
            for lane in (0..LANES).filter(|&lane| rooms[lane] <= 0.0) {
                let is_possible = self.ceilings[depth][lane] > 0.0 && can_balance(old, n, k, lane);
                self.counts.is_in_doubt[lane] |= is_possible;
                self.ceilings[depth][lane] = f64::NEG_INFINITY;
            }
        }
        let inverse = room.simd_gt(zero).select(f64x8::splat(simd, -1.0) / pivot, zero);
        // The true pivot is at least half of this one.
        let per_room = (inverse + inverse).abs();
        for column in 0..=k {
            let (old, new) = (&old[column * n..][..n], &mut new[column * n..][..n]);
            let (value, error) = load(simd, &old[k]);
            let factor = value * inverse;
            let (size, factor_error) =
                (factor.abs(), (error + factor.abs() * pivot_error) * per_room);
            for ((old, along), new) in old.iter().zip(pivot_column).zip(new.iter_mut()) {
                let ((value, error), (along, along_error)) = (load(simd, old), load(simd, along));
                (value + factor * along).store_slice(&mut new.value);
                (error + size * along_error + factor_error * along.abs())
                    .store_slice(&mut new.error);
            }
            new[k] = Inexact { value: factor.into(), error: factor_error.into() };
        }
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, Inexact { value, error }: &Inexact) -> (f64x8<S>, f64x8<S>) {
    (f64x8::from_slice(simd, value), f64x8::from_slice(simd, error))
}

#[inline(always)]
fn least<S: Simd>(a: f64x8<S>, b: f64x8<S>) -> f64x8<S> {
    b.simd_lt(a).select(b, a)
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
