//! From a sample's index to its inputs.

mod derived;
mod design;
mod inputs;
mod lattice;
mod quantile;
mod sobol;
mod stream;
#[cfg(test)]
mod tests;
mod unit;

pub(crate) use design::Design;
pub(crate) use inputs::{Column, Inputs};
pub(crate) use lattice::{GRID_STEP, Lattice, LatticeAxis, LatticePoint, MOST_AXES, MOST_LEVELS};
