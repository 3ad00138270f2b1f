//! Cuts a font down to the outlines that one picture uses, to about a tenth of its size.
//!
//! Glyphs keep their numbers and the unused ones become empty, so only two tables are rewritten.

use std::collections::BTreeSet;

use skrifa::raw::TableProvider;
use skrifa::raw::tables::glyf::Glyph;
use skrifa::{GlyphId, Tag};

use super::font::Typeface;

/// What browsers ask of a TrueType font, and the hinting programs, in the order of their tags.
const FONT_TABLES: [&[u8; 4]; 13] = [
    b"OS/2", b"cmap", b"cvt ", b"fpgm", b"glyf", b"head", b"hhea", b"hmtx", b"loca", b"maxp",
    b"name", b"post", b"prep",
];

pub(crate) fn subset(face: Typeface, glyphs: impl Iterator<Item = GlyphId>) -> Vec<u8> {
    let font = face.font();
    let table = |tag| font.table_data(Tag::new(tag)).map_or(&[][..], |data| data.as_bytes());
    let (Ok(offsets), Ok(outlines)) = (font.loca(None), font.glyf()) else {
        return face.data().to_vec();
    };

    let mut waiting: Vec<GlyphId> = glyphs.collect();
    let mut kept = BTreeSet::from([GlyphId::NOTDEF]);
    while let Some(id) = waiting.pop() {
        if kept.insert(id)
            && let Ok(Some(Glyph::Composite(glyph))) = offsets.get_glyf(id, &outlines)
        {
            waiting.extend(glyph.components().map(|part| part.glyph));
        }
    }
    let (mut glyf, mut loca) = (Vec::new(), vec![0; 4]);
    for id in 0..offsets.len() {
        if kept.contains(&GlyphId::new(id as u32)) {
            let offset = |id| offsets.get_raw(id).unwrap_or(0) as usize;
            glyf.extend(&table(b"glyf")[offset(id)..offset(id + 1)]);
        }
        loca.extend((glyf.len() as u32).to_be_bytes());
    }
    // Version 3 of `post` is its 32-byte header, without the glyphs' names.
    let post = [&[0, 3, 0, 0], &table(b"post")[4..32]].concat();

    // The checksum of the whole file, in `head`, would be stale. No reader needs it.
    let head = [&table(b"head")[..8], &[0; 4], &table(b"head")[12..]].concat();

    // The version, the number of tables, and three hints for a binary search among 8 to 15 of them.
    let header = [1, 0, FONT_TABLES.len() as u16, 128, 3, 16 * FONT_TABLES.len() as u16 - 128];
    let mut directory: Vec<u8> = header.into_iter().flat_map(u16::to_be_bytes).collect();
    let (start, mut body) = (directory.len() + 16 * FONT_TABLES.len(), Vec::new());
    for tag in FONT_TABLES {
        let data = match tag {
            b"glyf" => &glyf,
            b"head" => &head,
            b"loca" => &loca,
            b"post" => &post,
            _ => table(tag),
        };
        let offset = body.len();
        body.extend(data);
        body.resize(body.len().next_multiple_of(4), 0);
        let words = body[offset..].as_chunks().0.iter().map(|word| u32::from_be_bytes(*word));
        let record = [words.fold(0, u32::wrapping_add), (start + offset) as u32, data.len() as u32];
        directory.extend(tag.iter().copied().chain(record.into_iter().flat_map(u32::to_be_bytes)));
    }
    [directory, body].concat()
}

#[cfg(test)]
mod tests {
    use skrifa::instance::{LocationRef, Size};
    use skrifa::outline::pen::SvgPen;
    use skrifa::{FontRef, MetadataProvider};

    use super::*;

    fn outline(font: &FontRef, c: char) -> String {
        let mut pen = SvgPen::new();
        let glyph = font.outline_glyphs().get(font.charmap().map(c).unwrap()).unwrap();
        glyph.draw((Size::unscaled(), LocationRef::default()), &mut pen).unwrap();
        pen.to_string()
    }

    #[test]
    fn a_subset_draws_its_own_characters_and_no_others() {
        for face in [Typeface::Upright, Typeface::Italic] {
            let bytes = subset(face, "Néα".chars().filter_map(|c| face.glyph(c)));
            assert!(bytes.len() < face.data().len() / 7);
            let font = FontRef::new(&bytes).unwrap();
            "Néα".chars().for_each(|c| assert_eq!(outline(&font, c), outline(&face.font(), c)));
            assert_eq!(outline(&font, 'Z'), "");
        }
    }
}
