//! Parameter sweeps for ecological models.
//!
//! Most people want the `ecosweep` command, which writes Parquet and draws maps. The library runs
//! the same specs in memory, and gives the same rows as Arrow batches.
//!
//! ```
//! use ecosweep::arrow::array::AsArray;
//! use ecosweep::arrow::datatypes::Float64Type;
//! use ecosweep::{Spec, Sweep};
//!
//! let text = r#"
//!     equations = "dN/dt = r*N*(1 - N/K)"
//!     parameters = { r = 1, K = [10, 20, 40] }
//!     initial = { N = 1 }
//! "#;
//! let sweep = Sweep::new(Spec::parse(text, &["r=0.5"])?);
//! assert_eq!(sweep.samples(), 3);
//!
//! let mut finals = Vec::new();
//! for batch in sweep.batches() {
//!     finals.extend(batch?["N_final"].as_primitive::<Float64Type>().iter().flatten());
//! }
//! assert_eq!(finals.iter().map(|n| n.round()).collect::<Vec<_>>(), [10.0, 20.0, 40.0]);
//! # Ok::<(), ecosweep::SpecError>(())
//! ```

#[doc(hidden)]
pub mod bench;

// Public only so that the binary can call it. It is no part of the library's API.
#[doc(hidden)]
pub mod cli;

mod bifurcations;

mod classify;

mod engine;

mod equilibria;

mod explore;

mod expr;

mod failure;

mod inspect;

mod integrate;

mod kernel;

mod model;

mod observe;

mod orbits;

mod plot;

#[cfg(feature = "python")]
mod python;

mod refine;

mod rows;

mod run;

mod sampling;

mod spec;

mod species;

mod store;

mod sweep;

mod text;

mod threads;

mod watcher;

/// The release of Arrow that the batches are made with.
pub use arrow;
pub use spec::{Spec, SpecError};
pub use sweep::Sweep;
