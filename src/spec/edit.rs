//! Makes a new spec from an old one by editing its text, so that it can be saved just as it ran.

use std::path::{Path, absolute};

use toml_edit::{DocumentMut, InlineTable, Item, Value};

use super::source::Source;
use super::{Spec, SpecError, overrides, read};
use crate::expr::parse::Mistake;

#[derive(Clone)]
pub(crate) struct SpecEditor<'s> {
    spec: &'s Spec,
    document: DocumentMut,
}

impl<'s> SpecEditor<'s> {
    /// The spec's paths become absolute, so that the new text can be saved anywhere.
    pub(crate) fn new(spec: &'s Spec) -> Result<Self, SpecError> {
        let source = Source::new("spec".into(), &spec.original.text);
        let mut editor = Self { spec, document: overrides::document(&source)? };
        for (keys, _) in &spec.record.moved {
            let item = keys.iter().try_fold(editor.document.as_item(), |item, key| item.get(key));
            let Some(path) = item.and_then(Item::as_str) else { continue };
            let path = spec.original.folder.join(path);
            let path = absolute(&path).unwrap_or(path).display().to_string();
            editor.change(keys, Some(path.into()))?;
        }
        Ok(editor)
    }

    pub(crate) fn set_constant(&mut self, input: usize, value: f64) -> Result<(), SpecError> {
        self.set_input(input, value.into())
    }

    pub(crate) fn set_range(
        &mut self,
        input: usize,
        [from, to]: [f64; 2],
        points: u32,
        logarithmic: bool,
    ) -> Result<(), SpecError> {
        let keys = [("from", from.into()), ("to", to.into()), ("points", i64::from(points).into())];
        let scale = logarithmic.then(|| ("scale", Value::from("log")));
        self.set_input(input, keys.into_iter().chain(scale).collect::<InlineTable>().into())
    }

    fn set_input(&mut self, input: usize, value: Value) -> Result<(), SpecError> {
        let (table, key) = &self.spec.original.keys[input];
        let keys = self.document.entry(table).or_insert_with(toml_edit::table).as_table_like_mut();
        // `change` compares every key's spelling, which is slow for all the elements of a matrix.
        match keys.filter(|keys| !keys.contains_key(key)) {
            Some(keys) => drop(keys.insert(key, value.into())),
            None => self.change(&[*table, key.as_str()], Some(value))?,
        }
        Ok(())
    }

    pub(crate) fn set_text(&mut self, path: &[&str], text: &str) -> Result<(), SpecError> {
        self.change(path, Some(text.into()))
    }

    pub(crate) fn remove(&mut self, path: &[&str]) -> Result<(), SpecError> {
        let item = path.iter().try_fold(self.document.as_item(), |item, key| item.get(key));
        if item.is_some() { self.change(path, None) } else { Ok(()) }
    }

    fn change(&mut self, path: &[impl AsRef<str>], value: Option<Value>) -> Result<(), SpecError> {
        let path: Vec<String> = path.iter().map(|key| key.as_ref().into()).collect();
        overrides::set(self.document.as_table_mut(), &path, value).map_err(Mistake::new)?;
        Ok(())
    }

    pub(crate) fn text(&self) -> String {
        self.document.to_string()
    }

    /// `origin` is what errors call the new text.
    pub(crate) fn read(&self, origin: &str) -> Result<Spec, SpecError> {
        let source = Source::new(origin.into(), &self.text());
        read::spec(source, &[], Path::new(""), self.spec.original.stage)
    }
}
