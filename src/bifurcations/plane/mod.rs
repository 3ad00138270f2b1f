//! Fold and Hopf curves of a flow in the plane of two parameters, and the points of codimension two
//! on them: cusps, Bogdanov-Takens points and Bautin points.
//!
//! `locus` has a curve's equations and test functions, and `trace` follows it by pseudo-arclength
//! continuation. A curve is followed from any one of its points, so the grid need not resolve it.

mod locus;
mod trace;

use super::BifurcationKind;
use super::finder::Finder;
use super::grid::{AxisScale, GridAxis};
use super::onset::Criticality;
use crate::model::System;
use crate::species::SpeciesSet;
use locus::Locus;
pub(super) use trace::TracedCurve;

/// Two special points are one if they differ by less than this share of each axis.
const SAME_POINT: f64 = 1e-6;

/// The plane through a sample along two grid axes.
#[derive(Clone, Copy)]
pub(super) struct ParameterPlane<'a> {
    finder: Finder<'a>,
    sample: u64,
    inputs: [usize; 2],
    scales: [AxisScale; 2],
}

/// An equilibrium at a place in the plane, where something of this kind happens to it.
#[derive(Clone, Debug)]
pub(crate) struct PlanePoint {
    pub(crate) kind: BifurcationKind,
    pub(crate) place: [f64; 2],
    pub(crate) survivors: SpeciesSet,
    pub(super) state: Vec<f64>,
    /// Whether all the eigenvalues that are not critical are stable.
    pub(crate) stable: bool,
    pub(super) criticality: Option<Criticality>,
    pub(super) period: Option<f64>,
}

/// The curves of one plane.
#[derive(Default)]
pub(super) struct Diagram<'a> {
    pub(super) curves: Vec<TracedCurve<'a>>,
}

impl<'a> ParameterPlane<'a> {
    pub(super) fn new(finder: Finder<'a>, sample: u64, axes: [&GridAxis; 2]) -> Self {
        Self { finder, sample, inputs: axes.map(|it| it.input), scales: axes.map(GridAxis::scale) }
    }

    fn place(&self, shares: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| self.scales[axis].value(shares[axis]))
    }

    fn shares(&self, place: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| self.scales[axis].share(place[axis]))
    }

    fn system(&self, place: [f64; 2]) -> Option<System<'a>> {
        let moves = [0, 1].map(|axis| (self.inputs[axis], place[axis]));
        Some(self.finder.engine.system(&self.finder.design.inputs_moved(self.sample, &moves).ok()?))
    }

    /// Follows the curves through `seeds`, and those that they meet at Bogdanov-Takens points.
    pub(super) fn diagram<'s>(self, seeds: impl Iterator<Item = &'s PlanePoint>) -> Diagram<'a> {
        let mut diagram = Diagram::default();
        for seed in seeds {
            if !diagram.passes_through(seed) {
                let curve = Locus::through(self, seed, seed.kind).and_then(TracedCurve::follow);
                diagram.curves.extend(curve);
            }
        }
        let mut next = 0;
        while let Some(curve) = diagram.curves.get(next) {
            let other = match curve.kind() {
                BifurcationKind::Fold => BifurcationKind::Hopf,
                _ => BifurcationKind::Fold,
            };
            let mut meetings = curve.special.clone();
            meetings.retain(|point| point.kind == BifurcationKind::BogdanovTakens);
            for meeting in meetings {
                let has_it = |curve: &TracedCurve| {
                    curve.kind() == other && curve.special.iter().any(|it| self.same(it, &meeting))
                };
                if !diagram.curves.iter().any(has_it) {
                    let curve = Locus::through(self, &meeting, other).and_then(TracedCurve::follow);
                    // Only a curve that confirms the point is kept, so that this loop ends.
                    diagram.curves.extend(curve.filter(has_it));
                }
            }
            next += 1;
        }
        diagram
    }

    fn same(&self, a: &PlanePoint, b: &PlanePoint) -> bool {
        let [here, there] = [a, b].map(|point| self.shares(point.place));
        (a.kind, a.survivors) == (b.kind, b.survivors)
            && (0..2).all(|axis| (here[axis] - there[axis]).abs() <= SAME_POINT)
    }

    /// The points of codimension two in `diagram`, each once.
    pub(super) fn special_points(&self, diagram: &Diagram) -> Vec<PlanePoint> {
        let mut distinct: Vec<PlanePoint> = Vec::new();
        for point in diagram.curves.iter().flat_map(|curve| &curve.special) {
            if !distinct.iter().any(|known| self.same(known, point)) {
                distinct.push(point.clone());
            }
        }
        distinct.sort_by(|a, b| a.kind.cmp(&b.kind).then(a.place[0].total_cmp(&b.place[0])));
        distinct
    }
}

impl Diagram<'_> {
    pub(super) fn passes_through(&self, point: &PlanePoint) -> bool {
        self.curves.iter().any(|curve| curve.passes_through(point))
    }
}
