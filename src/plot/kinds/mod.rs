//! The kinds of picture, and the `choice` among them.
//!
//! `regions`, `heat` and `fractions` are maps, on which `curves`, `hatching` and `tags` draw. `diagram` is the
//! bifurcation diagram of one axis, `scatter` has a point for each sample, and `trajectory` shows one
//! sample, with its `nullclines`. `budget` bounds the time that curves and branches take.

mod budget;
pub(super) mod choice;
mod curves;
mod diagram;
mod fractions;
mod hatching;
mod heat;
mod nullclines;
mod regions;
mod scatter;
mod tags;
pub(super) mod trajectory;
