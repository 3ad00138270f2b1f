//! What every kind of picture starts from: the samples to show, and the page to show them on.

use std::cell::RefCell;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use arrow::array::RecordBatch;

use super::slice::Slice;
use super::source::RowSource;
use crate::bifurcations::{SavedCycles, Scope};
use crate::engine::Engine;
use crate::failure::Failure;
use crate::kernel::Backend;
use crate::plot::drawing::canvas::{Canvas, Rect};
use crate::plot::drawing::figure;
use crate::plot::drawing::size::Size;
use crate::plot::drawing::style::Style;
use crate::plot::drawing::text::Text;
use crate::store::Table;

/// What one picture is of.
pub(crate) struct View<'a> {
    pub(crate) slice: Slice<'a>,
    /// The column that gives the colours.
    pub(crate) color: &'a str,
    pub(crate) bifurcations: Option<Scope>,
    pub(crate) rows: &'a dyn RowSource,
    /// How many levels of refined samples the picture shows.
    pub(crate) levels: u32,
    pub(crate) title: Option<&'a str>,
    pub(crate) size: Size,
    pub(crate) style: &'a Style,
    /// Whether a colour bar is logarithmic, if the user has said.
    pub(crate) log_colors: Option<bool>,
    /// The time that all of the picture's curves and branches may take.
    pub(crate) curve_budget: Duration,
    pub(crate) stop: &'a AtomicBool,
    pub(crate) notices: &'a RefCell<Vec<String>>,
}

impl View<'_> {
    /// A page whose caption says which samples it shows, and then `how`. See [`Canvas::new`] for
    /// `room`.
    pub(crate) fn page(&self, room: f64, how: Text) -> (Canvas, Rect) {
        let mut caption = Text::default();
        if self.rows.run().is_some_and(|run| !run.is_complete()) {
            caption = caption.words("The run is unfinished: missing samples are left blank. ");
        }
        if !self.slice.description.is_empty() {
            caption = caption.words("Slice at ").then(self.slice.description.clone()).words(". ");
        }
        if self.levels > 0 {
            let level = self.levels;
            caption =
                caption.words(&format!("Refined to level {level}; shares are of the first grid. "));
        }
        figure::page((self.size, self.style.clone()), room, self.title, &caption.then(how))
    }

    /// Streams the rows that the picture shows. Each batch starts with `columns`, in their order.
    pub(crate) fn scan(
        &self,
        table: Table,
        columns: &[&str],
        visit: impl FnMut(&RecordBatch),
    ) -> Result<(), Failure> {
        self.slice.scan(self.rows, table, columns, visit)
    }

    /// The same for the samples of the grid, and then for any refined ones that are shown.
    pub(crate) fn scan_all_levels(
        &self,
        columns: &[&str],
        mut visit: impl FnMut(&RecordBatch, Table),
    ) -> Result<(), Failure> {
        let mut tables =
            [Table::Samples].into_iter().chain((self.levels > 0).then_some(Table::Refined));
        tables.try_for_each(|table| self.scan(table, columns, |batch| visit(batch, table)))
    }

    /// Tells the user something about the picture, once.
    pub(crate) fn notice(&self, text: String) {
        let mut notices = self.notices.borrow_mut();
        if !notices.contains(&text) {
            notices.push(text);
        }
    }

    /// Nothing if no bifurcations are wanted, or if their table cannot be read.
    pub(crate) fn saved_cycles(&self) -> Option<SavedCycles<'_>> {
        self.bifurcations?;
        SavedCycles::read(self.rows.run()?, &self.slice.grid)
            .map_err(|notice| self.notice(notice))
            .ok()
    }

    pub(crate) fn engine(&self) -> Result<Engine, Failure> {
        Engine::new(self.slice.columns.spec, Backend::Auto).map_err(Failure::Usage)
    }

    /// Such as "8000 samples, pooled over 20 values of a and 10 draws", for the axes not `shown`.
    pub(crate) fn pooled(&self, shown: &[&str]) -> Text {
        let mut text = Text::plain(&format!("{} samples", self.slice.len()));
        let mut joint = ", pooled over ";
        for axis in &self.slice.axes {
            let column = self.slice.columns.of_input(axis.input);
            if !shown.contains(&column) {
                text = text.words(&format!("{joint}{} values of ", axis.points.len()));
                (text, joint) = (text.then(self.slice.columns.title(column)), " and ");
            }
        }
        match self.slice.draws {
            1 => text,
            _ if self.slice.axes.is_empty() => text,
            draws => text.words(&format!("{joint}{draws} draws")),
        }
    }
}
