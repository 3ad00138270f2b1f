//! `output.quantities`, `totals` and `solver.trajectories`.

use crate::cases::{assert_close, rows};
use crate::fates::run;
use crate::inspect::inspect;
use crate::support::{Scratch, Table, assert_contains, flagship};

const RUNNING_TOTAL: &str = include_str!("../reference/labels/running_total.toml");

fn measures(found: &Table, name: &str, row: usize) -> [Option<f64>; 3] {
    ["min", "max", "mean"].map(|measure| found.numbers(&format!("{name}_{measure}"))[row])
}

#[track_caller]
fn assert_measures(found: [Option<f64>; 3], expected: [f64; 3], tolerance: f64) {
    found.into_iter().zip(expected).for_each(|(x, y)| assert_close(x.unwrap(), y, tolerance));
}

fn with_totals(equations: &str, rest: &str) -> Table {
    let rest = rest.replace("; ", "\n");
    rows(&format!("totals = ['C']\nequations = \"{equations}\"\n[initial]\n{rest}"), &[])
}

#[test]
fn the_yield_at_an_equilibrium_is_schaefers_parabola() {
    let found = run(
        "N' = N*(1 - N/100) - yield; yield = 0.1*E*N",
        "N = 50; [parameters]; E = { from = 0, to = 9, points = 10 }; [output]; quantities = ['yield']",
    );
    for (row, effort) in found.numbers("E").into_iter().flatten().enumerate() {
        let expected = 10.0 * effort * (1.0 - 0.1 * effort);
        assert_close(found.numbers("yield_final")[row].unwrap(), expected, 1e-8);
        assert_measures(measures(&found, "yield", row), [expected; 3], 1e-8);
    }
}

#[test]
fn the_mean_on_a_cycle_is_that_of_the_helper() {
    // On the unit circle, the helper of the means would be 1.
    let circle = "u' = (1 - u^2 - v^2)*u - v; v' = (1 - u^2 - v^2)*v + u; q = 1 + u^2";
    let found = run(circle, "u = 0.1; v = 0; [output]; quantities = ['q']");
    assert_measures(measures(&found, "q", 0), [1.0, 2.0, 1.5], 2e-3);
    assert_close(found.number("q_final"), 1.0 + found.number("u_final").powi(2), 1e-12);

    // The two points of the cycle sum to 1 + 1/r, and their product is that over r.
    let found = run(
        "x(t+1) = r*x*(1 - x); q = x^2",
        "x = 0.3; [parameters]; r = [3.2, 4]; [output]; quantities = ['q']",
    );
    let sum = 1.0 + 1.0 / 3.2;
    assert_close(found.number("q_mean"), (sum * sum - 2.0 * sum / 3.2) / 2.0, 1e-6);
    // Under chaos at r = 4, x has the arcsine distribution.
    assert_close(found.numbers("q_mean")[1].unwrap(), 0.375, 0.02);
}

#[test]
fn a_quantity_with_time_in_it_is_measured_only_if_it_repeats_with_the_attractor() {
    let equations = "N' = N*(r - N); r = 1 + s*sin(2*pi*t); other = N*sin(t)";
    let found = run(
        equations,
        "N = 0.3; [parameters]; s = [0.5, 0]; [output]; quantities = ['r', 'other']",
    );
    assert_measures(measures(&found, "r", 0), [0.5, 1.5, 1.0], 5e-3);
    assert_measures(measures(&found, "r", 1), [1.0; 3], 1e-12);
    assert_eq!([0, 1].map(|row| measures(&found, "other", row)), [[None; 3]; 2]);
}

#[test]
fn an_indexed_helper_gives_a_quantity_for_each_element() {
    let found = run(
        "N[i]' = N[i]*(i - N[i]); share[i] = N[i]/sum(j, N[j])",
        "'N[i]' = 1; [indices]; i = 3; j = 'i'; [output]; quantities = ['share']",
    );
    assert_close(found.number("share_3_final"), 0.5, 1e-8);
}

#[test]
fn a_total_does_not_decide_the_outcome_and_has_a_limit_only_if_it_stops() {
    let found = rows(RUNNING_TOTAL, &["totals=['C']"]);
    assert_eq!(found.fates(), ["equilibrium S", "equilibrium S+I"]);
    assert_close(found.numbers("S_final")[1].unwrap(), 0.202, 1e-8);
    assert_close(found.numbers("I_final")[1].unwrap(), 0.00790099, 1e-6);
    let cases = found.numbers("C_final");
    assert!(cases[0].is_some() && cases[1].is_none(), "{cases:?}");
    let scratch = Scratch::with_spec(RUNNING_TOTAL);
    assert_contains(&scratch.ok(&["inspect", "s.toml", "--set=totals=['C']"]).stdout, "C_final = ");
}

#[test]
fn a_totals_limit_is_its_closed_form() {
    // Kermack and McKendrick's final size.
    let epidemic =
        with_totals("S' = -2*S*I; I' = 2*S*I - I; C' = 2*S*I", "S = 0.99; I = 0.01; C = 0.01");
    let size = epidemic.number("C_final");
    assert_close(1.0 - size, 0.99 * (-2.0 * size).exp(), 1e-6);
    for (equations, expected) in [
        ("N' = N*(1 - N); C' = 1 - N", 5.0 + 10f64.ln()),
        ("N' = N*(0.1 - N); C' = N*exp(-0.01*t)", 5.0 + 10.0),
        ("N(t+1) = N/2; C(t+1) = C + N", 5.0 + 0.2),
    ] {
        assert_close(with_totals(equations, "N = 0.1; C = 5").number("C_final"), expected, 1e-6);
    }
    let cycle = "N' = N*(1 + sin(t) - N); x' = -x; C' = x";
    assert_close(with_totals(cycle, "N = 1; x = 3; C = 0").number("C_final"), 3.0, 1e-6);
}

#[test]
fn without_stopping_early_a_total_is_that_at_t_max() {
    let rest = "N = 0.1; C = 0; [solver]; t_max = 3; stop_early = false";
    let found = with_totals("N' = N*(1 - N); C' = N", rest);
    assert_close(found.number("C_final"), (0.9 + 0.1 * 3f64.exp()).ln(), 1e-7);
    assert_close(with_totals("N(t+1) = N/2; C(t+1) = N + C", rest).number("C_final"), 0.175, 1e-12);
}

#[test]
fn each_misuse_of_a_total_or_a_quantity_is_named() {
    for (settings, words) in [
        ("totals=['I']", "no right side may use the total `I`"),
        ("totals=['c']", "did you mean `C`?"),
        ("totals=['S', 'I', 'C']", "every variable is a total"),
        ("totals=['C'] & equations=S' = 0; I' = 0; C' = S - C", "changes with its own size"),
        ("totals=['C'] & equations=S(t+1) = 0; I(t+1) = 0; C(t+1) = S", "`C(t+1) = C + ...`"),
        ("output.quantities=['S']", "`S` is not a helper"),
        ("totals=['C'] & solver.trajectories=false", "`totals` needs trajectories"),
    ] {
        let settings: Vec<&str> = settings.split(" & ").collect();
        assert_contains(
            &ecosweep::Spec::parse(RUNNING_TOTAL, &settings).unwrap_err().to_string(),
            words,
        );
    }
}

#[test]
fn without_trajectories_the_equilibria_are_the_same_and_the_fate_is_null() {
    let lake =
        "equations = \"P' = l - 0.8*P + P^8/(1 + P^8)\"\nparameters.l = [0.1, 0.3]\ninitial.P = 0";
    for spec in [&flagship(6), lake] {
        let (scratch, flag) = (Scratch::with_spec(spec), "--set=solver.trajectories=false");
        let printed = scratch.ok(&["run", "s.toml", "-o", "out", flag]).stdout;
        assert!(printed.contains("stable_states") && !printed.contains("undecided"), "{printed}");
        scratch.ok(&["summary", "out", "--verify"]);
        for color in ["stable_states", "coexistence_re"] {
            scratch.ok(&["plot", "out", "--color", color]);
        }
        let (found, full) = (scratch.table("out/samples"), rows(spec, &[]));
        for column in ["n_feasible", "stable_states", "coexistence", "coexistence_re"] {
            assert_eq!(found.labels(column), full.labels(column), "{column}");
        }
        for column in ["outcome", "survivors", "lyapunov", "t_end", "reason", "method"] {
            assert!(found.labels(column).iter().all(Option::is_none), "{column}");
        }
        assert_eq!(inspect(spec, &[flag])["sample"]["outcome"], "equilibrium");
    }
}

#[test]
fn without_trajectories_a_large_community_still_has_its_coexistence() {
    let found = run(
        "N[i]' = N[i]*(1 - (1 - a)*N[i] - a*sum(j, N[j]))",
        "'N[i]' = 1; [indices]; i = 20; j = 'i'; [parameters]; a = [0.5, 2]; [solver]; trajectories = false",
    );
    assert_eq!(found.labels("coexistence"), ["stable", "unstable"].map(|it| Some(it.into())));
}
