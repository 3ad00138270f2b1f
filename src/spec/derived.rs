//! What the derived values of a spec depend on.

use super::{Input, InputValue, derived_nodes, show};
use crate::expr::parse::{Mistake, Span};
use crate::expr::{Graph, Id, Node};

#[derive(Clone, Copy)]
enum Dependence {
    Constant(f64),
    PerSample,
    /// It depends on a variable or on time.
    Changing,
}

/// For each node of the graph. Only those that `roots` reach are worked out.
fn dependences(graph: &Graph, inputs: &[Input], roots: &[Id]) -> Vec<Dependence> {
    let mut found = vec![Dependence::PerSample; graph.len()];
    for id in graph.reachable(roots) {
        let of = |id: Id| found[id.index()];
        found[id.index()] = match graph.node(id) {
            Node::Constant(bits) => Dependence::Constant(f64::from_bits(bits)),
            Node::Variable(_) | Node::Time => Dependence::Changing,
            Node::Parameter(input) => match inputs[input].value {
                InputValue::Constant(value) => Dependence::Constant(value),
                InputValue::Derived(id) => of(id),
                _ => Dependence::PerSample,
            },
            node if node.operands().any(|a| matches!(of(a), Dependence::Changing)) => {
                Dependence::Changing
            }
            Node::Unary(op, a) => match of(a) {
                Dependence::Constant(a) => Dependence::Constant(op.apply(a)),
                _ => Dependence::PerSample,
            },
            Node::Binary(op, a, b) => match (of(a), of(b)) {
                (Dependence::Constant(a), Dependence::Constant(b)) => {
                    Dependence::Constant(op.apply(a, b))
                }
                _ => Dependence::PerSample,
            },
            Node::IfNegative(test, then, otherwise) => match of(test) {
                Dependence::Constant(test) => of(if test < 0.0 { then } else { otherwise }),
                _ => Dependence::PerSample,
            },
        };
    }
    found
}

/// Turns each value that is derived from constants alone into a constant. `spans` are where the
/// inputs are declared.
pub(super) fn settle<'a>(
    graph: &Graph,
    inputs: &mut [Input],
    spans: impl Iterator<Item = &'a Span>,
) -> Result<(), Mistake> {
    let found = dependences(graph, inputs, &derived_nodes(inputs));
    for (input, span) in inputs.iter_mut().zip(spans) {
        let InputValue::Derived(id) = input.value else { continue };
        match found[id.index()] {
            Dependence::PerSample => {}
            Dependence::Constant(value) if value.is_finite() => {
                input.value = InputValue::Constant(value + 0.0)
            }
            Dependence::Constant(value) => {
                let message = format!("`{}` comes to {}", input.name, show(value));
                return Err(Mistake::at(span, message)
                    .help("look for a division by zero, or a root or logarithm of a negative"));
            }
            Dependence::Changing => {
                let message = format!("`{}` depends on a variable or on time", input.name);
                return Err(Mistake::at(span, message).help(
                    "what changes during a run is a helper line in the equations; \
                     the start of a variable X is `X_initial`",
                ));
            }
        }
    }
    Ok(())
}

/// The value of `id`, if the spec's constants give it.
pub(super) fn constant(graph: &Graph, inputs: &[Input], id: Id) -> Option<f64> {
    match dependences(graph, inputs, &[derived_nodes(inputs), vec![id]].concat())[id.index()] {
        Dependence::Constant(value) => Some(value),
        _ => None,
    }
}
