//! The samples that a picture shows, and their columns.

use arrow::array::{AsArray, BooleanArray, RecordBatch};
use arrow::compute::filter_record_batch;
use arrow::datatypes::Int64Type;

use super::columns::Columns;
use super::source::RowSource;
use crate::bifurcations::{Grid, GridAxis};
use crate::failure::Failure;
use crate::plot::drawing::scale::{ValueRange, number};
use crate::plot::drawing::text::Text;
use crate::store::Table;
pub(crate) use crate::store::numbers;

/// A value this far outside an axis, as a share of its size, is a rounded spelling of its end.
const END_TOLERANCE: f64 = 1e-6;

/// Keeps the samples whose index along an axis, or whose draw, is `index`.
#[derive(Clone)]
struct Pin {
    stride: u64,
    len: u64,
    index: u64,
    /// The axis's input and its value, by which a refined sample is known.
    value: Option<(usize, f64)>,
}

pub(crate) struct Slice<'a> {
    pub(crate) columns: Columns<'a>,
    pub(crate) grid: Grid,
    /// The axes that vary within the slice.
    pub(crate) axes: Vec<GridAxis>,
    /// The draws at each of its grid points.
    pub(crate) draws: u64,
    /// Such as "a = 1, b = 2", or empty for the whole sweep.
    pub(crate) description: Text,
    pins: Vec<Pin>,
}

impl<'a> Slice<'a> {
    pub(crate) fn new(columns: Columns<'a>, held: &[(String, f64)]) -> Result<Self, Failure> {
        let grid = Grid::new(columns.spec);
        let axes = grid.axes.iter().filter(|axis| axis.points.len() > 1).cloned().collect();
        let draws = grid.design.draws().unwrap_or(1);
        let mut slice =
            Self { columns, grid, axes, draws, description: Text::default(), pins: vec![] };
        for (place, (name, value)) in held.iter().enumerate() {
            if held[place + 1..].iter().all(|later| later.0 != *name) {
                slice.hold(name, *value)?;
            }
        }
        Ok(slice)
    }

    fn hold(&mut self, name: &str, value: f64) -> Result<(), Failure> {
        let column = self.columns.of_input_named(name).unwrap_or(name);
        let axis = self.grid.axes.iter().find(|axis| self.columns.of_input(axis.input) == column);
        let held = match (axis.cloned(), self.grid.design.draws()) {
            (Some(axis), _) => {
                let index = nearest_point(&axis, name, value)?;
                self.pin(&axis, index);
                axis.points.value(index)
            }
            (None, Some(len)) if name == "draw" => {
                if value.fract() != 0.0 || !(0.0..len as f64).contains(&value) {
                    let problem =
                        format!("there is no draw {value}: they run from 0 to {}", len - 1);
                    return Err(Failure::Usage(problem));
                }
                self.draws = 1;
                self.pins.push(Pin { stride: 1, len, index: value as u64, value: None });
                value
            }
            (None, draws) => {
                let axes = self.grid.axes.iter().map(|axis| self.columns.of_input(axis.input));
                let names: Vec<&str> = axes.chain(draws.map(|_| "draw")).collect();
                let choice = if names.is_empty() { "none".into() } else { names.join(", ") };
                return Err(Failure::Usage(format!(
                    "cannot slice at `{name}`, which is not a grid axis. This run has: {choice}"
                )));
            }
        };
        let description = std::mem::take(&mut self.description);
        let description = description.words(if self.pins.len() == 1 { "" } else { ", " });
        self.description = description.then(Text::name(name)).words(" = ").then(number(held, 6));
        Ok(())
    }

    pub(crate) fn duplicate(&self) -> Self {
        let (axes, description, pins) =
            (self.axes.clone(), self.description.clone(), self.pins.clone());
        Self { grid: Grid::new(self.columns.spec), axes, description, pins, ..*self }
    }

    /// Keeps only the samples at one point of `axis`.
    pub(crate) fn pin(&mut self, axis: &GridAxis, index: u64) {
        self.axes.retain(|free| free.input != axis.input);
        let value = Some((axis.input, axis.points.value(index)));
        self.pins.push(Pin { stride: axis.stride, len: axis.points.len(), index, value });
    }

    /// The index of the slice's first sample.
    pub(crate) fn first_sample(&self) -> u64 {
        self.pins.iter().map(|pin| pin.index * pin.stride).sum()
    }

    /// The number of samples, once the run is complete.
    pub(crate) fn len(&self) -> u64 {
        self.axes.iter().map(|axis| axis.points.len()).product::<u64>() * self.draws
    }

    pub(crate) fn axis(&self, column: &str) -> Option<&GridAxis> {
        self.axes.iter().find(|axis| self.columns.of_input(axis.input) == column)
    }

    /// Streams the slice's share of `rows`. Each batch starts with `columns`, in their order.
    pub(crate) fn scan(
        &self,
        rows: &dyn RowSource,
        table: Table,
        columns: &[&str],
        mut visit: impl FnMut(&RecordBatch),
    ) -> Result<(), Failure> {
        if self.pins.is_empty() {
            return Ok(rows.scan(table, columns, &mut visit)?);
        }
        if table == Table::Refined {
            let held = self.pins.iter().filter_map(|pin| pin.value);
            let (names, values): (Vec<&str>, Vec<f64>) =
                held.map(|(input, value)| (self.columns.of_input(input), value)).unzip();
            return Ok(rows.scan(table, &[columns, &names].concat(), &mut |batch| {
                let found: Vec<_> =
                    (0..names.len()).map(|it| numbers(batch, columns.len() + it)).collect();
                let is_kept = |row: usize| found.iter().map(|it| &it[row]).eq(&values);
                let mask = (0..batch.num_rows()).map(is_kept).collect::<Vec<_>>().into();
                visit(
                    &filter_record_batch(batch, &mask).expect("the mask is as long as the batch"),
                );
            })?);
        }
        let kept = |sample: u64| self.pins.iter().all(|p| sample / p.stride % p.len == p.index);
        Ok(rows.scan(table, &[columns, &["sample"]].concat(), &mut |batch| {
            let samples = batch.column(columns.len()).as_primitive::<Int64Type>();
            let mask = BooleanArray::from_unary(samples, |sample| kept(sample as u64));
            visit(&filter_record_batch(batch, &mask).expect("the mask is as long as the batch"));
        })?)
    }
}

fn nearest_point(axis: &GridAxis, name: &str, value: f64) -> Result<u64, Failure> {
    let points = || (0..axis.points.len()).map(|index| axis.points.value(index));
    let ValueRange { low, high } = ValueRange::of(points());
    if !(low - END_TOLERANCE * low.abs()..=high + END_TOLERANCE * high.abs()).contains(&value) {
        return Err(Failure::Usage(format!(
            "cannot slice at {name} = {value}: in this run it goes from {low} to {high}"
        )));
    }
    let distances = points().map(|point| (point - value).abs()).zip(0..);
    Ok(distances.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |nearest| nearest.1))
}
