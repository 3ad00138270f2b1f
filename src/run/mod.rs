//! Fills a run folder: starts or resumes it, repairs it, and finishes it.
//!
//! `job` is the workflow, and `slurm` hands it to a cluster. Below `job`, `fill` runs the threads,
//! `schedule` sizes their batches, and `assemble` puts the batches into parts. Nothing here prints.

mod assemble;
mod estimate;
mod fill;
mod job;
mod schedule;
mod slurm;

pub(crate) use estimate::estimate;
pub(crate) use job::{Finished, Job, Plan, RunOptions, default_threads};
pub(crate) use slurm::{SlurmOptions, Submission};
