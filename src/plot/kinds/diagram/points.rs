//! The bifurcation points of a diagram, and their names above it.

use std::collections::BTreeSet;

use crate::bifurcations::{Bifurcation, BifurcationKind, Scope};
use crate::plot::drawing::canvas::{Anchor, Canvas, Pen, Rect, Stroke};
use crate::plot::drawing::figure::{GAP, LEADING, Panel, Places};
use crate::plot::drawing::legend::{LegendEntry, Mark};
use crate::plot::drawing::palette::{FAINT_INK, INK};
use crate::plot::drawing::scale::number;
use crate::plot::drawing::text::Text;
use crate::plot::kinds::curves::{LineKind, initials, kind_name};

const POINT_NAME_TEXT: f64 = 10.0;
const GUIDE: Stroke = Stroke { color: FAINT_INK, width: 0.5, dashes: "1 2" };
/// The most lines of names above a diagram. With more points than lines the names might not all
/// fit, so initials are used.
const NAME_LINES: usize = 4;

pub(super) struct MarkedPoints<'a> {
    all: Vec<&'a Bifurcation>,
    /// The points with their names, without those whose name repeats an earlier one.
    distinct: Vec<(&'a Bifurcation, Text)>,
    /// Initials stand for the names.
    pub(super) are_crowded: bool,
}

impl<'a> MarkedPoints<'a> {
    /// `span` is the length of the axis. `lead` stands before each value, as `r = ` does.
    pub(super) fn new(
        found: &'a [Bifurcation],
        scope: Option<Scope>,
        span: f64,
        lead: &Text,
    ) -> Self {
        let marked = |point: &&Bifurcation| scope.is_some_and(|s| s == Scope::All || point.stable);
        let all: Vec<_> = found.iter().filter(marked).collect();
        let name = |point: &Bifurcation| {
            Text::plain(&LineKind::new(point.kind, point.onset.criticality).name())
                .words(" at ")
                .then(lead.clone())
                .then(number(point.rounded(span), 4))
        };
        let mut seen = BTreeSet::new();
        let named = all.iter().map(|&point| (point, name(point)));
        let distinct: Vec<_> =
            named.filter(|(_, name)| seen.insert(name.spelling().to_owned())).collect();
        Self { all, are_crowded: distinct.len() > NAME_LINES, distinct }
    }

    /// What the initials of any of `panels` stand for.
    pub(super) fn entries(panels: &[Self]) -> Vec<LegendEntry> {
        let crowded =
            panels.iter().filter(|points| points.are_crowded).flat_map(|points| &points.all);
        let kinds: BTreeSet<BifurcationKind> = crowded.map(|point| point.kind).collect();
        if kinds.is_empty() {
            return Vec::new();
        }
        let entry = |kind| LegendEntry::new(Mark::Letters(initials(kind)), kind_name(kind));
        let heading = LegendEntry::heading(Text::plain("bifurcations"));
        [heading].into_iter().chain(kinds.into_iter().map(entry)).collect()
    }

    pub(super) fn draw_guides(&self, canvas: &mut Canvas, panel: &Panel) {
        for (point, _) in &self.distinct {
            let (x, _) = panel.at(point.at, 0.0);
            canvas.line(&[(x, panel.area.top), (x, panel.area.bottom)], GUIDE);
        }
    }

    pub(super) fn draw_rings(&self, canvas: &mut Canvas, panel: &Panel, variable: usize) {
        let has_state =
            |it: &&&Bifurcation| it.kind != BifurcationKind::Infinity && !it.state.is_empty();
        for point in self.all.iter().filter(has_state) {
            Mark::Ring(INK).draw(
                canvas,
                panel.at(point.at, point.state[variable]),
                POINT_NAME_TEXT,
            );
        }
    }

    /// Places each name over its point, on the lowest line that has room.
    pub(super) fn names(&self, panel: &Panel) -> PointNames {
        let width = panel.area.width();
        let band = Rect { left: -GAP, top: 0.0, right: width + GAP, bottom: NAME_LINES as f64 };
        let mut places = Places::within(band);
        let place = |(point, name): &(&Bifurcation, Text)| {
            let text =
                if self.are_crowded { Text::plain(initials(point.kind)) } else { name.clone() };
            let room =
                text.width(POINT_NAME_TEXT) + if self.are_crowded { GAP / 2.0 } else { 2.0 * GAP };
            let offset = panel.x.scale.share(point.at) * width;
            let offset = offset.min(width + GAP / 2.0 - room / 2.0).max(room / 2.0 - GAP / 2.0);
            let spot = |line: usize| Rect::around((offset, line as f64 + 0.5), room, 1.0);
            (0..NAME_LINES).find(|&line| places.take(spot(line))).map(|line| (text, offset, line))
        };
        PointNames(self.distinct.iter().filter_map(place).collect())
    }
}

/// Each with its distance from the panel's left edge, and its line counted upwards.
pub(super) struct PointNames(Vec<(Text, f64, usize)>);

impl PointNames {
    pub(super) fn height(&self) -> f64 {
        self.0.iter().map(|(_, _, line)| line + 1).max().unwrap_or(0) as f64
            * LEADING
            * POINT_NAME_TEXT
    }

    pub(super) fn draw(&self, canvas: &mut Canvas, above: Rect) {
        for (text, offset, line) in &self.0 {
            let y = above.top - 2.0 - (*line as f64 + 0.5) * LEADING * POINT_NAME_TEXT;
            canvas.text(text, (above.left + offset, y), Pen::new(POINT_NAME_TEXT, Anchor::Middle));
        }
    }
}
