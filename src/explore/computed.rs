//! The rows of one grid over a viewport, in memory.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use arrow::array::RecordBatch;
use rayon::prelude::*;

use super::viewport::Viewport;
use crate::failure::Failure;
use crate::plot::RowSource;
use crate::spec::Spec;
use crate::store::{Run, StoreError, Table};
use crate::sweep::Sweep;
use crate::threads::in_pool;

/// Smaller than is efficient, so that the first grid of a slow model is shared among the threads.
const LEAST_BATCH: u64 = 32;

pub(super) struct ComputedMap {
    pub(super) viewport: Viewport,
    /// Along each side.
    pub(super) points: u32,
    pub(super) sweep: Sweep,
    /// In sample order, and of one length but for the last.
    batches: Vec<RecordBatch>,
}

impl ComputedMap {
    /// Runs `sweep`, and tells `progress` what share of it is done.
    pub(super) fn new(
        (viewport, points): (&Viewport, u32),
        sweep: Sweep,
        stop: &AtomicBool,
        progress: &(dyn Fn(f64) + Sync),
    ) -> Result<Self, Failure> {
        let (total, done) = (sweep.samples(), AtomicU64::new(0));
        let batches = in_pool(|| {
            let size = sweep.batch_size(LEAST_BATCH);
            let batch = |batch: u64| {
                let rows = sweep.batch(batch * size..total.min((batch + 1) * size), stop)?;
                let rows = rows.ok_or(Failure::Cancelled)?;
                let count = rows.num_rows() as u64;
                progress((done.fetch_add(count, Ordering::Relaxed) + count) as f64 / total as f64);
                Ok(rows)
            };
            (0..total.div_ceil(size)).into_par_iter().map(batch).collect::<Result<_, Failure>>()
        })?;
        Ok(Self { viewport: viewport.clone(), points, sweep, batches })
    }

    pub(super) fn row(&self, sample: u64) -> RecordBatch {
        let (sample, size) = (sample as usize, self.batches[0].num_rows());
        self.batches[sample / size].slice(sample % size, 1)
    }
}

impl RowSource for ComputedMap {
    fn spec(&self) -> &Spec {
        &self.sweep.spec
    }

    fn run(&self) -> Option<&Run> {
        None
    }

    fn scan(
        &self,
        table: Table,
        columns: &[&str],
        visit: &mut dyn FnMut(&RecordBatch),
    ) -> Result<(), StoreError> {
        let schema = self.sweep.schema();
        let place = |name: &&str| schema.index_of(name).ok().filter(|_| table == Table::Samples);
        let places = columns.iter().map(place).collect::<Option<Vec<_>>>().ok_or_else(|| {
            StoreError::Refused(format!("the live map has no such columns of `{}`", table.name()))
        })?;
        for batch in &self.batches {
            visit(&batch.project(&places).expect("every batch has the sweep's schema"));
        }
        Ok(())
    }
}
