//! One thread's batches, from their inputs to their fates.
//!
//! One sample can take a thousand times as long as its neighbours. The batches share the driver, so
//! the lanes fill with the next batch while the slowest samples of the last one finish.

use std::collections::VecDeque;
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
    /// The oldest first.
    open: VecDeque<Batch>,
    /// Without them, the equilibria are surveyed and no trajectory is followed.
    has_fates: bool,
}

impl<'a> Pipeline<'a> {
    pub(super) fn new(compiled: &'a CompiledModel, stop: &'a AtomicBool, has_fates: bool) -> Self {
        Self {
            compiled,
            stop,
            triage: Triage::new(compiled, stop),
            open: VecDeque::new(),
            has_fates,
        }
    }

    /// The rows of one batch on its own, and the steps that they took.
    pub(super) fn run(mut self, inputs: &Inputs) -> Option<(Rows, Work)> {
        self.admit(inputs, None);
        Some((self.finish_oldest()?, self.triage.work()))
    }

    /// Begins a batch, and gives its number of samples. Those that have not been reached by the
    /// `deadline` are left out.
    pub(crate) fn admit(&mut self, inputs: &Inputs, deadline: Option<Instant>) -> usize {
        let first = self.open.back().map_or(0, |last| last.first + last.admitted);
        let mut batch = Batch::new(self.compiled, first, inputs.len);
        batch.rows.lacks_fates = !self.has_fates;
        while batch.admitted < inputs.len && !self.is_stopped() {
            self.triage.admit_more(&mut batch, inputs);
            self.collect(Some(&mut batch));
            if deadline.is_some_and(|deadline| Instant::now() > deadline) {
                break;
            }
        }
        self.triage.drain_doubling(&mut batch, inputs);
        self.collect(Some(&mut batch));
        let admitted = batch.admitted;
        self.open.push_back(batch);
        admitted
    }

    /// The samples that are still on the lanes.
    pub(crate) fn running(&self) -> usize {
        self.open.iter().map(|batch| batch.running).sum()
    }

    pub(crate) fn is_oldest_done(&self) -> bool {
        self.open.front().is_some_and(|batch| batch.running == 0)
    }

    /// Runs until the oldest batch is done. Nothing if told to stop, and the pipeline is then of no
    /// more use.
    pub(crate) fn finish_oldest(&mut self) -> Option<Rows> {
        while self.open.front()?.running > 0 && !self.is_stopped() {
            self.triage.driver.run_until_one_ends();
            self.collect(None);
        }
        self.open.pop_front().filter(|_| !self.is_stopped()).map(Batch::into_rows)
    }

    fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// Writes the fates that have been decided. `newest` is a batch that is being admitted.
    fn collect(&mut self, mut newest: Option<&mut Batch>) {
        while let Some((number, mut system, classifier)) = self.triage.driver.finished.pop() {
            let batches = self.open.iter_mut().chain(newest.as_deref_mut());
            let batch = batches.rev().find(|batch| batch.first <= number);
            let batch = batch.expect("a batch stays open while it has a sample running");
            let (mut survey, fate) = classifier.finish();
            system.settle();
            batch.conclude(number - batch.first, &system, &mut survey, &fate);
            batch.running -= 1;
        }
    }
}
