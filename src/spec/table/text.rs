//! Sampling tables in CSV and its relatives, and in workbooks.

use std::io::{Read, Seek};

use super::header::{Chosen, InputMatcher};
use crate::expr::parse::Mistake;
use crate::spec::array::FileForm;
use crate::spec::numerals::{self, Numerals};
use crate::spec::sheet::{Row, Sheet};
use crate::spec::summary_rows::{SummarySearch, SummaryVerdict};

/// The header is sought in this many rows. Stan writes about 50 lines above its own.
const HEADER_SEARCH_ROWS: usize = 200;
/// CmdStan writes this comment where its warm-up ends.
const END_OF_WARM_UP: &str = "# Adaptation terminated";

pub(super) fn read(
    file: impl Read + Seek,
    form: &FileForm,
    matcher: &InputMatcher,
    notices: &mut Vec<String>,
    keep: &mut impl FnMut(f64) -> Result<(), Mistake>,
) -> Result<Vec<Chosen>, Mistake> {
    let name = form.path.display();
    let line_for = |sheet: &str| form.line_for_sheet(sheet);
    let mut sheet = Sheet::open(file, &form.path, &form.selection, line_for, notices)?;
    let (mut first_rows, mut row) = (Vec::new(), Row::default());
    while first_rows.len() < HEADER_SEARCH_ROWS && sheet.next(&mut row)? {
        first_rows.push(row.clone());
    }
    let Some(header_row) = find_header(&first_rows, matcher) else {
        return Err(Mistake::new(format!("{name} is empty")));
    };
    let header = headings(&first_rows[header_row]);
    let chosen = matcher.choose(&header, &form.path, notices)?;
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
    let first_rows = &first_rows[header_row + 1..];

    // R's write.table gives row names no heading. Between commas, decimal commas look the same.
    let mut plain = first_rows.iter().filter(|row| !row.starts_with_hash()).peekable();
    let has_plain_rows = plain.peek().is_some();
    let has_row_names = (has_plain_rows && sheet.separator() != Some(b','))
        && plain.clone().all(|row| row.width() == header.len() + 1);
    if has_row_names {
        notices.push(format!("the first cell of each row of {name} has no heading and is ignored"));
    }
    let starts_with_number = |row: &Row| row.cells().next().and_then(numerals::parse).is_some();
    let mut body = TableBody {
        form,
        chosen: &chosen,
        separator: sheet.separator(),
        first_column: sheet.first_column(),
        skip: usize::from(has_row_names),
        width: header.len() + usize::from(has_row_names),
        has_text_ids: (has_row_names || chosen.iter().all(|column| column.place > 0))
            && !(has_plain_rows && plain.all(starts_with_number)),
        numerals: Numerals::default(),
        summaries: SummarySearch::default(),
        rows: 0,
        hash_notice: None,
        notices,
    };
    first_rows.iter().try_for_each(|row| body.read(row, keep))?;
    while sheet.next(&mut row)? {
        body.read(&row, keep)?;
    }
    body.finish()?;
    Ok(chosen)
}

/// Reads the rows under the header.
struct TableBody<'a> {
    form: &'a FileForm,
    chosen: &'a [Chosen],
    separator: Option<u8>,
    first_column: usize,
    /// The cells before the header's first.
    skip: usize,
    /// The cells of a full row.
    width: usize,
    /// The first column is not in use and holds no numbers, so `# 1` there may be an id.
    has_text_ids: bool,
    numerals: Numerals,
    summaries: SummarySearch,
    rows: u64,
    /// What became of the first row that may be either a comment or a sample.
    hash_notice: Option<String>,
    notices: &'a mut Vec<String>,
}

impl TableBody<'_> {
    fn read(
        &mut self,
        row: &Row,
        keep: &mut impl FnMut(f64) -> Result<(), Mistake>,
    ) -> Result<(), Mistake> {
        let (name, line) = (self.form.path.display(), row.line);
        let cells: Vec<&str> = row.cells().collect();
        if row.starts_with_hash() && self.is_comment(line, &cells) {
            return Ok(());
        }
        // Between spaces, a missing cell shifts the rest.
        let (width, expected) = (row.width(), self.width);
        if width > expected || (width < expected && self.separator == Some(b' ')) {
            return Err(Mistake::new(format!("{name}, row {line}: {width} cells, not {expected}"))
                .help(
                    "give each column a name; with decimal commas, separate cells by semicolons",
                ));
        }
        self.rows += 1;
        self.summaries.see(line, cells.iter().copied());
        self.chosen.iter().try_for_each(|Chosen { place, input }| {
            let (place, first) = (self.skip + place, self.first_column);
            let at = || format!("{name}, row {line}, column {} (`{input}`)", first + place + 1);
            keep(self.numerals.read(cells.get(place).copied().unwrap_or(""), at)?)
        })
    }

    /// Decides on a row that starts with `#`, and notes any doubt for the user.
    fn is_comment(&mut self, line: u64, cells: &[&str]) -> bool {
        let name = self.form.path.display();
        if cells[0] == END_OF_WARM_UP && self.rows > 0 {
            let rows = self.rows;
            self.notices.push(format!(
                "{name}, row {line}: Stan's warm-up ends here, and the {rows} rows above are read as \
                 samples too. Delete them to use only the posterior"
            ));
        }
        // Stan's comments list numbers too, but never as many as a row has.
        let is_number = |column: &Chosen| {
            numerals::parse(cells[self.skip + column.place].trim_start_matches(['#', ' ']))
                .is_some()
        };
        let is_full = cells.len() >= self.width && cells[self.width..].iter().all(|c| c.is_empty());
        if !(is_full && self.chosen.iter().any(is_number)) {
            return true;
        }
        self.hash_notice.get_or_insert_with(|| match self.has_text_ids {
            true => format!(
                "{name}, row {line}: `{}` is taken for an id, so such rows are samples. Delete them \
                 if they are comments",
                cells[0].escape_debug()
            ),
            false => format!("{name}, row {line}: rows that start with `# ` are skipped as comments"),
        });
        !self.has_text_ids
    }

    fn finish(self) -> Result<(), Mistake> {
        if self.form.was_accepted {
            return Ok(());
        }
        let name = self.form.path.display();
        self.notices.extend(self.hash_notice);
        match self.summaries.verdict() {
            SummaryVerdict::Certain(row) => {
                return Err(Mistake::new(format!(
                    "{name}, row {}: this looks like a summary (`{}`), not a sample",
                    row.line, row.label
                ))
                .help("remove the rows that sum up the others, or change their labels"));
            }
            SummaryVerdict::Possible(row) => self.notices.push(format!(
                "{name}, row {}: `{}` is read as a sample. Remove it if it sums up other rows",
                row.line, row.label
            )),
            SummaryVerdict::Absent => {}
        }
        self.numerals.finish(self.separator == Some(b';'))
    }
}

/// A row as a header. An unquoted `A[1,2]` has been cut at its comma, and is joined again.
fn headings(row: &Row) -> Vec<String> {
    let mut headings: Vec<String> = Vec::new();
    let is_open = |heading: &&mut String| heading.contains('[') && !heading.contains(']');
    for label in row.labels() {
        let is_index = label.trim_end_matches(']').parse::<u32>().is_ok()
            || label.ends_with(']') && !label.contains('[');
        match headings.last_mut().filter(is_open).filter(|_| is_index) {
            Some(heading) => *heading += &format!(",{label}"),
            None => headings.push(label),
        }
    }
    headings
}

/// The row that names the most inputs, or else the likeliest one to complain about.
fn find_header(rows: &[Row], matcher: &InputMatcher) -> Option<usize> {
    let data_width = rows.iter().rfind(|row| !row.starts_with_hash()).map(Row::width);
    let rank = |row: &Row| {
        let (headings, is_plain) = (headings(row), !row.starts_with_hash());
        let named = matcher.count(&headings);
        // A comment or a title that mentions an input is no header if it is not as wide as the data.
        let as_wide = data_width.is_some_and(|width| headings.len().abs_diff(width) <= 1);
        let has_words = headings.iter().all(|heading| numerals::parse(heading).is_none());
        (named > 0 && is_plain, named, as_wide, has_words, is_plain)
    };
    (0..rows.len()).rev().max_by_key(|&row| rank(&rows[row]))
}
