//! Decides which cells of a grid are halved, from the labels at their corners.
//!
//! A level begins with the cells whose corners differ. A new sample may then show that a boundary
//! crosses into a cell whose corners agree, as at the tip of a thin tongue. That cell is halved in
//! the level's next round. The samples and their order depend on nothing but the labels.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::sampling::{GRID_STEP, Lattice, LatticePoint};

/// A round follows a boundary by one cell, and costs a file and a wait for its slowest sample. What
/// is left after this many is taken up by the next level.
const MOST_ROUNDS: u32 = 32;

/// Samples with the same labels have the same code.
pub(super) type LabelCode = u32;

pub(super) struct Subdivision {
    /// Of each sample of the grid.
    grid: Vec<LabelCode>,
    added: FxHashMap<LatticePoint, LabelCode>,
    level: u32,
    round: u32,
    /// The cells that this level halves, and those of them that this round does. A cell is named by
    /// its lowest corner.
    halved: FxHashSet<LatticePoint>,
    cells: Vec<LatticePoint>,
}

impl Subdivision {
    pub(super) fn new(grid: Vec<LabelCode>) -> Self {
        let (added, halved, cells) = Default::default();
        Self { grid, added, level: 0, round: 0, halved, cells }
    }

    pub(super) fn level(&self) -> u32 {
        self.level
    }

    /// Goes one level deeper.
    pub(super) fn begin_level(&mut self, lattice: &Lattice) {
        let (axes, side) = (lattice.axes.len(), self.step());
        let is_mixed = |cell: &LatticePoint| self.differ(lattice, block(*cell, axes, 2, side));
        let mut cells: Vec<LatticePoint> = match self.level {
            0 => grid_cells(lattice).filter(is_mixed).collect(),
            _ => {
                let halves = self.halved.iter().flat_map(|&cell| block(cell, axes, 2, side));
                halves.filter(is_mixed).collect()
            }
        };
        cells.sort_unstable();
        self.halved = cells.iter().copied().collect();
        (self.level, self.round, self.cells) = (self.level + 1, 0, cells);
    }

    /// The cells that this round halves. There are none once the level is done.
    pub(super) fn cells(&self) -> usize {
        self.cells.len()
    }

    /// The samples that this round needs, in order.
    pub(super) fn wanted(&self, lattice: &Lattice) -> Vec<LatticePoint> {
        let halved = |&cell: &LatticePoint| block(cell, lattice.axes.len(), 3, self.step());
        let points = self.cells.iter().flat_map(halved);
        let mut points: Vec<_> = points.filter(|it| self.label(lattice, it).is_none()).collect();
        points.sort_unstable();
        points.dedup();
        points
    }

    /// Takes the labels of the [`Self::wanted`] samples, and goes on to the next round.
    pub(super) fn end_round(
        &mut self,
        lattice: &Lattice,
        labelled: impl Iterator<Item = (LatticePoint, LabelCode)>,
    ) {
        self.added.extend(labelled);
        self.round += 1;
        let cells = std::mem::take(&mut self.cells);
        if self.round == MOST_ROUNDS {
            return;
        }
        let (step, side) = (self.step(), 2 * self.step());
        for cell in cells {
            for (place, axis) in lattice.axes.iter().enumerate() {
                let low = cell.position[place];
                let above = Some(low + side).filter(|&it| it < axis.end());
                for (face, beyond) in [(low, low.checked_sub(side)), (low + side, above)] {
                    let Some(beyond) = beyond else { continue };
                    let mut neighbour = cell;
                    neighbour.position[place] = beyond;
                    let points = block(cell, lattice.axes.len(), 3, step);
                    if !self.halved.contains(&neighbour)
                        && self.differ(lattice, points.filter(|it| it.position[place] == face))
                    {
                        self.halved.insert(neighbour);
                        self.cells.push(neighbour);
                    }
                }
            }
        }
    }

    /// The distance between this level's points.
    fn step(&self) -> u64 {
        GRID_STEP >> self.level
    }

    fn label(&self, lattice: &Lattice, point: &LatticePoint) -> Option<LabelCode> {
        match lattice.sample_at(point) {
            Some(sample) => Some(self.grid[sample as usize]),
            None => self.added.get(point).copied(),
        }
    }

    fn differ(&self, lattice: &Lattice, points: impl Iterator<Item = LatticePoint>) -> bool {
        let mut labels = points.map(|point| self.label(lattice, &point));
        labels.next().is_some_and(|first| labels.any(|label| label != first))
    }
}

/// `count` points along each of `axes`, `step` apart, from `corner` upwards.
fn block(
    corner: LatticePoint,
    axes: usize,
    count: u64,
    step: u64,
) -> impl Iterator<Item = LatticePoint> {
    (0..count.pow(axes as u32)).map(move |mut digits| {
        let mut point = corner;
        for position in &mut point.position[..axes] {
            *position += digits % count * step;
            digits /= count;
        }
        point
    })
}

fn grid_cells(lattice: &Lattice) -> impl Iterator<Item = LatticePoint> {
    let counts = || lattice.axes.iter().map(|axis| axis.end() / GRID_STEP);
    let cell = move |slice: u64, mut digits: u64| {
        let mut corner = LatticePoint { slice, position: Default::default() };
        for (position, count) in corner.position.iter_mut().zip(counts()) {
            *position = digits % count * GRID_STEP;
            digits /= count;
        }
        corner
    };
    let in_slice = move |&slice: &u64| (0..counts().product()).map(move |it| cell(slice, it));
    lattice.slices.iter().flat_map(in_slice)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sampling::Design;
    use crate::spec::Spec;

    const LEVELS: u32 = 3;

    /// Refines 9 points a side of the unit cube. Gives the share of the finest lattice that was
    /// sampled, and the share of its pairs of unlike neighbours that were found.
    fn shares(axes: usize, is_inside: fn(&[f64]) -> bool) -> (f64, f64) {
        let axis = |name| format!("parameters.{name} = {{ from = 0, to = 1, points = 9 }}\n");
        let names = &["a", "b", "c"][..axes];
        let model = format!("equations = \"x' = {} - x\"\ninitial.x = 1\n", names.join(" + "));
        let spec =
            Spec::parse(&(model + &names.iter().map(axis).collect::<String>()), &[]).unwrap();
        let design = Design::new(&spec);
        let lattice = Lattice::new(&spec, &design);
        let label = |point: &LatticePoint| {
            LabelCode::from(is_inside(&lattice.inputs(&design, &[*point]).unwrap().row(0)))
        };
        let grid = design.inputs(0..design.len()).unwrap();
        let mut cells =
            Subdivision::new((0..grid.len).map(|it| is_inside(&grid.row(it)).into()).collect());
        for _ in 0..LEVELS {
            cells.begin_level(&lattice);
            while cells.cells() > 0 {
                let wanted = cells.wanted(&lattice);
                cells.end_round(&lattice, wanted.iter().map(|point| (*point, label(point))));
            }
        }
        let origin = LatticePoint { slice: 0, position: [0; 3] };
        let all: Vec<_> = block(origin, axes, (8 << LEVELS) + 1, cells.step()).collect();
        let (mut pairs, mut found) = (0.0, 0.0);
        for (point, place) in all.iter().flat_map(|point| (0..axes).map(move |it| (point, it))) {
            let mut next = *point;
            next.position[place] += cells.step();
            if next.position[place] <= 8 * GRID_STEP && label(point) != label(&next) {
                pairs += 1.0;
                found +=
                    f64::from([point, &next].iter().all(|it| cells.label(&lattice, it).is_some()));
            }
        }
        ((grid.len + cells.added.len()) as f64 / all.len() as f64, found / pairs)
    }

    #[test]
    fn the_whole_surface_of_a_ball_is_found_from_a_few_of_the_points() {
        let lengths: [fn(&[f64]) -> bool; 3] = [
            |x| (x[0] - 0.47).abs() < 0.3,
            |x| (x[0] - 0.47).hypot(x[1] - 0.56) < 0.3,
            |x| (x[0] - 0.47).hypot(x[1] - 0.56).hypot(x[2] - 0.44) < 0.3,
        ];
        for (place, is_inside) in lengths.into_iter().enumerate() {
            let (sampled, found) = shares(place + 1, is_inside);
            assert!(sampled < 0.25 && found == 1.0, "{place}: {sampled}, {found}");
        }
    }

    /// Of the grid's points, it holds only one on the left edge.
    #[test]
    fn a_tongue_is_followed_between_the_points_of_the_grid() {
        let (_, found) = shares(2, |x| (x[1] - 0.5 - 0.06 * x[0].sqrt()).abs() < 0.02);
        assert_eq!(found, 1.0);
    }
}
