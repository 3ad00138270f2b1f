//! Where a picture's rows come from: a run folder, or the memory of the live map.

use arrow::array::RecordBatch;

use crate::spec::Spec;
use crate::store::{Run, StoreError, Table};

pub(crate) trait RowSource {
    fn spec(&self) -> &Spec;

    /// The run folder, with all else that it holds, if the rows are in one.
    fn run(&self) -> Option<&Run>;

    /// Streams a table in sample order. Each batch has just `columns`, in the order given.
    fn scan(
        &self,
        table: Table,
        columns: &[&str],
        visit: &mut dyn FnMut(&RecordBatch),
    ) -> Result<(), StoreError>;
}

impl RowSource for Run {
    fn spec(&self) -> &Spec {
        self.spec()
    }

    fn run(&self) -> Option<&Run> {
        Some(self)
    }

    fn scan(
        &self,
        table: Table,
        columns: &[&str],
        visit: &mut dyn FnMut(&RecordBatch),
    ) -> Result<(), StoreError> {
        self.scan(table, columns, visit)
    }
}
