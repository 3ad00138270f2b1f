//! The bifurcations of cycles, along every line of a grid.
//!
//! `reached` reads the cycles that the samples found. `line_search` chooses the branches of one line,
//! `branch` steps along each, and `crossing` locates what happens between two steps.

mod branch;
mod crossing;
mod line_search;
mod reached;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;

use super::finder::Finder;
use super::line::ParameterLine;
use super::search::Found;
use super::{Bifurcation, BifurcationKind, Grid};
use crate::expr::{Binary, Node, Unary};
use crate::failure::Failure;
use crate::integrate::Variational;
use crate::kernel::Backend;
use crate::model::{Model, System};
use crate::orbits::{Member, OrbitFamily};
use crate::store::Run;
use crate::text::{counted, digits};
use crate::watcher::Watcher;
use line_search::LineSearch;
use reached::{ReachedCycle, reached_cycles};

/// On a finer grid than this, steps along a branch are no shorter.
const FINEST_GRID: u64 = 200;

#[derive(Default)]
pub(super) struct CycleSearch {
    pub(super) found: Vec<Found>,
    /// For each line on which a stable cycle could not be followed: a sample, the axis and the value.
    lost: Vec<(u64, usize, f64)>,
}

impl CycleSearch {
    /// Why bifurcations may be missing.
    pub(super) fn warnings(&self, run: &Run, grid: &Grid) -> Vec<String> {
        let unsampled = (!run.spec().solver.trajectories || !run.is_complete()).then(|| {
            "this run has not followed the trajectory of every sample, so cycles that are not born at \
             a Hopf or flip point may be missed"
                .into()
        });
        let lost = self.lost.first().map(|&(sample, along, value)| {
            let place = grid.swept_parameters().map(|(place, axis)| {
                let value = if place == along { value } else { axis.value(sample) };
                format!("{} = {}", run.spec().inputs[axis.input].name, digits(value, 4))
            });
            format!(
                "on {} of the grid a stable cycle could not be followed, first at {}, so bifurcations \
                 may be missing there. That happens to very long or very stiff cycles, and at the \
                 corners of `min`, `max` and `abs`",
                counted(self.lost.len() as u64, "line"),
                place.collect::<Vec<_>>().join(", ")
            )
        });
        unsampled.into_iter().chain(lost).collect()
    }
}

/// What is known of the cycles on one line before any is followed.
#[derive(Default)]
struct LineSeeds<'a> {
    births: Vec<&'a Bifurcation>,
    reached: Vec<&'a ReachedCycle>,
}

/// Why the cycles of this run cannot be followed, if they cannot.
/// `ends` are the systems of its first and its last sample.
pub(super) fn obstacle(run: &Run, ends: &[System; 2]) -> Option<&'static str> {
    let model = ends[0].model;
    if model.kind.has_events() || model.kind.has_jumps() {
        Some(
            "cycles cannot be followed across the switches and jumps of this model. Write each \
             condition as a smooth step, such as `1/(1 + exp(-50*(N - 10)))`, or see what the samples \
             reached with `ecosweep plot --color period`",
        )
    } else if model.kind.has_trend() {
        Some(
            "`t` is in the equations other than in a sine or cosine, so they do not repeat and have \
             no cycles to follow. `ecosweep plot --color period` shows what the samples reached",
        )
    } else if ends.iter().all(|end| end.forcing().is_some() && beat(end).is_none()) {
        Some(
            "the seasons of this model have no common period, so its equations do not repeat and have \
             no cycles to follow. Give them periods in a simple ratio, and in a map whole ones",
        )
    } else if !model.kind.is_autonomous() && !run.spec().solver.trajectories {
        Some(
            "the cycles of a forced model are followed from those that the samples reached, and this \
             run has `solver.trajectories = false`. Run it again without that",
        )
    } else {
        None
    }
}

/// `of_equilibria` are the bifurcations that have been found along the axes.
pub(super) fn search_cycles(
    (finder, model): (Finder, &Model),
    (run, grid): (&Run, &Grid),
    of_equilibria: &[Found],
    watcher: &dyn Watcher,
) -> Result<CycleSearch, Failure> {
    let reached = reached_cycles(run, !model.kind.is_autonomous())?;
    let mut lines: BTreeMap<(u64, usize), LineSeeds> = BTreeMap::new();
    let gives_birth =
        |it: &&Found| matches!(it.point.kind, BifurcationKind::Hopf | BifurcationKind::Flip);
    for found in of_equilibria.iter().filter(gives_birth) {
        let first = grid.axes[found.axis].line_start(found.sample);
        lines.entry((first, found.axis)).or_default().births.push(&found.point);
    }
    // Samples that differ only in their start or their draw are on the same line.
    let draws = grid.design.draws().unwrap_or(1);
    let starts = grid.axes.iter().filter(|axis| !axis.is_parameter);
    for cycle in &reached {
        let sample =
            starts.clone().fold(cycle.sample / draws * draws, |at, axis| axis.line_start(at));
        for (place, axis) in grid.swept_parameters() {
            lines.entry((axis.line_start(sample), place)).or_default().reached.push(cycle);
        }
    }

    let integrator = Variational::new(model, Backend::Auto.resolve().map_err(Failure::Usage)?);
    let has_corners = model.graph.mentions(&model.field, |node| {
        use {Binary::Max, Binary::Min, Unary::Abs};
        matches!(node, Node::Binary(Min | Max, ..) | Node::Unary(Abs, _) | Node::IfNegative(..))
    }) && model.kind.is_flow();
    let (done, total) = (AtomicU64::new(0), lines.len() as u64);
    let search_line = |((sample, place), seeds): ((u64, usize), LineSeeds)| {
        let axis = &grid.axes[place];
        let (line, scale) = (ParameterLine { finder, sample, input: axis.input }, axis.scale());
        // A season that is the same at two values is taken to be so at all, even where it has no effect.
        let beats =
            [0.382, 0.618].map(|share| line.system(scale.value(share)).and_then(|it| beat(&it)));
        let member = |share: f64| {
            let system = line.system(scale.value(share))?;
            let beat = if beats[0] == beats[1] { beats[0] } else { Some(beat(&system)?) };
            Some(Member { system, beat })
        };
        let family = OrbitFamily { integrator: &integrator, member: &member, has_corners };
        let grid_step = 1.0 / (axis.points.len() - 1).min(FINEST_GRID) as f64;
        let mut search = LineSearch::new((family, model), (scale, grid_step), watcher);
        seeds.births.iter().for_each(|point| search.leave_equilibrium(point));
        // Short cycles come first, since longer ones often branch off from them.
        let mut reached = seeds.reached;
        reached.sort_by(|a, b| a.period.unwrap_or(0.0).total_cmp(&b.period.unwrap_or(0.0)));
        for cycle in reached.into_iter().take_while(|_| !watcher.is_cancelled()) {
            search.leave_sample(axis.value(cycle.sample), cycle);
        }
        watcher.progress(done.fetch_add(1, Ordering::Relaxed) + 1, total);
        search.found.sort_by(|a, b| a.at.total_cmp(&b.at));
        let found = search.found.into_iter();
        CycleSearch {
            found: found.map(|point| Found { sample, axis: place, second: None, point }).collect(),
            lost: search.lost.first().map(|&value| (sample, place, value)).into_iter().collect(),
        }
    };
    let lines: Vec<_> = lines.into_iter().collect();
    let searches: Vec<CycleSearch> =
        lines.into_par_iter().with_max_len(1).map(search_line).collect();
    let mut all = CycleSearch::default();
    for search in searches {
        all.found.extend(search.found);
        all.lost.extend(search.lost);
    }
    Ok(all)
}

/// The time of which every period of `system` is a multiple, if there is one.
fn beat(system: &System) -> Option<f64> {
    match (system.forcing(), system.model.kind.is_flow()) {
        (None, is_flow) => (!is_flow).then_some(1.0),
        (Some(forcing), true) => forcing.repeats.then_some(forcing.period),
        (Some(forcing), false) => forcing.whole_period(),
    }
}
