//! `run.json`: which run a folder holds.

use std::collections::{HashMap, HashSet};
use std::io::ErrorKind;
use std::path::Path;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{AtPath, BlockLayout, FORMAT_VERSION, StoreError, Table, Tables};
use crate::sampling::Design;
use crate::spec::{Spec, identity};

pub(super) const MANIFEST_FILE: &str = "run.json";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Manifest {
    /// The key also tells this file from another program's `run.json`.
    #[serde(rename = "ecosweep_format")]
    pub(super) format: u32,
    /// The release that started the run.
    pub(super) version: String,
    /// The `NUMERICS_VERSION` of that release.
    pub(crate) numerics: u32,
    /// A hash of `identity`, which every part repeats.
    pub(crate) fingerprint: String,
    pub(crate) samples: u64,
    pub(super) block_size: u64,
    pub(super) draws: Option<u64>,
    pub(super) random: bool,
    pub(crate) tables: Vec<Table>,
    /// The copies of the spec's tables, relative to the folder.
    pub(super) inputs: Vec<String>,
    /// Everything in the spec that affects a row.
    pub(super) identity: Vec<(String, String)>,
}

impl Manifest {
    pub(crate) fn new(spec: &Spec, design: &Design, tables: &Tables, numerics: u32) -> Self {
        let identity = identity(spec);
        let digest = Sha256::digest(serde_json::json!(identity).to_string());
        Self {
            format: FORMAT_VERSION,
            version: env!("CARGO_PKG_VERSION").into(),
            numerics,
            fingerprint: digest[..16].iter().map(|byte| format!("{byte:02x}")).collect(),
            samples: design.len(),
            block_size: BlockLayout::new(design.len()).block_size,
            draws: design.draws(),
            random: design.is_random(),
            tables: tables.schemas().iter().map(|(table, _)| *table).collect(),
            inputs: spec.saved().1.into_iter().map(|(name, _)| name).collect(),
            identity,
        }
    }

    /// The manifest of a folder that must hold a run.
    pub(crate) fn of(dir: &Path) -> Result<Self, StoreError> {
        Self::read(dir)?.ok_or_else(|| {
            let parent = dir.parent().filter(|parent| !parent.as_os_str().is_empty());
            let parent = parent.filter(|parent| parent.join(MANIFEST_FILE).is_file());
            let hint = match parent {
                _ if !dir.exists() => "it does not exist".into(),
                Some(parent) => format!("did you mean {}?", parent.display()),
                None if dir.join(Table::Samples.name()).is_dir() => format!(
                    "its {MANIFEST_FILE} is missing or damaged. Repeat `ecosweep run` to restore it"
                ),
                None => "give the folder that `ecosweep run` wrote, such as results/NAME".into(),
            };
            StoreError::Refused(format!("{} is not a run folder: {hint}", dir.display()))
        })
    }

    /// Nothing if the file is absent, damaged or another program's.
    pub(super) fn read(dir: &Path) -> Result<Option<Self>, StoreError> {
        let bytes = Self::bytes_in(dir)?;
        let json: serde_json::Value = serde_json::from_slice(&bytes).unwrap_or_default();
        if let Some(format) =
            json["ecosweep_format"].as_u64().filter(|&f| f > FORMAT_VERSION.into())
        {
            return Err(StoreError::Refused(format!(
                "{} has format {format}, and this ecosweep knows only format {FORMAT_VERSION}: \
                 install a newer release",
                dir.display()
            )));
        }
        let usable = |it: &Self| {
            it.samples > 0 && it.block_size > 0 && it.tables.first() == Some(&Table::Samples)
        };
        Ok(serde_json::from_value(json).ok().filter(usable))
    }

    /// Whether `dir` still has a manifest with this fingerprint.
    pub(super) fn is_in(&self, dir: &Path) -> Result<bool, StoreError> {
        /// This is asked for every part, and the rest can be long.
        #[derive(Deserialize)]
        struct Head {
            fingerprint: String,
        }
        let found = serde_json::from_slice::<Head>(&Self::bytes_in(dir)?);
        Ok(found.is_ok_and(|it| it.fingerprint == self.fingerprint))
    }

    /// Empty if there is none.
    fn bytes_in(dir: &Path) -> Result<Vec<u8>, StoreError> {
        let path = dir.join(MANIFEST_FILE);
        match std::fs::read(&path) {
            Err(e) if matches!(e.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
                Ok(vec![])
            }
            bytes => bytes.reading(&path),
        }
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        format!("{:#}\n", serde_json::json!(self)).into_bytes()
    }

    pub(crate) fn layout(&self) -> BlockLayout {
        BlockLayout { samples: self.samples, block_size: self.block_size }
    }

    /// One line for each thing that `new` says otherwise.
    pub(super) fn differences(&self, new: &Self) -> Vec<String> {
        /// Longer values, such as equations, get a line each.
        const SHORT: usize = 60;
        let before: HashMap<_, _> = self.identity.iter().map(|(k, v)| (k, v)).collect();
        let kept: HashSet<_> = new.identity.iter().map(|(key, _)| key).collect();
        let changed = new.identity.iter().filter_map(|(key, now)| match before.get(key) {
            Some(&was) if was == now => None,
            Some(was) if was.len() + now.len() > SHORT => {
                Some(format!("{key}:\n    was {}\n    now {}", clipped(was), clipped(now)))
            }
            Some(was) => Some(format!("{key}: was {was}, now {now}")),
            None => Some(format!("{key}: was not set, now {}", clipped(now))),
        });
        let removed = self.identity.iter().filter(|(key, _)| !kept.contains(key));
        let removed = removed.map(|(key, was)| format!("{key}: was {}, now not set", clipped(was)));
        let mut lines: Vec<String> = changed.chain(removed).collect();
        if lines.is_empty() && self.fingerprint != new.fingerprint {
            lines.push("the order of the equations or values".into());
        }
        lines
    }
}

fn clipped(value: &str) -> String {
    const LONGEST_VALUE: usize = 200;
    match value.char_indices().nth(LONGEST_VALUE) {
        Some((end, _)) => format!("{}…", &value[..end]),
        None => value.into(),
    }
}
