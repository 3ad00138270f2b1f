//! Pictures of a run or of one sample, as PNG or SVG.
//!
//! `kinds` has a file for each kind of picture, and picks the one that fits. They get the rows from
//! `data`, and draw with `drawing`, which knows nothing of runs. What they keep is bounded by the
//! number of pixels, not of rows.

mod data;
mod drawing;
mod kinds;
mod options;

use std::path::Path;

pub(crate) use options::PlotOptions;

use crate::equilibria::Equilibrium;
use crate::failure::Failure;
use crate::spec::Spec;
use crate::store::{self, Run, Tables};
use crate::trajectory::Trace;
use data::columns::Columns;
use drawing::canvas::Canvas;
use kinds::{choice, trajectory};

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
    let request = choice::Request::new(Columns { spec, tables }, &PlotOptions::of(spec));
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
    Ok(format.encode(&choice::draw(run, options)?))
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
    Ok(format.encode(&trajectory::draw_with_planes(spec, trace, equilibria)?))
}
