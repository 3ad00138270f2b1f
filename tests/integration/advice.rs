//! The advice for each reason of `undecided`, tested by following it.

use crate::fates::run;

/// The fate before the advice is followed, and after.
#[track_caller]
fn assert_cured(before: (&str, &str), reason: &str, after: (&str, &str), fate: &str) {
    assert_eq!(run(before.0, before.1).fates(), [format!("undecided {reason}")]);
    assert_eq!(run(after.0, after.1).fates(), [fate]);
}

#[test]
fn more_time_decides_a_sample_that_ran_out_of_it() {
    let slow = "x' = 1e-4*x*(1 - x^2)";
    let [short, long] = ["x = 1e-3; [solver]; t_max = 100", "x = 1e-3; [solver]; t_max = 1e6"];
    assert_cured((slow, short), "slow", (slow, long), "equilibrium x");
    let cycle = "N' = N*(1 - N/3.76) - N*P/(1 + 0.4*N); P' = P*(0.6*N/(1 + 0.4*N) - 0.3)";
    let [short, long] = ["300", "1e6"].map(|t| format!("N = 1; P = 1; [solver]; t_max = {t}"));
    assert_cured((cycle, &short), "unsettled", (cycle, &long), "periodic N+P");
    // Without `t_max`, a map gets a million iterations.
    let creeping = "x(t+1) = x*(1 + 1e-6*(1 - x^2))";
    let long = "x = 0.1; [solver]; t_max = 1e8";
    assert_cured((creeping, "x = 0.1"), "unsettled", (creeping, long), "equilibrium x");
}

#[test]
fn a_small_move_decides_a_sample_on_a_bifurcation() {
    let logistic = "x(t+1) = r*x*(1 - x)";
    let [on, beside] = ["3", "3.0001"].map(|r| format!("x = 0.3; [parameters]; r = {r}"));
    assert_cured((logistic, &on), "unsettled", (logistic, &beside), "periodic x");
}

#[test]
fn another_start_decides_a_sample_on_a_basin_boundary() {
    let rivals = "x' = x*(1 - x - 2*y); y' = y*(1 - 2*x - y)";
    let (on, beside) = ("x = 0.1; y = 0.1", "x = 0.1001; y = 0.1");
    assert_cured((rivals, on), "sensitive", (rivals, beside), "equilibrium x");
}

#[test]
fn the_logarithm_follows_a_population_that_underflows() {
    let (plain, logarithm) = ("N(t+1) = N*exp(9*(1 - N))", "u(t+1) = u + 9*(1 - exp(u))");
    assert_cured((plain, "N = 0.5"), "underflow", (logarithm, "u = -0.7"), "chaotic u");
}

#[test]
fn an_equation_of_its_own_follows_a_remainder() {
    let game = "x' = x*(fx - f); y' = y*(fy - f); fx = z - 1.5*y; fy = x - 1.5*z; fz = y - 1.5*x; \
        f = x*fx + y*fy + z*fz";
    let [reduced, full] = ["z = 1 - x - y", "z' = z*(fz - f)"].map(|z| format!("{game}; {z}"));
    let start = "x = 0.5; y = 0.3";
    assert_cured(
        (&reduced, start),
        "remainder",
        (&full, &format!("{start}; z = 0.2")),
        "heteroclinic",
    );
}
