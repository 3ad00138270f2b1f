//! Round dots in a block of pixels.

/// Each pixel that a dot touches, counted row by row, with the share of it that the dot covers. A
/// centre that is not finite touches none.
pub(crate) fn covered_pixels(
    (x, y): (f64, f64),
    radius: f64,
    (width, height): (usize, usize),
) -> impl Iterator<Item = (usize, f64)> {
    let span = move |centre: f64, pixels: usize| {
        (centre - radius - 0.5) as usize..((centre + radius + 1.5) as usize).min(pixels)
    };
    let pixel = move |row: usize, column: usize| {
        let (dx, dy) = (column as f64 + 0.5 - x, row as f64 + 0.5 - y);
        (row * width + column, (radius + 0.5 - (dx * dx + dy * dy).sqrt()).clamp(0.0, 1.0))
    };
    span(y, height).flat_map(move |row| span(x, width).map(move |column| pixel(row, column)))
}
