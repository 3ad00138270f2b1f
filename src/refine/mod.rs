//! Adds samples to a finished grid, only where neighbours have different labels.
//!
//! `subdivision` says where, `criterion` which labels count, and `workflow` computes and stores the
//! samples as a run does. Nothing here prints.

mod criterion;
mod subdivision;
mod workflow;

pub(crate) use workflow::{DEFAULT_LEVELS, RefineOptions, Refinement};
