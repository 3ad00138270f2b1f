//! What the register allocator asks of a processor's encoder.

use crate::kernel::tape::{Arithmetic, Signs};

/// A place in one of the three arrays of vectors that generated code is given.
#[derive(Clone, Copy, Debug)]
pub(super) enum Memory {
    Slot(usize),
    Spill(usize),
    Constant(usize),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Operand {
    Register(usize),
    Memory(Memory),
}

/// Which operand of `a * b + c` the target register holds beforehand, and which comes last.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum FusedOrder {
    /// target = target * last + middle
    FactorAddendFactor,
    /// target = target * middle + last
    FactorFactorAddend,
    /// target = middle * last + target
    AddendFactorFactor,
}

/// Encodes the work on as many lanes as a register holds, and the loops around it. A target may be
/// the register of any operand.
pub(super) trait Assembler {
    /// Whether [`Self::fused`] takes every order, and not only the one that overwrites the addend.
    const OVERWRITES_FACTORS: bool;
    /// A value in memory that is needed again gets a register only if more than this many are free.
    const SPARE_REGISTERS: usize;

    /// How many registers the allocator may use. They are numbered from 0.
    fn registers(&self) -> usize;

    fn copy(&mut self, target: usize, source: Operand);

    fn store(&mut self, target: Memory, source: usize);

    fn sqrt(&mut self, target: usize, a: Operand);

    fn shift(&mut self, left: bool, target: usize, a: usize, bits: u8);

    fn arithmetic(&mut self, op: Arithmetic, target: usize, a: usize, b: Operand);

    /// `target` holds the mask beforehand.
    fn select(&mut self, target: usize, then: Operand, otherwise: usize);

    fn fused(
        &mut self,
        signs: Signs,
        order: FusedOrder,
        target: usize,
        middle: usize,
        last: Operand,
    );

    /// Closes the loops, and gives a function with the arguments of `Entry`. Nothing if it is too
    /// long for the processor's branches.
    fn finish(self) -> Option<Vec<u8>>;
}
