//! Keeps the lanes full of trajectories, and calls each one's observer when it is due.

use std::sync::atomic::{AtomicBool, Ordering};

use super::pool::{Pool, Work};
use super::record::{Action, Record, Settings};
use super::stepper::{Cadence, Scheme, Stepper};
use super::trajectory::Trajectory;
use crate::kernel::Lane;
use crate::model::{Model, System};

pub(crate) trait Observer {
    fn visit(&mut self, system: &System, record: &Record) -> Action;
}

/// A large observer is moved far sooner in a box.
impl<O: Observer> Observer for Box<O> {
    fn visit(&mut self, system: &System, record: &Record) -> Action {
        O::visit(self, system, record)
    }
}

struct Observed<'a, O> {
    row: usize,
    trajectory: Trajectory<'a>,
    observer: O,
    is_done: bool,
}

/// The trajectories that are on one method.
struct Queue<'a, O> {
    /// Made when the first one comes.
    pool: Option<Pool<Box<Observed<'a, O>>>>,
    waiting: Vec<Box<Observed<'a, O>>>,
}

impl<O> Queue<'_, O> {
    fn is_occupied(&self) -> bool {
        self.pool.as_ref().is_some_and(|pool| !pool.is_empty())
    }
}

pub(crate) struct Driver<'a, O> {
    model: &'a Model,
    stepper: &'a Stepper,
    cadence: Cadence,
    stop: &'a AtomicBool,
    queues: [Queue<'a, O>; Scheme::ALL.len()],
    /// The observers that have said stop, each with its row and its system.
    pub(crate) finished: Vec<(usize, System<'a>, O)>,
}

impl<'a, O: Observer> Driver<'a, O> {
    pub(crate) fn new(
        model: &'a Model,
        stepper: &'a Stepper,
        cadence: Cadence,
        stop: &'a AtomicBool,
    ) -> Self {
        let queues = Scheme::ALL.map(|_| Queue { pool: None, waiting: Vec::new() });
        Self { model, stepper, cadence, stop, queues, finished: Vec::new() }
    }

    pub(crate) fn work(&self) -> Work {
        let mut work = Work::default();
        self.queues.iter().flat_map(|queue| &queue.pool).for_each(|pool| work += pool.work);
        work
    }

    /// Takes on a trajectory from `x` at the time `t`, and runs until it has a lane. `sizes` are
    /// typical values of the variables.
    pub(crate) fn admit(
        &mut self,
        row: usize,
        system: System<'a>,
        (x, t, sizes): (&[f64], f64, &[f64]),
        settings: Settings,
        observer: O,
    ) {
        let trajectory =
            Trajectory::new(self.stepper, self.cadence, system, (x, t, sizes), settings);
        let observed = Box::new(Observed { row, trajectory, observer, is_done: false });
        self.queues[Scheme::Explicit as usize].waiting.push(observed);
        self.run_while(usize::MAX, |queue| !queue.waiting.is_empty());
    }

    pub(crate) fn drain(&mut self) {
        self.run_while(usize::MAX, Queue::is_occupied);
    }

    pub(crate) fn run_until_one_ends(&mut self) {
        self.run_while(1, Queue::is_occupied);
    }

    /// Runs the queues that are busy, or until `enough` trajectories have finished.
    fn run_while(&mut self, enough: usize, is_busy: impl Fn(&Queue<'a, O>) -> bool) {
        while self.finished.len() < enough && !self.stop.load(Ordering::Relaxed) {
            for Queue { pool, waiting } in &mut self.queues {
                while !pool.as_ref().is_some_and(Pool::is_full)
                    && let Some(observed) = waiting.pop()
                {
                    let pool = pool.get_or_insert_with(|| Pool::new(self.stepper.layout));
                    let (observed, mut lane) = pool.admit(observed);
                    observed.trajectory.load(&mut lane);
                }
            }
            // They take turns, or one that is stiff for a moment would have to finish alone.
            let busy =
                Scheme::ALL.map(|scheme| is_busy(&self.queues[scheme as usize]).then_some(scheme));
            if busy == [None; Scheme::ALL.len()] {
                return;
            }
            busy.into_iter().flatten().for_each(|scheme| self.block(scheme));
        }
    }

    fn block(&mut self, scheme: Scheme) {
        let Some(pool) = &mut self.queues[scheme as usize].pool else { return };
        let lanes = pool.begin_block(self.cadence.block);
        let has_logarithms =
            pool.tile.flagged(self.stepper.slots.has_logarithms, lanes) & pool.occupied() != 0;
        self.stepper.block(
            (self.model, scheme, has_logarithms),
            &mut pool.tile,
            lanes,
            self.cadence.block,
        );
        let mut visits = 0;
        let visit = |observed: &mut Box<Observed<O>>, lane: &mut Lane| {
            let Observed { trajectory, observer, is_done, .. } = &mut **observed;
            visits += 1;
            *is_done = !trajectory.visit(lane, |system, record| observer.visit(system, record));
            *is_done || trajectory.scheme() != scheme
        };
        let mut leaving = Vec::new();
        pool.visit_flagged(self.stepper.slots.due, lanes, visit, |observed| leaving.push(observed));
        pool.work.visits += visits;
        for observed in leaving {
            if observed.is_done {
                self.finished.push((observed.row, observed.trajectory.system, observed.observer));
            } else {
                self.queues[observed.trajectory.scheme() as usize].waiting.push(observed);
            }
        }
    }
}
