//! A spec with its design, engine and columns, and running it in memory.

use std::ops::Range;
use std::sync::atomic::AtomicBool;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use rayon::prelude::*;

use crate::engine::{Engine, NUMERICS_VERSION};
use crate::kernel::Backend;
use crate::sampling::Design;
use crate::spec::{Spec, SpecError};
use crate::store::{Manifest, Tables};

/// Below this the engine spends a good share of a batch waiting for its slowest lanes.
pub(crate) const EFFICIENT_BATCH: u64 = 256;
/// Several, so that one slow batch does not leave the other threads idle for long.
const BATCHES_PER_THREAD: u64 = 8;

/// A spec, compiled and ready to run in memory.
pub struct Sweep {
    pub(crate) spec: Spec,
    pub(crate) design: Design,
    pub(crate) engine: Engine,
    pub(crate) tables: Tables,
}

impl Sweep {
    /// Compiles the spec's equations for this machine.
    pub fn new(spec: Spec) -> Self {
        Self::on(spec, Backend::Auto).expect("every machine has the portable back end")
    }

    /// Fails, with a message for the user, when this machine lacks `backend`.
    pub(crate) fn on(spec: Spec, backend: Backend) -> Result<Self, String> {
        let engine = Engine::new(&spec, backend)?;
        let design = Design::new(&spec);
        let tables = Tables::new(&spec, design.draws());
        Ok(Self { spec, design, engine, tables })
    }

    /// The number of samples, and so of rows.
    pub fn samples(&self) -> u64 {
        self.design.len()
    }

    /// The columns of each batch: those that `ecosweep run` writes to `samples/`.
    pub fn schema(&self) -> SchemaRef {
        self.tables.samples_schema().clone()
    }

    /// Warnings about the spec, and guesses that were made in reading it.
    pub fn notices(&self) -> Vec<String> {
        [&self.spec.notices, &self.engine.notices(), self.tables.notices()].concat()
    }

    /// Runs the sweep and yields its rows in sample order.
    ///
    /// The work is done on the current rayon pool as the batches are asked for, a few for each
    /// thread at a time, so memory does not grow with the number of samples. An error means that
    /// the spec's table of draws could no longer be read.
    pub fn batches(&self) -> impl Iterator<Item = Result<RecordBatch, SpecError>> {
        let (total, size) = (self.samples(), self.batch_size(EFFICIENT_BATCH));
        let per_wave = BATCHES_PER_THREAD * rayon::current_num_threads() as u64;
        (0..total.div_ceil(size * per_wave)).flat_map(move |wave| {
            let starts = (wave * per_wave..(wave + 1) * per_wave).map(|batch| batch * size);
            let ranges = starts.map(|start| start..total.min(start + size));
            let ranges: Vec<_> = ranges.filter(|range| !range.is_empty()).collect();
            let never = AtomicBool::new(false);
            let batch = |samples| Ok(self.batch(samples, &never)?.expect("nothing stops it"));
            ranges.into_par_iter().map(batch).collect::<Vec<_>>()
        })
    }

    /// The samples in a batch on the current rayon pool: at least `least`, if memory allows.
    pub(crate) fn batch_size(&self, least: u64) -> u64 {
        /// Enough to keep the lanes full of cheap samples.
        const LARGEST_BATCH: u64 = 4096;
        /// The inputs of a batch take at most 32 MB, however large the model.
        const MOST_INPUTS: u64 = 1 << 22;
        let batches = BATCHES_PER_THREAD * rayon::current_num_threads() as u64;
        let size = (self.samples() / batches).clamp(least, LARGEST_BATCH);
        size.min(MOST_INPUTS.div_ceil(self.spec.inputs.len() as u64))
    }

    /// The rows of `samples`, or nothing if `stop` was set meanwhile.
    pub(crate) fn batch(
        &self,
        samples: Range<u64>,
        stop: &AtomicBool,
    ) -> Result<Option<RecordBatch>, SpecError> {
        let inputs = self.design.inputs(samples.clone())?;
        let rows = self.engine.run(&inputs, stop);
        Ok(rows.map(|rows| self.tables.samples(samples.start, inputs, rows)))
    }

    pub(crate) fn manifest(&self) -> Manifest {
        Manifest::new(&self.spec, &self.design, &self.tables, NUMERICS_VERSION)
    }
}
