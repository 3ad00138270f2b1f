//! The names that a spec declares, and the lowering of its formulas into one graph.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::families::Families;
use super::name::{Assignment, Meaning, Name, NameKind, OWN_TOTAL};
use super::{Axis, Input, InputValue, derived};
use crate::expr::parse::{Declared, Expander, Instance, Mention, Mistake};
use crate::expr::parse::{Role, Span, as_product, fold_name, index_not_in_use};
use crate::expr::parse::{is_built_in, is_function, nearest, noise};
use crate::expr::{Graph, Id};

/// More than anyone types. The elements of indexed names and a community's coefficients do not count.
pub(crate) const MAX_NAMES: usize = 10_000;
/// Twice what the largest community takes, if each coefficient is derived from a random draw.
const MAX_NODES: usize = 1_000_000;

#[derive(Default)]
pub(super) struct Names {
    all: Vec<Name>,
    places: FxHashMap<String, usize>,
    /// How many of them are not elements.
    plain: usize,
    pub(super) coefficients: usize,
    /// The parameters that stand for an indexed key's grid axis, and whether each is for starts.
    shared_axes: FxHashMap<String, bool>,
    pub(super) families: Families,
    pub(super) assignments: Vec<Assignment>,
}

pub(super) struct Lowered {
    pub(super) graph: Graph,
    pub(super) equations: Vec<Id>,
    /// The right side of each helper, total and part of a jump.
    pub(super) named: FxHashMap<String, Id>,
    pub(super) inputs: Vec<Input>,
}

impl Names {
    pub(super) fn declare(
        &mut self,
        text: &str,
        kind: NameKind,
        meaning: Meaning,
        span: &Span,
    ) -> Result<(), Mistake> {
        self.insert(Name::plain(text, kind, meaning, span))
    }

    pub(super) fn declare_axis(
        &mut self,
        text: &str,
        axis: Axis,
        span: &Span,
        of_starts: bool,
    ) -> Result<(), Mistake> {
        self.shared_axes.insert(fold_name(text), of_starts);
        self.declare(text, NameKind::Parameter, Meaning::Value(InputValue::Axis(axis)), span)
    }

    /// Whether `name` is given under `[initial]`.
    pub(super) fn is_initial(&self, name: &Name) -> bool {
        let of = name.text.strip_suffix("_initial").and_then(|variable| self.get(variable));
        of.is_some_and(|it| matches!(it.kind, NameKind::Variable | NameKind::Total))
            || self.shared_axes.get(&fold_name(&name.text)) == Some(&true)
    }

    pub(super) fn insert(&mut self, name: Name) -> Result<(), Mistake> {
        let (text, kind, span) = (&name.text, name.kind, &name.span);
        if let Some(first) = self.get(text) {
            let message = if first.kind.noun() == kind.noun() {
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
                _ if name.origin.is_some() && first.origin.is_some() => format!(
                    "both `{}` and `{}` reach it: define `{text}` itself, or remove one of them",
                    first.written(),
                    name.written()
                ),
                _ => "rename or remove one of the two".into(),
            }));
        }
        self.plain += usize::from(name.origin.is_none());
        if self.plain > MAX_NAMES + self.coefficients {
            return Err(Mistake::at(span, format!("a spec may have at most {MAX_NAMES} names")));
        }
        self.places.insert(fold_name(text), self.all.len());
        self.all.push(name);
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

    /// The variables, and then the totals.
    pub(super) fn with_starts(&self) -> impl Iterator<Item = &Name> {
        self.of(NameKind::Variable).chain(self.of(NameKind::Total))
    }

    /// With arguments or without.
    pub(super) fn helpers(&self) -> impl Iterator<Item = &Name> {
        self.all.iter().filter(|name| matches!(name.kind, NameKind::Helper | NameKind::Function(_)))
    }

    /// The variable or total called `text`, and its place in [`Self::with_starts`].
    pub(super) fn variable(&self, text: &str, span: &Span) -> Result<(usize, &Name), Mistake> {
        let (folded, all) = (fold_name(text), || self.with_starts());
        all().enumerate().find(|(_, name)| fold_name(&name.text) == folded).ok_or_else(|| {
            let mistake = Mistake::at(span, format!("`{text}` is not a variable"));
            if let Some(Declared::Family(family)) = self.families.get(text) {
                return mistake.help(format!("write `\"{}\"`, in quotes", family.written(text)));
            }
            let mut written: Vec<String> = all().map(Name::written).collect();
            written.dedup();
            let meant = text.strip_suffix("_initial").unwrap_or(text);
            let names = all().map(|name| name.text.as_str());
            mistake.suggest(meant, names, format!("use one of {}", written.join(", ")))
        })
    }

    /// In the order of the spec's inputs.
    pub(super) fn inputs(&self) -> impl Iterator<Item = &Name> {
        self.of(NameKind::Parameter).chain(self.of(NameKind::Start))
    }

    /// Parses each expression once, and then writes it out for each of its elements.
    pub(super) fn parse_expressions(&mut self) -> Result<(), Mistake> {
        for (family, span) in self.families.defined() {
            if self.get(family).is_some() && !self.shared_axes.contains_key(&fold_name(family)) {
                let message = format!("`{family}` is defined both with an index and without");
                return Err(Mistake::at(span, message).help("rename or remove one of the two"));
            }
        }
        let mut templates = FxHashMap::default();
        let mut instances = Vec::new();
        for name in &self.all {
            let Meaning::Written(right, places) = &name.meaning else {
                instances.push(None);
                continue;
            };
            let template = match templates.get(&Rc::as_ptr(right)) {
                Some(template) => Rc::clone(template),
                None => Rc::new(right.parse(&|text| self.declared(text))?),
            };
            templates.insert(Rc::as_ptr(right), template.clone());
            instances.push(Some(Instance { template, places: places.clone() }));
        }
        let is_function = |place: &usize| matches!(self.all[*place].kind, NameKind::Function(_));
        let function = |text: &str| instances[self.place(text).filter(is_function)?].as_ref();
        let (mut expander, mut meanings) = (Expander::new(&function), Vec::new());
        for (place, instance) in instances.iter().enumerate() {
            meanings.push(match instance {
                Some(instance) if is_function(&place) => Some(Meaning::Function(instance.clone())),
                Some(instance) => Some(Meaning::Formula(expander.expand(instance)?)),
                None => None,
            });
        }
        for (name, meaning) in self.all.iter_mut().zip(meanings) {
            meaning.into_iter().for_each(|meaning| name.meaning = meaning);
        }
        Ok(())
    }

    /// A plain name wins over the indices and families that a community implies.
    fn declared(&self, text: &str) -> Option<Declared> {
        let plain = self.get(text).filter(|_| !self.shared_axes.contains_key(&fold_name(text)));
        match plain.map(|name| name.kind) {
            Some(NameKind::Variable | NameKind::Total | NameKind::Helper) => {
                Some(Declared::Plain(Role::Changing))
            }
            Some(NameKind::Parameter | NameKind::Start) => Some(Declared::Plain(Role::Fixed)),
            Some(NameKind::Function(count)) => Some(Declared::Plain(Role::Function(count))),
            Some(NameKind::Index | NameKind::Jump) | None => self.families.get(text),
        }
    }

    /// The uses of names that are neither declared nor built in.
    fn undefined(&self) -> impl Iterator<Item = &Mention> {
        let used = self.all.iter().filter_map(Name::formula).flat_map(|it| &it.mentions);
        used.filter(|it| self.get(&it.name).is_none() && !is_built_in(&it.name))
    }

    pub(super) fn undeclared(&self) -> impl Iterator<Item = &str> {
        self.undefined().map(|mention| &*mention.name)
    }

    /// The parameters and helpers that no equation, no start and no `wanted` name depends on.
    pub(super) fn unused(&self, wanted: impl Fn(&Name) -> bool) -> Vec<&Name> {
        let root = |name: &Name| {
            matches!(
                name.kind,
                NameKind::Variable | NameKind::Total | NameKind::Index | NameKind::Jump
            ) || (self.is_initial(name) && !self.shared_axes.contains_key(&name.text))
                || wanted(name)
        };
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
            ids[place] = Some(formula.lower(&mut graph, |graph, mention| {
                let Mention { name: text, span, .. } = mention;
                let Some(used) = self.place(text) else { return self.built_in(graph, mention) };
                match (self.all[used].kind, user.kind) {
                    (NameKind::Variable, _) => Ok(graph.variable(numbers[used])),
                    (NameKind::Helper, _) => {
                        Ok(ids[used].expect("a helper is lowered before its users"))
                    }
                    (NameKind::Total, _) if used == place || user.assigns(text) => {
                        Ok(graph.variable(OWN_TOTAL))
                    }
                    (NameKind::Total, _) => {
                        Err(Mistake::at(span, format!("no right side may use the total `{text}`"))
                            .help("remove it from `totals`, which makes it a variable"))
                    }
                    (NameKind::Index | NameKind::Jump, _) => Err(index_not_in_use(text, span)),
                    (NameKind::Function(_), _) => {
                        Err(Mistake::at(span, format!("`{text}` needs its arguments")))
                    }
                    (
                        NameKind::Start,
                        NameKind::Variable | NameKind::Total | NameKind::Helper | NameKind::Jump,
                    ) => Err(Mistake::at(span, "the equations cannot use a start directly")
                        .help(format!("derive a parameter from it: `x0 = \"{text}\"`"))),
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
                _ => return Err(no_start(name, self)),
            };
            Ok(Input { name: name.text.clone(), value, has_column: false })
        };
        let mut inputs = self.inputs().map(input).collect::<Result<Vec<_>, _>>()?;
        derived::settle(&graph, &mut inputs, self.inputs().map(|name| &name.span))?;
        let named = self
            .of(NameKind::Helper)
            .chain(self.of(NameKind::Total))
            .chain(self.of(NameKind::Jump));
        Ok(Lowered {
            named: named.filter_map(|name| Some((name.text.clone(), id(name)?))).collect(),
            equations: self.of(NameKind::Variable).filter_map(id).collect(),
            graph,
            inputs,
        })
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
        let names = self.all[place].formula().into_iter().flat_map(|it| &it.mentions);
        let places = names.filter_map(|mention| self.place(&mention.name));
        places.filter(|&used| !matches!(self.all[used].kind, NameKind::Variable | NameKind::Total))
    }

    fn place(&self, text: &str) -> Option<usize> {
        // A name that is found as it stands needs no folding.
        self.places.get(text).or_else(|| self.places.get(&fold_name(text))).copied()
    }

    fn built_in(&self, graph: &mut Graph, mention: &Mention) -> Result<Id, Mistake> {
        match fold_name(&mention.name).as_str() {
            "t" => Ok(graph.time()),
            name if is_built_in(name) => Ok(graph.constant(std::f64::consts::PI)),
            _ => Err(self.unknown(mention)),
        }
    }

    fn unknown(&self, Mention { name, family, span }: &Mention) -> Mistake {
        let text: &str = name;
        let mistake = Mistake::at(span, format!("`{text}` is not defined"));
        let otherwise = "give it a value under [parameters]";
        // In `r*N*dt + s*N*dW`, it is the second name that tells what is meant.
        let noisy =
            |it: &Mention| noise(&it.name, &it.span).filter(|_| text == "dt" || it.name == *name);
        if let Some(family) = family {
            let otherwise = format!("{otherwise}, with a key in quotes such as `\"{family}[i]\"`");
            mistake.suggest(
                family,
                self.families.nearest(family).filter(|it| *it != &**family),
                otherwise,
            )
        } else if let Some(declared) = self.families.get(text) {
            match declared {
                Declared::Family(family) => {
                    Mistake::at(span, format!("`{text}` needs a subscript"))
                        .help(format!("write `{}`", family.written(text)))
                }
                _ => index_not_in_use(text, span),
            }
        } else if let Some(product) = as_product(text, |part| self.get(part).is_some()) {
            mistake.help(format!("did you mean `{product}`? If not, {otherwise}"))
        } else if let Some(mistake) = self.undefined().find_map(noisy) {
            mistake
        } else if text == "e" {
            mistake.help(format!("write e^x as `exp(x)`, or {otherwise}"))
        } else if is_function(text) {
            mistake.help(format!("call the function as `{text}(...)`, or {otherwise}"))
        } else {
            // A name that nothing uses is the likeliest one to have been misspelt.
            let unused = self.unused(|_| false).into_iter().map(|name| name.text.as_str());
            let all = self.all.iter().filter(|it| it.kind != NameKind::Jump).map(|it| &*it.text);
            let near = nearest(text, unused);
            mistake.suggest(
                text,
                all.filter(|name| near.is_none_or(|near| near == *name)),
                otherwise,
            )
        }
    }
}

fn no_start(start: &Name, names: &Names) -> Mistake {
    let variable = start.text.strip_suffix("_initial").unwrap_or(&start.text);
    let indexed = names.get(variable).filter(|name| name.origin().is_some());
    let key = indexed.map_or(variable.into(), |name| format!("\"{}\"", name.written()));
    Mistake::at(&start.span, format!("the variable `{variable}` has no start")).help(format!(
        "add `{key} = ...` under [initial], or `\"*\" = ...` there for every variable without one"
    ))
}
