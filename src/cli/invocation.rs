//! How the command was started.

use std::ffi::OsString;
use std::io;
use std::path::PathBuf;
use std::sync::OnceLock;

/// The command line, if the command is the Python package's script. The process's own program and
/// arguments are then those of the interpreter.
pub(super) static SCRIPT_LINE: OnceLock<Vec<OsString>> = OnceLock::new();

/// The program, and then its arguments.
pub(super) fn command_line() -> Vec<OsString> {
    SCRIPT_LINE.get().cloned().unwrap_or_else(|| std::env::args_os().collect())
}

/// The file that starts the command again.
pub(super) fn program() -> io::Result<PathBuf> {
    match SCRIPT_LINE.get().and_then(|line| line.first()) {
        Some(script) => Ok(script.into()),
        None => std::env::current_exe(),
    }
}
