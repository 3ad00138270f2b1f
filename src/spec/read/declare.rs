//! Declares the names of a spec: from its equations or community, its parameters and its starts.

use std::collections::HashSet;
use std::rc::Rc;

use super::files::NamedFiles;
use super::reported;
use crate::expr::parse::{Family, Head, Index, IndexSet, LeftSide, Mistake, ParsedFormula};
use crate::expr::parse::{JumpLine, Naming, RightSide, Role, Span, Statement, Token};
use crate::expr::parse::{fold_name, is_name, statements};
use crate::spec::families::Element;
use crate::spec::field::Field;
use crate::spec::keys::{TOP_KEYS, home_of};
use crate::spec::name::{Assignment, Meaning, Name, NameKind, Origin};
use crate::spec::names::Names;
use crate::spec::record::describe_values;
use crate::spec::value::{self, Form};
use crate::spec::{Dynamics, InputValue, MAX_VARIABLES, indices};

/// What the label columns say of an empty set of species.
const RESERVED_LABELS: [&str; 2] = ["extinct", "none"];

pub(super) struct Declarer<'a> {
    pub(super) names: &'a mut Names,
    pub(super) files: NamedFiles<'a>,
}

/// An equation or a key, ready to give each of its elements a meaning.
struct Definition {
    origin: Option<Rc<Origin>>,
    span: Span,
    indices: Vec<Index>,
    content: Content,
}

enum Content {
    Written(Rc<RightSide>),
    /// The same for every element.
    Shared(Meaning),
    /// With the last index fastest.
    Listed(Vec<f64>),
}

impl Definition {
    fn name(&self, text: String, kind: NameKind, places: Vec<usize>) -> Name {
        let meaning = match &self.content {
            Content::Written(right) => Meaning::Written(right.clone(), places),
            Content::Shared(meaning) => meaning.clone(),
            Content::Listed(values) => {
                let number = |sum, (place, index): (_, &Index)| sum * index.set.len() + place;
                let number = places.into_iter().zip(&self.indices).fold(0, number);
                Meaning::Value(InputValue::Constant(values[number]))
            }
        };
        Name { text, kind, meaning, span: self.span.clone(), origin: self.origin.clone() }
    }
}

impl Declarer<'_> {
    pub(super) fn indices(&mut self) -> Result<(), Mistake> {
        let fields = self.files.top.table("indices")?.0;
        let all = indices::read(&fields, |field| self.files.row_labels(field))?;
        for (index, field) in all.into_iter().zip(&fields) {
            self.files.record.add_index(&index, field.value.as_str());
            self.names.declare(field.key, NameKind::Index, Meaning::Missing, &field.key_span)?;
            self.names.families.add_index(index);
        }
        Ok(())
    }

    /// Declares the species, then the spec's own parameters, then the remaining coefficients.
    pub(super) fn community(&mut self, heading: &Span) -> Result<(), Mistake> {
        if let Some(field) = self.files.top.get("totals") {
            return Err(Mistake::at(&field.key_span, "a community has no totals")
                .help("write its equations with indices, and add a line for each total"));
        }
        let community = self.files.community(heading)?;
        let coefficients = community.coefficients()?;
        self.names.coefficients = coefficients.len();
        self.imply_indices(&community.species);
        for (x, species) in community.species.iter().enumerate() {
            let equation = Meaning::Formula(community.equation(x, heading));
            self.variable(Name::plain(species, NameKind::Variable, equation, heading))?;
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

    /// A community is `dx[i]/dt = x[i]*(r[i] + sum(j, A[i,j]*x[j]))`, with `x[i]` the species' name.
    fn imply_indices(&mut self, species: &[String]) {
        let (set, families) = (Rc::new(IndexSet::new(species.to_vec())), &mut self.names.families);
        let [i, j] = ["i", "j"].map(|name| Index { name: name.into(), set: set.clone() });
        let family = |prefix: &str, role, indices: &[&Index]| Family {
            naming: Naming { prefix: prefix.into(), suffix: "" },
            role,
            indices: indices.iter().map(|&index| Some(index.clone())).collect(),
        };
        let variables = family("", Role::Changing, &[&i]);
        families.imply_starts("x", &variables);
        families.imply("x", variables);
        families.imply("r", family("r_", Role::Fixed, &[&i]));
        families.imply("A", family("A_", Role::Fixed, &[&i, &j]));
        [i, j].into_iter().for_each(|index| families.add_index(index));
    }

    pub(super) fn equations(&mut self, field: &Field) -> Result<Dynamics, Mistake> {
        let (lines, jumps) = statements(&field.tokens()?)?;
        let dynamics = dynamics(&lines, &field.key_span)?;
        for Statement { head, left, .. } in &lines {
            let count = left.arguments.len();
            let role = if count == 0 { Role::Changing } else { Role::Function(count) };
            self.names.families.define(left, role, *head != Head::Helper)?;
        }
        let totals = reported::listed(self.files.top, "totals", self.names)?;
        let is_total: HashSet<String> = totals.iter().map(|total| fold_name(&total.0)).collect();
        // A helper does not replace an element of a variable, so the two are expanded apart.
        let (helpers, rates): (Vec<_>, Vec<_>) =
            lines.into_iter().partition(|line| line.head == Head::Helper);
        for lines in [rates, helpers] {
            let sides: Vec<&LeftSide> = lines.iter().map(|line| &line.left).collect();
            let definitions: Vec<_> = lines.iter().map(|line| self.equation(line)).collect();
            for Element { name, side, places } in self.names.families.elements(&sides)? {
                let kind = match (lines[side].head, sides[side].arguments.len()) {
                    (Head::Helper, 0) => NameKind::Helper,
                    (Head::Helper, count) => NameKind::Function(count),
                    _ if is_total.contains(&fold_name(&name)) => NameKind::Total,
                    _ => NameKind::Variable,
                };
                match definitions[side].name(name, kind, places) {
                    name if lines[side].head != Head::Helper => self.variable(name)?,
                    name => self.names.insert(name)?,
                }
            }
        }
        for (total, span) in &totals {
            self.names.variable(total, span)?;
            if self.names.of(NameKind::Variable).next().is_none() {
                return Err(Mistake::at(span, "every variable is a total")
                    .help("list only those that add up what the others do"));
            }
        }
        jumps.iter().enumerate().try_for_each(|(number, line)| self.jump(number, line))?;
        Ok(dynamics)
    }

    /// Each element that a jump sets gets its own copy of the line's timing, with its own indices.
    fn jump(&mut self, number: usize, line: &JumpLine) -> Result<(), Mistake> {
        self.files.record.jumps.push(line.text.clone());
        let sides: Vec<&LeftSide> = line.assignments.iter().map(|(side, _)| side).collect();
        let definitions = |(side, value): &(LeftSide, Vec<Token>)| -> Vec<Definition> {
            let parts = line.timing.iter().map(|tokens| (tokens, &line.span));
            let define = |(tokens, span): (&Vec<Token>, &Span)| {
                let left = LeftSide { span: span.clone(), ..side.clone() };
                let origin = Some(Rc::new(Origin::new(&left)));
                let statement = Statement { head: Head::Helper, left, body: tokens.clone() };
                Definition { origin, ..self.equation(&statement) }
            };
            [(value, &side.span)].into_iter().chain(parts).map(define).collect()
        };
        let definitions: Vec<Vec<Definition>> = line.assignments.iter().map(definitions).collect();
        for Element { name: target, side, places } in self.names.families.elements(&sides)? {
            let (span, value) = (&sides[side].span, format!("{target} = jump {number}"));
            self.names.variable(&target, span).map_err(|_| not_a_variable(&target, span))?;
            if self.names.get(&value).is_some() {
                return Err(Mistake::at(span, format!("this jump sets `{target}` twice"))
                    .help("give it one new value, or write two lines"));
            }
            let timing: Vec<String> = (0..line.timing.len())
                .map(|part| format!("jump {number} {part} {target}"))
                .collect();
            for (text, definition) in [&value].into_iter().chain(&timing).zip(&definitions[side]) {
                self.names.insert(definition.name(text.clone(), NameKind::Jump, places.clone()))?;
            }
            let (occasion, span) = (line.occasion, line.span.clone());
            self.names.assignments.push(Assignment {
                line: number,
                occasion,
                target,
                value,
                timing,
                span,
            });
        }
        Ok(())
    }

    fn equation(&self, Statement { left, body, .. }: &Statement) -> Definition {
        let (indices, span) = (self.names.families.indices_of(left), left.span.clone());
        let (tokens, arguments) = (body.clone(), left.arguments.clone());
        let is_plain = indices.is_empty() && arguments.is_empty();
        let right = RightSide { tokens, indices: indices.clone(), arguments, span: span.clone() };
        let origin = (!is_plain).then(|| Rc::new(Origin::new(left)));
        Definition { origin, span, indices, content: Content::Written(Rc::new(right)) }
    }

    fn variable(&mut self, name: Name) -> Result<(), Mistake> {
        let (text, span) = (name.text.clone(), name.span.clone());
        if RESERVED_LABELS.contains(&text.as_str()) {
            return Err(Mistake::at(&span, format!("a variable cannot be called `{text}`"))
                .help("the results use that word for an empty set of species"));
        }
        if self.names.with_starts().count() == MAX_VARIABLES {
            let message = format!("a model may have at most {MAX_VARIABLES} variables");
            return Err(Mistake::at(&span, message));
        }
        let start =
            if name.kind == NameKind::Total { NameKind::Parameter } else { NameKind::Start };
        self.names.insert(name)?;
        self.names.declare(&format!("{text}_initial"), start, Meaning::Missing, &span)
    }

    pub(super) fn parameters(&mut self) -> Result<(), Mistake> {
        let fields = self.files.top.table("parameters")?.0;
        let sides = left_sides(&fields);
        for side in &sides {
            if !is_name(&side.name) {
                return Err(Mistake::at(&side.span, format!("`{side}` is not a name"))
                    .help("a name starts with a letter, and holds letters, digits and `_`"));
            }
            self.names.families.define(side, Role::Fixed, false)?;
        }
        let elements = self.names.families.elements(&sides.iter().collect::<Vec<_>>())?;
        let mut definitions = Vec::new();
        for (field, side) in fields.iter().zip(&sides) {
            let definition = self.key("parameters", field, side);
            if definition.is_err() && TOP_KEYS.contains(&field.key) {
                return Err(misplaced(field));
            }
            definitions.push(definition?);
        }
        for Element { name, side, places } in elements {
            self.names.insert(definitions[side].name(name, NameKind::Parameter, places))?;
        }
        Ok(())
    }

    pub(super) fn initial(&mut self) -> Result<(), Mistake> {
        let fields = self.files.top.table("initial")?.0;
        let sides = left_sides(&fields);
        let mut elements = self.names.families.elements(&sides.iter().collect::<Vec<_>>())?;
        if let Some(side) = fields.iter().position(|field| field.key == "*") {
            elements.retain(|element| element.side != side);
            let own: HashSet<String> = elements.iter().map(|it| fold_name(&it.name)).collect();
            let others = self.names.with_starts().map(|name| name.text.clone());
            let others = others.filter(|name| !own.contains(&fold_name(name)));
            elements.extend(others.map(|name| Element { name, side, places: Vec::new() }));
        }
        let mut definitions = Vec::new();
        for (field, side) in fields.iter().zip(&sides) {
            if self.names.get(field.key).is_none() && TOP_KEYS.contains(&field.key) {
                return Err(misplaced(field));
            }
            definitions.push(self.key("initial", field, side)?);
        }
        for Element { name, side, places } in elements {
            let span = &sides[side].span;
            let variable = self.names.variable(&name, span)?.1;
            let text = format!("{}_initial", variable.text);
            let start = self.names.get_mut(&text).expect("each variable has a start");
            if !matches!(start.meaning, Meaning::Missing) {
                return Err(Mistake::at(span, format!("`{name}` has a start already")));
            }
            *start = definitions[side].name(text, start.kind, places);
        }
        Ok(())
    }

    /// Reads the value of a key of `table`.
    fn key(&mut self, table: &str, field: &Field, side: &LeftSide) -> Result<Definition, Mistake> {
        let suffix = if table == "initial" { "_initial" } else { "" };
        let (indices, span) = (self.names.families.indices_of(side), side.span.clone());
        let mut origin = Origin::new(side);
        let content = match value::form(field, &indices)? {
            Form::Expression(tokens) => {
                let (indices, span) = (indices.clone(), span.clone());
                Content::Written(Rc::new(RightSide {
                    tokens,
                    indices,
                    span,
                    arguments: Vec::new(),
                }))
            }
            Form::Value(InputValue::Axis(axis)) if !indices.is_empty() => {
                // The axis is a parameter of its own, from which each element is derived.
                let is_general = indices.len() == side.subscripts.len();
                let parts =
                    [&side.name].into_iter().chain(side.subscripts.iter().filter(|_| !is_general));
                let name = parts.map(String::as_str).collect::<Vec<_>>().join("_") + suffix;
                if field.value.is_array()
                    && matches!(&indices[..], [i] if i.set.len() as u64 == axis.len())
                {
                    self.files.notices.push(format!(
                        "the list for `{side}` is a grid axis, on which all its elements move \
                         together; to give each its own value, write `{{ values = [...] }}`"
                    ));
                }
                self.names.declare_axis(&name, axis, &span, !suffix.is_empty())?;
                origin.shares_axis = true;
                Content::Shared(Meaning::Formula(ParsedFormula::name(&name, &span)))
            }
            Form::Value(value) => Content::Shared(Meaning::Value(value)),
            Form::Listed(values) => Content::Listed(values),
            Form::File => Content::Listed(self.files.elements(table, field, &indices)?),
        };
        if let Content::Listed(values) = &content {
            origin.values = Some(describe_values(values));
        }
        Ok(Definition {
            origin: (!indices.is_empty()).then(|| origin.into()),
            span,
            indices,
            content,
        })
    }
}

fn not_a_variable(name: &str, span: &Span) -> Mistake {
    Mistake::at(span, format!("a jump can change only variables, and `{name}` is none")).help(
        format!(
            "for a parameter that changes, write a helper such as `{name} = if(t < 200, a, b)`, \
         or make it a variable with `d{name}/dt = 0`"
        ),
    )
}

fn left_sides(fields: &[Field]) -> Vec<LeftSide> {
    fields.iter().map(|field| LeftSide::of_key(field.key, &field.key_span)).collect()
}

/// Whether `lines` are all flows or all maps. `place` is blamed if they are neither.
fn dynamics(lines: &[Statement], place: &Span) -> Result<Dynamics, Mistake> {
    let mut rates = lines.iter().filter(|line| line.head != Head::Helper);
    let Some(first) = rates.next() else {
        return Err(lines.iter().find_map(Statement::noise).unwrap_or_else(|| {
            Mistake::at(place, "the equations define no variable")
                .help("write `dX/dt = ...` for a flow, or `X(t+1) = ...` for a map")
        }));
    };
    let Some(other) = rates.find(|line| line.head != first.head) else {
        return Ok(if first.head == Head::Map { Dynamics::Map } else { Dynamics::Flow });
    };
    let (flow, map) = if first.head == Head::Flow { (first, other) } else { (other, first) };
    let message =
        format!("flows and maps are mixed: `{}` is a flow, `{}` a map", flow.left, map.left);
    Err(Mistake::at(&other.left.span, message)
        .help("write every equation as `dX/dt = ...`, or every one as `X(t+1) = ...`"))
}

pub(super) fn misplaced(field: &Field) -> Mistake {
    let home = home_of(field.key).unwrap_or_default();
    Mistake::at(&field.key_span, format!("`{}` is in the wrong place", field.key))
        .help(format!("it belongs {home}"))
}
