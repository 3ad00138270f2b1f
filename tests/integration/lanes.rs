//! The quick paths on the lanes, against closed forms and against the scalar code that they stand in for.

use crate::cases::assert_close;
use crate::support::{Table, sweep};

fn assert_same(quick: &Table, scalar: &Table, numbers: &[&str], tolerance: f64) {
    for column in
        ["outcome", "survivors", "n_feasible", "stable_states", "coexistence", "global_stability"]
    {
        assert_eq!(quick.labels(column), scalar.labels(column), "{column}");
    }
    for column in numbers {
        for (found, expected) in quick.numbers(column).into_iter().zip(scalar.numbers(column)) {
            assert_eq!(found.is_some(), expected.is_some(), "{column}");
            assert_close(found.unwrap_or(1.0), expected.unwrap_or(1.0), tolerance);
        }
    }
}

fn community(species: usize, interactions: &str) -> String {
    format!(
        "equations = \"N[i]' = N[i]*(r[i] + sum(j, A[i,j]*N[j]))\"\nindices = {{ i = {species}, j = 'i' }}\n\
         initial.'N[i]' = {{ log_uniform = [0.01, 10] }}\nsampling.draws = 300\n\
         parameters = {{ 'r[i]' = {{ uniform = [-0.2, 1] }}, 'A[i,j]' = {interactions}, 'A[i,i]' = -1 }}"
    )
}

/// Only the scalar survey gives the table of equilibria.
#[test]
fn the_survey_on_the_lanes_agrees_with_the_scalar_one() {
    let communities = [2, 5, 8].map(|species| community(species, "{ normal = [-0.5, 0.5] }"));
    let models = [
        include_str!("../reference/models/backward.toml"),
        include_str!("../reference/models/holling4.toml"),
        include_str!("../reference/models/loladze.toml"),
    ];
    for spec in communities.iter().map(String::as_str).chain(models) {
        let scalar = sweep(spec, &["--set", "output.equilibria=true"]);
        assert_same(&sweep(spec, &[]), &scalar, &["coexistence_re", "coexistence_im"], 1e-8);
    }
}

/// In one variable the sign of the rate at the start says which way it goes. Near the hump of the grazing
/// term the slope is small, so a step that was sized by that alone would leap the boundary.
#[test]
fn a_fed_variable_goes_the_way_that_its_rate_points() {
    let spec = "equations = \"x' = a - 0.1*x - r*x/(1 + x + x^2)\"\n\
                parameters = { a = [2, 2.5, 3], r = [9, 10, 12] }\ninitial.x = { from = 0.3, to = 3, points = 37 }";
    let found = sweep(spec, &[]);
    let [a, r, start, end] = ["a", "r", "x_initial", "x_final"].map(|it| found.numbers(it));
    for row in 0..found.len() {
        let [a, r, x, end] = [&a, &r, &start, &end].map(|it| it[row].unwrap());
        assert!((end - x) * (a - 0.1 * x - r * x / (1.0 + x + x * x)) >= 0.0, "{a} {r} {x} {end}");
    }
}

/// A flow in one variable cannot pass an equilibrium, however narrow the hump that makes it.
#[test]
fn a_fed_variable_stops_on_a_narrow_hump() {
    for (rate, start, end) in [
        ("0.5 - x + 10*exp(-((x - 5)/0.3)^2)", 20, 5.2585),
        ("0.04 - x + 7.5/(1 + ((x - 2.1)/0.05)^2)", 5, 2.1792),
    ] {
        let found = sweep(&format!("equations = \"x' = {rate}\"\ninitial.x = {start}"), &[]);
        assert_close(found.numbers("x_final")[0].unwrap(), end, 1e-4);
    }
}

/// The substrate stays below 0.15, where it feeds, and never reaches the range in which it inhibits.
#[test]
fn the_first_step_from_an_empty_chemostat_leaps_no_barrier() {
    let spec = "equations = \"S' = D*(85/3 - S) - mu*X; X' = X*(mu - D); mu = S/(1 + S + S^2)\"\n\
                parameters.D = { from = 0.08, to = 0.11, points = 60 }\ninitial = { S = 0, X = 20.333 }";
    assert_eq!(sweep(spec, &[]).fates(), ["equilibrium S+X"; 60]);
}

/// Equal mutualists follow `x' = x (1 + (a - 1) x)`.
#[test]
fn mutualists_blow_up_when_the_closed_form_does() {
    let spec = "equations = \"x' = x*(1 - x + a*y); y' = y*(1 - y + a*x)\"\n\
                parameters.a = [1.001, 1.02, 1.5, 9]\ninitial = { x = 0.1, y = 0.1 }";
    let found = sweep(spec, &[]);
    assert_eq!(found.fates(), ["unbounded"; 4]);
    for (a, t_end) in found.numbers("a").into_iter().zip(found.numbers("t_end")) {
        assert_close(t_end.unwrap(), (1.0 + 10.0 / (a.unwrap() - 1.0)).ln(), 1e-4);
    }
    assert_eq!(sweep(spec, &["--set", "a=1.5", "--set", "solver.t_max=3"]).fates(), ["unbounded"]);
}

#[test]
fn random_mutualists_blow_up_when_the_classifier_says() {
    let spec = community(4, "{ log_uniform = [0.1, 2] }");
    let (quick, scalar) = (sweep(&spec, &[]), sweep(&spec, &["--set", "output.equilibria=true"]));
    assert_same(&quick, &scalar, &[], 0.0);
    // The classifier's time is the rougher, by up to 2.1e-4. Where they differ most, this is DOP853's.
    assert_close(quick.numbers("t_end")[229].unwrap(), 0.698388, 1e-6);
    let times = quick.numbers("t_end").into_iter().zip(scalar.numbers("t_end")).zip(quick.fates());
    let times: Vec<_> = times.filter(|it| it.1 == "unbounded").map(|it| it.0).collect();
    assert!(times.len() > 100);
    times
        .into_iter()
        .for_each(|(found, expected)| assert_close(found.unwrap(), expected.unwrap(), 5e-4));
}
