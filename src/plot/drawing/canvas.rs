//! A page of shapes, text and pixels, which becomes an SVG, a PNG or a PDF.
//!
//! Lengths are in points: text has the same size in points on every page, and `Size` sets how many
//! pixels a point takes. The origin is the top left corner.

use std::collections::BTreeSet;
use std::fmt::{Arguments, Write};

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use resvg::{tiny_skia, usvg};

use super::font::{self, Typeface};
use super::palette::{Color, INK, PAPER};
use super::pdf::{self, PdfImage};
use super::size::{DOTS_PER_INCH, Size};
use super::style::Style;
use super::subset::subset;
use super::text::{Text, escaped};

/// A page has about this many square points, which keeps text legible at a journal's column width.
const PAGE_AREA: f64 = 720.0 * 540.0;

pub(crate) type PagePoint = (f64, f64);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rect {
    pub(crate) left: f64,
    pub(crate) top: f64,
    pub(crate) right: f64,
    pub(crate) bottom: f64,
}

impl Rect {
    pub(crate) fn around((x, y): PagePoint, width: f64, height: f64) -> Self {
        let (dx, dy) = (width / 2.0, height / 2.0);
        Self { left: x - dx, top: y - dy, right: x + dx, bottom: y + dy }
    }

    pub(crate) fn width(self) -> f64 {
        self.right - self.left
    }

    pub(crate) fn height(self) -> f64 {
        self.bottom - self.top
    }

    pub(crate) fn centre(self) -> PagePoint {
        ((self.left + self.right) / 2.0, (self.top + self.bottom) / 2.0)
    }

    pub(crate) fn contains(self, other: Self) -> bool {
        self.left <= other.left
            && other.right <= self.right
            && self.top <= other.top
            && other.bottom <= self.bottom
    }

    pub(crate) fn overlaps(self, other: Self) -> bool {
        self.left < other.right
            && other.left < self.right
            && self.top < other.bottom
            && other.top < self.bottom
    }

    fn svg(self) -> String {
        let (x, y, width, height) = (self.left, self.top, self.width(), self.height());
        format!(r#"x="{x:.3}" y="{y:.3}" width="{width:.3}" height="{height:.3}""#)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Stroke {
    pub(crate) color: Color,
    pub(crate) width: f64,
    /// Lengths on and off, or empty.
    pub(crate) dashes: &'static str,
}

impl Stroke {
    pub(crate) const fn solid(color: Color, width: f64) -> Self {
        Self { color, width, dashes: "" }
    }

    fn svg(self) -> String {
        let Self { color, width, dashes } = self;
        let pen = format!(r#"stroke="{color}" stroke-width="{width}""#);
        if dashes.is_empty() { pen } else { format!(r#"{pen} stroke-dasharray="{dashes}""#) }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Anchor {
    Start,
    Middle,
    End,
}

/// How to write a line of text. Its position is the middle of its height.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pen {
    pub(crate) size: f64,
    pub(crate) anchor: Anchor,
    pub(crate) color: Color,
    /// Clockwise, in degrees.
    pub(crate) angle: f64,
}

impl Pen {
    pub(crate) const fn new(size: f64, anchor: Anchor) -> Self {
        Self { size, anchor, color: INK, angle: 0.0 }
    }
}

/// Pixels that lie beneath all shapes and text, row by row from the top.
struct Raster {
    area: Rect,
    pixels: Vec<Color>,
}

pub(crate) struct Canvas {
    size: Size,
    /// Pixels to a point.
    scale: f64,
    shapes: String,
    rasters: Vec<Raster>,
    characters: BTreeSet<(Typeface, char)>,
    clips: usize,
    pub(crate) style: Style,
    /// The panels, if this is a map.
    pub(crate) maps: Vec<Rect>,
}

impl Canvas {
    /// `room` is how many ordinary pages' worth of content the page must hold.
    pub(crate) fn new(size: Size, room: f64, style: Style) -> Self {
        let scale = (f64::from(size.width) * f64::from(size.height) / (PAGE_AREA * room)).sqrt();
        let scale = size.pixels_per_point.unwrap_or(scale);
        let (shapes, rasters, characters) = Default::default();
        Self { size, scale, shapes, rasters, characters, clips: 0, style, maps: Vec::new() }
    }

    pub(crate) fn page(&self) -> Rect {
        let points = |pixels| f64::from(pixels) / self.scale;
        Rect {
            left: 0.0,
            top: 0.0,
            right: points(self.size.width),
            bottom: points(self.size.height),
        }
    }

    pub(crate) fn pixels(&self, length: f64) -> usize {
        (length * self.scale).round() as usize
    }

    /// The nearest rectangle of whole pixels, and at least one.
    pub(crate) fn snapped(&self, area: Rect) -> Rect {
        let snap = |at: f64| (at * self.scale).round() / self.scale;
        let (left, top, pixel) = (snap(area.left), snap(area.top), 1.0 / self.scale);
        let (right, bottom) = (snap(area.right), snap(area.bottom));
        Rect { left, top, right: right.max(left + pixel), bottom: bottom.max(top + pixel) }
    }

    /// Colours each pixel of a snapped `area` by its column and its row from the top.
    pub(crate) fn raster(&mut self, area: Rect, color: impl Fn(usize, usize) -> Color) {
        let (width, height) = (self.pixels(area.width()), self.pixels(area.height()));
        let mut pixels = Vec::with_capacity(width * height);
        (0..height).for_each(|row| pixels.extend((0..width).map(|column| color(column, row))));
        self.rasters.push(Raster { area, pixels });
    }

    fn push(&mut self, element: Arguments) {
        let _ = writeln!(self.shapes, "{element}");
    }

    pub(crate) fn rect(&mut self, area: Rect, fill: Option<Color>, stroke: Option<Stroke>) {
        let fill = fill.map_or("none".into(), |color| color.to_string());
        let stroke = stroke.map(Stroke::svg).unwrap_or_default();
        self.push(format_args!(r#"<rect {} fill="{fill}" {stroke}/>"#, area.svg()));
    }

    pub(crate) fn line(&mut self, points: &[PagePoint], stroke: Stroke) {
        let (points, stroke) = (listed(points), stroke.svg());
        self.push(format_args!(r#"<polyline points="{points}" fill="none" {stroke}/>"#));
    }

    pub(crate) fn polygon(&mut self, points: &[PagePoint], fill: Color) {
        self.push(format_args!(r#"<polygon points="{}" fill="{fill}"/>"#, listed(points)));
    }

    pub(crate) fn circle(
        &mut self,
        (x, y): PagePoint,
        radius: f64,
        fill: Color,
        rim: Option<Stroke>,
    ) {
        let rim = rim.map(Stroke::svg).unwrap_or_default();
        self.push(format_args!(
            r#"<circle cx="{x:.2}" cy="{y:.2}" r="{radius}" fill="{fill}" {rim}/>"#
        ));
    }

    pub(crate) fn text(&mut self, text: &Text, (x, y): PagePoint, pen: Pen) {
        /// From the middle of a capital down to the baseline, in ems.
        const BASELINE: f64 = 0.36;
        let Pen { size, anchor, color, angle } = pen;
        let anchor = ["start", "middle", "end"][anchor as usize];
        let turn = match angle {
            0.0 => String::new(),
            _ => format!(r#" transform="rotate({angle:.1} {x:.2} {y:.2})""#),
        };
        let (y, label, content) = (y + BASELINE * size, escaped(text.spelling()), text.svg(size));
        self.characters.extend(text.characters());
        self.push(format_args!(
            r#"<text x="{x:.2}" y="{y:.2}" font-size="{size}" text-anchor="{anchor}" fill="{color}"{turn} aria-label="{label}" xml:space="preserve">{content}</text>"#
        ));
    }

    /// Hides whatever `draw` puts outside `area`.
    pub(crate) fn clipped(&mut self, area: Rect, draw: impl FnOnce(&mut Self)) {
        self.clips += 1;
        let (id, area) = (self.clips, area.svg());
        self.push(format_args!(r#"<clipPath id="clip{id}"><rect {area}/></clipPath>"#));
        self.push(format_args!(r#"<g clip-path="url(#clip{id})">"#));
        draw(self);
        self.push(format_args!("</g>"));
    }

    fn document(&self, beneath: &str) -> String {
        let (Size { width, height, .. }, Rect { right, bottom, .. }) = (self.size, self.page());
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" \
             width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {right:.4} {bottom:.4}\" \
             font-family=\"{}\" stroke-linejoin=\"round\">\n{beneath}{}</svg>\n",
            font::FAMILY,
            self.shapes
        )
    }

    pub(crate) fn svg(&self) -> String {
        let mut beneath = String::from("<style>\n");
        for (face, style) in [(Typeface::Upright, "normal"), (Typeface::Italic, "italic")] {
            let used = self.characters.iter().filter(|used| used.0 == face).map(|used| used.1);
            let _ = writeln!(
                beneath,
                "@font-face {{ font-family: 'DejaVu Sans'; font-style: {style}; \
                 src: url(data:font/ttf;base64,{}) }}",
                BASE64.encode(subset(face, used.filter_map(|c| face.glyph(c))))
            );
        }
        let _ = writeln!(beneath, "</style>\n<rect {} fill=\"{PAPER}\"/>", self.page().svg());
        for Raster { area, pixels } in &self.rasters {
            let bytes: Vec<u8> = pixels.iter().flat_map(|color| color.0).collect();
            let png = encode_png(self.pixels(area.width()), &bytes, png::Compression::Balanced);
            let _ = writeln!(
                beneath,
                "<image {} preserveAspectRatio=\"none\" image-rendering=\"optimizeSpeed\" \
                 style=\"image-rendering:pixelated\" xlink:href=\"data:image/png;base64,{}\"/>",
                area.svg(),
                BASE64.encode(png)
            );
        }
        self.document(&beneath)
    }

    /// The shapes and the text, laid out.
    pub(crate) fn tree(&self) -> usvg::Tree {
        let resolvers = usvg::Resolvers { font: &font::Embedded, ..Default::default() };
        usvg::Tree::from_str(&self.document(""), &usvg::Options::default(), &resolvers)
            .expect("the canvas writes valid SVG")
    }

    /// Those of the page's text that would be drawn as empty boxes.
    pub(crate) fn characters_not_in_font(&self) -> Vec<String> {
        let lacks = |&&(face, c): &&(Typeface, char)| {
            face.glyph(c).or(Typeface::Upright.glyph(c)).is_none()
        };
        let lacking: BTreeSet<char> = self.characters.iter().filter(lacks).map(|it| it.1).collect();
        lacking.into_iter().map(String::from).collect()
    }

    pub(crate) fn pdf(&self) -> Vec<u8> {
        let image = |Raster { area, pixels }: &Raster| PdfImage {
            corner: [area.left, area.top].map(|at| self.pixels(at)),
            size: [area.width(), area.height()].map(|length| self.pixels(length)),
            rgb: pixels.iter().flat_map(|color| color.0).collect(),
        };
        pdf::write(self.size, &self.rasters.iter().map(image).collect::<Vec<_>>(), &self.tree())
    }

    pub(crate) fn png(&self) -> Vec<u8> {
        let Size { width, height, .. } = self.size;
        let mut page = tiny_skia::Pixmap::new(width, height).expect("a size is within limits");
        page.data_mut().fill(u8::MAX);
        let (rgba, _) = page.data_mut().as_chunks_mut::<4>();
        for Raster { area, pixels } in &self.rasters {
            let rows = rgba.chunks_mut(width as usize).skip(self.pixels(area.top));
            for (row, colors) in rows.zip(pixels.chunks(self.pixels(area.width()))) {
                let row = row.iter_mut().skip(self.pixels(area.left));
                row.zip(colors).for_each(|(pixel, color)| pixel[..3].copy_from_slice(&color.0));
            }
        }
        resvg::render(&self.tree(), tiny_skia::Transform::identity(), &mut page.as_mut());
        let mut rgb = vec![[0; 3]; page.pixels().len()];
        for (rgb, &[r, g, b, _]) in rgb.iter_mut().zip(page.data().as_chunks::<4>().0) {
            *rgb = [r, g, b];
        }
        encode_png(width as usize, rgb.as_flattened(), png::Compression::Fast)
    }
}

fn listed(points: &[PagePoint]) -> String {
    points.iter().map(|(x, y)| format!("{x:.2},{y:.2} ")).collect()
}

fn encode_png(width: usize, rgb: &[u8], compression: png::Compression) -> Vec<u8> {
    const METRES_PER_INCH: f64 = 0.0254;
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, (rgb.len() / 3 / width) as u32);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(compression);
    let density = (f64::from(DOTS_PER_INCH) / METRES_PER_INCH).round() as u32;
    let unit = png::Unit::Meter;
    encoder.set_pixel_dims(Some(png::PixelDimensions { xppu: density, yppu: density, unit }));
    let written = encoder.write_header().and_then(|mut writer| writer.write_image_data(rgb));
    written.expect("whole rows are written to memory");
    bytes
}
