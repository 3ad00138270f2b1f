//! The embedded font, so that a picture looks the same on a machine that has no fonts at all.

use resvg::usvg::{Font, FontData, FontKey, FontResolver, FontStyle};
use skrifa::instance::{LocationRef, Size};
use skrifa::{FontRef, GlyphId, MetadataProvider};

/// Verdana has the same widths, for an editor that ignores an SVG's own font.
pub(crate) const FAMILY: &str = "'DejaVu Sans', Verdana, sans-serif";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Typeface {
    Upright,
    Italic,
}

impl Typeface {
    pub(crate) fn data(self) -> &'static [u8] {
        match self {
            Self::Upright => dejavu::sans::regular(),
            Self::Italic => dejavu::sans::oblique(),
        }
    }

    pub(crate) fn font(self) -> FontRef<'static> {
        FontRef::new(self.data()).expect("the embedded font is valid")
    }

    pub(super) fn of_key(key: FontKey) -> Self {
        if key.0 == 0 { Self::Upright } else { Self::Italic }
    }

    pub(super) fn units_per_em(self) -> u16 {
        self.font().metrics(Size::unscaled(), LocationRef::default()).units_per_em
    }

    pub(super) fn glyph(self, character: char) -> Option<GlyphId> {
        self.font().charmap().map(character)
    }

    /// The width of `text` at size 1.
    pub(crate) fn width(self, text: &str) -> f64 {
        let font = self.font();
        let (glyphs, metrics) =
            (font.charmap(), font.glyph_metrics(Size::new(1.0), LocationRef::default()));
        // Where the font lacks a character, a viewer's own font may need a whole em for it.
        let advance = |c: char| glyphs.map(c).and_then(|g| metrics.advance_width(g)).unwrap_or(1.0);
        text.chars().map(|c| f64::from(advance(c))).sum()
    }
}

/// Answers each of the rasteriser's requests with an embedded face.
pub(crate) struct Embedded;

impl FontResolver for Embedded {
    fn select_font(&self, font: &Font) -> Option<FontKey> {
        Some(FontKey(u64::from(font.style() != FontStyle::Normal)))
    }

    fn select_fallback(&self, _: char, _: &Font, used: &[FontKey]) -> Option<FontKey> {
        Some(FontKey(0)).filter(|upright| !used.contains(upright))
    }

    fn load(&self, key: FontKey) -> Option<FontData> {
        Some(FontData::new(Typeface::of_key(key).data(), 0))
    }
}
