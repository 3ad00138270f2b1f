//! Computes the inputs that are derived from others.

use crate::expr::{Binary, Id, Node, Unary};
use crate::spec::{InputValue, Spec, derived_nodes};

/// One node of the graph. An operand is the place of an earlier step.
#[derive(Clone, Copy, Debug)]
enum DerivedStep {
    Constant(f64),
    Input(usize),
    Copy(usize),
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
    IfNegative(usize, usize, usize),
}

#[derive(Clone, Debug)]
pub(super) struct Derivation {
    steps: Vec<DerivedStep>,
    /// Each derived input, and the step that gives it.
    results: Vec<(usize, usize)>,
}

impl Derivation {
    pub(super) fn new(spec: &Spec) -> Self {
        let nodes = spec.graph.reachable(&derived_nodes(&spec.inputs));
        let place = |id: Id| nodes.partition_point(|&other| other < id);
        let step = |&id: &Id| match spec.graph.node(id) {
            Node::Constant(bits) => DerivedStep::Constant(f64::from_bits(bits)),
            Node::Parameter(input) => match spec.inputs[input].value {
                InputValue::Derived(id) => DerivedStep::Copy(place(id)),
                _ => DerivedStep::Input(input),
            },
            Node::Unary(op, a) => DerivedStep::Unary(op, place(a)),
            Node::Binary(op, a, b) => DerivedStep::Binary(op, place(a), place(b)),
            Node::IfNegative(test, a, b) => {
                DerivedStep::IfNegative(place(test), place(a), place(b))
            }
            _ => unreachable!("a derived value is arithmetic on inputs alone"),
        };
        let results =
            spec.inputs.iter().enumerate().filter_map(|(index, input)| match input.value {
                InputValue::Derived(id) => Some((index, place(id))),
                _ => None,
            });
        Self { steps: nodes.iter().map(step).collect(), results: results.collect() }
    }

    /// The derived inputs, in the order in which [`Self::compute`] gives their values.
    pub(super) fn inputs(&self) -> impl Iterator<Item = usize> {
        self.results.iter().map(|result| result.0)
    }

    pub(super) fn compute<'a>(
        &'a self,
        input: impl Fn(usize) -> f64,
        scratch: &'a mut Vec<f64>,
    ) -> &'a [f64] {
        scratch.clear();
        for step in &self.steps {
            scratch.push(match *step {
                DerivedStep::Constant(value) => value,
                DerivedStep::Input(index) => input(index),
                DerivedStep::Copy(a) => scratch[a],
                DerivedStep::Unary(op, a) => op.apply(scratch[a]),
                DerivedStep::Binary(op, a, b) => op.apply(scratch[a], scratch[b]),
                DerivedStep::IfNegative(test, a, b) => {
                    scratch[if scratch[test] < 0.0 { a } else { b }]
                }
            });
        }
        for &(_, step) in &self.results {
            scratch.push(scratch[step]);
        }
        &scratch[self.steps.len()..]
    }
}
