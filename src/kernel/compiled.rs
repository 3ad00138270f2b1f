//! Compiles a tape to machine code, and calls it. Only the encoder depends on the processor.
#![expect(unsafe_code, reason = "calling generated code")]

#[cfg(target_arch = "aarch64")]
use super::aarch64::assembler;
use super::allocate::Allocator;
use super::assembler::Assembler;
use super::executable::Executable;
use super::tape::Listing;
use super::tile::Vector;
#[cfg(target_arch = "x86_64")]
use super::x86::assembler;
use super::{Backend, LANES};

/// First vector, the place after the last lane in the last vector's first slot, repeats, spill area,
/// constants, bytes from a vector to the next.
#[cfg(target_arch = "x86_64")]
type Entry =
    unsafe extern "sysv64" fn(*mut Vector, *mut Vector, usize, *mut Vector, *const Vector, usize);

#[cfg(target_arch = "aarch64")]
type Entry =
    unsafe extern "C" fn(*mut Vector, *mut Vector, usize, *mut Vector, *const Vector, usize);

pub(super) struct Compiled {
    code: Executable,
    constants: Vec<Vector>,
    spills: usize,
    slots: usize,
}

impl Compiled {
    /// Nothing if the processor lacks the instructions or the system forbids executable memory.
    pub(super) fn new(listing: &Listing, backend: Backend, registers: usize) -> Option<Self> {
        let mut assembler = assembler(backend)?;
        let (constants, spills) = Allocator::new(listing, &mut assembler, registers).emit();
        let code = Executable::new(&assembler.finish()?)?;
        Some(Self { code, constants, spills, slots: listing.slots() })
    }

    pub(super) fn run(
        &self,
        tile: &mut [Vector],
        slots: usize,
        lanes: usize,
        repeats: usize,
        scratch: &mut Vec<Vector>,
    ) {
        if tile.is_empty() || repeats == 0 {
            return;
        }
        assert!(self.slots <= slots && tile.len().is_multiple_of(slots));
        if scratch.len() < self.spills {
            scratch.resize(self.spills, Vector::default());
        }
        let (tile, stride) = (tile.as_mut_ptr_range(), slots * size_of::<Vector>());
        // AVX2 and NEON then skip the pieces of a vector that hold no sample, which is most of the
        // wait for a slow one.
        let last_lanes = lanes.wrapping_sub(1) % LANES + 1;
        let end = tile.end.wrapping_sub(slots).wrapping_byte_add(last_lanes * size_of::<f64>());
        // SAFETY: `code` is executable, lives as long as `self`, and holds one function with this
        // signature, whose instructions `new` found the processor to have. It changes only
        // registers that the calling convention leaves to it. It touches the first `self.slots`
        // vectors of each stride, which the assertion keeps inside the tile, the first
        // `self.spills` of `scratch`, and `constants`, which it only reads; `Vector` aligns all
        // three. Its loops end, as `repeats` is positive, and they start no vector past the last, since
        // `end` is at most one slot into that.
        unsafe {
            let entry = std::mem::transmute::<*const u8, Entry>(self.code.start());
            entry(tile.start, end, repeats, scratch.as_mut_ptr(), self.constants.as_ptr(), stride);
        }
    }
}
