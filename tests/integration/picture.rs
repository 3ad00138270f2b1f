//! Reads a picture as a person does: values from its tick labels, and meanings from its legend.

use std::fs::File;
use std::io::BufReader;

use resvg::usvg::{self, Font, FontData, FontKey, FontResolver, FontStyle, roxmltree};

use crate::support::Scratch;

/// On a busy machine the usual budget could run out, and change the curves.
pub const UNHURRIED: &str = "--curve-seconds=3600";

pub type Rgb = [u8; 3];
pub const WHITE: Rgb = [255; 3];

/// Left, top, right and bottom, in the SVG's units.
pub type Area = [f64; 4];

pub struct Element {
    pub tag: String,
    pub content: String,
    attributes: Vec<(String, String)>,
}

impl Element {
    pub fn get(&self, name: &str) -> &str {
        self.attributes.iter().find(|pair| pair.0 == name).map_or("", |pair| &pair.1)
    }

    pub fn number(&self, name: &str) -> f64 {
        self.get(name).parse().unwrap()
    }

    pub fn points(&self) -> Vec<(f64, f64)> {
        let pairs = self.get("points").split_whitespace().map(|pair| pair.split_once(',').unwrap());
        pairs.map(|(x, y)| (x.parse().unwrap(), y.parse().unwrap())).collect()
    }

    fn area(&self) -> Area {
        let [x, y, width, height] = ["x", "y", "width", "height"].map(|name| self.number(name));
        [x, y, x + width, y + height]
    }
}

/// The same picture in both formats.
pub struct Picture {
    pub svg: String,
    pub elements: Vec<Element>,
    pub size: (usize, usize),
    pixels: Vec<Rgb>,
    /// Pixels to a unit of the SVG.
    scale: f64,
}

impl Picture {
    /// Of the run in the folder `out`.
    #[track_caller]
    pub fn draw(scratch: &Scratch, flags: &[&str]) -> Self {
        for file in ["p.png", "p.svg"] {
            scratch.ok(&[&["plot", "out", "-o", file, UNHURRIED], flags].concat());
        }
        Self::read(scratch)
    }

    /// From `p.png` and `p.svg`. Every picture must have legible text.
    #[track_caller]
    pub fn read(scratch: &Scratch) -> Self {
        let file = BufReader::new(File::open(scratch.path("p.png")).unwrap());
        let mut reader = png::Decoder::new(file).read_info().unwrap();
        let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
        let info = reader.next_frame(&mut bytes).unwrap();
        let svg = scratch.read("p.svg");
        let element = |node: roxmltree::Node| Element {
            tag: node.tag_name().name().into(),
            content: node.descendants().filter(|n| n.is_text()).filter_map(|n| n.text()).collect(),
            attributes: node.attributes().map(|a| (a.name().into(), a.value().into())).collect(),
        };
        let document = roxmltree::Document::parse(&svg).unwrap();
        let elements: Vec<_> =
            document.descendants().filter(|n| n.is_element()).map(element).collect();
        let units: f64 = elements[0].get("viewBox").split(' ').nth(2).unwrap().parse().unwrap();
        let picture = Self {
            size: (info.width as usize, info.height as usize),
            pixels: bytes.as_chunks().0.to_vec(),
            scale: f64::from(info.width) / units,
            elements,
            svg,
        };
        picture.assert_legible();
        picture
    }

    pub fn all(&self, tag: &str) -> impl Iterator<Item = &Element> {
        self.elements.iter().filter(move |element| element.tag == tag)
    }

    /// Every line of text, as the spec and the columns spell it.
    pub fn words(&self) -> String {
        self.all("text").map(|text| format!("{}\n", text.get("aria-label"))).collect()
    }

    /// The colour of the patch before `label` in the legend.
    #[track_caller]
    pub fn key(&self, label: &str) -> Rgb {
        let place = self.elements.iter().position(|e| e.get("aria-label") == label);
        let before = &self.elements[..place.unwrap_or_else(|| panic!("no `{label}`"))];
        let fill = before.iter().rfind(|element| element.tag == "rect").unwrap().get("fill");
        [1, 3, 5].map(|i| u8::from_str_radix(&fill[i..i + 2], 16).unwrap())
    }

    /// The framed areas that are larger than a colour bar or a strip.
    pub fn panels(&self) -> Vec<Area> {
        let frames = self.all("rect").filter(|rect| rect.get("fill") == "none").map(Element::area);
        frames
            .filter(|[left, top, right, bottom]| (right - left).min(bottom - top) > 20.0)
            .collect()
    }

    /// Where the tick labels around a panel put a pair of values.
    pub fn place(&self, panel: usize, (x, y): (f64, f64), warp: fn(f64) -> f64) -> (f64, f64) {
        let [left, top, right, bottom] = self.panels()[panel];
        let ticks = |anchor: &'static str| {
            let texts = self.all("text").filter(move |text| text.get("text-anchor") == anchor);
            texts.filter(|text| text.get("font-size") == "11").filter_map(|text| {
                let value: f64 = text.content.replace('−', "-").parse().ok()?;
                Some((value, text.number("x"), text.number("y") - 0.36 * 11.0))
            })
        };
        let across = ticks("middle").filter(|t| (left - 1.0..right + 1.0).contains(&t.1));
        let up = ticks("end").filter(|t| (top - 1.0..bottom + 1.0).contains(&t.2));
        let along = |ticks: Vec<(f64, f64)>, value: f64| {
            let (a, b) = (ticks[0], ticks[ticks.len() - 1]);
            a.1 + (value - a.0) / (b.0 - a.0) * (b.1 - a.1)
        };
        let x = along(across.map(|tick| (warp(tick.0), tick.1)).collect(), warp(x));
        (x, along(up.map(|tick| (tick.0, tick.2)).collect(), y))
    }

    pub fn pixel(&self, (x, y): (f64, f64)) -> Rgb {
        self.pixels[(y * self.scale) as usize * self.size.0 + (x * self.scale) as usize]
    }

    /// The colour at a pair of values on linear axes.
    pub fn at(&self, panel: usize, x: f64, y: f64) -> Rgb {
        self.pixel(self.place(panel, (x, y), |x| x))
    }

    pub fn pixels_in(&self, area: Area) -> impl Iterator<Item = Rgb> {
        let [left, top, right, bottom] = area.map(|side| (side * self.scale) as usize);
        (top..bottom).flat_map(move |row| &self.pixels[row * self.size.0..][left..right]).copied()
    }

    /// No text is clipped or overlaps another, and the PNG has ink wherever the SVG has text.
    #[track_caller]
    fn assert_legible(&self) {
        let resolvers = usvg::Resolvers { font: &DejaVu, ..Default::default() };
        let tree = usvg::Tree::from_str(&self.svg, &usvg::Options::default(), &resolvers).unwrap();
        let mut texts = Vec::new();
        collect_texts(tree.root(), &mut texts);
        assert_eq!(texts.len(), self.all("text").count());
        for (i, (words, area)) in texts.iter().enumerate() {
            let [left, top, right, bottom] = *area;
            let (width, height) = (self.size.0 as f64, self.size.1 as f64);
            assert!(
                left >= 0.0 && top >= 0.0 && right <= width && bottom <= height,
                "{words} is cut"
            );
            for (other, b) in &texts[..i] {
                let apart = right <= b[0] || b[2] <= left || bottom <= b[1] || b[3] <= top;
                assert!(apart, "`{words}` overlaps `{other}`");
            }
            let pixels: Vec<Rgb> = self.pixels_in(area.map(|side| side / self.scale)).collect();
            assert!(pixels.iter().any(|pixel| *pixel != pixels[0]), "`{words}` is not drawn");
        }
    }
}

/// Each text with the box of its outlines, in pixels.
fn collect_texts(group: &usvg::Group, texts: &mut Vec<(String, Area)>) {
    for node in group.children() {
        match node {
            usvg::Node::Group(group) => collect_texts(group, texts),
            usvg::Node::Text(text) => {
                let b = text.abs_stroke_bounding_box();
                let area = [b.left(), b.top(), b.right(), b.bottom()].map(f64::from);
                texts.push((text.chunks()[0].text().into(), area));
            }
            _ => {}
        }
    }
}

struct DejaVu;

impl FontResolver for DejaVu {
    fn select_font(&self, font: &Font) -> Option<FontKey> {
        Some(FontKey(u64::from(font.style() == FontStyle::Italic)))
    }

    fn select_fallback(&self, _: char, _: &Font, _: &[FontKey]) -> Option<FontKey> {
        None
    }

    fn load(&self, key: FontKey) -> Option<FontData> {
        Some(FontData::new([dejavu::sans::regular(), dejavu::sans::oblique()][key.0 as usize], 0))
    }
}
