use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{LOGISTIC, column, parse, rows, spec};
use crate::spec::InputValue;

fn axis(form: &str) -> Vec<f64> {
    column(&spec(&[&format!("a={form}")]), "a")
}

#[test]
fn ranges_hold_the_numbers_that_a_person_would_type() {
    let twentieths = [0.7, 0.75, 0.8, 0.85, 0.9];
    assert_eq!(axis("{from=0.7, to=0.9, step=0.05}"), twentieths);
    assert_eq!(axis("{from=0.7, to=0.9, points=5}"), twentieths);
    assert_eq!(axis("{from=0, to=1, step=0.3}"), [0.0, 0.3, 0.6, 0.9]);
    assert_eq!(axis("{from=0.2, to=-0.1, step=0.1}"), [0.2, 0.1, 0.0, -0.1]);
    assert_eq!(axis("{from=0.2, to=-0.1, step=-0.1}"), [0.2, 0.1, 0.0, -0.1]);
    assert_eq!(axis("{from=1, to=0, points=4}"), [1.0, 2.0 / 3.0, 1.0 / 3.0, 0.0]);
    assert_eq!(axis("{from=1e-12, to=3e-12, step=1e-12}"), [1e-12, 2e-12, 3e-12]);
    assert_eq!(axis("{from=1e-20, to=4e-20, step=1e-20}"), [1e-20, 2e-20, 3e-20, 4e-20]);
    assert_eq!(axis("{from=2, to=2, points=1}"), [2.0]);
    assert_eq!(axis("[0.5, 1_000, 0x10, '1/4']"), [0.5, 1000.0, 16.0, 0.25]);
}

#[test]
fn a_step_that_is_no_decimal_still_reaches_the_end() {
    let turns = axis("{from=0, to='2*pi', step='pi/6'}");
    assert_eq!((turns.len(), turns[12]), (13, std::f64::consts::TAU));
}

#[test]
fn log_ranges_hit_round_numbers_exactly() {
    assert_eq!(axis("{from=1e-3, to=10, points=5, scale='log'}"), [1e-3, 0.01, 0.1, 1.0, 10.0]);
    assert_eq!(axis("{from=16, to=1, points=5, scale='log'}"), [16.0, 8.0, 4.0, 2.0, 1.0]);
    assert_eq!(axis("{from=-0.3, to=-30, points=3, scale='log'}"), [-0.3, -3.0, -30.0]);
    assert!((axis("{from=1, to=10, points=3, scale='log'}")[1] - 10.0_f64.sqrt()).abs() < 1e-15);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_stepped_range_is_its_decimals(
        from in -999..999_i64, step in 1..99_i64, steps in 1..40_i64, short in 0..99_i64, power in -12..6,
    ) {
        let to = from + step * steps + short % step;
        let found = axis(&format!("{{from={from}e{power}, to={to}e{power}, step={step}e{power}}}"));
        let typed = |i| format!("{}e{power}", from + step * i).parse::<f64>().unwrap();
        prop_assert_eq!(found, (0..=steps).map(typed).collect::<Vec<_>>());
    }
}

#[test]
fn a_value_derived_from_constants_is_a_constant() {
    let spec = spec(&["a=b/4", "b=N_initial - 1"]);
    assert!(spec.inputs.iter().all(|input| matches!(input.value, InputValue::Constant(_))));
    assert_eq!(rows(&spec), [[0.5, 2.0, 3.0]]);
}

#[test]
fn the_star_gives_each_other_variable_its_own_value() {
    let text = "equations = \"x' = x; y' = y; z' = z\"\n[initial]\nz = [5, 6]\n* = [1, 2]\n";
    let starts = rows(&parse(text, &[]));
    assert_eq!(starts[..3], [[1.0, 1.0, 5.0], [1.0, 2.0, 5.0], [2.0, 1.0, 5.0]]);
    assert_eq!(starts.len(), 8);
    let drawn = &rows(&parse(text, &["*_initial={uniform=[0,1]}", "sampling.draws=1"]))[0];
    assert_ne!(drawn[0], drawn[1]);
}

#[test]
fn a_range_may_be_a_table_of_its_own() {
    let text = LOGISTIC.replace("b = 2", "[parameters.b]\nfrom = 1\nto = 2\npoints = 2");
    assert_eq!(column(&parse(&text, &[]), "b"), [1.0, 2.0]);
    assert_eq!(column(&parse(&text, &["b.points=3"]), "b"), [1.0, 1.5, 2.0]);
    assert_eq!(column(&parse(&text, &["b=7"]), "b"), [7.0]);
}

#[test]
fn overrides_reach_every_table_and_are_saved_with_the_comments() {
    let set = spec(&[
        "a = .5",
        "N_initial=−0.25",
        "signed=['N']",
        "title=[draft] 2024",
        "solver.dt=1e-3",
        "solver.t_max=9",
        "solver.t_max=",
        "solver.stop_early=false",
        "output.transients=true",
        "plot.where.a=0.5",
        "plot.size=[800, 600]",
    ]);
    let text = set.saved().0;
    assert!(text.contains("a = 0.5 # births"), "{text}");
    for spec in [set, parse(&text, &[])] {
        assert_eq!(rows(&spec), [[0.5, 2.0, -0.25]]);
        assert_eq!(
            (spec.solver.dt, spec.solver.t_max, spec.solver.stop_early),
            (Some(1e-3), None, false)
        );
        assert!(spec.variables[0].signed && spec.output.transients && !spec.output.equilibria);
        assert_eq!(spec.title.as_deref(), Some("[draft] 2024"));
        assert_eq!((spec.plot.slice, spec.plot.size), (vec![("a".into(), 0.5)], Some((800, 600))));
    }
}

#[test]
fn only_a_single_axis_without_draws_keeps_orbits() {
    assert!(spec(&["a=[1, 2]"]).keeps_orbits());
    assert!(!spec(&["a=[1, 2]", "b=[1, 2]"]).keeps_orbits());
    assert!(!spec(&["a=[1, 2]", "b={normal=[0, 1]}", "sampling.draws=2"]).keeps_orbits());
}

#[test]
fn setting_points_or_step_replaces_the_other() {
    let b = |sets: &[&str]| column(&parse(LOGISTIC, sets), "b");
    assert_eq!(b(&["b={from=0, to=1, step=0.1}", "b.points=3"]), [0.0, 0.5, 1.0]);
    assert_eq!(b(&["b={from=0, to=1, points=9}", "b.step=0.5"]), [0.0, 0.5, 1.0]);
}
