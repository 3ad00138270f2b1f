//! Finds the block of numbers in a small CSV file, and the labels around it.

mod layouts;

use std::path::Path;

use super::numerals::{self, Numerals};
use super::sheet::{Row, Sheet};
use crate::expr::parse::Mistake;

#[derive(Clone, Copy)]
pub(super) enum Shape<'a> {
    Square,
    /// One row or one column, for `count` species. `labels` is empty if they have none.
    Vector {
        count: usize,
        labels: &'a [String],
    },
}

pub(super) struct Block {
    pub(super) column_labels: Option<Vec<String>>,
    pub(super) row_labels: Option<Vec<String>>,
    /// At least one row, and all equally long.
    pub(super) numbers: Vec<Vec<f64>>,
}

struct Line {
    number: u64,
    cells: Vec<String>,
}

impl Line {
    fn indent(&self) -> usize {
        self.cells.iter().take_while(|cell| cell.is_empty()).count()
    }

    /// The cells after the empty ones at the start.
    fn content(&self) -> &[String] {
        &self.cells[self.indent()..]
    }

    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    /// Whether this is one species' line in a column of values, even if its value is no number.
    fn belongs_to_a_species(&self, shape: Shape) -> bool {
        let Shape::Vector { labels: species @ [_, _, ..], .. } = shape else { return false };
        self.cells.len() <= 2
            && species.contains(&self.cells[0])
            && self.cells[1..].iter().all(|cell| !species.contains(cell))
    }

    fn numbers(&self) -> usize {
        self.cells.iter().filter(|cell| numerals::parse(cell).is_some()).count()
    }
}

/// Whether these are the labels that R and pandas make up: `0, 1, ...` or `V1, V2, ...`.
pub(super) fn merely_count(labels: &[impl AsRef<str>]) -> bool {
    let number = |label: &str| label.strip_prefix('V').unwrap_or(label).parse::<usize>().ok();
    let counts_from = |first: usize| {
        labels.iter().enumerate().all(|(i, label)| number(label.as_ref()) == Some(first + i))
    };
    counts_from(0) || counts_from(1)
}

impl Block {
    pub(super) fn read(
        bytes: &[u8],
        path: &Path,
        shape: Shape,
        notices: &mut Vec<String>,
    ) -> Result<Self, Mistake> {
        let file = path.display();
        let mut sheet = Sheet::open(bytes, path, notices)?;
        let mut lines = lines(&mut sheet)?;
        drop_notes(&mut lines, shape);
        match shape {
            Shape::Square => layouts::refuse_edge_list(&lines, path)?,
            Shape::Vector { .. } if sheet.separator == b',' => {
                layouts::refuse_doubtful_commas(&lines, path)?;
            }
            Shape::Vector { .. } => {}
        }
        let index_columns = usize::from(layouts::drop_index(&mut lines));
        let start = if layouts::has_unnamed_header(&lines, shape) {
            let (row, header) = (lines[0].number, lines[0].content().join(","));
            notices.push(format!(
                "{file}, row {row}: `{header}` is taken for the header that pandas writes"
            ));
            Some(1)
        } else {
            body_start(&lines, shape)
        };
        let Some(start) = start else {
            return Err(Mistake::new(format!("{file} has no rows of numbers"))
                .help("separate the cells with commas, semicolons or tabs"));
        };
        let margin = lines[start..].iter().map(Line::indent).min().unwrap_or(0);
        for line in &mut lines {
            line.cells.drain(..margin.min(line.indent()));
        }
        let (above, body) = lines.split_at(start);
        let width = body.iter().map(|line| line.cells.len()).max().unwrap_or(0);
        // A single cell above several columns is a title.
        let header =
            above.last().filter(|line| line.cells.len() > 1 || body.len() == 1 && width == 1);
        let labelled = has_row_labels(header, body, width, shape);
        let skip = usize::from(labelled);

        let column_labels = match header.map(|line| (line, line.cells.len())) {
            None => None,
            Some((line, len)) if len == width => Some(line.cells[skip..].to_vec()),
            Some((line, len)) if len + skip == width => Some(line.cells.clone()),
            Some((line, len)) => {
                let widest = body.iter().find(|line| line.cells.len() == width).unwrap_or(line);
                return Err(Mistake::new(format!(
                    "{file}: the header in row {} has {len} cells, but row {} has {width}",
                    line.number, widest.number
                ))
                .help(
                    "give each column one name; with decimal commas, separate cells by semicolons",
                ));
            }
        };
        let mut numerals = Numerals::default();
        let mut number = |line: &Line, column: usize| {
            let label =
                column_labels.as_ref().map(|labels| format!(" (`{}`)", labels[column - skip]));
            let place = || {
                let label = label.as_deref().unwrap_or("");
                let column = margin + index_columns + column + 1;
                format!("{file}, row {}, column {column}{label}", line.number)
            };
            numerals.read(line.cells.get(column).map_or("", String::as_str), place)
        };
        let numbers = (body.iter())
            .map(|line| (skip..width).map(|column| number(line, column)).collect())
            .collect::<Result<_, _>>()?;
        numerals.finish(sheet.separator == b';')?;
        let row_labels = labelled.then(|| body.iter().map(|line| line.cells[0].clone()).collect());
        Ok(Self { column_labels, row_labels, numbers })
    }
}

/// A comment counts only at the top, where it may be the header.
fn lines(sheet: &mut Sheet) -> Result<Vec<Line>, Mistake> {
    let (mut lines, mut row) = (Vec::<Line>::new(), Row::default());
    let mut past_comments = false;
    while sheet.next(&mut row)? {
        let line = Line { number: row.line, cells: row.labels() };
        if !row.is_comment() {
            past_comments = true;
            let cells = row.cells().take(row.width()).map(String::from).collect();
            lines.push(Line { cells, ..line });
        } else if !past_comments && line.numbers() == 0 && line.filled() > 0 {
            lines.push(line);
        }
    }
    Ok(lines)
}

/// Drops single cells of text under a table. Under a single column, such a cell is a bad number.
fn drop_notes(lines: &mut Vec<Line>, shape: Shape) {
    let is_note = |line: &mut Line| {
        line.filled() == 1 && line.numbers() == 0 && !line.belongs_to_a_species(shape)
    };
    if lines.iter().rfind(|line| line.numbers() > 0).is_some_and(|last| last.filled() > 1) {
        while lines.pop_if(is_note).is_some() {}
    }
}

/// The first line that is mostly numbers, unless it is a title or only numbers the columns.
fn body_start(lines: &[Line], shape: Shape) -> Option<usize> {
    let first = (0..lines.len()).find(|&at| {
        let (numbers, filled) = (lines[at].numbers(), lines[at].filled());
        let above_header = lines.get(at + 1).is_some_and(|next| next.numbers() == 0);
        let is_title = numbers < filled && above_header;
        (numbers > 0 && 2 * numbers >= filled && !is_title) || lines[at].belongs_to_a_species(shape)
    })?;
    let (line, below) = (&lines[first], &lines[first + 1..]);
    let cells = &line.cells;
    let has_header = first > 0 && lines[first - 1].cells.len() == cells.len();
    let empty_corner =
        cells[0].is_empty() && below.first().is_some_and(|next| !next.cells[0].is_empty());
    let is_spare = match shape {
        Shape::Square => {
            below.len() == line.numbers() && merely_count(&cells[cells.len() - line.numbers()..])
        }
        Shape::Vector { .. } => below.len() == 1 && cells.len() > 1 && merely_count(cells),
    };
    Some(first + usize::from(!has_header && (empty_corner || is_spare)))
}

fn has_row_labels(header: Option<&Line>, body: &[Line], width: usize, shape: Shape) -> bool {
    let firsts: Vec<&str> = body.iter().map(|line| line.cells[0].as_str()).collect();
    let words = firsts.iter().filter(|cell| numerals::parse(cell).is_none()).count();
    let header_len = header.map(|header| header.cells.len());
    let spare_column = match shape {
        Shape::Square => body.len() + 1 == width,
        Shape::Vector { .. } => body.len() > 1 || header_len == Some(width - 1),
    };
    let corner = header.is_some_and(|header| header.cells[0].is_empty());
    let same_as_header = header.is_some_and(|header| {
        firsts.iter().all(|first| header.cells.iter().any(|cell| cell == first))
    });
    width > 1
        && (corner
            || 2 * words > body.len()
            || spare_column && (merely_count(&firsts) || same_as_header))
}
