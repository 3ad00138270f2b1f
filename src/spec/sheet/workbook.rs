//! The rows of one sheet of an .xlsx workbook.

use std::collections::BTreeMap;
use std::io::{Read, Seek};
use std::path::Path;

use calamine::{DataRef, Reader, SheetType, Xlsx, XlsxError};

use super::row::Row;
use crate::expr::parse::Mistake;
use crate::spec::contain::contain_panic;

/// A workbook is a zip archive.
pub(super) const MAGIC: &[u8] = b"PK\x03\x04";
/// A sheet is held in memory, as its rows' cells up to the last filled one: about 100 MB of them.
const MOST_CELLS: usize = 1 << 22;

pub(in crate::spec) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC)
}

/// Without a `sheet`, only one may have any cells.
pub(super) fn rows(
    file: impl Read + Seek,
    path: &Path,
    sheet: Option<&str>,
    line_for: impl Fn(&str) -> String,
) -> Result<std::vec::IntoIter<Row>, Mistake> {
    let read = || {
        let mut book = Xlsx::new(file).map_err(|error| not_a_workbook(path, error))?;
        let name = choose(&mut book, path, sheet, line_for)?;
        rows_of(&mut book, path, &name)
    };
    let rows = contain_panic(read).unwrap_or_else(|| Err(not_a_workbook(path, "it is damaged")));
    Ok(rows?.into_iter())
}

fn not_a_workbook(path: &Path, cause: impl std::fmt::Display) -> Mistake {
    Mistake::new(format!("cannot read {} as an .xlsx workbook: {cause}", path.display()))
        .help("save it as .xlsx or CSV; unpack a zip archive first")
}

fn choose(
    book: &mut Xlsx<impl Read + Seek>,
    path: &Path,
    wanted: Option<&str>,
    line_for: impl Fn(&str) -> String,
) -> Result<String, Mistake> {
    let sheets = book.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let names: Vec<String> = sheets.map(|sheet| sheet.name.clone()).collect();
    let listed = |names: &[String]| format!("`{}`", names.join("`, `"));
    if let Some(wanted) = wanted {
        // Spreadsheets ignore case in these names, and a tab does not show a space at its end.
        let key = |name: &str| name.trim().to_lowercase();
        let exact = names.iter().find(|name| *name == wanted);
        let found = exact.or_else(|| names.iter().find(|name| key(name) == key(wanted)));
        return found.cloned().ok_or_else(|| {
            let all = format!("choose from {}", listed(&names));
            let mistake = Mistake::new(format!("{} has no sheet `{wanted}`", path.display()));
            mistake.suggest(wanted, names.iter().map(String::as_str), all)
        });
    }
    let (mut filled, mut likeliest) = (Vec::new(), (0, 0));
    for name in names {
        if let Some(numbers) = count_numbers(book, &name).map_err(|e| not_a_workbook(path, e))? {
            likeliest = likeliest.max((numbers, filled.len()));
            filled.push(name);
        }
    }
    match &filled[..] {
        [] => Err(not_a_workbook(path, "it has no sheet with any cells")),
        [only] => Ok(only.clone()),
        _ => {
            let message = format!("{} has several sheets: {}", path.display(), listed(&filled));
            let line = line_for(&filled[likeliest.1]);
            Err(Mistake::new(message).help(format!("choose one, as in:\n{line}")))
        }
    }
}

/// Nothing for a sheet with no cells at all.
fn count_numbers(book: &mut Xlsx<impl Read + Seek>, name: &str) -> Result<Option<u64>, XlsxError> {
    let (mut cells, mut numbers) = (book.worksheet_cells_reader(name)?, None);
    while let Some(cell) = cells.next_cell()? {
        match cell.get_value() {
            DataRef::Int(_) | DataRef::Float(_) => *numbers.get_or_insert(0) += 1,
            other if text(other).is_empty() => {}
            _ => numbers = numbers.or(Some(0)),
        }
    }
    Ok(numbers)
}

/// Reads cell by cell, because the library's own grid reaches to the furthest formatted cell.
fn rows_of(
    book: &mut Xlsx<impl Read + Seek>,
    path: &Path,
    name: &str,
) -> Result<Vec<Row>, Mistake> {
    let failed = |error| not_a_workbook(path, error);
    let mut cells = book.worksheet_cells_reader(name).map_err(failed)?;
    let mut rows = BTreeMap::<u32, Vec<String>>::new();
    let mut held = 0;
    while let Some(cell) = cells.next_cell().map_err(failed)? {
        let (value, (row, column)) = (text(cell.get_value()), cell.get_position());
        if value.is_empty() {
            continue;
        }
        let (row, column) = (rows.entry(row).or_default(), column as usize);
        held += (column + 1).saturating_sub(row.len());
        if held > MOST_CELLS {
            let message =
                format!("{} has more than {MOST_CELLS} cells in `{name}`", path.display());
            return Err(Mistake::new(message).help("save that sheet as CSV"));
        }
        row.resize(row.len().max(column + 1), String::new());
        row[column] = value;
    }
    let row = |(index, cells): (u32, Vec<String>)| {
        let line = u64::from(index) + 1;
        Row { line, sheet_row: line, record: cells.into(), spaced: false }
    };
    Ok(rows.into_iter().map(row).collect())
}

/// A number keeps every digit, whatever the cell's format shows. A formula gives its saved result.
fn text(value: &DataRef) -> String {
    match value {
        DataRef::Empty => String::new(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::SharedString(text) => (*text).into(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        // Excel makes 1 May of a typed `1.5` where commas are decimal. Its day count is no value.
        DataRef::DateTime(date) => {
            let (year, month, day, ..) = date.to_ymd_hms_milli();
            format!("{year}-{month:02}-{day:02}")
        }
        DataRef::Error(error) => error.to_string(),
    }
}
