//! Expressions: parsed from text, held in one shared graph, simplified and differentiated.

mod graph;
pub(crate) mod parse;

pub(crate) use graph::{Binary, Graph, Id, Node, Unary};
