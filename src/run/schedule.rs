//! Hands out batches of samples, sized by what the last ones cost.
//!
//! A sample can take under a microsecond or many milliseconds, within one sweep. Cheap samples need
//! large batches to be efficient, and slow ones need small batches to be saved often and shared
//! evenly. No row depends on these choices.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::{Duration, Instant};

use crate::kernel::LANES;
use crate::sweep::EFFICIENT_BATCH;

/// Under chaos one sample can take as long as a hundred others, so batches grow on to this.
const AMPLE_BATCH: u64 = 1024;
/// A batch aims to take this many seconds.
const AIM: f64 = 0.25;
/// An efficient batch may take this many seconds. Beyond that, being saved matters more.
const TOLERATED: f64 = 3.0;
/// Where one sample takes seconds, a batch may take this many times as long. So batches grow for as
/// long as further samples only fill idle lanes.
const TOLERATED_SAMPLES: f64 = 2.0;
/// The remembered time of a slow sample shrinks by this factor after each quicker batch. Slow
/// samples come mixed with quick ones, so one quick batch does not show that they are over.
const SLOWEST_DECAY: f64 = 0.9;
/// A batch that takes this many times the tolerated time has run into a slow region, and is given
/// up and split.
const OVERDUE_FACTOR: f64 = 2.0;
/// The pieces of a split. Two splits lead from an efficient batch to a single sample.
const SPLIT_PIECES: u64 = 16;
/// After a split, batches stay smaller for this long, which bounds the work given up to a tenth.
const AFTER_SPLIT: Duration = Duration::from_secs(60);
/// Sharing out a batch of fewer seconds than this costs more than it gains.
const WORTH_SHARING: f64 = 0.004;
/// The numbers in one batch: 1 MB of them, which stays in a core's cache.
const BATCH_VALUES: u64 = 1 << 17;
/// The numbers in all threads' newest batches, which bounds the memory of a many-core run.
const POOL_VALUES: u64 = 1 << 21;
/// A thread's unfinished batches may hold this many times as much as one.
const OPEN_BATCHES: u64 = 3;
/// A batch's slowest samples may run beside this many later batches. Those cannot be saved before it.
const MOST_OVERLAP: usize = 8;

/// Consecutive samples within one of the gaps to be filled.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct SampleRange {
    pub(super) gap: usize,
    pub(super) samples: Range<u64>,
}

impl SampleRange {
    pub(super) fn len(&self) -> u64 {
        self.samples.end - self.samples.start
    }
}

/// The samples that share the lanes. A small sweep's gaps are too short to keep them full alone.
#[derive(Debug)]
pub(super) struct ScheduledBatch(pub(super) Vec<SampleRange>);

impl ScheduledBatch {
    pub(super) fn len(&self) -> u64 {
        self.0.iter().map(SampleRange::len).sum()
    }

    /// Keeps the first `len` samples, and gives the rest.
    pub(super) fn split_off(&mut self, mut len: u64) -> Self {
        let cut = |range: &mut SampleRange| {
            let kept = len.min(range.len());
            let end = std::mem::replace(&mut range.samples.end, range.samples.start + kept);
            len -= kept;
            (range.samples.end < end)
                .then_some(SampleRange { gap: range.gap, samples: range.samples.end..end })
        };
        let rest = self.0.iter_mut().filter_map(cut).collect();
        self.0.retain(|range| !range.samples.is_empty());
        Self(rest)
    }
}

pub(super) struct Schedule {
    queue: VecDeque<SampleRange>,
    queued: u64,
    threads: u64,
    size: u64,
    /// The samples in a batch that memory allows.
    room: u64,
    seconds_per_sample: f64,
    /// The seconds that a slow sample has lately taken in a batch of its own.
    slowest: f64,
    /// Half the size of the last batch that was given up, and when that was.
    ceiling: Option<(u64, Instant)>,
}

impl Schedule {
    pub(super) fn new(gaps: &[Range<u64>], threads: usize) -> Self {
        let queue: VecDeque<SampleRange> = gaps
            .iter()
            .cloned()
            .enumerate()
            .map(|(gap, samples)| SampleRange { gap, samples })
            .collect();
        Self {
            queued: queue.iter().map(SampleRange::len).sum(),
            queue,
            threads: threads as u64,
            // Nothing is known of the cost yet. After one cheap sample, batches are efficient.
            size: 1,
            room: u64::MAX,
            seconds_per_sample: f64::INFINITY,
            slowest: 0.0,
            ceiling: None,
        }
    }

    /// Makes the first batches efficient, for samples of about so many `values`. That is safe only if
    /// an overdue batch can be cut short.
    pub(super) fn begin_efficiently(&mut self, values: u64) {
        self.size = EFFICIENT_BATCH.min(OPEN_BATCHES * BATCH_VALUES / values).max(1);
    }

    /// For a thread that has `own` samples still running, of `all` on every thread. Nothing if none
    /// are queued, or it already has its share of what is left.
    pub(super) fn next(&mut self, own: u64, all: u64) -> Option<ScheduledBatch> {
        // Batches shrink towards the end, so that the threads finish together, but a part of
        // a vector is not worth sharing. Samples that still run may take far longer than was measured.
        let share =
            (self.queued + all).div_ceil(self.threads).checked_sub(own).filter(|&it| it > 0)?;
        let fair = if all > 0 { share } else { share.max(self.samples_in(WORTH_SHARING)) };
        let size = self.size.min(fair.max(LANES as u64));
        let front = self.queue.front_mut()?;
        let pieces = ((front.len() + size / 2) / size).max(1);
        let samples = front.samples.start..front.samples.start + front.len().div_ceil(pieces);
        front.samples.start = samples.end;
        let mut batch = ScheduledBatch(vec![SampleRange { gap: front.gap, samples }]);
        self.queue.pop_front_if(|rest| rest.samples.is_empty());
        // What was split for being slow is not joined again.
        let joined = if self.ceiling.is_some() { 0 } else { size.min(AMPLE_BATCH) };
        while let Some(more) = self.queue.pop_front_if(|more| batch.len() + more.len() <= joined) {
            batch.0.push(more);
        }
        self.queued -= batch.len();
        Some(batch)
    }

    /// The number of samples that are yet to be handed out.
    pub(super) fn queued(&self) -> u64 {
        self.queued
    }

    /// Those samples, in order.
    pub(super) fn queued_ranges(&self) -> Vec<Range<u64>> {
        self.queue.iter().map(|range| range.samples.clone()).collect()
    }

    /// How long `batch` may run before it is given up. A single sample cannot be split.
    pub(super) fn time_limit(&self, batch: &ScheduledBatch) -> Option<Duration> {
        (batch.len() > 1).then(|| Duration::from_secs_f64(OVERDUE_FACTOR * self.tolerated()))
    }

    /// Whether a thread may go on to another batch while it has unfinished ones of these sizes.
    pub(super) fn may_overlap(&self, open: impl ExactSizeIterator<Item = u64>) -> bool {
        open.len() <= MOST_OVERLAP
            && open.sum::<u64>() <= self.room.max(EFFICIENT_BATCH).saturating_mul(OPEN_BATCHES)
    }

    /// Learns from the time spent on `samples`, each of which has about `values` numbers in its tables.
    pub(super) fn finished(&mut self, samples: u64, took: Duration, values: u64) {
        self.seconds_per_sample = took.as_secs_f64() / samples as f64;
        let slowest = took.as_secs_f64().max(SLOWEST_DECAY * self.slowest);
        // A longer batch gives only an upper bound on the time of its slowest sample.
        self.slowest = if samples == 1 { slowest } else { slowest.min(self.slowest) };
        self.room = BATCH_VALUES.min(POOL_VALUES / self.threads) / values.max(1);
        self.ceiling.take_if(|(_, since)| since.elapsed() > AFTER_SPLIT);
        let ceiling = self.ceiling.map_or(u64::MAX, |(size, _)| size);
        let wanted = self.samples_in(AIM).min(self.room).min(ceiling).min(2 * self.size);
        let ample = AMPLE_BATCH.min(self.room).min(ceiling).min(2 * self.size);
        let efficient = EFFICIENT_BATCH.max(ample).min(self.samples_in(self.tolerated()));
        self.size = wanted.max(efficient).max(1);
    }

    /// Takes back a batch that outlasted its [`Self::time_limit`].
    pub(super) fn split(&mut self, batch: ScheduledBatch) {
        self.ceiling = Some((batch.len() / 2, Instant::now()));
        let size = batch.len().div_ceil(SPLIT_PIECES);
        self.size = size.min(EFFICIENT_BATCH);
        // It is cut now, or a quick first piece would have the slow rest handed out whole again.
        self.take_back(batch, size);
    }

    /// Queues the samples of `batch` again, in pieces of at most `size`.
    pub(super) fn take_back(&mut self, batch: ScheduledBatch, size: u64) {
        self.queued += batch.len();
        for SampleRange { gap, samples } in batch.0 {
            // Earlier samples go first, because a part cannot be saved before its predecessor.
            let place = self.queue.partition_point(|other| other.samples.start < samples.start);
            for (piece, start) in samples.clone().step_by(size as usize).enumerate() {
                let samples = start..samples.end.min(start + size);
                self.queue.insert(place + piece, SampleRange { gap, samples });
            }
        }
    }

    fn tolerated(&self) -> f64 {
        TOLERATED.max(TOLERATED_SAMPLES * self.slowest)
    }

    fn samples_in(&self, seconds: f64) -> u64 {
        (seconds / self.seconds_per_sample) as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::BlockLayout;

    /// Plays a sweep on imaginary threads. Gives the batches that were finished, with their
    /// seconds, and the seconds that the whole sweep took.
    fn play(
        samples: u64,
        threads: usize,
        cost: fn(u64) -> f64,
    ) -> (Vec<(ScheduledBatch, f64)>, f64) {
        let layout = BlockLayout::new(samples);
        let gaps: Vec<_> = (0..layout.blocks()).map(|block| layout.block(block)).collect();
        let mut schedule = Schedule::new(&gaps, threads);
        let (mut running, mut finished, mut now) = (Vec::new(), Vec::new(), 0.0);
        loop {
            while let Some(batch) = (running.len() < threads).then(|| schedule.next(0, 0)).flatten()
            {
                let needs: f64 = batch.0.iter().flat_map(|it| it.samples.clone()).map(cost).sum();
                let takes =
                    schedule.time_limit(&batch).map_or(needs, |p| needs.min(p.as_secs_f64()));
                running.push((now + takes, batch, needs, takes));
            }
            running.sort_by(|a, b| b.0.total_cmp(&a.0));
            let Some((end, batch, needs, takes)) = running.pop() else { break };
            now = end;
            if takes < needs {
                schedule.split(batch);
            } else {
                schedule.finished(batch.len(), Duration::from_secs_f64(takes), 30);
                finished.push((batch, takes));
            }
        }
        let mut done: Vec<_> = finished.iter().flat_map(|(batch, _)| &batch.0).collect();
        done.sort_by_key(|range| range.samples.start);
        assert!(done.windows(2).all(|two| two[0].samples.end == two[1].samples.start));
        assert_eq!(done.iter().map(|range| range.len()).sum::<u64>(), samples);
        (finished, now)
    }

    fn speedup(samples: u64, threads: usize, cost: fn(u64) -> f64) -> f64 {
        (0..samples).map(cost).sum::<f64>() / play(samples, threads, cost).1
    }

    #[test]
    fn cheap_samples_come_in_large_batches() {
        assert!(play(1_000_000, 1, |_| 5e-7).0.len() < 280);
    }

    #[test]
    fn the_short_blocks_of_a_small_sweep_share_a_batch() {
        assert!(play(4096, 1, |_| 1e-3).0.len() < 10);
    }

    #[test]
    fn very_slow_samples_are_finished_one_or_two_at_a_time() {
        const SECONDS: f64 = 2.0;
        let (batches, took) = play(1_000, 2, |_| SECONDS);
        assert_eq!(batches[0].1, SECONDS);
        assert!(batches.iter().all(|(_, seconds)| *seconds <= 2.0 * SECONDS));
        assert!(took < 1.02 * 500.0 * SECONDS, "work was given up");

        let (batches, took) = play(1_000, 1, |sample| if sample < 500 { 1e-6 } else { SECONDS });
        assert!(batches.iter().all(|(_, seconds)| *seconds <= 3.0 * SECONDS));
        assert!(took < 1.05 * 500.0 * SECONDS, "much work was given up");
    }

    #[test]
    fn slow_batches_grow_while_more_samples_take_no_longer() {
        let mut schedule = Schedule::new(std::slice::from_ref(&(0..100_000)), 1);
        let mut finish_one = || {
            let batch = schedule.next(0, 0).unwrap();
            schedule.finished(batch.len(), Duration::from_secs(20), 1);
            batch.len()
        };
        let sizes = [(); 6].map(|()| finish_one());
        assert!(sizes[0] == 1 && sizes[5] >= 32, "{sizes:?}");
    }

    #[test]
    fn a_thread_with_its_share_on_the_lanes_leaves_the_rest_to_the_others() {
        let mut schedule = Schedule::new(std::slice::from_ref(&(0..64)), 2);
        let first = schedule.next(0, 0).unwrap();
        // The sample is still running, so its batch seems to have taken no time.
        schedule.finished(first.len(), Duration::from_micros(1), 30);
        let mut take = |own, all| schedule.next(own, all).map(|batch| batch.len());
        assert_eq!([take(1, 1), take(33, 33), take(0, 33)], [Some(32), None, Some(31)]);
    }

    #[test]
    fn the_part_of_a_batch_that_was_not_begun_is_handed_out_first() {
        let mut schedule = Schedule::new(&[0..1, 1..10, 10..20, 20..5000], 1);
        schedule.next(0, 0).unwrap();
        schedule.finished(1, Duration::from_micros(1), 30);
        let mut batch = schedule.next(0, 0).unwrap();
        let rest = batch.split_off(12);
        assert_eq!((batch.len(), rest.len()), (12, 7));
        schedule.take_back(rest, 7);
        assert_eq!(schedule.queued_ranges(), [13..20, 20..5000]);
    }

    #[test]
    fn threads_finish_together_when_the_cost_varies_a_hundredfold() {
        assert!(speedup(40_000, 2, |sample| if sample < 25_000 { 5e-5 } else { 5e-3 }) > 1.98);
        assert!(speedup(40_000, 2, |sample| if sample % 200 < 90 { 5e-5 } else { 5e-3 }) > 1.98);
        assert!(speedup(40_000, 64, |_| 3e-3) > 50.0);
    }

    #[test]
    fn a_sudden_slow_region_is_split_and_little_work_is_given_up() {
        let cost = |sample| if sample % 100_000 < 90_000 { 5e-7 } else { 5e-3 };
        assert!(speedup(1_000_000, 2, cost) > 1.8);
        let (batches, _) = play(2_000, 1, |_| 0.1);
        assert!(batches.iter().all(|(_, seconds)| *seconds <= OVERDUE_FACTOR * TOLERATED));
    }
}
