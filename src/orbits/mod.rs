//! The return map with its derivative: shooting for cycles, and their Floquet multipliers.
//!
//! Nothing here integrates. [`Shooting`] asks for a [`Flight`], and is given the [`Lap`] that it made.

mod chart;
mod return_map;
mod shooting;
#[cfg(test)]
mod tests;

pub(crate) use chart::{Lap, POINT, amplitude, distance};
pub(crate) use shooting::{Cycle, Flight, Problem, SHORT_LAG, Shooting, ShootingStep};
