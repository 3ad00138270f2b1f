//! Checks every byte of a part's file.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;

use arrow::array::AsArray;
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int64Type};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::errors::Result as ParquetResult;

use super::part::{Footer, decode};
use super::{AtPath, StoreError};

/// Ordered from the best to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum FileCondition {
    Sound,
    /// It was written without checksums. It decodes, and its rows agree with its footer.
    Decodes,
    Damaged,
}

pub(super) fn verify(path: &Path) -> Result<FileCondition, StoreError> {
    let Some(footer) = Footer::read(path)? else { return Ok(FileCondition::Damaged) };
    let file = File::open(path).reading(path)?;
    let (passes, condition) = match footer.data {
        Some(checksum) => (checksum.matches(&file).reading(path)?, FileCondition::Sound),
        None => match decode(path, || agrees_with_rows(&footer, file)) {
            Err(StoreError::Damaged { .. }) => return Ok(FileCondition::Damaged),
            agrees => (agrees?, FileCondition::Decodes),
        },
    };
    Ok(if passes { condition } else { FileCondition::Damaged })
}

/// Decodes every column, and compares the samples and their outcomes with the footer's.
fn agrees_with_rows(footer: &Footer, file: File) -> ParquetResult<bool> {
    let reader = ParquetRecordBatchReaderBuilder::try_new(file)?;
    let mut rows_left = reader.metadata().file_metadata().num_rows();
    let mut outcomes = BTreeMap::<String, u64>::new();
    // `samples`, which has the counts, has one row for each sample. Other tables have any number.
    let stride = u64::from(footer.tally.is_some());
    let mut least = footer.start;
    for batch in reader.build()? {
        let batch = batch?;
        rows_left -= batch.num_rows() as i64;
        let samples =
            batch.column_by_name("sample").and_then(|it| it.as_primitive_opt::<Int64Type>());
        let Some(samples) = samples else { return Ok(false) };
        for sample in samples.values().iter().map(|&sample| sample as u64) {
            if !(least..footer.end).contains(&sample) {
                return Ok(false);
            }
            least = sample + stride;
        }
        if let Some(column) = batch.column_by_name("outcome") {
            for outcome in cast(column, &DataType::Utf8)?.as_string::<i32>().iter().flatten() {
                *outcomes.entry(outcome.into()).or_default() += 1;
            }
        }
    }
    let counts_agree = footer.tally.as_ref().is_none_or(|tally| {
        tally.outcomes.iter().map(|(name, found)| (name, &found.count)).eq(&outcomes)
    });
    Ok(rows_left == 0 && counts_agree)
}

#[cfg(test)]
mod tests {
    use std::io::{Seek, Write};

    use super::*;
    use crate::rows::Rows;
    use crate::sampling::Design;
    use crate::spec::tests::spec;
    use crate::store::{Encoder, Manifest, PartFormat, Table, Tables, Tally};

    #[test]
    fn one_flipped_bit_is_found_in_any_byte_of_a_part() {
        let (spec, dir) = (spec(&["a=[1, 2]"]), tempfile::tempdir().unwrap());
        let (design, tables) = (Design::new(&spec), Tables::new(&spec, None));
        let format = PartFormat::new(&tables, &Manifest::new(&spec, &design, &tables, 1), "");
        let rows = Rows::blank(2, 1, false);
        let tally = Tally::of(&tables, 0, &rows, None);
        let batches = tables.batches(0, design.inputs(0..2).unwrap(), rows);
        let mut part = format.open(dir.path(), 0).unwrap();
        part.append(format.encode(&mut Encoder::new(), &batches), tally).unwrap();
        for (table, _) in tables.schemas() {
            std::fs::create_dir(dir.path().join(table.name())).unwrap();
        }
        part.seal().unwrap().claim().unwrap();

        let path = Table::Samples.part_path(dir.path(), 0);
        assert_eq!(verify(&path).unwrap(), FileCondition::Sound);
        let sound = std::fs::read(&path).unwrap();
        let mut file = File::options().write(true).open(&path).unwrap();
        for at in 0..sound.len() {
            let mut bytes = sound.clone();
            bytes[at] ^= 1 << (at % 8);
            file.rewind().and_then(|()| file.write_all(&bytes)).unwrap();
            assert_eq!(verify(&path).unwrap(), FileCondition::Damaged, "byte {at}");
        }
    }
}
