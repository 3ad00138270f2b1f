//! Puts a section on a lane, and a state that has landed exactly on it.

use super::block::BlockSlots;
use super::flow::LANDED;
use super::record::Section;
use super::state::State;
use crate::kernel::Lane;
use crate::model::JUST_BEYOND;
use crate::species::SpeciesSet;

/// A state that is put within this share of a period of a strobe is meant to be on it.
const ON_STROBE: f64 = 1e-4;

/// Sets the lane to look for the next return. A state that `is_on_section` must first leave it.
pub(super) fn write(
    lane: &mut Lane,
    (slots, is_flow): (&BlockSlots, bool),
    (section, passes): (Section, u32),
    state: &State,
    is_on_section: bool,
) {
    let (slots, track) = (slots.section, slots.track);
    // A side that is not negative keeps the crossing just made from counting again.
    (lane[slots.clock], lane[slots.level], lane[track.side]) = (0.0, 0.0, 1.0);
    lane[track.landing] = 0.0;
    // A map keeps its anchor, for when it is asked to return there again.
    if is_flow {
        lane.fill(slots.normal, 0.0);
    }
    match section {
        Section::None => {}
        Section::Level { variable, level, is_rising } => {
            let sign = if is_rising { 1.0 } else { -1.0 };
            (lane[slots.normal.at(variable)], lane[slots.level]) = (sign, sign * level);
            lane[track.landing] -= f64::from(passes);
            if !is_on_section {
                lane[track.side] = sign * (state.value(variable) - level);
            }
        }
        Section::Strobe { origin, period } => {
            let laps = (state.t - origin) / period;
            let past = if is_on_section { libm::round(laps) } else { libm::floor(laps) };
            let next = origin + (past + f64::from(1 + passes)) * period;
            if is_flow {
                (lane[slots.clock], lane[slots.level]) = (1.0, next);
                lane[track.side] = state.t - next;
            } else {
                lane[slots.clock] = next;
            }
        }
        Section::Near { anchor, radius, blur } => {
            lane[slots.level] = radius * radius;
            for i in (0..state.x.len()).filter(|_| anchor == state.t) {
                lane[slots.anchor.at(i)] = state.x[i];
                lane[slots.normal.at(i)] = 1.0 / (state.size(i) + blur * state.largest[i]);
            }
        }
    }
}

/// A strobe comes after any pulse at the same time, so rounding must not put a state before it.
pub(super) fn follow_pulse(state: &mut State, section: Section) {
    let Section::Strobe { origin, period } = section else { return };
    let nearest = origin + libm::round((state.t - origin) / period) * period;
    if (state.t - nearest).abs() <= ON_STROBE * period {
        state.t = nearest * (1.0 + JUST_BEYOND);
    }
}

/// Takes from the tangent its part along the flow. That part is no change to the return map, and it
/// can grow so large on the way that its error would swamp the rest.
pub(super) fn remove_time_shift(state: &mut State, rates: &[f64], watched: SpeciesSet) {
    let product = |a: &[f64], b: &[f64]| -> f64 {
        watched.iter().map(|i| (a[i] / state.size(i)) * (b[i] / state.size(i))).sum()
    };
    let shift = product(&state.tangent, rates) / product(rates, rates);
    watched.iter().filter(|_| shift.is_finite()).for_each(|i| state.tangent[i] -= shift * rates[i]);
}

/// Moves a state that has landed along the flow onto its section exactly. The tangent loses its part
/// along the flow, since a shift in time is no change to the return map.
pub(super) fn project_on_section(state: &mut State, rates: &[f64], variable: usize, level: f64) {
    let lag = state.tangent[variable] / rates[variable];
    let late = (state.x[variable] - level) / rates[variable];
    let has_landed = late.abs() <= LANDED * state.next_step;
    for i in state.live.iter().filter(|_| lag.is_finite()) {
        state.tangent[i] -= lag * rates[i];
        if has_landed
            && !state.logarithmic.contains(i)
            && (late * rates[i]).abs() < state.x[i].abs()
        {
            state.x[i] -= late * rates[i];
        }
    }
    if has_landed {
        state.t -= late;
    }
}
