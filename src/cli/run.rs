//! `ecosweep run`.

use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::invocation::command_line;
use super::progress::{Progress, while_drawing};
use super::signals::{Interruption, Signals};
use super::{SpecArgs, notice, print, summary, tell};
use crate::failure::Failure;
use crate::run::{Finished, Job, Plan, RunOptions, no_thread};
use crate::store::{PLOT_FILE, SPEC_FILE, SUMMARY_FILE, Shard, Table};
use crate::sweep::Sweep;
use crate::text::{
    counted, duration, grouped, parts_glob, python_string, shell_word, sql_string, table,
};
use crate::threads::{MOST_THREADS, default_threads};
use crate::watcher::Watcher;

#[derive(clap::Args)]
pub(super) struct RunArgs {
    #[command(flatten)]
    spec: SpecArgs,
    /// The run folder [default: results/<the spec's name>]
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Threads to compute on [default: all available, or those that Slurm grants]
    #[arg(long, value_name = "N", value_parser = thread_count)]
    threads: Option<NonZero<usize>>,
    /// Run share I of N, counting from 0; shards may write to one folder at the same time
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Do not draw plot.png
    #[arg(long)]
    no_plot: bool,
    /// Delete the run that the folder holds, and start again
    #[arg(long)]
    force: bool,
    /// Check every byte of the parts that are there, and compute the damaged ones again
    #[arg(long)]
    verify: bool,
    /// Print only notices and errors
    #[arg(short, long)]
    quiet: bool,
}

pub(super) fn thread_count(text: &str) -> Result<NonZero<usize>, String> {
    let count = text.parse().ok().filter(|count: &NonZero<usize>| count.get() <= MOST_THREADS);
    count.ok_or_else(|| format!("give a whole number from 1 to {MOST_THREADS}"))
}

pub(super) fn execute(args: &RunArgs) -> Result<(), Failure> {
    let began = Instant::now();
    let sweep = args.spec.load()?;
    let dir = args.spec.folder(args.output.as_deref());
    let threads = args.threads.map_or_else(default_threads, NonZero::get);
    let shard = args.shard.unwrap_or(Shard::WHOLE);
    let options = RunOptions { threads, shard, force: args.force, verify: args.verify };
    let plan = Plan::new(&sweep, &dir, options)?;

    let signals = Signals::hold().map_err(no_thread)?;
    let mut job = plan.start()?;
    announce(&job, shard, args.quiet);
    summary::strays(&job.stray_files()?).into_iter().for_each(notice);
    if let Some(interruption) = compute(&mut job, signals, args.quiet)? {
        tell(how_to_resume(job.saved(), job.total()));
        interruption.end_process();
    }
    let work = match job.computed() {
        0 => "Nothing was left to compute".into(),
        computed => format!(
            "Computed {} in {} on {} ({})",
            counted(computed, "sample"),
            duration(began.elapsed().as_secs_f64()),
            counted(threads as u64, "thread"),
            sweep.engine.backend()
        ),
    };

    let Finished { summary, reduced_step } = job.finish()?;
    summary::reduced_step(reduced_step).into_iter().for_each(notice);
    let report = |text: &str| if args.quiet { Ok(()) } else { print(text) };
    let Some(summary) = summary else {
        return report(&format!(
            "{work}. Shard {shard} is finished, with {} of the {}.\nTo see what the others have \
             yet to do: ecosweep summary {}\n",
            grouped(job.saved()),
            counted(sweep.samples(), "sample"),
            shell_word(&dir)
        ));
    };
    let title = sweep.spec.title.as_ref().map(|title| format!("{title}\n")).unwrap_or_default();
    let counts = [
        format!("{title}{work}.\n"),
        summary::fates(&summary),
        summary::unresolved(&summary),
        summary::running_totals(&summary, &dir),
    ];
    report(&(summary::paragraphs(&counts) + "\n"))?;
    if !sweep.spec.solver.trajectories {
        report(&(summary::states(&summary) + "\n"))?;
    }
    if !args.no_plot {
        // The rows matter more than the picture, so it cannot fail the run.
        let drawn = while_drawing(args.quiet, || job.draw());
        drawn
            .unwrap_or_else(|failure| vec![format!("no picture was drawn: {failure}")])
            .iter()
            .for_each(notice);
    }
    report(&summary::paragraphs(&[contents(&sweep, &dir), how_to_load(&dir)]))
}

fn announce(job: &Job, shard: Shard, quiet: bool) {
    if job.damaged_parts() > 0 {
        notice(format!("{} will be computed again", counted(job.damaged_parts(), "damaged part")));
    }
    summary::only_decoded(job.parts_without_checksums()).into_iter().for_each(notice);
    if job.total() == 0 {
        let blocks = counted(job.blocks(), "block");
        notice(format!("shard {shard} has no samples: the sweep has only {blocks} to share"));
    } else if job.saved() > 0 && !job.is_complete() && !quiet {
        let (done, total) = (grouped(job.saved()), counted(job.total(), "sample"));
        notice(format!("resuming with {done} of {total} done"));
    }
}

/// Shows the job's progress until it ends. Gives the signal that stopped it, if one did.
fn compute(job: &mut Job, signals: Signals, quiet: bool) -> Result<Option<Interruption>, Failure> {
    let progress = Mutex::new(Progress::new(job.total(), job.saved(), quiet));
    let terminal = Terminal { progress, signals, quiet };
    match job.compute(&terminal) {
        // A signal that came with the last samples must still stop a loop of sweeps.
        Ok(()) | Err(Failure::Cancelled) => Ok(terminal.signals.release()),
        Err(failure) => Err(failure),
    }
}

/// Shows progress on standard error, and cancels on Ctrl-C or SIGTERM.
struct Terminal {
    progress: Mutex<Progress>,
    signals: Signals,
    quiet: bool,
}

impl Watcher for Terminal {
    fn progress(&self, done: u64, _total: u64) {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner).show(done);
    }

    fn wants_time_left(&self) -> bool {
        !self.quiet
    }

    fn time_left(&self, left: Duration) {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner).time_left = Some(left);
    }

    fn is_cancelled(&self) -> bool {
        self.signals.is_interrupted()
    }
}

fn how_to_resume(done: u64, total: u64) -> String {
    format!(
        "Interrupted, with {} of {} saved. To resume:\n  {}",
        grouped(done),
        counted(total, "sample"),
        repeated_command()
    )
}

/// This process's command, without the --force that would delete what was kept.
pub(super) fn repeated_command() -> String {
    let words = command_line().into_iter().filter(|word| word != "--force").map(shell_word);
    words.collect::<Vec<_>>().join(" ")
}

fn contents(sweep: &Sweep, dir: &Path) -> String {
    let tables = sweep.tables.schemas().iter().map(|(table, _)| match table {
        Table::Samples => (table.name(), "a row for each sample"),
        Table::Equilibria => (table.name(), "a row for each feasible equilibrium"),
        Table::Orbits => (table.name(), "points of each cycle or chaotic attractor"),
        Table::Attractors => (table.name(), "a row for each attractor that was found"),
        Table::Refined => (table.name(), "a row for each sample between those of the grid"),
    });
    let files = [(PLOT_FILE, "the picture"), (SUMMARY_FILE, "the counts"), (SPEC_FILE, "what ran")];
    let paths = tables.chain(files).map(|(name, holds)| (dir.join(name), holds));
    let rows = paths.filter(|(path, _)| path.exists());
    let rows = rows.map(|(path, holds)| vec![path.display().to_string(), holds.into()]);
    table(&rows.collect::<Vec<_>>(), 2)
}

fn how_to_load(dir: &Path) -> String {
    let samples = dir.join(Table::Samples.name()).display().to_string();
    let glob = parts_glob(&samples);
    // DuckDB would read a folder called `x=5` as a column.
    let source = match sql_string(&glob) {
        glob if samples.contains('=') => format!("read_parquet({glob}, hive_partitioning = false)"),
        glob => glob,
    };
    format!(
        "pandas:  pd.read_parquet({})\nPolars:  pl.read_parquet({})\nDuckDB:  SELECT * FROM {source};\n",
        python_string(&samples),
        python_string(&glob)
    )
}
