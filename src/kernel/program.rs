//! A tape that is ready to run, and the ways of running it over a tile.

use std::ops::Range;

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
use super::compiled::Compiled;
use super::portable::Interpreter;
use super::schedule::scheduled;
use super::tape::Listing;
use super::{Backend, LANES, Layout, Slot, Tape, Tile};

/// A longer tape has enough work of its own to keep the processor busy, once that is in a good order.
const LONGEST_PAIRED: usize = 1000;

/// Threads share one.
pub(crate) struct Program {
    code: Code,
    /// The same for two vectors at once, with the slots in a vector of the tile that it is for.
    paired: Option<(Code, usize)>,
    /// One more than the highest slot that the tape touches.
    slots: usize,
}

enum Code {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    Compiled(Compiled),
    Interpreted(Interpreter),
}

impl Code {
    #[cfg_attr(not(any(target_arch = "x86_64", target_arch = "aarch64")), expect(unused_variables))]
    fn new(listing: &Listing, backend: Backend, registers: usize) -> Self {
        #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
        if let Some(compiled) = Compiled::new(listing, backend, registers) {
            return Self::Compiled(compiled);
        }
        Self::Interpreted(Interpreter::new(listing))
    }

    /// `lanes` begin with a vector. The code takes `group` vectors at a time.
    fn run(&self, tile: &mut Tile, lanes: Range<usize>, group: usize, repeats: usize) {
        let (vectors, slots, scratch) = tile.raw(lanes.clone());
        match self {
            #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
            Self::Compiled(code) => code.run(vectors, group * slots, lanes.len(), repeats, scratch),
            Self::Interpreted(code) => code.run(vectors, group * slots, repeats, scratch),
        }
    }
}

fn record(write: impl FnOnce(&Tape)) -> Listing {
    let tape = Tape::default();
    write(&tape);
    tape.finish()
}

impl Program {
    /// Records what `write` does. Where `backend` cannot run, the interpreter stands in.
    pub(crate) fn new(backend: Backend, write: impl FnOnce(&Tape)) -> Self {
        Self::with_registers(backend, usize::MAX, write)
    }

    pub(super) fn with_registers(
        backend: Backend,
        registers: usize,
        write: impl FnOnce(&Tape),
    ) -> Self {
        let listing = record(write);
        Self { code: Code::new(&listing, backend, registers), paired: None, slots: listing.slots() }
    }

    /// For a tape that runs very often, on tiles of this `layout`. A step of a small model is one long chain
    /// of dependent operations, so the processor mostly waits. Two vectors' operations are therefore
    /// put in turn, or those of a long tape's own chains.
    pub(crate) fn paired(backend: Backend, layout: Layout, write: impl FnOnce(&Tape)) -> Self {
        let (listing, stride) = (record(write), layout.len());
        let is_long = listing.ops.len() > LONGEST_PAIRED;
        let listing = if is_long { scheduled(&listing) } else { listing };
        let code = Code::new(&listing, backend, usize::MAX);
        let pays = !is_long && !matches!(code, Code::Interpreted(_));
        let paired =
            pays.then(|| (Code::new(&listing.paired(stride), backend, usize::MAX), stride));
        Self { code, paired, slots: listing.slots() }
    }

    pub(super) fn is_compiled(&self) -> bool {
        !matches!(self.code, Code::Interpreted(_))
    }

    /// Runs the tape `repeats` times on the first `lanes` lanes, and perhaps on the rest of their vectors.
    pub(crate) fn run(&self, tile: &mut Tile, lanes: usize, repeats: usize) {
        self.run_on(tile, 0..lanes, repeats);
    }

    /// Runs the tape on each vector in which one of the first `lanes` lanes has a positive `flag`, until
    /// none has or it has run `most` times. It must leave the results of the other lanes as they are.
    pub(crate) fn run_while(&self, tile: &mut Tile, lanes: usize, flag: Slot, most: usize) {
        let mut busy = super::first_lanes(lanes.div_ceil(LANES));
        for _ in 0..most {
            for vector in super::lanes_in(busy) {
                let (count, flags) = (lanes - vector * LANES, tile.vector(vector, flag));
                let is_busy = match flags.get(..count) {
                    Some(last) => last.iter().any(|&it| it > 0.0),
                    None => flags.iter().fold(false, |any, &it| any | (it > 0.0)),
                };
                busy ^= u64::from(!is_busy) << vector;
            }
            if busy == 0 {
                return;
            }
            let mut left = busy;
            while left != 0 {
                let first = left.trailing_zeros();
                let end = first + (left >> first).trailing_ones();
                self.run_on(tile, first as usize * LANES..lanes.min(end as usize * LANES), 1);
                left &= u64::MAX.unbounded_shl(end);
            }
        }
    }

    fn run_on(&self, tile: &mut Tile, mut lanes: Range<usize>, repeats: usize) {
        assert!(self.slots <= tile.slots(), "the tile was laid out for another program");
        if let Some((code, stride)) = &self.paired {
            assert!(*stride == tile.slots(), "the tile was laid out for another program");
            let pairs = lanes.len().div_ceil(LANES) / 2;
            let end = lanes.start + pairs * 2 * LANES;
            code.run(tile, lanes.start..end, 2, repeats);
            lanes.start = end;
        }
        if !lanes.is_empty() {
            self.code.run(tile, lanes, 1, repeats);
        }
    }
}
