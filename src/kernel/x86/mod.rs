//! AVX-512 and AVX2.

mod encode;

use std::arch::is_x86_feature_detected as has;

use super::Backend;
use encode::{AvxAssembler, Width};

/// Nothing if `backend` is none of these, or the processor lacks its instructions.
pub(super) fn assembler(backend: Backend) -> Option<AvxAssembler> {
    Some(AvxAssembler::begin(match backend {
        Backend::Avx512 if has!("avx512f") && has!("avx512dq") => Width::Zmm,
        Backend::Avx2 if has!("avx2") && has!("fma") => Width::Ymm,
        _ => return None,
    }))
}
