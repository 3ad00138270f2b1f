//! Indices, and the families of names that they range over.
//!
//! `A[i,j]` is only a way to write the plain name `A_1_2`. Nothing after the parser has indices.

use std::collections::HashMap;
use std::rc::Rc;

use super::{Mistake, Span, fold_name};

/// Three matrices of 256 by 256.
pub(crate) const MAX_ELEMENTS: usize = 200_000;
/// Keeps the names of the largest expansion within a few hundred megabytes.
const MAX_ELEMENT_BYTES: usize = 256;
/// A message lists this many labels of a set.
const SHOWN_LABELS: usize = 5;

/// The labels that an index ranges over. There is at least one, and no two are the same.
#[derive(Debug)]
pub(crate) struct IndexSet {
    labels: Vec<String>,
    places: HashMap<String, usize>,
}

impl IndexSet {
    pub(crate) fn new(labels: Vec<String>) -> Self {
        let places = labels.iter().map(|label| fold_name(label)).zip(0..).collect();
        Self { labels, places }
    }

    pub(crate) fn labels(&self) -> &[String] {
        &self.labels
    }

    pub(crate) fn len(&self) -> usize {
        self.labels.len()
    }

    /// The label that a subscript such as `light` or `3` means. A label wins over a position.
    pub(crate) fn find(&self, subscript: &str) -> Option<&str> {
        match self.places.get(&fold_name(subscript)) {
            Some(&place) => Some(&self.labels[place]),
            None => self.at(subscript.parse().ok()?),
        }
    }

    /// The label at `position`, counted from 1.
    pub(super) fn at(&self, position: f64) -> Option<&str> {
        let inside = position >= 1.0 && position.fract() == 0.0;
        self.labels.get((position as usize).wrapping_sub(1)).filter(|_| inside).map(String::as_str)
    }

    /// Whether the labels are 1, 2, and so on.
    pub(crate) fn is_numbered(&self) -> bool {
        self.labels.iter().zip(1_usize..).all(|(label, number)| label.parse() == Ok(number))
    }

    fn abridged(&self) -> String {
        let more = if self.len() > SHOWN_LABELS { ", ..." } else { "" };
        let shown = self.labels[..self.len().min(SHOWN_LABELS)].join(", ") + more;
        if self.is_numbered() { format!("1 to {}", self.len()) } else { shown }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Index {
    pub(crate) name: String,
    pub(crate) set: Rc<IndexSet>,
}

impl Index {
    /// Refuses `other` as a subscript of `family` in a place that this index defines.
    pub(crate) fn admit(&self, other: &Self, family: &str, span: &Span) -> Result<(), Mistake> {
        if Rc::ptr_eq(&self.set, &other.set) {
            return Ok(());
        }
        let (own, given) = (&self.name, &other.name);
        let foreign = |label: &&String| !self.set.places.contains_key(&fold_name(label));
        let message = if self.set.len() != other.set.len() {
            format!(
                "these sets have different sizes: `{given}` has {} elements, but `{family}` is \
                 over `{own}`, which has {}",
                other.set.len(),
                self.set.len()
            )
        } else if let Some(label) = other.set.labels.iter().find(foreign) {
            format!(
                "these labels do not match: `{given}` has `{label}`, but `{family}` is over \
                 `{own}`, which is {}",
                self.set.abridged()
            )
        } else {
            return Ok(());
        };
        Err(Mistake::at(span, message).help(format!(
            "check the order of the subscripts, or write `{given} = \"{own}\"` under [indices]"
        )))
    }

    /// The error for a `subscript` of `family` that is not in this index's set.
    pub(crate) fn lacks(&self, subscript: &str, family: &str, span: &Span) -> Mistake {
        if !subscript.starts_with(|c: char| c.is_ascii_digit() || c == '-') {
            let labels = self.set.labels.iter().map(String::as_str);
            let mistake = undeclared_index(subscript, span);
            let otherwise = mistake.help.clone().unwrap_or_default();
            return mistake.suggest(subscript, labels, otherwise);
        }
        Mistake::at(span, format!("`{family}` has no element {subscript}")).help(format!(
            "its index `{}` runs over {}",
            self.name,
            self.set.abridged()
        ))
    }
}

pub(crate) fn undeclared_index(name: &str, span: &Span) -> Mistake {
    Mistake::at(span, format!("the index `{name}` is not declared")).help(format!(
        "under [indices], write `{name} = 10` for ten elements, or `{name} = [\"a\", \"b\"]`"
    ))
}

pub(crate) fn index_not_in_use(name: &str, span: &Span) -> Mistake {
    Mistake::at(span, format!("the index `{name}` has no value here")).help(format!(
        "put it on the left side, as in `X[{name}] = ...`, or go over it with `sum({name}, ...)`"
    ))
}

pub(crate) fn too_many_elements(span: &Span) -> Mistake {
    Mistake::at(span, format!("a spec may have at most {MAX_ELEMENTS} elements"))
        .help("a name has one for each combination of its indices: use fewer, or smaller sets")
}

/// What a name is, as far as the grammar cares.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// A variable or a helper: `(t)` may follow it.
    Changing,
    Fixed,
    /// A helper with this many arguments.
    Function(usize),
}

/// How the names of a family's elements are spelt: the labels, joined by `_`, between these.
#[derive(Clone, Debug, Default)]
pub(crate) struct Naming {
    pub(crate) prefix: String,
    pub(crate) suffix: &'static str,
}

impl Naming {
    /// `N_3` for `N[3]`, and `N_3_initial` for `N_initial[3]`.
    pub(crate) fn of(family: &str) -> Self {
        match family.strip_suffix("_initial") {
            Some(variable) => Self { prefix: format!("{variable}_"), suffix: "_initial" },
            None => Self { prefix: format!("{family}_"), suffix: "" },
        }
    }

    pub(crate) fn element(&self, labels: &[&str], span: &Span) -> Result<String, Mistake> {
        let name = [&self.prefix, &labels.join("_"), self.suffix].concat();
        if name.len() <= MAX_ELEMENT_BYTES {
            return Ok(name);
        }
        let message = format!("the name of an element may have at most {MAX_ELEMENT_BYTES} bytes");
        Err(Mistake::at(span, message).help("use shorter labels"))
    }
}

/// The names that one indexed name stands for.
#[derive(Clone, Debug)]
pub(crate) struct Family {
    pub(crate) naming: Naming,
    pub(crate) role: Role,
    /// For each subscript, the index that defines it. There is none if only labels stand there.
    pub(crate) indices: Vec<Option<Index>>,
}

impl Family {
    /// The family as it is written, such as `A[i,j]`.
    pub(crate) fn written(&self, name: &str) -> String {
        let subscripts = self.indices.iter().map(|it| it.as_ref().map_or("1", |it| &it.name));
        format!("{name}[{}]", subscripts.collect::<Vec<_>>().join(","))
    }

    pub(crate) fn expect(&self, subscripts: usize, name: &str, span: &Span) -> Result<(), Mistake> {
        let own = self.indices.len();
        if subscripts == own {
            return Ok(());
        }
        let noun = if own == 1 { "subscript" } else { "subscripts" };
        Err(Mistake::at(span, format!("`{name}` has {own} {noun}, not {subscripts}"))
            .help(format!("it is defined as `{}`", self.written(name))))
    }
}

/// What a spec declares a name to be.
#[derive(Clone, Debug)]
pub(crate) enum Declared {
    Plain(Role),
    Index(Index),
    Family(Rc<Family>),
}

pub(crate) type Lookup<'a> = &'a dyn Fn(&str) -> Option<Declared>;
