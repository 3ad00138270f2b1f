//! How a spec names a file of numbers: a path, or `{ file = ..., column = ..., ... }`.

use std::path::{Path, PathBuf};

use toml_edit::{InlineTable, Key, Value};

use crate::expr::parse::Mistake;
use crate::spec::field::{Field, Fields};
use crate::spec::sheet::{CellRange, Selection};
use crate::spec::show;

pub(in crate::spec) const ARRAY_KEYS: [&str; 7] =
    ["file", "column", "by", "where", "missing", "range", "sheet"];

#[derive(Clone, Debug, Default)]
pub(in crate::spec) struct FileForm {
    /// The spec's key that has this form.
    pub(super) key: String,
    /// As it is written in the spec.
    file: String,
    pub(in crate::spec) path: PathBuf,
    /// It is written as a table of keys, and not as a bare path.
    pub(in crate::spec) has_keys: bool,
    pub(in crate::spec) selection: Selection,
    /// The column of the values.
    pub(super) column: Option<String>,
    /// The column that has the labels of each dimension.
    pub(super) by: Vec<String>,
    /// `where`: only rows that have these cells in these columns are read.
    pub(super) filter: Vec<(String, String)>,
    pub(super) missing: Option<f64>,
    /// A run has used the file. Its folder must open even if that release was less doubtful.
    pub(in crate::spec) was_accepted: bool,
}

impl FileForm {
    /// Reads the value of `field`, which may have the `allowed` keys. Its path is from `folder`.
    pub(in crate::spec) fn of(
        field: &Field,
        allowed: &[&str],
        folder: &Path,
    ) -> Result<Self, Mistake> {
        let has_keys = field.value.is_table();
        let keys = if has_keys { field.table()?.allow(allowed)? } else { Fields::default() };
        let file = match keys.get("file") {
            Some(file) => file,
            None if field.value.is_str() => field,
            None => return Err(field.must("be a path in quotes, or `{ file = \"...\" }`")),
        }
        .text()?;
        let text = |key| keys.read(key, |field| field.text().map(String::from));
        let form = Self {
            key: field.key.into(),
            file: file.into(),
            path: folder.join(file),
            has_keys,
            selection: Selection { sheet: text("sheet")?, range: keys.read("range", range)? },
            column: text("column")?,
            by: keys.read("by", names)?.unwrap_or_default(),
            filter: keys.table("where")?.0.iter().map(condition).collect::<Result<_, _>>()?,
            missing: keys.read("missing", Field::number)?,
            was_accepted: false,
        };
        match keys.get("by").or(keys.get("where")) {
            Some(key) if form.column.is_none() => {
                Err(Mistake::at(&key.key_span, format!("`{}` needs `column`", key.key))
                    .help("name the column that has the numbers, as in `column = \"value\"`"))
            }
            _ => Ok(form),
        }
    }

    /// Says which file is not there, and why that may be.
    pub(in crate::spec) fn ensure_exists(&self, field: &Field) -> Result<(), Mistake> {
        if self.path.is_file() {
            return Ok(());
        }
        let help = if self.file.contains(|c: char| c.is_control() || c == '\\') {
            "write the path with `/`"
        } else {
            "a path is relative to the spec's folder"
        };
        Err(Mistake::at(&field.span, format!("there is no file {}", self.path.display()))
            .help(help))
    }

    /// The spec's line for this form with a choice of sheet.
    pub(in crate::spec) fn line_for_sheet(&self, sheet: &str) -> String {
        self.line_with(|form| form.selection.sheet = Some(sheet.into()))
    }

    /// The spec's line for this form after `change`, for the user to copy.
    pub(super) fn line_with(&self, change: impl FnOnce(&mut Self)) -> String {
        let mut form = self.clone();
        change(&mut form);
        let filter: InlineTable = form.filter.iter().cloned().collect();
        let keys: [(&str, Option<Value>); 7] = [
            ("file", Some(form.file.into())),
            ("sheet", form.selection.sheet.map(Value::from)),
            ("range", form.selection.range.map(|range| range.to_string().into())),
            ("column", form.column.map(Value::from)),
            ("by", (!form.by.is_empty()).then(|| form.by.into_iter().collect())),
            ("where", (!filter.is_empty()).then(|| filter.into())),
            ("missing", form.missing.and_then(|missing| show(missing).parse().ok())),
        ];
        let given = keys.into_iter().filter_map(|(key, value)| Some((key, value?)));
        format!("{} = {}", Key::new(form.key), given.collect::<InlineTable>())
    }
}

fn range(field: &Field) -> Result<CellRange, Mistake> {
    CellRange::parse(field.text()?).ok_or_else(|| {
        field.must("be two corners of a block of cells").help(
            "write them as a spreadsheet does, `range = \"A2:L12\"`, and its sheet as `sheet`",
        )
    })
}

/// One name needs no brackets.
fn names(field: &Field) -> Result<Vec<String>, Mistake> {
    let items = if field.value.is_str() { vec![field.clone()] } else { field.list()? };
    items.iter().map(|item| item.text().map(String::from)).collect()
}

fn condition(field: &Field) -> Result<(String, String), Mistake> {
    let cell = match (field.value.as_str(), field.value.as_bool()) {
        (Some(text), _) => text.into(),
        (_, Some(flag)) => flag.to_string(),
        _ => show(field.number().map_err(|_| field.must("be text in quotes, or a number"))?),
    };
    Ok((field.key.into(), cell))
}
