//! A block of cells, written as a spreadsheet does: `A2:L12`.

use std::fmt;
use std::ops::RangeInclusive;

const LETTERS: usize = 26;
/// Excel's last column is `XFD`.
const MOST_COLUMN_LETTERS: usize = 3;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::spec) struct CellRange {
    /// Counted from 1.
    pub(in crate::spec) rows: RangeInclusive<u64>,
    /// Counted from 0.
    pub(in crate::spec) columns: RangeInclusive<usize>,
}

impl CellRange {
    /// Takes two opposite corners, or one cell.
    pub(in crate::spec) fn parse(text: &str) -> Option<Self> {
        let (first, last) = text.split_once(':').unwrap_or((text, text));
        let ((top, left), (bottom, right)) = (cell(first)?, cell(last)?);
        Some(Self {
            rows: top.min(bottom)..=top.max(bottom),
            columns: left.min(right)..=left.max(right),
        })
    }

    /// Rows by columns.
    pub(in crate::spec) fn size(&self) -> [usize; 2] {
        let height = (self.rows.end() - self.rows.start()) as usize + 1;
        [height, self.columns.end() - self.columns.start() + 1]
    }
}

fn cell(text: &str) -> Option<(u64, usize)> {
    let text = text.trim().replace('$', "").to_ascii_uppercase();
    let (letters, digits) = text.split_at(text.find(|c: char| !c.is_ascii_uppercase())?);
    let row = digits.parse::<u32>().ok().filter(|&row| row > 0)?;
    (1..=MOST_COLUMN_LETTERS).contains(&letters.len()).then(|| {
        let place = |column, letter| column * LETTERS + usize::from(letter - b'A') + 1;
        (row.into(), letters.bytes().fold(0, place) - 1)
    })
}

fn column_letters(column: usize) -> String {
    let before = (column / LETTERS).checked_sub(1).map(column_letters).unwrap_or_default();
    format!("{before}{}", char::from(b'A' + (column % LETTERS) as u8))
}

impl fmt::Display for CellRange {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let [left, right] = [*self.columns.start(), *self.columns.end()].map(column_letters);
        write!(f, "{left}{}:{right}{}", self.rows.start(), self.rows.end())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_read_and_print_as_in_a_spreadsheet() {
        let range = CellRange::parse("$ab$12:Z2").unwrap();
        assert_eq!(range, CellRange { rows: 2..=12, columns: 25..=27 });
        assert_eq!((range.to_string().as_str(), range.size()), ("Z2:AB12", [11, 3]));
        assert_eq!(CellRange::parse("XFD1").unwrap().to_string(), "XFD1:XFD1");
        for wrong in ["", "A:C", "2:3", "A0:B1", "A1-B2", "Fit!A1:B2", "AAAA1", "Ä1"] {
            assert_eq!(CellRange::parse(wrong), None, "{wrong}");
        }
    }
}
