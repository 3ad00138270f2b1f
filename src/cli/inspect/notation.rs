//! Numbers and formulas as a report prints them.

use num_complex::Complex64;

use crate::inspect::Mode;
use crate::spec::Dynamics;

/// Enough to check a paper's figures against. JSON has them all.
const DIGITS: usize = 6;
/// Lists wrap here.
const WIDTH: usize = 100;

pub(super) fn number(value: f64) -> String {
    if value.is_nan() {
        return "-".into();
    }
    let rounded: f64 = format!("{value:.*e}", DIGITS - 1).parse().unwrap_or(value);
    match rounded.abs() {
        0.0 => "0".into(),
        1e-4..1e6 => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}

/// A complex value stands for its pair.
pub(super) fn eigenvalue(value: Complex64) -> String {
    if value.im == 0.0 || value.im.is_nan() {
        number(value.re)
    } else {
        format!("{} ± {}i", number(value.re), number(value.im.abs()))
    }
}

/// The terms of a monic polynomial in λ, each after the first with its sign.
pub(super) fn polynomial(coefficients: &[f64]) -> Vec<String> {
    let term = |(k, &c): (usize, &f64)| {
        let power = match coefficients.len() - 1 - k {
            0 => String::new(),
            1 => " λ".into(),
            power => format!(" λ^{power}"),
        };
        match k {
            0 => power.trim_start().into(),
            _ => format!("{} {}{power}", if c < 0.0 { '-' } else { '+' }, number(c.abs())),
        }
    };
    coefficients.iter().enumerate().map(term).collect()
}

/// The one or two functions of time in a mode, each with its amplitudes.
pub(super) fn mode_terms(mode: &Mode, dynamics: Dynamics) -> Vec<(String, &[f64])> {
    let (Complex64 { re, im }, k) = (mode.eigenvalue, mode.power);
    let time = if dynamics == Dynamics::Map && k > 0 { format!("(t-{k})") } else { "t".into() };
    let factor = match (dynamics, k) {
        (_, 0) => String::new(),
        (_, 1) => "t ".into(),
        (Dynamics::Flow, _) => format!("t^{k} "),
        (Dynamics::Map, _) => format!("C(t,{k}) "),
    };
    let (growth, frequency) = match dynamics {
        Dynamics::Flow => (format!("exp({} t)", number(re)), im),
        Dynamics::Map if im == 0.0 => (format!("({})^{time}", number(re)), 0.0),
        Dynamics::Map => (format!("{}^{time}", number(libm::hypot(re, im))), libm::atan2(im, re)),
    };
    if im == 0.0 {
        return vec![(factor + &growth, &mode.cos)];
    }
    let wave = |name: &str| format!("{factor}{growth} {name}({} {time})", number(frequency));
    vec![(wave("cos"), &mode.cos), (wave("sin"), &mode.sin)]
}

/// `head` and then the items, on as many lines as they need, aligned under the first.
pub(super) fn list(head: &str, items: impl IntoIterator<Item = String>, separator: &str) -> String {
    let margin = head.chars().count();
    let (mut text, mut column) = (head.to_string(), margin);
    for (index, item) in items.into_iter().enumerate() {
        let length = item.chars().count() + separator.len();
        if index > 0 && column + length >= WIDTH {
            text += &format!("{}\n{:margin$}", separator.trim_end(), "");
            column = margin;
        } else if index > 0 {
            text += separator;
        }
        text += &item;
        column += length;
    }
    text + "\n"
}

/// A sentence or two, indented and wrapped.
pub(super) fn paragraph(text: &str) -> String {
    list("  ", text.split(' ').map(String::from), " ")
}

pub(super) fn indented(text: &str) -> String {
    text.lines().map(|line| format!("  {line}\n")).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_six_digits_at_any_size() {
        let values = [-0.0, 20.0, 1.0 / 3.0, -1_234_567.0, 2.5e-7, 0.999_999_9, f64::NAN];
        assert_eq!(values.map(number), ["0", "20", "0.333333", "-1.23457e6", "2.5e-7", "1", "-"]);
    }
}
