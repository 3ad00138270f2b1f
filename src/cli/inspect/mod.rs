//! `ecosweep inspect`.

mod notation;
mod report;

use std::path::PathBuf;

use super::text::{counted, grouped};
use super::{Failure, SpecArgs, notice, print};
use crate::inspect::{Inspection, SeriesFormat};
use crate::plot;
use crate::spec::Spec;
use crate::species::SpeciesSet;
use report::Report;

#[derive(clap::Args)]
pub(super) struct Args {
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
    /// Draw the time series beside the phase planes, as .png or .svg
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Write the time series, as .csv or .parquet
    #[arg(long, value_name = "FILE")]
    trajectory: Option<PathBuf>,
}

pub(super) fn execute(args: &Args) -> Result<(), Failure> {
    let sweep = args.spec.compile()?;
    sweep.spec.notices.iter().for_each(notice);
    let sample = args.chosen_sample(sweep.samples())?;
    let format = args.trajectory.as_deref().map(SeriesFormat::of).transpose();
    let format = format.map_err(Failure::Usage)?;
    let modes = args.modes.iter().map(|label| survivors(label, &sweep.spec));
    let modes = modes.collect::<Result<Vec<_>, _>>()?;

    let mut inspection = Inspection::new(&sweep, sample)?;
    for survivors in modes {
        inspection.add_modes(survivors).map_err(Failure::Usage)?;
    }
    if let Some(path) = &args.plot {
        let equilibria: Vec<_> =
            inspection.equilibria.iter().map(|a| a.equilibrium.clone()).collect();
        plot::draw_trajectory(&sweep.spec, &inspection.trace, &equilibria, path)?;
    }
    if let Some((path, format)) = args.trajectory.as_deref().zip(format) {
        inspection.write_series(path, format)?;
    }
    if args.json {
        print(&format!("{:#}\n", inspection.json()))
    } else {
        print(&Report { inspection: &inspection, in_full: args.all }.text())
    }
}

impl Args {
    fn chosen_sample(&self, samples: u64) -> Result<u64, Failure> {
        match self.sample {
            Some(sample) if sample >= samples => Err(Failure::Usage(format!(
                "there is no sample {sample}: the sweep has {}, numbered from 0 to {}",
                counted(samples, "sample"),
                samples - 1
            ))),
            Some(sample) => Ok(sample),
            None => {
                if samples > 1 {
                    notice(format!(
                        "this is the first of {} samples: choose another with --sample N, or fix \
                         what varies with --set NAME=VALUE",
                        grouped(samples)
                    ));
                }
                Ok(0)
            }
        }
    }
}

/// Reads a label such as `N1+N3`, in any order. An empty one names no set.
fn survivors(label: &str, spec: &Spec) -> Result<Option<SpeciesSet>, Failure> {
    let names: Vec<&str> = spec.variables.iter().map(|variable| variable.name.as_str()).collect();
    let place = |name: &str| match names.iter().position(|known| *known == name) {
        Some(variable) => Ok(variable),
        None => Err(Failure::Usage(format!(
            "--modes: `{name}` is not a variable. Write `extinct`, or join some of these with +: {}",
            names.join(", ")
        ))),
    };
    match label.trim() {
        "" => Ok(None),
        "extinct" => Ok(Some(SpeciesSet::NONE)),
        _ => label
            .split(['+', ','])
            .map(|name| place(name.trim()))
            .collect::<Result<_, _>>()
            .map(Some),
    }
}
