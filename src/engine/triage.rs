//! Surveys each sample's equilibria, and sends it to the cheapest lanes that can decide its fate.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use rustc_hash::FxHashMap;

use super::batch::{Batch, locate};
use super::columns::{set_census, set_ending};
use super::compiled::CompiledModel;
use crate::classify::Classifier;
use crate::equilibria::{Enumerator, LaneCensus, LaneSurvey, Roots, Survey, TRAPS_ON_LANES, Trap};
use crate::integrate::{Cadence, Doubling, Driver, Ending, Work};
use crate::kernel::{MOST_LANES, Tile, first_lanes, lanes_in};
use crate::model::System;
use crate::sampling::Inputs;

/// A sample for the scalar survey: its number, its equations, and its equilibria if they can be listed.
type Listed<'a> = (usize, System<'a>, Option<Roots>);

pub(super) struct Triage<'a> {
    compiled: &'a CompiledModel,
    stop: &'a AtomicBool,
    /// The oldest first.
    pub(super) open: VecDeque<Batch>,
    /// Where the samples' coefficients are worked out.
    tile: Tile,
    enumerator: Enumerator,
    doubling: Option<Doubling<'a>>,
    /// The equilibria of samples on the lanes of step doubling, in case they are passed on.
    found: FxHashMap<usize, Roots>,
    driver: Driver<'a, Box<Classifier>>,
    /// The number of scalar surveys so far.
    surveys: u64,
}

impl<'a> Triage<'a> {
    pub(super) fn new(compiled: &'a CompiledModel, stop: &'a AtomicBool) -> Self {
        let model = &compiled.model;
        Self {
            compiled,
            stop,
            open: VecDeque::new(),
            tile: match &compiled.lane_survey {
                Some(survey) => Tile::with_lanes(survey.layout, MOST_LANES),
                None => Tile::new(compiled.loader.layout),
            },
            enumerator: Enumerator::new(model),
            doubling: compiled.doubling.as_ref().map(|programs| Doubling::new(model, programs)),
            found: FxHashMap::default(),
            driver: Driver::new(model, &compiled.stepper, Cadence::sparse(model), stop),
            surveys: 0,
        }
    }

    pub(super) fn work(&self) -> Work {
        let mut work = Work { surveys: self.surveys, ..self.driver.work() };
        self.doubling.iter().for_each(|doubling| work += doubling.work());
        work
    }

    /// Takes on a few more rows of the newest batch, whose samples are numbered from `first`. Gives how
    /// many are `admitted` then.
    pub(super) fn admit_more(&mut self, inputs: &Inputs, first: usize, admitted: usize) -> usize {
        let end = inputs.len.min(admitted + self.tile.lanes());
        locate(&mut self.open, first).0.admitted = end;
        self.compiled.loader.load(&mut self.tile, inputs, admitted..end);
        let numbers = first + admitted..first + end;
        let left = match &self.compiled.lane_survey {
            Some(survey) if self.compiled.search.is_some() => self.survey_searched(survey, numbers),
            Some(survey) => self.survey_communities(survey, numbers),
            None => self.list_lanes(numbers.start, first_lanes(numbers.len())),
        };
        // Only the survey on the lanes proves that a fed population cannot go negative.
        self.survey(left, self.compiled.model.kind.is_per_capita());
        // The scalar code runs far faster once it is in the cache, so it waits for several samples.
        self.pass_on(self.tile.lanes() / 4);
        end
    }

    pub(super) fn advance_doubling(&mut self) {
        if let Some(doubling) = &mut self.doubling {
            doubling.block(&mut conclude(&mut self.open, &mut self.found));
        }
        self.pass_on(1);
    }

    pub(super) fn advance_driver(&mut self) {
        self.driver.run_until_one_ends();
        self.collect();
    }

    /// The samples on these `lanes` of the tile, whose first lane has the number `first`.
    fn list_lanes(&mut self, first: usize, lanes: u64) -> Vec<Listed<'a>> {
        let sample = |lane| (first + lane, self.compiled.system_on(&mut self.tile, lane));
        let samples = lanes_in(lanes).map(sample).collect();
        self.list(samples)
    }

    /// A search takes at most as many `samples` as the tile has lanes.
    fn list(&mut self, samples: Vec<(usize, System<'a>)>) -> Vec<Listed<'a>> {
        let CompiledModel { model, output, lists_equilibria, .. } = self.compiled;
        let (numbers, systems): (Vec<_>, Vec<_>) = samples.into_iter().unzip();
        // The table of equilibria needs even those that are plainly invaded.
        let roots =
            match model.kind.is_lotka_volterra() && !(output.equilibria && *lists_equilibria) {
                _ if systems.is_empty() => Vec::new(),
                true => self.enumerator.roots(&systems),
                false => self.compiled.roots(&systems, false),
            };
        numbers
            .into_iter()
            .zip(systems)
            .zip(roots)
            .map(|((number, system), roots)| (number, system, roots))
            .collect()
    }

    /// Surveys Lotka-Volterra communities on the lanes. Gives those that still need the scalar survey.
    fn survey_communities(
        &mut self,
        survey: &LaneSurvey,
        numbers: Range<usize>,
    ) -> Vec<Listed<'a>> {
        let model = &self.compiled.model;
        survey.judge_communities(model, &mut self.tile, numbers.len(), &mut self.enumerator);
        let (has_fates, mut left) = (self.build_traps(survey, &numbers), 0);
        for (lane, number) in numbers.clone().enumerate() {
            left |= u64::from(!self.take_from_lane(survey, (lane, number), has_fates)) << lane;
        }
        self.list_lanes(numbers.start, left)
    }

    /// The same for models whose equilibria are searched for.
    fn survey_searched(&mut self, survey: &LaneSurvey, numbers: Range<usize>) -> Vec<Listed<'a>> {
        let listed = self.list_lanes(numbers.start, first_lanes(numbers.len()));
        let samples = listed.iter().map(|(_, system, roots)| (system, roots.as_ref()));
        survey.judge_roots(&mut self.tile, samples);
        let (has_fates, mut left) = (self.build_traps(survey, &numbers), Vec::new());
        for (lane, (number, system, mut roots)) in listed.into_iter().enumerate() {
            // The long steps of doubling can take a fed population past an equilibrium on a narrow hump, so
            // there must surely be no other that it could end on.
            let is_alone = survey.has_one_stable_state(&self.tile.lane(lane))
                && roots.as_ref().is_some_and(|it| !it.were_searched);
            let may_take = !has_fates || is_alone || system.model.kind.is_per_capita();
            if may_take && self.take_from_lane(survey, (lane, number), has_fates) {
                self.found.extend(roots.filter(|_| has_fates).map(|roots| (number, roots)));
            } else if let Some(survey) = survey.survey(&self.tile.lane(lane), &system, &mut roots) {
                self.route(number, system, survey, false);
            } else {
                left.push((number, system, roots));
            }
        }
        left
    }

    /// Does so if the samples' fates are wanted, and says whether they are.
    fn build_traps(&mut self, survey: &LaneSurvey, numbers: &Range<usize>) -> bool {
        let has_fates = !locate(&mut self.open, numbers.start).0.rows.lacks_fates;
        if has_fates {
            survey.build_traps(&self.compiled.model, &mut self.tile, numbers.len());
        }
        has_fates
    }

    /// Records a lane's census, and moves its sample straight to step doubling if it `needs_fate`. False,
    /// with nothing done, if that cannot be.
    #[inline]
    fn take_from_lane(
        &mut self,
        survey: &LaneSurvey,
        (lane, number): (usize, usize),
        needs_fate: bool,
    ) -> bool {
        let (CompiledModel { model, loader, solver, .. }, lane) =
            (self.compiled, self.tile.lane(lane));
        if needs_fate && self.doubling.is_none() {
            return false;
        }
        let may_escape =
            || solver.stop_early && solver.dt.is_none() && survey.is_cooperative(&lane);
        let found =
            survey.census(model, &lane).filter(|it| !needs_fate || it.n_stable > 0 || may_escape());
        let Some(LaneCensus { census, n_stable, code }) = found else { return false };
        let (batch, row) = locate(&mut self.open, number);
        let stable_states = batch.sets.place_of_code(&mut batch.rows, code);
        set_census(&mut batch.rows, row, &census, stable_states);
        if let Some(doubling) = self.doubling.as_mut().filter(|_| needs_fate) {
            batch.doubling += 1;
            let mut new_lane =
                doubling.admit(number, &mut conclude(&mut self.open, &mut self.found));
            new_lane.copy(&lane, loader.coefficients.through(loader.start));
            survey.traps().iter().take(n_stable).for_each(|trap| new_lane.copy(&lane, trap.all()));
            if n_stable == 0 {
                new_lane.expect_escape();
            }
        }
        true
    }

    /// The scalar survey, and what follows from it.
    fn survey(&mut self, samples: Vec<Listed<'a>>, may_double: bool) {
        for (number, system, roots) in samples {
            if self.stop.load(Ordering::Relaxed) {
                return;
            }
            let is_finite = system.coefficients.iter().all(|c| c.is_finite());
            let survey = Survey::new(&system, roots.filter(|_| is_finite));
            self.surveys += 1;
            self.route(number, system, survey, may_double);
        }
        self.collect();
    }

    fn route(&mut self, number: usize, system: System<'a>, mut survey: Survey, may_double: bool) {
        let (solver, (batch, row)) = (self.compiled.solver, locate(&mut self.open, number));
        if batch.rows.lacks_fates {
            batch.record_survey(row, &system, &survey);
        } else if let Some(fate) = Classifier::at_a_glance(&system, &survey, solver) {
            batch.conclude(row, &system, &mut survey, &fate);
        } else if let Some(doubling) = &mut self.doubling
            && may_double
            && !survey.traps.is_empty()
        {
            batch.record_survey(row, &system, &survey);
            batch.doubling += 1;
            let traps = survey.traps.iter().take(TRAPS_ON_LANES).flat_map(Trap::numbers);
            let numbers = system.coefficients.iter().chain(&system.start).copied().chain(traps);
            doubling.admit(number, &mut conclude(&mut self.open, &mut self.found)).write(numbers);
            self.found.extend(survey.listing.map(|(roots, _)| (number, roots)));
        } else {
            batch.running += 1;
            let (start, sizes) = (system.start.clone(), survey.sizes.clone());
            let classifier = Box::new(Classifier::new(&system, survey, solver));
            self.driver.admit(
                number,
                system,
                (&start, 0.0, &sizes),
                classifier.settings(),
                classifier,
            );
        }
    }

    /// Sends on what step doubling could not decide, if that is `fewest` samples or more.
    fn pass_on(&mut self, fewest: usize) {
        let Some(doubling) = self.doubling.as_mut().filter(|it| it.passed_on.len() >= fewest)
        else {
            return;
        };
        let (mut listed, mut unlisted) = (Vec::new(), Vec::new());
        for (number, system) in doubling.passed_on.drain(..) {
            locate(&mut self.open, number).0.doubling -= 1;
            match self.found.remove(&number) {
                Some(roots) => listed.push((number, system, Some(roots))),
                None => unlisted.push((number, system)),
            }
        }
        listed.extend(self.list(unlisted));
        self.survey(listed, false);
    }

    /// Writes the fates that the classifier has decided.
    fn collect(&mut self) {
        while let Some((number, mut system, classifier)) = self.driver.finished.pop() {
            let ((batch, row), (mut survey, fate)) =
                (locate(&mut self.open, number), classifier.finish());
            system.settle();
            batch.conclude(row, &system, &mut survey, &fate);
            batch.running -= 1;
        }
    }
}

/// What is done with a sample that step doubling has decided.
fn conclude(
    open: &mut VecDeque<Batch>,
    found: &mut FxHashMap<usize, Roots>,
) -> impl FnMut(usize, Ending) {
    |number, ending| {
        let (batch, row) = locate(open, number);
        set_ending(&mut batch.rows, row, &ending);
        batch.doubling -= 1;
        if !found.is_empty() {
            found.remove(&number);
        }
    }
}
