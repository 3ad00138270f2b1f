//! The parts of a spec that name other files: `[community]`, indices, indexed values and
//! `sampling.table`.

use std::path::Path;
use std::sync::Arc;

use crate::expr::parse::{Index, Mistake, Span, fold_name};
use crate::spec::array::{ARRAY_KEYS, ArrayFile, FileForm, Labels};
use crate::spec::community::CommunityTables;
use crate::spec::encoding::{read_small, unreadable};
use crate::spec::field::{Field, Fields};
use crate::spec::name::{Meaning, NameKind};
use crate::spec::names::Names;
use crate::spec::overrides::Overridden;
use crate::spec::record::{SavedSpec, abridge};
use crate::spec::sheet::is_workbook;
use crate::spec::table::{FRAME_FILE, SamplingTable};
use crate::spec::{Draws, InputValue, settings};

/// Where a run folder keeps what it remembers of a sampling table.
const SAVED_TABLE_CONTENTS: &str = "inputs/table.json";
const TABLE_KEYS: [&str; 3] = ["file", "range", "sheet"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
    pub(super) record: &'a mut SavedSpec,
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
                .help("each is the path of a CSV file or a workbook: r and A of x' = x(r + Ax)"));
        };
        let growth = self.array_file("community", growth)?;
        let matrix = self.array_file("community", matrix)?;
        let community = CommunityTables::read(&growth, &matrix, self.notices)?;
        self.record.community = Some(community.orientation());
        Ok(community)
    }

    /// The labels of an index that names a table.
    pub(super) fn row_labels(&mut self, field: &Field) -> Result<Vec<String>, Mistake> {
        let labels = self.array_file("indices", field)?.row_labels(self.notices);
        labels.map(|labels| labels.names).map_err(|mistake| placed(mistake, field))
    }

    /// The values of a key of `section` that has these `indices`, with the last running fastest.
    pub(super) fn elements(
        &mut self,
        section: &str,
        field: &Field,
        indices: &[Index],
    ) -> Result<Vec<f64>, Mistake> {
        let labels = |index: &Index| {
            Labels::new(index.set.labels().into(), format!("the index `{}`", index.name))
        };
        let labels: Vec<Labels> = indices.iter().map(labels).collect();
        let labels: Vec<&Labels> = labels.iter().collect();
        let array = self.array_file(section, field)?.array(&labels, self.notices);
        array.and_then(|array| array.arranged(&labels)).map_err(|mistake| placed(mistake, field))
    }

    /// The file that a key of the spec's `section` names. The run folder gets a copy.
    fn array_file(&mut self, section: &str, field: &Field) -> Result<ArrayFile, Mistake> {
        let form = self.form(field, &ARRAY_KEYS)?;
        form.ensure_exists(field)?;
        let bytes = read_small(&form.path)?;
        // Several keys often take their columns from one table.
        if let Some((saved, _)) = self.record.files.iter().find(|file| file.1 == bytes)
            && section != "community"
        {
            self.record.moved.push((path_key(section, field, &form), saved.clone()));
            return Ok(ArrayFile { form, bytes });
        }
        let stem: String =
            field.key.chars().take_while(|c| c.is_alphanumeric() || *c == '_').collect();
        let extension = if is_workbook(&bytes) { "xlsx" } else { "csv" };
        // Many file systems ignore case, and a spec may have both `A[i,j]` and `a[i]`.
        let is_free = |name: &String| {
            self.record.files.iter().all(|(other, _)| other.to_lowercase() != name.to_lowercase())
        };
        let suffixes = [String::new()].into_iter().chain((2..).map(|count| format!("_{count}")));
        let mut names = suffixes.map(|suffix| format!("inputs/{stem}{suffix}.{extension}"));
        let saved = names.find(is_free).expect("the suffixes never end");
        self.record.moved.push((path_key(section, field, &form), saved.clone()));
        self.record.files.push((saved, bytes.clone()));
        Ok(ArrayFile { form, bytes })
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
        let form = self.form(field, &TABLE_KEYS)?;
        let key = path_key("sampling", field, &form);
        let table = match self.stage {
            Stage::ToRun => {
                let declared = names.inputs().map(|name| name.text.as_str());
                let inputs: Vec<&str> = declared.chain(names.undeclared()).collect();
                form.ensure_exists(field)?;
                SamplingTable::read(form, &inputs, self.notices)?
            }
            Stage::Saved => {
                let note = self.folder.join(SAVED_TABLE_CONTENTS);
                let contents = serde_json::from_slice(&read_small(&note)?);
                let contents = contents.map_err(|error| unreadable(&note, error))?;
                SamplingTable::remembered(form, contents)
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
        let saved = self.keep_table(table.path())?;
        self.record.moved.push((key, saved));
        Ok(Some(Draws::Table(Arc::new(table))))
    }

    /// The path by which a run folder's spec names the sampling table at `path`.
    fn keep_table(&mut self, path: &Path) -> Result<String, Mistake> {
        if self.stage == Stage::Saved || !path.ends_with(FRAME_FILE) {
            return Ok(path.display().to_string());
        }
        let bytes = std::fs::read(path).map_err(|error| unreadable(path, error))?;
        let saved = format!("inputs/{FRAME_FILE}");
        self.record.files.push((saved.clone(), bytes));
        Ok(saved)
    }

    fn form(&self, field: &Field, allowed: &[&str]) -> Result<FileForm, Mistake> {
        let mut form = FileForm::of(field, allowed, self.folder)?;
        form.was_accepted = self.stage == Stage::Saved;
        Ok(form)
    }
}

/// Points at the key whose file has a fault, since many keys may name one file.
fn placed(mistake: Mistake, field: &Field) -> Mistake {
    Mistake { span: mistake.span.or(Some(field.span.clone())), ..mistake }
}

/// The keys that lead from the top of the spec to a file's path.
fn path_key(section: &str, field: &Field, form: &FileForm) -> Vec<String> {
    [section, field.key]
        .into_iter()
        .chain(form.has_keys.then_some("file"))
        .map(String::from)
        .collect()
}
