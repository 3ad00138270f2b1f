//! What a run folder holds and lacks, from the footers of its parts or from all their bytes.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;
use std::time::Duration;

use rayon::prelude::*;

use super::files::{names_in, remove};
use super::part::{Footer, part_start, part_starts};
use super::verify::{FileCondition, verify};
use super::{Manifest, Shard, StoreError, Table, Tally};

#[derive(Debug, Default)]
pub(crate) struct Inventory {
    /// The samples of each sound part, in order.
    pub(crate) parts: Vec<Range<u64>>,
    /// The samples in no sound part, in order, cut at the edges of blocks.
    pub(crate) gaps: Vec<Range<u64>>,
    pub(crate) damaged: DamagedParts,
    /// The parts that [`Self::verified`] could only decode, as they have no checksums.
    pub(crate) without_checksums: u64,
    pub(crate) tally: Tally,
}

/// For each part that is corrupt, lacks a table or overlaps another: its first sample, and the
/// table of the file at fault.
pub(crate) type DamagedParts = BTreeMap<u64, Table>;

impl Inventory {
    /// Looks at one shard's blocks, on the threads of the current pool.
    pub(crate) fn of(dir: &Path, manifest: &Manifest, shard: Shard) -> Result<Self, StoreError> {
        /// A part that another process is publishing lacks its side tables for a moment.
        const RECHECK_AFTER: Duration = Duration::from_millis(250);
        let inventory = Self::once(dir, manifest, shard, &DamagedParts::new())?;
        if inventory.damaged.is_empty() {
            return Ok(inventory);
        }
        std::thread::sleep(RECHECK_AFTER);
        Self::once(dir, manifest, shard, &DamagedParts::new())
    }

    /// The same, but reads every byte of the parts.
    pub(crate) fn verified(
        dir: &Path,
        manifest: &Manifest,
        shard: Shard,
    ) -> Result<Self, StoreError> {
        let mut inventory = Self::of(dir, manifest, shard)?;
        let check = |part: &Range<u64>| {
            let mut worst = (FileCondition::Sound, part.start, Table::Samples);
            for &table in &manifest.tables {
                let condition = verify(&table.part_path(dir, part.start))?;
                if condition > worst.0 {
                    worst = (condition, part.start, table);
                }
            }
            Ok(worst)
        };
        let found: Vec<_> =
            inventory.parts.par_iter().map(check).collect::<Result<_, StoreError>>()?;
        let having = |condition| found.iter().filter(move |part| part.0 == condition);
        let corrupt: DamagedParts =
            having(FileCondition::Damaged).map(|part| (part.1, part.2)).collect();
        if !corrupt.is_empty() {
            inventory = Self::once(dir, manifest, shard, &corrupt)?;
        }
        inventory.without_checksums = having(FileCondition::Decodes).count() as u64;
        Ok(inventory)
    }

    fn once(
        dir: &Path,
        manifest: &Manifest,
        shard: Shard,
        corrupt: &DamagedParts,
    ) -> Result<Self, StoreError> {
        let mut starts = Vec::new();
        for &table in &manifest.tables {
            starts.extend(part_starts(dir, table)?);
        }
        starts.sort_unstable();
        starts.dedup();
        let layout = manifest.layout();
        let within = |block: &Range<u64>| {
            let before = |edge: u64| starts.partition_point(|&start| start < edge);
            &starts[before(block.start)..before(block.end)]
        };
        if let Some(&stray) = starts.last().filter(|&&start| start >= layout.samples) {
            return Err(foreign(dir, stray, "belongs to another run"));
        }
        let blocks: Vec<Range<u64>> = layout.blocks_of(shard).map(|i| layout.block(i)).collect();
        let inventories =
            blocks.par_iter().map(|b| Self::of_block(dir, manifest, b, within(b), corrupt));
        inventories.try_reduce(Self::default, |mut all, more| {
            all.parts.extend(more.parts);
            all.gaps.extend(more.gaps);
            all.damaged.extend(more.damaged);
            all.tally.merge(more.tally);
            Ok(all)
        })
    }

    fn of_block(
        dir: &Path,
        manifest: &Manifest,
        block: &Range<u64>,
        starts: &[u64],
        corrupt: &DamagedParts,
    ) -> Result<Self, StoreError> {
        let mut inventory = Self::default();
        let mut next = block.start;
        for &start in starts {
            let footer = match corrupt.get(&start) {
                Some(&table) => Err(table),
                None => sound_footer(dir, manifest, start)?,
            };
            match footer {
                Ok(Footer { end, tally: Some(tally), .. })
                    if start >= next && end <= block.end && tally.samples == end - start =>
                {
                    inventory.gaps.extend((start > next).then_some(next..start));
                    inventory.parts.push(start..end);
                    inventory.tally.merge(tally);
                    next = end;
                }
                other => {
                    inventory.damaged.insert(start, other.err().unwrap_or(Table::Samples));
                }
            }
        }
        inventory.gaps.extend((block.end > next).then_some(next..block.end));
        Ok(inventory)
    }

    pub(crate) fn missing(&self) -> u64 {
        self.gaps.iter().map(|gap| gap.end - gap.start).sum()
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.gaps.is_empty() && self.damaged.is_empty()
    }

    /// Deletes the damaged parts, whose samples already count as gaps.
    pub(crate) fn remove_damaged(&self, dir: &Path) -> Result<(), StoreError> {
        // `samples` goes last, because its absence lets another process write the part again.
        let files =
            |&start| Table::OF_DESIGN.into_iter().rev().map(move |t| t.part_path(dir, start));
        self.damaged.keys().flat_map(files).try_for_each(|path| remove(&path))
    }

    /// Whether every block has been begun. A listing tells, so a shard that ends early is spared
    /// reading all the other shards' footers.
    pub(crate) fn may_be_complete(dir: &Path, manifest: &Manifest) -> Result<bool, StoreError> {
        let (starts, layout) = (part_starts(dir, Table::Samples)?, manifest.layout());
        Ok((0..layout.blocks()).all(|i| starts.binary_search(&layout.block(i).start).is_ok()))
    }
}

/// The files among the parts that are none of them, such as a sync tool's conflicted copies. Other
/// programs would read their rows too. Hidden files are left out, as pandas and our globs skip them.
pub(crate) fn stray_files(dir: &Path, manifest: &Manifest) -> Result<Vec<String>, StoreError> {
    let mut strays = Vec::new();
    // Until it has a part, a folder of this name is the user's own.
    let refined = part_starts(dir, Table::Refined)?.first().map(|_| Table::Refined);
    for table in manifest.tables.iter().chain(&refined).map(|table| table.name()) {
        let names = names_in(&dir.join(table))?.into_iter();
        let names = names.filter(|name| !name.starts_with('.') && part_start(name).is_none());
        strays.extend(names.map(|name| format!("{table}/{name}")));
    }
    strays.sort();
    Ok(strays)
}

/// The footer in `samples` of a part whose files are all whole and agree, or else the table at fault.
fn sound_footer(
    dir: &Path,
    manifest: &Manifest,
    start: u64,
) -> Result<Result<Footer, Table>, StoreError> {
    let mut samples: Option<Footer> = None;
    for &table in &manifest.tables {
        let Some(footer) = Footer::read(&table.part_path(dir, start))? else {
            return Ok(Err(table));
        };
        if footer.fingerprint != manifest.fingerprint {
            return Err(foreign(dir, start, "belongs to another run"));
        }
        if footer.numerics != manifest.numerics {
            return Err(foreign(dir, start, "is from a release whose numbers may differ"));
        }
        let end = footer.end;
        if footer.start != start || end <= start || samples.get_or_insert(footer).end != end {
            return Ok(Err(table));
        }
    }
    Ok(samples.ok_or(Table::Samples))
}

fn foreign(dir: &Path, start: u64, fault: &str) -> StoreError {
    let mut paths = Table::OF_DESIGN.iter().map(|table| table.part_path(dir, start));
    let path = paths.find(|path| path.exists()).unwrap_or_else(|| dir.into());
    StoreError::Refused(format!(
        "{} {fault}. Move it away, or start again with `ecosweep run --force`.",
        path.display()
    ))
}
