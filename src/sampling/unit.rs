//! Draws between 0 and 1. Each is a pure function of the seed, its dimension and its index, and of
//! the number of draws for a Latin hypercube. Saved runs rely on these exact values.

use std::ops::Range;

use super::sobol::Sobol;
use super::stream::{Stream, mix};
use crate::spec::Method;

/// Four rounds make a good permutation of a large set. Sets of up to [`FEW_BITS`] need all eight.
const SHUFFLE_ROUNDS: u64 = 8;
const FEW_BITS: u32 = 12;

/// The middle of one of 2^52 equal cells, so never 0 or 1, where quantiles are infinite.
fn fraction(word: u64) -> f64 {
    ((word >> 12) as f64 + 0.5) * f64::EPSILON
}

/// One dimension of a design.
#[derive(Clone, Debug)]
pub(super) enum UnitDraws {
    Independent(Stream),
    Sobol(Box<Sobol>),
    LatinHypercube { order: Stream, offsets: Stream, count: u64 },
}

impl UnitDraws {
    pub(super) fn new(method: Method, seed: u64, dimension: usize, count: u64) -> Self {
        let stream = Stream { key: mix(seed) }.branch(dimension as u64);
        match method {
            Method::Random => Self::Independent(stream),
            Method::Sobol => Self::Sobol(Box::new(Sobol::new(dimension).scrambled(stream))),
            Method::LatinHypercube => {
                Self::LatinHypercube { order: stream.branch(0), offsets: stream.branch(1), count }
            }
        }
    }

    pub(super) fn extend(&self, draws: Range<u64>, values: &mut Vec<f64>) {
        match *self {
            Self::Independent(stream) => {
                values.extend(draws.map(|draw| fraction(stream.word(draw))))
            }
            Self::Sobol(ref sobol) => values.extend(sobol.points(draws).map(fraction)),
            Self::LatinHypercube { order, offsets, count } => values.extend(draws.map(|draw| {
                let place = shuffle(draw, count, order) as f64 + fraction(offsets.word(draw));
                (place / count as f64).min(1.0_f64.next_down())
            })),
        }
    }
}

/// The image of `index` under a random permutation of `0..count`, with nothing stored: a Feistel
/// network permutes the next power of two, and is applied until the result is in range.
fn shuffle(mut index: u64, count: u64, order: Stream) -> u64 {
    let bits = count.next_power_of_two().trailing_zeros().max(2);
    let widths = [bits / 2, bits - bits / 2];
    let mask = |width: u32| (1_u64 << width) - 1;
    let rounds = if bits <= FEW_BITS { SHUFFLE_ROUNDS } else { SHUFFLE_ROUNDS / 2 };
    loop {
        let mut halves = [index & mask(widths[0]), index >> widths[0]];
        for round in 0..rounds {
            let side = (round % 2) as usize;
            let noise = mix(order.key ^ (halves[1 - side] * SHUFFLE_ROUNDS + round));
            // Addition, unlike XOR, also reaches the odd permutations.
            halves[side] = halves[side].wrapping_add(noise) & mask(widths[side]);
        }
        index = halves[0] | halves[1] << widths[0];
        if index < count {
            return index;
        }
    }
}
