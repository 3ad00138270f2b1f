//! A periodic orbit as its states at some phases, and changes to it in coordinates without units.
//!
//! As in `chart`, a population is measured by its logarithm, divided by the depth of its troughs, and
//! any other variable as a share of its size.

use nalgebra::{DMatrix, DVector};

use crate::model::FaceVariables;
use crate::species::SpeciesSet;

/// The phases of a map's orbit are sums of equal parts, and may be off by this.
const PHASE_ROUNDING: f64 = 1e-12;

#[derive(Clone, Debug)]
pub(crate) struct PeriodicOrbit {
    pub(crate) face: FaceVariables,
    /// The whole state at the start of each arc.
    pub(super) nodes: Vec<Vec<f64>>,
    /// The share of the period at which each arc starts, and then 1.
    pub(super) phases: Vec<f64>,
    pub(crate) period: f64,
    /// Where the equations set a beat: the beats in one period, and the time of phase 0 in beats.
    pub(super) beats: Option<(u32, f64)>,
    /// The place of its parameter along the family.
    pub(crate) share: f64,
    pub(super) logarithmic: SpeciesSet,
    /// For each free variable, the change in it or in its logarithm that counts as one.
    pub(super) units: Vec<f64>,
}

/// A change to an orbit.
#[derive(Clone, Debug)]
pub(crate) struct Variation {
    /// A column for each node, with a row for each free variable.
    pub(super) nodes: DMatrix<f64>,
    /// That of the period's logarithm.
    pub(crate) period: f64,
    pub(crate) share: f64,
}

impl Variation {
    pub(super) fn of_nodes(nodes: DMatrix<f64>) -> Self {
        Self { nodes, period: 0.0, share: 0.0 }
    }

    /// All the nodes together weigh as much as the period, or the parameter.
    pub(crate) fn dot(&self, other: &Self) -> f64 {
        self.nodes.dot(&other.nodes) / self.nodes.ncols() as f64
            + self.period * other.period
            + self.share * other.share
    }

    pub(crate) fn length(&self) -> f64 {
        self.dot(self).sqrt()
    }

    pub(crate) fn times(&self, factor: f64) -> Self {
        Self {
            nodes: &self.nodes * factor,
            period: self.period * factor,
            share: self.share * factor,
        }
    }

    pub(crate) fn unit(&self) -> Self {
        self.times(1.0 / self.length())
    }

    /// Without its part along the unit variation `other`.
    pub(crate) fn across(&self, other: &Self) -> Self {
        let Self { nodes, period, share } = other.times(self.dot(other));
        Self { nodes: &self.nodes - nodes, period: self.period - period, share: self.share - share }
    }

    /// Each variable's change without its mean over the nodes, and those means.
    fn centred(&self) -> (Self, DVector<f64>) {
        let (mut centred, means) = (self.clone(), self.nodes.column_mean());
        centred.nodes.column_iter_mut().for_each(|mut node| node -= &means);
        (centred, means)
    }
}

impl PeriodicOrbit {
    pub(super) fn arcs(&self) -> usize {
        self.nodes.len()
    }

    /// `typical` has a size for each variable that is not logarithmic.
    pub(super) fn fitted_units(&self, typical: &[f64]) -> Vec<f64> {
        let unit = |&i: &usize| {
            let sizes = self.nodes.iter().map(|node| node[i].abs());
            let peak = sizes.clone().fold(0.0, f64::max);
            match self.logarithmic.contains(i) {
                true => (peak / sizes.fold(peak, f64::min)).ln().max(1.0),
                false => peak.max(typical[i]),
            }
        };
        self.face.free.iter().map(unit).collect()
    }

    /// The change in the free variable `row` at the state `x` for a small step of one.
    pub(super) fn stride(&self, x: &[f64], row: usize) -> f64 {
        let i = self.face.free[row];
        if self.logarithmic.contains(i) { self.units[row] * x[i] } else { self.units[row] }
    }

    /// The coordinate `row` of the state `to`, as seen from `from`.
    pub(super) fn offset(&self, from: &[f64], to: &[f64], row: usize) -> f64 {
        let i = self.face.free[row];
        let change =
            if self.logarithmic.contains(i) { (to[i] / from[i]).ln() } else { to[i] - from[i] };
        change / self.units[row]
    }

    /// The way from the fixed state `centre` to each node.
    pub(crate) fn seen_from(&self, centre: &[f64]) -> Variation {
        let entry = |row, node: usize| self.offset(centre, &self.nodes[node], row);
        Variation::of_nodes(DMatrix::from_fn(self.units.len(), self.arcs(), entry))
    }

    /// The way to an orbit on the same mesh.
    pub(crate) fn towards(&self, other: &Self) -> Variation {
        let entry = |row, node: usize| self.offset(&self.nodes[node], &other.nodes[node], row);
        Variation {
            nodes: DMatrix::from_fn(self.units.len(), self.arcs(), entry),
            period: if self.beats.is_some() { 0.0 } else { (other.period / self.period).ln() },
            share: other.share - self.share,
        }
    }

    /// A change in the parameter alone.
    pub(crate) fn along_parameter(&self) -> Variation {
        Variation {
            share: 1.0,
            ..Variation::of_nodes(DMatrix::zeros(self.units.len(), self.arcs()))
        }
    }

    pub(crate) fn moved(&self, variation: &Variation, by: f64) -> Self {
        let mut moved = self.clone();
        for (node, change) in moved.nodes.iter_mut().zip(variation.nodes.column_iter()) {
            for ((&i, unit), change) in self.face.free.iter().zip(&self.units).zip(&change) {
                match self.logarithmic.contains(i) {
                    true => node[i] *= (by * change * unit).exp(),
                    false => node[i] += by * change * unit,
                }
            }
        }
        moved.period *= (by * variation.period).exp();
        moved.share += by * variation.share;
        moved
    }

    /// The root mean square of the nodes' distance from their middle.
    pub(crate) fn amplitude(&self) -> f64 {
        self.seen_from(&self.nodes[0]).centred().0.length()
    }

    /// The populations that the unit `variation` takes down by the same factor at every phase, if that
    /// is about all that it does to the nodes.
    pub(crate) fn fading(&self, variation: &Variation) -> SpeciesSet {
        /// The nodes also slide along the orbit, by less than this.
        const SLIDE: f64 = 0.1;
        let (centred, means) = variation.centred();
        let moving = self.face.free.iter().zip(&means).filter(|(_, mean)| mean.abs() > SLIDE);
        let falls = |(&i, &mean): (&usize, &f64)| mean < 0.0 && self.logarithmic.contains(i);
        match centred.length() <= SLIDE && moving.clone().all(falls) {
            true => moving.map(|(&i, _)| i).collect(),
            false => SpeciesSet::NONE,
        }
    }

    /// The beats in a period, or else how often the slowest variable swings up and down in one.
    pub(crate) fn turns(&self) -> u32 {
        let centred = self.seen_from(&self.nodes[0]).centred().0.nodes;
        let rises = centred.row_iter().map(|row| {
            let next = |node: usize| row[(node + 1) % row.len()];
            (0..row.len()).filter(|&node| row[node] < 0.0 && next(node) >= 0.0).count() as u32
        });
        self.beats.map_or_else(|| rises.min().unwrap_or(1).max(1), |beats| beats.0)
    }

    /// The same orbit, gone round twice.
    pub(crate) fn doubled(&self) -> Self {
        let second = self.phases[1..].iter().map(|phase| phase + 1.0);
        Self {
            nodes: [&self.nodes[..], &self.nodes].concat(),
            phases: self.phases.iter().copied().chain(second).map(|phase| phase / 2.0).collect(),
            period: 2.0 * self.period,
            beats: self.beats.map(|(count, origin)| (2 * count, origin)),
            ..self.clone()
        }
    }

    /// The first half, which is an orbit if the second repeats it.
    pub(crate) fn halved(&self) -> Option<Self> {
        let arcs = self.phases.partition_point(|&phase| phase < 0.5 - PHASE_ROUNDING);
        self.beats.is_none_or(|beats| beats.0.is_multiple_of(2)).then(|| Self {
            nodes: self.nodes[..arcs].into(),
            phases: self.phases[..arcs].iter().map(|phase| 2.0 * phase).chain([1.0]).collect(),
            period: self.period / 2.0,
            beats: self.beats.map(|(count, origin)| (count / 2, origin)),
            ..self.clone()
        })
    }

    /// The arc that holds `phase`.
    pub(super) fn arc_at(&self, phase: f64) -> usize {
        self.phases.partition_point(|&start| start <= phase).clamp(1, self.arcs()) - 1
    }

    /// `variation` at the starts of other arcs, by linear interpolation.
    pub(super) fn interpolated(&self, variation: &Variation, starts: &[f64]) -> Variation {
        let at = |&phase: &f64| {
            let arc = self.arc_at(phase);
            let share = (phase - self.phases[arc]) / (self.phases[arc + 1] - self.phases[arc]);
            let ends = [arc, (arc + 1) % self.arcs()].map(|node| variation.nodes.column(node));
            ends[0] * (1.0 - share) + ends[1] * share
        };
        let columns: Vec<DVector<f64>> = starts.iter().map(at).collect();
        Variation { nodes: DMatrix::from_columns(&columns), ..*variation }
    }
}
