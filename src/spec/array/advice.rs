//! Recognises the layouts that a bare path cannot read, and writes the line of the spec that can.
//!
//! These are guesses, so they are only ever printed, for the user to check and copy.

use std::collections::{BTreeMap, HashSet};

use super::columns::ColumnView;
use super::form::FileForm;
use super::labels::loose_key;
use super::lines::{Line, Shape, is_gap};
use crate::expr::parse::Mistake;
use crate::spec::sheet::CellRange;

/// Words in the heading of a column of estimates, of growth rates and of the affected species, and
/// in the label of the rows that hold interactions.
const VALUE_WORDS: [&str; 7] = ["value", "estimate", "mean", "median", "coef", "alpha", "a"];
const GROWTH_WORDS: [&str; 5] = ["growth", "rate", "r", "lambda", "mu"];
const AFFECTED_WORDS: [&str; 8] =
    ["target", "to", "on", "affected", "focal", "recipient", "row", "i"];
const INTERACTION_WORDS: [&str; 4] = ["interaction", "alpha", "effect", "a"];
/// Pairs of label columns are sought among the first few, as the search grows with the square.
const MOST_LABEL_COLUMNS: usize = 8;

fn mentions(text: &str, words: &[&str]) -> bool {
    loose_key(text).split('_').any(|word| words.contains(&word.strip_suffix('s').unwrap_or(word)))
}

/// Refuses a table that has a line for each value, with its labels beside it.
pub(super) fn refuse_long_table(
    form: &FileForm,
    table: &ColumnView,
    shape: Shape,
) -> Result<(), Mistake> {
    let Some(candidates) = label_candidates(table, shape) else { return Ok(()) };
    let file = form.path.display();
    let mistake = Mistake::new(format!("{file} is a long table, with a line for each value"));
    let is_vector = matches!(shape, Shape::Vector(_));
    // The first of equally good choices is taken.
    let choices = candidates.iter().rev().flat_map(|by| {
        let filters =
            filters(table, by, if is_vector { &GROWTH_WORDS } else { &INTERACTION_WORDS });
        filters.into_iter().rev().map(move |(merit, filter)| (merit, by, filter))
    });
    let (by, filter) = match choices.max_by_key(|(merit, ..)| *merit) {
        Some((_, by, filter)) => (by, filter),
        None => (&candidates[0], None),
    };
    let mut values = table.value_columns(true);
    values.retain(|column| !by.contains(column));
    let named = |words| values.iter().find(|&&column| mentions(table.heading(column), words));
    let value = is_vector.then(|| named(&GROWTH_WORDS[..])).flatten();
    let value = value.or(named(&VALUE_WORDS[..])).or(values.first());
    let heading = |&column: &usize| table.heading(column).to_owned();
    let Some(value) =
        value.filter(|value| by.iter().chain([*value]).all(|c| !heading(c).is_empty()))
    else {
        return Err(mistake.help("give each column a name, and choose them with `column` and `by`"));
    };
    let line = form.line_with(|form| {
        form.column = Some(heading(value));
        form.by = by.iter().map(heading).collect();
        form.filter.extend(filter.map(|(column, cell)| (heading(&column), cell.to_owned())));
    });
    let check = if is_vector { "" } else { ", where the first of `by` is the affected species" };
    Err(mistake.help(format!("name its columns{check}:\n{line}")))
}

/// The choices for `by`, best first. Nothing if the table is not long.
fn label_candidates(table: &ColumnView, shape: Shape) -> Option<Vec<Vec<usize>>> {
    let named_rows = table.matching_column(shape).is_some_and(|at| table.tells_rows_apart(at));
    let mut columns = table.text_columns();
    // Species may go by number. More lines than columns then tell the list from a square.
    if columns.is_empty() && matches!(shape, Shape::Square) && table.rows.len() > table.width {
        let repeats = |&at: &usize| table.is_whole_numbers(at) && !table.tells_rows_apart(at);
        columns = (0..table.width).filter(repeats).filter(|_| table.header.is_some()).collect();
    }
    columns.truncate(MOST_LABEL_COLUMNS);
    let labels = |column| table.cells(column).filter(|c| !is_gap(c)).collect::<HashSet<_>>();
    if let Shape::Vector(_) = shape {
        columns.retain(|&column| table.cells(column).any(|cell| shape.has_row(cell)));
        let is_long = !named_rows && !columns.is_empty() && table.text_columns().len() > 1;
        return is_long.then(|| columns.iter().map(|&column| vec![column]).collect());
    }
    let pairs = columns.iter().flat_map(|&a| columns.iter().map(move |&b| [a, b]));
    let shared = |[a, b]: [usize; 2]| match shape {
        Shape::Matrix(..) if table.cells(a).any(|cell| shape.has_row(cell)) => {
            labels(b).iter().filter(|cell| shape.has_column(cell)).count()
        }
        _ => labels(a).intersection(&labels(b)).count(),
    };
    let merit =
        |&[a, b]: &[usize; 2]| (shared([a, b]), mentions(table.heading(a), &AFFECTED_WORDS), a < b);
    let best = pairs.filter(|[a, b]| a != b).max_by_key(merit).filter(|&pair| shared(pair) > 1);
    best.filter(|_| !named_rows || table.value_columns(true).len() == 1).map(|by| vec![by.into()])
}

/// Whether a label suggests the kind of value that is sought, and how many rows have it.
type FilterMerit = (bool, usize);

/// The conditions for `where`, or none at all, that leave each label of `by` once.
fn filters<'a>(
    table: &ColumnView<'a>,
    by: &[usize],
    words: &[&str],
) -> Vec<(FilterMerit, Option<(usize, &'a str)>)> {
    let is_sound = |rows: &[&Line]| {
        let mut seen = HashSet::new();
        rows.iter().all(|row| {
            let labels: Vec<&str> = by.iter().map(|&column| row.cell(column)).collect();
            !labels.iter().any(|label| is_gap(label)) && seen.insert(labels)
        })
    };
    if is_sound(&table.rows) {
        return vec![((false, table.rows.len()), None)];
    }
    let mut found = Vec::new();
    let others = table.text_columns().into_iter().filter(|column| !by.contains(column));
    for column in others.take(MOST_LABEL_COLUMNS) {
        let mut groups = BTreeMap::<&str, Vec<&Line>>::new();
        table.rows.iter().for_each(|&row| groups.entry(row.cell(column)).or_default().push(row));
        for (cell, rows) in groups.into_iter().filter(|(_, rows)| is_sound(rows)) {
            found.push(((mentions(cell, words), rows.len()), Some((column, cell))));
        }
    }
    found
}

/// The advice for a sheet that holds more numbers than are sought, if it looks like one.
pub(super) fn for_shared_sheet(
    form: &FileForm,
    table: &ColumnView,
    shape: Shape,
) -> Option<Mistake> {
    let values = table.value_columns(form.missing.is_some());
    let (height, width) = (table.rows.len(), values.len());
    // A bad cell among numbers has a message of its own.
    let is_bad = |column: usize| {
        let is_known = values.contains(&column) || table.is_index(column) || table.is_text(column);
        !is_known && !table.cells(column).all(is_gap)
    };
    if (0..table.width).any(is_bad) {
        return None;
    }
    let (needs, line) = match shape {
        Shape::Vector(labels) if height > 1 && width > 1 => {
            ("one row or one column", vector_line(form, table, &values, labels.len(), shape)?)
        }
        Shape::Square if height != width && width > 0 => {
            let range = square_range(table, &values)?;
            ("a square", form.line_with(|form| form.selection.range = Some(range)))
        }
        _ => return None,
    };
    let message = format!(
        "{} has {height} by {width} numbers (rows by columns), but `{}` is {needs}",
        form.path.display(),
        form.key
    );
    let help =
        format!("if the sheet holds other values too, choose the right ones, as in:\n{line}");
    Some(Mistake::new(message).help(help))
}

fn vector_line(
    form: &FileForm,
    table: &ColumnView,
    values: &[usize],
    count: usize,
    shape: Shape,
) -> Option<String> {
    let with_range = |range| form.line_with(|form| form.selection.range = Some(range));
    let labels = table.label_column(shape);
    if table.rows.len() != count {
        let is_other = |row: &&&Line| labels.is_some_and(|at| !shape.has_row(row.cell(at)));
        let row = table.rows.iter().find(is_other).or(table.rows.last())?;
        return (values.len() == count)
            .then(|| with_range(range(row, row, values[0], values[count - 1])));
    }
    // Rates mostly follow the matrix.
    let is_rate = |&&column: &&usize| mentions(table.heading(column), &GROWTH_WORDS);
    let mut others = values.iter().filter(|&&column| !shape.has_column(table.heading(column)));
    let column = *others.clone().find(is_rate).or(values.get(count)).or(others.next())?;
    let heading = table.heading(column);
    let is_unique = (0..table.width).filter(|&other| table.heading(other) == heading).count() == 1;
    Some(if is_unique && !heading.is_empty() {
        form.line_with(|form| form.column = Some(heading.into()))
    } else {
        with_range(range(table.rows[0], table.rows[count - 1], column, column))
    })
}

/// The rows and columns that have the same labels, or else the square at the top left.
fn square_range(table: &ColumnView, values: &[usize]) -> Option<CellRange> {
    let labels = table.label_column(Shape::Square);
    let names: HashSet<String> =
        labels.into_iter().flat_map(|column| table.cells(column)).map(loose_key).collect();
    let is_named = |column: &usize| names.contains(&loose_key(table.heading(*column)));
    let named: Vec<usize> = values.iter().copied().filter(is_named).collect();
    let columns =
        if named.is_empty() { &values[..values.len().min(table.rows.len())] } else { &named };
    let (first, last) = (*columns.first()?, *columns.last()?);
    let has_header = !named.is_empty() || columns.len() == values.len();
    let top = table.header.as_ref().filter(|_| has_header).unwrap_or(table.rows[0]);
    let left = labels.filter(|labels| labels + 1 == first).unwrap_or(first);
    let bottom = table.rows.get(columns.len() - 1)?;
    (last - first + 1 == columns.len()).then(|| range(top, bottom, left, last))
}

fn range(top: &Line, bottom: &Line, left: usize, right: usize) -> CellRange {
    CellRange {
        rows: top.sheet_row..=bottom.sheet_row,
        columns: bottom.column(left)..=bottom.column(right),
    }
}
