//! Sobol' sequences with 64-bit points, in Gray-code order, with random access.

use std::ops::Range;

use super::stream::Stream;

/// From the second dimension on, a line each: the primitive polynomial, then the initial numbers.
const JOE_KUO: &str = include_str!("sobol_directions.txt");
const BITS: usize = 64;

/// One dimension of the sequence. A point is a binary fraction, with a half in its top bit.
#[derive(Clone, Debug)]
pub(super) struct Sobol {
    directions: [u64; BITS],
    shift: u64,
}

impl Sobol {
    pub(super) fn new(dimension: usize) -> Self {
        let mut directions: [u64; BITS] = std::array::from_fn(|bit| 1 << (BITS - 1 - bit));
        if let Some(line) = dimension.checked_sub(1) {
            let line = JOE_KUO.lines().filter(|line| !line.starts_with('#')).nth(line);
            let line = line.expect("a spec has no more dimensions than the table");
            let numbers: Vec<u64> = line.split(' ').flat_map(str::parse).collect();
            let (polynomial, initial) = (numbers[0], &numbers[1..]);
            let degree = initial.len();
            for bit in 0..BITS {
                directions[bit] = match initial.get(bit) {
                    Some(number) => number << (BITS - 1 - bit),
                    None => (1..=degree)
                        .filter(|back| polynomial >> (degree - back) & 1 == 1)
                        .fold(directions[bit - degree] >> degree, |sum, back| {
                            sum ^ directions[bit - back]
                        }),
                };
            }
        }
        Self { directions, shift: 0 }
    }

    /// Matoušek's linear scramble and a digital shift. Each digit is changed only by those above
    /// it, so every point becomes uniform while the sequence stays as evenly spread as before.
    pub(super) fn scrambled(self, stream: Stream) -> Self {
        let columns: [u64; BITS] =
            std::array::from_fn(|bit| 1 << bit | stream.word(bit as u64) & ((1 << bit) - 1));
        let directions = self.directions.map(|direction| combine(&columns, direction));
        Self { directions, shift: stream.word(BITS as u64) }
    }

    pub(super) fn points(&self, indices: Range<u64>) -> impl Iterator<Item = u64> {
        let mut next = self.shift ^ combine(&self.directions, indices.start ^ indices.start >> 1);
        indices.map(move |index| {
            let point = next;
            next ^= self.directions[index.trailing_ones() as usize];
            point
        })
    }
}

/// The product of a binary matrix and a vector.
fn combine(columns: &[u64; BITS], vector: u64) -> u64 {
    (0..BITS).filter(|bit| vector >> bit & 1 == 1).fold(0, |sum, bit| sum ^ columns[bit])
}
