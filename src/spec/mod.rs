//! Reads a spec and the tables that it names, and checks them before any work starts.

mod array;
mod axis;
mod bundled;
mod community;
mod contain;
mod derived;
mod edit;
mod encoding;
mod families;
mod field;
mod foreign;
mod indices;
mod jumps;
mod keys;
mod name;
mod names;
mod numerals;
mod original;
mod overrides;
mod read;
mod record;
mod settings;
mod sheet;
mod source;
mod summary_rows;
mod table;
#[cfg(test)]
pub(crate) mod tests;
mod text;
mod value;

use std::path::Path;
use std::sync::Arc;

pub(crate) use axis::{Axis, SHORT_LIST};
pub(crate) use bundled::{BUNDLED, bundled};
pub(crate) use contain::{contain_panic, hush_contained_panics};
pub(crate) use edit::SpecEditor;
pub(crate) use names::MAX_NAMES;
pub(crate) use record::{describe, identity};
pub(crate) use settings::{Output, PageEncoding, PlotDefaults, Solver};
pub(crate) use text::SpecText;
pub(crate) use value::Distribution;
#[cfg(feature = "python")]
pub(crate) use {keys::TABLES, table::FRAME_FILE};

use crate::expr::parse::Mistake;
use crate::expr::{Graph, Id};
use crate::species::SpeciesSet;
use read::Stage;
use table::SamplingTable;

/// Any variable may be among the survivors.
const MAX_VARIABLES: usize = SpeciesSet::CAPACITY;
/// About a week of one core, and 50 TB of rows.
const MAX_SAMPLES: u64 = 1_000_000_000_000;
/// For a spec and for a community's files. A dense matrix of 256 species takes 1.3 MB.
const MAX_FILE_BYTES: u64 = 4 << 20;

/// A sweep, read and checked: the model, the values to try, and the settings.
#[derive(Clone, Debug)]
pub struct Spec {
    pub(crate) title: Option<String>,
    pub(crate) dynamics: Dynamics,
    /// Holds the right-hand sides and the derived values. `Parameter(i)` is `inputs[i]`.
    pub(crate) graph: Graph,
    /// In the order of their equations.
    pub(crate) variables: Vec<Variable>,
    /// Those of a flow, in the order in which they happen if several are due at once.
    pub(crate) jumps: Vec<Jump>,
    pub(crate) quantities: Vec<Quantity>,
    pub(crate) totals: Vec<RunningTotal>,
    /// The parameters as written, then `X_initial` for each variable in order.
    pub(crate) inputs: Vec<Input>,
    /// Indices into `inputs` of the grid axes, slowest first.
    pub(crate) axes: Vec<usize>,
    pub(crate) draws: Option<Draws>,
    pub(crate) solver: Solver,
    pub(crate) output: Output,
    pub(crate) plot: PlotDefaults,
    /// Warnings and guesses to show the user.
    pub(crate) notices: Vec<String>,
    record: record::SavedSpec,
    original: Arc<original::Original>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Dynamics {
    Flow,
    Map,
}

#[derive(Clone, Debug)]
pub(crate) struct Variable {
    pub(crate) name: String,
    /// May be below zero.
    pub(crate) signed: bool,
    /// The rate of change in a flow, the next value in a map.
    pub(crate) equation: Id,
}

#[derive(Clone, Debug)]
pub(crate) struct Jump {
    /// The jump happens whenever this leaps upwards.
    pub(crate) trigger: Id,
    /// Variables and their new values.
    pub(crate) targets: Vec<(usize, Id)>,
    /// Totals and what they gain.
    pub(crate) gains: Vec<(usize, Id)>,
}

/// The columns of a variable or a quantity.
pub(crate) const MEASURES: [&str; 4] = ["final", "min", "max", "mean"];

/// A helper that `output.quantities` lists.
#[derive(Clone, Debug)]
pub(crate) struct Quantity {
    pub(crate) name: String,
    pub(crate) value: Id,
}

/// An equation that `totals` lists. It is no variable of the model.
#[derive(Clone, Debug)]
pub(crate) struct RunningTotal {
    pub(crate) name: String,
    /// What it gains in a unit of time, or in one iteration.
    pub(crate) rate: Id,
    /// The input that is its start, which counts among the parameters.
    pub(crate) start: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Input {
    pub(crate) name: String,
    pub(crate) value: InputValue,
    /// False for a constant, and for the elements of a matrix unless `output.matrices` is set.
    pub(crate) has_column: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum InputValue {
    /// Also a derived value that depends on constants alone.
    Constant(f64),
    /// This node comes before the input's own `Parameter` node, so one pass in the graph's order
    /// computes values that are derived from each other.
    Derived(Id),
    Axis(Axis),
    Random(Distribution),
    /// This column of the sampling table.
    Table(usize),
}

/// What each grid point is repeated for.
#[derive(Clone, Debug)]
pub(crate) enum Draws {
    Random { count: u64, method: Method, seed: u64 },
    Table(Arc<SamplingTable>),
}

impl Draws {
    pub(crate) fn count(&self) -> u64 {
        match self {
            Self::Random { count, .. } => *count,
            Self::Table(table) => table.contents.rows,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Random,
    Sobol,
    LatinHypercube,
}

impl Method {
    const NAMES: [(&str, Self); 3] = [
        ("random", Self::Random),
        ("sobol", Self::Sobol),
        ("latin_hypercube", Self::LatinHypercube),
    ];

    pub(crate) fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }
}

/// A spec that cannot run. Its text names the place, the cause and the fix.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct SpecError(String);

#[cfg(feature = "python")]
impl SpecError {
    /// A fault in a spec that only a later stage can see.
    pub(crate) fn of(fault: impl ToString) -> Self {
        Self(fault.to_string())
    }
}

impl From<Mistake> for SpecError {
    fn from(mistake: Mistake) -> Self {
        let help = mistake.help.map(|help| format!("\n  = help: {help}")).unwrap_or_default();
        Self(mistake.message + &help)
    }
}

impl Spec {
    /// Reads the spec at `path`, with each `NAME=VALUE` of `overrides` applied.
    pub fn load(path: impl AsRef<Path>, overrides: &[&str]) -> Result<Self, SpecError> {
        SpecText::of_file(path.as_ref())?.spec(overrides)
    }

    /// Reads a spec from its text. Paths in it are relative to the working folder.
    pub fn parse(text: &str, overrides: &[&str]) -> Result<Self, SpecError> {
        SpecText::new(text)?.spec(overrides)
    }

    /// Reads a run folder's `spec.toml`, even if its sampling table has since moved.
    pub(crate) fn load_saved(path: impl AsRef<Path>) -> Result<Self, SpecError> {
        Self::load_saved_with(path.as_ref(), &[])
    }

    /// The same, with each `NAME=VALUE` of `overrides` applied.
    pub(crate) fn load_saved_with(path: &Path, overrides: &[&str]) -> Result<Self, SpecError> {
        SpecText::of_file(path)?.spec_at(Stage::Saved, overrides)
    }

    /// The text of a run folder's `spec.toml`, and the files to write beside it.
    pub(crate) fn saved(&self) -> (String, Vec<(String, Vec<u8>)>) {
        (self.record.text.clone(), self.record.files.clone())
    }

    pub(crate) fn parameter_count(&self) -> usize {
        self.inputs.len() - self.variables.len()
    }

    /// The columns of the quantities, and then of the totals.
    pub(crate) fn reported_columns(&self) -> Vec<String> {
        let measures = |quantity: &Quantity| MEASURES.map(|it| format!("{}_{it}", quantity.name));
        let totals = self.totals.iter().map(|total| format!("{}_final", total.name));
        self.quantities.iter().flat_map(measures).chain(totals).collect()
    }

    /// Whether the sweep is drawn as a bifurcation diagram, and so keeps points of each attractor.
    pub(crate) fn keeps_orbits(&self) -> bool {
        self.axes.len() == 1 && self.draws.is_none()
    }
}

/// The shortest text that reads back as `value`.
fn show(value: f64) -> String {
    let plain = value == 0.0 || (1e-5..1e16).contains(&value.abs());
    if plain { value.to_string() } else { format!("{value:e}") }
}

/// The node of each derived value among `inputs`.
pub(crate) fn derived_nodes(inputs: &[Input]) -> Vec<Id> {
    let node =
        |input: &Input| if let InputValue::Derived(id) = input.value { Some(id) } else { None };
    inputs.iter().filter_map(node).collect()
}
