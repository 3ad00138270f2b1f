//! Arithmetic that records itself on a tape.

use std::iter::Sum;
use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

use super::tape::{Arithmetic, Op, Signs, Tape};

/// A number in every lane. Constants fold as they go, so code written for the tape also works on
/// plain numbers. A sum with a product becomes one fused operation, and `0 * x` is always 0.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Value<'t>(ValueKind<'t>);

#[derive(Clone, Copy, Debug)]
enum ValueKind<'t> {
    Constant(f64),
    /// The sign is kept apart, because most operations absorb it for free.
    Recorded {
        tape: &'t Tape,
        place: usize,
        negated: bool,
        fusable: bool,
    },
}

/// A truth in every lane.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mask<'t>(Value<'t>);

impl From<f64> for Value<'_> {
    fn from(value: f64) -> Self {
        Self(ValueKind::Constant(value))
    }
}

impl<'t> Value<'t> {
    pub(crate) const ZERO: Self = Self(ValueKind::Constant(0.0));
    pub(crate) const ONE: Self = Self(ValueKind::Constant(1.0));

    pub(super) fn recorded(tape: &'t Tape, op: Op) -> Self {
        Self(ValueKind::Recorded { tape, place: tape.push(op), negated: false, fusable: true })
    }

    pub(super) fn from_bits(bits: u64) -> Self {
        f64::from_bits(bits).into()
    }

    pub(crate) fn constant(self) -> Option<f64> {
        match self.0 {
            ValueKind::Constant(value) => Some(value),
            ValueKind::Recorded { .. } => None,
        }
    }

    fn tape(self) -> Option<&'t Tape> {
        match self.0 {
            ValueKind::Constant(_) => None,
            ValueKind::Recorded { tape, .. } => Some(tape),
        }
    }

    pub(super) fn place(self, tape: &Tape) -> usize {
        match self.0 {
            ValueKind::Constant(value) => tape.push(Op::Constant(value.to_bits())),
            ValueKind::Recorded { place, negated: false, .. } => place,
            ValueKind::Recorded { place, .. } => {
                let sign = Self::from(-0.0).place(tape);
                tape.push(Op::Arithmetic(Arithmetic::Xor, place, sign))
            }
        }
    }

    /// The value without its pending sign, and whether it had one.
    fn unsigned(self) -> (Self, bool) {
        match self.0 {
            ValueKind::Recorded { negated: true, .. } => (-self, true),
            _ => (self, false),
        }
    }

    /// The same value, rounded now: a later sum will not fuse with it.
    pub(crate) fn rounded(mut self) -> Self {
        if let ValueKind::Recorded { fusable, .. } = &mut self.0 {
            *fusable = false;
        }
        self
    }

    pub(super) fn arithmetic(self, op: Arithmetic, other: impl Into<Self>) -> Self {
        let other = other.into();
        let (tape, a, b) = match (self.0, other.0) {
            (ValueKind::Constant(a), ValueKind::Constant(b)) => return op.apply(a, b).into(),
            (ValueKind::Recorded { tape, .. }, _) | (_, ValueKind::Recorded { tape, .. }) => {
                (tape, self.place(tape), other.place(tape))
            }
        };
        if a == b
            && matches!(op, Arithmetic::Min | Arithmetic::Max | Arithmetic::And | Arithmetic::Or)
        {
            return self.rounded();
        }
        let (a, b) = if op.commutes() { (a.min(b), a.max(b)) } else { (a, b) };
        Self::recorded(tape, Op::Arithmetic(op, a, b))
    }

    fn unary(self, op: impl Fn(usize) -> Op, fold: impl Fn(f64) -> f64) -> Self {
        match self.0 {
            ValueKind::Constant(value) => fold(value).into(),
            ValueKind::Recorded { tape, .. } => Self::recorded(tape, op(self.place(tape))),
        }
    }

    /// `self + addend` in one operation, if `self` is a product.
    fn fuse(self, addend: Self) -> Option<Self> {
        let ValueKind::Recorded { tape, place, negated, fusable: true } = self.0 else {
            return None;
        };
        let Op::Arithmetic(Arithmetic::Mul, a, b) = tape.op(place) else { return None };
        let (addend, negate_addend) = addend.unsigned();
        let signs = Signs { negate_product: negated, negate_addend };
        Some(Self::recorded(tape, Op::Fused(signs, a, b, addend.place(tape))))
    }

    fn signed_product(self, op: Arithmetic, other: Self) -> Self {
        let ((a, a_negated), (b, b_negated)) = (self.unsigned(), other.unsigned());
        let product = a.arithmetic(op, b);
        if a_negated == b_negated { product } else { -product }
    }

    pub(super) fn shift_left(self, bits: u8) -> Self {
        self.unary(|a| Op::ShiftLeft(a, bits), |a| f64::from_bits(a.to_bits() << bits))
    }

    pub(super) fn shift_right(self, bits: u8) -> Self {
        self.unary(|a| Op::ShiftRight(a, bits), |a| f64::from_bits(a.to_bits() >> bits))
    }

    pub(crate) fn sqrt(self) -> Self {
        self.unary(Op::Sqrt, f64::sqrt)
    }

    pub(crate) fn abs(self) -> Self {
        self.unsigned().0.arithmetic(Arithmetic::And, Self::from_bits(u64::MAX >> 1))
    }

    /// `self + self`, which unlike `2 * self` leaves the multipliers free.
    pub(crate) fn twice(self) -> Self {
        self.arithmetic(Arithmetic::Add, self)
    }

    /// A NaN on either side gives `other`.
    pub(crate) fn min(self, other: impl Into<Self>) -> Self {
        self.arithmetic(Arithmetic::Min, other)
    }

    /// A NaN on either side gives `other`.
    pub(crate) fn max(self, other: impl Into<Self>) -> Self {
        self.arithmetic(Arithmetic::Max, other)
    }

    pub(crate) fn lt(self, other: impl Into<Self>) -> Mask<'t> {
        Mask(self.arithmetic(Arithmetic::Less, other))
    }

    pub(crate) fn le(self, other: impl Into<Self>) -> Mask<'t> {
        Mask(self.arithmetic(Arithmetic::LessOrEqual, other))
    }

    pub(crate) fn gt(self, other: impl Into<Self>) -> Mask<'t> {
        other.into().lt(self)
    }

    pub(crate) fn ge(self, other: impl Into<Self>) -> Mask<'t> {
        other.into().le(self)
    }

    pub(crate) fn equals(self, other: impl Into<Self>) -> Mask<'t> {
        Mask(self.arithmetic(Arithmetic::Equal, other))
    }
}

impl<'t> Mask<'t> {
    pub(crate) const FALSE: Self = Self(Value::ZERO);
    pub(crate) const TRUE: Self = Self(Value(ValueKind::Constant(f64::from_bits(u64::MAX))));

    pub(crate) fn all(masks: impl IntoIterator<Item = Self>) -> Self {
        masks.into_iter().fold(Self::TRUE, BitAnd::bitand)
    }

    pub(crate) fn any(masks: impl IntoIterator<Item = Self>) -> Self {
        masks.into_iter().fold(Self::FALSE, BitOr::bitor)
    }

    pub(crate) fn constant(self) -> Option<bool> {
        self.0.constant().map(|bits| bits.to_bits() != 0)
    }

    pub(crate) fn select(
        self,
        then: impl Into<Value<'t>>,
        otherwise: impl Into<Value<'t>>,
    ) -> Value<'t> {
        let (then, otherwise) = (then.into(), otherwise.into());
        let bits = |value: Value| value.constant().map(f64::to_bits);
        match self.0.tape() {
            _ if bits(then).is_some() && bits(then) == bits(otherwise) => then,
            None if self.constant() == Some(true) => then,
            None => otherwise,
            Some(_) if bits(otherwise) == Some(0) => self.0.arithmetic(Arithmetic::And, then),
            Some(tape) => {
                let [mask, a, b] = [self.0, then, otherwise].map(|value| value.place(tape));
                Value::recorded(tape, Op::Select(mask, a, b))
            }
        }
    }

    /// 1 where true, 0 elsewhere.
    pub(crate) fn count(self) -> Value<'t> {
        self.select(1.0, 0.0)
    }
}

impl BitAnd for Mask<'_> {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        match (self.constant(), other.constant()) {
            (Some(true), _) | (_, Some(false)) => other,
            (Some(false), _) | (_, Some(true)) => self,
            _ => Self(self.0.arithmetic(Arithmetic::And, other.0)),
        }
    }
}

impl BitOr for Mask<'_> {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        match (self.constant(), other.constant()) {
            (Some(false), _) | (_, Some(true)) => other,
            (Some(true), _) | (_, Some(false)) => self,
            _ => Self(self.0.arithmetic(Arithmetic::Or, other.0)),
        }
    }
}

impl Not for Mask<'_> {
    type Output = Self;

    fn not(self) -> Self {
        Self(self.0.arithmetic(Arithmetic::Xor, Self::TRUE.0))
    }
}

impl Neg for Value<'_> {
    type Output = Self;

    fn neg(mut self) -> Self {
        match &mut self.0 {
            ValueKind::Constant(value) => *value = -*value,
            ValueKind::Recorded { negated, .. } => *negated = !*negated,
        }
        self
    }
}

impl<'t, T: Into<Value<'t>>> Add<T> for Value<'t> {
    type Output = Self;

    fn add(self, other: T) -> Self {
        let other = other.into();
        match (self.constant(), other.constant()) {
            (Some(a), Some(b)) => (a + b).into(),
            (Some(0.0), _) => other,
            (_, Some(0.0)) => self,
            _ => other.fuse(self).or_else(|| self.fuse(other)).unwrap_or_else(|| {
                match (self.unsigned(), other.unsigned()) {
                    ((a, false), (b, false)) => a.arithmetic(Arithmetic::Add, b),
                    ((a, false), (b, true)) => a.arithmetic(Arithmetic::Sub, b),
                    ((a, true), (b, false)) => b.arithmetic(Arithmetic::Sub, a),
                    ((a, true), (b, true)) => -a.arithmetic(Arithmetic::Add, b),
                }
            }),
        }
    }
}

impl<'t, T: Into<Value<'t>>> Sub<T> for Value<'t> {
    type Output = Self;

    fn sub(self, other: T) -> Self {
        self + -other.into()
    }
}

impl<'t, T: Into<Value<'t>>> Mul<T> for Value<'t> {
    type Output = Self;

    fn mul(self, other: T) -> Self {
        let other = other.into();
        match (self.constant(), other.constant()) {
            (Some(a), Some(b)) => (a * b).into(),
            (Some(0.0), _) | (_, Some(0.0)) => Self::ZERO,
            (Some(1.0), _) => other,
            (_, Some(1.0)) => self,
            (Some(-1.0), _) => -other,
            (_, Some(-1.0)) => -self,
            _ => self.signed_product(Arithmetic::Mul, other),
        }
    }
}

impl<'t, T: Into<Value<'t>>> Div<T> for Value<'t> {
    type Output = Self;

    fn div(self, other: T) -> Self {
        self.signed_product(Arithmetic::Div, other.into())
    }
}

macro_rules! constant_on_the_left {
    ($($operator:ident $method:ident),+) => {$(
        impl<'t> $operator<Value<'t>> for f64 {
            type Output = Value<'t>;

            fn $method(self, other: Value<'t>) -> Value<'t> {
                Value::from(self).$method(other)
            }
        }
    )+};
}

constant_on_the_left!(Add add, Sub sub, Mul mul, Div div);

impl Sum for Value<'_> {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}

/// `start + Σ a[i] * b[i]`, as a chain of fused operations.
pub(crate) fn dot<'t>(start: impl Into<Value<'t>>, a: &[Value<'t>], b: &[Value<'t>]) -> Value<'t> {
    a.iter().zip(b).fold(start.into(), |sum, (&a, &b)| sum + a * b)
}
