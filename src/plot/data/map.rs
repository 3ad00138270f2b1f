//! The two axes of a map, and its cells.

use super::bins::{Cells, Dimension, bin_counts};
use super::facets::Facet;
use super::view::View;
use crate::plot::drawing::canvas::{Canvas, Rect};
use crate::plot::drawing::figure::{Panel, PanelGrid};
use crate::plot::drawing::text::Text;

/// A picture over two columns.
pub(crate) struct Map<'a> {
    pub(crate) view: &'a View<'a>,
    pub(crate) x: Dimension<'a>,
    pub(crate) y: Dimension<'a>,
}

impl<'a> Map<'a> {
    /// The same axes, over some of the samples.
    pub(crate) fn of(&self, facet: &'a Facet) -> Self {
        Self { view: &facet.view, x: self.x.clone(), y: self.y.clone() }
    }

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

    /// A panel for each facet, with its title drawn.
    pub(crate) fn panels(&self, canvas: &mut Canvas, area: Rect, facets: &[Facet]) -> Vec<Panel> {
        let layout = match facets.len() {
            1 => PanelGrid::SINGLE,
            count => PanelGrid::of_maps(area, count),
        };
        let axes = vec![(self.x.axis.clone(), self.y.axis.clone()); facets.len()];
        let panels = layout.panels(canvas, area, axes);
        for (panel, facet) in panels.iter().zip(facets) {
            panel.draw_title(canvas, &facet.title, panel.area.top);
            canvas.maps.push(panel.area);
        }
        panels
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
