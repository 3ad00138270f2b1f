//! The rows of the open batches, which are filled in as their samples are surveyed and decided.

use std::collections::VecDeque;

use super::columns::{StateSets, set_census, set_coexistence, set_fate};
use super::compiled::CompiledModel;
use crate::classify::Fate;
use crate::equilibria::Survey;
use crate::model::System;
use crate::rows::{EquilibriumRow, Outcome, Rows};

pub(super) struct Batch {
    pub(super) rows: Rows,
    pub(super) sets: StateSets,
    /// Each sample's rows of the table of equilibria, when that is asked for.
    equilibria: Vec<Vec<EquilibriumRow>>,
    /// The number by which the lanes know the first sample.
    pub(super) first: usize,
    /// The samples that have been taken on, and how many of them step doubling and the driver still have.
    pub(super) admitted: usize,
    pub(super) doubling: usize,
    pub(super) running: usize,
}

/// The batch that has the sample `number`, and its row there. The oldest batch comes first in `open`.
#[inline]
pub(super) fn locate(open: &mut VecDeque<Batch>, number: usize) -> (&mut Batch, usize) {
    let batch = open.iter_mut().rev().find(|batch| batch.first <= number);
    let batch = batch.expect("a batch stays open while a sample of it is on the lanes");
    let row = number - batch.first;
    (batch, row)
}

impl Batch {
    pub(super) fn new(compiled: &CompiledModel, first: usize, len: usize) -> Self {
        Self {
            rows: Rows::blank(len, compiled.model.n, compiled.output.transients),
            sets: StateSets::default(),
            equilibria: vec![Vec::new(); if compiled.output.equilibria { len } else { 0 }],
            first,
            admitted: 0,
            doubling: 0,
            running: 0,
        }
    }

    /// Those of the samples that were admitted.
    pub(super) fn into_rows(mut self) -> Rows {
        self.rows.equilibria = self.equilibria.into_iter().flatten().collect();
        self.rows.take_first(self.admitted)
    }

    pub(super) fn conclude(
        &mut self,
        row: usize,
        system: &System,
        survey: &mut Survey,
        fate: &Fate,
    ) {
        if let Some(extent) = &fate.extent {
            survey.add(system, &extent.mean, fate.outcome == Outcome::Equilibrium);
        }
        self.record_survey(row, system, survey);
        let model = system.model;
        let from_inside = (model.everyone() - model.signed).iter().all(|i| system.start[i] > 0.0);
        set_fate(&mut self.rows, row, fate, from_inside);
    }

    pub(super) fn record_survey(&mut self, row: usize, system: &System, survey: &Survey) {
        let Some((roots, census)) = &survey.listing else { return };
        if roots.is_partial {
            return set_coexistence(&mut self.rows, row, census);
        }
        let stable_states = self.sets.place(&mut self.rows, &census.stable);
        set_census(&mut self.rows, row, census, stable_states);
        let Some(entry) = self.equilibria.get_mut(row) else { return };
        let table = roots.classified(system).into_iter().map(|it| EquilibriumRow {
            row,
            survivors: it.survivors,
            stability: it.stability,
            n_unstable: it.n_unstable as i32,
            leading_re: it.leading().re,
            leading_im: it.leading().im,
            state: it.state,
        });
        *entry = table.collect();
    }
}
