//! The columns in which neighbours are compared, and a code for each combination of their values.

use std::collections::HashMap;

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field};

use super::subdivision::LabelCode;
use crate::expr::parse::nearest;
use crate::failure::Failure;
use crate::spec::Dynamics;
use crate::sweep::Sweep;

/// What pictures call these two columns together.
const FATE: (&str, [&str; 2]) = ("fate", ["outcome", "survivors"]);

pub(super) struct Criterion {
    pub(super) columns: Vec<String>,
    codes: HashMap<Vec<Option<String>>, LabelCode>,
}

impl Criterion {
    /// Without `by`, all that the usual map shows.
    pub(super) fn new(sweep: &Sweep, by: Option<&str>) -> Result<Self, Failure> {
        let is_label = |field: &&Field| match field.data_type() {
            DataType::Dictionary(..) | DataType::Int32 => true,
            // A map's period is a whole number.
            _ => field.name() == "period" && sweep.spec.dynamics == Dynamics::Map,
        };
        let fields = || sweep.tables.samples_schema().fields().iter().map(AsRef::<Field>::as_ref);
        let labels = fields().filter(is_label).map(|field| field.name().as_str());
        let labels: Vec<&str> = [FATE.0].into_iter().chain(labels).collect();
        let columns = match by {
            None => {
                let states =
                    ["stable_states"].into_iter().chain(sweep.tables.attractor_count_column());
                FATE.1.into_iter().chain(states).collect()
            }
            Some(name) if name == FATE.0 => FATE.1.into(),
            Some(name) if labels.contains(&name) => vec![name],
            Some(name) => {
                let fault = match nearest(name, labels.iter().copied()) {
                    _ if fields().any(|field| field.name() == name) => {
                        "it holds numbers, which differ between any two neighbours".into()
                    }
                    Some(near) => format!("this run has no such column; did you mean `{near}`?"),
                    None => "this run has no such column".into(),
                };
                return Err(Failure::Usage(format!(
                    "cannot refine by `{name}`: {fault}\nChoose one of: {}",
                    labels.join(", ")
                )));
            }
        };
        Ok(Self { columns: columns.into_iter().map(String::from).collect(), codes: HashMap::new() })
    }

    /// Appends the code of each row of a batch that starts with [`Self::columns`].
    pub(super) fn encode(&mut self, batch: &RecordBatch, codes: &mut Vec<LabelCode>) {
        let spell = |column| cast(column, &DataType::Utf8).expect("any label has a spelling");
        let columns: Vec<_> =
            batch.columns()[..self.columns.len()].iter().map(|it| spell(it)).collect();
        let columns: Vec<_> = columns.iter().map(AsArray::as_string::<i32>).collect();
        let labels = |row| columns.iter().map(move |it| it.is_valid(row).then(|| it.value(row)));
        let mut code = 0;
        for row in 0..batch.num_rows() {
            // Most rows are like the one before, and are spared the hashing.
            if row == 0 || labels(row).ne(labels(row - 1)) {
                let (key, next) = (labels(row).map(|it| it.map(String::from)), self.codes.len());
                code = *self.codes.entry(key.collect()).or_insert(next as LabelCode);
            }
            codes.push(code);
        }
    }
}
