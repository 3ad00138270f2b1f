//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use arrow::array::RecordBatch;
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, ZstdLevel};
use parquet::file::properties::WriterProperties;

use super::{AtPath, StoreError};

const DRAFT_PREFIX: &str = ".ecosweep-draft-";

/// A file under a temporary name, which is removed on drop.
pub(super) struct Draft {
    path: PathBuf,
}

impl Draft {
    pub(super) fn create(dir: &Path) -> io::Result<(Self, File)> {
        // Process ids repeat between the nodes of a cluster, so the name is random.
        let name =
            format!("{DRAFT_PREFIX}{:016x}", RandomState::new().hash_one(std::process::id()));
        let path = dir.join(name);
        let file = File::create_new(&path)?;
        Ok((Self { path }, file))
    }

    fn holding(dir: &Path, bytes: &[u8]) -> io::Result<Self> {
        let (draft, mut file) = Self::create(dir)?;
        file.write_all(bytes).map(|()| draft)
    }

    pub(super) fn replace(self, target: &Path) -> io::Result<()> {
        fs::rename(&self.path, target)
    }

    /// Gives the file the name `target`, unless that exists. Of several processes, one succeeds.
    pub(super) fn claim(self, target: &Path) -> io::Result<bool> {
        match fs::hard_link(&self.path, target) {
            Ok(()) => Ok(true),
            Err(_) if target.exists() => Ok(false),
            // FAT and some network drives have no hard links. Two processes on the same samples can
            // then both pass the test above, and any overlap is later found and computed again.
            Err(_) => self.replace(target).map(|()| true),
        }
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // After a rename there is nothing to remove, and any other leftover is swept up later.
        let _ = fs::remove_file(&self.path);
    }
}

pub(super) fn is_draft(name: &str) -> bool {
    name.starts_with(DRAFT_PREFIX)
}

/// Writes `path` so that no reader sees half of it.
pub(crate) fn write_file(path: &Path, bytes: &[u8]) -> Result<(), StoreError> {
    place(path, bytes, |draft| draft.replace(path))
}

/// Writes `path` unless it exists, and says whether it did.
pub(super) fn claim_file(path: &Path, bytes: &[u8]) -> Result<bool, StoreError> {
    place(path, bytes, |draft| draft.claim(path))
}

fn place<T>(
    path: &Path,
    bytes: &[u8],
    name: impl Fn(Draft) -> io::Result<T>,
) -> Result<T, StoreError> {
    /// A process that finishes the run at the same moment sweeps up all drafts, once.
    const WRITE_ATTEMPTS: usize = 8;
    let attempt = || Draft::holding(path.parent().unwrap_or(Path::new("")), bytes).and_then(&name);
    let swept =
        |result: &io::Result<T>| matches!(result, Err(e) if e.kind() == ErrorKind::NotFound);
    let result = (1..WRITE_ATTEMPTS).map(|_| attempt()).find(|result| !swept(result));
    result.unwrap_or_else(attempt).writing(path)
}

/// Writes one batch, of any column types, as a Parquet file.
pub(crate) fn write_parquet(path: &Path, batch: &RecordBatch) -> Result<(), StoreError> {
    let encode = || {
        let zstd = Compression::ZSTD(ZstdLevel::default());
        let properties = WriterProperties::builder().set_compression(zstd).build();
        let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties))?;
        writer.write(batch)?;
        writer.into_inner()
    };
    write_file(path, &encode().writing(path)?)
}

/// Removes a file that may be gone already.
pub(super) fn remove(path: &Path) -> Result<(), StoreError> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        other => other.writing(path),
    }
}

/// The names in a folder that may not exist.
pub(super) fn names_in(dir: &Path) -> Result<Vec<String>, StoreError> {
    match fs::read_dir(dir) {
        Err(e) if matches!(e.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(vec![]),
        entries => {
            let names = entries.reading(dir)?.map(|entry| Ok(entry?.file_name()));
            let names = names.collect::<io::Result<Vec<_>>>().reading(dir)?;
            Ok(names.iter().map(|name| name.to_string_lossy().into_owned()).collect())
        }
    }
}

/// Asks for a file or a folder's entries to reach the disk. Not every system can do so for a
/// folder, and what is lost without it is computed again.
pub(super) fn sync(path: &Path) {
    let _ = File::open(path).and_then(|file| file.sync_all());
}

/// Waits until a file's bytes are on the disk. Some file systems cannot tell, such as an SMB share
/// on a Mac, and the file's checksums must then do.
pub(super) fn sync_data(file: &File) -> io::Result<()> {
    let is_unsupported = |error: &io::Error| {
        #[cfg(unix)]
        if matches!(error.raw_os_error(), Some(libc::ENOTSUP | libc::ENOTTY)) {
            return true;
        }
        matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::InvalidInput)
    };
    file.sync_data().or_else(|error| if is_unsupported(&error) { Ok(()) } else { Err(error) })
}

/// The bytes that are free on the disk of `dir`, which need not exist yet. Nothing if the system
/// does not tell: ramfs and some FUSE mounts report a size of zero.
pub(crate) fn free_space(dir: &Path) -> Option<u64> {
    let dir = std::path::absolute(dir).ok()?;
    let disk = fs4::statvfs(dir.ancestors().find(|path| path.exists())?).ok()?;
    (disk.total_space() > 0).then(|| disk.available_space())
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_cannot_be_synced_is_no_error() {
        let file = File::create("/dev/null").unwrap();
        assert!(file.sync_data().is_err() && sync_data(&file).is_ok());
    }

    /// `scripts/check_full_disk.sh` runs a sweep on such a file system.
    #[test]
    fn a_file_system_without_a_size_is_not_full() {
        assert_eq!(free_space(Path::new("/proc/results")), None);
        assert!(free_space(&std::env::temp_dir()).is_some());
    }
}
