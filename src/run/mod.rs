//! Fills a run folder: starts or resumes it, repairs it, and finishes it.
//!
//! `job` is the workflow, and `slurm` hands it to a cluster. Below `job`, `fill` runs the threads,
//! `schedule` sizes their batches, `assemble` puts the batches into parts, and `forecast` gives the
//! time left. Nothing here prints.

mod assemble;
mod estimate;
mod fill;
mod forecast;
mod job;
mod sbatch;
mod schedule;
mod slurm;

pub(crate) use estimate::estimate;
pub(crate) use fill::{SampleSource, fill, no_thread, unreadable_parts};
pub(crate) use job::{Finished, Job, Plan, RunOptions};
pub(crate) use sbatch::QueuedJob;
pub(crate) use slurm::{SlurmOptions, Submission};
