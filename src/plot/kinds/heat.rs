//! A map coloured by a number.

use arrow::array::RecordBatch;
use arrow::datatypes::DataType;

use super::curves::Curves;
use crate::failure::Failure;
use crate::plot::data::bins::{Cells, MAX_VALUES, looks_logarithmic};
use crate::plot::data::facets::Facet;
use crate::plot::data::labels::{Key, Label, NO_VALUE_TEXT};
use crate::plot::data::map::Map;
use crate::plot::data::overlay::Overlay;
use crate::plot::data::slice::numbers;
use crate::plot::data::view::View;
use crate::plot::drawing::canvas::Canvas;
use crate::plot::drawing::figure::{PanelAxis, Places};
use crate::plot::drawing::legend::{ColorBar, LegendEntry, Mark};
use crate::plot::drawing::palette::{self, Color, Ramp};
use crate::plot::drawing::scale::{Scale, ValueRange};
use crate::plot::drawing::text::Text;
use crate::store::Table;

/// The columns whose sign tells stable from unstable.
pub(super) const SIGNED: [&str; 2] = ["lyapunov", "coexistence_re"];
/// Values often diverge at a region's edge. When this share of them at one end would take up half
/// of the colour bar, the bar is cut short and they all get the colour of its end.
const TRIMMED_SHARE: f64 = 0.02;

/// About a panel's side in pixels, for finding the bins' means before there is a panel.
const NOMINAL_PIXELS: usize = 1024;

pub(super) fn draw(map: &Map, facets: &[Facet]) -> Result<Canvas, Failure> {
    let (view, is_exact) = (map.view, map.of(&facets[0]).is_exact());
    let values = ColoredValues::of(view)?;
    let bar = if is_exact {
        color_bar(view, values.picked.clone(), values.extent)?
    } else {
        // Means vary far less than the samples do, and it is they that the colours show.
        let cells = values.in_cells(map, &map.cells((NOMINAL_PIXELS, NOMINAL_PIXELS)))?;
        let means: Vec<f64> = cells.iter().filter_map(CellValues::mean).collect();
        ColorBar { whole_numbers: false, ..color_bar(view, means.clone(), ValueRange::of(means))? }
    };
    let curves = Curves::of_each(map, facets)?;
    let entries: Vec<_> = values.entries().into_iter().chain(Curves::entries(&curves)).collect();
    let caption = Text::plain("Mean ").then(map.binned()).words(".");
    let (mut canvas, mut free) = view.page(1.0, if is_exact { Text::default() } else { caption });
    bar.draw(&mut canvas, &mut free, &entries);

    let panels = map.panels(&mut canvas, free, facets);
    for ((panel, facet), curves) in panels.iter().zip(facets).zip(&curves) {
        let map = map.of(facet);
        let (width, height) = panel.pixels(&canvas);
        let cells = map.cells((width, height));
        let color = |cell: &CellValues| match cell.mean() {
            mean if cell.flag.is_some() && (is_exact || mean.is_none()) => {
                values.key.color(cell.flag)
            }
            Some(mean) => bar.color(mean),
            None if cell.has_samples => palette::NO_VALUE,
            None => palette::PAPER,
        };
        let colors: Vec<Color> = values.in_cells(&map, &cells)?.iter().map(color).collect();
        let refined = Overlay::new(
            map.view,
            &[(&map.x, width), (&map.y, height)],
            &values.columns(&map),
            |batch| values.read(batch),
            |cell, row| values.add(cell, row),
        )?;
        canvas.raster(panel.area, |column, row| {
            refined.at(column, row).map_or(colors[cells.at(column, row)], color)
        });
        let mut places = Places::within(panel.area);
        curves.draw(&mut canvas, panel, Some(palette::PAPER), &mut places);
        curves.draw_names(&mut canvas, panel, &mut places);
        panel.draw_axes(&mut canvas);
    }
    Ok(canvas)
}

/// What the samples in one cell of a map have in the column that gives the colours.
#[derive(Clone, Copy, Default)]
struct CellValues {
    sum: f64,
    count: u32,
    /// The class of a sample that has no answer.
    flag: Option<u8>,
    has_samples: bool,
}

impl CellValues {
    fn mean(&self) -> Option<f64> {
        (self.count > 0).then(|| self.sum / f64::from(self.count))
    }
}

/// The numeric column that gives a picture's colours.
pub(super) struct ColoredValues<'a> {
    /// Of the outcomes, as `undecided` and `failed` samples keep their own colours.
    pub(super) key: Key<'a>,
    /// An even pick of the finite values.
    pub(super) picked: Vec<f64>,
    pub(super) extent: ValueRange,
    /// The samples of the grid that have no value, if any sample has none.
    nulls: Option<u64>,
}

impl<'a> ColoredValues<'a> {
    pub(super) fn of(view: &View<'a>) -> Result<Self, Failure> {
        let key = Key::new(view, "outcome", palette::LABELS.len())?;
        let mut all = Self { key, picked: Vec::new(), extent: ValueRange::EMPTY, nulls: None };
        // An odd stride does not keep step with the rows of a round grid.
        let (every, mut seen) = (view.slice.len().div_ceil(MAX_VALUES as u64) | 1, 0);
        let [outcome, label] = all.key.columns();
        view.scan_all_levels(&[view.color, outcome, label], |batch, table| {
            let is_of_grid = table == Table::Samples;
            for (value, class) in numbers(batch, 0).into_iter().zip(all.key.classify(batch, 1)) {
                if !all.has_no_answer(class) {
                    if value.is_nan() {
                        *all.nulls.get_or_insert(0) += u64::from(is_of_grid);
                    }
                    all.extent.include(value);
                    let is_picked = is_of_grid && value.is_finite() && seen % every == 0;
                    all.picked.extend(is_picked.then_some(value));
                    seen += 1;
                }
            }
        })?;
        Ok(all)
    }

    fn has_no_answer(&self, class: usize) -> bool {
        // In a run without trajectories every outcome is null, and the numbers still count.
        let label = &self.key.classes[class].label;
        label.reserved_color().is_some() && *label != Label::Null
    }

    /// The legend for the samples that the bar has no colour for.
    pub(super) fn entries(&self) -> Vec<LegendEntry> {
        let flagged = (0..self.key.classes.len()).filter(|&class| self.has_no_answer(class));
        let nulls = self.nulls.map(|nulls| LegendEntry {
            share: self.key.share(nulls),
            ..LegendEntry::new(Mark::Patch(palette::NO_VALUE, None), NO_VALUE_TEXT)
        });
        flagged.map(|class| self.key.entry(class)).chain(nulls).collect()
    }

    fn in_cells(&self, map: &Map, cells: &Cells) -> Result<Vec<CellValues>, Failure> {
        let mut found = vec![CellValues::default(); cells.len()];
        map.view.scan(Table::Samples, &self.columns(map), |batch| {
            for (cell, row) in cells.of_rows(batch).into_iter().zip(self.read(batch)) {
                cell.into_iter().for_each(|cell| self.add(&mut found[cell], row));
            }
        })?;
        Ok(found)
    }

    fn columns<'m>(&'m self, map: &Map<'m>) -> [&'m str; 5] {
        let [outcome, label] = self.key.columns();
        [map.x.column, map.y.column, map.view.color, outcome, label]
    }

    /// The value and the class of each row of a batch of [`Self::columns`].
    fn read(&self, batch: &RecordBatch) -> Vec<(f64, usize)> {
        numbers(batch, 2).into_iter().zip(self.key.classify(batch, 3)).collect()
    }

    fn add(&self, cell: &mut CellValues, (value, class): (f64, usize)) {
        cell.has_samples = true;
        if self.has_no_answer(class) {
            cell.flag = self.key.rarer(cell.flag, class);
        } else if !value.is_nan() {
            // A superstable cycle has an exponent of minus infinity.
            cell.sum += value.max(self.extent.low).min(self.extent.high);
            cell.count = cell.count.saturating_add(1);
        }
    }
}

/// The bar for `values`, which are a pick of those within `extent`.
pub(super) fn color_bar(
    view: &View,
    mut values: Vec<f64>,
    extent: ValueRange,
) -> Result<ColorBar, Failure> {
    let (slice, column) = (&view.slice, view.color);
    values.sort_by(f64::total_cmp);
    let whole_numbers = slice.columns.data_type(column).is_some_and(DataType::is_integer);
    let has_one_sign = (extent.low < 0.0) != (extent.high > 0.0);
    let (ramp, scale) = if view.log_colors == Some(true) {
        // Zero has no logarithm. It lies beyond the bar's low end, which gets an arrowhead.
        let positive = values.iter().copied().chain([extent.low, extent.high]).filter(|&v| v > 0.0);
        let positive = ValueRange::of(positive);
        if positive.is_empty() {
            return Err(Failure::Usage(format!(
                "`{column}` has no value above zero, so its colour bar cannot be logarithmic"
            )));
        }
        (Ramp::Sequential, Scale::new(positive, true))
    } else if SIGNED.contains(&column) && has_one_sign {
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
    } else if view.log_colors.is_none() && looks_logarithmic(&values) && !whole_numbers {
        (Ramp::Sequential, Scale::new(extent, true))
    } else {
        (Ramp::Sequential, Scale::new(trimmed(&values, extent), false))
    };
    let exceeded = [extent.low < scale.low, extent.high > scale.high];
    let axis = PanelAxis { name: slice.columns.title(column), scale };
    Ok(ColorBar { axis, ramp, exceeded, whole_numbers })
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
