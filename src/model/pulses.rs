//! Finds the seasons that are short enough for a step to pass over.

use std::f64::consts::FRAC_PI_2;

use super::clocks::{Clock, UNCHANGED};
use super::equations::Equations;
use super::switching::Switching;
use crate::expr::{Balance, Formula};

/// Looks at a cue in one lap of the fastest clock: enough to part the turns of a product of sines.
const LOOKS_PER_LAP: u32 = 16;
/// Bounds the search where one clock is far faster than another.
const MOST_LAPS: f64 = 1024.0;
/// Places a moment to 1e-8 of a lap, far closer than the shortest season that is looked for.
const BISECTIONS: usize = 23;

/// The frequency of a sine that needs steps as short as the shortest season does, or zero.
/// The search covers the time `searched`.
pub(super) fn sharpness(equations: &Equations, clocks: &[Clock], searched: f64) -> f64 {
    if equations.model.clocks.as_ref().is_some_and(|it| it.are_sinusoids) {
        return 0.0;
    }
    let x = equations.generic_state();
    let lap = clocks.iter().map(Clock::period).fold(searched, f64::min);
    let quarters = clocks.iter().flat_map(|clock| {
        (0..4).map(move |quarter| {
            let first = (f64::from(quarter) * FRAC_PI_2 - clock.phase) / clock.frequency;
            (first.rem_euclid(clock.period()) + clock.period(), clock.period())
        })
    });
    let cued = cued_moments(equations, &x, lap, searched).into_iter().map(|moment| (moment, lap));
    let mut switching = Switching::new(equations, 1.0);
    let sharpness = |(moment, lap)| match equations.model.kind.has_events() {
        // Steps land on a switch, so it needs no short ones.
        true => {
            let modes = switching.modes_at(&x, moment);
            sharpness_at(switching.held(&modes), &x, moment, lap)
        }
        false => sharpness_at(equations, &x, moment, lap),
    };
    quarters.chain(cued).map(sharpness).fold(0.0, f64::max)
}

/// Where a cue turns or changes sign, and halfway between two changes of sign, which may be
/// the start and the end of one pulse.
fn cued_moments(equations: &Equations, x: &[f64], lap: f64, searched: f64) -> Vec<f64> {
    // One lap more, for a pulse that straddles the start.
    let looks = ((searched / lap).min(MOST_LAPS).ceil() as u32 + 1) * LOOKS_PER_LAP;
    let look = |count| lap * (1.0 + f64::from(count) / f64::from(LOOKS_PER_LAP));
    let (mut turns, mut zeros) = (Vec::new(), Vec::new());
    for cue in equations.model.clocks.iter().flat_map(|clocks| &clocks.cues) {
        let at = |formula: &Formula, t: f64| formula.evaluate(&equations.coefficients, x, t)[0];
        let mut times: Vec<f64> = (0..=looks).map(look).collect();
        let own_turns = sign_changes(&times, |t| at(&cue.slope, t));
        // Two zeros between neighbouring looks have a turn between them.
        times.extend(&own_turns);
        times.sort_by(f64::total_cmp);
        zeros.extend(sign_changes(&times, |t| at(&cue.value, t)));
        turns.extend(own_turns);
    }
    zeros.sort_by(f64::total_cmp);
    let middles = zeros.windows(2).map(|pair| f64::midpoint(pair[0], pair[1]));
    middles.chain(turns).chain(zeros.iter().copied()).collect()
}

/// A short season shows as a bump that gets no lower when it is measured over a shorter time.
fn sharpness_at(equations: &Equations, x: &[f64], moment: f64, lap: f64) -> f64 {
    /// The spans tried, as halvings of the lap.
    const HALVINGS: std::ops::Range<i32> = 3..18;
    /// With half the span, a smooth bump keeps a quarter of its height, and a corner half.
    const UNRESOLVED: f64 = 0.8;
    /// The radians of a sine that are as long as half a season.
    const HALF_SEASON: f64 = 0.2;
    let centre: Vec<Balance> = equations.field(x, moment);
    let (mut wider, mut was_hidden, mut sharpness) = (Vec::new(), false, 0.0);
    for span in HALVINGS.map(|halvings| libm::ldexp(lap, -halvings)) {
        let [before, after] = [-span, span].map(|by| equations.field::<f64>(x, moment + by));
        // Beyond both sides, so that the edge of a long season is no bump.
        let height = |i: usize| {
            let (low, high) = (before[i].min(after[i]), before[i].max(after[i]));
            (centre[i].value - high).max(low - centre[i].value)
        };
        let is_hidden = |(i, wider): (usize, &f64)| {
            height(i) > (UNRESOLVED * wider).max(UNCHANGED * centre[i].terms)
        };
        // One height can be small by chance, so it takes two halvings in a row.
        let is_hidden = wider.iter().enumerate().any(is_hidden);
        if std::mem::replace(&mut was_hidden, is_hidden) && is_hidden {
            sharpness = 2.0 * HALF_SEASON / span;
        }
        wider = (0..x.len()).map(height).collect();
    }
    sharpness
}

/// One moment for each pair of neighbouring `times` at which `function` has different signs.
fn sign_changes(times: &[f64], function: impl Fn(f64) -> f64) -> Vec<f64> {
    let signs: Vec<(f64, bool)> = times.iter().map(|&t| (t, function(t) > 0.0)).collect();
    let bisect = |pair: &[(f64, bool)]| {
        let ((mut early, sign), (mut late, _)) = (pair[0], pair[1]);
        for _ in 0..BISECTIONS {
            let middle = f64::midpoint(early, late);
            if (function(middle) > 0.0) == sign { early = middle } else { late = middle }
        }
        late
    };
    signs.windows(2).filter(|pair| pair[0].1 != pair[1].1).map(bisect).collect()
}
