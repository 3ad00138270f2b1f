//! What the samples along one axis did, kept as the pixels of a diagram's panels.

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{Int32Type, Int64Type};

use crate::failure::Failure;
use crate::plot::data::bins::{Bins, Dimension, MAX_VALUES};
use crate::plot::data::slice::{Slice, numbers};
use crate::plot::data::view::View;
use crate::plot::drawing::canvas::Canvas;
use crate::plot::drawing::figure::Panel;
use crate::plot::drawing::palette::{self, Color};
use crate::plot::drawing::scale::ValueRange;
use crate::store::Table;

/// The radius of a dot, in points, where samples are crowded and where they are far apart.
const DOT: (f64, f64) = (0.6, 2.2);
/// An orbit of more points than this is irregular. Its dots are finer, so that its density shows.
const REGULAR_POINTS: usize = 32;
const FINE_DOT: f64 = 0.55;

/// What one panel shows.
#[derive(Clone, Copy)]
pub(super) enum Quantity<'a> {
    Variable(usize),
    Column(&'a str),
}

impl<'a> Quantity<'a> {
    /// The columns of its least and its greatest value in a sample.
    fn columns(self, slice: &Slice<'a>) -> [&'a str; 2] {
        match self {
            Self::Variable(variable) => {
                ["min", "max"].map(|m| slice.columns.tables.variable_column(variable, m))
            }
            Self::Column(column) => [column; 2],
        }
    }

    /// Calls `visit` with each sample's x, least value and greatest value.
    fn scan(
        self,
        view: &View<'a>,
        x: &str,
        mut visit: impl FnMut(f64, f64, f64),
    ) -> Result<(), Failure> {
        let [least, greatest] = self.columns(&view.slice);
        view.scan(Table::Samples, &[x, least, greatest], |batch| {
            let [x, least, greatest] = [0, 1, 2].map(|column| numbers(batch, column));
            let rows =
                (0..x.len()).filter(|&row| least[row].is_finite() && greatest[row].is_finite());
            rows.for_each(|row| visit(x[row], least[row], greatest[row]));
        })
    }

    /// Its extent, a bounded pick of its values, and whether it oscillates in any sample.
    pub(super) fn summary(self, view: &View<'a>, x: &str) -> Result<ValueSummary, Failure> {
        let mut summary =
            ValueSummary { extent: ValueRange::EMPTY, values: Vec::new(), oscillates: false };
        let (every, mut seen) = (view.slice.len().div_ceil(MAX_VALUES as u64), 0);
        self.scan(view, x, |_, least, greatest| {
            summary.extent.include(least);
            summary.extent.include(greatest);
            summary.oscillates |= least < greatest;
            if seen % every == 0 {
                summary.values.extend([least, greatest]);
            }
            seen += 1;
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
}

/// The attractors in one panel: dots, over a band from their least to their greatest values.
pub(super) struct Profile<'a> {
    panel: &'a Panel,
    width: usize,
    height: usize,
    bins: Bins,
    bands: Vec<ValueRange>,
    /// The share of each pixel that no dot covers.
    paper: Vec<f32>,
    /// Of a dot, in pixels.
    radius: f64,
}

impl<'a> Profile<'a> {
    pub(super) fn new(canvas: &Canvas, panel: &'a Panel, x: &Dimension, samples: u64) -> Self {
        let (width, height) = panel.pixels(canvas);
        let radius = (0.45 * panel.area.width() / samples as f64).clamp(DOT.0, DOT.1);
        let bins = x.bins(width, width);
        Self {
            bands: vec![ValueRange::EMPTY; bins.len()],
            paper: vec![1.0; width * height],
            radius: (radius * width as f64 / panel.area.width()).max(0.5),
            panel,
            width,
            height,
            bins,
        }
    }

    /// Adds each sample's range. Its ends get dots, unless the stored `orbits` will be drawn.
    pub(super) fn add_samples<'b>(
        &mut self,
        view: &View<'b>,
        x: &str,
        quantity: Quantity<'b>,
        orbits: bool,
    ) -> Result<(), Failure> {
        // An equilibrium's dot lies under its branch, and must show on both sides of the line.
        let halo = 2.0 * self.width as f64 / self.panel.area.width();
        quantity.scan(view, x, |x, least, greatest| match quantity {
            Quantity::Column(_) => self.dot(x, least, self.radius.max(halo / 2.0)),
            Quantity::Variable(_) if least == greatest => self.dot(x, least, self.radius.max(halo)),
            Quantity::Variable(_) => {
                for value in [least, greatest] {
                    self.bins.cell(x).into_iter().for_each(|bin| self.bands[bin].include(value));
                    if !orbits {
                        self.dot(x, value, self.radius);
                    }
                }
            }
        })
    }

    fn dot(&mut self, x: f64, y: f64, radius: f64) {
        let x = self.panel.x.scale.share(x) * self.width as f64;
        let y = (1.0 - self.panel.y.scale.share(y)) * self.height as f64;
        let span = |centre: f64, pixels: usize| {
            (centre - radius - 0.5) as usize..((centre + radius + 1.5) as usize).min(pixels)
        };
        for row in span(y, self.height) {
            for column in span(x, self.width) {
                let (dx, dy) = (column as f64 + 0.5 - x, row as f64 + 0.5 - y);
                let cover = (radius + 0.5 - (dx * dx + dy * dy).sqrt()).clamp(0.0, 1.0);
                self.paper[row * self.width + column] *= (1.0 - cover) as f32;
            }
        }
    }

    fn color(&self, column: usize, row: usize, value: f64, banded: bool) -> Color {
        let band = self.bands[self.bins.cells[column]];
        let inside = banded && (band.low..=band.high).contains(&value);
        let beneath = if inside { palette::RANGE } else { palette::PAPER };
        palette::ATTRACTOR.mixed(beneath, f64::from(self.paper[row * self.width + column]))
    }

    pub(super) fn draw(&self, canvas: &mut Canvas, banded: bool) {
        let value = |row| self.panel.y.scale.value(1.0 - (row as f64 + 0.5) / self.height as f64);
        let values: Vec<f64> = (0..self.height).map(value).collect();
        canvas.raster(self.panel.area, |column, row| self.color(column, row, values[row], banded));
    }
}

/// Adds the stored points of each attractor to the profile of their variable.
pub(super) fn add_orbits(
    view: &View,
    quantities: &[Quantity],
    profiles: &mut [Profile],
) -> Result<(), Failure> {
    let (axis, variables) = (&view.slice.axes[0], &view.slice.columns.spec.variables);
    let profile_of = |name: Option<&str>| {
        let shows =
            |q: &Quantity| matches!(q, Quantity::Variable(v) if Some(&*variables[*v].name) == name);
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
