//! Parameter sweeps for ecological models.

mod engine;

mod expr;

mod kernel;

mod rows;

mod sampling;

mod spec;

pub use spec::{Spec, SpecError};
