//! One part: a range of samples, as one Parquet file in each table.

use std::fs::File;
use std::io::{BufWriter, ErrorKind};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use parquet::arrow::{ArrowSchemaConverter, add_encoded_arrow_schema_to_metadata};
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{WriterProperties, WriterPropertiesPtr};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::SchemaDescriptor;
use serde::{Deserialize, Serialize};

use super::checksums::{self, DataChecksum, SummingWriter, footer_value, read_footer};
use super::files::{Draft, names_in, sync_data};
use super::{
    AtPath, Encoder, FORMAT_VERSION, Halving, Manifest, RowGroup, StoreError, Table, Tables, Tally,
};
use crate::spec::{PageEncoding, contain_panic};

/// The footer key of [`Footer`], as JSON.
const PART_KEY: &str = "ecosweep.part";
/// The `parquet` crate writes 8 kB at a time, which would be a system call each.
const WRITE_BUFFER: usize = 128 << 10;

/// What a part says about itself.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Footer {
    pub(super) fingerprint: String,
    pub(super) numerics: u32,
    pub(super) start: u64,
    pub(super) end: u64,
    /// In `samples` only.
    pub(super) tally: Option<Tally>,
    /// In `refined` only.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) halving: Option<Halving>,
    /// Without this, damage to the checksums' key would pass for a part that never had any.
    #[serde(default)]
    checksummed: bool,
    #[serde(skip)]
    pub(super) data: Option<DataChecksum>,
}

impl Footer {
    /// Nothing if the file is gone, is not a part, or has a damaged footer.
    pub(super) fn read(path: &Path) -> Result<Option<Self>, StoreError> {
        let file = match File::open(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            file => file.reading(path)?,
        };
        // A failing disk or network says nothing about the part, which must not be deleted.
        let Some((metadata, data)) = read_footer(&file).reading(path)? else { return Ok(None) };
        let footer =
            footer_value(&metadata, PART_KEY).and_then(|json| serde_json::from_str(json).ok());
        let footer = footer.filter(|footer: &Self| footer.checksummed == data.is_some());
        Ok(footer.map(|footer| Self { data, ..footer }))
    }
}

/// One step of reading a part. Any failure but the system's own means that the part is damaged.
pub(super) fn decode<T>(
    path: &Path,
    step: impl FnOnce() -> Result<T, ParquetError>,
) -> Result<T, StoreError> {
    let damaged = |cause: String| StoreError::Damaged { path: path.into(), cause };
    match contain_panic(step).map(|result| result.reading(path)) {
        None => Err(damaged("its data cannot be decoded".into())),
        Some(Err(StoreError::Read { cause, .. })) if cause.raw_os_error().is_none() => {
            Err(damaged(cause.to_string()))
        }
        Some(result) => result,
    }
}

/// The first sample of the part that has this file name, if it is a part's.
pub(super) fn part_start(name: &str) -> Option<u64> {
    let start = name.strip_prefix("part-")?.strip_suffix(".parquet")?.parse().ok()?;
    Table::Samples.part_path(Path::new(""), start).ends_with(name).then_some(start)
}

/// The first sample of each file in a table that is named like a part, in order.
pub(super) fn part_starts(dir: &Path, table: Table) -> Result<Vec<u64>, StoreError> {
    let names = names_in(&dir.join(table.name()))?;
    let mut starts: Vec<u64> = names.iter().filter_map(|name| part_start(name)).collect();
    starts.sort_unstable();
    Ok(starts)
}

/// What all parts of a run share.
pub(crate) struct PartFormat {
    tables: Vec<(Table, SchemaDescriptor, WriterPropertiesPtr)>,
    encoding: PageEncoding,
    fingerprint: String,
    numerics: u32,
    halving: Option<Halving>,
}

impl PartFormat {
    pub(crate) fn new(tables: &Tables, manifest: &Manifest, spec_text: &str) -> Self {
        Self::of(tables.schemas(), tables.encoding, manifest, spec_text)
    }

    /// That of the samples that one level of refining adds.
    pub(crate) fn refined(
        tables: &Tables,
        manifest: &Manifest,
        spec_text: &str,
        halving: Halving,
    ) -> Self {
        let schemas = [(Table::Refined, tables.refined_schema.clone())];
        Self { halving: Some(halving), ..Self::of(&schemas, tables.encoding, manifest, spec_text) }
    }

    fn of(
        schemas: &[(Table, SchemaRef)],
        encoding: PageEncoding,
        manifest: &Manifest,
        spec_text: &str,
    ) -> Self {
        let pairs = [
            ("ecosweep.format", FORMAT_VERSION.to_string()),
            ("ecosweep.version", env!("CARGO_PKG_VERSION").into()),
            ("ecosweep.spec", spec_text.into()),
        ];
        let pairs = pairs.map(|(key, value)| KeyValue::new(key.into(), value));
        let tables = schemas.iter().map(|(table, schema)| {
            let properties =
                WriterProperties::builder().set_key_value_metadata(Some(pairs.to_vec()));
            let mut properties = properties.set_offset_index_disabled(true).build();
            // Without this, pandas reads labels as plain strings.
            add_encoded_arrow_schema_to_metadata(schema, &mut properties);
            let schema = ArrowSchemaConverter::new().convert(schema);
            (*table, schema.expect("every column has a Parquet type"), Arc::new(properties))
        });
        let tables = tables.collect();
        Self {
            tables,
            encoding,
            fingerprint: manifest.fingerprint.clone(),
            numerics: manifest.numerics,
            halving: None,
        }
    }

    /// One row group for each of the batches from [`Tables::batches`].
    pub(crate) fn encode(&self, encoder: &mut Encoder, batches: &[RecordBatch]) -> Vec<RowGroup> {
        let tables = self.tables.iter().zip(batches);
        let groups =
            tables.map(|((_, schema, _), batch)| encoder.encode(schema, batch, self.encoding));
        groups.collect::<Result<_, _>>().expect("encoding into memory cannot fail")
    }

    /// Starts a part at sample `start`. Its drafts lie beside the tables' folders, because Polars
    /// reads every file inside them.
    pub(crate) fn open(&self, dir: &Path, start: u64) -> Result<OpenPart, StoreError> {
        let files = self.tables.iter().map(|(table, schema, properties)| {
            let target = table.part_path(dir, start);
            let (draft, file) = Draft::create(dir).writing(&target)?;
            let sink = BufWriter::with_capacity(WRITE_BUFFER, file.try_clone().writing(&target)?);
            let sink = SummingWriter::new(sink);
            let writer =
                SerializedFileWriter::new(sink, schema.root_schema_ptr(), properties.clone());
            Ok((writer.writing(&target)?, PartFile { file, draft, target }))
        });
        let (fingerprint, numerics) = (self.fingerprint.clone(), self.numerics);
        let footer = Footer {
            fingerprint,
            numerics,
            start,
            end: start,
            tally: None,
            halving: self.halving.clone(),
            checksummed: true,
            data: None,
        };
        Ok(OpenPart { files: files.collect::<Result<_, _>>()?, footer })
    }
}

struct PartFile {
    file: File,
    draft: Draft,
    target: PathBuf,
}

/// A part that is still growing. Dropping it leaves nothing behind.
pub(crate) struct OpenPart {
    files: Vec<(SerializedFileWriter<SummingWriter<BufWriter<File>>>, PartFile)>,
    footer: Footer,
}

impl OpenPart {
    /// Adds the next samples. After an error the part is unusable.
    pub(crate) fn append(&mut self, groups: Vec<RowGroup>, tally: Tally) -> Result<(), StoreError> {
        for ((writer, file), group) in self.files.iter_mut().zip(groups) {
            if group.rows == 0 {
                continue;
            }
            let mut columns = writer.next_row_group().writing(&file.target)?;
            for (bytes, close) in group.chunks {
                columns.append_column(&bytes, close).writing(&file.target)?;
            }
            columns.close().writing(&file.target)?;
        }
        self.footer.end += tally.samples;
        self.footer.tally.get_or_insert_default().merge(tally);
        Ok(())
    }

    pub(crate) fn seal(mut self) -> Result<SealedPart, StoreError> {
        let mut files = Vec::new();
        for (mut writer, file) in self.files {
            let footer = serde_json::json!(self.footer).to_string();
            self.footer.tally = None;
            writer.append_key_value_metadata(KeyValue::new(PART_KEY.into(), footer));
            checksums::finish(&mut writer).writing(&file.target)?;
            files.push(file);
        }
        Ok(SealedPart { files, samples: self.footer.start..self.footer.end })
    }
}

/// A whole part that is not yet in its folder.
pub(crate) struct SealedPart {
    files: Vec<PartFile>,
    pub(crate) samples: Range<u64>,
}

impl SealedPart {
    /// Where its file in the first table goes.
    pub(super) fn path(&self) -> &Path {
        &self.files[0].target
    }

    /// Waits until the bytes are on the disk, so that a power cut cannot leave a name without them.
    pub(super) fn sync(&self) -> Result<(), StoreError> {
        self.files.iter().try_for_each(|part| sync_data(&part.file).writing(&part.target))
    }

    /// Moves the files into place, unless another part starts at the same sample. The file in
    /// `samples` decides that, so it goes first.
    pub(super) fn claim(self) -> Result<bool, StoreError> {
        for (index, PartFile { file, draft, target }) in self.files.into_iter().enumerate() {
            drop(file);
            if index > 0 {
                draft.replace(&target).writing(&target)?;
            } else if !draft.claim(&target).writing(&target)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
