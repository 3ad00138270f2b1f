//! Puts a [`Spec`] together from its text, table by table.

mod declare;
mod files;
mod reported;

use std::collections::{HashMap, HashSet};
use std::path::Path;

use toml::de::DeTable;

pub(super) use files::Stage;

use super::field::{Field, Fields};
use super::keys::{TABLES, TOP_KEYS, home_of};
use super::name::{Name, NameKind};
use super::names::{Lowered, Names};
use super::original::Original;
use super::overrides::{self, Overridden};
use super::record::SavedSpec;
use super::settings;
use super::source::Source;
use super::{Distribution, Draws, Dynamics, MAX_SAMPLES, Method};
use super::{Input, InputValue, Quantity, Spec, SpecError, Variable, show};
use crate::expr::Id;
use crate::expr::parse::{Mistake, nearest};
use declare::{Declarer, misplaced};
use files::NamedFiles;

/// The direction numbers that are built in.
const MAX_SOBOL_DIMENSIONS: usize = 1024;
/// More unused names than this are no slip of the hand, and are not searched for near matches.
const MAX_HINTS: usize = 20;

pub(super) fn spec(
    mut source: Source,
    overrides: &[&str],
    folder: &Path,
    stage: Stage,
) -> Result<Spec, SpecError> {
    let spec = overrides::apply(&mut source, overrides).and_then(|overridden| {
        let document = DeTable::parse(&source.text)
            .map_err(|error| source.syntax_error(error.message(), error.span()))?;
        let keys: Vec<&str> = TOP_KEYS.into_iter().chain(TABLES.map(|table| table.0)).collect();
        let reader = Reader {
            top: Fields::new(document.get_ref(), &source.text).allow(&keys)?,
            source: &source,
            folder,
            stage,
            overridden,
            names: Names::default(),
            record: SavedSpec::default(),
            notices: Vec::new(),
        };
        reader.read()
    });
    spec.map_err(|mistake| source.error(mistake))
}

struct Reader<'a> {
    top: Fields<'a>,
    source: &'a Source,
    folder: &'a Path,
    stage: Stage,
    overridden: Vec<Overridden>,
    names: Names,
    record: SavedSpec,
    notices: Vec<String>,
}

impl Reader<'_> {
    fn read(mut self) -> Result<Spec, Mistake> {
        let dynamics = self.declare()?;
        self.names.parse_expressions()?;
        let (mut files, names, overridden) = self.files();
        let table = files.table(names, overridden)?;
        let mut lowered = self.names.lower()?;
        let output = settings::output(&self.top)?;
        let listed = reported::listed(&self.top.table("output")?, "quantities", &mut self.names)?;
        let quantities = reported::quantities(&listed, &self.names, &lowered)?;
        let jumps = super::jumps::lower(&self.names, &mut lowered, dynamics)?;
        let totals = reported::totals(&self.names, &mut lowered, dynamics)?;
        let Lowered { graph, equations, mut inputs, .. } = lowered;
        for (input, name) in inputs.iter_mut().zip(self.names.inputs()) {
            let varies = !matches!(input.value, InputValue::Constant(_));
            input.has_column = varies && (output.matrices || !name.is_in_matrix());
        }
        self.report_unused(&inputs, &quantities)?;
        let variables = self.variables(&equations, &inputs)?;
        let axes = self.axes(&inputs);
        let draws = if table.is_some() { table } else { self.random_draws(&inputs)? };
        self.count_samples(&inputs, draws.as_ref())?;
        self.record.finish(&self.names, &inputs, dynamics, self.source)?;
        let original = Original::new(&self.top, &self.names, self.source, self.folder, self.stage)?;
        Ok(Spec {
            original: original.into(),
            title: self.top.read("title", Field::text)?.map(String::from),
            solver: settings::solver(&self.top, dynamics)?,
            output,
            plot: settings::plot(&self.top)?,
            dynamics,
            graph,
            variables,
            jumps,
            quantities,
            totals,
            inputs,
            axes,
            draws,
            notices: self.notices,
            record: self.record,
        })
    }

    /// The reader of the spec's files, and the fields that it leaves free to borrow.
    fn files(&mut self) -> (NamedFiles<'_>, &mut Names, &[Overridden]) {
        let Self { top, folder, stage, record, notices, names, overridden, .. } = self;
        (NamedFiles { top, folder, stage: *stage, record, notices }, names, overridden)
    }

    fn declare(&mut self) -> Result<Dynamics, Mistake> {
        let heading = self.top.get("community").map(|field| field.key_span.clone());
        let equations = self.top.get("equations").cloned().ok_or_else(|| self.no_model());
        let (files, names, _) = self.files();
        let mut declarer = Declarer { names, files };
        declarer.indices()?;
        let dynamics = if let Some(heading) = heading {
            declarer.community(&heading)?;
            Dynamics::Flow
        } else {
            let dynamics = declarer.equations(&equations?)?;
            declarer.parameters()?;
            dynamics
        };
        declarer.initial()?;
        Ok(dynamics)
    }

    fn no_model(&self) -> Mistake {
        // In TOML, a key below a table's heading belongs to that table.
        let tables = self.top.0.iter().filter_map(|field| field.table().ok());
        match tables.filter_map(|table| table.get("equations").cloned()).next() {
            Some(field) => misplaced(&field),
            None => Mistake::new(format!("{} has no model", self.source.origin)).help(
                "give `equations = \"dN/dt = ...\"` or a [community]; \
                 `ecosweep example two_predators` prints a spec to start from",
            ),
        }
    }

    /// In the order written, parameters before starts.
    fn axes(&self, inputs: &[Input]) -> Vec<usize> {
        let is_axis = |(_, input): &(_, usize)| matches!(inputs[*input].value, InputValue::Axis(_));
        let mut axes: Vec<(&Name, usize)> = self.names.inputs().zip(0..).filter(is_axis).collect();
        axes.sort_by_key(|(name, _)| (self.names.is_initial(name), name.span.start));
        axes.into_iter().map(|(_, input)| input).collect()
    }

    fn variables(&mut self, equations: &[Id], inputs: &[Input]) -> Result<Vec<Variable>, Mistake> {
        let variable = |(name, &equation): (&Name, _)| Variable {
            name: name.text.clone(),
            signed: false,
            equation,
        };
        let mut variables: Vec<Variable> =
            self.names.of(NameKind::Variable).zip(equations).map(variable).collect();
        for (name, span) in reported::listed(&self.top, "signed", &mut self.names)? {
            // A total comes after the variables, and may have any sign as it is.
            if let Some(variable) = variables.get_mut(self.names.variable(&name, &span)?.0) {
                variable.signed = true;
            }
        }
        let starts = self.names.of(NameKind::Start).zip(&inputs[inputs.len() - variables.len()..]);
        for (Variable { name, signed, .. }, (start, input)) in variables.iter().zip(starts) {
            let lowest = match &input.value {
                InputValue::Constant(low)
                | InputValue::Random(Distribution::Uniform { low, .. }) => *low,
                InputValue::Axis(axis) => axis.lowest(),
                _ => continue,
            };
            if lowest < 0.0 && !signed {
                let message = format!("the population `{name}` cannot start at {}", show(lowest));
                return Err(Mistake::at(&start.span, message).help(format!(
                    "if it may be below zero, put `signed = [\"{name}\"]` at the top of the spec"
                )));
            }
        }
        Ok(variables)
    }

    fn report_unused(&mut self, inputs: &[Input], quantities: &[Quantity]) -> Result<(), Mistake> {
        let quantities: HashSet<&str> = quantities.iter().map(|it| &*it.name).collect();
        let is_reported = |name: &Name| quantities.contains(&*name.text);
        // A derived value that no equation needs is still wanted for its column.
        let is_output =
            |input: &&Input| input.has_column && matches!(input.value, InputValue::Derived(_));
        let outputs: HashSet<&str> = inputs.iter().filter(is_output).map(|it| &*it.name).collect();
        let shares_axis = |name: &Name| name.origin().is_some_and(|origin| origin.shares_axis);
        let idle = self.names.unused(|name| {
            is_reported(name) || (outputs.contains(&*name.text) && !shares_axis(name))
        });
        // A key is unused only if all its elements are. A shared axis speaks for its own.
        let mut idle_keys: HashMap<String, usize> = HashMap::new();
        idle.iter().for_each(|name| *idle_keys.entry(name.written()).or_default() += 1);
        for name in self.names.helpers().chain(self.names.of(NameKind::Parameter)) {
            let written = name.written();
            match idle_keys.get_mut(&written) {
                Some(count @ 1..) if !shares_axis(name) => *count -= 1,
                _ => drop(idle_keys.remove(&written)),
            }
        }
        let unused = self.names.unused(is_reported);
        for name in &unused {
            let text = name.text.as_str();
            if self.overridden.iter().any(|input| input.added && input.name == text) {
                let others = self.names.inputs().map(|name| name.text.as_str());
                let mistake = Mistake::new(format!("--set: the spec has no parameter `{text}`"));
                return Err(match TABLES.iter().find(|table| table.1.contains(&text)) {
                    Some((table, _)) if text.len() > 1 => {
                        mistake.help(format!("write `{table}.{text}`"))
                    }
                    _ => mistake.suggest(
                        text,
                        others.filter(|other| *other != text),
                        "`ecosweep check` lists the parameters",
                    ),
                });
            }
            let noun = if name.kind == NameKind::Parameter { "parameter" } else { "helper" };
            let home = home_of(text).map(|home| format!(": as a setting, it goes {home}"));
            // In a community, a misspelt coefficient would silently keep the file's value.
            let coefficients = self.names.of(NameKind::Parameter).map(|other| other.text.as_str());
            let near = (self.record.community.is_some() && unused.len() <= MAX_HINTS)
                .then(|| {
                    nearest(
                        text,
                        coefficients.filter(|other| unused.iter().all(|name| name.text != *other)),
                    )
                })
                .flatten();
            let hint = home.or(near.map(|near| format!(": did you mean `{near}`?")));
            let written = name.written();
            if idle_keys.remove(&written).is_some() || (near.is_some() && name.origin().is_none()) {
                let hint = hint.unwrap_or_default();
                self.notices.push(format!("the {noun} `{written}` is unused{hint}"));
            }
        }
        Ok(())
    }

    fn random_draws(&mut self, inputs: &[Input]) -> Result<Option<Draws>, Mistake> {
        let keys = settings::section(&self.top, "sampling")?;
        let count = keys.read("draws", |draws| draws.count(1, MAX_SAMPLES))?;
        let method = keys.read("method", |method| method.choice(&Method::NAMES))?;
        let seed = keys.read("seed", |seed| seed.count(0, i64::MAX as u64))?.unwrap_or(0);
        let is_random = |(_, input): &(&Name, &Input)| matches!(input.value, InputValue::Random(_));
        let random: Vec<_> = self.names.inputs().zip(inputs).filter(is_random).collect();
        let Some((first, _)) = random.first() else {
            if count.is_some() {
                self.notices.push("no value is random, so `sampling.draws` has no effect".into());
            }
            return Ok(None);
        };
        let Some(count) = count else {
            let message =
                format!("`{}` is random, but the number of draws is not set", first.written());
            return Err(Mistake::at(&first.span, message)
                .help("add `draws = 10000` under [sampling], or `--set sampling.draws=10000`"));
        };
        if method == Some(Method::Sobol) && random.len() > MAX_SOBOL_DIMENSIONS {
            let message =
                format!("a Sobol design has at most {MAX_SOBOL_DIMENSIONS} random values");
            return Err(Mistake::at(&random[MAX_SOBOL_DIMENSIONS].0.span, message)
                .help("use `method = \"latin_hypercube\"`, which has no such limit"));
        }
        Ok(Some(Draws::Random { count, method: method.unwrap_or(Method::Random), seed }))
    }

    fn count_samples(&self, inputs: &[Input], draws: Option<&Draws>) -> Result<(), Mistake> {
        let mut samples = draws.map_or(1, Draws::count);
        for (name, input) in self.names.inputs().zip(inputs) {
            let InputValue::Axis(axis) = &input.value else { continue };
            samples = samples.saturating_mul(axis.len());
            if samples > MAX_SAMPLES {
                let message = format!("this axis takes the sweep past {MAX_SAMPLES:e} samples");
                return Err(Mistake::at(&name.span, message).help(
                    "axes multiply: use fewer points, or draw at random with `{ uniform = [lo, hi] }`",
                ));
            }
        }
        Ok(())
    }
}
