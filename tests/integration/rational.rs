//! The equilibria of rational models, which are found by substitution, against closed forms and against the
//! search from many starts.

use crate::cases::assert_close;
use crate::support::{Scratch, sweep};

/// The values of `variable` at the equilibria of a spec with one sample, in ascending order.
fn equilibria(equations: &str, variable: &str) -> Vec<f64> {
    let spec = format!("equations = \"{equations}\"\ninitial.'*' = 1\noutput.equilibria = true");
    let scratch = Scratch::with_spec(&spec);
    scratch.run("run", &[]);
    let table = scratch.table("run/equilibria");
    let mut values: Vec<f64> =
        table.numbers(&format!("{variable}_final")).into_iter().flatten().collect();
    values.sort_by(f64::total_cmp);
    values
}

fn assert_all_close(found: &[f64], expected: &[f64]) {
    assert_eq!(found.len(), expected.len(), "{found:?}");
    found.iter().zip(expected).for_each(|(&found, &expected)| assert_close(found, expected, 1e-10));
}

#[test]
fn roots_that_are_close_or_far_from_the_start_are_all_found() {
    let equations = "x' = (1e-20 - x)*(2 - x)*(2.2 - x)*(2.4 - x)*(1e20 - x)/(1 + x)^4";
    assert_all_close(&equilibria(equations, "x"), &[1e-20, 2.0, 2.2, 2.4, 1e20]);
}

/// The second equation is linear in `y`, but at `x = 1` it holds for every `y`.
#[test]
fn a_root_at_which_the_substitution_fails_is_found() {
    let equations = "x' = x*(5 - x^2 - y^2); y' = y*(x - 1)*(y - 1)";
    assert_all_close(&equilibria(equations, "x"), &[0.0, 0.0, 1.0, 2.0, 5f64.sqrt()]);
}

/// Both terms share the divisor, but are written so that it is not seen to cancel.
#[test]
fn a_pole_is_no_root() {
    let equations = "x' = x*(6/(3 - x) - x/(1.5 - 0.5*x) - x)";
    assert_all_close(&equilibria(equations, "x"), &[0.0, 2.0]);
}

/// A root of a square is the number itself, but is not rational.
#[test]
fn the_search_from_many_starts_finds_the_same() {
    let spec = "equations = '''\n\
        R' = R*(1 - FOOD/K) - R*N/(1 + h*R) - a*R*P/(1 + h*R)\n\
        N' = e*R*N/(1 + h*R) - N*P/(1 + N) - 0.2*N + m\n\
        P' = P*(0.4*a*R/(1 + h*R) + 0.5*N/(1 + N) - d)\n'''\n\
        initial.'*' = 0.5\nsampling.draws = 500\nsolver.trajectories = false\n\
        [parameters]\nK = { log_uniform = [0.2, 20] }\nh = { uniform = [0, 2] }\na = { uniform = [0, 1] }\n\
        e = { uniform = [0.2, 1] }\nm = { log_uniform = [1e-4, 0.1] }\nd = { uniform = [0.05, 0.6] }";
    let [solved, searched] = ["R", "sqrt(R^2)"].map(|food| sweep(&spec.replace("FOOD", food), &[]));
    for column in ["n_feasible", "stable_states", "coexistence"] {
        assert_eq!(solved.labels(column), searched.labels(column), "{column}");
    }
    assert!(solved.numbers("n_feasible").contains(&Some(4.0)));
}
