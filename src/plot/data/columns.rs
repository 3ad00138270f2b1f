//! The columns that options name. All of this is known from the spec, before there is a run.

use arrow::datatypes::DataType;

use crate::failure::Failure;
use crate::plot::drawing::text::Text;
use crate::spec::{InputValue, Spec};
use crate::store::Tables;

/// The default colouring, which is no column: the survivors at an equilibrium, or else the outcome.
pub(crate) const FATE: &str = "fate";

#[derive(Clone, Copy)]
pub(crate) struct Columns<'a> {
    pub(crate) spec: &'a Spec,
    pub(crate) tables: &'a Tables,
}

impl<'a> Columns<'a> {
    pub(crate) fn of_input(self, input: usize) -> &'a str {
        self.tables.input_column(input)
    }

    /// The spec's input that `column` holds.
    pub(crate) fn input(self, column: &str) -> Option<usize> {
        (0..self.spec.inputs.len())
            .find(|&input| self.spec.inputs[input].has_column && self.of_input(input) == column)
    }

    /// An input's column has another name than the input where the two would collide.
    pub(crate) fn of_input_named(self, name: &str) -> Option<&'a str> {
        let input = self.spec.inputs.iter().position(|input| input.name == name)?;
        Some(self.of_input(input)).filter(|column| self.input(column) == Some(input))
    }

    /// The column that the user means by `name`. A variable or a quantity stands for its mean.
    pub(crate) fn find(self, name: &str) -> Result<&'a str, Failure> {
        let all = || self.tables.samples_schema().fields().iter().map(|f| f.name().as_str());
        let variable = self.spec.variables.iter().position(|variable| variable.name == name);
        let found = (self.of_input_named(name).or_else(|| all().find(|column| *column == name)))
            .or(variable.map(|variable| self.tables.variable_column(variable, "mean")))
            .or_else(|| all().find(|column| column.strip_suffix("_mean") == Some(name)))
            .or((name == FATE).then_some(FATE));
        found.ok_or_else(|| {
            let input = self.spec.inputs.iter().find(|input| input.name == name);
            Failure::Usage(if input.is_some_and(|it| matches!(it.value, InputValue::Constant(_))) {
                format!("`{name}` is constant in this run, so there is nothing to draw along it")
            } else if input.is_some() {
                format!("`{name}` has no column: run the sweep with `output.matrices = true`")
            } else {
                let likeness = |column: &str| strsim::jaro_winkler(name, column);
                let nearest = all().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
                format!(
                    "this run has no column `{name}`; the nearest is `{}`\nIts columns are: {}",
                    nearest.unwrap_or(FATE),
                    all().collect::<Vec<_>>().join(", ")
                )
            })
        })
    }

    /// The column that gives the colours: the one `asked` for, or else the usual one.
    pub(crate) fn color(self, asked: Option<&str>) -> Result<&'a str, Failure> {
        self.find(asked.unwrap_or(if self.spec.solver.trajectories {
            FATE
        } else {
            "stable_states"
        }))
    }

    /// A column's name as the spec has it.
    pub(crate) fn title(self, column: &str) -> Text {
        Text::name(self.input(column).map_or(column, |input| &self.spec.inputs[input].name))
    }

    pub(crate) fn data_type(self, column: &str) -> Option<&'a DataType> {
        self.tables.samples_schema().field_with_name(column).ok().map(|field| field.data_type())
    }

    pub(crate) fn is_numeric(self, column: &str) -> bool {
        self.data_type(column).is_some_and(DataType::is_numeric)
    }
}
