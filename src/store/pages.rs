//! Writes a column's pages, each under a header with its CRC-32.
//!
//! The `parquet` crate checks these checksums as it reads, but cannot write them. A header is a
//! few whole numbers in Thrift's compact protocol, as `PageHeader` in parquet.thrift defines it.

use parquet::column::page::{CompressedPage, Page, PageWriteSpec, PageWriter};
use parquet::errors::{ParquetError, Result};

/// Thrift's marks for the types of a field, and for the end of a struct.
const I32: u8 = 5;
const STRUCT: u8 = 12;
const STOP: u8 = 0;

/// Appends pages to a column chunk in memory.
pub(super) struct ChecksummedPages<'a>(pub(super) &'a mut Vec<u8>);

impl PageWriter for ChecksummedPages<'_> {
    fn write_page(&mut self, page: CompressedPage) -> Result<PageWriteSpec> {
        let size = |bytes: usize| {
            i32::try_from(bytes).map_err(|_| ParquetError::General("a page exceeds 2 GB".into()))
        };
        let (out, values) = (&mut *self.0, page.num_values() as i32);
        let start = out.len();
        let (plain, packed) = (size(page.uncompressed_size())?, size(page.compressed_size())?);
        let checksum = crc32fast::hash(page.data()) as i32;
        next_fields(&[page.page_type() as i32, plain, packed, checksum], out);
        // After the fourth field, a data page has the fifth and a dictionary the seventh.
        match *page.compressed_page() {
            Page::DataPage { encoding, def_level_encoding, rep_level_encoding, .. } => {
                let [own, definition, repetition] =
                    [encoding, def_level_encoding, rep_level_encoding].map(|it| it as i32);
                out.push(1 << 4 | STRUCT);
                next_fields(&[values, own, definition, repetition], out);
            }
            Page::DictionaryPage { encoding, .. } => {
                out.push(3 << 4 | STRUCT);
                next_fields(&[values, encoding as i32], out);
            }
            Page::DataPageV2 { .. } => return Err(ParquetError::NYI("pages of version 2".into())),
        }
        out.extend([STOP, STOP]);
        let header = out.len() - start;
        out.extend(page.data());
        Ok(PageWriteSpec {
            page_type: page.page_type(),
            uncompressed_size: header + page.uncompressed_size(),
            compressed_size: header + page.compressed_size(),
            num_values: page.num_values(),
            offset: start as u64,
            bytes_written: (out.len() - start) as u64,
        })
    }

    fn close(&mut self) -> Result<()> {
        Ok(())
    }
}

/// Each field starts with how far its number is past the last one's, and with its type.
fn next_fields(values: &[i32], out: &mut Vec<u8>) {
    for &value in values {
        out.push(1 << 4 | I32);
        let zigzag = (value << 1) ^ (value >> 31);
        varint(zigzag as u32 as usize, out);
    }
}

pub(super) fn varint(mut value: usize, out: &mut Vec<u8>) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}
