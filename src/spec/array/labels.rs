//! The labels along one dimension of an array, and how two lists of them are matched.

use std::collections::{HashMap, HashSet};

use unicode_normalization::char::is_combining_mark;

use super::form::FileForm;
use crate::expr::parse::{Mistake, fold_name};
use crate::spec::summary_rows::is_summary;

/// A message lists this many labels.
const LABELS_SHOWN: usize = 12;

/// Distinct names, such as those of a community's species.
#[derive(Clone, Debug)]
pub(in crate::spec) struct Labels {
    pub(in crate::spec) names: Vec<String>,
    /// Where the list is, for messages.
    source: String,
    /// The names as [`loose_key`] gives them.
    keys: HashSet<String>,
}

impl Labels {
    /// For names that are known to be distinct.
    pub(in crate::spec) fn new(names: Vec<String>, source: String) -> Self {
        Self { keys: names.iter().map(|name| loose_key(name)).collect(), names, source }
    }

    /// Makes a name of each of a file's labels.
    pub(super) fn read(
        labels: &[String],
        source: String,
        form: &FileForm,
    ) -> Result<Self, Mistake> {
        let names: Vec<String> = labels.iter().map(|label| as_name(label)).collect();
        let mut seen = HashMap::new();
        for (i, (name, label)) in names.iter().zip(labels).enumerate() {
            if !name.chars().any(char::is_alphanumeric) {
                return Err(Mistake::new(format!("species {} has no name in {source}", i + 1)));
            }
            if is_summary(label) && !form.was_accepted {
                let message = format!("`{label}` in {source} looks like a summary, not a species");
                return Err(Mistake::new(message).help("remove it, or leave it out with `range`"));
            }
            if let Some(first) = seen.insert(fold_name(name), label) {
                let message = format!("`{first}` and `{label}` in {source} are both `{name}`");
                return Err(Mistake::new(message).help("give each species a name of its own"));
            }
        }
        Ok(Self::new(names, source))
    }

    pub(in crate::spec) fn len(&self) -> usize {
        self.names.len()
    }

    pub(in crate::spec) fn merely_count(&self) -> bool {
        merely_count(&self.names)
    }

    /// Whether a cell has one of these labels, and they are more than row numbers.
    pub(super) fn is_named_by(&self, cell: &str) -> bool {
        self.keys.contains(&loose_key(cell)) && !self.merely_count()
    }

    /// These labels, and then those that only `other` has.
    pub(in crate::spec) fn union(&self, other: &Self) -> Self {
        let more = other.names.iter().filter(|name| !self.keys.contains(&loose_key(name)));
        let mut names: Vec<String> = self.names.iter().chain(more).cloned().collect();
        sort_if_numbers(&mut names);
        Self::new(names, self.source.clone())
    }

    /// Where each of `wanted` is in this list. Unless `may_lack`, the two must hold the same labels.
    /// Lists of which one merely counts are matched by position.
    pub(super) fn places_of(
        &self,
        wanted: &Self,
        may_lack: bool,
    ) -> Result<Vec<Option<usize>>, Mistake> {
        let case_matters = wanted.keys.len() < wanted.len() || self.keys.len() < self.len();
        let key = |name: &String| if case_matters { fold_name(name) } else { loose_key(name) };
        let own: HashMap<String, usize> = self.names.iter().map(key).zip(0..).collect();
        let places: Vec<_> = wanted.names.iter().map(|name| own.get(&key(name)).copied()).collect();
        let matched: HashSet<usize> = places.iter().flatten().copied().collect();
        let spare = (0..self.len()).filter(|place| !matched.contains(place));
        let spare: Vec<&str> = spare.map(|place| self.names[place].as_str()).collect();
        let lacking = wanted.names.iter().zip(&places).filter(|(_, place)| place.is_none());
        let lacking: Vec<&str> = lacking.map(|(name, _)| name.as_str()).collect();

        let (name, has, lacks, others) = match (&lacking[..], &spare[..]) {
            ([], []) => return Ok(places),
            (_, []) if may_lack => return Ok(places),
            _ if self.len() == wanted.len() && (self.merely_count() || wanted.merely_count()) => {
                return Ok((0..self.len()).map(Some).collect());
            }
            ([name, ..], _) if !may_lack => (name, wanted, self, &spare),
            (_, [name, ..]) => (name, self, wanted, &lacking),
            ([name, ..], []) => (name, wanted, self, &spare),
        };
        let unmatched = match others.len() {
            0 => String::new(),
            _ => format!("; unmatched there: {}", some_of(others)),
        };
        Err(Mistake::new(format!("`{name}` is in {}, but not in {}", has.source, lacks.source))
            .help(format!("species are matched by name{unmatched}")))
    }

    /// Whether both have the same labels, in different orders.
    pub(super) fn is_reordered(&self, other: &Self) -> bool {
        let same_place = |(a, b): (&String, &String)| loose_key(a) == loose_key(b);
        self.keys == other.keys && !self.names.iter().zip(&other.names).all(same_place)
    }
}

/// The first few of `labels`, for a message.
pub(super) fn some_of(labels: &[&str]) -> String {
    let more = if labels.len() > LABELS_SHOWN { ", ..." } else { "" };
    labels[..labels.len().min(LABELS_SHOWN)].join(", ") + more
}

/// Numbered species go in the order of their numbers, however a long table lists them.
pub(super) fn sort_if_numbers(labels: &mut [String]) {
    if labels.iter().all(|label| label.parse::<u64>().is_ok()) {
        labels.sort_by_key(|label| label.parse::<u64>().ok());
    }
}

/// Whether these are the labels that R and pandas make up: `0, 1, ...` or `V1, V2, ...`.
pub(super) fn merely_count(labels: &[impl AsRef<str>]) -> bool {
    let number = |label: &str| label.strip_prefix('V').unwrap_or(label).parse::<usize>().ok();
    let counts_from = |first: usize| {
        labels.iter().enumerate().all(|(i, label)| number(label.as_ref()) == Some(first + i))
    };
    counts_from(0) || counts_from(1)
}

/// The same for labels that differ only in case or punctuation.
pub(super) fn loose_key(label: &str) -> String {
    fold_name(&as_name(label)).to_lowercase()
}

/// Each run of other characters than letters and digits becomes `_`.
fn as_name(label: &str) -> String {
    let mut name = String::new();
    for c in label.chars() {
        if c.is_alphanumeric() || is_combining_mark(c) {
            name.push(c);
        } else if !name.ends_with('_') {
            name.push('_');
        }
    }
    name
}
