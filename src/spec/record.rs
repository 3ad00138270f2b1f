//! What a spec says of itself: to `check`, and to the run folder.

use std::collections::HashMap;

use super::names::{Name, NameKind, Names};
use super::source::Source;
use super::table::Contents;
use super::{Draws, Dynamics, Input, InputValue, Spec, overrides, show};
use crate::expr::parse::{Mistake, fold_name};

/// `check` abridges a longer list of constants or of listed values.
const LINE_CHARS: usize = 400;

#[derive(Clone, Debug, Default)]
pub(super) struct Record {
    /// The spec as a run folder keeps it.
    pub(super) text: String,
    /// The files that go beside it, by relative path.
    pub(super) files: Vec<(String, Vec<u8>)>,
    /// The keys whose paths differ in the run folder.
    pub(super) moved: Vec<(Vec<String>, String)>,
    /// How a community's matrix was read.
    pub(super) community: Option<Vec<String>>,
    /// The left and right sides of the equations, and then of the helpers by name.
    equations: Vec<(String, String)>,
    /// The formula of each derived input.
    derived: HashMap<String, String>,
}

impl Record {
    pub(super) fn finish(
        &mut self,
        names: &Names,
        dynamics: Dynamics,
        source: &Source,
    ) -> Result<(), Mistake> {
        let right = |name: &Name| name.formula().map(|formula| formula.text.clone());
        let left = |name: &Name| match (name.kind, dynamics) {
            (NameKind::Variable, Dynamics::Flow) => format!("d{}/dt", name.text),
            (NameKind::Variable, Dynamics::Map) => format!("{}(t+1)", name.text),
            _ => name.text.clone(),
        };
        let sides = |name: &Name| Some((left(name), right(name)?));
        let mut helpers: Vec<&Name> = names.of(NameKind::Helper).collect();
        helpers.sort_by_key(|name| fold_name(&name.text));
        self.equations = names.of(NameKind::Variable).chain(helpers).filter_map(sides).collect();
        self.derived = names.inputs().filter_map(sides).collect();
        let mut document = overrides::document(source)?;
        for (key, path) in &self.moved {
            overrides::set(document.as_table_mut(), key, Some(path.into()))
                .map_err(Mistake::new)?;
        }
        self.text = document.to_string();
        Ok(())
    }
}

/// Everything that the rows depend on, as readable keys and values. Comments, layout, the
/// title, `[plot]` and the places of files have no effect on it.
pub(crate) fn identity(spec: &Spec) -> Vec<(String, String)> {
    let names = |signed_only: bool| {
        let chosen = spec.variables.iter().filter(|variable| variable.signed || !signed_only);
        chosen.map(|variable| variable.name.as_str()).collect::<Vec<_>>().join(", ")
    };
    let varied = spec.inputs.iter().filter(|input| !matches!(input.value, InputValue::Constant(_)));
    let mut settings = vec![
        ("variables", names(false)),
        ("signed", names(true)),
        ("order of varied inputs", list(varied)),
        ("order of axes", list(spec.axes.iter().map(|&axis| &spec.inputs[axis]))),
        ("solver.dt", spec.solver.dt.map(show).unwrap_or_default()),
        ("solver.t_max", spec.solver.t_max.map(show).unwrap_or_default()),
    ];
    // Defaults are left out, so that a setting added later does not change any identity.
    settings.extend((!spec.solver.stop_early).then(|| ("solver.stop_early", "false".into())));
    settings.extend(spec.output.equilibria.then(|| ("output.equilibria", "true".into())));
    settings.extend(spec.output.transients.then(|| ("output.transients", "true".into())));
    // This changes no row, but a reader that needs it could not read a folder that mixes the two.
    let is_plain = spec.output.encoding == super::PageEncoding::Plain;
    settings.extend(is_plain.then(|| ("output.encoding", "plain".into())));
    match &spec.draws {
        Some(Draws::Random { count, method, seed }) => settings.extend([
            ("sampling.draws", count.to_string()),
            ("sampling.method", method.name().into()),
            ("sampling.seed", seed.to_string()),
        ]),
        Some(Draws::Table(table)) => {
            let Contents { columns, rows, sha256 } = &table.contents;
            let contents = format!("{rows} rows of {} with SHA-256 {sha256}", columns.join(", "));
            settings.push(("sampling.table", contents));
        }
        None => {}
    }
    settings.retain(|(_, value)| !value.is_empty());

    let mut pairs: Vec<(String, String)> =
        settings.into_iter().map(|(key, value)| (key.into(), value)).collect();
    let equation = |(left, right): &(String, String)| (format!("equation {left}"), right.clone());
    pairs.extend(spec.record.equations.iter().map(equation));
    for (index, input) in spec.inputs.iter().enumerate() {
        let key = match index.checked_sub(spec.parameter_count()) {
            Some(variable) => format!("initial.{}", spec.variables[variable].name),
            None => format!("parameters.{}", input.name),
        };
        pairs.push((key, value_text(spec, input)));
    }
    pairs.sort();
    pairs
}

/// Lines that say how the spec was read.
pub(crate) fn describe(spec: &Spec) -> Vec<String> {
    let mut lines = Vec::new();
    let mut section = |heading: String, items: Vec<String>| {
        if !items.is_empty() {
            lines.push(heading + ":");
            lines.extend(items.into_iter().map(|item| format!("  {item}")));
        }
    };
    let variables: Vec<String> = (spec.variables.iter())
        .map(|v| if v.signed { format!("{} (signed)", v.name) } else { v.name.clone() })
        .collect();
    let kind = if spec.dynamics == Dynamics::Flow { "flow" } else { "map" };
    let equation = |(left, right): &(String, String)| format!("{left} = {right}");
    let typed = || spec.record.equations.iter().map(equation).collect();
    let equations = spec.record.community.clone().unwrap_or_else(typed);
    section(format!("A {kind} in {}", variables.join(", ")), equations);

    let line = |input: &Input| abridge(format!("{} = {}", input.name, value_text(spec, input)));
    let having = |chosen: fn(&InputValue) -> bool, inputs: &[Input]| -> Vec<String> {
        inputs.iter().filter(|input| chosen(&input.value)).map(line).collect()
    };
    let (parameters, starts) = spec.inputs.split_at(spec.parameter_count());
    for (heading, inputs) in [("Constants", parameters), ("Starts", starts)] {
        let constants = having(|value| matches!(value, InputValue::Constant(_)), inputs);
        let joined = (!constants.is_empty()).then(|| abridge(constants.join(", ")));
        section(heading.into(), joined.into_iter().collect());
    }
    let axes = spec.axes.iter().map(|&axis| line(&spec.inputs[axis])).collect();
    section("Grid axes, slowest first".into(), axes);
    match &spec.draws {
        Some(Draws::Random { count, method, seed }) => section(
            format!("{count} draws ({}, seed {seed})", method.name()),
            having(|value| matches!(value, InputValue::Random(_)), &spec.inputs),
        ),
        Some(Draws::Table(table)) => section(
            format!("{} rows of {}", table.contents.rows, table.path().display()),
            vec![abridge(table.contents.columns.join(", "))],
        ),
        None => {}
    }
    section(
        "Derived".into(),
        having(|value| matches!(value, InputValue::Derived(_)), &spec.inputs),
    );
    lines
}

fn value_text(spec: &Spec, input: &Input) -> String {
    match &input.value {
        InputValue::Constant(value) => show(*value),
        InputValue::Derived(_) => spec.record.derived[&input.name].clone(),
        InputValue::Axis(axis) => axis.describe(),
        InputValue::Random(distribution) => distribution.describe(),
        InputValue::Table(_) => "from the table".into(),
    }
}

fn list<'a>(inputs: impl Iterator<Item = &'a Input>) -> String {
    inputs.map(|input| input.name.as_str()).collect::<Vec<_>>().join(", ")
}

pub(super) fn abridge(mut line: String) -> String {
    let shown = &line[..line.floor_char_boundary(LINE_CHARS)];
    if let Some(cut) = shown.rfind(", ").filter(|_| shown.len() < line.len()) {
        let more = line[cut..].matches(", ").count();
        line.replace_range(cut.., &format!(", and {more} more"));
    }
    line
}
