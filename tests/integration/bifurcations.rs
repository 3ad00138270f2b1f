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

pub fn search(spec: &str) -> (Table, String) {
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
    assert_eq!(rows[1], ["0.625", "transcritical", "N", "yes"]);
    assert_eq!(rows[2], ["3.75", "hopf", "N+P", "yes", "supercritical", "14.0496"]);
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

pub fn signed(names: &str, spec: &str) -> String {
    format!("signed = {:?}\n{spec}", names.split(' ').collect::<Vec<_>>())
}

pub const ALLEE: &str = "N' = N*(N/A - 1)*(1 - N/K)";

#[test]
fn equilibria_with_the_same_survivors_swap_stability() {
    for equation in [
        ALLEE,
        // Both branches move, in opposite directions or in the same. Multiplied out, rounding is worst.
        "N' = N*(A*K - N)*(N - K/A)/K^2",
        "N' = N*(-N^2 + (A + A^2)*K*N - A^3*K^2)/K^2",
        "N(t+1) = N*exp(0.1*(N/K - A)*(1 - N/K))",
    ] {
        for (count, unit) in [(20, 1.0), (7, 1e-6), (96, 1e9), (381, 1.0)] {
            let equation = equation.replace("N/A", "N/(A*K)");
            let values = format!("K = {unit:e}; {}", grid("A", 0.1, 2.0, count));
            let found = points(&spec(&equation, &values, "\"0.8*K\""), "A", true);
            assert_points(&found, &[(1.0, "transcritical N")], 2e-8);
        }
    }
}

#[test]
fn a_swap_of_stability_forms_a_curve() {
    let axes = format!("{}; {}", grid("A", 0.1, 2.0, 8), grid("K", 0.13, 1.9, 8));
    let (table, _) = search(&spec(ALLEE, &axes, "0.8"));
    assert_eq!(table.len(), 8 + 6);
    for (a, k) in table.numbers("A").into_iter().zip(table.numbers("K")) {
        assert!((a.unwrap() - k.unwrap()).abs() < 2e-8);
    }
    assert!(table.labels("kind").iter().all(|kind| kind.as_deref() == Some("transcritical")));
}

#[test]
fn branches_that_only_come_close_do_not_swap() {
    let near_miss = spec("N' = 1e-6 + (a - 1)^2 - (N - 2)^2", &grid("a", 0.5, 1.6, 12), "2");
    assert_points(&points(&near_miss, "a", true), &[], 0.0);
    let gap = near_miss.replace("1e-6", "-1e-4");
    assert_points(&points(&gap, "a", true), &[(0.99, "fold N"), (1.01, "fold N")], 2e-8);
}

#[test]
fn normal_forms_get_their_own_names() {
    for (equation, expected) in [
        ("x' = r*x - x^2", "transcritical extinct"),
        ("x' = r*x - x^3", "pitchfork extinct"),
        ("x' = r*x + x^3", "pitchfork extinct"),
        ("x' = r*(x - 3) - (x - 3)^2", "transcritical x"),
        ("x' = r*(x - 3) - (x - 3)^3", "pitchfork x"),
        ("x(t+1) = x + r*x - x^2", "transcritical extinct"),
        ("x(t+1) = (1 + r/2)*tanh(x)", "pitchfork extinct"),
    ] {
        for count in [21, 20] {
            let spec = signed("x", &spec(equation, &grid("r", -0.9, 0.9, count), "0.1"));
            assert_points(&points(&spec, "r", true), &[(0.0, expected)], 2e-8);
        }
    }
}

#[test]
fn broken_symmetry_between_populations_is_a_pitchfork() {
    let toggle = "x' = a*K/(1 + (y/L)^2) - x\ny' = a*L/(1 + (x/K)^2) - y\nL = 2*K";
    for (count, unit) in [(50, 1.0), (37, 1e6), (400, 1e-4)] {
        let values = format!("K = {unit:e}; {}", grid("a", 0.5, 4.1, count));
        let found = points(&spec(toggle, &values, "\"K\""), "a", true);
        assert_points(&found, &[(2.0, "pitchfork x+y")], 4e-8);
    }
    let patches = "x' = x*(x - 0.3)*(1 - x) + d*(y - x)\ny' = y*(y - 0.3)*(1 - y) + d*(x - y)";
    let patches = spec(patches, &grid("d", 0.001, 0.15, 40), "0.05").replace("\"*\"", "x = 1\ny");
    let mut found = points(&patches, "d", true);
    found.retain(|point| point.0 > 0.05);
    assert_points(&found, &[(0.105, "pitchfork x+y")], 2e-9);
}

/// Coexistence of x and y ends at a = 1, and z can invade x alone from a = 1.0001.
pub const BRIEF: &str = "x' = x*(1 - x)\ny' = y*(x - a - y)\nz' = z*(a - 1.0001*x - 9*y + z)";

#[test]
fn a_state_that_is_stable_only_between_two_grid_points_is_found() {
    let found = points(&spec(BRIEF, &grid("a", 0.52, 1.5, 8), "0.1"), "a", false);
    assert_points(&found, &[(1.0, "transcritical x"), (1.0001, "transcritical x")], 1e-8);
}

#[test]
fn a_point_at_zero_is_printed_as_zero_and_a_small_one_is_not() {
    let (_, printed) = search(&spec("N' = N*(r - N)", &grid("r", -1.0, 1.3, 41), "1"));
    assert_contains(&printed, "\n0  transcritical");
    let log = "r = { from = 1e-12, to = 1e3, points = 40, scale = \"log\" }";
    assert_contains(&search(&spec("N' = N*(r - 2e-10 - N)", log, "1")).1, "\n2.000000e-10 ");
}

#[test]
fn a_total_of_a_lotka_volterra_model_gets_a_notice_whose_advice_works() {
    let rivals = "x' = (b - 1)*x*y\ny' = (1 - b)*x*y";
    let search = |equations: &str| {
        let scratch = Scratch::with_spec(&spec(equations, &grid("b", 0.15, 3.0, 8), "0.3"));
        scratch.run("out", &["--set", "solver.t_max=1"]);
        scratch.ok(&["bifurcations", "out"]).stderr
    };
    let notice = search(rivals);
    assert_contains(&notice, "a total of x and y is conserved");
    assert_contains(&notice, "Eliminate one variable");
    assert_eq!(search(&rivals.replace("y' = (1 - b)*x*y", "y = 0.6 - x")), "");
}
