//! Writes a page as a PDF: lines as vectors, and text as text with its font embedded.
//!
//! The converters from SVG would each bring a second SVG parser and text shaper. A canvas uses only
//! plain colours, dashes and rectangular clips, so its laid-out tree is written here directly.

use std::collections::BTreeMap;
use std::io::Write;

use flate2::write::ZlibEncoder;
use pdf_writer::types::{CidFontType, FontFlags, LineJoinStyle, SystemInfo, UnicodeCmap};
use pdf_writer::{Content, Filter, Finish, Name, Pdf, Rect as PdfRect, Ref, Str};
use resvg::tiny_skia::{PathSegment, Point, Transform};
use resvg::usvg::{self, Node, Paint};
use skrifa::instance::{LocationRef, Size as FontSize};
use skrifa::{GlyphId, MetadataProvider};

use super::font::Typeface;
use super::size::{DOTS_PER_INCH, Size};
use super::subset::subset;

const POINTS_PER_INCH: f32 = 72.0;
/// A PDF gives a font's measures in thousandths of its size.
const GLYPH_UNITS: f32 = 1000.0;
/// Says that text is written as the font's own glyph numbers.
const IDENTITY: SystemInfo =
    SystemInfo { registry: Str(b"Adobe"), ordering: Str(b"Identity"), supplement: 0 };

/// A block of pixels that lies beneath the shapes.
pub(super) struct PdfImage {
    /// In pixels of the page, from its top left corner.
    pub(super) corner: [usize; 2],
    pub(super) size: [usize; 2],
    pub(super) rgb: Vec<u8>,
}

/// The text that each glyph in use stands for, so that it can be searched and copied.
type GlyphTexts = BTreeMap<u16, String>;

pub(super) fn write(size: Size, images: &[PdfImage], shapes: &usvg::Tree) -> Vec<u8> {
    let (mut pdf, mut next) = (Pdf::new(), Ref::new(1));
    let [catalog, pages, page, stream] = [(); 4].map(|()| next.bump());
    let scale = POINTS_PER_INCH / DOTS_PER_INCH as f32;
    let [width, height] = [size.width, size.height].map(|pixels| pixels as f32 * scale);

    let mut painter = Painter { content: Content::new(), glyphs: BTreeMap::new() };
    // From here on, lengths are pixels and run down from the top, as in the tree.
    painter.content.transform([scale, 0.0, 0.0, -scale, 0.0, height]);
    painter.content.set_line_join(LineJoinStyle::RoundJoin);
    let mut image_ids = Vec::new();
    for PdfImage { corner, size, rgb } in images {
        let (name, id) = (format!("Image{}", image_ids.len()), next.bump());
        let packed = deflated(rgb);
        let mut image = pdf.image_xobject(id, &packed);
        image.width(size[0] as i32).height(size[1] as i32).bits_per_component(8);
        image.color_space().device_rgb();
        image.filter(Filter::FlateDecode);
        let ([left, top], [across, down]) = (corner.map(|at| at as f32), size.map(|n| n as f32));
        painter.content.save_state().transform([across, 0.0, 0.0, -down, left, top + down]);
        painter.content.x_object(Name(name.as_bytes())).restore_state();
        image_ids.push((name, id));
    }
    painter.group(shapes.root());
    let Painter { content, glyphs } = painter;
    let fonts: Vec<_> =
        glyphs.iter().map(|(&face, used)| (face, embed(&mut pdf, &mut next, face, used))).collect();

    pdf.catalog(catalog).pages(pages);
    pdf.pages(pages).kids([page]).count(1);
    pdf.stream(stream, &deflated(&content.finish())).filter(Filter::FlateDecode);
    let mut page = pdf.page(page);
    page.parent(pages).media_box(PdfRect::new(0.0, 0.0, width, height)).contents(stream);
    let mut resources = page.resources();
    resources.fonts().pairs(fonts.iter().map(|&(face, id)| (font_name(face), id)));
    resources.x_objects().pairs(image_ids.iter().map(|(name, id)| (Name(name.as_bytes()), *id)));
    resources.finish();
    page.finish();
    pdf.finish()
}

struct Painter {
    content: Content,
    glyphs: BTreeMap<Typeface, GlyphTexts>,
}

impl Painter {
    fn group(&mut self, group: &usvg::Group) {
        self.content.save_state().transform(matrix(group.transform()));
        for node in group.clip_path().iter().flat_map(|clip| clip.root().children()) {
            if let Node::Path(path) = node {
                self.outline(path);
                self.content.clip_nonzero().end_path();
            }
        }
        for node in group.children() {
            match node {
                Node::Group(group) => self.group(group),
                Node::Path(path) => self.path(path),
                Node::Text(text) => self.text(text),
                Node::Image(_) => {}
            }
        }
        self.content.restore_state();
    }

    fn path(&mut self, path: &usvg::Path) {
        if let Some([red, green, blue]) = path.fill().map(|fill| rgb(fill.paint())) {
            self.content.set_fill_rgb(red, green, blue);
        }
        if let Some(stroke) = path.stroke() {
            let ([red, green, blue], dashes) = (rgb(stroke.paint()), stroke.dasharray());
            self.content.set_stroke_rgb(red, green, blue).set_line_width(stroke.width().get());
            self.content.set_dash_pattern(dashes.into_iter().flatten().copied(), 0.0);
        }
        self.outline(path);
        match (path.fill(), path.stroke()) {
            (Some(_), Some(_)) => self.content.fill_nonzero_and_stroke(),
            (Some(_), None) => self.content.fill_nonzero(),
            (None, Some(_)) => self.content.stroke(),
            (None, None) => self.content.end_path(),
        };
    }

    fn outline(&mut self, path: &usvg::Path) {
        let mut at = Point::zero();
        for segment in path.data().segments() {
            let [first, second, end] = match segment {
                PathSegment::MoveTo(to) => {
                    at = to;
                    self.content.move_to(to.x, to.y);
                    continue;
                }
                PathSegment::LineTo(to) => {
                    at = to;
                    self.content.line_to(to.x, to.y);
                    continue;
                }
                PathSegment::Close => {
                    self.content.close_path();
                    continue;
                }
                PathSegment::CubicTo(first, second, end) => [first, second, end],
                // A PDF has only cubics. This one is the same curve.
                PathSegment::QuadTo(control, end) => {
                    let handle = |from: Point| {
                        Point::from_xy(
                            (from.x + 2.0 * control.x) / 3.0,
                            (from.y + 2.0 * control.y) / 3.0,
                        )
                    };
                    [handle(at), handle(end), end]
                }
            };
            self.content.cubic_to(first.x, first.y, second.x, second.y, end.x, end.y);
            at = end;
        }
    }

    fn text(&mut self, text: &usvg::Text) {
        for span in text.layouted() {
            let Some([red, green, blue]) = span.fill.as_ref().map(|fill| rgb(fill.paint())) else {
                continue;
            };
            self.content.set_fill_rgb(red, green, blue).begin_text();
            let mut current = None;
            for glyph in &span.positioned_glyphs {
                let (face, id) = (Typeface::of_key(glyph.font), glyph.id.0 as u16);
                self.glyphs
                    .entry(face)
                    .or_default()
                    .entry(id)
                    .or_insert_with(|| glyph.text.clone());
                if current.replace(face) != Some(face) {
                    self.content.set_font(font_name(face), glyph.font_size());
                }
                // The layout's transform takes the font's own units, and a PDF's takes its size.
                let units = f32::from(face.units_per_em()) / glyph.font_size();
                self.content
                    .set_text_matrix(matrix(glyph.outline_transform().pre_scale(units, units)));
                self.content.show(Str(&id.to_be_bytes()));
            }
            self.content.end_text();
        }
    }
}

/// Six capitals and a plus before its name mark a font as a subset.
fn font_name(face: Typeface) -> Name<'static> {
    Name(match face {
        Typeface::Upright => b"ECOSWA+DejaVuSans",
        Typeface::Italic => b"ECOSWB+DejaVuSans-Oblique",
    })
}

/// Embeds the `used` glyphs of a font, and gives the object that a page refers to it by.
fn embed(pdf: &mut Pdf, next: &mut Ref, face: Typeface, used: &GlyphTexts) -> Ref {
    /// In degrees, as DejaVu Sans Oblique leans.
    const SLANT: f32 = -11.0;
    /// The width of an upright stem. Readers need it only to fake a font that is not embedded.
    const STEM: f32 = 90.0;
    let [outer, inner, descriptor, file, texts] = [(); 5].map(|()| next.bump());
    let (name, font, units) = (font_name(face), face.font(), FontSize::new(GLYPH_UNITS));
    let mut type0 = pdf.type0_font(outer);
    type0.base_font(name).encoding_predefined(Name(b"Identity-H"));
    type0.descendant_font(inner).to_unicode(texts);
    type0.finish();

    let mut cid = pdf.cid_font(inner);
    cid.subtype(CidFontType::Type2).base_font(name).system_info(IDENTITY);
    cid.font_descriptor(descriptor).cid_to_gid_map_predefined(Name(b"Identity"));
    let (mut widths, advances) = (cid.widths(), font.glyph_metrics(units, LocationRef::default()));
    let mut cmap = UnicodeCmap::new(Name(b"Texts"), IDENTITY);
    for (&id, text) in used {
        widths.consecutive(id, advances.advance_width(GlyphId::from(id)));
        if !text.is_empty() {
            cmap.pair_with_multiple(id, text.chars());
        }
    }
    widths.finish();
    cid.finish();
    pdf.cmap(texts, &cmap.finish());

    let metrics = font.metrics(units, LocationRef::default());
    let bounds = metrics.bounds.unwrap_or_default();
    pdf.font_descriptor(descriptor)
        .name(name)
        .flags(FontFlags::SYMBOLIC)
        .bbox(PdfRect::new(bounds.x_min, bounds.y_min, bounds.x_max, bounds.y_max))
        .italic_angle(if face == Typeface::Italic { SLANT } else { 0.0 })
        .ascent(metrics.ascent)
        .descent(metrics.descent)
        .cap_height(metrics.cap_height.unwrap_or(metrics.ascent))
        .stem_v(STEM)
        .font_file2(file);
    let bytes = subset(face, used.keys().copied().map(GlyphId::from));
    let packed = deflated(&bytes);
    pdf.stream(file, &packed)
        .filter(Filter::FlateDecode)
        .pair(Name(b"Length1"), bytes.len() as i32);
    outer
}

fn matrix(Transform { sx, ky, kx, sy, tx, ty }: Transform) -> [f32; 6] {
    [sx, ky, kx, sy, tx, ty]
}

fn rgb(paint: &Paint) -> [f32; 3] {
    let Paint::Color(usvg::Color { red, green, blue }) = *paint else { return [0.0; 3] };
    [red, green, blue].map(|channel| f32::from(channel) / f32::from(u8::MAX))
}

fn deflated(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = ZlibEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).expect("it is written to memory")
}
