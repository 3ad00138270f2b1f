//! The samples of a sweep: the product of the grid axes and the draws, with the draws fastest.

use std::ops::Range;

use super::derived::Derivation;
use super::quantile::Quantile;
use super::unit::UnitDraws;
use super::{Column, Inputs};
use crate::spec::{Axis, Draws, InputValue, Spec, SpecError};

/// An axis up to this long is computed once. Longer ones are computed as needed, to bound memory.
const MAX_STORED_POINTS: u64 = 1 << 16;

#[derive(Clone, Debug)]
enum InputSource {
    Constant(f64),
    /// The axis moves on every `stride` samples.
    Axis {
        axis: Axis,
        stride: u64,
    },
    Random {
        unit: UnitDraws,
        quantile: Quantile,
    },
    Table {
        column: usize,
    },
    Derived,
}

/// Gives any sample's inputs from its index alone.
#[derive(Clone, Debug)]
pub(crate) struct Design {
    sources: Vec<InputSource>,
    derivation: Derivation,
    draws: Option<Draws>,
    len: u64,
}

impl Design {
    pub(crate) fn new(spec: &Spec) -> Self {
        let mut len = spec.draws.as_ref().map_or(1, Draws::count);
        let mut strides = vec![0; spec.inputs.len()];
        for &input in spec.axes.iter().rev() {
            if let InputValue::Axis(axis) = &spec.inputs[input].value {
                strides[input] = len;
                len *= axis.len();
            }
        }
        let mut dimension = 0;
        let source = |(value, stride): (&InputValue, u64)| match (value, &spec.draws) {
            (InputValue::Constant(value), _) => InputSource::Constant(*value),
            (InputValue::Derived(_), _) => InputSource::Derived,
            (&InputValue::Table(column), _) => InputSource::Table { column },
            (InputValue::Axis(axis), _) if axis.len() <= MAX_STORED_POINTS => {
                let values = (0..axis.len()).map(|point| axis.value(point)).collect();
                InputSource::Axis { axis: Axis::listed(values), stride }
            }
            (InputValue::Axis(axis), _) => InputSource::Axis { axis: axis.clone(), stride },
            (InputValue::Random(distribution), &Some(Draws::Random { count, method, seed })) => {
                let unit = UnitDraws::new(method, seed, dimension, count);
                dimension += 1;
                InputSource::Random { unit, quantile: Quantile::new(*distribution) }
            }
            (InputValue::Random(_), _) => {
                unreachable!("a spec with random values has random draws")
            }
        };
        let values = spec.inputs.iter().map(|input| &input.value);
        let sources = values.zip(strides).map(source).collect();
        Self { sources, derivation: Derivation::new(spec), draws: spec.draws.clone(), len }
    }

    /// The number of samples.
    pub(crate) fn len(&self) -> u64 {
        self.len
    }

    /// The draws, or rows of the table, at each grid point. A sample's draw is `sample % draws`.
    pub(crate) fn draws(&self) -> Option<u64> {
        self.draws.as_ref().map(Draws::count)
    }

    /// Whether the draws are random, as a table's rows need not be.
    pub(crate) fn is_random(&self) -> bool {
        matches!(self.draws, Some(Draws::Random { .. }))
    }

    pub(crate) fn inputs(&self, samples: Range<u64>) -> Result<Inputs, SpecError> {
        let len = (samples.end - samples.start) as usize;
        let draws = self.draws().unwrap_or(1);
        // Every grid point has the same draws, so at most one round of them is made.
        let round = || wrapped(samples.start % draws, (len as u64).min(draws), draws);
        let repeated = |round: Vec<f64>| {
            let whole = round.len() == len;
            Column::Varied(if whole {
                round
            } else {
                round.into_iter().cycle().take(len).collect()
            })
        };
        let (mut cells, mut width) = (Vec::new(), 1);
        if let Some(Draws::Table(table)) = &self.draws {
            width = table.contents.columns.len();
            round().try_for_each(|rows| table.extend(rows, &mut cells))?;
        }
        let column = |source: &InputSource| match source {
            InputSource::Constant(value) => Column::Constant(*value),
            InputSource::Axis { axis, stride } => {
                Column::Varied(along(axis, *stride, samples.start, len))
            }
            InputSource::Random { unit, quantile } => {
                let mut values = Vec::with_capacity(len);
                round().for_each(|draws| unit.extend(draws, &mut values));
                values.iter_mut().for_each(|value| *value = quantile.at(*value));
                repeated(values)
            }
            InputSource::Table { column } => {
                repeated(cells.iter().skip(*column).step_by(width).copied().collect())
            }
            InputSource::Derived => Column::Varied(Vec::new()),
        };
        let mut columns: Vec<Column> = self.sources.iter().map(column).collect();
        self.derive(&mut columns, len);
        Ok(Inputs { len, columns })
    }

    /// The inputs of several runs of samples, one after another.
    pub(crate) fn inputs_of(
        &self,
        mut runs: impl Iterator<Item = Range<u64>>,
    ) -> Result<Inputs, SpecError> {
        let mut inputs = self.inputs(runs.next().unwrap_or_default())?;
        for samples in runs {
            inputs.append(self.inputs(samples)?);
        }
        Ok(inputs)
    }

    /// The inputs of `sample`, moved along some axes to values that need not be on the grid.
    pub(crate) fn inputs_moved(
        &self,
        sample: u64,
        moves: &[(usize, f64)],
    ) -> Result<Vec<f64>, SpecError> {
        let mut inputs = self.inputs(sample..sample + 1)?;
        for &(input, value) in moves {
            inputs.columns[input] = Column::Constant(value);
        }
        self.derive(&mut inputs.columns, 1);
        Ok(inputs.row(0))
    }

    pub(super) fn derive(&self, columns: &mut [Column], len: usize) {
        let mut derived: Vec<Vec<f64>> =
            self.derivation.inputs().map(|_| Vec::with_capacity(len)).collect();
        if derived.is_empty() {
            return;
        }
        let mut scratch = Vec::new();
        for row in 0..len {
            let values = self.derivation.compute(|input| columns[input].get(row), &mut scratch);
            derived.iter_mut().zip(values).for_each(|(column, &value)| column.push(value));
        }
        for (input, values) in self.derivation.inputs().zip(derived) {
            columns[input] = Column::Varied(values);
        }
    }
}

/// `len` indices from `first`, going back to zero at `period`.
fn wrapped(first: u64, len: u64, period: u64) -> impl Iterator<Item = Range<u64>> {
    let end = first + len;
    [first..end.min(period), 0..end.saturating_sub(period)]
        .into_iter()
        .filter(|run| !run.is_empty())
}

/// The values of an axis for `len` samples from `first`.
fn along(axis: &Axis, stride: u64, first: u64, len: usize) -> Vec<f64> {
    let mut values = Vec::with_capacity(len);
    let (mut point, mut run) = (first / stride % axis.len(), stride - first % stride);
    while values.len() < len {
        let left = (len - values.len()) as u64;
        values.extend(std::iter::repeat_n(axis.value(point), run.min(left) as usize));
        point = if point + 1 == axis.len() { 0 } else { point + 1 };
        run = stride;
    }
    values
}
