//! Writes a template out in plain names: each sum in full, and each call as the helper's body.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::formula::{Mention, Operation, ParsedFormula, ParsedStep, constant};
use super::indices::{MAX_ELEMENTS, too_many_elements};
use super::lexer::{MAX_NESTING, too_deep};
use super::template::{MAX_TERMS, Reference, Subscript, Template, Term, too_large};
use super::{Mistake, Span};

/// A template, with a value for each index on its left side, counted from 0.
#[derive(Clone, Debug)]
pub(crate) struct Instance {
    pub(crate) template: Rc<Template>,
    pub(crate) places: Vec<usize>,
}

impl Instance {
    pub(crate) fn text(&self) -> &str {
        &self.template.text
    }
}

/// The values of the indices and locals within one template.
#[derive(Default)]
struct Bindings {
    places: Vec<usize>,
    locals: FxHashMap<usize, ParsedStep>,
}

/// Expands the formulas of one spec, within one limit for them all.
pub(crate) struct Expander<'a> {
    /// Gives the helper with arguments that has this name.
    function: &'a dyn Fn(&str) -> Option<&'a Instance>,
    terms: usize,
    /// Each element's name is stored once, however many formulas use it.
    elements: FxHashSet<Rc<str>>,
    formula: ParsedFormula,
    mentioned: FxHashMap<Rc<str>, usize>,
    kept: usize,
    /// The helpers whose bodies are being put in, outermost first.
    calls: Vec<Rc<str>>,
    depth: usize,
}

impl<'a> Expander<'a> {
    pub(crate) fn new(function: &'a dyn Fn(&str) -> Option<&'a Instance>) -> Self {
        Self {
            function,
            terms: 0,
            elements: FxHashSet::default(),
            formula: ParsedFormula::default(),
            mentioned: FxHashMap::default(),
            kept: 0,
            calls: Vec::new(),
            depth: 0,
        }
    }

    pub(crate) fn expand(&mut self, instance: &Instance) -> Result<ParsedFormula, Mistake> {
        (self.mentioned, self.kept) = (FxHashMap::default(), 0);
        self.instance(instance, FxHashMap::default())?;
        let mut formula = std::mem::take(&mut self.formula);
        formula.steps.shrink_to_fit();
        formula.text = instance.template.text.clone();
        Ok(formula)
    }

    fn instance(
        &mut self,
        Instance { template, places }: &Instance,
        locals: FxHashMap<usize, ParsedStep>,
    ) -> Result<(), Mistake> {
        self.terms += template.size;
        if self.terms > MAX_TERMS {
            return Err(too_large(&template.span));
        }
        self.terms(&template.terms, &mut Bindings { places: places.clone(), locals })
    }

    /// Every cycle of the recursion passes through here.
    fn terms(&mut self, terms: &[Term], bound: &mut Bindings) -> Result<(), Mistake> {
        self.depth += 1;
        for term in terms {
            match term {
                Term::Number(value) => self.push(ParsedStep::Number(*value)),
                Term::Position(slot) => {
                    self.push(ParsedStep::Number(bound.places[*slot] as f64 + 1.0))
                }
                Term::Local(local) => self.push(bound.locals[local].clone()),
                Term::Operation(operation) => self.push(ParsedStep::Operation(operation.clone())),
                Term::Name(reference) => {
                    let step = match self.name(reference, bound)? {
                        Some(name) => ParsedStep::Name(self.mention(name, reference)),
                        None => ParsedStep::Number(0.0),
                    };
                    self.push(step);
                }
                Term::Define(local, value) => {
                    let step = self.keep(value, bound)?;
                    bound.locals.insert(*local, step);
                }
                Term::Call(reference, arguments) => self.call(reference, arguments, bound)?,
                Term::Reduce(op, len, body) => {
                    for place in 0..*len {
                        bound.places.push(place);
                        self.terms(body, bound)?;
                        bound.places.pop();
                        if place > 0 {
                            self.push(ParsedStep::Operation(Operation::Binary(*op)));
                        }
                    }
                }
                Term::Choose(parts) => self.choose(parts, bound)?,
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn push(&mut self, step: ParsedStep) {
        self.formula.steps.push(step);
    }

    /// The value of `terms`, if indices and numbers give it. Otherwise their steps are added.
    fn constant(&mut self, terms: &[Term], bound: &mut Bindings) -> Result<Option<f64>, Mistake> {
        let first = self.formula.steps.len();
        self.terms(terms, bound)?;
        let steps = &self.formula.steps[first..];
        let keeps = steps.iter().any(|step| matches!(step, ParsedStep::Keep));
        let value = if keeps { None } else { constant(steps) };
        if value.is_some() {
            self.formula.steps.truncate(first);
        }
        Ok(value)
    }

    /// Computes `terms` once, and gives the step that stands for their value.
    fn keep(&mut self, terms: &[Term], bound: &mut Bindings) -> Result<ParsedStep, Mistake> {
        if let Some(value) = self.constant(terms, bound)? {
            return Ok(ParsedStep::Number(value));
        }
        self.push(ParsedStep::Keep);
        self.kept += 1;
        Ok(ParsedStep::Kept(self.kept - 1))
    }

    /// A condition on indices is decided here, so the other branch may name what does not exist.
    fn choose(
        &mut self,
        [condition, then, otherwise]: &[Vec<Term>; 3],
        bound: &mut Bindings,
    ) -> Result<(), Mistake> {
        match self.constant(condition, bound)? {
            Some(value) if value.abs() > 0.0 => self.terms(then, bound),
            Some(_) => self.terms(otherwise, bound),
            None => {
                self.terms(then, bound)?;
                self.terms(otherwise, bound)?;
                self.push(ParsedStep::Select);
                Ok(())
            }
        }
    }

    fn call(
        &mut self,
        reference: &Reference,
        arguments: &[Vec<Term>],
        bound: &mut Bindings,
    ) -> Result<(), Mistake> {
        let Some(name) = self.name(reference, bound)? else {
            self.push(ParsedStep::Number(0.0));
            return Ok(());
        };
        let function = (self.function)(&name);
        let Some(function) = function.filter(|_| !self.calls.contains(&name)) else {
            return Err(bad_call(&name, &self.calls, &reference.span));
        };
        if self.depth > MAX_NESTING {
            return Err(too_deep(&reference.span));
        }
        self.mention(name.clone(), reference);
        let mut locals = FxHashMap::default();
        for (local, argument) in arguments.iter().enumerate() {
            locals.insert(local, self.keep(argument, bound)?);
        }
        self.calls.push(name);
        self.instance(function, locals)?;
        self.calls.pop();
        Ok(())
    }

    /// The plain name that `reference` means. Nothing, if a subscript has left its set.
    fn name(
        &mut self,
        Reference { name, naming, subscripts, span }: &Reference,
        bound: &mut Bindings,
    ) -> Result<Option<Rc<str>>, Mistake> {
        if subscripts.is_empty() {
            return Ok(Some(name.clone()));
        }
        let mut labels: Vec<String> = Vec::new();
        for subscript in subscripts {
            let label = match subscript {
                Subscript::Label(label) => Some(label.clone()),
                Subscript::Shifted { slot, index, offset } => {
                    index.set.at(bound.places[*slot] as f64 + 1.0 + offset).map(String::from)
                }
                Subscript::Computed { terms, index, moves } => {
                    let position = self.constant(terms, bound)?.filter(|it| it.fract() == 0.0);
                    let position = position.ok_or_else(|| bad_subscript(name, span))?;
                    match index.as_ref().map(|index| (index, index.set.at(position))) {
                        Some((index, None)) if !moves => {
                            return Err(index.lacks(&position.to_string(), name, span));
                        }
                        Some((_, label)) => label.map(String::from),
                        None => Some(position.to_string()),
                    }
                }
            };
            let Some(label) = label else { return Ok(None) };
            labels.push(label);
        }
        let element =
            naming.element(&labels.iter().map(String::as_str).collect::<Vec<_>>(), span)?;
        if !self.elements.contains(&*element) {
            if self.elements.len() == MAX_ELEMENTS {
                return Err(too_many_elements(span));
            }
            self.elements.insert(element.as_str().into());
        }
        Ok(self.elements.get(&*element).cloned())
    }

    fn mention(&mut self, name: Rc<str>, reference: &Reference) -> usize {
        *self.mentioned.entry(name).or_insert_with_key(|name| {
            self.formula.mentions.push(Mention {
                name: name.clone(),
                family: (!reference.subscripts.is_empty()).then(|| reference.name.clone()),
                span: reference.span.clone(),
            });
            self.formula.mentions.len() - 1
        })
    }
}

fn bad_call(name: &Rc<str>, calls: &[Rc<str>], span: &Span) -> Mistake {
    let Some(first) = calls.iter().position(|call| call == name) else {
        return Mistake::at(span, format!("`{name}` is not defined"))
            .help("give it a helper line in the equations");
    };
    let chain = calls[first..].join(" -> ");
    Mistake::at(span, format!("the helper `{name}` is recursive: {chain} -> {name}")).help(
        "a helper cannot call itself; for a recurrence use an index, as in `c[i] = c[i-1] + N[i]`",
    )
}

fn bad_subscript(family: &str, span: &Span) -> Mistake {
    Mistake::at(span, format!("a subscript of `{family}` is not a whole number known in advance"))
        .help("a subscript is a label, or arithmetic on indices and numbers, such as `i - 1`")
}
