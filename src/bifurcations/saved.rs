//! The bifurcations of cycles in a run's saved table, for pictures. They take too long to find anew.

use std::collections::BTreeMap;

use arrow::array::RecordBatch;

use super::curves::{Curve, chains};
use super::{Bifurcation, BifurcationKind, Grid, GridAxis, Onset};
use crate::spec::Dynamics;
use crate::species::SpeciesSet;
use crate::store::{BIFURCATIONS_FILE, Run, numbers, texts};

/// The period of a flow changes by less than this factor along a curve within one cell. That keeps the
/// doublings of a cascade apart.
const PERIOD_FACTOR: f64 = 1.3;
/// In choosing the points to join, a change in the period's logarithm counts as this many cells.
const PERIOD_WEIGHT: f64 = 20.0;

/// More like points than this on the edges of one cell cannot be told apart, and are not joined.
const MOST_IN_A_CELL: usize = 4;
/// A map shows only the longest curves of each kind, since a chaotic region holds countless short ones.
const MOST_CURVES: usize = 10;
/// A diagram marks at most so many points, and none within this share of the axis of a like one.
const MOST_ON_A_LINE: usize = 12;
const APART: f64 = 0.005;

struct SavedPoint {
    /// On each axis of the grid.
    place: Vec<f64>,
    along: usize,
    kind: BifurcationKind,
    survivors: String,
    stable: bool,
    period: f64,
}

pub(crate) struct SavedCycles<'a> {
    grid: &'a Grid,
    dynamics: Dynamics,
    points: Vec<SavedPoint>,
}

impl<'a> SavedCycles<'a> {
    /// Empty unless `bifurcations --cycles` has written the run's table. Fails with a notice for the user.
    pub(crate) fn read(run: &Run, grid: &'a Grid) -> Result<Self, String> {
        let batches = run.read_file(BIFURCATIONS_FILE).map_err(|_| {
            format!(
                "{BIFURCATIONS_FILE} cannot be read, so no bifurcations of cycles are drawn. \
                 `ecosweep bifurcations --cycles` writes it anew"
            )
        })?;
        let points = batches.iter().flat_map(|batch| points_of(batch, grid.axes.len())).collect();
        Ok(Self { grid, dynamics: run.spec().dynamics, points })
    }

    /// Those that were located along one of the axes `inputs`, with all other parameters as in `sample`.
    fn through(&self, sample: u64, inputs: &[usize]) -> Vec<&SavedPoint> {
        let is_free = |axis: &GridAxis| inputs.contains(&axis.input);
        let is_level = |(axis, &value): (&GridAxis, &f64)| {
            is_free(axis) || !axis.is_parameter || axis.value(sample) == value
        };
        let axes = &self.grid.axes;
        let is_wanted =
            |it: &&SavedPoint| is_free(&axes[it.along]) && axes.iter().zip(&it.place).all(is_level);
        self.points.iter().filter(is_wanted).collect()
    }

    /// The points along `axis` through `sample` that a diagram has room for: those of stable cycles
    /// first, and of those the shortest. They have no state.
    pub(crate) fn on_line(&self, sample: u64, axis: &GridAxis) -> Vec<Bifurcation> {
        let interval = axis.span();
        let point = |saved: &SavedPoint| Bifurcation {
            at: saved.place[saved.along],
            interval,
            kind: saved.kind,
            survivors: SpeciesSet::NONE,
            state: Vec::new(),
            stable: saved.stable,
            onset: Onset { period: Some(saved.period), ..Onset::default() },
        };
        let (mut all, scale) = (self.through(sample, &[axis.input]), axis.scale());
        all.sort_by(|a, b| b.stable.cmp(&a.stable).then(a.period.total_cmp(&b.period)));
        let mut shown: Vec<Bifurcation> = Vec::new();
        for point in all.into_iter().map(point) {
            let is_beside = |other: &Bifurcation| {
                other.kind == point.kind
                    && (scale.share(other.at) - scale.share(point.at)).abs() < APART
            };
            if shown.len() < MOST_ON_A_LINE && !shown.iter().any(is_beside) {
                shown.push(point);
            }
        }
        shown
    }

    /// The curves in the plane of two axes through `sample`. Points on the edges of one cell of the grid
    /// are joined if they are of the same kind and nearly the same period.
    pub(crate) fn curves(&self, sample: u64, axes: [&GridAxis; 2]) -> Vec<Curve> {
        let points = self.through(sample, &axes.map(|axis| axis.input));
        let columns = axes.map(|axis| self.grid.axes.iter().position(|it| it.input == axis.input));
        let [Some(x), Some(y)] = columns else { return Vec::new() };
        let lines = axes.map(|axis| {
            let mut values: Vec<f64> =
                (0..axis.points.len()).map(|i| axis.points.value(i)).collect();
            values.sort_by(f64::total_cmp);
            values
        });
        let mut cells: BTreeMap<_, Vec<usize>> = BTreeMap::new();
        let in_cells: Vec<[f64; 2]> = (points.iter())
            .map(|point| [position(&lines[0], point.place[x]), position(&lines[1], point.place[y])])
            .collect();
        for (index, (point, place)) in points.iter().zip(&in_cells).enumerate() {
            // A point on a line of the grid is in the cells on both sides of it.
            for shift in [-0.5, 0.5] {
                let shifts = if point.along == x { [0.0, shift] } else { [shift, 0.0] };
                let cell = [0, 1].map(|axis| (place[axis] + shifts[axis]).floor() as i64);
                cells.entry((cell, point.kind, &point.survivors)).or_default().push(index);
            }
        }
        let most_change = if self.dynamics == Dynamics::Flow { PERIOD_FACTOR.ln() } else { 0.0 };
        let cost = |[a, b]: [usize; 2]| {
            let change = (points[a].period / points[b].period).ln().abs();
            let [across, up] = [0, 1].map(|axis| in_cells[a][axis] - in_cells[b][axis]);
            // Two points on one edge are the tip of a curve only if nothing else is left for them.
            let is_tip = points[a].along == points[b].along && across * up == 0.0;
            let detour = if is_tip { PERIOD_WEIGHT } else { 0.0 };
            (change <= most_change).then(|| across.hypot(up) + PERIOD_WEIGHT * change + detour)
        };
        let mut segments: BTreeMap<_, Vec<[usize; 2]>> = BTreeMap::new();
        for ends @ [a, b] in cells.values().flat_map(|members| paired(members, cost)) {
            let stable = points[a].stable && points[b].stable;
            segments.entry((points[a].kind, stable)).or_default().push(ends);
        }
        let mut curves = Vec::new();
        for ((kind, stable), segments) in segments {
            let mut chains = chains(segments);
            chains.sort_by_key(|chain| std::cmp::Reverse(chain.len()));
            curves.extend(chains.into_iter().take(MOST_CURVES).map(|chain| {
                let places = chain.into_iter().map(|at| [points[at].place[x], points[at].place[y]]);
                Curve { kind, stable, criticality: None, points: places.collect() }
            }));
        }
        curves
    }
}

/// Where `value` is among the ascending `lines`, counted in cells.
fn position(lines: &[f64], value: f64) -> f64 {
    let cell = lines.partition_point(|&line| line <= value).clamp(1, lines.len() - 1) - 1;
    cell as f64 + (value - lines[cell]) / (lines[cell + 1] - lines[cell])
}

/// Pairs off `members`, the cheapest pair first. Two that are not alike have no cost.
fn paired(members: &[usize], cost: impl Fn([usize; 2]) -> Option<f64>) -> Vec<[usize; 2]> {
    let all = (0..members.len()).flat_map(|a| members[..a].iter().map(move |&b| [members[a], b]));
    let mut candidates: Vec<_> = all.filter_map(|pair| Some((cost(pair)?, pair))).collect();
    candidates.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut pairs: Vec<[usize; 2]> = Vec::new();
    for (_, pair) in candidates {
        if !pairs.iter().flatten().any(|taken| pair.contains(taken)) {
            pairs.push(pair);
        }
    }
    let alike = |a: usize| members.iter().filter(|&&b| cost([a, b]).is_some()).count();
    pairs.retain(|&[a, _]| alike(a) <= MOST_IN_A_CELL);
    pairs
}

/// Columns are taken by their place, since a name gives way to an axis of the same name. A table that
/// is laid out otherwise is from before cycles were followed, or not ecosweep's.
fn points_of(batch: &RecordBatch, axes: usize) -> Vec<SavedPoint> {
    let schema = batch.schema();
    let fields = schema.fields();
    let is_number = |column: usize| fields[column].data_type().is_numeric();
    if fields.len() < axes + 7
        || fields[axes].name() != "kind"
        || !(0..axes).chain([axes + 6]).all(is_number)
    {
        return Vec::new();
    }
    let places: Vec<Vec<f64>> = (0..axes).map(|axis| numbers(batch, axis)).collect();
    let [kinds, survivors, stable, along] = [0, 1, 2, 3].map(|column| texts(batch, axes + column));
    let periods = numbers(batch, axes + 6);
    let point = |row: usize| {
        Some(SavedPoint {
            kind: BifurcationKind::OF_CYCLES.into_iter().find(|it| it.label() == kinds[row])?,
            place: places.iter().map(|column| column[row]).collect(),
            along: (0..axes).find(|&axis| *fields[axis].name() == along[row])?,
            survivors: survivors[row].clone(),
            stable: stable[row] == "true",
            period: periods[row],
        })
    };
    (0..batch.num_rows()).filter_map(point).collect()
}
