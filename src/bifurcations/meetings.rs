//! The points of codimension two of a whole grid: in each plane of two of its axes.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::finder::Finder;
use super::onset::Onset;
use super::plane::{ParameterPlane, PlanePoint};
use super::search::Found;
use super::{Bifurcation, Grid};
use crate::watcher::Watcher;

/// On the curves through the points that were `found` along single axes.
pub(super) fn meetings(
    finder: Finder,
    grid: &Grid,
    found: &[Found],
    watcher: &dyn Watcher,
) -> Vec<Found> {
    let mut planes: BTreeMap<(u64, [usize; 2]), Vec<&Found>> = BTreeMap::new();
    for found in found.iter().filter(|found| found.point.kind.is_traced(finder.spec.dynamics)) {
        for (other, _) in grid.swept_parameters().filter(|other| other.0 != found.axis) {
            let axes = [found.axis.min(other), found.axis.max(other)];
            let first = axes.iter().fold(found.sample, |at, &axis| grid.axes[axis].line_start(at));
            planes.entry((first, axes)).or_default().push(found);
        }
    }
    let in_plane = |((sample, axes), on_lines): ((u64, [usize; 2]), Vec<&Found>)| {
        let plane = ParameterPlane::new(finder, sample, axes.map(|axis| &grid.axes[axis]));
        let seed = |found: &&Found| found.point.in_plane(axes.map(|axis| found.value(grid, axis)));
        let seeds: Vec<PlanePoint> = on_lines.iter().map(seed).collect();
        let points = plane.special_points(&plane.diagram(seeds.iter()));
        points.into_iter().map(move |point| Found {
            sample,
            axis: axes[0],
            second: Some((axes[1], point.place[1])),
            point: Bifurcation {
                at: point.place[0],
                interval: grid.axes[axes[0]].span(),
                kind: point.kind,
                survivors: point.survivors,
                state: point.state,
                stable: point.stable,
                onset: Onset { period: point.period, ..Onset::default() },
            },
        })
    };
    planes.into_par_iter().filter(|_| !watcher.is_cancelled()).flat_map_iter(in_plane).collect()
}
