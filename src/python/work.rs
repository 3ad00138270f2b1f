//! Does work on another thread, while the calling one lets Python run and looks for Ctrl-C.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use pyo3::prelude::*;

use crate::cli::progress::status;
use crate::run::no_thread;
use crate::text::percent;
use crate::watcher::Watcher;

/// Too short for a person to notice.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// How long cancelled work may take to save what it has. After that the exception is raised
/// anyway, and the work ends by itself, as it must if it cannot be cancelled.
const TIME_TO_STOP: Duration = Duration::from_millis(1500);
/// That of a main thread, on which the command does the same work.
const STACK_BYTES: usize = 8 << 20;

/// Where progress goes. The callback takes a line of text.
pub(super) enum ProgressTo {
    Nowhere,
    /// With counts, rate and time left.
    Samples(Py<PyAny>),
    /// Only the share that is done.
    Share(Py<PyAny>),
}

#[derive(Clone, Copy)]
struct Count {
    /// What was done at the first report, which says nothing about the rate.
    first: u64,
    done: u64,
    total: u64,
}

/// What the two threads tell each other.
#[derive(Default)]
struct Mailbox {
    wants_time_left: bool,
    is_cancelled: AtomicBool,
    count: Mutex<Option<Count>>,
    time_left: Mutex<Option<Duration>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Watcher for Mailbox {
    fn progress(&self, done: u64, total: u64) {
        let mut count = lock(&self.count);
        *count = Some(Count { first: count.map_or(done, |count| count.first), done, total });
    }

    fn wants_time_left(&self) -> bool {
        self.wants_time_left
    }

    fn time_left(&self, left: Duration) {
        *lock(&self.time_left) = Some(left);
    }

    fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Relaxed)
    }
}

impl ProgressTo {
    fn show(&self, py: Python<'_>, mailbox: &Mailbox, elapsed: Duration) -> PyResult<()> {
        let Some(Count { first, done, total }) = *lock(&mailbox.count) else { return Ok(()) };
        let (callback, line) = match self {
            Self::Nowhere => return Ok(()),
            Self::Samples(callback) => {
                let left = *lock(&mailbox.time_left);
                (callback, status(done, total, done.saturating_sub(first), elapsed, left))
            }
            Self::Share(callback) => (callback, percent(done as f64 / total.max(1) as f64)),
        };
        callback.call1(py, (line,)).map(drop)
    }
}

/// Gives the result of `task`, unless a signal's handler or the callback raises an exception first.
pub(super) fn work<T, E>(
    py: Python<'_>,
    progress: ProgressTo,
    task: impl FnOnce(&dyn Watcher) -> Result<T, E> + Send + 'static,
) -> PyResult<T>
where
    T: Send + 'static,
    E: Into<PyErr> + Send + 'static,
{
    let wants_time_left = matches!(progress, ProgressTo::Samples(_));
    let mailbox = Arc::new(Mailbox { wants_time_left, ..Mailbox::default() });
    let (watcher, (sender, results)) = (mailbox.clone(), channel());
    let worker = thread::Builder::new()
        .stack_size(STACK_BYTES)
        // Nobody is listening if the work took too long to stop.
        .spawn(move || drop(sender.send(task(&*watcher))))
        .map_err(no_thread)?;
    let (results, began) = (Mutex::new(results), Instant::now());
    let wait = |time| py.detach(|| lock(&results).recv_timeout(time));
    loop {
        match wait(POLL_INTERVAL) {
            Ok(result) => return result.map_err(Into::into),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                std::panic::resume_unwind(worker.join().expect_err("it sent no result"))
            }
        }
        let polled = py.check_signals().and_then(|()| progress.show(py, &mailbox, began.elapsed()));
        if let Err(exception) = polled {
            mailbox.is_cancelled.store(true, Relaxed);
            drop(wait(TIME_TO_STOP));
            return Err(exception);
        }
    }
}
