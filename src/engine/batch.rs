//! Surveys each sample's equilibria, and sends it to the cheapest lanes that can decide its fate.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use super::Engine;
use super::columns::StateSets;
use crate::equilibria::{Census, SmallCommunity, Survey, TRAPS_ON_LANES, Trap};
use crate::kernel::{Tile, lanes_in};
use crate::model::System;
use crate::rows::{Coexistence, EquilibriumRow, GlobalStability, Outcome, Rows};
use crate::sampling::Inputs;
use crate::trajectory::{Fate, Follower, Judge, Settler, Work};

pub(super) struct Batch<'a> {
    engine: &'a Engine,
    inputs: &'a Inputs,
    stop: &'a AtomicBool,
    rows: Rows,
    sets: StateSets,
    /// Each sample's rows of the table of equilibria, when that is asked for.
    equilibria: Vec<Vec<EquilibriumRow>>,
    settler: Option<Settler<'a>>,
    /// The surveys of samples on the settler's lanes, in case they come back unsettled.
    surveys: HashMap<usize, Survey>,
    judges: Follower<'a, Judge<'a>>,
}

impl<'a> Batch<'a> {
    pub(super) fn new(engine: &'a Engine, inputs: &'a Inputs, stop: &'a AtomicBool) -> Self {
        Self {
            engine,
            inputs,
            stop,
            rows: Rows::blank(inputs.len, engine.model.n, engine.output.transients),
            sets: StateSets::new(),
            equilibria: vec![Vec::new(); if engine.output.equilibria { inputs.len } else { 0 }],
            settler: engine.twins.as_ref().map(Settler::new),
            surveys: HashMap::new(),
            judges: Follower::new(&engine.stepper, Judge::block(&engine.model), stop),
        }
    }

    pub(super) fn run(mut self) -> Option<(Rows, Work)> {
        let engine = self.engine;
        // The closed forms give no table of equilibria.
        let small = engine.small.as_ref().filter(|_| !engine.output.equilibria);
        let mut tile = Tile::new(small.map_or(engine.loader.layout, |small| small.layout));
        for first in (0..self.inputs.len).step_by(tile.lanes()) {
            let rows = first..self.inputs.len.min(first + tile.lanes());
            engine.loader.load(&mut tile, self.inputs, rows.clone());
            match small {
                Some(small) => self.survey_on_lanes(small, &mut tile, rows),
                None => self.survey(&mut tile, first, rows),
            }
            self.collect();
            (!self.stop.load(Ordering::Relaxed)).then_some(())?;
        }
        let mut work = Work::default();
        if let Some(settler) = &mut self.settler {
            settler.drain(self.stop, &mut |row, settled| self.rows.set_settled(row, &settled));
            work += settler.work();
        }
        self.collect();
        self.judges.drain();
        self.collect();
        work += self.judges.work();
        self.rows.equilibria = self.equilibria.into_iter().flatten().collect();
        (!self.stop.load(Ordering::Relaxed)).then_some((self.rows, work))
    }

    fn survey_on_lanes(&mut self, small: &SmallCommunity, tile: &mut Tile, rows: Range<usize>) {
        small.run(tile, rows.len());
        let (loader, delicate) = (&self.engine.loader, tile.flagged(small.delicate, rows.len()));
        let (all_present, traps) = (1 << self.engine.model.everyone().bits(), small.traps);
        let Some(settler) = &mut self.settler else { return };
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
            if stable == 0 {
                settler.unsettled.push(row);
                continue;
            }
            let mut seat =
                settler.admit(row, &mut |row, settled| columns.set_settled(row, &settled));
            seat.copy(&lane, loader.coefficients.through(loader.start));
            for trap in traps.iter().take(stable.count_ones() as usize) {
                seat.copy(&lane, trap.centre.through(trap.shape));
            }
        }
        if delicate != 0 {
            self.survey(tile, rows.start, lanes_in(delicate).map(|lane| rows.start + lane));
        }
    }

    /// The scalar survey of some `rows` of a tile that begins at the row `first`.
    fn survey(&mut self, tile: &mut Tile, first: usize, rows: impl Iterator<Item = usize> + Clone) {
        let systems: Vec<System> =
            rows.clone().map(|row| self.engine.system_on(tile, row - first)).collect();
        let roots = self.engine.roots(&systems, false);
        for ((row, system), roots) in rows.zip(systems).zip(roots) {
            let is_finite = system.coefficients.iter().all(|c| c.is_finite());
            let survey = Survey::new(&system, roots.filter(|_| is_finite));
            if self.stop.load(Ordering::Relaxed) {
                return;
            }
            match (Judge::at_a_glance(&system, &survey), &mut self.settler) {
                (Some(fate), _) => self.conclude(row, &system, survey, &fate),
                (None, Some(settler)) if !survey.traps.is_empty() => {
                    let traps = survey.traps.iter().take(TRAPS_ON_LANES).flat_map(Trap::numbers);
                    let numbers =
                        system.coefficients.iter().chain(&system.start).copied().chain(traps);
                    let seat = settler.admit(row, &mut |row, settled| {
                        self.rows.set_settled(row, &settled);
                        self.surveys.remove(&row);
                    });
                    seat.write(numbers);
                    self.record_survey(row, &system, &survey);
                    self.surveys.insert(row, survey);
                }
                _ => self.judge(row, system, survey),
            }
        }
    }

    fn judge(&mut self, row: usize, system: System<'a>, survey: Survey) {
        self.judges
            .admit(row, Judge::new(&self.engine.stepper, system, survey, self.engine.solver));
    }

    /// Passes on what the settler could not settle, and writes the fates that have been decided.
    fn collect(&mut self) {
        while let Some(row) = self.settler.as_mut().and_then(|settler| settler.unsettled.pop()) {
            let system = [self.engine.system_at(self.inputs, row)];
            let survey = self.surveys.remove(&row);
            let survey = survey.unwrap_or_else(|| {
                Survey::new(&system[0], self.engine.roots(&system, false).remove(0))
            });
            let [system] = system;
            match Judge::at_a_glance(&system, &survey) {
                Some(fate) => self.conclude(row, &system, survey, &fate),
                None => self.judge(row, system, survey),
            }
        }
        while let Some((row, judge)) = self.judges.finished.pop() {
            let (system, survey, fate) = judge.verdict();
            self.conclude(row, &system, survey, &fate);
        }
    }

    fn conclude(&mut self, row: usize, system: &System, mut survey: Survey, fate: &Fate) {
        let reached = (fate.outcome == Outcome::Equilibrium).then_some(&fate.last[..]);
        if let Some(extent) = &fate.extent {
            survey.add(system, &extent.mean, reached.is_some());
        }
        self.record_survey(row, system, &survey);
        if !self.engine.lists_equilibria
            && let Some(census) = Census::partial(system, reached)
        {
            self.rows.set_coexistence(row, &census);
        }
        let model = system.model;
        let from_inside = (model.everyone() - model.signed).iter().all(|i| system.start[i] > 0.0);
        self.rows.set_fate(row, fate, from_inside);
    }

    fn record_survey(&mut self, row: usize, system: &System, survey: &Survey) {
        let Some((roots, census)) = &survey.listing else { return };
        self.rows.set_census(row, census, &mut self.sets);
        let listed =
            if self.engine.output.equilibria { roots.classified(system) } else { Vec::new() };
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
