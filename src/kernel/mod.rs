//! Straight-line vector programs, compiled to machine code or interpreted.

/// The instruction set that runs the kernel. All give the same bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Backend {
    /// The fastest that this machine has.
    #[default]
    Auto,
    Avx512,
    Avx2,
    Portable,
}
