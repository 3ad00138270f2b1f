//! Integrates trajectories on the vector lanes, and knows nothing of what they mean.
//!
//! The [`Driver`] follows each trajectory with error control and a tangent vector. Now and then it
//! shows an [`Observer`] a [`Record`], and applies the [`Action`] that comes back. Two leaner
//! integrators serve special ends: [`Doubling`] runs a sample straight into a trap, and
//! [`FixedStepper`] takes exactly the step that the user gave.

mod block;
mod doubling;
mod driver;
mod escape;
mod events;
mod field;
mod fixed;
mod flow;
mod guards;
mod map;
mod method;
mod per_variable;
mod pool;
mod record;
mod rk4;
mod rosenbrock;
mod scaling;
mod section;
mod state;
mod stepper;
mod stiffness;
#[cfg(test)]
mod tests;
mod trajectory;
mod variational;

pub(crate) use doubling::{Doubling, DoublingPrograms, Ending};
pub(crate) use driver::{Driver, Observer};
pub(crate) use fixed::{FixedRun, FixedStepper};
pub(crate) use per_variable::PerVariable;
pub(crate) use pool::Work;
pub(crate) use record::{Action, Halt, Knot, Measures, Record, Section, Settings};
pub(crate) use rk4::FixedStep;
pub(crate) use state::State;
pub(crate) use stepper::{Cadence, Stepper};
pub(crate) use variational::{ARC_ORDER, ArcEnd, ArcStart, Variational};
