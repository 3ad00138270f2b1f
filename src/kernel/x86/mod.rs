//! Compiles a tape to AVX-512 or AVX2 machine code, and calls it.
#![expect(unsafe_code, reason = "calling generated code")]

mod allocate;
mod encode;

use memmap2::{Mmap, MmapMut};

use super::tape::Listing;
use super::tile::Vector;
use super::{Backend, LANES};
use allocate::Allocator;
use encode::{Assembler, Width};

/// First vector, the place after the last lane in the last vector's first slot, repeats, spill area,
/// constants, bytes from a vector to the next.
type Entry =
    unsafe extern "sysv64" fn(*mut Vector, *mut Vector, usize, *mut Vector, *const Vector, usize);

pub(super) struct Compiled {
    code: Mmap,
    constants: Vec<Vector>,
    spills: usize,
    slots: usize,
}

impl Compiled {
    /// Nothing if the processor lacks the instructions or the system forbids executable memory.
    pub(super) fn new(listing: &Listing, backend: Backend, registers: usize) -> Option<Self> {
        use std::arch::is_x86_feature_detected as has;
        let width = match backend {
            Backend::Avx512 if has!("avx512f") && has!("avx512dq") => Width::Zmm,
            Backend::Avx2 if has!("avx2") && has!("fma") => Width::Ymm,
            _ => return None,
        };
        let mut assembler = Assembler::begin(width);
        let registers = registers.min(width.registers());
        let (constants, spills) = Allocator::new(listing, &mut assembler, registers).emit();
        let bytes = assembler.finish();
        let mut memory = MmapMut::map_anon(bytes.len()).ok()?;
        memory.copy_from_slice(&bytes);
        Some(Self { code: memory.make_exec().ok()?, constants, spills, slots: listing.slots() })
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
        // AVX2 then skips a half vector that holds no sample, which is most of the wait for a slow one.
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
            let entry = std::mem::transmute::<*const u8, Entry>(self.code.as_ptr());
            entry(tile.start, end, repeats, scratch.as_mut_ptr(), self.constants.as_ptr(), stride);
        }
    }
}
