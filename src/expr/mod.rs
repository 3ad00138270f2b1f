//! Expressions: parsed from text, held in one shared graph, simplified and differentiated.

mod affine;
mod calculus;
mod formula;
mod graph;
mod interval;
pub(crate) mod parse;
mod polynomial;

pub(crate) use affine::{AffineForm, affine_forms};
pub(crate) use formula::{Balance, Formula, Number, Real, Wide};
pub(crate) use graph::{Binary, Graph, Id, Node, Unary};
pub(crate) use interval::Interval;
pub(crate) use polynomial::{HIGHEST_DEGREE, Polynomial, numerators};
