//! Finds the expressions that are a constant plus multiples of the variables.

use rustc_hash::FxHashMap;

use super::Binary::{Add, Div, Mul, Sub};
use super::{Graph, Id, Node, Unary};

/// The coefficients that are not zero, in order: the constant at 0, and the slope by variable `i` at
/// `i + 1`. None depends on a variable or on time.
pub(crate) type AffineForm = Vec<(usize, Id)>;

/// The form of each of `roots`, where it has one. The work grows with the number of terms, where
/// derivatives would take a pass for each variable.
pub(crate) fn affine_forms(graph: &mut Graph, roots: &[Id]) -> Vec<Option<AffineForm>> {
    let [zero, one] = [0.0, 1.0].map(|value| graph.constant(value));
    // A node that never moves has no entry.
    let mut forms: FxHashMap<Id, Option<AffineForm>> = FxHashMap::default();
    let form_of = |forms: &FxHashMap<Id, Option<AffineForm>>, id: Id| match forms.get(&id) {
        Some(form) => form.clone(),
        None => Some(if id == zero { Vec::new() } else { vec![(0, id)] }),
    };
    for id in graph.reachable(roots) {
        let (node, is_fixed) = (graph.node(id), |id: Id| !forms.contains_key(&id));
        let mut merge = |a: Id, b: Id, join: &dyn Fn(&mut Graph, Id, Id) -> Id| {
            Some(merged(graph, [&form_of(&forms, a)?, &form_of(&forms, b)?], zero, join))
        };
        let form = match node {
            Node::Variable(i) => Some(vec![(i + 1, one)]),
            Node::Time => None,
            _ if node.operands().all(is_fixed) => continue,
            Node::Unary(Unary::Neg, a) => merge(zero, a, &|graph, a, b| graph.binary(Sub, a, b)),
            Node::Binary(op @ (Add | Sub), a, b) => {
                merge(a, b, &|graph, a, b| graph.binary(op, a, b))
            }
            Node::Binary(op @ (Mul | Div), a, by) if is_fixed(by) => {
                merge(a, zero, &|graph, a, _| graph.binary(op, a, by))
            }
            Node::Binary(Mul, by, a) if is_fixed(by) => {
                merge(a, zero, &|graph, a, _| graph.binary(Mul, a, by))
            }
            Node::IfNegative(test, a, b) if is_fixed(test) => {
                merge(a, b, &|graph, a, b| graph.if_negative(test, a, b))
            }
            _ => None,
        };
        forms.insert(id, form);
    }
    roots.iter().map(|&root| form_of(&forms, root)).collect()
}

fn merged(
    graph: &mut Graph,
    [a, b]: [&AffineForm; 2],
    zero: Id,
    join: &dyn Fn(&mut Graph, Id, Id) -> Id,
) -> AffineForm {
    let (mut form, mut a, mut b) =
        (Vec::with_capacity(a.len() + b.len()), a.iter().peekable(), b.iter().peekable());
    while let Some(place) = a.peek().into_iter().chain(b.peek()).map(|term| term.0).min() {
        let [a, b] =
            [&mut a, &mut b].map(|terms| terms.next_if(|it| it.0 == place).map_or(zero, |it| it.1));
        form.extend(Some((place, join(graph, a, b))).filter(|term| !graph.is_zero(term.1)));
    }
    form
}
