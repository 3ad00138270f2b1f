//! One sample's time series as a file.

use std::path::Path;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Float64Array, RecordBatch};
use arrow::datatypes::Float64Type;

use super::Inspection;
use crate::failure::Failure;
use crate::store::{distinct_names, write_file, write_parquet};

#[derive(Clone, Copy)]
pub(crate) enum SeriesFormat {
    Csv,
    Parquet,
}

impl SeriesFormat {
    pub(crate) fn of(path: &Path) -> Result<Self, Failure> {
        match path.extension().map(|extension| extension.to_ascii_lowercase()) {
            Some(extension) if extension == "csv" => Ok(Self::Csv),
            Some(extension) if extension == "parquet" => Ok(Self::Parquet),
            _ => Err(Failure::Usage(format!(
                "cannot tell the format of {}: end its name with .csv or .parquet",
                path.display()
            ))),
        }
    }
}

pub(crate) fn write_series(
    inspection: &Inspection,
    path: &Path,
    format: SeriesFormat,
) -> Result<(), Failure> {
    let series = series(inspection);
    Ok(match format {
        SeriesFormat::Csv => write_file(path, csv(&series).as_bytes()),
        SeriesFormat::Parquet => write_parquet(path, &series),
    }?)
}

/// A column `t`, and one for each variable.
pub(crate) fn series(inspection: &Inspection) -> RecordBatch {
    let wanted: Vec<String> =
        ["t"].into_iter().chain(inspection.names()).map(String::from).collect();
    let names = distinct_names(&wanted);
    let mut columns: Vec<&[f64]> = vec![&inspection.trace.times];
    columns.extend(inspection.trace.states.iter().map(Vec::as_slice));
    // A sample that could not start has no series at all.
    columns.resize(names.len(), &[]);
    let array = |values: &[f64]| Arc::new(Float64Array::from(values.to_vec())) as ArrayRef;
    RecordBatch::try_from_iter(names.iter().zip(columns.into_iter().map(array)))
        .expect("every series has a value at each time")
}

fn csv(series: &RecordBatch) -> String {
    // Names are letters, digits and `_`, so no cell needs quotes.
    let names: Vec<&str> = series.schema_ref().fields().iter().map(|it| &**it.name()).collect();
    let mut text = names.join(",") + "\n";
    for row in 0..series.num_rows() {
        let cell = |x: &ArrayRef| format!("{:?}", x.as_primitive::<Float64Type>().value(row));
        text += &(series.columns().iter().map(cell).collect::<Vec<_>>().join(",") + "\n");
    }
    text
}
