//! Takes a folder for a run, adds parts to it, and clears it. Touches no file that is not ours.

use std::fs;
use std::path::{Component, Path, PathBuf};
use std::sync::Once;

use super::files::{claim_file, free_space, is_draft, names_in, remove, sync, write_file};
use super::manifest::MANIFEST_FILE;
use super::part::{Footer, part_starts};
use super::{
    AtPath, BIFURCATIONS_FILE, BlockLayout, Inventory, Manifest, PLOT_FILE, SPEC_FILE,
    SUMMARY_FILE, SealedPart, Shard, StoreError, Table,
};
use crate::spec::Spec;

/// What is made from the parts, and goes out of date with them.
const DERIVED_FILES: [&str; 3] = [SUMMARY_FILE, PLOT_FILE, BIFURCATIONS_FILE];
/// A refusal lists this many differences.
const DIFFERENCES_SHOWN: usize = 12;

/// A folder that has been looked at, and may be written once [`Folder::prepare`] has run.
pub(crate) struct Folder {
    dir: PathBuf,
    manifest: Manifest,
    /// The `NUMERICS_VERSION` of the rows that this process would add.
    numerics: u32,
    /// The folder holds a run that `--force` allows to be deleted.
    to_clear: bool,
    manifest_synced: Once,
}

/// What became of a part.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Published {
    /// It is in the folder, or another process has published the same samples.
    Yes,
    /// Another process got there first with a part that ends elsewhere.
    Overtaken,
}

impl Folder {
    /// Decides whether the run of `wanted` may use `dir`. Writes nothing.
    pub(crate) fn examine(
        dir: &Path,
        wanted: &Manifest,
        shard: Shard,
        force: bool,
    ) -> Result<Self, StoreError> {
        let folder = Self::decide(dir, wanted, shard, force)?;
        folder.protect_user_files(wanted)?;
        Ok(folder)
    }

    /// Decides whether samples of `wanted` may be added between those of the finished run in `dir`.
    pub(crate) fn to_refine(dir: &Path, wanted: &Manifest) -> Result<Self, StoreError> {
        let (found, table) = (Manifest::of(dir)?, dir.join(Table::Refined.name()));
        if found.numerics != wanted.numerics {
            let fault = format!(
                "was made by ecosweep {}, whose numbers may differ from this release's. Repeat \
                 `ecosweep run` with --force, or into another folder, and refine that.",
                found.version
            );
            return Err(refusal(dir, &fault));
        } else if let Some(difference) = found.differences(wanted).first() {
            let fault = format!("has been changed since the run. Undo this:\n  {difference}");
            return Err(refusal(&dir.join(SPEC_FILE), &fault));
        } else if table.symlink_metadata().is_ok() && !table.is_dir() {
            return Err(refusal(&table, "is a file, and the new samples need its name. Move it."));
        }
        Self::decide(dir, wanted, Shard::WHOLE, false)
    }

    /// Decides what becomes of the run that `dir` holds, if any.
    fn decide(
        dir: &Path,
        wanted: &Manifest,
        shard: Shard,
        force: bool,
    ) -> Result<Self, StoreError> {
        if dir.exists() && !dir.is_dir() {
            return Err(refusal(dir, "is a file. Choose a folder with -o."));
        }
        let mut folder = Self {
            dir: dir.into(),
            manifest: wanted.clone(),
            numerics: wanted.numerics,
            to_clear: false,
            manifest_synced: Once::new(),
        };
        let Some(found) = folder.existing_manifest()? else {
            folder.to_clear = force && !folder.part_files()?.is_empty();
            if !folder.to_clear {
                folder.fit_layout_to_parts()?;
            }
            return Ok(folder);
        };
        let differences = found.differences(wanted);
        let same_numbers = found.numerics == wanted.numerics;
        // Shards that all carry --force must not delete each other's work.
        let is_other = !differences.is_empty() || !same_numbers;
        folder.to_clear = force && (shard == Shard::WHOLE || is_other);
        if folder.to_clear {
            return Ok(folder);
        }
        if !differences.is_empty() {
            return Err(another_run(dir, &differences));
        }
        if !same_numbers && !Inventory::of(dir, &found, Shard::WHOLE)?.is_complete() {
            let fault = format!(
                "was begun by ecosweep {}, whose numbers may differ from this release's. Finish \
                 it with that release, or start again with --force.",
                found.version
            );
            return Err(refusal(dir, &fault));
        }
        folder.manifest = found;
        Ok(folder)
    }

    /// For a folder that may have lost its manifest, and with it the size of a block.
    fn fit_layout_to_parts(&mut self) -> Result<(), StoreError> {
        let layout = self.manifest.layout();
        let Some(joined) = layout.joined() else { return Ok(()) };
        for start in part_starts(&self.dir, Table::Samples)? {
            let footer = Footer::read(&Table::Samples.part_path(&self.dir, start))?;
            if footer.is_some_and(|it| it.end > layout.block(layout.block_of(start)).end) {
                self.set_layout(joined);
                break;
            }
        }
        Ok(())
    }

    /// The manifest in the folder. Without one, makes sure that the run would overwrite nothing
    /// of the user's.
    fn existing_manifest(&self) -> Result<Option<Manifest>, StoreError> {
        if let Some(found) = Manifest::read(&self.dir)? {
            return Ok(Some(found));
        }
        // A folder that has lost its manifest is still known by its parts, and the inventory checks
        // which run they belong to. A power cut can leave the manifest empty.
        let manifest = fs::metadata(self.dir.join(MANIFEST_FILE));
        let mut ours = manifest.is_ok_and(|file| file.len() == 0);
        for start in part_starts(&self.dir, Table::Samples)? {
            ours = ours || Footer::read(&Table::Samples.part_path(&self.dir, start))?.is_some();
        }
        if ours {
            return Ok(None);
        }
        let files = [MANIFEST_FILE, SPEC_FILE].into_iter().chain(DERIVED_FILES);
        let files = files.chain(self.manifest.inputs.iter().map(String::as_str));
        let mut clashes: Vec<&str> = files.filter(|name| self.dir.join(name).exists()).collect();
        for table in &self.manifest.tables {
            let path = self.dir.join(table.name());
            if path.is_file() || !names_in(&path)?.is_empty() {
                clashes.push(table.name());
            }
        }
        // A shard that started at the same moment writes its manifest before anything else.
        match Manifest::read(&self.dir)? {
            None if !clashes.is_empty() => {
                let fault = format!(
                    "is not a run folder, and a run would overwrite its {}. Choose another \
                     folder with -o: not even --force removes what ecosweep did not write.",
                    clashes.join(", ")
                );
                Err(refusal(&self.dir, &fault))
            }
            found => Ok(found),
        }
    }

    /// A run folder may hold files of the user's under names that only the wanted run needs.
    fn protect_user_files(&self, wanted: &Manifest) -> Result<(), StoreError> {
        let exists = |name: &&str| self.dir.join(name).symlink_metadata().is_ok();
        let inputs = || wanted.inputs.iter().map(String::as_str);
        let mut clashes: Vec<&str> = inputs().filter(exists).collect();
        if !clashes.is_empty() {
            // Read second, because a shard that started meanwhile writes its manifest first.
            let own = self.own_inputs()?;
            clashes.retain(|name| !own.iter().any(|own| own == name));
        }
        let folders = inputs().filter_map(|name| Some(name.rsplit_once('/')?.0));
        let folders = folders.chain(wanted.tables.iter().map(|table| table.name()));
        clashes.extend(folders.filter(|name| exists(name) && !self.dir.join(name).is_dir()));
        clashes.dedup();
        if clashes.is_empty() {
            return Ok(());
        }
        let fault = format!(
            "holds more than a run, and this run would overwrite its {}. Move that away, or choose \
             another folder with -o: not even --force removes what ecosweep did not write.",
            clashes.join(", ")
        );
        Err(refusal(&self.dir, &fault))
    }

    /// The copies of tables that the run in the folder made. Its spec tells too, as the manifest may
    /// be lost, or older than a change from a CSV file to a workbook of the same values.
    fn own_inputs(&self) -> Result<Vec<String>, StoreError> {
        let listed = Manifest::read(&self.dir)?.into_iter().flat_map(|manifest| manifest.inputs);
        let files = Spec::load_saved(self.dir.join(SPEC_FILE)).map(|spec| spec.saved().1);
        Ok(listed.chain(files.into_iter().flatten().map(|(name, _)| name)).collect())
    }

    pub(crate) fn dir(&self) -> &Path {
        &self.dir
    }

    pub(crate) fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    /// Whether the run has yet to be given its blocks.
    pub(crate) fn is_new(&self) -> bool {
        self.to_clear || !self.dir.join(MANIFEST_FILE).exists()
    }

    /// For a folder that [is new](Self::is_new).
    pub(crate) fn set_layout(&mut self, layout: BlockLayout) {
        self.manifest.block_size = layout.block_size;
    }

    /// What a shard has done and has yet to do.
    pub(crate) fn inventory(&self, shard: Shard) -> Result<Inventory, StoreError> {
        if self.to_clear {
            let layout = self.manifest.layout();
            let gaps = layout.blocks_of(shard).map(|block| layout.block(block)).collect();
            return Ok(Inventory { gaps, ..Inventory::default() });
        }
        Inventory::of(&self.dir, &self.manifest, shard)
    }

    /// The same, from every byte of the parts.
    pub(crate) fn verified_inventory(&self, shard: Shard) -> Result<Inventory, StoreError> {
        if self.to_clear {
            return self.inventory(shard);
        }
        let inventory = Inventory::verified(&self.dir, &self.manifest, shard)?;
        match inventory.damaged.first_key_value() {
            Some((&start, table)) if self.numerics != self.manifest.numerics => Err(refusal(
                &table.part_path(&self.dir, start),
                &format!(
                    "is damaged, and was made by ecosweep {}, whose numbers may differ from this \
                     release's. Delete it and run that release, or start again with --force.",
                    self.manifest.version
                ),
            )),
            _ => Ok(inventory),
        }
    }

    /// The bytes free for new parts, if the system tells. Those of a run to be cleared count.
    pub(crate) fn room(&self) -> Option<u64> {
        let free = free_space(&self.dir)?;
        let parts = if self.to_clear { self.part_files().ok()? } else { Vec::new() };
        Some(free + parts.iter().filter_map(|part| Some(part.metadata().ok()?.len())).sum::<u64>())
    }

    fn part_files(&self) -> Result<Vec<PathBuf>, StoreError> {
        let mut files = Vec::new();
        for table in Table::all() {
            let starts = part_starts(&self.dir, table)?;
            files.extend(starts.into_iter().map(|start| table.part_path(&self.dir, start)));
        }
        Ok(files)
    }

    /// Makes the folder this run's, and saves the spec in it.
    pub(crate) fn prepare(&mut self, spec: &Spec) -> Result<(), StoreError> {
        fs::create_dir_all(&self.dir).writing(&self.dir)?;
        let (path, bytes) = (self.dir.join(MANIFEST_FILE), self.manifest.to_bytes());
        if std::mem::take(&mut self.to_clear) {
            self.clear()?;
            write_file(&path, &bytes)?;
        } else if path.exists() || !claim_file(&path, &bytes)? {
            match Manifest::read(&self.dir)?.map(|it| (it.differences(&self.manifest), it)) {
                None => write_file(&path, &bytes)?,
                // Of processes that start together, the first chooses the blocks for all.
                Some((differences, found)) if differences.is_empty() => {
                    self.manifest.block_size = found.block_size;
                }
                Some((differences, _)) => return Err(another_run(&self.dir, &differences)),
            }
        }
        self.manifest.tables.iter().try_for_each(|&table| self.create_table(table))?;
        let (text, inputs) = spec.saved();
        for (name, bytes) in inputs {
            self.refresh(&name, &bytes)?;
        }
        // A new title or [plot] table changes no row, but it does change the picture.
        if self.refresh(SPEC_FILE, text.as_bytes())? {
            remove(&self.dir.join(PLOT_FILE))?;
        }
        Ok(())
    }

    pub(crate) fn create_table(&self, table: Table) -> Result<(), StoreError> {
        let path = self.dir.join(table.name());
        fs::create_dir_all(&path).writing(&path)
    }

    /// Writes a file unless it already holds `bytes`, and says whether it did.
    pub(crate) fn refresh(&self, name: &str, bytes: &[u8]) -> Result<bool, StoreError> {
        let path = self.dir.join(name);
        if fs::read(&path).is_ok_and(|found| found == bytes) {
            return Ok(false);
        }
        let parent = path.parent().unwrap_or(&self.dir);
        fs::create_dir_all(parent).writing(parent)?;
        write_file(&path, bytes).map(|()| true)
    }

    /// Leaves the old manifest, so that the folder is still known as ours after a crash.
    fn clear(&self) -> Result<(), StoreError> {
        let inputs = self.own_inputs()?;
        let is_inside = |name: &&String| {
            Path::new(name).components().all(|step| matches!(step, Component::Normal(_)))
        };
        let mut files: Vec<_> = inputs.iter().filter(is_inside).map(|n| self.dir.join(n)).collect();
        files.extend(self.part_files()?);
        files.extend(DERIVED_FILES.map(|name| self.dir.join(name)));
        files.iter().try_for_each(|path| remove(path))?;
        for name in Table::all().map(Table::name).chain(["inputs"]) {
            // This fails, as it should, if the user keeps a file there.
            let _ = fs::remove_dir(self.dir.join(name));
        }
        self.remove_drafts()
    }

    /// Removes the summary, which would claim that a run with gaps is complete.
    pub(crate) fn mark_unfinished(&self) -> Result<(), StoreError> {
        remove(&self.dir.join(SUMMARY_FILE))
    }

    /// Removes what killed processes left. No part can be needed any more when this is called.
    pub(crate) fn remove_drafts(&self) -> Result<(), StoreError> {
        let mut drafts = names_in(&self.dir)?.into_iter().filter(|name| is_draft(name));
        drafts.try_for_each(|name| remove(&self.dir.join(name)))
    }

    /// Adds a part, durably. The part before it in its block must have been published.
    pub(crate) fn publish(&self, part: SealedPart) -> Result<Published, StoreError> {
        part.sync()?;
        // Here rather than in `prepare`, where every thread would wait for it.
        self.manifest_synced.call_once(|| {
            [MANIFEST_FILE, SPEC_FILE].iter().for_each(|name| sync(&self.dir.join(name)));
        });
        if !self.manifest.is_in(&self.dir)? {
            return Err(refusal(&self.dir, "was removed or taken by another run meanwhile."));
        }
        let (samples, path) = (part.samples.clone(), part.path().to_owned());
        if part.claim()? {
            return Ok(Published::Yes);
        }
        let winner = Footer::read(&path)?;
        let is_same = winner.is_some_and(|footer| footer.end == samples.end);
        Ok(if is_same { Published::Yes } else { Published::Overtaken })
    }

    /// Makes the names of the published parts survive a power cut.
    pub(crate) fn sync_names(&self) {
        Table::all().for_each(|table| sync(&self.dir.join(table.name())));
        sync(&self.dir);
    }
}

fn refusal(dir: &Path, fault: &str) -> StoreError {
    StoreError::Refused(format!("{} {fault}", dir.display()))
}

fn another_run(dir: &Path, differences: &[String]) -> StoreError {
    let mut lines: Vec<String> = differences.iter().take(DIFFERENCES_SHOWN).cloned().collect();
    if differences.len() > lines.len() {
        lines.push(format!("and {} more", differences.len() - lines.len()));
    }
    let fault = format!(
        "holds another run. What differs:\n  {}\nChoose another folder with -o, or replace that \
         run with --force.",
        lines.join("\n  ")
    );
    refusal(dir, &fault)
}
