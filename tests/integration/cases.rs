//! The reference cases: published models, with answers from a Taylor integrator at machine
//! precision and from exact linear algebra.

use ecosweep::{Spec, Sweep};
use serde_json::Value;

use crate::support::Table;

pub struct Case(pub Value);

fn read(json: &str) -> Vec<Case> {
    serde_json::from_str::<Vec<Value>>(json).unwrap().into_iter().map(Case).collect()
}

pub fn papers() -> Vec<Case> {
    read(include_str!("../reference/papers.json"))
}

pub fn literature() -> Vec<Case> {
    read(include_str!("../reference/literature.json"))
}

pub fn case(name: &str) -> Case {
    papers().into_iter().chain(literature()).find(|case| case.name() == name).unwrap()
}

/// The samples of a spec, computed in this process.
#[track_caller]
pub fn rows(spec: &str, overrides: &[&str]) -> Table {
    let spec = Spec::parse(spec, overrides).unwrap_or_else(|error| panic!("{error}"));
    let sweep = Sweep::new(spec);
    let batches: Vec<_> = sweep.batches().map(Result::unwrap).collect();
    Table(arrow::compute::concat_batches(&sweep.schema(), &batches).unwrap())
}

impl Table {
    /// The first row's value.
    #[track_caller]
    pub fn number(&self, column: &str) -> f64 {
        self.numbers(column)[0].unwrap_or_else(|| panic!("{column} is null"))
    }

    /// The first row's label, or `null`.
    pub fn label(&self, column: &str) -> String {
        self.labels(column)[0].clone().unwrap_or("null".into())
    }

    /// Each row's outcome, with its survivors or its reason.
    pub fn fates(&self) -> Vec<String> {
        let [outcome, survivors, reason] =
            ["outcome", "survivors", "reason"].map(|c| self.labels(c));
        let parts = |row: usize| [&outcome[row], &survivors[row], &reason[row]].map(Clone::clone);
        (0..self.len())
            .map(|row| parts(row).into_iter().flatten().collect::<Vec<_>>().join(" "))
            .collect()
    }
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, relative: f64) {
    assert!((found - expected).abs() <= relative * expected.abs(), "{found} is not {expected}");
}

impl Case {
    pub fn name(&self) -> &str {
        self.0["name"].as_str().unwrap()
    }

    pub fn equations(&self) -> &str {
        self.0["equations"].as_str().unwrap()
    }

    pub fn variables(&self) -> Vec<&str> {
        self.0["initial"].as_object().unwrap().keys().map(String::as_str).collect()
    }

    pub fn spec(&self) -> String {
        self.spec_with(self.equations(), 1.0)
    }

    /// With other equations, and the start multiplied by `unit`.
    pub fn spec_with(&self, equations: &str, unit: f64) -> String {
        let table = |key: &str, unit: f64| -> String {
            let entries = self.0[key].as_object().unwrap().iter();
            entries
                .map(|(name, x)| format!("{name} = {:?}\n", x.as_f64().unwrap() * unit))
                .collect()
        };
        let signed = if self.0["signed"] == true {
            format!("signed = {:?}\n", self.variables())
        } else {
            String::new()
        };
        let (parameters, initial) = (table("parameters", 1.0), table("initial", unit));
        format!(
            "{signed}equations = '''\n{equations}\n'''\n[parameters]\n{parameters}[initial]\n{initial}"
        )
    }
}
