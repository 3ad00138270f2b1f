//! Numbers on the tape that a [`crate::expr::Formula`] can be evaluated in.

use super::{Mask, Value, lower};
use crate::expr::{Binary, Number, Real, Unary};

impl Number for Value<'_> {
    fn unary(op: Unary, a: Self) -> Self {
        lower::unary(op, a)
    }

    fn binary(op: Binary, a: Self, b: Self) -> Self {
        lower::binary(op, a, b)
    }

    fn if_negative(test: Self, then: Self, otherwise: Self) -> Self {
        test.lt(0.0).select(then, otherwise)
    }
}

impl Real for Value<'_> {
    fn or_at_least(self, floor: Self) -> Self {
        self.max(floor)
    }

    fn if_equal(a: Self, b: Self, then: Self, otherwise: Self) -> Self {
        a.equals(b).select(then, otherwise)
    }
}

/// Finite bounds on an expression over a box. Where those take more argument, as across a pole, it gives
/// up, and leaves the matter to [`crate::expr::Interval`].
#[derive(Clone, Copy)]
pub(crate) struct Enclosure<'t> {
    pub(crate) low: Value<'t>,
    pub(crate) high: Value<'t>,
    pub(crate) holds: Mask<'t>,
}

impl<'t> From<Value<'t>> for Enclosure<'t> {
    fn from(value: Value<'t>) -> Self {
        Self::new(value, value)
    }
}

impl From<f64> for Enclosure<'_> {
    fn from(value: f64) -> Self {
        Value::from(value).into()
    }
}

impl<'t> Enclosure<'t> {
    pub(crate) fn new(low: Value<'t>, high: Value<'t>) -> Self {
        Self { low, high, holds: Mask::TRUE }
    }

    fn hull(ends: impl IntoIterator<Item = Value<'t>>) -> Self {
        let widen = |a: Self, b: Self| Self::new(a.low.min(b.low), a.high.max(b.high));
        ends.into_iter().map(Self::from).reduce(widen).unwrap_or(0.0.into())
    }

    /// For an operation that is monotone in each operand. A minimum drops a NaN, so that is looked for
    /// first.
    fn of_corners(op: Binary, a: Self, b: Self) -> Self {
        let corners = [(a.low, b.low), (a.low, b.high), (a.high, b.low), (a.high, b.high)]
            .map(|(a, b)| Value::binary(op, a, b).rounded());
        let [first, second, third, fourth] = corners;
        Self::hull(corners).given(((first + second) + (third + fourth)).abs().lt(f64::INFINITY))
    }

    fn given(self, condition: Mask<'t>) -> Self {
        Self { holds: self.holds & condition, ..self }
    }

    fn excludes_zero(self) -> Mask<'t> {
        self.low.gt(0.0) | self.high.lt(0.0)
    }

    fn power(self, exponent: Self) -> Self {
        let whole = exponent
            .low
            .constant()
            .filter(|&n| n.fract() == 0.0 && Some(n) == exponent.high.constant());
        let Some(n) = whole else {
            return Self::of_corners(Binary::Pow, self, exponent).given(self.low.ge(0.0));
        };
        let base = if n % 2.0 == 0.0 { Self::unary(Unary::Abs, self) } else { self };
        Self::of_corners(Binary::Pow, base, exponent)
            .given(exponent.low.gt(0.0) | self.excludes_zero())
    }
}

impl Number for Enclosure<'_> {
    fn unary(op: Unary, a: Self) -> Self {
        let [low, high] = [a.low, a.high].map(|end| Value::unary(op, end));
        let bounds = match op {
            Unary::Neg => Self::new(high, low),
            Unary::Abs => Self::new(a.low.max(-a.high).max(0.0), low.max(high)),
            Unary::Sin | Unary::Cos => Self::new(low, high).given(a.low.equals(a.high)),
            _ => Self::new(low, high).given((low + high).abs().lt(f64::INFINITY)),
        };
        bounds.given(a.holds)
    }

    fn binary(op: Binary, a: Self, b: Self) -> Self {
        let bounds = match op {
            Binary::Add | Binary::Min | Binary::Max => {
                Self::new(Value::binary(op, a.low, b.low), Value::binary(op, a.high, b.high))
            }
            Binary::Sub => Self::new(a.low - b.high, a.high - b.low),
            Binary::Mul => Self::of_corners(op, a, b),
            Binary::Div => {
                let reciprocal = Self::new(1.0 / b.high, 1.0 / b.low);
                Self::of_corners(Binary::Mul, a, reciprocal).given(b.excludes_zero())
            }
            Binary::Pow => a.power(b),
            Binary::Mod => a.given(Mask::FALSE),
        };
        bounds.given(a.holds & b.holds)
    }

    fn if_negative(test: Self, then: Self, otherwise: Self) -> Self {
        let (may, must) = (test.low.lt(0.0), test.high.lt(0.0));
        let pick = |then, both, otherwise| must.select(then, may.select(both, otherwise));
        Self {
            low: pick(then.low, then.low.min(otherwise.low), otherwise.low),
            high: pick(then.high, then.high.max(otherwise.high), otherwise.high),
            holds: test.holds & (then.holds | !may) & (otherwise.holds | must),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::expr::Interval;

    /// Constants fold, so the bounds come out as plain numbers.
    fn plain(bounds: Enclosure) -> Option<[f64; 2]> {
        bounds.holds.constant()?.then_some([bounds.low.constant()?, bounds.high.constant()?])
    }

    #[test]
    fn an_enclosure_that_holds_is_the_interval() {
        use {Binary::*, Unary::*};
        let ends = [[-3.0, -0.5], [-1.0, 2.0], [0.0, 1.5], [0.25, 4.0], [2.0, 2.0], [-3.0, -3.0]];
        let both = |[low, high]: [f64; 2]| {
            (Enclosure::new(low.into(), high.into()), Interval::new(low, high))
        };
        let mut held = 0;
        let mut compare = |bounds: Enclosure, truth: Interval| {
            let Some([low, high]) = plain(bounds) else { return };
            assert!(
                (low - truth.low).abs() + (high - truth.high).abs() < 1e-12,
                "{low} {high} {truth:?}"
            );
            held += 1;
        };
        for (a, x) in ends.map(both) {
            for op in [Neg, Abs, Sqrt, Exp, ExpM1, Ln, Sin, Tanh, Floor] {
                compare(Enclosure::unary(op, a), Interval::unary(op, x));
            }
            for (b, y) in ends.map(both) {
                for op in [Add, Sub, Mul, Div, Pow, Min, Max] {
                    compare(Enclosure::binary(op, a, b), Interval::binary(op, x, y));
                }
                compare(Enclosure::if_negative(a, b, a), Interval::if_negative(x, y, x));
            }
        }
        assert!(held > 300, "{held}");
    }
}
