//! The samples that `ecosweep refine` added, as pixels that lie over the cells of the grid.
//!
//! A sample covers what is within half a step of its level, and a deeper level covers a coarser one.
//! So each pixel shows its nearest sample, in whatever order the rows come.

use std::ops::Range;

use arrow::array::RecordBatch;

use super::bins::{Bins, Dimension};
use super::slice::numbers;
use super::view::View;
use crate::failure::Failure;
use crate::sampling::{Lattice, LatticeAxis};
use crate::store::Table;

pub(crate) struct Overlay<T> {
    width: usize,
    /// Row by row from the top, each with the level of its samples. Empty if nothing was refined.
    pixels: Vec<(u8, T)>,
}

impl<T: Clone + Default> Overlay<T> {
    /// `sides` are x and any y, each with its pixels. `read` gets batches that start with `columns`,
    /// and gives what each row adds to a pixel.
    pub(crate) fn new<R: Copy>(
        view: &View,
        sides: &[(&Dimension, usize)],
        columns: &[&str],
        read: impl Fn(&RecordBatch) -> Vec<R>,
        add: impl Fn(&mut T, R),
    ) -> Result<Self, Failure> {
        let (width, height) = (sides[0].1, sides.get(1).map_or(1, |side| side.1));
        if view.levels == 0 {
            return Ok(Self { width, pixels: Vec::new() });
        }
        let lattice = Lattice::new(view.slice.columns.spec, &view.slice.grid.design);
        let spans =
            sides.iter().map(|&(side, pixels)| PixelSpans::new(view, &lattice, side, pixels));
        let spans: Vec<PixelSpans> = spans.collect();
        let mut names = [columns, &[view.slice.columns.tables.level_column()]].concat();
        names.extend(sides.iter().map(|side| side.0.column));
        let mut pixels = vec![(0, T::default()); width * height];
        view.scan(Table::Refined, &names, |batch| {
            let places: Vec<_> =
                (columns.len()..names.len()).map(|it| numbers(batch, it)).collect();
            for (row, item) in read(batch).into_iter().enumerate() {
                let level = places[0][row] as u8;
                let span = |side: usize| spans[side].covered(places[1 + side][row], level);
                let (across, up) = (span(0), if spans.len() > 1 { span(1) } else { 0..1 });
                for line in up {
                    for pixel in &mut pixels[(height - 1 - line) * width..][across.clone()] {
                        if pixel.0 < level {
                            *pixel = (level, T::default());
                        }
                        if pixel.0 == level {
                            add(&mut pixel.1, item);
                        }
                    }
                }
            }
        })?;
        Ok(Self { width, pixels })
    }

    /// Nothing where the grid's own cell shows. Rows count from the top.
    pub(crate) fn at(&self, column: usize, row: usize) -> Option<&T> {
        self.pixels.get(row * self.width + column).filter(|it| it.0 > 0).map(|it| &it.1)
    }
}

/// Finds the pixels that a sample covers along one side.
struct PixelSpans<'a> {
    side: &'a Dimension<'a>,
    /// Nothing for an axis that was not halved.
    axis: Option<&'a LatticeAxis>,
    bins: Bins,
}

impl<'a> PixelSpans<'a> {
    fn new(view: &View, lattice: &'a Lattice, side: &'a Dimension, pixels: usize) -> Self {
        let input = view.slice.columns.input(side.column);
        let axis = lattice.axes.iter().find(|axis| Some(axis.input) == input);
        Self { side, axis, bins: side.bins(pixels, pixels) }
    }

    /// Those whose centres are in the sample's cell, or else the one that it lies in.
    fn covered(&self, value: f64, level: u8) -> Range<usize> {
        let (cells, scale) = (&self.bins.cells, self.side.axis.scale);
        let Some(axis) = self.axis else {
            let own = self.bins.cell(value);
            let first = cells.partition_point(|&cell| Some(cell) < own);
            return first..cells.partition_point(|&cell| Some(cell) <= own);
        };
        let place = |value: f64| scale.share(value).clamp(0.0, 1.0) * cells.len() as f64;
        let [first, end] =
            axis.cell_around(value, level.into()).map(|it| place(it).round() as usize);
        let own = (place(value) as usize).min(cells.len() - 1);
        if first < end { first..end } else { own..own + 1 }
    }
}
