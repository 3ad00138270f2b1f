//! A result against another column, with a point for each sample.

use super::heat::{ColoredValues, color_bar};
use crate::failure::Failure;
use crate::plot::data::bins::Dimension;
use crate::plot::data::labels::Key;
use crate::plot::data::slice::numbers;
use crate::plot::data::view::View;
use crate::plot::drawing::canvas::Canvas;
use crate::plot::drawing::dots::covered_pixels;
use crate::plot::drawing::figure::{self, PanelAxis};
use crate::plot::drawing::legend::draw_legend;
use crate::plot::drawing::palette::{self, Color};
use crate::plot::drawing::text::Text;
use crate::store::Table;

/// The radius of a point, in points, where they are very many and where they are few.
const RADIUS: (f64, f64) = (0.5, 3.0);
/// Between those bounds, the points would cover this share of the panel if none overlapped.
const COVERED_SHARE: f64 = 0.1;

pub(super) fn draw(view: &View, x: &Dimension, y: &Dimension) -> Result<Canvas, Failure> {
    let is_numeric = view.slice.columns.is_numeric(view.color);
    let values = is_numeric.then(|| ColoredValues::of(view)).transpose()?;
    let labels =
        (!is_numeric).then(|| Key::new(view, view.color, palette::LABELS.len())).transpose()?;
    let key = labels.as_ref().or(values.as_ref().map(|it| &it.key)).expect("one of them is there");
    let bar =
        values.as_ref().map(|it| color_bar(view, it.picked.clone(), it.extent)).transpose()?;

    let mut shown = 0;
    view.scan(Table::Samples, &[x.column, y.column], |batch| {
        let pairs = numbers(batch, 0).into_iter().zip(numbers(batch, 1));
        shown += pairs.filter(|(x, y)| x.is_finite() && y.is_finite()).count() as u64;
    })?;
    let caption = match key.total - shown {
        0 => format!("A point for each of {shown} samples."),
        lacking => format!("A point for each of {shown} samples. {lacking} more have no value."),
    };
    let (mut canvas, mut free) = view.page(1.0, Text::plain(&caption));
    match bar.as_ref().zip(values.as_ref()) {
        Some((bar, values)) => bar.draw(&mut canvas, &mut free, &values.entries()),
        None => drop(draw_legend(&mut canvas, &mut free, &key.entries())),
    }
    let [across, up] =
        [x, y].map(|side| PanelAxis { scale: side.axis.scale.padded(), ..side.axis.clone() });
    let panel = figure::single_panel(&canvas, free, across, up);

    let (width, height) = panel.pixels(&canvas);
    let area = COVERED_SHARE * panel.area.width() * panel.area.height() / shown.max(1) as f64;
    let radius = (area / std::f64::consts::PI).sqrt().clamp(RADIUS.0, RADIUS.1);
    let radius = radius * width as f64 / panel.area.width();
    // Each pixel has the size of the class on top. A rare class is never painted over by a common one.
    let mut pixels: Vec<(Color, u64)> = vec![(palette::PAPER, u64::MAX); width * height];
    let [outcome, label] = key.columns();
    let value = if is_numeric { view.color } else { x.column };
    view.scan(Table::Samples, &[x.column, y.column, value, outcome, label], |batch| {
        let [xs, ys, numbers] = [0, 1, 2].map(|column| numbers(batch, column));
        for (row, class) in key.classify(batch, 3).into_iter().enumerate() {
            let class = &key.classes[class];
            let (color, count) =
                match bar.as_ref().filter(|_| class.label.reserved_color().is_none()) {
                    Some(_) if numbers[row].is_nan() => (palette::NO_VALUE, u64::MAX),
                    Some(bar) => (bar.color(numbers[row]), key.total),
                    None => (class.color, class.count),
                };
            let centre = panel.pixel_at(xs[row], ys[row], (width, height));
            for (pixel, cover) in covered_pixels(centre, radius, (width, height)) {
                let (beneath, size) = pixels[pixel];
                if count <= size {
                    let size = if cover > 0.5 { count } else { size };
                    pixels[pixel] = (beneath.mixed(color, cover), size);
                }
            }
        }
    })?;
    canvas.raster(panel.area, |column, row| pixels[row * width + column].0);
    panel.draw_axes(&mut canvas);
    Ok(canvas)
}
