//! Puts finished batches in order, into parts, and has the parts published.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::schedule::SampleRange;
use crate::store::{
    Folder, OpenPart, PartFormat, Published, RowGroup, SealedPart, StoreError, Tally,
};

/// Threads that wait for the disk in the workers' place. Several let it merge their flushes.
const PUBLISHERS: usize = 8;
/// Parts that may wait for each publisher before workers do. Each holds a file open, but no rows.
const BACKLOG: usize = 8;
/// How often a publisher flushes the folder's own entries.
const NAME_SYNC: Duration = Duration::from_secs(1);

/// The parts that fill one gap. Each starts where the one before it ended.
struct Chain {
    /// The samples that are not yet in a part.
    rest: Range<u64>,
    /// Batches that finished before an earlier one, by their first sample.
    early: BTreeMap<u64, (Vec<RowGroup>, Tally)>,
    open: Option<OpenPart>,
    /// A write failed, so the rest must wait for the next run.
    broken: bool,
}

pub(super) struct PartAssembler<'a> {
    folder: &'a Folder,
    format: &'a PartFormat,
    chains: Vec<Mutex<Chain>>,
    /// A gap's parts all go to one publisher, which keeps them in order.
    publishers: Vec<SyncSender<(usize, SealedPart)>>,
}

/// Publishes parts until its [`PartAssembler`] is dropped.
pub(super) struct Publisher(Receiver<(usize, SealedPart)>);

impl<'a> PartAssembler<'a> {
    pub(super) fn new(
        folder: &'a Folder,
        format: &'a PartFormat,
        gaps: &[Range<u64>],
    ) -> (Self, Vec<Publisher>) {
        let chain = |rest| Chain { rest, early: BTreeMap::new(), open: None, broken: false };
        let chains = gaps.iter().cloned().map(chain).map(Mutex::new).collect();
        let channels = (0..PUBLISHERS.min(gaps.len())).map(|_| sync_channel(BACKLOG));
        let (publishers, ends) = channels.map(|(send, receive)| (send, Publisher(receive))).unzip();
        (Self { folder, format, chains, publishers }, ends)
    }

    pub(super) fn add(
        &self,
        range: &SampleRange,
        groups: Vec<RowGroup>,
        tally: Tally,
    ) -> Result<(), StoreError> {
        self.advance(range.gap, |chain| {
            chain.early.insert(range.samples.start, (groups, tally));
            while let Some((groups, tally)) = chain.early.remove(&chain.rest.start) {
                let mut part = match chain.open.take() {
                    Some(part) => part,
                    None => self.format.open(self.folder.dir(), chain.rest.start)?,
                };
                chain.rest.start += tally.samples;
                part.append(groups, tally)?;
                chain.open = Some(part);
            }
            if chain.rest.is_empty() { self.seal(range.gap, chain) } else { Ok(()) }
        })
    }

    /// Ends every growing part where it stands, so that a crash cannot take its rows.
    pub(super) fn checkpoint(&self) -> Result<(), StoreError> {
        let seal = |gap| self.advance(gap, |chain| self.seal(gap, chain));
        (0..self.chains.len()).map(seal).fold(Ok(()), Result::and)
    }

    fn advance(
        &self,
        gap: usize,
        step: impl FnOnce(&mut Chain) -> Result<(), StoreError>,
    ) -> Result<(), StoreError> {
        let mut chain = lock(&self.chains[gap]);
        if chain.broken {
            return Ok(());
        }
        step(&mut chain).inspect_err(|_| chain.broken = true)
    }

    fn seal(&self, gap: usize, chain: &mut Chain) -> Result<(), StoreError> {
        if let Some(part) = chain.open.take() {
            // A publisher that has gone has an error of its own to report.
            let _ = self.publishers[gap % self.publishers.len()].send((gap, part.seal()?));
        }
        Ok(())
    }
}

impl Publisher {
    pub(super) fn run(self, folder: &Folder) -> Result<(), StoreError> {
        // Once another process has cut a gap differently, our later parts could overlap its own.
        let mut overtaken = HashSet::new();
        let mut synced = Instant::now();
        for (gap, part) in self.0 {
            if !overtaken.contains(&gap) && folder.publish(part)? == Published::Overtaken {
                overtaken.insert(gap);
            }
            if synced.elapsed() > NAME_SYNC {
                folder.sync_names();
                synced = Instant::now();
            }
        }
        Ok(())
    }
}

/// A panic on one thread is raised when the pool ends. Until then the others save what they can.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rows::Rows;
    use crate::spec::Spec;
    use crate::store::{Encoder, Shard};
    use crate::sweep::Sweep;

    /// Acts as a process that found samples 0 to 100 missing, with a checkpoint after each batch.
    fn store(sweep: &Sweep, folder: &Folder, batches: &[(u64, u64)]) {
        let format = PartFormat::new(&sweep.tables, folder.manifest(), "");
        let (assembler, publishers) =
            PartAssembler::new(folder, &format, std::slice::from_ref(&(0..100)));
        for &(start, end) in batches {
            let inputs = sweep.design.inputs(start..end).unwrap();
            let rows = Rows::blank(inputs.len, 1, false);
            let tally = Tally::of(&sweep.tables, start, &rows, None);
            let groups =
                format.encode(&mut Encoder::new(), &sweep.tables.batches(start, inputs, rows));
            assembler.add(&SampleRange { gap: 0, samples: start..end }, groups, tally).unwrap();
            assembler.checkpoint().unwrap();
        }
        drop(assembler);
        publishers.into_iter().for_each(|publisher| publisher.run(folder).unwrap());
    }

    #[test]
    fn processes_that_cut_a_block_differently_never_overlap() {
        let text = "equations = \"x' = -r*x\"\ninitial.x = 1\n\
                    parameters.r = { from = 1, to = 2, points = 100 }";
        let sweep = Sweep::new(Spec::parse(text, &[]).unwrap());
        let dir = tempfile::tempdir().unwrap();
        let mut folder =
            Folder::examine(dir.path(), &sweep.manifest(), Shard::WHOLE, false).unwrap();
        folder.prepare(&sweep.spec).unwrap();

        // The batch from 90 has no predecessor, so it is not saved.
        store(&sweep, &folder, &[(10, 30), (0, 10), (30, 60), (90, 100)]);
        // This one agrees on the first part, and is overtaken on the second.
        store(&sweep, &folder, &[(0, 30), (30, 50), (50, 100)]);
        // This one agrees on both, and carries on.
        store(&sweep, &folder, &[(0, 30), (30, 60), (60, 100)]);
        let inventory = folder.inventory(Shard::WHOLE).unwrap();
        assert_eq!(inventory.parts, [0..30, 30..60, 60..100]);
        assert!(inventory.is_complete());
    }
}
