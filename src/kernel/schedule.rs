//! List scheduling: puts independent operations where the processor would otherwise wait.
//!
//! A function such as a power is one chain of a hundred dependent operations. A processor looks too
//! short a way ahead to work on the next one meanwhile, so the chains are interleaved here. The order
//! changes no result.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::tape::{Arithmetic, Listing, Op};

/// Times are counted in operations issued, of which a processor manages about this many in a cycle.
const PER_CYCLE: usize = 3;
/// The processor hides a wait of this many cycles by itself.
const HIDDEN_CYCLES: usize = 16;
/// No operation moves up by more places than this, as its result takes a register meanwhile.
const REACH: usize = 400;

/// The cycles until the result of `op` can be used, on a typical processor.
fn latency(op: Op) -> usize {
    match op {
        Op::Load(_) | Op::Constant(_) | Op::Store(..) | Op::Copy(_) => 0,
        Op::Sqrt(_) | Op::Arithmetic(Arithmetic::Div, ..) => 16,
        Op::Arithmetic(Arithmetic::And | Arithmetic::Or | Arithmetic::Xor, ..)
        | Op::ShiftLeft(..)
        | Op::ShiftRight(..)
        | Op::Select(..) => 2,
        Op::Arithmetic(..) | Op::Fused(..) => 4,
    }
}

/// The same operations. Each next one is the first in the listing that would not have to wait. A store
/// never moves up, since all that reads its slot comes before it.
pub(super) fn scheduled(listing: &Listing) -> Listing {
    let (ops, uses) = (&listing.ops, listing.uses());
    let mut missing = vec![0u8; ops.len()];
    (0..ops.len()).flat_map(|place| uses.of(place)).for_each(|&user| missing[user] += 1);
    // When each operation has its operands, and the place that it was given.
    let (mut due, mut moved) = (vec![0; ops.len()], vec![None; ops.len()]);
    let mut ready: BinaryHeap<_> =
        (0..ops.len()).filter(|&it| missing[it] == 0).map(Reverse).collect();
    let mut waiting = BinaryHeap::<Reverse<(usize, usize)>>::new();
    let (mut order, mut first, mut now) = (Vec::with_capacity(ops.len()), 0, 0);
    while first < ops.len() {
        while let Some(&Reverse((time, place))) = waiting.peek()
            && time <= now + HIDDEN_CYCLES * PER_CYCLE
        {
            waiting.pop();
            ready.push(Reverse(place));
        }
        let place = match ready.peek() {
            _ if moved[first].is_some() => {
                first += 1;
                continue;
            }
            _ if matches!(ops[first], Op::Store(..)) => first,
            Some(&Reverse(place)) if place <= first + REACH => {
                ready.pop();
                place
            }
            _ => {
                now += 1;
                continue;
            }
        };
        moved[place] = Some(order.len());
        order.push(ops[place].map(|operand| moved[operand].expect("operands come first")));
        let done = due[place].max(now) + latency(ops[place]) * PER_CYCLE;
        now += usize::from(latency(ops[place]) > 0);
        for &user in uses.of(place).iter().filter(|&&user| !matches!(ops[user], Op::Store(..))) {
            (due[user], missing[user]) = (due[user].max(done), missing[user] - 1);
            if missing[user] == 0 {
                waiting.push(Reverse((due[user], user)));
            }
        }
    }
    Listing { ops: order }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::{Layout, Tape};

    #[test]
    fn two_long_chains_take_turns() {
        let (tape, slots) = (Tape::default(), Layout::default().slots(2));
        for (slot, factor) in slots.iter().zip([2.0, 3.0]) {
            tape.store(slot, (0..100).fold(tape.load(slot), |x, _| x * factor));
        }
        let listing = scheduled(&tape.finish());
        let is_first =
            |op: &Op| op.operands().any(|it| listing.ops[it] == Op::Constant(2f64.to_bits()));
        let products = listing.ops.iter().filter(|op| matches!(op, Op::Arithmetic(..)));
        let early = products.take(100).filter(|op| is_first(op)).count();
        assert!((45..60).contains(&early), "{early}");
    }
}
