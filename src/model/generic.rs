//! Numbers that no symmetry of a model, and no grid, singles out.

/// The fractional parts of its multiples spread evenly, out of step with any grid.
pub(crate) const GOLDEN_FRACTION: f64 = 0.618_033_988_749_895;

/// A number near 1 that stands in no simple ratio to any other from here.
pub(crate) fn generic(index: usize) -> f64 {
    let turns = GOLDEN_FRACTION * (index * index + 1) as f64;
    // `fract` is a library call on plain x86-64.
    0.5 + (turns - turns as i64 as f64)
}
