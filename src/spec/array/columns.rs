//! Lines seen as columns, each of which holds numbers, labels or remarks.

use std::collections::HashSet;

use super::labels::loose_key;
use super::lines::{Line, Shape, is_gap, is_number, is_value, starts_as_number};

/// What pandas and R call a data frame's row numbers, also after reading them back from a file.
pub(super) const INDEX_HEADINGS: [&str; 5] = ["", "index", "Unnamed: 0", "X", "...1"];

pub(super) struct ColumnView<'a> {
    pub(super) header: Option<Line>,
    pub(super) rows: Vec<&'a Line>,
    pub(super) width: usize,
}

impl<'a> ColumnView<'a> {
    pub(super) fn new(header: Option<&Line>, rows: Vec<&'a Line>) -> Self {
        let mut header = header.cloned();
        let has_row_names = |header: &&mut Line| {
            !rows.is_empty() && rows.iter().all(|row| row.cells.len() == header.cells.len() + 1)
        };
        header.as_mut().filter(has_row_names).map(Line::add_corner);
        let width = rows.iter().copied().chain(&header).map(|line| line.cells.len()).max();
        Self { header, rows, width: width.unwrap_or(0) }
    }

    /// The lines that have values, under the first line that could be their header. Also gives the
    /// place in `lines` where the table starts.
    pub(super) fn find(lines: &'a [Line]) -> (usize, Self) {
        let is_header = |pair: &[Line]| {
            pair[0].numbers() == 0
                && pair[0].filled() > pair[0].values() + 1
                && pair[1].values() > 0
        };
        let header = lines.windows(2).position(is_header);
        let start = header.or_else(|| lines.iter().position(|line| line.values() > 0));
        let start = start.unwrap_or(lines.len());
        let below = &lines[start + usize::from(header.is_some())..];
        // Dashes alone, with no label, are a rule or a row of units.
        let is_row =
            |line: &&Line| line.numbers() > 0 || (1..line.filled()).contains(&line.values());
        let rows = below.iter().filter(is_row).collect();
        (start, Self::new(header.map(|at| &lines[at]), rows))
    }

    pub(super) fn heading(&self, column: usize) -> &str {
        self.header.as_ref().map_or("", |header| header.cell(column))
    }

    pub(super) fn cells(&self, column: usize) -> impl Iterator<Item = &'a str> + Clone {
        self.rows.iter().map(move |&row| row.cell(column))
    }

    /// Whether a column holds words. One of misspelt numbers, such as `5%`, does not: dropping it
    /// would put its neighbour in its place.
    pub(super) fn is_text(&self, column: usize) -> bool {
        let mut filled = self.cells(column).filter(|cell| !is_gap(cell));
        !filled.clone().any(is_number) && filled.any(|cell| !starts_as_number(cell))
    }

    pub(super) fn text_columns(&self) -> Vec<usize> {
        (0..self.width).filter(|&column| self.is_text(column)).collect()
    }

    /// Whether a column has a data frame's row numbers.
    pub(super) fn is_index(&self, column: usize) -> bool {
        let is_first = self.rows.iter().all(|row| row.indent() == column);
        (is_first && self.header.is_some() && INDEX_HEADINGS.contains(&self.heading(column)))
            && self.is_whole_numbers(column)
    }

    pub(super) fn is_whole_numbers(&self, column: usize) -> bool {
        self.cells(column).all(|cell| cell.parse::<u64>().is_ok())
    }

    /// The columns with a value in every row, or with `gaps` in some, less the row numbers.
    pub(super) fn value_columns(&self, gaps: bool) -> Vec<usize> {
        let has_values = |&column: &usize| {
            self.cells(column).all(|cell| is_value(cell) || gaps && cell.is_empty())
                && self.cells(column).any(is_number)
                && !self.is_index(column)
        };
        (0..self.width).filter(has_values).collect()
    }

    /// Whether a column has a different label in every row.
    pub(super) fn tells_rows_apart(&self, column: usize) -> bool {
        let mut seen = HashSet::new();
        self.cells(column).all(|cell| !cell.is_empty() && seen.insert(cell))
    }

    /// The header's labels, as [`loose_key`] gives them.
    pub(super) fn header_keys(&self) -> HashSet<String> {
        let cells = self.header.iter().flat_map(|header| &header.cells);
        cells.filter(|cell| !cell.is_empty()).map(|cell| loose_key(cell)).collect()
    }

    /// The column with the most labels that `shape` or the header also has.
    pub(super) fn matching_column(&self, shape: Shape) -> Option<usize> {
        let header = self.header_keys();
        let is_known = |cell: &&str| {
            shape.has_row(cell) || !is_value(cell) && header.contains(&loose_key(cell))
        };
        let known =
            |column: usize| self.cells(column).filter(is_known).collect::<HashSet<_>>().len();
        let best = (0..self.width).rev().max_by_key(|&column| known(column));
        best.filter(|&column| known(column) > 0)
    }

    /// The column that names the rows: the matching one, or else the first that could.
    pub(super) fn label_column(&self, shape: Shape) -> Option<usize> {
        let could = |&column: &usize| self.tells_rows_apart(column);
        self.matching_column(shape).or_else(|| self.text_columns().into_iter().find(could))
    }
}
