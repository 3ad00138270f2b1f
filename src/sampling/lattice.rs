//! The points that halving a grid's step, again and again, can reach.

use super::{Column, Design, Inputs};
use crate::spec::{Axis, InputValue, Spec, SpecError};

/// After this many halvings a boundary is known to a millionth of the grid's step. Any closer to a
/// bifurcation, samples are too slow to be decided.
pub(crate) const MOST_LEVELS: u32 = 20;
/// The distance between the positions of two neighbours on the grid.
pub(crate) const GRID_STEP: u64 = 1 << MOST_LEVELS;
/// With more axes a boundary is most of the volume, so refining it saves little.
pub(crate) const MOST_AXES: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct LatticePoint {
    /// The first sample that has this point's values on the axes that are not halved.
    pub(crate) slice: u64,
    /// Along each axis that is, from its least value.
    pub(crate) position: [u64; MOST_AXES],
}

/// A grid axis that is halved.
pub(crate) struct LatticeAxis {
    pub(crate) input: usize,
    axis: Axis,
    /// The difference between the samples at consecutive indices.
    stride: u64,
    /// The index of each distinct value, in ascending order of value.
    ascending: Vec<u64>,
    /// Halfway between two values is their geometric mean.
    is_geometric: bool,
}

impl LatticeAxis {
    fn new(input: usize, axis: &Axis, stride: u64) -> Self {
        let mut ascending: Vec<u64> = (0..axis.len()).collect();
        ascending.sort_by(|&a, &b| axis.value(a).total_cmp(&axis.value(b)));
        ascending.dedup_by_key(|index| axis.value(*index));
        // A list has no scale, so it gets the one on which its gaps are more alike.
        let unevenness = |gap: fn(f64, f64) -> f64| {
            let gaps = ascending.windows(2).map(|two| gap(axis.value(two[0]), axis.value(two[1])));
            gaps.clone().fold(0.0, f64::max) / gaps.fold(f64::INFINITY, f64::min)
        };
        let is_geometric = axis.logarithmic
            || axis.is_listed()
                && axis.value(ascending[0]) > 0.0
                && unevenness(|a, b| libm::log(b / a)) < unevenness(|a, b| b - a);
        Self { input, axis: axis.clone(), stride, ascending, is_geometric }
    }

    /// The position of its greatest value.
    pub(crate) fn end(&self) -> u64 {
        (self.ascending.len() as u64 - 1) * GRID_STEP
    }

    pub(crate) fn value(&self, position: u64) -> f64 {
        let (place, past) = ((position / GRID_STEP) as usize, position % GRID_STEP);
        let index = self.ascending[place];
        if past == 0 {
            return self.axis.value(index);
        }
        let next = self.ascending[place + 1];
        let on_range = self.axis.value_at(index * (GRID_STEP - past) + next * past, GRID_STEP);
        on_range.unwrap_or_else(|| {
            let (low, high) = (self.axis.value(index), self.axis.value(next));
            let share = past as f64 / GRID_STEP as f64;
            match self.is_geometric {
                true => low * libm::pow(high / low, share),
                false => low * (1.0 - share) + high * share,
            }
        })
    }

    /// The values half a step of `level` to either side of `value`, which is a point of that level.
    /// Beyond the axis's ends they are infinite.
    pub(crate) fn cell_around(&self, value: f64, level: u32) -> [f64; 2] {
        let above = self.ascending.partition_point(|&index| self.axis.value(index) < value);
        let above = above.clamp(1, self.ascending.len() - 1);
        let [low, high] = [above - 1, above].map(|place| self.axis.value(self.ascending[place]));
        let share = match self.is_geometric {
            true => libm::log(value / low) / libm::log(high / low),
            false => (value - low) / (high - low),
        };
        let position = ((above as f64 - 1.0 + share) * GRID_STEP as f64).round() as u64;
        let reach = GRID_STEP >> (level + 1);
        let beyond = Some(position + reach).filter(|&it| it <= self.end());
        [
            position.checked_sub(reach).map_or(f64::NEG_INFINITY, |it| self.value(it)),
            beyond.map_or(f64::INFINITY, |it| self.value(it)),
        ]
    }
}

pub(crate) struct Lattice {
    /// Slowest first.
    pub(crate) axes: Vec<LatticeAxis>,
    /// Each value that [`LatticePoint::slice`] takes, ascending.
    pub(crate) slices: Vec<u64>,
}

impl Lattice {
    /// A short list often stands for variants of a model, between which there is nothing. So it is
    /// halved only if there is no other axis.
    pub(crate) fn new(spec: &Spec, design: &Design) -> Self {
        let mut stride = design.len();
        let axis = |&input: &usize| {
            let InputValue::Axis(axis) = &spec.inputs[input].value else { return None };
            stride /= axis.len();
            Some(LatticeAxis::new(input, axis, stride))
        };
        let all: Vec<LatticeAxis> = spec.axes.iter().filter_map(axis).collect();
        let is_continuous = |it: &LatticeAxis| it.end() > 0 && !it.axis.is_short_list();
        let has_continuous = all.iter().any(is_continuous);
        let (axes, kept): (Vec<_>, Vec<_>) =
            all.into_iter().partition(|it| is_continuous(it) || !has_continuous && it.end() > 0);
        let slices = kept.iter().fold(vec![0], |slices, kept| {
            let along = |first| (0..kept.axis.len()).map(move |index| first + index * kept.stride);
            slices.into_iter().flat_map(along).collect()
        });
        Self { axes, slices }
    }

    /// The sample of the grid that lies at `point`, if one does.
    pub(crate) fn sample_at(&self, point: &LatticePoint) -> Option<u64> {
        self.axes.iter().zip(point.position).try_fold(point.slice, |sample, (axis, position)| {
            let index = axis.ascending[(position / GRID_STEP) as usize];
            position.is_multiple_of(GRID_STEP).then_some(sample + index * axis.stride)
        })
    }

    pub(crate) fn inputs(
        &self,
        design: &Design,
        points: &[LatticePoint],
    ) -> Result<Inputs, SpecError> {
        let mut inputs = design.inputs(0..0)?;
        for run in points.chunk_by(|a, b| a.slice == b.slice) {
            let first = design.inputs(run[0].slice..run[0].slice + 1)?;
            let repeated = |column: Column| match column {
                Column::Varied(value) => Column::Varied(value.repeat(run.len())),
                constant => constant,
            };
            let columns = first.columns.into_iter().map(repeated).collect();
            inputs.append(Inputs { len: run.len(), columns });
        }
        for (place, axis) in self.axes.iter().enumerate() {
            let values = points.iter().map(|point| axis.value(point.position[place]));
            inputs.columns[axis.input] = Column::Varied(values.collect());
        }
        design.derive(&mut inputs.columns, inputs.len);
        Ok(inputs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spec::tests::spec;

    fn axis(value: &str) -> LatticeAxis {
        let spec = spec(&[&format!("a={value}")]);
        Lattice::new(&spec, &Design::new(&spec)).axes.remove(0)
    }

    fn values(axis: &LatticeAxis, level: u32) -> Vec<f64> {
        (0..=axis.end()).step_by((GRID_STEP >> level) as usize).map(|it| axis.value(it)).collect()
    }

    #[test]
    fn a_halved_range_has_the_bits_of_the_finer_range() {
        for ends in [
            "from = 0.001, to = 0.5",
            "from = 3, to = -0.7",
            "from = 0, to = 3.141592653589793",
            "from = 1e-4, to = 30, scale = 'log'",
            "from = -1, to = -100, scale = 'log'",
        ] {
            let [coarse, fine] = [8, 57].map(|n| axis(&format!("{{ {ends}, points = {n} }}")));
            assert_eq!(values(&coarse, 3), values(&fine, 0), "{ends}");
        }
    }

    #[test]
    fn a_list_is_sorted_and_halved_on_the_scale_that_it_is_even_on() {
        assert_eq!(values(&axis("[3, 1, 2]"), 1), [1.0, 1.5, 2.0, 2.5, 3.0]);
        assert_eq!(values(&axis("[1, 4, 16]"), 1), [1.0, 2.0, 4.0, 8.0, 16.0]);
    }

    #[test]
    fn the_cells_of_a_level_meet_and_run_past_the_ends() {
        let uneven = axis("[0, 4, 12]");
        assert_eq!(uneven.cell_around(0.0, 1), [f64::NEG_INFINITY, 1.0]);
        assert_eq!(uneven.cell_around(2.0, 1), [1.0, 3.0]);
        assert_eq!(uneven.cell_around(4.0, 1), [3.0, 6.0]);
        assert_eq!(uneven.cell_around(12.0, 2), [11.0, f64::INFINITY]);
    }
}
