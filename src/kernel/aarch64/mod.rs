//! NEON. The encoder is built on every processor, so that any of them can count its instructions.

mod encode;
mod words;

pub(super) use encode::NeonAssembler;

/// Nothing unless `backend` is NEON, which every 64-bit ARM processor has.
#[cfg(target_arch = "aarch64")]
pub(super) fn assembler(backend: super::Backend) -> Option<NeonAssembler> {
    (backend == super::Backend::Neon).then(NeonAssembler::begin)
}
