//! The parts of a spec that name other files: `[community]` and `sampling.table`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::expr::parse::{Mistake, Span, fold_name};
use crate::spec::community::CommunityTables;
use crate::spec::encoding::{read_small, unreadable};
use crate::spec::field::{Field, Fields};
use crate::spec::names::{Meaning, NameKind, Names};
use crate::spec::overrides::Overridden;
use crate::spec::record::{Record, abridge};
use crate::spec::table::SamplingTable;
use crate::spec::{Draws, InputValue, settings};

/// Where a run folder keeps what its spec refers to.
const SAVED_GROWTH: &str = "inputs/growth.csv";
const SAVED_INTERACTIONS: &str = "inputs/interactions.csv";
const SAVED_TABLE_CONTENTS: &str = "inputs/table.json";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    ToRun,
    /// The copy in a run folder.
    Saved,
}

/// Reads the files that a spec names, and notes in `record` what a run folder must keep of them.
pub(super) struct NamedFiles<'a> {
    /// The spec's top-level keys.
    pub(super) top: &'a Fields<'a>,
    /// Paths are relative to this.
    pub(super) folder: &'a Path,
    pub(super) stage: Stage,
    pub(super) record: &'a mut Record,
    pub(super) notices: &'a mut Vec<String>,
}

impl NamedFiles<'_> {
    pub(super) fn community(&mut self, heading: &Span) -> Result<CommunityTables, Mistake> {
        if self.top.get("equations").is_some() {
            return Err(Mistake::at(heading, "a spec has `equations` or a [community], not both"));
        }
        let keys = settings::section(self.top, "community")?;
        let (Some(growth), Some(matrix)) = (keys.get("growth"), keys.get("interactions")) else {
            return Err(Mistake::at(heading, "a community needs both `growth` and `interactions`")
                .help("each is the path of a CSV file: r and A of x' = x(r + Ax)"));
        };
        let (growth, matrix) = (self.path(growth)?, self.path(matrix)?);
        let (r, a) = (read_small(&growth)?, read_small(&matrix)?);
        let community = CommunityTables::read((&r, &growth), (&a, &matrix), self.notices)?;
        self.record.community = Some(community.orientation());
        for (key, saved, bytes) in
            [("growth", SAVED_GROWTH, r), ("interactions", SAVED_INTERACTIONS, a)]
        {
            self.record.moved.push((["community", key], saved.into()));
            self.record.files.push((saved.into(), bytes));
        }
        Ok(community)
    }

    /// Gives each input that the table has a column for to the table, declaring it if need be.
    pub(super) fn table(
        &mut self,
        names: &mut Names,
        overridden: &[Overridden],
    ) -> Result<Option<Draws>, Mistake> {
        let keys = settings::section(self.top, "sampling")?;
        let Some(field) = keys.get("table") else { return Ok(None) };
        let no_draws = "the table's rows take the place of draws";
        if let Some(other) = keys.0.iter().find(|other| other.key != "table") {
            let message = format!("`{}` cannot be combined with `table`", other.key);
            return Err(
                Mistake::at(&other.key_span, message).help(format!("remove it: {no_draws}"))
            );
        }
        let random = |meaning: &Meaning| matches!(meaning, Meaning::Value(InputValue::Random(_)));
        if let Some(name) = names.inputs().find(|name| random(&name.meaning)) {
            let message = format!("`{}` is random, but the spec has a sampling table", name.text);
            return Err(
                Mistake::at(&name.span, message).help(format!("give it a column: {no_draws}"))
            );
        }
        let table = match self.stage {
            Stage::ToRun => {
                let declared = names.inputs().map(|name| name.text.as_str());
                let inputs: Vec<&str> = declared.chain(names.undeclared()).collect();
                SamplingTable::read(&self.path(field)?, &inputs, self.notices)?
            }
            Stage::Saved => {
                let note = self.folder.join(SAVED_TABLE_CONTENTS);
                let contents = serde_json::from_slice(&read_small(&note)?);
                let contents = contents.map_err(|error| unreadable(&note, error))?;
                SamplingTable::remembered(self.folder.join(field.text()?), contents)
            }
        };
        let mut replaced = Vec::new();
        for (column, input) in table.contents.columns.iter().enumerate() {
            let meaning = Meaning::Value(InputValue::Table(column));
            let Some(name) = names.get_mut(input) else {
                names.declare(input, NameKind::Parameter, meaning, &field.span)?;
                continue;
            };
            if overridden.iter().any(|set| fold_name(&set.name) == fold_name(input)) {
                return Err(Mistake::new(format!(
                    "--set: `{input}` comes from the sampling table"
                ))
                .help("remove its column to set it, or pick a row with `inspect --sample N`"));
            }
            match std::mem::replace(&mut name.meaning, meaning) {
                Meaning::Missing => {}
                Meaning::Value(InputValue::Axis(_)) => {
                    let message =
                        format!("`{input}` is both a grid axis and a column of the table");
                    return Err(Mistake::at(&name.span, message).help("remove one of the two"));
                }
                _ => replaced.push(input.as_str()),
            }
        }
        if !replaced.is_empty() {
            let replaced = abridge(replaced.join(", "));
            self.notices
                .push(format!("the table's columns replace the spec's values of {replaced}"));
        }
        let contents =
            serde_json::to_vec_pretty(&table.contents).expect("names and numbers are JSON");
        self.record.files.push((SAVED_TABLE_CONTENTS.into(), contents));
        self.record.moved.push((["sampling", "table"], table.path.display().to_string()));
        Ok(Some(Draws::Table(Arc::new(table))))
    }

    fn path(&self, field: &Field) -> Result<PathBuf, Mistake> {
        let written = field.text()?;
        let path = self.folder.join(written);
        if path.is_file() {
            return Ok(path);
        }
        let help = if written.contains(|c: char| c.is_control() || c == '\\') {
            "write the path with `/`"
        } else {
            "a path is relative to the spec's folder"
        };
        Err(Mistake::at(&field.span, format!("there is no file {}", path.display())).help(help))
    }
}
