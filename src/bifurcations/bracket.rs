//! Closes in on the zero of a test function along a curve.

/// Each trial lies this share of the bracket beyond the secant's zero. That cuts off the longer side,
/// and keeps clear of the zero itself, where the curve's equations may be singular.
const OVERSHOOT: f64 = 1.0 / 32.0;
/// Enough halvings to reach any tolerance, should the function jump.
const MOST_TRIALS: usize = 48;

/// The share of the way from the first value to the second at which a straight line is zero.
pub(super) fn secant([first, second]: [f64; 2]) -> f64 {
    let share = first / (first - second);
    if share.is_finite() { share.clamp(0.0, 1.0) } else { 0.5 }
}

/// Shrinks `ends`, at which `value` has opposite signs, until they are `close` or a trial fails.
/// `between` gives the point of the curve at a share of the way.
pub(super) fn narrow<P>(
    mut ends: [P; 2],
    value: impl Fn(&P) -> f64,
    mut between: impl FnMut(&[P; 2], f64) -> Option<P>,
    close: impl Fn(&[P; 2]) -> bool,
) -> [P; 2] {
    let mut bisects = false;
    for _ in 0..MOST_TRIALS {
        if close(&ends) {
            break;
        }
        let zero = secant(ends.each_ref().map(&value));
        let share = if bisects { 0.5 } else { zero + OVERSHOOT.copysign(0.5 - zero) };
        let Some(trial) = between(&ends, share).filter(|trial| !value(trial).is_nan()) else {
            match std::mem::replace(&mut bisects, true) {
                true => break,
                false => continue,
            }
        };
        let replaces_first = (value(&trial) > 0.0) == (value(&ends[0]) > 0.0);
        bisects = if replaces_first { share < 0.25 } else { share > 0.75 };
        ends[usize::from(!replaces_first)] = trial;
    }
    ends
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lopsided_function_does_not_stall_the_search() {
        let between = |[a, b]: &[f64; 2], share: f64| Some(a + share * (b - a));
        let close = |[a, b]: &[f64; 2]| b - a < 1e-9;
        let [low, high] = narrow([0.0, 1.0], |x| (40.0 * x).exp() - 2.0, between, close);
        assert!(high - low < 1e-9 && (low..high).contains(&(2.0_f64.ln() / 40.0)));
    }
}
