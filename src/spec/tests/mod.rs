//! Specs are tested from their text to their samples' inputs.

mod community;
mod file_forms;
mod functions;
mod headings;
mod indices;
mod mangled;
mod mistakes;
mod model;
mod table;
mod values;

use std::path::PathBuf;

use tempfile::TempDir;

use crate::sampling::Design;
use crate::{Spec, SpecError};

const LOGISTIC: &str = "\
equations = \"dN/dt = N*(a - b*N)\"

[parameters]
a = 1 # births
b = 2

[initial]
N = 3
";

/// The logistic model, with `overrides`.
#[track_caller]
pub(crate) fn spec(overrides: &[&str]) -> Spec {
    parse(LOGISTIC, overrides)
}

#[track_caller]
fn parse(text: &str, overrides: &[&str]) -> Spec {
    Spec::parse(text, overrides).unwrap_or_else(|error| panic!("{error}"))
}

/// The inputs of every sample.
pub(crate) fn rows(spec: &Spec) -> Vec<Vec<f64>> {
    let design = Design::new(spec);
    let inputs = design.inputs(0..design.len()).unwrap();
    (0..inputs.len).map(|row| inputs.row(row)).collect()
}

pub(crate) fn column(spec: &Spec, name: &str) -> Vec<f64> {
    let input = spec.inputs.iter().position(|input| input.name == name).unwrap();
    rows(spec).iter().map(|row| row[input]).collect()
}

#[track_caller]
fn assert_refused(result: Result<Spec, SpecError>, words: &str) {
    let Err(error) = result else { panic!("accepted, in place of: {words}") };
    assert!(error.to_string().contains(words), "expected: {words}\nfound: {error}");
}

/// A folder with a spec and its files.
struct SpecFolder(TempDir);

impl SpecFolder {
    fn new(spec: impl AsRef<[u8]>) -> Self {
        Self(TempDir::new().unwrap()).with("spec.toml", spec)
    }

    /// What a run folder keeps of `spec`.
    fn saved(spec: &Spec) -> Self {
        let (text, files) = spec.saved();
        files.iter().fold(Self::new(text), |folder, (name, content)| folder.with(name, content))
    }

    fn with(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
        self
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn load(&self, overrides: &[&str]) -> Result<Spec, SpecError> {
        Spec::load(self.path("spec.toml"), overrides)
    }
}

/// `text` in each encoding and with each line end that people save it in.
fn saved_forms(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
    let (ansi, _, lossy) = encoding_rs::WINDOWS_1252.encode(text);
    let mut forms = vec![
        text.trim_end().into(),
        text.replace('\n', "\r").into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.into(),
    ];
    forms.extend((!lossy).then(|| ansi.into_owned()));
    forms
}
