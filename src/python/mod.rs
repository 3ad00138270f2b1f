//! `ecosweep._native`, the module under the Python package in `python/`.
//!
//! Each method calls one of the workflows that the commands call, and gives its notices back for
//! the package to warn with. `python/ecosweep/_native.pyi` has the types.

mod errors;
mod figure;
mod inspection;
mod rows;
mod run;
mod sweep;
mod values;
mod work;

use pyo3::prelude::*;

#[pymodule(name = "_native")]
mod native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use super::{
        figure::NativeFigure,
        inspection::NativeInspection,
        rows::NativeTable,
        run::NativeRun,
        sweep::{NativeSpec, NativeSweep},
        values::{toml_document, toml_value, write_frame},
    };

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        // The module has a copy of Rust's runtime to itself, so no other code loses its hook.
        crate::spec::hush_contained_panics();
        module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
        module.add("TABLES", crate::spec::TABLES.map(|(name, _)| name))?;
        module.add("FRAME_FILE", crate::spec::FRAME_FILE)
    }

    /// Runs the `ecosweep` command, and gives its exit status.
    #[pyfunction]
    fn command(py: Python<'_>, line: Vec<OsString>) -> u8 {
        py.detach(|| crate::cli::main_of_script(line))
    }
}
