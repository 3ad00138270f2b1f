//! The full analysis of one sample, as a paper would give it.

mod criteria;
mod json;
mod kind;
mod modes;
mod series;

use std::sync::atomic::AtomicBool;

use arrow::array::RecordBatch;
use nalgebra::DMatrix;

pub(crate) use criteria::Criteria;
pub(crate) use json::{first_row, to_json};
pub(crate) use modes::Mode;
#[cfg(feature = "python")]
pub(crate) use series::series;
pub(crate) use series::{SeriesFormat, write_series};

use crate::equilibria::{Certificate, Equilibrium, classify, is_same_state, jacobian};
use crate::failure::Failure;
use crate::observe::Trace;
use crate::plot::{self, ImageFormat, PlotOptions, Portrait};
use crate::rows::{Outcome, Rows, Stability};
use crate::spec::{Dynamics, Spec, SpecError};
use crate::species::SpeciesSet;
use crate::sweep::Sweep;
use crate::text::counted;
use kind::EquilibriumKind;

/// Everything that is known about one sample.
pub(crate) struct Inspection<'s> {
    pub(crate) sweep: &'s Sweep,
    pub(crate) sample: u64,
    /// The parameters, then the start.
    pub(crate) inputs: Vec<f64>,
    /// The sample's one row, and the same as `run` stores it.
    pub(crate) row: Rows,
    stored: RecordBatch,
    pub(crate) listing: Coverage,
    pub(crate) equilibria: Vec<Analysis>,
    pub(crate) certificate: Option<Certificate>,
    pub(crate) trace: Trace,
}

/// Which equilibria an inspection holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Coverage {
    /// Every isolated one.
    Exact,
    /// The feasible ones that Newton's method found.
    Searched,
    /// There are too many to list, so only those that were reached or asked for.
    Partial,
    /// None: the equations contain `t`, or the sample's inputs are not valid.
    Empty,
}

/// An equilibrium and its linearisation.
pub(crate) struct Analysis {
    pub(crate) equilibrium: Equilibrium,
    pub(crate) kind: EquilibriumKind,
    /// Whether the sample ends here.
    pub(crate) reached: bool,
    pub(crate) criteria: Option<Criteria>,
    /// The linearised solution from the sample's start, where it was asked for.
    pub(crate) modes: Option<Vec<Mode>>,
}

impl Analysis {
    fn new(equilibrium: Equilibrium, dynamics: Dynamics) -> Self {
        Self {
            kind: EquilibriumKind::of(&equilibrium, dynamics),
            criteria: Criteria::of(&equilibrium, dynamics),
            reached: false,
            modes: None,
            equilibrium,
        }
    }

    /// Whether real populations can settle here.
    pub(crate) fn attracts(&self) -> bool {
        self.equilibrium.feasible && self.equilibrium.stability == Stability::Stable
    }
}

impl<'s> Inspection<'s> {
    /// Analyses one sample, and solves its linearised equations near the equilibria that `modes`
    /// name: each is a label of survivors, or is empty for the equilibrium that the sample reaches.
    pub(crate) fn new(sweep: &'s Sweep, sample: u64, modes: &[String]) -> Result<Self, Failure> {
        if sample >= sweep.samples() {
            return Err(Failure::Usage(format!(
                "there is no sample {sample}: the sweep has {}, numbered from 0 to {}",
                counted(sweep.samples(), "sample"),
                sweep.samples() - 1
            )));
        }
        let modes = modes.iter().map(|label| parse_survivors(label, &sweep.spec));
        let modes = modes.collect::<Result<Vec<_>, _>>()?;
        let mut inspection = Self::without_modes(sweep, sample)?;
        for survivors in modes {
            inspection.add_modes(survivors).map_err(Failure::Usage)?;
        }
        Ok(inspection)
    }

    fn without_modes(sweep: &'s Sweep, sample: u64) -> Result<Self, SpecError> {
        let (engine, dynamics) = (&sweep.engine, sweep.spec.dynamics);
        let batch = sweep.design.inputs(sample..sample + 1)?;
        let inputs = batch.row(0);
        let row = engine.run_with_fates(&batch, &AtomicBool::new(false)).expect("nothing stops it");
        let stored = sweep.tables.samples(sample, batch, row.clone());

        let model = engine.system(&inputs).model;
        let has_equilibria =
            model.kind.has_plain_equilibria() && inputs.iter().all(|x| x.is_finite());
        let listed = has_equilibria.then(|| engine.equilibria(&inputs)).flatten();
        let listing = match listed {
            Some(_) if model.kind.is_lotka_volterra() => Coverage::Exact,
            Some(_) => Coverage::Searched,
            None if has_equilibria => Coverage::Partial,
            None => Coverage::Empty,
        };
        let equilibria = listed.into_iter().flatten().map(|e| Analysis::new(e, dynamics)).collect();
        let trace = engine.trace(&inputs);
        let mut inspection = Self {
            sweep,
            sample,
            inputs,
            row,
            stored,
            listing,
            equilibria,
            certificate: None,
            trace,
        };
        inspection.mark_reached();
        let mut attractors = inspection.equilibria.iter().filter(|analysis| analysis.attracts());
        inspection.certificate =
            attractors.find_map(|found| engine.certificate(&inspection.inputs, &found.equilibrium));
        Ok(inspection)
    }

    /// Adds the equilibrium that the sample reaches if the list lacks it, as on a line of them.
    fn mark_reached(&mut self) {
        if self.row.outcome[0] != Outcome::Equilibrium || self.listing == Coverage::Empty {
            return;
        }
        // Unlike the final state, the mean is the equilibrium even without `solver.stop_early`.
        let state: Vec<f64> = self.row.mean.iter().map(|column| column[0]).collect();
        let is_it = |known: &Analysis| is_same_state(&known.equilibrium.state, &state);
        let index = self.equilibria.iter().position(is_it).unwrap_or(self.equilibria.len());
        if index == self.equilibria.len() {
            let system = self.sweep.engine.system(&self.inputs);
            let equilibrium = classify(&system, state, system.model.everyone(), 0.0);
            self.equilibria.push(Analysis::new(equilibrium, self.sweep.spec.dynamics));
        }
        self.equilibria[index].reached = true;
    }

    /// Solves the linearised equations near each equilibrium with these survivors. Without any, it
    /// takes the one that is reached, or else the feasible ones with the most survivors.
    fn add_modes(&mut self, survivors: Option<SpeciesSet>) -> Result<(), String> {
        if let Some(survivors) = survivors.filter(|_| self.listing == Coverage::Partial) {
            self.solve_for(survivors);
        }
        let rank =
            |a: &Analysis| (a.reached, a.equilibrium.feasible, a.equilibrium.survivors.len());
        let best = self.equilibria.iter().map(rank).max();
        let is_wanted = |a: &Analysis| match survivors {
            Some(survivors) => a.equilibrium.survivors == survivors,
            None => Some(rank(a)) == best,
        };
        let wanted: Vec<usize> =
            (0..self.equilibria.len()).filter(|&i| is_wanted(&self.equilibria[i])).collect();
        if wanted.is_empty() {
            let which = survivors.map(|set| format!(" with the survivors {}", self.label(set)));
            return Err(format!(
                "this sample has no known equilibrium{}. Without --modes, `inspect` lists those \
                 that it has",
                which.unwrap_or_default()
            ));
        }
        for index in wanted {
            self.equilibria[index].modes = Some(self.modes(&self.equilibria[index].equilibrium)?);
        }
        Ok(())
    }

    fn modes(&self, equilibrium: &Equilibrium) -> Result<Vec<Mode>, String> {
        let (dynamics, matrix) = (self.sweep.spec.dynamics, self.jacobian(equilibrium));
        modes::expand(&matrix, equilibrium, self.start(), dynamics).ok_or_else(|| {
            format!(
                "the modes at {} cannot be computed: its Jacobian is not finite, or rounding blurs \
                 its eigenvalues. Move a parameter a little with --set",
                self.label(equilibrium.survivors)
            )
        })
    }

    /// Adds the equilibrium with these survivors to a partial list.
    fn solve_for(&mut self, survivors: SpeciesSet) {
        if self.equilibria.iter().any(|known| known.equilibrium.survivors == survivors) {
            return;
        }
        let system = self.sweep.engine.system(&self.inputs);
        let sizes = system.typical_sizes().into_iter().enumerate();
        let guess = sizes.map(|(i, size)| if survivors.contains(i) { size } else { 0.0 });
        let guess = classify(&system, guess.collect(), SpeciesSet::NONE, 0.0);
        let found = self.sweep.engine.continue_equilibrium(&self.inputs, &guess);
        self.equilibria.extend(found.map(|found| Analysis::new(found, self.sweep.spec.dynamics)));
    }

    /// Of the right-hand sides as they are written, also for a map.
    pub(crate) fn jacobian(&self, equilibrium: &Equilibrium) -> DMatrix<f64> {
        let n = equilibrium.state.len();
        let entries = jacobian(&self.sweep.engine.system(&self.inputs), &equilibrium.state, 0.0);
        let matrix = DMatrix::from_fn(n, n, |i, j| entries[i * n + j].value);
        match self.sweep.spec.dynamics {
            Dynamics::Flow => matrix,
            Dynamics::Map => matrix + DMatrix::identity(n, n),
        }
    }

    /// The time series beside the phase planes, as the bytes of a file.
    pub(crate) fn picture(
        &self,
        options: &PlotOptions,
        format: ImageFormat,
    ) -> Result<plot::Rendered, Failure> {
        let equilibria: Vec<_> = self.equilibria.iter().map(|it| it.equilibrium.clone()).collect();
        let system = self.sweep.engine.system(&self.inputs);
        let is_fixed = self.listing != Coverage::Empty && system.model.kind.is_autonomous();
        let system = is_fixed.then_some(&system);
        let portrait = Portrait { equilibria: &equilibria, system };
        let sweep = (&self.sweep.spec, &self.sweep.tables);
        plot::render_trajectory(sweep, (&self.trace, portrait), options, format)
    }

    /// The time up to which crossings were sought, unless none can follow.
    pub(crate) fn crossings_until(&self) -> Option<f64> {
        let is_over =
            self.row.outcome[0] == Outcome::Equilibrium && self.sweep.spec.solver.stop_early;
        self.trace.times.last().copied().filter(|_| !is_over)
    }

    pub(crate) fn start(&self) -> &[f64] {
        &self.inputs[self.sweep.spec.parameter_count()..]
    }

    pub(crate) fn names(&self) -> Vec<&'s str> {
        self.sweep.spec.variables.iter().map(|variable| variable.name.as_str()).collect()
    }

    pub(crate) fn label(&self, set: SpeciesSet) -> String {
        set.label(&self.names())
    }
}

/// Reads a label such as `N1+N3`, in any order. An empty one names no set.
fn parse_survivors(label: &str, spec: &Spec) -> Result<Option<SpeciesSet>, Failure> {
    let names: Vec<&str> = spec.variables.iter().map(|variable| variable.name.as_str()).collect();
    let place = |name: &str| match names.iter().position(|known| *known == name) {
        Some(variable) => Ok(variable),
        None => Err(Failure::Usage(format!(
            "--modes: `{name}` is not a variable. Write `extinct`, or join some of these with +: {}",
            names.join(", ")
        ))),
    };
    match label.trim() {
        "" => Ok(None),
        "extinct" => Ok(Some(SpeciesSet::NONE)),
        _ => label
            .split(['+', ','])
            .map(|name| place(name.trim()))
            .collect::<Result<_, _>>()
            .map(Some),
    }
}
