//! Counts the equilibria of eight Lotka-Volterra communities at once, by principal pivots.
//!
//! A tableau gives the abundances of the species that are present, and the growth rates of the others,
//! in terms of the abundances of those still to be decided. Adding one species is one pivot, so a binary
//! tree reaches all 2ⁿ sets of survivors in about 2n·2ⁿ multiply-adds. Each entry carries a bound on its
//! error, and a community in which that hides a sign is left to the scalar enumeration.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};

use crate::kernel::LANES;
use crate::model::Community;
use crate::species::SpeciesSet;

/// The error allowed for in each coefficient. It covers all the rounding that follows, and is above the
/// share at which the scalar code takes a sum for zero.
const UNCERTAINTY: f64 = 2e-12;

type Numbers = [f64; LANES];

/// What is known of one community.
#[derive(Clone, Debug, Default)]
pub(super) struct FaceCount {
    pub(super) feasible: usize,
    /// The feasible sets of survivors that no other species plainly invades.
    pub(super) uninvaded: Vec<SpeciesSet>,
    pub(super) is_in_doubt: bool,
}

pub(super) struct PivotTree {
    n: usize,
    /// The species in the order of the tableau's rows. The first is decided last.
    order: Vec<usize>,
    /// For each depth, the constants and then a column for each species: values and their errors.
    tableaux: Vec<[Numbers; 2]>,
    /// For each depth, minus infinity where nothing below can be feasible, and else infinity.
    ceilings: Vec<Numbers>,
}

impl PivotTree {
    /// A species that does not limit itself has a pivot only once its food is present, so the
    /// `unlimited` are decided last.
    pub(super) fn new(n: usize, unlimited: SpeciesSet) -> Self {
        Self {
            n,
            order: unlimited.iter().chain(SpeciesSet::all(n) - unlimited).collect(),
            tableaux: vec![[[0.0; LANES]; 2]; (n + 1) * (n + 1) * n],
            ceilings: vec![[f64::INFINITY; LANES]; n + 1],
        }
    }

    pub(super) fn count(&mut self, communities: &[&Community]) -> [FaceCount; LANES] {
        let (n, mut counts) = (self.n, <[FaceCount; LANES]>::default());
        for (lane, count) in counts.iter_mut().enumerate() {
            let Community { growth, interactions } =
                communities.get(lane).unwrap_or(&communities[0]);
            let columns = [growth.as_slice()]
                .into_iter()
                .chain(self.order.iter().map(|&j| &interactions.as_slice()[j * n..]));
            for (column, entries) in columns.zip(self.tableaux.chunks_exact_mut(n)) {
                for (&i, [value, error]) in self.order.iter().zip(entries) {
                    (value[lane], error[lane]) = (column[i], column[i].abs() * UNCERTAINTY);
                    count.is_in_doubt |= !column[i].is_finite();
                }
            }
        }
        dispatch!(Level::new(), simd => self.descend(simd, &mut counts));
        counts
    }

    #[inline(always)]
    fn descend<S: Simd>(&mut self, simd: S, counts: &mut [FaceCount; LANES]) {
        let (n, size) = (self.n, self.n * (self.n + 1));
        let (zero, one) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, 1.0));
        let (mut feasible, mut doubts) = (zero, zero);
        for present in 0..1usize << n {
            // Counting upwards visits each set after the one without its lowest member.
            let depth = present.count_ones() as usize;
            if present != 0 {
                self.pivot(simd, depth, present.trailing_zeros() as usize, counts);
            }
            let ceiling = f64x8::from_slice(simd, &self.ceilings[depth]);
            let (mut at_least, mut at_most, mut invasion) = (ceiling, ceiling, zero);
            for (i, [value, error]) in self.tableaux[depth * size..][..n].iter().enumerate() {
                let (value, error) =
                    (f64x8::from_slice(simd, value), f64x8::from_slice(simd, error));
                if present >> i & 1 == 1 {
                    at_least = least(at_least, value - error);
                    at_most = least(at_most, value + error);
                } else {
                    invasion = least(invasion, error - value);
                }
            }
            let is_feasible = at_least.simd_gt(zero).select(one, zero);
            feasible += is_feasible;
            doubts += at_most.simd_gt(zero).select(one, zero) - is_feasible;
            let candidates: Numbers = invasion.simd_lt(zero).select(zero, is_feasible).into();
            if candidates != [0.0; LANES] {
                let face =
                    SpeciesSet::from_bits(present as u64).iter().map(|i| self.order[i]).collect();
                let chosen = counts.iter_mut().zip(candidates).filter(|(_, flag)| *flag != 0.0);
                chosen.for_each(|(count, _)| count.uninvaded.push(face));
            }
        }
        let (feasible, doubts): (Numbers, Numbers) = (feasible.into(), doubts.into());
        for (lane, count) in counts.iter_mut().enumerate() {
            count.feasible = feasible[lane] as usize;
            count.is_in_doubt |= doubts[lane] != 0.0;
        }
    }

    /// Makes the tableau at `depth` from the one above, with the species `k` present.
    #[inline(always)]
    fn pivot<S: Simd>(&mut self, simd: S, depth: usize, k: usize, counts: &mut [FaceCount; LANES]) {
        let (n, size) = (self.n, self.n * (self.n + 1));
        let (old, new) = self.tableaux[(depth - 1) * size..].split_at_mut(size);
        let (pivot_column, zero) = (&old[(k + 1) * n..][..n], f64x8::splat(simd, 0.0));
        let (pivot, pivot_error) = load(simd, &pivot_column[k]);
        let room = pivot.abs() - pivot_error - pivot_error;
        self.ceilings[depth] = self.ceilings[depth - 1];
        let rooms: Numbers = room.into();
        if rooms.iter().fold(false, |any, &room| any | (room <= 0.0)) {
            for lane in (0..LANES).filter(|&lane| rooms[lane] <= 0.0) {
                let is_possible = self.ceilings[depth][lane] > 0.0 && can_balance(old, n, k, lane);
                counts[lane].is_in_doubt |= is_possible;
                self.ceilings[depth][lane] = f64::NEG_INFINITY;
            }
        }
        let inverse = room.simd_gt(zero).select(f64x8::splat(simd, -1.0) / pivot, zero);
        // The true pivot is at least half of this one.
        let per_room = (inverse + inverse).abs();
        for (old, new) in old.chunks_exact(n).zip(new.chunks_exact_mut(n)).take(k + 1) {
            let (value, error) = load(simd, &old[k]);
            let factor = value * inverse;
            let (size, factor_error) =
                (factor.abs(), (error + factor.abs() * pivot_error) * per_room);
            for ((old, along), new) in old.iter().zip(pivot_column).zip(new.iter_mut()) {
                let ((value, error), (along, along_error)) = (load(simd, old), load(simd, along));
                (value + factor * along).store_slice(&mut new[0]);
                (error + size * along_error + factor_error * along.abs()).store_slice(&mut new[1]);
            }
            new[k] = [factor.into(), factor_error.into()];
        }
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, [value, error]: &[Numbers; 2]) -> (f64x8<S>, f64x8<S>) {
    (f64x8::from_slice(simd, value), f64x8::from_slice(simd, error))
}

#[inline(always)]
fn least<S: Simd>(a: f64x8<S>, b: f64x8<S>) -> f64x8<S> {
    b.simd_lt(a).select(b, a)
}

/// Whether the species still to be decided could bring the growth rate of `k` to zero.
fn can_balance(tableau: &[[Numbers; 2]], n: usize, k: usize, lane: usize) -> bool {
    let entry = |column: usize| tableau[column * n + k].map(|numbers| numbers[lane]);
    let [rate, error] = entry(0);
    let opposes = |[value, error]: [f64; 2]| value * rate.signum() < error;
    rate.abs() <= error || (1..=k + 1).map(entry).any(opposes)
}
