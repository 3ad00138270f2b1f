//! Sampling tables in Parquet.

use std::fs::File;
use std::path::Path;

use arrow::array::{Array, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::basic::Compression;
use parquet::file::metadata::ParquetMetaData;

use super::header::{Chosen, InputMatcher};
use crate::expr::parse::Mistake;
use crate::spec::contain_panic;
use crate::spec::encoding::unreadable;
use crate::spec::numerals::{Numerals, not_a_number};

pub(super) fn read(
    file: File,
    path: &Path,
    matcher: &InputMatcher,
    notices: &mut Vec<String>,
    keep: &mut impl FnMut(f64) -> Result<(), Mistake>,
) -> Result<Vec<Chosen>, Mistake> {
    contain_panic(|| read_batches(file, path, matcher, notices, keep))
        .unwrap_or_else(|| Err(damaged(path, "its data cannot be decoded")))
}

fn damaged(path: &Path, error: impl std::fmt::Display) -> Mistake {
    unreadable(path, error).help("the file may be damaged or cut short: save or copy it again")
}

/// Refuses the codecs that are not built in, if a column in use has one.
fn check_codecs(file: &ParquetMetaData, used: &ProjectionMask, path: &Path) -> Result<(), Mistake> {
    let chunks = file.row_groups().iter().flat_map(|group| group.columns().iter().enumerate());
    for (_, chunk) in chunks.filter(|(leaf, _)| used.leaf_included(*leaf)) {
        let codec = match chunk.compression() {
            Compression::BROTLI(_) => "Brotli",
            Compression::LZO => "LZO",
            _ => continue,
        };
        let file = path.display();
        return Err(Mistake::new(format!(
            "{file} is compressed with {codec}, which ecosweep cannot read"
        ))
        .help("save it with snappy or zstd: in pandas, `to_parquet(path, compression=\"zstd\")`"));
    }
    Ok(())
}

fn read_batches(
    file: File,
    path: &Path,
    matcher: &InputMatcher,
    notices: &mut Vec<String>,
    keep: &mut impl FnMut(f64) -> Result<(), Mistake>,
) -> Result<Vec<Chosen>, Mistake> {
    // The columns' plain Parquet types are enough, and a damaged Arrow schema would panic.
    let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
    let builder = ParquetRecordBatchReaderBuilder::try_new_with_options(file, options)
        .map_err(|e| damaged(path, e))?;
    let header: Vec<String> = builder.schema().fields().iter().map(|f| f.name().clone()).collect();
    let chosen = matcher.choose(&header, path, notices)?;
    let mask = ProjectionMask::roots(builder.parquet_schema(), chosen.iter().map(|c| c.place));
    check_codecs(builder.metadata(), &mask, path)?;
    let batches = builder.with_projection(mask).build().map_err(|e| damaged(path, e))?;
    let mut numerals = Numerals::default();
    let mut rows_before = 0;
    for batch in batches {
        let batch = batch.map_err(|error| damaged(path, error))?;
        let columns = (chosen.iter())
            .map(|Chosen { place, input }| {
                let column =
                    batch.column_by_name(&header[*place]).expect("the column is projected");
                let place = |row| {
                    format!("{}, row {}, column `{input}`", path.display(), rows_before + row + 1)
                };
                numbers(column, &mut numerals, place)
            })
            .collect::<Result<Vec<_>, _>>()?;
        for row in 0..batch.num_rows() {
            columns.iter().try_for_each(|column| keep(column[row]))?;
        }
        rows_before += batch.num_rows();
    }
    numerals.finish(false)?;
    Ok(chosen)
}

fn numbers(
    column: &dyn Array,
    numerals: &mut Numerals,
    place: impl Fn(usize) -> String,
) -> Result<Vec<f64>, Mistake> {
    let kind = column.data_type();
    let refuse = |_| not_a_number(&kind.to_string(), &place(0));
    if kind.is_floating() || kind.is_integer() {
        let values = cast(column, &DataType::Float64).map_err(refuse)?;
        let checked = |(row, value): (usize, Option<f64>)| match value {
            Some(value) if value.is_finite() => Ok(value + 0.0),
            _ => Err(not_a_number(&value.map(|v| v.to_string()).unwrap_or_default(), &place(row))),
        };
        return values.as_primitive::<Float64Type>().iter().enumerate().map(checked).collect();
    }
    // Decimals go through text too, which rounds them correctly.
    let cells = cast(column, &DataType::Utf8).map_err(refuse)?;
    let read = |(row, cell): (usize, Option<&str>)| {
        numerals.read(cell.unwrap_or("").trim(), || place(row))
    };
    cells.as_string::<i32>().iter().enumerate().map(read).collect()
}
