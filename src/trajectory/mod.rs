//! Integrates trajectories on the vector lanes, and decides their fates.
//!
//! Most samples of most sweeps run straight into an equilibrium, which [`Settler`] confirms at
//! little cost. [`Judge`] decides all the others, and would decide those too.

mod course;
mod edges;
mod escape;
mod fate;
mod follow;
mod judge;
mod march;
mod pool;
mod recurrence;
mod remainder;
mod rest;
mod rk4;
mod section;
mod settle;
mod shortcut;
mod sinking;
mod stepper;
mod trace;

pub(crate) use fate::{Extent, Fate};
pub(crate) use follow::Follower;
pub(crate) use judge::Judge;
pub(crate) use march::{March, Walk};
pub(crate) use pool::Work;
pub(crate) use rk4::FixedStep;
pub(crate) use settle::{Settled, Settler, Twins};
pub(crate) use stepper::Stepper;
pub(crate) use trace::{Purpose, Trace, Tracer};
