//! The command line: one file for each command, which parses its arguments and prints its results.

mod bifurcations;
mod check;
mod example;
mod explore;
pub(crate) mod inspect;
mod plot;
mod refine;
mod run;
mod submit;
pub(crate) mod summary;

mod invocation;
pub(crate) mod progress;
mod signals;

use std::fmt::Display;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Parser, Subcommand, ValueEnum};

use crate::failure::Failure;
use crate::kernel::Backend;
use crate::spec::{Spec, hush_contained_panics};
use crate::store::SPEC_FILE;
use crate::sweep::Sweep;
use crate::text::shell_word;
use crate::threads::in_pool;

/// Parameter sweeps for ecological models: typed equations in, labelled maps and Parquet out.
#[derive(Parser)]
#[command(name = "ecosweep", version, after_help = FIRST_STEPS)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

const FIRST_STEPS: &str = "To begin:
  ecosweep example two_predators > sweep.toml
  ecosweep run sweep.toml";

#[derive(Subcommand)]
enum Command {
    /// Run a sweep, or resume it
    Run(run::RunArgs),
    /// Check a spec, say how it was read, and estimate the time and disk that it needs
    Check(check::CheckArgs),
    /// Analyse one sample in full: equilibria, stability, fate and crossings
    Inspect(inspect::InspectArgs),
    /// Count a run's outcomes and survivors, and say what is missing
    Summary(summary::SummaryArgs),
    /// Draw a picture of a run, without integrating again
    Plot(plot::PlotArgs),
    /// Locate and name the bifurcations between a run's grid points
    Bifurcations(bifurcations::BifurcationsArgs),
    /// Open a live map in the browser: zoom, move sliders and click on samples
    Explore(explore::ExploreArgs),
    /// Sharpen a run's boundaries, with new samples only where neighbours differ
    Refine(refine::RefineArgs),
    /// List the bundled sweeps, or print one
    Example(example::ExampleArgs),
    /// Run a sweep as a Slurm job array
    Submit(submit::SubmitArgs),
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    hush_contained_panics();
    execute().into()
}

/// Runs the command as the Python package's script, which `line` starts with.
#[cfg(feature = "python")]
pub(crate) fn main_of_script(line: Vec<std::ffi::OsString>) -> u8 {
    invocation::SCRIPT_LINE.get_or_init(|| line);
    execute()
}

/// Gives the exit status.
fn execute() -> u8 {
    let result = match Cli::parse_from(invocation::command_line()).command {
        Command::Run(args) => run::execute(&args),
        Command::Check(args) => check::execute(&args),
        Command::Inspect(args) => inspect::execute(&args),
        Command::Summary(args) => in_pool(|| summary::execute(&args)),
        Command::Plot(args) => in_pool(|| plot::execute(&args)),
        Command::Bifurcations(args) => in_pool(|| bifurcations::execute(&args)),
        Command::Explore(args) => explore::execute(&args),
        Command::Refine(args) => refine::execute(&args),
        Command::Example(args) => example::execute(&args),
        Command::Submit(args) => submit::execute(&args),
    };
    result.map_or_else(report, |()| 0)
}

/// Prints `failure`, and gives the exit status of its kind.
fn report(failure: Failure) -> u8 {
    let text = failure.to_string();
    tell(if text.starts_with("error") { text } else { format!("error: {text}") });
    match failure {
        Failure::Runtime(_) | Failure::Cancelled => 1,
        Failure::Usage(_) => 2,
    }
}

/// The arguments of every command that reads a spec.
#[derive(clap::Args)]
struct SpecArgs {
    /// The sweep's TOML file
    spec: PathBuf,
    /// Override a parameter, a start (X_initial) or a setting (solver.dt); may be repeated
    #[arg(long, value_name = "NAME=VALUE")]
    set: Vec<String>,
    /// The instruction set of the kernel; all give the same rows
    #[arg(long, value_enum, default_value = "auto")]
    backend: BackendName,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum BackendName {
    Auto,
    Avx512,
    Avx2,
    Neon,
    Portable,
}

impl From<BackendName> for Backend {
    fn from(name: BackendName) -> Self {
        match name {
            BackendName::Auto => Self::Auto,
            BackendName::Avx512 => Self::Avx512,
            BackendName::Avx2 => Self::Avx2,
            BackendName::Neon => Self::Neon,
            BackendName::Portable => Self::Portable,
        }
    }
}

impl SpecArgs {
    fn compile(&self) -> Result<Sweep, Failure> {
        if self.spec.is_dir() {
            return Err(folder_for_a_spec(&self.spec));
        }
        let overrides: Vec<&str> = self.set.iter().map(String::as_str).collect();
        let spec = Spec::load(&self.spec, &overrides)?;
        Sweep::on(spec, self.backend.into()).map_err(Failure::Usage)
    }

    /// Reads and compiles the spec for a whole sweep, and shows its notices.
    fn load(&self) -> Result<Sweep, Failure> {
        let sweep = self.compile()?;
        crate::plot::check(&sweep.spec, &sweep.tables)?;
        sweep.notices().iter().for_each(notice);
        Ok(sweep)
    }

    /// The run folder: the one asked for, or else one named after the spec.
    fn folder(&self, asked: Option<&Path>) -> PathBuf {
        let named = || Path::new("results").join(self.spec.file_stem().unwrap_or_default());
        asked.map_or_else(named, Path::to_path_buf)
    }
}

fn folder_for_a_spec(dir: &Path) -> Failure {
    let saved = dir.join(SPEC_FILE);
    let fix = if saved.is_file() {
        let (saved, dir) = (shell_word(&saved), shell_word(dir));
        format!("Give {saved} instead. To resume a run there, add -o {dir}")
    } else {
        "Give the sweep's TOML file".into()
    };
    Failure::Usage(format!("{} is a folder, not a spec. {fix}", dir.display()))
}

/// Writes a result to standard output. A reader that has seen enough, as `head` has, is no error.
fn print(text: &str) -> Result<(), Failure> {
    let mut stdout = std::io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::Runtime(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

fn notice(text: impl Display) {
    let text = text.to_string();
    tell(if text.starts_with("warning") { text } else { format!("note: {text}") });
}

/// Writes a line to standard error. A full log file must not end a run, as `eprintln!` would.
fn tell(line: impl Display) {
    let _ = std::io::stderr().write_all(format!("{line}\n").as_bytes());
}
