//! Labels on the models that mislead other tools, and on published ones with known behaviour.

use std::f64::consts::TAU;

use crate::cases::{assert_close, case, rows};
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
fn a_cycle_that_crawls_past_saddles_keeps_its_rare_species() {
    let spec = case("Rosenzweig-MacArthur, cycle that crawls past two saddles").spec();
    let row = rows(&spec, &[]);
    assert_eq!(row.fates(), ["periodic N+P"]);
    assert_close(row.number("N_min"), 2.886e-16, 0.02);
    // Here the prey falls below the smallest number that there is, and still comes back.
    let deeper = rows(&spec, &["K=[100, 400]"]);
    assert_eq!(deeper.fates(), ["periodic N+P"; 2]);
    assert!(deeper.number("N_min") < 1e-100);
}

#[test]
fn may_leonard_follows_its_known_boundary() {
    let spec = case("May-Leonard, heteroclinic").spec();
    let found = rows(&spec, &["b=[1.1, 1.19, 1.2, 1.22, 1.5, 2, 6]", "N1_initial=0.5"]).fates();
    let [coexist, neutral, cycle] = ["equilibrium N1+N2+N3", "periodic N1+N2+N3", "heteroclinic"];
    assert_eq!(found, [coexist, coexist, neutral, cycle, cycle, cycle, cycle]);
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
fn slow_spirals_and_neutral_cycles_are_told_apart() {
    let spiral = "u' = -k*u - v + 1; v' = u - k*v - 1";
    let damped = run(spiral, "u = 3; v = 0; [parameters]; k = [1e-3, 1e-6, 1e-9, 0]").fates();
    assert_eq!([&damped[0], &damped[3]], ["equilibrium u+v", "periodic u+v"]);
    assert!(!damped[1].starts_with("periodic") && !damped[2].starts_with("periodic"), "{damped:?}");
    let holling = case("Rosenzweig-MacArthur, K = 4").spec();
    let near_hopf = rows(&holling, &["K=[3.7, 3.745, 3.755, 3.8]"]).fates();
    assert_eq!(near_hopf, ["equilibrium N+P", "equilibrium N+P", "periodic N+P", "periodic N+P"]);
    // So close to the bifurcation there may be no answer, but never the wrong one.
    let closer = rows(&holling, &["K=[3.7499999, 3.7500001]"]).fates();
    assert!(
        !closer[0].starts_with("periodic") && !closer[1].starts_with("equilibrium"),
        "{closer:?}"
    );
    let small = run("x' = x*(1 - y); y' = y*(x - 1)", "x = 1.001; y = 1");
    assert_close(small.number("period"), TAU, 1e-5);
}

#[test]
fn a_period_that_divides_the_checks_is_still_a_cycle() {
    for period in [0.25, 0.5, 1.0, 2.0, 8.0] {
        let circle = "u' = (1 - u^2 - v^2)*u - 2*pi/T*v; v' = (1 - u^2 - v^2)*v + 2*pi/T*u";
        let row = run(
            circle,
            &format!("u = 1; v = 0; [parameters]; T = {period}; [solver]; dt = 0.015625"),
        );
        assert_close(row.number("period"), period, 1e-3);
    }
    assert_eq!(run("x(t+1) = 3.5644*x*(1 - x)", "x = 0.3").number("period"), 8.0);
    assert_eq!(run("x(t+1) = 3.5667*x*(1 - x)", "x = 0.3").number("period"), 16.0);
}

#[test]
fn forcing_is_judged_by_what_it_does() {
    assert_fates(&[
        (
            "N' = N*(r + s*sin(2*pi*t) - N)",
            "N = 0.3; [parameters]; r = [1, -0.2]; s = [0, 2]",
            "equilibrium N, periodic N, equilibrium extinct, equilibrium extinct",
        ),
        ("N' = N*(1 + 0.5*sin(t))*(1 - N)", "N = 0.3", "equilibrium N"),
        ("N' = N*(2 + sin(t) + 0.5*sin(sqrt(2)*t) - N)", "N = 1", "quasiperiodic N"),
        ("N' = N*(1 + 3*exp(-t/50) - N)", "N = 4", "equilibrium N"),
        ("N' = N*(1 - N - 3*(1 + tanh(t - 5000))/2)", "N = 0.5", "equilibrium extinct"),
        ("u' = v; v' = u - u^3 - 0.3*v + 0.5*cos(1.2*t)", "u = 1; v = 0", "chaotic u+v"),
        ("N(t+1) = N*exp(1 + 0.3*cos(2*pi*t/4) - N)", "N = 0.5", "periodic N"),
    ]);
    let twice_a_turn = run("N' = N*(1 + sin(pi*t)^2 - N)", "N = 1");
    assert_close(twice_a_turn.number("period"), 1.0, 1e-9);
    assert_close(twice_a_turn.number("lyapunov"), -1.5, 1e-4);
    let subharmonic = run("u' = v; v' = u - u^3 - 0.3*v + 0.28*cos(1.2*t)", "u = 1; v = 0");
    assert_close(subharmonic.number("period"), 2.0 * TAU / 1.2, 1e-9);
    let unforced = run(
        "N' = N*(1 - N/4)*(1 + s*sin(t)) - N*P/(1 + 0.4*N); P' = P*(0.6*N/(1 + 0.4*N) - 0.3)",
        "N = 1; P = 1; [parameters]; s = [0, 0.1]",
    );
    assert_close(unforced.number("period"), 14.6713, 1e-3);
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
fn published_models_of_other_forms() {
    let chain = "x' = x*(1 - x) - 5*x*y/(1 + b*x); y' = 5*x*y/(1 + b*x) - 0.1*y*z/(1 + 2*y) - 0.4*y; z' = 0.1*y*z/(1 + 2*y) - 0.01*z";
    assert_fates(&[
        // Kermack and McKendrick's epidemic ends on a line of equilibria.
        ("S' = -2*S*I; I' = 2*S*I - I; R' = I", "S = 0.99; I = 0.01; R = 0", "equilibrium S+R"),
        (
            "S' = 0.02*(S + I + R) - b*S*I - 0.02*S; I' = b*S*I - 1.02*I; R' = I - 0.02*R",
            "S = 0.99; I = 0.01; R = 0; [parameters]; b = [0.5, 3]",
            "equilibrium S, equilibrium S+I+R",
        ),
        (
            "S' = 0.02 - b*S*I - 0.02*S; E' = b*S*I - 0.52*E; I' = 0.5*E - 0.27*I",
            "S = 1; E = 0; I = [0, 0.01]; [parameters]; b = [0.2, 1]",
            "equilibrium S, equilibrium S, equilibrium S, equilibrium S+E+I",
        ),
        // The chemostat: the species that needs least resource wins.
        (
            "R' = 0.3*(5 - R) - R*A/(1 + R) - R*B/(k + R); A' = A*(R/(1 + R) - 0.3); B' = B*(R/(k + R) - 0.3)",
            "R = 5; A = 0.1; B = 0.1; [parameters]; k = [0.9, 1.1]",
            "equilibrium R+B, equilibrium R+A",
        ),
        (
            "J' = b*A - J - 0.5*J; A' = 0.5*J - 0.2*A - A^2",
            "J = 0; A = 1; [parameters]; b = [0.5, 2]",
            "equilibrium extinct, equilibrium J+A",
        ),
        ("N' = N*ln(10/N)", "N = 1e-9", "equilibrium N"),
        (
            "N' = N*(1 - (N/5)^q)",
            "N = 0.1; [parameters]; q = [0.3, 4]",
            "equilibrium N, equilibrium N",
        ),
        // Arditi and Ginzburg's ratio dependence can wipe out both.
        (
            "N' = N*(1 - N) - a*N*P/(N + P); P' = P*(0.8*N/(N + P) - 0.3)",
            "N = 0.5; P = 0.5; [parameters]; a = [0.8, 2.5]",
            "equilibrium N+P, equilibrium extinct",
        ),
        (
            "x' = 1 + x^2*y - (b + 1)*x; y' = b*x - x^2*y",
            "x = 1; y = 1; [parameters]; b = [1.8, 3]",
            "equilibrium x+y, periodic x+y",
        ),
        (
            "u' = v; v' = m*(1 - u^2)*v - u",
            "u = 0.1; v = 0; [parameters]; m = [-1, 0.1, 30]",
            "equilibrium extinct, periodic u+v, periodic u+v",
        ),
        (
            chain,
            "x = 0.7; y = 0.2; z = 9; [parameters]; b = [2, 2.2, 3]",
            "equilibrium x+y+z, periodic x+y+z, chaotic x+y+z",
        ),
        (
            "x' = x*(1 - x - 0.5*y); y' = y*(1 - 0.5*x - y); z' = z*(-0.1 - z)",
            "x = 0; y = 0.1; z = 1",
            "equilibrium y",
        ),
        ("x' = x*(1 - x - y); y' = 2*y*(1 - x - y)", "x = 0.1; y = 0.1", "equilibrium x+y"),
        (
            "u' = (1 - u^2 - v^2)*u - v; v' = (1 - u^2 - v^2)*v + u; x' = 2.2*x*(1 - y); y' = y*(x - 1)",
            "u = 1; v = 0; x = 1.5; y = 1",
            "quasiperiodic u+v+x+y",
        ),
        (
            "N' = N*(1 - N/4) - N*P/(1 + 0.4*N); P' = P*(0.6*N/(1 + 0.4*N) - 0.3); Q' = Q*(N - d - Q)",
            "N = 1; P = 1; Q = 1; [parameters]; d = [0.66, 0.69]",
            "periodic N+P+Q, periodic N+P",
        ),
        (
            "x(t+1) = 1 - 1.4*u^2 + v + 2; u(t+1) = 1 - 1.4*u^2 + v; v(t+1) = 0.3*u",
            "x = 1; u = 0; v = 0",
            "chaotic x+u+v",
        ),
        (
            "N(t+1) = r*N/(1 + N)",
            "N = 5; [parameters]; r = [0.9, 3]",
            "equilibrium extinct, equilibrium N",
        ),
        (
            "N(t+1) = N*exp(r*(1 - N))",
            "N = 0.5; [parameters]; r = [1, 7, 9]",
            "equilibrium N, chaotic N, undecided underflow",
        ),
        (
            "H(t+1) = H*exp(r*(1 - H) - a*P); P(t+1) = H*(1 - exp(-a*P))",
            "H = 0.5; P = 0.2; [parameters]; r = 0.5; a = [0.8, 2, 3.5]",
            "equilibrium H, equilibrium H+P, quasiperiodic H+P",
        ),
        ("x(t+1) = max(0, x*(1 + 3.2*(1 - x)))", "x = 0.65", "equilibrium extinct"),
        (
            "x(t+1) = x*exp(2.3*(1 - x) - 0.1*y); y(t+1) = y*exp(0.5 - x - y)",
            "x = 0.5; y = 0.5",
            "periodic x",
        ),
    ]);
    // Rössler's attractor doubles its period on the way to chaos.
    let rossler = run(
        "u' = -v - w; v' = u + 0.1*v; w' = 0.1 + w*(u - c)",
        "u = 1; v = 1; w = 1; [parameters]; c = [4, 6, 8.5, 9, 12]",
    );
    let laps: Vec<Option<f64>> =
        rossler.numbers("period").iter().map(|period| period.map(|p| (p / 6.02).round())).collect();
    assert_eq!(laps, [Some(1.0), Some(2.0), Some(4.0), None, Some(3.0)]);
    assert_eq!(rossler.fates()[3], "chaotic u+v+w");
}

#[test]
fn the_logistic_map_has_its_known_exponents() {
    let logistic = |r: f64| run(&format!("x(t+1) = {r}*x*(1 - x)"), "x = 0.3");
    assert_close(logistic(4.0).number("lyapunov"), 2f64.ln(), 0.01);
    assert_close(
        logistic(3.2).number("lyapunov"),
        (4.0 + 2.0 * 3.2 - 3.2 * 3.2f64).ln() / 2.0,
        1e-6,
    );
    assert_eq!(logistic(3.0).label("outcome"), "undecided");
}

#[test]
fn the_mean_on_a_lotka_volterra_attractor_is_its_equilibrium() {
    for (name, tolerance) in
        [("Vano et al. 2006, s = 0.86", 1e-5), ("Vano et al. 2006, s = 1", 0.01)]
    {
        let (case, row) = (case(name), rows(&case(name).spec(), &[]));
        let interior = case.0["equilibria"].as_array().unwrap().last().unwrap();
        for (i, variable) in case.variables().into_iter().enumerate() {
            assert_close(
                row.number(&format!("{variable}_mean")),
                interior["state"][i].as_f64().unwrap(),
                tolerance,
            );
        }
    }
}

#[test]
fn chaos_close_to_a_crisis_is_not_thrown_off_its_attractor() {
    // McCann and Yodzis: the top predator persists up to K = 0.99976.
    let chain = "R' = R*(1 - R/K) - 0.4*2.009*C*R/(R + 0.16129); \
        C' = 0.4*C*(2.009*R/(R + 0.16129) - 1) - 0.08*2.876*P*C/(C + 0.5); \
        P' = 0.08*P*(2.876*C/(C + 0.5) - 1)";
    let found = run(chain, "R = 0.55; C = 0.35; P = 0.8; [parameters]; K = [0.99, 0.9995, 1.005]");
    assert_eq!(found.fates(), ["chaotic R+C+P", "chaotic R+C+P", "periodic R+C"]);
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
fn a_neutral_cycle_is_the_one_through_the_start() {
    // The start is on the prey's nullcline, so it is the prey's greatest or least value.
    for equations in ["N' = N - N*P; P' = P*(N - m)", "N' = N - N*P + z*N^2*sin(P); P' = P*(N - m)"]
    {
        let found = run(
            equations,
            "N = 1; P = 1; [parameters]; z = [0]; m = { from = 0.05, to = 0.95, points = 19 }",
        );
        assert_eq!(found.fates(), ["periodic N+P"; 19]);
        found.numbers("N_max").into_iter().for_each(|peak| assert_close(peak.unwrap(), 1.0, 1e-3));
    }
}

#[test]
fn a_fate_that_rounding_chose_is_not_reported() {
    // The shares truly keep their sum of 1 and y wins, but any error in that sum grows for ever.
    let game = "x' = x*(fx - f); y' = y*(fy - f); fx = x - c*y; fy = 3*x - y; f = x*fx + y*fy";
    for row in run(game, "x = 0.3; y = 0.7; [parameters]; c = [1.5, 2, 2.5, 3, 4, 5]").fates() {
        assert!(!row.starts_with("unbounded") && row != "equilibrium extinct", "{row}");
    }
}

#[test]
fn a_long_cycle_that_is_slow_to_close_is_no_torus() {
    // A Taylor integrator closes this orbit after 42 turns, just past a doubling of 21.
    let spec = include_str!("../../sweeps/vano.toml");
    let outcome = rows(spec, &["s=1.0753768844221105", "r2=0.4658291457286432"]).label("outcome");
    assert!(outcome == "periodic" || outcome == "undecided", "{outcome}");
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
fn a_limit_cycle_whose_laps_differ_by_chance_is_not_heteroclinic() {
    let spec = "N' = N*(1 - N/K) - N*P/(1 + 0.4*N); P' = P*(0.6*N/(1 + 0.4*N) - 0.59)";
    let found = run(spec, "N = 1; P = 1; [parameters]; K = { from = 380, to = 400, points = 64 }");
    let others: Vec<String> = found.fates().into_iter().filter(|it| it != "periodic N+P").collect();
    assert!(others.len() < 4 && others.iter().all(|it| it.starts_with("undecided")), "{others:?}");
}

#[test]
fn a_cycle_with_complex_multipliers_has_their_exponent() {
    // The multipliers' product is exp of the trace's integral, in which I's own part cancels.
    let epidemic = "S' = 0.02*(1 - S) - b*S*I; I' = b*S*I - 100*I; b = 1700*(1 + s*cos(2*pi*t))";
    let found = run(epidemic, "S = 0.0588; I = 0.0002; [parameters]; s = [0.001, 0.005]");
    assert_eq!(found.fates(), ["periodic S+I"; 2]);
    for exponent in found.numbers("lyapunov") {
        assert_close(exponent.unwrap(), -0.02 * 17.0 / 2.0, 1e-3);
    }
    // Hénon's map shrinks areas by 0.3 in every step.
    let cycle = run("u(t+1) = 1 - 1.4*u^2 + v; v(t+1) = -0.3*u", "u = 0.1; v = 0");
    assert_eq!(cycle.number("period"), 2.0);
    assert_close(cycle.number("lyapunov"), 0.3f64.ln() / 2.0, 1e-6);
}

#[test]
fn a_cycle_that_a_slow_variable_is_changing_is_not_the_attractor() {
    let cycle = "N' = N*(1 - N/K - P/(1 + N)); P' = P*(N/(1 + N) - 0.4)";
    assert_fates(&[
        (
            &format!("{cycle}; K' = e*(1.5 - K)"),
            "N = 1; P = 1; K = 5; [parameters]; e = [1e-3, 1e-10]; [solver]; t_max = 1e5",
            "equilibrium N+P+K, undecided unsettled",
        ),
        (
            &format!("{cycle}; q' = 1e-3*q*(1 - q); K = 5"),
            "N = 1; P = 1; q = 1e-3",
            "periodic N+P+q",
        ),
    ]);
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
