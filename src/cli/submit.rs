//! `ecosweep submit`: a Slurm job array of shards, and a job that finishes the run after them.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::io::ErrorKind;
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use clap::ValueEnum;

use super::run::ensure_room;
use super::text::{counted, shell_word};
use super::{BackendName, Failure, SpecArgs, notice, print, tell};
use crate::store::{Folder, SLURM_FOLDER, SLURM_SCRIPT, SPEC_FILE, SUMMARY_FILE, Shard, Survey};

/// The script's argument in the job that follows the array.
const FINISH: &str = "finish";

/// Tells a job script that may be replaced from one of the user's.
const SIGNATURE: &str = "# `ecosweep submit` wrote this";

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    spec: SpecArgs,
    /// The number of tasks to share the samples among
    #[arg(long, value_name = "N")]
    shards: NonZero<u64>,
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

pub(super) fn execute(args: &Args) -> Result<(), Failure> {
    let sweep = args.spec.load()?;
    let dir = absolute(&args.spec.folder(args.output.as_deref()))?;
    let mut folder = Folder::examine(&dir, &sweep.manifest(), Shard::WHOLE, args.force)?;
    spare_users_script(&dir)?;
    let survey = folder.survey(Shard::WHOLE)?;
    if survey.is_complete() && dir.join(SUMMARY_FILE).exists() {
        return print(&format!("{} is complete, so there is nothing to submit.\n", dir.display()));
    }
    let blocks = folder.manifest().layout().blocks();
    if args.shards.get() > blocks {
        let blocks = counted(blocks, "block");
        notice(format!("the sweep has only {blocks} to share, so some shards are not needed"));
    }
    let shards = args.shards.get().min(blocks);
    let tasks = unfinished_shards(&folder, &survey, shards);
    let script = script(args, &dir, shards, &tasks)?;
    let array = sbatch_args(args, &dir, "%A_%a", Some(format!("--array={}", ranges(&tasks))), None);
    let finish = |after: Option<&str>| {
        let dependency = after.map(|job| format!("--dependency=afterany:{job}"));
        sbatch_args(args, &dir, "%j_finish", dependency, Some(FINISH))
    };
    if args.dry_run {
        let line = |words: &[OsString]| words.iter().map(shell_word).collect::<Vec<_>>().join(" ");
        let finish = line(&finish(Some("JOB")));
        tell(format!("Would run:\n  sbatch {}\n  sbatch {finish}", line(&array)));
        return print(&script);
    }

    sbatch(&["--version".into()])?;
    ensure_room(&sweep, &folder, survey.missing())?;
    folder.prepare(&sweep.spec)?;
    folder.refresh(SLURM_SCRIPT, script.as_bytes())?;
    let job = (!tasks.is_empty()).then(|| sbatch(&array)).transpose()?;
    if let Some(job) = &job {
        let count = counted(tasks.len() as u64, "shard");
        print(&format!("Submitted job {job}: {count} ({}).\n", ranges(&tasks)))?;
    }
    let last = sbatch(&finish(job.as_deref()))?;
    let mut report =
        format!("Submitted job {last}, which writes the summary and the plot after them.\n");
    report += &format!("Logs:      {}\n", dir.join(SLURM_FOLDER).display());
    report += &format!("Progress:  ecosweep summary {}\n", shell_word(&dir));
    print(&report)
}

fn spare_users_script(dir: &Path) -> Result<(), Failure> {
    let path = dir.join(SLURM_SCRIPT);
    let is_ours = || std::fs::read_to_string(&path).is_ok_and(|text| text.contains(SIGNATURE));
    if !path.exists() || is_ours() {
        return Ok(());
    }
    Err(Failure::Usage(format!(
        "submitting would overwrite {}, which ecosweep did not write. Move it away, or choose \
         another folder with -o.",
        path.display()
    )))
}

fn unfinished_shards(folder: &Folder, survey: &Survey, shards: u64) -> Vec<u64> {
    let layout = folder.manifest().layout();
    let starts = survey.gaps.iter().map(|gap| gap.start).chain(survey.damaged.iter().copied());
    let owners = starts.map(|start| Shard::owner(layout.block_of(start), shards));
    owners.collect::<BTreeSet<_>>().into_iter().collect()
}

/// `0-3,7`, as `--array` takes it.
fn ranges(tasks: &[u64]) -> String {
    let range = |run: &[u64]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    tasks.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>().join(",")
}

/// Both jobs run this. It reads the spec saved in the folder, which has `--set` applied and does
/// not change when the user edits the original while the jobs wait.
fn script(args: &Args, dir: &Path, shards: u64, tasks: &[u64]) -> Result<String, Failure> {
    let program = std::env::current_exe();
    let program =
        program.map_err(|e| Failure::Runtime(format!("cannot find ecosweep itself: {e}")))?;
    let (program, dir) = (shell_word(absolute(&program)?), shell_word(dir));
    let mut run = format!(r#""$ecosweep" run "$dir/{SPEC_FILE}" -o "$dir""#);
    let backend = args.spec.backend.to_possible_value();
    if let Some(name) = backend.filter(|_| args.spec.backend != BackendName::Auto) {
        run += &format!(" --backend {}", name.get_name());
    }
    let no_plot = if args.no_plot { " --no-plot" } else { "" };
    let array = ranges(tasks);
    Ok(format!(
        r#"#!/bin/sh
#SBATCH --job-name=ecosweep
#SBATCH --ntasks=1
#SBATCH --requeue
#SBATCH --open-mode=append
{SIGNATURE}, and submits it twice: with --array={array}, and then with
# --dependency=afterany:JOB and the argument `{FINISH}`. A requeued task resumes its shard.
set -eu
ecosweep={program}
dir={dir}
threads="${{SLURM_CPUS_PER_TASK:-1}}"

if [ "${{1:-}}" != {FINISH} ]; then
    exec {run} --threads "$threads" \
        --shard "$SLURM_ARRAY_TASK_ID/{shards}" --no-plot
fi

# This job follows the array however that ended, and must not take over a lost shard's work.
if ! "$ecosweep" summary "$dir" --json | grep -q '"complete": true'; then
    "$ecosweep" summary "$dir"
    exit 1
fi
exec {run} --threads "$threads"{no_plot}
"#
    ))
}

/// The user's arguments may override the log's name, but not `own`, which sbatch reads last.
fn sbatch_args(
    args: &Args,
    dir: &Path,
    log: &str,
    own: Option<String>,
    argument: Option<&str>,
) -> Vec<OsString> {
    // A relative log name keeps the folder's name clear of Slurm's % and \ patterns.
    let mut chdir = OsString::from("--chdir=");
    chdir.push(dir.join(SLURM_FOLDER));
    let mut words = vec!["--parsable".into(), chdir, format!("--output={log}.log").into()];
    words.extend(args.sbatch.iter().cloned());
    words.extend(own.map(OsString::from));
    words.push(dir.join(SLURM_SCRIPT).into());
    words.extend(argument.map(OsString::from));
    words
}

/// Runs sbatch, and gives the id of the job.
fn sbatch(words: &[OsString]) -> Result<String, Failure> {
    let output = Command::new("sbatch").args(words).stderr(Stdio::inherit()).output();
    let output = output.map_err(|error| match error.kind() {
        ErrorKind::NotFound => Failure::Usage(
            "Slurm's `sbatch` is not on the PATH. Submit from a cluster's login node, see the \
             script with --dry-run, or use `ecosweep run`, with --shard I/N under another scheduler."
                .into(),
        ),
        _ => Failure::Runtime(format!("cannot start sbatch: {error}")),
    })?;
    if !output.status.success() {
        return Err(Failure::Runtime(format!(
            "sbatch failed ({}). Its options go after `--`, such as `-- --partition=NAME`.",
            output.status
        )));
    }
    // The last line is `ID` or `ID;CLUSTER`. Sites may print their own before it.
    let text = String::from_utf8_lossy(&output.stdout);
    let last = text.trim().lines().last().unwrap_or_default();
    Ok(last.split([';', ' ']).find(|word| word.parse::<u64>().is_ok()).unwrap_or(last).into())
}

/// A path that means the same on a compute node, and can be written in a script.
fn absolute(path: &Path) -> Result<PathBuf, Failure> {
    let absolute = std::path::absolute(path).ok().filter(|path| path.to_str().is_some());
    absolute.ok_or_else(|| {
        Failure::Usage(format!("{} cannot be written in a script: rename it", path.display()))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tasks_are_listed_as_ranges() {
        assert_eq!(ranges(&[0, 1, 2, 5, 7, 8]), "0-2,5,7-8");
    }
}
