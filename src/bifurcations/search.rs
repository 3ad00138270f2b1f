//! Every bifurcation between neighbouring samples of a grid.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;

use super::compare::{may_swap, signature};
use super::finder::Finder;
use super::follow::between;
use super::line::{GRID_OFFSET, ParameterLine};
use super::{Bifurcation, Grid, GridAxis};
use crate::watcher::Watcher;

/// How many grid points are compared at a time, which bounds memory.
const CHUNK: u64 = 1 << 20;
/// Progress is reported after this many visits to grid points: a few milliseconds of a small model.
const VISITS_PER_REPORT: u64 = 256;

/// A bifurcation on the line that leaves `sample` along one of the grid's axes.
#[derive(Debug)]
pub(crate) struct Found {
    pub(crate) sample: u64,
    pub(crate) axis: usize,
    /// For a point of codimension two: the other axis that it was solved for, and its value there.
    pub(crate) second: Option<(usize, f64)>,
    pub(crate) point: Bifurcation,
}

impl Found {
    /// Where it is on one of the grid's axes.
    pub(super) fn value(&self, grid: &Grid, axis: usize) -> f64 {
        match self.second {
            _ if axis == self.axis => self.point.at,
            Some((second, value)) if axis == second => value,
            _ => grid.axes[axis].value(self.sample),
        }
    }
}

/// In order of sample, then of axis. No parameter may depend on the draw. Gives nothing if
/// `watcher` cancels.
pub(super) fn search(finder: Finder, grid: &Grid, watcher: &dyn Watcher) -> Option<Vec<Found>> {
    let draws = grid.design.draws().unwrap_or(1);
    // Samples that differ only in their start have the same equilibria, so the first stands for all.
    let repeats = |sample| grid.axes.iter().any(|a| !a.is_parameter && a.index(sample) > 0);
    // Nothing where equilibria could swap their stability, since equal signatures then prove nothing.
    let fingerprint = |sample: u64| {
        let mut hasher = DefaultHasher::new();
        if !repeats(sample)
            && let Ok(inputs) = grid.design.inputs(sample..sample + 1)
        {
            let signature = signature(&finder.feasible(&inputs.row(0)));
            if may_swap(&signature).next().is_some() {
                return None;
            }
            signature.hash(&mut hasher);
        }
        Some(hasher.finish())
    };

    let (points, mut found) = (grid.design.len() / draws, Vec::new());
    // Each point is visited twice: to list its equilibria, and to compare it with its neighbours.
    let (visits, all_visits) = (AtomicU64::new(0), 2 * points);
    let may_visit = || {
        let done = visits.fetch_add(1, Ordering::Relaxed) + 1;
        if done % VISITS_PER_REPORT == 0 || done == all_visits {
            watcher.progress(done, all_visits);
        }
        !watcher.is_cancelled()
    };
    for first in (0..points).step_by(CHUNK as usize) {
        let samples = (0..CHUNK.min(points - first) as usize).into_par_iter();
        let samples = samples.map(|offset| (first + offset as u64) * draws);
        let listed = samples.clone().map(|sample| may_visit().then(|| fingerprint(sample)));
        let known = listed.collect::<Option<Vec<Option<u64>>>>()?;
        let fingerprint = |sample: u64| {
            let known = known.get((sample / draws - first) as usize);
            known.copied().unwrap_or_else(|| fingerprint(sample))
        };
        let around = |sample: u64| {
            let axes = grid.axes.iter().enumerate().filter(|(_, axis)| axis.is_parameter);
            axes.flat_map(move |(place, axis)| {
                let points = after(finder, axis, sample, fingerprint);
                points.into_iter().map(move |point| Found {
                    sample,
                    axis: place,
                    second: None,
                    point,
                })
            })
        };
        let compared = samples.filter(|&sample| may_visit() && !repeats(sample));
        found.par_extend(compared.flat_map_iter(around));
        if watcher.is_cancelled() {
            return None;
        }
    }
    Some(found)
}

/// The bifurcations in the interval from `sample` to its next neighbour on `axis`.
fn after(
    finder: Finder,
    axis: &GridAxis,
    sample: u64,
    fingerprint: impl Fn(u64) -> Option<u64>,
) -> Vec<Bifurcation> {
    let (index, last) = (axis.index(sample), axis.points.len() - 1);
    // The nudged interval reaches a little into the next one, so a change there counts too.
    let here = fingerprint(sample);
    let differs = |steps| here.is_none() || fingerprint(sample + steps * axis.stride) != here;
    if !(1..=(last - index).min(2)).any(differs) {
        return Vec::new();
    }
    let nudged = |index: u64| {
        let towards = axis.points.value(if index == last { index - 1 } else { index + 1 });
        axis.points.value(index) + GRID_OFFSET * (towards - axis.points.value(index))
    };
    let line = ParameterLine { finder, sample, input: axis.input };
    between(&line, &line.equilibria_at(nudged(index)), &line.equilibria_at(nudged(index + 1)))
}
