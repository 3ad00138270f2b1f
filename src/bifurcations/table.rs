//! The table of a run's bifurcations: checks that it can be made, searches, and stores it.

use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, DictionaryArray, Float64Array, RecordBatch};
use arrow::datatypes::Int32Type;

use super::Scope;
use super::cycles::{obstacle, search_cycles};
use super::finder::Finder;
use super::grid::{Grid, GridAxis};
use super::meetings::meetings;
use super::search::{Found, search};
use crate::engine::Engine;
use crate::failure::Failure;
use crate::kernel::Backend;
use crate::model::conserved_sums;
use crate::spec::Spec;
use crate::species::SpeciesSet;
use crate::store::{BIFURCATIONS_FILE, Run, distinct_names, write_parquet};
use crate::watcher::Watcher;

pub(crate) struct BifurcationTable<'r> {
    run: &'r Run,
    grid: Grid,
    found: Vec<Found>,
    /// The variables of a conserved total that the search cannot allow for. Empty if there is none.
    conserved: SpeciesSet,
    warnings: Vec<String>,
}

impl<'r> BifurcationTable<'r> {
    /// Works on the current rayon pool. The equilibria need only the run's spec, so the run may be
    /// unfinished. With `cycles`, `watcher` sees a second round of progress.
    pub(crate) fn search(
        run: &'r Run,
        cycles: bool,
        watcher: &dyn Watcher,
    ) -> Result<Self, Failure> {
        let (spec, grid) = (run.spec(), Grid::new(run.spec()));
        let engine = Engine::new(spec, Backend::Auto).map_err(Failure::Usage)?;
        let [first, last] = [0, grid.design.len() - 1].map(|at| grid.design.inputs(at..at + 1));
        let ends = [first?.row(0), last?.row(0)];
        let (systems, has_equilibria) =
            (ends.each_ref().map(|end| engine.system(end)), engine.equilibria(&ends[0]).is_some());
        ensure_searchable(spec, &grid, has_equilibria || cycles)?;
        if let Some(obstacle) = cycles.then(|| obstacle(run, &systems)).flatten() {
            return Err(Failure::Usage(obstacle.into()));
        }
        let finder = Finder::new(spec, &engine, &grid.design, Scope::All);
        let (mut found, mut warnings) = (Vec::new(), Vec::new());
        if has_equilibria {
            found = search(finder, &grid, watcher).ok_or(Failure::Cancelled)?;
        }
        let special = meetings(finder, &grid, &found, watcher);
        if cycles {
            let mut search =
                search_cycles((finder, systems[0].model), (run, &grid), &found, watcher)?;
            warnings = search.warnings(run, &grid);
            found.append(&mut search.found);
        }
        found.extend(special);
        if watcher.is_cancelled() {
            return Err(Failure::Cancelled);
        }
        let conserved = unhandled_total(&engine, &grid);
        let mut table = Self { run, conserved, warnings, grid, found };
        if table.only_axis().is_some() {
            table.found.sort_by(|a, b| a.point.at.total_cmp(&b.point.at));
        }
        Ok(table)
    }

    /// In order along the only axis, or else the equilibria's points in order of sample, then the
    /// cycles', and then those of codimension two.
    pub(crate) fn rows(&self) -> &[Found] {
        &self.found
    }

    /// The axis of a grid on which no other axis has several points.
    pub(crate) fn only_axis(&self) -> Option<&GridAxis> {
        let mut swept = self.grid.axes.iter().filter(|axis| axis.points.len() > 1);
        swept.next().filter(|_| swept.next().is_none())
    }

    /// The label of a row's survivors.
    pub(crate) fn survivors(&self, found: &Found) -> String {
        let names: Vec<_> = self.run.spec().variables.iter().map(|it| &it.name).collect();
        found.point.survivors.label(&names)
    }

    /// The name of each axis that has several values of a parameter, and where a row is on it.
    pub(crate) fn place(&self, found: &Found) -> Vec<(&str, f64)> {
        let name = |axis: &GridAxis| self.run.spec().inputs[axis.input].name.as_str();
        let axes = self.grid.swept_parameters();
        axes.map(|(place, axis)| (name(axis), found.value(&self.grid, place))).collect()
    }

    /// Why the table may lack bifurcations, and what to change.
    pub(crate) fn warning(&self) -> Option<String> {
        (!self.conserved.is_empty()).then(|| not_isolated(self.run.spec(), self.conserved))
    }

    /// Why it may lack bifurcations of cycles.
    pub(crate) fn cycle_warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Writes the table into the run's folder, and gives the file's path.
    pub(crate) fn save(&self) -> Result<PathBuf, Failure> {
        let path = self.run.dir().join(BIFURCATIONS_FILE);
        write_parquet(&path, &self.batch())?;
        Ok(path)
    }

    /// The table as `bifurcations.parquet` holds it.
    pub(crate) fn batch(&self) -> RecordBatch {
        // An axis gives way to a name of the first list, and keeps a name of the second.
        const FIXED: [&str; 4] = ["kind", "survivors", "involves_stable", "along"];
        const YIELDING: [&str; 3] = ["criticality", "l1", "period"];
        let Self { run, grid, found, .. } = self;
        let axes = grid.axes.iter().map(|axis| run.column_name(axis.input));
        let wanted: Vec<String> =
            FIXED.into_iter().chain(axes).chain(YIELDING).map(String::from).collect();
        let mut names = distinct_names(&wanted);
        names[..FIXED.len() + grid.axes.len()].rotate_left(FIXED.len());

        let labels = |label: &dyn Fn(&Found) -> Option<String>| -> ArrayRef {
            let labels: Vec<_> = found.iter().map(label).collect();
            Arc::new(labels.iter().map(Option::as_deref).collect::<DictionaryArray<Int32Type>>())
        };
        let numbers = |number: &dyn Fn(&Found) -> Option<f64>| -> ArrayRef {
            Arc::new(found.iter().map(number).collect::<Float64Array>())
        };
        let axes = grid.axes.iter().enumerate().map(|(place, axis)| {
            numbers(&|found| axis.is_parameter.then(|| found.value(grid, place)))
        });
        let own = [
            labels(&|found| Some(found.point.kind.label().into())),
            labels(&|found| Some(self.survivors(found))),
            Arc::new(found.iter().map(|found| Some(found.point.stable)).collect::<BooleanArray>()),
            labels(&|found| found.second.is_none().then(|| names[found.axis].clone())),
            labels(&|found| found.point.onset.criticality.map(|it| it.label().into())),
            numbers(&|found| found.point.onset.l1),
            numbers(&|found| found.point.onset.period),
        ];
        let columns = names.iter().zip(axes.chain(own));
        RecordBatch::try_from_iter_with_nullable(columns.map(|(name, column)| (name, column, true)))
            .expect("every column has a row for each point")
    }
}

fn ensure_searchable(spec: &Spec, grid: &Grid, has_work: bool) -> Result<(), Failure> {
    let parameters = &spec.inputs[..spec.parameter_count()];
    let drawn = parameters.iter().find(|input| Grid::is_drawn(&input.value));
    let problem = if grid.swept_parameters().next().is_none() {
        "bifurcations lie between the points of a parameter's grid, and this run has none. Run it \
         again with one, such as --set 'K={ from = 1, to = 10, points = 100 }'"
            .into()
    } else if let Some(input) = drawn {
        format!(
            "`{}` differs from draw to draw, and so do the bifurcations. Run the sweep again with \
             it constant or on a grid",
            input.name
        )
    } else if !has_work {
        "this model's equilibria are not searched for, because its equations have `t` or it has \
         too many species. `--cycles` follows its cycles, and `ecosweep plot` shows where its outcome changes"
            .into()
    } else {
        return Ok(());
    };
    Err(Failure::Usage(problem))
}

/// The variables in a total of a Lotka-Volterra model, whose exact equilibria ignore totals, if one is
/// conserved at both ends of the sweep.
fn unhandled_total(engine: &Engine, grid: &Grid) -> SpeciesSet {
    let at = |sample: u64| {
        let system = engine.system(&grid.design.inputs(sample..sample + 1).ok()?.row(0));
        let weights = system.model.kind.is_lotka_volterra().then(|| conserved_sums(&system))?;
        weights.first().map(|weights| SpeciesSet::support(weights))
    };
    at(0).and(at(grid.design.len() - 1)).unwrap_or_default()
}

fn not_isolated(spec: &Spec, conserved: SpeciesSet) -> String {
    let names: Vec<&str> = conserved.iter().map(|i| spec.variables[i].name.as_str()).collect();
    let (cause, cure) = match &names[..] {
        [others @ .., last] if !others.is_empty() => (
            format!("a total of {} and {last} is conserved", others.join(", ")),
            format!(
                "Eliminate one variable: make the total a parameter, and replace the equation of \
                 {last} with a helper that gives it from the total and the others"
            ),
        ),
        _ => (format!("{} never changes", names.concat()), "Make it a parameter".into()),
    };
    format!(
        "{cause}, so the equilibria are not isolated and their bifurcations cannot be found, even \
         where the fate changes. {cure}"
    )
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::*;

    /// Cancels once it has been told of this share of the work.
    struct CancelsAt {
        share: f64,
        reached: Mutex<f64>,
    }

    impl Watcher for CancelsAt {
        fn progress(&self, done: u64, total: u64) {
            let mut reached = self.reached.lock().unwrap();
            *reached = reached.max(done as f64 / total as f64);
        }

        fn is_cancelled(&self) -> bool {
            *self.reached.lock().unwrap() >= self.share
        }
    }

    #[test]
    fn a_search_reports_its_progress_and_can_be_cancelled() {
        let run = Run::open(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/format-1")).unwrap();
        let watcher = |share| CancelsAt { share, reached: Mutex::new(0.0) };
        let patient = watcher(f64::INFINITY);
        assert_eq!(BifurcationTable::search(&run, false, &patient).unwrap().rows().len(), 2);
        assert_eq!(*patient.reached.lock().unwrap(), 1.0);
        assert!(matches!(
            BifurcationTable::search(&run, false, &watcher(0.0)),
            Err(Failure::Cancelled)
        ));
    }
}
