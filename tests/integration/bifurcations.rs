//! `ecosweep bifurcations` against points that are known in closed form or from the literature.

use crate::support::{Scratch, Table, assert_contains, flagship};

pub fn spec(equations: &str, parameters: &str, initial: &str) -> String {
    let parameters = parameters.replace("; ", "\n");
    format!(
        "equations = \"\"\"\n{equations}\n\"\"\"\n[parameters]\n{parameters}\n[initial]\n\"*\" = {initial}\n"
    )
}

pub fn grid(name: &str, from: f64, to: f64, points: usize) -> String {
    format!("{name} = {{ from = {from:?}, to = {to:?}, points = {points} }}")
}

pub const ENRICHMENT: &str = "eaten = N*P/(1 + 0.4*N)
    dN/dt = N*(1 - N/K) - eaten
    dP/dt = 0.6*eaten - m*P";

fn search(spec: &str) -> (Table, String) {
    // The search needs no trajectory, so none is followed far.
    let scratch = Scratch::with_spec(&format!("{spec}\n[solver]\nt_max = 1"));
    scratch.run("out", &[]);
    let printed = scratch.ok(&["bifurcations", "out"]).stdout;
    (scratch.table("out/bifurcations.parquet"), printed)
}

/// Each point along `axis` as (value, "kind survivors"), those of unstable states only if `all`.
fn points(spec: &str, axis: &str, all: bool) -> Vec<(f64, String)> {
    let (table, _) = search(spec);
    let (at, stable) = (table.numbers(axis), table.numbers("involves_stable"));
    let labels = table.labels("kind").into_iter().zip(table.labels("survivors"));
    let rows = labels.enumerate().filter(|(row, _)| all || stable[*row] == Some(1.0));
    rows.map(|(row, (kind, who))| (at[row].unwrap(), format!("{} {}", kind.unwrap(), who.unwrap())))
        .collect()
}

#[track_caller]
fn assert_points(found: &[(f64, String)], expected: &[(f64, &str)], tolerance: f64) {
    let agrees =
        |(a, b): (&(f64, String), &(f64, &str))| (a.0 - b.0).abs() < tolerance && a.1 == b.1;
    let same = found.len() == expected.len() && found.iter().zip(expected).all(agrees);
    assert!(same, "found {found:?}\nexpected {expected:?}");
}

#[test]
fn mortality_threshold_where_only_an_invasion_rate_changes_sign() {
    let equations = "dN1/dt = N1*(-d1 + 0.72*N2 + 0.288*N3)
        dN2/dt = N2*(1.188 - 4.536*N2 + 2.034*N3)
        dN3/dt = N3*(0.594 - 0.342*N3)";
    let n3 = 0.594 / 0.342;
    let threshold = 0.72 * (1.188 + 2.034 * n3) / 4.536 + 0.288 * n3;
    let found = points(&spec(equations, &grid("d1", 0.1, 3.0, 100), "1"), "d1", true);
    let expected = [
        (0.72 * 1.188 / 4.536, "transcritical N2"),
        (0.288 * n3, "transcritical N3"),
        (threshold, "transcritical N2+N3"),
    ];
    assert_points(&found, &expected, 1e-8);
}

#[test]
fn flip_of_the_discrete_commensalism_is_found_once_even_on_a_grid_point() {
    let equations = "N1(t+1) = 1.3*N1 - N1^2 + 0.1*N1*N2 + 0.1*N1*N3
        N2(t+1) = 1.4*N2 - N2^2 + 0.1*N2*N3
        N3(t+1) = α3*N3 - N3^2";
    for count in [100, 101] {
        let found = points(&spec(equations, &grid("\"α3\"", 2.0, 4.0, count), "0.5"), "α3", false);
        assert_points(&found, &[(3.0, "flip N1+N2+N3")], 1e-8);
    }
}

#[test]
fn enrichment_on_any_kind_of_axis() {
    let log = "K = { from = 0.01, to = 100, points = 100, scale = \"log\" }";
    for axis in [&grid("K", 0.1, 8.0, 100), &grid("K", 8.0, 0.125, 64), log, "K = [0.5, 3, 4]"] {
        let found = points(&spec(ENRICHMENT, &format!("m = 0.3; {axis}"), "1"), "K", true);
        assert_points(&found, &[(0.625, "transcritical N"), (3.75, "hopf N+P")], 5e-8);
    }
}

#[test]
fn harvested_prey_of_auto_demo_pp2() {
    let equations = "du1/dt = 3*u1*(1 - u1) - u1*u2 - p*(1 - exp(-5*u1))\ndu2/dt = -u2 + 3*u1*u2";
    let found = points(&spec(equations, &grid("p", 0.0, 1.0, 101), "0.35"), "p", true);
    let expected = [
        (0.6, "transcritical extinct"),
        (0.671594, "hopf u1+u2"),
        (2.0 / 3.0 / (1.0 - (-5.0_f64 / 3.0).exp()), "transcritical u1"),
        (0.832929, "fold u1"),
    ];
    assert_points(&found, &expected, 1e-6);
}

#[test]
fn both_folds_of_the_spruce_budworm() {
    let equation = "du/dt = r*u*(1 - u/10) - u^2/(1 + u^2)";
    for count in [100, 5] {
        let found = points(&spec(equation, &grid("r", 0.1, 0.8, count), "1"), "r", true);
        assert_points(&found, &[(0.383971, "fold u"), (0.559525, "fold u")], 1e-6);
    }
}

#[test]
fn hopf_point_of_four_competitors() {
    let equations = "dx1/dt = x1*(1 - x1 - s*(1.09*x2 + 1.52*x3))
        dx2/dt = 0.72*x2*(1 - x2 - s*(0.44*x3 + 1.36*x4))
        dx3/dt = 1.53*x3*(1 - x3 - s*(2.33*x1 + 0.47*x4))
        dx4/dt = 1.27*x4*(1 - x4 - s*(1.21*x1 + 0.51*x2 + 0.35*x3))";
    let mut found = points(&spec(equations, &grid("s", 0.7, 1.1, 100), "0.3"), "s", false);
    found.retain(|point| point.1.starts_with("hopf"));
    assert_points(&found, &[(0.818946, "hopf x1+x2+x3+x4")], 1e-6);
}

#[test]
fn an_escape_is_told_from_the_changes_of_stability_around_it() {
    // y invades x at b = -1, and coexistence leaves through infinity when 0.5*b = 1.
    let equations = "dx/dt = x*(1 - x + 0.5*y)\ndy/dt = y*(1 - y + b*x)";
    for count in [100, 51] {
        let found = points(&spec(equations, &grid("b", -2.0, 3.0, count), "1"), "b", true);
        assert_points(&found, &[(-1.0, "transcritical x"), (2.0, "infinity x+y")], 5e-8);
    }
    let saturating = spec("dx/dt = s - x/(1 + x)", &grid("s", 0.1, 2.0, 100), "1");
    assert_points(&points(&saturating, "s", true), &[(1.0, "infinity x")], 1e-6);
}

#[test]
fn a_fold_on_a_grid_point_and_in_any_units() {
    for unit in [1.0, 1e-6, 1e10] {
        let harvest = spec(
            "dN/dt = N*(1 - N/K) - h*K",
            &format!("K = {unit:e}; {}", grid("h", 0.05, 0.45, 81)),
            "\"K\"",
        );
        assert_points(&points(&harvest, "h", true), &[(0.25, "fold N")], 1e-8);
    }
}

#[test]
fn invariant_loop_of_the_delayed_logistic_map() {
    let delayed = spec("x(t+1) = r*x*(1 - y)\ny(t+1) = x", &grid("r", 0.5, 2.2, 100), "0.3");
    let expected = [(1.0, "transcritical extinct"), (2.0, "neimark_sacker x+y")];
    assert_points(&points(&delayed, "r", true), &expected, 2e-8);
}

#[test]
fn a_pitchfork_is_not_called_a_fold() {
    let lorenz = "dx/dt = 10*(y - x)\ndy/dt = x*(rho - z) - y\ndz/dt = x*y - 8/3*z";
    let lorenz = format!(
        "signed = [\"x\", \"y\", \"z\"]\n{}",
        spec(lorenz, &grid("rho", 0.1, 30.0, 100), "1")
    );
    let hopf = (470.0 / 19.0, "hopf x+y+z");
    assert_points(&points(&lorenz, "rho", true), &[(1.0, "pitchfork extinct"), hopf, hopf], 3e-7);
}

#[test]
fn points_of_two_axes_lie_on_the_known_curves() {
    let axes = format!("{}; {}", grid("K", 0.2, 8.0, 12), grid("m", 0.1, 0.6, 9));
    let (table, printed) = search(&spec(ENRICHMENT, &axes, "[1, 2]").replace("\"*\"", "P = 1\nN"));
    let (mut along, kinds) = (table.labels("along"), table.labels("kind"));
    for ((k, m), kind) in table.numbers("K").into_iter().zip(table.numbers("m")).zip(&kinds) {
        let prey = m.unwrap() / (0.6 - 0.4 * m.unwrap());
        let expected = if kind.as_deref() == Some("hopf") { 2.5 + 2.0 * prey } else { prey };
        assert!((k.unwrap() - expected).abs() < 1e-7, "{kind:?} at {k:?}, {m:?}");
    }
    // Each of the nine rows meets the Hopf curve once, however many starts there are.
    along.retain({
        let mut kinds = kinds.iter();
        move |along| {
            kinds.next().unwrap().as_deref() == Some("hopf") && along.as_deref() == Some("K")
        }
    });
    assert_eq!(along.len(), 9);
    assert!(table.numbers("N_initial").iter().all(Option::is_none));
    assert_contains(&printed, "transcritical");
}

#[test]
fn one_axis_gets_a_table_and_no_points_an_empty_file() {
    let (_, printed) =
        search(&spec(ENRICHMENT, &format!("m = 0.3; {}", grid("K", 0.1, 8.0, 20)), "1"));
    let rows: Vec<Vec<&str>> =
        printed.lines().map(|line| line.split_whitespace().collect()).collect();
    assert_eq!(
        rows[1..3],
        [["0.625", "transcritical", "N", "yes"], ["3.75", "hopf", "N+P", "yes"]]
    );
    let (table, printed) = search(&spec(ENRICHMENT, "m = 0.3; K = [1, 2]", "1"));
    assert_eq!(table.len(), 0);
    assert_eq!(table.columns()[..3], ["K", "kind", "survivors"]);
    assert_contains(&printed, "No equilibrium");
}

#[test]
fn runs_that_cannot_be_searched_are_refused_with_the_reason() {
    let random =
        flagship(3).replace("a1 = 2", "a1 = { uniform = [1, 2] }") + "[sampling]\ndraws = 2";
    for (spec, reason) in [
        (spec(ENRICHMENT, "m = 0.3; K = 1", "1"), "this run has none"),
        (random, "`a1` differs from draw to draw"),
        (spec("dN/dt = N*(r + sin(t) - N)", "r = [1, 2]", "1"), "`t`"),
    ] {
        let scratch = Scratch::with_spec(&spec);
        scratch.run("out", &[]);
        assert_contains(&scratch.exits(2, &["bifurcations", "out"]).stderr, reason);
        assert!(!scratch.path("out/bifurcations.parquet").exists());
    }
}
