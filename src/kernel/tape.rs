//! The tape: a list of vector operations with no branches.

use std::cell::RefCell;
use std::ops::Range;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::{Mask, Slot, Slots, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Arithmetic {
    Add,
    Sub,
    Mul,
    Div,
    /// `if a < b { a } else { b }`, so a NaN on either side gives `b`.
    Min,
    /// `if a > b { a } else { b }`.
    Max,
    And,
    Or,
    Xor,
    /// Comparisons give all ones or all zeros.
    Less,
    LessOrEqual,
    Equal,
}

impl Arithmetic {
    pub(super) fn commutes(self) -> bool {
        matches!(self, Self::Add | Self::Mul | Self::And | Self::Or | Self::Xor | Self::Equal)
    }

    pub(super) fn apply(self, a: f64, b: f64) -> f64 {
        let mask = |holds: bool| f64::from_bits(if holds { u64::MAX } else { 0 });
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Min if a < b => a,
            Self::Max if a > b => a,
            Self::Min | Self::Max => b,
            Self::And => f64::from_bits(a.to_bits() & b.to_bits()),
            Self::Or => f64::from_bits(a.to_bits() | b.to_bits()),
            Self::Xor => f64::from_bits(a.to_bits() ^ b.to_bits()),
            Self::Less => mask(a < b),
            Self::LessOrEqual => mask(a <= b),
            Self::Equal => mask(a == b),
        }
    }
}

/// The signs in `±(a * b) ± c`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Signs {
    pub(super) negate_product: bool,
    pub(super) negate_addend: bool,
}

/// An operation. Its operands are the places of earlier operations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Op {
    Load(Slot),
    Constant(u64),
    Store(Slot, usize),
    Copy(usize),
    Sqrt(usize),
    ShiftLeft(usize, u8),
    ShiftRight(usize, u8),
    Arithmetic(Arithmetic, usize, usize),
    Fused(Signs, usize, usize, usize),
    /// A mask, the value where it is set, and the value elsewhere.
    Select(usize, usize, usize),
}

impl Op {
    pub(super) fn map(self, mut f: impl FnMut(usize) -> usize) -> Self {
        match self {
            Self::Load(_) | Self::Constant(_) => self,
            Self::Store(slot, a) => Self::Store(slot, f(a)),
            Self::Copy(a) => Self::Copy(f(a)),
            Self::Sqrt(a) => Self::Sqrt(f(a)),
            Self::ShiftLeft(a, bits) => Self::ShiftLeft(f(a), bits),
            Self::ShiftRight(a, bits) => Self::ShiftRight(f(a), bits),
            Self::Arithmetic(op, a, b) => Self::Arithmetic(op, f(a), f(b)),
            Self::Fused(signs, a, b, c) => Self::Fused(signs, f(a), f(b), f(c)),
            Self::Select(mask, a, b) => Self::Select(f(mask), f(a), f(b)),
        }
    }

    pub(super) fn operands(self) -> impl Iterator<Item = usize> {
        let (mut found, mut count) = ([0; 3], 0);
        self.map(|operand| {
            found[count] = operand;
            count += 1;
            operand
        });
        found.into_iter().take(count)
    }
}

/// Records operations. Every load sees what the slot held before any of the tape's stores.
#[derive(Debug, Default)]
pub(crate) struct Tape {
    ops: RefCell<IndexSet<Op, FxBuildHasher>>,
    stores: RefCell<Vec<(Slot, usize)>>,
}

impl Tape {
    pub(crate) fn load(&self, slot: Slot) -> Value<'_> {
        Value::recorded(self, Op::Load(slot))
    }

    pub(crate) fn load_all(&self, slots: Slots) -> Vec<Value<'_>> {
        slots.iter().map(|slot| self.load(slot)).collect()
    }

    pub(crate) fn store<'t>(&'t self, slot: Slot, value: impl Into<Value<'t>>) {
        let mut place = value.into().place(self);
        // A copy holds the old contents even if the source slot is overwritten first.
        if matches!(self.op(place), Op::Load(_)) {
            place = self.push(Op::Copy(place));
        }
        self.stores.borrow_mut().push((slot, place));
    }

    pub(crate) fn store_all<'t>(
        &'t self,
        slots: Slots,
        values: impl IntoIterator<Item = Value<'t>>,
    ) {
        for (slot, value) in slots.iter().zip(values) {
            self.store(slot, value);
        }
    }

    /// Stores `value` where `mask` is set, and leaves the slot as it is elsewhere.
    pub(crate) fn store_if<'t>(&'t self, mask: Mask<'t>, slot: Slot, value: impl Into<Value<'t>>) {
        self.store(slot, mask.select(value, self.load(slot)));
    }

    pub(crate) fn store_all_if<'t>(
        &'t self,
        mask: Mask<'t>,
        slots: Slots,
        values: impl IntoIterator<Item = Value<'t>>,
    ) {
        slots.iter().zip(values).for_each(|(slot, value)| self.store_if(mask, slot, value));
    }

    pub(super) fn op(&self, place: usize) -> Op {
        self.ops.borrow()[place]
    }

    pub(super) fn push(&self, op: Op) -> usize {
        self.ops.borrow_mut().insert_full(op).0
    }

    /// Drops what no store needs, and puts each store as early as it can go.
    pub(crate) fn finish(self) -> Listing {
        let (ops, stores) = (self.ops.into_inner(), self.stores.into_inner());
        let mut last_use: Vec<Option<usize>> = vec![None; ops.len()];
        for &(_, place) in &stores {
            last_use[place] = Some(place);
        }
        for (place, op) in ops.iter().enumerate().rev() {
            if last_use[place].is_some() {
                op.operands().for_each(|a| last_use[a] = last_use[a].max(Some(place)));
            }
        }
        let due = |(slot, place): (Slot, usize)| {
            let last_read = ops.get_index_of(&Op::Load(slot)).and_then(|load| last_use[load]);
            (place.max(last_read.unwrap_or(0)), Op::Store(slot, place))
        };
        let mut stores: Vec<(usize, Op)> = stores.into_iter().map(due).collect();
        stores.sort_by_key(|store| store.0);
        let mut stores = stores.into_iter().peekable();
        let (mut kept, mut moved) = (Vec::with_capacity(ops.len()), vec![0; ops.len()]);
        for place in (0..ops.len()).filter(|&place| last_use[place].is_some()) {
            moved[place] = kept.len();
            let due = std::iter::from_fn(|| stores.next_if(|store| store.0 == place))
                .map(|store| store.1);
            kept.extend([ops[place]].into_iter().chain(due).map(|op| op.map(|a| moved[a])));
        }
        Listing { ops: kept }
    }
}

/// A finished tape, in the order in which it runs.
pub(crate) struct Listing {
    pub(crate) ops: Vec<Op>,
}

impl Listing {
    pub(super) fn slots(&self) -> usize {
        let touched = self.ops.iter().filter_map(|op| match op {
            Op::Load(slot) | Op::Store(slot, _) => Some(slot.0 + 1),
            _ => None,
        });
        touched.max().unwrap_or(0)
    }

    /// The operations for a vector and for the one `stride` slots further on, in turn.
    pub(super) fn paired(&self, stride: usize) -> Self {
        let (mut ops, mut places) =
            (Vec::with_capacity(2 * self.ops.len()), Vec::<[usize; 2]>::new());
        for &op in &self.ops {
            let first = ops.len();
            ops.push(op.map(|a| places[a][0]));
            match op.map(|a| places[a][1]) {
                Op::Constant(_) => {}
                Op::Load(slot) => ops.push(Op::Load(Slot(slot.0 + stride))),
                Op::Store(slot, a) => ops.push(Op::Store(Slot(slot.0 + stride), a)),
                other => ops.push(other),
            }
            places.push([first, ops.len() - 1]);
        }
        Self { ops }
    }

    pub(super) fn uses(&self) -> Uses {
        let mut pairs = Vec::with_capacity(2 * self.ops.len());
        for (place, op) in self.ops.iter().enumerate() {
            let first = pairs.len();
            for operand in op.operands() {
                if !pairs[first..].contains(&(operand, place)) {
                    pairs.push((operand, place));
                }
            }
        }
        let mut left = vec![0..0; self.ops.len()];
        pairs.iter().for_each(|&(operand, _)| left[operand].end += 1);
        left.iter_mut().fold(0, |first, range| first + std::mem::replace(range, first..first).end);
        let mut places = vec![0; pairs.len()];
        for (operand, place) in pairs {
            places[left[operand].end] = place;
            left[operand].end += 1;
        }
        Uses { places, left }
    }
}

/// For each operation, the places that have still to use its result.
pub(super) struct Uses {
    places: Vec<usize>,
    left: Vec<Range<usize>>,
}

impl Uses {
    /// The next one first.
    pub(super) fn of(&self, value: usize) -> &[usize] {
        &self.places[self.left[value].clone()]
    }

    /// Takes off `place` if that is next, and says whether it was.
    pub(super) fn pass(&mut self, value: usize, place: usize) -> bool {
        let is_next = self.of(value).first() == Some(&place);
        self.left[value].start += usize::from(is_next);
        is_next
    }
}
