//! Elementary functions built from tape operations, so that every platform gives the same bits.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, LN_2, LOG2_E, LOG10_E, SQRT_2};

use super::tape::Arithmetic::{And, Or, Xor};
use super::{Mask, Value};

/// Adding this rounds a number to a whole one, which then stands in the low bits of the sum.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
const MANTISSA_BITS: u8 = 52;
const EXPONENT_BIAS: f64 = 1023.0;
/// `ln 2` less its last 21 bits, so that a product with an exponent is exact, and the rest.
const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() >> 21 << 21);
const LN_2_LOW: f64 = (LN_2 - LN_2_HIGH) + 2.319_046_813_846_299_6e-17;
/// `π/2` in three pieces.
const HALF_PI: [f64; 3] = [FRAC_PI_2, 6.123_233_995_736_766e-17, -1.497_384_904_859_169_8e-33];
/// Beyond this, neighbouring numbers are an eighth of a radian apart and a sine means nothing.
const LARGEST_ANGLE: f64 = 1e15;
/// Past these arguments `exp` is zero or infinite.
const EXP_RANGE: (f64, f64) = (-746.0, 710.0);
/// Past this argument the 1 in `exp(x) - 1`, or the exponential, is lost in rounding.
const EXP_DWARFS_ONE: f64 = 40.0;
/// Whole powers up to this one are multiplied out, which loses under an ulp for each.
const LARGEST_MULTIPLIED_POWER: f64 = 8.0;

fn factorial(n: u32) -> f64 {
    (1..=n).map(f64::from).product()
}

/// The polynomial with these coefficients, constant term first. Estrin's scheme sums its terms in pairs,
/// which need not wait for each other. The constant comes last, so that it is rounded only once.
fn polynomial<'t>(x: Value<'t>, coefficients: impl Iterator<Item = f64>) -> Value<'t> {
    let (mut terms, mut power) = (coefficients.map(Value::from).collect::<Vec<_>>(), x);
    let constant = terms.remove(0);
    while terms.len() > 1 {
        let sum = |pair: &[Value<'t>]| pair.get(1).map_or(pair[0], |&high| high * power + pair[0]);
        (terms, power) = (terms.chunks(2).map(sum).collect(), (power * power).rounded());
    }
    terms[0] * x + constant
}

impl<'t> Value<'t> {
    /// To the nearest whole number, for magnitudes below 2^51.
    pub(crate) fn round(self) -> Self {
        (self + ROUNDER) - ROUNDER
    }

    /// `2^self` for a whole number from -1022 to 1023, and 0 for -1023.
    pub(crate) fn power_of_two(self) -> Self {
        (self + (ROUNDER + EXPONENT_BIAS)).shift_left(MANTISSA_BITS)
    }

    /// `floor(log2(self))` for a positive normal number.
    pub(crate) fn exponent(self) -> Self {
        self.shift_right(MANTISSA_BITS).arithmetic(Or, ROUNDER) - (ROUNDER + EXPONENT_BIAS)
    }

    pub(crate) fn is_nan(self) -> Mask<'t> {
        !self.equals(self)
    }

    fn sign_bit(self) -> Self {
        self.arithmetic(And, -0.0)
    }

    /// `k` and `p` such that `exp(self + low) = 2^k (1 + p)`.
    fn exp_parts(self, low: Self) -> (Self, Self) {
        let x = Self::from(EXP_RANGE.1).min(Self::from(EXP_RANGE.0).max(self));
        let k = (x * LOG2_E).round();
        let r = (x - k * LN_2_HIGH) + (low - k * LN_2_LOW);
        (k, r + (r * r).rounded() * polynomial(r, (2..=13).map(|n| 1.0 / factorial(n))))
    }

    fn exp_plus(self, low: Self) -> Self {
        let (k, p) = self.exp_parts(low);
        // In two halves, so that the result may be subnormal or infinite.
        let half = (k * 0.5).round();
        let scale = half.power_of_two();
        (scale + scale * p) * (k - half).power_of_two()
    }

    pub(crate) fn exp(self) -> Self {
        self.exp_plus(Self::ZERO)
    }

    pub(crate) fn exp_m1(self) -> Self {
        let (k, p) = Self::from(-EXP_DWARFS_ONE).max(self).exp_parts(Self::ZERO);
        let half = (k - 1.0).power_of_two();
        let result = ((half - 0.5) + half * p).twice();
        self.equals(0.0).select(self, result)
    }

    /// The logarithm of a positive finite number, as a leading part and a small correction.
    fn ln_parts(self) -> (Self, Self) {
        const LIFT: i32 = 54;
        let subnormal = self.lt(f64::MIN_POSITIVE);
        let x = self * subnormal.select((1u64 << LIFT) as f64, 1.0);
        let mantissa = x.arithmetic(And, Self::from_bits((1 << MANTISSA_BITS) - 1));
        let mantissa = mantissa.arithmetic(Or, 1.0);
        let large = mantissa.gt(SQRT_2);
        let e = x.exponent() + large.count() - subnormal.select(f64::from(LIFT), 0.0);
        // ln(1 + f) = 2 atanh(s), where s = f / (2 + f).
        let f = mantissa * large.select(0.5, 1.0) - 1.0;
        let s = f / (f + 2.0);
        let s_error = ((f - s.twice()) - s * f) * (1.0 - s);
        let z = (s * s).rounded();
        let series = polynomial(z, (1..=11).map(|n| 2.0 / f64::from(2 * n + 1)));
        let tail = (s_error + s_error * z) + (s * z).rounded() * series;
        let high = s.twice() + e * LN_2_HIGH;
        let low = (s.twice() - (high - e * LN_2_HIGH)) + (tail + e * LN_2_LOW);
        let sum = high + low;
        (sum, low - (sum - high))
    }

    /// `ordinary` where the argument is positive and finite, and a logarithm's value elsewhere.
    fn logarithm_or(self, ordinary: Self) -> Self {
        let not_positive = self.equals(0.0).select(f64::NEG_INFINITY, f64::NAN);
        self.gt(0.0).select(self.lt(f64::INFINITY).select(ordinary, self), not_positive)
    }

    pub(crate) fn ln(self) -> Self {
        self.logarithm_or(self.ln_parts().0)
    }

    pub(crate) fn log10(self) -> Self {
        let (high, low) = self.ln_parts();
        self.logarithm_or((low * LOG10_E).rounded() + high * LOG10_E)
    }

    pub(crate) fn pow(self, y: Self) -> Self {
        match y.constant() {
            Some(0.5) => self.sqrt(),
            Some(-0.5) => 1.0 / self.sqrt(),
            Some(n) if n.fract() == 0.0 && n.abs() <= LARGEST_MULTIPLIED_POWER => {
                let power = self.whole_power(n.abs() as u32);
                if n < 0.0 { 1.0 / power } else { power }
            }
            _ => self.general_power(y),
        }
    }

    fn whole_power(self, n: u32) -> Self {
        match n {
            0 => Self::ONE,
            _ if n % 2 == 1 => self * self.whole_power(n - 1),
            _ => {
                let root = self.whole_power(n / 2);
                root * root
            }
        }
    }

    fn general_power(self, y: Self) -> Self {
        let (high, low) = self.abs().ln_parts();
        let high = self.abs().logarithm_or(high);
        let product = (y * high).rounded();
        let error = (y * high - product) + y * low;
        let size = product.exp_plus(product.abs().lt(-EXP_RANGE.0).select(error, 0.0));
        // From 2^52 on every number is whole, and adding it rounds a smaller one.
        let all_whole = (1u64 << MANTISSA_BITS) as f64;
        let is_whole = |y: Self| y.ge(all_whole) | ((y + all_whole) - all_whole).equals(y);
        let (whole, even) = (is_whole(y.abs()), is_whole((y.abs() * 0.5).rounded()));
        let signed = size.arithmetic(Xor, (whole & !even).select(self.sign_bit(), 0.0));
        let imaginary = self.lt(0.0) & self.gt(f64::NEG_INFINITY) & !whole;
        let one = y.equals(0.0) | self.equals(1.0) | (self.equals(-1.0) & even);
        one.select(1.0, imaginary.select(f64::NAN, signed))
    }

    /// The sine of `self` plus some right angles.
    fn turned_sine(self, right_angles: f64) -> Self {
        let k = (self * FRAC_2_PI).round();
        let r = HALF_PI.iter().fold(self, |r, &piece| r - k * piece);
        let z = (r * r).rounded();
        let term = |n: u32| if (n / 2).is_multiple_of(2) { 1.0 } else { -1.0 } / factorial(n);
        let sine = r + (r * z).rounded() * polynomial(z, (1..=8).map(|n| term(2 * n + 1)));
        let cosine = polynomial(z, (0..=9).map(|n| term(2 * n)));
        let quadrant = k + right_angles;
        let even = (quadrant * 0.5).round().twice().equals(quadrant);
        let sign = (quadrant + ROUNDER).shift_left(62).sign_bit();
        let result = even.select(sine, cosine).arithmetic(Xor, sign);
        self.abs().le(LARGEST_ANGLE).select(result, f64::NAN)
    }

    pub(crate) fn sin(self) -> Self {
        self.equals(0.0).select(self, self.turned_sine(0.0))
    }

    pub(crate) fn cos(self) -> Self {
        self.turned_sine(1.0)
    }

    pub(crate) fn tanh(self) -> Self {
        let excess = Self::from(EXP_DWARFS_ONE).min(self.abs().twice()).exp_m1();
        (excess / (excess + 2.0)).arithmetic(Or, self.sign_bit())
    }
}
