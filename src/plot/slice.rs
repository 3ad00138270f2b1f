//! The samples that a picture shows, and their columns.

use arrow::array::{Array, AsArray, BooleanArray, RecordBatch};
use arrow::compute::{cast, filter_record_batch};
use arrow::datatypes::{DataType, Float64Type, Int64Type};

use super::PlotError;
use super::scale::{Extent, number};
use super::text::Text;
use crate::bifurcations::{Grid, GridAxis};
use crate::store::{Run, Table};

/// The default colouring, which is no column: the survivors at an equilibrium, or else the outcome.
pub(super) const FATE: &str = "fate";
/// A value this far outside an axis, as a share of its size, is a rounded spelling of its end.
const ROUNDING: f64 = 1e-6;

/// Keeps the samples whose index along an axis, or whose draw, is `index`.
struct Pin {
    stride: u64,
    len: u64,
    index: u64,
}

pub(super) struct Slice<'a> {
    pub(super) run: &'a Run,
    pub(super) grid: Grid,
    /// The axes that vary within the slice.
    pub(super) axes: Vec<GridAxis>,
    /// The draws at each of its grid points.
    pub(super) draws: u64,
    /// Such as "a = 1, b = 2", or empty for the whole sweep.
    pub(super) description: Text,
    pins: Vec<Pin>,
}

impl<'a> Slice<'a> {
    pub(super) fn new(run: &'a Run, held: &[(String, f64)]) -> Result<Self, PlotError> {
        let grid = Grid::new(run.spec());
        let axes = grid.axes.iter().filter(|axis| axis.points.len() > 1).cloned().collect();
        let draws = grid.design.draws().unwrap_or(1);
        let mut slice = Self { run, grid, axes, draws, description: Text::default(), pins: vec![] };
        for (place, (name, value)) in held.iter().enumerate() {
            if held[place + 1..].iter().all(|later| later.0 != *name) {
                slice.hold(name, *value)?;
            }
        }
        Ok(slice)
    }

    fn hold(&mut self, name: &str, value: f64) -> Result<(), PlotError> {
        let column = self.input_column(name).unwrap_or(name);
        let axis = self.grid.axes.iter().find(|axis| self.run.column_name(axis.input) == column);
        let (pin, held) = match (axis, self.grid.design.draws()) {
            (Some(axis), _) => {
                let index = nearest_point(axis, name, value)?;
                self.axes.retain(|free| free.input != axis.input);
                (Pin { stride: axis.stride, len: axis.points.len(), index }, axis.points.value(index))
            }
            (None, Some(len)) if name == "draw" => {
                if value.fract() != 0.0 || !(0.0..len as f64).contains(&value) {
                    let problem = format!("there is no draw {value}: they run from 0 to {}", len - 1);
                    return Err(PlotError::Usage(problem));
                }
                self.draws = 1;
                (Pin { stride: 1, len, index: value as u64 }, value)
            }
            (None, draws) => {
                let axes = self.grid.axes.iter().map(|axis| self.run.column_name(axis.input));
                let names: Vec<&str> = axes.chain(draws.map(|_| "draw")).collect();
                let choice = if names.is_empty() { "none".into() } else { names.join(", ") };
                return Err(PlotError::Usage(format!(
                    "cannot slice at `{name}`, which is not a grid axis. This run has: {choice}"
                )));
            }
        };
        let description = std::mem::take(&mut self.description);
        let description = description.words(if self.pins.is_empty() { "" } else { ", " });
        self.description = description.then(Text::name(name)).words(" = ").then(number(held, 6));
        self.pins.push(pin);
        Ok(())
    }

    /// The index of the slice's first sample.
    pub(super) fn first_sample(&self) -> u64 {
        self.pins.iter().map(|pin| pin.index * pin.stride).sum()
    }

    /// The number of samples, once the run is complete.
    pub(super) fn len(&self) -> u64 {
        self.axes.iter().map(|axis| axis.points.len()).product::<u64>() * self.draws
    }

    /// The spec's input that `column` holds.
    pub(super) fn input(&self, column: &str) -> Option<usize> {
        (0..self.run.spec().inputs.len()).find(|&input| {
            !matches!(self.run.spec().inputs[input].value, crate::spec::Value::Constant(_))
                && self.run.column_name(input) == column
        })
    }

    pub(super) fn axis(&self, column: &str) -> Option<&GridAxis> {
        self.axes.iter().find(|axis| self.run.column_name(axis.input) == column)
    }

    /// An input's column has another name than the input where the two would collide.
    fn input_column(&self, name: &str) -> Option<&'a str> {
        let input = self.run.spec().inputs.iter().position(|input| input.name == name)?;
        Some(self.run.column_name(input)).filter(|column| self.input(column) == Some(input))
    }

    /// The column that the user means by `name`.
    pub(super) fn column(&self, name: &str) -> Result<&'a str, PlotError> {
        let (run, spec) = (self.run, self.run.spec());
        let columns = || run.schema().fields().iter().map(|field| field.name().as_str());
        let variable = spec.variables.iter().position(|variable| variable.name == name);
        let found = (self.input_column(name).or_else(|| columns().find(|column| *column == name)))
            .or(variable.map(|variable| run.variable_column(variable, "mean")))
            .or((name == FATE).then_some(FATE));
        found.ok_or_else(|| {
            PlotError::Usage(if spec.inputs.iter().any(|input| input.name == name) {
                format!("`{name}` is constant in this run, so there is nothing to draw along it")
            } else {
                let columns: Vec<&str> = columns().collect();
                let likeness = |column: &str| strsim::jaro_winkler(name, column);
                let nearest = columns.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
                format!(
                    "this run has no column `{name}`; the nearest is `{}`\nIts columns are: {}",
                    nearest.unwrap_or(&FATE),
                    columns.join(", ")
                )
            })
        })
    }

    /// A column's name as the spec has it.
    pub(super) fn title(&self, column: &str) -> Text {
        Text::name(self.input(column).map_or(column, |input| &self.run.spec().inputs[input].name))
    }

    pub(super) fn data_type(&self, column: &str) -> Option<&DataType> {
        self.run.schema().field_with_name(column).ok().map(|field| field.data_type())
    }

    pub(super) fn is_numeric(&self, column: &str) -> bool {
        self.data_type(column).is_some_and(DataType::is_numeric)
    }

    /// Streams the slice's rows. Each batch starts with `columns`, in their order.
    pub(super) fn scan(
        &self,
        table: Table,
        columns: &[&str],
        mut visit: impl FnMut(&RecordBatch),
    ) -> Result<(), PlotError> {
        if self.pins.is_empty() {
            return Ok(self.run.scan(table, columns, visit)?);
        }
        let kept = |sample: u64| self.pins.iter().all(|p| sample / p.stride % p.len == p.index);
        Ok(self.run.scan(table, &[columns, &["sample"]].concat(), |batch| {
            let samples = batch.column(columns.len()).as_primitive::<Int64Type>();
            let mask = BooleanArray::from_unary(samples, |sample| kept(sample as u64));
            visit(&filter_record_batch(batch, &mask).expect("the mask is as long as the batch"));
        })?)
    }
}

fn nearest_point(axis: &GridAxis, name: &str, value: f64) -> Result<u64, PlotError> {
    let points = || (0..axis.points.len()).map(|index| axis.points.value(index));
    let Extent { low, high } = Extent::of(points());
    if !(low - ROUNDING * low.abs()..=high + ROUNDING * high.abs()).contains(&value) {
        return Err(PlotError::Usage(format!(
            "cannot slice at {name} = {value}: in this run it goes from {low} to {high}"
        )));
    }
    let distances = points().map(|point| (point - value).abs()).zip(0..);
    Ok(distances.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |nearest| nearest.1))
}

/// A numeric column, with NaN for null.
pub(super) fn numbers(batch: &RecordBatch, column: usize) -> Vec<f64> {
    let floats = cast(batch.column(column), &DataType::Float64).expect("the column is numeric");
    let floats = floats.as_primitive::<Float64Type>();
    if floats.null_count() == 0 {
        return floats.values().to_vec();
    }
    floats.iter().map(|value| value.unwrap_or(f64::NAN)).collect()
}
