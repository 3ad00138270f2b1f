//! The inputs of a batch of samples.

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
    /// Every input of one sample.
    pub(crate) fn row(&self, row: usize) -> Vec<f64> {
        self.columns.iter().map(|column| column.get(row)).collect()
    }
}
