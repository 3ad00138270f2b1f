//! Finds the block of numbers in a small file, and the labels around it.

use super::columns::ColumnView;
use super::form::FileForm;
use super::labelled::{ArrayDimension, LabelledArray};
use super::labels::{Labels, merely_count};
use super::lines::{CellReader, Line, Lines, Shape, is_number, is_value, starts_as_number};
use super::{advice, layouts};
use crate::expr::parse::Mistake;
use crate::spec::numerals::not_a_number;

/// Gaps cost a file nothing, so its size does not bound the block's. This is 1,024 by 1,024.
const MOST_NUMBERS: usize = 1 << 20;

struct Block {
    column_labels: Option<Vec<String>>,
    row_labels: Option<Vec<String>>,
    /// At least one row, and all equally long.
    numbers: Vec<Vec<f64>>,
}

pub(super) fn read(
    form: &FileForm,
    lines: &Lines,
    shape: Shape,
    notices: &mut Vec<String>,
) -> Result<LabelledArray, Mistake> {
    if let Some(block) = Block::of_bare_range(form, lines, shape) {
        return block?.labelled(form, shape);
    }
    let mut kept = layouts::without_comments(&lines.all, shape);
    if form.missing.is_some() && !matches!(shape, Shape::Vector(_)) {
        layouts::mark_blanks(&mut kept, shape);
    }
    drop_notes(&mut kept, shape);
    let (_, table) = ColumnView::find(&kept);
    advice::refuse_long_table(form, &table, shape)?;
    // A range has said where the cells part.
    let may_be_decimal = lines.separator == Some(b',') && form.selection.range.is_none();
    if may_be_decimal && matches!(shape, Shape::Vector(_)) {
        layouts::refuse_doubtful_commas(&kept, &form.path)?;
    }
    let block = Block::find(form, kept.clone(), lines.separator, shape, notices);
    let array = block.and_then(|block| block.labelled(form, shape));
    array.map_err(|mistake| advice::for_shared_sheet(form, &table, shape).unwrap_or(mistake))
}

impl Block {
    /// A range of just the expected size has no room for labels, and its blank rows are gaps.
    fn of_bare_range(
        form: &FileForm,
        lines: &Lines,
        shape: Shape,
    ) -> Option<Result<Self, Mistake>> {
        let range = form.selection.range.as_ref()?;
        let size @ [height, width] = range.size();
        let is_bare = match shape {
            Shape::Vector(all) => size == [all.len(), 1] || size == [1, all.len()],
            Shape::Matrix(rows, columns) => size == [rows.len(), columns.len()],
            Shape::Square => {
                let has_words = lines.all.iter().any(|line| line.values() < line.filled());
                height == width
                    && height * width <= MOST_NUMBERS
                    && form.missing.is_some()
                    && !has_words
            }
        };
        is_bare.then(|| {
            let mut reader = CellReader::new(form);
            let mut row = |row: u64| {
                let line = lines.all.iter().find(|line| line.sheet_row == row);
                let number = line.map_or(row, |line| line.number);
                let cell = |(place, column)| {
                    reader.read(line.map_or("", |line| line.cell(place)), (number, column), None)
                };
                range.columns.clone().enumerate().map(cell).collect()
            };
            let numbers = range.rows.clone().map(&mut row).collect::<Result<_, _>>()?;
            reader.finish(lines.separator)?;
            Ok(Self { column_labels: None, row_labels: None, numbers })
        })
    }

    fn find(
        form: &FileForm,
        mut lines: Vec<Line>,
        separator: Option<u8>,
        shape: Shape,
        notices: &mut Vec<String>,
    ) -> Result<Self, Mistake> {
        let file = form.path.display();
        layouts::drop_index(&mut lines);
        let remarks = layouts::drop_text_columns(&mut lines, shape);
        if !remarks.is_empty() {
            let remarks = remarks.join(", ");
            notices.push(format!(
                "these columns of {file} hold no numbers and are ignored: {remarks}"
            ));
        }
        let start = if layouts::has_unnamed_header(&lines, shape) {
            let (row, header) = (lines[0].number, lines[0].content().join(","));
            notices.push(format!(
                "{file}, row {row}: `{header}` is taken for the header that pandas writes"
            ));
            Some(1)
        } else {
            body_start(&lines, shape, form.missing.is_some())
        };
        let Some(start) = start.filter(|&start| start < lines.len()) else {
            return Err(no_rows(form, &lines, separator));
        };
        let margin = lines[start..].iter().map(Line::indent).min().unwrap_or(0);
        for line in &mut lines {
            line.select(margin.min(line.indent())..line.cells.len());
        }
        let (above, body) = lines.split_at(start);
        let width = body.iter().map(|line| line.cells.len()).max().unwrap_or(0);
        if width * body.len() > MOST_NUMBERS {
            return Err(wrong_size(form, [body.len(), width]).help("choose a block with `range`"));
        }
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
        let mut reader = CellReader::new(form);
        let mut number = |line: &Line, place: usize| {
            let heading = column_labels.as_ref().map(|labels| labels[place - skip].as_str());
            reader.read(line.cell(place), (line.number, line.column(place)), heading)
        };
        let numbers = (body.iter())
            .map(|line| (skip..width).map(|place| number(line, place)).collect())
            .collect::<Result<_, _>>()?;
        reader.finish(separator)?;
        let row_labels = labelled.then(|| body.iter().map(|line| line.cells[0].clone()).collect());
        Ok(Self { column_labels, row_labels, numbers })
    }

    /// Checks that the block has the form of `shape`. Its labels are matched later.
    fn labelled(self, form: &FileForm, shape: Shape) -> Result<LabelledArray, Mistake> {
        let (file, key) = (form.path.display(), &form.key);
        let size @ [height, width] = [self.numbers.len(), self.numbers[0].len()];
        let dimension = |len, labels: Option<Vec<String>>, source: String| {
            let labels = labels.map(|labels| Labels::read(&labels, source, form)).transpose()?;
            Ok::<_, Mistake>(ArrayDimension { len, labels })
        };
        let numbers = self.numbers.concat().into_iter().enumerate();
        let (dimensions, values) = match shape {
            Shape::Vector(_) => {
                let labels = match size {
                    [1, 1] => None,
                    [1, _] => self.column_labels,
                    [_, 1] => self.row_labels,
                    _ => {
                        return Err(wrong_size(form, size).help(format!(
                            "`{key}` is one row or one column; with decimal commas, give it a header"
                        )));
                    }
                };
                let only = dimension(height * width, labels, file.to_string())?;
                (vec![only], numbers.map(|(at, number)| (vec![at], number)).collect())
            }
            Shape::Square if height != width => {
                let help = format!("`{key}` is square: one row and one column for each species");
                return Err(wrong_size(form, size).help(help));
            }
            Shape::Square | Shape::Matrix(..) => {
                let columns =
                    dimension(width, self.column_labels, format!("the header of {file}"))?;
                let rows = dimension(height, self.row_labels, format!("the row labels of {file}"))?;
                let values = numbers.map(|(at, number)| (vec![at / width, at % width], number));
                (vec![rows, columns], values.collect())
            }
        };
        Ok(LabelledArray { form: form.clone(), dimensions, values })
    }
}

/// Blames the first cell that is nearly a number, such as `(0.5)`, if the cells were told apart.
fn no_rows(form: &FileForm, lines: &[Line], separator: Option<u8>) -> Mistake {
    let file = form.path.display();
    let is_near = |cell: &String| starts_as_number(cell) && !is_number(cell);
    let near = lines
        .iter()
        .filter(|line| line.cells.len() > 1)
        .find_map(|line| Some((line, 1 + line.cells[1..].iter().position(is_near)?)));
    let mistake = Mistake::new(format!("{file} has no rows of numbers"));
    match (near, separator) {
        (Some((line, place)), _) => {
            let at = format!("{file}, row {}, column {}", line.number, line.column(place) + 1);
            not_a_number(line.cell(place), &at)
        }
        (None, Some(_)) => mistake.help("separate the cells with commas, semicolons or tabs"),
        (None, None) => mistake.help("choose the cells with `sheet` and `range`"),
    }
}

fn wrong_size(form: &FileForm, [rows, columns]: [usize; 2]) -> Mistake {
    let file = form.path.display();
    Mistake::new(format!("{file} has {rows} by {columns} numbers (rows by columns)"))
}

/// Whether this is one species' line in a column of values, even if its value is no number. The
/// header of a row of values has only numbers below it.
fn belongs_to_a_species(line: &Line, below: Option<&Line>, shape: Shape) -> bool {
    matches!(shape, Shape::Vector(species) if species.len() > 1)
        && below.is_none_or(|below| below.values() < below.filled() || line.cells.len() <= 2)
        && shape.has_row(&line.cells[0])
        && !line.cells[1..].iter().any(|cell| shape.has_row(cell))
}

/// Drops single cells of text under a table. Under a single column, such a cell is a bad number.
fn drop_notes(lines: &mut Vec<Line>, shape: Shape) {
    let is_note = |line: &mut Line| {
        line.filled() == 1 && line.numbers() == 0 && !belongs_to_a_species(line, None, shape)
    };
    if lines.iter().rfind(|line| line.numbers() > 0).is_some_and(|last| last.filled() > 1) {
        while lines.pop_if(is_note).is_some() {}
    }
}

/// The first line that is mostly values, unless it is a title or only numbers the columns.
fn body_start(lines: &[Line], shape: Shape, has_gaps: bool) -> Option<usize> {
    // Where no gaps are expected, dashes under a header are units.
    let count_values = if has_gaps { Line::values } else { Line::numbers };
    let first = (0..lines.len()).find(|&at| {
        let (values, filled) = (count_values(&lines[at]), lines[at].filled());
        let above_header = lines.get(at + 1).is_some_and(|next| next.values() == 0);
        // A lone dash above a header is a rule, and no gap.
        let is_title = lines[at].numbers() < filled && above_header;
        (values > 0 && 2 * values >= filled && !is_title)
            || belongs_to_a_species(&lines[at], lines.get(at + 1), shape)
    })?;
    let (line, below) = (&lines[first], &lines[first + 1..]);
    let cells = &line.cells;
    let has_header = first > 0 && lines[first - 1].cells.len() == cells.len();
    let empty_corner =
        cells[0].is_empty() && below.first().is_some_and(|next| !next.cells[0].is_empty());
    let numbers_columns =
        line.numbers() > 0 && merely_count(&cells[cells.len() - line.numbers()..]);
    let is_spare = match shape {
        Shape::Square => below.len() == line.numbers() && numbers_columns,
        Shape::Matrix(rows, _) => below.len() == rows.len() && numbers_columns,
        Shape::Vector(_) => below.len() == 1 && cells.len() > 1 && merely_count(cells),
    };
    Some(first + usize::from(!has_header && (empty_corner || is_spare)))
}

fn has_row_labels(header: Option<&Line>, body: &[Line], width: usize, shape: Shape) -> bool {
    let firsts: Vec<&str> = body.iter().map(|line| line.cells[0].as_str()).collect();
    let words = firsts.iter().filter(|cell| !cell.is_empty() && !is_value(cell)).count();
    let header_len = header.map(|header| header.cells.len());
    let spare_column = match shape {
        Shape::Square => body.len() + 1 == width,
        Shape::Matrix(_, columns) => columns.len() + 1 == width,
        Shape::Vector(_) => body.len() > 1 || header_len == Some(width - 1),
    };
    let corner = header.is_some_and(|header| header.cells[0].is_empty());
    let same_as_header = header.is_some_and(|header| {
        firsts.iter().all(|first| header.cells.iter().any(|cell| cell == first))
    });
    let are_expected = firsts.iter().all(|first| is_number(first) && shape.has_row(first));
    width > 1
        && (corner
            || 2 * words > body.len()
            || spare_column && (merely_count(&firsts) || same_as_header || are_expected))
}
