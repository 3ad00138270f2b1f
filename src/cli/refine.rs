//! `ecosweep refine`.

use std::num::NonZero;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use super::progress::{Progress, while_drawing};
use super::run::{repeated_command, thread_count};
use super::signals::Signals;
use super::{notice, print, summary, tell};
use crate::failure::Failure;
use crate::refine::{DEFAULT_LEVELS, RefineOptions, Refinement};
use crate::run::no_thread;
use crate::store::{PLOT_FILE, Table};
use crate::text::{counted, duration, grouped, percent, table};
use crate::threads::default_threads;
use crate::watcher::Watcher;

#[derive(clap::Args)]
pub(super) struct RefineArgs {
    /// A finished run of one to three grid axes
    dir: PathBuf,
    /// How often the grid's step is halved, in all
    #[arg(long, value_name = "N", default_value_t = DEFAULT_LEVELS)]
    levels: u32,
    /// The label in which neighbours are compared [default: the fate and stable_states]
    #[arg(long, value_name = "COLUMN")]
    by: Option<String>,
    /// Threads to compute on [default: all available, or those that Slurm grants]
    #[arg(long, value_name = "N", value_parser = thread_count)]
    threads: Option<NonZero<usize>>,
    /// Do not draw plot.png again
    #[arg(long)]
    no_plot: bool,
    /// Delete the refined samples that the folder holds, and start again
    #[arg(long)]
    force: bool,
    /// Print only notices and errors
    #[arg(short, long)]
    quiet: bool,
}

pub(super) fn execute(args: &RefineArgs) -> Result<(), Failure> {
    let began = Instant::now();
    let threads = args.threads.map_or_else(default_threads, NonZero::get);
    let options =
        RefineOptions { levels: args.levels, by: args.by.clone(), threads, force: args.force };
    let mut refinement = Refinement::new(&args.dir, options)?;
    let damaged = refinement.parts().damaged.len() as u64;
    if damaged > 0 && !args.force {
        notice(format!("{} will be computed again", counted(damaged, "damaged part")));
    }
    summary::strays(&refinement.stray_files()?).into_iter().for_each(notice);

    let signals = Signals::hold().map_err(no_thread)?;
    let mut levels = Vec::new();
    loop {
        let progress = Mutex::new(Progress::new(0, 0, args.quiet));
        match refinement.deepen(&LevelWatcher { progress, signals: &signals }) {
            Ok(Some(samples)) => levels.push(samples),
            Ok(None) | Err(Failure::Cancelled) => break,
            Err(failure) => return Err(failure),
        }
    }
    if let Some(interruption) = signals.release() {
        let saved = counted(refinement.parts().samples(), "refined sample");
        tell(format!("Interrupted, with {saved} saved. To resume:\n  {}", repeated_command()));
        interruption.end_process();
    }
    let report = |text: &str| if args.quiet { Ok(()) } else { print(text) };
    if levels.iter().all(|&samples| samples == 0) {
        return report("No two neighbours differ, so there is nothing to refine.\n");
    }
    let work = match refinement.computed() {
        0 => "Nothing was left to compute.\n".into(),
        computed => {
            let took = duration(began.elapsed().as_secs_f64());
            format!("Computed {} in {took}.\n", counted(computed, "sample"))
        }
    };
    report(&(summary::paragraphs(&[work, counts(&levels), saving(&refinement)]) + "\n"))?;
    let holds = "a row for each new sample".into();
    let mut paths = vec![vec![args.dir.join(Table::Refined.name()).display().to_string(), holds]];
    if !args.no_plot {
        match while_drawing(args.quiet, || refinement.draw()) {
            Ok(notices) => {
                notices.iter().for_each(notice);
                paths.push(vec![
                    args.dir.join(PLOT_FILE).display().to_string(),
                    "the picture".into(),
                ]);
            }
            // The rows matter more than the picture, so it cannot fail the command.
            Err(failure) => notice(format!("no picture was drawn: {failure}")),
        }
    }
    report(&table(&paths, 2))
}

fn counts(levels: &[u64]) -> String {
    let row = |(level, samples): (u64, &u64)| vec![level.to_string(), grouped(*samples)];
    let headings = vec!["level".into(), "samples".into()];
    table(&[headings].into_iter().chain((1..).zip(levels).map(row)).collect::<Vec<_>>(), 1)
}

fn saving(refinement: &Refinement) -> String {
    let side = |(name, points): (&str, u64)| format!("{} values of {name}", grouped(points));
    format!(
        "With the first grid, that is {} of the samples of a full grid of {}.\n",
        percent(refinement.share_of_full_grid()),
        refinement.sides().into_iter().map(side).collect::<Vec<_>>().join(" by ")
    )
}

/// Shows one level's progress on standard error, and cancels on Ctrl-C or SIGTERM.
struct LevelWatcher<'a> {
    progress: Mutex<Progress>,
    signals: &'a Signals,
}

impl Watcher for LevelWatcher<'_> {
    fn progress(&self, done: u64, total: u64) {
        let mut progress = self.progress.lock().unwrap_or_else(PoisonError::into_inner);
        progress.set_total(total, done);
        progress.show(done);
    }

    fn is_cancelled(&self) -> bool {
        self.signals.is_interrupted()
    }
}
