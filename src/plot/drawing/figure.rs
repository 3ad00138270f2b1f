//! What every picture has: a heading, and panels whose axes leave room for their own labels.

use super::canvas::{Anchor, Canvas, PagePoint, Pen, Rect, Stroke};
use super::palette::{FAINT_INK, INK};
use super::scale::{Scale, Tick};
use super::size::Size;
use super::style::Style;
use super::text::Text;

pub(crate) const SMALL_TEXT: f64 = 11.0;
pub(crate) const TEXT: f64 = 12.0;
const AXIS_NAME_TEXT: f64 = 14.0;
const SMALLEST_NAME: f64 = 9.0;
/// The text size of a y axis's name that stands above its panel.
const HEADING_NAME: f64 = 10.0;
const TITLE_TEXT: f64 = 16.0;
/// The distance between lines of text, in ems.
pub(crate) const LEADING: f64 = 1.35;
pub(crate) const GAP: f64 = 6.0;
const PAGE_MARGIN: f64 = 14.0;
pub(crate) const TICK_LENGTH: f64 = 4.0;
pub(crate) const RULE: Stroke = Stroke::solid(INK, 0.8);
/// The height of a panel's own title.
pub(crate) const TITLE_ROOM: f64 = LEADING * TEXT;
/// A heading of more lines would crowd out the picture.
const HEADING_LINES: usize = 3;

/// A page with its heading, and the area that is left. See [`Canvas::new`] for `room`.
pub(crate) fn page(
    (size, style): (Size, Style),
    room: f64,
    title: Option<&str>,
    caption: &Text,
) -> (Canvas, Rect) {
    let mut canvas = Canvas::new(size, room, style);
    let Rect { right, bottom, .. } = canvas.page();
    let mut free = Rect {
        left: PAGE_MARGIN,
        top: PAGE_MARGIN,
        right: right - PAGE_MARGIN,
        bottom: bottom - PAGE_MARGIN,
    };
    let title = Text::plain(title.unwrap_or_default());
    for (text, size, color) in [(&title, TITLE_TEXT, INK), (caption, SMALL_TEXT, FAINT_INK)] {
        for line in text.wrapped(size, free.width(), HEADING_LINES).iter().filter(|l| !l.is_empty())
        {
            let pen = Pen { color, ..Pen::new(size, Anchor::Start) };
            canvas.text(line, (free.left, free.top + size / 2.0), pen);
            free.top += LEADING * size;
        }
    }
    free.top += GAP;
    (canvas, free)
}

#[derive(Clone, Debug)]
pub(crate) struct PanelAxis {
    pub(crate) name: Text,
    pub(crate) scale: Scale,
}

impl PanelAxis {
    /// Ticks for a vertical axis of this length.
    pub(crate) fn vertical_ticks(&self, length: f64) -> Vec<Tick> {
        let airy = self.spaced_ticks(length, |_| 2.2 * SMALL_TEXT);
        // One label gives no scale, so a low panel has them as close as lines of text.
        match airy.iter().filter(|tick| tick.label.is_some()).count() {
            ..2 => self.spaced_ticks(length, |_| LEADING * SMALL_TEXT),
            _ => airy,
        }
    }

    fn horizontal_ticks(&self, length: f64) -> Vec<Tick> {
        self.spaced_ticks(length, |label| label.width(SMALL_TEXT) + 2.0 * GAP)
    }

    /// The most ticks whose labels each have the `room` that they need.
    fn spaced_ticks(&self, length: f64, room: impl Fn(&Text) -> f64) -> Vec<Tick> {
        const MOST_TICK_LABELS: usize = 8;
        let crowded = |ticks: &[Tick]| {
            let labelled = ticks.iter().filter_map(|tick| {
                Some((self.scale.share(tick.value) * length, room(tick.label.as_ref()?)))
            });
            let labelled: Vec<_> = labelled.collect();
            labelled.windows(2).any(|two| two[1].0 - two[0].0 < (two[0].1 + two[1].1) / 2.0)
        };
        let mut choices = (2..=MOST_TICK_LABELS).rev().map(|most| self.scale.ticks(most));
        choices.find(|ticks| !crowded(ticks)).unwrap_or_else(|| {
            self.scale.ticks(2).into_iter().filter(|tick| tick.label.is_some()).take(1).collect()
        })
    }
}

pub(crate) fn widest_label(ticks: &[Tick]) -> f64 {
    let labels = ticks.iter().filter_map(|tick| tick.label.as_ref());
    labels.map(|label| label.width(SMALL_TEXT)).fold(0.0, f64::max)
}

/// Rows and columns of panels, filled row by row.
#[derive(Clone, Copy)]
pub(crate) struct PanelGrid {
    pub(crate) columns: usize,
    /// Only the lowest panel of each column labels its x axis.
    pub(crate) shared_x: bool,
    /// Only the first panel of each row labels its y axis.
    pub(crate) shared_y: bool,
    /// Room above each panel.
    pub(crate) headroom: f64,
}

impl PanelGrid {
    pub(crate) const SINGLE: Self =
        Self { columns: 1, shared_x: true, shared_y: false, headroom: GAP };

    /// For `count` maps with a title each, as large and as square as `area` allows.
    pub(crate) fn of_maps(area: Rect, count: usize) -> Self {
        let side = |columns: &usize| {
            (area.width() / *columns as f64).min(area.height() / count.div_ceil(*columns) as f64)
        };
        let columns = (1..=count).max_by(|a, b| side(a).total_cmp(&side(b))).unwrap_or(1);
        Self { columns, shared_x: true, shared_y: true, headroom: TITLE_ROOM + GAP }
    }

    /// A panel for each pair of axes, x then y.
    pub(crate) fn panels(
        self,
        canvas: &Canvas,
        area: Rect,
        mut axes: Vec<(PanelAxis, PanelAxis)>,
    ) -> Vec<Panel> {
        for axis in axes.iter_mut().flat_map(|(x, y)| [x, y]) {
            axis.name = canvas.style.reworded(&axis.name);
        }
        let (count, columns) = (axes.len(), self.columns);
        let rows = count.div_ceil(columns);
        let below = TICK_LENGTH + GAP + LEADING * (SMALL_TEXT + AXIS_NAME_TEXT);
        let between_rows = if self.shared_x { GAP } else { below + GAP };
        let height = (area.height() - below + between_rows) / rows as f64 - between_rows;
        let height = height - self.headroom;

        // Names that are too long to stand beside the panels go above them, where there is more room.
        let are_above =
            !self.shared_y && axes.iter().any(|(_, y)| y.name.width(SMALLEST_NAME) > height);
        let name_room = if are_above { 0.0 } else { LEADING * AXIS_NAME_TEXT };
        // At least half of the height stays with the panel.
        let most_lines = ((height / 2.0 / (LEADING * HEADING_NAME)) as usize).max(1);
        // The ticks depend on how many lines the names take, which depends on the width.
        let lines = if are_above { 1..=most_lines.min(HEADING_LINES) } else { 0..=0 };
        let heights = lines.clone().map(|lines| height - lines as f64 * LEADING * HEADING_NAME);
        let labels = heights.flat_map(|height| {
            axes.iter().map(move |(_, y)| widest_label(&y.vertical_ticks(height)))
        });
        let beside = TICK_LENGTH + GAP + labels.fold(0.0, f64::max) + name_room + GAP / 2.0;
        // The last label of an x axis may hang over the end.
        let labels = axes.iter().map(|(x, _)| widest_label(&x.horizontal_ticks(area.width())));
        let overhang = labels.fold(0.0, f64::max) / 2.0;
        let between_columns = overhang + GAP + if self.shared_y { overhang } else { beside };
        let width = (area.width() - beside - overhang + between_columns) / columns as f64;
        let width = width - between_columns;

        let heading = |y: &PanelAxis| match are_above {
            true => y.name.wrapped(HEADING_NAME, width, *lines.end()),
            false => Vec::new(),
        };
        let lines = axes.iter().map(|(_, y)| heading(y).len()).max().unwrap_or(0);
        let above = lines as f64 * LEADING * HEADING_NAME;

        let panel = |(index, (x, y)): (usize, (PanelAxis, PanelAxis))| {
            let (row, column) = (index / columns, index % columns);
            let left = area.left + beside + column as f64 * (width + between_columns);
            let top =
                area.top + self.headroom + row as f64 * (height + self.headroom + between_rows);
            Panel {
                area: canvas.snapped(Rect {
                    left,
                    top: top + above,
                    right: left + width,
                    bottom: top + height,
                }),
                ticks: (x.horizontal_ticks(width), y.vertical_ticks(height - above)),
                heading: heading(&y),
                labelled: (
                    !self.shared_x || index + columns >= count,
                    !self.shared_y || column == 0,
                ),
                beside,
                x,
                y,
            }
        };
        axes.into_iter().enumerate().map(panel).collect()
    }
}

pub(crate) fn single_panel(canvas: &Canvas, area: Rect, x: PanelAxis, y: PanelAxis) -> Panel {
    PanelGrid::SINGLE.panels(canvas, area, vec![(x, y)]).remove(0)
}

pub(crate) struct Panel {
    pub(crate) area: Rect,
    pub(crate) x: PanelAxis,
    pub(crate) y: PanelAxis,
    ticks: (Vec<Tick>, Vec<Tick>),
    labelled: (bool, bool),
    /// The room on the left for the y axis's labels and name.
    beside: f64,
    /// The lines of the y axis's name, if it stands above the panel.
    heading: Vec<Text>,
}

impl Panel {
    pub(crate) fn heading_height(&self) -> f64 {
        self.heading.len() as f64 * LEADING * HEADING_NAME
    }

    /// Where a pair of values lies on the page.
    pub(crate) fn at(&self, x: f64, y: f64) -> PagePoint {
        self.at_shares(self.x.scale.share(x), self.y.scale.share(y))
    }

    pub(crate) fn at_shares(&self, x: f64, y: f64) -> PagePoint {
        /// Rasterisers work in f32, so a point far outside is brought to this many panels away.
        const FURTHEST_PANELS: f64 = 50.0;
        let near = |share: f64| {
            if share.is_nan() {
                -FURTHEST_PANELS
            } else {
                share.clamp(-FURTHEST_PANELS, FURTHEST_PANELS)
            }
        };
        let area = self.area;
        (area.left + near(x) * area.width(), area.bottom - near(y) * area.height())
    }

    /// Where a pair of values lies among the panel's `pixels`, from its top left corner.
    pub(crate) fn pixel_at(&self, x: f64, y: f64, (width, height): (usize, usize)) -> (f64, f64) {
        (self.x.scale.share(x) * width as f64, (1.0 - self.y.scale.share(y)) * height as f64)
    }

    /// Writes the title of one panel among several, in the [`TITLE_ROOM`] that ends at `bottom`.
    pub(crate) fn draw_title(&self, canvas: &mut Canvas, title: &Text, bottom: f64) {
        let width = self.area.width();
        let size = (width / title.width(1.0)).floor().clamp(SMALLEST_NAME, TEXT);
        let at = (self.area.centre().0, bottom - TITLE_ROOM / 2.0 - 1.0);
        if !title.is_empty() {
            canvas.text(&title.fitted(size, width), at, Pen::new(size, Anchor::Middle));
        }
    }

    /// The panel's width and height in pixels.
    pub(crate) fn pixels(&self, canvas: &Canvas) -> (usize, usize) {
        (canvas.pixels(self.area.width()), canvas.pixels(self.area.height()))
    }

    pub(crate) fn draw_axes(&self, canvas: &mut Canvas) {
        let (area, (middle_x, middle_y)) = (self.area, self.area.centre());
        canvas.rect(area, None, Some(RULE));
        let length =
            |tick: &Tick| if tick.label.is_some() { TICK_LENGTH } else { TICK_LENGTH / 2.0 };
        let labels_y = area.bottom + TICK_LENGTH + GAP / 2.0 + SMALL_TEXT * LEADING / 2.0;
        for tick in &self.ticks.0 {
            let (x, _) = self.at(tick.value, 0.0);
            canvas.line(&[(x, area.bottom), (x, area.bottom + length(tick))], RULE);
            if let Some(label) = tick.label.as_ref().filter(|_| self.labelled.0) {
                canvas.text(label, (x, labels_y), Pen::new(SMALL_TEXT, Anchor::Middle));
            }
        }
        for tick in &self.ticks.1 {
            let (_, y) = self.at(0.0, tick.value);
            canvas.line(&[(area.left - length(tick), y), (area.left, y)], RULE);
            if let Some(label) = tick.label.as_ref().filter(|_| self.labelled.1) {
                let at = (area.left - TICK_LENGTH - GAP / 2.0, y);
                canvas.text(label, at, Pen::new(SMALL_TEXT, Anchor::End));
            }
        }
        if self.labelled.0 {
            let at = (middle_x, labels_y + LEADING * (SMALL_TEXT + AXIS_NAME_TEXT) / 2.0);
            draw_name(canvas, &self.x.name, at, area.width(), 0.0);
        }
        for (line, text) in self.heading.iter().enumerate() {
            let y = area.top - self.heading_height() + (line as f64 + 0.5) * LEADING * HEADING_NAME;
            canvas.text(text, (area.left, y), Pen::new(HEADING_NAME, Anchor::Start));
        }
        if self.labelled.1 && self.heading.is_empty() {
            let at = (area.left - self.beside + AXIS_NAME_TEXT / 2.0, middle_y);
            draw_name(canvas, &self.y.name, at, area.height(), -90.0);
        }
    }
}

/// An axis's name, made smaller before it is cut to `room`.
pub(crate) fn draw_name(canvas: &mut Canvas, name: &Text, at: PagePoint, room: f64, angle: f64) {
    let size = (room / name.width(1.0)).floor().clamp(SMALLEST_NAME, AXIS_NAME_TEXT);
    canvas.text(&name.fitted(size, room), at, Pen { angle, ..Pen::new(size, Anchor::Middle) });
}

/// Hands out places for labels inside a panel, none of which overlap.
pub(crate) struct Places {
    within: Rect,
    taken: Vec<Rect>,
}

impl Places {
    pub(crate) fn within(area: Rect) -> Self {
        Self { within: area, taken: Vec::new() }
    }

    /// Takes `place` if it is free.
    pub(crate) fn take(&mut self, place: Rect) -> bool {
        let free = self.within.contains(place) && !self.taken.iter().any(|r| r.overlaps(place));
        if free {
            self.taken.push(place);
        }
        free
    }
}
