//! From the expression graph to the tape.

use rustc_hash::FxHashMap;

use super::Value;
use crate::expr::{Binary, Graph, Id, Node, Unary};

/// Records the expressions `roots`. `leaf` supplies the variables, the parameters and the time.
pub(crate) fn lower<'t>(
    graph: &Graph,
    roots: &[Id],
    leaf: impl Fn(Node) -> Value<'t>,
) -> Vec<Value<'t>> {
    let order = graph.reachable(roots);
    let mut values: FxHashMap<Id, Value<'t>> =
        FxHashMap::with_capacity_and_hasher(order.len(), Default::default());
    for id in order {
        let value = match graph.node(id) {
            Node::Constant(bits) => Value::from_bits(bits),
            node @ (Node::Variable(_) | Node::Parameter(_) | Node::Time) => leaf(node),
            Node::Unary(op, a) => unary(op, values[&a]),
            Node::Binary(op, a, b) => binary(op, values[&a], values[&b]),
            Node::IfNegative(test, a, b) => values[&test].lt(0.0).select(values[&a], values[&b]),
        };
        values.insert(id, value);
    }
    roots.iter().map(|root| values[root]).collect()
}

pub(super) fn unary(op: Unary, a: Value<'_>) -> Value<'_> {
    match op {
        Unary::Neg => -a,
        Unary::Abs => a.abs(),
        Unary::Sqrt => a.sqrt(),
        Unary::Exp => a.exp(),
        Unary::ExpM1 => a.exp_m1(),
        Unary::Ln => a.ln(),
        Unary::Log10 => a.log10(),
        Unary::Sin => a.sin(),
        Unary::Cos => a.cos(),
        Unary::Tanh => a.tanh(),
        Unary::Floor => floor(a),
        Unary::IsNegative => a.lt(0.0).count(),
    }
}

pub(super) fn binary<'t>(op: Binary, a: Value<'t>, b: Value<'t>) -> Value<'t> {
    match op {
        Binary::Add => a + b,
        Binary::Sub => a - b,
        Binary::Mul => a * b,
        Binary::Div => a / b,
        Binary::Mod => a - (b * floor(a / b)).rounded(),
        Binary::Pow => a.pow(b),
        Binary::Min => a.is_nan().select(a, a.min(b)),
        Binary::Max => a.is_nan().select(a, a.max(b)),
    }
}

fn floor(a: Value<'_>) -> Value<'_> {
    /// From here on the numbers are too coarse for rounding, and nearly all are whole.
    const HUGE: f64 = (1u64 << 51) as f64;
    let nearest = a.rounded().round();
    a.abs().lt(HUGE).select(nearest - nearest.gt(a).count(), a)
}
