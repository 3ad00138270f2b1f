//! A run folder.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use pyo3::prelude::*;

use super::figure::NativeFigure;
use super::inspection::NativeInspection;
use super::rows::NativeTable;
use super::sweep::thread_count;
use super::work::{ProgressTo, work};
use crate::bifurcations::{BifurcationTable, Scope};
use crate::cli::summary::{report, strays};
use crate::failure::Failure;
use crate::plot::{self, PlotOptions};
use crate::refine::{RefineOptions, Refinement};
use crate::store::{Manifest, Run, Summary, Table};
use crate::sweep::Sweep;
use crate::threads::in_pool;
use crate::watcher::Watcher;

/// A folder, and which run it held when it was opened.
struct OpenedFolder {
    dir: PathBuf,
    manifest: Manifest,
    /// A temporary folder lasts as long as this object does, and a stream may outlive its `Run`.
    _owner: Py<PyAny>,
}

impl OpenedFolder {
    /// Fails if the folder now holds another run, whose rows must not pass for this one's.
    fn ensure_same(&self) -> Result<(), Failure> {
        let (now, then) = (Manifest::of(&self.dir)?, &self.manifest);
        if now.fingerprint == then.fingerprint && now.numerics == then.numerics {
            return Ok(());
        }
        Err(Failure::Usage(format!(
            "another run has replaced this one in {}. Open that with `ecosweep.open`, or run this \
             one's sweep again.",
            self.dir.display()
        )))
    }
}

/// The arguments of `Run.plot`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct PlotArguments {
    x: Option<String>,
    y: Option<String>,
    color: Option<String>,
    slice: Vec<(String, f64)>,
    size: Option<(u32, u32)>,
    title: Option<String>,
    bifurcations: String,
    curve_seconds: Option<f64>,
    labels: Vec<(String, String)>,
    colors: Vec<(String, String)>,
    color_scale: Option<String>,
}

impl PlotArguments {
    fn options(self, run: &Run) -> Result<PlotOptions, Failure> {
        let scopes = [("stable", Some(Scope::Stable)), ("all", Some(Scope::All)), ("none", None)];
        let is_log = |it: String| choose("color_scale", &it, &[("linear", false), ("log", true)]);
        let Self { x, y, color, slice, size, title, labels, colors, .. } = self;
        let mut options = PlotOptions::of(run.spec());
        if let Some(seconds) = self.curve_seconds {
            options.curve_budget = Duration::from_secs(seconds.ceil() as u64);
        }
        options.bifurcations = choose("bifurcations", &self.bifurcations, &scopes)?;
        options.log_colors = self.color_scale.map(is_log).transpose()?;
        if let Some((name, _)) = slice.iter().find(|(_, value)| !value.is_finite()) {
            return Err(Failure::Usage(format!("`where` needs a finite number for `{name}`")));
        }
        let options = PlotOptions { x, y, color, slice, size, title, labels, colors, ..options };
        Ok(options.with_defaults_of(run.spec()))
    }
}

fn choose<T: Copy>(argument: &str, given: &str, choices: &[(&str, T)]) -> Result<T, Failure> {
    let chosen = choices.iter().find(|(name, _)| *name == given).map(|(_, value)| *value);
    chosen.ok_or_else(|| {
        let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
        Failure::Usage(format!("`{argument}` must be one of {names:?} here, not {given:?}"))
    })
}

#[pyclass(frozen, module = "ecosweep._native")]
pub(super) struct NativeRun(Arc<OpenedFolder>);

impl NativeRun {
    /// Does `task` with the parts that the folder holds now, in a pool of threads.
    fn with_run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        progress: Option<Py<PyAny>>,
        task: impl FnOnce(Run, &dyn Watcher) -> Result<T, Failure> + Send + 'static,
    ) -> PyResult<T> {
        let folder = self.0.clone();
        work(py, progress.map_or(ProgressTo::Nowhere, ProgressTo::Share), move |watcher| {
            folder.ensure_same()?;
            in_pool(|| task(Run::open(&folder.dir)?, watcher))
        })
    }
}

#[pymethods]
impl NativeRun {
    #[new]
    fn new(dir: PathBuf, owner: Py<PyAny>) -> Result<Self, Failure> {
        Ok(Self(Arc::new(OpenedFolder { manifest: Manifest::of(&dir)?, dir, _owner: owner })))
    }

    /// The summary as JSON and as text, and the notices.
    fn summary(&self, py: Python<'_>, verify: bool) -> PyResult<(String, String, Vec<String>)> {
        self.with_run(py, None, move |run, _| {
            let summary = Summary::of(run.dir(), verify)?;
            let title = run.spec().title.as_ref().map(|title| format!("{title}\n"));
            let text = title.unwrap_or_default() + &report(&summary, run.dir());
            Ok((summary.to_json(), text, Vec::from_iter(strays(&summary.stray_files))))
        })
    }

    /// The table, and the notices.
    fn table(&self, py: Python<'_>, name: String) -> PyResult<(NativeTable, Vec<String>)> {
        let folder = self.0.clone();
        self.with_run(py, None, move |run, _| {
            let tables = folder.manifest.tables.iter().copied().chain([Table::Refined]);
            let tables: Vec<_> = tables.map(|it| (it.name(), it)).collect();
            let table = choose("table", &name, &tables)?;
            let schema = run.stored_schema(table)?;
            let unfinished = (!run.is_complete()).then(|| {
                "the run is unfinished, so some rows are missing: run its sweep again".to_string()
            });
            let (parts, fields) = (run.parts_of(table), schema.fields().clone());
            let count = parts.len();
            let read = move |part: usize| {
                let batches = run.read_part(&parts[part], table);
                // A stream may be read long after it was made.
                folder.ensure_same()?;
                let batches = batches?;
                // Python would read the buffers as the first part's types, whatever they are.
                if batches.iter().any(|batch| *batch.schema_ref().fields() != fields) {
                    let dir = folder.dir.display();
                    return Err(Failure::Runtime(format!("the parts in {dir} differ in their columns: run the sweep again with --force")));
                }
                Ok(batches)
            };
            Ok((NativeTable::new(&schema, count, read), Vec::from_iter(unfinished)))
        })
    }

    /// Adds the table `refined`, and gives the notices.
    fn refine(
        &self,
        py: Python<'_>,
        levels: u32,
        by: Option<String>,
        threads: Option<i64>,
        force: bool,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Vec<String>> {
        let options = RefineOptions { levels, by, threads: thread_count(threads)?, force };
        let folder = self.0.clone();
        work(py, progress.map_or(ProgressTo::Nowhere, ProgressTo::Share), move |watcher| {
            folder.ensure_same()?;
            let mut refinement = Refinement::new(&folder.dir, options)?;
            // Going on can delete refined samples, which must not happen after Ctrl-C.
            while !watcher.is_cancelled() && refinement.deepen(watcher)?.is_some() {}
            Ok::<_, Failure>(Vec::from_iter(strays(&refinement.stray_files()?)))
        })
    }

    fn plot(&self, py: Python<'_>, arguments: PlotArguments) -> PyResult<NativeFigure> {
        self.with_run(py, None, move |run, _| {
            let encode = plot::draw(&run, &arguments.options(&run)?)?;
            Ok(NativeFigure::new(move |format| Ok(encode(format))))
        })
    }

    fn inspect(
        &self,
        py: Python<'_>,
        sample: i64,
        modes: Vec<String>,
    ) -> PyResult<NativeInspection> {
        self.with_run(py, None, move |run, _| {
            NativeInspection::new(Arc::new(Sweep::new(run.spec().clone())), sample, &modes)
        })
    }

    /// The table, and the notices.
    fn bifurcations(
        &self,
        py: Python<'_>,
        cycles: bool,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<(NativeTable, Vec<String>)> {
        self.with_run(py, progress, move |run, watcher| {
            let table = BifurcationTable::search(&run, cycles, watcher)?;
            let mut notices = Vec::from_iter(table.warning());
            notices.extend_from_slice(table.cycle_warnings());
            // The folder may be someone else's, and the table is of use all the same.
            notices.extend(table.save().err().map(|failure| failure.to_string()));
            Ok((table.batch().into(), notices))
        })
    }
}
