//! Fills the gaps of a run folder. Workers compute, encode and write; the calling thread watches.

use std::collections::VecDeque;
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Condvar, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use arrow::array::RecordBatch;
use rayon::ThreadPool;

use super::assemble::{PartAssembler, lock};
use super::estimate::{DEADLINE, forecast_trial};
use super::forecast::Forecast;
use super::schedule::{Schedule, ScheduledBatch};
use crate::failure::Failure;
use crate::rows::Rows;
use crate::sampling::Inputs;
use crate::spec::SpecError;
use crate::store::{Encoder, Folder, Manifest, PartFormat, StoreError, Tally};
use crate::sweep::Sweep;
use crate::watcher::Watcher;

/// How often the calling thread reports progress, and looks for cancellation and overdue batches.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// Growing parts are saved after a tenth of the time run so far, within these bounds: soon at
/// first, and later not so often that a night's run makes a mass of files.
const CHECKPOINTS: Range<Duration> = Duration::from_secs(2)..Duration::from_secs(15);

/// What can end a pass early.
#[derive(Debug, thiserror::Error)]
enum FillError {
    /// The table of draws could not be read after all.
    #[error(transparent)]
    Input(#[from] SpecError),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Thread(Failure),
}

pub(crate) fn no_thread(cause: impl std::fmt::Display) -> Failure {
    Failure::Runtime(format!(
        "cannot start enough threads: {cause}. Lower --threads, or on a cluster's login node use \
         `ecosweep submit`."
    ))
}

pub(crate) fn unreadable_parts(dir: &Path) -> Failure {
    Failure::Runtime(format!("the parts written to {} cannot be read back", dir.display()))
}

/// Numbered samples of a sweep's model, and the tables that their rows go to.
pub(crate) trait SampleSource: Sync {
    /// The numbers are those of the sweep's design, on which the time left can be tried out.
    const IS_DESIGN: bool;

    fn sweep(&self) -> &Sweep;

    fn format(&self, manifest: &Manifest) -> PartFormat;

    fn inputs(&self, runs: impl Iterator<Item = Range<u64>>) -> Result<Inputs, SpecError>;

    /// One batch for each table of the format, for the samples from `first` on.
    fn to_batches(&self, first: u64, inputs: Inputs, rows: Rows) -> Vec<RecordBatch>;
}

impl SampleSource for Sweep {
    const IS_DESIGN: bool = true;

    fn sweep(&self) -> &Sweep {
        self
    }

    fn format(&self, manifest: &Manifest) -> PartFormat {
        PartFormat::new(&self.tables, manifest, &self.spec.saved().0)
    }

    fn inputs(&self, runs: impl Iterator<Item = Range<u64>>) -> Result<Inputs, SpecError> {
        self.design.inputs_of(runs)
    }

    fn to_batches(&self, first: u64, inputs: Inputs, rows: Rows) -> Vec<RecordBatch> {
        self.tables.batches(first, inputs, rows)
    }
}

/// What the threads of one pass share.
struct Pass<'a, S> {
    source: &'a S,
    format: &'a PartFormat,
    assembler: PartAssembler<'a>,
    state: Mutex<FillState>,
    /// Wakes idle workers when a batch ends, because it may have been handed back.
    batch_ended: Condvar,
    /// Each worker's engine polls its own.
    give_up: Vec<AtomicBool>,
    done: AtomicU64,
    began: Instant,
}

struct FillState {
    schedule: Schedule,
    /// Nothing if nobody wants to know the time left.
    forecast: Option<Forecast>,
    /// For each worker that is busy.
    running: Vec<Option<Running>>,
    /// The samples that each worker had on its lanes when it last looked for more.
    held: Vec<u64>,
    stopping: bool,
}

#[derive(Clone, Copy)]
struct Running {
    /// When the batch is given up, if it can be split.
    deadline: Option<Instant>,
}

/// What a worker is to do next.
enum Turn {
    /// With the time after which no more of its samples are to be begun.
    Begin(ScheduledBatch, Option<Instant>),
    FinishOldest,
}

/// Computes `gaps` and stores them in `folder`. `progress` is told now and then how many samples
/// are done. Whatever ends the pass, what is finished is kept.
pub(crate) fn fill<S: SampleSource>(
    source: &S,
    folder: &Folder,
    gaps: &[Range<u64>],
    pool: &ThreadPool,
    watcher: &dyn Watcher,
    progress: impl Fn(u64),
) -> Result<(), Failure> {
    let threads = pool.current_num_threads();
    let format = source.format(folder.manifest());
    let (assembler, publishers) = PartAssembler::new(folder, &format, gaps);
    let (mut schedule, Sweep { spec, engine, .. }) = (Schedule::new(gaps, threads), source.sweep());
    if !engine.has_later_passes() {
        schedule.begin_efficiently(spec.inputs.len() as u64);
    }
    let (total, forecast) =
        (schedule.queued(), (S::IS_DESIGN && watcher.wants_time_left()).then(Forecast::new));
    let first_error = OnceLock::new();
    let note = |result: Result<(), FillError>| {
        if let Err(error) = result {
            first_error.get_or_init(|| error);
        }
    };

    std::thread::scope(|outer| {
        let pass = Pass {
            source,
            format: &format,
            assembler,
            state: Mutex::new(FillState {
                schedule,
                forecast,
                running: vec![None; threads],
                held: vec![0; threads],
                stopping: false,
            }),
            batch_ended: Condvar::new(),
            give_up: (0..threads).map(|_| AtomicBool::new(false)).collect(),
            done: AtomicU64::new(0),
            began: Instant::now(),
        };
        pool.in_place_scope(|scope| {
            // Nothing is sent: the channel closes when the last worker ends.
            let (alive, all_ended) = channel::<()>();
            for worker in 0..threads {
                let (alive, pass, note) = (alive.clone(), &pass, &note);
                scope.spawn(move |_| {
                    note(pass.work(worker));
                    drop(alive);
                });
            }
            drop(alive);
            for publisher in publishers {
                let publish = || note(publisher.run(folder).map_err(Into::into));
                let started = std::thread::Builder::new().spawn_scoped(outer, publish);
                note(started.map(drop).map_err(|cause| FillError::Thread(no_thread(cause))));
            }

            let mut saved = Instant::now();
            while all_ended.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                let (done, now) = (pass.done.load(Relaxed), pass.began.elapsed());
                let time_left = |forecast: &Forecast| forecast.time_left(now, done, total - done);
                let left = lock(&pass.state).forecast.as_ref().and_then(time_left);
                left.into_iter().for_each(|left| watcher.time_left(left));
                progress(done);
                pass.supervise(watcher.is_cancelled() || first_error.get().is_some());
                let interval = (now / 10).clamp(CHECKPOINTS.start, CHECKPOINTS.end);
                if saved.elapsed() > interval {
                    note(pass.assembler.checkpoint().map_err(Into::into));
                    saved = Instant::now();
                }
            }
        });
        note(pass.assembler.checkpoint().map_err(Into::into));
    });
    folder.sync_names();
    first_error.into_inner().map_or(Ok(()), |error| Err(Failure::Runtime(error.to_string())))
}

impl<S: SampleSource> Pass<'_, S> {
    fn work(&self, worker: usize) -> Result<(), FillError> {
        let _guard = WorkerGuard { pass: self, worker };
        let (Sweep { engine, tables, .. }, give_up) = (self.source.sweep(), &self.give_up[worker]);
        let (mut pipeline, mut open) = (engine.pipeline(give_up), VecDeque::new());
        let (mut encoder, mut values) =
            (Encoder::new(), tables.samples_schema().fields().len() as u64);
        while let Some(turn) = self.take(worker, &open, pipeline.running() as u64) {
            let (began, mut begun) = (Instant::now(), 0);
            if let Turn::Begin(mut batch, deadline) = turn {
                let mut inputs = self.source.inputs(batch.0.iter().map(|it| it.samples.clone()))?;
                begun = pipeline.admit(&inputs, deadline) as u64;
                if begun < batch.len() && !give_up.load(Relaxed) {
                    let rest = batch.split_off(begun);
                    lock(&self.state).schedule.take_back(rest, inputs.len as u64);
                    inputs = inputs.take_first(begun as usize);
                }
                open.push_back((batch, inputs));
            }
            // The time of the later passes is known only if they follow at once.
            let mut must_finish = begun == 0 || engine.has_later_passes();
            while (std::mem::take(&mut must_finish) || pipeline.is_oldest_done())
                && let Some((batch, inputs)) = open.pop_front()
            {
                match pipeline.finish_oldest().and_then(|it| engine.complete(&inputs, it, give_up))
                {
                    Some(rows) => values = self.store(&mut encoder, &batch, inputs, rows)?,
                    None => {
                        (pipeline, begun) = (engine.pipeline(give_up), 0);
                        let given_up = [batch].into_iter().chain(open.drain(..).map(|it| it.0));
                        given_up.for_each(|batch| lock(&self.state).schedule.split(batch));
                    }
                }
            }
            self.end_batch(worker, |schedule| {
                if begun > 0 {
                    schedule.finished(begun, began.elapsed(), values);
                }
            });
            self.renew_forecast(worker)?;
        }
        Ok(())
    }

    /// Gives the numbers in the tables for each sample.
    fn store(
        &self,
        encoder: &mut Encoder,
        batch: &ScheduledBatch,
        mut inputs: Inputs,
        mut rows: Rows,
    ) -> Result<u64, FillError> {
        let (Sweep { spec, tables, .. }, mut values) = (self.source.sweep(), 0);
        for range in &batch.0 {
            let (first, len) = (range.samples.start, range.len() as usize);
            let (inputs, rows) = (inputs.take_first(len), rows.take_first(len));
            let tally = Tally::of(tables, first, &rows, spec.solver.dt);
            let batches = self.source.to_batches(first, inputs, rows);
            values += batches.iter().map(|b| b.num_rows() * b.num_columns()).sum::<usize>();
            self.assembler.add(range, self.format.encode(encoder, &batches), tally)?;
            self.done.fetch_add(range.len(), Relaxed);
        }
        Ok(values as u64 / batch.len())
    }

    /// Times some of the samples that are left, if that is due. It is called off as a batch is.
    fn renew_forecast(&self, worker: usize) -> Result<(), FillError> {
        let (mut state, start) = (lock(&self.state), self.began.elapsed());
        if state.stopping || !state.forecast.as_mut().is_some_and(|it| it.claim_trial(start)) {
            return Ok(());
        }
        self.give_up[worker].store(false, Relaxed);
        state.running[worker] = Some(Running { deadline: Some(Instant::now() + DEADLINE) });
        let (ranges, left) = (state.schedule.queued_ranges(), state.schedule.queued());
        drop(state);
        let estimate = forecast_trial(self.source.sweep(), &ranges, &self.give_up[worker])?;
        self.end_batch(worker, |_| {});
        let threads = self.give_up.len() as f64;
        let per_sample = estimate.map(|each| Duration::from_secs_f64(each.seconds / threads));
        if let (Some(forecast), now) = (&mut lock(&self.state).forecast, self.began.elapsed()) {
            forecast.record(now, now - start, per_sample, left);
        }
        Ok(())
    }

    /// For a worker with some batches `open`, and so many of their samples `held` on its lanes. With
    /// nothing to do, it waits for the others in case a batch is handed back.
    fn take(
        &self,
        worker: usize,
        open: &VecDeque<(ScheduledBatch, Inputs)>,
        held: u64,
    ) -> Option<Turn> {
        let mut state = lock(&self.state);
        state.held[worker] = held;
        while !state.stopping {
            let (all, schedule) = (state.held.iter().sum(), &mut state.schedule);
            let may_begin = schedule.may_overlap(open.iter().map(|it| it.0.len()));
            let batch = may_begin.then(|| schedule.next(held, all)).flatten();
            if batch.is_some() || !open.is_empty() {
                let limit = batch.as_ref().and_then(|batch| schedule.time_limit(batch));
                let deadline = limit.map(|time| Instant::now() + time);
                // An overdue batch is cut short, unless later passes keep its time from being seen.
                let is_given_up = self.source.sweep().engine.has_later_passes();
                self.give_up[worker].store(false, Relaxed);
                state.running[worker] =
                    Some(Running { deadline: deadline.filter(|_| is_given_up) });
                let begin = |batch| Turn::Begin(batch, deadline.filter(|_| !is_given_up));
                return Some(batch.map_or(Turn::FinishOldest, begin));
            }
            if state.running.iter().all(Option::is_none) {
                break;
            }
            state = self.batch_ended.wait(state).unwrap_or_else(PoisonError::into_inner);
        }
        None
    }

    fn end_batch(&self, worker: usize, report: impl FnOnce(&mut Schedule)) {
        let mut state = lock(&self.state);
        state.running[worker] = None;
        report(&mut state.schedule);
        self.batch_ended.notify_all();
    }

    /// Calls off the batches that are overdue, or all of them.
    fn supervise(&self, stop: bool) {
        let mut state = lock(&self.state);
        state.stopping |= stop;
        for (running, give_up) in state.running.iter().zip(&self.give_up) {
            let Some(Running { deadline }) = running else { continue };
            if state.stopping || deadline.is_some_and(|deadline| Instant::now() > deadline) {
                give_up.store(true, Relaxed);
            }
        }
    }
}

/// Makes sure that nobody waits for a worker that left with an error or a panic.
struct WorkerGuard<'a, S: SampleSource> {
    pass: &'a Pass<'a, S>,
    worker: usize,
}

impl<S: SampleSource> Drop for WorkerGuard<'_, S> {
    fn drop(&mut self) {
        self.pass.end_batch(self.worker, |_| {});
    }
}
