//! Counts over some samples. Each part's footer holds its own, so a summary reads no rows.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Tables;
use crate::rows::Rows;

/// As many labels as twelve species have subsets. A large random community has a new one in almost
/// every sample, and counting them all would take memory in proportion to the run.
const MOST_LABELS: usize = 4096;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub(crate) samples: u64,
    /// Samples whose step was smaller than `solver.dt`.
    pub(crate) reduced_step: u64,
    pub(crate) outcomes: BTreeMap<String, OutcomeTally>,
    pub(crate) stable_states: LabelCounts,
    pub(crate) reasons: BTreeMap<String, ReasonTally>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct OutcomeTally {
    pub(crate) count: u64,
    pub(crate) survivors: LabelCounts,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ReasonTally {
    pub(crate) count: u64,
    /// One to inspect.
    pub(crate) first_sample: u64,
    pub(crate) largest_t_end: Option<f64>,
}

/// Samples by label, or nothing once there are too many labels.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct LabelCounts(pub(crate) Option<BTreeMap<String, u64>>);

impl Default for LabelCounts {
    fn default() -> Self {
        Self(Some(BTreeMap::new()))
    }
}

impl LabelCounts {
    fn add(&mut self, label: impl FnOnce() -> String, count: u64) {
        if let Some(counts) = &mut self.0 {
            *counts.entry(label()).or_default() += count;
        }
        self.0.take_if(|counts| counts.len() > MOST_LABELS);
    }

    fn merge(&mut self, other: Self) {
        match other.0 {
            Some(counts) => counts.into_iter().for_each(|(label, n)| self.add(|| label, n)),
            None => self.0 = None,
        }
    }
}

impl ReasonTally {
    fn merge(&mut self, other: Self) {
        self.count += other.count;
        self.first_sample = self.first_sample.min(other.first_sample);
        self.largest_t_end =
            self.largest_t_end.into_iter().chain(other.largest_t_end).reduce(f64::max);
    }
}

impl Tally {
    /// Counts the samples from `first` on. `dt` is the step that the spec asked for.
    pub(crate) fn of(tables: &Tables, first: u64, rows: &Rows, dt: Option<f64>) -> Self {
        let reduced = dt.map_or(0, |asked| rows.dt.iter().filter(|&&used| used < asked).count());
        let mut tally =
            Self { samples: rows.len() as u64, reduced_step: reduced as u64, ..Self::default() };

        let fates = rows.outcome.iter().zip(&rows.survivors).take_while(|_| !rows.lacks_fates);
        for ((outcome, survivors), count) in count_runs(fates) {
            let entry = tally.outcomes.entry(outcome.label().into()).or_default();
            entry.count += count;
            if let Some(set) = *survivors {
                entry.survivors.add(|| tables.species(set), count);
            }
        }
        for (&set, count) in count_runs(rows.stable_states.iter().flatten()) {
            tally.stable_states.add(|| tables.states(&rows.state_sets[set as usize]), count);
        }

        let mut reasons = BTreeMap::<_, ReasonTally>::new();
        for (row, reason) in rows.reason.iter().enumerate() {
            let Some(reason) = reason else { continue };
            let largest_t_end = Some(rows.t_end[row]).filter(|t| t.is_finite());
            let one = ReasonTally { count: 1, first_sample: first + row as u64, largest_t_end };
            reasons.entry(reason).and_modify(|all| all.merge(one)).or_insert(one);
        }
        tally.reasons = reasons.into_iter().map(|(why, all)| (why.label().into(), all)).collect();
        tally
    }

    /// The result does not depend on the order of merging.
    pub(crate) fn merge(&mut self, other: Self) {
        self.samples += other.samples;
        self.reduced_step += other.reduced_step;
        for (outcome, more) in other.outcomes {
            let entry = self.outcomes.entry(outcome).or_default();
            entry.count += more.count;
            entry.survivors.merge(more.survivors);
        }
        self.stable_states.merge(other.stable_states);
        for (reason, more) in other.reasons {
            self.reasons.entry(reason).and_modify(|all| all.merge(more)).or_insert(more);
        }
    }
}

/// Counts equal items. Neighbours on a grid mostly agree, so the map is touched once a run.
fn count_runs<T: Ord>(items: impl Iterator<Item = T>) -> BTreeMap<T, u64> {
    let mut counts = BTreeMap::new();
    let mut items = items.peekable();
    while let Some(item) = items.next() {
        let repeats = std::iter::from_fn(|| items.next_if_eq(&item)).count();
        *counts.entry(item).or_default() += 1 + repeats as u64;
    }
    counts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn too_many_labels_are_dropped_whole_and_never_undercounted() {
        let counts = |labels: std::ops::Range<usize>| {
            LabelCounts(Some(labels.map(|label| (label.to_string(), 1)).collect()))
        };
        let mut all = counts(0..MOST_LABELS);
        all.merge(counts(0..10));
        assert_eq!(all.0.as_ref().unwrap()["9"], 2);
        all.merge(counts(MOST_LABELS..MOST_LABELS + 1));
        all.merge(counts(0..10));
        assert_eq!(all.0, None);
    }
}
