//! Puts finished batches in order, into parts, and has the parts published.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::schedule::Batch;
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

pub(super) struct Assembler<'a> {
    folder: &'a Folder,
    format: &'a PartFormat,
    chains: Vec<Mutex<Chain>>,
    /// A gap's parts all go to one publisher, which keeps them in order.
    publishers: Vec<SyncSender<(usize, SealedPart)>>,
}

/// Publishes parts until its [`Assembler`] is dropped.
pub(super) struct Publisher(Receiver<(usize, SealedPart)>);

impl<'a> Assembler<'a> {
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
        batch: &Batch,
        groups: Vec<RowGroup>,
        tally: Tally,
    ) -> Result<(), StoreError> {
        self.advance(batch.gap, |chain| {
            chain.early.insert(batch.samples.start, (groups, tally));
            while let Some((groups, tally)) = chain.early.remove(&chain.rest.start) {
                let mut part = match chain.open.take() {
                    Some(part) => part,
                    None => self.format.open(self.folder.dir(), chain.rest.start)?,
                };
                chain.rest.start += tally.samples;
                part.append(groups, tally)?;
                chain.open = Some(part);
            }
            if chain.rest.is_empty() { self.seal(batch.gap, chain) } else { Ok(()) }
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
