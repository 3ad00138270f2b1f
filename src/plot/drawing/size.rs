//! The size of a picture, and its limits.

use crate::failure::Failure;

/// What journals ask of a picture with both lines and shades. A PNG and a PDF are this dense.
pub(crate) const DOTS_PER_INCH: u32 = 300;

/// In pixels.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Size {
    pub(crate) width: u32,
    pub(crate) height: u32,
    /// Without this, text scales with the picture.
    pub(crate) pixels_per_point: Option<f64>,
}

impl Size {
    /// Gives a map about a thousand pixels each way, and prints 13.5 cm wide at 300 dpi.
    pub(crate) const DEFAULT: Self = Self { width: 1600, height: 1200, pixels_per_point: None };
    /// Below this text cannot be read. Above it, the pixels take more than a gigabyte.
    const SIDES: std::ops::RangeInclusive<u32> = 200..=10_000;
    /// A narrower page has no room for both a panel and its legend.
    const MAX_ASPECT: u32 = 4;

    pub(crate) fn new((width, height): (u32, u32)) -> Result<Self, Failure> {
        let (short, long) = (width.min(height), width.max(height));
        if Self::SIDES.contains(&short)
            && Self::SIDES.contains(&long)
            && long <= Self::MAX_ASPECT * short
        {
            return Ok(Self { width, height, pixels_per_point: None });
        }
        Err(Failure::Usage(format!(
            "cannot draw at {width}x{height}: each side must be {} to {} pixels, and at most {} \
             times the other",
            Self::SIDES.start(),
            Self::SIDES.end(),
            Self::MAX_ASPECT
        )))
    }
}
