//! Vectors and matrices from the files that a spec names, with their labels.
//!
//! A [`FileForm`] says what to read. With `column`, `long` takes a table by its headings. Otherwise
//! `block` finds a block of numbers, after `layouts` has removed what surrounds it. Either gives a
//! [`LabelledArray`], which the caller arranges by its own [`Labels`].

mod advice;
mod block;
mod columns;
mod form;
mod labelled;
mod labels;
mod layouts;
mod lines;
mod long;
#[cfg(test)]
mod tests;

pub(super) use form::{ARRAY_KEYS, FileForm};
pub(super) use labelled::LabelledArray;
pub(super) use labels::Labels;

use crate::expr::parse::Mistake;
use columns::ColumnView;
use lines::{Lines, Shape};

/// A file, and what the spec says of how to read it.
pub(super) struct ArrayFile {
    pub(super) form: FileForm,
    pub(super) bytes: Vec<u8>,
}

impl ArrayFile {
    /// An array with a dimension for each of `expected`. These only help to tell labels from
    /// values: [`LabelledArray::arranged`] then matches them.
    pub(super) fn array(
        &self,
        expected: &[&Labels],
        notices: &mut Vec<String>,
    ) -> Result<LabelledArray, Mistake> {
        let shape = match (expected, &self.form.column) {
            ([all], _) => Shape::Vector(all),
            ([rows, columns], _) | ([rows, columns, ..], Some(_)) => Shape::Matrix(rows, columns),
            _ => {
                let message = format!("`{}` has {} indices", self.form.key, expected.len());
                return Err(
                    Mistake::new(message).help("read it from a long table, with `column` and `by`")
                );
            }
        };
        self.read(expected.len(), shape, notices)
    }

    /// A matrix with a row and a column for each species, however many the file has.
    pub(super) fn square(&self, notices: &mut Vec<String>) -> Result<LabelledArray, Mistake> {
        self.read(2, Shape::Square, notices)
    }

    /// The labels of a table's rows, whatever its other columns hold.
    pub(super) fn row_labels(&self, notices: &mut Vec<String>) -> Result<Labels, Mistake> {
        let Self { form, bytes } = self;
        let (file, lines) = (form.path.display(), Lines::read(form, bytes, notices)?);
        if let Some(column) = &form.column {
            return long::labels(form, column, &lines);
        }
        let lines = layouts::without_comments(&lines.all, Shape::Square);
        let (_, table) = ColumnView::find(&lines);
        let column = table.label_column(Shape::Square).filter(|_| !table.rows.is_empty());
        let column = column.ok_or_else(|| {
            Mistake::new(format!("{file} has no column with a name for each row of numbers"))
                .help("choose the column of the labels with `column`")
        })?;
        let labels: Vec<String> = table.cells(column).map(String::from).collect();
        Labels::read(&labels, format!("the row labels of {file}"), form)
    }

    fn read(
        &self,
        rank: usize,
        shape: Shape,
        notices: &mut Vec<String>,
    ) -> Result<LabelledArray, Mistake> {
        let lines = Lines::read(&self.form, &self.bytes, notices)?;
        match &self.form.column {
            Some(column) => long::read(&self.form, column, &lines, rank, shape),
            None => block::read(&self.form, &lines, shape, notices),
        }
    }
}
