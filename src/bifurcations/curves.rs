//! The curves of bifurcations across a map, at a cost that does not grow with the sweep.
//!
//! Bifurcations are located on the edges of a coarse lattice. Two of a sort on the edges of one cell
//! are joined. A cell where they do not pair up holds the end of a curve, and is divided.

use std::collections::{BTreeMap, HashMap};

use super::line::{Finder, Line, Station};
use super::{Grid, Kind, Scope};
use crate::engine::Engine;
use crate::equilibria::Equilibrium;
use crate::rows::Species;
use crate::spec::{Axis, Spec, Value};

/// A cell is divided down to this fraction of its side, which is a few pixels.
const DIVISIONS: usize = 8;
/// How far the lattice is moved in from the low and the high end of x and of y. All four differ,
/// so that no node falls on a round value or on the diagonal, where curves tend to lie.
const INSETS: [(f64, f64); 2] = [(1.3e-4, 2.9e-4), (3.7e-4, 1.1e-4)];

pub(crate) struct Curve {
    pub(crate) kind: Kind,
    /// Whether a stable equilibrium takes part.
    pub(crate) stable: bool,
    pub(crate) points: Vec<[f64; 2]>,
}

/// One of the map's axes.
pub(crate) struct Side<'a> {
    pub(crate) input: usize,
    /// The value at each share of the way along.
    pub(crate) value: &'a dyn Fn(f64) -> f64,
}

type Node = [usize; 2];
type Sort = (Kind, Species, bool);
/// A point's bits, by which the segments that meet there are joined.
type Joint = [u64; 2];

/// The curves in the plane through `sample`, from a lattice of `cells` by `cells`.
pub(crate) fn trace_curves(
    (spec, engine, grid): (&Spec, &Engine, &Grid),
    sample: u64,
    sides: [Side; 2],
    (cells, scope): (usize, Scope),
) -> Vec<Curve> {
    // The finest lattice is the grid of a sweep of its own, whose other axes have one point.
    let (mut plane, steps) = (spec.clone(), cells * DIVISIONS);
    for axis in &grid.axes {
        plane.inputs[axis.input].value = Value::Axis(Axis::listed(vec![axis.value(sample)]));
    }
    for (side, (low, high)) in sides.iter().zip(INSETS) {
        let value = |step| (side.value)(low + (1.0 - low - high) * step as f64 / steps as f64);
        plane.inputs[side.input].value =
            Value::Axis(Axis::listed((0..=steps).map(value).collect()));
    }
    let fine = Grid::new(&plane);
    let axis = |side: Side| fine.axes.iter().find(|axis| axis.input == side.input);
    let [Some(x), Some(y)] = sides.map(axis) else { return Vec::new() };

    let mut lattice = Lattice {
        finder: Finder { engine, design: &fine.design, spec, scope },
        axes: [x, y],
        draw: sample % grid.design.draws().unwrap_or(1),
        nodes: HashMap::new(),
        edges: HashMap::new(),
        segments: BTreeMap::new(),
    };
    for cell in 0..cells * cells {
        lattice.visit([cell / cells * DIVISIONS, cell % cells * DIVISIONS], DIVISIONS);
    }
    let curves = lattice.segments.into_iter().flat_map(|((kind, _, stable), segments)| {
        chains(segments).into_iter().map(move |points| Curve { kind, stable, points })
    });
    curves.collect()
}

struct Lattice<'a> {
    finder: Finder<'a>,
    axes: [&'a super::GridAxis; 2],
    draw: u64,
    nodes: HashMap<Node, Vec<Equilibrium>>,
    /// By first node, direction and length.
    edges: HashMap<(Node, usize, usize), Vec<(Sort, Joint)>>,
    segments: BTreeMap<Sort, Vec<[Joint; 2]>>,
}

impl Lattice<'_> {
    fn visit(&mut self, corner @ [x, y]: Node, side: usize) {
        let mut sorts: BTreeMap<Sort, Vec<Joint>> = BTreeMap::new();
        for (node, along) in [(corner, 0), (corner, 1), ([x, y + side], 0), ([x + side, y], 1)] {
            for (sort, joint) in self.edge(node, along, side) {
                sorts.entry(sort).or_default().push(joint);
            }
        }
        if side > 1 && sorts.values().any(|joints| joints.len() != 2) {
            let half = side / 2;
            for corner in [corner, [x + half, y], [x, y + half], [x + half, y + half]] {
                self.visit(corner, half);
            }
            return;
        }
        for (sort, joints) in sorts {
            if let [a, b] = joints[..] {
                self.segments.entry(sort).or_default().push([a, b]);
            }
        }
    }

    fn edge(&mut self, node: Node, along: usize, length: usize) -> Vec<(Sort, Joint)> {
        if let Some(known) = self.edges.get(&(node, along, length)) {
            return known.clone();
        }
        let [x, y] = self.axes;
        let sample = |node: Node| self.draw + node[0] as u64 * x.stride + node[1] as u64 * y.stride;
        let line =
            Line { finder: self.finder, sample: sample(node), input: self.axes[along].input };
        let mut station = |steps: usize| {
            let mut node = node;
            node[along] += steps;
            let at = self.axes[along].points.value(node[along] as u64);
            let equilibria = self.nodes.entry(node).or_insert_with(|| line.station(at).equilibria);
            Station { at, equilibria: equilibria.clone() }
        };
        let mut points = line.between(&station(0), &station(length));
        points.retain(|point| point.stable || self.finder.scope == Scope::All);
        let placed = points.into_iter().map(|point| {
            let mut place = [x.value(line.sample), y.value(line.sample)];
            place[along] = point.at;
            ((point.kind, point.survivors, point.stable), place.map(f64::to_bits))
        });
        self.edges.entry((node, along, length)).or_insert(placed.collect()).clone()
    }
}

/// Joins segments that share an end.
fn chains(mut segments: Vec<[Joint; 2]>) -> Vec<Vec<[f64; 2]>> {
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
        chains.push(chain.into_iter().map(|joint| joint.map(f64::from_bits)).collect());
    }
    chains
}
