//! The instructions behind each tape operation, and the loop around them.

use iced_x86::{Code, Encoder, IcedError, Instruction, MemoryOperand, Register};

use crate::kernel::assembler::{Assembler, FusedOrder, Memory, Operand};
use crate::kernel::tape::{Arithmetic, Signs};
use crate::kernel::tile::Vector;

// The arguments of `Entry`, in order, and the vector being worked on.
const TILE: Register = Register::RDI;
const TILE_END: Register = Register::RSI;
const REPEATS: Register = Register::RDX;
const SPILLS: Register = Register::RCX;
const CONSTANTS: Register = Register::R8;
const STRIDE: Register = Register::R9;
const CURSOR: Register = Register::RAX;
/// The second half of a vector, if that is next, or else the end of the tile.
const NEXT_HALF: Register = Register::R10;

const VECTOR_BYTES: i32 = size_of::<Vector>() as i32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Width {
    Ymm,
    Zmm,
}

pub(in crate::kernel) struct AvxAssembler {
    width: Width,
    encoder: Encoder,
    length: u64,
    /// Where the work on one vector begins.
    body: u64,
}

/// Emits an instruction whose last vector operand is a register or memory.
macro_rules! emit {
    ($self:ident, $with:ident($code:expr $(, $register:expr)*; $last:expr $(; $extra:expr)?)) => {
        $self.push(match $last {
            Operand::Register(r) => {
                Instruction::$with($code, $($register,)* $self.register(r) $(, $extra)?)
            }
            Operand::Memory(m) => Instruction::$with($code, $($register,)* address(m) $(, $extra)?),
        })
    };
}

fn address(memory: Memory) -> MemoryOperand {
    let (base, index) = match memory {
        Memory::Slot(index) => (CURSOR, index),
        Memory::Spill(index) => (SPILLS, index),
        Memory::Constant(index) => (CONSTANTS, index),
    };
    MemoryOperand::with_base_displ(base, index as i64 * i64::from(VECTOR_BYTES))
}

impl AvxAssembler {
    pub(super) fn begin(width: Width) -> Self {
        let mut this = Self { width, encoder: Encoder::new(64), length: 0, body: 0 };
        this.push(Instruction::with2(Code::Mov_r64_rm64, CURSOR, TILE));
        this.body = this.length;
        this
    }

    fn push(&mut self, instruction: Result<Instruction, IcedError>) {
        let encoded = instruction.and_then(|it| self.encoder.encode(&it, self.length));
        self.length += encoded.expect("each form below takes these operands") as u64;
    }

    fn register(&self, number: usize) -> Register {
        self.pick(Register::YMM0, Register::ZMM0) + number as u32
    }

    fn pick<T>(&self, ymm: T, zmm: T) -> T {
        if self.width == Width::Zmm { zmm } else { ymm }
    }

    fn compare(&mut self, predicate: u32, target: usize, a: usize, b: Operand) {
        let (target, a) = (self.register(target), self.register(a));
        if self.width == Width::Ymm {
            emit!(self, with4(Code::VEX_Vcmppd_ymm_ymm_ymmm256_imm8, target, a; b; predicate));
        } else {
            let code = Code::EVEX_Vcmppd_kr_k1_zmm_zmmm512b64_imm8_sae;
            emit!(self, with4(code, Register::K1, a; b; predicate));
            self.push(Instruction::with2(Code::EVEX_Vpmovm2q_zmm_kr, target, Register::K1));
        }
    }
}

impl Assembler for AvxAssembler {
    const OVERWRITES_FACTORS: bool = true;
    // An operand in memory costs no instruction, so the registers are better kept for results.
    const SPARE_REGISTERS: usize = 8;

    fn registers(&self) -> usize {
        self.pick(16, 32)
    }

    fn copy(&mut self, target: usize, source: Operand) {
        let code = self.pick(Code::VEX_Vmovapd_ymm_ymmm256, Code::EVEX_Vmovapd_zmm_k1z_zmmm512);
        emit!(self, with2(code, self.register(target); source));
    }

    fn store(&mut self, target: Memory, source: usize) {
        let code = self.pick(Code::VEX_Vmovapd_ymmm256_ymm, Code::EVEX_Vmovapd_zmmm512_k1z_zmm);
        self.push(Instruction::with2(code, address(target), self.register(source)));
    }

    fn sqrt(&mut self, target: usize, a: Operand) {
        let code =
            self.pick(Code::VEX_Vsqrtpd_ymm_ymmm256, Code::EVEX_Vsqrtpd_zmm_k1z_zmmm512b64_er);
        emit!(self, with2(code, self.register(target); a));
    }

    fn shift(&mut self, left: bool, target: usize, a: usize, bits: u8) {
        let code = if left {
            self.pick(Code::VEX_Vpsllq_ymm_ymm_imm8, Code::EVEX_Vpsllq_zmm_k1z_zmmm512b64_imm8)
        } else {
            self.pick(Code::VEX_Vpsrlq_ymm_ymm_imm8, Code::EVEX_Vpsrlq_zmm_k1z_zmmm512b64_imm8)
        };
        self.push(Instruction::with3(
            code,
            self.register(target),
            self.register(a),
            u32::from(bits),
        ));
    }

    fn arithmetic(&mut self, op: Arithmetic, target: usize, a: usize, b: Operand) {
        use Code::*;
        let (ymm, zmm) = match op {
            Arithmetic::Add => (VEX_Vaddpd_ymm_ymm_ymmm256, EVEX_Vaddpd_zmm_k1z_zmm_zmmm512b64_er),
            Arithmetic::Sub => (VEX_Vsubpd_ymm_ymm_ymmm256, EVEX_Vsubpd_zmm_k1z_zmm_zmmm512b64_er),
            Arithmetic::Mul => (VEX_Vmulpd_ymm_ymm_ymmm256, EVEX_Vmulpd_zmm_k1z_zmm_zmmm512b64_er),
            Arithmetic::Div => (VEX_Vdivpd_ymm_ymm_ymmm256, EVEX_Vdivpd_zmm_k1z_zmm_zmmm512b64_er),
            Arithmetic::Min => (VEX_Vminpd_ymm_ymm_ymmm256, EVEX_Vminpd_zmm_k1z_zmm_zmmm512b64_sae),
            Arithmetic::Max => (VEX_Vmaxpd_ymm_ymm_ymmm256, EVEX_Vmaxpd_zmm_k1z_zmm_zmmm512b64_sae),
            Arithmetic::And => (VEX_Vandpd_ymm_ymm_ymmm256, EVEX_Vandpd_zmm_k1z_zmm_zmmm512b64),
            Arithmetic::Or => (VEX_Vorpd_ymm_ymm_ymmm256, EVEX_Vorpd_zmm_k1z_zmm_zmmm512b64),
            Arithmetic::Xor => (VEX_Vxorpd_ymm_ymm_ymmm256, EVEX_Vxorpd_zmm_k1z_zmm_zmmm512b64),
            Arithmetic::Equal => return self.compare(0, target, a, b),
            Arithmetic::Less => return self.compare(1, target, a, b),
            Arithmetic::LessOrEqual => return self.compare(2, target, a, b),
        };
        emit!(self, with3(self.pick(ymm, zmm), self.register(target), self.register(a); b));
    }

    fn select(&mut self, target: usize, then: Operand, otherwise: usize) {
        /// The truth table of `if first { third } else { second }`.
        const CHOOSE: u32 = 0b1010_1100;
        let (target, otherwise) = (self.register(target), self.register(otherwise));
        if self.width == Width::Ymm {
            let code = Code::VEX_Vblendvpd_ymm_ymm_ymmm256_ymm;
            emit!(self, with4(code, target, otherwise; then; target));
        } else {
            let code = Code::EVEX_Vpternlogq_zmm_k1z_zmm_zmmm512b64_imm8;
            emit!(self, with4(code, target, otherwise; then; CHOOSE));
        }
    }

    fn fused(
        &mut self,
        signs: Signs,
        order: FusedOrder,
        target: usize,
        middle: usize,
        last: Operand,
    ) {
        use Code::*;
        #[rustfmt::skip]
        const FORMS: [[(Code, Code); 3]; 4] = [
            [(VEX_Vfmadd132pd_ymm_ymm_ymmm256, EVEX_Vfmadd132pd_zmm_k1z_zmm_zmmm512b64_er),
             (VEX_Vfmadd213pd_ymm_ymm_ymmm256, EVEX_Vfmadd213pd_zmm_k1z_zmm_zmmm512b64_er),
             (VEX_Vfmadd231pd_ymm_ymm_ymmm256, EVEX_Vfmadd231pd_zmm_k1z_zmm_zmmm512b64_er)],
            [(VEX_Vfmsub132pd_ymm_ymm_ymmm256, EVEX_Vfmsub132pd_zmm_k1z_zmm_zmmm512b64_er),
             (VEX_Vfmsub213pd_ymm_ymm_ymmm256, EVEX_Vfmsub213pd_zmm_k1z_zmm_zmmm512b64_er),
             (VEX_Vfmsub231pd_ymm_ymm_ymmm256, EVEX_Vfmsub231pd_zmm_k1z_zmm_zmmm512b64_er)],
            [(VEX_Vfnmadd132pd_ymm_ymm_ymmm256, EVEX_Vfnmadd132pd_zmm_k1z_zmm_zmmm512b64_er),
             (VEX_Vfnmadd213pd_ymm_ymm_ymmm256, EVEX_Vfnmadd213pd_zmm_k1z_zmm_zmmm512b64_er),
             (VEX_Vfnmadd231pd_ymm_ymm_ymmm256, EVEX_Vfnmadd231pd_zmm_k1z_zmm_zmmm512b64_er)],
            [(VEX_Vfnmsub132pd_ymm_ymm_ymmm256, EVEX_Vfnmsub132pd_zmm_k1z_zmm_zmmm512b64_er),
             (VEX_Vfnmsub213pd_ymm_ymm_ymmm256, EVEX_Vfnmsub213pd_zmm_k1z_zmm_zmmm512b64_er),
             (VEX_Vfnmsub231pd_ymm_ymm_ymmm256, EVEX_Vfnmsub231pd_zmm_k1z_zmm_zmmm512b64_er)],
        ];
        let row = 2 * usize::from(signs.negate_product) + usize::from(signs.negate_addend);
        let (ymm, zmm) = FORMS[row][order as usize];
        emit!(self, with3(self.pick(ymm, zmm), self.register(target), self.register(middle); last));
    }

    /// The loops are over the halves of a vector, over the tile, and over the repeats.
    fn finish(mut self) -> Option<Vec<u8>> {
        if self.width == Width::Ymm {
            self.push(Instruction::with2(Code::Xor_rm64_imm8, CURSOR, VECTOR_BYTES / 2));
            self.push(Instruction::with2(Code::Mov_r64_rm64, NEXT_HALF, CURSOR));
            self.push(Instruction::with2(Code::Test_rm64_imm32, CURSOR, VECTOR_BYTES / 2));
            self.push(Instruction::with2(Code::Cmove_r64_rm64, NEXT_HALF, TILE_END));
            self.push(Instruction::with2(Code::Cmp_r64_rm64, NEXT_HALF, TILE_END));
            self.push(Instruction::with_branch(Code::Jb_rel32_64, self.body));
        }
        self.push(Instruction::with2(Code::Add_r64_rm64, CURSOR, STRIDE));
        self.push(Instruction::with2(Code::Cmp_r64_rm64, CURSOR, TILE_END));
        self.push(Instruction::with_branch(Code::Jb_rel32_64, self.body));
        self.push(Instruction::with1(Code::Dec_rm64, REPEATS));
        self.push(Instruction::with_branch(Code::Jne_rel32_64, 0));
        self.push(Ok(Instruction::with(Code::VEX_Vzeroupper)));
        self.push(Ok(Instruction::with(Code::Retnq)));
        Some(self.encoder.take_buffer())
    }
}
