//! Takes a batch of samples from inputs to rows, on one thread.

mod batch;
mod columns;
mod second_look;
#[cfg(test)]
mod tests;

use std::sync::atomic::AtomicBool;

use crate::equilibria::{
    Certificate, Equilibrium, MOST_ENUMERATED, Roots, Search, SmallCommunity, certify, classify,
    polish,
};
use crate::kernel::{Backend, Tile};
use crate::model::{Loader, Model, System};
use crate::rows::Rows;
use crate::sampling::{Column, Inputs};
use crate::spec::{Output, Solver, Spec};
use crate::threads::aside;
use crate::trajectory::{Follower, March, Purpose, Stepper, Trace, Tracer, Twins, Work};
use batch::Batch;

/// Raised whenever a change can alter a row, so that a resumed run never mixes two kinds of rows.
pub(crate) const NUMERICS_VERSION: u32 = 2;

/// A spec's model, compiled. Threads share one.
pub(crate) struct Engine {
    model: Model,
    backend: Backend,
    solver: Solver,
    output: Output,
    keeps_orbits: bool,
    lists_equilibria: bool,
    loader: Loader,
    small: Option<SmallCommunity>,
    search: Option<Search>,
    twins: Option<Twins>,
    stepper: Stepper,
    march: Option<March>,
}

impl Engine {
    /// Fails, with a message for the user, when this machine lacks `backend`.
    pub(crate) fn new(spec: &Spec, backend: Backend) -> Result<Self, String> {
        let (backend, model, solver) = (backend.resolve()?, Model::new(spec), spec.solver);
        let starts = spec.parameter_count()..spec.inputs.len();
        let loader = model.coefficients.compile(&model.graph, starts, backend);
        let is_general = model.lotka_volterra.is_none() && model.clocks.is_none();
        let dt = solver.dt.filter(|_| model.is_flow());
        let is_enumerated = model.lotka_volterra.is_some() && model.n <= MOST_ENUMERATED;
        let search = is_general.then(|| Search::new(&model, backend)).flatten();
        let lists_equilibria = is_enumerated || search.is_some();
        // Nothing else can start before the programs are compiled, so that is done side by side.
        let (small, twins, stepper) = std::thread::scope(|scope| {
            let small = aside(scope, || SmallCommunity::new(&model, &loader, backend));
            let stepper = aside(scope, || Stepper::new(&model, dt, backend));
            let t_max = solver.t_max.unwrap_or(f64::MAX);
            let twins = lists_equilibria.then(|| Twins::new(&model, t_max, backend)).flatten();
            (small(), twins, stepper())
        });
        Ok(Self {
            lists_equilibria,
            backend,
            solver,
            output: spec.output,
            keeps_orbits: spec.keeps_orbits(),
            small,
            search,
            twins,
            stepper,
            march: dt.map(|_| March::new(&model, backend)),
            loader,
            model,
        })
    }

    /// The name of the back end in use.
    pub(crate) fn backend(&self) -> &'static str {
        self.backend.name()
    }

    /// How the model was read.
    pub(crate) fn description(&self) -> String {
        let kind = if self.model.is_flow() { "flow" } else { "map" };
        match (&self.model.lotka_volterra, self.lists_equilibria) {
            (Some(_), true) => format!(
                "Lotka-Volterra {kind}: all {} sets of survivors are solved exactly",
                1 << self.model.n
            ),
            (Some(_), false) => format!("Lotka-Volterra {kind}"),
            (None, true) => format!(
                "general {kind}: equilibria are sought by Newton's method, which can miss some"
            ),
            (None, false) if self.model.clocks.is_some() => format!("{kind} that depends on t"),
            (None, false) => format!("general {kind}"),
        }
    }

    /// What the user should know before the run, such as columns that will be null.
    pub(crate) fn notices(&self) -> Vec<String> {
        let notice = match &self.model.lotka_volterra {
            _ if self.lists_equilibria => return Vec::new(),
            Some(_) => format!(
                "with more than {MOST_ENUMERATED} species the equilibria are not enumerated, so n_feasible, n_stable and stable_states are null"
            ),
            None if self.model.clocks.is_some() => {
                "the equations contain t, so the columns from n_feasible to global_stability are null".into()
            }
            None => "the model is too large to search for equilibria, so the columns from n_feasible to global_stability are null".into(),
        };
        vec![notice]
    }

    /// The rows of `inputs`, or nothing if `stop` was set meanwhile. A row does not depend on the
    /// rest of its batch.
    pub(crate) fn run(&self, inputs: &Inputs, stop: &AtomicBool) -> Option<Rows> {
        self.run_counted(inputs, stop).map(|(rows, _)| rows)
    }

    /// The same, with the steps that it took to find the fates.
    pub(crate) fn run_counted(&self, inputs: &Inputs, stop: &AtomicBool) -> Option<(Rows, Work)> {
        let (mut rows, work) = Batch::new(self, inputs, stop).run()?;
        self.second_look(inputs, &mut rows, stop)?;
        Some((rows, work))
    }

    /// The system that the loader has put on a lane.
    fn system_on(&self, tile: &mut Tile, lane: usize) -> System<'_> {
        let lane = tile.lane(lane);
        let (coefficients, start) =
            (lane.read(self.loader.coefficients), lane.read(self.loader.start));
        System { model: &self.model, coefficients: coefficients.collect(), start: start.collect() }
    }

    fn system_at(&self, inputs: &Inputs, row: usize) -> System<'_> {
        let mut tile = Tile::with_lanes(self.loader.layout, 1);
        self.loader.load(&mut tile, inputs, row..row + 1);
        self.system_on(&mut tile, 0)
    }

    /// The equations of one sample, given all its inputs.
    pub(crate) fn system(&self, inputs: &[f64]) -> System<'_> {
        self.system_at(&single(inputs), 0)
    }

    /// The isolated equilibria of up to 64 systems, where they can be listed. Only a Lotka-Volterra
    /// model has `infeasible` ones to give.
    fn roots(&self, systems: &[System], infeasible: bool) -> Vec<Option<Roots>> {
        match &self.search {
            Some(search) => search.run(systems).into_iter().map(Some).collect(),
            None => systems.iter().map(|system| Roots::exact(system, infeasible)).collect(),
        }
    }

    /// The isolated equilibria of one sample, in order of survivors, where they can be listed.
    pub(crate) fn equilibria(&self, inputs: &[f64]) -> Option<Vec<Equilibrium>> {
        let system = [self.system(inputs)];
        Some(self.roots(&system, true).pop()??.classified(&system[0]))
    }

    /// The equilibrium of these inputs that continues `from`, feasible or not.
    pub(crate) fn continue_equilibrium(
        &self,
        inputs: &[f64],
        from: &Equilibrium,
    ) -> Option<Equilibrium> {
        let system = self.system(inputs);
        let state = polish(&system, from.survivors | self.model.signed, &from.state)?;
        Some(classify(&system, state, self.model.everyone(), 0.0))
    }

    /// The weights that prove `equilibrium` to attract every positive start.
    pub(crate) fn certificate(
        &self,
        inputs: &[f64],
        equilibrium: &Equilibrium,
    ) -> Option<Certificate> {
        equilibrium
            .feasible
            .then(|| certify(&self.system(inputs), equilibrium, self.model.everyone()))?
    }

    /// One sample's trajectory, until there is no more to see.
    pub(crate) fn trace(&self, inputs: &[f64]) -> Trace {
        let (inputs, never) = (single(inputs), AtomicBool::new(false));
        let Some(fate) = Batch::new(self, &inputs, &never).run().map(|(rows, _)| rows.fate(0))
        else {
            return Trace::default();
        };
        let system = self.system_at(&inputs, 0);
        let t_end = if self.solver.stop_early || !fate.lasts() {
            fate.t_end
        } else {
            self.horizon(&system)
        };
        let fate = crate::trajectory::Fate { t_end, ..fate };
        let mut follower = Follower::new(&self.stepper, Purpose::Picture.block(), &never);
        follower.admit(0, Tracer::new(&self.stepper, system, fate, self.solver, Purpose::Picture));
        follower.drain();
        follower.finished.pop().map(|(_, tracer)| tracer.trace).unwrap_or_default()
    }
}

fn single(inputs: &[f64]) -> Inputs {
    Inputs { len: 1, columns: inputs.iter().map(|&value| Column::Constant(value)).collect() }
}
