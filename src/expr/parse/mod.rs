//! The equation language: text becomes tokens, then statements, then templates, and then formulas
//! in plain names for the graph.

mod cursor;
mod expand;
mod formula;
mod functions;
mod grammar;
mod indices;
mod jumps;
mod lexer;
mod lines;
mod statement;
mod template;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub(crate) use expand::{Expander, Instance};
pub(crate) use formula::{Mention, ParsedFormula};
pub(crate) use functions::{is_function, noise};
pub(crate) use grammar::RightSide;
pub(crate) use indices::{Declared, Family, Index, IndexSet, MAX_ELEMENTS, Naming, Role};
pub(crate) use indices::{index_not_in_use, too_many_elements, undeclared_index};
pub(crate) use jumps::{JumpLine, Occasion};
pub(crate) use lexer::{Token, fold_name, is_built_in, is_name, tokenize};
pub(crate) use lines::statements;
pub(crate) use statement::{Head, LeftSide, Statement};

/// A range of bytes in the file that the text came from.
pub(crate) type Span = Range<usize>;

/// Something wrong in what the user wrote: the cause, the place and the fix.
#[derive(Clone, Debug)]
pub(crate) struct Mistake {
    pub(crate) message: String,
    pub(crate) span: Option<Span>,
    pub(crate) help: Option<String>,
}

impl Mistake {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), span: None, help: None }
    }

    pub(crate) fn at(span: &Span, message: impl Into<String>) -> Self {
        Self { span: Some(span.clone()), ..Self::new(message) }
    }

    pub(crate) fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    /// Suggests the candidate that `word` is likely a slip for, or else gives `otherwise`.
    pub(crate) fn suggest<'a>(
        self,
        word: &str,
        candidates: impl IntoIterator<Item = &'a str>,
        otherwise: impl Into<String>,
    ) -> Self {
        match nearest(word, candidates) {
            Some(near) => self.help(format!("did you mean `{near}`? If not, {}", otherwise.into())),
            None => self.help(otherwise),
        }
    }
}

/// The candidate that differs from `word` in case, or in at most a third of its letters.
pub(crate) fn nearest<'a>(
    word: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let lower = word.to_lowercase();
    let letters = word.chars().count();
    let allowed = ((letters + 1) / 3).min(4);
    candidates
        .into_iter()
        .filter(|candidate| candidate.chars().count().abs_diff(letters) <= allowed)
        .map(|candidate| (strsim::osa_distance(&lower, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min_by(|a, b| {
            let likeness = |candidate| strsim::jaro_winkler(word, candidate);
            a.0.cmp(&b.0).then(likeness(b.1).total_cmp(&likeness(a.1)))
        })
        .map(|(_, candidate)| candidate)
}

/// `word` as a product of the fewest `declared` names, such as `r*N` for `rN`.
pub(crate) fn as_product(word: &str, declared: impl Fn(&str) -> bool) -> Option<String> {
    /// Bytes. Nobody runs more names together, and the search grows with the cube of the length.
    const LONGEST: usize = 64;
    if word.len() > LONGEST {
        return None;
    }
    // Each start of `word` that is a product: its length, and its factors.
    let mut products: Vec<(usize, Vec<&str>)> = vec![(0, Vec::new())];
    for end in word.char_indices().map(|(at, c)| at + c.len_utf8()) {
        let before = products.iter().filter(|(len, _)| declared(&word[*len..end]));
        if let Some((len, factors)) = before.min_by_key(|(_, factors)| factors.len()) {
            products.push((end, [factors, &[&word[*len..end]][..]].concat()));
        }
    }
    products.pop().filter(|(len, _)| *len == word.len()).map(|(_, factors)| factors.join("*"))
}
