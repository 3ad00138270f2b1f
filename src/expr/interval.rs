//! Bounds on an expression over a box. Rounding is not directed, so callers leave margins.

use std::f64::consts::{FRAC_PI_2, TAU};

use super::{Binary, Number, Unary};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Interval {
    pub(crate) low: f64,
    pub(crate) high: f64,
}

impl From<f64> for Interval {
    fn from(value: f64) -> Self {
        Self::new(value, value)
    }
}

impl Interval {
    /// Also stands for "may be no number".
    pub(crate) const EVERYTHING: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };
    pub(crate) const NOT_NEGATIVE: Self = Self { low: 0.0, high: f64::INFINITY };

    pub(crate) fn new(low: f64, high: f64) -> Self {
        if low <= high { Self { low, high } } else { Self::EVERYTHING }
    }

    pub(crate) fn width(self) -> f64 {
        self.high - self.low
    }

    pub(crate) fn magnitude(self) -> f64 {
        self.high.max(-self.low)
    }

    fn spanning(a: f64, b: f64) -> Self {
        if a < b { Self::new(a, b) } else { Self::new(b, a) }
    }

    fn hull(self, other: Self) -> Self {
        Self::new(self.low.min(other.low), self.high.max(other.high))
    }

    fn abs(self) -> Self {
        Self::new(self.low.max(-self.high).max(0.0), self.magnitude())
    }

    #[inline]
    pub(crate) fn times(self, other: Self) -> Self {
        // An end at infinity is never reached, so a zero beats it.
        let product = |a: f64, b: f64| if (a * b).is_nan() { 0.0 } else { a * b };
        let [a, b] =
            [self.low, self.high].map(|end| [product(end, other.low), product(end, other.high)]);
        let (less, more) = (
            |x: f64, y: f64| if x < y { x } else { y },
            |x: f64, y: f64| if x > y { x } else { y },
        );
        Self {
            low: less(less(a[0], a[1]), less(b[0], b[1])),
            high: more(more(a[0], a[1]), more(b[0], b[1])),
        }
    }

    fn reciprocal(self) -> Self {
        match self {
            _ if self.low > 0.0 || self.high < 0.0 => Self::new(1.0 / self.high, 1.0 / self.low),
            _ if self.low == 0.0 && self.high > 0.0 => Self::new(1.0 / self.high, f64::INFINITY),
            _ => Self::EVERYTHING,
        }
    }

    /// The range of a sine or cosine that has a crest at `crest`.
    fn wave(self, op: Unary, crest: f64) -> Self {
        // The sine of a huge end would take long.
        if self.width() >= TAU {
            return Self::new(-1.0, 1.0);
        }
        let holds = |phase: f64| libm::ceil((self.low - phase) / TAU) * TAU + phase <= self.high;
        let ends = Self::spanning(op.apply(self.low), op.apply(self.high));
        Self::new(
            if holds(crest + TAU / 2.0) { -1.0 } else { ends.low },
            if holds(crest) { 1.0 } else { ends.high },
        )
    }

    fn power(self, exponent: Self) -> Self {
        let (n, fixed) = (exponent.low, exponent.width() == 0.0);
        let ends = |base: Self, n| {
            Self::spanning(Binary::Pow.apply(base.low, n), Binary::Pow.apply(base.high, n))
        };
        match self {
            _ if self.low >= 0.0 && fixed => ends(self, n),
            _ if self.low >= 0.0 => ends(self, n).hull(ends(self, exponent.high)),
            _ if !fixed || n.fract() != 0.0 => Self::EVERYTHING,
            _ if n < 0.0 => self.power((-n).into()).reciprocal(),
            _ if n % 2.0 == 0.0 => ends(self.abs(), n),
            _ => ends(self, n),
        }
    }
}

impl Number for Interval {
    fn unary(op: Unary, a: Self) -> Self {
        match op {
            Unary::Abs => a.abs(),
            Unary::Sin => a.wave(op, FRAC_PI_2),
            Unary::Cos => a.wave(op, 0.0),
            _ => Self::spanning(op.apply(a.low), op.apply(a.high)),
        }
    }

    #[inline(always)]
    fn binary(op: Binary, a: Self, b: Self) -> Self {
        match op {
            Binary::Sub => Self::new(a.low - b.high, a.high - b.low),
            Binary::Mul => a.times(b),
            Binary::Div => a.times(b.reciprocal()),
            Binary::Pow => a.power(b),
            Binary::Mod => match Self::unary(Unary::Floor, a.times(b.reciprocal())) {
                whole if whole.width() == 0.0 => Self::binary(Binary::Sub, a, b.times(whole)),
                _ => b.hull(0.0.into()),
            },
            Binary::Add | Binary::Min | Binary::Max => {
                Self::new(op.apply(a.low, b.low), op.apply(a.high, b.high))
            }
        }
    }

    fn if_negative(test: Self, then: Self, otherwise: Self) -> Self {
        match test {
            _ if test.high < 0.0 => then,
            _ if test.low >= 0.0 => otherwise,
            _ => then.hull(otherwise),
        }
    }
}
