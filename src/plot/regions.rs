//! A map of two grid axes, coloured by a label.

use super::PlotError;
use super::canvas::{Anchor, Canvas, Pen, Rect, Stroke};
use super::columns::FATE;
use super::curves::Curves;
use super::figure::{Panel, Places};
use super::labels::Key;
use super::legend::{Entry, Mark, draw_legend};
use super::palette::{self, INK};
use super::scale::percent;
use super::slice::numbers;
use super::text::Text;
use super::view::Map;
use crate::store::Table;

/// The distance between the lines of hatching, and their width, along a row in points.
const HATCH: (f64, f64) = (7.0, 1.0);
const TAG_TEXT: f64 = 8.5;
const TAG_RADIUS: f64 = 7.0;

pub(super) fn draw(map: &Map) -> Result<Canvas, PlotError> {
    let view = map.view;
    let key = Key::new(view, view.color, palette::LABELS.len())?;
    let mut entries = key.entries();
    // These depend on the start, so the map must show where another start could change them.
    let mut bistable = 0;
    if [FATE, "survivors", "outcome"].contains(&view.color) {
        view.scan(Table::Samples, &["n_stable"], |batch| {
            bistable += numbers(batch, 0).into_iter().filter(|&stable| stable > 1.0).count() as u64;
        })?;
    }
    if bistable > 0 {
        let share = percent(bistable, key.total);
        entries.push(Entry { share, ..Entry::new(Mark::Hatching, "bistable") });
    }
    let curves = Curves::of(map)?;
    entries.extend(curves.entries());

    let (mut canvas, mut free) = view.page(1.0, Text::default());
    draw_legend(&mut canvas, &mut free, &entries);
    let panel = map.panel(&canvas, free);
    let cells = map.cells(panel.pixels(&canvas));
    let (mut classes, mut hatched) = (vec![None; cells.len()], vec![false; cells.len()]);
    let [outcome, label] = key.columns();
    let columns = [map.x.column, map.y.column, outcome, label, "n_stable"];
    view.scan(Table::Samples, &columns, |batch| {
        let rows = cells.of_rows(batch).into_iter().zip(key.classify(batch, 2));
        for ((cell, class), stable) in rows.zip(numbers(batch, 4)) {
            if let Some(cell) = cell {
                classes[cell] = key.rarer(classes[cell], class);
                hatched[cell] |= bistable > 0 && stable > 1.0;
            }
        }
    })?;

    let (period, width) = (canvas.pixels(HATCH.0).max(4), canvas.pixels(HATCH.1).max(1));
    canvas.raster(panel.area, |column, row| {
        let cell = cells.at(column, row);
        let color = key.color(classes[cell]);
        if hatched[cell] && (column + row) % period < width { color.hatched() } else { color }
    });
    let mut places = Places::within(panel.area);
    curves.draw(&mut canvas, &panel, None);
    draw_tags(&mut canvas, &panel, &key, &mut places, |column, row| classes[cells.at(column, row)]);
    curves.draw_names(&mut canvas, &panel, &mut places);
    panel.draw_axes(&mut canvas);
    Ok(canvas)
}

/// Puts each class's number as deep inside its region as there is a free place.
fn draw_tags(
    canvas: &mut Canvas,
    panel: &Panel,
    key: &Key,
    places: &mut Places,
    class_at: impl Fn(usize, usize) -> Option<u8>,
) {
    /// The side of the lattice on which depth is measured: a few nodes to a tag.
    const NODES: usize = 160;
    if key.number(0).is_none() {
        return;
    }
    let (width, height) = panel.pixels(canvas);
    let pixel = |node: usize, pixels: usize| (2 * node + 1) * pixels / (2 * NODES);
    let class = |node: usize| class_at(pixel(node % NODES, width), pixel(node / NODES, height));
    let classes: Vec<Option<u8>> = (0..NODES * NODES).map(class).collect();

    // The side of the largest square of one class that has each node as its lower right corner.
    let mut sides = vec![1; classes.len()];
    for node in (NODES..classes.len()).filter(|node| node % NODES > 0) {
        let before = [node - 1, node - NODES, node - NODES - 1];
        let side = |other: usize| if classes[other] == classes[node] { sides[other] } else { 0 };
        sides[node] = 1 + before.map(side).into_iter().min().unwrap_or(0);
    }
    // The rarest classes have the least choice, so they go first.
    for class in (0..key.classes.len()).rev() {
        let Some(number) = key.number(class) else { continue };
        let mut nodes: Vec<usize> =
            (0..classes.len()).filter(|&node| classes[node] == Some(class as u8)).collect();
        nodes.sort_by_key(|&node| std::cmp::Reverse(sides[node]));
        let mut centres = nodes.into_iter().map(|node| {
            let share =
                |end: usize| ((end + 1) as f64 - f64::from(sides[node]) / 2.0) / NODES as f64;
            panel.at_shares(share(node % NODES), 1.0 - share(node / NODES))
        });
        let side = 2.0 * TAG_RADIUS + 1.0;
        if let Some(centre) = centres.find(|&centre| places.take(Rect::around(centre, side, side)))
        {
            let color = key.classes[class].color;
            canvas.circle(centre, TAG_RADIUS, color, Some(Stroke::solid(INK, 0.5)));
            let pen = Pen { color: color.ink(), ..Pen::new(TAG_TEXT, Anchor::Middle) };
            canvas.text(&Text::plain(&number.to_string()), centre, pen);
        }
    }
}
