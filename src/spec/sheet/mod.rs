//! Streams the rows of a CSV file or of one sheet of a workbook, or of a range of either.

mod delimited;
mod range;
mod row;
mod workbook;

use std::io::{Read, Seek};
use std::path::Path;

pub(super) use range::CellRange;
pub(super) use row::Row;
pub(super) use workbook::is_workbook;

use super::encoding::unreadable;
use crate::expr::parse::Mistake;
use delimited::DelimitedText;

/// The part of a file to read: the keys `sheet` and `range`.
#[derive(Clone, Debug, Default)]
pub(super) struct Selection {
    pub(super) sheet: Option<String>,
    pub(super) range: Option<CellRange>,
}

pub(super) struct Sheet<'a> {
    rows: SheetSource<'a>,
    range: Option<CellRange>,
}

enum SheetSource<'a> {
    Text(Box<DelimitedText<'a>>),
    Workbook(std::vec::IntoIter<Row>),
}

impl<'a> Sheet<'a> {
    /// `line_for` gives the line of the spec that would choose the sheet of that name.
    pub(super) fn open(
        mut file: impl Read + Seek + 'a,
        path: &Path,
        selection: &Selection,
        line_for: impl Fn(&str) -> String,
        notices: &mut Vec<String>,
    ) -> Result<Self, Mistake> {
        let mut magic = Vec::new();
        let peeked = file.by_ref().take(workbook::MAGIC.len() as u64).read_to_end(&mut magic);
        peeked.and_then(|_| file.rewind()).map_err(|error| unreadable(path, error))?;
        let rows = if is_workbook(&magic) {
            SheetSource::Workbook(workbook::rows(file, path, selection.sheet.as_deref(), line_for)?)
        } else if selection.sheet.is_some() {
            let message =
                format!("{} is not an .xlsx workbook, so it has no sheets", path.display());
            return Err(Mistake::new(message).help("remove `sheet`"));
        } else {
            SheetSource::Text(Box::new(DelimitedText::open(file, path, notices)?))
        };
        Ok(Self { rows, range: selection.range.clone() })
    }

    /// Nothing for a workbook.
    pub(super) fn separator(&self) -> Option<u8> {
        match &self.rows {
            SheetSource::Text(text) => Some(text.separator),
            SheetSource::Workbook(_) => None,
        }
    }

    /// The file's column that a row's first cell is in, counted from 0.
    pub(super) fn first_column(&self) -> usize {
        self.range.as_ref().map_or(0, |range| *range.columns.start())
    }

    /// Fills `row` with the next one that is not blank. False at the end.
    pub(super) fn next(&mut self, row: &mut Row) -> Result<bool, Mistake> {
        loop {
            let found = match &mut self.rows {
                SheetSource::Text(text) => text.next(row)?,
                SheetSource::Workbook(rows) => rows.next().map(|next| *row = next).is_some(),
            };
            if !found {
                return Ok(false);
            }
            if let Some(range) = &self.range {
                if row.sheet_row > *range.rows.end() {
                    return Ok(false);
                }
                let width = if range.rows.contains(&row.sheet_row) { range.size()[1] } else { 0 };
                row.record = row.cells().skip(*range.columns.start()).take(width).collect();
            }
            if row.cells().any(|cell| !cell.is_empty()) {
                return Ok(true);
            }
        }
    }
}
