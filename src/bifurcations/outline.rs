//! What a map shows of the equilibria's bifurcations: curves, and the points where they meet.
//!
//! The lattice of `curves` finds every kind of curve, but loses the narrow tips where curves meet. The
//! fold and Hopf curves of a flow are therefore followed from its points, and drawn as followed.

use std::sync::atomic::AtomicBool;

use super::curves::{Curve, Side, lattice_curves, plane_grid};
use super::finder::Finder;
use super::plane::{ParameterPlane, PlanePoint};
use super::{Grid, Scope};
use crate::engine::Engine;
use crate::spec::Spec;

#[derive(Default)]
pub(crate) struct Outline {
    pub(crate) curves: Vec<Curve>,
    pub(crate) points: Vec<PlanePoint>,
}

impl Outline {
    /// In the plane through `sample`, from a lattice of `cells` by `cells`. It is empty if `stop` was
    /// set meanwhile.
    pub(crate) fn trace(
        (spec, engine, grid): (&Spec, &Engine, &Grid),
        sample: u64,
        sides: [Side; 2],
        (cells, scope): (usize, Scope),
        stop: &AtomicBool,
    ) -> Self {
        let fine = plane_grid(spec, grid, sample, &sides, cells);
        let axis = |side: Side| fine.axes.iter().find(|axis| axis.input == side.input);
        let [Some(x), Some(y)] = sides.map(axis) else { return Self::default() };
        let finder = Finder::new(spec, engine, &fine.design, scope);
        let draw = sample % grid.design.draws().unwrap_or(1);
        let mut chains = lattice_curves(finder, [x, y], draw, cells, stop);

        let seeds = || chains.iter().flatten().filter(|point| point.kind.is_traced(spec.dynamics));
        // A Lotka-Volterra model has no special point but where the criticality changes.
        let mut criticalities = seeds().filter_map(|seed| seed.criticality);
        let is_uniform =
            criticalities.next().is_none_or(|it| criticalities.all(|other| other == it));
        let is_needed = !(finder.is_lotka_volterra && is_uniform);
        let plane = ParameterPlane::new(finder, draw, [x, y]);
        let diagram = plane.diagram(seeds().filter(|_| is_needed));
        chains.retain(|chain| !chain.iter().all(|point| diagram.passes_through(point)));

        let mut curves: Vec<Curve> = chains.iter().flat_map(|chain| pieces(chain.iter())).collect();
        // The unstable parts of a curve are what joins its special points.
        let shows_all =
            |has_special: bool| scope == Scope::All || (has_special && !finder.is_lotka_volterra);
        for traced in &diagram.curves {
            let is_whole = shows_all(!traced.special.is_empty());
            curves.extend(pieces(traced.points()).into_iter().filter(|it| it.stable || is_whole));
        }
        let mut points = plane.special_points(&diagram);
        points.retain(|point| point.stable || shows_all(true));
        Self { curves, points }
    }
}

/// Cuts a curve wherever its stability or criticality changes.
fn pieces<'p>(points: impl Iterator<Item = &'p PlanePoint>) -> Vec<Curve> {
    let mut pieces: Vec<Curve> = Vec::new();
    for &PlanePoint { kind, place, stable, criticality, .. } in points {
        match pieces.last_mut() {
            Some(last) if (last.stable, last.criticality) == (stable, criticality) => {
                last.points.push(place);
            }
            last => {
                let joint = last.map(|last| {
                    let end = last.points[last.points.len() - 1];
                    let middle = [0, 1].map(|axis| end[axis].midpoint(place[axis]));
                    last.points.push(middle);
                    middle
                });
                let points = joint.into_iter().chain([place]).collect();
                pieces.push(Curve { kind, stable, criticality, points });
            }
        }
    }
    pieces
}
