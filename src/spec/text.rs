//! A spec's text, held apart from its file so that it can be read again with other overrides.

use std::path::{Path, PathBuf};

use super::read::{self, Stage};
use super::source::Source;
use super::{MAX_FILE_BYTES, Spec, SpecError, encoding};

#[derive(Clone, Debug)]
pub(crate) struct SpecText {
    source: Source,
    /// Paths in the spec are relative to this.
    pub(crate) folder: PathBuf,
    /// Any guess at the file's encoding.
    notices: Vec<String>,
}

impl SpecText {
    /// Paths in `text` are relative to the working folder.
    pub(crate) fn new(text: &str) -> Result<Self, SpecError> {
        if text.len() as u64 > MAX_FILE_BYTES {
            return Err(encoding::too_large("the spec").into());
        }
        let source = Source::new("spec".into(), text);
        Ok(Self { source, folder: PathBuf::new(), notices: Vec::new() })
    }

    pub(crate) fn of_file(path: &Path) -> Result<Self, SpecError> {
        let mut notices = Vec::new();
        let text = encoding::decode(&encoding::read_small(path)?, path, &mut notices)?;
        let source = Source::new(path.display().to_string(), &text);
        Ok(Self { source, folder: path.parent().unwrap_or(path).into(), notices })
    }

    /// Reads the spec, and the files that it names as they are now.
    pub(crate) fn spec(&self, overrides: &[&str]) -> Result<Spec, SpecError> {
        self.spec_at(Stage::ToRun, overrides)
    }

    pub(super) fn spec_at(&self, stage: Stage, overrides: &[&str]) -> Result<Spec, SpecError> {
        // A wrong guess at the encoding may be the very cause of an error.
        let with_guess = |SpecError(text)| {
            SpecError(self.notices.iter().fold(text, |text, notice| text + "\n  = note: " + notice))
        };
        let mut spec =
            read::spec(self.source.clone(), overrides, &self.folder, stage).map_err(with_guess)?;
        spec.notices.splice(..0, self.notices.iter().cloned());
        Ok(spec)
    }

    /// The text after `overrides`, with its comments and its paths as they were.
    #[cfg(feature = "python")]
    pub(crate) fn edited(&self, overrides: &[&str]) -> Result<String, SpecError> {
        let mut source = self.source.clone();
        super::overrides::apply(&mut source, overrides).map_err(|it| source.error(it))?;
        Ok(source.text)
    }
}
