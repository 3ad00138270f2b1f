//! From a file's bytes to text: a byte-order mark first, then UTF-8, then a guess with a notice.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::MAX_FILE_BYTES;
use crate::expr::parse::Mistake;

pub(super) fn unreadable(path: &Path, error: impl std::fmt::Display) -> Mistake {
    Mistake::new(format!("cannot read {}: {error}", path.display()))
}

pub(super) fn too_large(what: &str) -> Mistake {
    Mistake::new(format!("{what} is larger than the limit of {} MiB", MAX_FILE_BYTES >> 20))
        .help("long lists of values belong in a file named by `sampling.table`")
}

pub(super) fn read_small(path: &Path) -> Result<Vec<u8>, Mistake> {
    let mut bytes = Vec::new();
    let read = |file: File| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes);
    let len =
        File::open(path).and_then(read).map_err(|error: io::Error| unreadable(path, error))?;
    if len as u64 > MAX_FILE_BYTES {
        Err(too_large(&path.display().to_string()))
    } else {
        Ok(bytes)
    }
}

pub(super) fn decode(
    bytes: &[u8],
    path: &Path,
    notices: &mut Vec<String>,
) -> Result<String, Mistake> {
    Ok(detect(bytes, path, notices)?.decode(bytes).0.into_owned())
}

/// The encoding of the file that starts with `head`.
pub(super) fn detect(
    head: &[u8],
    path: &Path,
    notices: &mut Vec<String>,
) -> Result<&'static Encoding, Mistake> {
    let file = path.display();
    let refuse = |kind: &str, help: &str| Err(Mistake::new(format!("{file} is {kind}")).help(help));
    let zeros = |parity: usize| head.iter().skip(parity).step_by(2).filter(|&&b| b == 0).count();
    // In UTF-16, text that is mostly ASCII has a zero in most of its high bytes.
    let most = head.len() / 4;
    match head {
        [b'P', b'K', 3, 4, ..] => {
            refuse("a workbook, a document or a zip archive", "save it as plain text")
        }
        [0xD0, 0xCF, 0x11, 0xE0, ..] => refuse(
            "an .xls workbook, a document, or protected by a password",
            "save it as plain text, or a table as CSV or as .xlsx without a password",
        ),
        [0x1F, 0x8B, ..] => refuse("compressed", "unpack it with gunzip"),
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => refuse("UTF-32", "save it as UTF-8"),
        [0xEF, 0xBB, 0xBF, ..] => Ok(UTF_8),
        [0xFF, 0xFE, ..] => Ok(UTF_16LE),
        [0xFE, 0xFF, ..] => Ok(UTF_16BE),
        _ if zeros(1) > most && zeros(0) <= most => Ok(UTF_16LE),
        _ if zeros(0) > most && zeros(1) <= most => Ok(UTF_16BE),
        _ if head.contains(&0) => refuse("not text", "save it as UTF-8"),
        // A character that the end of `head` cuts short is no evidence against UTF-8.
        _ if str::from_utf8(head).is_err_and(|error| error.error_len().is_some()) => {
            notices.push(format!(
                "{file} is not UTF-8 and was read as Windows-1252: \
                 if a name looks wrong, save the file as UTF-8"
            ));
            Ok(WINDOWS_1252)
        }
        _ => Ok(UTF_8),
    }
}
