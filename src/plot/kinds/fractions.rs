//! Where many samples share a place in the picture: the share of them that has each label.

use crate::failure::Failure;
use crate::plot::data::bins::{Dimension, bin_counts};
use crate::plot::data::labels::Key;
use crate::plot::data::map::Map;
use crate::plot::data::overlay::Overlay;
use crate::plot::data::slice::numbers;
use crate::plot::data::view::View;
use crate::plot::drawing::canvas::{Anchor, Canvas, Pen, Rect};
use crate::plot::drawing::figure::{self, GAP, LEADING, PanelAxis, PanelGrid, TEXT};
use crate::plot::drawing::legend::{ColorBar, LegendEntry, Mark, draw_legend, full_height};
use crate::plot::drawing::palette::{self, Ramp};
use crate::plot::drawing::scale::{Scale, percent};
use crate::plot::drawing::text::Text;
use crate::store::Table;

/// The most labels with a panel of their own, not counting `undecided`, `failed` and the like.
const MAX_PANELS: usize = 8;
/// The longest label, in ems, that fits above a small map, and the size to which it may shrink.
const TITLE_EMS: f64 = 14.0;
const SMALLEST_TITLE: f64 = 8.0;

/// A small map for each label.
pub(super) fn draw_maps(map: &Map) -> Result<Canvas, Failure> {
    let view = map.view;
    let mut key = Key::new(view, view.color, MAX_PANELS)?;
    key.shorten_beyond(view, TITLE_EMS);
    let classes = key.classes.len();
    let caption = Text::plain("Fraction with each ").then(Text::name(view.color)).words(" ");
    let room = (classes as f64 / 6.0).clamp(1.0, 1.6);
    let (mut canvas, mut free) = view.page(room, caption.then(map.binned()).words("."));
    let axis = PanelAxis { name: Text::plain("fraction of the bin's samples"), scale: Scale::UNIT };
    let bar = ColorBar { axis, ramp: Ramp::Sequential, exceeded: [false; 2], whole_numbers: false };
    // Set apart from the colour bar, or a rare label's panel would look empty.
    let none = LegendEntry::new(Mark::Patch(palette::NO_VALUE, None), "none");
    let mut species = key.species_entries();
    // A long key would leave the bar no height, so it gets a column of its own.
    if full_height(&species, free) > free.height() / 2.0 {
        draw_legend(&mut canvas, &mut free, &std::mem::take(&mut species));
        free.right -= 2.0 * GAP;
    }
    let entries: Vec<LegendEntry> = [none].into_iter().chain(species).collect();
    bar.draw(&mut canvas, &mut free, &entries);

    let layout = PanelGrid::of_maps(free, classes);
    let panels =
        layout.panels(&canvas, free, vec![(map.x.axis.clone(), map.y.axis.clone()); classes]);
    let Some(first) = panels.first() else { return Ok(canvas) };
    let (width, height) = first.pixels(&canvas);
    let cells = map.cells((width, height));

    let mut counts = vec![0_u64; cells.len() * classes];
    let [outcome, label] = key.columns();
    view.scan(Table::Samples, &[map.x.column, map.y.column, outcome, label], |batch| {
        for (cell, class) in cells.of_rows(batch).into_iter().zip(key.classify(batch, 2)) {
            cell.into_iter().for_each(|cell| counts[cell * classes + class] += 1);
        }
    })?;
    for (place, (panel, class)) in panels.iter().zip(&key.classes).enumerate() {
        let color = |counts: &[u64]| match counts.iter().sum::<u64>() {
            0 => palette::PAPER,
            _ if counts[place] == 0 => palette::NO_VALUE,
            all => bar.color(counts[place] as f64 / all as f64),
        };
        let colors: Vec<_> = counts.chunks(classes).map(color).collect();
        // Rounding may leave a panel a pixel larger than the first.
        canvas.raster(panel.area, |x, y| colors[cells.at(x.min(width - 1), y.min(height - 1))]);
        panel.draw_axes(&mut canvas);

        let (area, share) = (panel.area, Text::plain(&percent(class.count, key.total)));
        let y = area.top - LEADING * TEXT / 2.0 - 1.0;
        let (name, room) = (key.text(place), area.width() - share.width(TEXT) - GAP);
        let size = (room / name.width(1.0)).floor().clamp(SMALLEST_TITLE, TEXT);
        // Two lines of the smallest text fit where one of the largest does.
        for (line, text) in name.wrapped(size, room, 2).iter().rev().enumerate() {
            let at = (area.left, y - line as f64 * (size + 1.0));
            canvas.text(text, at, Pen::new(size, Anchor::Start));
        }
        let pen = Pen { color: palette::FAINT_INK, ..Pen::new(TEXT, Anchor::End) };
        canvas.text(&share, (area.right, y), pen);
    }
    Ok(canvas)
}

/// The labels' shares, stacked, along one column.
pub(super) fn draw_stacked(view: &View, x: &Dimension) -> Result<Canvas, Failure> {
    let key = Key::new(view, view.color, palette::LABELS.len())?;
    let caption = Text::plain("Fractions in each bin, of ").then(view.pooled(&[x.column]));
    let (mut canvas, mut free) = view.page(1.0, caption.words("."));
    draw_legend(&mut canvas, &mut free, &key.entries());
    let y = PanelAxis { name: Text::plain("fraction of samples"), scale: Scale::UNIT };
    let panel = figure::single_panel(&canvas, free, x.axis.clone(), y);
    fill_stacked(&mut canvas, panel.area, view, x, &key)?;
    panel.draw_axes(&mut canvas);
    Ok(canvas)
}

/// Fills each column of pixels in `area` with the shares of the samples at that value of `x`.
pub(super) fn fill_stacked(
    canvas: &mut Canvas,
    area: Rect,
    view: &View,
    x: &Dimension,
    key: &Key,
) -> Result<(), Failure> {
    let (width, height) = (canvas.pixels(area.width()), canvas.pixels(area.height()));
    let most = if x.points.is_empty() { bin_counts(view.slice.len(), [x])[0] } else { width };
    let bins = x.bins(width, most);
    let mut counts = vec![vec![0_u64; key.classes.len()]; bins.len()];
    let [outcome, label] = key.columns();
    view.scan(Table::Samples, &[x.column, outcome, label], |batch| {
        for (value, class) in numbers(batch, 0).into_iter().zip(key.classify(batch, 1)) {
            bins.cell(value).into_iter().for_each(|bin| counts[bin][class] += 1);
        }
    })?;
    let stacks: Vec<Vec<Option<u8>>> = counts.iter().map(|counts| stack(counts, height)).collect();
    let stripes = stripes(view, (x, width), key)?;
    canvas.raster(area, |column, row| {
        let stack = stripes.at(column, 0).copied();
        key.color(stack.unwrap_or(stacks[bins.cells[column]][height - 1 - row]))
    });
    Ok(())
}

/// The class of the refined samples in each column of pixels.
fn stripes(view: &View, x: (&Dimension, usize), key: &Key) -> Result<Overlay<Option<u8>>, Failure> {
    let add = |known: &mut Option<u8>, class| *known = key.rarer(*known, class);
    Overlay::new(view, &[x], &key.columns(), |batch| key.classify(batch, 0), add)
}

/// The class of each pixel from the bottom. Filled from the rarest, so that each gets a pixel.
fn stack(counts: &[u64], height: usize) -> Vec<Option<u8>> {
    let (all, mut above) = (counts.iter().sum::<u64>() as f64, 0);
    let mut pixels = Vec::new();
    for (class, &count) in counts.iter().enumerate().rev().filter(|(_, count)| **count > 0) {
        above += count;
        let end = (above as f64 / all * height as f64).round() as usize;
        pixels.resize(end.max(pixels.len() + 1), Some(class as u8));
    }
    pixels.resize(height, None);
    pixels.reverse();
    pixels
}
