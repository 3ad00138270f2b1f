//! Estimates a sweep's time and size from a trial on samples spread over the design.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use super::Sweep;
use crate::model::GOLDEN_FRACTION;
use crate::sampling::Inputs;
use crate::spec::SpecError;
use crate::store::{Encoder, PartFormat};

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

impl Sweep {
    /// Nothing if not even the smallest trial ends in time.
    pub(crate) fn estimate(&self) -> Result<Option<Estimate>, SpecError> {
        let stop = &AtomicBool::new(false);
        let (alive, ended) = channel::<()>();
        std::thread::scope(|scope| {
            scope.spawn(move || {
                stop.store(
                    ended.recv_timeout(DEADLINE) == Err(RecvTimeoutError::Timeout),
                    Ordering::Relaxed,
                );
            });
            let estimate = self.trials(stop);
            drop(alive);
            estimate
        })
    }

    fn trials(&self, stop: &AtomicBool) -> Result<Option<Estimate>, SpecError> {
        let format = PartFormat::new(&self.tables, &self.manifest(), "");
        let mut encoder = Encoder::new();
        let mut estimate = None;
        for length in RUN_LENGTHS {
            let inputs = self.spread(length)?;
            let (count, began) = (inputs.len as f64, Instant::now());
            let Some(rows) = self.engine.run(&inputs, stop) else { break };
            let groups = format.encode(&mut encoder, &self.tables.batches(0, inputs, rows));
            let (took, bytes) = (began.elapsed(), groups.iter().map(|g| g.bytes()).sum::<usize>());
            let seconds = took.as_secs_f64() / count;
            estimate = Some(Estimate { seconds, bytes: bytes as f64 / count });
            if took > ENOUGH || bytes > ENOUGH_BYTES || PLACES * length >= self.samples() {
                break;
            }
        }
        Ok(estimate)
    }

    /// One run of `length` samples from each of [`PLACES`] equal strata.
    fn spread(&self, length: u64) -> Result<Inputs, SpecError> {
        let total = self.samples();
        if PLACES * length >= total {
            return self.design.inputs(0..total);
        }
        let stratum = total / PLACES;
        let run = |place: u64| {
            let within = ((place + 1) as f64 * GOLDEN_FRACTION).fract() * (stratum - length) as f64;
            let start = place * stratum + within as u64;
            start..start + length
        };
        self.design.inputs_of((0..PLACES).map(run))
    }

    /// The bytes that `samples` samples would take, if that is more than `room`.
    pub(crate) fn exceeds(&self, samples: u64, room: u64) -> Result<Option<u64>, SpecError> {
        /// The side tables have no fixed number of rows for a sample. This many is generous.
        const SIDE_ROWS: usize = 4096;
        let mut widths = self.tables.schemas().iter().map(|(_, schema)| schema.fields().len());
        let values = widths.next().unwrap_or(0) + SIDE_ROWS * widths.sum::<usize>();
        // Most runs would fit uncompressed, and are spared the trial.
        if samples.saturating_mul((values * size_of::<f64>()) as u64) <= room {
            return Ok(None);
        }
        let needed = self.estimate()?.map(|each| (each.bytes * samples as f64) as u64);
        Ok(needed.filter(|&needed| needed > room))
    }
}
