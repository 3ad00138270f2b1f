//! What happens on a switch: the modes change, jumps are made, or the state begins or ends sliding.
//!
//! The lanes bring a state to within a hair of the switch. One Euler step then takes it just beyond,
//! so it is always plainly on one side. The tangent vector follows the saltation rule: a neighbouring
//! trajectory gets there a little later, and so spends that time under the old field and not the new.

use super::record::{Halt, Knot, Record};
use super::state::State;
use crate::model::{Approach, JUST_BEYOND, Modes, Switching, System};
use crate::species::SpeciesSet;

/// Events pile up if one guard is met this often, with less than this share of the first step
/// between one event and the next. At a late time, so many roundings of it count as no time.
const PILE: usize = 3;
const BRIEF: f64 = 1e-5;
const ROUNDINGS: f64 = 1e3;

pub(super) struct Events<'a> {
    pub(super) switching: Switching<'a>,
    /// The time of the last event, and the guards met since the last pause.
    last: f64,
    burst: Vec<usize>,
    has_slid: bool,
}

impl<'a> Events<'a> {
    pub(super) fn new(system: &System<'a>) -> Self {
        let switching = Switching::new(system, system.initial_rate());
        Self { switching, last: 0.0, burst: Vec::new(), has_slid: false }
    }

    /// Finds the modes of a state that was not reached by steps. A jump that is due at time zero
    /// happens, and so does one whose condition has become true since the state got its modes.
    pub(super) fn enter(&mut self, system: &System, record: &mut Record) -> Result<(), Halt> {
        let State { x, t, first_step, modes, .. } = &record.state;
        let margin = if *t == 0.0 { JUST_BEYOND * first_step } else { 0.0 };
        let (earlier, present) =
            (self.switching.modes_at(x, t - margin), self.switching.modes_at(x, t + margin));
        let old = match *modes == Modes::default() {
            true => earlier,
            false => self.switching.with_present_time(modes, &present),
        };
        (self.last, self.has_slid) = (*t, false);
        self.burst.clear();
        record.state.modes = present;
        if self.make_jumps(system, record, old, 0.0, margin)? {
            drop_emptied(system, &mut record.state);
        }
        Ok(())
    }

    /// Passes every switch that is within the time `reach`. True if there was one.
    pub(super) fn pass(
        &mut self,
        system: &System,
        record: &mut Record,
        reach: f64,
    ) -> Result<bool, Halt> {
        loop {
            let State { x, t, modes, .. } = &record.state;
            let rates: Vec<f64> = self.switching.held(modes).field(x, *t);
            let next = self.switching.approach(modes, x, *t, &visible(&record.state, &rates));
            let Some(next) = next.filter(|next| next.wait <= reach) else {
                if record.before.is_some() {
                    record.rates = rates;
                }
                return Ok(record.before.is_some());
            };
            self.count(&mut record.state, next.guard)?;
            // One that was overlooked, or could not be landed on, is passed where the state is now.
            let wait = if next.wait < -reach { 0.0 } else { next.wait };
            self.cross(system, record, Approach { wait, ..next }, &rates)?;
        }
    }

    fn count(&mut self, state: &mut State, guard: usize) -> Result<(), Halt> {
        let gap = state.t - std::mem::replace(&mut self.last, state.t);
        if gap > (BRIEF * state.first_step).max(ROUNDINGS * JUST_BEYOND * state.t) {
            self.burst.clear();
            self.has_slid = false;
        }
        // Steps that events always cut short are never tested, so they shrink towards the gaps.
        state.next_step = (2.0 * gap).max(state.next_step / 4.0).min(state.next_step);
        self.burst.push(guard);
        self.has_slid |= state.modes.is_sliding();
        match self.burst.iter().filter(|&&met| met == guard).count() {
            ..PILE => Ok(()),
            _ if self.has_slid => Err(Halt::Sliding),
            _ => Err(Halt::Zeno),
        }
    }

    fn cross(
        &mut self,
        system: &System,
        record: &mut Record,
        next: Approach,
        rates: &[f64],
    ) -> Result<(), Halt> {
        let (Approach { guard, wait, speed }, state) = (next, &mut record.state);
        let old = state.modes.clone();
        let [along, by_time] = [visible(state, &state.tangent), vec![0.0; rates.len()]]
            .map(|speeds| self.switching.guards(&old, &state.x, state.t, &speeds)[1][guard]);
        let delay = Some((by_time - along) / speed).filter(|it| it.is_finite() && speed > 0.0);
        let delay = delay.unwrap_or(0.0);
        let least = JUST_BEYOND * state.t.max(state.first_step);
        let exit = self.switching.exit(guard).zip(old.sides());
        let (margin, new) = match exit {
            Some(_) => (0.0, old.clone()),
            None => self.switching.beyond((&old, guard), least, |margin| {
                let moved = advanced(system, state, rates, wait + margin);
                (moved.x.to_vec(), moved.t)
            }),
        };
        let before = Knot::new(&advanced(system, state, rates, wait - margin), rates);
        record.leg.include(&before.x);
        record.before.get_or_insert(before);
        *state = State { modes: new, ..advanced(system, state, rates, wait + margin) };
        state.tangent.iter_mut().zip(rates).for_each(|(v, rate)| *v += delay * rate);

        if let Some((is_far, (surface, sides))) = exit {
            self.leave(state, surface, &sides, is_far, least);
        } else if !self.make_jumps(system, record, old.clone(), delay, 0.0)? && !old.is_sliding() {
            let State { x, t, modes, .. } = &mut record.state;
            if system.model.switches.can_slide()
                && self.switching.speed_under(modes, (&old, guard), x, *t) < 0.0
            {
                *modes = old.sliding_along(guard, modes.clone());
            }
        }
        let state = &mut record.state;
        let after: Vec<f64> = self.switching.held(&state.modes).field(&state.x, state.t);
        state.tangent.iter_mut().zip(after).for_each(|(v, rate)| *v -= delay * rate);
        record.leg.include(&state.values());
        drop_emptied(system, state);
        Ok(())
    }

    /// Puts a state that stops sliding just off its switch, along the difference of the two fields.
    fn leave(
        &mut self,
        state: &mut State,
        guard: usize,
        sides: &[Modes; 2],
        is_far: bool,
        least: f64,
    ) {
        let (x, t) = (state.x.clone(), state.t);
        let [near, far] =
            sides.each_ref().map(|modes| self.switching.held(modes).field::<f64>(&x, t));
        let [[values, towards], [_, away]] =
            [&near, &far].map(|field| self.switching.guards(&sides[0], &x, t, field));
        let onto = -values[guard] / (towards[guard] - away[guard]);
        let place = |margin: f64| {
            let by = onto + if is_far { margin } else { -margin };
            ((0..x.len()).map(|i| x[i] + by * (near[i] - far[i])).collect::<Vec<_>>(), t)
        };
        let (margin, modes) =
            self.switching.beyond((&sides[usize::from(!is_far)], guard), least, place);
        (state.x, state.modes) = (place(margin).0[..].into(), modes);
    }

    /// Makes the jumps that the change from the modes `old` triggers, and those that these trigger in
    /// turn. True if there was one. The modes are read so much `later` than the state's time.
    fn make_jumps(
        &mut self,
        system: &System,
        record: &mut Record,
        mut old: Modes,
        delay: f64,
        later: f64,
    ) -> Result<bool, Halt> {
        let (state, first) = (&mut record.state, record.jumps.len());
        loop {
            let due = self.switching.triggered([&old, &state.modes], &state.x, state.t);
            let due = due.ok_or(Halt::NoNumber)?;
            if due.is_empty() {
                return Ok(record.jumps.len() > first);
            }
            for jump in due {
                if record.jumps[first..].iter().filter(|made| made.0 == jump).count() == PILE {
                    return Err(Halt::Zeno);
                }
                record.jumps.push((jump, state.values()));
                let changes = self.switching.jump(
                    (jump, &state.modes),
                    (&state.x, state.t),
                    (&state.tangent, delay),
                );
                assign(system, state, changes)?;
            }
            old = std::mem::replace(
                &mut state.modes,
                self.switching.modes_at(&state.x, state.t + later),
            );
        }
    }
}

/// `speeds` without the populations that are held as logarithms, which move no guard.
fn visible(state: &State, speeds: &[f64]) -> Vec<f64> {
    let visible = |(i, &speed)| if state.logarithmic.contains(i) { 0.0 } else { speed };
    speeds.iter().enumerate().map(visible).collect()
}

/// One Euler step, which is too short to take a population below zero in earnest.
fn advanced(system: &System, state: &State, rates: &[f64], duration: f64) -> State {
    let mut later = state.clone();
    later.t += duration;
    for i in state.live {
        match state.logarithmic.contains(i) {
            true => later.depth[i] -= duration * rates[i] / state.x[i],
            false if system.model.signed.contains(i) => later.x[i] += duration * rates[i],
            false => later.x[i] = (state.x[i] + duration * rates[i]).max(0.0),
        }
    }
    later
}

/// Gives variables new values, and new entries in the tangent vector.
fn assign(system: &System, state: &mut State, changes: Vec<(usize, f64, f64)>) -> Result<(), Halt> {
    for (i, x, tangent) in changes {
        if x.is_nan() {
            return Err(Halt::NoNumber);
        } else if x < 0.0 && !system.model.signed.contains(i) {
            state.set(i, state.unscaled(i, x));
            return Err(Halt::BelowZero { t: state.t });
        } else if x.is_infinite() {
            return Err(Halt::Overflow { t: state.t });
        }
        if !state.logarithmic.contains(i) {
            (state.x[i], state.tangent[i]) = (x, tangent);
        } else if x == 0.0 {
            state.set(i, 0.0);
        } else {
            state.tangent[i] = tangent * (state.x[i] / x);
            state.multiply(i, libm::log(x / state.x[i]));
        }
    }
    Ok(())
}

/// Takes note of the populations that an event has left at zero for good.
fn drop_emptied(system: &System, state: &mut State) {
    let zero = state.live - SpeciesSet::support(&state.x) - state.underflowed;
    if !zero.is_empty() {
        let mut typed = system.clone();
        typed.release();
        let gone = typed.stay_zero(zero, state.live);
        gone.iter().for_each(|i| state.set(i, 0.0));
        state.live -= gone;
    }
}
