//! The curves of a phase plane on which one of the two variables does not change.
//!
//! They are found by marching squares: the zeros on the edges of a lattice are joined cell by cell.

use std::collections::BTreeMap;

use crate::bifurcations::chains;
use crate::model::System;
use crate::plot::drawing::canvas::{Canvas, Stroke};
use crate::plot::drawing::figure::Panel;

/// Cells along each side of the panel, which makes each a few pixels wide.
const CELLS: usize = 96;
/// Halvings that place a zero well within a pixel, and that tell it from a pole.
const HALVINGS: usize = 12;
/// After those halvings a zero's bracket has shrunk some 4,000 times, and the change across it
/// likewise. A change that keeps more than this share of its size is a jump or a pole.
const JUMP: f64 = 0.25;

/// Shares of the panel's width and height.
type PlaceInPanel = [f64; 2];
/// An edge of the lattice: its first node, and the axis that it runs along.
type Edge = ([usize; 2], usize);

/// `system` has the panel's two variables, in its order.
pub(super) fn draw(canvas: &mut Canvas, panel: &Panel, system: &System, pens: [Stroke; 2]) {
    let scales = [panel.x.scale, panel.y.scale];
    // A population's plane ends at zero, though the panel has a margin beyond it.
    let first = [0, 1].map(|v| match system.model.signed.contains(v) {
        true => 0.0,
        false => scales[v].share(0.0).max(0.0),
    });
    let in_panel = |at: PlaceInPanel| [0, 1].map(|v| first[v] + (1.0 - first[v]) * at[v]);
    for (variable, pen) in pens.into_iter().enumerate() {
        // The residual is per capita where it can be, so the axis is a nullcline of its own.
        let mut lines = zero_lines(|at| {
            let state = [0, 1].map(|v| scales[v].value(in_panel(at)[v]));
            system.residual::<f64>(&state, 0.0)[variable]
        });
        if system.model.multiplicative.contains(variable) && first[variable] > 0.0 {
            lines.push(vec![[0.0; 2], if variable == 0 { [0.0, 1.0] } else { [1.0, 0.0] }]);
        }
        for line in lines {
            let points = line.into_iter().map(in_panel).map(|[x, y]| panel.at_shares(x, y));
            canvas.line(&points.collect::<Vec<_>>(), pen);
        }
    }
}

/// The lines in the unit square along which `f` changes sign by passing through zero.
fn zero_lines(f: impl Fn(PlaceInPanel) -> f64) -> Vec<Vec<PlaceInPanel>> {
    let place = |node: [usize; 2]| node.map(|step| step as f64 / CELLS as f64);
    let nodes = || (0..=CELLS).flat_map(|x| (0..=CELLS).map(move |y| [x, y]));
    let values: Vec<f64> = nodes().map(|node| f(place(node))).collect();
    let end = |node: [usize; 2]| (place(node), values[node[0] * (CELLS + 1) + node[1]]);
    let mut zeros: BTreeMap<Edge, PlaceInPanel> = BTreeMap::new();
    for edge @ (node, along) in nodes().flat_map(|node| [(node, 0), (node, 1)]) {
        let mut next = node;
        next[along] += 1;
        if next[along] <= CELLS {
            zeros.extend(zero_between(&f, end(node), end(next)).map(|zero| (edge, zero)));
        }
    }

    let mut links: Vec<[Edge; 2]> = Vec::new();
    for [x, y] in nodes().filter(|node| !node.contains(&CELLS)) {
        let sides = [([x, y], 0), ([x + 1, y], 1), ([x, y + 1], 0), ([x, y], 1)];
        let crossed: Vec<Edge> = sides.into_iter().filter(|it| zeros.contains_key(it)).collect();
        links.extend(crossed.as_chunks::<2>().0);
    }
    // They are joined, so that their dashes run on from cell to cell.
    chains(links).into_iter().map(|edges| edges.iter().map(|it| zeros[it]).collect()).collect()
}

/// Bisects between two points, each with its value of `f`.
fn zero_between(
    f: impl Fn(PlaceInPanel) -> f64,
    mut a: (PlaceInPanel, f64),
    mut b: (PlaceInPanel, f64),
) -> Option<PlaceInPanel> {
    let change = (a.1 - b.1).abs();
    if (a.1 > 0.0) == (b.1 > 0.0) || !change.is_finite() {
        return None;
    }
    for _ in 0..HALVINGS {
        let middle = [0, 1].map(|v| a.0[v].midpoint(b.0[v]));
        let value = f(middle);
        *(if (value > 0.0) == (a.1 > 0.0) { &mut a } else { &mut b }) = (middle, value);
    }
    ((a.1 - b.1).abs() <= JUMP * change).then_some(a.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_circle_is_one_closed_line() {
        let radius = |[x, y]: PlaceInPanel| libm::hypot(x - 0.5, y - 0.45);
        let lines = zero_lines(|at| radius(at) - 0.31);
        let [line] = &lines[..] else { panic!("{} lines", lines.len()) };
        assert_eq!(line.first(), line.last());
        assert!(line.len() > 2 * CELLS);
        assert!(line.iter().all(|&at| (radius(at) - 0.31).abs() < 1e-5));
    }

    #[test]
    fn a_pole_or_a_jump_is_no_nullcline() {
        let lines = zero_lines(|[x, _]| (x - 0.2) / (x - 0.71));
        assert_eq!(lines.len(), 1);
        assert!(lines[0].iter().all(|at| (at[0] - 0.2).abs() < 1e-5));
        assert!(zero_lines(|[x, y]| if x > y + 0.013 { 1.0 } else { -1.0 }).is_empty());
    }
}
