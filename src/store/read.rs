//! Reads a run folder back, finished or not.

use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type, Int64Type, SchemaRef};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::errors::ParquetError;

use super::part::decode;
use super::{
    AtPath, Inventory, Manifest, RefinedParts, SPEC_FILE, Shard, StoreError, Table, Tables,
};
use crate::spec::Spec;

/// Rows decoded at a time: a few columns of them fit in the cache.
const BATCH_ROWS: usize = 8192;

/// The parts that a folder held when it was opened.
pub(crate) struct Run {
    dir: PathBuf,
    spec: Spec,
    manifest: Manifest,
    tables: Tables,
    inventory: Inventory,
    refined: RefinedParts,
}

impl Run {
    pub(crate) fn open(dir: impl AsRef<Path>) -> Result<Self, StoreError> {
        let dir = dir.as_ref();
        let manifest = Manifest::of(dir)?;
        let spec = Spec::load_saved(dir.join(SPEC_FILE));
        let spec = spec.map_err(|error| StoreError::Refused(error.to_string()))?;
        let tables = Tables::new(&spec, manifest.draws);
        let inventory = Inventory::of(dir, &manifest, Shard::WHOLE)?;
        let refined = RefinedParts::of(dir, &manifest, false)?;
        Ok(Self { dir: dir.into(), spec, manifest, tables, inventory, refined })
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

    /// The column of a variable's `measure`, such as `max`.
    pub(crate) fn variable_column(&self, variable: usize, measure: &str) -> &str {
        self.tables.variable_column(variable, measure)
    }

    /// Whether the samples have this column. Those of an earlier version lack some.
    pub(crate) fn has_column(&self, name: &str) -> bool {
        self.part_count() > 0 && self.scan_part(0, Table::Samples, &[name], |_| {}).is_ok()
    }

    /// All of a Parquet file in the run's folder, or no batch if there is no such file.
    pub(crate) fn read_file(&self, name: &str) -> Result<Vec<RecordBatch>, StoreError> {
        let path = self.dir.join(name);
        if !path.exists() {
            return Ok(Vec::new());
        }
        let file = File::open(&path).reading(&path)?;
        decode(&path, || {
            let reader = ParquetRecordBatchReaderBuilder::try_new(file)?.build()?;
            Ok(reader.collect::<Result<_, _>>()?)
        })
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.inventory.gaps.is_empty()
    }

    pub(crate) fn part_count(&self) -> usize {
        self.inventory.parts.len()
    }

    pub(crate) fn refined(&self) -> &RefinedParts {
        &self.refined
    }

    /// The samples of each part of a table.
    #[cfg(feature = "python")]
    pub(crate) fn parts_of(&self, table: Table) -> Vec<Range<u64>> {
        match table {
            Table::Refined => self.refined.sound.iter().map(|(part, _)| part.clone()).collect(),
            _ => self.inventory.parts.clone(),
        }
    }

    /// A table's columns as the parts have them. An earlier release wrote fewer than this one does.
    #[cfg(feature = "python")]
    pub(crate) fn stored_schema(&self, table: Table) -> Result<SchemaRef, StoreError> {
        let Some(samples) = self.parts_of(table).into_iter().next() else {
            let schema = self.tables.schemas().iter().find(|(known, _)| *known == table);
            return Ok(schema.map_or(&self.tables.refined_schema, |(_, schema)| schema).clone());
        };
        let path = table.part_path(&self.dir, samples.start);
        let file = File::open(&path).reading(&path)?;
        decode(&path, || Ok(ParquetRecordBatchReaderBuilder::try_new(file)?.schema().clone()))
    }

    /// All of one part, with a batch for each row group. A batch that spanned two groups would get
    /// a dictionary of its own, and lose the fixed lists of labels that Arrow needs for grouping.
    #[cfg(feature = "python")]
    pub(crate) fn read_part(
        &self,
        samples: &Range<u64>,
        table: Table,
    ) -> Result<Vec<RecordBatch>, StoreError> {
        use parquet::arrow::arrow_reader::ArrowReaderMetadata;

        let path = table.part_path(&self.dir, samples.start);
        let bytes = bytes::Bytes::from(std::fs::read(&path).reading(&path)?);
        decode(&path, || {
            let footer = ArrowReaderMetadata::load(&bytes, Default::default())?;
            let mut batches = Vec::new();
            for (place, group) in footer.metadata().row_groups().iter().enumerate() {
                let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(
                    bytes.clone(),
                    footer.clone(),
                );
                let rows = usize::try_from(group.num_rows()).unwrap_or(0).max(1);
                for batch in builder.with_row_groups(vec![place]).with_batch_size(rows).build()? {
                    let batch = batch?;
                    self.check(table, samples, &batch)?;
                    batches.push(batch);
                }
            }
            Ok(batches)
        })
    }

    /// Streams a table in sample order. Each batch has just `columns`, in the order given.
    pub(crate) fn scan(
        &self,
        table: Table,
        columns: &[&str],
        mut visit: impl FnMut(&RecordBatch),
    ) -> Result<(), StoreError> {
        if table == Table::Refined {
            let mut parts = self.refined.sound.iter();
            return parts
                .try_for_each(|(part, _)| self.scan_file(table, part, columns, &mut visit));
        }
        (0..self.part_count()).try_for_each(|part| self.scan_part(part, table, columns, &mut visit))
    }

    /// The same for one of [`Self::part_count`] parts. Threads may each scan their own.
    pub(crate) fn scan_part(
        &self,
        part: usize,
        table: Table,
        columns: &[&str],
        visit: impl FnMut(&RecordBatch),
    ) -> Result<(), StoreError> {
        if !self.manifest.tables.contains(&table) {
            let message = format!("{} has no table `{}`", self.dir.display(), table.name());
            return Err(StoreError::Refused(message));
        }
        self.scan_file(table, &self.inventory.parts[part], columns, visit)
    }

    /// The same for the part that holds `samples`, which may be newer than this view of the folder.
    pub(crate) fn scan_file(
        &self,
        table: Table,
        samples: &Range<u64>,
        columns: &[&str],
        mut visit: impl FnMut(&RecordBatch),
    ) -> Result<(), StoreError> {
        let path = table.part_path(&self.dir, samples.start);
        let file = File::open(&path).reading(&path)?;
        let places = |schema: &SchemaRef| {
            columns.iter().map(|name| schema.index_of(name)).collect::<Result<Vec<_>, _>>()
        };
        let mut reader = decode(&path, || {
            let builder = ParquetRecordBatchReaderBuilder::try_new(file)?;
            let mask = ProjectionMask::roots(builder.parquet_schema(), places(builder.schema())?);
            builder.with_projection(mask).with_batch_size(BATCH_ROWS).build()
        })?;
        let mut next = || {
            let Some(batch) = reader.next().transpose()? else { return Ok(None) };
            self.check(table, samples, &batch)?;
            Ok(Some(batch.project(&places(batch.schema_ref())?)?))
        };
        while let Some(batch) = decode(&path, &mut next)? {
            visit(&batch);
        }
        Ok(())
    }

    /// Without checksums, damage can decode without an error, so this checks what readers take for granted.
    fn check(
        &self,
        table: Table,
        samples: &Range<u64>,
        batch: &RecordBatch,
    ) -> Result<(), ParquetError> {
        let schema = self.tables.schemas().iter().find(|(known, _)| *known == table);
        for (field, column) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            let name = field.name();
            let expected = schema.and_then(|(_, schema)| schema.field_with_name(name).ok());
            let is_inside = |&sample: &i64| samples.contains(&(sample as u64));
            let is_sound = expected.is_none_or(|it| it.data_type() == column.data_type())
                && match name.as_str() {
                    "sample" if table != Table::Refined => (column.as_primitive_opt::<Int64Type>())
                        .is_some_and(|column| column.values().iter().all(is_inside)),
                    "outcome" if self.spec.solver.trajectories => column.null_count() == 0,
                    "variable" if table == Table::Orbits => column.null_count() == 0,
                    _ => true,
                };
            if !is_sound {
                return Err(ParquetError::General(format!("`{name}` has impossible values")));
            }
        }
        Ok(())
    }
}

/// A numeric column, with NaN for null.
pub(crate) fn numbers(batch: &RecordBatch, column: usize) -> Vec<f64> {
    let floats = cast(batch.column(column), &DataType::Float64).expect("the column is numeric");
    let floats = floats.as_primitive::<Float64Type>();
    if floats.null_count() == 0 {
        return floats.values().to_vec();
    }
    floats.iter().map(|value| value.unwrap_or(f64::NAN)).collect()
}

/// Any column as text, which is empty for null.
pub(crate) fn texts(batch: &RecordBatch, column: usize) -> Vec<String> {
    let Ok(texts) = cast(batch.column(column), &DataType::Utf8) else {
        return vec![String::new(); batch.num_rows()];
    };
    texts.as_string::<i32>().iter().map(|text| text.unwrap_or_default().into()).collect()
}
