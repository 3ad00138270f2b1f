//! Bifurcation curves on a map, and their names.

use std::collections::BTreeSet;

use super::budget::{self, finest_within};
use crate::bifurcations::{BifurcationKind, Curve, Side, trace_curves};
use crate::failure::Failure;
use crate::plot::data::facets::{Facet, is_short_list};
use crate::plot::data::map::Map;
use crate::plot::drawing::canvas::{Anchor, Canvas, PagePoint, Pen, Rect, Stroke};
use crate::plot::drawing::figure::{Panel, Places};
use crate::plot::drawing::legend::{LegendEntry, Mark};
use crate::plot::drawing::palette::{Color, FAINT_INK, INK, PAPER};
use crate::plot::drawing::text::Text;

const CURVE_NAME_TEXT: f64 = 10.0;
/// On a coarser lattice, curves are so angular that they would mislead.
const FEWEST_CELLS: usize = 8;

/// The side of the lattice on which curves are traced. The work at each node doubles with every
/// species, and beyond ten of them curves would take longer than most sweeps.
fn lattice_cells(variables: usize) -> Option<usize> {
    match variables {
        ..=4 => Some(32),
        5..=6 => Some(20),
        7..=10 => Some(10),
        _ => None,
    }
}

pub(super) fn kind_name(kind: BifurcationKind) -> &'static str {
    match kind {
        BifurcationKind::Hopf => "Hopf",
        BifurcationKind::NeimarkSacker => "Neimark–Sacker",
        _ => kind.label(),
    }
}

fn stroke(kind: BifurcationKind, stable: bool) -> Stroke {
    let dashes = match kind {
        BifurcationKind::Transcritical => "",
        BifurcationKind::Hopf | BifurcationKind::NeimarkSacker => "6 3",
        BifurcationKind::Fold => "7 2 1.5 2",
        BifurcationKind::Flip => "3 2",
        BifurcationKind::Pitchfork => "11 2",
        BifurcationKind::Infinity => "1.3 2",
    };
    if stable {
        Stroke { color: INK, width: 1.1, dashes }
    } else {
        Stroke { color: FAINT_INK, width: 0.5, dashes }
    }
}

pub(super) struct Curves(Vec<Curve>);

impl Curves {
    /// Those of each facet of `map`.
    pub(super) fn of_each(map: &Map, facets: &[Facet]) -> Result<Vec<Self>, Failure> {
        facets.iter().map(|facet| Self::of(&map.of(facet), facets.len() as u32)).collect()
    }

    /// `map` is one of this many `sharing` the budget.
    fn of(map: &Map, sharing: u32) -> Result<Self, Failure> {
        let (slice, spec) = (&map.view.slice, map.view.slice.columns.spec);
        let (Some(x), Some(y), Some(scope), Some(cells), true) = (
            // A curve through the values between those of a short list would not fit its cells.
            slice.axis(map.x.column).filter(|axis| !is_short_list(axis)),
            slice.axis(map.y.column).filter(|axis| !is_short_list(axis)),
            map.view.bifurcations,
            lattice_cells(spec.variables.len()),
            map.is_exact(),
        ) else {
            return Ok(Self(Vec::new()));
        };
        let (across, up) = (map.x.swept(), map.y.swept());
        let model = (spec, &map.view.engine()?, &slice.grid);
        let trace = |cells| {
            let sides = [
                Side { input: x.input, value: &|share| across.value(share) },
                Side { input: y.input, value: &|share| up.value(share) },
            ];
            trace_curves(model, slice.first_sample(), sides, (cells, scope), map.view.stop)
        };
        let (curves, reached) = finest_within(map.view.curve_budget / sharing, (cells, 2), trace);
        if reached < FEWEST_CELLS {
            budget::reached(map.view, "the bifurcation curves are left out");
            return Ok(Self(Vec::new()));
        } else if reached < cells {
            budget::reached(map.view, "the bifurcation curves are coarser than usual");
        }
        Ok(Self(curves))
    }

    fn kinds(&self) -> BTreeSet<BifurcationKind> {
        self.0.iter().map(|curve| curve.kind).collect()
    }

    /// One legend for the curves of all panels.
    pub(super) fn entries(all: &[Self]) -> Vec<LegendEntry> {
        let kinds: BTreeSet<BifurcationKind> = all.iter().flat_map(Self::kinds).collect();
        let heading =
            (!kinds.is_empty()).then(|| LegendEntry::heading(Text::plain("bifurcations")));
        let kinds = kinds.into_iter();
        let kinds =
            kinds.map(|kind| LegendEntry::new(Mark::Line(stroke(kind, true)), kind_name(kind)));
        let faint = LegendEntry::new(
            Mark::Line(stroke(BifurcationKind::Transcritical, false)),
            "of unstable states",
        );
        let faint =
            all.iter().flat_map(|curves| &curves.0).any(|curve| !curve.stable).then_some(faint);
        heading.into_iter().chain(kinds).chain(faint).collect()
    }

    /// A `rim` keeps the curves visible on a map that has very dark parts.
    pub(super) fn draw(&self, canvas: &mut Canvas, panel: &Panel, rim: Option<Color>) {
        for curve in &self.0 {
            let (line, stroke) = (placed(curve, panel), stroke(curve.kind, curve.stable));
            if let Some(rim) = rim {
                canvas.line(&line, Stroke::solid(rim, 2.0 * stroke.width));
            }
            canvas.line(&line, stroke);
        }
    }

    /// Names each kind once, beside the longest of its curves that has room.
    pub(super) fn draw_names(&self, canvas: &mut Canvas, panel: &Panel, places: &mut Places) {
        let lines: Vec<Vec<PagePoint>> = self.0.iter().map(|curve| placed(curve, panel)).collect();
        for kind in self.kinds() {
            let name = Text::plain(kind_name(kind));
            let (width, height) = (name.width(CURVE_NAME_TEXT) + 6.0, CURVE_NAME_TEXT + 4.0);
            let mut curves: Vec<_> =
                self.0.iter().zip(&lines).filter(|c| c.0.kind == kind).collect();
            curves.sort_by_key(|(curve, line)| std::cmp::Reverse((curve.stable, line.len())));
            let spots = curves.into_iter().flat_map(|(_, line)| beside(line, width, height));
            let is_clear = |(spot, _): &(Rect, PagePoint)| {
                !lines.iter().flatten().any(|&point| spot.overlaps(Rect::around(point, 1.0, 1.0)))
            };
            // Where curves of different kinds meet, a name could belong to either.
            let others = || self.0.iter().zip(&lines).filter(|other| other.0.kind != kind);
            let mut spots: Vec<_> = spots.collect();
            spots.sort_by_cached_key(|&(_, point)| {
                let near = Rect::around(point, 2.0 * width, 2.0 * width);
                others()
                    .flat_map(|other| other.1)
                    .any(|&p| near.contains(Rect::around(p, 0.0, 0.0)))
            });
            if let Some((spot, point)) =
                spots.into_iter().filter(is_clear).find(|spot| places.take(spot.0))
            {
                let corner =
                    (point.0.clamp(spot.left, spot.right), point.1.clamp(spot.top, spot.bottom));
                canvas.line(&[point, corner], Stroke::solid(INK, 0.6));
                canvas.rect(spot, Some(PAPER), Some(Stroke::solid(INK, 0.4)));
                canvas.text(&name, spot.centre(), Pen::new(CURVE_NAME_TEXT, Anchor::Middle));
            }
        }
    }
}

fn placed(curve: &Curve, panel: &Panel) -> Vec<PagePoint> {
    curve.points.iter().map(|&[x, y]| panel.at(x, y)).collect()
}

/// Boxes that each lie off a point of `line`, from its middle outwards.
fn beside(line: &[PagePoint], width: f64, height: f64) -> Vec<(Rect, PagePoint)> {
    const NAME_OFFSET: f64 = 7.0;
    let mut order: Vec<usize> = (0..line.len()).collect();
    order.sort_by_key(|index| index.abs_diff(line.len() / 2));
    let (dx, dy) = (width / 2.0 + NAME_OFFSET, height / 2.0 + NAME_OFFSET);
    let corners = |index: usize| {
        let (x, y) = line[index];
        [(dx, -dy), (-dx, -dy), (dx, dy), (-dx, dy)]
            .map(|(dx, dy)| (Rect::around((x + dx, y + dy), width, height), (x, y)))
    };
    order.into_iter().flat_map(corners).collect()
}
