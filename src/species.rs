//! Sets of a model's variables, such as the survivors of a sample.

use std::fmt;
use std::ops::{BitAnd, BitAndAssign, BitOr, BitOrAssign, BitXor, BitXorAssign, Sub, SubAssign};

/// A set of variables, each given by its place in the model.
///
/// Sets are ordered as their bit masks are, with the first variable as the lowest bit. That is the
/// order of the labels in `stable_states`. There is no complement, since a set does not know how
/// many variables the model has: subtract from [`Self::all`].
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct SpeciesSet(u64);

impl SpeciesSet {
    pub(crate) const NONE: Self = Self(0);
    /// Every member is below this.
    pub(crate) const CAPACITY: usize = u64::BITS as usize;

    /// The first `n` variables.
    pub(crate) fn all(n: usize) -> Self {
        debug_assert!(n <= Self::CAPACITY);
        Self(u64::MAX.unbounded_shr((Self::CAPACITY - n) as u32))
    }

    pub(crate) fn single(i: usize) -> Self {
        Self(1 << i)
    }

    /// Those of the first `n` variables that pass `test`.
    pub(crate) fn from_fn(n: usize, mut test: impl FnMut(usize) -> bool) -> Self {
        Self((0..n).fold(0, |bits, i| bits | u64::from(test(i)) << i))
    }

    /// The variables that are not zero in `state`.
    pub(crate) fn support(state: &[f64]) -> Self {
        Self::from_fn(state.len(), |i| state[i] != 0.0)
    }

    /// The inverse of [`Self::bits`].
    pub(crate) fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    /// The set's number among all subsets, for tables with an entry for each.
    pub(crate) fn bits(self) -> u64 {
        self.0
    }

    pub(crate) fn contains(self, i: usize) -> bool {
        self.0 >> i & 1 == 1
    }

    /// In ascending order.
    pub(crate) fn iter(self) -> Members {
        Members(self.0)
    }

    /// The lowest member.
    pub(crate) fn first(self) -> Option<usize> {
        self.iter().next()
    }

    pub(crate) fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    pub(crate) fn is_empty(self) -> bool {
        self == Self::NONE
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

    /// Every subset in ascending order, from the empty set to this one.
    pub(crate) fn subsets(self) -> impl Iterator<Item = Self> + Clone {
        // Subtracting the mask adds one, with the carry passing over the bits outside the mask.
        let next = move |subset: &Self| {
            (*subset != self).then(|| Self(subset.0.wrapping_sub(self.0) & self.0))
        };
        std::iter::successors(Some(Self::NONE), next)
    }

    /// `N1+N3`, or `extinct`.
    pub(crate) fn label(self, names: &[impl AsRef<str>]) -> String {
        let present: Vec<&str> = self.iter().map(|i| names[i].as_ref()).collect();
        if present.is_empty() { "extinct".into() } else { present.join("+") }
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

            fn $op(self, other: Self) -> Self {
                let ($a, $b) = (self.0, other.0);
                Self($bits)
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
    fn from_iter<I: IntoIterator<Item = usize>>(members: I) -> Self {
        members.into_iter().fold(Self::NONE, Self::with)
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
pub(crate) struct Members(u64);

impl Iterator for Members {
    type Item = usize;

    fn next(&mut self) -> Option<usize> {
        let lowest = (self.0 != 0).then(|| self.0.trailing_zeros() as usize);
        self.0 &= self.0.wrapping_sub(1);
        lowest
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
        for n in [0, 1, 5, SpeciesSet::CAPACITY] {
            assert!(SpeciesSet::all(n).iter().eq(0..n));
            assert_eq!(SpeciesSet::all(n).len(), n);
        }
    }

    #[test]
    fn operators_are_those_of_sets() {
        let (a, b) = (set([0, 2]), set([2, 63]));
        assert_eq!(
            [a & b, a | b, a ^ b, a - b],
            [set([2]), set([0, 2, 63]), set([0, 63]), set([0])]
        );
        assert!(a.without(0).is_subset(b) && !a.is_subset(b));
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
