//! The blocks of a run, and which shard owns each.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

/// Enough blocks for a few dozen shards, and few enough that a million cheap samples do not spend
/// their time on files.
const USUAL_BLOCKS: u64 = 64;
/// Fewer samples than this would leave vector lanes idle.
const SMALLEST_BLOCK: u64 = 128;
/// Past a million samples a block is this many times their square root, so that the size and the
/// number of files grow alike: a billion samples make 2,000.
const BLOCK_PER_ROOT: u64 = 16;
/// Blocks of quick samples are joined up to this size, at which a file costs a hundredth of its rows'
/// time, while so many blocks are left for shards that may finish the run.
const LARGEST_JOINED: u64 = 1 << 17;
const FEWEST_JOINED: u64 = 8;

/// Cuts the samples into equal blocks. No part crosses the edge of one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BlockLayout {
    pub(crate) samples: u64,
    pub(crate) block_size: u64,
}

impl BlockLayout {
    /// Depends on the count alone, so shards agree even when they write to different folders.
    pub(crate) fn new(samples: u64) -> Self {
        let size = samples.div_ceil(USUAL_BLOCKS).min(BLOCK_PER_ROOT * samples.isqrt());
        Self { samples, block_size: size.max(SMALLEST_BLOCK) }
    }

    /// With several blocks in one, if there are enough. Parts that were cut for `self` still fit.
    pub(crate) fn joined(self) -> Option<Self> {
        let count = (self.blocks() / FEWEST_JOINED).min(LARGEST_JOINED / self.block_size);
        (count > 1).then_some(Self { block_size: count * self.block_size, ..self })
    }

    pub(crate) fn blocks(self) -> u64 {
        self.samples.div_ceil(self.block_size)
    }

    pub(crate) fn block(self, index: u64) -> Range<u64> {
        index * self.block_size..((index + 1) * self.block_size).min(self.samples)
    }

    pub(crate) fn block_of(self, sample: u64) -> u64 {
        sample / self.block_size
    }

    pub(crate) fn blocks_of(self, shard: Shard) -> impl Iterator<Item = u64> {
        (0..self.blocks()).filter(move |&block| Shard::owner(block, shard.count) == shard.index)
    }
}

/// One of `count` shares of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shard {
    pub(crate) index: u64,
    pub(crate) count: u64,
}

impl Shard {
    pub(crate) const WHOLE: Self = Self { index: 0, count: 1 };

    /// Blocks are dealt like cards, so every shard gets some of each slow region. Each round starts
    /// at another shard, so that no shard falls in step with an axis of the grid.
    pub(crate) fn owner(block: u64, count: u64) -> u64 {
        const GOLDEN_FRACTION_BITS: u64 = 0x9E37_79B9_7F4A_7C15;
        let turn = (block / count).wrapping_mul(GOLDEN_FRACTION_BITS);
        let first = (u128::from(turn) * u128::from(count)) >> 64;
        ((first + u128::from(block)) % u128::from(count)) as u64
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let number = |digits: &str| digits.trim().parse::<u64>().ok();
        match text.split_once('/').and_then(|(index, count)| number(index).zip(number(count))) {
            None | Some((_, 0)) => {
                Err("write I/N, such as 0/4 for the first of four shards".into())
            }
            Some((index, count)) if index >= count => {
                Err(format!("shards count from 0, so the last is {}/{count}", count - 1))
            }
            Some((index, count)) => Ok(Self { index, count }),
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_tile_the_samples_and_stay_few() {
        for samples in [1, 127, 129, 40_000, 1_000_000, 1_000_000_007] {
            let layout = BlockLayout::new(samples);
            let mut next = 0;
            for block in (0..layout.blocks()).map(|index| layout.block(index)) {
                assert!(block.start == next && block.end > next);
                next = block.end;
            }
            assert_eq!(next, samples);
            assert!(layout.blocks() <= 2_000);
        }
    }

    #[test]
    fn shards_get_equal_shares_of_the_blocks() {
        let layout = BlockLayout::new(10_000_000);
        for count in [1, 2, 5, 64, 300] {
            let shares = (0..count).map(|index| layout.blocks_of(Shard { index, count }).count());
            let shares: Vec<u64> = shares.map(|share| share as u64).collect();
            assert_eq!(shares.iter().sum::<u64>(), layout.blocks());
            assert!(shares.iter().all(|share| share.abs_diff(layout.blocks() / count) <= 1));
        }
    }

    #[test]
    fn a_slow_region_that_recurs_with_the_shard_count_is_still_shared() {
        let mut slow = [0; 4];
        (0..256).step_by(4).for_each(|block| slow[Shard::owner(block, 4) as usize] += 1);
        assert!(slow.iter().all(|share| (14..=18).contains(share)), "{slow:?}");
    }
}
