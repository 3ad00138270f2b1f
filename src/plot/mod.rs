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

use std::path::Path;

use crate::bifurcations::Scope;
use crate::equilibria::Equilibrium;
use crate::failure::Failure;
use crate::spec::Spec;
use crate::store::{self, Run, Tables};
use crate::trajectory::Trace;
use canvas::Canvas;

/// What to draw. Whatever is unset is chosen to fit the sweep.
#[derive(Clone, Debug)]
pub(crate) struct PlotOptions {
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

impl PlotOptions {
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

    /// These options, and the spec's wherever these do not contradict them.
    pub(crate) fn with_defaults_of(self, spec: &Spec) -> Self {
        let mut defaults = Self::of(spec);
        let is_axis =
            |name: &String| [&self.x, &self.y].into_iter().flatten().any(|axis| axis == name);
        let is_free =
            |name: &String| !is_axis(name) && self.slice.iter().all(|held| held.0 != *name);
        defaults.slice.retain(|(name, _)| !is_axis(name));
        let [x, y] = [defaults.x, defaults.y].map(|axis| axis.filter(is_free));
        Self {
            x: self.x.or(x),
            y: self.y.or(y),
            color: self.color.or(defaults.color),
            slice: [defaults.slice, self.slice].concat(),
            size: self.size.or(defaults.size),
            title: self.title.or(defaults.title),
            bifurcations: self.bifurcations,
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

    fn new((width, height): (u32, u32)) -> Result<Self, Failure> {
        let (short, long) = (width.min(height), width.max(height));
        if Self::SIDES.contains(&short)
            && Self::SIDES.contains(&long)
            && long <= Self::MAX_ASPECT * short
        {
            return Ok(Self { width, height });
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

#[derive(Clone, Copy)]
pub(crate) enum ImageFormat {
    Png,
    Svg,
}

impl ImageFormat {
    pub(crate) fn of(path: &Path) -> Result<Self, Failure> {
        match path.extension().map(|extension| extension.to_ascii_lowercase()) {
            Some(extension) if extension == "png" => Ok(Self::Png),
            Some(extension) if extension == "svg" => Ok(Self::Svg),
            _ => Err(Failure::Usage(format!(
                "cannot tell the format of {}: end its name with .png or .svg",
                path.display()
            ))),
        }
    }

    fn encode(self, canvas: &Canvas) -> Vec<u8> {
        match self {
            Self::Png => canvas.png(),
            Self::Svg => canvas.svg().into_bytes(),
        }
    }
}

/// Fails if the spec's `[plot]` table could not be drawn, so that this is known before the run.
pub(crate) fn check(spec: &Spec, tables: &Tables) -> Result<(), Failure> {
    let request = view::Request::new(columns::Columns { spec, tables }, &PlotOptions::of(spec));
    request
        .map(drop)
        .map_err(|error| Failure::Usage(format!("in the spec's [plot] table: {error}")))
}

/// A picture of `run`, as the bytes of a file.
pub(crate) fn render(
    run: &Run,
    options: &PlotOptions,
    format: ImageFormat,
) -> Result<Vec<u8>, Failure> {
    Ok(format.encode(&view::draw(run, options)?))
}

/// Draws `run` to `path`, whose extension gives the format.
pub(crate) fn save(run: &Run, options: &PlotOptions, path: &Path) -> Result<(), Failure> {
    Ok(store::write_file(path, &render(run, options, ImageFormat::of(path)?)?)?)
}

/// One sample's time series beside its phase planes, as the bytes of a file.
pub(crate) fn render_trajectory(
    spec: &Spec,
    trace: &Trace,
    equilibria: &[Equilibrium],
    format: ImageFormat,
) -> Result<Vec<u8>, Failure> {
    let size = spec.plot.size.map_or(Ok(trajectory::WIDE), Size::new)?;
    let page = figure::page(size, 1.3, spec.title.as_deref(), &text::Text::default());
    Ok(format.encode(&trajectory::draw(page, spec, trace, Some(equilibria))))
}
