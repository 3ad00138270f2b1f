//! `ecosweep example`.

use super::{print, tell};
use crate::failure::Failure;
use crate::spec::{BUNDLED, bundled};
use crate::text::table;

#[derive(clap::Args)]
pub(super) struct ExampleArgs {
    /// The sweep to print; without it, all are listed
    name: Option<String>,
}

pub(super) fn execute(args: &ExampleArgs) -> Result<(), Failure> {
    let Some(asked) = &args.name else {
        let rows = BUNDLED.iter().map(|(name, text)| vec![name.to_string(), title(text)]);
        print(&table(&rows.collect::<Vec<_>>(), 2))?;
        tell("\nSave one with: ecosweep example NAME > sweep.toml");
        return Ok(());
    };
    print(bundled(asked)?)
}

fn title(spec: &str) -> String {
    let table: toml::Table = spec.parse().unwrap_or_default();
    table.get("title").and_then(toml::Value::as_str).unwrap_or_default().into()
}
