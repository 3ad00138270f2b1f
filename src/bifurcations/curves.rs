//! The curves of bifurcations across a map, at a cost that does not grow with the sweep.
//!
//! Bifurcations are located on the edges of a coarse lattice. Two of one type on the edges of one
//! cell are joined. A cell where they do not pair up holds the end of a curve, and is divided. So is one
//! that a finer neighbour shows to hold a narrow tip.

use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::{AtomicBool, Ordering};

use super::compare::EquilibriaAt;
use super::finder::Finder;
use super::follow::between;
use super::line::ParameterLine;
use super::{BifurcationKind, Criticality, Grid, GridAxis, PlanePoint, Scope};
use crate::equilibria::Equilibrium;
use crate::spec::{Axis, InputValue, Spec};
use crate::species::SpeciesSet;

/// A cell is divided down to this fraction of its side, which is a few pixels.
const DIVISIONS: usize = 8;
/// How far the lattice is moved in from the low and the high end of x and of y. All four differ,
/// so that no node falls on a round value or on the diagonal, where curves tend to lie.
const INSETS: [(f64, f64); 2] = [(1.3e-4, 2.9e-4), (3.7e-4, 1.1e-4)];

pub(crate) struct Curve {
    pub(crate) kind: BifurcationKind,
    /// Whether a stable equilibrium takes part.
    pub(crate) stable: bool,
    pub(crate) criticality: Option<Criticality>,
    pub(crate) points: Vec<[f64; 2]>,
}

/// One of the map's axes.
pub(crate) struct Side<'a> {
    pub(crate) input: usize,
    /// The value at each share of the way along.
    pub(crate) value: &'a dyn Fn(f64) -> f64,
}

type LatticeNode = [usize; 2];
/// The kind, the survivors, and whether a stable equilibrium takes part.
type CurveType = (BifurcationKind, SpeciesSet, bool);
/// Where a curve crosses an edge, as the bits of x and y, so that segments can be matched exactly.
type EdgePoint = [u64; 2];
type CurvePiece = (CurveType, [EdgePoint; 2]);

/// The finest lattice in the plane through `sample`, as the grid of a sweep of its own, whose other
/// axes have one point.
pub(super) fn plane_grid(
    spec: &Spec,
    grid: &Grid,
    sample: u64,
    sides: &[Side; 2],
    cells: usize,
) -> Grid {
    let (mut plane, steps) = (spec.clone(), cells * DIVISIONS);
    for axis in &grid.axes {
        plane.inputs[axis.input].value = InputValue::Axis(Axis::listed(vec![axis.value(sample)]));
    }
    for (side, (low, high)) in sides.iter().zip(INSETS) {
        let value = |step| (side.value)(low + (1.0 - low - high) * step as f64 / steps as f64);
        plane.inputs[side.input].value =
            InputValue::Axis(Axis::listed((0..=steps).map(value).collect()));
    }
    Grid::new(&plane)
}

/// The points along each curve, on two `axes` of a [`plane_grid`] of `cells` by `cells`.
pub(super) fn lattice_curves(
    finder: Finder,
    axes: [&GridAxis; 2],
    draw: u64,
    cells: usize,
    stop: &AtomicBool,
) -> Vec<Vec<PlanePoint>> {
    let mut lattice = CellGrid {
        finder,
        axes,
        draw,
        nodes: HashMap::new(),
        edges: BTreeMap::new(),
        crossings: HashMap::new(),
        cells: BTreeMap::new(),
    };
    for cell in 0..cells * cells {
        if stop.load(Ordering::Relaxed) {
            return Vec::new();
        }
        lattice.visit([cell / cells * DIVISIONS, cell % cells * DIVISIONS], DIVISIONS);
    }
    while let Some((corner, side)) = lattice.cell_that_missed_a_curve() {
        lattice.divide(corner, side);
    }
    let mut segments: BTreeMap<CurveType, Vec<_>> = BTreeMap::new();
    for (curve_type, ends) in lattice.cells.into_values().flatten() {
        segments.entry(curve_type).or_default().push(ends);
    }
    let mut curves = Vec::new();
    for (curve_type, segments) in segments {
        let point = |at: EdgePoint| lattice.crossings[&(curve_type, at)].clone();
        curves.extend(chains(segments).into_iter().map(|it| it.into_iter().map(point).collect()));
    }
    curves
}

struct CellGrid<'a> {
    finder: Finder<'a>,
    axes: [&'a GridAxis; 2],
    draw: u64,
    nodes: HashMap<LatticeNode, Vec<Equilibrium>>,
    /// By first node, direction and length.
    edges: BTreeMap<(LatticeNode, usize, usize), Vec<(CurveType, EdgePoint)>>,
    crossings: HashMap<(CurveType, EdgePoint), PlanePoint>,
    /// The segments in each undivided cell, by its corner and side.
    cells: BTreeMap<(LatticeNode, usize), Vec<CurvePiece>>,
}

impl CellGrid<'_> {
    fn visit(&mut self, corner @ [x, y]: LatticeNode, side: usize) {
        let mut by_type: BTreeMap<CurveType, Vec<EdgePoint>> = BTreeMap::new();
        // Two crossings of one edge are the sides of a tip, which a straight line would cut off.
        let mut has_tip = false;
        for (node, along) in [(corner, 0), (corner, 1), ([x, y + side], 0), ([x + side, y], 1)] {
            let crossings = self.edge(node, along, side);
            for (place, &(curve_type, crossing)) in crossings.iter().enumerate() {
                has_tip |= crossings[..place].iter().any(|other| other.0 == curve_type);
                by_type.entry(curve_type).or_default().push(crossing);
            }
        }
        // Folds meet in cusps, whose two sides can also enter a cell by different edges.
        has_tip |= by_type.keys().any(|curve_type| curve_type.0 == BifurcationKind::Fold);
        if side > 1 && (has_tip || by_type.values().any(|crossings| crossings.len() != 2)) {
            return self.divide(corner, side);
        }
        let segment = |(curve_type, crossings): (CurveType, Vec<EdgePoint>)| {
            Some((curve_type, crossings.try_into().ok()?))
        };
        self.cells.insert((corner, side), by_type.into_iter().filter_map(segment).collect());
    }

    fn divide(&mut self, corner @ [x, y]: LatticeNode, side: usize) {
        self.cells.remove(&(corner, side));
        let half = side / 2;
        for corner in [corner, [x + half, y], [x, y + half], [x + half, y + half]] {
            self.visit(corner, half);
        }
    }

    /// A cell that lacks a type of curve which crosses a short edge along its side.
    fn cell_that_missed_a_curve(&self) -> Option<(LatticeNode, usize)> {
        let mut crossed = self.edges.iter().filter(|(_, crossings)| !crossings.is_empty());
        crossed.find_map(|(&(node, along, length), crossings)| {
            let mut behind = node;
            behind[1 - along] = node[1 - along].saturating_sub(1);
            let sides = (1..=DIVISIONS.ilog2()).map(|level| 1 << level).filter(|&s| s > length);
            let around = |side| [node, behind].map(|at| (at.map(|i| i / side * side), side));
            sides.flat_map(around).find(|cell| {
                self.cells.get(cell).is_some_and(|segments| {
                    crossings.iter().any(|crossing| segments.iter().all(|s| s.0 != crossing.0))
                })
            })
        })
    }

    fn edge(
        &mut self,
        node: LatticeNode,
        along: usize,
        length: usize,
    ) -> Vec<(CurveType, EdgePoint)> {
        if let Some(known) = self.edges.get(&(node, along, length)) {
            return known.clone();
        }
        let [x, y] = self.axes;
        let sample =
            |node: LatticeNode| self.draw + node[0] as u64 * x.stride + node[1] as u64 * y.stride;
        let line = ParameterLine {
            finder: self.finder,
            sample: sample(node),
            input: self.axes[along].input,
        };
        let mut equilibria_at = |steps: usize| {
            let mut node = node;
            node[along] += steps;
            let at = self.axes[along].points.value(node[along] as u64);
            let equilibria =
                self.nodes.entry(node).or_insert_with(|| line.equilibria_at(at).equilibria);
            EquilibriaAt { at, equilibria: equilibria.clone() }
        };
        let mut points = between(&line, &equilibria_at(0), &equilibria_at(length));
        points.retain(|point| point.stable || self.finder.scope == Scope::All);
        let placed = points.into_iter().map(|point| {
            let mut place = [x.value(line.sample), y.value(line.sample)];
            place[along] = point.at;
            let crossing = ((point.kind, point.survivors, point.stable), place.map(f64::to_bits));
            self.crossings.insert(crossing, point.in_plane(place));
            crossing
        });
        self.edges.entry((node, along, length)).or_insert(placed.collect()).clone()
    }
}

/// Joins segments that share an end.
pub(crate) fn chains<P: Copy + PartialEq>(mut segments: Vec<[P; 2]>) -> Vec<Vec<P>> {
    let mut chains = Vec::new();
    while let Some(first) = segments.pop() {
        let mut chain = first.to_vec();
        for _ in 0..2 {
            while let Some(next) = segments.iter().position(|s| s.contains(&chain[chain.len() - 1]))
            {
                let [a, b] = segments.swap_remove(next);
                chain.push(if chain.ends_with(&[a]) { b } else { a });
            }
            chain.reverse();
        }
        chains.push(chain);
    }
    chains
}
