//! The table `refined`: samples between the points of a grid.
//!
//! They have no index in the design. They are numbered in the order in which `refine` asks for them,
//! which depends only on the labels, and their parts are named and published by those numbers.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int32Array, RecordBatch, new_null_array};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::files::remove;
use super::part::{Footer, part_starts};
use super::verify::{FileCondition, verify};
use super::{Manifest, StoreError, Table, distinct_names};

/// What the samples of a part were added for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Halving {
    /// The label that neighbours differed in, or nothing for the usual ones.
    pub(crate) by: Option<String>,
    pub(crate) level: u32,
}

#[derive(Debug, Default)]
pub(crate) struct RefinedParts {
    /// The numbers of the samples in each sound part, in order.
    pub(crate) sound: Vec<(Range<u64>, Halving)>,
    /// The first number of each part that is corrupt or overlaps another.
    pub(crate) damaged: Vec<u64>,
    /// And of each that belongs to another run.
    pub(crate) foreign: Vec<u64>,
}

impl RefinedParts {
    /// Reads only footers, unless it is to check `every_byte`.
    pub(crate) fn of(
        dir: &Path,
        manifest: &Manifest,
        every_byte: bool,
    ) -> Result<Self, StoreError> {
        let starts = part_starts(dir, Table::Refined)?;
        let footer = |&start: &u64| {
            let path = Table::Refined.part_path(dir, start);
            let is_damaged = every_byte && verify(&path)? == FileCondition::Damaged;
            if is_damaged { Ok(None) } else { Footer::read(&path) }
        };
        let footers: Vec<_> = starts.par_iter().map(footer).collect::<Result<_, StoreError>>()?;
        let (mut parts, mut next) = (Self::default(), 0);
        for (first, footer) in starts.into_iter().zip(footers) {
            match footer {
                Some(Footer { fingerprint, numerics, .. })
                    if fingerprint != manifest.fingerprint || numerics != manifest.numerics =>
                {
                    parts.foreign.push(first);
                }
                Some(Footer { start, end, halving: Some(halving), .. })
                    if start == first && start >= next && end > start =>
                {
                    parts.sound.push((start..end, halving));
                    next = end;
                }
                _ => parts.damaged.push(first),
            }
        }
        Ok(parts)
    }

    /// The deepest that any part goes, or 0.
    pub(crate) fn levels(&self) -> u32 {
        self.sound.iter().map(|(_, halving)| halving.level).max().unwrap_or(0)
    }

    pub(crate) fn samples(&self) -> u64 {
        self.sound.iter().map(|(numbers, _)| numbers.end - numbers.start).sum()
    }

    /// The parts that start within `numbers`.
    pub(crate) fn within(&self, numbers: &Range<u64>) -> impl Iterator<Item = &Range<u64>> {
        self.sound.iter().map(|(part, _)| part).filter(|part| numbers.contains(&part.start))
    }

    /// Deletes the damaged parts, or `all` of them.
    pub(crate) fn remove(&mut self, dir: &Path, all: bool) -> Result<(), StoreError> {
        let mut starts = std::mem::take(&mut self.damaged);
        if all {
            starts.append(&mut self.foreign);
            starts.extend(self.sound.drain(..).map(|(numbers, _)| numbers.start));
        }
        starts.into_iter().try_for_each(|start| remove(&Table::Refined.part_path(dir, start)))
    }
}

/// The columns of `samples`, with `sample` null, and then `level`. An input of that name keeps it.
pub(super) fn schema(samples: &Schema) -> SchemaRef {
    let nullable = |field: &Arc<Field>| field.as_ref().clone().with_nullable(true);
    let mut fields: Vec<Field> = samples.fields().iter().map(nullable).collect();
    let names = fields.iter().map(|field| field.name().clone()).chain(["level".into()]);
    let level = distinct_names(&names.collect::<Vec<_>>()).pop().unwrap_or_default();
    fields.push(Field::new(level, DataType::Int32, true));
    Schema::new(fields).into()
}

/// Rows of `samples` as rows of this table.
pub(super) fn batch(schema: &SchemaRef, samples: &RecordBatch, level: u32) -> RecordBatch {
    let mut columns: Vec<ArrayRef> = samples.columns().to_vec();
    columns[0] = new_null_array(&DataType::Int64, samples.num_rows());
    columns.push(Arc::new(Int32Array::from_value(level as i32, samples.num_rows())));
    RecordBatch::try_new(schema.clone(), columns).expect("the schema has these columns")
}
