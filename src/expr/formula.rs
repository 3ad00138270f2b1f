//! Evaluates expressions for one sample at a time, in any kind of number.

use std::collections::HashMap;

use super::{Binary, Graph, Id, Node, Unary};

pub(crate) trait Number: Copy + From<f64> {
    fn unary(op: Unary, a: Self) -> Self;
    fn binary(op: Binary, a: Self, b: Self) -> Self;
    fn if_negative(test: Self, then: Self, otherwise: Self) -> Self;
}

#[derive(Clone, Copy, Debug)]
enum FormulaStep {
    Constant(f64),
    Variable(usize),
    Parameter(usize),
    Time,
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
    IfNegative(usize, usize, usize),
}

/// Some expressions, cut out of their graph.
#[derive(Clone, Debug, Default)]
pub(crate) struct Formula {
    steps: Vec<FormulaStep>,
    results: Vec<usize>,
}

impl Formula {
    pub(crate) fn new(graph: &Graph, roots: &[Id]) -> Self {
        let order = graph.reachable(roots);
        let place: HashMap<Id, usize> = order.iter().copied().zip(0..).collect();
        let step = |&id: &Id| match graph.node(id) {
            Node::Constant(bits) => FormulaStep::Constant(f64::from_bits(bits)),
            Node::Variable(i) => FormulaStep::Variable(i),
            Node::Parameter(i) => FormulaStep::Parameter(i),
            Node::Time => FormulaStep::Time,
            Node::Unary(op, a) => FormulaStep::Unary(op, place[&a]),
            Node::Binary(op, a, b) => FormulaStep::Binary(op, place[&a], place[&b]),
            Node::IfNegative(test, a, b) => {
                FormulaStep::IfNegative(place[&test], place[&a], place[&b])
            }
        };
        Self {
            steps: order.iter().map(step).collect(),
            results: roots.iter().map(|id| place[id]).collect(),
        }
    }

    pub(crate) fn evaluate<N: Number>(
        &self,
        parameters: &[f64],
        x: &[impl Into<N> + Copy],
        t: impl Into<N>,
    ) -> Vec<N> {
        let t = t.into();
        let mut values: Vec<N> = Vec::with_capacity(self.steps.len());
        for &step in &self.steps {
            values.push(match step {
                FormulaStep::Constant(value) => value.into(),
                FormulaStep::Variable(i) => x[i].into(),
                FormulaStep::Parameter(i) => parameters[i].into(),
                FormulaStep::Time => t,
                FormulaStep::Unary(op, a) => N::unary(op, values[a]),
                FormulaStep::Binary(op, a, b) => N::binary(op, values[a], values[b]),
                FormulaStep::IfNegative(test, a, b) => {
                    N::if_negative(values[test], values[a], values[b])
                }
            });
        }
        self.results.iter().map(|&place| values[place]).collect()
    }
}

impl Number for f64 {
    #[inline]
    fn unary(op: Unary, a: Self) -> Self {
        op.apply(a)
    }

    #[inline]
    fn binary(op: Binary, a: Self, b: Self) -> Self {
        op.apply(a, b)
    }

    fn if_negative(test: Self, then: Self, otherwise: Self) -> Self {
        if test < 0.0 { then } else { otherwise }
    }
}

/// A number with the size of the terms that it was summed from. Their ratio tells a true zero from
/// a small number, in any units.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Balance {
    pub(crate) value: f64,
    pub(crate) terms: f64,
}

impl Balance {
    pub(crate) fn cancels(self, tolerance: f64) -> bool {
        self.value.abs() <= tolerance * self.terms && self.value.is_finite()
    }
}

impl From<f64> for Balance {
    fn from(value: f64) -> Self {
        Self { value, terms: value.abs() }
    }
}

impl Number for Balance {
    fn unary(op: Unary, a: Self) -> Self {
        let value = op.apply(a.value);
        let inherited = match op {
            Unary::Neg | Unary::Abs => a.terms,
            Unary::Sqrt => a.terms.sqrt(),
            Unary::Exp => value * a.terms,
            Unary::ExpM1 => (value + 1.0) * a.terms,
            Unary::Ln | Unary::Log10 => a.terms / a.value.abs(),
            Unary::Sin | Unary::Cos | Unary::Tanh => a.terms.min(1.0),
        };
        Self { value, terms: value.abs().max(inherited) }
    }

    #[inline]
    fn binary(op: Binary, a: Self, b: Self) -> Self {
        let value = op.apply(a.value, b.value);
        let terms = match op {
            Binary::Add | Binary::Sub => a.terms + b.terms,
            Binary::Mul => (a.terms * b.value.abs()).max(a.value.abs() * b.terms),
            Binary::Div => a.terms / b.value.abs(),
            Binary::Pow => value.abs().max(value.abs() * a.terms / a.value.abs()),
            Binary::Min | Binary::Max if value == a.value => a.terms,
            Binary::Min | Binary::Max => b.terms,
        };
        Self { value, terms }
    }

    fn if_negative(test: Self, then: Self, otherwise: Self) -> Self {
        if test.value < 0.0 { then } else { otherwise }
    }
}

/// A number with the logarithm of its size, which survives where the number underflows to zero or
/// overflows to infinity.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wide {
    pub(crate) value: f64,
    pub(crate) ln: f64,
}

impl From<f64> for Wide {
    fn from(value: f64) -> Self {
        Self { value, ln: libm::log(value.abs()) }
    }
}

impl Number for Wide {
    fn unary(op: Unary, a: Self) -> Self {
        let value = op.apply(a.value);
        match op {
            Unary::Exp => Self { value, ln: a.value },
            Unary::ExpM1 if value.is_infinite() => Self { value, ln: a.value },
            Unary::Sqrt => Self { value, ln: a.ln / 2.0 },
            _ if value.abs() == a.value.abs() => Self { value, ln: a.ln },
            _ => value.into(),
        }
    }

    fn binary(op: Binary, a: Self, b: Self) -> Self {
        let value = op.apply(a.value, b.value);
        let ln = match op {
            _ if value.is_normal() => return value.into(),
            Binary::Mul => a.ln + b.ln,
            Binary::Div => a.ln - b.ln,
            Binary::Pow => a.ln * b.value,
            _ if value == 0.0 && (a.value.is_normal() || b.value.is_normal()) => f64::NEG_INFINITY,
            Binary::Min => a.ln.min(b.ln),
            Binary::Add | Binary::Sub | Binary::Max => a.ln.max(b.ln),
        };
        Self { value, ln }
    }

    fn if_negative(test: Self, then: Self, otherwise: Self) -> Self {
        if test.value < 0.0 { then } else { otherwise }
    }
}
