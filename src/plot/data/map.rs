//! The two axes of a map, and its cells.

use super::bins::{Cells, Dimension, bin_counts};
use super::view::View;
use crate::plot::drawing::canvas::{Canvas, Rect};
use crate::plot::drawing::figure::{self, Panel};
use crate::plot::drawing::text::Text;

/// A picture over two columns.
pub(crate) struct Map<'a> {
    pub(crate) view: &'a View<'a>,
    pub(crate) x: Dimension<'a>,
    pub(crate) y: Dimension<'a>,
}

impl Map<'_> {
    /// Whether the slice is a grid of just these two axes, with one sample at each point.
    pub(crate) fn is_exact(&self) -> bool {
        let slice = &self.view.slice;
        slice.draws == 1
            && slice.axes.len() == 2
            && self.sides().iter().all(|s| !s.points.is_empty())
    }

    fn sides(&self) -> [&Dimension<'_>; 2] {
        [&self.x, &self.y]
    }

    pub(crate) fn panel(&self, canvas: &Canvas, area: Rect) -> Panel {
        figure::single_panel(canvas, area, self.x.axis.clone(), self.y.axis.clone())
    }

    /// With one sample at each grid point, the cells are as fine as the grid and the pixels allow.
    /// Otherwise they are large enough to hold many samples each.
    pub(crate) fn cells(&self, (width, height): (usize, usize)) -> Cells {
        if self.is_exact() {
            return Cells { x: self.x.bins(width, width), y: self.y.bins(height, height) };
        }
        let [x, y] = bin_counts(self.view.slice.len(), self.sides());
        Cells { x: self.x.bins(width, x), y: self.y.bins(height, y) }
    }

    /// Such as "in each bin, of 8000 samples".
    pub(crate) fn binned(&self) -> Text {
        Text::plain("in each bin, of ").then(self.view.pooled(&[self.x.column, self.y.column]))
    }
}
