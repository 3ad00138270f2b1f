//! How a caller follows long work, and cancels it.

/// Any of the working threads may call these methods, many times a second.
pub(crate) trait Watcher: Sync {
    /// A run counts samples. For other work only the ratio of `done` to `total` has a meaning.
    fn progress(&self, _done: u64, _total: u64) {}

    /// Once this is true it must stay so. The work then ends soon, as
    /// [`Failure::Cancelled`](crate::failure::Failure::Cancelled).
    fn is_cancelled(&self) -> bool {
        false
    }
}

/// Shows nothing, and never cancels.
pub(crate) struct Unwatched;

impl Watcher for Unwatched {}
