//! An expression as it is written, with its indices, sums and calls still to be expanded.

use std::rc::Rc;

use super::formula::Operation;
use super::indices::{Index, Naming};
use super::{Mistake, Span};
use crate::expr::Binary;

/// The numbers, names and operations of a spec once everything is written out. A dense random
/// community of 256 species takes 1.5 million.
pub(super) const MAX_TERMS: usize = 4_000_000;

#[derive(Debug)]
pub(crate) struct Template {
    pub(super) terms: Vec<Term>,
    /// How many terms it expands to, without the bodies of the helpers that it calls.
    pub(super) size: usize,
    /// The expression in one standard spelling, whatever its spacing and typography.
    pub(super) text: Rc<str>,
    pub(super) span: Span,
}

/// In postfix order. Only brackets nest, so a long sum needs no deep recursion.
///
/// The indices in use are numbered in the order in which they came into use. So are the locals,
/// which are the helper's arguments and then the values that the expression needs twice.
#[derive(Debug)]
pub(super) enum Term {
    Number(f64),
    Name(Box<Reference>),
    /// The position of this index in use.
    Position(usize),
    Local(usize),
    /// Computes a value and makes it this local.
    Define(usize, Vec<Term>),
    Operation(Operation),
    /// A helper and its arguments.
    Call(Box<Reference>, Vec<Vec<Term>>),
    /// The body for each of so many values of one more index, joined by the operator.
    Reduce(Binary, usize, Vec<Term>),
    /// A condition and its two branches.
    Choose(Box<[Vec<Term>; 3]>),
}

/// A name, or an element of an indexed one.
#[derive(Debug)]
pub(super) struct Reference {
    pub(super) name: Rc<str>,
    pub(super) naming: Naming,
    pub(super) subscripts: Vec<Subscript>,
    pub(super) span: Span,
}

impl Reference {
    pub(super) fn plain(name: &str, span: &Span) -> Self {
        let (naming, subscripts) = (Naming::default(), Vec::new());
        Self { name: name.into(), naming, subscripts, span: span.clone() }
    }
}

#[derive(Debug)]
pub(super) enum Subscript {
    Label(String),
    /// The label of an index in use, or of its neighbour at this distance.
    Shifted {
        slot: usize,
        index: Index,
        offset: f64,
    },
    /// A position in the set of `index`. One that does not move with an index must lie inside it.
    Computed {
        terms: Vec<Term>,
        index: Option<Index>,
        moves: bool,
    },
}

/// How many terms `terms` expand to. Both branches of a condition count.
pub(super) fn size_of(terms: &[Term]) -> usize {
    let total = |sizes: &mut dyn Iterator<Item = usize>| sizes.fold(0, usize::saturating_add);
    let all = |parts: &[Vec<Term>]| total(&mut parts.iter().map(|part| size_of(part)));
    let subscripts = |reference: &Reference| {
        total(&mut reference.subscripts.iter().map(|subscript| match subscript {
            Subscript::Computed { terms, .. } => size_of(terms),
            _ => 0,
        }))
    };
    let within = |term: &Term| match term {
        Term::Name(reference) => subscripts(reference),
        Term::Call(reference, arguments) => subscripts(reference).saturating_add(all(arguments)),
        Term::Define(_, value) => size_of(value),
        Term::Reduce(_, len, body) => size_of(body).saturating_add(1).saturating_mul(*len),
        Term::Choose(parts) => all(&parts[..]),
        _ => 0,
    };
    total(&mut terms.iter().map(within)).saturating_add(terms.len())
}

pub(super) fn too_large(span: &Span) -> Mistake {
    Mistake::at(span, format!("written out, the spec would have more than {MAX_TERMS} terms")).help(
        "each sum multiplies the work by the size of its index: \
         name an inner sum with a helper line, as in `food[i] = sum(j, A[i,j]*N[j])`",
    )
}
