//! Streams the rows of a CSV file, whatever its encoding, separator and line ends.

use std::io::{Cursor, Read, Take};
use std::path::{Path, PathBuf};

use csv::{ReaderBuilder, StringRecord, Terminator};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::row::{Row, clean};
use crate::expr::parse::Mistake;
use crate::spec::encoding::{self, unreadable};
use crate::spec::{MAX_FILE_BYTES, numerals};

/// The encoding and the separator are judged from this much of the file.
const HEAD_BYTES: u64 = 1 << 18;
/// The separator is judged from this many lines: more than any title takes.
const HEAD_LINES: usize = 200;
/// In the order in which ties are settled.
const SEPARATORS: [u8; 5] = *b"\t;|, ";
/// A byte that UTF-8 never holds.
const NO_SEPARATOR: u8 = 0xFF;

pub(super) struct DelimitedText<'a> {
    reader: csv::Reader<Take<Box<dyn Read + 'a>>>,
    path: PathBuf,
    pub(super) separator: u8,
    rows: u64,
    /// The lines so far that a spreadsheet gives no row of their own.
    hidden_lines: u64,
}

impl<'a> DelimitedText<'a> {
    pub(super) fn open(
        mut file: impl Read + 'a,
        path: &Path,
        notices: &mut Vec<String>,
    ) -> Result<Self, Mistake> {
        let mut head = Vec::new();
        file.by_ref().take(HEAD_BYTES).read_to_end(&mut head).map_err(|e| unreadable(path, e))?;
        let encoding = encoding::detect(&head, path, notices)?;
        let text = encoding.decode(&head).0;
        let separator = separator(&text);
        // Spreadsheets take a first line such as `sep=;` as an instruction.
        let hidden_lines = u64::from(text.starts_with("sep="));
        let line_end: &[u8] =
            if text.contains('\r') && !text.contains('\n') { b"\r" } else { b"\n" };
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(Some(encoding))
            .build(Cursor::new(head).chain(file));
        // With every row ended by one known byte, the reader's count of lines is exact.
        let ended: Box<dyn Read> = Box::new(decoded.chain(line_end));
        let reader =
            dialect(separator).terminator(Terminator::Any(line_end[0])).from_reader(ended.take(0));
        Ok(Self { reader, path: path.into(), separator, rows: 0, hidden_lines })
    }

    /// Fills `row` with the next one. False at the end of the file.
    pub(super) fn next(&mut self, row: &mut Row) -> Result<bool, Mistake> {
        row.spaced = self.separator == b' ';
        let first_line = self.reader.position().line();
        self.reader.get_mut().set_limit(MAX_FILE_BYTES);
        let found = self.reader.read_record(&mut row.record);
        if self.reader.get_ref().limit() == 0 {
            return Err(self.open_quote(first_line));
        }
        if !found.map_err(|error| unreadable(&self.path, error))? {
            return Ok(false);
        }
        self.rows += 1;
        row.line = self.rows.max(self.reader.position().line() - 1);
        let breaks = row.record.as_slice().matches('\n').count() as u64;
        if breaks > 0 && self.swallows_rows(row) {
            return Err(self.open_quote(first_line));
        }
        self.hidden_lines += breaks;
        row.sheet_row = row.line.saturating_sub(self.hidden_lines);
        Ok(true)
    }

    /// Whether a quoted cell holds a further line that looks like a row of numbers.
    fn swallows_rows(&self, row: &Row) -> bool {
        let mut inner_lines = row.record.iter().flat_map(|cell| cell.lines().skip(1));
        inner_lines.any(|line| {
            let cells: Vec<&str> = line.split(char::from(self.separator)).collect();
            cells.len() >= row.record.len() && cells.iter().any(|cell| is_number(cell))
        })
    }

    fn open_quote(&self, line: u64) -> Mistake {
        Mistake::new(format!("{}, row {line}: this row runs on and on", self.path.display()))
            .help("look for a quotation mark that is never closed")
    }
}

fn dialect(separator: u8) -> ReaderBuilder {
    let mut builder = ReaderBuilder::new();
    builder.delimiter(separator).has_headers(false).flexible(true);
    builder
}

/// The comma of `1, 2` separates, although `1,` alone would parse.
fn is_number(cell: &str) -> bool {
    let cell = clean(cell);
    !cell.ends_with(',') && numerals::parse(cell).is_some()
}

/// The separator under which the most text reads as numbers.
fn separator(head: &str) -> u8 {
    let lines = head.split(['\n', '\r']).filter(|line| !line.trim().is_empty());
    let sample = lines.take(HEAD_LINES).collect::<Vec<_>>().join("\n");
    let rows = |separator: u8| -> Vec<StringRecord> {
        dialect(separator).from_reader(sample.as_bytes()).into_records().flatten().collect()
    };
    let score = |separator: u8| -> usize {
        let rows = rows(separator);
        let split = rows.iter().filter(|row| row.len() > 1 || separator == NO_SEPARATOR);
        // Stan's settings, as in `# thin = 1`, would count as numbers between spaces.
        let split = split.filter(|row| &row[0] != "#");
        split.flatten().filter(|cell| is_number(cell)).map(|cell| clean(cell).len()).sum()
    };
    let scores = SEPARATORS.map(|separator| (separator, score(separator)));
    let (best, most) = scores.into_iter().rev().max_by_key(|found| found.1).unwrap_or_default();
    if most == 0 {
        let in_header =
            |separator: &u8| *separator != b' ' && sample.contains(char::from(*separator));
        let found = SEPARATORS.into_iter().find(in_header).filter(|_| score(NO_SEPARATOR) == 0);
        return found.unwrap_or(NO_SEPARATOR);
    }
    // `1,5` is one number or two, and only the header above it can say which.
    let rows = rows(best);
    let header = rows.iter().take_while(|row| !row.iter().any(is_number)).last();
    let one_column = score(NO_SEPARATOR) > most && header.is_some_and(|header| header.len() == 1);
    if one_column { NO_SEPARATOR } else { best }
}
