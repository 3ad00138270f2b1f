//! The error of every workflow, sorted by what the caller can do about it.

use crate::spec::SpecError;
use crate::store::StoreError;

/// Why a run, an analysis or a picture was not finished. The text names the cause and the fix.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    /// The spec, the options or the folder do not fit, so repeating the request cannot help.
    #[error("{0}")]
    Usage(String),
    /// Something went wrong on the way, such as a full disk.
    #[error("{0}")]
    Runtime(String),
    /// The caller's [`Watcher`](crate::watcher::Watcher) asked to stop.
    #[error("cancelled")]
    Cancelled,
}

impl From<SpecError> for Failure {
    fn from(error: SpecError) -> Self {
        Self::Usage(error.to_string())
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::Refused(message) => Self::Usage(message),
            other => Self::Runtime(other.to_string()),
        }
    }
}
