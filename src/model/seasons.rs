//! One sample's periodic forcing: when it repeats, and how short its shortest season is.

use super::clocks::{Clock, UNCHANGED};
use super::equations::Equations;
use super::generic::GOLDEN_FRACTION;
use super::pulses::sharpness;
use crate::expr::{Balance, Interval};

/// Two seasons that do not line up within this many of the longer are taken as incommensurate.
const LONGEST_COMMON_PERIOD: u32 = 24;
/// In this many laps of the slower, incommensurate clocks meet at phases a few degrees apart.
const LAPS_TO_MEET: f64 = 55.0;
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

/// Nothing if no clock has any effect in this sample.
pub(super) fn forcing(equations: &Equations) -> Option<Forcing> {
    let clocks = running_clocks(equations)?;
    let slowest = clocks.iter().map(Clock::period).reduce(f64::max)?;
    let is_common = |&period: &f64| clocks.iter().all(|clock| is_whole(period / clock.period()));
    let common = multiples(slowest).find(is_common);
    let sharpness = sharpness(equations, &clocks, common.unwrap_or(LAPS_TO_MEET * slowest));
    let fastest = clocks.iter().map(|clock| clock.frequency.abs()).fold(sharpness, f64::max);
    let Some(mut period) = common else {
        return Some(Forcing { period: slowest, repeats: false, fastest });
    };
    // A switch may act on other states than the one tried, or too briefly to be met.
    let is_smooth = !equations.model.kind.has_switches;
    for _ in (0..MOST_HARMONICS).filter(|_| is_smooth) {
        match HARMONICS.iter().find(|&&factor| repeats_within(equations, period, factor)) {
            Some(factor) => period /= factor,
            None => break,
        }
    }
    Some(Forcing { period, repeats: true, fastest })
}

/// Leaves out those with no frequency or no amplitude.
fn running_clocks(equations: &Equations) -> Option<Vec<Clock>> {
    let (model, clocks) = (equations.model, equations.model.clocks.as_ref()?);
    let angles: Vec<f64> = clocks.angles.evaluate(&equations.coefficients, &equations.start, 0.0);
    let mut region: Vec<Interval> = (0..model.n).map(|i| model.range(i)).collect();
    region.resize(model.n + angles.len() / 2, Interval::new(-1.0, 1.0));
    let effects: Vec<Interval> =
        clocks.effects.evaluate(&equations.coefficients, &region, Interval::NOT_NEGATIVE);
    let running = angles.chunks(2).zip(effects.chunks(model.n)).filter_map(|(angle, effects)| {
        let clock = Clock { frequency: angle[0], phase: angle[1] };
        let has_effect = effects.iter().any(|effect| effect.magnitude() != 0.0);
        (has_effect && clock.period().is_normal()).then_some(clock)
    });
    Some(running.collect())
}

/// Whether equations that repeat after `period` also do so `factor` times as often.
fn repeats_within(equations: &Equations, period: f64, factor: f64) -> bool {
    /// Enough to meet a season of a few hours in a year. The first few nearly always say no.
    const PHASES: u32 = 2048;
    let x = equations.generic_state();
    (0..PHASES).all(|phase| {
        let t = period * (LATER + (f64::from(phase) * GOLDEN_FRACTION).fract());
        let (now, later): (Vec<Balance>, Vec<f64>) =
            (equations.field(&x, t), equations.field(&x, t + period / factor));
        let mut pairs = now.iter().zip(later);
        pairs.all(|(now, later)| (now.value - later).abs() <= UNCHANGED * now.terms)
    })
}
