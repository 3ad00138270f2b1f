//! The kinds of picture, and the `choice` among them.
//!
//! `regions`, `heat` and `fractions` are maps, on which `curves` and `tags` draw. `diagram` is the
//! bifurcation diagram of one axis, and `trajectory` shows one sample.

pub(super) mod choice;
mod curves;
mod diagram;
mod fractions;
mod heat;
mod regions;
mod tags;
pub(super) mod trajectory;
