//! Takes a batch of samples from inputs to rows, on one thread.

mod attractors;
mod batch;
mod columns;
mod compiled;
mod output_pass;
mod pipeline;
mod quantities;
mod running_totals;
#[cfg(test)]
mod tests;
mod triage;

use std::sync::atomic::{AtomicBool, Ordering};

use crate::classify::Fate;
use crate::equilibria::{Certificate, Equilibrium, MOST_ENUMERATED, certify, classify, polish};
use crate::integrate::{Driver, Work};
use crate::kernel::Backend;
use crate::model::{Model, System};
use crate::observe::{Purpose, Trace, Tracer};
use crate::rows::Rows;
use crate::sampling::{Column, Inputs};
use crate::spec::Spec;
use compiled::CompiledModel;
use output_pass::OutputPass;
pub(crate) use pipeline::Pipeline;
use quantities::Quantities;
use running_totals::RunningTotals;

/// Raised whenever a change can alter a row, so that a resumed run never mixes two kinds of rows.
pub(crate) const NUMERICS_VERSION: u32 = 4;

/// A spec's model, ready to run. Threads share one.
pub(crate) struct Engine {
    compiled: CompiledModel,
    quantities: Quantities,
    totals: RunningTotals,
}

impl Engine {
    /// Fails, with a message for the user, when this machine lacks `backend`.
    pub(crate) fn new(spec: &Spec, backend: Backend) -> Result<Self, String> {
        Ok(Self {
            compiled: CompiledModel::new(spec, backend.resolve()?),
            quantities: Quantities::new(spec),
            totals: RunningTotals::new(spec),
        })
    }

    /// The name of the back end in use.
    pub(crate) fn backend(&self) -> &'static str {
        self.compiled.backend.name()
    }

    /// How the model was read.
    pub(crate) fn description(&self) -> String {
        let CompiledModel { model, lists_equilibria, .. } = &self.compiled;
        let kind = if model.kind.is_flow() { "flow" } else { "map" };
        match (model.kind.is_lotka_volterra(), lists_equilibria) {
            (true, true) => format!(
                "Lotka-Volterra {kind}: all {} sets of survivors are solved exactly",
                1 << model.n
            ),
            (true, false) => format!("Lotka-Volterra {kind}"),
            (false, true) => format!(
                "general {kind}: equilibria are sought by Newton's method, which can miss some"
            ),
            (false, false) if model.kind.has_events() => "flow with switches or jumps".into(),
            (false, false) if model.kind.is_autonomous() => format!("general {kind}"),
            (false, false) => format!("{kind} that depends on t"),
        }
    }

    /// What the user should know before the run, such as columns that will be null.
    pub(crate) fn notices(&self) -> Vec<String> {
        let kind = self.compiled.model.kind;
        let notice = match () {
            () if self.compiled.lists_equilibria => return Vec::new(),
            () if kind.is_lotka_volterra() => format!(
                "with more than {MOST_ENUMERATED} species the equilibria are not enumerated, so n_feasible, n_stable and stable_states are null"
            ),
            () if kind.has_plain_equilibria() => "the model is too large to search for equilibria, so the columns from n_feasible to global_stability are null".into(),
            () if kind.has_events() => "the equations keep switching or jumping, so the columns from n_feasible to global_stability are null".into(),
            () => "the equations contain t, so the columns from n_feasible to global_stability are null".into(),
        };
        vec![notice]
    }

    /// The rows of `inputs`, or nothing if `stop` was set meanwhile. A row does not depend on the
    /// rest of its batch.
    pub(crate) fn run(&self, inputs: &Inputs, stop: &AtomicBool) -> Option<Rows> {
        self.run_counted(inputs, stop).map(|(rows, _)| rows)
    }

    /// The same, with the work that it took to find the fates.
    pub(crate) fn run_counted(&self, inputs: &Inputs, stop: &AtomicBool) -> Option<(Rows, Work)> {
        let (rows, work) = self.pipeline(stop).run(inputs)?;
        Some((self.complete(inputs, rows, stop)?, work))
    }

    /// The rows, whatever `solver.trajectories` says.
    pub(crate) fn run_with_fates(&self, inputs: &Inputs, stop: &AtomicBool) -> Option<Rows> {
        let (rows, _) = Pipeline::new(&self.compiled, stop, true).run(inputs)?;
        self.complete(inputs, rows, stop)
    }

    /// For a run of many batches. The rows that it gives have still to go to [`Self::complete`].
    pub(crate) fn pipeline<'a>(&'a self, stop: &'a AtomicBool) -> Pipeline<'a> {
        Pipeline::new(&self.compiled, stop, self.compiled.solver.trajectories)
    }

    /// Whether [`Self::complete`] follows trajectories again, and so takes time of its own.
    pub(crate) fn has_later_passes(&self) -> bool {
        let CompiledModel { output, keeps_orbits, solver, .. } = &self.compiled;
        let has_columns = !self.quantities.is_empty() || !self.totals.is_empty();
        let runs_again = solver.dt.is_some() || !solver.stop_early;
        output.attractors || output.transients || *keeps_orbits || has_columns || runs_again
    }

    /// Adds the columns and tables that need the fates.
    pub(crate) fn complete(
        &self,
        inputs: &Inputs,
        mut rows: Rows,
        stop: &AtomicBool,
    ) -> Option<Rows> {
        let compiled = &self.compiled;
        if rows.lacks_fates {
            return Some(rows);
        }
        if compiled.output.attractors {
            attractors::seek(compiled, inputs, &mut rows, stop);
        }
        self.quantities.measure(compiled, inputs, &mut rows, stop);
        OutputPass { compiled, inputs, stop }.run(&mut rows)?;
        self.quantities.finish(compiled, inputs, &mut rows);
        self.totals.add(compiled, inputs, &mut rows, stop);
        (!stop.load(Ordering::Relaxed)).then_some(rows)
    }

    /// The equations of one sample, given all its inputs.
    pub(crate) fn system(&self, inputs: &[f64]) -> System<'_> {
        self.compiled.system_at(&single(inputs), 0)
    }

    /// The isolated equilibria of one sample, in order of survivors, where they can be listed.
    pub(crate) fn equilibria(&self, inputs: &[f64]) -> Option<Vec<Equilibrium>> {
        let system = [self.system(inputs)];
        Some(self.compiled.roots(&system, true).pop()??.classified(&system[0]))
    }

    /// The equilibrium of these inputs that continues `from`, feasible or not.
    pub(crate) fn continue_equilibrium(
        &self,
        inputs: &[f64],
        from: &Equilibrium,
    ) -> Option<Equilibrium> {
        let system = self.system(inputs);
        let state = polish(&system, from.survivors | system.model.signed, &from.state)?;
        Some(classify(&system, state, system.model.everyone(), 0.0))
    }

    /// The weights that prove `equilibrium` to attract every positive start.
    pub(crate) fn certificate(
        &self,
        inputs: &[f64],
        equilibrium: &Equilibrium,
    ) -> Option<Certificate> {
        let system = equilibrium.feasible.then(|| self.system(inputs))?;
        certify(&system, equilibrium, system.model.everyone())
    }

    /// One sample's trajectory, until there is no more to see.
    pub(crate) fn trace(&self, inputs: &[f64]) -> Trace {
        let (compiled, inputs, never) = (&self.compiled, single(inputs), AtomicBool::new(false));
        let Some((rows, _)) = Pipeline::new(compiled, &never, true).run(&inputs) else {
            return Trace::default();
        };
        let (system, fate) = (compiled.system_at(&inputs, 0), columns::fate(&rows, 0));
        let runs_on = !compiled.solver.stop_early && fate.lasts();
        let fate =
            Fate { t_end: if runs_on { compiled.horizon(&system) } else { fate.t_end }, ..fate };
        let (model, purpose) = (&compiled.model, Purpose::Picture);
        let mut driver = Driver::new(model, &compiled.stepper, purpose.cadence(model), &never);
        Tracer::launch(&mut driver, (0, system), fate, compiled.solver, purpose);
        driver.drain();
        driver.finished.pop().map(|(_, _, tracer)| tracer.trace).unwrap_or_default()
    }
}

/// The names of the variables that no rate depends on.
pub(crate) fn unused_variables(spec: &Spec) -> Vec<String> {
    Model::new(spec).accumulators.iter().map(|i| spec.variables[i].name.clone()).collect()
}

fn single(inputs: &[f64]) -> Inputs {
    Inputs { len: 1, columns: inputs.iter().map(|&value| Column::Constant(value)).collect() }
}
