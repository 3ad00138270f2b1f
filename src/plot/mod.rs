//! Pictures of a run, as PNG or SVG.
//!
//! `view` picks the picture that fits the sweep and the options. `regions`, `heat`, `fractions`,
//! `diagram` and `trajectory` each draw one sort, from the columns that `slice` streams to them.
//! What they keep is bounded by the number of pixels, not of rows.

mod bins;
mod canvas;
mod columns;
mod curves;
mod diagram;
mod figure;
mod font;
mod fractions;
mod heat;
mod labels;
mod legend;
mod palette;
mod points;
mod profile;
mod regions;
mod roster;
mod scale;
mod slice;
mod subset;
mod tags;
mod text;
mod trajectory;
mod view;

use std::path::{Path, PathBuf};

use crate::bifurcations::Scope;
use crate::equilibria::Equilibrium;
use crate::spec::Spec;
use crate::store::{self, Run, StoreError, Tables};
use crate::trajectory::Trace;
use canvas::Canvas;

#[derive(Debug, thiserror::Error)]
pub(crate) enum PlotError {
    /// The options do not fit the run.
    #[error("{0}")]
    Usage(String),
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// What to draw. Whatever is unset is chosen to fit the sweep.
#[derive(Clone, Debug)]
pub(crate) struct Options {
    pub(crate) x: Option<String>,
    pub(crate) y: Option<String>,
    pub(crate) color: Option<String>,
    /// Grid axes to hold at a value. Where a name comes twice, the last counts.
    pub(crate) slice: Vec<(String, f64)>,
    /// Width and height, in pixels.
    pub(crate) size: Option<(u32, u32)>,
    pub(crate) title: Option<String>,
    /// Which bifurcations to mark.
    pub(crate) bifurcations: Option<Scope>,
}

impl Options {
    /// As the spec's `[plot]` table has them.
    pub(crate) fn of(spec: &Spec) -> Self {
        let plot = spec.plot.clone();
        Self {
            x: plot.x,
            y: plot.y,
            color: plot.color,
            slice: plot.slice,
            size: plot.size,
            title: spec.title.clone(),
            bifurcations: Some(Scope::Stable),
        }
    }
}

/// A picture's size in pixels.
#[derive(Clone, Copy, Debug)]
struct Size {
    width: u32,
    height: u32,
}

impl Size {
    /// Gives a map about a thousand pixels each way, and prints 13.5 cm wide at 300 dpi.
    const DEFAULT: Self = Self { width: 1600, height: 1200 };
    /// Below this text cannot be read. Above it, the pixels take more than a gigabyte.
    const SIDES: std::ops::RangeInclusive<u32> = 200..=10_000;
    /// A narrower page has no room for both a panel and its legend.
    const MAX_ASPECT: u32 = 4;

    fn new((width, height): (u32, u32)) -> Result<Self, PlotError> {
        let (short, long) = (width.min(height), width.max(height));
        if Self::SIDES.contains(&short)
            && Self::SIDES.contains(&long)
            && long <= Self::MAX_ASPECT * short
        {
            return Ok(Self { width, height });
        }
        Err(PlotError::Usage(format!(
            "cannot draw at {width}x{height}: each side must be {} to {} pixels, and at most {} \
             times the other",
            Self::SIDES.start(),
            Self::SIDES.end(),
            Self::MAX_ASPECT
        )))
    }
}

#[derive(Clone, Copy)]
enum Format {
    Png,
    Svg,
}

impl Format {
    fn of(path: &Path) -> Result<Self, PlotError> {
        match path.extension().map(|extension| extension.to_ascii_lowercase()) {
            Some(extension) if extension == "png" => Ok(Self::Png),
            Some(extension) if extension == "svg" => Ok(Self::Svg),
            _ => Err(PlotError::Usage(format!(
                "cannot tell the format of {}: end its name with .png or .svg",
                path.display()
            ))),
        }
    }

    fn save(self, canvas: &Canvas, path: &Path) -> Result<(), PlotError> {
        let bytes = match self {
            Self::Png => canvas.png(),
            Self::Svg => canvas.svg().into_bytes(),
        };
        Ok(store::write_file(path, &bytes)?)
    }
}

/// Fails if the spec's `[plot]` table could not be drawn, so that this is known before the run.
pub(crate) fn check(spec: &Spec, tables: &Tables) -> Result<(), String> {
    let request = view::Request::new(columns::Columns { spec, tables }, &Options::of(spec));
    request.map(drop).map_err(|error| format!("in the spec's [plot] table: {error}"))
}

/// Draws `run` to `path`, whose extension gives the format.
pub(crate) fn draw(run: &Run, options: &Options, path: &Path) -> Result<(), PlotError> {
    Format::of(path)?.save(&view::draw(run, options)?, path)
}

/// Draws the picture that the spec asks for into the run's folder.
pub(crate) fn draw_default(run: &Run) -> Result<PathBuf, PlotError> {
    let path = run.dir().join(store::PLOT_FILE);
    draw(run, &Options::of(run.spec()), &path).map(|()| path)
}

/// Draws one sample's time series beside its phase planes.
pub(crate) fn draw_trajectory(
    spec: &Spec,
    trace: &Trace,
    equilibria: &[Equilibrium],
    path: &Path,
) -> Result<(), PlotError> {
    let size = spec.plot.size.map_or(Ok(trajectory::WIDE), Size::new)?;
    let page = figure::page(size, 1.3, spec.title.as_deref(), &text::Text::default());
    Format::of(path)?.save(&trajectory::draw(page, spec, trace, Some(equilibria)), path)
}
