//! The second and third derivatives of the equations, which normal forms need.

use crate::expr::{Balance, Formula, Graph, Id, Node};

pub(crate) struct HigherDerivatives {
    /// Each direction is held in `n` more variables, after those of the state.
    by_order: [Formula; 2],
}

impl HigherDerivatives {
    /// `tangent` is the first derivative along the variables `n` to `2n`.
    pub(super) fn new(graph: &Graph, tangent: &[Id]) -> Self {
        let (n, mut graph, mut roots) = (tangent.len(), graph.clone(), tangent.to_vec());
        let by_order = [2, 3].map(|order| {
            let direction: Vec<Id> = (0..n).map(|i| graph.variable(order * n + i)).collect();
            roots = graph.derivative(&roots, |leaf| match leaf {
                Node::Variable(i) => direction.get(i).copied(),
                _ => None,
            });
            Formula::new(&graph, &roots)
        });
        Self { by_order }
    }

    /// `arguments` are the state and then `order` directions, where `order` is 2 or 3.
    pub(crate) fn along(
        &self,
        coefficients: &[f64],
        arguments: &[f64],
        order: usize,
    ) -> Vec<Balance> {
        self.by_order[order - 2].evaluate(coefficients, arguments, 0.0)
    }
}
