//! One sample's analysis.

use std::sync::Arc;

use arrow::array::RecordBatch;
use pyo3::prelude::*;

use super::figure::NativeFigure;
use super::rows::NativeTable;
use crate::cli::inspect::Report;
use crate::failure::Failure;
use crate::inspect::{Inspection, series, to_json};
use crate::plot::PlotOptions;
use crate::sweep::Sweep;

/// An [`Inspection`] borrows its sweep, which a Python object cannot, so this keeps its results.
#[pyclass(frozen, module = "ecosweep._native")]
pub(super) struct NativeInspection {
    sweep: Arc<Sweep>,
    sample: u64,
    series: RecordBatch,
    #[pyo3(get)]
    json: String,
    #[pyo3(get)]
    text: String,
}

impl NativeInspection {
    pub(super) fn new(sweep: Arc<Sweep>, sample: i64, modes: &[String]) -> Result<Self, Failure> {
        let sample = u64::try_from(sample).map_err(|_| {
            Failure::Usage(format!("there is no sample {sample}: they are numbered from 0"))
        })?;
        let inspection = Inspection::new(&sweep, sample, modes)?;
        let text = Report { inspection: &inspection, in_full: false }.text();
        let (json, series) = (to_json(&inspection).to_string(), series(&inspection));
        Ok(Self { sweep, sample, series, json, text })
    }
}

#[pymethods]
impl NativeInspection {
    fn trajectory(&self) -> NativeTable {
        self.series.clone().into()
    }

    fn plot(&self) -> NativeFigure {
        let (sweep, sample) = (self.sweep.clone(), self.sample);
        NativeFigure::new(move |format| {
            Inspection::new(&sweep, sample, &[])?.picture(&PlotOptions::of(&sweep.spec), format)
        })
    }
}
