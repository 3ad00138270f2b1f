//! Grid axes. A range holds the numbers that a person would have typed: 0.7 to 0.9 by 0.05 has
//! 0.85 in it, not 0.8500000000000001.

use super::show;

/// Whole numbers up to here are exact in an `f64`.
const EXACT: i128 = 1 << 53;
/// Powers of ten up to here are exact in an `f64`.
const EXACT_POWER: f64 = 22.0;
/// A step that is no short decimal, such as π/4, reaches the end if it misses by this share of a step.
const STEP_SLACK: f64 = 1e-9;
/// A point of a log range this close to a short decimal is that decimal: `pow` is no more exact.
const LOG_ROUNDING: f64 = 1e-14;
/// The decimals after the first digit that still count as short.
const SHORT_DECIMALS: f64 = 5.0;

/// A list of up to this many values is no continuous axis. As many panels stay legible on a page.
pub(crate) const SHORT_LIST: u64 = 6;

#[derive(Clone, Debug)]
pub(crate) struct Axis {
    points: Points,
    len: u64,
    pub(crate) logarithmic: bool,
}

#[derive(Clone, Debug)]
enum Points {
    Listed(Vec<f64>),
    /// `(first + index*stride) / divisor`, in whole numbers, so that only the division rounds.
    Decimal {
        first: i64,
        stride: i64,
        divisor: f64,
    },
    Even {
        from: f64,
        to: f64,
    },
    /// `powers` are the base-10 logarithms of the ends' sizes.
    Geometric {
        from: f64,
        to: f64,
        powers: [f64; 2],
    },
}

impl Axis {
    pub(crate) fn listed(values: Vec<f64>) -> Self {
        Self { len: values.len() as u64, points: Points::Listed(values), logarithmic: false }
    }

    pub(super) fn linear(from: f64, to: f64, len: u64) -> Self {
        let gaps = i128::from(len.max(2) - 1);
        let decimal = whole_numbers([from, to]).and_then(|([from, to], unit)| {
            decimal(from.checked_mul(gaps)?, to - from, unit.checked_mul(gaps)?, len)
        });
        Self { points: decimal.unwrap_or(Points::Even { from, to }), len, logarithmic: false }
    }

    /// Goes from `from` towards `to` in steps of size `step`, and never past it.
    pub(super) fn stepped(from: f64, to: f64, step: f64) -> Self {
        let step = step.copysign(to - from);
        let exact = whole_numbers([from, to, step]).and_then(|([from, to, step], unit)| {
            let len = u64::try_from((to - from).checked_div(step)? + 1).ok()?;
            Some((decimal(from, step, unit, len)?, len))
        });
        let (points, len) = exact.unwrap_or_else(|| {
            let steps = (to - from) / step;
            let whole = (steps + STEP_SLACK).floor();
            let to = if steps - whole < STEP_SLACK { to } else { from + whole * step };
            (Points::Even { from, to }, (whole as u64).saturating_add(1))
        });
        Self { points, len, logarithmic: false }
    }

    /// The ends must have the same sign.
    pub(super) fn geometric(from: f64, to: f64, len: u64) -> Self {
        let powers = [from, to].map(|end| libm::log10(end.abs()));
        Self { points: Points::Geometric { from, to, powers }, len, logarithmic: true }
    }

    /// Whether its values were written out, and not as a range.
    pub(crate) fn is_listed(&self) -> bool {
        matches!(self.points, Points::Listed(_))
    }

    pub(crate) fn is_short_list(&self) -> bool {
        self.is_listed() && self.len <= SHORT_LIST
    }

    pub(crate) fn len(&self) -> u64 {
        self.len
    }

    pub(crate) fn value(&self, index: u64) -> f64 {
        match self.points {
            Points::Listed(ref values) => values[index as usize],
            Points::Decimal { first, stride, divisor } => {
                (first + index as i64 * stride) as f64 / divisor
            }
            Points::Even { from, .. } | Points::Geometric { from, .. } if index == 0 => from,
            Points::Even { to, .. } | Points::Geometric { to, .. } if index + 1 == self.len => to,
            _ => self.value_at(index, 1).expect("it is a range"),
        }
    }

    /// The value that the same range would have at `index`, if each step were cut into `parts`, a
    /// power of two. Nothing for a list.
    pub(crate) fn value_at(&self, index: u64, parts: u64) -> Option<f64> {
        let share = || index as f64 / ((self.len - 1) * parts) as f64;
        Some(match self.points {
            Points::Listed(_) => return None,
            Points::Decimal { first, stride, divisor } => {
                let whole =
                    i128::from(first) * i128::from(parts) + i128::from(index) * i128::from(stride);
                whole as f64 / (divisor * parts as f64)
            }
            Points::Even { from, to } => {
                (from + (to - from) * share()).clamp(from.min(to), from.max(to))
            }
            Points::Geometric { from, to, powers: [first, last] } => {
                let size = power_of_ten(first + (last - first) * share());
                size.copysign(from).clamp(from.min(to), from.max(to))
            }
        })
    }

    pub(super) fn lowest(&self) -> f64 {
        match &self.points {
            Points::Listed(values) => values.iter().copied().fold(f64::INFINITY, f64::min),
            _ => self.value(0).min(self.value(self.len - 1)),
        }
    }

    /// Words that tell this axis from any other.
    pub(super) fn describe(&self) -> String {
        if let Points::Listed(values) = &self.points {
            let values: Vec<String> = values.iter().copied().map(show).collect();
            return format!("[{}]", values.join(", "));
        }
        let (from, to) = (show(self.value(0)), show(self.value(self.len - 1)));
        let scale = if self.logarithmic { " on a log scale" } else { "" };
        format!("{} points from {from} to {to}{scale}", self.len)
    }
}

fn decimal(first: i128, stride: i128, divisor: i128, len: u64) -> Option<Points> {
    let last = first.checked_add(stride.checked_mul(i128::from(len - 1))?)?;
    let exact = [first, stride, last].iter().all(|n| (-EXACT..=EXACT).contains(n))
        && divisor as f64 as i128 == divisor;
    exact.then_some(Points::Decimal {
        first: first as i64,
        stride: stride as i64,
        divisor: divisor as f64,
    })
}

/// The shortest decimals that read back as `values`, as whole numbers over one power of ten.
fn whole_numbers<const N: usize>(values: [f64; N]) -> Option<([i128; N], i128)> {
    let texts = values.map(|value| value.to_string());
    let places = |text: &String| text.split_once('.').map_or(0, |(_, part)| part.len() as u32);
    let most = texts.iter().map(places).max()?;
    let mut whole = [0; N];
    for (whole, text) in whole.iter_mut().zip(&texts) {
        let digits: i64 = text.replace('.', "").parse().ok()?;
        *whole = digits.checked_mul(10_i64.checked_pow(most - places(text))?)?.into();
    }
    Some((whole, 10_i128.checked_pow(most)?))
}

fn power_of_ten(power: f64) -> f64 {
    let value = libm::pow(10.0, power);
    let shift = SHORT_DECIMALS - power.floor();
    if shift.abs() > EXACT_POWER {
        return value;
    }
    let unit = (0..shift.abs() as u32).fold(1.0, |unit, _| unit * 10.0);
    let short =
        if shift > 0.0 { (value * unit).round() / unit } else { (value / unit).round() * unit };
    if (short - value).abs() <= LOG_ROUNDING * value { short } else { value }
}
