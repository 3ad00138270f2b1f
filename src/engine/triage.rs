//! Surveys each sample's equilibria, and sends it to the cheapest lanes that can decide its fate.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use rustc_hash::FxHashMap;

use super::batch::Batch;
use super::columns::{set_census, set_ending};
use super::compiled::CompiledModel;
use crate::classify::Classifier;
use crate::equilibria::{Enumerator, LaneCensus, LaneSurvey, Roots, Survey, TRAPS_ON_LANES, Trap};
use crate::integrate::{Cadence, Doubling, Driver, Ending, Work};
use crate::kernel::{Tile, lanes_in};
use crate::model::System;
use crate::sampling::Inputs;

/// A sample for the scalar survey: its row, its equations, and its equilibria if they can be listed.
type Listed<'a> = (usize, System<'a>, Option<Roots>);

pub(super) struct Triage<'a> {
    compiled: &'a CompiledModel,
    stop: &'a AtomicBool,
    lane_survey: Option<&'a LaneSurvey>,
    /// Where the samples' coefficients are worked out.
    tile: Tile,
    enumerator: Enumerator,
    doubling: Option<Doubling<'a>>,
    /// What a search has found for the samples on the lanes of step doubling, in case they are passed on.
    searched: FxHashMap<usize, Listed<'a>>,
    /// The number of scalar surveys so far.
    surveys: u64,
    pub(super) driver: Driver<'a, Box<Classifier>>,
}

impl<'a> Triage<'a> {
    pub(super) fn new(compiled: &'a CompiledModel, stop: &'a AtomicBool) -> Self {
        // The lanes give no table of equilibria.
        let lane_survey = compiled.lane_survey.as_ref().filter(|_| !compiled.output.equilibria);
        let model = &compiled.model;
        Self {
            compiled,
            stop,
            lane_survey,
            tile: Tile::new(lane_survey.map_or(compiled.loader.layout, |it| it.layout)),
            enumerator: Enumerator::new(model),
            doubling: compiled.doubling.as_ref().map(|programs| Doubling::new(model, programs)),
            searched: FxHashMap::default(),
            surveys: 0,
            driver: Driver::new(model, &compiled.stepper, Cadence::sparse(model), stop),
        }
    }

    pub(super) fn work(&self) -> Work {
        let mut work = Work { surveys: self.surveys, ..self.driver.work() };
        self.doubling.iter().for_each(|doubling| work += doubling.work());
        work
    }

    /// Takes on the next few samples of `batch`.
    pub(super) fn admit_more(&mut self, batch: &mut Batch, inputs: &Inputs) {
        let rows = batch.admitted..inputs.len.min(batch.admitted + self.tile.lanes());
        batch.admitted = rows.end;
        self.compiled.loader.load(&mut self.tile, inputs, rows.clone());
        let left = match self.lane_survey {
            Some(survey) => self.survey_on_lanes(survey, batch, rows),
            None => self.list(rows.start, u64::MAX >> (64 - rows.len())),
        };
        // Step doubling would not notice a population that dips below zero.
        let may_double = self.compiled.model.kind.is_per_capita();
        for sample in left.into_iter().take_while(|_| !self.stop.load(Ordering::Relaxed)) {
            self.survey(batch, sample, may_double);
        }
        self.pass_on(batch, inputs);
    }

    /// Step doubling soon gives up on a slow sample, so each batch waits for it.
    pub(super) fn drain_doubling(&mut self, batch: &mut Batch, inputs: &Inputs) {
        if let Some(doubling) = &mut self.doubling {
            doubling.drain(self.stop, &mut conclude(batch, &mut self.searched));
        }
        self.pass_on(batch, inputs);
    }

    /// The samples on these `lanes` of the tile, whose first lane has the row `first`.
    fn list(&mut self, first: usize, lanes: u64) -> Vec<Listed<'a>> {
        let systems: Vec<System> =
            lanes_in(lanes).map(|lane| self.compiled.system_on(&mut self.tile, lane)).collect();
        let roots = self.roots(&systems);
        lanes_in(lanes)
            .zip(systems)
            .zip(roots)
            .map(|((lane, system), roots)| (first + lane, system, roots))
            .collect()
    }

    /// The table of equilibria needs even those that are plainly invaded.
    fn roots(&mut self, systems: &[System]) -> Vec<Option<Roots>> {
        let CompiledModel { model, output, lists_equilibria, .. } = self.compiled;
        match model.kind.is_lotka_volterra() && !(output.equilibria && *lists_equilibria) {
            true => self.enumerator.roots(systems),
            false => self.compiled.roots(systems, false),
        }
    }

    /// Gives the samples that still need the scalar survey.
    fn survey_on_lanes(
        &mut self,
        survey: &LaneSurvey,
        batch: &mut Batch,
        rows: Range<usize>,
    ) -> Vec<Listed<'a>> {
        let CompiledModel { model, loader, search, solver, .. } = self.compiled;
        let (mut searched, mut left) = (Vec::new(), 0);
        if search.is_some() {
            searched = self.list(rows.start, u64::MAX >> (64 - rows.len()));
            survey.judge_roots(
                &mut self.tile,
                searched.iter().map(|(_, system, roots)| (system, roots.as_ref())),
            );
        } else {
            survey.judge_communities(model, &mut self.tile, rows.len(), &mut self.enumerator);
        }
        let has_fates = !batch.rows.lacks_fates;
        if has_fates {
            survey.build_traps(model, &mut self.tile, rows.len());
        }
        let doubling = self.doubling.as_mut().expect("step doubling takes every such model");
        let (mut searched, mut unused) = (searched.into_iter(), Vec::new());
        for (place, row) in rows.clone().enumerate() {
            let (lane, listed) = (self.tile.lane(place), searched.next());
            // With no trap to run into and no escape to prove, a sample goes to the classifier, which needs
            // the full survey.
            let may_escape =
                || solver.stop_early && solver.dt.is_none() && survey.is_cooperative(&lane);
            let found = survey
                .census(model, &lane)
                .filter(|it| it.n_stable > 0 || !has_fates || may_escape());
            let Some(LaneCensus { census, n_stable, code }) = found else {
                left |= u64::from(listed.is_none()) << place;
                unused.extend(listed);
                continue;
            };
            let stable_states = batch.sets.place_of_code(&mut batch.rows, code);
            set_census(&mut batch.rows, row, &census, stable_states);
            if has_fates {
                let mut new_lane = doubling.admit(row, &mut conclude(batch, &mut self.searched));
                new_lane.copy(&lane, loader.coefficients.through(loader.start));
                survey
                    .traps()
                    .iter()
                    .take(n_stable)
                    .for_each(|trap| new_lane.copy(&lane, trap.all()));
                if n_stable == 0 {
                    new_lane.expect_escape();
                }
                self.searched.extend(listed.map(|listed| (row, listed)));
            }
        }
        if left != 0 { self.list(rows.start, left) } else { unused }
    }

    /// The scalar survey, and what follows from it.
    fn survey(&mut self, batch: &mut Batch, (row, system, roots): Listed<'a>, may_double: bool) {
        let (solver, is_finite) =
            (self.compiled.solver, system.coefficients.iter().all(|c| c.is_finite()));
        let mut survey = Survey::new(&system, roots.filter(|_| is_finite));
        self.surveys += 1;
        if batch.rows.lacks_fates {
            batch.record_survey(row, &system, &survey);
        } else if let Some(fate) = Classifier::at_a_glance(&system, &survey, solver) {
            batch.conclude(row, &system, &mut survey, &fate);
        } else if let Some(doubling) = &mut self.doubling
            && may_double
            && !survey.traps.is_empty()
        {
            let traps = survey.traps.iter().take(TRAPS_ON_LANES).flat_map(Trap::numbers);
            let numbers = system.coefficients.iter().chain(&system.start).copied().chain(traps);
            doubling.admit(row, &mut conclude(batch, &mut self.searched)).write(numbers);
            batch.record_survey(row, &system, &survey);
            self.searched.insert(row, (row, system, survey.listing.map(|it| it.0)));
        } else {
            let (start, sizes) = (system.start.clone(), survey.sizes.clone());
            let classifier = Box::new(Classifier::new(&system, survey, solver));
            let (number, settings) = (batch.first + row, classifier.settings());
            self.driver.admit(number, system, (&start, 0.0, &sizes), settings, classifier);
            batch.running += 1;
        }
    }

    /// Sends on what step doubling could not decide.
    fn pass_on(&mut self, batch: &mut Batch, inputs: &Inputs) {
        while let Some(row) = self.doubling.as_mut().and_then(|doubling| doubling.passed_on.pop()) {
            let listed = self.searched.remove(&row).unwrap_or_else(|| {
                let system = self.compiled.system_at(inputs, row);
                let roots = self.roots(std::slice::from_ref(&system)).remove(0);
                (row, system, roots)
            });
            self.survey(batch, listed, false);
        }
    }
}

/// What is done with a sample that step doubling has decided.
fn conclude(
    batch: &mut Batch,
    searched: &mut FxHashMap<usize, Listed>,
) -> impl FnMut(usize, Ending) {
    |row, ending| {
        set_ending(&mut batch.rows, row, &ending);
        if !searched.is_empty() {
            searched.remove(&row);
        }
    }
}
