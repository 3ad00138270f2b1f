//! Lanes that are refilled as their samples finish.

use std::ops::AddAssign;

use crate::kernel::{LANES, Lane, Layout, Slot, Tile};

/// Counts that measure speed without a clock.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Work {
    /// Summed over the lanes that held a sample.
    pub(crate) useful: u64,
    /// Summed over all the lanes of the vectors that ran.
    pub(crate) issued: u64,
    /// The samples that had the scalar survey, and the visits to an observer. Each costs dozens of steps.
    pub(crate) surveys: u64,
    pub(crate) visits: u64,
}

impl AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        self.useful += other.useful;
        self.issued += other.issued;
        self.surveys += other.surveys;
        self.visits += other.visits;
    }
}

pub(super) struct Pool<T> {
    pub(super) tile: Tile,
    pub(super) work: Work,
    samples: Vec<Option<T>>,
    occupied: u64,
}

impl<T> Pool<T> {
    pub(super) fn new(layout: Layout) -> Self {
        let tile = Tile::new(layout);
        let samples = (0..tile.lanes()).map(|_| None).collect();
        Self { tile, work: Work::default(), samples, occupied: 0 }
    }

    /// A bit for each lane that holds a sample.
    pub(super) fn occupied(&self) -> u64 {
        self.occupied
    }

    pub(super) fn is_full(&self) -> bool {
        self.occupied.trailing_ones() as usize == self.samples.len()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.occupied == 0
    }

    pub(super) fn admit(&mut self, sample: T) -> (&mut T, Lane<'_>) {
        let lane = self.occupied.trailing_ones() as usize;
        self.occupied |= 1 << lane;
        (self.samples[lane].insert(sample), self.tile.lane(lane))
    }

    /// The number of lanes to run for a block of `steps`. While the pool drains, the samples left
    /// move together so that fewer vectors, or halves of them, run.
    pub(super) fn begin_block(&mut self, steps: usize) -> usize {
        let count = self.occupied.count_ones() as usize;
        let lanes = count.next_multiple_of(LANES / 2);
        while let Some(from) =
            self.occupied.checked_ilog2().map(|top| top as usize).filter(|&top| top >= lanes)
        {
            let to = self.occupied.trailing_ones() as usize;
            self.tile.copy_lane(from, to);
            self.samples.swap(from, to);
            self.occupied ^= 1 << from | 1 << to;
        }
        self.work += Work {
            useful: (count * steps) as u64,
            issued: (count.next_multiple_of(LANES) * steps) as u64,
            ..Work::default()
        };
        lanes
    }

    /// Calls `visit` on each occupied lane whose `flag` is set, and hands those for which it
    /// returns true to `retire`.
    #[inline]
    pub(super) fn visit_flagged(
        &mut self,
        flag: Slot,
        lanes: usize,
        mut visit: impl FnMut(&mut T, &mut Lane) -> bool,
        mut retire: impl FnMut(T),
    ) {
        for lane in crate::kernel::lanes_in(self.tile.flagged(flag, lanes) & self.occupied) {
            if let Some(sample) =
                self.samples[lane].take_if(|sample| visit(sample, &mut self.tile.lane(lane)))
            {
                self.occupied ^= 1 << lane;
                retire(sample);
            }
        }
    }
}
