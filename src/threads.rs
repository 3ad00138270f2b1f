//! Work that is quicker on several threads, but needs none.
//!
//! A cluster's login node often limits a user to fewer threads than it has processors. Rayon's
//! global pool and `std::thread::spawn` both panic there.

use std::num::NonZero;
use std::sync::mpsc::{Sender, channel};
use std::thread;

use rayon::{ThreadBuilder, ThreadPoolBuilder};

/// More than any one machine has, so a larger number is a slip.
pub(crate) const MOST_THREADS: usize = 1024;

/// The processors that this process may use. Slurm does not always confine a job to its own.
pub(crate) fn default_threads() -> usize {
    let available = thread::available_parallelism().map_or(1, NonZero::get);
    let granted = |name| std::env::var(name).ok()?.trim().parse::<NonZero<usize>>().ok();
    let granted = granted("SLURM_CPUS_PER_TASK").or_else(|| granted("SLURM_CPUS_ON_NODE"));
    granted.map_or(available, |granted| granted.get().min(available))
}

/// Runs `work` in a rayon pool of as many threads as the system grants, which may be none. They
/// have ended when this returns, and so leave room to start a process.
pub(crate) fn in_pool<R: Send>(work: impl FnOnce() -> R + Send) -> R {
    if rayon::current_thread_index().is_some() {
        return work();
    }
    thread::scope(|scope| {
        // Rayon must know the number of threads first, so they are started before it asks.
        let start = |_| {
            let (sender, receiver) = channel::<ThreadBuilder>();
            let worker = move || receiver.recv().map(ThreadBuilder::run);
            thread::Builder::new().spawn_scoped(scope, worker).ok().map(|_| sender)
        };
        let mut started: Vec<Sender<_>> = (0..default_threads()).map_while(start).collect();
        let builder = match started.len() {
            0 => ThreadPoolBuilder::new().num_threads(1).use_current_thread(),
            count => ThreadPoolBuilder::new().num_threads(count),
        };
        let hand_over = |worker| {
            let sent = started.pop().is_some_and(|thread| thread.send(worker).is_ok());
            if sent { Ok(()) } else { Err(std::io::ErrorKind::NotFound.into()) }
        };
        builder.spawn_handler(hand_over).build().expect("its threads are waiting").install(work)
    })
}

/// Starts `work` on a thread of `scope`. The result waits for it, or does it if no thread started.
pub(crate) fn aside<'scope, R: Send + 'scope>(
    scope: &'scope thread::Scope<'scope, '_>,
    work: impl FnOnce() -> R + Copy + Send + 'scope,
) -> impl FnOnce() -> R {
    let started = thread::Builder::new().spawn_scoped(scope, work);
    move || match started {
        Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        Err(_) => work(),
    }
}
