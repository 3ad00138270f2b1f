//! A number for each variable. A shooting copies its states at every lap, so those of a small model are
//! kept off the heap.

use std::ops::{Deref, DerefMut};

use smallvec::SmallVec;

/// Most models have no more variables, and more room would make every copy slower.
const INLINE: usize = 4;

#[derive(Debug, PartialEq)]
pub(crate) struct PerVariable(SmallVec<[f64; INLINE]>);

impl PerVariable {
    pub(crate) fn filled(value: f64, n: usize) -> Self {
        Self(SmallVec::from_elem(value, n))
    }

    /// The largest magnitude, or NaN if there is one.
    pub(crate) fn amax(&self) -> f64 {
        self.iter().fold(0.0, |most, x| if x.abs() > most || x.is_nan() { x.abs() } else { most })
    }

    pub(crate) fn minus(mut self, other: &[f64]) -> Self {
        self.iter_mut().zip(other).for_each(|(own, other)| *own -= other);
        self
    }
}

impl FromIterator<f64> for PerVariable {
    #[inline]
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        Self(values.into_iter().collect())
    }
}

impl From<&[f64]> for PerVariable {
    #[inline]
    fn from(values: &[f64]) -> Self {
        // A copy of a fixed length needs no call.
        let inline = || std::array::from_fn(|i| values.get(i).copied().unwrap_or(0.0));
        Self(match values.len() {
            len @ ..=INLINE => SmallVec::from_buf_and_len(inline(), len),
            _ => SmallVec::from_slice(values),
        })
    }
}

impl Clone for PerVariable {
    #[inline]
    fn clone(&self) -> Self {
        Self::from(&self[..])
    }
}

impl Deref for PerVariable {
    type Target = [f64];

    #[inline]
    fn deref(&self) -> &[f64] {
        &self.0
    }
}

impl DerefMut for PerVariable {
    #[inline]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.0
    }
}
