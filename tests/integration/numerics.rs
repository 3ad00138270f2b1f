//! Pins the rows of every bundled sweep to `NUMERICS_VERSION`.
//!
//! A run is resumed whenever that number is the same, so a change that alters a row without raising
//! it would mix two kinds of rows in one folder.

use std::collections::BTreeMap;
use std::path::Path;
use std::{env, fs};

use arrow::datatypes::DataType;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::support::{Scratch, Table, files_in};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const PINS: &str = "tests/reference/row_hashes.json";
const RENEW: &str = "RENEW_HASHES=1 cargo test --test integration numerics";

/// Enough samples to meet each sweep's main outcomes, and few enough to run in a moment.
const SAMPLES: f64 = 100.0;
/// For each point of a grid that also has random draws.
const DRAWS_PER_POINT: i64 = 2;

#[derive(Default, PartialEq, Serialize, Deserialize)]
struct Pins {
    numerics_version: u64,
    /// For each sweep: as it is bundled, and with every optional output.
    hashes: BTreeMap<String, [String; 2]>,
}

#[test]
fn rows_change_only_with_the_numerics_version() {
    let path = Path::new(ROOT).join(PINS);
    let pinned: Pins = match fs::read_to_string(&path) {
        Ok(text) => serde_json::from_str(&text).unwrap(),
        Err(_) => Pins::default(),
    };
    let found = run_bundled_sweeps();

    let has_changed = |name: &&String| pinned.hashes.get(*name) != found.hashes.get(*name);
    let (changed, unpinned): (Vec<_>, Vec<_>) =
        found.hashes.keys().filter(has_changed).partition(|it| pinned.hashes.contains_key(*it));
    assert!(
        changed.is_empty() || found.numerics_version > pinned.numerics_version,
        "The rows of {changed:?} have changed. If they should have, raise NUMERICS_VERSION in \
         src/engine/mod.rs above {}, then renew the hashes:\n    {RENEW}\n\
         If only a spec has changed, or nobody has runs with that number yet, keep the number and \
         delete {PINS} before renewing.",
        pinned.numerics_version
    );
    if env::var_os("RENEW_HASHES").is_some() {
        return fs::write(path, serde_json::to_string_pretty(&found).unwrap() + "\n").unwrap();
    }
    assert!(unpinned.is_empty(), "{PINS} has no hash for {unpinned:?}. Run:\n    {RENEW}");
    assert!(found == pinned, "{PINS} is for another version or other sweeps. Run:\n    {RENEW}");
}

fn run_bundled_sweeps() -> Pins {
    let mut pins = Pins::default();
    let mut specs = files_in(&Path::new(ROOT).join("sweeps"));
    specs.retain(|path| path.extension().is_some_and(|it| it == "toml"));
    for path in specs {
        let scratch = Scratch::with_spec(&on_a_small_grid(&fs::read_to_string(&path).unwrap()));
        scratch.run("plain", &[]);
        scratch.run("full", &["--set=output.equilibria=true", "--set=output.transients=true"]);
        let manifest: serde_json::Value =
            serde_json::from_str(&scratch.read("plain/run.json")).unwrap();
        pins.numerics_version = manifest["numerics"].as_u64().unwrap();
        let name = path.file_stem().unwrap().to_string_lossy().into_owned();
        pins.hashes.insert(name, ["plain", "full"].map(|dir| hash_of_run(&scratch.path(dir))));
    }
    pins
}

/// The same spec over the same ranges, with about [`SAMPLES`] samples.
fn on_a_small_grid(spec: &str) -> String {
    let mut spec: toml::Table = spec.parse().unwrap();
    let sections = spec.iter_mut().filter_map(|(_, section)| section.as_table_mut());
    let values = sections.flatten().filter_map(|(_, value)| value.as_table_mut());
    let axes: Vec<_> = values.filter(|value| value.contains_key("from")).collect();
    let draws = if axes.is_empty() { SAMPLES as i64 } else { DRAWS_PER_POINT };
    let points = SAMPLES.powf(1.0 / axes.len() as f64).round() as i64;
    for axis in axes {
        axis.remove("step");
        axis.insert("points".into(), points.into());
    }
    if let Some(value) = spec.get_mut("sampling").and_then(|it| it.get_mut("draws")) {
        *value = draws.into();
    }
    spec.to_string()
}

/// Covers the values of every table, and not how Parquet encodes them or splits them into parts.
fn hash_of_run(dir: &Path) -> String {
    let mut hash = Sha256::new();
    for name in ["samples", "equilibria", "orbits"] {
        if !dir.join(name).is_dir() {
            continue;
        }
        let table = Table::read(&dir.join(name));
        for column in table.columns() {
            // Debug text gives each float exactly, and tells -0 from 0.
            let values = match table.0[&column].data_type() {
                DataType::Float64 => format!("{:?}", table.numbers(&column)),
                _ => format!("{:?}", table.labels(&column)),
            };
            hash.update(format!("{name}.{column}={values}\n"));
        }
    }
    hash.finalize()[..8].iter().map(|byte| format!("{byte:02x}")).collect()
}
