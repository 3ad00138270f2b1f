//! A bar on a terminal, and an occasional plain line in a log.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::tell;
use crate::text::{duration, grouped};

/// Lines in a log come after as long as the run has taken so far, within these bounds.
const FIRST_LINE: Duration = Duration::from_secs(2);
const LONGEST_SILENCE: Duration = Duration::from_secs(300);

pub(super) struct Progress {
    total: u64,
    /// What earlier runs did, which says nothing about this one's rate.
    resumed: u64,
    began: Instant,
    pub(super) time_left: Option<Duration>,
    display: Display,
}

enum Display {
    Bar(ProgressBar),
    Lines { next: Duration },
    Quiet,
}

impl Progress {
    pub(super) fn new(total: u64, resumed: u64, quiet: bool) -> Self {
        let display = if quiet {
            Display::Quiet
        } else if std::io::stderr().is_terminal() {
            let style = ProgressStyle::with_template("{wide_bar} {msg}").expect("it is valid");
            let bar = ProgressBar::new(total).with_style(style);
            Display::Bar(bar.with_finish(ProgressFinish::AndClear))
        } else {
            Display::Lines { next: FIRST_LINE }
        };
        Self { total, resumed, began: Instant::now(), time_left: None, display }
    }

    /// For work whose size was not known at first. What is `done` by the first call was resumed.
    pub(super) fn set_total(&mut self, total: u64, done: u64) {
        if std::mem::replace(&mut self.total, total) == 0 {
            self.resumed = done;
        }
        if let Display::Bar(bar) = &self.display {
            bar.set_length(total);
        }
    }

    pub(super) fn show(&mut self, done: u64) {
        let elapsed = self.began.elapsed();
        let fresh = done.saturating_sub(self.resumed);
        let status = || status(done, self.total, fresh, elapsed, self.time_left);
        match &mut self.display {
            Display::Bar(bar) => {
                bar.set_position(done);
                bar.set_message(status());
            }
            Display::Lines { next } if elapsed >= *next => {
                *next = elapsed + elapsed.min(LONGEST_SILENCE);
                tell(status());
            }
            _ => {}
        }
    }
}

/// Says on a terminal that a picture is being drawn, until `draw` returns.
pub(super) fn while_drawing<T>(quiet: bool, draw: impl FnOnce() -> T) -> T {
    let line = if quiet { ProgressBar::hidden() } else { ProgressBar::new_spinner() };
    line.set_style(ProgressStyle::with_template("{msg}").expect("it is valid"));
    line.set_message("Drawing the picture...");
    let drawn = draw();
    line.finish_and_clear();
    drawn
}

/// `fresh` of the `done` samples were computed in the time that has `elapsed`.
pub(crate) fn status(
    done: u64,
    total: u64,
    fresh: u64,
    elapsed: Duration,
    left: Option<Duration>,
) -> String {
    let share = u128::from(done) * 100 / u128::from(total.max(1));
    let counts = format!("{share}%, {} of {} samples", grouped(done), grouped(total));
    if fresh == 0 {
        return counts;
    }
    let rate = fresh as f64 / elapsed.as_secs_f64();
    let left = left.map(|left| format!(", {} left", duration(left.as_secs_f64().ceil().max(1.0))));
    let pace = if rate < 1.0 {
        format!("one every {}", duration(1.0 / rate))
    } else {
        format!("{}/s", grouped(rate.ceil() as u64))
    };
    format!("{counts}, {pace}{}", left.unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rate_leaves_out_what_an_earlier_run_did() {
        let line =
            status(6_000, 10_000, 1_000, Duration::from_secs(10), Some(Duration::from_secs(40)));
        assert_eq!(line, "60%, 6,000 of 10,000 samples, 100/s, 40 s left");
    }

    #[test]
    fn a_slow_rate_is_not_rounded_up_to_one_a_second() {
        let line = status(2, 4, 2, Duration::from_secs(40), None);
        assert_eq!(line, "50%, 2 of 4 samples, one every 20 s");
    }
}
