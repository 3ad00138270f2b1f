//! Rows for Python, through Arrow's C stream interface, which copies nothing.

use std::ffi::CStr;
use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchIterator};
use arrow::datatypes::{Schema, SchemaRef};
use arrow::error::ArrowError;
use arrow::ffi_stream::FFI_ArrowArrayStream;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use rayon::prelude::*;

use super::work::{ProgressTo, work};
use crate::failure::Failure;
use crate::threads::in_pool;

/// Arrow's PyCapsule interface fixes this name.
const CAPSULE_NAME: &CStr = c"arrow_array_stream";

type ReadPart = dyn Fn(usize) -> Result<Vec<RecordBatch>, Failure> + Send + Sync;

/// A table in parts, which are read when they are asked for.
#[pyclass(frozen, module = "ecosweep._native")]
pub(super) struct NativeTable {
    schema: SchemaRef,
    parts: usize,
    read: Arc<ReadPart>,
}

impl NativeTable {
    pub(super) fn new(
        schema: &Schema,
        parts: usize,
        read: impl Fn(usize) -> Result<Vec<RecordBatch>, Failure> + Send + Sync + 'static,
    ) -> Self {
        // A file's metadata describes one part, not the table.
        Self { schema: Arc::new(Schema::new(schema.fields().clone())), parts, read: Arc::new(read) }
    }
}

impl From<RecordBatch> for NativeTable {
    fn from(batch: RecordBatch) -> Self {
        Self::new(&batch.schema(), 1, move |_| Ok(vec![batch.clone()]))
    }
}

#[pymethods]
impl NativeTable {
    /// The same table in memory. Unlike a stream, this reads on all threads and heeds Ctrl-C.
    fn loaded(&self, py: Python<'_>) -> PyResult<Self> {
        let (parts, read) = (self.parts, self.read.clone());
        let batches: Vec<_> = work(py, ProgressTo::Nowhere, move |watcher| {
            let read =
                |part| if watcher.is_cancelled() { Err(Failure::Cancelled) } else { read(part) };
            in_pool(|| (0..parts).into_par_iter().map(read).collect::<Result<_, _>>())
        })?;
        Ok(Self::new(&self.schema, parts, move |part| Ok(batches[part].clone())))
    }

    /// The protocol lets a producer ignore the schema that is requested.
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        #[expect(unused_variables)] requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        let read = self.read.clone();
        let batches = (0..self.parts).flat_map(move |part| match read(part) {
            Ok(batches) => batches.into_iter().map(Ok).collect(),
            Err(failure) => vec![Err(ArrowError::ExternalError(failure.into()))],
        });
        let reader = RecordBatchIterator::new(batches, self.schema.clone());
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(reader)), CAPSULE_NAME)
    }
}
