//! The equations as the analysis needs them: derivatives, and the structure found in them.

mod clocks;
mod coefficients;
mod definition;
mod derivatives;
mod equations;
mod face;
mod generic;
mod kind;
mod pulses;
mod remainders;
mod seasons;
mod separable;
mod structure;
mod switches;
mod switching;
mod system;
#[cfg(test)]
mod tests;
mod totals;

pub(crate) use coefficients::Loader;
pub(crate) use definition::Model;
pub(crate) use equations::typical_sizes;
pub(crate) use face::{Constraints, FaceVariables};
pub(crate) use generic::{GOLDEN_FRACTION, generic};
pub(crate) use seasons::Forcing;
pub(crate) use switches::Modes;
pub(crate) use switching::{Approach, JUST_BEYOND, Switching};
pub(crate) use system::{Community, END_OF_TIME, System};
pub(crate) use totals::{Total, conserved_sums, may_have_totals};
