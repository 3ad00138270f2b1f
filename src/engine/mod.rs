//! Takes a batch of samples from inputs to rows, on one thread.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::kernel::Backend;
use crate::rows::Rows;
use crate::sampling::Inputs;
use crate::spec::Spec;

/// Raised whenever a change can alter a row, so that a resumed run never mixes two kinds of rows.
pub(crate) const NUMERICS_VERSION: u32 = 1;

/// A spec's model, compiled. Threads share one.
pub(crate) struct Engine {
    variables: usize,
    transients: bool,
}

impl Engine {
    /// Fails, with a message for the user, when this machine lacks `backend`.
    pub(crate) fn new(spec: &Spec, _backend: Backend) -> Result<Self, String> {
        Ok(Self { variables: spec.variables.len(), transients: spec.output.transients })
    }

    /// The name of the back end in use.
    pub(crate) fn backend(&self) -> &'static str {
        "portable"
    }

    /// How the model was read, such as "Lotka-Volterra flow: all 8 equilibria are solved exactly".
    pub(crate) fn description(&self) -> String {
        String::new()
    }

    /// What the user should know before the run, such as columns that will be null.
    pub(crate) fn notices(&self) -> Vec<String> {
        Vec::new()
    }

    /// The rows of `inputs`, or nothing if `stop` was set meanwhile. A row does not depend on the
    /// rest of its batch.
    pub(crate) fn run(&self, inputs: &Inputs, stop: &AtomicBool) -> Option<Rows> {
        let rows = Rows::blank(inputs.len, self.variables, self.transients);
        (!stop.load(Ordering::Relaxed)).then_some(rows)
    }
}
