//! The smooth branches of equations with `min`, `max` or `abs` in them.
//!
//! Newton's method sees only the branch that it is on, so a root just across a kink can have a tiny
//! basin. With the kink held on one side, the whole of that branch leads to it.

use crate::expr::{Binary, Graph, Id, Node, Unary};
use crate::model::Model;

/// Each kink costs a search from every root, for each of its sides.
const MOST_KINKS: usize = 8;

/// A model's residual and Jacobian, in which a bias is added to the test that picks each kink's side.
pub(super) struct SmoothBranches {
    pub(super) graph: Graph,
    /// The biases follow the model's variables.
    pub(super) residual: Vec<Id>,
    pub(super) kinks: usize,
}

/// The test, the value where it is negative, and the value elsewhere.
fn sides(graph: &mut Graph, id: Id) -> Option<[Id; 3]> {
    match graph.node(id) {
        Node::Binary(Binary::Min, a, b) => Some([graph.binary(Binary::Sub, a, b), a, b]),
        Node::Binary(Binary::Max, a, b) => Some([graph.binary(Binary::Sub, b, a), a, b]),
        Node::Unary(Unary::Abs, a) => Some([a, graph.unary(Unary::Neg, a), a]),
        Node::IfNegative(test, a, b) => Some([test, a, b]),
        _ => None,
    }
}

impl SmoothBranches {
    pub(super) fn new(model: &Model) -> Self {
        let mut graph = model.graph.clone();
        let nodes = graph.reachable(&model.residual[..model.n]).into_iter();
        let tests: Vec<Id> =
            nodes.filter_map(|id| Some(sides(&mut graph, id)?[0])).take(MOST_KINKS).collect();
        let residual = graph.rewrite(&model.residual, |graph, old, new| {
            let kink =
                sides(graph, old).and_then(|[test, ..]| tests.iter().position(|&it| it == test));
            let Some((kink, [test, below, above])) = kink.zip(sides(graph, new)) else {
                return new;
            };
            let bias = graph.variable(model.n + kink);
            let test = graph.binary(Binary::Add, test, bias);
            graph.if_negative(test, below, above)
        });
        Self { graph, residual, kinks: tests.len() }
    }
}
