//! What must hold for any sample, tried on seeded samples of the models in `tests/reference/models`.

use std::fs;

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use rayon::prelude::*;

use crate::answers::models_folder;
use crate::cases::rows;
use crate::inspect::items;
use crate::support::{Scratch, Table, files_in};

const SAMPLES_PER_MODEL: usize = 5;
/// A property that holds only because nothing is decided shows nothing.
const LEAST_DECIDED: f64 = 0.9;
/// How far a trajectory may end from its attractor, as a share of the variable's peak.
const ARRIVED: f64 = 0.02;
/// Two solutions for one equilibrium differ by less than this share of the largest population.
const SAME_STATE: f64 = 1e-7;

/// One point of a model's map.
struct MapPoint {
    model: String,
    spec: String,
    /// Every parameter that is not derived.
    values: Vec<(String, f64)>,
}

impl MapPoint {
    fn constants(&self) -> Vec<String> {
        self.values.iter().map(|(name, value)| format!("--set={name}={value:?}")).collect()
    }

    fn row(&self, form: fn(f64) -> String, more: &[&str]) -> Table {
        let set = |(name, value): &(String, f64)| format!("{name}={}", form(*value));
        let settings: Vec<String> = self.values.iter().map(set).collect();
        rows(
            &self.spec,
            &settings.iter().map(String::as_str).chain(more.to_vec()).collect::<Vec<_>>(),
        )
    }
}

/// Each axis is twice at the start of its range, where a term often vanishes.
fn map_points() -> Vec<MapPoint> {
    let mut runner = TestRunner::deterministic();
    let number = |value: &toml::Value| value.as_float().or(value.as_integer().map(|it| it as f64));
    let mut points = Vec::new();
    for path in files_in(&models_folder()) {
        if path.extension().is_none_or(|it| it != "toml") {
            continue;
        }
        let spec = fs::read_to_string(&path).unwrap();
        let table: toml::Table = spec.parse().unwrap();
        for sample in 0..SAMPLES_PER_MODEL {
            let mut axes = 0..;
            let draw = |(name, value): (&String, &toml::Value)| {
                let Some(range) = value.as_table() else {
                    return Some((name.clone(), number(value)?));
                };
                let (from, to) = (number(&range["from"])?, number(&range["to"])?);
                let share = (0.0..1.0_f64).new_tree(&mut runner).unwrap().current();
                let share = if axes.next() == Some(sample / 2) { 0.0 } else { share };
                Some((name.clone(), from + share * (to - from)))
            };
            let values = table["parameters"].as_table().unwrap().iter().filter_map(draw).collect();
            let model = path.file_name().unwrap().to_string_lossy().into_owned();
            points.push(MapPoint { model, spec: spec.clone(), values });
        }
    }
    points
}

/// `faults` gives nothing for a sample that is not decided.
#[track_caller]
fn assert_everywhere(faults: impl Fn(&MapPoint) -> Option<Vec<String>> + Sync) {
    let points = map_points();
    let found: Vec<_> = points.par_iter().map(&faults).collect();
    let lines = points.iter().zip(&found).flat_map(|(point, faults)| {
        let line = |fault| format!("{fault}\n    {} {}", point.model, point.constants().join(" "));
        faults.iter().flatten().map(line)
    });
    let lines: Vec<String> = lines.collect();
    assert!(lines.is_empty(), "\n{}", lines.join("\n"));
    let decided = found.iter().flatten().count();
    assert!(decided as f64 >= LEAST_DECIDED * points.len() as f64, "only {decided} are decided");
}

#[test]
fn a_label_does_not_change_when_a_constant_becomes_a_swept_parameter() {
    assert_everywhere(|point| {
        let fixed = point.row(|value| format!("{value:?}"), &[]);
        let swept = point.row(|value| format!("[{value:?}]"), &[]);
        if [&fixed, &swept].iter().all(|row| row.label("outcome") == "undecided") {
            return None;
        }
        // Equilibria are not sought where `t` appears, which a constant amplitude of 0 prevents.
        let counts =
            ["n_feasible", "stable_states"].into_iter().filter(|it| swept.label(it) != "null");
        let columns = ["outcome", "survivors"].into_iter().chain(counts);
        let differing = columns.filter(|column| fixed.label(column) != swept.label(column));
        let fault = |it| format!("{it} is {}, but swept {}", fixed.label(it), swept.label(it));
        Some(differing.map(fault).collect())
    });
}

#[test]
fn a_row_agrees_with_its_own_trajectory_and_its_own_list_of_equilibria() {
    assert_everywhere(|point| {
        let (scratch, constants) = (Scratch::with_spec(&point.spec), point.constants());
        let mut args = vec!["inspect", "s.toml", "--json", "--trajectory", "series.parquet"];
        args.extend(constants.iter().map(String::as_str));
        let json: serde_json::Value = serde_json::from_str(&scratch.ok(&args).stdout).unwrap();
        (json["sample"]["outcome"] != "undecided").then(|| {
            let series = scratch.table("series.parquet");
            [trajectory_faults(point, &json, &series), listing_faults(&json)].concat()
        })
    });
}

/// The trajectory must end within the extremes that the row gives. None of these models blows up.
fn trajectory_faults(point: &MapPoint, json: &serde_json::Value, series: &Table) -> Vec<String> {
    let row = &json["sample"];
    let later = match row["outcome"].as_str().unwrap() {
        "equilibrium" => None,
        "heteroclinic" => return Vec::new(),
        outcome @ ("unbounded" | "negative" | "failed") => return vec![format!("it is {outcome}")],
        // The series of an oscillation shows only its first turns, so it is followed further.
        _ => {
            let t_max = format!("solver.t_max={}", (3.0 * row["t_end"].as_f64().unwrap()).ceil());
            Some(point.row(|value| format!("{value:?}"), &[&t_max, "solver.stop_early=false"]))
        }
    };
    let fault = |name: &serde_json::Value| {
        let name = name.as_str().unwrap();
        let values: Vec<f64> = series.numbers(name).into_iter().flatten().collect();
        let peak = values.iter().copied().fold(0.0, f64::max);
        let last = later
            .as_ref()
            .map_or(values[values.len() - 1], |it| it.number(&format!("{name}_final")));
        let [low, high] = ["min", "max"].map(|it| row[format!("{name}_{it}")].as_f64().unwrap());
        let inside = low - ARRIVED * peak <= last && last <= high + ARRIVED * peak;
        (!inside).then(|| format!("{name} ends at {last}, and not from {low} to {high}"))
    };
    items(&json["variables"]).iter().filter_map(fault).collect()
}

/// The counts must be those of the list, and an equilibrium that is reached must be in it.
fn listing_faults(json: &serde_json::Value) -> Vec<String> {
    let (row, mut faults) = (&json["sample"], Vec::new());
    if row["n_feasible"].is_null() {
        return faults;
    }
    let feasible: Vec<_> =
        items(&json["equilibria"]).iter().filter(|it| it["feasible"] == true).collect();
    let stable = feasible.iter().filter(|it| it["stability"] == "stable").count();
    for (column, listed) in [("n_feasible", feasible.len()), ("n_stable", stable)] {
        if row[column] != listed {
            faults.push(format!("{column} is {}, but {listed} are listed", row[column]));
        }
    }
    if row["outcome"] == "equilibrium" {
        let last = |name: &serde_json::Value| row[format!("{}_final", name.as_str()?)].as_f64();
        let last: Vec<f64> = items(&json["variables"]).iter().filter_map(last).collect();
        let tolerance = SAME_STATE * last.iter().copied().fold(0.0, f64::max);
        let is_reached = |it: &&serde_json::Value| {
            let state = crate::inspect::numbers(&it["state"]);
            it["survivors"] == row["survivors"]
                && state.iter().zip(&last).all(|(x, y)| (x - y).abs() <= tolerance)
        };
        if !feasible.iter().any(is_reached) {
            faults.push(format!("it ends at {last:?}, which is not listed"));
        }
    } else if row["global_stability"] == "proven" {
        faults.push(format!("it is {}, yet globally stable", row["outcome"]));
    }
    faults
}
