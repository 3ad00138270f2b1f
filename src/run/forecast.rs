//! The time that a run has left.
//!
//! Samples run in order, and a map's slow region may come last, so the rate so far can be wrong
//! many times over. Instead a worker now and then times samples spread over those that are left.

use std::time::Duration;

/// A run that ends sooner is not worth slowing down.
const FIRST_TRIAL: Duration = Duration::from_secs(3);
/// A trial is followed by this many times as long without one, so they take 2% of one thread.
const PAUSE_PER_TRIAL: u32 = 50;

/// All times count from the start of the work.
pub(super) struct Forecast {
    /// Nothing while a trial runs.
    next_trial: Option<Duration>,
    basis: ForecastBasis,
}

#[derive(Clone, Copy)]
enum ForecastBasis {
    NotYet,
    /// Too few samples are left for a trial, or they are too slow.
    RateSoFar,
    Trial {
        end: Duration,
        per_sample: Duration,
    },
}

impl Forecast {
    pub(super) fn new() -> Self {
        Self { next_trial: Some(FIRST_TRIAL), basis: ForecastBasis::NotYet }
    }

    /// Whether the caller is to run a trial now, and then [`Self::record`] it.
    pub(super) fn claim_trial(&mut self, now: Duration) -> bool {
        self.next_trial.take_if(|due| now >= *due).is_some()
    }

    /// `per_sample` is the time by which each of the samples `left` delays the end.
    pub(super) fn record(
        &mut self,
        now: Duration,
        took: Duration,
        per_sample: Option<Duration>,
        left: u64,
    ) {
        self.next_trial = Some(now + FIRST_TRIAL.max(took * PAUSE_PER_TRIAL));
        self.basis = match (per_sample, self.basis) {
            (Some(per_sample), _) => {
                ForecastBasis::Trial { end: now + per_sample.mul_f64(left as f64), per_sample }
            }
            (None, ForecastBasis::NotYet) => ForecastBasis::RateSoFar,
            (None, earlier) => earlier,
        };
    }

    pub(super) fn time_left(&self, now: Duration, done: u64, left: u64) -> Option<Duration> {
        let at_this_rate = || (done > 0).then(|| now.mul_f64(left as f64 / done as f64));
        match self.basis {
            ForecastBasis::NotYet => None,
            ForecastBasis::RateSoFar => at_this_rate(),
            // The samples that end first need not be typical, so the clock counts down, not they.
            ForecastBasis::Trial { end, per_sample } => {
                Some(end.checked_sub(now).unwrap_or_else(|| per_sample.mul_f64(left as f64)))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_trial_overrules_the_rate_so_far() {
        let [now, later] = [4, 14].map(Duration::from_secs);
        let mut forecast = Forecast::new();
        assert!(!forecast.claim_trial(Duration::ZERO));
        assert!(forecast.claim_trial(now) && !forecast.claim_trial(now));
        assert_eq!(forecast.time_left(now, 500, 500), None);

        forecast.record(now, Duration::ZERO, None, 500);
        assert_eq!(forecast.time_left(now, 500, 500), Some(now));
        forecast.record(now, Duration::from_secs(1), Some(Duration::from_millis(125)), 800);
        assert_eq!(forecast.time_left(later, 990, 10), Some(Duration::from_secs(90)));
        assert!(!forecast.claim_trial(later));
    }
}
