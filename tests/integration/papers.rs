//! The papers' equilibria, crossings and boundaries, against independent answers.

use serde_json::Value;

use crate::cases::{Case, assert_close, case, literature, papers, rows};
use crate::inspect::{equilibrium, inspect, items, numbers};
use crate::support::{Scratch, Table, assert_contains};

const MUTUALISM: &str = include_str!("../../sweeps/mutualism.toml");
const MORTALITY: &str = include_str!("../../sweeps/commensal_mortality.toml");
const DISCRETE: &str = include_str!("../../sweeps/discrete_commensalism.toml");
const FIVE_SPECIES: &str = include_str!("../../sweeps/five_species.toml");

/// The reference crossings go up to this time.
const HORIZON: f64 = 5.0;

fn cases_with(key: &str) -> Vec<Case> {
    let all = papers().into_iter().chain(literature());
    let cases: Vec<Case> = all.filter(|case| !case.0[key].is_null()).collect();
    assert!(cases.len() >= 20);
    cases
}

fn column(table: &Table, name: &str) -> Vec<f64> {
    table.numbers(name).into_iter().map(Option::unwrap).collect()
}

#[test]
fn every_equilibrium_has_its_reference_state_and_eigenvalues() {
    for case in cases_with("equilibria") {
        let (json, mut expected) =
            (inspect(&case.spec(), &[]), items(&case.0["equilibria"]).to_vec());
        // At a bifurcation the reference repeats a state under the name of the branch that meets it.
        expected.retain(|e| {
            let present = numbers(&e["state"]).into_iter().filter(|&x| x != 0.0).count();
            present.max(1) == e["survivors"].as_str().unwrap().split('+').count()
        });
        assert_eq!(items(&json["equilibria"]).len(), expected.len(), "{}", case.name());
        for expected in &expected {
            let found = equilibrium(&json, expected["survivors"].as_str().unwrap());
            let context = format!("{}: {found} is not {expected}", case.name());
            assert_eq!(found["feasible"], expected["feasible"], "{context}");
            assert_eq!(found["stability"], expected["stability"], "{context}");
            for (x, y) in numbers(&found["state"]).into_iter().zip(numbers(&expected["state"])) {
                assert_close(x, y, 1e-8);
            }
            let [found, expected] = [found, expected]
                .map(|e| items(&e["eigenvalues"]).iter().map(numbers).collect::<Vec<_>>());
            assert_eq!(found.len(), expected.len(), "{context}");
            // Either half of a pair may come first. The floor is the reference's own rounding.
            for (x, y) in found.iter().zip(&expected) {
                let error = (x[0] - y[0]).hypot(x[1].abs() - y[1].abs());
                assert!(error <= 1e-8 * y[0].hypot(y[1]) + 1e-14, "{context}");
            }
        }
    }
}

#[test]
fn every_crossing_is_found_at_its_reference_time() {
    let time = |crossing: &Value| crossing["t"].as_f64().unwrap();
    for case in cases_with("crossings") {
        let (json, expected) = (inspect(&case.spec(), &[]), items(&case.0["crossings"]));
        let found: Vec<_> =
            items(&json["crossings"]).iter().filter(|c| time(c) <= HORIZON).collect();
        assert_eq!(found.len(), expected.len(), "{}: {found:?}", case.name());
        for (found, expected) in found.into_iter().zip(expected) {
            assert_close(time(found), time(expected), 1e-3);
            assert_eq!(found["was_ahead"], expected["was_ahead"]);
            assert_eq!(found["now_ahead"], expected["now_ahead"]);
        }
    }
}

#[test]
fn a_sweep_stores_the_first_crossing_of_each_pair() {
    for case in cases_with("crossings") {
        let (row, names) = (rows(&case.spec(), &["output.transients=true"]), case.variables());
        for (x, y) in (0..names.len()).flat_map(|j| (0..j).map(move |i| (i, j))) {
            let pair = [names[x], names[y]];
            let is_pair =
                |c: &&Value| pair.iter().all(|&n| c["was_ahead"] == n || c["now_ahead"] == n);
            let found = row.numbers(&format!("t_cross_{}", pair.join("_")))[0];
            match items(&case.0["crossings"]).iter().find(is_pair) {
                Some(first) => assert_close(found.unwrap(), first["t"].as_f64().unwrap(), 1e-3),
                None => assert!(found.is_none_or(|t| t > HORIZON), "{}: {pair:?}", case.name()),
            }
        }
    }
}

#[test]
fn a_small_step_gives_the_reference_states() {
    for case in cases_with("states") {
        for (t, state) in case.0["states"].as_object().unwrap() {
            let t_max = format!("solver.t_max={t}");
            let row = rows(&case.spec(), &["solver.dt=0.0001", "solver.stop_early=false", &t_max]);
            for (name, expected) in case.variables().into_iter().zip(numbers(state)) {
                assert_close(row.number(&format!("{name}_final")), expected, 1e-7);
            }
        }
    }
}

#[test]
fn a_step_too_long_for_the_stiff_model_is_reduced_and_the_run_says_so() {
    for (name, dt) in [("five-species figure 3", 0.01), ("five-species figure 4", 0.015)] {
        let case = case(name);
        let scratch = Scratch::with_spec(&format!("{}[solver]\ndt = {dt}\n", case.spec()));
        let ended = scratch.ok(&["run", "s.toml", "-o", "out", "--no-plot"]);
        assert_contains(&(ended.stdout + &ended.stderr), "solver.dt");
        let summary: Value = serde_json::from_str(&scratch.read("out/summary.json")).unwrap();
        assert_eq!(summary["reduced_step"], 1);
        let row = scratch.table("out/samples");
        assert!(row.number("dt") < dt);
        for (name, x) in case.variables().into_iter().zip(numbers(&case.0["expect"]["final"])) {
            assert_close(row.number(&format!("{name}_final")), x, 1e-8);
        }
    }
}

/// Checks that each sample has the fate of its side of the boundary, where `margin` is zero.
#[track_caller]
fn check_boundary(table: &Table, margin: impl Fn(usize) -> f64, [below, above]: [&str; 2]) {
    let mut decided = [0, 0];
    for (row, fate) in table.fates().iter().enumerate() {
        let margin = margin(row);
        if margin.abs() < 1e-12 || (margin.abs() < 1e-3 && fate.starts_with("undecided")) {
            continue;
        }
        assert_eq!(fate, if margin > 0.0 { above } else { below }, "sample {row}, margin {margin}");
        decided[usize::from(margin > 0.0)] += 1;
    }
    assert!(decided.iter().all(|&count| count >= 3), "{decided:?}");
}

/// An axis that closes in on `value` from both sides.
fn around(name: &str, value: f64) -> String {
    let offsets = (1..=9).flat_map(|digits| [-1.0, 1.0].map(|side| side * 0.1_f64.powi(digits)));
    format!("{name}={:?}", offsets.map(|offset| value * (1.0 + offset)).collect::<Vec<_>>())
}

#[test]
fn the_mutualism_blows_up_exactly_where_its_determinant_is_negative() {
    let critical = |a13: f64| 1.488 * 0.84 * 0.288 / (0.16 * 0.392 + a13 * 0.84);
    for axes in [["a13.step=0.05", "a31.step=0.05"], ["a13=[0.76]", &around("a31", critical(0.76))]]
    {
        let table = rows(MUTUALISM, &axes);
        let (a13, a31) = (column(&table, "a13"), column(&table, "a31"));
        let margin = |row: usize| 1.0 - a31[row] / critical(a13[row]);
        check_boundary(&table, margin, ["unbounded", "equilibrium N1+N2+N3"]);
    }
}

#[test]
fn the_commensal_dies_out_exactly_above_its_threshold() {
    let gain = |a33: f64| 0.288 * 0.594 / a33 + 0.72 * (1.188 + 2.034 * 0.594 / a33) / 4.536;
    for axes in [["d1.step=0.1", "a33.points=30"], [&around("d1", gain(0.342)), "a33=[0.342]"]] {
        let table = rows(MORTALITY, &axes);
        let (d1, a33) = (column(&table, "d1"), column(&table, "a33"));
        let margin = |row: usize| d1[row] / gain(a33[row]) - 1.0;
        check_boundary(&table, margin, ["unbounded", "equilibrium N2+N3"]);
    }
}

#[test]
fn the_discrete_model_doubles_its_period_exactly_at_three() {
    for axis in ["alpha3={ from = 1.1, to = 3.44, points = 300 }", &around("alpha3", 3.0)] {
        let table = rows(DISCRETE, &[axis]);
        let alpha3 = column(&table, "alpha3");
        let fates = ["equilibrium N1+N2+N3", "periodic N1+N2+N3"];
        check_boundary(&table, |row| alpha3[row] - 3.0, fates);
        assert!(table.numbers("period").into_iter().flatten().all(|period| period == 2.0));
    }
}

#[test]
fn five_species_recover_at_the_slowest_of_their_rates() {
    let table = rows(FIVE_SPECIES, &["a1.step=0.7", "a5.step=0.7"]);
    let [a1, a5, lyapunov] = ["a1", "a5", "lyapunov"].map(|name| column(&table, name));
    for row in 0..table.len() {
        let slowest = (a1[row] + 5.44 * a5[row] / 31.64).min(a5[row]).min(4.36);
        assert_close(lyapunov[row], -slowest, 1e-9);
    }
}

#[test]
fn a_species_that_starts_at_zero_stays_there_and_is_absent() {
    for name in ["two-predators example 2", "discrete-commensalism stable coexistence"] {
        let scratch = Scratch::with_spec(&case(name).spec());
        let flags = ["--set", "N2_initial=0", "--json", "--trajectory", "a.parquet"];
        let json = scratch.ok(&[&["inspect", "s.toml"], &flags[..]].concat()).stdout;
        let json: Value = serde_json::from_str(&json).unwrap();
        assert_eq!(json["sample"]["survivors"], "N1+N3");
        assert_eq!(json["sample"]["N2_final"], 0.0);
        // N2 could invade, had it been there.
        assert_eq!(equilibrium(&json, "N1+N3")["stability"], "unstable");
        assert_eq!(equilibrium(&json, "N1+N3")["reached"], true);
        assert!(column(&scratch.table("a.parquet"), "N2").iter().all(|&x| x == 0.0));
    }
}

#[test]
fn the_table_of_equilibria_groups_the_five_species_states_by_their_absentees() {
    let scratch = Scratch::with_spec(&format!("{FIVE_SPECIES}[output]\nequilibria = true\n"));
    let a5 = column(&scratch.run("out", &["--set", "a1=2", "--set", "a5.step=1"]), "a5");
    let table = scratch.table("out/equilibria");
    assert_eq!(table.len(), 32 * a5.len());
    let [sample, n1, n5, unstable] =
        ["sample", "N1_final", "N5_final", "n_unstable"].map(|name| column(&table, name));
    for (row, survivors) in table.labels("survivors").into_iter().flatten().enumerate() {
        let size_of = |name: &str, size: f64| if survivors.contains(name) { size } else { 0.0 };
        let host = size_of("N5", a5[sample[row] as usize] / 31.64);
        assert_close(n5[row], host, 1e-12);
        assert_close(n1[row], size_of("N1", (2.0 + 5.44 * host) / 0.68), 1e-12);
        assert_eq!(unstable[row] as usize, 5 - survivors.matches('N').count());
    }
}

#[test]
fn logistic_growth_settles_and_overtakes_when_its_closed_form_says() {
    let spec = "equations = '''dx/dt = r*x*(1 - x)\ndy/dt = y*(0.5 - y)'''
        parameters.r = { from = 0.01, to = 100, points = 40, scale = 'log' }
        initial = { x = 0.1, y = 0.5 }
        output.transients = true";
    let table = rows(spec, &[]);
    let [r, settled, crossed] = ["r", "t_settle", "t_cross_x_y"].map(|name| column(&table, name));
    for row in 0..table.len() {
        assert_close(settled[row], (9.0_f64 * 99.0).ln() / r[row], 1e-3);
        assert_close(crossed[row], 9.0_f64.ln() / r[row], 1e-3);
    }
}
