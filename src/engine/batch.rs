//! Surveys each sample's equilibria, and sends it to the cheapest lanes that can decide its fate.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use rustc_hash::FxHashMap;

use super::columns::{StateSets, set_census, set_coexistence, set_fate, set_trapped};
use super::compiled::CompiledModel;
use crate::classify::{Classifier, Fate};
use crate::equilibria::{Enumerator, Roots, SmallCommunity, Survey, TRAPS_ON_LANES, Trap};
use crate::integrate::{Cadence, Doubling, Driver, Work};
use crate::kernel::{Tile, lanes_in};
use crate::model::System;
use crate::rows::{Coexistence, EquilibriumRow, GlobalStability, Outcome, Rows};
use crate::sampling::Inputs;

pub(super) struct Batch<'a> {
    compiled: &'a CompiledModel,
    inputs: &'a Inputs,
    stop: &'a AtomicBool,
    rows: Rows,
    sets: StateSets,
    enumerator: Enumerator,
    /// Each sample's rows of the table of equilibria, when that is asked for.
    equilibria: Vec<Vec<EquilibriumRow>>,
    doubling: Option<Doubling<'a>>,
    /// The surveys of samples on the lanes of step doubling, in case they are passed on.
    surveys: FxHashMap<usize, Survey>,
    driver: Driver<'a, Classifier>,
}

impl<'a> Batch<'a> {
    pub(super) fn new(
        compiled: &'a CompiledModel,
        inputs: &'a Inputs,
        stop: &'a AtomicBool,
    ) -> Self {
        Self {
            compiled,
            inputs,
            stop,
            rows: Rows::blank(inputs.len, compiled.model.n, compiled.output.transients),
            sets: StateSets::new(),
            enumerator: Enumerator::new(&compiled.model),
            equilibria: vec![Vec::new(); if compiled.output.equilibria { inputs.len } else { 0 }],
            doubling: compiled.doubling.as_ref().map(Doubling::new),
            surveys: FxHashMap::default(),
            driver: Driver::new(
                &compiled.model,
                &compiled.stepper,
                Cadence::sparse(&compiled.model),
                stop,
            ),
        }
    }

    /// Surveys the equilibria, and follows no trajectory.
    pub(super) fn without_fates(mut self) -> Self {
        self.rows.lacks_fates = true;
        self
    }

    pub(super) fn run(mut self) -> Option<(Rows, Work)> {
        let compiled = self.compiled;
        // The closed forms give no table of equilibria.
        let small = compiled.small.as_ref().filter(|_| !compiled.output.equilibria);
        let mut tile = Tile::new(small.map_or(compiled.loader.layout, |small| small.layout));
        for first in (0..self.inputs.len).step_by(tile.lanes()) {
            let rows = first..self.inputs.len.min(first + tile.lanes());
            compiled.loader.load(&mut tile, self.inputs, rows.clone());
            match small {
                Some(small) => self.survey_on_lanes(small, &mut tile, rows),
                None => self.survey(&mut tile, first, rows),
            }
            self.collect();
            (!self.stop.load(Ordering::Relaxed)).then_some(())?;
        }
        let mut work = Work::default();
        if let Some(doubling) = &mut self.doubling {
            doubling
                .drain(self.stop, &mut |row, trapped| set_trapped(&mut self.rows, row, &trapped));
            work += doubling.work();
        }
        self.collect();
        self.driver.drain();
        self.collect();
        work += self.driver.work();
        self.rows.equilibria = self.equilibria.into_iter().flatten().collect();
        (!self.stop.load(Ordering::Relaxed)).then_some((self.rows, work))
    }

    fn survey_on_lanes(&mut self, small: &SmallCommunity, tile: &mut Tile, rows: Range<usize>) {
        small.run(tile, rows.len());
        let (loader, mut delicate) =
            (&self.compiled.loader, tile.flagged(small.delicate, rows.len()));
        if !self.rows.lacks_fates {
            // With no trap to run into, a sample goes to the classifier, which needs the full survey.
            delicate |=
                !tile.flagged(small.stable_faces, rows.len()) & u64::MAX >> (64 - rows.len());
        }
        let (all_present, traps) = (1 << self.compiled.model.everyone().bits(), small.traps);
        let Some(doubling) = &mut self.doubling else { return };
        for (lane, row) in rows.clone().enumerate().filter(|&(lane, _)| delicate >> lane & 1 == 0) {
            let (lane, columns) = (tile.lane(lane), &mut self.rows);
            let (stable, re) = (lane[small.stable_faces] as u8, lane[small.coexistence[0]]);
            columns.n_feasible[row] = Some(lane[small.n_feasible] as i32);
            columns.stable_states[row] = Some(self.sets.place_of_bits(columns, stable));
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
        if delicate != 0 {
            self.survey(tile, rows.start, lanes_in(delicate).map(|lane| rows.start + lane));
        }
    }

    /// The scalar survey of some `rows` of a tile that begins at the row `first`.
    fn survey(&mut self, tile: &mut Tile, first: usize, rows: impl Iterator<Item = usize> + Clone) {
        let systems: Vec<System> =
            rows.clone().map(|row| self.compiled.system_on(tile, row - first)).collect();
        let roots = self.roots(&systems);
        for ((row, system), roots) in rows.zip(systems).zip(roots) {
            let is_finite = system.coefficients.iter().all(|c| c.is_finite());
            let survey = Survey::new(&system, roots.filter(|_| is_finite));
            if self.stop.load(Ordering::Relaxed) {
                return;
            }
            if self.rows.lacks_fates {
                self.record_survey(row, &system, &survey);
                continue;
            }
            match (
                Classifier::at_a_glance(&system, &survey, self.compiled.solver),
                &mut self.doubling,
            ) {
                (Some(fate), _) => self.conclude(row, &system, survey, &fate),
                (None, Some(doubling)) if !survey.traps.is_empty() => {
                    let traps = survey.traps.iter().take(TRAPS_ON_LANES).flat_map(Trap::numbers);
                    let numbers =
                        system.coefficients.iter().chain(&system.start).copied().chain(traps);
                    let new_lane = doubling.admit(row, &mut |row, trapped| {
                        set_trapped(&mut self.rows, row, &trapped);
                        self.surveys.remove(&row);
                    });
                    new_lane.write(numbers);
                    self.record_survey(row, &system, &survey);
                    self.surveys.insert(row, survey);
                }
                _ => self.classify(row, system, survey),
            }
        }
    }

    /// The table of equilibria needs even those that are plainly invaded.
    fn roots(&mut self, systems: &[System]) -> Vec<Option<Roots>> {
        let CompiledModel { model, output, lists_equilibria, .. } = self.compiled;
        match model.kind.is_lotka_volterra() && !(output.equilibria && *lists_equilibria) {
            true => self.enumerator.roots(systems),
            false => self.compiled.roots(systems, false),
        }
    }

    fn classify(&mut self, row: usize, system: System<'a>, survey: Survey) {
        let (start, sizes) = (system.start.clone(), survey.sizes.clone());
        let classifier = Classifier::new(&system, survey, self.compiled.solver);
        self.driver.admit(row, system, (&start, 0.0, &sizes), classifier.settings(), classifier);
    }

    /// Passes on what step doubling could not trap, and writes the fates that have been decided.
    fn collect(&mut self) {
        while let Some(row) = self.doubling.as_mut().and_then(|doubling| doubling.passed_on.pop()) {
            let system = [self.compiled.system_at(self.inputs, row)];
            let survey = self.surveys.remove(&row);
            let survey = survey.unwrap_or_else(|| {
                Survey::new(&system[0], self.compiled.roots(&system, false).remove(0))
            });
            let [system] = system;
            match Classifier::at_a_glance(&system, &survey, self.compiled.solver) {
                Some(fate) => self.conclude(row, &system, survey, &fate),
                None => self.classify(row, system, survey),
            }
        }
        while let Some((row, mut system, classifier)) = self.driver.finished.pop() {
            system.settle();
            let (survey, fate) = classifier.finish();
            self.conclude(row, &system, survey, &fate);
        }
    }

    fn conclude(&mut self, row: usize, system: &System, mut survey: Survey, fate: &Fate) {
        if let Some(extent) = &fate.extent {
            survey.add(system, &extent.mean, fate.outcome == Outcome::Equilibrium);
        }
        self.record_survey(row, system, &survey);
        let model = system.model;
        let from_inside = (model.everyone() - model.signed).iter().all(|i| system.start[i] > 0.0);
        set_fate(&mut self.rows, row, fate, from_inside);
    }

    fn record_survey(&mut self, row: usize, system: &System, survey: &Survey) {
        let Some((roots, census)) = &survey.listing else { return };
        if roots.is_partial {
            return set_coexistence(&mut self.rows, row, census);
        }
        set_census(&mut self.rows, row, census, &mut self.sets);
        let listed =
            if self.compiled.output.equilibria { roots.classified(system) } else { Vec::new() };
        let table = listed.into_iter().map(|it| EquilibriumRow {
            row,
            survivors: it.survivors,
            stability: it.stability,
            n_unstable: it.n_unstable as i32,
            leading_re: it.leading().re,
            leading_im: it.leading().im,
            state: it.state,
        });
        if let Some(entry) = self.equilibria.get_mut(row) {
            *entry = table.collect();
        }
    }
}
