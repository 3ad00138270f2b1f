//! The schema of each table, and rows as Arrow batches.

use std::collections::{HashMap, HashSet};

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};

use super::arrays::{floats, indices};
use super::columns::{self, NamedColumn};
use super::{Table, refined};
use crate::rows::Rows;
use crate::sampling::{Column, Inputs};
use crate::spec::{Output, PageEncoding, Spec};
use crate::species::SpeciesSet;

/// The tables that a spec fills.
#[derive(Debug)]
pub(crate) struct Tables {
    schemas: Vec<(Table, SchemaRef)>,
    pub(super) refined_schema: SchemaRef,
    variables: Vec<String>,
    draws: Option<u64>,
    output: Output,
    pub(super) encoding: PageEncoding,
    /// Indices of the inputs that have a column.
    varied: Vec<usize>,
    /// The column of each of the spec's inputs.
    input_names: Vec<String>,
    /// The name that each result column would have had, and the one that it has.
    result_names: HashMap<String, String>,
    /// Each variable's column in `equilibria`, which is named like its final value in `samples`.
    state_names: Vec<String>,
    notices: Vec<String>,
}

impl Tables {
    pub(crate) fn new(spec: &Spec, draws: Option<u64>) -> Self {
        let variables: Vec<String> = spec.variables.iter().map(|v| v.name.clone()).collect();
        let is_varied = |&i: &usize| spec.inputs[i].has_column;
        let varied: Vec<usize> = (0..spec.inputs.len()).filter(is_varied).collect();

        let mut fields = vec![index("sample")];
        fields.extend(draws.map(|_| index("draw")));
        let first_input = fields.len();
        let no_rows = Rows::blank(0, variables.len(), spec.output.transients);
        fields.extend(fields_of(columns::samples(no_rows, &variables, spec.output)));
        let reported = spec.reported_columns().into_iter();
        fields.extend(reported.map(|name| Field::new(name, DataType::Float64, true)));
        let built_in = fields.len();
        fields.extend(
            varied.iter().map(|&i| Field::new(&spec.inputs[i].name, DataType::Float64, true)),
        );

        // Of two columns with one name, the later in this order gets a suffix.
        let wanted: Vec<String> = fields.iter().map(|field| field.name().clone()).collect();
        let mut order: Vec<usize> = (0..wanted.len()).collect();
        order.sort_by_key(|&i| i < built_in && columns::YIELDING.contains(&wanted[i].as_str()));
        let ordered: Vec<String> = order.iter().map(|&i| wanted[i].clone()).collect();
        let mut given = wanted.clone();
        order.into_iter().zip(distinct_names(&ordered)).for_each(|(i, name)| given[i] = name);
        let renamed = wanted.iter().zip(&given).filter(|(wanted, given)| wanted != given);
        let notices = renamed.map(|(wanted, given)| {
            format!(
                "`{wanted}` is stored in the column `{given}`, because another column has that \
                 name once case is ignored, as it is in DuckDB"
            )
        });
        let notices = notices.collect();
        fields.iter_mut().zip(&given).for_each(|(field, name)| field.set_name(name));
        fields[first_input..].rotate_right(varied.len());

        let mut input_names: Vec<String> = spec.inputs.iter().map(|i| i.name.clone()).collect();
        for (&input, name) in varied.iter().zip(&given[built_in..]) {
            input_names[input].clone_from(name);
        }
        let result_names: HashMap<_, _> = wanted.into_iter().zip(given).take(built_in).collect();

        let final_of = |x: &String| result_names[&format!("{x}_final")].clone();
        let state_names: Vec<String> = variables.iter().map(final_of).collect();

        let side_table =
            |columns| [index("sample")].into_iter().chain(fields_of(columns)).collect();
        let mut schemas = vec![(Table::Samples, fields)];
        if spec.output.equilibria {
            let columns = columns::equilibria(&[], &variables, &state_names);
            schemas.push((Table::Equilibria, side_table(columns)));
        }
        if spec.keeps_orbits() {
            schemas.push((Table::Orbits, side_table(columns::orbits(&[], &variables))));
        }
        if spec.output.attractors {
            let columns = columns::attractors(&[], &variables, |name| result_names[name].clone());
            schemas.push((Table::Attractors, side_table(columns)));
        }
        let schemas = schemas.into_iter().map(|(t, fields)| (t, Schema::new(fields).into()));
        let schemas: Vec<(Table, SchemaRef)> = schemas.collect();
        Self {
            refined_schema: refined::schema(&schemas[0].1),
            schemas,
            variables,
            draws,
            output: spec.output,
            encoding: spec.output.encoding,
            varied,
            input_names,
            result_names,
            state_names,
            notices,
        }
    }

    /// `samples` first.
    pub(crate) fn schemas(&self) -> &[(Table, SchemaRef)] {
        &self.schemas
    }

    pub(crate) fn samples_schema(&self) -> &SchemaRef {
        &self.schemas[0].1
    }

    /// The column of an input. A constant has none, and gives its own name.
    pub(crate) fn input_column(&self, input: usize) -> &str {
        &self.input_names[input]
    }

    /// The column of a variable's `final`, `min`, `max` or `mean`.
    pub(crate) fn variable_column(&self, variable: usize, measure: &str) -> &str {
        &self.result_names[&format!("{}_{measure}", self.variables[variable])]
    }

    /// Nothing unless the attractors are sought.
    pub(crate) fn attractor_count_column(&self) -> Option<&str> {
        self.result_names.get(columns::ATTRACTOR_COUNT).map(String::as_str)
    }

    /// The column of `refined` that says which halving added a sample.
    pub(crate) fn level_column(&self) -> &str {
        self.refined_schema.field(self.refined_schema.fields().len() - 1).name()
    }

    /// Says which columns were renamed.
    pub(crate) fn notices(&self) -> &[String] {
        &self.notices
    }

    /// One batch for each of [`Self::schemas`], for the samples from `first` on.
    pub(crate) fn batches(&self, first: u64, inputs: Inputs, rows: Rows) -> Vec<RecordBatch> {
        let sample = |row: usize| first + row as u64;
        let side_tables = self.schemas[1..].iter().map(|(table, schema)| match table {
            Table::Orbits => {
                let samples = indices(rows.orbits.iter().map(|it| sample(it.row)));
                batch(schema, vec![samples], columns::orbits(&rows.orbits, &self.variables))
            }
            Table::Attractors => {
                let samples = indices(rows.attractors.iter().map(|it| sample(it.row)));
                let name = |name: &str| self.result_names[name].clone();
                batch(
                    schema,
                    vec![samples],
                    columns::attractors(&rows.attractors, &self.variables, name),
                )
            }
            _ => {
                let samples = indices(rows.equilibria.iter().map(|it| sample(it.row)));
                let results =
                    columns::equilibria(&rows.equilibria, &self.variables, &self.state_names);
                batch(schema, vec![samples], results)
            }
        });
        let mut batches: Vec<RecordBatch> = side_tables.collect();
        batches.insert(0, self.samples(first, inputs, rows));
        batches
    }

    /// The rows of `samples`, for the samples from `first` on.
    pub(crate) fn samples(&self, first: u64, mut inputs: Inputs, mut rows: Rows) -> RecordBatch {
        let samples = first..first + rows.len() as u64;
        let mut columns = vec![indices(samples.clone())];
        columns.extend(
            self.draws.map(|n| indices((first % n..n).chain((0..n).cycle()).take(rows.len()))),
        );
        for &input in &self.varied {
            columns.push(match &mut inputs.columns[input] {
                Column::Constant(value) => floats(vec![*value; rows.len()]),
                Column::Varied(values) => floats(std::mem::take(values)),
            });
        }
        let reported = std::mem::take(&mut rows.reported);
        let results = columns::samples(rows, &self.variables, self.output);
        columns.extend(results.into_iter().map(|(_, values)| values));
        columns.extend(reported.into_iter().map(floats));
        batch(self.samples_schema(), columns, Vec::new())
    }

    /// The rows of `refined`, for samples of one `level`.
    pub(crate) fn refined(&self, inputs: Inputs, rows: Rows, level: u32) -> RecordBatch {
        refined::batch(&self.refined_schema, &self.samples(0, inputs, rows), level)
    }

    pub(super) fn species(&self, set: SpeciesSet) -> String {
        set.label(&self.variables)
    }

    pub(super) fn states(&self, sets: &[SpeciesSet]) -> String {
        columns::states_label(sets, &self.variables)
    }
}

/// Gives `_2`, `_3`, … to each name that repeats an earlier one when case is ignored.
pub(crate) fn distinct_names(wanted: &[String]) -> Vec<String> {
    let mut reserved: HashSet<String> = wanted.iter().map(|n| n.to_ascii_lowercase()).collect();
    let mut seen = HashSet::new();
    let distinct = |name: &String| {
        if seen.insert(name.to_ascii_lowercase()) {
            return name.clone();
        }
        let mut suffixed = (2..).map(|suffix| format!("{name}_{suffix}"));
        suffixed.find(|name| reserved.insert(name.to_ascii_lowercase())).unwrap_or_default()
    };
    wanted.iter().map(distinct).collect()
}

fn index(name: &str) -> Field {
    Field::new(name, DataType::Int64, false)
}

fn fields_of(columns: Vec<NamedColumn>) -> impl Iterator<Item = Field> {
    columns.into_iter().map(|(name, values)| Field::new(name, values.data_type().clone(), true))
}

/// `leading` are the columns that say which sample a row is of.
fn batch(schema: &SchemaRef, mut leading: Vec<ArrayRef>, results: Vec<NamedColumn>) -> RecordBatch {
    leading.extend(results.into_iter().map(|(_, values)| values));
    RecordBatch::try_new(schema.clone(), leading).expect("columns are built in the schema's order")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_suffix_never_takes_another_columns_own_name() {
        let wanted = ["period", "K", "k", "k_2", "Period", "PERIOD"].map(String::from);
        assert_eq!(distinct_names(&wanted), ["period", "K", "k_3", "k_2", "Period_2", "PERIOD_3"]);
    }
}
