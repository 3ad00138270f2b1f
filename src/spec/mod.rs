//! Reads a spec and the tables that it names, and checks them before any work starts.

use std::path::Path;

use crate::expr::{Graph, Id};

/// A sweep, read and checked: the model, the values to try, and the settings.
#[derive(Clone, Debug)]
pub struct Spec {
    pub(crate) title: Option<String>,
    pub(crate) dynamics: Dynamics,
    /// Holds the right-hand sides and the derived values. `Parameter(i)` is `inputs[i]`.
    pub(crate) graph: Graph,
    /// In the order of their equations; at most 64.
    pub(crate) variables: Vec<Variable>,
    /// The parameters as written, then `X_initial` for each variable in order.
    pub(crate) inputs: Vec<Input>,
    /// Indices into `inputs` of the grid axes, slowest first.
    pub(crate) axes: Vec<usize>,
    pub(crate) solver: Solver,
    pub(crate) output: Output,
    pub(crate) plot: PlotDefaults,
    /// Warnings and guesses to show the user.
    pub(crate) notices: Vec<String>,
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
pub(crate) struct Input {
    pub(crate) name: String,
    pub(crate) value: Value,
}

#[derive(Clone, Debug)]
pub(crate) enum Value {
    /// Also a derived value that depends on constants alone.
    Constant(f64),
    Derived(Id),
    Axis(Axis),
}

#[derive(Clone, Debug)]
pub(crate) struct Axis {
    pub(crate) values: Vec<f64>,
    pub(crate) logarithmic: bool,
}

impl Axis {
    pub(crate) fn len(&self) -> u64 {
        self.values.len() as u64
    }

    pub(crate) fn value(&self, index: u64) -> f64 {
        self.values[index as usize]
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Solver {
    pub(crate) dt: Option<f64>,
    pub(crate) t_max: Option<f64>,
    pub(crate) stop_early: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Output {
    pub(crate) equilibria: bool,
    pub(crate) transients: bool,
}

/// The `[plot]` table.
#[derive(Clone, Debug, Default)]
pub(crate) struct PlotDefaults {
    pub(crate) x: Option<String>,
    pub(crate) y: Option<String>,
    pub(crate) color: Option<String>,
    /// `where = { NAME = VALUE }`.
    pub(crate) slice: Vec<(String, f64)>,
    /// `size = [width, height]`, in pixels.
    pub(crate) size: Option<(u32, u32)>,
}

/// A spec that cannot run. Its text names the place, the cause and the fix.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct SpecError(String);

impl Spec {
    /// Reads the spec at `path`, with each `NAME=VALUE` of `overrides` applied.
    pub fn load(path: impl AsRef<Path>, overrides: &[&str]) -> Result<Self, SpecError> {
        let _ = (path.as_ref(), overrides);
        Err(SpecError("specs cannot be read yet".into()))
    }

    /// Reads a spec from its text. Paths in it are relative to the working folder.
    pub fn parse(text: &str, overrides: &[&str]) -> Result<Self, SpecError> {
        let _ = (text, overrides);
        Err(SpecError("specs cannot be read yet".into()))
    }

    pub(crate) fn parameter_count(&self) -> usize {
        self.inputs.len() - self.variables.len()
    }

    /// Whether the sweep is drawn as a bifurcation diagram, and so keeps points of each attractor.
    pub(crate) fn keeps_orbits(&self) -> bool {
        self.axes.len() == 1
    }
}
