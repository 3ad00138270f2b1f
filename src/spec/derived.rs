//! What the derived values and the conditions of a spec depend on.

use super::{Input, InputValue, derived_nodes, show};
use crate::expr::parse::{Mistake, Span, Tested};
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
            Node::Unary(op, a) if let Dependence::Constant(a) = of(a) => {
                Dependence::Constant(op.apply(a))
            }
            Node::Binary(op, a, b)
                if let (Dependence::Constant(a), Dependence::Constant(b)) = (of(a), of(b)) =>
            {
                Dependence::Constant(op.apply(a, b))
            }
            Node::IfNegative(test, then, otherwise)
                if let Dependence::Constant(test) = of(test) =>
            {
                of(if test < 0.0 { then } else { otherwise })
            }
            _ => Dependence::PerSample,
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

/// Steps and traps assume that the equations are continuous, so no condition may flip during a run.
pub(super) fn refuse_switches(
    graph: &Graph,
    inputs: &[Input],
    tested: &[Tested],
) -> Result<(), Mistake> {
    let roots: Vec<Id> = tested.iter().map(|test| test.0).collect();
    let found = dependences(graph, inputs, &roots);
    match tested.iter().find(|(id, _)| matches!(found[id.index()], Dependence::Changing)) {
        None => Ok(()),
        Some((_, span)) => {
            Err(Mistake::at(span, "a condition cannot depend on a variable or on time").help(
                "conditions may use indices and parameters. Write a threshold with min() or max(), \
                 or as a steep, smooth step such as `(1 + tanh(50*(x - p)))/2`",
            ))
        }
    }
}
