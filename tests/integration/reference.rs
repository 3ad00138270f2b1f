//! The fate of every reference case, with no `[solver]` table.

use crate::cases::{Case, literature, papers, rows};
use crate::support::Table;

/// What is wrong with a case's row.
fn faults(case: &Case, row: &Table) -> Vec<String> {
    let (expect, mut faults) = (&case.0["expect"], Vec::new());
    let outcome = expect["outcome"].as_str().unwrap();
    let fate = format!("{outcome} {}", expect["survivors"].as_str().unwrap_or(""));
    if row.fates()[0] != fate.trim() {
        return vec![format!("{}, not {fate}", row.fates()[0])];
    }
    let mut check = |column: &str, expected: Option<f64>, tolerance: &dyn Fn(f64) -> f64| {
        let found = row.numbers(column)[0];
        let close = found.zip(expected).map(|(a, b)| (a - b).abs() <= tolerance(b.abs()));
        if !close.unwrap_or(found == expected) {
            faults.push(format!("{column} is {found:?}, not {expected:?}"));
        }
    };
    let is_map = case.equations().contains("(t+1)");
    check("period", expect["period"].as_f64(), &|period| if is_map { 0.0 } else { 0.002 * period });
    // The reference averages a map's exponent over a finite orbit, even at a fixed point.
    let exact = case.0["equilibria"]
        .as_array()
        .filter(|_| is_map && outcome == "equilibrium")
        .and_then(|all| {
            let own = all
                .iter()
                .find(|it| it["survivors"] == expect["survivors"] && it["stability"] == "stable")?;
            Some(own["eigenvalues"][0][0].as_f64()?.hypot(own["eigenvalues"][0][1].as_f64()?).ln())
        });
    check("lyapunov", exact.or(expect["lyapunov"].as_f64()), &|size| match outcome {
        "equilibrium" => 1e-6,
        "chaotic" => 0.3 * size,
        _ => 0.005 + 0.02 * size,
    });
    if outcome == "negative" {
        check("t_end", expect["t_end"].as_f64(), &|_| 0.0);
    } else if case.name().starts_with("host-commensal") && outcome == "unbounded" {
        check("t_end", case.0["passes_1e12_at"].as_f64(), &|t| 1e-3 * t);
    }
    for (i, name) in case.variables().into_iter().enumerate() {
        if outcome == "equilibrium" {
            for measure in ["final", "min", "max", "mean"] {
                check(&format!("{name}_{measure}"), expect["final"][i].as_f64(), &|x| 1e-8 * x);
            }
        } else if outcome == "periodic" || outcome == "quasiperiodic" {
            let range = expect["max"][i].as_f64().unwrap() - expect["min"][i].as_f64().unwrap();
            for measure in ["min", "max", "mean"] {
                check(&format!("{name}_{measure}"), expect[measure][i].as_f64(), &|_| 0.01 * range);
            }
        }
    }
    faults
}

#[track_caller]
fn assert_all(cases: Vec<Case>, faults: impl Fn(&Case) -> Vec<String>) {
    let named = |case: &Case| {
        faults(case)
            .into_iter()
            .map(|fault| format!("{}: {fault}", case.name()))
            .collect::<Vec<_>>()
    };
    let found: Vec<String> = cases.iter().flat_map(named).collect();
    assert!(found.is_empty(), "\n{}", found.join("\n"));
}

fn all_cases() -> Vec<Case> {
    papers().into_iter().chain(literature()).collect()
}

#[test]
fn the_five_papers() {
    assert_all(papers(), |case| faults(case, &rows(&case.spec(), &[])));
}

#[test]
fn the_literature() {
    assert_all(literature(), |case| faults(case, &rows(&case.spec(), &[])));
}

/// The equations for populations measured in `1 / unit` and a clock that runs `speed` times faster.
fn rescaled(case: &Case, unit: f64, speed: f64) -> String {
    let variables = case.variables();
    let line = |line: &str| {
        let (left, right) = line.split_once('=').unwrap();
        let words = right.split_inclusive(|c: char| !c.is_alphanumeric()).map(|piece| {
            let (word, rest) =
                piece.split_at(piece.trim_end_matches(|c: char| !c.is_alphanumeric()).len());
            match word {
                "t" => format!("(t*{speed:e}){rest}"),
                _ if variables.contains(&word) => format!("({word}/{unit:e}){rest}"),
                _ => piece.into(),
            }
        });
        let factor = if left.contains("/dt") {
            unit * speed
        } else if left.contains("(t+1)") {
            unit
        } else {
            1.0
        };
        format!("{left}= {factor:e}*({})\n", words.collect::<String>())
    };
    case.equations().lines().map(line).collect()
}

fn label_faults(case: &Case, spec: &str, variant: &str) -> Option<String> {
    let (row, expect) = (rows(spec, &[]), &case.0["expect"]);
    let sorted = |survivors: &str| {
        let mut names: Vec<String> = survivors.split('+').map(String::from).collect();
        names.sort();
        names
    };
    let same = row.label("outcome") == expect["outcome"]
        && sorted(&row.label("survivors"))
            == sorted(expect["survivors"].as_str().unwrap_or("null"));
    (!same).then(|| format!("{variant} gives {}", row.fates()[0]))
}

#[test]
fn units_change_no_label() {
    assert_all(all_cases(), |case| {
        let scales = [(1e-6, 1.0), (1e10, 1.0), (1.0, 1e-3), (1.0, 1e3)].into_iter();
        let fault = |(unit, speed)| {
            let spec = case.spec_with(&rescaled(case, unit, speed), unit);
            label_faults(case, &spec, &format!("unit {unit:e} and speed {speed:e}"))
        };
        scales.filter_map(fault).collect()
    });
}

#[test]
fn the_order_of_the_equations_changes_no_label() {
    assert_all(all_cases(), |case| {
        let reversed: Vec<&str> = case.equations().lines().rev().collect();
        label_faults(case, &case.spec_with(&reversed.join("\n"), 1.0), "reversing")
            .into_iter()
            .collect()
    });
}

#[test]
fn a_disguised_lotka_volterra_model_gets_the_same_answers() {
    let recognised = all_cases().into_iter().filter(|case| case.0["equilibria"].is_array());
    assert_all(recognised.collect(), |case| {
        let x = case.variables()[0];
        let disguise = |line: &str| line.replace(" = ", &format!(" = exp({x} - {x})*(")) + ")\n";
        let equations: String = case.equations().lines().map(disguise).collect();
        let (plain, general) =
            (rows(&case.spec(), &[]), rows(&case.spec_with(&equations, 1.0), &[]));
        let columns = ["n_feasible", "stable_states", "coexistence"].into_iter();
        let differing = columns.filter(|column| plain.label(column) != general.label(column));
        let differing = differing.map(|column| format!("{column} is {}", general.label(column)));
        differing.chain(faults(case, &general)).collect()
    });
}
