//! `ecosweep bifurcations --cycles` against closed forms and the demos of AUTO-07p.

use std::f64::consts::TAU;

use crate::bifurcations::{ENRICHMENT, grid, signed, spec};
use crate::criticality::rows_of;
use crate::support::{Scratch, Table, assert_contains};

const KINDS: [&str; 5] =
    ["period_doubling", "cycle_fold", "torus", "cycle_transcritical", "cycle_pitchfork"];
/// A cycle of radius `sqrt(a)` and period 2π.
const CIRCLE: &str = "s = x^2 + y^2\nx' = (a - s)*x - y\ny' = x + (a - s)*y";

fn follow(spec: &str) -> (Scratch, Table) {
    let scratch = Scratch::with_spec(spec);
    scratch.run("out", &[]);
    assert_eq!(scratch.ok(&["bifurcations", "out", "--cycles"]).stderr, "");
    let table = scratch.table("out/bifurcations.parquet");
    (scratch, table)
}

/// The kind, the value on `axis` and the period of each bifurcation of a cycle.
fn points(spec: &str, axis: &str) -> Vec<(&'static str, f64, f64)> {
    let table = follow(spec).1;
    let [at, period] = [axis, "period"].map(|column| table.numbers(column));
    let rows = KINDS
        .iter()
        .flat_map(|&kind| rows_of(&table, kind).into_iter().map(move |row| (kind, row)));
    rows.map(|(kind, row)| (kind, at[row].unwrap(), period[row].unwrap())).collect()
}

#[track_caller]
fn assert_among(found: &[(&str, f64, f64)], expected: &[(&str, f64, f64)], tolerance: f64) {
    for &(kind, at, period) in expected {
        let is_it = |it: &&(&str, f64, f64)| {
            it.0 == kind && (it.1 - at).abs() < tolerance && (it.2 / period - 1.0).abs() < 1e-5
        };
        assert_eq!(found.iter().filter(is_it).count(), 1, "{kind} at {at} in {found:?}");
    }
}

#[track_caller]
fn assert_only(spec: &str, expected: &[(&str, f64, f64)]) {
    let found = points(spec, "a");
    assert_eq!(found.len(), expected.len(), "{found:?}");
    assert_among(&found, expected, 1e-6);
}

#[test]
fn the_food_chain_of_auto_demo_c2c() {
    let equations = "x' = x*(1 - x) - 5*x*y/(1 + 3*x)
        y' = 5*x*y/(1 + 3*x) - 0.1*y*z/(1 + 2*y) - d1*y
        z' = 0.1*y*z/(1 + 2*y) - 0.0125*z";
    let found = points(&spec(equations, &grid("d1", 0.2, 0.55, 8), "0.5"), "d1");
    let expected = [
        ("period_doubling", 0.428911, 65.8869),
        ("period_doubling", 0.216681, 40.4772),
        ("cycle_fold", 0.208045, 34.3745),
    ];
    assert_among(&found, &expected, 1e-6);
}

#[test]
fn the_torus_of_auto_demo_tor_lies_beyond_a_broken_symmetry() {
    let equations = "x' = (-(0.5 + nu)*x + 0.5*y - 0.328578*x^3 + 0.933578*(y - x)^3)/0.6
        y' = 0.5*x + 0.1*y - z - 0.933578*(y - x)^3
        z' = y";
    let found = points(&signed("x y z", &spec(equations, &grid("nu", -0.9, -0.5, 9), "0.1")), "nu");
    assert_among(&found, &[("torus", -0.591650, 8.79415)], 1e-6);
}

#[test]
fn the_cascade_and_the_window_of_the_logistic_map() {
    let found = points(&spec("x(t+1) = r*x*(1 - x)", &grid("r", 2.8, 3.84, 14), "0.3"), "r");
    let expected = [
        ("period_doubling", 1.0 + 6.0_f64.sqrt(), 2.0),
        ("period_doubling", 3.544090360, 4.0),
        ("period_doubling", 3.564407266, 8.0),
        ("period_doubling", 3.568759420, 16.0),
        ("cycle_fold", 1.0 + 8.0_f64.sqrt(), 3.0),
    ];
    assert_among(&found, &expected, 2e-8);
}

#[test]
fn cycles_with_known_multipliers() {
    let with = |more: &str, variables: &str| {
        signed(variables, &spec(&format!("{CIRCLE}\n{more}"), &grid("a", -0.3, 1.4, 6), "0.4"))
    };
    // The mean of x² over the cycle is a/2.
    assert_only(&with("z' = z*(x^2 - 0.4 - z)", "x y"), &[("cycle_transcritical", 0.8, TAU)]);
    let rotation = "g = x^2 - 0.3 - u^2 - v^2\nu' = g*u - 0.37*v\nv' = 0.37*u + g*v";
    assert_only(&with(rotation, "x y u v"), &[("torus", 0.6, TAU)]);
    // In a frame that turns half as fast as the cycle, the rates are -1 ± sqrt(a).
    let twist = "g = -1 - u^2 - v^2\nu' = (g + x)*u + (y - 0.5)*v\nv' = (y + 0.5)*u + (g - x)*v";
    assert_only(&with(twist, "x y u v"), &[("period_doubling", 1.0, TAU)]);
    assert_only(&with("u' = u*(s - 0.7 - u^2)", "x y u"), &[("cycle_pitchfork", 0.7, TAU)]);
    assert_only(&with("u' = u*(s - 0.7 - u)", "x y u"), &[("cycle_transcritical", 0.7, TAU)]);
    let subcritical = with("", "x y").replace("(a - s)", "(a + s - s^2)");
    assert_only(&subcritical, &[("cycle_fold", -0.25, TAU)]);
}

#[test]
fn forced_flows_and_maps() {
    // The prey's mean is its mean growth rate, 1, whatever the period of the seasons.
    let invaded = "N' = N*(1 + 0.8*sin(w*t) - N - P)\nP' = P*(N - a - P)";
    let axis = grid("a", 0.4, 1.5, 6);
    assert_only(
        &spec(invaded, &format!("w = 2; {axis}"), "0.5"),
        &[("cycle_transcritical", 1.0, TAU / 2.0)],
    );
    assert_only(
        &spec(&invaded.replace("w*t", "a*t"), &axis, "0.5"),
        &[("cycle_transcritical", 1.0, TAU)],
    );
    let twist = "g = -1 - u^2 - v^2\nx = a*cos(t)\ny = a*sin(t)
        u' = (g + x)*u + (y - 0.5)*v\nv' = (y + 0.5)*u + (g - x)*v";
    assert_only(&signed("u v", &spec(twist, &axis, "0.5")), &[("period_doubling", 1.0, TAU)]);
    // Good and bad years alternate, and a rare population grows by 0.75a² in two.
    let seasons = "N(t+1) = a*(1 + 0.5*cos(pi*t))*N/(1 + N)";
    assert_only(&spec(seasons, &axis, "0.5"), &[("cycle_transcritical", 0.75_f64.powf(-0.5), 2.0)]);
}

#[test]
fn a_conserved_total_changes_nothing() {
    let closed = "x' = dx\ny' = dy\nz' = -dx - dy
        u = x - 3 + 0.5*(x + y + z - 10.5)\nv = y - 3\ng = a + u^2 + v^2 - (u^2 + v^2)^2
        dx = g*u - v\ndy = u + g*v";
    assert_only(&spec(closed, &grid("a", -0.4, 0.3, 6), "3.5"), &[("cycle_fold", -0.25, TAU)]);
}

#[test]
fn a_corner_costs_only_precision() {
    // The mean of |x| over the cycle is 2 sqrt(a)/π.
    let equations = format!("{CIRCLE}\nz' = z*(abs(x) - 0.5 - z)");
    let found = points(&signed("x y", &spec(&equations, &grid("a", 0.4, 0.8, 3), "0.4")), "a");
    assert_eq!(found.len(), 1, "{found:?}");
    assert_among(&found, &[("cycle_transcritical", (TAU / 8.0).powi(2), TAU)], 1e-4);
}

#[test]
fn models_without_any_get_none() {
    let enrichment = ENRICHMENT.replace('K', "a");
    assert_only(&spec(&enrichment, &format!("m = 0.3; {}", grid("a", 0.5, 40.0, 9)), "1"), &[]);
    let neutral = "N' = N*(a - P)\nP' = P*(N - 1)";
    assert_only(&spec(neutral, &grid("a", 0.5, 2.0, 6), "0.7"), &[]);
    // The cycle ends in a homoclinic orbit.
    let takens = "x' = y\ny' = a - x + x^2 - x*y";
    assert_only(&signed("x y", &spec(takens, &grid("a", -0.5, 0.2, 8), "0.1")), &[]);
}

#[test]
fn pictures_show_them_once_they_are_computed() {
    let axes = format!("{}; {}", grid("r", 1.8, 2.6, 12), grid("c", 0.0, 0.04, 11));
    let scratch = Scratch::with_spec(&spec("N(t+1) = N*exp(r*(1 - N) + c)", &axes, "0.5"));
    scratch.run("out", &[]);
    let draw = |flags: &[&str]| {
        let notices = scratch.ok(&[&["plot", "out", "-o", "it.svg"], flags].concat()).stderr;
        (scratch.read("it.svg"), notices)
    };
    assert!(!draw(&[]).0.contains("period doubling"));
    scratch.ok(&["bifurcations", "out", "--cycles"]);
    assert_contains(&draw(&[]).0, "period doubling");
    // The Ricker map doubles its 2-cycle at r + c = 2.52647.
    let diagram = draw(&["--where", "c=0.02"]).0;
    assert!(diagram.contains("2.506") && !diagram.contains("2.526"));
    assert!(!draw(&["--bifurcations", "none"]).0.contains("period doubling"));
    scratch.write("out/bifurcations.parquet", "damaged");
    assert_contains(&draw(&[]).1, "writes it anew");
}

#[test]
fn models_whose_cycles_cannot_be_followed_are_refused() {
    for (equations, reason) in [
        ("N' = N*(a + exp(-t) - N)", "do not repeat"),
        ("N' = N*(a + 0.1*sin(t) + 0.1*sin(pi*t) - N)", "no common period"),
        ("N' = N*(a - N)\nevery 1: N = N/2", "switches and jumps"),
        ("N' = N*(a - N) - if(N > 0.5, 0.1, 0)", "switches and jumps"),
    ] {
        let scratch = Scratch::with_spec(&spec(equations, "a = [1, 2]", "1"));
        scratch.run("out", &["--set", "solver.t_max=1"]);
        assert_contains(&scratch.exits(2, &["bifurcations", "out", "--cycles"]).stderr, reason);
    }
}
