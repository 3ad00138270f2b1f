//! Runs the [`Stepper`] over lanes, each with scalar code that watches it.

use std::sync::atomic::{AtomicBool, Ordering};

use super::Stepper;
use super::pool::{Pool, Work};
use crate::kernel::Lane;

pub(crate) trait Watcher {
    /// Sets the lane up.
    fn start(&mut self, lane: &mut Lane);
    /// Looks at a lane that is due. True when there is no more to see.
    fn visit(&mut self, lane: &mut Lane) -> bool;
}

pub(crate) struct Follower<'a, W> {
    stepper: &'a Stepper,
    stop: &'a AtomicBool,
    steps: usize,
    pool: Pool<(usize, W)>,
    /// The watchers that are done, each with its row.
    pub(crate) finished: Vec<(usize, W)>,
}

impl<'a, W: Watcher> Follower<'a, W> {
    /// `steps` is the length of a block.
    pub(crate) fn new(stepper: &'a Stepper, steps: usize, stop: &'a AtomicBool) -> Self {
        Self { stepper, stop, steps, pool: Pool::new(stepper.layout), finished: Vec::new() }
    }

    pub(crate) fn work(&self) -> Work {
        self.pool.work
    }

    /// Runs until a lane is free, and gives it to `watcher`.
    pub(crate) fn admit(&mut self, row: usize, watcher: W) {
        if self.run_while(Pool::is_full) {
            let ((_, watcher), mut lane) = self.pool.admit((row, watcher));
            watcher.start(&mut lane);
        }
    }

    pub(crate) fn drain(&mut self) {
        self.run_while(|pool| !pool.is_empty());
    }

    /// False if told to stop.
    fn run_while(&mut self, busy: impl Fn(&Pool<(usize, W)>) -> bool) -> bool {
        while busy(&self.pool) {
            if self.stop.load(Ordering::Relaxed) {
                return false;
            }
            let lanes = self.pool.begin_block(self.steps);
            self.stepper.block(&mut self.pool.tile, lanes, self.steps);
            let visit = |(_, watcher): &mut (usize, W), lane: &mut Lane| watcher.visit(lane);
            self.pool.visit_flagged(self.stepper.slots.due, lanes, visit, |done| {
                self.finished.push(done)
            });
        }
        true
    }
}
