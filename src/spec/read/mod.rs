//! Puts a [`Spec`] together from its text, table by table.

mod files;

use std::collections::HashSet;
use std::path::Path;

use toml::de::DeTable;

pub(super) use files::Stage;

use super::field::{Field, Fields};
use super::keys::{TABLES, TOP_KEYS, home_of};
use super::names::{Lowered, Meaning, Name, NameKind, Names};
use super::overrides::{self, Overridden};
use super::record::Record;
use super::settings;
use super::source::Source;
use super::{Distribution, Draws, Dynamics, MAX_SAMPLES, MAX_VARIABLES, Method};
use super::{Input, InputValue, Spec, SpecError, Variable, show, value};
use crate::expr::Id;
use crate::expr::parse::{Head, Mistake, Span, fold_name, is_name, nearest, statements};
use files::NamedFiles;

/// The direction numbers that are built in.
const MAX_SOBOL_DIMENSIONS: usize = 1024;
/// More unused names than this are no slip of the hand, and are not searched for near matches.
const MAX_HINTS: usize = 20;
/// What the label columns say of an empty set of species.
const RESERVED_LABELS: [&str; 2] = ["extinct", "none"];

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
            record: Record::default(),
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
    record: Record,
    notices: Vec<String>,
}

impl Reader<'_> {
    fn read(mut self) -> Result<Spec, Mistake> {
        let dynamics = if let Some(heading) = self.top.get("community") {
            self.community(&heading.key_span.clone())?;
            Dynamics::Flow
        } else {
            let dynamics = self.equations()?;
            self.parameters()?;
            dynamics
        };
        let starts = self.initial()?;
        self.names.parse_expressions()?;
        let (mut files, names, overridden) = self.files();
        let table = files.table(names, overridden)?;
        let Lowered { graph, equations, inputs } = self.names.lower()?;
        self.report_unused()?;
        let variables = self.variables(&equations, &inputs)?;
        let parameters = inputs.len() - variables.len();
        let written = (0..parameters).chain(starts.iter().map(|variable| parameters + variable));
        let axes =
            written.filter(|&input| matches!(inputs[input].value, InputValue::Axis(_))).collect();
        let draws = if table.is_some() { table } else { self.random_draws(&inputs)? };
        self.count_samples(&inputs, draws.as_ref())?;
        self.record.finish(&self.names, dynamics, self.source)?;
        Ok(Spec {
            title: self.top.read("title", Field::text)?.map(String::from),
            solver: settings::solver(&self.top, dynamics)?,
            output: settings::output(&self.top)?,
            plot: settings::plot(&self.top)?,
            dynamics,
            graph,
            variables,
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

    /// Declares the species, then the spec's own parameters, then the remaining coefficients.
    fn community(&mut self, heading: &Span) -> Result<(), Mistake> {
        let community = self.files().0.community(heading)?;
        let coefficients = community.coefficients()?;
        for (x, species) in community.species.iter().enumerate() {
            self.declare_variable(
                species,
                Meaning::Formula(community.equation(x, heading)),
                heading,
            )?;
        }
        self.parameters()?;
        for (name, value) in coefficients {
            if self.names.get(&name).is_none_or(|known| known.kind != NameKind::Parameter) {
                let value = Meaning::Value(InputValue::Constant(value));
                self.names.declare(&name, NameKind::Parameter, value, heading)?;
            }
        }
        Ok(())
    }

    fn equations(&mut self) -> Result<Dynamics, Mistake> {
        let Some(field) = self.top.get("equations").cloned() else {
            return Err(self.no_model());
        };
        let mut first: Option<(Head, String)> = None;
        for line in statements(&field.tokens()?)? {
            let meaning = Meaning::Tokens(line.body);
            if line.head == Head::Helper {
                self.names.declare(&line.name, NameKind::Helper, meaning, &line.span)?;
                continue;
            }
            let (head, name) = first.get_or_insert_with(|| (line.head, line.name.clone()));
            if *head != line.head {
                let (flow, map) =
                    if *head == Head::Flow { (&*name, &line.name) } else { (&line.name, &*name) };
                let message =
                    format!("flows and maps are mixed: `{flow}` is a flow, `{map}` a map");
                return Err(Mistake::at(&line.span, message).help(
                    "write every equation as `dX/dt = ...`, or every one as `X(t+1) = ...`",
                ));
            }
            self.declare_variable(&line.name, meaning, &line.span)?;
        }
        match first {
            Some((Head::Map, _)) => Ok(Dynamics::Map),
            Some(_) => Ok(Dynamics::Flow),
            None => Err(Mistake::at(&field.key_span, "the equations define no variable")
                .help("write `dX/dt = ...` for a flow, or `X(t+1) = ...` for a map")),
        }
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

    fn declare_variable(
        &mut self,
        name: &str,
        meaning: Meaning,
        span: &Span,
    ) -> Result<(), Mistake> {
        if RESERVED_LABELS.contains(&name) {
            return Err(Mistake::at(span, format!("a variable cannot be called `{name}`"))
                .help("the results use that word for an empty set of species"));
        }
        if self.names.of(NameKind::Variable).count() == MAX_VARIABLES {
            let message = format!("a model may have at most {MAX_VARIABLES} variables");
            return Err(Mistake::at(span, message));
        }
        self.names.declare(name, NameKind::Variable, meaning, span)?;
        self.names.declare(&format!("{name}_initial"), NameKind::Start, Meaning::Missing, span)
    }

    fn parameters(&mut self) -> Result<(), Mistake> {
        for field in self.top.table("parameters")?.0 {
            if !is_name(field.key) {
                return Err(Mistake::at(&field.key_span, format!("`{}` is not a name", field.key))
                    .help("a name starts with a letter, and holds letters, digits and `_`"));
            }
            let meaning = value::form(&field);
            if meaning.is_err() && TOP_KEYS.contains(&field.key) {
                return Err(misplaced(&field));
            }
            self.names.declare(field.key, NameKind::Parameter, meaning?, &field.key_span)?;
        }
        Ok(())
    }

    /// Returns the variables in the order in which their starts are written.
    fn initial(&mut self) -> Result<Vec<usize>, Mistake> {
        let variables: Vec<String> =
            self.names.of(NameKind::Variable).map(|name| fold_name(&name.text)).collect();
        let fields = self.top.table("initial")?.0;
        let own: HashSet<String> = fields.iter().map(|field| fold_name(field.key)).collect();
        let mut order = Vec::new();
        for field in &fields {
            let given = match field.key {
                "*" => (0..variables.len()).filter(|&i| !own.contains(&variables[i])).collect(),
                key if self.names.get(key).is_none() && TOP_KEYS.contains(&key) => {
                    return Err(misplaced(field));
                }
                key => vec![self.variable(key, &field.key_span)?],
            };
            let meaning = value::form(field)?;
            for variable in given {
                if order.contains(&variable) {
                    return Err(Mistake::at(&field.key_span, "this variable has a start already"));
                }
                if let Some(start) = self.names.get_mut(&format!("{}_initial", variables[variable]))
                {
                    (start.meaning, start.span) = (meaning.clone(), field.key_span.clone());
                }
                order.push(variable);
            }
        }
        Ok(order)
    }

    fn variable(&self, text: &str, span: &Span) -> Result<usize, Mistake> {
        let all: Vec<&str> =
            self.names.of(NameKind::Variable).map(|name| name.text.as_str()).collect();
        all.iter().position(|name| fold_name(name) == fold_name(text)).ok_or_else(|| {
            let otherwise = format!("use one of {}", all.join(", "));
            let meant = text.strip_suffix("_initial").unwrap_or(text);
            Mistake::at(span, format!("`{text}` is not a variable")).suggest(meant, all, otherwise)
        })
    }

    fn variables(&self, equations: &[Id], inputs: &[Input]) -> Result<Vec<Variable>, Mistake> {
        let variable = |(name, &equation): (&Name, _)| Variable {
            name: name.text.clone(),
            signed: false,
            equation,
        };
        let mut variables: Vec<Variable> =
            self.names.of(NameKind::Variable).zip(equations).map(variable).collect();
        for item in self.top.read("signed", Field::list)?.unwrap_or_default() {
            variables[self.variable(item.text()?, &item.span)?].signed = true;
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

    fn report_unused(&mut self) -> Result<(), Mistake> {
        let unused = self.names.unused();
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
            let noun = if name.kind == NameKind::Helper { "helper" } else { "parameter" };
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
            self.notices.push(format!("the {noun} `{text}` is unused{}", hint.unwrap_or_default()));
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
            let message = format!("`{}` is random, but the number of draws is not set", first.text);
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

fn misplaced(field: &Field) -> Mistake {
    let home = home_of(field.key).unwrap_or_default();
    Mistake::at(&field.key_span, format!("`{}` is in the wrong place", field.key))
        .help(format!("it belongs {home}"))
}
