//! `ecosweep example`.

use super::{print, tell};
use crate::failure::Failure;
use crate::text::table;

/// The name and text of each spec under `sweeps/`.
const SWEEPS: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/sweeps.rs"));

#[derive(clap::Args)]
pub(super) struct ExampleArgs {
    /// The sweep to print; without it, all are listed
    name: Option<String>,
}

pub(super) fn execute(args: &ExampleArgs) -> Result<(), Failure> {
    let Some(asked) = &args.name else {
        let rows = SWEEPS.iter().map(|(name, text)| vec![name.to_string(), title(text)]);
        print(&table(&rows.collect::<Vec<_>>(), 2))?;
        tell("\nSave one with: ecosweep example NAME > sweep.toml");
        return Ok(());
    };
    let wanted = asked.trim_start_matches("sweeps/").trim_end_matches(".toml").replace('-', "_");
    if let Some((_, text)) = SWEEPS.iter().find(|(name, _)| name.eq_ignore_ascii_case(&wanted)) {
        return print(text);
    }
    let likeness = |name: &str| strsim::jaro_winkler(name, &wanted);
    let names = SWEEPS.iter().map(|(name, _)| *name);
    let nearest = names.max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default();
    Err(Failure::Usage(format!(
        "no bundled sweep is called `{asked}`. The nearest is `{nearest}`, and `ecosweep example` \
         lists them all."
    )))
}

fn title(spec: &str) -> String {
    let table: toml::Table = spec.parse().unwrap_or_default();
    table.get("title").and_then(toml::Value::as_str).unwrap_or_default().into()
}
