//! One sample's time series as a file.

use std::path::Path;
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, RecordBatch};

use super::Inspection;
use crate::store::{StoreError, distinct_names, write_file, write_parquet};

#[derive(Clone, Copy)]
pub(crate) enum SeriesFormat {
    Csv,
    Parquet,
}

impl SeriesFormat {
    pub(crate) fn of(path: &Path) -> Result<Self, String> {
        match path.extension().map(|extension| extension.to_ascii_lowercase()) {
            Some(extension) if extension == "csv" => Ok(Self::Csv),
            Some(extension) if extension == "parquet" => Ok(Self::Parquet),
            _ => Err(format!(
                "cannot tell the format of {}: end its name with .csv or .parquet",
                path.display()
            )),
        }
    }
}

impl Inspection<'_> {
    /// Writes a column `t`, and one for each variable.
    pub(crate) fn write_series(&self, path: &Path, format: SeriesFormat) -> Result<(), StoreError> {
        let wanted: Vec<String> = ["t"].into_iter().chain(self.names()).map(String::from).collect();
        let names = distinct_names(&wanted);
        let mut columns: Vec<&[f64]> = vec![&self.trace.times];
        columns.extend(self.trace.states.iter().map(Vec::as_slice));
        // A sample that could not start has no series at all.
        columns.resize(names.len(), &[]);
        match format {
            SeriesFormat::Csv => {
                // Names are letters, digits and `_`, so no cell needs quotes.
                let mut text = names.join(",") + "\n";
                for row in 0..self.trace.times.len() {
                    let cells: Vec<_> = columns.iter().map(|x| format!("{:?}", x[row])).collect();
                    text += &(cells.join(",") + "\n");
                }
                write_file(path, text.as_bytes())
            }
            SeriesFormat::Parquet => {
                let array =
                    |values: &[f64]| Arc::new(Float64Array::from(values.to_vec())) as ArrayRef;
                let batch =
                    RecordBatch::try_from_iter(names.iter().zip(columns.into_iter().map(array)));
                write_parquet(path, &batch.expect("every series has a value at each time"))
            }
        }
    }
}
