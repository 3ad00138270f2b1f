//! A small file as lines of cells, and the shape of what is sought in it.

use std::io::Cursor;

use super::form::FileForm;
use super::labels::Labels;
use crate::expr::parse::Mistake;
use crate::spec::numerals::{self, Numerals};
use crate::spec::sheet::{Row, Sheet};

/// What R, pandas, spreadsheets and printed tables put where there is no value.
pub(super) const GAP_MARKS: [&str; 13] =
    ["NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", ".", "-", "–", "—"];

#[derive(Clone, Copy)]
pub(super) enum Shape<'a> {
    /// One row or one column.
    Vector(&'a Labels),
    Matrix(&'a Labels, &'a Labels),
    /// A matrix whose size only the file tells.
    Square,
}

impl Shape<'_> {
    /// Whether a cell has a label that the rows are expected to have.
    pub(super) fn has_row(self, cell: &str) -> bool {
        matches!(self, Self::Vector(rows) | Self::Matrix(rows, _) if rows.is_named_by(cell))
    }

    /// The same for the columns. A vector may lie either way.
    pub(super) fn has_column(self, cell: &str) -> bool {
        matches!(self, Self::Vector(all) | Self::Matrix(_, all) if all.is_named_by(cell))
    }
}

#[derive(Clone)]
pub(super) struct Line {
    /// As messages give it.
    pub(super) number: u64,
    /// As `range` counts it.
    pub(super) sheet_row: u64,
    /// Without empty ones at the end.
    pub(super) cells: Vec<String>,
    /// The file's column of each cell, from 0. Cells are moved and dropped as a layout is unpicked.
    columns: Vec<usize>,
    /// For a line that starts with `#`: its cells if it is a header.
    pub(super) uncommented: Option<Vec<String>>,
}

pub(super) fn is_gap(cell: &str) -> bool {
    cell.is_empty() || GAP_MARKS.contains(&cell)
}

pub(super) fn is_number(cell: &str) -> bool {
    numerals::parse(cell).is_some()
}

/// As `5%`, `(0.5)` and `<0.01` do.
pub(super) fn starts_as_number(cell: &str) -> bool {
    let unsigned = cell.trim_start_matches(['+', '-', '−', '–', '.', '<', '>', '~', '(', ' ']);
    unsigned.starts_with(|c: char| c.is_ascii_digit())
}

/// Whether a cell is a number, or a mark in the place of one.
pub(super) fn is_value(cell: &str) -> bool {
    is_number(cell) || GAP_MARKS.contains(&cell)
}

impl Line {
    pub(super) fn cell(&self, place: usize) -> &str {
        self.cells.get(place).map_or("", String::as_str)
    }

    /// The file's column of a cell, which may lie past the last.
    pub(super) fn column(&self, place: usize) -> usize {
        let past_end = || {
            let next = self.columns.iter().max().map_or(0, |last| last + 1);
            next + place - self.columns.len()
        };
        self.columns.get(place).copied().unwrap_or_else(past_end)
    }

    /// Keeps the cells at `places`, in that order.
    pub(super) fn select(&mut self, places: impl Iterator<Item = usize>) {
        (self.cells, self.columns) =
            places.map(|place| (self.cell(place).to_owned(), self.column(place))).unzip();
    }

    /// Drops the empty cells at the end.
    pub(super) fn trim(&mut self) {
        let width = self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |i| i + 1);
        self.select(0..width);
    }

    /// Gives the row names of R's `write.table` the heading that they lack.
    pub(super) fn add_corner(&mut self) {
        self.select(0..self.cells.len() + 1);
        self.cells.rotate_right(1);
    }

    /// This comment as a header.
    pub(super) fn as_header(&self) -> Self {
        let Some(cells) = self.uncommented.clone() else { return self.clone() };
        let columns = (self.column(0)..).take(cells.len()).collect();
        Self { cells, columns, uncommented: None, ..*self }
    }

    pub(super) fn indent(&self) -> usize {
        self.cells.iter().take_while(|cell| cell.is_empty()).count()
    }

    /// The cells after the empty ones at the start.
    pub(super) fn content(&self) -> &[String] {
        &self.cells[self.indent()..]
    }

    pub(super) fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    pub(super) fn numbers(&self) -> usize {
        self.cells.iter().filter(|cell| is_number(cell)).count()
    }

    /// Numbers, and marks of gaps.
    pub(super) fn values(&self) -> usize {
        self.cells.iter().filter(|cell| is_value(cell)).count()
    }
}

/// The lines that are not blank, of the sheet and range that a form selects.
pub(super) struct Lines {
    pub(super) all: Vec<Line>,
    /// Nothing for a workbook.
    pub(super) separator: Option<u8>,
}

impl Lines {
    pub(super) fn read(
        form: &FileForm,
        bytes: &[u8],
        notices: &mut Vec<String>,
    ) -> Result<Self, Mistake> {
        let line_for = |sheet: &str| form.line_for_sheet(sheet);
        let mut sheet =
            Sheet::open(Cursor::new(bytes), &form.path, &form.selection, line_for, notices)?;
        let (mut all, mut row) = (Vec::new(), Row::default());
        while sheet.next(&mut row)? {
            all.push(Line {
                number: row.line,
                sheet_row: row.sheet_row,
                cells: row.cells().take(row.width()).map(String::from).collect(),
                columns: (sheet.first_column()..).take(row.width()).collect(),
                uncommented: row.starts_with_hash().then(|| row.labels()),
            });
        }
        match &form.selection.range {
            Some(range) if all.is_empty() => {
                Err(Mistake::new(format!("{} has nothing in {range}", form.path.display()))
                    .help("count rows and columns as a spreadsheet shows them, blank ones too"))
            }
            _ => Ok(Self { all, separator: sheet.separator() }),
        }
    }
}

/// Reads the cells that must be numbers, with `missing` for the gaps.
pub(super) struct CellReader<'a> {
    form: &'a FileForm,
    numerals: Numerals,
}

impl<'a> CellReader<'a> {
    pub(super) fn new(form: &'a FileForm) -> Self {
        Self { form, numerals: Numerals::default() }
    }

    /// `cell` is at this `row` and `column` of the file, under `heading`.
    pub(super) fn read(
        &mut self,
        cell: &str,
        (row, column): (u64, usize),
        heading: Option<&str>,
    ) -> Result<f64, Mistake> {
        let place = || {
            let heading = heading.map(|heading| format!(" (`{heading}`)")).unwrap_or_default();
            format!("{}, row {row}, column {}{heading}", self.form.path.display(), column + 1)
        };
        match self.form.missing {
            Some(missing) if is_gap(cell) => Ok(missing),
            None if is_gap(cell) => {
                let line = self.form.line_with(|form| form.missing = Some(0.0));
                let help = format!("put a number there; or if every gap is 0, write:\n{line}");
                Err(numerals::not_a_number(cell, &place()).help(help))
            }
            _ => self.numerals.read(cell, place),
        }
    }

    pub(super) fn finish(self, separator: Option<u8>) -> Result<(), Mistake> {
        if self.form.was_accepted { Ok(()) } else { self.numerals.finish(separator == Some(b';')) }
    }
}
