//! A map coloured by a number.

use arrow::datatypes::DataType;

use super::curves::Curves;
use crate::failure::Failure;
use crate::plot::data::bins::{MAX_VALUES, looks_logarithmic};
use crate::plot::data::labels::{Key, NO_VALUE_TEXT};
use crate::plot::data::map::Map;
use crate::plot::data::slice::numbers;
use crate::plot::drawing::canvas::Canvas;
use crate::plot::drawing::figure::{PanelAxis, Places};
use crate::plot::drawing::legend::{ColorBar, LegendEntry, Mark};
use crate::plot::drawing::palette::{self, Ramp};
use crate::plot::drawing::scale::{Scale, ValueRange, percent};
use crate::plot::drawing::text::Text;
use crate::store::Table;

/// The columns whose sign tells stable from unstable.
pub(super) const SIGNED: [&str; 2] = ["lyapunov", "coexistence_re"];
/// Values often diverge at a region's edge. When this share of them at one end would take up half
/// of the colour bar, the bar is cut short and they all get the colour of its end.
const TRIMMED_SHARE: f64 = 0.02;

pub(super) fn draw(map: &Map) -> Result<Canvas, Failure> {
    let (view, slice) = (map.view, &map.view.slice);
    let key = Key::new(view, "outcome", palette::LABELS.len())?;
    let no_answer = |class: usize| key.classes[class].label.reserved_color().is_some();
    let (mut picked, mut extent, mut seen, mut nulls) = (Vec::new(), ValueRange::EMPTY, 0, 0);
    // An odd stride does not keep step with the rows of a round grid.
    let every = slice.len().div_ceil(MAX_VALUES as u64) | 1;
    let [outcome, label] = key.columns();
    view.scan(Table::Samples, &[view.color, outcome, label], |batch| {
        let rows = numbers(batch, 0).into_iter().zip(key.classify(batch, 1));
        for (value, _) in rows.filter(|row| !no_answer(row.1)) {
            nulls += u64::from(value.is_nan());
            extent.include(value);
            picked.extend((value.is_finite() && seen % every == 0).then_some(value));
            seen += 1;
        }
    })?;
    let bar = color_bar(map, picked, extent);

    let flagged = (0..key.classes.len()).filter(|&class| no_answer(class));
    let mut entries: Vec<LegendEntry> = flagged.map(|class| key.entry(class)).collect();
    if nulls > 0 {
        let mark = Mark::Patch(palette::NO_VALUE, None);
        entries.push(LegendEntry {
            share: percent(nulls, key.total),
            ..LegendEntry::new(mark, NO_VALUE_TEXT)
        });
    }
    let curves = Curves::of(map)?;
    entries.extend(curves.entries());
    let caption = Text::plain("Mean ").then(map.binned()).words(".");
    let (mut canvas, mut free) =
        view.page(1.0, if map.is_exact() { Text::default() } else { caption });
    bar.draw(&mut canvas, &mut free, &entries);
    let panel = map.panel(&canvas, free);

    let cells = map.cells(panel.pixels(&canvas));
    let mut sums = vec![(0.0, 0_u32); cells.len()];
    let (mut flags, mut visited) = (vec![None; cells.len()], vec![false; cells.len()]);
    let columns = [map.x.column, map.y.column, view.color, outcome, label];
    view.scan(Table::Samples, &columns, |batch| {
        let rows = numbers(batch, 2).into_iter().zip(key.classify(batch, 3));
        for (cell, (value, class)) in cells.of_rows(batch).into_iter().zip(rows) {
            let Some(cell) = cell else { continue };
            visited[cell] = true;
            if no_answer(class) {
                flags[cell] = key.rarer(flags[cell], class);
            } else if !value.is_nan() {
                // A superstable cycle has an exponent of minus infinity.
                let value = value.max(extent.low).min(extent.high);
                sums[cell] = (sums[cell].0 + value, sums[cell].1.saturating_add(1));
            }
        }
    })?;
    let exact = map.is_exact();
    let color = |cell: usize| match sums[cell] {
        (_, count) if flags[cell].is_some() && (exact || count == 0) => key.color(flags[cell]),
        (_, 0) if visited[cell] => palette::NO_VALUE,
        (_, 0) => palette::PAPER,
        (sum, count) => bar.color(sum / f64::from(count)),
    };
    let colors: Vec<_> = (0..cells.len()).map(color).collect();
    canvas.raster(panel.area, |column, row| colors[cells.at(column, row)]);
    curves.draw(&mut canvas, &panel, Some(palette::PAPER));
    curves.draw_names(&mut canvas, &panel, &mut Places::within(panel.area));
    panel.draw_axes(&mut canvas);
    Ok(canvas)
}

fn color_bar(map: &Map, mut values: Vec<f64>, extent: ValueRange) -> ColorBar {
    let (slice, column) = (&map.view.slice, map.view.color);
    values.sort_by(f64::total_cmp);
    let whole_numbers = slice.columns.data_type(column).is_some_and(DataType::is_integer);
    let has_one_sign = (extent.low < 0.0) != (extent.high > 0.0);
    let (ramp, scale) = if SIGNED.contains(&column) && has_one_sign {
        (Ramp::Diverging, Scale::new(trimmed(&values, extent), false))
    } else if SIGNED.contains(&column) {
        let (below, above) = values.split_at(values.partition_point(|&value| value < 0.0));
        let low = trimmed(below, ValueRange::of([extent.low.min(0.0), 0.0])).low;
        let high = trimmed(above, ValueRange::of([extent.high.max(0.0), 0.0])).high;
        // The exponent of a cycle is zero but for its error, which must not fill half of the bar.
        let least = Scale::new(ValueRange::of([0.0, high.max(-low)]), false).high * TRIMMED_SHARE;
        let (low, high) =
            (if low < 0.0 { low } else { -high }, if high > 0.0 { high } else { -low });
        (Ramp::Diverging, Scale { low: low.min(-least), high: high.max(least), logarithmic: false })
    } else if looks_logarithmic(&values) && !whole_numbers {
        (Ramp::Sequential, Scale::new(extent, true))
    } else {
        (Ramp::Sequential, Scale::new(trimmed(&values, extent), false))
    };
    let exceeded = [extent.low < scale.low, extent.high > scale.high];
    ColorBar {
        axis: PanelAxis { name: slice.columns.title(column), scale },
        ramp,
        exceeded,
        whole_numbers,
    }
}

/// `extent` without the long tails of its ascending `values`.
pub(super) fn trimmed(values: &[f64], extent: ValueRange) -> ValueRange {
    let tail = (TRIMMED_SHARE * values.len() as f64) as usize;
    let [low, .., high] = values[tail..values.len() - tail] else { return extent };
    let is_long = |tail: f64| high > low && tail > high - low;
    ValueRange {
        low: if is_long(low - extent.low) { low } else { extent.low },
        high: if is_long(extent.high - high) { high } else { extent.high },
    }
}
