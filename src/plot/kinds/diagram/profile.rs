//! What the samples along one axis did, kept as the pixels of a diagram's panels.

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{Int32Type, Int64Type};

use crate::failure::Failure;
use crate::plot::data::bins::{Dimension, MAX_VALUES};
use crate::plot::data::overlay::Overlay;
use crate::plot::data::slice::{Slice, numbers};
use crate::plot::data::view::View;
use crate::plot::drawing::canvas::Canvas;
use crate::plot::drawing::dots::covered_pixels;
use crate::plot::drawing::figure::Panel;
use crate::plot::drawing::palette::{self, Color};
use crate::plot::drawing::scale::ValueRange;
use crate::store::Table;

/// The radius of a dot, in points, where samples are crowded and where they are far apart.
const DOT: (f64, f64) = (0.6, 2.2);
/// An orbit of more points than this is irregular. Its dots are finer, so that its density shows.
const REGULAR_POINTS: usize = 32;
const FINE_DOT: f64 = 0.55;
const LATER_LAYERS: [Color; 3] = [palette::LINES[4], palette::LINES[2], palette::LINES[3]];
pub(super) const MOST_LAYERS: u64 = LATER_LAYERS.len() as u64 + 1;

/// What one panel shows.
#[derive(Clone, Copy)]
pub(super) enum DrawnQuantity<'a> {
    Variable(usize),
    Column(&'a str),
}

impl<'a> DrawnQuantity<'a> {
    /// The columns of its least and its greatest value in a sample.
    fn columns(self, slice: &Slice<'a>) -> [&'a str; 2] {
        match self {
            Self::Variable(variable) => {
                ["min", "max"].map(|m| slice.columns.tables.variable_column(variable, m))
            }
            Self::Column(column) => [column; 2],
        }
    }

    /// Calls `visit` with each sample's table, x, least value and greatest value.
    fn scan(
        self,
        view: &View<'a>,
        x: &str,
        mut visit: impl FnMut(Table, f64, f64, f64),
    ) -> Result<(), Failure> {
        let [least, greatest] = self.columns(&view.slice);
        view.scan_all_levels(&[x, least, greatest], |batch, table| {
            let [x, least, greatest] = [0, 1, 2].map(|column| numbers(batch, column));
            let rows =
                (0..x.len()).filter(|&row| least[row].is_finite() && greatest[row].is_finite());
            rows.for_each(|row| visit(table, x[row], least[row], greatest[row]));
        })
    }

    /// The same for each attractor that its sample's own start does not lead to.
    fn scan_others(
        self,
        view: &View<'a>,
        x: &str,
        mut visit: impl FnMut(f64, f64, f64),
    ) -> Result<(), Failure> {
        let (Self::Variable(_), Some(axis), true) =
            (self, view.slice.axis(x), view.slice.columns.spec.output.attractors)
        else {
            return Ok(());
        };
        let [least, greatest] = self.columns(&view.slice);
        view.scan(Table::Attractors, &["sample", "reached", least, greatest], |batch| {
            let [sample, reached, least, greatest] = [0, 1, 2, 3].map(|it| numbers(batch, it));
            let rows = (0..sample.len()).filter(|&it| reached[it] == 0.0 && least[it].is_finite());
            rows.for_each(|row| visit(axis.value(sample[row] as u64), least[row], greatest[row]));
        })
    }

    /// Its extent, a bounded pick of its values, and whether it oscillates in any sample.
    pub(super) fn summary(self, view: &View<'a>, x: &str) -> Result<ValueSummary, Failure> {
        let mut summary = ValueSummary {
            extent: ValueRange::EMPTY,
            values: Vec::new(),
            oscillates: false,
            others_oscillate: None,
        };
        let (every, mut seen) = (view.slice.len().div_ceil(MAX_VALUES as u64), 0);
        self.scan(view, x, |table, _, least, greatest| {
            summary.extent.include(least);
            summary.extent.include(greatest);
            summary.oscillates |= least < greatest;
            if table == Table::Samples && seen % every == 0 {
                summary.values.extend([least, greatest]);
            }
            seen += 1;
        })?;
        self.scan_others(view, x, |_, least, greatest| {
            summary.extent.include(least);
            summary.extent.include(greatest);
            *summary.others_oscillate.get_or_insert(false) |= least < greatest;
        })?;
        summary.values.sort_by(f64::total_cmp);
        Ok(summary)
    }
}

pub(super) struct ValueSummary {
    pub(super) extent: ValueRange,
    /// Ascending.
    pub(super) values: Vec<f64>,
    pub(super) oscillates: bool,
    /// Nothing if there are no attractors but those that the samples reach.
    pub(super) others_oscillate: Option<bool>,
}

/// The attractors in one panel: dots, over a band from their least to their greatest values.
pub(super) struct Profile<'a> {
    panel: &'a Panel,
    width: usize,
    height: usize,
    x: &'a Dimension<'a>,
    /// For each column of pixels.
    bands: Vec<ValueRange>,
    /// The share of each pixel that no dot covers.
    paper: Vec<f32>,
    /// Of a dot, in pixels.
    radius: f64,
    layer: DotLayer,
}

/// How the dots of one start look. They lie over those of earlier starts.
#[derive(Clone, Copy)]
pub(super) struct DotLayer {
    pub(super) color: Color,
    band: Color,
    /// Lower layers have larger dots, which still show where all starts reach the same state.
    enlargement: f64,
}

impl DotLayer {
    /// For the attractors that no sample's own start leads to.
    pub(super) const OTHERS: Self =
        Self { color: palette::OTHER_ATTRACTOR, band: palette::OTHER_RANGE, enlargement: 1.0 };

    pub(super) fn new(place: usize, count: usize) -> Self {
        const GROWTH_PER_LAYER: f64 = 0.7;
        let color = if place == 0 { palette::ATTRACTOR } else { LATER_LAYERS[place - 1] };
        Self {
            color,
            band: palette::RANGE,
            enlargement: 1.0 + GROWTH_PER_LAYER * (count - 1 - place) as f64,
        }
    }
}

impl<'a> Profile<'a> {
    pub(super) fn new(
        canvas: &Canvas,
        panel: &'a Panel,
        x: &'a Dimension,
        samples: u64,
        layer: DotLayer,
    ) -> Self {
        let (width, height) = panel.pixels(canvas);
        let radius = (0.45 * panel.area.width() / samples as f64).clamp(DOT.0, DOT.1);
        Self {
            bands: vec![ValueRange::EMPTY; width],
            paper: vec![1.0; width * height],
            radius: (radius * width as f64 / panel.area.width()).max(0.5),
            panel,
            width,
            height,
            x,
            layer,
        }
    }

    /// Adds each sample's range. Its ends get dots, unless the stored `orbits` will be drawn.
    pub(super) fn add_samples<'b>(
        &mut self,
        view: &View<'b>,
        quantity: DrawnQuantity<'b>,
        orbits: bool,
    ) -> Result<(), Failure> {
        let halo = self.halo();
        let bins = self.x.bins(self.width, self.width);
        let mut bands = vec![ValueRange::EMPTY; bins.len()];
        quantity.scan(view, self.x.column, |table, x, least, greatest| match quantity {
            DrawnQuantity::Column(_) => self.dot(x, least, self.radius.max(halo / 2.0)),
            DrawnQuantity::Variable(_) if least == greatest => {
                self.dot(x, least, self.radius.max(halo))
            }
            DrawnQuantity::Variable(_) => {
                for value in [least, greatest] {
                    if let Some(bin) = bins.cell(x).filter(|_| table != Table::Refined) {
                        bands[bin].include(value);
                    }
                    if !orbits {
                        self.dot(x, value, self.radius);
                    }
                }
            }
        })?;
        let extremes =
            |batch: &RecordBatch| numbers(batch, 0).into_iter().zip(numbers(batch, 1)).collect();
        let widen = |band: &mut ValueRange, (least, greatest): (f64, f64)| {
            if least < greatest {
                band.include(least);
                band.include(greatest);
            }
        };
        let columns = quantity.columns(&view.slice);
        let refined = Overlay::new(view, &[(self.x, self.width)], &columns, extremes, widen)?;
        let band = |column| *refined.at(column, 0).unwrap_or(&bands[bins.cells[column]]);
        self.bands = (0..self.width).map(band).collect();
        Ok(())
    }

    /// Adds the range of each attractor that its sample does not reach, with dots at its ends.
    pub(super) fn add_others<'b>(
        &mut self,
        view: &View<'b>,
        quantity: DrawnQuantity<'b>,
    ) -> Result<(), Failure> {
        let bins = self.x.bins(self.width, self.width);
        let mut bands = vec![ValueRange::EMPTY; bins.len()];
        quantity.scan_others(view, self.x.column, |x, least, greatest| {
            if least == greatest {
                return self.dot(x, least, self.radius.max(self.halo()));
            }
            for value in [least, greatest] {
                bins.cell(x).into_iter().for_each(|bin| bands[bin].include(value));
                self.dot(x, value, self.radius);
            }
        })?;
        self.bands = bins.cells.iter().map(|&cell| bands[cell]).collect();
        Ok(())
    }

    /// An equilibrium's dot lies under its branch, and needs this radius to show beside the line.
    fn halo(&self) -> f64 {
        2.0 * self.width as f64 / self.panel.area.width()
    }

    fn dot(&mut self, x: f64, y: f64, radius: f64) {
        let size = (self.width, self.height);
        let centre = self.panel.pixel_at(x, y, size);
        for (pixel, cover) in covered_pixels(centre, radius * self.layer.enlargement, size) {
            self.paper[pixel] *= (1.0 - cover) as f32;
        }
    }

    /// Draws the `layers` of one panel, the first at the bottom.
    pub(super) fn draw(layers: &[&Self], canvas: &mut Canvas, banded: bool) {
        let Self { panel, width, height, .. } = *layers[0];
        let value = |row| panel.y.scale.value(1.0 - (row as f64 + 0.5) / height as f64);
        let values: Vec<f64> = (0..height).map(value).collect();
        canvas.raster(panel.area, |column, row| {
            let is_inside = |layer: &&Self| {
                let band = layer.bands[column];
                (band.low..=band.high).contains(&values[row])
            };
            // Where bands overlap the narrowest shows, so that none is hidden.
            let span = |layer: &Self| layer.bands[column].high - layer.bands[column].low;
            let around = layers.iter().filter(|it| banded && is_inside(it));
            let narrowest = around.min_by(|a, b| span(a).total_cmp(&span(b)));
            let paper = narrowest.map_or(palette::PAPER, |it| it.layer.band);
            let over = |beneath, it: &&Self| {
                it.layer.color.mixed(beneath, it.paper[row * width + column].into())
            };
            layers.iter().fold(paper, over)
        });
    }
}

/// Adds the stored points of each attractor to the profile of their variable.
pub(super) fn add_orbits(
    view: &View,
    quantities: &[DrawnQuantity],
    profiles: &mut [Profile],
) -> Result<(), Failure> {
    let (axis, variables) = (&view.slice.axes[0], &view.slice.columns.spec.variables);
    let profile_of = |name: Option<&str>| {
        let shows = |q: &DrawnQuantity| matches!(q, DrawnQuantity::Variable(v) if Some(&*variables[*v].name) == name);
        quantities.iter().position(shows)
    };
    let mut draw = |sample: i64, orbits: &mut [Vec<f64>]| {
        for (profile, orbit) in profiles.iter_mut().zip(orbits) {
            let radius = profile.radius * if orbit.len() > REGULAR_POINTS { FINE_DOT } else { 1.0 };
            orbit.drain(..).for_each(|value| profile.dot(axis.value(sample as u64), value, radius));
        }
    };
    let (mut current, mut orbits) = (0, vec![Vec::new(); quantities.len()]);
    view.scan(Table::Orbits, &["sample", "variable", "value"], |batch: &RecordBatch| {
        let samples = batch.column(0).as_primitive::<Int64Type>().values();
        let names = batch.column(1).as_dictionary::<Int32Type>();
        let places: Vec<_> = names.values().as_string::<i32>().iter().map(profile_of).collect();
        for (row, value) in numbers(batch, 2).into_iter().enumerate() {
            if samples[row] != current {
                draw(current, &mut orbits);
                current = samples[row];
            }
            if let Some(place) = places[names.keys().value(row) as usize] {
                orbits[place].extend(value.is_finite().then_some(value));
            }
        }
    })?;
    draw(current, &mut orbits);
    Ok(())
}
