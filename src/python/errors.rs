//! The exception for each error.

use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use crate::failure::Failure;
use crate::spec::SpecError;

/// The flags that messages name, and the same in Python.
const ARGUMENTS: [(&str, &str); 5] = [
    (" -o", "out="),
    ("--force", "force=True"),
    ("--verify", "verify=True"),
    ("--threads", "threads="),
    ("--where", "where="),
];

mod exceptions {
    pyo3::import_exception!(ecosweep._errors, SpecError);
}

impl From<SpecError> for PyErr {
    fn from(error: SpecError) -> Self {
        exceptions::SpecError::new_err(error.to_string())
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Usage(message) => PyValueError::new_err(with_arguments(message)),
            Failure::Runtime(message) => PyRuntimeError::new_err(with_arguments(message)),
            Failure::Cancelled => PyKeyboardInterrupt::new_err(()),
        }
    }
}

/// Adds what to write in Python, to a message that advises on the command's flags.
fn with_arguments(message: String) -> String {
    let names = |flag: &str| {
        let mut after = message.split(flag).skip(1);
        after.any(|rest| !rest.starts_with(char::is_alphanumeric))
    };
    let named = ARGUMENTS.iter().filter(|(flag, _)| names(flag));
    let hints: Vec<_> = named.map(|(flag, it)| format!("{} is `{it}`", flag.trim())).collect();
    if hints.is_empty() {
        message
    } else {
        format!("{message}\nIn Python, {}.", hints.join(" and "))
    }
}
