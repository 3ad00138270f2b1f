//! What it takes to read a spec again with other values.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::field::Fields;
use super::name::Name;
use super::names::Names;
use super::read::Stage;
use super::source::Source;
use crate::expr::parse::Mistake;

#[derive(Debug)]
pub(super) struct Original {
    pub(super) text: String,
    /// Its paths are relative to this.
    pub(super) folder: PathBuf,
    pub(super) stage: Stage,
    /// For each input, the table and the key that set it alone. The text may not have that key.
    pub(super) keys: Vec<(&'static str, String)>,
}

impl Original {
    pub(super) fn new(
        top: &Fields,
        names: &Names,
        source: &Source,
        folder: &Path,
        stage: Stage,
    ) -> Result<Self, Mistake> {
        let fields = top.table("parameters")?.0.into_iter().chain(top.table("initial")?.0);
        let written: HashMap<usize, &str> = fields.map(|it| (it.key_span.start, it.key)).collect();
        let key = |name: &Name| {
            let (table, plain) = match names.is_initial(name) {
                true => ("initial", name.text.strip_suffix("_initial").unwrap_or(&name.text)),
                false => ("parameters", name.text.as_str()),
            };
            // An element of an indexed key, or of `*`, shares that key with others.
            let own = written.get(&name.span.start).filter(|&&key| key != "*");
            (table, own.filter(|_| name.origin.is_none()).unwrap_or(&plain).to_string())
        };
        let keys = names.inputs().map(key).collect();
        Ok(Self { text: source.text.clone(), folder: folder.into(), stage, keys })
    }
}
