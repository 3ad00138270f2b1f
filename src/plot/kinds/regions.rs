//! A map of two grid axes, coloured by a label.

use arrow::array::RecordBatch;

use super::curves::Curves;
use super::hatching::{Hatching, hatch_lines};
use super::tags::draw_tags;
use crate::failure::Failure;
use crate::plot::data::facets::Facet;
use crate::plot::data::labels::Key;
use crate::plot::data::map::Map;
use crate::plot::data::overlay::Overlay;
use crate::plot::data::slice::numbers;
use crate::plot::drawing::canvas::Canvas;
use crate::plot::drawing::figure::{Panel, Places};
use crate::plot::drawing::legend::draw_legend;
use crate::plot::drawing::palette;
use crate::plot::drawing::text::Text;
use crate::store::Table;

pub(super) fn draw(map: &Map, facets: &[Facet]) -> Result<Canvas, Failure> {
    let view = map.view;
    let key = Key::new(view, view.color, palette::LABELS.len())?;
    let mut entries = key.entries();
    let hatching = Hatching::of(view)?;
    // Under the heading and the classes, and above any key to the species.
    let place = 1 + key.classes.len();
    entries.splice(place..place, hatching.entries(&key));
    let curves = Curves::of_each(map, facets)?;
    entries.extend(Curves::entries(&curves));

    let (mut canvas, mut free) = view.page(1.0, Text::default());
    draw_legend(&mut canvas, &mut free, &entries);
    let panels = map.panels(&mut canvas, free, facets);
    for ((panel, facet), curves) in panels.iter().zip(facets).zip(&curves) {
        fill(&mut canvas, panel, &map.of(facet), &key, curves, &hatching)?;
    }
    Ok(canvas)
}

/// What the samples in one cell of a map have.
#[derive(Clone, Copy, Default)]
struct CellLabels {
    class: Option<u8>,
    /// Of the hatching's lines.
    directions: u8,
}

fn fill(
    canvas: &mut Canvas,
    panel: &Panel,
    map: &Map,
    key: &Key,
    curves: &Curves,
    hatching: &Hatching,
) -> Result<(), Failure> {
    let (width, height) = panel.pixels(canvas);
    let cells = map.cells((width, height));
    let [outcome, label] = key.columns();
    let columns = [map.x.column, map.y.column, outcome, label, hatching.column];
    let read = |batch: &RecordBatch| -> Vec<(usize, f64)> {
        key.classify(batch, 2).into_iter().zip(numbers(batch, 4)).collect()
    };
    let add = |cell: &mut CellLabels, (class, count): (usize, f64)| {
        cell.class = key.rarer(cell.class, class);
        cell.directions = cell.directions.max(hatching.directions(count));
    };
    let mut grid = vec![CellLabels::default(); cells.len()];
    map.view.scan(Table::Samples, &columns, |batch| {
        for (cell, row) in cells.of_rows(batch).into_iter().zip(read(batch)) {
            cell.into_iter().for_each(|cell| add(&mut grid[cell], row));
        }
    })?;
    let refined =
        Overlay::new(map.view, &[(&map.x, width), (&map.y, height)], &columns, read, add)?;
    let at = |column, row| refined.at(column, row).unwrap_or(&grid[cells.at(column, row)]);

    let is_hatched = hatch_lines(canvas);
    canvas.raster(panel.area, |column, row| {
        let CellLabels { class, directions } = *at(column, row);
        let color = key.color(class);
        if is_hatched(column, row, directions) { color.hatched() } else { color }
    });
    let mut places = Places::within(panel.area);
    curves.draw(canvas, panel, None, &mut places);
    draw_tags(canvas, panel, key, &mut places, |column, row| at(column, row).class);
    curves.draw_names(canvas, panel, &mut places);
    panel.draw_axes(canvas);
    Ok(())
}
