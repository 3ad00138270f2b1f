//! The return map with its derivative: shooting for cycles, and their Floquet multipliers.
//!
//! [`Shooting`] finds the cycle that a trajectory is heading to. It asks for a [`Flight`], and is given
//! the [`Lap`] that it made. [`OrbitFamily`] solves for any cycle, stable or not, from a guess of all of it.

mod chart;
mod condense;
mod family;
mod floquet;
mod mesh;
mod return_map;
mod shooting;
#[cfg(test)]
mod tests;

pub(crate) use chart::{Lap, POINT, amplitude, distance};
pub(crate) use family::{Member, OrbitFamily, SolvedOrbit};
pub(crate) use mesh::{PeriodicOrbit, Variation};
pub(crate) use shooting::{Cycle, Flight, Problem, SHORT_LAG, Shooting, ShootingStep};
