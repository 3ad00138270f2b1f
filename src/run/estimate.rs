//! Estimates a sweep's time and size from a trial on samples spread over the design.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use crate::failure::Failure;
use crate::model::GOLDEN_FRACTION;
use crate::spec::SpecError;
use crate::store::{Encoder, Folder, PartFormat};
use crate::sweep::Sweep;
use crate::text::{counted, size};

/// A trial takes runs of neighbours, which compress as a real part does, from this many places.
const PLACES: u64 = 32;
/// The lengths of those runs, in ever larger trials.
const RUN_LENGTHS: [u64; 5] = [1, 4, 16, 64, 512];
/// No larger trial follows one that took this long.
const ENOUGH: Duration = Duration::from_millis(300);
/// Trials are called off after this long.
pub(super) const DEADLINE: Duration = Duration::from_secs(5);
/// About what it costs to create a part, flush it and read its footer back.
const TIME_OF_A_PART: Duration = Duration::from_micros(400);
/// No larger trial follows one that filled this many bytes.
const ENOUGH_BYTES: usize = 4 << 20;
/// Within a run, a trial repeats at most one in this many of the samples that are left.
const SAMPLES_PER_TRIED: u64 = 32;
/// A trial at fewer places than this would miss a slow region as often as not.
const FEWEST_PLACES: u64 = 8;
/// [`ENOUGH`] within a run. A small trial leaves lanes idle, and so overstates the time.
const ENOUGH_IN_A_RUN: Duration = Duration::from_secs(1);

/// What one sample costs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Estimate {
    /// On one thread.
    pub(crate) seconds: f64,
    pub(crate) bytes: f64,
}

/// Nothing if not even the smallest trial ends in time.
pub(crate) fn estimate(sweep: &Sweep) -> Result<Option<Estimate>, SpecError> {
    let all = 0..sweep.samples();
    within(DEADLINE, |stop| trials(sweep, std::slice::from_ref(&all), u64::MAX, ENOUGH, stop))
}

/// Whether one sample from each place takes less time than so many `parts` would.
pub(super) fn is_quicker_than(sweep: &Sweep, parts: u64) -> Result<bool, SpecError> {
    let all = 0..sweep.samples();
    let inputs =
        sweep.design.inputs_of(spread(std::slice::from_ref(&all), PLACES, 1).into_iter())?;
    Ok(within(TIME_OF_A_PART * parts as u32, |stop| sweep.engine.run(&inputs, stop).is_some()))
}

/// Runs `work`, and sets its flag if that takes longer than `limit`.
fn within<T>(limit: Duration, work: impl FnOnce(&AtomicBool) -> T) -> T {
    let stop = &AtomicBool::new(false);
    let (alive, ended) = channel::<()>();
    std::thread::scope(|scope| {
        let timer = move || {
            let is_late = ended.recv_timeout(limit) == Err(RecvTimeoutError::Timeout);
            stop.store(is_late, Ordering::Relaxed);
        };
        // Where threads are limited, the work goes without a deadline.
        let _ = std::thread::Builder::new().spawn_scoped(scope, timer);
        let result = work(stop);
        drop(alive);
        result
    })
}

/// The cost of the samples in `ranges`, which a run has yet to do. Nothing if they are too few to
/// be worth a trial, or if `stop` is set first.
pub(super) fn forecast_trial(
    sweep: &Sweep,
    ranges: &[Range<u64>],
    stop: &AtomicBool,
) -> Result<Option<Estimate>, SpecError> {
    match count(ranges) / SAMPLES_PER_TRIED {
        most @ FEWEST_PLACES.. => trials(sweep, ranges, most, ENOUGH_IN_A_RUN, stop),
        _ => Ok(None),
    }
}

/// Ever larger trials of up to `most` of the samples in `ranges`, until one takes long `enough`.
fn trials(
    sweep: &Sweep,
    ranges: &[Range<u64>],
    most: u64,
    enough: Duration,
    stop: &AtomicBool,
) -> Result<Option<Estimate>, SpecError> {
    let format = PartFormat::new(&sweep.tables, &sweep.manifest(), "");
    let mut encoder = Encoder::new();
    let mut estimate = None;
    let places = PLACES.min(most);
    for length in RUN_LENGTHS.into_iter().take_while(|length| places * length <= most) {
        let inputs = sweep.design.inputs_of(spread(ranges, places, length).into_iter())?;
        let (tried, began) = (inputs.len as f64, Instant::now());
        let Some(rows) = sweep.engine.run(&inputs, stop) else { break };
        let groups = format.encode(&mut encoder, &sweep.tables.batches(0, inputs, rows));
        let (took, bytes) = (began.elapsed(), groups.iter().map(|g| g.bytes()).sum::<usize>());
        let seconds = took.as_secs_f64() / tried;
        estimate = Some(Estimate { seconds, bytes: bytes as f64 / tried });
        if took > enough || bytes > ENOUGH_BYTES || places * length >= count(ranges) {
            break;
        }
    }
    Ok(estimate)
}

fn count(ranges: &[Range<u64>]) -> u64 {
    ranges.iter().map(|range| range.end - range.start).sum()
}

/// Cuts the samples in `ranges` into equal strata, and takes `length` neighbours from each.
fn spread(ranges: &[Range<u64>], strata: u64, length: u64) -> Vec<Range<u64>> {
    let total = count(ranges);
    if strata * length >= total {
        return ranges.to_vec();
    }
    let (stratum, mut runs) = (total / strata, Vec::new());
    for place in 0..strata {
        let within = ((place + 1) as f64 * GOLDEN_FRACTION).fract() * (stratum - length) as f64;
        let (mut skipped, mut wanted) = (place * stratum + within as u64, length);
        for range in ranges {
            let start = range.end.min(range.start + skipped);
            let end = range.end.min(start + wanted);
            runs.extend((start < end).then_some(start..end));
            (skipped, wanted) = (skipped - (start - range.start), wanted - (end - start));
        }
    }
    runs
}

/// Refuses a run whose `missing` samples will not fit on the disk.
pub(super) fn ensure_room(sweep: &Sweep, folder: &Folder, missing: u64) -> Result<(), Failure> {
    /// The side tables have no fixed number of rows for a sample. This many is generous.
    const SIDE_ROWS: usize = 4096;
    let mut widths = sweep.tables.schemas().iter().map(|(_, schema)| schema.fields().len());
    let values = widths.next().unwrap_or(0) + SIDE_ROWS * widths.sum::<usize>();
    // Most runs would fit uncompressed, and are spared the trial.
    let uncompressed = missing.saturating_mul((values * size_of::<f64>()) as u64);
    let Some(room) = folder.room().filter(|&room| uncompressed > room) else { return Ok(()) };
    let needed = estimate(sweep)?.map(|each| (each.bytes * missing as f64) as u64);
    let Some(needed) = needed.filter(|&needed| needed > room) else { return Ok(()) };
    Err(Failure::Usage(format!(
        "{} need about {} of disk space, and {} has {} free. Make room, choose another disk with \
         -o, or use fewer points or draws.",
        counted(missing, "sample"),
        size(needed as f64),
        folder.dir().display(),
        size(room as f64)
    )))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_trial_meets_a_slow_region_in_proportion_wherever_it_lies() {
        // What a shard has left of a map of 1,000 by 1,000: every other block.
        let left: Vec<_> = (10..64).step_by(2).map(|i| i * 15_625..(i + 1) * 15_625).collect();
        let slow_regions: [fn(u64) -> bool; 3] =
            [|i| i > 750_000, |i| i % 1000 > 600, |i| i % 1000 + i / 1000 > 1200];
        for is_slow in slow_regions {
            let share = |ranges: &[Range<u64>]| {
                let slow = ranges.iter().cloned().flatten().filter(|&i| is_slow(i)).count();
                slow as f64 / count(ranges) as f64
            };
            let tried = spread(&left, PLACES, 512);
            assert_eq!(count(&tried), PLACES * 512);
            assert!(
                tried
                    .iter()
                    .all(|run| left.iter().any(|it| it.start <= run.start && run.end <= it.end))
            );
            assert!((share(&tried) / share(&left) - 1.0).abs() < 0.3);
        }
    }
}
