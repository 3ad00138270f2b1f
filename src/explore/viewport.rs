//! What the page asks for, and the limits on that. It sends numbers and names, never a spec's text.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::failure::Failure;
use crate::plot::PlotOptions;

/// The finest grid has this many points a side, which is about one for each pixel of a screen.
pub(super) const MOST_POINTS: u32 = 512;
/// A window narrower than this share of its ends leaves too few digits to tell cells apart.
pub(super) const NARROWEST: f64 = 1e-7;
/// The ends of a grid are rounded to this share of a cell, so that a saved spec is readable.
const END_ROUNDING: f64 = 0.01;
/// A picture's longer side in the screen's own pixels: that of a large monitor.
const MOST_PIXELS: f64 = 4096.0;
/// Denser screens get the picture for this density, which the eye cannot tell from theirs.
const MOST_DENSITY: f64 = 2.0;
/// Text is a point to a CSS pixel at this width, and shrinks a little in narrower pictures.
const FULL_TEXT_WIDTH: f64 = 560.0;
const TEXT_SCALES: (f64, f64) = (0.85, 1.1);

/// A rectangle in the plane of two inputs.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Viewport {
    pub(super) x: AxisWindow,
    pub(super) y: AxisWindow,
    /// The inputs that the user has set.
    pub(super) values: BTreeMap<String, f64>,
    /// The draw, or the row of the table of samples, that gives the drawn inputs their values.
    pub(super) draw: u64,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct AxisWindow {
    pub(super) name: String,
    pub(super) from: f64,
    pub(super) to: f64,
    pub(super) log: bool,
}

impl AxisWindow {
    /// The first and last of `points` at the centres of equal cells. The picture then covers the
    /// same window however fine the grid is.
    pub(super) fn grid_ends(&self, points: u32) -> Result<[f64; 2], Failure> {
        let Self { name, from, to, log } = self;
        let problem = match () {
            () if !(2..=MOST_POINTS).contains(&points) => {
                format!("it can have 2 to {MOST_POINTS} points")
            }
            () if from >= to => "`from` must be below `to`".into(),
            () if !(to - from).is_finite() => "it is too wide".into(),
            () if to - from < NARROWEST * from.abs().max(to.abs()) => "it is too narrow".into(),
            () if *log && *from <= 0.0 => "a logarithmic axis must be above zero".into(),
            () => {
                let half = 0.5 / f64::from(points);
                let centre = |share: f64| {
                    let cell = self.value(share + half) - self.value(share - half);
                    rounded(self.value(share), END_ROUNDING * cell.min(self.value_size(share)))
                };
                return Ok([half, 1.0 - half].map(centre));
            }
        };
        Err(Failure::Usage(format!("cannot draw the axis `{name}`: {problem}")))
    }

    pub(super) fn value(&self, share: f64) -> f64 {
        let between = |low: f64, high: f64| low + share * (high - low);
        match self.log {
            true => libm::exp(between(libm::log(self.from), libm::log(self.to))),
            false => between(self.from, self.to),
        }
    }

    /// On a logarithmic axis a cell can be far wider than the value at its centre.
    fn value_size(&self, share: f64) -> f64 {
        if self.log { self.value(share) } else { f64::INFINITY }
    }
}

/// `value` without the decimals that are finer than `resolution`.
pub(super) fn rounded(value: f64, resolution: f64) -> f64 {
    let digits = libm::log10(value.abs()).floor() - libm::log10(resolution).floor();
    if digits < 0.0 {
        return 0.0;
    }
    let digits = digits.min(f64::DIGITS.into()) as usize;
    format!("{value:.digits$e}").parse().unwrap_or(value)
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Appearance {
    /// A column, or `fate`.
    pub(super) color: String,
    /// Whether to draw the bifurcation curves.
    pub(super) curves: bool,
}

/// The room for a picture, in CSS pixels, and the screen's pixels to each of those.
#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Screen {
    pub(super) width: u32,
    pub(super) height: u32,
    pub(super) density: f64,
}

impl Screen {
    /// `options` for this screen. The page shows the title itself.
    pub(super) fn fitted(self, options: PlotOptions) -> PlotOptions {
        let (width, height) = (f64::from(self.width), f64::from(self.height));
        let density = self.density.clamp(1.0, MOST_DENSITY).min(MOST_PIXELS / width.max(height));
        let text = (width / FULL_TEXT_WIDTH).clamp(TEXT_SCALES.0, TEXT_SCALES.1);
        let pixels = |length: f64| (length * density).round() as u32;
        PlotOptions {
            size: Some((pixels(width), pixels(height))),
            pixels_per_point: Some(text * density),
            title: None,
            ..options
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ends(from: f64, to: f64, log: bool, points: u32) -> Result<[f64; 2], Failure> {
        AxisWindow { name: "a".into(), from, to, log }.grid_ends(points)
    }

    #[test]
    fn a_grid_runs_between_the_centres_of_the_outer_cells() {
        assert_eq!(ends(0.0, 1.0, false, 10).unwrap(), [0.05, 0.95]);
        assert_eq!(ends(-1.0, 3.0, false, 2).unwrap(), [0.0, 2.0]);
        assert_eq!(ends(1e-40, 1.0, true, 2).unwrap(), [1e-30, 1e-10]);
        assert_eq!(ends(1000.0, 1000.001, false, 10).unwrap(), [1000.00005, 1000.00095]);
    }

    #[test]
    fn a_window_that_cannot_be_drawn_is_refused() {
        for (from, to, log, points) in [
            (1.0, 1.0, false, 8),
            (1.0, 1.0 + 1e-9, false, 8),
            (0.0, 1.0, true, 8),
            (f64::MIN, f64::MAX, false, 8),
            (0.0, 1.0, false, 1),
            (0.0, 1.0, false, MOST_POINTS + 1),
        ] {
            assert!(ends(from, to, log, points).is_err(), "{from} {to} {log} {points}");
        }
    }
}
