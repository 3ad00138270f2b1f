//! The counts of a run, as `summary.json` holds them.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use serde::{Serialize, Serializer};

use super::{Inventory, Manifest, RefinedParts, Shard, StoreError, Table, stray_files};
use crate::rows::{Outcome, Reason};

/// The normal quantile of a two-sided 95% interval.
const Z_95: f64 = 1.959_963_984_540_054;

#[derive(Debug, Serialize)]
pub(crate) struct Summary {
    format: u32,
    version: String,
    pub(crate) complete: bool,
    /// In the whole design.
    pub(crate) samples: u64,
    pub(crate) done: u64,
    pub(crate) missing: u64,
    /// The first and last sample of each missing range.
    pub(crate) missing_ranges: Vec<[u64; 2]>,
    pub(crate) damaged_parts: Vec<String>,
    /// This and the next two are what a command found just now, so `summary.json` lacks them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) stray_files: Vec<String>,
    /// With `--verify`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) parts_without_checksums: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) refined: Option<RefinedSummary>,
    pub(crate) draws: Option<u64>,
    /// Samples by outcome.
    #[serde(serialize_with = "as_object")]
    outcomes: Vec<(String, u64)>,
    /// By outcome, then from the commonest survivors to the rarest.
    pub(crate) fates: Vec<FateShare>,
    /// Empty when there are too many to count.
    pub(crate) stable_states: Vec<States>,
    pub(crate) reasons: Vec<Unresolved>,
    pub(crate) reduced_step: u64,
}

/// The samples that `ecosweep refine` has added. No other count includes them.
#[derive(Debug, Serialize)]
pub(crate) struct RefinedSummary {
    pub(crate) levels: u32,
    pub(crate) samples: u64,
    pub(crate) damaged_parts: Vec<String>,
}

#[derive(Debug, Serialize)]
pub(crate) struct FateShare {
    pub(crate) outcome: String,
    /// Nothing for an outcome that has no survivors, or too many sets of them to count.
    pub(crate) survivors: Option<String>,
    #[serde(flatten)]
    pub(crate) share: Share,
}

#[derive(Debug, Serialize)]
pub(crate) struct States {
    pub(crate) stable_states: String,
    #[serde(flatten)]
    pub(crate) share: Share,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Share {
    pub(crate) count: u64,
    /// Of the samples that are done.
    pub(crate) fraction: f64,
    /// A 95% confidence interval, for a random design.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) interval: Option<[f64; 2]>,
}

/// The `undecided` or `failed` samples that share a reason.
#[derive(Debug, Serialize)]
pub(crate) struct Unresolved {
    pub(crate) reason: String,
    pub(crate) count: u64,
    pub(crate) first_sample: u64,
    pub(crate) largest_t_end: Option<f64>,
    /// Nothing for a reason that only a later release knows.
    pub(crate) advice: Option<&'static str>,
}

impl Summary {
    /// Of the run in `dir`, finished or not. Reads only footers, unless it is to `verify`.
    pub(crate) fn of(dir: &Path, verify: bool) -> Result<Self, StoreError> {
        let manifest = Manifest::of(dir)?;
        let take = if verify { Inventory::verified } else { Inventory::of };
        let inventory = take(dir, &manifest, Shard::WHOLE)?;
        let parts = RefinedParts::of(dir, &manifest, verify)?;
        let refined = RefinedSummary {
            levels: parts.levels(),
            samples: parts.samples(),
            damaged_parts: parts
                .damaged
                .iter()
                .map(|it| part_name((it, &Table::Refined)))
                .collect(),
        };
        Ok(Self {
            refined: Some(refined).filter(|it| it.samples > 0 || !it.damaged_parts.is_empty()),
            stray_files: stray_files(dir, &manifest)?,
            parts_without_checksums: verify.then_some(inventory.without_checksums),
            ..Self::new(&manifest, &inventory)
        })
    }

    pub(crate) fn new(manifest: &Manifest, inventory: &Inventory) -> Self {
        let tally = &inventory.tally;
        // Every grid point gets the same draws, so only the draws are independent trials.
        let trials = manifest.draws.filter(|_| manifest.random).map(|n| n.min(tally.samples));
        let share = |count: u64| {
            let fraction = count as f64 / tally.samples as f64;
            Share { count, fraction, interval: trials.map(|n| wilson(fraction, n as f64)) }
        };

        let mut outcomes: Vec<_> = tally.outcomes.iter().collect();
        outcomes.sort_by_key(|(name, _)| Outcome::ALL.iter().position(|o| o.label() == *name));
        let mut fates = Vec::new();
        for &(outcome, counts) in &outcomes {
            let fate =
                |survivors, n| FateShare { outcome: outcome.clone(), survivors, share: share(n) };
            let sets = commonest_first(&counts.survivors.0);
            let unlisted = counts.count.saturating_sub(sets.iter().map(|(_, n)| n).sum());
            fates.extend(sets.into_iter().map(|(set, count)| fate(Some(set), count)));
            fates.extend((unlisted > 0).then(|| fate(None, unlisted)));
        }
        let states = commonest_first(&tally.stable_states.0).into_iter();
        let states = states.map(|(stable_states, n)| States { stable_states, share: share(n) });
        let reasons = tally.reasons.iter().map(|(reason, found)| Unresolved {
            reason: reason.clone(),
            count: found.count,
            first_sample: found.first_sample,
            largest_t_end: found.largest_t_end,
            advice: Reason::ALL.iter().find(|known| known.label() == reason).map(|r| r.advice()),
        });

        Self {
            format: manifest.format,
            version: manifest.version.clone(),
            complete: inventory.is_complete(),
            samples: manifest.samples,
            done: tally.samples,
            missing: inventory.missing(),
            missing_ranges: joined(&inventory.gaps),
            damaged_parts: inventory.damaged.iter().map(part_name).collect(),
            stray_files: Vec::new(),
            parts_without_checksums: None,
            refined: None,
            draws: manifest.draws,
            outcomes: outcomes.iter().map(|&(name, found)| (name.clone(), found.count)).collect(),
            fates,
            stable_states: states.collect(),
            reasons: reasons.collect(),
            reduced_step: tally.reduced_step,
        }
    }

    pub(crate) fn to_json(&self) -> String {
        format!("{:#}\n", serde_json::json!(self))
    }
}

fn part_name((&start, table): (&u64, &Table)) -> String {
    table.part_path("".as_ref(), start).display().to_string()
}

fn as_object<S: Serializer>(pairs: &[(String, u64)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().map(|(key, value)| (key, value)))
}

fn commonest_first(counts: &Option<BTreeMap<String, u64>>) -> Vec<(String, u64)> {
    let mut counts: Vec<_> =
        counts.iter().flatten().map(|(label, &n)| (label.clone(), n)).collect();
    counts.sort_by_key(|&(_, count)| Reverse(count));
    counts
}

fn joined(gaps: &[Range<u64>]) -> Vec<[u64; 2]> {
    let runs = gaps.chunk_by(|before, after| before.end == after.start);
    runs.map(|run| [run[0].start, run[run.len() - 1].end - 1]).collect()
}

/// Wilson's score interval, which unlike the normal one stays honest near 0 and 1.
fn wilson(fraction: f64, trials: f64) -> [f64; 2] {
    let pull = Z_95 * Z_95 / trials;
    let centre = fraction + pull / 2.0;
    let reach = (pull * fraction * (1.0 - fraction) + pull * pull / 4.0).sqrt();
    let [low, high] = [centre - reach, centre + reach].map(|edge| edge / (1.0 + pull));
    [low.clamp(0.0, fraction), high.clamp(fraction, 1.0)]
}

#[cfg(test)]
mod tests {
    use super::*;

    /// From `scipy.stats.binomtest(k, n).proportion_ci(method="wilson")`.
    #[test]
    fn intervals_match_scipy() {
        for (k, n, expected) in
            [(81.0, 263.0, [0.2552885199, 0.3662095770]), (20.0, 20.0, [0.8388748419, 1.0])]
        {
            let found = wilson(k / n, n);
            assert!((0..2).all(|end| (found[end] - expected[end]).abs() < 1e-9), "{found:?}");
        }
    }
}
