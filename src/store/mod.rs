//! The run folder: its columns, its Parquet parts, what is missing from it, and reading it back.
//!
//! No process takes a lock or talks to another. The samples are cut into fixed blocks
//! ([`BlockLayout`]), and each block is stored as a chain of parts. A part is named after its first
//! sample alone, and is published by an operation that fails when that name exists. Whoever
//! publishes a part thereby decides where the next one starts, so parts can be as long or short as
//! the model's speed suggests and still never overlap.

mod arrays;
mod blocks;
mod checksums;
mod columns;
mod encode;
mod files;
mod folder;
mod inventory;
mod manifest;
mod pages;
mod part;
mod read;
mod refined;
mod schema;
mod summary;
mod tally;
mod verify;

use std::io;
use std::path::{Path, PathBuf};

pub(crate) use blocks::{BlockLayout, Shard};
pub(crate) use encode::{Encoder, RowGroup};
pub(crate) use files::{free_space, write_file, write_parquet};
pub(crate) use folder::{Folder, Published};
pub(crate) use inventory::{Inventory, stray_files};
pub(crate) use manifest::Manifest;
pub(crate) use part::{OpenPart, PartFormat, SealedPart};
pub(crate) use read::{Run, numbers, texts};
pub(crate) use refined::{Halving, RefinedParts};
pub(crate) use schema::{Tables, distinct_names};
pub(crate) use summary::{Share, Summary};
pub(crate) use tally::Tally;

/// Raised when an older release could misread a run folder.
pub(crate) const FORMAT_VERSION: u32 = 1;

pub(crate) const SPEC_FILE: &str = "spec.toml";
pub(crate) const SUMMARY_FILE: &str = "summary.json";
pub(crate) const PLOT_FILE: &str = "plot.png";
pub(crate) const BIFURCATIONS_FILE: &str = "bifurcations.parquet";
pub(crate) const SLURM_FOLDER: &str = "slurm";
pub(crate) const SLURM_SCRIPT: &str = "slurm/job.sh";

/// A folder of parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Table {
    Samples,
    Equilibria,
    Orbits,
    Attractors,
    Refined,
}

impl Table {
    /// Those whose parts are cut alike, by the samples of the design.
    const OF_DESIGN: [Self; 4] = [Self::Samples, Self::Equilibria, Self::Orbits, Self::Attractors];

    fn all() -> impl Iterator<Item = Self> {
        Self::OF_DESIGN.into_iter().chain([Self::Refined])
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Samples => "samples",
            Self::Equilibria => "equilibria",
            Self::Orbits => "orbits",
            Self::Attractors => "attractors",
            Self::Refined => "refined",
        }
    }

    /// The part that starts at sample `start`. The padding makes name order sample order.
    fn part_path(self, dir: &Path, start: u64) -> PathBuf {
        dir.join(self.name()).join(format!("part-{start:016}.parquet"))
    }
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum StoreError {
    /// The folder is not what the command needs, and is left as it was.
    #[error("{0}")]
    Refused(String),
    #[error("cannot read {}: {cause}", path.display())]
    Read { path: PathBuf, cause: io::Error },
    /// The part's footer is sound, so only a verified inventory finds the damage.
    #[error("{} is damaged: {cause}\nRepeat {} to compute it again.", path.display(), repair(path))]
    Damaged { path: PathBuf, cause: String },
    #[error("cannot write {}: {cause}{}", path.display(), remedy(cause))]
    Write { path: PathBuf, cause: io::Error },
}

/// The command that computes a damaged part again.
fn repair(part: &Path) -> &'static str {
    match part.parent().is_some_and(|table| table.ends_with(Table::Refined.name())) {
        true => "`ecosweep refine`",
        false => "`ecosweep run` with --verify",
    }
}

/// Every command can meet these errors, so the advice names no flag.
fn remedy(cause: &io::Error) -> &'static str {
    use io::ErrorKind as Kind;
    match cause.kind() {
        Kind::StorageFull | Kind::QuotaExceeded | Kind::FileTooLarge => {
            "\nMake room, then repeat the command. A run keeps what it has finished."
        }
        Kind::PermissionDenied | Kind::ReadOnlyFilesystem | Kind::NotADirectory => {
            "\nMake the folder writable, or write to another one."
        }
        _ => "",
    }
}

/// Names the file that an I/O error is about.
trait AtPath<T> {
    fn reading(self, path: &Path) -> Result<T, StoreError>;
    fn writing(self, path: &Path) -> Result<T, StoreError>;
}

impl<T> AtPath<T> for io::Result<T> {
    fn reading(self, path: &Path) -> Result<T, StoreError> {
        self.map_err(|cause| StoreError::Read { path: path.into(), cause })
    }

    fn writing(self, path: &Path) -> Result<T, StoreError> {
        self.map_err(|cause| StoreError::Write { path: path.into(), cause })
    }
}

impl<T> AtPath<T> for parquet::errors::Result<T> {
    fn reading(self, path: &Path) -> Result<T, StoreError> {
        self.map_err(io_cause).reading(path)
    }

    fn writing(self, path: &Path) -> Result<T, StoreError> {
        self.map_err(io_cause).writing(path)
    }
}

/// Digs out the system's own error, whose kind says whether the disk is full.
fn io_cause(error: parquet::errors::ParquetError) -> io::Error {
    match error {
        parquet::errors::ParquetError::External(inner) => {
            inner.downcast().map_or_else(io::Error::other, |cause| *cause)
        }
        other => io::Error::other(other),
    }
}
