//! Two CRC-32s in a part's footer, which between them cover every byte of the file.
//!
//! Parquet's own checksums leave out the pages' headers and the footer. One of ours is of all that
//! precedes the footer. The other is of the footer, with its own digits as zeros, and so can be
//! checked without reading any rows.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use crc32fast::Hasher;
use parquet::errors::Result;
use parquet::file::metadata::{KeyValue, ParquetMetaData, ParquetMetaDataReader};
use parquet::file::writer::SerializedFileWriter;

use crate::spec::contain_panic;

const CHECKSUMS_KEY: &str = "ecosweep.crc32";
/// A file ends with the length of its metadata in four bytes, and with this.
const MAGIC: &[u8; 4] = b"PAR1";
const ENDING_BYTES: usize = 8;
/// Large enough that a network file system is not asked for small pieces.
const READ_BUFFER: usize = 1 << 20;

fn spelt(data: u32, footer: u32) -> String {
    format!("data:{data:08x} footer:{footer:08x}")
}

/// Overwrites the last `old` in `footer`. The spec's text, which could hold it too, comes earlier.
fn replace_last(footer: &mut [u8], old: &str, new: &str) -> Option<()> {
    let start = footer.windows(old.len()).rposition(|window| window == old.as_bytes())?;
    footer[start..start + old.len()].copy_from_slice(new.as_bytes());
    Some(())
}

/// The length of the footer, from the bytes that end it.
fn footer_len(bytes: &[u8]) -> Option<usize> {
    let (_, length) = bytes.strip_suffix(MAGIC)?.split_last_chunk()?;
    (u32::from_le_bytes(*length) as usize).checked_add(ENDING_BYTES)
}

/// Sums the bytes on their way to `file`.
pub(super) struct SummingWriter<W> {
    file: W,
    data: Hasher,
    /// The end of the file, which is held back until its checksums are filled in.
    ending: Option<Vec<u8>>,
}

impl<W: Write> SummingWriter<W> {
    pub(super) fn new(file: W) -> Self {
        Self { file, data: Hasher::new(), ending: None }
    }
}

impl<W: Write> Write for SummingWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Some(ending) = &mut self.ending {
            return ending.write(bytes);
        }
        let written = self.file.write(bytes)?;
        self.data.update(&bytes[..written]);
        Ok(written)
    }

    /// Only [`finish`] needs the bytes to have reached the file.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Writes the footer, with the checksums as its last key.
pub(super) fn finish(
    writer: &mut SerializedFileWriter<SummingWriter<impl Write + Send>>,
) -> Result<()> {
    writer.append_key_value_metadata(KeyValue::new(CHECKSUMS_KEY.into(), spelt(0, 0)));
    writer.inner_mut().ending = Some(Vec::new());
    writer.finish()?;
    let sink = writer.inner_mut();
    let mut ending = sink.ending.take().unwrap_or_default();
    let start = ending.len() - footer_len(&ending).expect("the footer was just written");
    let (last_data, footer) = ending.split_at_mut(start);
    sink.data.update(last_data);
    let data = sink.data.clone().finalize();
    replace_last(footer, &spelt(0, 0), &spelt(data, 0));
    replace_last(footer, &spelt(data, 0), &spelt(data, crc32fast::hash(footer)));
    sink.file.write_all(&ending)?;
    Ok(sink.file.flush()?)
}

/// What a sound footer says of the bytes before it.
#[derive(Clone, Copy, Debug)]
pub(super) struct DataChecksum {
    bytes: u64,
    crc: u32,
}

impl DataChecksum {
    pub(super) fn matches(self, file: &File) -> io::Result<bool> {
        let mut sink = SummingWriter::new(io::sink());
        let mut data = io::BufReader::with_capacity(READ_BUFFER, file.take(self.bytes));
        io::copy(&mut data, &mut sink)?;
        Ok(sink.data.finalize() == self.crc)
    }
}

/// The footer of a Parquet file, and its data's checksum if it has one. Nothing if the footer is
/// cut short or damaged.
pub(super) fn read_footer(
    mut file: &File,
) -> io::Result<Option<(ParquetMetaData, Option<DataChecksum>)>> {
    let size = file.metadata()?.len();
    let mut read_last = |len: usize| {
        let Some(start) = size.checked_sub(len as u64) else { return Ok(Vec::new()) };
        let mut bytes = vec![0; len];
        file.seek(SeekFrom::Start(start))?;
        file.read_exact(&mut bytes).map(|()| bytes)
    };
    let Some(len) = footer_len(&read_last(ENDING_BYTES)?) else { return Ok(None) };
    let footer = read_last(len)?;
    Ok(parse(footer, size))
}

fn parse(mut footer: Vec<u8>, file_size: u64) -> Option<(ParquetMetaData, Option<DataChecksum>)> {
    let thrift = &footer[..footer.len().checked_sub(ENDING_BYTES)?];
    let metadata = contain_panic(|| ParquetMetaDataReader::decode_metadata(thrift))?.ok()?;
    let Some(written) = footer_value(&metadata, CHECKSUMS_KEY) else {
        return Some((metadata, None));
    };
    let (digits, _) = written.strip_prefix("data:")?.split_once(' ')?;
    let crc = u32::from_str_radix(digits, 16).ok()?;
    let blank = Some(spelt(crc, 0)).filter(|blank| blank.len() == written.len())?;
    replace_last(&mut footer, written, &blank)?;
    let data = DataChecksum { bytes: file_size - footer.len() as u64, crc };
    (written == spelt(crc, crc32fast::hash(&footer))).then_some((metadata, Some(data)))
}

pub(super) fn footer_value<'a>(metadata: &'a ParquetMetaData, key: &str) -> Option<&'a str> {
    let pairs = metadata.file_metadata().key_value_metadata()?;
    pairs.iter().find(|pair| pair.key == key)?.value.as_deref()
}
