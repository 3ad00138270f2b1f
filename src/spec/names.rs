//! The names that a spec declares, and the lowering of its formulas into one graph.

use std::collections::HashMap;

use super::{Input, InputValue, show};
use crate::expr::parse::{Mistake, ParsedFormula, Role, Span, Token, as_product, fold_name};
use crate::expr::{Graph, Id, Node};

/// Twice the coefficients of the largest community.
const MAX_NAMES: usize = 10_000;
/// Ten times the largest community. Derivatives multiply this by up to the number of variables.
const MAX_NODES: usize = 100_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum NameKind {
    Variable,
    Helper,
    Parameter,
    /// `X_initial`.
    Start,
}

impl NameKind {
    fn noun(self) -> &'static str {
        match self {
            Self::Variable => "a variable",
            Self::Helper => "a helper in the equations",
            Self::Parameter => "a parameter",
            Self::Start => "the start of a variable",
        }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Meaning {
    /// A start that nothing has given yet.
    Missing,
    Value(InputValue),
    /// An expression cannot be parsed until every name is known.
    Tokens(Vec<Token>),
    Formula(ParsedFormula),
}

pub(super) struct Name {
    pub(super) text: String,
    pub(super) kind: NameKind,
    pub(super) meaning: Meaning,
    /// Where it is declared.
    pub(super) span: Span,
}

impl Name {
    pub(super) fn formula(&self) -> Option<&ParsedFormula> {
        match &self.meaning {
            Meaning::Formula(formula) => Some(formula),
            _ => None,
        }
    }
}

#[derive(Default)]
pub(super) struct Names {
    all: Vec<Name>,
    places: HashMap<String, usize>,
}

pub(super) struct Lowered {
    pub(super) graph: Graph,
    pub(super) equations: Vec<Id>,
    pub(super) inputs: Vec<Input>,
}

/// What a node of a derived value depends on.
#[derive(Clone, Copy)]
enum Dependence {
    Constant(f64),
    PerSample,
    /// It depends on a variable or on time.
    Changing,
}

impl Names {
    pub(super) fn declare(
        &mut self,
        text: &str,
        kind: NameKind,
        meaning: Meaning,
        span: &Span,
    ) -> Result<(), Mistake> {
        if let Some(first) = self.get(text) {
            let message = if first.kind == kind {
                format!("`{text}` is defined twice")
            } else {
                format!("`{text}` is both {} and {}", first.kind.noun(), kind.noun())
            };
            return Err(Mistake::at(span, message).help(match (first.kind, kind) {
                (NameKind::Variable, NameKind::Parameter) => {
                    format!("its start goes under [initial], or in `--set {text}_initial=...`")
                }
                (NameKind::Helper, NameKind::Parameter) => {
                    "to set or sweep it, remove its line from the equations".into()
                }
                (NameKind::Start, NameKind::Parameter) => "a start goes under [initial]".into(),
                _ => "rename or remove one of the two".into(),
            }));
        }
        if self.all.len() == MAX_NAMES {
            return Err(Mistake::at(span, format!("a spec may have at most {MAX_NAMES} names")));
        }
        self.places.insert(fold_name(text), self.all.len());
        self.all.push(Name { text: text.into(), kind, meaning, span: span.clone() });
        Ok(())
    }

    pub(super) fn get(&self, text: &str) -> Option<&Name> {
        self.place(text).map(|place| &self.all[place])
    }

    pub(super) fn get_mut(&mut self, text: &str) -> Option<&mut Name> {
        self.place(text).map(|place| &mut self.all[place])
    }

    /// In the order declared.
    pub(super) fn of(&self, kind: NameKind) -> impl Iterator<Item = &Name> {
        self.all.iter().filter(move |name| name.kind == kind)
    }

    /// In the order of the spec's inputs.
    pub(super) fn inputs(&self) -> impl Iterator<Item = &Name> {
        self.of(NameKind::Parameter).chain(self.of(NameKind::Start))
    }

    pub(super) fn parse_expressions(&mut self) -> Result<(), Mistake> {
        for place in 0..self.all.len() {
            let Name { meaning: Meaning::Tokens(tokens), span, .. } = &self.all[place] else {
                continue;
            };
            let role = |text: &str| {
                self.get(text).map(|name| match name.kind {
                    NameKind::Variable | NameKind::Helper => Role::Changing,
                    NameKind::Parameter | NameKind::Start => Role::Fixed,
                })
            };
            self.all[place].meaning = Meaning::Formula(ParsedFormula::parse(tokens, span, &role)?);
        }
        Ok(())
    }

    /// The names that formulas use and that are neither declared nor built in.
    pub(super) fn undeclared(&self) -> impl Iterator<Item = &str> {
        let used = self.all.iter().filter_map(Name::formula).flat_map(ParsedFormula::names);
        used.map(|(text, _)| text).filter(|text| self.get(text).is_none() && !is_built_in(text))
    }

    /// The parameters and helpers that no equation and no start depends on.
    pub(super) fn unused(&self) -> Vec<&Name> {
        let root = |name: &Name| matches!(name.kind, NameKind::Variable | NameKind::Start);
        let mut used: Vec<bool> = self.all.iter().map(root).collect();
        let mut open: Vec<usize> = (0..used.len()).filter(|&place| used[place]).collect();
        while let Some(place) = open.pop() {
            open.extend(
                self.uses(place).filter(|&other| !std::mem::replace(&mut used[other], true)),
            );
        }
        self.all.iter().zip(used).filter(|(_, used)| !used).map(|(name, _)| name).collect()
    }

    pub(super) fn lower(&self) -> Result<Lowered, Mistake> {
        let mut numbers = vec![0; self.all.len()];
        for (number, name) in
            self.of(NameKind::Variable).enumerate().chain(self.inputs().enumerate())
        {
            numbers[self.places[&fold_name(&name.text)]] = number;
        }
        let mut graph = Graph::default();
        let mut ids: Vec<Option<Id>> = vec![None; self.all.len()];
        for place in self.evaluation_order()? {
            let user = &self.all[place];
            let Some(formula) = user.formula() else { continue };
            ids[place] = Some(formula.lower(&mut graph, |graph, text, span| {
                let Some(used) = self.place(text) else { return self.built_in(graph, text, span) };
                match (self.all[used].kind, user.kind) {
                    (NameKind::Variable, _) => Ok(graph.variable(numbers[used])),
                    (NameKind::Helper, _) => {
                        Ok(ids[used].expect("a helper is lowered before its users"))
                    }
                    (NameKind::Start, NameKind::Variable | NameKind::Helper) => {
                        Err(Mistake::at(span, "the equations cannot use a start directly")
                            .help(format!("derive a parameter from it: `x0 = \"{text}\"`")))
                    }
                    (NameKind::Parameter | NameKind::Start, _) => {
                        Ok(graph.parameter(numbers[used]))
                    }
                }
            })?);
            if graph.len() > MAX_NODES {
                let message = format!("the spec has more than {MAX_NODES} distinct operations");
                return Err(Mistake::at(&user.span, message));
            }
        }
        let id = |name: &Name| self.place(&name.text).and_then(|place| ids[place]);
        let input = |name: &Name| {
            let value = match (&name.meaning, id(name)) {
                (Meaning::Value(value), _) => value.clone(),
                (_, Some(id)) => InputValue::Derived(id),
                _ => return Err(no_start(name)),
            };
            Ok(Input { name: name.text.clone(), value })
        };
        let mut inputs = self.inputs().map(input).collect::<Result<Vec<_>, _>>()?;
        self.settle_derived(&graph, &mut inputs)?;
        Ok(Lowered {
            equations: self.of(NameKind::Variable).filter_map(id).collect(),
            graph,
            inputs,
        })
    }

    /// Turns each value that is derived from constants alone into a constant.
    fn settle_derived(&self, graph: &Graph, inputs: &mut [Input]) -> Result<(), Mistake> {
        let mut extents = vec![Dependence::PerSample; graph.len()];
        for id in graph.reachable(&super::derived_nodes(inputs)) {
            let of = |id: Id| extents[id.index()];
            extents[id.index()] = match graph.node(id) {
                Node::Constant(bits) => Dependence::Constant(f64::from_bits(bits)),
                Node::Variable(_) | Node::Time => Dependence::Changing,
                Node::Parameter(input) => match inputs[input].value {
                    InputValue::Constant(value) => Dependence::Constant(value),
                    InputValue::Derived(id) => of(id),
                    _ => Dependence::PerSample,
                },
                Node::Unary(op, a) if let Dependence::Constant(a) = of(a) => {
                    Dependence::Constant(op.apply(a))
                }
                Node::Binary(op, a, b)
                    if let (Dependence::Constant(a), Dependence::Constant(b)) = (of(a), of(b)) =>
                {
                    Dependence::Constant(op.apply(a, b))
                }
                node if node.operands().any(|a| matches!(of(a), Dependence::Changing)) => {
                    Dependence::Changing
                }
                _ => Dependence::PerSample,
            };
        }
        for (input, name) in inputs.iter_mut().zip(self.inputs()) {
            let InputValue::Derived(id) = input.value else { continue };
            match extents[id.index()] {
                Dependence::PerSample => {}
                Dependence::Constant(value) if value.is_finite() => {
                    input.value = InputValue::Constant(value + 0.0)
                }
                Dependence::Constant(value) => {
                    let message = format!("`{}` comes to {}", name.text, show(value));
                    return Err(Mistake::at(&name.span, message).help(
                        "look for a division by zero, or a root or logarithm of a negative",
                    ));
                }
                Dependence::Changing => {
                    let message = format!("`{}` depends on a variable or on time", name.text);
                    return Err(Mistake::at(&name.span, message).help(
                        "what changes during a run is a helper line in the equations; \
                         the start of a variable X is `X_initial`",
                    ));
                }
            }
        }
        Ok(())
    }

    /// Every name after those that it uses. The search starts from the equations, so the graph does
    /// not depend on the order in which helpers and parameters are written.
    fn evaluation_order(&self) -> Result<Vec<usize>, Mistake> {
        #[derive(Clone, Copy, PartialEq)]
        enum Visit {
            Never,
            Open,
            Done,
        }
        let mut visits = vec![Visit::Never; self.all.len()];
        let mut order = Vec::with_capacity(visits.len());
        let mut roots: Vec<usize> = (0..visits.len()).collect();
        roots.sort_by_key(|&place| self.all[place].kind != NameKind::Variable);
        for root in roots {
            if visits[root] == Visit::Done {
                continue;
            }
            visits[root] = Visit::Open;
            let mut path = vec![(root, self.uses(root))];
            while let Some((place, uses)) = path.last_mut() {
                match uses.find(|&used| visits[used] != Visit::Done) {
                    Some(used) if visits[used] == Visit::Open => {
                        let cycle = path.iter().map(|step| step.0).skip_while(|&step| step != used);
                        let cycle: Vec<&str> =
                            cycle.chain([used]).map(|step| self.all[step].text.as_str()).collect();
                        let message =
                            format!("these definitions form a cycle: {}", cycle.join(" -> "));
                        return Err(Mistake::at(&self.all[used].span, message)
                            .help("give one of them a value that does not depend on the others"));
                    }
                    Some(used) => {
                        visits[used] = Visit::Open;
                        path.push((used, self.uses(used)));
                    }
                    None => {
                        visits[*place] = Visit::Done;
                        order.push(*place);
                        path.pop();
                    }
                }
            }
        }
        Ok(order)
    }

    /// The declared names, other than variables, in the formula of the name at `place`.
    fn uses(&self, place: usize) -> impl Iterator<Item = usize> {
        let names = self.all[place].formula().into_iter().flat_map(ParsedFormula::names);
        let places = names.filter_map(|(text, _)| self.place(text));
        places.filter(|&used| self.all[used].kind != NameKind::Variable)
    }

    fn place(&self, text: &str) -> Option<usize> {
        self.places.get(&fold_name(text)).copied()
    }

    fn built_in(&self, graph: &mut Graph, text: &str, span: &Span) -> Result<Id, Mistake> {
        match fold_name(text).as_str() {
            "t" => Ok(graph.time()),
            _ if is_built_in(text) => Ok(graph.constant(std::f64::consts::PI)),
            _ => Err(self.unknown(text, span)),
        }
    }

    fn unknown(&self, text: &str, span: &Span) -> Mistake {
        let mistake = Mistake::at(span, format!("`{text}` is not defined"));
        let otherwise = "give it a value under [parameters]";
        if let Some(product) = as_product(text, |part| self.get(part).is_some()) {
            mistake.help(format!("did you mean `{product}`? If not, {otherwise}"))
        } else if text == "e" {
            mistake.help(format!("write e^x as `exp(x)`, or {otherwise}"))
        } else if ParsedFormula::is_function(text) {
            mistake.help(format!("call the function as `{text}(...)`, or {otherwise}"))
        } else {
            // A name that nothing uses is the likeliest one to have been misspelt.
            let unused = self.unused().into_iter().map(|name| name.text.as_str());
            let all = self.all.iter().map(|name| name.text.as_str());
            let near = crate::expr::parse::nearest(text, unused);
            mistake.suggest(
                text,
                all.filter(|name| near.is_none_or(|near| near == *name)),
                otherwise,
            )
        }
    }
}

fn is_built_in(text: &str) -> bool {
    matches!(fold_name(text).as_str(), "t" | "pi" | "π")
}

fn no_start(start: &Name) -> Mistake {
    let variable = start.text.strip_suffix("_initial").unwrap_or(&start.text);
    Mistake::at(&start.span, format!("the variable `{variable}` has no start")).help(format!(
        "add `{variable} = ...` under [initial], or `\"*\" = ...` there for every variable without one"
    ))
}
