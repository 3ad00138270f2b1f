//! The memory that programs work on: named slots, each with one number for every lane.

use std::ops::{Index, IndexMut, Range};

/// Lanes in a vector. Narrower instruction sets take a vector in pieces.
pub(crate) const LANES: usize = 8;

/// A tile should leave room in a 32 KiB first-level cache for spills and constants.
const CACHE_BYTES: usize = 26 * 1024;
/// With fewer vectors the processor waits on each one's chain of dependent operations.
const FEWEST_VECTORS: usize = 4;
/// More vectors hide no more latency, and take longer to drain.
const MOST_VECTORS: usize = 8;
pub(crate) const MOST_LANES: usize = MOST_VECTORS * LANES;

#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(64))]
pub(super) struct Vector(pub(super) [f64; LANES]);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Slot(pub(super) usize);

/// A run of slots, such as one for each variable.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slots {
    first: usize,
    len: usize,
}

impl Slots {
    #[inline]
    pub(crate) fn at(self, index: usize) -> Slot {
        debug_assert!(index < self.len);
        Slot(self.first + index)
    }

    /// These, `last`, and all that were handed out between them.
    #[inline]
    pub(crate) fn through(self, last: Self) -> Self {
        Self { first: self.first, len: last.first + last.len - self.first }
    }

    #[inline]
    pub(crate) fn iter(self) -> impl Iterator<Item = Slot> {
        (self.first..self.first + self.len).map(Slot)
    }
}

/// Hands out the slots of a tile.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Layout {
    slots: usize,
}

impl Layout {
    pub(super) fn len(self) -> usize {
        self.slots.max(1)
    }

    pub(crate) fn slot(&mut self) -> Slot {
        self.slots(1).at(0)
    }

    pub(crate) fn slots(&mut self, len: usize) -> Slots {
        self.slots += len;
        Slots { first: self.slots - len, len }
    }
}

pub(crate) struct Tile {
    /// All the slots of the first vector, then all of the second, and so on.
    vectors: Vec<Vector>,
    slots: usize,
    scratch: Vec<Vector>,
}

impl Tile {
    /// A tile with as many lanes as run fastest. Its vectors come in pairs.
    pub(crate) fn new(layout: Layout) -> Self {
        let fit = CACHE_BYTES / (layout.len() * size_of::<Vector>());
        Self::with_lanes(layout, (fit - fit % 2).clamp(FEWEST_VECTORS, MOST_VECTORS) * LANES)
    }

    pub(crate) fn with_lanes(layout: Layout, lanes: usize) -> Self {
        let slots = layout.len();
        let vectors = vec![Vector::default(); lanes.div_ceil(LANES) * slots];
        Self { vectors, slots, scratch: Vec::new() }
    }

    /// Those of one vector.
    pub(super) fn slots(&self) -> usize {
        self.slots
    }

    pub(crate) fn lanes(&self) -> usize {
        self.vectors.len() / self.slots * LANES
    }

    #[inline]
    pub(crate) fn lane(&mut self, lane: usize) -> Lane<'_> {
        let first = lane / LANES * self.slots;
        Lane { slots: &mut self.vectors[first..first + self.slots], lane: lane % LANES }
    }

    /// One slot of the lanes from `LANES * vector` on.
    #[inline]
    pub(crate) fn vector(&mut self, vector: usize, slot: Slot) -> &mut [f64; LANES] {
        &mut self.vectors[vector * self.slots + slot.0].0
    }

    pub(crate) fn splat(&mut self, slot: Slot, value: f64) {
        self.vectors[slot.0..].iter_mut().step_by(self.slots).for_each(|v| v.0 = [value; LANES]);
    }

    /// Writes `values` to the first lanes of `slot`.
    pub(crate) fn fill(&mut self, slot: Slot, values: &[f64]) {
        let (whole, rest) = values.as_chunks::<LANES>();
        for (vector, chunk) in whole.iter().enumerate() {
            *self.vector(vector, slot) = *chunk;
        }
        if !rest.is_empty() {
            self.vector(whole.len(), slot)[..rest.len()].copy_from_slice(rest);
        }
    }

    /// A bit for each of the first `lanes` lanes, at most 64, set where `slot` is not zero.
    #[inline]
    pub(crate) fn flagged(&self, slot: Slot, lanes: usize) -> u64 {
        let mut bits = 0;
        for vector in 0..lanes.div_ceil(LANES) {
            let values = &self.vectors[vector * self.slots + slot.0].0;
            let byte = (0..LANES).fold(0, |byte, i| byte | u64::from(values[i] != 0.0) << i);
            bits |= byte << (vector * LANES);
        }
        bits & first_lanes(lanes)
    }

    pub(crate) fn copy_lane(&mut self, from: usize, to: usize) {
        let (source, target) = (from / LANES * self.slots, to / LANES * self.slots);
        for slot in 0..self.slots {
            self.vectors[target + slot].0[to % LANES] = self.vectors[source + slot].0[from % LANES];
        }
    }

    pub(super) fn raw(&mut self, lanes: Range<usize>) -> (&mut [Vector], usize, &mut Vec<Vector>) {
        let vectors = lanes.start / LANES * self.slots..lanes.end.div_ceil(LANES) * self.slots;
        (&mut self.vectors[vectors], self.slots, &mut self.scratch)
    }
}

/// One lane's numbers.
pub(crate) struct Lane<'a> {
    slots: &'a mut [Vector],
    lane: usize,
}

impl Lane<'_> {
    #[inline]
    pub(crate) fn write(&mut self, slots: Slots, values: impl IntoIterator<Item = f64>) {
        for (slot, value) in slots.iter().zip(values) {
            self[slot] = value;
        }
    }

    /// Copies `source` of another lane to the first slots of `target`, and gives the rest of those.
    #[inline]
    pub(crate) fn copy(&mut self, target: Slots, from: &Lane, source: Slots) -> Slots {
        let values = &from.slots[source.first..][..source.len];
        for (to, value) in self.slots[target.first..][..source.len].iter_mut().zip(values) {
            to.0[self.lane % LANES] = value.0[from.lane % LANES];
        }
        Slots { first: target.first + source.len, len: target.len - source.len }
    }

    #[inline]
    pub(crate) fn fill(&mut self, slots: Slots, value: f64) {
        self.write(slots, std::iter::repeat(value));
    }

    #[inline]
    pub(crate) fn read(&self, slots: Slots) -> impl Iterator<Item = f64> {
        slots.iter().map(|slot| self[slot])
    }
}

impl Index<Slot> for Lane<'_> {
    type Output = f64;

    #[inline]
    fn index(&self, slot: Slot) -> &f64 {
        &self.slots[slot.0].0[self.lane % LANES]
    }
}

impl IndexMut<Slot> for Lane<'_> {
    #[inline]
    fn index_mut(&mut self, slot: Slot) -> &mut f64 {
        &mut self.slots[slot.0].0[self.lane % LANES]
    }
}

/// A bit for each of the first `count` lanes, at most 64.
#[inline]
pub(crate) fn first_lanes(count: usize) -> u64 {
    u64::MAX.unbounded_shr(64 - count as u32)
}

/// The lanes whose bits are set in `mask`, such as [`Tile::flagged`] gives, in ascending order.
pub(crate) fn lanes_in(mut mask: u64) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let lowest = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lowest
    })
}
