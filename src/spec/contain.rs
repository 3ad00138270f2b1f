//! The Parquet library panics on some damaged files. This makes that an error like any other.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};

thread_local! {
    static CONTAINED: Cell<bool> = const { Cell::new(false) };
}

/// Nothing if `read` panics. What it was working on must not be used after that.
pub(crate) fn contain_panic<T>(read: impl FnOnce() -> T) -> Option<T> {
    let outer = CONTAINED.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(read));
    CONTAINED.set(outer);
    result.ok()
}

/// Keeps contained panics from printing. The hook is the whole process's, so only the command line
/// sets it, and a program that uses the library keeps its own.
pub(crate) fn hush_contained_panics() {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if !CONTAINED.get() {
            report(panic);
        }
    }));
}
