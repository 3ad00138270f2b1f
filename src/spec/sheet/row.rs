//! One row of cells, as text.

use csv::StringRecord;

/// A row that is not blank.
#[derive(Clone, Default)]
pub(in crate::spec) struct Row {
    /// Counted from 1, as an editor shows it.
    pub(in crate::spec) line: u64,
    /// Counted from 1, as a spreadsheet shows it: a cell of several lines takes only one row.
    pub(in crate::spec) sheet_row: u64,
    pub(super) record: StringRecord,
    /// Runs of spaces separate the cells, so none is empty.
    pub(super) spaced: bool,
}

impl Row {
    pub(in crate::spec) fn cells(&self) -> impl Iterator<Item = &str> {
        self.record.iter().map(clean).filter(|cell| !(self.spaced && cell.is_empty()))
    }

    /// The number of cells, without empty ones at the end.
    pub(in crate::spec) fn width(&self) -> usize {
        self.cells()
            .enumerate()
            .filter(|(_, cell)| !cell.is_empty())
            .last()
            .map_or(0, |(i, _)| i + 1)
    }

    /// Whether it starts as a comment does. It may still be a row whose id is `# 1`. `#N/A` is a
    /// spreadsheet's failed cell, and no comment.
    pub(in crate::spec) fn starts_with_hash(&self) -> bool {
        self.cells().next().is_some_and(|first| first == "#" || first.starts_with("# "))
    }

    /// The cells as a header, without the `#` that NumPy puts before one.
    pub(in crate::spec) fn labels(&self) -> Vec<String> {
        let mut labels: Vec<String> = self.cells().take(self.width()).map(String::from).collect();
        match labels.first().and_then(|first| first.strip_prefix('#')) {
            Some("") if self.spaced => drop(labels.remove(0)),
            Some(rest) => labels[0] = rest.trim_start().into(),
            None => {}
        }
        labels
    }
}

/// A quote after a space is not CSV's, so the parser leaves it in.
pub(super) fn clean(cell: &str) -> &str {
    let cell =
        cell.trim_matches(|c: char| c.is_whitespace() || "\u{FEFF}\u{200B}\u{1A}".contains(c));
    cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"')).unwrap_or(cell)
}
