//! Switches and jumps, against closed forms.

use crate::cases::assert_close;
use crate::fates::{assert_fates, run};
use crate::support::Table;

fn column(table: &Table, name: &str) -> Vec<f64> {
    table.numbers(name).into_iter().map(|value| value.unwrap_or(f64::NAN)).collect()
}

fn logistic(start: f64, rate: f64, t: f64) -> f64 {
    1.0 / (1.0 + (1.0 / start - 1.0) * (-rate * t).exp())
}

#[test]
fn a_model_counts_as_autonomous_after_its_last_switch() {
    let found = run(
        "N' = N*(1 - N/3) - N*P/(1 + 0.4*N); P' = 0.6*N*P/(1 + 0.4*N) - 0.3*P - H*(t > 200)*P",
        "N = 1; P = 1; [parameters]; H = [0, 0.2, 0.4, 0.6]",
    );
    assert_eq!(found.fates(), ["N+P", "N+P", "N+P", "N"].map(|it| format!("equilibrium {it}")));
    let expected = [(0.625, 0.989_583_333_333), (1.25, 0.875), (2.1875, 0.507_812_5), (3.0, 0.0)];
    for (row, (prey, predator)) in expected.into_iter().enumerate() {
        assert_close(column(&found, "N_final")[row], prey, 1e-8);
        assert_close(column(&found, "P_final")[row], predator, 1e-8);
    }
    assert_eq!(found.labels("stable_states"), found.labels("survivors"));
}

#[test]
fn no_fate_is_named_before_a_late_switch_or_jump() {
    let (allee, cycle) = ("x' = x*(x - 1)*(1 - x/3)", "N' = N*(1 - N/K) - N*P/(1 + 0.4*N)");
    let enriched =
        |schedule: &str| format!("{cycle}; P' = P*(0.6*N/(1 + 0.4*N) - 0.3); K = {schedule}");
    assert_fates(&[
        (
            &format!("{allee}; at 1e5: x = x/4"),
            "x = [2, 3]",
            "equilibrium extinct, equilibrium extinct",
        ),
        (&format!("{allee}; at 1e4: x = x + 2"), "x = [0, 0.5]", "equilibrium x, equilibrium x"),
        (&format!("{allee} - x*(1000 < t < 1000.001)*2000"), "x = 3", "equilibrium extinct"),
        (&format!("{allee}; every 1 from 5000: x = x/4"), "x = 2", "equilibrium extinct"),
        (&enriched("if(t < 2000, 5, 3)"), "N = 1; P = 1", "equilibrium N+P"),
        (&enriched("if(t < 100, 3, 5)"), "N = 1; P = 1", "periodic N+P"),
        ("x' = x*(1 - x*(t < 50))", "x = 0.5", "unbounded"),
    ]);
}

#[test]
fn pulsed_harvests_have_their_closed_form() {
    let found = run(
        "N' = 0.8*N*(1 - N/100); every T: N = (1 - E)*N",
        "N = 50; [parameters]; T = [0.5, 1, 3]; E = { from = 0.05, to = 0.95, step = 0.1 }",
    );
    for (row, fate) in found.fates().into_iter().enumerate() {
        let value = |name: &str| column(&found, name)[row];
        let (period, kept) = (value("T"), 1.0 - value("E"));
        let growth = (0.8 * period).exp();
        if kept * growth < 1.0 {
            assert_eq!(fate, "equilibrium extinct", "row {row}");
            assert_close(value("lyapunov"), (kept * growth).ln() / period, 0.02);
            continue;
        }
        assert_eq!(fate, "periodic N", "row {row}");
        let least = 100.0 * (kept * growth - 1.0) / (growth - 1.0);
        assert_close(value("period"), period, 1e-9);
        assert_close(value("N_min"), least, 1e-3);
        assert_close(value("N_max"), least / kept, 1e-3);
        assert_close(value("multiplier"), 1.0 / (kept * growth), 1e-3);
    }
}

#[test]
fn pulse_vaccination_ends_an_infection_below_a_critical_period() {
    let found = run(
        "S' = 0.02 - 1800*S*I - 0.02*S; I' = 1800*S*I - 100.02*I; every T: S = 0.5*S",
        "S = '0.055*sqrt(0.5)'; I = 1e-4; [parameters]; T = [1, 1.9, 2, 4.5]",
    );
    assert_eq!(found.fates(), ["periodic S", "periodic S", "periodic S+I", "periodic S+I"]);
    for (found, expected) in column(&found, "period").into_iter().zip([1.0, 1.9, 8.0, 4.5]) {
        assert_close(found, expected, 1e-9);
    }
}

#[test]
fn a_state_slides_to_its_pseudo_equilibrium_however_the_switch_is_written() {
    for on in ["heav(y - p)", "(1 + sign(y - p))/2", "if(y/p < 1, 0, 1)", "(y^2 > p^2)"] {
        let found = run(
            &format!("x' = -2*x + 3*y/(1 + y); y' = x - y - catch; catch = {on}*y"),
            "x = 1; y = 1; [parameters]; p = [0.1, 0.3, 0.45, 0.6]; [output]; quantities = ['catch']",
        );
        assert_eq!(found.fates(), ["equilibrium x+y"; 4], "{on}");
        for (row, p) in [0.1, 0.3, 0.45, 0.5].into_iter().enumerate() {
            let x = 1.5 * p / (1.0 + p);
            assert_close(column(&found, "x_final")[row], x, 1e-8);
            assert_close(column(&found, "y_final")[row], p, 1e-8);
            assert!((column(&found, "catch_final")[row] - (x - p)).abs() < 1e-8, "{on}");
        }
        assert_close(found.number("lyapunov"), -2.0, 1e-6);
    }
}

#[test]
fn a_cycle_may_slide_for_part_of_its_lap() {
    // Dry friction against a belt: the mass sticks until the spring pulls with a force of 1.
    let found = run("u' = v; v' = -u - sign(v - 1)/(1 + abs(v - 1))", "u = 0; v = 0");
    assert_eq!(found.fates(), ["periodic u+v"]);
    assert_close(found.number("v_max"), 1.0, 1e-6);
    assert!(found.number("multiplier") < 1e-3);
}

#[test]
fn a_jump_on_a_condition_gives_a_cycle_with_both_its_sides() {
    let culled = run("N' = N*(1 - N); when N > 0.8: N = 0.2", "N = 0.5");
    let restocked = run("N' = -N; when N < 1e-9: N = 1", "N = 0.5");
    for (found, period, [low, high]) in
        [(culled, 16f64.ln(), [0.2, 0.8]), (restocked, 1e9f64.ln(), [1e-9, 1.0])]
    {
        assert_eq!(found.fates(), ["periodic N"]);
        assert_close(found.number("period"), period, 1e-4);
        assert_close(found.number("N_min"), low, 1e-6);
        assert_close(found.number("N_max"), high, 1e-6);
    }
}

#[test]
fn the_multiplier_of_a_cycle_takes_in_its_jumps() {
    // Each lap takes the time 1/y, and y follows the logistic map from lap to lap.
    let found = run("x' = y; y' = 0; when x > 1: x = 0, y = 2.5*y*(1 - y)", "x = 0; y = 0.3");
    assert_eq!(found.fates(), ["periodic x+y"]);
    assert_close(found.number("period"), 1.0 / 0.6, 1e-3);
    assert_close(found.number("multiplier"), 0.5, 1e-2);
    let chaos = run("x' = y + 1; y' = 0; when x > 1: x = 0, y = 3.9*y*(1 - y)", "x = 0; y = 0.3");
    assert_eq!(chaos.fates(), ["chaotic x+y"]);
}

#[test]
fn a_schedule_built_from_mod_is_periodic_forcing() {
    for summer in ["mod(t, 2) < 0.5", "t/2 - floor(t/2) < 0.25", "mod(floor(2*t), 4) == 0"] {
        let found = run(&format!("N' = if({summer}, 1, 0) - N"), "N = 1");
        assert_eq!(found.fates(), ["periodic N"], "{summer}");
        assert_close(found.number("period"), 2.0, 1e-9);
        assert_close(found.number("N_max"), (1.0 - (-0.5f64).exp()) / (1.0 - (-2f64).exp()), 1e-3);
        assert_close(found.number("N_mean"), 0.25, 1e-3);
    }
    assert_fates(&[
        (
            "N' = N*(1 - N) - 1e4*N*(mod(t, 1) < d)",
            "N = 1; [parameters]; d = [0.9e-4, 1.1e-4]",
            "periodic N, equilibrium extinct",
        ),
        ("N' = N*(1 - N) - 40*N*(sin(t) > 0.99)", "N = 1", "equilibrium extinct"),
        ("N' = N*(1 - N); every 1: N = N", "N = 0.5", "equilibrium N"),
    ]);
}

#[test]
fn a_cut_off_ends_a_species_that_would_have_recovered() {
    let (cycle, start) =
        ("N' = N*(1 - N/20) - N*P/(1 + 0.4*N); P' = P*(0.6*N/(1 + 0.4*N) - 0.3)", "N = 1; P = 1");
    assert_fates(&[
        (cycle, start, "periodic N+P"),
        (&format!("{cycle}; when N < 1e-4: N = 0"), start, "equilibrium extinct"),
        (&format!("{cycle}; when N < 1e-60: N = 0"), start, "periodic N+P"),
        ("N' = N*(1 - N) - if(N > 0, 0.3, 0)", "N = 1", "equilibrium extinct"),
        ("N' = if(N > 1, -sqrt(N - 1) - 1, 0.5 - N)", "N = 2", "equilibrium N"),
        ("N' = N*(1 - N); at 1: N = N - 2", "N = 1", "negative"),
        // A trap must not reach across the switch.
        ("N' = 1 - N - 5*(0.999 < N < 0.9999)", "N = 2", "equilibrium N"),
    ]);
    assert_close(
        run("N' = 1 - N - 5*(0.999 < N < 0.9999)", "N = 0.5").number("N_final"),
        0.999,
        1e-8,
    );
}

#[test]
fn an_indexed_condition_acts_on_each_element_alone() {
    let found = run(
        "N[i]' = N[i]*(1 - N[i]/K[i]); when N[i] < 0.25: N[i] = 0",
        "'N[i]' = 1; [indices]; i = 4; [parameters]; 'K[i]' = 'i/10'",
    );
    assert_eq!(found.fates(), ["equilibrium N_3+N_4"]);
}

#[test]
fn the_right_sides_of_a_jump_use_the_values_before_it() {
    let found = run(
        "x' = 0; y' = 0; at 0: x = y, y = x; at 1: x = x + y; at 1: y = 10*x",
        "x = 1; y = 2; [solver]; t_max = 2; stop_early = false",
    );
    assert_eq!([found.number("x_final"), found.number("y_final")], [3.0, 30.0]);
}

#[test]
fn a_total_adds_up_its_jumps() {
    let spec = "totals = ['C']\nequations = '''N' = 0\nC' = 0\nevery 1: N = N/2, C = C + N/2'''\ninitial = { N = 8, C = 0 }";
    let [three, all] = [&["solver.t_max=3.5", "solver.stop_early=false"][..], &[]]
        .map(|set| crate::cases::rows(spec, set));
    assert_close(three.number("C_final"), 7.0, 1e-12);
    assert_close(all.number("C_final"), 8.0, 1e-8);
}

#[test]
fn a_map_has_conditions_and_jumps_too() {
    let pulsed = run("N(t+1) = 2*N/(1 + N); every 3: N = N/2", "N = 1");
    assert_eq!((pulsed.fates(), pulsed.number("period")), (vec!["periodic N".into()], 3.0));
    assert_close(pulsed.number("N_min"), 3.0 / 7.0, 1e-3);
    assert_fates(&[
        ("N(t+1) = N*exp(3.5*(1 - N)); when N < 0.01: N = 0", "N = 0.5", "equilibrium extinct"),
        ("N(t+1) = if(N > 0.99, 0, (N + 1)/2)", "N = 0.5", "periodic N"),
        ("N(t+1) = 2*N/(1 + N); at 500: N = 0", "N = 1", "equilibrium extinct"),
    ]);
}

#[test]
fn events_that_pile_up_and_sliding_on_two_switches_are_undecided() {
    assert_fates(&[
        ("u' = v; v' = -1; when u < 0: v = -v/2", "u = 1; v = 0", "undecided zeno"),
        ("x' = 1; when x > 2: x = 0.5; when x < 1: x = 3", "x = 1.5", "undecided zeno"),
        ("x' = 0.4 - (x > 1); y' = 0.3 - (y > 1)", "x = 2; y = 3", "undecided sliding"),
        (
            "N' = -N; every T: N = 1",
            "N = 1; [parameters]; T = [-1, 0]",
            "failed not_a_number, failed not_a_number",
        ),
        // The advice for both.
        ("u' = v; v' = -1; when u < 0: v = 1", "u = 1; v = 0", "periodic u+v"),
        ("u' = -sign(u - 1); v' = -tanh(500*(v - 1))", "u = 2; v = 3", "equilibrium u+v"),
    ]);
}

#[test]
fn the_error_is_of_fourth_order_across_a_switch_and_across_a_jump() {
    let to_half = (0.9f64 / 0.1).ln();
    for (equations, exact) in [
        (
            "N' = N*(1 - N)*(1 + (t > 1.2345))",
            logistic(logistic(0.1, 1.0, 1.2345), 2.0, 3.0 - 1.2345),
        ),
        ("N' = N*(1 - N)*if(N > 0.5, 2, 1)", logistic(0.5, 2.0, 3.0 - to_half)),
        (
            "N' = N*(1 - N); at 1.2345: N = N/2",
            logistic(logistic(0.1, 1.0, 1.2345) / 2.0, 1.0, 3.0 - 1.2345),
        ),
        ("N' = N*(1 - N); when N > 0.5: N = 0.2", logistic(0.2, 1.0, 3.0 - to_half)),
    ] {
        let error = |dt: f64| {
            let found = run(
                equations,
                &format!("N = 0.1; [solver]; dt = {dt}; t_max = 3; stop_early = false"),
            );
            (found.number("N_final") - exact).abs()
        };
        let order = (error(0.1) / error(0.0125)).log2() / 3.0;
        assert!((order - 4.0).abs() < 0.4, "{equations}: {order}");
    }
}
