//! Lyapunov coefficients and points of codimension two, against closed forms and published values.

use crate::bifurcations::{ENRICHMENT, grid, search, signed, spec};
use crate::support::{Scratch, Table, assert_contains};

const BAZYKIN: &str = "x' = x - x*y/(1 + alpha*x) - 0.01*x^2
    y' = -y + x*y/(1 + alpha*x) - delta*y^2";

pub fn rows_of(table: &Table, kind: &str) -> Vec<usize> {
    let kinds = table.labels("kind");
    (0..table.len()).filter(|&row| kinds[row].as_deref() == Some(kind)).collect()
}

/// The criticality, `l1` and period of the point of this `kind` that is at `value` on `axis`.
fn onset(spec: &str, kind: &str, (axis, value): (&str, f64)) -> (Option<String>, f64, f64) {
    let (table, _) = search(spec);
    let is_there = |&row: &usize| (table.numbers(axis)[row].unwrap() - value).abs() < 2e-8;
    let row = rows_of(&table, kind).into_iter().find(is_there).expect("the point is found");
    let [l1, period] = ["l1", "period"].map(|column| table.numbers(column)[row].unwrap());
    (table.labels("criticality")[row].clone(), l1, period)
}

#[track_caller]
fn assert_onset(found: (Option<String>, f64, f64), l1: f64, period: Option<f64>) {
    let criticality = if l1 < 0.0 { "supercritical" } else { "subcritical" };
    assert_eq!(found.0.as_deref(), Some(criticality));
    assert!((found.1 / l1 - 1.0).abs() < 1e-5, "{found:?}");
    assert!(period.is_none_or(|period| (found.2 / period - 1.0).abs() < 1e-6), "{found:?}");
}

#[test]
fn hopf_points_have_their_published_coefficients() {
    let enrichment = spec(ENRICHMENT, &format!("m = 0.3; {}", grid("K", 0.1, 8.0, 20)), "1");
    let period = std::f64::consts::TAU / 0.2_f64.sqrt();
    assert_onset(onset(&enrichment, "hopf", ("K", 3.75)), -0.1060062, Some(period));
    for (alpha, delta, l1) in [(0.2, 0.17250072, -0.00231506), (0.93, 0.0021588861, 0.00239161)] {
        let axis = grid("delta", 0.7 * delta, 1.1 * delta, 20);
        let bazykin = spec(BAZYKIN, &format!("alpha = {alpha}; {axis}"), "5");
        assert_onset(onset(&bazykin, "hopf", ("delta", delta)), l1, None);
    }
}

#[test]
fn flips_and_invariant_loops_have_their_coefficients() {
    let logistic = spec("x(t+1) = r*x*(1 - x)", &grid("r", 2.0, 3.3, 9), "0.3");
    assert_onset(onset(&logistic, "flip", ("r", 3.0)), -9.0, Some(2.0));
    let cubic = signed("x", &spec("x(t+1) = -r*x - 2*x^3", &grid("r", 0.5, 1.3, 8), "0.1"));
    assert_onset(onset(&cubic, "flip", ("r", 1.0)), 2.0, Some(2.0));
    let delayed = spec("x(t+1) = r*x*(1 - y)\ny(t+1) = x", &grid("r", 1.5, 2.2, 9), "0.3");
    assert_onset(onset(&delayed, "neimark_sacker", ("r", 2.0)), -1.0, Some(6.0));
}

#[test]
fn a_conserved_total_leaves_the_criticality_as_it_is() {
    // The third variable takes up what the others lose, so the eigenvector is longer by its part.
    let closed = "x' = dx\ny' = dy\nz' = -dx - dy
        u = x - 2 + 0.5*(x + y + z - 9)
        dx = r*u - (y - 2) + u*(u^2 + (y - 2)^2)
        dy = u + r*(y - 2) + (y - 2)*(u^2 + (y - 2)^2)";
    let closed = spec(closed, &grid("r", -0.5, 0.4, 8), "3");
    assert_onset(onset(&closed, "hopf", ("r", 0.0)), 1.0, Some(std::f64::consts::TAU));
}

#[test]
fn a_degenerate_hopf_point_has_no_criticality() {
    let may_leonard = "x' = x*(1 - x - 0.8*y - b*z)
        y' = y*(1 - b*x - y - 0.8*z)
        z' = z*(1 - 0.8*x - b*y - z)";
    let may_leonard = spec(may_leonard, &grid("b", 1.05, 1.5, 8), "0.3");
    assert_eq!(onset(&may_leonard, "hopf", ("b", 1.2)).0, None);
}

/// Each point of codimension two as its kind and its place.
fn special_points(spec: &str, axes: [&str; 2]) -> Vec<(String, [f64; 2])> {
    let (table, _) = search(spec);
    let (kinds, places) = (table.labels("kind"), axes.map(|axis| table.numbers(axis)));
    let special = table.labels("along").into_iter().enumerate().filter(|row| row.1.is_none());
    let point =
        |row: usize| (kinds[row].clone().unwrap(), places.each_ref().map(|it| it[row].unwrap()));
    special.map(|row| point(row.0)).collect()
}

#[test]
fn bazykins_five_points_are_found_on_any_grid_and_in_any_units() {
    let expected = [
        ("cusp", [0.088767308, 2.8023612]),
        ("cusp", [0.90123269, 0.0035684194]),
        ("bogdanov_takens", [0.45362433, 0.17512759]),
        ("bogdanov_takens", [0.86070446, 0.0060587944]),
        ("bautin", [0.9566232, 0.00095044825]),
    ];
    let log = "delta = { from = 1e-4, to = 5, points = 12, scale = \"log\" }";
    let rescaled = BAZYKIN.replace('x', "(X/1e6)").replace("(X/1e6)' = ", "X' = 1e6*(");
    let rescaled = rescaled.replacen("^2", "^2)", 1);
    for (equations, delta) in
        [(BAZYKIN, log), (BAZYKIN, &grid("delta", 0.0, 3.0, 9)), (&rescaled, log)]
    {
        let axes = format!("{}; {delta}", grid("alpha", 0.0, 1.0, 11));
        let found = special_points(&spec(equations, &axes, "5"), ["alpha", "delta"]);
        assert_eq!(found.len(), expected.len(), "{found:?}");
        for (found, (kind, place)) in found.iter().zip(expected) {
            let is_near = (0..2).all(|axis| (found.1[axis] / place[axis] - 1.0).abs() < 2e-7);
            assert!(found.0 == kind && is_near, "{found:?} for {kind} at {place:?}");
        }
    }
}

#[test]
fn normal_forms_have_their_own_point_and_look_alikes_have_none() {
    let rotation = |rate: &str| format!("g = {rate}\ns = x^2 + y^2\nx' = g*x - y\ny' = x + g*y");
    for (variables, equations, expected) in [
        ("x", "x' = a + b*x - x^3".into(), Some("cusp")),
        ("x y", "x' = y\ny' = a + b*x + x^2 - x*y".into(), Some("bogdanov_takens")),
        ("x y", rotation("a + b*s - s^2"), Some("bautin")),
        // A fold curve ends on a pitchfork curve.
        ("x", "x' = a*x + b*x^3 - x^5".into(), None),
        // At a fold-Hopf point `l1` changes its sign through a pole.
        ("x y z", rotation("b + z") + "\nz' = a + z^2 + s", None),
    ] {
        let axes = format!("{}; {}", grid("a", -0.21, 0.2, 8), grid("b", -0.63, 0.7, 8));
        let found = special_points(&signed(variables, &spec(&equations, &axes, "0.5")), ["a", "b"]);
        let kinds: Vec<&str> = found.iter().map(|point| point.0.as_str()).collect();
        assert_eq!(kinds, Vec::from_iter(expected), "{equations}");
        assert!(
            found.iter().flat_map(|point| point.1).all(|value| value.abs() < 1e-8),
            "{found:?}"
        );
    }
    let axes = format!("{}; {}", grid("K", 0.2, 30.0, 9), grid("m", 0.0, 1.5, 9));
    assert_eq!(special_points(&spec(ENRICHMENT, &axes, "1"), ["K", "m"]), []);
}

#[test]
fn a_parameter_called_l1_keeps_its_column() {
    let axis = format!("m = 0.3; {}", grid("l1", 1.0, 8.0, 5));
    let (table, _) = search(&spec(&ENRICHMENT.replace('K', "l1"), &axis, "1"));
    assert!((table.numbers("l1")[0].unwrap() - 3.75).abs() < 1e-7);
    assert!(table.numbers("l1_2")[0].unwrap() < 0.0);
}

#[test]
fn the_bundled_map_marks_its_points_and_its_subcritical_curve() {
    let scratch =
        Scratch::with_spec(&include_str!("../../sweeps/bazykin.toml").replace("200", "20"));
    scratch.run("out", &[]);
    scratch.ok(&["plot", "out", "-o", "map.svg", "--curve-seconds", "1000"]);
    let svg = scratch.read("map.svg");
    assert_contains(&svg, "subcritical Hopf");
    // Each is named once more in the legend.
    for (initials, count) in [(">CP<", 3), (">BT<", 3), (">GH<", 2)] {
        assert_eq!(svg.matches(initials).count(), count, "{initials}");
    }
}
