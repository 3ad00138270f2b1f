//! The key on the right of a picture: a list of marks, a colour bar, or both.

use super::canvas::{Anchor, Canvas, PagePoint, Pen, Rect, Stroke};
use super::figure::{self, GAP, LEADING, PanelAxis, RULE, SMALL_TEXT, TEXT, TICK_LENGTH};
use super::palette::{Color, FAINT_INK, INK, PAPER, Ramp};
use super::scale::Tick;
use super::text::Text;

/// The most of the page's width that a legend takes.
const MAX_WIDTH_SHARE: f64 = 0.42;
/// Below this size a legend takes a second column instead of shrinking.
const SMALLEST_TEXT: f64 = 8.5;
/// The height of a row, and the width of its mark, in ems.
const ROW: f64 = 1.55;
const MARK: f64 = 1.9;
/// The distance between the lines of one label, in ems.
const LINE: f64 = 1.2;
/// Text shrinks by this much at a time, and not below the second size, until the legend fits.
const SHRINK_STEP: f64 = 0.25;
const TINY_TEXT: f64 = 2.0;
const BAR_WIDTH: f64 = 14.0;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Mark {
    /// The entry heads those below it.
    Heading,
    /// With the number that tags its regions on a crowded map.
    Patch(Color, Option<usize>),
    Hatching,
    CrossHatching,
    Line(Stroke),
    Dot(Color),
    Ring(Color),
    Square(Color),
    Letters(&'static str),
    /// The number that stands for a species in other entries.
    Number(usize),
}

impl Mark {
    /// Draws the mark as it stands in a row of text of `size`.
    pub(crate) fn draw(self, canvas: &mut Canvas, at @ (x, y): PagePoint, size: f64) {
        let patch = Rect::around(at, MARK * size, 1.15 * size);
        let outline = Some(Stroke::solid(FAINT_INK, 0.4));
        match self {
            Self::Heading => {}
            Self::Patch(color, number) => {
                canvas.rect(patch, Some(color), outline);
                if let Some(number) = number {
                    let pen = Pen { color: color.ink(), ..Pen::new(0.85 * size, Anchor::Middle) };
                    canvas.text(&Text::plain(&number.to_string()), at, pen);
                }
            }
            Self::Hatching | Self::CrossHatching => {
                let slants = if matches!(self, Self::Hatching) { &[1.0][..] } else { &[1.0, -1.0] };
                canvas.rect(patch, None, outline);
                canvas.clipped(patch, |canvas| {
                    for (stripe, slant) in
                        (-2..=2).flat_map(|it| slants.iter().map(move |s| (it, s)))
                    {
                        let (x, reach) =
                            (x + 0.55 * size * f64::from(stripe), slant * patch.height() / 2.0);
                        let ends = [(x - reach, patch.bottom), (x + reach, patch.top)];
                        canvas.line(&ends, Stroke::solid(FAINT_INK, 0.7));
                    }
                });
            }
            Self::Letters(letters) => {
                canvas.text(&Text::plain(letters), at, Pen::new(size, Anchor::Middle));
            }
            Self::Number(number) => {
                let at = (patch.right, y);
                canvas.text(&Text::plain(&number.to_string()), at, Pen::new(size, Anchor::End));
            }
            Self::Line(stroke) => canvas.line(&[(patch.left, y), (patch.right, y)], stroke),
            Self::Dot(color) => {
                canvas.circle(at, 0.3 * size, color, Some(Stroke::solid(PAPER, 0.6)))
            }
            Self::Ring(color) => {
                canvas.circle(at, 0.27 * size, PAPER, Some(Stroke::solid(color, 1.2)))
            }
            Self::Square(color) => {
                canvas.rect(Rect::around((x, y), 0.55 * size, 0.55 * size), Some(color), None);
            }
        }
    }
}

pub(crate) struct LegendEntry {
    pub(crate) mark: Mark,
    pub(crate) label: Text,
    pub(crate) share: String,
}

impl LegendEntry {
    pub(crate) fn new(mark: Mark, label: &str) -> Self {
        Self { mark, label: Text::plain(label), share: String::new() }
    }

    pub(crate) fn heading(label: Text) -> Self {
        Self { label, ..Self::new(Mark::Heading, "") }
    }

    /// The room for everything but the label, in ems.
    fn trimmings(&self) -> f64 {
        let mark = if matches!(self.mark, Mark::Heading) { 0.0 } else { MARK + 0.5 };
        let share = Text::plain(&self.share).width(1.0);
        mark + if share > 0.0 { share + 1.0 } else { 0.0 }
    }
}

/// The height of `entries` as one column of full-sized text in `free`.
pub(crate) fn full_height(entries: &[LegendEntry], free: Rect) -> f64 {
    arranged(entries, usize::MAX, TEXT, MAX_WIDTH_SHARE * free.width() - 2.0 * GAP).1
}

/// Draws `entries` down the right of `free`, and takes their room from it. Returns their area.
pub(crate) fn draw_legend(canvas: &mut Canvas, free: &mut Rect, entries: &[LegendEntry]) -> Rect {
    if entries.is_empty() {
        return Rect { left: free.right, bottom: free.top, ..*free };
    }
    let reworded = |entry: &LegendEntry| LegendEntry {
        label: canvas.style.reworded(&entry.label),
        share: entry.share.clone(),
        mark: entry.mark,
    };
    let entries = &entries.iter().map(reworded).collect::<Vec<_>>();
    let columns = (entries.len() as f64 * ROW * SMALLEST_TEXT / free.height()).ceil().max(1.0);
    let rows = entries.len().div_ceil(columns as usize);
    let ems = entries.iter().map(|e| e.label.width(1.0) + e.trimmings()).fold(0.0, f64::max);
    let room = MAX_WIDTH_SHARE * free.width() / columns - 2.0 * GAP;
    let mut size = ((room / ems).clamp(SMALLEST_TEXT, TEXT) / SHRINK_STEP).floor() * SHRINK_STEP;
    let (width, (placed, height)) = loop {
        let width = (ems * size + 0.1).min(room);
        let arranged = arranged(entries, rows, size, width);
        if arranged.1 <= free.height() || size <= TINY_TEXT {
            break (width, arranged);
        }
        size -= SHRINK_STEP;
    };
    let left = free.right - columns * (width + 2.0 * GAP) + 2.0 * GAP;
    for (index, (entry, (depth, lines))) in entries.iter().zip(placed).enumerate() {
        let mut x = left + (index / rows) as f64 * (width + 2.0 * GAP);
        let y = free.top + depth;
        if !entry.share.is_empty() {
            let pen = Pen { color: FAINT_INK, ..Pen::new(size, Anchor::End) };
            canvas.text(&Text::plain(&entry.share), (x + width, y), pen);
        }
        entry.mark.draw(canvas, (x + MARK * size / 2.0, y), size);
        let heading = matches!(entry.mark, Mark::Heading);
        x += if heading { 0.0 } else { (MARK + 0.5) * size };
        let pen =
            Pen { color: if heading { FAINT_INK } else { INK }, ..Pen::new(size, Anchor::Start) };
        for (line, text) in lines.iter().filter(|text| !text.is_empty()).enumerate() {
            canvas.text(text, (x, y + line as f64 * LINE * size), pen);
        }
    }
    let area = Rect { left, bottom: free.top + height + 0.5 * ROW * size, ..*free };
    free.right = left - GAP;
    area
}

/// How far down its column each entry stands, with the lines of its label; and the height of all.
fn arranged(
    entries: &[LegendEntry],
    rows: usize,
    size: f64,
    width: f64,
) -> (Vec<(f64, Vec<Text>)>, f64) {
    let (mut placed, mut height) = (Vec::new(), 0.0_f64);
    for column in entries.chunks(rows) {
        let mut depth = 0.8 * ROW * size;
        for (row, entry) in column.iter().enumerate() {
            if row > 0 && matches!(entry.mark, Mark::Heading) {
                depth += 0.5 * ROW * size;
            }
            let lines = entry.label.wrapped(size, width - entry.trimmings() * size, usize::MAX);
            let further = lines.len().saturating_sub(1) as f64;
            placed.push((depth, lines));
            depth += (ROW + further * LINE) * size;
        }
        height = height.max(depth - 0.5 * ROW * size);
    }
    (placed, height)
}

pub(crate) struct ColorBar {
    pub(crate) axis: PanelAxis,
    pub(crate) ramp: Ramp,
    /// Whether some values lie below and above the scale, which arrowheads show.
    pub(crate) exceeded: [bool; 2],
    pub(crate) whole_numbers: bool,
}

impl ColorBar {
    fn has_both_halves(&self) -> bool {
        self.ramp == Ramp::Diverging && self.axis.scale.low < 0.0 && self.axis.scale.high > 0.0
    }

    /// Where `value` lies along the ramp. A diverging one has zero in the middle, and a scale of its
    /// own for each half: the unstable side is often far the shorter.
    fn shade(&self, value: f64) -> f64 {
        let scale = self.axis.scale;
        match self.ramp {
            Ramp::Diverging if value < 0.0 => 0.5 - 0.5 * value / scale.low,
            Ramp::Diverging if value > 0.0 => 0.5 + 0.5 * value / scale.high,
            Ramp::Diverging => 0.5,
            Ramp::Sequential => scale.share(value),
        }
    }

    /// Where `value` lies along the bar, which shows only the part of the ramp that is in use.
    fn share(&self, value: f64) -> f64 {
        if self.has_both_halves() { self.shade(value) } else { self.axis.scale.share(value) }
    }

    pub(crate) fn color(&self, value: f64) -> Color {
        self.ramp.color(self.shade(value))
    }

    fn color_at_share(&self, share: f64) -> Color {
        let [low, high] = [self.axis.scale.low, self.axis.scale.high].map(|end| self.shade(end));
        self.ramp.color(low + share * (high - low))
    }

    fn ticks(&self, length: f64) -> Vec<Tick> {
        let mut ticks = if self.has_both_halves() {
            let (mut below, mut above) = (self.axis.clone(), self.axis.clone());
            (below.scale.high, above.scale.low) = (0.0, 0.0);
            let below = below.vertical_ticks(length / 3.0).into_iter().filter(|t| t.value < 0.0);
            below.chain(above.vertical_ticks(length / 3.0)).collect()
        } else {
            self.axis.vertical_ticks(length)
        };
        if self.whole_numbers {
            ticks.retain(|tick| tick.value.fract() == 0.0);
        }
        ticks
    }

    /// Draws `entries` with the bar below them, and takes their room from the right of `free`.
    pub(crate) fn draw(&self, canvas: &mut Canvas, free: &mut Rect, entries: &[LegendEntry]) {
        let legend = draw_legend(canvas, free, entries);
        let (top, bottom) = (legend.bottom + BAR_WIDTH, free.bottom - 3.0 * BAR_WIDTH);
        let ticks = self.ticks(bottom - top);
        let labels = BAR_WIDTH + TICK_LENGTH + GAP / 2.0 + figure::widest_label(&ticks);
        let left = legend.left.min(legend.right - labels - GAP - LEADING * TEXT);
        let bar = canvas.snapped(Rect { left, top, right: left + BAR_WIDTH, bottom });
        let rows = canvas.pixels(bar.height()) as f64;
        canvas.raster(bar, |_, row| self.color_at_share(1.0 - (row as f64 + 0.5) / rows));
        let (middle_x, middle_y) = bar.centre();
        let ends = [(bar.bottom, 0.0, 0.8), (bar.top, 1.0, -0.8)];
        for ((y, share, reach), _) in ends.into_iter().zip(self.exceeded).filter(|end| end.1) {
            let corners = [(bar.left, y), (middle_x, y + reach * BAR_WIDTH), (bar.right, y)];
            canvas.polygon(&corners, self.color_at_share(share));
        }
        canvas.rect(bar, None, Some(RULE));
        for Tick { value, label } in &ticks {
            let y = bar.bottom - self.share(*value) * bar.height();
            let length = if label.is_some() { TICK_LENGTH } else { TICK_LENGTH / 2.0 };
            canvas.line(&[(bar.right, y), (bar.right + length, y)], RULE);
            if let Some(label) = label {
                let at = (bar.right + TICK_LENGTH + GAP / 2.0, y);
                canvas.text(label, at, Pen::new(SMALL_TEXT, Anchor::Start));
            }
        }
        let at = (left + labels + GAP + LEADING * TEXT / 2.0, middle_y);
        let name = canvas.style.reworded(&self.axis.name);
        figure::draw_name(canvas, &name, at, bar.height(), -90.0);
        free.right = left - GAP;
    }
}
