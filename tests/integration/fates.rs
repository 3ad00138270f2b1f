//! Equilibria, blow-ups and bad samples that mislead other tools.

use crate::cases::{assert_close, rows};
use crate::support::Table;

/// `equations` are separated by `;`. `rest` is the inside of `[initial]`, then any other tables.
pub fn run(equations: &str, rest: &str) -> Table {
    let signed: Vec<&str> =
        ["u", "v", "w"].into_iter().filter(|name| rest.contains(&format!("{name} ="))).collect();
    let (equations, rest) = (equations.replace("; ", "\n"), rest.replace("; ", "\n"));
    rows(&format!("signed = {signed:?}\nequations = '''\n{equations}\n'''\n[initial]\n{rest}"), &[])
}

/// Each entry is the equations, the rest of the spec, and the fates expected, separated by commas.
#[track_caller]
pub fn assert_fates(table: &[(&str, &str, &str)]) {
    let fault = |&(equations, rest, expected): &(&str, &str, &str)| {
        let found = run(equations, rest).fates().join(", ");
        (found != expected)
            .then(|| format!("{equations} with {rest}:\n    {found}, not {expected}"))
    };
    let faults: Vec<String> = table.iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

#[test]
fn standing_still_is_not_stability() {
    let allee = "x' = x*(x - 1)*(1 - x/3)";
    assert_fates(&[
        (
            allee,
            "x = [0.9999, 1.0001, 0.999999999, 1.000000001]",
            "equilibrium extinct, equilibrium x, equilibrium extinct, equilibrium x",
        ),
        // The ghost of a fold holds the trajectory for a long time.
        ("x' = (1e-8 + (x - 1)^2)*(3 - x)", "x = 0.5", "equilibrium x"),
        ("x' = x*(1 - x); y' = 1e-4*y*(1 - y)", "x = 1; y = 1e-200", "equilibrium x+y"),
        ("x' = x*(1 - x/1e40)", "x = 1e-20", "equilibrium x"),
    ]);
    assert_eq!(run("x' = (1e-8 + (x - 1)^2)*(3 - x)", "x = 0.5").number("x_final"), 3.0);
    let on_it = run(allee, "x = 1");
    assert_eq!((on_it.number("x_final"), on_it.number("t_end")), (1.0, 0.0));
    assert_close(on_it.number("lyapunov"), 2.0 / 3.0, 1e-12);
}

#[test]
fn a_start_on_a_basin_boundary_gets_no_label_and_one_beside_it_the_right_one() {
    let rivals = "x' = x*(1 - x - 1.7*y); y' = y*(1 - 1.7*x - y)";
    let found = run(rivals, "x = 0.3; y = [0.2999999, 0.3, 0.3000001]").fates();
    assert_eq!(found, ["equilibrium x", "undecided sensitive", "equilibrium y"]);
}

#[test]
fn growth_without_limit_and_negative_populations() {
    assert_fates(&[
        ("x' = 1e-6*x; y' = 100*y*(1 - y)", "x = 1; y = 0.5", "unbounded"),
        ("x' = x; y' = y*(1 + x - y)", "x = 1; y = 1", "unbounded"),
        ("x' = 1", "x = 0", "unbounded"),
        ("x' = exp(x)", "x = 0", "unbounded"),
        ("x(t+1) = 1.01*x", "x = 1", "unbounded"),
        (
            "x' = x*(1 - x) - h",
            "x = 1; [parameters]; h = [0.2, 0.2499, 0.2501, 0.3]",
            "equilibrium x, equilibrium x, negative, negative",
        ),
        (
            "x' = y - 1; y' = 1 - x - 0.1*(y - 1)",
            "x = [1.5, 3]; y = 1",
            "equilibrium x+y, negative",
        ),
        (
            "x(t+1) = r*x*(1 - x)",
            "x = 0.3; [parameters]; r = [0.5, 2, 4.01]",
            "equilibrium extinct, equilibrium x, negative",
        ),
        // The predator catches up only after its prey has grown by a factor of 1e15.
        (
            "x' = x*(x - z - 0.5); z' = z*(3*x - 0.5*z - 1)",
            "x = 1; z = 1e-30",
            "equilibrium extinct",
        ),
    ]);
    assert_close(run("x' = x^2", "x = 0.25").number("t_end"), 4.0, 1e-4);
    assert_close(run("x' = x^1.01", "x = 1").number("t_end"), 100.0, 1e-3);
    let turn = 0.0611f64.sqrt();
    let harvested = run("x' = x*(1 - x) - 0.3111", "x = 0.9").number("t_end");
    assert_close(harvested, ((0.4 / turn).atan() + (0.5 / turn).atan()) / turn, 1e-4);
    assert_close(run("x' = -1 - x", "x = 1").number("t_end"), 2f64.ln(), 1e-4);
}

#[test]
fn a_bad_sample_becomes_a_labelled_row_and_leaves_its_neighbours_alone() {
    let equations = "x' = x*(sqrt(r) - c*x)";
    let mixed = run(equations, "x = 0.5; [parameters]; r = [4, -1]; c = [1, -1]");
    assert_eq!(
        mixed.fates(),
        ["equilibrium x", "unbounded", "failed not_a_number", "failed not_a_number"]
    );
    let alone = run(equations, "x = 0.5; [parameters]; r = [4, 9]; c = [1, 2]");
    assert_eq!(mixed.0.slice(0, 1), alone.0.slice(0, 1));
    assert_fates(&[
        ("x' = 1/(1 - x)", "x = 0.5", "failed no_step"),
        ("x' = -x", "x = 'a'; [parameters]; a = [-1, 1]", "failed bad_input, equilibrium extinct"),
    ]);
}

#[test]
fn epidemics_burn_out_onto_a_line_of_equilibria() {
    assert_fates(&[
        (
            "S' = -b*S*I/N; E' = b*S*I/N - E/5; I' = E/5 - I/7; R' = I/7; N = S + E + I + R",
            "S = 6e7; E = 0; I = 1; R = 0; [parameters]; b = [0.1, 0.5]",
            "equilibrium S+R, equilibrium S+R",
        ),
        ("S' = -3*S*I; I' = 3*S*I - I; R' = I", "S = 1; I = 1e-30; R = 0", "equilibrium S+R"),
        (
            "S' = -0.5*S*I + R; I' = 0.5*S*I - I; R' = I - R",
            "S = 0.9; I = 0.1; R = 0",
            "equilibrium S",
        ),
        (
            "S' = -b*S*I + R/4; I' = b*S*I - 50*I; R' = 50*I - R/4; b = 30*(1 + 0.04*cos(2*pi*t))",
            "S = 0.9; I = 0.1; R = 0",
            "equilibrium S",
        ),
    ]);
    // Kermack and McKendrick's final size.
    let left = run("S' = -2*S*I; I' = 2*S*I - I", "S = 0.99; I = 0.01").number("S_final");
    assert_close(left, 0.99 * (2.0 * (left - 1.0)).exp(), 1e-4);
    let seasonal = "S' = 0.02 - b*S*I - 0.02*S; E' = b*S*I - 35.86*E; I' = 35.84*E - 100.02*I; b = 50*(1 + s*cos(2*pi*t))";
    let faded = run(seasonal, "S = 0.06; E = 0.001; I = 0.001; [parameters]; s = [0.2, 0]");
    assert_eq!(faded.fates(), ["equilibrium S"; 2]);
    assert_close(faded.number("lyapunov"), -0.02, 1e-3);
}

#[test]
fn round_values_on_a_bifurcation_invent_nothing() {
    assert_fates(&[
        ("x' = x*(1 - x + y); y' = y*(1 - y + x)", "x = 1; y = 1", "undecided slow"),
        ("p' = 0.2*p*(1 - p) - 0.2*p", "p = 0.1", "equilibrium extinct"),
        (
            "N' = N*(1 - N) - sqrt(N)*P; P' = P*(sqrt(N) - 0.7)",
            "N = 0.4; P = 2",
            "equilibrium extinct",
        ),
    ]);
    let harvested = run("N' = N*(1 - (N/1e6)^q) - E*N", "N = 100; [parameters]; q = [1, 2]; E = 1");
    assert_eq!(harvested.numbers("n_feasible"), [Some(1.0); 2]);
    assert_eq!(
        run("N' = N*(1 - N) - N*P/(1 + N^2); P' = P*(N/(1 + N^2) - 0.5)", "N = 1; P = 0.1")
            .number("n_feasible"),
        2.0
    );
}

#[test]
fn rounding_does_not_throw_a_replicator_off_its_simplex() {
    // The shares truly keep their sum of 1 and y wins, but any error in that sum grows for ever.
    let game = "x' = x*(fx - f); y' = y*(fy - f); fx = x - c*y; fy = 3*x - y; f = x*fx + y*fy";
    let found = run(game, "x = 0.3; y = 0.7; [parameters]; c = [1.5, 2, 2.5, 3, 4, 5]");
    assert_eq!(found.fates(), ["equilibrium y"; 6]);
}

#[test]
fn round_values_that_cancel_leave_no_phantom_survivor() {
    // In floating point, 1 - 0.7 - 0.3 is 6e-17.
    for values in ["D = 0.7; e = 0.3", "D = [0.7]; e = [0.3]"] {
        let row = run("p' = p*(1 - D - p) - e*p", &format!("p = 0.1; [parameters]; {values}"));
        assert_eq!(row.number("n_feasible"), 1.0);
        assert_ne!(row.fates(), ["equilibrium p"]);
    }
}

#[test]
fn chatter_beside_a_line_of_equilibria_is_no_cycle() {
    let strains = "S' = I + J - 2*S*I - c*S*J; I' = 2*S*I - I; J' = c*S*J - J";
    let found = run(
        strains,
        "S = 10; I = 0.01; J = 0.1; [parameters]; c = { from = 1.9, to = 1.99, points = 400 }",
    );
    let others: Vec<String> =
        found.fates().into_iter().filter(|it| it != "equilibrium S+I").collect();
    assert!(others.is_empty(), "{others:?}");
}
