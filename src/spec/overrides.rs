//! `--set NAME=VALUE`. Overrides edit the spec's text, so what is saved is exactly what ran.

use toml_edit::{DocumentMut, Item, TableLike, Value};

use super::indices::indexed_key;
use super::keys::{TABLES, TOP_KEYS};
use super::source::{BareList, Source, mend};
use crate::expr::parse::{Mistake, fold_name};

/// `parameters.a.points` is the longest path that means anything.
const MAX_PATH: usize = 3;

/// An input that `--set` gave a value.
pub(super) struct Overridden {
    pub(super) name: String,
    /// The spec did not have this key before.
    pub(super) added: bool,
}

pub(super) fn document(source: &Source) -> Result<DocumentMut, Mistake> {
    let parsed = source.text.parse::<DocumentMut>();
    parsed.map_err(|error| source.syntax_error(error.message(), error.span()))
}

pub(super) fn apply(source: &mut Source, overrides: &[&str]) -> Result<Vec<Overridden>, Mistake> {
    if overrides.is_empty() {
        return Ok(Vec::new());
    }
    let mut document = document(source)?;
    let mut inputs = Vec::new();
    for setting in overrides {
        let refuse = |why: &str| Mistake::new(format!("cannot apply `--set {setting}`: {why}"));
        let Some((name, text)) =
            setting.split_once('=').filter(|(name, _)| !name.trim().is_empty())
        else {
            return Err(refuse("it is not NAME=VALUE").help("for example, `--set a1=2.5`"));
        };
        let mut path = path(&document, name);
        if let [table, key, ..] = &mut path[..] {
            *key = indexed_key(&document, table, key).unwrap_or(key.clone());
        }
        let is_input =
            matches!(&path[..], [table, _] if table == "parameters" || table == "initial");
        if let Some(BareList { bracketed, decimal }) =
            BareList::of(text.trim()).filter(|_| is_input)
        {
            return Err(match decimal {
                Some(number) => refuse("this is a decimal comma, or a list without brackets")
                    .help(format!("write `{number}` for one number, or `{bracketed}` for two")),
                None => refuse("a list needs brackets")
                    .help(format!("write --set '{name}={bracketed}'")),
            });
        }
        let value = value(text.trim(), path == ["title"]).map_err(|why| {
            refuse(&why).help("quote it for the shell: --set 'a={ from = 0, to = 1, points = 11 }'")
        })?;
        let removed = value.is_none();
        if path.len() > MAX_PATH {
            return Err(refuse("there is no such key"));
        }
        if let Some(rival) = rival_key(&path).filter(|_| !removed) {
            set(document.as_table_mut(), &rival, None).map_err(|why| refuse(&why))?;
        }
        let had = set(document.as_table_mut(), &path, value).map_err(|why| refuse(&why))?;
        match (path[0].as_str(), path.get(1)) {
            ("parameters" | "initial", _) if removed && path.len() < MAX_PATH => {
                return Err(refuse("the value is missing"));
            }
            ("parameters", Some(name)) => {
                inputs.push(Overridden { name: name.clone(), added: !had })
            }
            ("initial", Some(name)) => {
                inputs.push(Overridden { name: format!("{name}_initial"), added: false });
            }
            _ => {}
        }
    }
    source.text = document.to_string();
    source.origin += " (with --set)";
    Ok(inputs)
}

/// The keys that lead from the top of the spec to `name`.
fn path(document: &DocumentMut, name: &str) -> Vec<String> {
    let mut path: Vec<String> =
        name.split('.').map(|key| key.trim().trim_matches('"').to_string()).collect();
    let first = path[0].clone();
    let parameters = document.get("parameters").and_then(Item::as_table_like);
    let is_parameter = parameters.is_some_and(|table| spelling(table, &first).is_some())
        || indexed_key(document, "parameters", &first).is_some();
    let is_table = path.len() > 1 && TABLES.iter().any(|table| table.0 == first);
    if is_table || (!is_parameter && TOP_KEYS.contains(&first.as_str())) {
        return path;
    }
    match first.strip_suffix("_initial") {
        Some(variable) if !is_parameter => {
            path[0] = variable.into();
            path.insert(0, "initial".into());
        }
        _ if document.get("indices").is_some_and(|table| table.get(&first).is_some()) => {
            path.insert(0, "indices".into())
        }
        // A misspelt table is then reported as one.
        _ if !is_parameter && path.len() > 1 => {}
        _ => path.insert(0, "parameters".into()),
    }
    path
}

/// A range has either `points` or `step`, so setting one removes the other.
fn rival_key(path: &[String]) -> Option<Vec<String>> {
    let [table, input, key] = path else { return None };
    let rival = match (table.as_str(), key.as_str()) {
        ("parameters" | "initial", "points") => "step",
        ("parameters" | "initial", "step") => "points",
        _ => return None,
    };
    Some(vec![table.clone(), input.clone(), rival.into()])
}

/// A shell strips quotes, so what is not TOML is text. Nothing at all removes the key.
fn value(text: &str, is_text: bool) -> Result<Option<Value>, String> {
    match mend(text).parse::<Value>() {
        _ if text.is_empty() => Ok(None),
        Ok(value) if value.is_str() || !is_text => Ok(Some(value)),
        Err(error) if !is_text && text.starts_with(['{', '[']) => {
            Err(error.message().trim().into())
        }
        _ => Ok(Some(text.into())),
    }
}

/// How `table` spells `key`, if it has it.
fn spelling(table: &dyn TableLike, key: &str) -> Option<String> {
    let folded = fold_name(key);
    table.iter().find(|(other, _)| fold_name(other) == folded).map(|(other, _)| other.into())
}

/// Sets or removes a key, keeping its place and its comment. Returns whether it was there.
pub(super) fn set(
    table: &mut dyn TableLike,
    path: &[String],
    value: Option<Value>,
) -> Result<bool, String> {
    let [key, deeper @ ..] = path else { return Ok(false) };
    let known = spelling(table, key);
    let key = known.as_ref().unwrap_or(key);
    if !deeper.is_empty() {
        if known.is_none() {
            table.insert(key, toml_edit::table());
        }
        let inner = table.get_mut(key).and_then(Item::as_table_like_mut);
        return set(inner.ok_or(format!("`{key}` has no keys of its own"))?, deeper, value);
    }
    match (value, table.get_mut(key)) {
        (None, _) => drop(table.remove(key)),
        (Some(mut value), Some(Item::Value(old))) => {
            *value.decor_mut() = old.decor().clone();
            *old = value;
        }
        (Some(value), _) => drop(table.insert(key, Item::Value(value.decorated(" ", "")))),
    }
    Ok(known.is_some())
}
