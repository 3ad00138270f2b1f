//! The A64 instructions that the encoder needs, each as its 32-bit word.
//!
//! The names and fields are those of the Arm Architecture Reference Manual. `d` and `t` are the
//! registers that are written or transferred, and `n` and `m` the operands.

/// Instructions on two or three vector registers, each as two doubles or as 128 bits.
#[derive(Clone, Copy)]
#[repr(u32)]
pub(super) enum Simd {
    Fadd = 0x4E60_D400,
    Fsub = 0x4EE0_D400,
    Fmul = 0x6E60_DC00,
    Fdiv = 0x6E60_FC00,
    /// d += n * m, rounded once.
    Fmla = 0x4E60_CC00,
    /// d -= n * m, rounded once.
    Fmls = 0x4EE0_CC00,
    Fcmeq = 0x4E60_E400,
    Fcmge = 0x6E60_E400,
    Fcmgt = 0x6EE0_E400,
    And = 0x4E20_1C00,
    Orr = 0x4EA0_1C00,
    Eor = 0x6E20_1C00,
    /// d = if d { n } else { m }, bit by bit.
    Bsl = 0x6E60_1C00,
    /// d = if m { n } else { d }.
    Bit = 0x6EA0_1C00,
    /// d = if m { d } else { n }.
    Bif = 0x6EE0_1C00,
    Fneg = 0x6EE0_F800,
    Fsqrt = 0x6EE1_F800,
}

impl Simd {
    pub(super) fn binary(self, d: usize, n: usize, m: usize) -> u32 {
        word(self as u32, d, n) | (m as u32) << 16
    }

    pub(super) fn unary(self, d: usize, n: usize) -> u32 {
        word(self as u32, d, n)
    }
}

#[derive(Clone, Copy)]
pub(super) enum BranchIf {
    Equal = 0,
    NotEqual = 1,
    /// Of unsigned numbers.
    NotBelow = 2,
}

pub(super) const REGISTER_BYTES: usize = 16;
/// A load or a store reaches this many bytes from its base register.
pub(super) const REACH: usize = REGISTER_BYTES << 12;
/// Register 31 is the stack pointer in addresses and in sums with a number, and is otherwise zero.
pub(super) const SP: usize = 31;
const ZERO: usize = 31;
pub(super) const RET: u32 = 0xD65F_03C0;

fn word(opcode: u32, d: usize, n: usize) -> u32 {
    opcode | (n as u32) << 5 | d as u32
}

/// `value` as a field of `bits` bits.
fn field(value: usize, bits: u32) -> u32 {
    assert!(value < 1 << bits, "{value} does not fit in {bits} bits");
    value as u32
}

/// By 0 to 63 bits.
pub(super) fn shl(d: usize, n: usize, bits: u8) -> u32 {
    word(0x4F40_5400, d, n) | field(bits.into(), 6) << 16
}

/// By 1 to 64 bits.
pub(super) fn ushr(d: usize, n: usize, bits: u8) -> u32 {
    word(0x6F40_0400, d, n) | field(64 - usize::from(bits), 6) << 16
}

pub(super) fn ldr(t: usize, n: usize, offset: usize) -> u32 {
    word(0x3DC0_0000, t, n) | field(offset / REGISTER_BYTES, 12) << 10
}

pub(super) fn str(t: usize, n: usize, offset: usize) -> u32 {
    word(0x3D80_0000, t, n) | field(offset / REGISTER_BYTES, 12) << 10
}

/// The low halves of the vector registers `t` and `t + 1`, from the stack.
pub(super) fn ldp(t: usize, offset: usize) -> u32 {
    stp(t, offset) | 1 << 22
}

/// The same, to the stack.
pub(super) fn stp(t: usize, offset: usize) -> u32 {
    word(0x6D00_0000, t, SP) | (t as u32 + 1) << 10 | field(offset / size_of::<f64>(), 6) << 15
}

/// d = count * [`REACH`].
pub(super) fn movz_reaches(d: usize, count: usize) -> u32 {
    0xD2A0_0000 | field(count, 16) << 5 | d as u32
}

pub(super) fn add(d: usize, n: usize, m: usize) -> u32 {
    word(0x8B00_0000, d, n) | (m as u32) << 16
}

pub(super) fn add_number(d: usize, n: usize, number: usize) -> u32 {
    word(0x9100_0000, d, n) | field(number, 12) << 10
}

pub(super) fn sub_number(d: usize, n: usize, number: usize) -> u32 {
    word(0xD100_0000, d, n) | field(number, 12) << 10
}

/// Also sets the flags.
pub(super) fn subs_number(d: usize, n: usize, number: usize) -> u32 {
    word(0xF100_0000, d, n) | field(number, 12) << 10
}

pub(super) fn cmp(n: usize, m: usize) -> u32 {
    word(0xEB00_0000, ZERO, n) | (m as u32) << 16
}

/// Tests the lowest `bits` bits of `n`.
pub(super) fn tst_low(n: usize, bits: u32) -> u32 {
    word(0xF240_0000, ZERO, n) | field(bits as usize - 1, 6) << 10
}

/// A conditional branch over the next instruction.
pub(super) fn skip(condition: BranchIf) -> u32 {
    0x5400_0000 | 2 << 5 | condition as u32
}

/// A branch to `words` instructions before this one, if it reaches that far.
pub(super) fn branch_back(words: usize) -> Option<u32> {
    const OFFSET_BITS: u32 = 26;
    let offset = (words as u32).wrapping_neg() & ((1 << OFFSET_BITS) - 1);
    (words <= 1 << (OFFSET_BITS - 1)).then_some(0x1400_0000 | offset)
}
