//! Layouts that are more than labels round a block of numbers, or that only look like that.

use std::path::Path;

use super::{Line, Shape};
use crate::expr::parse::Mistake;
use crate::spec::numerals;

/// What pandas and R call a data frame's row numbers, also after reading them back from a file.
const INDEX_HEADINGS: [&str; 5] = ["", "index", "Unnamed: 0", "X", "...1"];

fn is_word(cell: &str) -> bool {
    !cell.is_empty() && numerals::parse(cell).is_none()
}

/// The place from which all lines pass `test`.
fn tail_start(lines: &[Line], test: impl Fn(&Line) -> bool) -> usize {
    lines.iter().rposition(|line| !test(line)).map_or(0, |last| last + 1)
}

/// Removes a data frame's row numbers from before the species' names, and says whether it did.
/// The header must show that they are no data.
pub(super) fn drop_index(lines: &mut [Line]) -> bool {
    let is_indexed = |line: &Line| match line.content() {
        [index, name, _, ..] => index.parse::<u64>().is_ok() && is_word(name),
        _ => false,
    };
    let (above, rows) = lines.split_at_mut(tail_start(lines, is_indexed));
    let (Some(header), [first, second, ..]) = (above.last_mut(), &*rows) else { return false };
    let column = first.indent();
    // The same word twice is no name but a mark such as `NA`.
    if first.content()[1] == second.content()[1] || rows.iter().any(|row| row.indent() != column) {
        return false;
    }
    if header.cells.len() == first.cells.len() && INDEX_HEADINGS.contains(&&*header.cells[column]) {
        header.cells.remove(column);
    } else if header.cells.len() + 1 != first.cells.len() {
        return false;
    }
    rows.iter_mut().for_each(|row| drop(row.cells.remove(column)));
    true
}

/// Whether the first line is the `0` or `0,1` that pandas writes above unnamed columns. It could be
/// a species' line too, so there must be one for each species without it.
pub(super) fn has_unnamed_header(lines: &[Line], shape: Shape) -> bool {
    let (Shape::Vector { count, .. }, [first, below @ ..]) = (shape, lines) else { return false };
    below.len() == count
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
    let is_one_number =
        |line: &Line| line.indent() == 0 && numerals::parse(&line.cells.join(",")).is_some();
    let (above, column) = lines.split_at(tail_start(lines, is_one_number));
    let has_header = above.last().is_some_and(|line| line.cells.len() > 1);
    match column.iter().find(|line| line.cells.len() > 1) {
        Some(Line { number, cells }) if column.len() > 1 && !has_header => {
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

/// Refuses lines of two names and a number, which may follow a row number.
pub(super) fn refuse_edge_list(lines: &[Line], path: &Path) -> Result<(), Mistake> {
    fn target(line: &Line) -> Option<&String> {
        let ([from, to, value] | [_, from, to, value]) = line.content() else { return None };
        (is_word(from) && is_word(to) && !is_word(value)).then_some(to)
    }
    let edges = &lines[tail_start(lines, |line| target(line).is_some())..];
    // The same word throughout is no name but a mark such as `NA`.
    if edges.iter().all(|edge| target(edge) == target(&edges[0])) {
        return Ok(());
    }
    Err(Mistake::new(format!(
        "{} lists pairs of species, but `interactions` must be a square matrix",
        path.display()
    ))
    .help(
        "give it a row for each affected species and a column for each that acts, with 0 for no \
         effect: `pivot_table(..., fill_value=0)` in pandas, or `xtabs` in R",
    ))
}
