//! One sample's periodic forcing: when it repeats, and how short its shortest season is.

use std::f64::consts::{FRAC_PI_2, TAU};

use super::forcing::UNCHANGED;
use super::{GOLDEN_FRACTION, System, generic};
use crate::expr::{Balance, Interval};

/// Two seasons that do not line up within this many of the longer are taken as incommensurate.
const LONGEST_COMMON_PERIOD: u32 = 24;
/// `sin^2` and products of sines repeat sooner than their clocks, by factors of these.
const HARMONICS: [f64; 4] = [2.0, 3.0, 5.0, 7.0];
/// A bound on how often that can happen, for equations in which the clocks cancel.
const MOST_HARMONICS: usize = 8;
/// Late enough for a passing trend to have faded, in periods.
const LATER: f64 = 1000.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Forcing {
    /// The time after which the equations repeat, or else the period of the slowest clock.
    pub(crate) period: f64,
    pub(crate) repeats: bool,
    /// The angular frequency of the fastest clock, or more if there is a short season.
    pub(crate) fastest: f64,
}

impl Forcing {
    /// The least whole time after which the equations repeat.
    pub(crate) fn whole_period(self) -> Option<f64> {
        multiples(self.period).find(|&period| self.repeats && is_whole(period)).map(libm::round)
    }
}

fn multiples(period: f64) -> impl Iterator<Item = f64> {
    (1..=LONGEST_COMMON_PERIOD).map(move |count| period * f64::from(count))
}

fn is_whole(number: f64) -> bool {
    (number - libm::round(number)).abs() <= UNCHANGED
}

/// A sine or cosine of `frequency * t + phase`.
struct Clock {
    frequency: f64,
    phase: f64,
}

impl Clock {
    fn period(&self) -> f64 {
        TAU / self.frequency.abs()
    }
}

impl System<'_> {
    /// Nothing if no clock has any effect in this sample.
    pub(crate) fn forcing(&self) -> Option<Forcing> {
        let clocks = self.running_clocks()?;
        let slowest = clocks.iter().map(Clock::period).reduce(f64::max)?;
        let pace = |clock: &Clock| clock.frequency.abs().max(self.sharpness(clock));
        let fastest = clocks.iter().map(pace).fold(0.0, f64::max);
        let is_common =
            |&period: &f64| clocks.iter().all(|clock| is_whole(period / clock.period()));
        let Some(mut period) = multiples(slowest).find(is_common) else {
            return Some(Forcing { period: slowest, repeats: false, fastest });
        };
        for _ in 0..MOST_HARMONICS {
            match HARMONICS.iter().find(|&&factor| self.repeats_within(period, factor)) {
                Some(factor) => period /= factor,
                None => break,
            }
        }
        Some(Forcing { period, repeats: true, fastest })
    }

    /// Leaves out those with no frequency or no amplitude.
    fn running_clocks(&self) -> Option<Vec<Clock>> {
        let (model, clocks) = (self.model, self.model.clocks.as_ref()?);
        let angles: Vec<f64> = clocks.angles.evaluate(&self.coefficients, &self.start, 0.0);
        let mut region: Vec<Interval> = (0..model.n).map(|i| model.range(i)).collect();
        region.resize(model.n + angles.len() / 2, Interval::new(-1.0, 1.0));
        let effects: Vec<Interval> =
            clocks.effects.evaluate(&self.coefficients, &region, Interval::NOT_NEGATIVE);
        let running =
            angles.chunks(2).zip(effects.chunks(model.n)).filter_map(|(angle, effects)| {
                let clock = Clock { frequency: angle[0], phase: angle[1] };
                let has_effect = effects.iter().any(|effect| effect.magnitude() != 0.0);
                (has_effect && clock.period().is_normal()).then_some(clock)
            });
        Some(running.collect())
    }

    /// A state near the start that no symmetry of the equations singles out.
    fn generic_state(&self) -> Vec<f64> {
        let sizes = self.typical_sizes().into_iter().enumerate();
        sizes.map(|(i, size)| size * generic(i)).collect()
    }

    /// Whether equations that repeat after `period` also do so `factor` times as often.
    fn repeats_within(&self, period: f64, factor: f64) -> bool {
        /// Enough to meet a season of a few hours in a year. The first few nearly always say no.
        const PHASES: u32 = 2048;
        let x = self.generic_state();
        (0..PHASES).all(|phase| {
            let t = period * (LATER + (f64::from(phase) * GOLDEN_FRACTION).fract());
            let (now, later): (Vec<Balance>, Vec<f64>) =
                (self.field(&x, t), self.field(&x, t + period / factor));
            let mut pairs = now.iter().zip(later);
            pairs.all(|(now, later)| (now.value - later).abs() <= UNCHANGED * now.terms)
        })
    }

    /// The frequency of a sine that needs steps as short as this clock's shortest season does, or
    /// zero. Such a season is cut from around a crest, a trough or a zero of the clock, and shows
    /// there as a bump that gets no lower when it is measured over a shorter time.
    fn sharpness(&self, clock: &Clock) -> f64 {
        /// The spans tried, as halvings of the period.
        const HALVINGS: std::ops::Range<i32> = 3..18;
        /// With half the span, a smooth bump keeps a quarter of its height, and a corner half.
        const UNRESOLVED: f64 = 0.8;
        /// The radians of a sine that are as long as half a season.
        const HALF_SEASON: f64 = 0.2;
        let (x, mut sharpness) = (self.generic_state(), 0.0f64);
        for quarter in 0..4 {
            let first = (f64::from(quarter) * FRAC_PI_2 - clock.phase) / clock.frequency;
            let moment = first.rem_euclid(clock.period()) + clock.period();
            let (centre, mut wider): (Vec<Balance>, Vec<f64>) =
                (self.field(&x, moment), Vec::new());
            let mut was_hidden = false;
            for span in HALVINGS.map(|halvings| libm::ldexp(clock.period(), -halvings)) {
                let [before, after] = [-span, span].map(|by| self.field::<f64>(&x, moment + by));
                let height = |i: usize| (centre[i].value - (before[i] + after[i]) / 2.0).abs();
                let is_hidden = |(i, wider): (usize, &f64)| {
                    height(i) > (UNRESOLVED * wider).max(UNCHANGED * centre[i].terms)
                };
                // One height can be small by chance, so it takes two halvings in a row.
                let is_hidden = wider.iter().enumerate().any(is_hidden);
                if std::mem::replace(&mut was_hidden, is_hidden) && is_hidden {
                    sharpness = sharpness.max(2.0 * HALF_SEASON / span);
                }
                wider = (0..x.len()).map(height).collect();
            }
        }
        sharpness
    }
}
