//! Divides an axis of a picture into cells, none narrower than a pixel.

use super::slice::numbers;
use super::view::View;
use crate::bifurcations::GridAxis;
use crate::failure::Failure;
use crate::plot::drawing::figure::PanelAxis;
use crate::plot::drawing::scale::{Scale, ValueRange};
use crate::spec::{Distribution, InputValue};
use crate::store::Table;

/// Of more values than this, only an even pick is kept. That leaves several for each pixel of the
/// widest page.
pub(crate) const MAX_VALUES: usize = 1 << 15;
/// Values that span less than this ratio are fine on a linear axis, however they are spread.
const LOG_RATIO: f64 = 50.0;
/// A share of this many samples is good to about 0.07, which is what the eye reads from a colour.
const SAMPLES_IN_A_BIN: f64 = 50.0;
/// Fewer bins show no shape, and more are finer than a small panel's pixels.
const BINS: (f64, f64) = (5.0, 256.0);

/// Whether ascending values are spread more evenly on a logarithmic axis.
pub(crate) fn looks_logarithmic(sorted: &[f64]) -> bool {
    let [low, .., high] = *sorted else { return false };
    let off_centre = |logarithmic| {
        (Scale { low, high, logarithmic }.share(sorted[sorted.len() / 2]) - 0.5).abs()
    };
    low > 0.0 && high > LOG_RATIO * low && off_centre(true) < off_centre(false)
}

/// A numeric column as an axis of a picture.
#[derive(Clone)]
pub(crate) struct Dimension<'a> {
    pub(crate) column: &'a str,
    pub(crate) axis: PanelAxis,
    /// The points of a grid axis, ascending. Empty for any other column.
    pub(crate) points: Vec<f64>,
}

impl<'a> Dimension<'a> {
    pub(crate) fn new(view: &View, column: &'a str) -> Result<Self, Failure> {
        let slice = &view.slice;
        let (scale, points) = match slice.axis(column) {
            Some(axis) => grid_scale(axis),
            None => (column_scale(view, column)?, Vec::new()),
        };
        Ok(Self { column, axis: PanelAxis { name: slice.columns.title(column), scale }, points })
    }

    /// From the first grid point to the last, without the half cells beyond them.
    pub(crate) fn swept(&self) -> Scale {
        Scale::new(ValueRange::of(self.points.iter().copied()), self.axis.scale.logarithmic)
    }

    /// With only as much room beyond the ends as the cells of `levels` halvings need.
    pub(crate) fn refined(&self, levels: u32) -> Self {
        let (scale, swept) = (self.axis.scale, self.swept());
        let end = |point: f64, edge: f64| {
            let inner = scale.share(point);
            scale.value(inner + (edge - inner) / f64::from(1 << levels))
        };
        let mut side = self.clone();
        if levels > 0 {
            side.axis.scale =
                Scale { low: end(swept.low, 0.0), high: end(swept.high, 1.0), ..scale };
        }
        side
    }

    /// At most `most` cells across `pixels`. On a grid they part halfway between its points.
    pub(crate) fn bins(&self, pixels: usize, most: usize) -> Bins {
        let mut bins = Bins { scale: self.axis.scale, cells: (0..pixels).collect() };
        if !self.points.is_empty() {
            let mut hit: Vec<(usize, f64)> = (self.points.iter())
                .filter_map(|&point| Some((bins.cell(point)?, bins.scale.share(point))))
                .collect();
            hit.dedup_by_key(|(pixel, _)| *pixel);
            let mut cell = 0;
            for (pixel, slot) in bins.cells.iter_mut().enumerate() {
                let share = (pixel as f64 + 0.5) / pixels as f64;
                if let [here, next, ..] = hit[cell..]
                    && pixel > here.0
                    && (pixel == next.0 || share > (here.1 + next.1) / 2.0)
                {
                    cell += 1;
                }
                *slot = cell;
            }
        }
        let len = bins.len();
        if len > most {
            bins.cells.iter_mut().for_each(|cell| *cell = *cell * most / len);
        }
        bins
    }
}

fn grid_scale(axis: &GridAxis) -> (Scale, Vec<f64>) {
    let last = axis.points.len() - 1;
    let indices = (0..last).step_by((last as usize).div_ceil(MAX_VALUES).max(1)).chain([last]);
    let mut points: Vec<f64> = indices.map(|index| axis.points.value(index)).collect();
    points.sort_by(f64::total_cmp);
    points.dedup();
    let logarithmic = axis.points.logarithmic || points.len() > 2 && looks_logarithmic(&points);
    let scale = Scale::new(ValueRange::of(points.iter().copied()), logarithmic);
    let (&[_, second, ..], &[.., penultimate, _]) = (&points[..], &points[..]) else {
        return (scale, points);
    };
    // The first and last cells are as wide as their neighbours.
    let ends = [-scale.share(second) / 2.0, 1.5 - scale.share(penultimate) / 2.0];
    (Scale::new(ValueRange::of(ends.map(|share| scale.value(share))), logarithmic), points)
}

fn column_scale(view: &View, column: &str) -> Result<Scale, Failure> {
    let slice = &view.slice;
    let (mut extent, mut picked) = (ValueRange::EMPTY, Vec::new());
    let (every, mut seen) = (slice.len().div_ceil(MAX_VALUES as u64), 0);
    view.scan(Table::Samples, &[column], |batch| {
        for value in numbers(batch, 0).into_iter().filter(|value| value.is_finite()) {
            extent.include(value);
            picked.extend((seen % every == 0).then_some(value));
            seen += 1;
        }
    })?;
    picked.sort_by(f64::total_cmp);
    let value = slice.columns.input(column).map(|input| &slice.columns.spec.inputs[input].value);
    let logarithmic = match value {
        Some(InputValue::Random(distribution)) => {
            matches!(distribution, Distribution::LogUniform { .. } | Distribution::LogNormal { .. })
        }
        _ => looks_logarithmic(&picked),
    };
    Ok(Scale::new(extent, logarithmic))
}

/// How many bins each side gets. A grid axis keeps its points, and the others share the samples.
pub(crate) fn bin_counts<const N: usize>(samples: u64, sides: [&Dimension; N]) -> [usize; N] {
    let points = sides.map(|side| (side.points.len() as f64).min(BINS.1));
    let grid_cells: f64 = points.iter().map(|points| points.max(1.0)).product();
    let others = points.iter().filter(|&&points| points == 0.0).count() as f64;
    let bins = libm::pow(samples as f64 / grid_cells / SAMPLES_IN_A_BIN, 1.0 / others.max(1.0));
    points
        .map(|points| if points > 0.0 { points } else { bins.clamp(BINS.0, BINS.1 / 2.0) } as usize)
}

pub(crate) struct Bins {
    scale: Scale,
    /// The cell of each pixel, from the low end.
    pub(crate) cells: Vec<usize>,
}

impl Bins {
    pub(crate) fn len(&self) -> usize {
        self.cells.last().map_or(0, |last| last + 1)
    }

    pub(crate) fn cell(&self, value: f64) -> Option<usize> {
        let pixel = (self.scale.share(value) * self.cells.len() as f64) as usize;
        value.is_finite().then(|| self.cells[pixel.min(self.cells.len() - 1)])
    }
}

/// The cells of a map.
pub(crate) struct Cells {
    pub(crate) x: Bins,
    pub(crate) y: Bins,
}

impl Cells {
    pub(crate) fn len(&self) -> usize {
        self.x.len() * self.y.len()
    }

    /// Finds the cell of each row of a batch whose first two columns are x and y.
    pub(crate) fn of_rows(&self, batch: &arrow::array::RecordBatch) -> Vec<Option<usize>> {
        let width = self.x.len();
        let cell = |(x, y)| Some(self.y.cell(y)? * width + self.x.cell(x)?);
        numbers(batch, 0).into_iter().zip(numbers(batch, 1)).map(cell).collect()
    }

    /// The cell at a pixel of the panel, whose rows count from the top.
    pub(crate) fn at(&self, column: usize, row: usize) -> usize {
        self.y.cells[self.y.cells.len() - 1 - row] * self.x.len() + self.x.cells[column]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plot::drawing::text::Text;

    fn bins(values: Vec<f64>, pixels: usize) -> Bins {
        let points = crate::spec::Axis::listed(values);
        let (scale, points) =
            grid_scale(&GridAxis { input: 0, points, stride: 1, is_parameter: true });
        let axis = PanelAxis { name: Text::default(), scale };
        Dimension { column: "", axis, points }.bins(pixels, pixels)
    }

    #[test]
    fn cells_part_halfway_between_points_in_any_order() {
        assert_eq!(bins(vec![3.0, 1.0, 2.0], 6).cells, [0, 0, 1, 1, 2, 2]);
        assert_eq!(bins(vec![0.0, 2.0, 8.0], 12).cells, [0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 2, 2]);
        assert_eq!(bins(vec![0.01, 0.1, 1.0, 10.0], 8).cells, [0, 0, 1, 1, 2, 2, 3, 3]);
    }

    #[test]
    fn every_cell_of_a_fine_grid_has_a_pixel_and_a_point() {
        for points in [7, 9, 10, 11, 95] {
            let bins = bins((0..points).map(f64::from).collect(), 10);
            let mut hit: Vec<_> = (0..points).filter_map(|p| bins.cell(f64::from(p))).collect();
            hit.dedup();
            assert_eq!(hit, (0..points.min(10) as usize).collect::<Vec<_>>());
        }
    }
}
