//! A counter-based random generator. Saved runs rely on its exact values.

/// 2^64 over the golden ratio: the stride of SplitMix64.
const GOLDEN_STRIDE: u64 = 0x9E37_79B9_7F4A_7C15;

/// Random words that can be read in any order.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stream {
    pub(super) key: u64,
}

impl Stream {
    /// The key enters twice, so that no stream is a shifted copy of another.
    pub(super) fn word(self, index: u64) -> u64 {
        let counter = index.wrapping_add(1).wrapping_mul(GOLDEN_STRIDE);
        mix(mix(counter.wrapping_add(self.key)) ^ self.key)
    }

    /// An independent stream for each `index`.
    pub(super) fn branch(self, index: u64) -> Self {
        Self { key: self.word(index) }
    }
}

/// The output function of SplitMix64 (Steele, Lea and Flood, 2014).
pub(super) fn mix(word: u64) -> u64 {
    let word = (word ^ (word >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    word ^ (word >> 31)
}
