//! The inputs of a batch of samples.

use crate::rows::take_first;

#[derive(Clone, Debug)]
pub(crate) enum Column {
    Constant(f64),
    Varied(Vec<f64>),
}

impl Column {
    pub(crate) fn get(&self, row: usize) -> f64 {
        match self {
            Self::Constant(value) => *value,
            Self::Varied(values) => values[row],
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Inputs {
    pub(crate) len: usize,
    /// One for each of the spec's inputs: parameters, then initial values.
    pub(crate) columns: Vec<Column>,
}

impl Inputs {
    pub(super) fn append(&mut self, more: Self) {
        self.len += more.len;
        for pair in self.columns.iter_mut().zip(more.columns) {
            if let (Column::Varied(values), Column::Varied(more)) = pair {
                values.extend(more);
            }
        }
    }

    /// Removes the first `len` samples, and gives them.
    pub(crate) fn take_first(&mut self, len: usize) -> Self {
        self.len -= len;
        let take = |column: &mut Column| match column {
            Column::Constant(value) => Column::Constant(*value),
            Column::Varied(values) => Column::Varied(take_first(values, len)),
        };
        Self { len, columns: self.columns.iter_mut().map(take).collect() }
    }

    /// Every input of one sample.
    pub(crate) fn row(&self, row: usize) -> Vec<f64> {
        self.columns.iter().map(|column| column.get(row)).collect()
    }
}
