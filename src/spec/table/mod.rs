//! `sampling.table`: a file whose rows take the place of draws.
//!
//! The file is read once, checked, and copied as plain numbers to an unnamed temporary file. Any
//! thread can then read any rows, in constant memory, even if the user's file changes meanwhile.

mod header;
mod parquet;
mod text;

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tempfile::SpooledTempFile;

use super::SpecError;
use super::array::FileForm;
use super::encoding::unreadable;
use crate::expr::parse::Mistake;
use header::InputMatcher;

/// A copy up to this size stays in memory, so a small table needs no temporary folder.
const IN_MEMORY_BYTES: usize = 4 << 20;

/// The file to which the Python package writes a data frame. It is temporary, so a run folder keeps
/// a copy of a table with this name, where it would otherwise keep only the path.
pub(crate) const FRAME_FILE: &str = "ecosweep-frame.parquet";

/// What a run folder remembers of its table.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Contents {
    /// The inputs that the table gives.
    pub(crate) columns: Vec<String>,
    pub(crate) rows: u64,
    /// SHA-256 of those columns' values, row by row, as little-endian doubles.
    pub(crate) sha256: String,
}

#[derive(Debug)]
pub(crate) struct SamplingTable {
    form: FileForm,
    pub(crate) contents: Contents,
    /// Empty until the first read, if the table is known from a run folder.
    copy: Mutex<Option<SpooledTempFile>>,
}

impl SamplingTable {
    /// Reads the columns that are among `inputs`.
    pub(super) fn read(
        mut form: FileForm,
        inputs: &[&str],
        notices: &mut Vec<String>,
    ) -> Result<Self, Mistake> {
        let (contents, copy) = copy(&form, inputs, notices)?;
        form.path = form.path.canonicalize().map_err(|error| unreadable(&form.path, error))?;
        Ok(Self { form, contents, copy: Mutex::new(Some(copy)) })
    }

    pub(super) fn remembered(form: FileForm, contents: Contents) -> Self {
        Self { form, contents, copy: Mutex::new(None) }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.form.path
    }

    /// Appends the values of `rows`, row by row.
    pub(crate) fn extend(&self, rows: Range<u64>, values: &mut Vec<f64>) -> Result<(), SpecError> {
        let row_bytes = (self.contents.columns.len() * size_of::<f64>()) as u64;
        let mut bytes = vec![0; ((rows.end - rows.start) * row_bytes) as usize];
        {
            let mut copy = self.copy.lock().unwrap_or_else(PoisonError::into_inner);
            let copy = match &mut *copy {
                Some(copy) => copy,
                empty => empty.insert(self.read_again()?),
            };
            let sought = copy.seek(SeekFrom::Start(rows.start * row_bytes));
            sought.and_then(|_| copy.read_exact(&mut bytes)).map_err(no_room)?;
        }
        values.extend(bytes.as_chunks().0.iter().copied().map(f64::from_le_bytes));
        Ok(())
    }

    fn read_again(&self) -> Result<SpooledTempFile, Mistake> {
        let inputs: Vec<&str> = self.contents.columns.iter().map(String::as_str).collect();
        let (contents, copy) = copy(&self.form, &inputs, &mut Vec::new())?;
        if contents != self.contents {
            return Err(Mistake::new(format!(
                "{} has changed since the run",
                self.path().display()
            )));
        }
        Ok(copy)
    }
}

fn no_room(error: io::Error) -> Mistake {
    let folder = std::env::temp_dir();
    Mistake::new(format!("cannot keep a copy of the table in {}: {error}", folder.display()))
        .help("point TMPDIR at a folder with room for 8 bytes a cell")
}

/// Takes the values of a table, row by row.
struct Copier {
    file: SpooledTempFile,
    hash: Sha256,
    bytes: u64,
}

impl Write for Copier {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write_all(bytes)?;
        self.hash.update(bytes);
        self.bytes += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

fn copy(
    form: &FileForm,
    inputs: &[&str],
    notices: &mut Vec<String>,
) -> Result<(Contents, SpooledTempFile), Mistake> {
    let (path, matcher) = (&form.path, InputMatcher::new(inputs));
    let mut magic = Vec::new();
    let opened = File::open(path).and_then(|file| {
        (&file).take(4).read_to_end(&mut magic)?;
        (&file).rewind()?;
        Ok(file)
    });
    let file = opened.map_err(|error| unreadable(path, error))?;
    let copy = SpooledTempFile::new(IN_MEMORY_BYTES);
    let mut copier = BufWriter::new(Copier { file: copy, hash: Sha256::new(), bytes: 0 });
    let mut keep = |value: f64| copier.write_all(&value.to_le_bytes()).map_err(no_room);
    let columns = match &magic[..] {
        b"PAR1" if form.selection.sheet.is_some() || form.selection.range.is_some() => {
            let message = format!("{} is Parquet, which has no sheets or ranges", path.display());
            return Err(Mistake::new(message).help("give just its path"));
        }
        b"PAR1" => parquet::read(file, path, &matcher, notices, &mut keep)?,
        _ => text::read(file, form, &matcher, notices, &mut keep)?,
    };
    let copier = copier.into_inner().map_err(|error| no_room(error.into_error()))?;
    let rows = copier.bytes / (columns.len() * size_of::<f64>()) as u64;
    if rows == 0 {
        return Err(Mistake::new(format!("{} has no rows under its header", path.display())));
    }
    let sha256 = copier.hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect();
    let columns = columns.into_iter().map(|column| column.input).collect();
    Ok((Contents { columns, rows, sha256 }, copier.file))
}
