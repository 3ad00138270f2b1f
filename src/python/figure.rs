//! A picture whose format is not yet chosen.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;

use super::work::{ProgressTo, work};
use crate::failure::Failure;
use crate::plot::{ImageFormat, Rendered};
use crate::store::write_file;

type Render = dyn Fn(ImageFormat) -> Result<Rendered, Failure> + Send + Sync;

#[pyclass(frozen, module = "ecosweep._native")]
pub(super) struct NativeFigure(Arc<Render>);

impl NativeFigure {
    pub(super) fn new(
        render: impl Fn(ImageFormat) -> Result<Rendered, Failure> + Send + Sync + 'static,
    ) -> Self {
        Self(Arc::new(render))
    }

    fn render(&self, py: Python<'_>, format: ImageFormat) -> PyResult<Rendered> {
        let render = self.0.clone();
        work(py, ProgressTo::Nowhere, move |_| render(format))
    }
}

#[pymethods]
impl NativeFigure {
    /// The bytes, and the notices.
    fn png(&self, py: Python<'_>) -> PyResult<(Vec<u8>, Vec<String>)> {
        self.render(py, ImageFormat::Png).map(|it| (it.bytes, it.notices))
    }

    /// Gives the notices.
    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<Vec<String>> {
        let Rendered { bytes, notices, .. } = self.render(py, ImageFormat::of(&path)?)?;
        py.detach(|| write_file(&path, &bytes)).map_err(Failure::from)?;
        Ok(notices)
    }
}
