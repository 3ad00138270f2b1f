//! Surveys each sample's equilibria, and sends it to the cheapest lanes that can decide its fate.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use rustc_hash::FxHashMap;

use super::batch::Batch;
use super::columns::set_trapped;
use super::compiled::CompiledModel;
use crate::classify::Classifier;
use crate::equilibria::{Enumerator, SmallCommunity, Survey, TRAPS_ON_LANES, Trap};
use crate::integrate::{Cadence, Doubling, Driver, Work};
use crate::kernel::{Tile, lanes_in};
use crate::model::System;
use crate::rows::{Coexistence, GlobalStability};
use crate::sampling::Inputs;

pub(super) struct Triage<'a> {
    compiled: &'a CompiledModel,
    stop: &'a AtomicBool,
    small: Option<&'a SmallCommunity>,
    /// Where the samples' coefficients are worked out.
    tile: Tile,
    enumerator: Enumerator,
    doubling: Option<Doubling<'a>>,
    /// The samples on the lanes of step doubling that have a survey, in case they are passed on.
    surveyed: FxHashMap<usize, (System<'a>, Survey)>,
    pub(super) driver: Driver<'a, Classifier>,
}

impl<'a> Triage<'a> {
    pub(super) fn new(compiled: &'a CompiledModel, stop: &'a AtomicBool) -> Self {
        // The closed forms give no table of equilibria.
        let small = compiled.small.as_ref().filter(|_| !compiled.output.equilibria);
        let model = &compiled.model;
        Self {
            compiled,
            stop,
            small,
            tile: Tile::new(small.map_or(compiled.loader.layout, |small| small.layout)),
            enumerator: Enumerator::new(model),
            doubling: compiled.doubling.as_ref().map(Doubling::new),
            surveyed: FxHashMap::default(),
            driver: Driver::new(model, &compiled.stepper, Cadence::sparse(model), stop),
        }
    }

    pub(super) fn work(&self) -> Work {
        let mut work = self.driver.work();
        self.doubling.iter().for_each(|doubling| work += doubling.work());
        work
    }

    /// Takes on the next few samples of `batch`.
    pub(super) fn admit_more(&mut self, batch: &mut Batch, inputs: &Inputs) {
        let rows = batch.admitted..inputs.len.min(batch.admitted + self.tile.lanes());
        batch.admitted = rows.end;
        self.compiled.loader.load(&mut self.tile, inputs, rows.clone());
        let left = match self.small {
            Some(small) => self.survey_on_lanes(small, batch, rows.clone()),
            None => u64::MAX >> (64 - rows.len()),
        };
        let system = |lane| self.compiled.system_on(&mut self.tile, lane);
        let systems = lanes_in(left).map(system).collect();
        for (lane, (system, survey)) in lanes_in(left).zip(self.survey(systems)) {
            if self.stop.load(Ordering::Relaxed) {
                return;
            }
            self.route(batch, rows.start + lane, system, survey, true);
        }
        self.pass_on(batch, inputs);
    }

    /// Step doubling soon gives up on a slow sample, so each batch waits for it.
    pub(super) fn drain_doubling(&mut self, batch: &mut Batch, inputs: &Inputs) {
        if let Some(doubling) = &mut self.doubling {
            doubling.drain(self.stop, &mut |row, it| set_trapped(&mut batch.rows, row, &it));
        }
        self.pass_on(batch, inputs);
        self.surveyed.clear();
    }

    /// Gives a bit for each of the `rows` that still needs the scalar survey.
    fn survey_on_lanes(
        &mut self,
        small: &SmallCommunity,
        batch: &mut Batch,
        rows: Range<usize>,
    ) -> u64 {
        let (tile, Batch { rows: columns, sets, .. }) = (&mut self.tile, batch);
        small.run(tile, rows.len());
        let (loader, mut delicate) =
            (&self.compiled.loader, tile.flagged(small.delicate, rows.len()));
        if !columns.lacks_fates {
            // With no trap to run into, a sample goes to the classifier, which needs the full survey.
            delicate |=
                !tile.flagged(small.stable_faces, rows.len()) & u64::MAX >> (64 - rows.len());
        }
        let (all_present, traps) = (1 << self.compiled.model.everyone().bits(), small.traps);
        let doubling = self.doubling.as_mut().expect("a small community is a per-capita flow");
        for (lane, row) in rows.enumerate().filter(|&(lane, _)| delicate >> lane & 1 == 0) {
            let lane = tile.lane(lane);
            let (stable, re) = (lane[small.stable_faces] as u8, lane[small.coexistence[0]]);
            columns.n_feasible[row] = Some(lane[small.n_feasible] as i32);
            columns.stable_states[row] = Some(sets.place_of_bits(columns, stable));
            columns.coexistence[row] = Some(match stable & all_present {
                0 if re.is_nan() => Coexistence::Absent,
                0 => Coexistence::Unstable,
                _ => Coexistence::Stable,
            });
            (columns.coexistence_re[row], columns.coexistence_im[row]) =
                (re, lane[small.coexistence[1]]);
            columns.global_stability[row] = Some(match stable.count_ones() {
                1 if lane[small.proven] != 0.0 => GlobalStability::Proven,
                1 => GlobalStability::Unknown,
                _ => GlobalStability::Disproven,
            });
            if columns.lacks_fates {
                continue;
            }
            let mut new_lane =
                doubling.admit(row, &mut |row, trapped| set_trapped(columns, row, &trapped));
            new_lane.copy(&lane, loader.coefficients.through(loader.start));
            for trap in traps.iter().take(stable.count_ones() as usize) {
                new_lane.copy(&lane, trap.centre.through(trap.shape));
            }
        }
        delicate
    }

    fn survey(
        &mut self,
        systems: Vec<System<'a>>,
    ) -> impl Iterator<Item = (System<'a>, Survey)> + use<'a> {
        let CompiledModel { model, output, lists_equilibria, .. } = self.compiled;
        // The table of equilibria needs even those that are plainly invaded.
        let roots =
            match model.kind.is_lotka_volterra() && !(output.equilibria && *lists_equilibria) {
                _ if systems.is_empty() => Vec::new(),
                true => self.enumerator.roots(&systems),
                false => self.compiled.roots(&systems, false),
            };
        systems.into_iter().zip(roots).map(|(system, roots)| {
            let is_finite = system.coefficients.iter().all(|c| c.is_finite());
            let survey = Survey::new(&system, roots.filter(|_| is_finite));
            (system, survey)
        })
    }

    /// `may_double` is false for a sample that step doubling has already tried.
    fn route(
        &mut self,
        batch: &mut Batch,
        row: usize,
        system: System<'a>,
        mut survey: Survey,
        may_double: bool,
    ) {
        let solver = self.compiled.solver;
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
            let new_lane = doubling.admit(row, &mut |row, trapped| {
                set_trapped(&mut batch.rows, row, &trapped);
                self.surveyed.remove(&row);
            });
            new_lane.write(numbers);
            batch.record_survey(row, &system, &survey);
            self.surveyed.insert(row, (system, survey));
        } else {
            let (start, sizes) = (system.start.clone(), survey.sizes.clone());
            let classifier = Classifier::new(&system, survey, solver);
            let (number, settings) = (batch.first + row, classifier.settings());
            self.driver.admit(number, system, (&start, 0.0, &sizes), settings, classifier);
            batch.running += 1;
        }
    }

    /// Sends on what step doubling could not trap.
    fn pass_on(&mut self, batch: &mut Batch, inputs: &Inputs) {
        while let Some(row) = self.doubling.as_mut().and_then(|doubling| doubling.passed_on.pop()) {
            let surveyed = self.surveyed.remove(&row);
            let surveyed =
                surveyed.or_else(|| self.survey(vec![self.compiled.system_at(inputs, row)]).next());
            if let Some((system, survey)) = surveyed {
                self.route(batch, row, system, survey, false);
            }
        }
    }
}
