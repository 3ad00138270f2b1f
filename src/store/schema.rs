//! The columns of each table, and rows as Arrow batches.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use arrow::array::{
    ArrayRef, DictionaryArray, Float64Array, Int32Array, Int64Array, RecordBatch, StringArray,
};
use arrow::buffer::NullBuffer;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};

use super::Table;
use crate::rows::{
    Coexistence, EquilibriumRow, GlobalStability, OrbitPoint, Outcome, Reason, Rows, Stability,
};
use crate::sampling::{Column, Inputs};
use crate::spec::{InputValue, Spec};
use crate::species::SpeciesSet;

/// The tables that a spec fills.
#[derive(Debug)]
pub(crate) struct Tables {
    schemas: Vec<(Table, SchemaRef)>,
    variables: Vec<String>,
    draws: Option<u64>,
    /// Indices of the inputs that have a column.
    varied: Vec<usize>,
    /// The column of each of the spec's inputs.
    input_names: Vec<String>,
    /// The name that each result column would have had, and the one that it has.
    result_names: HashMap<String, String>,
    notices: Vec<String>,
}

impl Tables {
    pub(crate) fn new(spec: &Spec, draws: Option<u64>) -> Self {
        let variables: Vec<String> = spec.variables.iter().map(|v| v.name.clone()).collect();
        let is_varied = |&i: &usize| !matches!(spec.inputs[i].value, InputValue::Constant(_));
        let varied: Vec<usize> = (0..spec.inputs.len()).filter(is_varied).collect();

        let mut fields = vec![index("sample")];
        fields.extend(draws.map(|_| index("draw")));
        let first_input = fields.len();
        fields.extend(result_fields(&variables, spec.output.transients));
        let built_in = fields.len();
        fields.extend(varied.iter().map(|&i| float(&spec.inputs[i].name)));

        // Built-in columns are named first, so that it is the input that gives way.
        let wanted: Vec<String> = fields.iter().map(|field| field.name().clone()).collect();
        let given = distinct_names(&wanted);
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

        let mut schemas = vec![(Table::Samples, fields)];
        if spec.output.equilibria {
            let mut fields = vec![index("sample"), label("survivors")];
            fields.extend(variables.iter().map(|x| float(&result_names[&format!("{x}_final")])));
            fields.extend([label("stability"), count("n_unstable")]);
            fields.extend(["leading_re", "leading_im"].map(float));
            schemas.push((Table::Equilibria, fields));
        }
        if spec.keeps_orbits() {
            schemas.push((Table::Orbits, vec![index("sample"), label("variable"), float("value")]));
        }
        let schemas = schemas.into_iter().map(|(t, fields)| (t, Schema::new(fields).into()));
        let schemas = schemas.collect();
        Self { schemas, variables, draws, varied, input_names, result_names, notices }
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

    /// Says which columns were renamed.
    pub(crate) fn notices(&self) -> &[String] {
        &self.notices
    }

    /// One batch for each of [`Self::schemas`], for the samples from `first` on.
    pub(crate) fn batches(&self, first: u64, inputs: Inputs, mut rows: Rows) -> Vec<RecordBatch> {
        let side_tables = self.schemas[1..].iter().map(|(table, schema)| match table {
            Table::Orbits => batch(schema, self.orbits(first, &std::mem::take(&mut rows.orbits))),
            _ => batch(schema, self.equilibria(first, &std::mem::take(&mut rows.equilibria))),
        });
        let mut batches: Vec<RecordBatch> = side_tables.collect();
        batches.insert(0, self.samples(first, inputs, rows));
        batches
    }

    /// The rows of `samples`, for the samples from `first` on.
    pub(crate) fn samples(&self, first: u64, mut inputs: Inputs, rows: Rows) -> RecordBatch {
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

        columns.push(labels(
            &rows.outcome,
            |&o| Some(o as u64),
            |o| Outcome::ALL[o as usize].label(),
        ));
        columns.push(labels(
            &rows.survivors,
            |set| set.map(SpeciesSet::bits),
            |bits| self.species(SpeciesSet::from_bits(bits)),
        ));
        for measure in [rows.last, rows.min, rows.max, rows.mean] {
            columns.extend(measure.into_iter().map(floats));
        }
        columns.extend([rows.period, rows.lyapunov, rows.t_end, rows.dt].map(floats));

        let sets = &rows.state_sets;
        columns.push(counts(&rows.n_feasible, |&n| n));
        columns.push(counts(&rows.stable_states, |set| set.map(|i| sets[i as usize].len() as i32)));
        columns.push(labels(
            &rows.stable_states,
            |set| set.map(u64::from),
            |set| self.states(&sets[set as usize]),
        ));
        columns.push(labels(
            &rows.coexistence,
            |kind| kind.map(|kind| kind as u64),
            |kind| Coexistence::ALL[kind as usize].label(),
        ));
        columns.extend([rows.coexistence_re, rows.coexistence_im].map(floats));
        columns.push(labels(
            &rows.global_stability,
            |verdict| verdict.map(|verdict| verdict as u64),
            |verdict| GlobalStability::ALL[verdict as usize].label(),
        ));
        columns.push(labels(
            &rows.reason,
            |reason| reason.map(|reason| reason as u64),
            |reason| Reason::ALL[reason as usize].label(),
        ));
        if columns.len() < self.samples_schema().fields().len() {
            columns.push(floats(rows.t_settle));
            columns.extend(rows.t_cross.into_iter().map(floats));
        }
        batch(self.samples_schema(), columns)
    }

    fn equilibria(&self, first: u64, rows: &[EquilibriumRow]) -> Vec<ArrayRef> {
        let each =
            |value: &dyn Fn(&EquilibriumRow) -> f64| floats(rows.iter().map(value).collect());
        let mut columns = vec![
            indices(rows.iter().map(|row| first + row.row as u64)),
            labels(
                rows,
                |row| Some(row.survivors.bits()),
                |bits| self.species(SpeciesSet::from_bits(bits)),
            ),
        ];
        columns.extend((0..self.variables.len()).map(|x| each(&|row| row.state[x])));
        columns.extend([
            labels(rows, |row| Some(row.stability as u64), |s| Stability::ALL[s as usize].label()),
            counts(rows, |row| Some(row.n_unstable)),
            each(&|row| row.leading_re),
            each(&|row| row.leading_im),
        ]);
        columns
    }

    fn orbits(&self, first: u64, points: &[OrbitPoint]) -> Vec<ArrayRef> {
        vec![
            indices(points.iter().map(|point| first + point.row as u64)),
            labels(points, |point| Some(point.variable as u64), |x| &self.variables[x as usize]),
            floats(points.iter().map(|point| point.value).collect()),
        ]
    }

    pub(super) fn species(&self, set: SpeciesSet) -> String {
        set.label(&self.variables)
    }

    pub(super) fn states(&self, sets: &[SpeciesSet]) -> String {
        let states: Vec<String> = sets.iter().map(|&set| self.species(set)).collect();
        if states.is_empty() { "none".into() } else { states.join(" | ") }
    }
}

/// The columns of `samples` that follow the inputs.
fn result_fields(variables: &[String], transients: bool) -> Vec<Field> {
    let mut fields = vec![label("outcome"), label("survivors")];
    for measure in ["final", "min", "max", "mean"] {
        fields.extend(variables.iter().map(|x| float(&format!("{x}_{measure}"))));
    }
    fields.extend(["period", "lyapunov", "t_end", "dt"].map(float));
    fields.extend(["n_feasible", "n_stable"].map(count));
    fields.extend(["stable_states", "coexistence"].map(label));
    fields.extend(["coexistence_re", "coexistence_im"].map(float));
    fields.extend(["global_stability", "reason"].map(label));
    if transients {
        fields.push(float("t_settle"));
        for (i, x) in variables.iter().enumerate() {
            fields.extend(variables[i + 1..].iter().map(|y| float(&format!("t_cross_{x}_{y}"))));
        }
    }
    fields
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

fn count(name: &str) -> Field {
    Field::new(name, DataType::Int32, true)
}

fn float(name: &str) -> Field {
    Field::new(name, DataType::Float64, true)
}

fn label(name: &str) -> Field {
    Field::new_dictionary(name, DataType::Int32, DataType::Utf8, true)
}

fn batch(schema: &SchemaRef, columns: Vec<ArrayRef>) -> RecordBatch {
    RecordBatch::try_new(schema.clone(), columns).expect("columns are built in the schema's order")
}

fn indices(values: impl Iterator<Item = u64>) -> ArrayRef {
    Arc::new(Int64Array::from(values.map(|value| value as i64).collect::<Vec<_>>()))
}

/// Takes over the vector, with NaN as null.
fn floats(values: Vec<f64>) -> ArrayRef {
    let nulls = nulls(&values, |value| value.is_nan());
    Arc::new(Float64Array::new(values.into(), nulls))
}

fn counts<T>(rows: &[T], count: impl Fn(&T) -> Option<i32>) -> ArrayRef {
    let values = rows.iter().map(|row| count(row).unwrap_or(0)).collect();
    Arc::new(Int32Array::new(values, nulls(rows, |row| count(row).is_none())))
}

/// A dictionary column that spells out each distinct code once, in order of first appearance.
fn labels<T, S: AsRef<str>>(
    rows: &[T],
    code: impl Fn(&T) -> Option<u64>,
    spell: impl Fn(u64) -> S,
) -> ArrayRef {
    const NO_KEY: i32 = -1;
    // All codes but the survivors of large communities are small enough to skip hashing.
    let mut small = [NO_KEY; 256];
    let mut large = HashMap::new();
    let mut words = Vec::new();
    let keys = rows.iter().map(|row| {
        let Some(code) = code(row) else { return 0 };
        let key = match usize::try_from(code).ok().and_then(|code| small.get_mut(code)) {
            Some(key) => key,
            None => large.entry(code).or_insert(NO_KEY),
        };
        if *key == NO_KEY {
            *key = words.len() as i32;
            words.push(spell(code));
        }
        *key
    });
    let keys = Int32Array::new(keys.collect(), nulls(rows, |row| code(row).is_none()));
    Arc::new(DictionaryArray::new(keys, Arc::new(StringArray::from_iter_values(words))))
}

fn nulls<T>(rows: &[T], is_null: impl Fn(&T) -> bool) -> Option<NullBuffer> {
    // A fold, unlike `any`, is vectorised, and most columns have no null.
    let some_null = rows.iter().fold(false, |found, row| found | is_null(row));
    let valid = || arrow::buffer::BooleanBuffer::collect_bool(rows.len(), |i| !is_null(&rows[i]));
    some_null.then(|| valid().into())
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
