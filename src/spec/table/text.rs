//! Sampling tables in CSV and its relatives.

use std::io::Read;
use std::path::Path;

use super::{Chosen, choose, matcher};
use crate::expr::parse::Mistake;
use crate::spec::numerals::{self, Numerals};
use crate::spec::sheet::{Row, Sheet};

/// The header is sought in this many rows. Stan writes about 50 lines above its own.
const HEADER_SEARCH_ROWS: usize = 200;

/// A last row that starts with one of these was added by a spreadsheet.
const SUMMARY_LABELS: [&str; 5] = ["total", "totals", "grand total", "sum", "average"];

pub(super) fn read(
    file: impl Read,
    path: &Path,
    inputs: &[&str],
    notices: &mut Vec<String>,
    keep: &mut impl FnMut(f64) -> Result<(), Mistake>,
) -> Result<Vec<Chosen>, Mistake> {
    let name = path.display();
    let mut sheet = Sheet::open(file, path, notices)?;
    let (mut first_rows, mut row) = (Vec::new(), Row::default());
    while first_rows.len() < HEADER_SEARCH_ROWS && sheet.next(&mut row)? {
        first_rows.push(row.clone());
    }
    let Some(header_row) = find_header(&first_rows, inputs) else {
        return Err(Mistake::new(format!("{name} is empty")));
    };
    let header = first_rows[header_row].labels();
    let chosen = choose(&header, path, inputs, notices)?;
    let is_data = |row: &&Row| row.cells().all(|cell| numerals::parse(cell).is_some());
    if let Some(row) =
        first_rows[..header_row].iter().filter(is_data).find(|row| row.width() == header.len())
    {
        return Err(Mistake::new(format!(
            "{name}, row {}: numbers come before the header",
            row.line
        ))
        .help("move the header to the top"));
    }
    let body = &first_rows[header_row + 1..];

    // R's write.table gives row names no heading. Between commas, decimal commas look the same.
    let separator = sheet.separator;
    let mut data = body.iter().filter(|row| !row.is_comment());
    let skip = usize::from(separator != b',' && data.all(|row| row.width() == header.len() + 1));
    if skip == 1 && !body.is_empty() {
        notices.push(format!("the first cell of each row of {name} has no heading and is ignored"));
    }
    let mut numerals = Numerals::default();
    let mut last_total = None;
    let mut read_row = |row: &Row| {
        if row.is_comment() {
            return Ok(());
        }
        let (width, expected) = (row.width(), skip + header.len());
        // Between spaces, a missing cell shifts the rest.
        if width > expected || (width < expected && separator == b' ') {
            let line = row.line;
            return Err(Mistake::new(format!("{name}, row {line}: {width} cells, not {expected}"))
                .help(
                    "give each column a name; with decimal commas, separate cells by semicolons",
                ));
        }
        let cells: Vec<&str> = row.cells().skip(skip).collect();
        last_total = SUMMARY_LABELS
            .iter()
            .any(|label| row.cells().next().is_some_and(|first| first.eq_ignore_ascii_case(label)))
            .then_some(row.line);
        chosen.iter().try_for_each(|Chosen { place, input }| {
            let cell = cells.get(*place).copied().unwrap_or("");
            let place =
                || format!("{name}, row {}, column {} (`{input}`)", row.line, skip + place + 1);
            keep(numerals.read(cell, place)?)
        })
    };
    body.iter().try_for_each(&mut read_row)?;
    while sheet.next(&mut row)? {
        read_row(&row)?;
    }
    if let Some(line) = last_total {
        return Err(Mistake::new(format!(
            "{name}, row {line}: this looks like a summary, not a sample"
        ))
        .help("remove the row, or change its label"));
    }
    numerals.finish(separator == b';')?;
    Ok(chosen)
}

/// The row that names the most inputs, or else the likeliest one to complain about.
fn find_header(rows: &[Row], inputs: &[&str]) -> Option<usize> {
    let input_of = matcher(inputs);
    let rank = |row: &Row| {
        let labels = row.labels();
        let named = labels.iter().filter(|label| input_of(label).is_some()).count();
        // A comment or a title that mentions an input is no header if it is not as wide as the data.
        let as_wide = rows.last().is_some_and(|last| labels.len().abs_diff(last.width()) <= 1);
        (named > 0 && !row.is_comment(), named, as_wide)
    };
    (0..rows.len()).rev().max_by_key(|&row| rank(&rows[row]))
}
