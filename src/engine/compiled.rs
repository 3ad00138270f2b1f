//! A spec's model with all the programs that are compiled for it.

use crate::equilibria::{LaneSurvey, MOST_ENUMERATED, Roots, Search};
use crate::integrate::{DoublingPrograms, FixedStepper, Stepper};
use crate::kernel::{Backend, Tile};
use crate::model::{Loader, Model, System};
use crate::sampling::Inputs;
use crate::spec::{Output, Solver, Spec};
use crate::threads::aside;

/// With neither `stop_early` nor `t_max`, a flow runs for this many times its fastest initial time
/// scale, and a map for this many iterations.
const DEFAULT_HORIZON: f64 = 1e4;

pub(super) struct CompiledModel {
    pub(super) model: Model,
    pub(super) backend: Backend,
    pub(super) solver: Solver,
    pub(super) output: Output,
    pub(super) keeps_orbits: bool,
    pub(super) lists_equilibria: bool,
    pub(super) loader: Loader,
    pub(super) lane_survey: Option<LaneSurvey>,
    pub(super) search: Option<Search>,
    pub(super) doubling: Option<DoublingPrograms>,
    pub(super) stepper: Stepper,
    pub(super) fixed: Option<FixedStepper>,
}

impl CompiledModel {
    pub(super) fn new(spec: &Spec, backend: Backend) -> Self {
        let (model, solver) = (Model::new(spec), spec.solver);
        let (kind, starts) = (model.kind, spec.parameter_count()..spec.inputs.len());
        let loader = model.coefficients.compile(&model.graph, starts, backend);
        let dt = solver.dt.filter(|_| kind.is_flow());
        let is_general = !kind.is_lotka_volterra() && kind.has_plain_equilibria();
        let search = is_general.then(|| Search::new(&model, backend)).flatten();
        let lists_equilibria =
            (kind.is_lotka_volterra() && model.n <= MOST_ENUMERATED) || search.is_some();
        let t_max = solver.t_max.unwrap_or(f64::MAX);
        // Nothing else can start before the programs are compiled, so that is done side by side.
        let (lane_survey, doubling) = std::thread::scope(|scope| {
            let lane_survey = aside(scope, || match spec.output.equilibria {
                // The lanes give no table of equilibria.
                true => None,
                false => LaneSurvey::new(&model, &loader, backend),
            });
            let doubling = lists_equilibria.then(|| DoublingPrograms::new(&model, t_max, backend));
            (lane_survey(), doubling.flatten())
        });
        Self {
            lane_survey,
            doubling,
            stepper: Stepper::new(&model, dt, backend),
            fixed: dt.filter(|_| !kind.has_events()).map(|_| FixedStepper::new(&model, backend)),
            output: spec.output,
            keeps_orbits: spec.keeps_orbits(),
            lists_equilibria,
            backend,
            solver,
            search,
            loader,
            model,
        }
    }

    /// The system that the loader has put on a lane.
    pub(super) fn system_on(&self, tile: &mut Tile, lane: usize) -> System<'_> {
        let lane = tile.lane(lane);
        let (coefficients, start) =
            (lane.read(self.loader.coefficients), lane.read(self.loader.start));
        System::new(&self.model, coefficients.collect(), start.collect())
    }

    pub(super) fn system_at(&self, inputs: &Inputs, row: usize) -> System<'_> {
        let mut tile = Tile::with_lanes(self.loader.layout, 1);
        self.loader.load(&mut tile, inputs, row..row + 1);
        self.system_on(&mut tile, 0)
    }

    /// The isolated equilibria of up to 64 systems, where they can be listed. Only a Lotka-Volterra
    /// model has `infeasible` ones to give.
    pub(super) fn roots(&self, systems: &[System], infeasible: bool) -> Vec<Option<Roots>> {
        match &self.search {
            Some(search) => search.run(systems).into_iter().map(Some).collect(),
            None => systems.iter().map(|system| Roots::exact(system, infeasible)).collect(),
        }
    }

    /// The time to which a sample is integrated without `solver.stop_early`.
    pub(super) fn horizon(&self, system: &System) -> f64 {
        let unit = || if self.model.kind.is_flow() { 1.0 / system.initial_rate() } else { 1.0 };
        self.solver.t_max.unwrap_or_else(|| DEFAULT_HORIZON * unit())
    }
}
