//! How a caller follows long work, and cancels it.

use std::time::Duration;

/// Any of the working threads may call these methods, many times a second.
pub(crate) trait Watcher: Sync {
    /// A run counts samples. For other work only the ratio of `done` to `total` has a meaning.
    fn progress(&self, _done: u64, _total: u64) {}

    /// Whether a run is to spend a little of its time on finding out [`Self::time_left`].
    fn wants_time_left(&self) -> bool {
        false
    }

    fn time_left(&self, _left: Duration) {}

    /// Once this is true it must stay so. The work then ends soon, as
    /// [`Failure::Cancelled`](crate::failure::Failure::Cancelled).
    fn is_cancelled(&self) -> bool {
        false
    }
}

/// Shows nothing, and never cancels.
pub(crate) struct Unwatched;

impl Watcher for Unwatched {}
