//! Reads a run folder back, finished or not.

use std::fs::File;
use std::path::{Path, PathBuf};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::errors::ParquetError;

use super::{AtPath, Manifest, SPEC_FILE, Shard, StoreError, Survey, Table, Tables};
use crate::spec::Spec;

/// Rows decoded at a time: a few columns of them fit in the cache.
const BATCH_ROWS: usize = 8192;

/// The parts that a folder held when it was opened.
pub(crate) struct Run {
    dir: PathBuf,
    spec: Spec,
    manifest: Manifest,
    tables: Tables,
    survey: Survey,
}

impl Run {
    pub(crate) fn open(dir: impl AsRef<Path>) -> Result<Self, StoreError> {
        let dir = dir.as_ref();
        let manifest = Manifest::of(dir)?;
        let spec = Spec::load_saved(dir.join(SPEC_FILE));
        let spec = spec.map_err(|error| StoreError::Refused(error.to_string()))?;
        let tables = Tables::new(&spec, manifest.draws);
        let survey = Survey::of(dir, &manifest, Shard::WHOLE)?;
        Ok(Self { dir: dir.into(), spec, manifest, tables, survey })
    }

    pub(crate) fn spec(&self) -> &Spec {
        &self.spec
    }

    pub(crate) fn dir(&self) -> &Path {
        &self.dir
    }

    /// The column of one of the spec's inputs.
    pub(crate) fn column_name(&self, input: usize) -> &str {
        self.tables.input_column(input)
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.survey.gaps.is_empty()
    }

    pub(crate) fn part_count(&self) -> usize {
        self.survey.parts.len()
    }

    /// Streams a table in sample order. Each batch has just `columns`, in the order given.
    pub(crate) fn scan(
        &self,
        table: Table,
        columns: &[&str],
        mut visit: impl FnMut(&RecordBatch),
    ) -> Result<(), StoreError> {
        (0..self.part_count()).try_for_each(|part| self.scan_part(part, table, columns, &mut visit))
    }

    /// The same for one of [`Self::part_count`] parts. Threads may each scan their own.
    pub(crate) fn scan_part(
        &self,
        part: usize,
        table: Table,
        columns: &[&str],
        mut visit: impl FnMut(&RecordBatch),
    ) -> Result<(), StoreError> {
        if !self.manifest.tables.contains(&table) {
            let message = format!("{} has no table `{}`", self.dir.display(), table.name());
            return Err(StoreError::Refused(message));
        }
        let path = table.part_path(&self.dir, self.survey.parts[part].start);
        let file = File::open(&path).reading(&path)?;
        let scan = || -> Result<(), ParquetError> {
            let builder = ParquetRecordBatchReaderBuilder::try_new(file)?;
            let places = |schema: &SchemaRef| {
                columns.iter().map(|name| schema.index_of(name)).collect::<Result<Vec<_>, _>>()
            };
            let mask = ProjectionMask::roots(builder.parquet_schema(), places(builder.schema())?);
            for batch in builder.with_projection(mask).with_batch_size(BATCH_ROWS).build()? {
                let batch = batch?;
                visit(&batch.project(&places(batch.schema_ref())?)?);
            }
            Ok(())
        };
        scan().reading(&path)
    }
}
