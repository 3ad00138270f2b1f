//! Domain guards: what happens when no step can be taken, or a variable reaches zero or the edge of
//! the numbers.

use super::record::{Halt, Record};
use super::scaling::Scaling;
use super::state::SMALLEST;
use crate::expr::Wide;
use crate::model::System;
use crate::species::SpeciesSet;

/// Growth by this factor has left the numbers. No carrying capacity is so far off, and powers up to
/// the sixth still fit.
pub(super) const OVERFLOW: f64 = 1e50;

/// Deals with the variables that are `below` or `above` their bounds. `before` is a map's state
/// before its last iteration.
pub(super) fn restore_bounds(
    scaling: &Scaling,
    record: &mut Record,
    [below, above]: [SpeciesSet; 2],
    before: &[f64],
) -> Result<(), Halt> {
    let (system, model) = (scaling.system, scaling.system.model);
    for i in (below - model.signed).iter().filter(|&i| record.state.x[i] < 0.0) {
        check_sign(system, record, i)?;
    }
    let has_overflowed = |&i: &usize| record.state.depth[i] == 0.0;
    if let Some(i) = (above | (below & model.signed)).iter().find(has_overflowed) {
        return Err(Halt::Overflow {
            t: record.state.t
                + system.time_to_blow_up(i, &record.state.x, record.state.t).unwrap_or(0.0),
        });
    }
    for i in below | above {
        let (x, ln) = (record.state.x[i], record.state.ln(i));
        if x > 0.0 && x.is_normal() && system.separable().contains(i) {
            scaling.place(&mut record.state, i, ln);
        }
    }
    if !scaling.shift_groups(&mut record.state) {
        return Err(Halt::ScaleLost);
    }
    for i in below.iter().filter(|&i| record.state.x[i] < SMALLEST).collect::<SpeciesSet>() {
        reach_zero(scaling, record, i, before);
    }
    Ok(())
}

/// A population of a flow that falls ever faster per capita, as under `-sqrt(x)`, reaches zero in a
/// finite time, which no step can resolve. True if one was set to zero.
pub(super) fn end_sudden_declines(system: &System, record: &mut Record) -> bool {
    /// It is tested once below this share of its largest size, against this much rarer still.
    const NEARLY_GONE: f64 = 1e-12;
    const RARER: f64 = 1e-30;
    /// Its per-capita rate must be this many times faster there.
    const FASTER: f64 = 100.0;
    let (model, state) = (system.model, &mut record.state);
    let live = state.live;
    for i in live - model.multiplicative - model.signed - state.logarithmic {
        let (x, rate) = (state.x[i], record.rates[i]);
        if x <= 0.0 || x > NEARLY_GONE * state.largest[i] || rate >= 0.0 {
            continue;
        }
        let rate_at = |share: f64| {
            let mut x = state.x.clone();
            x[i] *= share;
            system.field::<f64>(&x, state.t)[i]
        };
        if rate_at(0.0) == 0.0 && rate_at(RARER) < FASTER * RARER * rate {
            state.live = state.live.without(i);
            state.hold(i, 0.0, 0.0);
        }
    }
    state.live != live
}

/// A negative population is no fault if the equations forbid it: it is then the step's overshoot.
fn check_sign(system: &System, record: &Record, i: usize) -> Result<(), Halt> {
    let state = &record.state;
    if !system.model.kind.is_flow() {
        return Err(Halt::BelowZero { t: state.t });
    }
    let mut edge = state.x.clone();
    edge[i] = 0.0;
    let at_zero = system.field::<f64>(&edge, state.t)[i];
    if at_zero < 0.0 {
        let overshoot = state.x[i] / f64::midpoint(at_zero, record.rates[i].min(0.0));
        return Err(Halt::BelowZero { t: state.t - overshoot.min(record.leg.duration) });
    }
    Ok(())
}

/// For a variable that has fallen below what can be held.
pub(super) fn reach_zero(scaling: &Scaling, record: &mut Record, i: usize, before: &[f64]) {
    let (system, state) = (scaling.system, &mut record.state);
    // What a map truly gives may be far too small for a number, or exactly zero.
    let is_map = !system.model.kind.is_flow();
    match is_map.then(|| system.field::<Wide>(before, state.t - 1.0)[i].ln) {
        Some(ln) if ln.is_finite() && system.separable().contains(i) => {
            scaling.place(state, i, ln - state.depth[i]);
            // The tangent underflowed with it, so this leg has no growth rate.
            if !record.settings.ignored.contains(i) {
                record.leg.growth = f64::NAN;
            }
            return;
        }
        Some(f64::NEG_INFINITY) => {
            state.live -= system.model.multiplicative & SpeciesSet::single(i)
        }
        _ => state.underflowed = state.underflowed.with(i),
    }
    // It keeps the depth of its group, which may yet feed it.
    state.hold(i, 0.0, if state.live.contains(i) { state.depth[i] } else { 0.0 });
}

/// Why the next step cannot be taken. `tried` is where the last try ended.
pub(super) fn dead_end(system: &System, record: &Record, tried: &[f64]) -> Halt {
    let (model, state) = (system.model, &record.state);
    let field: Vec<Wide> = system.field(&state.x, state.t);
    let overflows = |i: usize| match model.kind.is_flow() {
        true => {
            (OVERFLOW..f64::INFINITY).contains(&(field[i].value / state.x[i] * state.t))
                && state.x[i].abs() >= state.largest[i]
        }
        false => field[i].value.is_infinite() && field[i].ln.is_finite(),
    };
    let falls = |i: usize| field[i].value < 0.0 && !model.signed.contains(i);
    let is_finite = field.iter().map(|it| &it.value).chain(tried).all(|it| it.is_finite());
    match (0..model.n).find(|&i| overflows(i)) {
        Some(i) if falls(i) => Halt::BelowZero { t: state.t },
        Some(_) => Halt::Overflow { t: state.t },
        None if is_finite => Halt::Stuck,
        None => Halt::NoNumber,
    }
}
