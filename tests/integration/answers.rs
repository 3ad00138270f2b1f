//! Samples of the models in `tests/reference/models`, against answers from DOP853 in log
//! coordinates, from exact algebra, or from theory.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde::Deserialize;

use crate::cases::rows;
use crate::support::Table;

/// `undecided` is honest, but these samples all have a fate that can be found.
const MOST_UNDECIDED: usize = 2;
/// The share by which a flow's period may be off. A map's is exact.
const PERIOD_TOLERANCE: f64 = 0.002;

pub fn models_folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/reference/models")
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Answer {
    model: String,
    set: BTreeMap<String, f64>,
    /// This parameter must be an axis, because a constant would be folded into the equations.
    needs_axis: Option<String>,
    outcome: String,
    survivors: Option<String>,
    period: Option<f64>,
    n_feasible: Option<f64>,
    n_feasible_at_least: Option<f64>,
    n_stable: Option<f64>,
}

impl Answer {
    /// The sample is the first row.
    fn settings(&self) -> Vec<String> {
        let setting = |(name, value): (&String, &f64)| match &self.needs_axis {
            Some(axis) if axis == name => format!("{name}=[{value:?}, {:?}]", value + 0.01),
            _ => format!("{name}={value:?}"),
        };
        self.set.iter().map(setting).collect()
    }

    fn fate(&self) -> String {
        format!("{} {}", self.outcome, self.survivors.as_deref().unwrap_or("")).trim().into()
    }

    /// The counts of equilibria are checked even in an undecided row.
    fn faults(&self, row: &Table, is_map: bool) -> Vec<String> {
        let mut faults = Vec::new();
        let mut check = |column: &str, expected: Option<f64>, agree: &dyn Fn(f64, f64) -> bool| {
            let found = row.numbers(column)[0];
            if let Some(expected) = expected.filter(|&it| !found.is_some_and(|x| agree(x, it))) {
                faults.push(format!("{column} is {found:?}, not {expected}"));
            }
        };
        check("n_feasible", self.n_feasible, &|found, expected| found == expected);
        check("n_feasible", self.n_feasible_at_least, &|found, least| found >= least);
        check("n_stable", self.n_stable, &|found, expected| found == expected);
        if row.fates()[0] == self.fate() {
            let tolerance = if is_map { 0.0 } else { PERIOD_TOLERANCE };
            check("period", self.period, &|found, it| (found - it).abs() <= tolerance * it);
        } else if row.label("outcome") != "undecided" {
            faults.push(format!("{}, not {}", row.fates()[0], self.fate()));
        }
        faults
    }
}

#[test]
fn every_sample_has_its_label_period_and_counts() {
    let read = |name: &str| fs::read_to_string(models_folder().join(name)).unwrap();
    let answers: Vec<Answer> = serde_json::from_str(&read("answers.json")).unwrap();
    let judge = |answer: &Answer| {
        let (spec, settings) = (read(&format!("{}.toml", answer.model)), answer.settings());
        let row = rows(&spec, &settings.iter().map(String::as_str).collect::<Vec<_>>());
        let sample = format!("{}.toml --set '{}'", answer.model, settings.join("' --set '"));
        let faults = answer.faults(&row, spec.contains("(t+1)"));
        let wrong = (!faults.is_empty()).then(|| format!("{sample}: {}", faults.join("; ")));
        // A share that is typed as `1 - x - y` cannot be followed to a heteroclinic cycle, so for
        // those samples the reference accepts this one reason.
        let is_accepted = answer.needs_axis.is_some() && row.fates()[0] == "undecided remainder";
        let undecided = (row.label("outcome") == "undecided" && !is_accepted)
            .then(|| format!("{sample}: {}, truly {}", row.fates()[0], answer.fate()));
        (wrong, undecided)
    };
    let (wrong, undecided): (Vec<_>, Vec<_>) = answers.par_iter().map(judge).unzip();
    let [wrong, undecided]: [Vec<String>; 2] =
        [wrong, undecided].map(|lines| lines.into_iter().flatten().collect());
    assert!(
        wrong.is_empty() && undecided.len() <= MOST_UNDECIDED,
        "\n{} wrong of {}:\n{}\n{} undecided:\n{}",
        wrong.len(),
        answers.len(),
        wrong.join("\n"),
        undecided.len(),
        undecided.join("\n")
    );
}
