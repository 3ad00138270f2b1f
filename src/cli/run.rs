//! `ecosweep run`.

use std::num::NonZero;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::Instant;

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::progress::Progress;
use super::signals::Signals;
use super::text::{counted, duration, grouped, python_string, shell_word, size, sql_glob, table};
use super::{Failure, SpecArgs, notice, print, summary};
use crate::plot::{self, PlotError};
use crate::store::{
    Folder, PLOT_FILE, Run, SPEC_FILE, SUMMARY_FILE, Shard, Summary, Survey, Table,
};
use crate::sweep::{Sweep, default_threads};

/// More than any one machine has, so a larger number is a slip.
const MOST_THREADS: usize = 1024;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    spec: SpecArgs,
    /// The run folder [default: results/<the spec's name>]
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Threads to compute on [default: all available, or SLURM_CPUS_PER_TASK]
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
    /// Print only notices and errors
    #[arg(short, long)]
    quiet: bool,
}

fn thread_count(text: &str) -> Result<NonZero<usize>, String> {
    let count = text.parse().ok().filter(|count: &NonZero<usize>| count.get() <= MOST_THREADS);
    count.ok_or_else(|| format!("give a whole number from 1 to {MOST_THREADS}"))
}

pub(super) fn execute(args: &Args) -> Result<(), Failure> {
    let began = Instant::now();
    let sweep = args.spec.load()?;
    let threads = args.threads.map_or_else(default_threads, NonZero::get);
    let pool = ThreadPoolBuilder::new().num_threads(threads).build().map_err(|error| {
        Failure::Runtime(format!("cannot start {threads} threads: {error}. Lower --threads."))
    })?;
    let shard = args.shard.unwrap_or(Shard::WHOLE);
    let dir = args.spec.folder(args.output.as_deref());

    let mut folder = Folder::examine(&dir, &sweep.manifest(), shard, args.force)?;
    let before = pool.install(|| folder.survey(shard))?;
    ensure_room(&sweep, &folder, before.missing())?;
    let signals = Signals::hold().map_err(|error| Failure::Runtime(error.to_string()))?;
    folder.prepare(&sweep.spec)?;

    let computed = before.missing();
    let mut survey =
        Job { args, sweep: &sweep, folder: &folder, pool: &pool, shard }.finish(before, signals)?;
    let work = match computed {
        0 => "Nothing was left to compute".into(),
        _ => format!(
            "Computed {} in {} on {} ({})",
            counted(computed, "sample"),
            duration(began.elapsed().as_secs_f64()),
            counted(threads as u64, "thread"),
            sweep.engine.backend()
        ),
    };

    if shard != Shard::WHOLE && Survey::may_be_complete(&dir, folder.manifest())? {
        let whole = pool.install(|| folder.survey(Shard::WHOLE))?;
        survey = if whole.is_complete() { whole } else { survey };
    }
    summary::reduced_step(survey.tally.reduced_step).into_iter().for_each(notice);
    let report = if survey.tally.samples == sweep.samples() {
        let summary = Summary::new(folder.manifest(), &survey);
        folder.refresh(SUMMARY_FILE, summary.to_json().as_bytes())?;
        folder.remove_drafts()?;
        // A picture that is already there may be one that the user drew with `ecosweep plot`.
        if !args.no_plot && (computed > 0 || !dir.join(PLOT_FILE).exists()) {
            pool.install(|| draw(&dir));
        }
        let title = sweep.spec.title.as_ref().map(|title| format!("{title}\n")).unwrap_or_default();
        summary::paragraphs(&[
            format!("{title}{work}.\n"),
            summary::fates(&summary),
            summary::unresolved(&summary),
            contents(&sweep, &dir),
            how_to_load(&dir),
        ])
    } else {
        format!(
            "{work}. Shard {shard} is finished, with {} of the {}.\nTo see what the others have \
             yet to do: ecosweep summary {}\n",
            grouped(survey.tally.samples),
            counted(sweep.samples(), "sample"),
            shell_word(&dir)
        )
    };
    if args.quiet { Ok(()) } else { print(&report) }
}

/// Refuses a run whose missing samples will not fit on the disk.
pub(super) fn ensure_room(sweep: &Sweep, folder: &Folder, missing: u64) -> Result<(), Failure> {
    let Some(room) = folder.room() else { return Ok(()) };
    let Some(needed) = sweep.exceeds(missing, room)? else { return Ok(()) };
    Err(Failure::Usage(format!(
        "{} need about {} of disk space, and {} has {} free. Make room, choose another disk with \
         -o, or use fewer points or draws.",
        counted(missing, "sample"),
        size(needed as f64),
        folder.dir().display(),
        size(room as f64)
    )))
}

/// One shard's work on a prepared folder.
struct Job<'a> {
    args: &'a Args,
    sweep: &'a Sweep,
    folder: &'a Folder,
    pool: &'a ThreadPool,
    shard: Shard,
}

impl Job<'_> {
    /// Fills the gaps of `survey`, and gives the survey that finds none.
    fn finish(&self, mut survey: Survey, signals: Signals) -> Result<Survey, Failure> {
        /// One pass is enough, unless a second process is doing the same samples. If this many in a
        /// row bring nothing, the folder is losing its parts.
        const FRUITLESS_PASSES: u32 = 3;
        let total = survey.tally.samples + survey.missing();
        self.announce(&survey, total);
        let mut progress = Progress::new(total, survey.tally.samples, self.args.quiet);
        let mut fruitless = 0;
        while !survey.is_complete() {
            let done = survey.tally.samples;
            if let Some(signal) = signals.received() {
                return Err(Failure::Interrupted { signal, message: how_to_resume(done, total) });
            }
            if fruitless == FRUITLESS_PASSES {
                let dir = self.folder.dir().display();
                let message = format!("the parts written to {dir} cannot be read back");
                return Err(Failure::Runtime(message));
            }
            self.folder.mark_unfinished()?;
            survey.remove_damaged(self.folder.dir())?;
            self.sweep.fill(self.folder, &survey.gaps, self.pool, |more| {
                progress.show(done + more);
                signals.received().map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
            })?;
            survey = self.pool.install(|| self.folder.survey(self.shard))?;
            fruitless = if survey.tally.samples > done { 0 } else { fruitless + 1 };
        }
        Ok(survey)
    }

    fn announce(&self, survey: &Survey, total: u64) {
        if !survey.damaged.is_empty() {
            let count = counted(survey.damaged.len() as u64, "damaged part");
            notice(format!("{count} will be computed again"));
        }
        if total == 0 {
            let blocks = counted(self.folder.manifest().layout().blocks(), "block");
            notice(format!(
                "shard {} has no samples: the sweep has only {blocks} to share",
                self.shard
            ));
        } else if survey.tally.samples > 0 && !survey.is_complete() && !self.args.quiet {
            let done = grouped(survey.tally.samples);
            notice(format!("resuming with {done} of {} done", counted(total, "sample")));
        }
    }
}

/// The rows matter more than the picture, so a failure here is only a notice.
fn draw(dir: &Path) {
    let drawn = Run::open(dir).map_err(PlotError::from).and_then(|run| plot::draw_default(&run));
    if let Err(error) = drawn {
        notice(format!("no picture was drawn: {error}"));
    }
}

fn how_to_resume(done: u64, total: u64) -> String {
    // With --force, the same command would delete what was kept.
    let words = std::env::args_os().filter(|word| word != "--force").map(shell_word);
    format!(
        "Interrupted, with {} of {} saved. To resume:\n  {}",
        grouped(done),
        counted(total, "sample"),
        words.collect::<Vec<_>>().join(" ")
    )
}

fn contents(sweep: &Sweep, dir: &Path) -> String {
    let tables = sweep.tables.schemas().iter().map(|(table, _)| match table {
        Table::Samples => (table.name(), "a row for each sample"),
        Table::Equilibria => (table.name(), "a row for each feasible equilibrium"),
        Table::Orbits => (table.name(), "points of each cycle or chaotic attractor"),
    });
    let files = [(PLOT_FILE, "the picture"), (SUMMARY_FILE, "the counts"), (SPEC_FILE, "what ran")];
    let paths = tables.chain(files).map(|(name, holds)| (dir.join(name), holds));
    let rows = paths.filter(|(path, _)| path.exists());
    let rows = rows.map(|(path, holds)| vec![path.display().to_string(), holds.into()]);
    table(&rows.collect::<Vec<_>>(), 2)
}

fn how_to_load(dir: &Path) -> String {
    let samples = dir.join(Table::Samples.name()).display().to_string();
    // DuckDB would read a folder called `x=5` as a column.
    let source = match sql_glob(&samples) {
        glob if samples.contains('=') => format!("read_parquet({glob}, hive_partitioning = false)"),
        glob => glob,
    };
    format!(
        "pandas:  pd.read_parquet({})\nDuckDB:  SELECT * FROM {source};\n",
        python_string(&samples)
    )
}
