//! Register allocation in one pass. When none is free, the value that is needed latest gives up
//! its register (Belady's rule), and is spilled unless memory already holds it.

use super::LANES;
use super::assembler::{Assembler, FusedOrder, Memory, Operand};
use super::tape::{Listing, Op, Signs, Uses};
use super::tile::Vector;

pub(super) struct Allocator<'a, A> {
    ops: &'a [Op],
    assembler: &'a mut A,
    uses: Uses,
    home: Vec<Option<Memory>>,
    /// The value in each register.
    holds: Vec<Option<usize>>,
    /// For each value, the last register that it was put in.
    last_register: Vec<u8>,
    /// The registers that the instruction being built reads.
    pinned: Vec<usize>,
    constants: Vec<Vector>,
    spills: usize,
    free_spills: Vec<usize>,
}

impl<'a, A: Assembler> Allocator<'a, A> {
    /// Uses at most `registers` of the assembler's.
    pub(super) fn new(listing: &'a Listing, assembler: &'a mut A, registers: usize) -> Self {
        Self {
            ops: &listing.ops,
            holds: vec![None; registers.min(assembler.registers())],
            assembler,
            uses: listing.uses(),
            last_register: vec![0; listing.ops.len()],
            home: vec![None; listing.ops.len()],
            pinned: Vec::new(),
            constants: Vec::new(),
            spills: 0,
            free_spills: Vec::new(),
        }
    }

    /// Emits the whole tape. Returns its constants and the number of spill slots.
    pub(super) fn emit(mut self) -> (Vec<Vector>, usize) {
        for (place, &op) in self.ops.iter().enumerate() {
            let target = self.instruction(place, op);
            self.pinned.clear();
            for operand in op.operands() {
                self.release(operand, place);
            }
            if let Some(target) = target {
                self.hold(target, place);
            }
        }
        (self.constants, self.spills)
    }

    /// Returns the register that holds the result, if there is one.
    fn instruction(&mut self, place: usize, op: Op) -> Option<usize> {
        match op {
            Op::Load(slot) => self.home[place] = Some(Memory::Slot(slot.0)),
            Op::Constant(bits) => {
                self.home[place] = Some(Memory::Constant(self.constants.len()));
                self.constants.push(Vector([f64::from_bits(bits); LANES]));
            }
            Op::Store(slot, a) => {
                let source = self.in_register(a);
                self.assembler.store(Memory::Slot(slot.0), source);
            }
            Op::Copy(a) => return Some(self.overwritable(a)),
            Op::Sqrt(a) => {
                let source = self.anywhere(a);
                let target = self.target(op);
                self.assembler.sqrt(target, source);
                return Some(target);
            }
            Op::ShiftLeft(a, bits) | Op::ShiftRight(a, bits) => {
                let source = self.in_register(a);
                let target = self.target(op);
                self.assembler.shift(matches!(op, Op::ShiftLeft(..)), target, source, bits);
                return Some(target);
            }
            Op::Arithmetic(kind, a, b) => {
                let swap = kind.commutes() && self.register_of(a).is_none();
                let (a, b) = if swap { (b, a) } else { (a, b) };
                let (a, b) = (self.in_register(a), self.anywhere(b));
                let target = self.target(op);
                self.assembler.arithmetic(kind, target, a, b);
                return Some(target);
            }
            Op::Select(mask, a, b) => {
                let (otherwise, then) = (self.in_register(b), self.anywhere(a));
                let target = self.overwritable(mask);
                self.assembler.select(target, then, otherwise);
                return Some(target);
            }
            Op::Fused(signs, a, b, c) => return Some(self.fused(signs, a, b, c)),
        }
        None
    }

    /// A fused multiply-add overwrites an operand: best one that is finished with, or else one
    /// that has to be loaded anyway.
    fn fused(&mut self, signs: Signs, a: usize, b: usize, c: usize) -> usize {
        let cost = |value| match self.register_of(value) {
            Some(_) if self.is_last_use(value) => 0,
            None => 1,
            Some(_) => 2,
        };
        let (a, b) = if cost(b) < cost(a) { (b, a) } else { (a, b) };
        let loaded = |value| self.register_of(value).is_some();
        let (order, first, middle, last) = if cost(c) <= cost(a) || !A::OVERWRITES_FACTORS {
            let (a, b) = if loaded(a) { (a, b) } else { (b, a) };
            (FusedOrder::AddendFactorFactor, c, a, b)
        } else if loaded(b) {
            (FusedOrder::FactorFactorAddend, a, b, c)
        } else {
            (FusedOrder::FactorAddendFactor, a, c, b)
        };
        self.pinned.extend(self.register_of(first));
        let (middle, last) = (self.in_register(middle), self.anywhere(last));
        let target = self.overwritable(first);
        self.assembler.fused(signs, order, target, middle, last);
        target
    }

    fn register_of(&self, value: usize) -> Option<usize> {
        Some(self.last_register[value].into())
            .filter(|&register: &usize| self.holds[register] == Some(value))
    }

    fn hold(&mut self, register: usize, value: usize) {
        (self.holds[register], self.last_register[value]) = (Some(value), register as u8);
    }

    fn is_last_use(&self, value: usize) -> bool {
        self.uses.of(value).len() == 1
    }

    fn locate(&self, value: usize) -> Operand {
        let register = self.register_of(value).map(Operand::Register);
        register.or(self.home[value].map(Operand::Memory)).expect("a live value is somewhere")
    }

    fn in_register(&mut self, value: usize) -> usize {
        let register = self.register_of(value).unwrap_or_else(|| {
            let register = self.load(value);
            self.hold(register, value);
            register
        });
        self.pinned.push(register);
        register
    }

    fn anywhere(&mut self, value: usize) -> Operand {
        let free = || self.holds.iter().filter(|held| held.is_none()).count();
        match self.locate(value) {
            memory @ Operand::Memory(_)
                if self.is_last_use(value) || free() <= A::SPARE_REGISTERS =>
            {
                memory
            }
            _ => Operand::Register(self.in_register(value)),
        }
    }

    /// A register that holds `value` and may be overwritten.
    fn overwritable(&mut self, value: usize) -> usize {
        match self.register_of(value) {
            Some(register) if self.is_last_use(value) => register,
            _ => self.load(value),
        }
    }

    fn load(&mut self, value: usize) -> usize {
        let register = self.vacate();
        self.assembler.copy(register, self.locate(value));
        register
    }

    /// A register for the result of `op`, which may be that of an operand on its last use.
    fn target(&mut self, op: Op) -> usize {
        let finished = op.operands().filter(|&operand| self.is_last_use(operand));
        let reused = finished.filter_map(|operand| self.register_of(operand)).next();
        reused.unwrap_or_else(|| self.vacate())
    }

    fn vacate(&mut self) -> usize {
        let next_use = |&register: &usize| {
            self.holds[register]
                .and_then(|value| self.uses.of(value).first())
                .unwrap_or(&usize::MAX)
        };
        let candidates = (0..self.holds.len()).filter(|register| !self.pinned.contains(register));
        let free = (0..self.holds.len())
            .find(|register| self.holds[*register].is_none() && !self.pinned.contains(register));
        let register = free
            .or_else(|| candidates.rev().max_by_key(next_use))
            .expect("no instruction pins over three");
        if let Some(value) = self.holds[register].take()
            && self.home[value].is_none()
        {
            let spill = self.free_spills.pop().unwrap_or(self.spills);
            self.spills = self.spills.max(spill + 1);
            self.home[value] = Some(Memory::Spill(spill));
            self.assembler.store(Memory::Spill(spill), register);
        }
        register
    }

    fn release(&mut self, value: usize, place: usize) {
        if self.uses.pass(value, place) && self.uses.of(value).is_empty() {
            if let Some(register) = self.register_of(value) {
                self.holds[register] = None;
            }
            if let Some(Memory::Spill(spill)) = self.home[value] {
                self.free_spills.push(spill);
            }
        }
    }
}
