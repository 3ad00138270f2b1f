//! `[indices]`: the sets that indices range over.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use toml::de::DeValue;
use toml_edit::DocumentMut;

use super::field::Field;
use crate::expr::parse::{Index, IndexSet, MAX_ELEMENTS, Mistake, fold_name, is_built_in, is_name};
use crate::expr::parse::{LeftSide, too_many_elements, undeclared_index};

const FORMS: &str = "an index is a count, `i = 10`, a list of labels, `i = [\"hare\", \"lynx\"]`, \
    another index, `j = \"i\"`, or the row labels of a table, `i = { file = \"rates.csv\" }`";

/// The indices in the order written. `row_labels` reads an index that names a file.
pub(super) fn read(
    fields: &[Field],
    mut row_labels: impl FnMut(&Field) -> Result<Vec<String>, Mistake>,
) -> Result<Vec<Index>, Mistake> {
    let mut sets: HashMap<String, Rc<IndexSet>> = HashMap::new();
    let mut total = 0;
    for field in fields {
        if !is_name(field.key) || is_built_in(field.key) {
            let message = format!("an index cannot be called `{}`", field.key);
            return Err(Mistake::at(&field.key_span, message).help("use a letter such as `i`"));
        }
        let labels = match field.value {
            DeValue::String(_) => continue,
            DeValue::Integer(_) | DeValue::Float(_) => {
                (1..=field.count(1, MAX_ELEMENTS as u64)?).map(|it| it.to_string()).collect()
            }
            DeValue::Array(_) => listed(field)?,
            DeValue::Table(keys) if keys.contains_key("file") => row_labels(field)?,
            _ => return Err(not_a_set(field)),
        };
        if labels.is_empty() {
            return Err(field.must("have at least one element"));
        }
        total += labels.len();
        if total > MAX_ELEMENTS {
            return Err(too_many_elements(&field.span));
        }
        sets.insert(fold_name(field.key), Rc::new(IndexSet::new(labels)));
    }
    // In the order written, so that `k = "j"` can follow `j = "i"`.
    let index = |field: &Field| {
        let source = field.value.as_str().unwrap_or(field.key).trim();
        let set = sets.get(&fold_name(source)).cloned().ok_or_else(|| match source {
            _ if !is_name(source) => not_a_set(field),
            _ if fields.iter().any(|other| other.key == source) => {
                field.must("name an index that has a count or labels, or one above it").help(FORMS)
            }
            _ => undeclared_index(source, &field.span),
        })?;
        sets.insert(fold_name(field.key), set.clone());
        Ok(Index { name: field.key.into(), set })
    };
    fields.iter().map(index).collect()
}

fn listed(field: &Field) -> Result<Vec<String>, Mistake> {
    let (items, mut seen) = (field.list()?, HashSet::new());
    if items.is_empty() || !items.iter().all(|item| item.value.is_str()) {
        return Err(not_a_set(field));
    }
    let label = |item: &Field| match item.text()? {
        label if label.is_empty() || !is_name(&format!("_{label}")) => {
            Err(Mistake::at(&item.span, format!("`{label}` cannot be a label"))
                .help("a label becomes part of names, so it holds only letters, digits and `_`"))
        }
        label if !seen.insert(fold_name(label)) => {
            Err(Mistake::at(&item.span, format!("`{label}` is in this list twice"))
                .help("give each element a label of its own"))
        }
        label => Ok(label.to_string()),
    };
    items.iter().map(label).collect()
}

fn not_a_set(field: &Field) -> Mistake {
    field.must("be one set, which is the same in every sample").help(format!(
        "{FORMS}. To sweep the number of species, start some at zero: \
         `\"N[i]\" = \"if(i <= S, 0.1, 0)\"`"
    ))
}

/// The key of `table` that `--set name=...` means, if that key has subscripts: `A` and `A[i, j]`
/// both mean `A[i,j]`.
pub(super) fn indexed_key(document: &DocumentMut, table: &str, name: &str) -> Option<String> {
    let is_index = |name: &String| match document.get("indices") {
        Some(indices) if indices.get(name).is_some() => true,
        _ => document.contains_key("community") && ["i", "j"].contains(&name.as_str()),
    };
    let wanted = LeftSide::of_key(name, &(0..0));
    let is_meant = |key: &&str| {
        let LeftSide { name, subscripts: own, .. } = LeftSide::of_key(key, &(0..0));
        let is_general =
            own.iter().all(is_index) && own.iter().collect::<HashSet<_>>().len() == own.len();
        let fits = own == wanted.subscripts || (wanted.subscripts.is_empty() && is_general);
        !own.is_empty() && fits && fold_name(&name) == fold_name(&wanted.name)
    };
    let mut keys = document.get(table)?.as_table_like()?.iter().map(|(key, _)| key);
    keys.find(is_meant).map(String::from)
}

/// The set as `[indices]` could give it.
pub(super) fn describe(set: &IndexSet) -> String {
    if set.is_numbered() { format!("1 to {}", set.len()) } else { set.labels().join(", ") }
}
