//! Sets of a model's variables, such as the survivors of a sample.

use std::cmp::Ordering;
use std::fmt;
use std::ops::{BitAnd, BitAndAssign, BitOr, BitOrAssign, BitXor, BitXorAssign, Sub, SubAssign};

/// A set of variables, each given by its place in the model.
///
/// Sets are ordered as their bit masks are, with the first variable as the lowest bit. That is the
/// order of the labels in `stable_states`. There is no complement, since a set does not know how
/// many variables the model has: subtract from [`Self::all`].
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct SpeciesSet([u64; WORDS]);

const WORDS: usize = 4;
const BITS: usize = u64::BITS as usize;

impl SpeciesSet {
    pub(crate) const NONE: Self = Self([0; WORDS]);
    /// Every member is below this.
    pub(crate) const CAPACITY: usize = WORDS * BITS;

    /// The first `n` variables.
    #[inline]
    pub(crate) fn all(n: usize) -> Self {
        debug_assert!(n <= Self::CAPACITY);
        Self(std::array::from_fn(|word| {
            !u64::MAX.unbounded_shl(n.saturating_sub(word * BITS) as u32)
        }))
    }

    #[inline]
    pub(crate) fn single(i: usize) -> Self {
        Self(std::array::from_fn(|word| u64::from(word == i / BITS) << (i % BITS)))
    }

    /// Those of the first `n` variables that pass `test`.
    #[inline]
    pub(crate) fn from_fn(n: usize, mut test: impl FnMut(usize) -> bool) -> Self {
        let mut word = |first: usize| {
            (first..n.min(first + BITS)).fold(0, |bits, i| bits | u64::from(test(i)) << (i - first))
        };
        match n {
            ..=BITS => Self::from_bits(word(0)),
            _ => Self(std::array::from_fn(|k| word(k * BITS))),
        }
    }

    /// The variables that are not zero in `state`.
    pub(crate) fn support(state: &[f64]) -> Self {
        Self::from_fn(state.len(), |i| state[i] != 0.0)
    }

    /// The inverse of [`Self::bits`].
    pub(crate) fn from_bits(bits: u64) -> Self {
        Self([bits, 0, 0, 0])
    }

    /// The set's number among all subsets, for tables with an entry for each. Only the first 64
    /// variables count.
    pub(crate) fn bits(self) -> u64 {
        self.0[0]
    }

    #[inline]
    pub(crate) fn contains(self, i: usize) -> bool {
        self.0[i / BITS % WORDS] >> (i % BITS) & 1 == 1
    }

    /// In ascending order.
    #[inline]
    pub(crate) fn iter(self) -> Members {
        Members { rest: self, first: 0 }
    }

    /// The lowest member.
    pub(crate) fn first(self) -> Option<usize> {
        self.iter().next()
    }

    pub(crate) fn len(self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub(crate) fn is_empty(self) -> bool {
        self.0.iter().fold(0, |any, word| any | word) == 0
    }

    pub(crate) fn is_subset(self, other: Self) -> bool {
        (self - other).is_empty()
    }

    #[must_use]
    pub(crate) fn with(self, i: usize) -> Self {
        self | Self::single(i)
    }

    #[must_use]
    pub(crate) fn without(self, i: usize) -> Self {
        self - Self::single(i)
    }

    /// Every subset in ascending order, from the empty set to this one, which must lie within the
    /// first 64 variables.
    pub(crate) fn subsets(self) -> impl Iterator<Item = Self> + Clone {
        // Subtracting the mask adds one, with the carry passing over the bits outside the mask.
        let next = move |subset: &Self| {
            (*subset != self)
                .then(|| Self::from_bits(subset.bits().wrapping_sub(self.bits()) & self.bits()))
        };
        std::iter::successors(Some(Self::NONE), next)
    }

    /// `N1+N3`, or `extinct`.
    pub(crate) fn label(self, names: &[impl AsRef<str>]) -> String {
        let present: Vec<&str> = self.iter().map(|i| names[i].as_ref()).collect();
        if present.is_empty() { "extinct".into() } else { present.join("+") }
    }
}

impl Ord for SpeciesSet {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.iter().rev().cmp(other.0.iter().rev())
    }
}

impl PartialOrd for SpeciesSet {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Debug for SpeciesSet {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_set().entries(self.iter()).finish()
    }
}

macro_rules! operator {
    ($Op:ident::$op:ident, $Assign:ident::$assign:ident, |$a:ident, $b:ident| $bits:expr) => {
        impl $Op for SpeciesSet {
            type Output = Self;

            #[inline]
            fn $op(self, other: Self) -> Self {
                Self(std::array::from_fn(|word| {
                    let ($a, $b) = (self.0[word], other.0[word]);
                    $bits
                }))
            }
        }

        impl $Assign for SpeciesSet {
            fn $assign(&mut self, other: Self) {
                *self = self.$op(other);
            }
        }
    };
}

operator!(BitAnd::bitand, BitAndAssign::bitand_assign, |a, b| a & b);
operator!(BitOr::bitor, BitOrAssign::bitor_assign, |a, b| a | b);
operator!(BitXor::bitxor, BitXorAssign::bitxor_assign, |a, b| a ^ b);
operator!(Sub::sub, SubAssign::sub_assign, |a, b| a & !b);

impl FromIterator<usize> for SpeciesSet {
    #[inline]
    fn from_iter<I: IntoIterator<Item = usize>>(members: I) -> Self {
        // The first word stays in a register, where most models have all their variables.
        let (mut first, mut rest) = (0, Self::NONE);
        for i in members {
            match i {
                ..BITS => first |= 1 << i,
                _ => rest.0[i / BITS] |= 1 << (i % BITS),
            }
        }
        Self([first, rest.0[1], rest.0[2], rest.0[3]])
    }
}

impl IntoIterator for SpeciesSet {
    type Item = usize;
    type IntoIter = Members;

    fn into_iter(self) -> Members {
        self.iter()
    }
}

/// The members of a [`SpeciesSet`], in ascending order.
#[derive(Clone)]
pub(crate) struct Members {
    /// Those still to come, less `first`.
    rest: SpeciesSet,
    first: usize,
}

impl Iterator for Members {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        while self.rest.0[0] == 0 {
            let [_, a, b, c] = self.rest.0;
            (a | b | c != 0).then_some(())?;
            (self.rest, self.first) = (SpeciesSet([a, b, c, 0]), self.first + BITS);
        }
        let word = self.rest.0[0];
        self.rest.0[0] &= word - 1;
        Some(self.first + word.trailing_zeros() as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn set<const N: usize>(members: [usize; N]) -> SpeciesSet {
        members.into_iter().collect()
    }

    #[test]
    fn all_works_from_no_variable_to_the_capacity() {
        for n in [0, 1, 5, 64, 65, 200, SpeciesSet::CAPACITY] {
            assert!(SpeciesSet::all(n).iter().eq(0..n));
            assert_eq!(SpeciesSet::all(n).len(), n);
        }
    }

    #[test]
    fn operators_are_those_of_sets() {
        let (a, b) = (set([0, 2]), set([2, 199]));
        assert_eq!(
            [a & b, a | b, a ^ b, a - b],
            [set([2]), set([0, 2, 199]), set([0, 199]), set([0])]
        );
        assert!(a.without(0).is_subset(b) && !a.is_subset(b) && a < b);
    }

    #[test]
    fn subsets_come_in_ascending_order() {
        let subsets: Vec<_> = set([1, 63]).subsets().collect();
        assert_eq!(subsets, [set([]), set([1]), set([63]), set([1, 63])]);
        assert!(subsets.is_sorted());
        assert_eq!(SpeciesSet::NONE.subsets().count(), 1);
    }

    #[test]
    fn labels_name_the_variables_that_are_not_zero() {
        let names = ["N1", "N2", "N3"];
        assert_eq!(SpeciesSet::support(&[1.0, -0.0, -2.0]).label(&names), "N1+N3");
        assert_eq!(SpeciesSet::NONE.label(&names), "extinct");
    }
}
