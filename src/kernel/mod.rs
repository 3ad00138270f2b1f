//! Straight-line vector programs, compiled to machine code or interpreted.
//!
//! Code written with [`Value`] records itself on a [`Tape`]. A [`Program`] runs that tape over the
//! lanes of a [`Tile`]. The tape fixes every operation, the fused ones too, so all back ends give
//! the same bits.

mod aarch64;
mod allocate;
mod assembler;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod compiled;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod executable;
mod functions;
mod lower;
pub(crate) mod matrix;
mod numbers;
mod portable;
mod program;
mod schedule;
mod tape;
#[cfg(test)]
mod tests;
mod tile;
mod value;
#[cfg(target_arch = "x86_64")]
mod x86;

pub(crate) use lower::lower;
pub(crate) use numbers::Enclosure;
pub(crate) use program::Program;
pub(crate) use tape::{Arithmetic, Op, Tape};
pub(crate) use tile::{LANES, Lane, Layout, MOST_LANES, Slot, Slots, Tile, first_lanes, lanes_in};
pub(crate) use value::{Mask, Value, dot};

/// The instruction set that runs the kernel. All give the same bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Backend {
    /// The fastest that this machine has.
    #[default]
    Auto,
    Avx512,
    Avx2,
    Neon,
    Portable,
}

impl Backend {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Avx512 => "avx512",
            Self::Avx2 => "avx2",
            Self::Neon => "neon",
            Self::Portable => "portable",
        }
    }

    /// The back ends that work here, fastest first.
    pub(crate) fn available() -> impl Iterator<Item = Self> {
        let works = |&backend: &Self| Program::new(backend, |_| {}).is_compiled();
        [Self::Avx512, Self::Avx2, Self::Neon].into_iter().filter(works).chain([Self::Portable])
    }

    /// The back end that `self` means on this machine, or a message for the user.
    pub(crate) fn resolve(self) -> Result<Self, String> {
        Self::available().find(|&backend| self == Self::Auto || self == backend).ok_or_else(|| {
            format!(
                "this machine cannot run the {} back end: leave out --backend, which changes the \
                 speed and no result",
                self.name()
            )
        })
    }
}

/// The NEON instructions that `listing` takes for two lanes, without the loop around them.
pub(crate) fn neon_instructions(listing: &tape::Listing) -> usize {
    let mut assembler = aarch64::NeonAssembler::begin();
    allocate::Allocator::new(listing, &mut assembler, usize::MAX).emit();
    assembler.body_length()
}
