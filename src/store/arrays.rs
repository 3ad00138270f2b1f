//! Turns the engine's vectors into Arrow arrays of the types that a table can hold.

use std::hash::Hash;
use std::sync::Arc;

use arrow::array::{
    ArrayRef, BooleanArray, DictionaryArray, Float64Array, Int32Array, Int64Array, StringArray,
};
use arrow::buffer::NullBuffer;
use fearless_simd::{Level, dispatch};
use rustc_hash::FxHashMap;

pub(super) fn indices(values: impl Iterator<Item = u64>) -> ArrayRef {
    Arc::new(Int64Array::from(values.map(|value| value as i64).collect::<Vec<_>>()))
}

/// Takes over the vector, with NaN as null.
pub(super) fn floats(values: Vec<f64>) -> ArrayRef {
    let nulls = dispatch!(Level::new(), _simd => nulls(&values, |value| value.is_nan()));
    Arc::new(Float64Array::new(values.into(), nulls))
}

pub(super) fn flags(values: Vec<bool>) -> ArrayRef {
    Arc::new(BooleanArray::from(values))
}

pub(super) fn counts<T>(rows: &[T], count: impl Fn(&T) -> Option<i32>) -> ArrayRef {
    let values = rows.iter().map(|row| count(row).unwrap_or(0)).collect();
    Arc::new(Int32Array::new(values, nulls(rows, |row| count(row).is_none())))
}

/// A column of labels from a set that is known in advance. Its dictionary has them all, and so is
/// the same in every batch, as Arrow's group-by needs.
pub(super) fn closed_labels<T>(
    rows: &[T],
    place: impl Fn(&T) -> Option<i32>,
    all: impl IntoIterator<Item: AsRef<str>>,
) -> ArrayRef {
    let keys = rows.iter().map(|row| place(row).unwrap_or(0)).collect();
    let keys = Int32Array::new(keys, nulls(rows, |row| place(row).is_none()));
    Arc::new(DictionaryArray::new(keys, Arc::new(StringArray::from_iter_values(all))))
}

/// A column of labels from a set too large to list, such as that of all sets of species. Its
/// dictionary spells out each distinct code once, in order of first appearance.
pub(super) fn labels<T, C: Copy + Eq + Hash, S: AsRef<str>>(
    rows: &[T],
    code: impl Fn(&T) -> Option<C>,
    spell: impl Fn(C) -> S,
) -> ArrayRef {
    let (mut known, mut words, mut last) = (FxHashMap::default(), Vec::new(), None);
    let keys = rows.iter().map(|row| match (code(row), last) {
        (None, _) => 0,
        // Neighbours on a grid mostly agree.
        (Some(code), Some((same, key))) if code == same => key,
        (Some(code), _) => {
            let key = *known.entry(code).or_insert_with(|| {
                words.push(spell(code));
                words.len() as i32 - 1
            });
            last = Some((code, key));
            key
        }
    });
    let keys = Int32Array::new(keys.collect(), nulls(rows, |row| code(row).is_none()));
    Arc::new(DictionaryArray::new(keys, Arc::new(StringArray::from_iter_values(words))))
}

#[inline(always)]
fn nulls<T>(rows: &[T], is_null: impl Fn(&T) -> bool) -> Option<NullBuffer> {
    // A fold, unlike `any`, is vectorised, and most columns have no null.
    let some_null = rows.iter().fold(false, |found, row| found | is_null(row));
    let valid = || arrow::buffer::BooleanBuffer::collect_bool(rows.len(), |i| !is_null(&rows[i]));
    some_null.then(|| valid().into())
}
