//! A map of two grid axes, coloured by a label.

use arrow::array::RecordBatch;

use super::curves::Curves;
use super::tags::draw_tags;
use crate::failure::Failure;
use crate::plot::data::columns::FATE;
use crate::plot::data::facets::Facet;
use crate::plot::data::labels::Key;
use crate::plot::data::map::Map;
use crate::plot::data::overlay::Overlay;
use crate::plot::data::slice::numbers;
use crate::plot::drawing::canvas::Canvas;
use crate::plot::drawing::figure::{Panel, Places};
use crate::plot::drawing::legend::{LegendEntry, Mark, draw_legend};
use crate::plot::drawing::palette;
use crate::plot::drawing::scale::ValueRange;
use crate::plot::drawing::text::Text;
use crate::store::Table;

/// The distance between the lines of hatching, and their width, along a row in points.
const HATCH: (f64, f64) = (7.0, 1.0);

pub(super) fn draw(map: &Map, facets: &[Facet]) -> Result<Canvas, Failure> {
    let view = map.view;
    let key = Key::new(view, view.color, palette::LABELS.len())?;
    let mut entries = key.entries();
    // These depend on the start, so the map must show where another start could change them.
    let (mut multistable, mut counts) = (0, ValueRange::EMPTY);
    if [FATE, "survivors", "outcome"].contains(&view.color) {
        view.scan_all_levels(&["n_stable"], |batch, table| {
            for stable in numbers(batch, 0).into_iter().filter(|&stable| stable > 1.0) {
                multistable += u64::from(table == Table::Samples);
                counts.include(stable);
            }
        })?;
    }
    if !counts.is_empty() {
        let share = key.share(multistable);
        let name = match counts {
            ValueRange { high: 2.0, .. } => "bistable".into(),
            ValueRange { low, high } if low == high => format!("{high} stable states"),
            ValueRange { low, high } => format!("{low} to {high} stable states"),
        };
        // Under the heading and the classes, and above any key to the species.
        entries.insert(
            1 + key.classes.len(),
            LegendEntry { share, ..LegendEntry::new(Mark::Hatching, &name) },
        );
    }
    let curves = Curves::of_each(map, facets)?;
    entries.extend(Curves::entries(&curves));

    let (mut canvas, mut free) = view.page(1.0, Text::default());
    draw_legend(&mut canvas, &mut free, &entries);
    let panels = map.panels(&mut canvas, free, facets);
    for ((panel, facet), curves) in panels.iter().zip(facets).zip(&curves) {
        fill(&mut canvas, panel, &map.of(facet), &key, curves, !counts.is_empty())?;
    }
    Ok(canvas)
}

/// What the samples in one cell of a map have.
#[derive(Clone, Copy, Default)]
struct CellLabels {
    class: Option<u8>,
    is_hatched: bool,
}

fn fill(
    canvas: &mut Canvas,
    panel: &Panel,
    map: &Map,
    key: &Key,
    curves: &Curves,
    has_hatching: bool,
) -> Result<(), Failure> {
    let (width, height) = panel.pixels(canvas);
    let cells = map.cells((width, height));
    let [outcome, label] = key.columns();
    let columns = [map.x.column, map.y.column, outcome, label, "n_stable"];
    let read = |batch: &RecordBatch| -> Vec<(usize, f64)> {
        key.classify(batch, 2).into_iter().zip(numbers(batch, 4)).collect()
    };
    let add = |cell: &mut CellLabels, (class, stable): (usize, f64)| {
        cell.class = key.rarer(cell.class, class);
        cell.is_hatched |= has_hatching && stable > 1.0;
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

    let (period, line) = (canvas.pixels(HATCH.0).max(4), canvas.pixels(HATCH.1).max(1));
    canvas.raster(panel.area, |column, row| {
        let CellLabels { class, is_hatched } = *at(column, row);
        let color = key.color(class);
        if is_hatched && (column + row) % period < line { color.hatched() } else { color }
    });
    let mut places = Places::within(panel.area);
    curves.draw(canvas, panel, None);
    draw_tags(canvas, panel, key, &mut places, |column, row| at(column, row).class);
    curves.draw_names(canvas, panel, &mut places);
    panel.draw_axes(canvas);
    Ok(())
}
