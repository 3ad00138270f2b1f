//! Encodes an Arrow batch as a Parquet row group, on the thread that computed it.
//!
//! The `parquet` crate writes the footer and encodes sample indices and flags. The other pages are
//! laid out here, because its writer hashes every label again and visits every value several times,
//! which costs as much as integrating a cheap sample.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Float64Array, Int32Array, RecordBatch};
use arrow::datatypes::{DataType, Float64Type, Int32Type, Int64Type};
use bytes::Bytes;
use fearless_simd::{Level, dispatch};
use parquet::basic::{Compression, Encoding, ZstdLevel};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::{ColumnCloseResult, ColumnWriterImpl};
use parquet::data_type::BoolType;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::statistics::Statistics;
use parquet::schema::types::{ColumnDescPtr, SchemaDescriptor};
use rustc_hash::FxHashMap;

use super::pages::{ChecksummedPages, varint};
use crate::spec::PageEncoding;

/// Level -1 is level 1 without Huffman coding, which gains little on the noise in a mantissa.
const ZSTD_LEVEL: i32 = -1;

/// The encoded columns of one batch.
pub(crate) struct RowGroup {
    pub(super) chunks: Vec<(Bytes, ColumnCloseResult)>,
    pub(super) rows: usize,
}

impl RowGroup {
    pub(crate) fn bytes(&self) -> usize {
        self.chunks.iter().map(|(bytes, _)| bytes.len()).sum()
    }
}

/// One thread's compressor and scratch space.
pub(crate) struct Encoder {
    zstd: zstd::bulk::Compressor<'static>,
    page: Vec<u8>,
}

/// A column's pages, with their headers.
#[derive(Clone)]
struct Chunk {
    bytes: Bytes,
    plain_size: usize,
    /// That of the data.
    encoding: Encoding,
    /// Where the data starts, if a dictionary comes first.
    after_dictionary: Option<usize>,
}

impl Encoder {
    pub(crate) fn new() -> Self {
        let zstd = zstd::bulk::Compressor::new(ZSTD_LEVEL).expect("the level is valid");
        Self { zstd, page: Vec::new() }
    }

    pub(super) fn encode(
        &mut self,
        schema: &SchemaDescriptor,
        batch: &RecordBatch,
        encoding: PageEncoding,
    ) -> Result<RowGroup> {
        let mut chunks = Vec::with_capacity(batch.num_columns());
        let mut done: FxHashMap<u64, (&Float64Array, Chunk)> = FxHashMap::default();
        // Queries filter on the inputs, which precede the first label. Bounds on the results
        // would rule out few row groups.
        let mut is_input = true;
        for (array, column) in batch.columns().iter().zip(schema.columns()) {
            let mut bounds = None;
            let chunk = match array.data_type() {
                DataType::Int64 => {
                    chunks.push(indices(array, column, encoding)?);
                    continue;
                }
                DataType::Boolean => {
                    chunks.push(flags(array, column)?);
                    continue;
                }
                DataType::Float64 => {
                    let array = array.as_primitive::<Float64Type>();
                    bounds = is_input.then(|| float_bounds(array));
                    // At an equilibrium the minimum, maximum and mean are all the final state.
                    let key =
                        array.values().iter().fold(0u64, |sum, x| sum.wrapping_add(x.to_bits()));
                    match done.get(&key).filter(|(earlier, _)| same_bits(earlier, array)) {
                        Some((_, chunk)) => chunk.clone(),
                        None => {
                            let chunk = self.floats(array, encoding)?;
                            done.insert(key, (array, chunk.clone()));
                            chunk
                        }
                    }
                }
                DataType::Int32 => self.counts(array.as_primitive())?,
                _ => {
                    is_input = false;
                    self.labels(array)?
                }
            };
            chunks.push(chunk.close(column, array.len(), bounds)?);
        }
        Ok(RowGroup { chunks, rows: batch.num_rows() })
    }

    fn floats(&mut self, array: &Float64Array, encoding: PageEncoding) -> Result<Chunk> {
        self.begin_data(array);
        let present = without_nulls(array, array.values());
        let encoding = match encoding {
            // All first bytes, then all second bytes, and so on.
            PageEncoding::Compact => {
                let start = self.page.len();
                self.page.resize(start + size_of_val(&*present), 0);
                dispatch!(Level::new(), _simd => split_bytes(&present, &mut self.page[start..]));
                Encoding::BYTE_STREAM_SPLIT
            }
            PageEncoding::Plain => {
                self.page.extend(present.iter().flat_map(|value| value.to_le_bytes()));
                Encoding::PLAIN
            }
        };
        Chunk::new(None, self.data_page(array.len(), encoding)?)
    }

    /// Small counts serve as their own keys.
    fn counts(&mut self, array: &Int32Array) -> Result<Chunk> {
        let largest = array.values().iter().copied().max().unwrap_or(0);
        self.page.clear();
        self.page.extend((0..=largest).flat_map(i32::to_le_bytes));
        self.keyed(largest as usize + 1, array)
    }

    fn labels(&mut self, array: &ArrayRef) -> Result<Chunk> {
        let array = array.as_dictionary_opt::<Int32Type>();
        let array = array.ok_or_else(|| ParquetError::NYI("a column of this type".into()))?;
        self.page.clear();
        for word in array.values().as_string::<i32>().iter().flatten() {
            self.page.extend((word.len() as u32).to_le_bytes());
            self.page.extend(word.as_bytes());
        }
        self.keyed(array.values().len(), array.keys())
    }

    /// Follows the dictionary in `self.page` with its keys.
    fn keyed(&mut self, entries: usize, keys: &Int32Array) -> Result<Chunk> {
        let dictionary = self.compress(|buf| Page::DictionaryPage {
            buf,
            num_values: entries as u32,
            encoding: Encoding::PLAIN,
            is_sorted: false,
        })?;
        self.begin_data(keys);
        let width = entries.max(2).next_power_of_two().ilog2();
        self.page.push(width as u8);
        pack_keys(&without_nulls(keys, keys.values()), width, &mut self.page);
        Chunk::new(Some(dictionary), self.data_page(keys.len(), Encoding::RLE_DICTIONARY)?)
    }

    /// Starts a page with its definition levels, which for a flat column are Arrow's validity bits.
    fn begin_data(&mut self, array: &dyn Array) {
        const LENGTH_BYTES: usize = size_of::<u32>();
        self.page.clear();
        self.page.resize(LENGTH_BYTES, 0);
        match array.nulls().filter(|nulls| nulls.null_count() > 0) {
            None => repeated_run(1, array.len(), 1, &mut self.page),
            Some(nulls) => {
                let groups = array.len().div_ceil(8);
                varint(groups << 1 | 1, &mut self.page);
                self.page.extend(&nulls.inner().sliced()[..groups]);
            }
        }
        let length = (self.page.len() - LENGTH_BYTES) as u32;
        self.page[..LENGTH_BYTES].copy_from_slice(&length.to_le_bytes());
    }

    fn data_page(&mut self, rows: usize, encoding: Encoding) -> Result<CompressedPage> {
        self.compress(|buf| Page::DataPage {
            buf,
            num_values: rows as u32,
            encoding,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        })
    }

    fn compress(&mut self, page: impl FnOnce(Bytes) -> Page) -> Result<CompressedPage> {
        let compressed = self.zstd.compress(&self.page)?;
        Ok(CompressedPage::new(page(compressed.into()), self.page.len()))
    }
}

impl Chunk {
    fn new(dictionary: Option<CompressedPage>, data: CompressedPage) -> Result<Self> {
        const HEADER_ROOM: usize = 64;
        let mut bytes = Vec::with_capacity(data.compressed_size() + HEADER_ROOM);
        let (mut writer, encoding) = (ChecksummedPages(&mut bytes), data.encoding());
        let dictionary = dictionary.map(|page| writer.write_page(page)).transpose()?;
        let data = writer.write_page(data)?;
        Ok(Self {
            bytes: bytes.into(),
            encoding,
            plain_size: data.uncompressed_size
                + dictionary.as_ref().map_or(0, |d| d.uncompressed_size),
            after_dictionary: dictionary.map(|page| page.compressed_size),
        })
    }

    fn close(
        self,
        column: &ColumnDescPtr,
        rows: usize,
        bounds: Option<Statistics>,
    ) -> Result<(Bytes, ColumnCloseResult)> {
        let encodings = match self.after_dictionary {
            Some(_) => vec![Encoding::PLAIN, Encoding::RLE, self.encoding],
            None => vec![Encoding::RLE, self.encoding],
        };
        let mut metadata = ColumnChunkMetaData::builder(column.clone())
            .set_compression(Compression::ZSTD(ZstdLevel::default()))
            .set_encodings(encodings)
            .set_num_values(rows as i64)
            .set_total_compressed_size(self.bytes.len() as i64)
            .set_total_uncompressed_size(self.plain_size as i64)
            .set_dictionary_page_offset(self.after_dictionary.map(|_| 0))
            .set_data_page_offset(self.after_dictionary.unwrap_or(0) as i64);
        if let Some(bounds) = bounds {
            metadata = metadata.set_statistics(bounds);
        }
        let close = ColumnCloseResult {
            bytes_written: self.bytes.len() as u64,
            rows_written: rows as u64,
            metadata: metadata.build()?,
            bloom_filter: None,
            column_index: None,
            offset_index: None,
        };
        Ok((self.bytes, close))
    }
}

fn indices(
    array: &ArrayRef,
    column: &ColumnDescPtr,
    encoding: PageEncoding,
) -> Result<(Bytes, ColumnCloseResult)> {
    let (encoding, compression) = match encoding {
        // Ascending indices shrink to almost nothing as differences.
        PageEncoding::Compact => (Encoding::DELTA_BINARY_PACKED, Compression::UNCOMPRESSED),
        PageEncoding::Plain => (Encoding::PLAIN, Compression::ZSTD(ZstdLevel::default())),
    };
    let present = without_nulls(array, array.as_primitive::<Int64Type>().values());
    by_the_crate::<parquet::data_type::Int64Type>(array, &present, column, (encoding, compression))
}

fn flags(array: &ArrayRef, column: &ColumnDescPtr) -> Result<(Bytes, ColumnCloseResult)> {
    let present: Vec<bool> = array.as_boolean().iter().flatten().collect();
    by_the_crate::<BoolType>(array, &present, column, (Encoding::PLAIN, Compression::UNCOMPRESSED))
}

/// Has the `parquet` crate write a column, of whose values those `present` are not null.
fn by_the_crate<T: parquet::data_type::DataType>(
    array: &ArrayRef,
    present: &[T::T],
    column: &ColumnDescPtr,
    (encoding, compression): (Encoding, Compression),
) -> Result<(Bytes, ColumnCloseResult)> {
    let properties = WriterProperties::builder()
        .set_dictionary_enabled(false)
        .set_encoding(encoding)
        .set_compression(compression)
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_offset_index_disabled(true);
    let mut bytes = Vec::new();
    let mut writer = ColumnWriterImpl::<T>::new(
        column.clone(),
        Arc::new(properties.build()),
        Box::new(ChecksummedPages(&mut bytes)),
    );
    let levels = || (0..array.len()).map(|row| array.is_valid(row).into()).collect::<Vec<i16>>();
    writer.write_batch(present, (column.max_def_level() > 0).then(levels).as_deref(), None)?;
    let close = writer.close()?;
    Ok((bytes.into(), close))
}

fn float_bounds(array: &Float64Array) -> Statistics {
    // Nulls hold NaN, which fails both comparisons.
    let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
    for &value in array.values() {
        low = if value < low { value } else { low };
        high = if value > high { value } else { high };
    }
    // Parquet wants a lower bound of zero to be -0, and an upper one to be +0.
    let bounds = (low <= high).then_some((if low == 0.0 { -0.0 } else { low }, high + 0.0));
    let (low, high) = bounds.unzip();
    Statistics::double(low, high, None, Some(array.null_count() as u64), false)
}

fn same_bits(a: &Float64Array, b: &Float64Array) -> bool {
    a.null_count() == b.null_count()
        && a.values().inner().as_slice() == b.values().inner().as_slice()
        && a.nulls() == b.nulls()
}

fn without_nulls<'a, T: Copy>(array: &dyn Array, values: &'a [T]) -> std::borrow::Cow<'a, [T]> {
    let Some(nulls) = array.nulls() else { return values.into() };
    let mut present = Vec::with_capacity(values.len() - nulls.null_count());
    nulls.valid_slices().for_each(|(start, end)| present.extend_from_slice(&values[start..end]));
    present.into()
}

#[inline(always)]
fn split_bytes(values: &[f64], planes: &mut [u8]) {
    let len = values.len();
    let (groups, rest) = values.as_chunks::<8>();
    for (group, values) in groups.iter().enumerate() {
        for (plane, word) in transpose(values.map(f64::to_bits)).into_iter().enumerate() {
            planes[plane * len + group * 8..][..8].copy_from_slice(&word.to_le_bytes());
        }
    }
    for (row, value) in (len - rest.len()..).zip(rest) {
        for (plane, byte) in value.to_le_bytes().into_iter().enumerate() {
            planes[plane * len + row] = byte;
        }
    }
}

/// Transposes eight words as a square of bytes, by swapping ever larger corners.
#[inline(always)]
fn transpose(mut words: [u64; 8]) -> [u64; 8] {
    let masks = [0x00FF_00FF_00FF_00FF, 0x0000_FFFF_0000_FFFF, 0x0000_0000_FFFF_FFFF_u64];
    for (level, mask) in masks.into_iter().enumerate() {
        let (gap, shift) = (1 << level, 8 << level);
        for pair in 0..4 {
            let i = (pair >> level << (level + 1)) + (pair & (gap - 1));
            let swapped = (words[i] >> shift ^ words[i + gap]) & mask;
            words[i] ^= swapped << shift;
            words[i + gap] ^= swapped;
        }
    }
    words
}

/// Parquet's hybrid of repeated and bit-packed runs.
fn pack_keys(keys: &[i32], width: u32, out: &mut Vec<u8>) {
    /// Runs are sought this many keys at a time, which keeps the search vectorised.
    const RUN_SEARCH_KEYS: usize = 64;
    let mut rest = keys;
    while let Some(&first) = rest.first() {
        let is_flat = |keys: &&[i32]| keys.iter().fold(true, |flat, &key| flat & (key == first));
        let mut taken = rest.chunks(RUN_SEARCH_KEYS).take_while(is_flat).map(<[i32]>::len).sum();
        if taken > 0 {
            repeated_run(first, taken, width, out);
        } else {
            taken = rest.len().min(RUN_SEARCH_KEYS);
            packed_run(&rest[..taken], width, out);
        }
        rest = &rest[taken..];
    }
}

fn repeated_run(key: i32, length: usize, width: u32, out: &mut Vec<u8>) {
    varint(length << 1, out);
    out.extend(&key.to_le_bytes()[..width.div_ceil(8) as usize]);
}

/// Pads to a multiple of eight keys, which only a page's last run may need.
fn packed_run(keys: &[i32], width: u32, out: &mut Vec<u8>) {
    let groups = keys.len().div_ceil(8);
    varint(groups << 1 | 1, out);
    let end = out.len() + groups * width as usize;
    let (mut pending, mut bits) = (0_u64, 0);
    for &key in keys {
        pending |= (key as u64) << bits;
        bits += width;
        if bits >= 32 {
            out.extend((pending as u32).to_le_bytes());
            (pending, bits) = (pending >> 32, bits - 32);
        }
    }
    out.extend((pending as u32).to_le_bytes());
    out.resize(end, 0);
}

#[cfg(test)]
mod tests {
    use arrow::array::{DictionaryArray, Int64Array, StringArray};
    use parquet::arrow::ArrowSchemaConverter;
    use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
    use parquet::file::writer::SerializedFileWriter;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// The batch, as the `parquet` crate reads it back.
    fn round_trip(batch: &RecordBatch, encoding: PageEncoding) -> RecordBatch {
        let schema = ArrowSchemaConverter::new().convert(&batch.schema()).unwrap();
        let root = schema.root_schema_ptr();
        let mut file = SerializedFileWriter::new(Vec::new(), root, Arc::default()).unwrap();
        let mut group = file.next_row_group().unwrap();
        for (bytes, close) in Encoder::new().encode(&schema, batch, encoding).unwrap().chunks {
            group.append_column(&bytes, close).unwrap();
        }
        group.close().unwrap();
        let reader =
            ParquetRecordBatchReaderBuilder::try_new(Bytes::from(file.into_inner().unwrap()));
        reader.unwrap().with_batch_size(batch.num_rows()).build().unwrap().next().unwrap().unwrap()
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn the_parquet_crate_reads_back_every_value(
            encoding in prop::sample::select(vec![PageEncoding::Compact, PageEncoding::Plain]),
            entries in prop::sample::select(vec![1, 2, 3, 9, 256, 257, 5000]),
            runs in prop::collection::vec(
                (prop::option::of((0..5000, any::<f64>())), prop_oneof![1..3_usize, 1..200_usize]),
                1..40,
            ),
        ) {
            let rows: Vec<_> = runs.iter().flat_map(|&(row, n)| vec![row; n]).collect();
            let keys: Int32Array = rows.iter().map(|row| row.map(|(key, _)| key % entries)).collect();
            let floats: Float64Array = rows.iter().map(|row| row.map(|(_, x)| x)).collect();
            let filled: Float64Array = floats.values().to_vec().into();
            let words = StringArray::from_iter_values((0..entries).map(|key| format!("α{key}")));
            let spelt: StringArray = keys.iter().map(|k| k.map(|key| format!("α{key}"))).collect();
            let columns: [(_, ArrayRef, _); 6] = [
                ("sample", Arc::new(Int64Array::from_iter_values(7..7 + rows.len() as i64)), false),
                ("float", Arc::new(floats.clone()), true),
                ("copy", Arc::new(floats), true),
                ("same bits but no nulls", Arc::new(filled), true),
                ("count", Arc::new(keys.clone()), true),
                ("label", Arc::new(DictionaryArray::new(keys, Arc::new(words))), true),
            ];
            let batch = RecordBatch::try_from_iter_with_nullable(columns).unwrap();
            let read = round_trip(&batch, encoding);
            prop_assert_eq!(&read.columns()[..5], &batch.columns()[..5]);
            prop_assert_eq!(read.column(5).as_string::<i32>(), &spelt);
        }
    }
}
