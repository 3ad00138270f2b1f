//! A spec's text, and the sweep that is compiled from it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::inspection::NativeInspection;
use super::work::{ProgressTo, work};
use crate::cli::summary::{reduced_step, strays};
use crate::failure::Failure;
use crate::run::{Plan, RunOptions};
use crate::spec::{SpecError, SpecText, bundled, describe};
use crate::store::Shard;
use crate::sweep::Sweep;
use crate::text::counted;
use crate::threads::{MOST_THREADS, default_threads};
use crate::watcher::Watcher;

#[pyclass(frozen, module = "ecosweep._native")]
pub(super) struct NativeSpec(SpecText);

impl NativeSpec {
    /// Keeps the spec's paths valid when the working folder changes.
    fn anchored(mut text: SpecText) -> PyResult<Self> {
        text.folder = std::path::absolute(Path::new(".").join(&text.folder))?;
        Ok(Self(text))
    }
}

#[pymethods]
impl NativeSpec {
    #[staticmethod]
    fn parse(text: &str) -> PyResult<Self> {
        Self::anchored(SpecText::new(text)?)
    }

    #[staticmethod]
    fn load(path: PathBuf) -> PyResult<Self> {
        Self::anchored(SpecText::of_file(&path)?)
    }

    #[staticmethod]
    fn example(name: &str) -> PyResult<Self> {
        Self::parse(bundled(name)?)
    }

    fn edited(&self, overrides: Vec<String>) -> PyResult<String> {
        Ok(self.0.edited(&borrowed(&overrides))?)
    }

    fn compile(&self, py: Python<'_>, overrides: Vec<String>) -> PyResult<NativeSweep> {
        let text = self.0.clone();
        work(py, ProgressTo::Nowhere, move |_| {
            let sweep = Sweep::new(text.spec(&borrowed(&overrides))?);
            crate::plot::check(&sweep.spec, &sweep.tables).map_err(SpecError::of)?;
            Ok::<_, SpecError>(NativeSweep(Arc::new(sweep)))
        })
    }
}

fn borrowed(texts: &[String]) -> Vec<&str> {
    texts.iter().map(String::as_str).collect()
}

#[pyclass(frozen, module = "ecosweep._native")]
pub(super) struct NativeSweep(Arc<Sweep>);

#[pymethods]
impl NativeSweep {
    fn samples(&self) -> u64 {
        self.0.samples()
    }

    fn notices(&self) -> Vec<String> {
        self.0.notices()
    }

    fn description(&self) -> String {
        let Sweep { spec, .. } = &*self.0;
        let lines = spec.title.iter().cloned().chain(describe(spec));
        lines.chain([counted(self.samples(), "sample")]).collect::<Vec<_>>().join("\n")
    }

    /// A hash of all that the rows depend on.
    fn fingerprint(&self) -> String {
        self.0.manifest().fingerprint
    }

    /// Fills the folder `dir`, and gives the notices.
    fn run(
        &self,
        py: Python<'_>,
        dir: PathBuf,
        threads: Option<i64>,
        force: bool,
        verify: bool,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Vec<String>> {
        let threads = thread_count(threads)?;
        let options = RunOptions { threads, shard: Shard::WHOLE, force, verify };
        let (sweep, progress) = (self.0.clone(), progress.map(ProgressTo::Samples));
        work(py, progress.unwrap_or(ProgressTo::Nowhere), move |watcher| {
            complete(&sweep, &dir, options, watcher)
        })
    }

    fn inspect(
        &self,
        py: Python<'_>,
        sample: i64,
        modes: Vec<String>,
    ) -> PyResult<NativeInspection> {
        let sweep = self.0.clone();
        work(py, ProgressTo::Nowhere, move |_| NativeInspection::new(sweep, sample, &modes))
    }
}

pub(super) fn thread_count(asked: Option<i64>) -> PyResult<usize> {
    let Some(asked) = asked else { return Ok(default_threads()) };
    let count = usize::try_from(asked).ok().filter(|count| (1..=MOST_THREADS).contains(count));
    count.ok_or_else(|| {
        PyValueError::new_err(format!(
            "`threads` must be from 1 to {MOST_THREADS}, or None for all"
        ))
    })
}

fn complete(
    sweep: &Sweep,
    dir: &Path,
    options: RunOptions,
    watcher: &dyn Watcher,
) -> Result<Vec<String>, Failure> {
    let plan = Plan::new(sweep, dir, options)?;
    // Starting can delete a run, which must not happen after Ctrl-C.
    if watcher.is_cancelled() {
        return Err(Failure::Cancelled);
    }
    let mut job = plan.start()?;
    let mut notices = Vec::from_iter(strays(&job.stray_files()?));
    if job.damaged_parts() > 0 {
        notices.push(format!("computed {} again", counted(job.damaged_parts(), "damaged part")));
    }
    watcher.progress(job.saved(), job.total());
    job.compute(watcher)?;
    notices.extend(reduced_step(job.finish()?.reduced_step));
    Ok(notices)
}
