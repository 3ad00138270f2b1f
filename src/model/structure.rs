//! Symbolic work that finds the structure of a model's equations.

use crate::expr::{AffineForm, Binary, Formula, Graph, Id, Node, affine_forms};
use crate::spec::{self, Dynamics, Spec};
use crate::species::SpeciesSet;

/// `roots` with the spec's constants folded in.
pub(super) fn specialised(spec: &Spec, graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
    graph.rewrite(roots, |graph, _, id| match graph.node(id) {
        Node::Parameter(i) => match spec.inputs[i].value {
            spec::InputValue::Constant(value) => graph.constant(value),
            _ => id,
        },
        // A reciprocal, taken once, replaces a slow division. Maps keep theirs, because `1 - N/K`
        // must not round below zero at `N = K`.
        Node::Binary(Binary::Div, a, b)
            if spec.dynamics == Dynamics::Flow && graph.is_fixed(&[b]) =>
        {
            let one = graph.constant(1.0);
            let reciprocal = graph.binary(Binary::Div, one, b);
            graph.binary(Binary::Mul, a, reciprocal)
        }
        _ => id,
    })
}

/// The variables `additive` are not taken per capita, whatever their equations.
pub(super) fn residuals(
    graph: &mut Graph,
    field: &[Id],
    additive: SpeciesSet,
    dynamics: Dynamics,
) -> (Vec<Id>, SpeciesSet) {
    let mut multiplicative = SpeciesSet::NONE;
    let mut residual = Vec::new();
    for (i, &equation) in field.iter().enumerate() {
        let growth = if additive.contains(i) { None } else { graph.per_capita(equation, i) };
        if growth.is_some() {
            multiplicative = multiplicative.with(i);
        }
        let unchanged = match dynamics {
            Dynamics::Flow => graph.constant(0.0),
            Dynamics::Map if growth.is_some() => graph.constant(1.0),
            Dynamics::Map => graph.variable(i),
        };
        residual.push(graph.binary(Binary::Sub, growth.unwrap_or(equation), unchanged));
    }
    (residual, multiplicative)
}

/// `equation` where the variable `i` is zero. Both branches of a `min` or `max` are counted, as
/// either may take over at any moment.
pub(super) fn exchange(graph: &mut Graph, equation: Id, i: usize) -> Formula {
    let terms = graph.rewrite(&[equation], |graph, _, id| match graph.node(id) {
        Node::Variable(j) if j == i => graph.constant(0.0),
        Node::Binary(Binary::Min | Binary::Max, a, b) => graph.binary(Binary::Add, a, b),
        _ => id,
    });
    Formula::new(graph, &terms)
}

/// Row by row.
pub(super) fn jacobian(graph: &mut Graph, functions: &[Id]) -> Vec<Id> {
    let n = functions.len();
    let columns: Vec<Vec<Id>> =
        (0..n).map(|j| graph.partial(functions, Node::Variable(j))).collect();
    (0..n * n).map(|entry| columns[entry % n][entry / n]).collect()
}

/// Each function's constant term and slopes, if all are affine in the variables and free of `t`.
pub(super) fn affine_rows(graph: &mut Graph, functions: &[Id]) -> Option<Vec<Id>> {
    let zero = graph.constant(0.0);
    // One at a time, since the partial sums of them all would take much memory.
    let row = |&function: &Id| {
        Some(dense(&affine_forms(graph, &[function]).pop()??, functions.len(), zero))
    };
    let rows = functions.iter().map(row);
    Some(rows.collect::<Option<Vec<_>>>()?.concat())
}

pub(super) fn affine(graph: &mut Graph, row: &[Id]) -> Id {
    row[1..].iter().enumerate().fold(row[0], |sum, (j, &slope)| {
        let x = graph.variable(j);
        let term = graph.binary(Binary::Mul, slope, x);
        graph.binary(Binary::Add, sum, term)
    })
}

/// The constant and the `n` slopes of each sum in `roots` that is affine, with a constant.
pub(super) fn affine_sums(graph: &mut Graph, roots: &[Id], n: usize, most: usize) -> Vec<Vec<Id>> {
    let (mut sums, one) = (graph.sums(roots), graph.constant(1.0));
    // In `p*W + 1 - p` the remainder is not a sum of its own.
    for i in 0..n {
        let share = graph.variable(i);
        sums.push(graph.binary(Binary::Sub, one, share));
    }
    sums.sort_unstable();
    sums.dedup();
    let (zero, forms) = (graph.constant(0.0), affine_forms(graph, &sums));
    let has_constant_and_slope = |form: &AffineForm| form.len() > 1 && form[0].0 == 0;
    forms
        .into_iter()
        .flatten()
        .filter(has_constant_and_slope)
        .take(most)
        .map(|form| dense(&form, n, zero))
        .collect()
}

fn dense(form: &AffineForm, n: usize, zero: Id) -> Vec<Id> {
    let mut row = vec![zero; n + 1];
    form.iter().for_each(|&(place, coefficient)| row[place] = coefficient);
    row
}

/// The sets of populations whose equations share a part, as those of a replicator share the mean
/// fitness, the smallest first. The sum of such a set may stay at its first value.
pub(super) fn share_groups(
    graph: &Graph,
    field: &[Id],
    populations: SpeciesSet,
) -> Vec<SpeciesSet> {
    let mut users = vec![SpeciesSet::NONE; graph.len()];
    populations.iter().for_each(|i| users[field[i].index()] |= SpeciesSet::single(i));
    for id in graph.reachable(field).into_iter().rev() {
        let own = users[id.index()];
        graph.node(id).operands().for_each(|operand| users[operand.index()] |= own);
    }
    let mut groups: Vec<SpeciesSet> =
        graph.sums(field).iter().map(|id| users[id.index()]).collect();
    groups.push(populations);
    groups.retain(|group| group.len() > 1);
    groups.sort_by_key(|&group| (group.len(), group));
    groups.dedup();
    groups
}
