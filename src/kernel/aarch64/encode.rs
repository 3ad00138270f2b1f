//! The instructions behind each tape operation, and the loop around them.

use super::words::{self, BranchIf, REACH, REGISTER_BYTES, SP, Simd};
use crate::kernel::assembler::{Assembler, FusedOrder, Memory, Operand};
use crate::kernel::tape::{Arithmetic, Signs};
use crate::kernel::tile::Vector;

// The arguments of `Entry`, in order, and the quarter of a vector being worked on.
const TILE: usize = 0;
const TILE_END: usize = 1;
const REPEATS: usize = 2;
const SPILLS: usize = 3;
const CONSTANTS: usize = 4;
const STRIDE: usize = 5;
const CURSOR: usize = 9;
/// The base of an address that is out of reach of the others.
const FAR: usize = 10;

// The two vector registers that the allocator does not get.
/// An operand from memory, since only loads and stores take an address.
const LOADED: usize = 30;
/// A result between two instructions of one operation.
const PARTIAL: usize = 31;
/// The calling convention has a function restore the low halves of these pairs of registers.
const SAVED_PAIRS: [usize; 4] = [8, 10, 12, 14];
const PAIR_BYTES: usize = 2 * size_of::<f64>();

const VECTOR_BYTES: usize = size_of::<Vector>();

pub(in crate::kernel) struct NeonAssembler {
    words: Vec<u32>,
    /// Where the work on one quarter of a vector begins.
    body: usize,
    /// What [`FAR`] holds: a base register, plus this many times [`REACH`].
    far: Option<(usize, usize)>,
}

impl NeonAssembler {
    pub(in crate::kernel) fn begin() -> Self {
        let mut code = vec![words::sub_number(SP, SP, SAVED_PAIRS.len() * PAIR_BYTES)];
        code.extend(SAVED_PAIRS.iter().zip(0..).map(|(&t, i)| words::stp(t, i * PAIR_BYTES)));
        // The cursor has crossed one vector by the time that the stride is added.
        code.push(words::sub_number(STRIDE, STRIDE, VECTOR_BYTES));
        code.push(words::add_number(CURSOR, TILE, 0));
        Self { body: code.len(), words: code, far: None }
    }

    /// The instructions so far that run for each pair of lanes, without the loop's own.
    pub(in crate::kernel) fn body_length(&self) -> usize {
        self.words.len() - self.body
    }

    /// A base register and an offset within its reach.
    fn address(&mut self, memory: Memory) -> (usize, usize) {
        let (base, offset) = match memory {
            Memory::Slot(index) => (CURSOR, index * VECTOR_BYTES),
            // A spill holds only one register, so packing them saves cache.
            Memory::Spill(index) => (SPILLS, index * REGISTER_BYTES),
            Memory::Constant(index) => (CONSTANTS, index * VECTOR_BYTES),
        };
        if offset < REACH {
            return (base, offset);
        }
        let far = (base, offset / REACH);
        if self.far.replace(far) != Some(far) {
            self.words.extend([words::movz_reaches(FAR, far.1), words::add(FAR, FAR, base)]);
        }
        (FAR, offset % REACH)
    }

    fn in_register(&mut self, operand: Operand) -> usize {
        match operand {
            Operand::Register(register) => register,
            Operand::Memory(_) => {
                self.copy(LOADED, operand);
                LOADED
            }
        }
    }

    /// `if high > low { a } else { b }`. NEON's own minimum and maximum treat NaN and the sign of
    /// zero otherwise than the tape does.
    fn choose(&mut self, target: usize, [high, low]: [usize; 2], [a, b]: [usize; 2]) {
        let (mask, choice) = match target {
            _ if target == a => (PARTIAL, Simd::Bif.binary(target, b, PARTIAL)),
            _ if target == b => (PARTIAL, Simd::Bit.binary(target, a, PARTIAL)),
            _ => (target, Simd::Bsl.binary(target, a, b)),
        };
        self.words.extend([Simd::Fcmgt.binary(mask, high, low), choice]);
    }

    /// A conditional branch reaches only 1 MiB, so it skips a plain one.
    fn loop_unless(&mut self, condition: BranchIf, start: usize) -> Option<()> {
        self.words.push(words::skip(condition));
        self.words.push(words::branch_back(self.words.len() - start)?);
        Some(())
    }
}

impl Assembler for NeonAssembler {
    const OVERWRITES_FACTORS: bool = false;
    // Here an operand in memory costs an instruction each time.
    const SPARE_REGISTERS: usize = 0;

    fn registers(&self) -> usize {
        LOADED
    }

    fn copy(&mut self, target: usize, source: Operand) {
        let word = match source {
            Operand::Register(source) => Simd::Orr.binary(target, source, source),
            Operand::Memory(memory) => {
                let (base, offset) = self.address(memory);
                words::ldr(target, base, offset)
            }
        };
        self.words.push(word);
    }

    fn store(&mut self, target: Memory, source: usize) {
        let (base, offset) = self.address(target);
        self.words.push(words::str(source, base, offset));
    }

    fn sqrt(&mut self, target: usize, a: Operand) {
        let a = self.in_register(a);
        self.words.push(Simd::Fsqrt.unary(target, a));
    }

    fn shift(&mut self, left: bool, target: usize, a: usize, bits: u8) {
        let shift = if left || bits == 0 { words::shl } else { words::ushr };
        self.words.push(shift(target, a, bits));
    }

    fn arithmetic(&mut self, op: Arithmetic, target: usize, a: usize, b: Operand) {
        let b = self.in_register(b);
        let (instruction, n, m) = match op {
            Arithmetic::Add => (Simd::Fadd, a, b),
            Arithmetic::Sub => (Simd::Fsub, a, b),
            Arithmetic::Mul => (Simd::Fmul, a, b),
            Arithmetic::Div => (Simd::Fdiv, a, b),
            Arithmetic::Min => return self.choose(target, [b, a], [a, b]),
            Arithmetic::Max => return self.choose(target, [a, b], [a, b]),
            Arithmetic::And => (Simd::And, a, b),
            Arithmetic::Or => (Simd::Orr, a, b),
            Arithmetic::Xor => (Simd::Eor, a, b),
            Arithmetic::Equal => (Simd::Fcmeq, a, b),
            Arithmetic::Less => (Simd::Fcmgt, b, a),
            Arithmetic::LessOrEqual => (Simd::Fcmge, b, a),
        };
        self.words.push(instruction.binary(target, n, m));
    }

    fn select(&mut self, target: usize, then: Operand, otherwise: usize) {
        let then = self.in_register(then);
        self.words.push(Simd::Bsl.binary(target, then, otherwise));
    }

    fn fused(
        &mut self,
        signs: Signs,
        order: FusedOrder,
        target: usize,
        middle: usize,
        last: Operand,
    ) {
        assert_eq!(order, FusedOrder::AddendFactorFactor);
        let last = self.in_register(last);
        // The addend is negated first, since negating the result would give the other zero. That
        // must not change a factor in the same register, as in `x * x - x`.
        let is_factor = target == middle || target == last;
        let sum = if signs.negate_addend && is_factor { PARTIAL } else { target };
        if signs.negate_addend {
            self.words.push(Simd::Fneg.unary(sum, target));
        }
        let instruction = if signs.negate_product { Simd::Fmls } else { Simd::Fmla };
        self.words.push(instruction.binary(sum, middle, last));
        if sum != target {
            self.copy(target, Operand::Register(sum));
        }
    }

    /// The loops are over the quarters of each vector of the tile, and over the repeats.
    fn finish(mut self) -> Option<Vec<u8>> {
        self.words.extend([
            words::add_number(CURSOR, CURSOR, REGISTER_BYTES),
            // Vectors are aligned to their size, so these bits are zero after the last quarter.
            words::tst_low(CURSOR, VECTOR_BYTES.ilog2()),
            words::skip(BranchIf::NotEqual),
            words::add(CURSOR, CURSOR, STRIDE),
            words::cmp(CURSOR, TILE_END),
        ]);
        self.loop_unless(BranchIf::NotBelow, self.body)?;
        self.words.push(words::subs_number(REPEATS, REPEATS, 1));
        // The instruction before the body sets the cursor.
        self.loop_unless(BranchIf::Equal, self.body - 1)?;
        self.words.extend(SAVED_PAIRS.iter().zip(0..).map(|(&t, i)| words::ldp(t, i * PAIR_BYTES)));
        self.words.extend([words::add_number(SP, SP, SAVED_PAIRS.len() * PAIR_BYTES), words::RET]);
        Some(self.words.into_iter().flat_map(u32::to_le_bytes).collect())
    }
}
