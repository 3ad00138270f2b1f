//! Cycles, tori and chaos that mislead other tools, and what is measured on them.

use std::f64::consts::TAU;

use crate::cases::{assert_close, case, rows};
use crate::fates::{assert_fates, run};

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
fn a_long_cycle_that_is_slow_to_close_is_no_torus() {
    // A Taylor integrator closes this orbit after 42 turns, just past a doubling of 21.
    let spec = include_str!("../../sweeps/vano.toml");
    let outcome = rows(spec, &["s=1.0753768844221105", "r2=0.4658291457286432"]).label("outcome");
    assert!(outcome == "periodic" || outcome == "undecided", "{outcome}");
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
fn a_deep_trough_of_chaos_is_no_empty_stage_of_a_cycle() {
    let rivals = "x(t+1) = x*exp(r - x - y/2); y(t+1) = y*exp(s - y - x/2)";
    let found = run(
        rivals,
        "x = 0.5; y = 0.3; [parameters]; r = [0.1, 0.2]; s = { from = 3.7, to = 4, step = 0.05 }",
    );
    // On any cycle of y alone, its mean is s.
    for ((fate, mean), s) in
        found.fates().iter().zip(found.numbers("y_mean")).zip(found.numbers("s"))
    {
        assert!(
            fate == "chaotic y" || (mean.unwrap() / s.unwrap() - 1.0).abs() < 1e-3,
            "{fate} at {s:?}"
        );
    }
}

#[test]
fn a_stiff_cycle_has_one_period_from_any_start() {
    let spec = include_str!("../reference/models/slow_fast.toml");
    for (eps, m, period) in [("1e-4", 0.375, 67333.6), ("0.00046415888336127773", 0.5, 15696.1)] {
        let settings = [format!("eps={eps}"), format!("m={m}"), "u_initial=[0.1, 0.5, 0.9]".into()];
        let found = rows(spec, &settings.each_ref().map(String::as_str));
        found.numbers("period").into_iter().for_each(|it| assert_close(it.unwrap(), period, 1e-3));
    }
}

/// The orbit nearly closes after seven generations, and drifts round its circle from there. Over 400,000
/// iterations its tangent grows by less than a factor of two.
#[test]
fn a_torus_beside_a_resonance_is_not_taken_for_a_drift() {
    assert_fates(&[(
        "H(t+1) = H*exp(r*(1 - H) - a*P); P(t+1) = H*(1 - exp(-a*P))",
        "H = 0.5; P = 0.2; [parameters]; r = [1.338983, 1.339]; a = 3.932203",
        "quasiperiodic H+P, quasiperiodic H+P",
    )]);
}
