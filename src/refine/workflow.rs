//! One process's work on a folder's refined samples: [`Refinement::new`], then
//! [`Refinement::deepen`] for each level, and [`Refinement::draw`].
//!
//! Every process starts from the grid and goes through the same rounds, and computes only the samples
//! that are not on the disk. That is all there is to resuming, repairing and going deeper.

use std::ops::Range;
use std::path::Path;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::Float64Type;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::criterion::Criterion;
use super::subdivision::{LabelCode, Subdivision};
use crate::failure::Failure;
use crate::plot::{self, PlotOptions};
use crate::rows::Rows;
use crate::run::{SampleSource, fill, no_thread, unreadable_parts};
use crate::sampling::{Inputs, Lattice, LatticePoint, MOST_AXES, MOST_LEVELS};
use crate::spec::SpecError;
use crate::store::{
    Folder, Halving, Manifest, PLOT_FILE, PartFormat, RefinedParts, Run, Table, stray_files,
};
use crate::sweep::Sweep;
use crate::text::{counted, grouped, shell_word};
use crate::watcher::Watcher;

pub(crate) const DEFAULT_LEVELS: u32 = 4;
/// The label and the place of each new sample stay in memory. This many take about 3 GB.
const MOST_ADDED: u64 = 25_000_000;
/// A sample of the grid needs only its label, and this many take 1 GB.
const LARGEST_GRID: u64 = 250_000_000;
/// No part holds more samples. Within a part, finished batches wait in memory for earlier ones.
const BLOCK_SIZE: u64 = 1 << 15;

#[derive(Clone, Debug)]
pub(crate) struct RefineOptions {
    /// How often the grid's step is halved.
    pub(crate) levels: u32,
    /// The label in which neighbours are compared, in place of the usual ones.
    pub(crate) by: Option<String>,
    pub(crate) threads: usize,
    /// Deletes the refined samples that the folder holds, and starts again.
    pub(crate) force: bool,
}

pub(crate) struct Refinement {
    run: Run,
    sweep: Sweep,
    lattice: Lattice,
    options: RefineOptions,
    pool: ThreadPool,
    folder: Folder,
    criterion: Criterion,
    subdivision: Subdivision,
    /// As they were last read from the disk.
    parts: RefinedParts,
    /// The samples of the rounds that are done, and how many of them this process computed.
    done: u64,
    computed: u64,
}

impl Refinement {
    /// Checks the request against the run in `dir`, and writes nothing.
    pub(crate) fn new(dir: &Path, options: RefineOptions) -> Result<Self, Failure> {
        if !(1..=MOST_LEVELS).contains(&options.levels) {
            let levels = options.levels;
            return Err(Failure::Usage(format!("give 1 to {MOST_LEVELS} levels, not {levels}")));
        }
        let pool = ThreadPoolBuilder::new().num_threads(options.threads).build();
        let pool = pool.map_err(no_thread)?;
        let run = pool.install(|| Run::open(dir))?;
        let sweep = Sweep::new(run.spec().clone());
        let lattice = lattice_of(&run, &sweep)?;
        let folder = Folder::to_refine(dir, &sweep.manifest())?;
        let mut criterion = Criterion::new(&sweep, options.by.as_deref())?;
        let parts = pool.install(|| RefinedParts::of(dir, folder.manifest(), true))?;
        if !options.force {
            check_ownership(dir, &parts, &options.by)?;
        }
        let (columns, mut labels) = (criterion.columns.clone(), Vec::new());
        let columns: Vec<&str> = columns.iter().map(String::as_str).collect();
        run.scan(Table::Samples, &columns, |batch| criterion.encode(batch, &mut labels))?;
        let mut subdivision = Subdivision::new(labels);
        subdivision.begin_level(&lattice);
        let (done, computed) = (0, 0);
        let refinement = Self {
            run,
            sweep,
            lattice,
            options,
            pool,
            folder,
            criterion,
            subdivision,
            parts,
            done,
            computed,
        };
        refinement.check_size().map(|()| refinement)
    }

    /// Completes the next level, and gives its number of samples. Nothing when there is none left.
    /// The progress is that of the level. However this ends, the finished samples are kept.
    pub(crate) fn deepen(&mut self, watcher: &dyn Watcher) -> Result<Option<u64>, Failure> {
        self.parts.remove(self.folder.dir(), std::mem::take(&mut self.options.force))?;
        if self.subdivision.level() > self.options.levels {
            return Ok(self.folder.remove_drafts().map(|()| None)?);
        }
        self.check_size()?;
        let before = self.done;
        while self.subdivision.cells() > 0 {
            let points = self.subdivision.wanted(&self.lattice);
            self.fill_round(&points, self.done - before, watcher)?;
            let labels = self.read_round(&points)?;
            self.done += points.len() as u64;
            self.subdivision.end_round(&self.lattice, points.into_iter().zip(labels));
        }
        self.subdivision.begin_level(&self.lattice);
        Ok(Some(self.done - before))
    }

    /// Draws the spec's picture again if any sample was added, and gives its notices.
    pub(crate) fn draw(&self) -> Result<Vec<String>, Failure> {
        let picture = self.folder.dir().join(PLOT_FILE);
        if self.computed == 0 && picture.exists() {
            return Ok(Vec::new());
        }
        self.pool.install(|| {
            let run = Run::open(self.folder.dir())?;
            plot::save(&run, &PlotOptions::of(run.spec()), &picture)
        })
    }

    /// The samples that this process has added.
    pub(crate) fn computed(&self) -> u64 {
        self.computed
    }

    /// The refined parts on the disk.
    pub(crate) fn parts(&self) -> &RefinedParts {
        &self.parts
    }

    /// The files among the parts that are none of them.
    pub(crate) fn stray_files(&self) -> Result<Vec<String>, Failure> {
        Ok(stray_files(self.folder.dir(), self.folder.manifest())?)
    }

    /// The samples of the grid and of the levels that are done, as a share of a full grid as fine.
    pub(crate) fn share_of_full_grid(&self) -> f64 {
        let sides = self.sides().into_iter().map(|(_, points)| points as f64);
        let full = sides.product::<f64>() * self.lattice.slices.len() as f64;
        (self.sweep.samples() + self.done) as f64 / full
    }

    /// Each axis that is halved, and the points that a full grid as fine would have on it.
    pub(crate) fn sides(&self) -> Vec<(&str, u64)> {
        let unused = MOST_LEVELS + 1 - self.subdivision.level();
        let name = |input: usize| self.sweep.spec.inputs[input].name.as_str();
        self.lattice.axes.iter().map(|it| (name(it.input), (it.end() >> unused) + 1)).collect()
    }

    /// Refuses levels that cannot fit in memory. A smooth boundary has one dimension fewer than the
    /// grid, which gives the least number of its cells at each level to come.
    fn check_size(&self) -> Result<(), Failure> {
        let halves = 1 << self.lattice.axes.len();
        let (mut cells, mut samples) = (self.subdivision.cells() as u64, self.done);
        for level in self.subdivision.level()..=self.options.levels {
            (samples, cells) = (samples + cells * (halves - 1), cells * halves / 2);
            if samples > MOST_ADDED {
                let fix = match level {
                    1 => "Start from a coarser grid".into(),
                    _ => format!("Ask for at most {}", counted(u64::from(level) - 1, "level")),
                };
                return Err(Failure::Usage(format!(
                    "level {level} would bring the new samples to over {}, whose labels do not fit \
                     in memory. {fix}, or sweep a smaller range.",
                    grouped(MOST_ADDED)
                )));
            }
        }
        Ok(())
    }

    /// Computes those of a round's `points` that are not on the disk. The level has `earlier` ones.
    fn fill_round(
        &mut self,
        points: &[LatticePoint],
        earlier: u64,
        watcher: &dyn Watcher,
    ) -> Result<(), Failure> {
        let numbers = self.done..self.done + points.len() as u64;
        let halving = Halving { by: self.options.by.clone(), level: self.subdivision.level() };
        let round =
            Round { sweep: &self.sweep, lattice: &self.lattice, first: self.done, points, halving };
        let (dir, total) = (self.folder.dir(), earlier + points.len() as u64);
        let count = |gaps: &[Range<u64>]| gaps.iter().map(|gap| gap.end - gap.start).sum::<u64>();
        let mut gaps = gaps_in(&self.parts, &numbers);
        loop {
            let missing = count(&gaps);
            if watcher.is_cancelled() {
                return Err(Failure::Cancelled);
            } else if missing == 0 {
                return Ok(());
            }
            self.folder.create_table(Table::Refined)?;
            let progress = |more| watcher.progress(total - missing + more, total);
            fill(&round, &self.folder, &gaps, &self.pool, watcher, progress)?;
            self.parts =
                self.pool.install(|| RefinedParts::of(dir, self.folder.manifest(), false))?;
            check_ownership(dir, &self.parts, &self.options.by)?;
            self.parts.remove(dir, false)?;
            gaps = gaps_in(&self.parts, &numbers);
            self.computed += missing.saturating_sub(count(&gaps));
            if count(&gaps) >= missing && !watcher.is_cancelled() {
                return Err(unreadable_parts(dir));
            }
        }
    }

    /// The labels of a round's `points`, once it is known that the stored rows are theirs.
    fn read_round(&mut self, points: &[LatticePoint]) -> Result<Vec<LabelCode>, Failure> {
        let (names, axes) = (self.criterion.columns.clone(), &self.lattice.axes);
        let mut columns: Vec<&str> = names.iter().map(String::as_str).collect();
        columns.extend(axes.iter().map(|axis| self.run.column_name(axis.input)));
        let (mut labels, mut agrees) = (Vec::new(), true);
        for part in self.parts.within(&(self.done..self.done + points.len() as u64)) {
            self.run.scan_file(Table::Refined, part, &columns, |batch| {
                for (place, axis) in axes.iter().enumerate() {
                    let stored = batch.column(names.len() + place).as_primitive::<Float64Type>();
                    let mut pairs = stored.values().iter().zip(points.iter().skip(labels.len()));
                    agrees &= pairs.all(|(&value, it)| value == axis.value(it.position[place]));
                }
                self.criterion.encode(batch, &mut labels);
            })?;
        }
        match agrees && labels.len() == points.len() {
            true => Ok(labels),
            false => {
                Err(other_refinement(self.folder.dir(), "that this grid does not lead to", ""))
            }
        }
    }
}

/// The samples of one round, which are numbered from `first`.
struct Round<'a> {
    sweep: &'a Sweep,
    lattice: &'a Lattice,
    first: u64,
    points: &'a [LatticePoint],
    halving: Halving,
}

impl SampleSource for Round<'_> {
    const IS_DESIGN: bool = false;

    fn sweep(&self) -> &Sweep {
        self.sweep
    }

    fn format(&self, manifest: &Manifest) -> PartFormat {
        let Sweep { tables, spec, .. } = self.sweep;
        PartFormat::refined(tables, manifest, &spec.saved().0, self.halving.clone())
    }

    fn inputs(&self, runs: impl Iterator<Item = Range<u64>>) -> Result<Inputs, SpecError> {
        let points = runs.flatten().map(|number| self.points[(number - self.first) as usize]);
        self.lattice.inputs(&self.sweep.design, &points.collect::<Vec<_>>())
    }

    fn to_batches(&self, _first: u64, inputs: Inputs, rows: Rows) -> Vec<RecordBatch> {
        vec![self.sweep.tables.refined(inputs, rows, self.halving.level)]
    }
}

/// Those of `numbers` that are in no part, cut at the edges of blocks.
fn gaps_in(parts: &RefinedParts, numbers: &Range<u64>) -> Vec<Range<u64>> {
    let (mut gaps, mut next) = (Vec::new(), numbers.start);
    for part in parts.within(numbers).chain([&(numbers.end..numbers.end)]) {
        while next < part.start {
            let end = part.start.min((next + 1).next_multiple_of(BLOCK_SIZE));
            gaps.push(next..end);
            next = end;
        }
        next = part.end;
    }
    gaps
}

/// Fails unless `run` is a finished grid of a few axes.
fn lattice_of(run: &Run, sweep: &Sweep) -> Result<Lattice, Failure> {
    let refuse = |fault: &str| {
        Err(Failure::Usage(format!("{} cannot be refined: {fault}", run.dir().display())))
    };
    if sweep.design.draws().is_some_and(|draws| draws > 1) {
        return refuse(
            "it has random draws or a table of samples, which have no neighbours. Run it again \
             with grid axes alone",
        );
    } else if sweep.samples() > LARGEST_GRID {
        let most = grouped(LARGEST_GRID);
        return refuse(&format!("it has over {most} samples. Start from a coarser grid"));
    }
    let lattice = Lattice::new(&sweep.spec, &sweep.design);
    match lattice.axes.len() {
        0 => refuse("it has no grid axis. Give one, as in { from = 0, to = 1, points = 33 }"),
        axes if axes > MOST_AXES => refuse(&format!(
            "it has {axes} grid axes, and the most is {MOST_AXES}. Make the others constants or \
             short lists"
        )),
        _ if !run.is_complete() => refuse(&format!(
            "it is unfinished. Repeat `ecosweep run` first; `ecosweep summary {}` says what is \
             missing",
            shell_word(run.dir())
        )),
        _ => Ok(lattice),
    }
}

/// Fails if `parts` were added to another run, or for other labels than `by`.
fn check_ownership(dir: &Path, parts: &RefinedParts, by: &Option<String>) -> Result<(), Failure> {
    if !parts.foreign.is_empty() {
        return Err(other_refinement(dir, "of another run", ""));
    }
    match parts.sound.iter().map(|(_, halving)| &halving.by).find(|&found| found != by) {
        None => Ok(()),
        Some(None) => {
            Err(other_refinement(dir, "for the usual labels", "Leave out --by to add to them. "))
        }
        Some(Some(column)) => {
            let fix = format!("Give --by {} to add to them. ", shell_word(column));
            Err(other_refinement(dir, &format!("for `{column}`"), &fix))
        }
    }
}

fn other_refinement(dir: &Path, kind: &str, fix: &str) -> Failure {
    let table = dir.join(Table::Refined.name());
    Failure::Usage(format!("{} holds samples {kind}. {fix}--force replaces them.", table.display()))
}
