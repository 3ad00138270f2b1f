//! `ecosweep inspect`.

mod notation;
mod report;

use std::path::PathBuf;

use super::{SpecArgs, notice, print};
use crate::failure::Failure;
use crate::inspect::{self, Inspection, SeriesFormat};
use crate::plot::{ImageFormat, PlotOptions};
use crate::store::write_file;
use crate::text::grouped;
pub(crate) use report::Report;

#[derive(clap::Args)]
pub(super) struct InspectArgs {
    #[command(flatten)]
    spec: SpecArgs,
    /// The sample to analyse: its number in the column `sample` of a run [default: 0]
    #[arg(long, value_name = "N")]
    sample: Option<u64>,
    /// Print JSON in place of text
    #[arg(long)]
    json: bool,
    /// Print every equilibrium in full and every crossing, however many there are
    #[arg(long)]
    all: bool,
    /// Solve the linearised equations near the equilibrium with these survivors (N1+N3, extinct),
    /// or near the one that the sample reaches
    #[arg(long, value_name = "SURVIVORS", num_args = 0..=1, default_missing_value = "")]
    modes: Vec<String>,
    /// Draw the time series beside the phase planes, as .png, .svg or .pdf
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Write the time series, as .csv or .parquet
    #[arg(long, value_name = "FILE")]
    trajectory: Option<PathBuf>,
}

pub(super) fn execute(args: &InspectArgs) -> Result<(), Failure> {
    let sweep = args.spec.compile()?;
    sweep.spec.notices.iter().for_each(notice);
    if args.sample.is_none() && sweep.samples() > 1 {
        notice(format!(
            "this is the first of {} samples: choose another with --sample N, or fix what varies \
             with --set NAME=VALUE",
            grouped(sweep.samples())
        ));
    }
    let format = args.trajectory.as_deref().map(SeriesFormat::of).transpose()?;

    let inspection = Inspection::new(&sweep, args.sample.unwrap_or(0), &args.modes)?;
    if let Some(path) = &args.plot {
        let picture = inspection.picture(&PlotOptions::of(&sweep.spec), ImageFormat::of(path)?)?;
        write_file(path, &picture.bytes)?;
        picture.notices.iter().for_each(notice);
    }
    if let Some((path, format)) = args.trajectory.as_deref().zip(format) {
        inspect::write_series(&inspection, path, format)?;
    }
    if args.json {
        print(&format!("{:#}\n", inspect::to_json(&inspection)))
    } else {
        print(&Report { inspection: &inspection, in_full: args.all }.text())
    }
}
