//! Evaluates expressions for one sample at a time, in any kind of number.

use std::ops::{Add, Div, Mul};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Binary, Graph, Id, Node, Unary};

pub(crate) trait Number: Copy + From<f64> {
    fn unary(op: Unary, a: Self) -> Self;
    fn binary(op: Binary, a: Self, b: Self) -> Self;
    fn if_negative(test: Self, then: Self, otherwise: Self) -> Self;
}

/// A plain number, or one in each lane.
pub(crate) trait Real:
    Number + Add<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    /// `floor` if that is larger, or if `self` is NaN.
    fn or_at_least(self, floor: Self) -> Self;
    fn if_equal(a: Self, b: Self, then: Self, otherwise: Self) -> Self;

    fn magnitude(self) -> Self {
        Self::unary(Unary::Abs, self)
    }
}

/// An operand is the place of an earlier value. The commonest operations have their own variants, so
/// that one branch picks them.
#[derive(Clone, Copy, Debug)]
enum FormulaStep {
    Add(u32, u32),
    Sub(u32, u32),
    Mul(u32, u32),
    Unary(Unary, u32),
    Binary(Binary, u32, u32),
    IfNegative(u32, u32, u32),
}

/// Some expressions, cut out of their graph. The values are the time, the constants, the variables, the
/// parameters, and then those of the steps.
#[derive(Clone, Debug, Default)]
pub(crate) struct Formula {
    constants: Vec<f64>,
    variables: Vec<usize>,
    parameters: Vec<usize>,
    steps: Vec<FormulaStep>,
    results: Vec<u32>,
}

impl Formula {
    pub(crate) fn new(graph: &Graph, roots: &[Id]) -> Self {
        let (mut order, mut formula) = (graph.reachable(roots), Self::default());
        order.sort_by_cached_key(|&id| match graph.node(id) {
            Node::Time => 0,
            Node::Constant(_) => 1,
            Node::Variable(_) => 2,
            Node::Parameter(_) => 3,
            _ => 4,
        });
        let has_time = order.first().is_some_and(|&id| graph.node(id) == Node::Time);
        let place: FxHashMap<Id, u32> = order.iter().copied().zip(u32::from(!has_time)..).collect();
        for id in order {
            let steps = &mut formula.steps;
            match graph.node(id) {
                Node::Time => {}
                Node::Constant(bits) => formula.constants.push(f64::from_bits(bits)),
                Node::Variable(i) => formula.variables.push(i),
                Node::Parameter(i) => formula.parameters.push(i),
                Node::Unary(op, a) => steps.push(FormulaStep::Unary(op, place[&a])),
                Node::Binary(op, a, b) => steps.push(match (op, place[&a], place[&b]) {
                    (Binary::Add, a, b) => FormulaStep::Add(a, b),
                    (Binary::Sub, a, b) => FormulaStep::Sub(a, b),
                    (Binary::Mul, a, b) => FormulaStep::Mul(a, b),
                    (op, a, b) => FormulaStep::Binary(op, a, b),
                }),
                Node::IfNegative(test, a, b) => {
                    steps.push(FormulaStep::IfNegative(place[&test], place[&a], place[&b]))
                }
            }
        }
        Self { results: roots.iter().map(|id| place[id]).collect(), ..formula }
    }

    pub(crate) fn evaluate<N: Number>(
        &self,
        parameters: &[impl Into<N> + Copy],
        x: &[impl Into<N> + Copy],
        t: impl Into<N>,
    ) -> Vec<N> {
        self.with_values(parameters, x, t.into(), |values| {
            self.results.iter().map(|&place| values[place as usize]).collect()
        })
    }

    /// The first expression.
    pub(crate) fn value<N: Number>(
        &self,
        parameters: &[impl Into<N> + Copy],
        x: &[impl Into<N> + Copy],
        t: impl Into<N>,
    ) -> N {
        self.with_values(parameters, x, t.into(), |values| values[self.results[0] as usize])
    }

    /// The number of values.
    fn len(&self) -> usize {
        1 + self.constants.len() + self.variables.len() + self.parameters.len() + self.steps.len()
    }

    /// Shows `read` all the values.
    #[inline]
    fn with_values<N: Number, T>(
        &self,
        parameters: &[impl Into<N> + Copy],
        x: &[impl Into<N> + Copy],
        t: N,
        read: impl FnOnce(&[N]) -> T,
    ) -> T {
        /// So many values stay on the stack. They are too many for the allocator's quickest path.
        const SHORT: usize = 256;
        let mut values = SmallVec::<[N; SHORT]>::new();
        values.extend(std::iter::repeat_n(t, self.len()));
        self.compute(parameters, x, &mut values);
        read(&values)
    }

    /// `values` begin with the time.
    #[inline]
    fn compute<N: Number>(
        &self,
        parameters: &[impl Into<N> + Copy],
        x: &[impl Into<N> + Copy],
        values: &mut [N],
    ) {
        let leaves = self.len() - self.steps.len();
        let mut free = values[1..].iter_mut();
        self.constants.iter().zip(&mut free).for_each(|(&value, to)| *to = value.into());
        self.variables.iter().zip(&mut free).for_each(|(&i, to)| *to = x[i].into());
        self.parameters.iter().zip(&mut free).for_each(|(&i, to)| *to = parameters[i].into());
        for (place, &step) in (leaves..).zip(&self.steps) {
            let at = |place: u32| values[place as usize];
            values[place] = match step {
                FormulaStep::Add(a, b) => N::binary(Binary::Add, at(a), at(b)),
                FormulaStep::Sub(a, b) => N::binary(Binary::Sub, at(a), at(b)),
                FormulaStep::Mul(a, b) => N::binary(Binary::Mul, at(a), at(b)),
                FormulaStep::Unary(op, a) => N::unary(op, at(a)),
                FormulaStep::Binary(op, a, b) => N::binary(op, at(a), at(b)),
                FormulaStep::IfNegative(test, a, b) => N::if_negative(at(test), at(a), at(b)),
            };
        }
    }
}

impl Number for f64 {
    #[inline]
    fn unary(op: Unary, a: Self) -> Self {
        op.apply(a)
    }

    #[inline(always)]
    fn binary(op: Binary, a: Self, b: Self) -> Self {
        op.apply(a, b)
    }

    fn if_negative(test: Self, then: Self, otherwise: Self) -> Self {
        if test < 0.0 { then } else { otherwise }
    }
}

impl Real for f64 {
    fn or_at_least(self, floor: Self) -> Self {
        self.max(floor)
    }

    fn if_equal(a: Self, b: Self, then: Self, otherwise: Self) -> Self {
        if a == b { then } else { otherwise }
    }
}

/// A number with the size of the terms that it was summed from. Their ratio tells a true zero from
/// a small number, in any units.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Balance<R = f64> {
    pub(crate) value: R,
    pub(crate) terms: R,
}

impl Balance {
    pub(crate) fn cancels(self, tolerance: f64) -> bool {
        self.value.abs() <= tolerance * self.terms && self.value.is_finite()
    }
}

impl<R: Real> Balance<R> {
    pub(crate) fn of(value: R) -> Self {
        Self { value, terms: value.magnitude() }
    }
}

impl<R: Real> From<f64> for Balance<R> {
    fn from(value: f64) -> Self {
        Self::of(value.into())
    }
}

impl<R: Real> Number for Balance<R> {
    fn unary(op: Unary, a: Self) -> Self {
        let value = R::unary(op, a.value);
        let inherited = match op {
            Unary::Neg | Unary::Abs => a.terms,
            Unary::Sqrt => R::unary(op, a.terms),
            Unary::Exp => value * a.terms,
            Unary::ExpM1 => (value + 1.0.into()) * a.terms,
            Unary::Ln | Unary::Log10 => a.terms / a.value.magnitude(),
            Unary::Sin | Unary::Cos | Unary::Tanh => R::binary(Binary::Min, 1.0.into(), a.terms),
            Unary::Floor | Unary::IsNegative => 0.0.into(),
        };
        Self { value, terms: inherited.or_at_least(value.magnitude()) }
    }

    #[inline(always)]
    fn binary(op: Binary, a: Self, b: Self) -> Self {
        let value = R::binary(op, a.value, b.value);
        let size = |number: R| number.magnitude();
        let terms = match op {
            Binary::Add | Binary::Sub => a.terms + b.terms,
            Binary::Mul => (a.terms * size(b.value)).or_at_least(size(a.value) * b.terms),
            Binary::Div => a.terms / size(b.value),
            Binary::Pow => (size(value) * a.terms / size(a.value)).or_at_least(size(value)),
            Binary::Mod => size(b.value),
            Binary::Min | Binary::Max => R::if_equal(value, a.value, a.terms, b.terms),
        };
        Self { value, terms }
    }

    fn if_negative(test: Self, then: Self, otherwise: Self) -> Self {
        Self {
            value: R::if_negative(test.value, then.value, otherwise.value),
            terms: R::if_negative(test.value, then.terms, otherwise.terms),
        }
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
            Unary::Floor | Unary::IsNegative => value.into(),
            _ if value.abs() == a.value.abs() => Self { value, ln: a.ln },
            _ => value.into(),
        }
    }

    fn binary(op: Binary, a: Self, b: Self) -> Self {
        let value = op.apply(a.value, b.value);
        let ln = match op {
            _ if value.is_normal() => return value.into(),
            Binary::Mod => return value.into(),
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
