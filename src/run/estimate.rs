//! Estimates a sweep's time and size from a trial on samples spread over the design.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use crate::failure::Failure;
use crate::model::GOLDEN_FRACTION;
use crate::sampling::Inputs;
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
const DEADLINE: Duration = Duration::from_secs(5);
/// No larger trial follows one that filled this many bytes.
const ENOUGH_BYTES: usize = 4 << 20;

/// What one sample costs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Estimate {
    /// On one thread.
    pub(crate) seconds: f64,
    pub(crate) bytes: f64,
}

/// Nothing if not even the smallest trial ends in time.
pub(crate) fn estimate(sweep: &Sweep) -> Result<Option<Estimate>, SpecError> {
    let stop = &AtomicBool::new(false);
    let (alive, ended) = channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            stop.store(
                ended.recv_timeout(DEADLINE) == Err(RecvTimeoutError::Timeout),
                Ordering::Relaxed,
            );
        });
        let estimate = trials(sweep, stop);
        drop(alive);
        estimate
    })
}

fn trials(sweep: &Sweep, stop: &AtomicBool) -> Result<Option<Estimate>, SpecError> {
    let format = PartFormat::new(&sweep.tables, &sweep.manifest(), "");
    let mut encoder = Encoder::new();
    let mut estimate = None;
    for length in RUN_LENGTHS {
        let inputs = spread(sweep, length)?;
        let (count, began) = (inputs.len as f64, Instant::now());
        let Some(rows) = sweep.engine.run(&inputs, stop) else { break };
        let groups = format.encode(&mut encoder, &sweep.tables.batches(0, inputs, rows));
        let (took, bytes) = (began.elapsed(), groups.iter().map(|g| g.bytes()).sum::<usize>());
        let seconds = took.as_secs_f64() / count;
        estimate = Some(Estimate { seconds, bytes: bytes as f64 / count });
        if took > ENOUGH || bytes > ENOUGH_BYTES || PLACES * length >= sweep.samples() {
            break;
        }
    }
    Ok(estimate)
}

/// One run of `length` samples from each of [`PLACES`] equal strata.
fn spread(sweep: &Sweep, length: u64) -> Result<Inputs, SpecError> {
    let total = sweep.samples();
    if PLACES * length >= total {
        return sweep.design.inputs(0..total);
    }
    let stratum = total / PLACES;
    let run = |place: u64| {
        let within = ((place + 1) as f64 * GOLDEN_FRACTION).fract() * (stratum - length) as f64;
        let start = place * stratum + within as u64;
        start..start + length
    };
    sweep.design.inputs_of((0..PLACES).map(run))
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
