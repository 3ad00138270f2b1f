//! Reads a table by the names of its columns: the keys `column`, `by` and `where`.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use super::columns::ColumnView;
use super::form::FileForm;
use super::labelled::{ArrayDimension, LabelledArray};
use super::labels::{Labels, some_of, sort_if_numbers};
use super::lines::{CellReader, Line, Lines, Shape, is_gap};
use crate::expr::parse::Mistake;
use crate::spec::numerals;

/// Reads `column`, with a label for each of `rank` dimensions. `shape` helps to find a vector's.
pub(super) fn read(
    form: &FileForm,
    column: &str,
    lines: &Lines,
    rank: usize,
    shape: Shape,
) -> Result<LabelledArray, Mistake> {
    let file = form.path.display();
    if form.by.len() != rank && !(rank == 1 && form.by.is_empty()) {
        let wanted = if rank == 1 { "one column".into() } else { format!("{rank} columns") };
        let message = format!("`by` must name {wanted} of {file} for `{}`", form.key);
        return Err(Mistake::new(message).help(
            "for a matrix, give the labels of its rows first: `by = [\"target\", \"source\"]`",
        ));
    }
    let mut table = chosen_rows(form, column, lines, shape)?;
    let place = |name: &str| find_column(form, &table, name);
    let value = place(column)?;
    let mut by = form.by.iter().map(|name| place(name)).collect::<Result<Vec<_>, _>>()?;
    if by.is_empty() {
        by.extend(table.label_column(shape).filter(|&labels| labels != value));
    }
    // Notes and totals in other columns have neither a label nor a value.
    let is_blank = |row: &Line| by.iter().chain([&value]).all(|&at| row.cell(at).is_empty());
    table.rows.retain(|row| by.is_empty() || !is_blank(row));

    let (dimensions, places) = if by.is_empty() {
        let len = table.rows.len();
        (vec![ArrayDimension { len, labels: None }], vec![(0..len).collect()])
    } else {
        let dimension = |&column: &usize| {
            let (labels, places) = labels_in(form, &table, column)?;
            Ok((ArrayDimension { len: labels.len(), labels: Some(labels) }, places))
        };
        by.iter().map(dimension).collect::<Result<(Vec<_>, Vec<Vec<usize>>), Mistake>>()?
    };
    let mut reader = CellReader::new(form);
    let mut listed = HashMap::new();
    for (index, row) in table.rows.iter().enumerate() {
        let number = reader.read(row.cell(value), (row.number, row.column(value)), Some(column))?;
        let key: Vec<usize> = places.iter().map(|places| places[index]).collect();
        if let Some((first, _)) = listed.insert(key, (*row, number)) {
            return Err(listed_twice(form, &table, [first, row], &by));
        }
    }
    reader.finish(lines.separator)?;
    if listed.is_empty() {
        return Err(Mistake::new(format!("{file} has nothing under `{column}`")));
    }
    let values = listed.into_iter().map(|(key, (_, number))| (key, number)).collect();
    Ok(LabelledArray { form: form.clone(), dimensions, values })
}

/// The distinct labels in `column`.
pub(super) fn labels(form: &FileForm, column: &str, lines: &Lines) -> Result<Labels, Mistake> {
    let table = chosen_rows(form, column, lines, Shape::Square)?;
    Ok(labels_in(form, &table, find_column(form, &table, column)?)?.0)
}

/// The rows that `where` leaves.
fn chosen_rows<'a>(
    form: &FileForm,
    column: &str,
    lines: &'a Lines,
    shape: Shape,
) -> Result<ColumnView<'a>, Mistake> {
    let mut table = table(form, column, lines, shape)?;
    if table.rows.is_empty() {
        return Err(Mistake::new(format!("{} has no rows under its header", form.path.display())));
    }
    for (name, wanted) in &form.filter {
        let column = find_column(form, &table, name)?;
        keep_rows(form, &mut table, column, wanted)?;
    }
    Ok(table)
}

/// The rows under the line that names the most of the form's columns.
fn table<'a>(
    form: &FileForm,
    column: &str,
    lines: &'a Lines,
    shape: Shape,
) -> Result<ColumnView<'a>, Mistake> {
    let file = form.path.display();
    let filters = form.filter.iter().map(|(name, _)| name);
    let names: Vec<&str> = form.by.iter().chain(filters).map(|it| &**it).chain([column]).collect();
    let rank = |&at: &usize| {
        let line = lines.all[at].as_header();
        let is_there = |name: &&&str| line.cells.iter().any(|cell| is_same(cell, name));
        let is_plain = lines.all[at].uncommented.is_none() && line.numbers() == 0;
        (names.iter().filter(is_there).count(), is_plain && line.filled() > 1)
    };
    let at = (0..lines.all.len()).rev().max_by_key(rank);
    let at = at.ok_or_else(|| Mistake::new(format!("{file} is empty")))?;
    let header = lines.all[at].as_header();

    // A line as wide as the header has an id such as `# 1`, and is no comment.
    let is_row = |line: &&Line| {
        line.uncommented.is_none()
            || header.cells.len() > 1 && line.cells.len() == header.cells.len()
    };
    let mut rows: Vec<&Line> = lines.all[at + 1..].iter().filter(is_row).collect();
    let is_note = |row: &mut &Line| {
        header.filled() > 1
            && row.filled() == 1
            && row.values() == 0
            && !shape.has_row(&row.content()[0])
    };
    while rows.pop_if(is_note).is_some() {}

    let table = ColumnView::new(Some(&header), rows);
    // Between commas, a row with decimal commas looks like one with a name before it. Between
    // spaces, a missing cell shifts the rest.
    let expected = match (lines.separator, &table.header) {
        (Some(b',') | None, _) | (_, None) => header.cells.len(),
        (_, Some(with_corner)) => with_corner.cells.len(),
    };
    let is_ragged = |row: &&&Line| {
        row.cells.len() > expected || row.cells.len() < expected && lines.separator == Some(b' ')
    };
    match table.rows.iter().find(is_ragged) {
        Some(row) => Err(Mistake::new(format!(
            "{file}: the header in row {} has {expected} cells, but row {} has {}",
            header.number,
            row.number,
            row.cells.len()
        ))
        .help("give each column one name; with decimal commas, separate cells by semicolons")),
        None => Ok(table),
    }
}

fn is_same(cell: &str, wanted: &str) -> bool {
    cell.to_lowercase() == wanted.trim().to_lowercase()
}

/// Case counts only if some column has the very name.
fn find_column(form: &FileForm, table: &ColumnView, name: &str) -> Result<usize, Mistake> {
    let file = form.path.display();
    let having = |test: &dyn Fn(&str) -> bool| -> Vec<usize> {
        (0..table.width).filter(|&column| test(table.heading(column))).collect()
    };
    let exact = having(&|heading| heading == name);
    match if exact.is_empty() { having(&|heading| is_same(heading, name)) } else { exact }[..] {
        [only] => Ok(only),
        [] => {
            let named = having(&|heading| !heading.is_empty());
            let names: Vec<&str> = named.iter().map(|&column| table.heading(column)).collect();
            let all = format!("choose from {}", some_of(&names));
            Err(Mistake::new(format!("{file} has no column `{name}`")).suggest(name, names, all))
        }
        _ => Err(Mistake::new(format!("{file} has two columns called `{name}`"))
            .help("rename one, or leave it out with `range`")),
    }
}

/// Applies one condition of `where`. `15` matches `15.0`. Text matches whatever its case and final
/// point, as `missing` would hide a row that a slip left out. Symbols such as `r` and `R` differ.
fn keep_rows(
    form: &FileForm,
    table: &mut ColumnView,
    column: usize,
    wanted: &str,
) -> Result<(), Mistake> {
    /// Letters. `mu` and `Mu` may be two symbols.
    const SHORTEST_WORD: usize = 4;
    let (mut found, number) = (distinct(table.cells(column)), numerals::parse(wanted));
    found.retain(|cell| !cell.is_empty());
    let is_word = wanted.chars().filter(|c| c.is_alphabetic()).count() >= SHORTEST_WORD;
    let key = |text: &str| text.nfkc().collect::<String>().trim_end_matches('.').to_lowercase();
    table.rows.retain(|row| match (row.cell(column), number) {
        (cell, Some(number)) => numerals::parse(cell) == Some(number),
        (cell, None) => cell == wanted || is_word && key(cell) == key(wanted),
    });
    if !table.rows.is_empty() {
        return Ok(());
    }
    let (file, heading) = (form.path.display(), table.heading(column));
    let all = match found.len() {
        0 => "that column is empty".into(),
        _ => format!("choose from {}", some_of(&found)),
    };
    let mistake =
        Mistake::new(format!("no row of {file} has `{wanted}` in the column `{heading}`"));
    Err(mistake.suggest(wanted, found, all))
}

/// In order of first appearance.
fn distinct<'a>(cells: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut seen = std::collections::HashSet::new();
    cells.filter(|cell| seen.insert(*cell)).collect()
}

/// The labels in a column, and each row's place among them.
fn labels_in(
    form: &FileForm,
    table: &ColumnView,
    column: usize,
) -> Result<(Labels, Vec<usize>), Mistake> {
    let (file, heading) = (form.path.display(), table.heading(column));
    if let Some(row) = table.rows.iter().find(|row| is_gap(row.cell(column))) {
        let message = format!("{file}, row {}: there is no label under `{heading}`", row.number);
        return Err(Mistake::new(message)
            .help("if the table mixes several kinds of row, choose one kind with `where`"));
    }
    let mut labels: Vec<String> =
        distinct(table.cells(column)).into_iter().map(String::from).collect();
    sort_if_numbers(&mut labels);
    let place: HashMap<&str, usize> = labels.iter().map(String::as_str).zip(0..).collect();
    let places = table.cells(column).map(|cell| place[cell]).collect();
    let source = match heading {
        "" => format!("the row labels of {file}"),
        _ => format!("the column `{heading}` of {file}"),
    };
    Ok((Labels::read(&labels, source, form)?, places))
}

fn listed_twice(form: &FileForm, table: &ColumnView, rows: [&Line; 2], by: &[usize]) -> Mistake {
    let [first, second] = rows;
    let labels: Vec<&str> = by.iter().map(|&column| first.cell(column)).collect();
    let differs = |&column: &usize| {
        first.cell(column) != second.cell(column) && !table.heading(column).is_empty()
    };
    let help = match table.text_columns().into_iter().find(differs) {
        Some(column) => {
            let condition = (table.heading(column).into(), first.cell(column).into());
            let line = form.line_with(|form| form.filter.push(condition));
            format!("choose among them, as in:\n{line}")
        }
        None => "remove one, or choose among them with `where`".into(),
    };
    Mistake::new(format!(
        "{}: rows {} and {} are both for `{}`",
        form.path.display(),
        first.number,
        second.number,
        labels.join("`, `")
    ))
    .help(help)
}
