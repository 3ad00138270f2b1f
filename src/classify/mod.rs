//! Decides a sample's fate from the records of its trajectory.
//!
//! Each kind of fate has a detector, which reads a record and may give a verdict: the fate, or an
//! action for the integrator. The [`Classifier`] asks them in order.

mod aperiodic;
mod attractor;
mod classifier;
mod detector;
mod exhausted;
mod fate;
#[cfg(test)]
mod fixtures;
mod halted;
mod heteroclinic;
mod history;
mod periodic;
mod rarity;
mod remainder;
mod schedule;
mod scouts;
mod sensitivity;
mod standstill;
mod steady;
mod trapped;
mod unbounded;

pub(crate) use classifier::Classifier;
pub(crate) use fate::{Extent, Fate};
