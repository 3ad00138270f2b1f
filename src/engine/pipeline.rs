//! One thread's batches, from their inputs to their fates.
//!
//! One sample can take a thousand times as long as its neighbours. The batches share the lanes, which
//! therefore fill with the next batch while the slowest samples of the last one finish.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::batch::Batch;
use super::compiled::CompiledModel;
use super::triage::Triage;
use crate::integrate::Work;
use crate::rows::Rows;
use crate::sampling::Inputs;

pub(crate) struct Pipeline<'a> {
    compiled: &'a CompiledModel,
    stop: &'a AtomicBool,
    triage: Triage<'a>,
    /// Without them, the equilibria are surveyed and no trajectory is followed.
    has_fates: bool,
}

impl<'a> Pipeline<'a> {
    pub(super) fn new(compiled: &'a CompiledModel, stop: &'a AtomicBool, has_fates: bool) -> Self {
        Self { compiled, stop, triage: Triage::new(compiled, stop), has_fates }
    }

    /// The rows of one batch on its own, and the work that they took.
    pub(super) fn run(mut self, inputs: &Inputs) -> Option<(Rows, Work)> {
        self.admit(inputs, None);
        Some((self.finish_oldest()?, self.triage.work()))
    }

    /// Begins a batch, and gives its number of samples. Those that have not been reached by the
    /// `deadline` are left out.
    pub(crate) fn admit(&mut self, inputs: &Inputs, deadline: Option<Instant>) -> usize {
        let first = self.triage.open.back().map_or(0, |last| last.first + last.admitted);
        let (mut batch, mut admitted) = (Batch::new(self.compiled, first, inputs.len), 0);
        batch.rows.lacks_fates = !self.has_fates;
        self.triage.open.push_back(batch);
        while admitted < inputs.len && !self.is_stopped() {
            admitted = self.triage.admit_more(inputs, first, admitted);
            if deadline.is_some_and(|deadline| Instant::now() > deadline) {
                break;
            }
        }
        admitted
    }

    /// The samples that are still on the lanes.
    pub(crate) fn running(&self) -> usize {
        self.triage.open.iter().map(|batch| batch.doubling + batch.running).sum()
    }

    pub(crate) fn is_oldest_done(&self) -> bool {
        self.triage.open.front().is_some_and(|batch| batch.doubling + batch.running == 0)
    }

    /// Runs until the oldest batch is done. Nothing if told to stop, and the pipeline is then of no
    /// more use.
    pub(crate) fn finish_oldest(&mut self) -> Option<Rows> {
        while self.triage.open.front()?.doubling > 0 && !self.is_stopped() {
            self.triage.advance_doubling();
        }
        while !self.is_oldest_done() && !self.is_stopped() {
            self.triage.advance_driver();
        }
        self.triage.open.pop_front().filter(|_| !self.is_stopped()).map(Batch::into_rows)
    }

    fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }
}
