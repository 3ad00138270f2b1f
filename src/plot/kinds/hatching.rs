//! Hatching on a map, where another start could have had another fate.

use crate::failure::Failure;
use crate::plot::data::columns::FATE;
use crate::plot::data::labels::Key;
use crate::plot::data::slice::numbers;
use crate::plot::data::view::View;
use crate::plot::drawing::canvas::Canvas;
use crate::plot::drawing::legend::{LegendEntry, Mark};
use crate::plot::drawing::scale::ValueRange;
use crate::store::Table;

/// The distance between the lines of hatching, and their width, along a row in points.
const HATCH: (f64, f64) = (7.0, 1.0);
const MARKS: [Mark; 2] = [Mark::Hatching, Mark::CrossHatching];

pub(super) struct Hatching<'a> {
    /// The number of attractors where those were sought, and else of stable equilibria.
    pub(super) column: &'a str,
    counts_attractors: bool,
    /// For each of [`MARKS`], the counts that have it and the grid's samples with those.
    found: [(ValueRange, u64); 2],
    is_shown: bool,
}

impl<'a> Hatching<'a> {
    pub(super) fn of(view: &View<'a>) -> Result<Self, Failure> {
        let attractors = view.slice.columns.tables.attractor_count_column();
        let mut hatching = Self {
            column: attractors.unwrap_or("n_stable"),
            counts_attractors: attractors.is_some(),
            found: Default::default(),
            // Other labels do not depend on the start.
            is_shown: [FATE, "survivors", "outcome"].contains(&view.color),
        };
        if hatching.is_shown {
            view.scan_all_levels(&[hatching.column], |batch, table| {
                for count in numbers(batch, 0) {
                    if let Some(mark) = hatching.directions(count).checked_sub(1) {
                        let (counts, samples) = &mut hatching.found[usize::from(mark)];
                        counts.include(count);
                        *samples += u64::from(table == Table::Samples);
                    }
                }
            })?;
        }
        Ok(hatching)
    }

    /// In how many directions the lines run, for a sample that has `count` in [`Self::column`].
    pub(super) fn directions(&self, count: f64) -> u8 {
        match self.is_shown {
            true => u8::from(count > 1.0) + u8::from(count > 2.0 && self.counts_attractors),
            false => 0,
        }
    }

    pub(super) fn entries(&self, key: &Key) -> Vec<LegendEntry> {
        let noun = if self.counts_attractors { "attractors" } else { "stable states" };
        let entry = |(&(counts, samples), mark): (&(ValueRange, u64), Mark)| {
            let name = match counts {
                ValueRange { high: 2.0, .. } if !self.counts_attractors => "bistable".into(),
                ValueRange { low, high } if low == high => format!("{high} {noun}"),
                ValueRange { low, high } => format!("{low} to {high} {noun}"),
            };
            LegendEntry { share: key.share(samples), ..LegendEntry::new(mark, &name) }
        };
        self.found.iter().zip(MARKS).filter(|(found, _)| !found.0.is_empty()).map(entry).collect()
    }
}

/// Says whether a pixel of `canvas`, by its column and row, is on a line of so many directions.
pub(super) fn hatch_lines(canvas: &Canvas) -> impl Fn(usize, usize, u8) -> bool + use<> {
    let (period, width) = (canvas.pixels(HATCH.0).max(4), canvas.pixels(HATCH.1).max(1));
    move |column, row, directions| {
        let phases = [column + row, column + period - row % period];
        phases[..directions.into()].iter().any(|phase| phase % period < width)
    }
}
