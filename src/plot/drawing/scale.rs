//! From values to positions along an axis, and the round numbers that mark it.

use super::text::Text;

/// Values closer than this share of their size differ by rounding, and are drawn as one.
const SAME_VALUE: f64 = 1e-9;
/// Positive values whose ratio is above this are unreadable on a linear axis.
const WIDE_RATIO: f64 = 1e3;

/// The least and the greatest of some finite values.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ValueRange {
    pub(crate) low: f64,
    pub(crate) high: f64,
}

impl Default for ValueRange {
    fn default() -> Self {
        Self::EMPTY
    }
}

impl ValueRange {
    pub(crate) const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };

    pub(crate) fn of(values: impl IntoIterator<Item = f64>) -> Self {
        let mut extent = Self::EMPTY;
        values.into_iter().for_each(|value| extent.include(value));
        extent
    }

    pub(crate) fn include(&mut self, value: f64) {
        if value.is_finite() {
            (self.low, self.high) = (self.low.min(value), self.high.max(value));
        }
    }

    pub(crate) fn is_empty(self) -> bool {
        self.low > self.high
    }

    pub(crate) fn spans_decades(self) -> bool {
        self.low > 0.0 && self.high > WIDE_RATIO * self.low
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Scale {
    pub(crate) low: f64,
    pub(crate) high: f64,
    pub(crate) logarithmic: bool,
}

pub(crate) struct Tick {
    pub(crate) value: f64,
    /// A minor tick has none.
    pub(crate) label: Option<Text>,
}

impl Scale {
    pub(crate) const UNIT: Self = Self { low: 0.0, high: 1.0, logarithmic: false };

    /// Covers `extent`, widened if it is a single value.
    pub(crate) fn new(extent: ValueRange, logarithmic: bool) -> Self {
        if extent.is_empty() {
            return Self::UNIT;
        }
        // A quarter of the largest number leaves room for differences and margins.
        let [low, high] =
            [extent.low, extent.high].map(|v| v.clamp(f64::MIN / 4.0, f64::MAX / 4.0));
        let size = low.abs().max(high.abs());
        if size < f64::MIN_POSITIVE / SAME_VALUE {
            Self::UNIT
        } else if high - low <= SAME_VALUE * size {
            Self { low: low - size / 2.0, high: high + size / 2.0, logarithmic: false }
        } else {
            Self { low, high, logarithmic: logarithmic && low > 0.0 }
        }
    }

    /// With a margin at both ends, so that nothing hides under the frame.
    pub(crate) fn padded(self) -> Self {
        const PADDING: f64 = 0.05;
        let (low, high) = (self.value(-PADDING), self.value(1.0 + PADDING).min(f64::MAX));
        Self { low: if self.logarithmic && low == 0.0 { self.low } else { low }, high, ..self }
    }

    /// 0 at `low` and 1 at `high`.
    pub(crate) fn share(self, value: f64) -> f64 {
        let warp = |v: f64| if self.logarithmic { libm::log(v.max(0.0)) } else { v };
        (warp(value) - warp(self.low)) / (warp(self.high) - warp(self.low))
    }

    pub(crate) fn value(self, share: f64) -> f64 {
        let between = |low: f64, high: f64| low + share * (high - low);
        if self.logarithmic {
            libm::exp(between(libm::log(self.low), libm::log(self.high)))
        } else {
            between(self.low, self.high)
        }
    }

    /// Ticks at round values, about `most` of them labelled at most.
    pub(crate) fn ticks(self, most: usize) -> Vec<Tick> {
        let most = most.max(2) as f64;
        let mut ticks = if self.logarithmic && self.high >= 10.0 * self.low {
            self.decade_ticks(most)
        } else {
            self.even_ticks(most)
        };
        ticks.retain(|tick| (-SAME_VALUE..=1.0 + SAME_VALUE).contains(&self.share(tick.value)));
        ticks
    }

    fn even_ticks(self, most: f64) -> Vec<Tick> {
        let (step, power) = round_step((self.high - self.low) / most);
        let size = self.low.abs().max(self.high.abs());
        let tick = |multiple: i64| {
            let value = multiple as f64 * step;
            let label = if multiple == 0 {
                Text::plain("0")
            } else if (1e-3..1e6).contains(&size) {
                Text::plain(&minus(format!("{value:.*}", (-power).max(0) as usize)))
            } else {
                number(value, 12)
            };
            Tick { value, label: Some(label) }
        };
        ((self.low / step).floor() as i64..=(self.high / step).ceil() as i64).map(tick).collect()
    }

    fn decade_ticks(self, most: f64) -> Vec<Tick> {
        let (low, high) = (libm::log10(self.low), libm::log10(self.high));
        let every = round_step(((high - low) / most).max(1.0)).0 as i32;
        let halves = 3.0 * (high - low) <= most.max(4.0);
        let mut ticks = Vec::new();
        for power in (low.floor() as i32..=high.ceil() as i32).filter(|power| power % every == 0) {
            for digit in 1..if every == 1 { 10 } else { 2 } {
                let value = f64::from(digit) * libm::exp10(f64::from(power));
                let label = match digit {
                    1 if low < -3.5 || high > 4.5 => {
                        Some(Text::plain("10").exponent(&minus(power)))
                    }
                    1 => Some(number(value, 1)),
                    2 | 5 if halves => Some(number(value, 1)),
                    _ => None,
                };
                ticks.push(Tick { value, label });
            }
        }
        ticks
    }
}

/// The first of 1, 2 and 5 times a power of ten that is at least `least`, and that power.
fn round_step(least: f64) -> (f64, i32) {
    let power = libm::log10(least).floor();
    let unit = libm::exp10(power);
    match [1.0, 2.0, 5.0].into_iter().find(|digit| digit * unit >= least * (1.0 - SAME_VALUE)) {
        Some(digit) => (digit * unit, power as i32),
        None => (10.0 * unit, power as i32 + 1),
    }
}

fn minus(number: impl ToString) -> String {
    number.to_string().replace('-', "−")
}

/// `value` to at most `digits` significant digits.
pub(crate) fn number(value: f64, digits: usize) -> Text {
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    match format!("{rounded:e}").split_once('e') {
        Some((digits, power)) if rounded != 0.0 && !(1e-3..1e6).contains(&rounded.abs()) => {
            Text::plain(&minus(format!("{digits}×10"))).exponent(&minus(power))
        }
        _ => Text::plain(&minus(rounded)),
    }
}

/// A share as a percentage, which never reads as none or all when it is not.
pub(crate) fn percent(part: u64, whole: u64) -> String {
    match 100.0 * part as f64 / whole as f64 {
        _ if part == whole => "100%".into(),
        ..0.005 => "<0.01%".into(),
        share @ ..0.995 => format!("{share:.2}%"),
        99.95.. => ">99.9%".into(),
        share => format!("{share:.1}%"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(low: f64, high: f64, logarithmic: bool) -> String {
        let ticks = Scale::new(ValueRange { low, high }, logarithmic).ticks(6);
        let labels = ticks.iter().filter_map(|tick| tick.label.as_ref().map(Text::spelling));
        labels.collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round_in_any_units() {
        assert_eq!(labels(0.001, 0.5, false), "0.1 0.2 0.3 0.4 0.5");
        assert_eq!(labels(-3.0, 7.0, false), "−2 0 2 4 6");
        assert_eq!(labels(0.0, 3e-9, false).split(' ').nth(3), Some("1.5×10^−9"));
        assert_eq!(labels(0.01, 100.0, true), "0.01 0.1 1 10 100");
        assert_eq!(labels(1.0, 30.0, true), "1 2 5 10 20");
        assert_eq!(labels(1e-300, 1e300, true).split(' ').nth(1), Some("10^−200"));
        assert_eq!(labels(4.0, 4.0, false), "2 3 4 5 6");
        assert!(labels(f64::MIN, f64::MAX, false).contains(" 0 "));
    }

    #[test]
    fn a_share_is_never_rounded_to_none_or_all() {
        let shares = [1, 1_600, 250_000, 999_999, 1_000_000].map(|part| percent(part, 1_000_000));
        assert_eq!(shares, ["<0.01%", "0.16%", "25.0%", ">99.9%", "100%"]);
    }
}
