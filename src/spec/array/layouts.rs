//! Layouts that are more than labels round a block of numbers, or that only look like that.

use std::collections::HashSet;
use std::path::Path;

use super::columns::{ColumnView, INDEX_HEADINGS};
use super::labels::loose_key;
use super::lines::{GAP_MARKS, Line, Shape, is_number};
use crate::expr::parse::Mistake;

fn is_word(cell: &str) -> bool {
    !cell.is_empty() && !is_number(cell)
}

/// The place from which all lines pass `test`.
fn tail_start(lines: &[Line], test: impl Fn(&Line) -> bool) -> usize {
    lines.iter().rposition(|line| !test(line)).map_or(0, |last| last + 1)
}

/// A comment counts only at the top, where it may be the header. A line that starts with a label
/// such as `# 1` is no comment.
pub(super) fn without_comments(lines: &[Line], shape: Shape) -> Vec<Line> {
    let mut kept = Vec::new();
    let mut headings: HashSet<&String> = HashSet::new();
    let mut past_comments = false;
    for line in lines {
        let first = &line.cells[0];
        let is_labelled = first != "#" && (headings.contains(first) || shape.has_row(first));
        if line.uncommented.is_none() || is_labelled && first.starts_with("# ") {
            past_comments = true;
            headings.extend(&line.cells[1..]);
            kept.push(line.clone());
        } else if !past_comments {
            let header = line.as_header();
            kept.extend((header.numbers() == 0 && header.filled() > 0).then_some(header));
        }
    }
    kept
}

/// Marks the blank cells in each labelled row of a matrix, which may then be all gaps and still be
/// told from a note.
pub(super) fn mark_blanks(lines: &mut [Line], shape: Shape) {
    let is_header = |line: &Line| line.numbers() == 0 && line.filled() > line.values() + 1;
    let Some(at) = lines.iter().position(is_header) else { return };
    let (header, rows) = lines[at..].split_first_mut().expect("the header is there");
    let keys: HashSet<String> = header.cells.iter().map(|cell| loose_key(cell)).collect();
    let is_row = |label: &String| keys.contains(&loose_key(label)) || shape.has_row(label);
    let labels: Vec<String> = rows.iter().map(|row| loose_key(&row.content()[0])).collect();
    for row in rows.iter_mut().filter(|row| is_word(&row.content()[0]) && is_row(&row.content()[0]))
    {
        let (indent, corner) = (row.indent(), header.cell(row.indent()));
        let lacks_corner = labels.contains(&loose_key(corner)) || shape.has_column(corner);
        row.select(0..row.cells.len().max(header.cells.len() + usize::from(lacks_corner)));
        let blanks = row.cells[indent..].iter_mut().filter(|cell| cell.is_empty());
        blanks.for_each(|cell| *cell = GAP_MARKS[0].into());
    }
}

/// Removes a data frame's row numbers from before the species' names.
/// The header must show that they are no data.
pub(super) fn drop_index(lines: &mut [Line]) {
    let is_indexed = |line: &Line| match line.content() {
        [index, name, _, ..] => index.parse::<u64>().is_ok() && is_word(name),
        _ => false,
    };
    let (above, rows) = lines.split_at_mut(tail_start(lines, is_indexed));
    let (Some(header), [first, second, ..]) = (above.last_mut(), &*rows) else { return };
    let column = first.indent();
    // The same word twice is no name but a mark such as `NA`.
    if first.content()[1] == second.content()[1] || rows.iter().any(|row| row.indent() != column) {
        return;
    }
    let remove = |line: &mut Line| line.select((0..line.cells.len()).filter(|&at| at != column));
    if header.cells.len() == first.cells.len() && INDEX_HEADINGS.contains(&&*header.cells[column]) {
        remove(header);
    } else if header.cells.len() + 1 != first.cells.len() {
        return;
    }
    rows.iter_mut().for_each(remove);
}

/// Puts the column of labels first, and removes other columns of text. Gives their names.
pub(super) fn drop_text_columns(lines: &mut Vec<Line>, shape: Shape) -> Vec<String> {
    let (start, table) = ColumnView::find(lines);
    let labels = table.label_column(shape);
    let row_keys: HashSet<String> =
        labels.into_iter().flat_map(|column| table.cells(column)).map(loose_key).collect();
    let is_species =
        |heading: &str| shape.has_column(heading) || row_keys.contains(&loose_key(heading));
    // Remarks that nobody has made yet leave a heading above nothing.
    let end = table.rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
    let is_remark = |&column: &usize| {
        (table.is_text(column) || column >= end && labels.is_some())
            && Some(column) != labels
            && !is_species(table.heading(column))
    };
    let remarks: Vec<usize> = (0..table.width).filter(is_remark).collect();
    let margin = table.rows.iter().map(|row| row.indent()).min().unwrap_or(0);
    // Without a column of labels, words at the left may be labels with a fault that must be named.
    let is_plain = match labels {
        Some(labels) => labels == margin && remarks.is_empty() || is_species(table.heading(labels)),
        None => remarks.first().is_none_or(|&first| first == margin),
    };
    if is_plain || table.rows.is_empty() {
        return Vec::new();
    }
    let is_kept = |column: &usize| {
        let is_index = labels.is_some() && table.is_index(*column);
        Some(*column) != labels && !remarks.contains(column) && !is_index
    };
    let places: Vec<usize> =
        labels.into_iter().chain((margin..table.width).filter(is_kept)).collect();
    let name = |&column: &usize| match table.heading(column) {
        "" => format!("column {}", table.rows[0].column(column) + 1),
        heading => format!("`{heading}`"),
    };
    let names = remarks.iter().map(name).collect();
    if let Some(header) = table.header {
        lines[start] = header;
    }
    lines.drain(..start);
    for line in lines.iter_mut() {
        line.select(places.iter().copied());
        line.trim();
    }
    lines.retain(|line| line.filled() > 0);
    names
}

/// Whether the first line is the `0` or `0,1` that pandas writes above unnamed columns. It could be
/// a species' line too, so there must be one for each species without it.
pub(super) fn has_unnamed_header(lines: &[Line], shape: Shape) -> bool {
    let (Shape::Vector(species), [first, below @ ..]) = (shape, lines) else { return false };
    below.len() == species.len()
        && below.iter().all(|line| line.indent() == first.indent())
        && match first.content() {
            [only] => only == "0",
            [names, values] => {
                (names == "0" && values == "1")
                    && below.iter().all(|line| line.content().first().is_some_and(|c| is_word(c)))
            }
            _ => false,
        }
}

/// Refuses lines such as `1,2` and `2,5` under no header. They may be one column with decimal
/// commas, or two columns, of which the first numbers the rows.
pub(super) fn refuse_doubtful_commas(lines: &[Line], path: &Path) -> Result<(), Mistake> {
    let is_one_number = |line: &Line| line.indent() == 0 && is_number(&line.cells.join(","));
    let (above, column) = lines.split_at(tail_start(lines, is_one_number));
    let has_header = above.last().is_some_and(|line| line.cells.len() > 1);
    match column.iter().find(|line| line.cells.len() > 1) {
        Some(Line { number, cells, .. }) if column.len() > 1 && !has_header => {
            Err(Mistake::new(format!(
                "{}, row {number}: `{}` is ambiguous: it may be {} or two cells",
                path.display(),
                cells.join(","),
                cells.join(".")
            ))
            .help(
                "add a first line that names the columns: `r` above numbers with decimal commas, \
                 or `species,r` above two columns",
            ))
        }
        _ => Ok(()),
    }
}
