//! One process's work on a run folder: [`Plan::new`], [`Plan::start`], [`Job::compute`],
//! [`Job::finish`] and [`Job::draw`]. The steps are apart so that a caller can report between them.

use std::path::Path;

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::estimate::{ensure_room, is_quicker_than};
use super::fill::{fill, no_thread, unreadable_parts};
use crate::failure::Failure;
use crate::plot::{self, PlotOptions};
use crate::store::{Folder, Inventory, PLOT_FILE, Run, SUMMARY_FILE, Shard, Summary, stray_files};
use crate::sweep::Sweep;
use crate::watcher::Watcher;

/// One pass is enough, unless a second process is doing the same samples. If this many in a row
/// bring nothing, the folder is losing its parts.
const FRUITLESS_PASSES: u32 = 3;
/// A block's file is written by one thread at a time, so more than this would queue for a joined one.
const MOST_THREADS_JOINED: usize = 8;

#[derive(Clone, Copy, Debug)]
pub(crate) struct RunOptions {
    pub(crate) threads: usize,
    /// The share of the samples that this process computes.
    pub(crate) shard: Shard,
    /// Deletes the run that the folder holds, and starts again.
    pub(crate) force: bool,
    /// Reads every byte of the parts that are there, and not only their footers.
    pub(crate) verify: bool,
}

/// A job that has been checked against its folder and the disk, and has written nothing yet.
pub(crate) struct Plan<'s>(Job<'s>);

impl<'s> Plan<'s> {
    pub(crate) fn new(sweep: &'s Sweep, dir: &Path, options: RunOptions) -> Result<Self, Failure> {
        let RunOptions { threads, shard, force, verify, .. } = options;
        let pool = ThreadPoolBuilder::new().num_threads(threads).build().map_err(no_thread)?;
        let mut folder = pool.install(|| Folder::examine(dir, &sweep.manifest(), shard, force))?;
        // Quick samples would spend a third of their time on files that only shards have a use for.
        let layout = folder.manifest().layout();
        if let Some(joined) = layout.joined()
            && shard == Shard::WHOLE
            && threads <= MOST_THREADS_JOINED
            && folder.is_new()
            && is_quicker_than(sweep, layout.blocks() - joined.blocks())?
        {
            folder.set_layout(joined);
        }
        let take = if verify { Folder::verified_inventory } else { Folder::inventory };
        let inventory = pool.install(|| take(&folder, shard))?;
        ensure_room(sweep, &folder, inventory.missing())?;
        Ok(Self(Job { sweep, options, pool, folder, resumed: inventory.tally.samples, inventory }))
    }

    /// Takes the folder for this run, which with `force` deletes what it held.
    pub(crate) fn start(self) -> Result<Job<'s>, Failure> {
        let mut job = self.0;
        let planned = job.folder.manifest().layout();
        job.folder.prepare(&job.sweep.spec)?;
        if job.folder.manifest().layout() != planned {
            job.inventory = job.pool.install(|| job.folder.inventory(job.options.shard))?;
            job.resumed = job.saved();
        }
        Ok(job)
    }
}

/// One shard's work on a folder that is ready for it.
pub(crate) struct Job<'s> {
    sweep: &'s Sweep,
    options: RunOptions,
    pool: ThreadPool,
    folder: Folder,
    /// Of this shard's blocks, as they were last read from the disk.
    inventory: Inventory,
    /// The samples that were saved before this job began.
    resumed: u64,
}

/// What a job leaves in its folder.
pub(crate) struct Finished {
    /// Nothing while some samples are missing, such as those of other shards.
    pub(crate) summary: Option<Summary>,
    /// The samples whose step was smaller than `solver.dt`: of the whole run if that is complete,
    /// and otherwise of this shard.
    pub(crate) reduced_step: u64,
}

impl Job<'_> {
    /// The samples of this shard.
    pub(crate) fn total(&self) -> u64 {
        self.saved() + self.inventory.missing()
    }

    /// Those of them that are on the disk.
    pub(crate) fn saved(&self) -> u64 {
        self.inventory.tally.samples
    }

    /// Those of them that were added since the job began.
    pub(crate) fn computed(&self) -> u64 {
        self.saved().saturating_sub(self.resumed)
    }

    /// The parts that [`Self::compute`] will delete and compute again.
    pub(crate) fn damaged_parts(&self) -> u64 {
        self.inventory.damaged.len() as u64
    }

    /// The parts that could only be decoded, where every byte was to be checked.
    pub(crate) fn parts_without_checksums(&self) -> u64 {
        self.inventory.without_checksums
    }

    /// The files among the parts that are none of them.
    pub(crate) fn stray_files(&self) -> Result<Vec<String>, Failure> {
        Ok(stray_files(self.folder.dir(), self.folder.manifest())?)
    }

    /// The blocks that the shards share among them.
    pub(crate) fn blocks(&self) -> u64 {
        self.folder.manifest().layout().blocks()
    }

    /// Whether [`Self::compute`] has nothing left to do.
    pub(crate) fn is_complete(&self) -> bool {
        self.inventory.is_complete()
    }

    /// Computes what the shard lacks. However this ends, the finished samples are kept.
    pub(crate) fn compute(&mut self, watcher: &dyn Watcher) -> Result<(), Failure> {
        let (folder, total) = (&self.folder, self.total());
        let mut fruitless = 0;
        while !self.is_complete() {
            if watcher.is_cancelled() {
                return Err(Failure::Cancelled);
            }
            if fruitless == FRUITLESS_PASSES {
                return Err(unreadable_parts(folder.dir()));
            }
            let saved = self.saved();
            folder.mark_unfinished()?;
            self.inventory.remove_damaged(folder.dir())?;
            let progress = |more| watcher.progress(saved + more, total);
            fill(self.sweep, folder, &self.inventory.gaps, &self.pool, watcher, progress)?;
            self.inventory = self.pool.install(|| folder.inventory(self.options.shard))?;
            fruitless = if self.saved() > saved { 0 } else { fruitless + 1 };
        }
        Ok(())
    }

    /// Writes the summary, if the whole run is now complete.
    pub(crate) fn finish(&self) -> Result<Finished, Failure> {
        let (folder, whole) = (&self.folder, self.all_shards()?);
        let inventory = whole.as_ref().unwrap_or(&self.inventory);
        let reduced_step = inventory.tally.reduced_step;
        if inventory.tally.samples != self.sweep.samples() {
            return Ok(Finished { summary: None, reduced_step });
        }
        let summary = Summary::new(folder.manifest(), inventory);
        folder.refresh(SUMMARY_FILE, summary.to_json().as_bytes())?;
        folder.remove_drafts()?;
        Ok(Finished { summary: Some(summary), reduced_step })
    }

    /// Draws the spec's picture of a complete run, and gives its notices.
    pub(crate) fn draw(&self) -> Result<Vec<String>, Failure> {
        // A picture that is already there may be one that the user drew with other options.
        let picture = self.folder.dir().join(PLOT_FILE);
        if self.computed() == 0 && picture.exists() {
            return Ok(Vec::new());
        }
        self.pool.install(|| {
            let run = Run::open(self.folder.dir())?;
            plot::save(&run, &PlotOptions::of(run.spec()), &picture)
        })
    }

    /// The whole folder, if this job is one shard of several and all of them are done.
    fn all_shards(&self) -> Result<Option<Inventory>, Failure> {
        let folder = &self.folder;
        if self.options.shard == Shard::WHOLE
            || !Inventory::may_be_complete(folder.dir(), folder.manifest())?
        {
            return Ok(None);
        }
        let whole = self.pool.install(|| folder.inventory(Shard::WHOLE))?;
        Ok(whole.is_complete().then_some(whole))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spec::Spec;
    use crate::watcher::Unwatched;

    const SAMPLES: u64 = 300;

    struct Cancelling;

    impl Watcher for Cancelling {
        fn is_cancelled(&self) -> bool {
            true
        }
    }

    fn logistic(samples: u64) -> Sweep {
        let text = "equations = \"N' = N*(1 - N/K)\"\ninitial.N = 1";
        let axis = format!("K={{ from = 2, to = 3, points = {samples} }}");
        Sweep::new(Spec::parse(text, &[&axis]).unwrap())
    }

    fn plan<'s>(sweep: &'s Sweep, dir: &Path, shard: Shard) -> Plan<'s> {
        let options = RunOptions { threads: 1, shard, force: false, verify: false };
        Plan::new(sweep, dir, options).unwrap()
    }

    fn start<'s>(sweep: &'s Sweep, dir: &Path, shard: Shard) -> Job<'s> {
        plan(sweep, dir, shard).start().unwrap()
    }

    #[test]
    fn joined_blocks_are_kept_by_a_shard_that_began_meanwhile_and_without_the_manifest() {
        let (sweep, dir) = (logistic(8192), tempfile::tempdir().unwrap());
        let shard = plan(&sweep, dir.path(), Shard { index: 0, count: 2 });
        assert_eq!(shard.0.blocks(), 64);
        let mut joined =
            Folder::examine(dir.path(), &sweep.manifest(), Shard::WHOLE, false).unwrap();
        joined.set_layout(sweep.manifest().layout().joined().unwrap());
        joined.prepare(&sweep.spec).unwrap();
        let mut shard = shard.start().unwrap();
        shard.compute(&Unwatched).unwrap();
        assert_eq!((shard.blocks(), shard.saved()), (8, 4096));

        std::fs::remove_file(dir.path().join("run.json")).unwrap();
        let rest = start(&sweep, dir.path(), Shard { index: 0, count: 2 });
        assert_eq!((rest.damaged_parts(), rest.saved()), (0, 4096));
    }

    #[test]
    fn a_cancelled_job_writes_no_summary_and_can_carry_on() {
        let (sweep, dir) = (logistic(SAMPLES), tempfile::tempdir().unwrap());
        let mut job = start(&sweep, dir.path(), Shard::WHOLE);
        assert!(matches!(job.compute(&Cancelling), Err(Failure::Cancelled)));
        assert!(job.finish().unwrap().summary.is_none());

        job.compute(&Unwatched).unwrap();
        assert_eq!(job.finish().unwrap().summary.unwrap().done, SAMPLES);
    }

    #[test]
    fn a_job_computes_only_what_a_shard_left() {
        let (sweep, dir) = (logistic(SAMPLES), tempfile::tempdir().unwrap());
        let mut shard = start(&sweep, dir.path(), Shard { index: 0, count: 2 });
        shard.compute(&Unwatched).unwrap();
        assert!(shard.saved() > 0 && shard.finish().unwrap().summary.is_none());

        let mut rest = start(&sweep, dir.path(), Shard::WHOLE);
        rest.compute(&Unwatched).unwrap();
        assert_eq!(rest.computed(), SAMPLES - shard.saved());
    }
}
