//! The column `multiplier`, against closed forms.

use std::f64::consts::TAU;

use crate::cases::assert_close;
use crate::fates::run;
use crate::support::Table;

/// Each row must be `periodic`, with the multiplier that `exact` gives for its `r`.
#[track_caller]
fn assert_multipliers(found: &Table, tolerance: f64, exact: impl Fn(f64) -> f64) {
    assert!(found.fates().iter().all(|it| it.starts_with("periodic")), "{:?}", found.fates());
    for (r, multiplier) in found.numbers("r").into_iter().zip(found.numbers("multiplier")) {
        assert_close(multiplier.unwrap(), exact(r.unwrap()), tolerance);
    }
}

#[test]
fn the_two_cycle_of_the_logistic_map() {
    let found = run("x(t+1) = r*x*(1 - x)", "x = 0.3; [parameters]; r = [3.01, 3.2, 3.3, 3.44]");
    assert_multipliers(&found, 1e-6, |r| (4.0 + 2.0 * r - r * r).abs());
}

#[test]
fn the_normal_form_of_hopfs_bifurcation_without_its_trivial_multiplier() {
    let circle = "u' = (r - u^2 - v^2)*u - v; v' = (r - u^2 - v^2)*v + u";
    let found = run(circle, "u = 1; v = 0; [parameters]; r = [0.002, 0.05, 0.3]");
    assert_multipliers(&found, 0.01, |r| (-2.0 * r * TAU).exp());
}

#[test]
fn seasonal_logistic_growth() {
    // The mean of N is r, so a disturbance decays at the mean rate 2r - r.
    let found = run("N' = N*(r + 2*sin(2*pi*t) - N)", "N = 0.3; [parameters]; r = [0.05, 1, 3]");
    assert_multipliers(&found, 0.01, |r| (-r).exp());
}

#[test]
fn only_a_cycle_has_a_multiplier() {
    let found = run("x(t+1) = r*x*(1 - x)", "x = 0.3; [parameters]; r = [2.5, 3.9]");
    assert_eq!(found.fates(), ["equilibrium x", "chaotic x"]);
    assert_eq!(found.numbers("multiplier"), [None; 2]);
}
