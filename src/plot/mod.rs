//! Pictures of a run or of one sample, as PNG, SVG or PDF.
//!
//! `kinds` has a file for each kind of picture, and picks the one that fits. They get the rows from
//! `data`, and draw with `drawing`, which knows nothing of runs. What they keep is bounded by the
//! number of pixels, not of rows.

mod data;
mod drawing;
mod kinds;
mod options;

use std::path::Path;

pub(crate) use data::columns::FATE;
pub(crate) use data::source::RowSource;
pub(crate) use kinds::trajectory::{Portrait, notable_crossings};
pub(crate) use options::{CURVE_SECONDS, PlotOptions};

use crate::failure::Failure;
use crate::observe::Trace;
use crate::spec::Spec;
use crate::store::{self, Run, Tables};
use data::columns::Columns;
use drawing::canvas::{Canvas, Rect};
use kinds::{choice, trajectory};

#[derive(Clone, Copy)]
pub(crate) enum ImageFormat {
    Png,
    Svg,
    Pdf,
}

/// The bytes of a picture's file, and what the user should know about it.
pub(crate) struct Rendered {
    pub(crate) bytes: Vec<u8>,
    pub(crate) notices: Vec<String>,
    /// The left, top, width and height of each panel of a map, in pixels.
    pub(crate) maps: Vec<[usize; 4]>,
}

impl ImageFormat {
    pub(crate) fn of(path: &Path) -> Result<Self, Failure> {
        match path.extension().map(|extension| extension.to_ascii_lowercase()) {
            Some(extension) if extension == "png" => Ok(Self::Png),
            Some(extension) if extension == "svg" => Ok(Self::Svg),
            Some(extension) if extension == "pdf" => Ok(Self::Pdf),
            _ => Err(Failure::Usage(format!(
                "cannot tell the format of {}: end its name with .png, .svg or .pdf",
                path.display()
            ))),
        }
    }

    fn encode(self, canvas: &Canvas, mut notices: Vec<String>) -> Rendered {
        let place = |area: &Rect| [area.left, area.top, area.width(), area.height()];
        let maps = canvas.maps.iter().map(|it| place(it).map(|at| canvas.pixels(at))).collect();
        let bytes = match self {
            Self::Png => canvas.png(),
            Self::Svg => return Rendered { bytes: canvas.svg().into_bytes(), notices, maps },
            Self::Pdf => canvas.pdf(),
        };
        let lacking = canvas.characters_not_in_font().join(" ");
        notices.extend((!lacking.is_empty()).then(|| {
            format!(
                "the built-in font lacks `{lacking}`, so the picture has empty boxes for them. Draw \
                 an .svg, which takes them from the viewer's fonts, or change the text"
            )
        }));
        Rendered { bytes, notices, maps }
    }
}

/// Fails if the spec's `[plot]` table could not be drawn, so that this is known before the run.
pub(crate) fn check(spec: &Spec, tables: &Tables) -> Result<(), Failure> {
    let request = choice::Request::new(Columns { spec, tables }, &PlotOptions::of(spec));
    request
        .map(drop)
        .map_err(|error| Failure::Usage(format!("in the spec's [plot] table: {error}")))
}

/// Whether a run of `spec` could be drawn with `options`.
pub(crate) fn accepts(spec: &Spec, tables: &Tables, options: &PlotOptions) -> bool {
    choice::Request::new(Columns { spec, tables }, options).is_ok()
}

/// The column that gives the colours, if the user asks for `color`.
pub(crate) fn color_column<'a>(
    spec: &'a Spec,
    tables: &'a Tables,
    color: &Option<String>,
) -> Option<&'a str> {
    Columns { spec, tables }.color(color.as_deref()).ok()
}

/// A picture of `rows`.
pub(crate) fn render(
    rows: &dyn RowSource,
    options: &PlotOptions,
    format: ImageFormat,
) -> Result<Rendered, Failure> {
    Ok(draw(rows, options)?(format))
}

/// The same, as a function that gives it in any format without reading the rows again.
pub(crate) fn draw(
    rows: &dyn RowSource,
    options: &PlotOptions,
) -> Result<impl Fn(ImageFormat) -> Rendered + use<>, Failure> {
    let (canvas, notices) = choice::draw(rows, options)?;
    Ok(move |format: ImageFormat| format.encode(&canvas, notices.clone()))
}

/// Draws `run` to `path`, whose extension gives the format. Gives the notices.
pub(crate) fn save(run: &Run, options: &PlotOptions, path: &Path) -> Result<Vec<String>, Failure> {
    let Rendered { bytes, notices, .. } = render(run, options, ImageFormat::of(path)?)?;
    store::write_file(path, &bytes)?;
    Ok(notices)
}

/// One sample's time series beside its phase planes.
pub(crate) fn render_trajectory(
    (spec, tables): (&Spec, &Tables),
    (trace, portrait): (&Trace, Portrait),
    options: &PlotOptions,
    format: ImageFormat,
) -> Result<Rendered, Failure> {
    let style = data::style::checked(Columns { spec, tables }, &options.labels, &options.colors)?;
    Ok(format.encode(
        &trajectory::draw_with_planes(spec, (options, style), trace, portrait)?,
        Vec::new(),
    ))
}
