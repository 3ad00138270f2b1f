//! `ecosweep submit`.

use std::ffi::OsString;
use std::num::NonZero;
use std::path::PathBuf;

use clap::ValueEnum;

use super::{BackendName, SpecArgs, notice, print, tell};
use crate::failure::Failure;
use crate::run::{QueuedJob, SlurmOptions, Submission};
use crate::text::{counted, shell_word};

#[derive(clap::Args)]
pub(super) struct SubmitArgs {
    #[command(flatten)]
    spec: SpecArgs,
    /// The number of tasks to share the samples among
    #[arg(long, value_name = "N")]
    shards: NonZero<u64>,
    /// Run at most this many of the tasks at a time
    #[arg(long, value_name = "N")]
    throttle: Option<NonZero<u64>>,
    /// The run folder, which all nodes must see [default: results/<the spec's name>]
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Print the script, and write and submit nothing
    #[arg(long)]
    dry_run: bool,
    /// Do not draw plot.png
    #[arg(long)]
    no_plot: bool,
    /// Delete the run that the folder holds, and start again
    #[arg(long)]
    force: bool,
    /// Passed on to sbatch, such as --time=2:00:00 --cpus-per-task=16
    #[arg(last = true, value_name = "SBATCH_ARGS")]
    sbatch: Vec<OsString>,
}

pub(super) fn execute(args: &SubmitArgs) -> Result<(), Failure> {
    let sweep = args.spec.load()?;
    let backend = args.spec.backend.to_possible_value();
    let backend = backend.filter(|_| args.spec.backend != BackendName::Auto);
    let program = super::invocation::program()
        .map_err(|error| Failure::Runtime(format!("cannot find ecosweep itself: {error}")))?;
    let options = SlurmOptions {
        program: &program,
        shards: args.shards,
        throttle: args.throttle,
        force: args.force,
        plot: !args.no_plot,
        backend: backend.as_ref().map(|backend| backend.get_name()),
        sbatch: &args.sbatch,
    };
    let dir = args.spec.folder(args.output.as_deref());
    let mut submission = Submission::plan(&sweep, &dir, options)?;
    if submission.is_needless() {
        let dir = submission.dir().display();
        return print(&format!("{dir} is complete, so there is nothing to submit.\n"));
    }
    if submission.shards() < args.shards.get() {
        let blocks = counted(submission.shards(), "block");
        notice(format!("the sweep has only {blocks} to share, so some shards are not needed"));
    }
    if args.dry_run {
        let script = submission.script()?;
        let job = QueuedJob { id: "JOB".into(), cluster: None };
        let [array, finish] = [submission.array_args(), submission.finish_args(Some(&job))]
            .map(|words| words.iter().map(shell_word).collect::<Vec<_>>().join(" "));
        tell(format!("Would run:\n  sbatch {array}\n  sbatch {finish}"));
        return print(&script);
    }

    let job = submission.submit_array()?;
    if let Some(job) = &job {
        let count = counted(submission.task_count(), "shard");
        print(&format!("Submitted job {job}: {count} ({}).\n", submission.task_ranges()))?;
    }
    let last = submission.submit_finish(job.as_ref())?;
    let mut report =
        format!("Submitted job {last}, which writes the summary and the plot after them.\n");
    report += &format!("Logs:      {}\n", submission.log_folder().display());
    report += &format!("Progress:  ecosweep summary {}\n", shell_word(submission.dir()));
    print(&report)
}
