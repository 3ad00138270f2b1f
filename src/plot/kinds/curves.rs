//! Bifurcation curves on a map, and their names.

use std::collections::BTreeSet;

use super::budget::{self, finest_within};
use crate::bifurcations::{BifurcationKind, Criticality, Curve, GridAxis, Outline, Scope, Side};
use crate::failure::Failure;
use crate::plot::data::facets::{Facet, is_short_list};
use crate::plot::data::map::Map;
use crate::plot::drawing::canvas::{Anchor, Canvas, PagePoint, Pen, Rect, Stroke};
use crate::plot::drawing::figure::{Panel, Places};
use crate::plot::drawing::legend::{LegendEntry, Mark};
use crate::plot::drawing::palette::{CYCLE_INK, Color, FAINT_INK, INK, PAPER};
use crate::plot::drawing::text::Text;

const CURVE_NAME_TEXT: f64 = 10.0;
/// The size of the ring at a point where curves meet, as that of the text that it would stand in.
const POINT_SIZE: f64 = 12.0;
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
        BifurcationKind::BogdanovTakens => "Bogdanov–Takens",
        BifurcationKind::Bautin => "Bautin",
        BifurcationKind::PeriodDoubling => "period doubling",
        BifurcationKind::CycleFold => "fold of cycles",
        BifurcationKind::CycleTranscritical => "transcritical of cycles",
        BifurcationKind::CyclePitchfork => "pitchfork of cycles",
        _ => kind.label(),
    }
}

/// The usual abbreviation. A Bautin point is also called a generalised Hopf point.
pub(super) fn initials(kind: BifurcationKind) -> &'static str {
    match kind {
        BifurcationKind::Transcritical => "T",
        BifurcationKind::Pitchfork => "P",
        BifurcationKind::Fold => "F",
        BifurcationKind::Hopf => "H",
        BifurcationKind::Flip => "PD",
        BifurcationKind::NeimarkSacker => "NS",
        BifurcationKind::Infinity => "∞",
        BifurcationKind::Cusp => "CP",
        BifurcationKind::BogdanovTakens => "BT",
        BifurcationKind::Bautin => "GH",
        BifurcationKind::PeriodDoubling => "PDC",
        BifurcationKind::CycleFold => "FC",
        BifurcationKind::Torus => "TR",
        BifurcationKind::CycleTranscritical => "TC",
        BifurcationKind::CyclePitchfork => "PC",
    }
}

/// What a line stands for: a kind, and whether it is subcritical.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct LineKind(BifurcationKind, bool);

impl LineKind {
    pub(super) fn new(kind: BifurcationKind, criticality: Option<Criticality>) -> Self {
        Self(kind, criticality == Some(Criticality::Subcritical))
    }

    fn of(curve: &Curve) -> Self {
        Self::new(curve.kind, curve.criticality)
    }

    pub(super) fn name(self) -> String {
        format!("{}{}", if self.1 { "subcritical " } else { "" }, kind_name(self.0))
    }

    fn stroke(self, stable: bool) -> Stroke {
        let dashes = match self {
            Self(BifurcationKind::Flip, true) => "1.5 1.5 1.5 5",
            Self(_, true) => "2 2",
            Self(
                BifurcationKind::Hopf | BifurcationKind::NeimarkSacker | BifurcationKind::Torus,
                _,
            ) => "6 3",
            Self(BifurcationKind::Fold | BifurcationKind::CycleFold, _) => "7 2 1.5 2",
            Self(BifurcationKind::Flip, _) => "3 2",
            Self(BifurcationKind::Pitchfork | BifurcationKind::CyclePitchfork, _) => "11 2",
            Self(BifurcationKind::Infinity, _) => "1.3 2",
            Self(BifurcationKind::CycleTranscritical, _) => "2 1.5",
            _ => "",
        };
        // A subcritical curve is where the state jumps, so it stands out.
        let weight = if self.1 { 2.0 } else { 1.0 };
        let color = match stable {
            _ if BifurcationKind::OF_CYCLES.contains(&self.0) => CYCLE_INK,
            true => INK,
            false => FAINT_INK,
        };
        Stroke { color, width: weight * if stable { 1.1 } else { 0.5 }, dashes }
    }
}

pub(super) struct Curves(Outline);

impl Curves {
    /// Those of each facet of `map`.
    pub(super) fn of_each(map: &Map, facets: &[Facet]) -> Result<Vec<Self>, Failure> {
        let saved = map.view.saved_cycles();
        let of_facet = |facet| {
            let (map, sharing) = (map.of(facet), facets.len() as u32);
            let slice = &map.view.slice;
            // A curve through the values between those of a short list would not fit its cells.
            let axis = |column| slice.axis(column).filter(|axis| !is_short_list(axis));
            let (Some(x), Some(y), Some(scope), true) =
                (axis(map.x.column), axis(map.y.column), map.view.bifurcations, map.is_exact())
            else {
                return Ok(Self(Outline::default()));
            };
            let mut outline = of_equilibria(&map, [x, y], scope, sharing)?;
            let cycles = saved.iter().flat_map(|saved| saved.curves(slice.first_sample(), [x, y]));
            outline.curves.extend(cycles.filter(|curve| curve.stable || scope == Scope::All));
            Ok(Self(outline))
        };
        facets.iter().map(of_facet).collect()
    }

    fn kinds(&self) -> BTreeSet<LineKind> {
        self.0.curves.iter().map(LineKind::of).collect()
    }

    /// One legend for the curves of all panels.
    pub(super) fn entries(all: &[Self]) -> Vec<LegendEntry> {
        let kinds: BTreeSet<LineKind> = all.iter().flat_map(Self::kinds).collect();
        let heading =
            (!kinds.is_empty()).then(|| LegendEntry::heading(Text::plain("bifurcations")));
        let kinds = kinds.into_iter();
        let kinds = kinds.map(|kind| LegendEntry::new(Mark::Line(kind.stroke(true)), &kind.name()));
        let faint = LegendEntry::new(
            Mark::Line(LineKind(BifurcationKind::Transcritical, false).stroke(false)),
            "of unstable states",
        );
        let faint = all.iter().flat_map(|it| &it.0.curves).any(|it| !it.stable).then_some(faint);
        let points: BTreeSet<BifurcationKind> =
            all.iter().flat_map(|it| &it.0.points).map(|point| point.kind).collect();
        let points = points.into_iter();
        let points = points.map(|it| LegendEntry::new(Mark::Letters(initials(it)), kind_name(it)));
        heading.into_iter().chain(kinds).chain(faint).chain(points).collect()
    }

    /// A `rim` keeps the curves visible on a map that has very dark parts. The labels of the points
    /// take their `places`.
    pub(super) fn draw(
        &self,
        canvas: &mut Canvas,
        panel: &Panel,
        rim: Option<Color>,
        places: &mut Places,
    ) {
        for curve in &self.0.curves {
            let (line, stroke) = (placed(curve, panel), LineKind::of(curve).stroke(curve.stable));
            if let Some(rim) = rim {
                canvas.line(&line, Stroke::solid(rim, stroke.width + stroke.width.min(1.1)));
            }
            canvas.line(&line, stroke);
        }
        let centres: Vec<PagePoint> =
            self.0.points.iter().map(|point| panel.at(point.place[0], point.place[1])).collect();
        for &centre in &centres {
            places.take(Rect::around(centre, POINT_SIZE / 2.0, POINT_SIZE / 2.0));
        }
        let lines: Vec<PagePoint> = self.0.curves.iter().flat_map(|it| placed(it, panel)).collect();
        for (point, &centre) in self.0.points.iter().zip(&centres) {
            let name = Text::plain(initials(point.kind));
            let (width, height) = label_size(&name);
            let mut spots = beside(&[centre], width, height);
            spots.sort_by_cached_key(|(spot, _)| covered(*spot, &lines));
            if let Some(spot) = spots.into_iter().find(|spot| places.take(spot.0)) {
                draw_label(canvas, &name, spot);
            }
        }
        for centre in centres {
            Mark::Ring(INK).draw(canvas, centre, POINT_SIZE);
        }
    }

    /// Names each kind once, beside the longest of its curves that has room.
    pub(super) fn draw_names(&self, canvas: &mut Canvas, panel: &Panel, places: &mut Places) {
        let all = &self.0.curves;
        let lines: Vec<Vec<PagePoint>> = all.iter().map(|curve| placed(curve, panel)).collect();
        let points = lines.concat();
        for kind in self.kinds() {
            let name = Text::plain(&kind.name());
            let (width, height) = label_size(&name);
            let mut curves: Vec<_> =
                all.iter().zip(&lines).filter(|it| LineKind::of(it.0) == kind).collect();
            curves.sort_by_key(|(curve, line)| std::cmp::Reverse((curve.stable, line.len())));
            let spots = curves.into_iter().flat_map(|(_, line)| beside(line, width, height));
            let is_clear = |(spot, _): &(Rect, PagePoint)| covered(*spot, &points) == 0;
            // Where curves of different kinds meet, a name could belong to either.
            let others = || all.iter().zip(&lines).filter(|other| LineKind::of(other.0) != kind);
            let mut spots: Vec<_> = spots.collect();
            spots.sort_by_cached_key(|&(_, point)| {
                let near = Rect::around(point, 2.0 * width, 2.0 * width);
                others()
                    .flat_map(|other| other.1)
                    .any(|&p| near.contains(Rect::around(p, 0.0, 0.0)))
            });
            if let Some(spot) = spots.into_iter().filter(is_clear).find(|it| places.take(it.0)) {
                draw_label(canvas, &name, spot);
            }
        }
    }
}

/// `map` is one of this many `sharing` the budget.
fn of_equilibria(
    map: &Map,
    [x, y]: [&GridAxis; 2],
    scope: Scope,
    sharing: u32,
) -> Result<Outline, Failure> {
    let (slice, spec) = (&map.view.slice, map.view.slice.columns.spec);
    let Some(cells) = lattice_cells(spec.variables.len()) else { return Ok(Outline::default()) };
    let (across, up) = (map.x.swept(), map.y.swept());
    let model = (spec, &map.view.engine()?, &slice.grid);
    let trace = |cells| {
        let sides = [
            Side { input: x.input, value: &|share| across.value(share) },
            Side { input: y.input, value: &|share| up.value(share) },
        ];
        Outline::trace(model, slice.first_sample(), sides, (cells, scope), map.view.stop)
    };
    let (curves, reached) = finest_within(map.view.curve_budget / sharing, (cells, 2), trace);
    if reached < FEWEST_CELLS {
        budget::reached(map.view, "the bifurcation curves are left out");
        return Ok(Outline::default());
    } else if reached < cells {
        budget::reached(map.view, "the bifurcation curves are coarser than usual");
    }
    Ok(curves)
}

fn label_size(name: &Text) -> (f64, f64) {
    (name.width(CURVE_NAME_TEXT) + 6.0, CURVE_NAME_TEXT + 4.0)
}

/// In a box at `spot`, with a line to the `point` that it names.
fn draw_label(canvas: &mut Canvas, name: &Text, (spot, point): (Rect, PagePoint)) {
    let corner = (point.0.clamp(spot.left, spot.right), point.1.clamp(spot.top, spot.bottom));
    canvas.line(&[point, corner], Stroke::solid(INK, 0.6));
    canvas.rect(spot, Some(PAPER), Some(Stroke::solid(INK, 0.4)));
    canvas.text(name, spot.centre(), Pen::new(CURVE_NAME_TEXT, Anchor::Middle));
}

/// How many of `points` a label at `spot` would hide.
fn covered(spot: Rect, points: &[PagePoint]) -> usize {
    points.iter().filter(|&&point| spot.overlaps(Rect::around(point, 1.0, 1.0))).count()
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
