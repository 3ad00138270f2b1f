//! Keeps the search for equilibria and bifurcations from holding up a picture.
//!
//! Its cost varies ten-thousandfold between models, so it is measured on a coarse search first.

use std::time::{Duration, Instant};

use crate::plot::data::view::View;

/// The resolution of the first search.
const COARSEST: usize = 2;
/// The share of the time left that a search may be expected to take, as the estimate is rough.
const MARGIN: f64 = 0.8;

/// The result of `search` at the finest resolution up to `full` that fits in `budget`, and that
/// resolution. The cost grows as the resolution to the power `dimensions`.
pub(super) fn finest_within<T>(
    budget: Duration,
    (full, dimensions): (usize, i32),
    search: impl Fn(usize) -> T,
) -> (T, usize) {
    let (began, mut resolution) = (Instant::now(), COARSEST.min(full));
    loop {
        let start = Instant::now();
        let found = search(resolution);
        let room =
            MARGIN * budget.saturating_sub(began.elapsed()).div_duration_f64(start.elapsed());
        let affordable = (resolution as f64 * room.powf(1.0 / f64::from(dimensions))) as usize;
        resolution = match affordable {
            _ if resolution == full => return (found, full),
            _ if affordable >= full => full,
            // Fixed costs weigh most on a coarse search, so a middling one tells more.
            _ if affordable >= 8 * resolution => affordable / 4,
            _ if affordable >= 2 * resolution => affordable,
            _ => return (found, resolution),
        };
    }
}

/// Tells the user that the budget has made `consequence` of the picture.
pub(super) fn reached(view: &View, consequence: &str) {
    view.notice(format!(
        "{consequence}, because finding them in full would take more than {} s. For more time, \
         draw again with `ecosweep plot --curve-seconds N`",
        view.curve_budget.as_secs_f64()
    ));
}
