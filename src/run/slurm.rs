//! Submits a run to Slurm: a job array of shards, and a job that finishes the run after them.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::num::NonZero;
use std::path::{Path, PathBuf};

use super::estimate::ensure_room;
use super::sbatch::{self, QueuedJob};
use crate::failure::Failure;
use crate::store::{Folder, Inventory, SLURM_FOLDER, SLURM_SCRIPT, SPEC_FILE, SUMMARY_FILE, Shard};
use crate::sweep::Sweep;
use crate::text::shell_word;
use crate::threads::in_pool;

/// The script's argument in the job that follows the array.
const FINISH: &str = "finish";

/// Tells a job script that may be replaced from one of the user's.
const SIGNATURE: &str = "# `ecosweep submit` wrote this";

pub(crate) struct SlurmOptions<'a> {
    /// The command that the jobs start.
    pub(crate) program: &'a Path,
    pub(crate) shards: NonZero<u64>,
    /// The most shards that may run at a time.
    pub(crate) throttle: Option<NonZero<u64>>,
    /// Deletes the run that the folder holds, and starts again.
    pub(crate) force: bool,
    /// Draws the spec's picture once the run is complete.
    pub(crate) plot: bool,
    /// The name of the kernel's back end, unless each node is to pick its own.
    pub(crate) backend: Option<&'a str>,
    /// The user's own arguments to sbatch.
    pub(crate) sbatch: &'a [OsString],
}

/// The jobs that would complete a run folder. Nothing is written before [`Self::submit_array`].
pub(crate) struct Submission<'a> {
    sweep: &'a Sweep,
    options: SlurmOptions<'a>,
    folder: Folder,
    inventory: Inventory,
    shards: u64,
    /// The shards that have work left.
    tasks: Vec<u64>,
}

impl<'a> Submission<'a> {
    pub(crate) fn plan(
        sweep: &'a Sweep,
        dir: &Path,
        options: SlurmOptions<'a>,
    ) -> Result<Self, Failure> {
        sbatch::refuse_clashes(options.sbatch)?;
        let dir = absolute(dir)?;
        let (folder, inventory) = in_pool(|| {
            let folder = Folder::examine(&dir, &sweep.manifest(), Shard::WHOLE, options.force)?;
            folder.inventory(Shard::WHOLE).map(|inventory| (folder, inventory))
        })?;
        spare_users_script(&dir)?;
        let shards = options.shards.get().min(folder.manifest().layout().blocks());
        let tasks = unfinished_shards(&folder, &inventory, shards);
        Ok(Self { sweep, options, folder, inventory, shards, tasks })
    }

    /// Whether the run is complete and has its summary.
    pub(crate) fn is_needless(&self) -> bool {
        self.inventory.is_complete() && self.dir().join(SUMMARY_FILE).exists()
    }

    /// The run folder, as an absolute path.
    pub(crate) fn dir(&self) -> &Path {
        self.folder.dir()
    }

    pub(crate) fn log_folder(&self) -> PathBuf {
        self.dir().join(SLURM_FOLDER)
    }

    /// As many as were asked for, or one for each block if the sweep has fewer blocks.
    pub(crate) fn shards(&self) -> u64 {
        self.shards
    }

    pub(crate) fn task_count(&self) -> u64 {
        self.tasks.len() as u64
    }

    pub(crate) fn task_ranges(&self) -> String {
        ranges(&self.tasks)
    }

    /// Takes the folder and submits the unfinished shards. Gives their job, if there were any.
    pub(crate) fn submit_array(&mut self) -> Result<Option<QueuedJob>, Failure> {
        let script = self.script()?;
        // Where there is no Slurm, this fails before the folder is touched.
        sbatch::ensure_present()?;
        ensure_room(self.sweep, &self.folder, self.inventory.missing())?;
        self.folder.prepare(&self.sweep.spec)?;
        self.folder.refresh(SLURM_SCRIPT, script.as_bytes())?;
        (!self.tasks.is_empty()).then(|| sbatch::submit(&self.array_args())).transpose()
    }

    /// Submits the job that writes the summary and the picture once the job `after` has ended.
    pub(crate) fn submit_finish(&self, after: Option<&QueuedJob>) -> Result<QueuedJob, Failure> {
        sbatch::submit(&self.finish_args(after))
    }

    /// The arguments to sbatch for [`Self::submit_array`].
    pub(crate) fn array_args(&self) -> Vec<OsString> {
        let throttle = self.options.throttle.map(|most| format!("%{most}")).unwrap_or_default();
        self.sbatch_args("%A_%a", vec![format!("--array={}{throttle}", self.task_ranges())], None)
    }

    /// The arguments to sbatch for [`Self::submit_finish`].
    pub(crate) fn finish_args(&self, after: Option<&QueuedJob>) -> Vec<OsString> {
        let dependency = after.map(|job| format!("--dependency=afterany:{}", job.id));
        // Given several clusters, sbatch could pick another, where the id means another job.
        let cluster =
            after.and_then(|job| job.cluster.as_ref()).map(|it| format!("--clusters={it}"));
        self.sbatch_args("%j_finish", dependency.into_iter().chain(cluster).collect(), Some(FINISH))
    }

    /// The user's arguments may override the log's name, but not `own`, which sbatch reads last.
    fn sbatch_args(&self, log: &str, own: Vec<String>, argument: Option<&str>) -> Vec<OsString> {
        // A relative log name keeps the folder's name clear of Slurm's % and \ patterns.
        let mut chdir = OsString::from("--chdir=");
        chdir.push(self.log_folder());
        let mut words = vec!["--parsable".into(), chdir, format!("--output={log}.log").into()];
        words.extend(self.options.sbatch.iter().cloned());
        words.extend(own.into_iter().map(OsString::from));
        words.push(self.dir().join(SLURM_SCRIPT).into());
        words.extend(argument.map(OsString::from));
        words
    }

    /// Both jobs run this. It reads the spec saved in the folder, which has `--set` applied and does
    /// not change when the user edits the original while the jobs wait.
    pub(crate) fn script(&self) -> Result<String, Failure> {
        let (program, dir) = (shell_word(absolute(self.options.program)?), shell_word(self.dir()));
        let mut run = format!(r#""$ecosweep" run "$dir/{SPEC_FILE}" -o "$dir""#);
        if let Some(backend) = self.options.backend {
            run += &format!(" --backend {backend}");
        }
        let no_plot = if self.options.plot { "" } else { " --no-plot" };
        let (array, shards) = (self.task_ranges(), self.shards);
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
# Slurm sets the first only if it was asked for, and so not with --exclusive alone.
threads="${{SLURM_CPUS_PER_TASK:-${{SLURM_CPUS_ON_NODE:-1}}}}"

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

fn unfinished_shards(folder: &Folder, inventory: &Inventory, shards: u64) -> Vec<u64> {
    let layout = folder.manifest().layout();
    let starts =
        inventory.gaps.iter().map(|gap| gap.start).chain(inventory.damaged.keys().copied());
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
