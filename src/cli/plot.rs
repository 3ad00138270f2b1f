//! `ecosweep plot`.

use std::path::PathBuf;
use std::time::Duration;

use clap::ValueEnum;

use super::progress::while_drawing;
use super::{notice, print};
use crate::bifurcations::Scope;
use crate::failure::Failure;
use crate::plot::{self, CURVE_SECONDS, PlotOptions};
use crate::store::{PLOT_FILE, Run};

#[derive(clap::Args)]
pub(super) struct PlotArgs {
    /// A folder that `ecosweep run` wrote
    dir: PathBuf,
    /// The picture, ending in .png, .svg or .pdf [default: DIR/plot.png]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The column that runs across [default: the first that varies]
    #[arg(long, value_name = "COLUMN")]
    x: Option<String>,
    /// The column that runs up; in a bifurcation diagram, the only variable or column to show
    #[arg(long, value_name = "COLUMN")]
    y: Option<String>,
    /// The column that gives the colours [default: fate, the survivors or else the outcome]
    #[arg(long, alias = "colour", value_name = "COLUMN")]
    color: Option<String>,
    /// Hold a grid axis at its point nearest to VALUE, or `draw` at one draw; may be repeated
    #[arg(long = "where", value_name = "NAME=VALUE", value_parser = held)]
    slice: Vec<(String, f64)>,
    /// In pixels [default: 1600x1200]
    #[arg(long, value_name = "WIDTHxHEIGHT", value_parser = size)]
    size: Option<(u32, u32)>,
    /// In place of the spec's title; "" for none
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    title: Option<String>,
    /// Which bifurcations to mark
    #[arg(long, value_enum, default_value = "stable")]
    bifurcations: Marked,
    /// The time that finding bifurcations and equilibria may take; they are coarser if it is short
    #[arg(long, value_name = "N", default_value_t = CURVE_SECONDS)]
    curve_seconds: u64,
    /// Text for an axis, a colour bar or a legend entry, such as K='Carrying capacity'; may be repeated
    #[arg(long, value_name = "NAME=TEXT", value_parser = pair)]
    label: Vec<(String, String)>,
    /// The colour of a label, such as periodic=#e69f00; may be repeated
    #[arg(long, alias = "colour-of", value_name = "LABEL=COLOUR", value_parser = pair)]
    color_of: Vec<(String, String)>,
    /// The scale of the colour bar [default: the one that fits the values]
    #[arg(long, alias = "colour-scale", value_enum, value_name = "SCALE")]
    color_scale: Option<ColorScale>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Marked {
    /// Those that a stable equilibrium or cycle takes part in
    Stable,
    All,
    None,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum ColorScale {
    Linear,
    Log,
}

fn pair(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write a name, `=`, and what it is to get")?;
    Ok((name.trim().into(), value.into()))
}

fn held(text: &str) -> Result<(String, f64), &'static str> {
    let parts =
        text.split_once('=').map(|(name, value)| (name.trim(), value.trim().parse::<f64>()));
    match parts {
        Some((name, Ok(value))) if value.is_finite() => Ok((name.into(), value)),
        _ => Err("write a name and a number, such as K=2.5"),
    }
}

fn size(text: &str) -> Result<(u32, u32), &'static str> {
    let sides = text.split_once(['x', 'X', '×', ',']);
    let sides = sides.and_then(|(w, h)| Some((w.trim().parse().ok()?, h.trim().parse().ok()?)));
    sides.ok_or("write the width and the height in pixels, such as 2400x1800")
}

pub(super) fn execute(args: &PlotArgs) -> Result<(), Failure> {
    let run = Run::open(&args.dir)?;
    let path = args.output.clone().unwrap_or_else(|| args.dir.join(PLOT_FILE));
    let options = PlotOptions {
        x: args.x.clone(),
        y: args.y.clone(),
        color: args.color.clone(),
        slice: args.slice.clone(),
        size: args.size,
        title: args.title.clone(),
        labels: args.label.clone(),
        colors: args.color_of.clone(),
        log_colors: args.color_scale.map(|scale| scale == ColorScale::Log),
        curve_budget: Duration::from_secs(args.curve_seconds),
        bifurcations: match args.bifurcations {
            Marked::Stable => Some(Scope::Stable),
            Marked::All => Some(Scope::All),
            Marked::None => None,
        },
        ..PlotOptions::of(run.spec())
    };
    let options = options.with_defaults_of(run.spec());
    while_drawing(false, || plot::save(&run, &options, &path))?.iter().for_each(notice);
    print(&format!("{}\n", path.display()))
}
