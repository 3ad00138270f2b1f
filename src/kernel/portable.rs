//! The interpreter: runs anywhere, and is what the compiler is tested against.

use fearless_simd::{Level, dispatch, f64x8, prelude::*, u64x8};

use super::tape::{Arithmetic, Listing, Op};
use super::tile::Vector;

pub(super) struct Interpreter {
    /// Each operation with the register that takes its result. Operands are registers too.
    steps: Vec<(usize, Op)>,
    registers: usize,
    level: Level,
}

impl Interpreter {
    pub(super) fn new(listing: &Listing) -> Self {
        let uses = listing.uses();
        let (mut steps, mut free) = (Vec::<(usize, Op)>::new(), Vec::new());
        let mut registers = 0;
        for (place, op) in listing.ops.iter().enumerate() {
            for operand in op.operands().filter(|&operand| uses.of(operand).last() == Some(&place))
            {
                if !free.contains(&steps[operand].0) {
                    free.push(steps[operand].0);
                }
            }
            let target = if matches!(op, Op::Store(..)) { Some(0) } else { free.pop() };
            let target = target.unwrap_or(registers);
            registers = registers.max(target + 1);
            steps.push((target, op.map(|operand| steps[operand].0)));
        }
        Self { steps, registers, level: Level::new() }
    }

    pub(super) fn run(
        &self,
        tile: &mut [Vector],
        slots: usize,
        repeats: usize,
        scratch: &mut Vec<Vector>,
    ) {
        let needed = self.registers * (tile.len() / slots);
        scratch.resize(needed.max(scratch.len()), Vector::default());
        for _ in 0..repeats {
            dispatch!(self.level, simd => self.pass(simd, tile, slots, scratch));
        }
    }

    /// Each operation goes over all the vectors, which shares the cost of choosing it.
    #[inline(always)]
    fn pass<S: Simd>(&self, simd: S, tile: &mut [Vector], slots: usize, registers: &mut [Vector]) {
        let count = tile.len() / slots;
        let (set, clear) = (f64x8::splat(simd, f64::from_bits(u64::MAX)), f64x8::splat(simd, 0.0));
        for &(target, op) in &self.steps {
            macro_rules! each {
                ($($name:ident: $type:ident),* => $result:expr) => {
                    for v in 0..count {
                        $(let $name: $type<S> =
                            f64x8::from_slice(simd, &registers[$name * count + v].0).bitcast();)*
                        let result: f64x8<S> = $result.bitcast();
                        result.store_slice(&mut registers[target * count + v].0);
                    }
                };
            }
            match op {
                Op::Load(slot) => {
                    (0..count)
                        .for_each(|v| registers[target * count + v] = tile[v * slots + slot.0]);
                }
                Op::Store(slot, a) => {
                    (0..count).for_each(|v| tile[v * slots + slot.0] = registers[a * count + v]);
                }
                Op::Constant(bits) => each!(=> u64x8::splat(simd, bits)),
                Op::Copy(a) => each!(a: f64x8 => a),
                Op::Sqrt(a) => each!(a: f64x8 => a.sqrt()),
                Op::ShiftLeft(a, bits) => each!(a: u64x8 => a << u32::from(bits)),
                Op::ShiftRight(a, bits) => each!(a: u64x8 => a >> u32::from(bits)),
                Op::Select(mask, a, b) => {
                    each!(mask: u64x8, a: u64x8, b: u64x8 => b ^ (mask & (a ^ b)));
                }
                Op::Fused(signs, a, b, c) => match (signs.negate_product, signs.negate_addend) {
                    (false, false) => {
                        each!(a: f64x8, b: f64x8, c: f64x8 => a.mul_add_precise(b, c))
                    }
                    (false, true) => {
                        each!(a: f64x8, b: f64x8, c: f64x8 => a.mul_add_precise(b, -c))
                    }
                    (true, false) => {
                        each!(a: f64x8, b: f64x8, c: f64x8 => a.mul_add_precise(-b, c))
                    }
                    (true, true) => {
                        each!(a: f64x8, b: f64x8, c: f64x8 => a.mul_add_precise(-b, -c))
                    }
                },
                Op::Arithmetic(op, a, b) => match op {
                    Arithmetic::Add => each!(a: f64x8, b: f64x8 => a + b),
                    Arithmetic::Sub => each!(a: f64x8, b: f64x8 => a - b),
                    Arithmetic::Mul => each!(a: f64x8, b: f64x8 => a * b),
                    Arithmetic::Div => each!(a: f64x8, b: f64x8 => a / b),
                    Arithmetic::Min => each!(a: f64x8, b: f64x8 => a.simd_lt(b).select(a, b)),
                    Arithmetic::Max => each!(a: f64x8, b: f64x8 => a.simd_gt(b).select(a, b)),
                    Arithmetic::And => each!(a: u64x8, b: u64x8 => a & b),
                    Arithmetic::Or => each!(a: u64x8, b: u64x8 => a | b),
                    Arithmetic::Xor => each!(a: u64x8, b: u64x8 => a ^ b),
                    Arithmetic::Less => {
                        each!(a: f64x8, b: f64x8 => a.simd_lt(b).select(set, clear))
                    }
                    Arithmetic::LessOrEqual => {
                        each!(a: f64x8, b: f64x8 => a.simd_le(b).select(set, clear));
                    }
                    Arithmetic::Equal => {
                        each!(a: f64x8, b: f64x8 => a.simd_eq(b).select(set, clear))
                    }
                },
            }
        }
    }
}
