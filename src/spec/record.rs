//! What a spec says of itself: to `check`, and to the run folder.

use std::collections::{HashMap, HashSet};

use sha2::{Digest, Sha256};

use super::name::{Meaning, Name, NameKind};
use super::names::Names;
use super::source::Source;
use super::table::Contents;
use super::{Draws, Dynamics, Input, InputValue, Spec, indices, overrides, show};
use crate::expr::parse::{Index, Mistake, fold_name};

/// `check` abridges a longer list of constants or of listed values.
const LINE_CHARS: usize = 400;

#[derive(Clone, Debug, Default)]
pub(super) struct SavedSpec {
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
    /// The two sides of each jump's colon.
    pub(super) jumps: Vec<(String, String)>,
    /// Each index under `[indices]`, and its set.
    indices: Vec<(String, String)>,
    /// The variables as their equations name them, each with the place of its first element.
    variables: Vec<(String, usize)>,
    /// The inputs, with one entry for all the elements of an indexed key.
    entries: Vec<WrittenInput>,
}

#[derive(Clone, Debug)]
struct WrittenInput {
    /// As `check` shows it.
    name: String,
    /// Its table and key.
    path: String,
    /// The formula or the listed values, if it has any.
    text: Option<String>,
    /// The first of its inputs that varies, or else the first.
    input: usize,
}

impl SavedSpec {
    /// `same_as` is the index whose set it shares.
    pub(super) fn add_index(&mut self, index: &Index, same_as: Option<&str>) {
        let set = same_as.map_or_else(|| indices::describe(&index.set), |it| format!("as {it}"));
        self.indices.push((index.name.clone(), set));
    }

    pub(super) fn finish(
        &mut self,
        names: &Names,
        inputs: &[Input],
        dynamics: Dynamics,
        source: &Source,
    ) -> Result<(), Mistake> {
        let left = |name: &Name| match (name.kind, dynamics) {
            (NameKind::Variable | NameKind::Total, Dynamics::Flow) => {
                format!("d{}/dt", name.written())
            }
            (NameKind::Variable | NameKind::Total, Dynamics::Map) => {
                format!("{}(t+1)", name.written())
            }
            _ => name.written(),
        };
        let mut seen = HashSet::new();
        let variables = names.of(NameKind::Variable).zip(0..);
        let variables: Vec<_> = variables.filter(|(name, _)| seen.insert(name.written())).collect();
        let mut helpers: Vec<&Name> = names
            .helpers()
            .chain(names.of(NameKind::Total))
            .filter(|it| seen.insert(it.written()))
            .collect();
        helpers.sort_by_key(|name| fold_name(&name.text));
        let lines = variables.iter().map(|variable| variable.0).chain(helpers);
        self.equations = lines.filter_map(|name| Some((left(name), formula_text(name)?))).collect();
        self.variables =
            variables.into_iter().map(|(name, place)| (name.written(), place)).collect();
        self.entries = entries(names, inputs);
        if self.moved.is_empty() {
            self.text = source.text.clone();
            return Ok(());
        }
        let mut document = overrides::document(source)?;
        for (key, path) in &self.moved {
            overrides::set(document.as_table_mut(), key, Some(path.into()))
                .map_err(Mistake::new)?;
        }
        self.text = document.to_string();
        Ok(())
    }
}

fn formula_text(name: &Name) -> Option<String> {
    match &name.meaning {
        Meaning::Formula(formula) => Some(formula.text.to_string()),
        Meaning::Function(instance) => Some(instance.text().into()),
        _ => None,
    }
}

fn entries(names: &Names, inputs: &[Input]) -> Vec<WrittenInput> {
    let varies = |input: usize| !matches!(inputs[input].value, InputValue::Constant(_));
    let (mut entries, mut places): (Vec<WrittenInput>, _) = (Vec::new(), HashMap::new());
    for (input, name) in names.inputs().enumerate() {
        let (written, is_start) = (name.written(), name.kind == NameKind::Start);
        let key = written.strip_suffix("_initial").filter(|_| is_start).unwrap_or(&written);
        let path = format!("{}.{key}", if is_start { "initial" } else { "parameters" });
        let place = *places.entry(path.clone()).or_insert(entries.len());
        if let Some(entry) = entries.get_mut(place) {
            entry.input = if varies(input) && !varies(entry.input) { input } else { entry.input };
            continue;
        }
        let text = match name.origin() {
            Some(origin) => origin.values.clone().or_else(|| formula_text(name)),
            None => formula_text(name).filter(|_| varies(input)),
        };
        let name = if is_start { written.replacen('[', "_initial[", 1) } else { written };
        entries.push(WrittenInput { name, path, text, input });
    }
    entries
}

/// The values themselves if they fit on a line, and else enough to tell them from any others.
pub(super) fn describe_values(values: &[f64]) -> String {
    let listed = values.iter().map(|&value| show(value)).collect::<Vec<_>>().join(", ");
    if listed.len() <= LINE_CHARS / 2 {
        return format!("values [{listed}]");
    }
    let [low, high] = [f64::min, f64::max].map(|pick| values.iter().copied().fold(values[0], pick));
    let hash: String = Sha256::digest(listed).iter().map(|byte| format!("{byte:02x}")).collect();
    format!("{} values from {} to {} with SHA-256 {hash}", values.len(), show(low), show(high))
}

/// Everything that the rows depend on, as readable keys and values. Comments, layout, the
/// title, `[plot]` and the places of files have no effect on it.
pub(crate) fn identity(spec: &Spec) -> Vec<(String, String)> {
    let names = |signed_only: bool| {
        let chosen = spec.variables.iter().filter(|variable| variable.signed || !signed_only);
        chosen.map(|variable| variable.name.as_str()).collect::<Vec<_>>().join(", ")
    };
    let entries = || spec.record.entries.iter();
    let varied =
        entries().filter(|it| !matches!(spec.inputs[it.input].value, InputValue::Constant(_)));
    let mut settings = vec![
        ("variables", names(false)),
        ("signed", names(true)),
        ("order of varied inputs", list(varied.map(|entry| &entry.name))),
        ("order of axes", list(spec.axes.iter().map(|&axis| &spec.inputs[axis].name))),
        ("totals", list(spec.totals.iter().map(|total| &total.name))),
        ("output.quantities", list(spec.quantities.iter().map(|quantity| &quantity.name))),
        ("solver.dt", spec.solver.dt.map(show).unwrap_or_default()),
        ("solver.t_max", spec.solver.t_max.map(show).unwrap_or_default()),
    ];
    // Defaults are left out, so that a setting added later does not change any identity.
    settings.extend((!spec.solver.stop_early).then(|| ("solver.stop_early", "false".into())));
    settings.extend((!spec.solver.trajectories).then(|| ("solver.trajectories", "false".into())));
    settings.extend(spec.output.equilibria.then(|| ("output.equilibria", "true".into())));
    settings.extend(spec.output.attractors.then(|| ("output.attractors", "true".into())));
    settings.extend(spec.output.transients.then(|| ("output.transients", "true".into())));
    settings.extend(spec.output.matrices.then(|| ("output.matrices", "true".into())));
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
    let jump = |(k, (when, what)): (usize, &(_, _))| {
        (format!("jump {}", k + 1), format!("{when}: {what}"))
    };
    pairs.extend(spec.record.jumps.iter().enumerate().map(jump));
    let index = |(name, set): &(String, String)| (format!("indices.{name}"), set.clone());
    pairs.extend(spec.record.indices.iter().map(index));
    pairs.extend(entries().map(|entry| (entry.path.clone(), value_text(spec, entry))));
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
    let variable = |(name, place): &(String, usize)| {
        if spec.variables[*place].signed { format!("{name} (signed)") } else { name.clone() }
    };
    let variables = abridge(list(spec.record.variables.iter().map(variable)));
    let kind = if spec.dynamics == Dynamics::Flow { "flow" } else { "map" };
    let equation = |(left, right): &(String, String)| format!("{left} = {right}");
    let typed = || spec.record.equations.iter().map(equation).collect();
    let equations = spec.record.community.clone().unwrap_or_else(typed);
    section(format!("A {kind} in {variables}"), equations);
    section(
        "Jumps".into(),
        spec.record.jumps.iter().map(|(when, what)| format!("{when}: {what}")).collect(),
    );
    section("Indices".into(), spec.record.indices.iter().map(equation).map(abridge).collect());

    let line =
        |entry: &WrittenInput| abridge(format!("{} = {}", entry.name, value_text(spec, entry)));
    let having = |chosen: fn(&InputValue) -> bool, entries: &[WrittenInput]| -> Vec<String> {
        entries.iter().filter(|entry| chosen(&spec.inputs[entry.input].value)).map(line).collect()
    };
    let entries = &spec.record.entries;
    let (parameters, starts) =
        entries.split_at(entries.partition_point(|entry| entry.input < spec.parameter_count()));
    for (heading, inputs) in [("Constants", parameters), ("Starts", starts)] {
        let constants = having(|value| matches!(value, InputValue::Constant(_)), inputs);
        let joined = (!constants.is_empty()).then(|| abridge(constants.join(", ")));
        section(heading.into(), joined.into_iter().collect());
    }
    let entry_of = |axis: &usize| entries.iter().find(|entry| entry.input == *axis);
    let axes = spec.axes.iter().filter_map(entry_of).map(line).collect();
    section("Grid axes, slowest first".into(), axes);
    match &spec.draws {
        Some(Draws::Random { count, method, seed }) => section(
            format!("{count} draws ({}, seed {seed})", method.name()),
            having(|value| matches!(value, InputValue::Random(_)), entries),
        ),
        Some(Draws::Table(table)) => section(
            format!("{} rows of {}", table.contents.rows, table.path().display()),
            vec![abridge(table.contents.columns.join(", "))],
        ),
        None => {}
    }
    section("Derived".into(), having(|value| matches!(value, InputValue::Derived(_)), entries));
    lines
}

fn value_text(spec: &Spec, entry: &WrittenInput) -> String {
    if let Some(text) = &entry.text {
        return text.clone();
    }
    match &spec.inputs[entry.input].value {
        InputValue::Constant(value) => show(*value),
        InputValue::Derived(_) => unreachable!("a derived value has its formula's text"),
        InputValue::Axis(axis) => axis.describe(),
        InputValue::Random(distribution) => distribution.describe(),
        InputValue::Table(_) => "from the table".into(),
    }
}

fn list(names: impl Iterator<Item = impl ToString>) -> String {
    names.map(|name| name.to_string()).collect::<Vec<_>>().join(", ")
}

pub(super) fn abridge(mut line: String) -> String {
    let shown = &line[..line.floor_char_boundary(LINE_CHARS)];
    if let Some(cut) = shown.rfind(", ").filter(|_| shown.len() < line.len()) {
        let more = line[cut..].matches(", ").count();
        line.replace_range(cut.., &format!(", and {more} more"));
    }
    line
}
