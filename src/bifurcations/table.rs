//! The table of a run's bifurcations: checks that it can be made, searches, and stores it.

use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, DictionaryArray, Float64Array, RecordBatch};
use arrow::datatypes::Int32Type;

use super::grid::{Grid, GridAxis};
use super::search::{Found, search};
use crate::engine::Engine;
use crate::failure::Failure;
use crate::kernel::Backend;
use crate::model::conserved_sums;
use crate::spec::Spec;
use crate::species::SpeciesSet;
use crate::store::{BIFURCATIONS_FILE, Run, write_parquet};
use crate::watcher::Watcher;

pub(crate) struct BifurcationTable<'r> {
    run: &'r Run,
    grid: Grid,
    found: Vec<Found>,
    /// The variables of a conserved total that the search cannot allow for. Empty if there is none.
    conserved: SpeciesSet,
}

impl<'r> BifurcationTable<'r> {
    /// Works on the current rayon pool. It needs only the run's spec, so the run may be unfinished.
    pub(crate) fn search(run: &'r Run, watcher: &dyn Watcher) -> Result<Self, Failure> {
        let (spec, grid) = (run.spec(), Grid::new(run.spec()));
        let engine = Engine::new(spec, Backend::Auto).map_err(Failure::Usage)?;
        ensure_searchable(spec, &engine, &grid)?;
        let found = search(spec, &engine, &grid, watcher).ok_or(Failure::Cancelled)?;
        let mut table = Self { run, conserved: unhandled_total(&engine, &grid), grid, found };
        if table.only_axis().is_some() {
            table.found.sort_by(|a, b| a.point.at.total_cmp(&b.point.at));
        }
        Ok(table)
    }

    /// In order along the only axis, or else in order of sample.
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

    /// Why the table may lack bifurcations, and what to change.
    pub(crate) fn warning(&self) -> Option<String> {
        (!self.conserved.is_empty()).then(|| not_isolated(self.run.spec(), self.conserved))
    }

    /// Writes the table into the run's folder, and gives the file's path.
    pub(crate) fn save(&self) -> Result<PathBuf, Failure> {
        let path = self.run.dir().join(BIFURCATIONS_FILE);
        write_parquet(&path, &self.batch())?;
        Ok(path)
    }

    /// The table as `bifurcations.parquet` holds it.
    pub(crate) fn batch(&self) -> RecordBatch {
        const OWN: [&str; 4] = ["kind", "survivors", "involves_stable", "along"];
        let Self { run, grid, found, .. } = self;
        let labels = |label: &dyn Fn(&Found) -> String| -> ArrayRef {
            let labels: Vec<String> = found.iter().map(label).collect();
            Arc::new(labels.iter().map(String::as_str).collect::<DictionaryArray<Int32Type>>())
        };
        let name = |axis: usize| match run.column_name(grid.axes[axis].input) {
            name if OWN.iter().any(|own| own.eq_ignore_ascii_case(name)) => format!("{name}_2"),
            name => name.into(),
        };
        let axes = grid.axes.iter().enumerate().map(|(place, axis)| {
            let value = |found: &Found| {
                let value =
                    if found.axis == place { found.point.at } else { axis.value(found.sample) };
                axis.is_parameter.then_some(value)
            };
            (name(place), Arc::new(found.iter().map(value).collect::<Float64Array>()) as ArrayRef)
        });
        let own = [
            labels(&|found| found.point.kind.label().into()),
            labels(&|found| self.survivors(found)),
            Arc::new(found.iter().map(|found| Some(found.point.stable)).collect::<BooleanArray>()),
            labels(&|found| name(found.axis)),
        ];
        let columns = axes.chain(OWN.map(String::from).into_iter().zip(own));
        RecordBatch::try_from_iter_with_nullable(columns.map(|(name, column)| (name, column, true)))
            .expect("every column has a row for each point")
    }
}

fn ensure_searchable(spec: &Spec, engine: &Engine, grid: &Grid) -> Result<(), Failure> {
    let parameters = &spec.inputs[..spec.parameter_count()];
    let drawn = parameters.iter().find(|input| Grid::is_drawn(&input.value));
    let problem = if !grid.axes.iter().any(|axis| axis.is_parameter && axis.points.len() > 1) {
        "bifurcations lie between the points of a parameter's grid, and this run has none. Run it \
         again with one, such as --set 'K={ from = 1, to = 10, points = 100 }'"
            .into()
    } else if let Some(input) = drawn {
        format!(
            "`{}` differs from draw to draw, and so do the bifurcations. Run the sweep again with \
             it constant or on a grid",
            input.name
        )
    } else if engine.equilibria(&grid.design.inputs(0..1)?.row(0)).is_none() {
        "this model's equilibria are not searched for, because its equations have `t` or it has \
         too many species. `ecosweep plot` shows where its outcome changes"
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
        assert_eq!(BifurcationTable::search(&run, &patient).unwrap().rows().len(), 2);
        assert_eq!(*patient.reached.lock().unwrap(), 1.0);
        assert!(matches!(BifurcationTable::search(&run, &watcher(0.0)), Err(Failure::Cancelled)));
    }
}
