//! The tables of plain settings: `[solver]`, `[output]` and `[plot]`.

use super::Dynamics;
use super::field::{Field, Fields};
use super::keys::TABLES;
use crate::expr::parse::Mistake;

/// A picture's side in pixels: from the least that holds axes and a legend, to a poster at 300 dpi.
const PLOT_PIXELS: (u64, u64) = (200, 10_000);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Solver {
    pub(crate) dt: Option<f64>,
    pub(crate) t_max: Option<f64>,
    pub(crate) stop_early: bool,
    pub(crate) trajectories: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Output {
    pub(crate) equilibria: bool,
    pub(crate) attractors: bool,
    pub(crate) transients: bool,
    pub(crate) matrices: bool,
    pub(crate) encoding: PageEncoding,
}

/// How numbers are laid out in the Parquet files.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum PageEncoding {
    /// Byte-stream split and deltas, which some readers lack.
    #[default]
    Compact,
    Plain,
}

impl PageEncoding {
    const NAMES: [(&str, Self); 2] = [("compact", Self::Compact), ("plain", Self::Plain)];
}

/// The `[plot]` table.
#[derive(Clone, Debug, Default)]
pub(crate) struct PlotDefaults {
    pub(crate) x: Option<String>,
    pub(crate) y: Option<String>,
    pub(crate) color: Option<String>,
    /// `where = { NAME = VALUE }`.
    pub(crate) slice: Vec<(String, f64)>,
    /// `size = [width, height]`, in pixels.
    pub(crate) size: Option<(u32, u32)>,
    pub(crate) labels: Vec<(String, String)>,
    pub(crate) colors: Vec<(String, String)>,
    /// Whether `color_scale` is "log", if it is set.
    pub(crate) log_colors: Option<bool>,
}

/// One of [`TABLES`], with its keys checked.
pub(super) fn section<'a>(top: &Fields<'a>, name: &str) -> Result<Fields<'a>, Mistake> {
    let keys = TABLES.iter().find(|table| table.0 == name).map_or(&[][..], |table| table.1);
    top.table(name)?.allow(keys)
}

pub(super) fn solver(top: &Fields, dynamics: Dynamics) -> Result<Solver, Mistake> {
    let keys = section(top, "solver")?;
    let dt = keys.read("dt", |dt| match dynamics {
        Dynamics::Flow => dt.positive(),
        Dynamics::Map => Err(Mistake::at(&dt.key_span, "a map has no step size")
            .help("remove `solver.dt`: a map advances one iteration at a time")),
    })?;
    let t_max = keys.read("t_max", |field| match field.positive()? {
        t_max if dynamics == Dynamics::Map && t_max.fract() != 0.0 => {
            Err(field.must("be a whole number of iterations for a map"))
        }
        t_max => Ok(t_max),
    })?;
    let stop_early = keys.read("stop_early", Field::flag)?.unwrap_or(true);
    let trajectories = keys.read("trajectories", Field::flag)?.unwrap_or(true);
    let output = top.table("output")?;
    let is_set = |field: &&Field| field.value.as_bool() != Some(false);
    let needs = ["quantities", "transients", "attractors"].map(|key| output.get(key));
    let needs = [top.get("totals")].into_iter().chain(needs);
    if let Some(field) = needs.flatten().find(is_set).filter(|_| !trajectories) {
        return Err(Mistake::at(&field.key_span, format!("`{}` needs trajectories", field.key))
            .help("remove it, or remove `solver.trajectories = false`"));
    }
    Ok(Solver { dt, t_max, stop_early, trajectories })
}

pub(super) fn output(top: &Fields) -> Result<Output, Mistake> {
    let keys = section(top, "output")?;
    Ok(Output {
        equilibria: keys.read("equilibria", Field::flag)?.unwrap_or(false),
        attractors: keys.read("attractors", Field::flag)?.unwrap_or(false),
        transients: keys.read("transients", Field::flag)?.unwrap_or(false),
        matrices: keys.read("matrices", Field::flag)?.unwrap_or(false),
        encoding: keys.read("encoding", |it| it.choice(&PageEncoding::NAMES))?.unwrap_or_default(),
    })
}

pub(super) fn plot(top: &Fields) -> Result<PlotDefaults, Mistake> {
    let keys = section(top, "plot")?;
    let column = |key| keys.read(key, |field| field.text().map(String::from));
    let fixed = |field: &Field| Ok((field.key.to_string(), field.number()?));
    let pixels = |side: &Field| side.count(PLOT_PIXELS.0, PLOT_PIXELS.1).map(|count| count as u32);
    let pair = |field: &Field| Ok((field.key.to_string(), field.text()?.to_string()));
    let pairs = |key| keys.table(key)?.0.iter().map(pair).collect::<Result<_, Mistake>>();
    Ok(PlotDefaults {
        labels: pairs("labels")?,
        colors: pairs("colors")?,
        log_colors: keys
            .read("color_scale", |it| it.choice(&[("linear", false), ("log", true)]))?,
        x: column("x")?,
        y: column("y")?,
        color: column("color")?,
        slice: keys.table("where")?.0.iter().map(fixed).collect::<Result<_, Mistake>>()?,
        size: keys.read("size", |size| match &size.list()?[..] {
            [width, height] => Ok((pixels(width)?, pixels(height)?)),
            _ => Err(size.must("be [width, height], in pixels")),
        })?,
    })
}
