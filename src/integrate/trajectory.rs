//! The scalar side of a lane: reads it into a [`Record`], and writes an [`Action`] back.

use std::f64::consts::LN_2;

use super::block::{BlockSlots, MOST_REJECTIONS};
use super::events::Events;
use super::guards::{self, OVERFLOW};
use super::method::power;
use super::record::{Action, Record, Section, Settings};
use super::scaling::Scaling;
use super::section::{self, project_on_section, remove_time_shift};
use super::state::{SMALLEST, State};
use super::stepper::{Cadence, Scheme, Stepper};
use super::stiffness::Switch;
use crate::kernel::Lane;
use crate::model::{JUST_BEYOND, System};
use crate::species::SpeciesSet;

/// The usual step times the rate of the motion, `hλ`.
const USUAL_AIM: f64 = 0.2;
/// A map has no error but rounding, which is about this share.
const MAP_ERROR: f64 = 1e-15;
/// A variable that others feed or drain is resolved down to this share of what they can move.
const RESOLVED: f64 = 1e-8;
/// That limit is worked out anew when the variable comes within this factor of it.
const NEAR_FLOOR: f64 = 1e3;
/// The fastest season turns by at most this many times `hλ` in a step.
const SEASON_STEP: f64 = 2.0;
/// A step below this share of the time so far means that time has stopped, as under `x' = exp(x)`.
const FROZEN: f64 = 1e-60;
/// A switch within this share of the first step has been reached, even if the branch that leads to it
/// has no value beyond, so that no step can land.
const TOUCHING: f64 = 1e-9;

pub(super) struct Trajectory<'a> {
    pub(super) system: System<'a>,
    slots: &'a BlockSlots,
    dt: Option<f64>,
    cadence: Cadence,
    record: Record,
    /// The sizes that overflow is measured against.
    scale: Vec<f64>,
    switch: Switch,
    events: Option<Box<Events<'a>>>,
    /// The blocks run since the start, and those granted at the last visit.
    blocks: f64,
    countdown: f64,
    /// The state was put on the section, so its next crossing is the first that counts.
    is_on_section: bool,
}

impl<'a> Trajectory<'a> {
    pub(super) fn new(
        stepper: &'a Stepper,
        cadence: Cadence,
        mut system: System<'a>,
        (x, t, sizes): (&[f64], f64, &[f64]),
        settings: Settings,
    ) -> Self {
        system.release();
        let (method, state) =
            (Scheme::Explicit.properties(), State::new(x, t, sizes, system.live(x)));
        let (error, order) = match system.model.kind.is_flow() {
            true => (method.error * power(USUAL_AIM, method.order), method.order),
            false => (MAP_ERROR, 0),
        };
        let mut trajectory = Self {
            events: system.model.kind.has_events().then(|| Box::new(Events::new(&system))),
            system,
            slots: &stepper.slots,
            dt: stepper.dt,
            cadence,
            record: Record::new(state, settings, error, order),
            scale: sizes.to_vec(),
            switch: Switch::new(),
            blocks: 0.0,
            countdown: 0.0,
            is_on_section: false,
        };
        trajectory.begin();
        trajectory
    }

    fn begin(&mut self) {
        let first = USUAL_AIM * self.record.settings.refinement / self.system.initial_rate();
        self.record.state.first_step = first;
        let (state, aim) = (&self.record.state, USUAL_AIM * self.record.settings.refinement);
        let cautious = || first.min(aim / self.system.fastest_response(&state.x, state.t));
        self.record.state.next_step = self.dt.unwrap_or_else(cautious);
        self.record.state.smallest_step = self.record.state.next_step;
        (0..self.scale.len()).for_each(|i| self.record.state.floor[i] = self.floor(i));
        self.record.state.seed_tangent();
        (self.blocks, self.record.effort, self.switch) = (0.0, 0.0, Switch::new());
        self.enter();
    }

    /// Finds the modes of a state that no step has led to.
    fn enter(&mut self) {
        let Some(events) = &mut self.events else { return };
        self.system.release();
        self.record.jumps.clear();
        self.record.halt = events.enter(&self.system, &mut self.record).err();
        self.system.follow(&self.record.state.modes, self.record.state.t);
    }

    /// Passes any switch that the lane has reached. True if there was one.
    fn pass_switches(&mut self, lane: &mut Lane) -> bool {
        let (slots, record) = (self.slots, &mut self.record);
        let Some(events) = self.events.as_mut().filter(|_| record.halt.is_none()) else {
            return false;
        };
        if lane[slots.track.landing] > 0.0 && !record.has_returned {
            return false;
        }
        let (reach, since) = (lane[slots.control.reach], record.state.t);
        let passed = events.pass(&self.system, record, reach);
        record.halt = passed.err();
        if passed != Ok(true) {
            return false;
        }
        let state = &mut record.state;
        record.leg.duration += state.t - since;
        (0..state.x.len())
            .for_each(|i| state.largest[i] = state.largest[i].max(record.leg.peak(i)));
        record.has_returned = matches!(record.settings.section, Section::Strobe { .. })
            && lane[slots.section.level] <= state.t + reach;
        self.system.follow(&state.modes, state.t);
        lane[slots.control.rejections] = 0.0;
        self.system.model.everyone().iter().for_each(|i| self.write_form(lane, i));
        true
    }

    fn write_coefficients(&mut self, lane: &mut Lane) {
        let equations = match &mut self.events {
            Some(events) => events.switching.held(&self.record.state.modes),
            None => &self.system,
        };
        lane.write(self.slots.coefficients, equations.coefficients.iter().copied());
    }

    pub(super) fn scheme(&self) -> Scheme {
        self.switch.scheme
    }

    fn scaling(&self) -> Scaling<'_> {
        Scaling::new(&self.system)
    }

    /// Puts the trajectory on a lane that held another.
    pub(super) fn load(&mut self, lane: &mut Lane) {
        self.write_coefficients(lane);
        lane[self.slots.control.rejections] = 0.0;
        // These can be read before a step has set them, and must not be the last sample's.
        lane.fill(self.slots.rates.through(self.slots.last_slope), 0.0);
        self.write_settings(lane);
        self.write_section(lane);
        self.write_state(lane, self.system.model.everyone());
    }

    /// Shows `observe` a lane that is due, and does what it asks. False if that is to stop.
    pub(super) fn visit(
        &mut self,
        lane: &mut Lane,
        observe: impl FnOnce(&System, &Record) -> Action,
    ) -> bool {
        let (steps, model) = (self.read(lane), self.system.model);
        let has_switched = self.pass_switches(lane);
        self.normalise_tangent(lane);
        let mut changed = self.guard(lane);
        let is_landing = lane[self.slots.track.landing] > 0.0 && !self.record.has_returned;
        if model.kind.is_flow() && self.dt.is_none() && !is_landing {
            self.switch.update(&self.system, &self.record, steps);
        }
        let (old, mut is_moved) = (self.record.settings, true);
        self.is_on_section = self.record.has_returned;
        let action = observe(&self.system, &self.record);
        (self.record.before, self.record.halt) = (None, None);
        self.record.jumps.clear();
        match action {
            Action::Stop => return false,
            Action::Continue => is_moved = false,
            Action::Adjust(settings) => (self.record.settings, is_moved) = (settings, false),
            Action::Jump(state, settings) => self.jump(*state, settings),
            Action::Restart(x, settings) => {
                self.system.release();
                self.record.state = State::new(&x, 0.0, &self.scale, self.system.live(&x));
                self.record.settings = settings;
                self.begin();
            }
        }
        let (new, state) = (self.record.settings, &mut self.record.state);
        if new.ignored != old.ignored && !is_moved {
            state.seed_tangent();
        }
        if new.refinement < old.refinement && !is_moved {
            state.next_step *= new.refinement / old.refinement;
        }
        if is_moved || new.ignored != old.ignored {
            changed = model.everyone();
        }
        if is_moved {
            lane[self.slots.control.rejections] = 0.0;
        }
        if new.refinement != old.refinement || new.t_max != old.t_max {
            self.write_settings(lane);
        }
        if self.events.is_some() && (is_moved || has_switched) {
            self.write_coefficients(lane);
        }
        if is_moved || has_switched || self.record.has_returned || new.section != old.section {
            self.write_section(lane);
        }
        self.write_state(lane, changed);
        self.record.was_stiff |= self.scheme() == Scheme::Stiff;
        true
    }

    fn jump(&mut self, mut state: State, settings: Settings) {
        for i in state.live - self.system.model.signed {
            let [least, most] = self.scaling().bounds(&state, i);
            let is_plain = state.depth[i] == 0.0 && (least..most).contains(&state.x[i]);
            if !is_plain && state.x[i] > 0.0 && self.system.separable().contains(i) {
                let ln = state.ln(i);
                self.scaling().place(&mut state, i, ln);
            }
        }
        self.system.totals().restore(&mut state.x, &mut state.tangent, settings.section.variable());
        (self.record.state, self.record.settings, self.is_on_section) = (state, settings, true);
        if self.events.is_some() {
            section::follow_pulse(&mut self.record.state, settings.section);
            self.enter();
        }
    }

    /// Catches up with the lane, and gives the number of steps that it took.
    fn read(&mut self, lane: &Lane) -> f64 {
        let (slots, track) = (self.slots, self.slots.track);
        let Record { state, leg, rates, settings, has_returned, .. } = &mut self.record;
        for i in 0..state.x.len() {
            let [x, low, high, sum, tangent, rate] =
                [track.x, track.low, track.high, track.sum, track.tangent, slots.rates]
                    .map(|slots| lane[slots.at(i)]);
            if state.logarithmic.contains(i) {
                state.depth[i] = Scaling::logarithm(x);
                state.floor[i] = state.x[i] * (x.abs() - 1.0);
                (state.tangent[i], rates[i]) = (tangent * state.x[i], rate * state.x[i]);
                [leg.low[i], leg.high[i]] =
                    [low, high].map(|ln| self.system.rarity_scales()[i] * libm::exp(ln));
                leg.sum[i] = 0.0;
            } else {
                (state.x[i], state.tangent[i], rates[i]) = (x, tangent, rate);
                let factor = state.unscaled(i, 1.0);
                (leg.low[i], leg.high[i], leg.sum[i]) = (low * factor, high * factor, sum * factor);
            }
            // Only the least value was shifted with it. The greatest may be too high, but is negligible.
            if !self.system.model.kind.is_flow() && lane[slots.shifts.at(i)] > 0.0 {
                state.depth[i] += Scaling::lane_depth(lane[slots.shifts.at(i)]);
                leg.low[i] = state.unscaled(i, low);
            }
            state.largest[i] = state.largest[i].max(leg.peak(i));
        }
        let since = std::mem::replace(&mut state.t, lane[track.t]);
        state.next_step = lane[slots.control.next_step];
        state.smallest_step = lane[slots.control.smallest_step];
        *has_returned = lane[slots.section.arrived] != 0.0;
        leg.duration = state.t - since;

        let blocks = self.countdown - lane[slots.countdown];
        let steps = blocks * self.cadence.block as f64;
        let by_dt = self.dt.map_or(1.0, |dt| dt * self.system.initial_rate() / USUAL_AIM);
        leg.effort = match self.system.model.kind.is_flow() {
            true => steps * settings.refinement.min(by_dt).min(1.0),
            false => leg.duration,
        };
        self.blocks += blocks;
        self.record.effort += leg.effort;
        steps
    }

    /// Gives the tangent a length of one, without its part along the flow.
    fn normalise_tangent(&mut self, lane: &Lane) {
        let (slots, Record { state, leg, rates, settings, has_returned, .. }) =
            (self.slots, &mut self.record);
        let (fixed, landed) = (settings.section.variable().filter(|_| *has_returned), state.t);
        self.system.totals().restore(&mut state.x, &mut state.tangent, fixed);
        if let (true, Section::Level { variable, level, .. }) = (*has_returned, settings.section) {
            project_on_section(state, rates, variable, level);
            leg.duration += state.t - landed;
        }
        let watched = state.live - settings.ignored;
        if settings.section.variable().is_some() && !*has_returned {
            remove_time_shift(state, rates, watched);
        }
        let relative = |i: usize| state.tangent[i] / state.size(i);
        let square: f64 = watched.iter().map(|i| relative(i) * relative(i)).sum();
        let length = square.max(f64::MIN_POSITIVE).sqrt();
        state.tangent.iter_mut().for_each(|entry| *entry /= length);
        let ln_length = libm::log(length);
        leg.growth = lane[slots.doublings] * LN_2 + ln_length;
        (state.rise, state.amplification) =
            (lane[slots.rise] + ln_length / LN_2, lane[slots.amplification]);
    }

    /// Applies the domain guards, and gives the variables whose form they may have changed.
    fn guard(&mut self, lane: &mut Lane) -> SpeciesSet {
        let (slots, model, record) = (self.slots, self.system.model, &mut self.record);
        let scaling = Scaling::new(&self.system);
        let mut changed = SpeciesSet::NONE;
        if record.halt.is_some() {
            return changed;
        }
        if model.kind.is_flow() && guards::end_sudden_declines(&self.system, record) {
            (changed, lane[slots.control.rejections]) = (model.everyone(), 0.0);
        }
        let before = || lane.read(slots.trial.x).collect::<Vec<_>>();
        let is_frozen = model.kind.is_flow() && record.state.next_step < FROZEN * record.state.t;
        if is_frozen || lane[slots.control.rejections] >= MOST_REJECTIONS {
            record.halt = Some(guards::dead_end(&self.system, record, &before()));
            return changed;
        }
        let (live, state) = (record.state.live, &record.state);
        let held = |i: usize| match record.before {
            Some(_) if !state.logarithmic.contains(i) => state.x[i],
            _ => lane[slots.track.x.at(i)],
        };
        let is_below = |i: usize| held(i) < lane[slots.variables.least.at(i)];
        let is_above = |i: usize| held(i) > lane[slots.variables.most.at(i)];
        let underflows = |i: usize| held(i) != 0.0 && held(i).abs() < SMALLEST;
        if !live.iter().any(|i| is_below(i) || is_above(i) || underflows(i)) {
            return changed;
        }
        let [below, above, underflowing] =
            [&is_below as &dyn Fn(usize) -> bool, &is_above, &underflows]
                .map(|test| live & SpeciesSet::from_fn(model.n, test));
        let (before, outside) = (before(), [below | (underflowing - model.signed), above]);
        record.halt = guards::restore_bounds(&scaling, record, outside, &before).err();
        for i in underflowing & model.signed {
            guards::reach_zero(&scaling, record, i, &before);
        }
        model.everyone()
    }

    /// What is added to a variable's size wherever a change is weighed against it.
    fn floor(&self, i: usize) -> f64 {
        let (model, state) = (self.system.model, &self.record.state);
        let (x, coarse) = (state.x[i], RESOLVED * state.largest[i]);
        match () {
            () if !state.live.contains(i) => state.largest[i],
            // The error of a logarithm is weighed against that logarithm.
            () if state.logarithmic.contains(i) => {
                x * (Scaling::logarithm(state.depth[i]).abs() - 1.0)
            }
            // A flow that never feeds a signed variable keeps it on its side of zero.
            () if model.signed.contains(i) => {
                let is_never_fed = model.kind.is_flow() && model.graph.is_zero(model.at_zero[i]);
                if is_never_fed { SMALLEST } else { state.largest[i] }
            }
            () if model.multiplicative.contains(i) && x == 0.0 => SMALLEST,
            () if model.multiplicative.contains(i) => f64::MIN_POSITIVE,
            () if x <= 0.0 || x >= NEAR_FLOOR * coarse => coarse,
            // The length of a trough depends on its depth, however far down that is.
            () => {
                let moved = self.system.exchange(i, &state.x, state.t) / self.system.initial_rate();
                coarse.min(RESOLVED * moved).max(SMALLEST)
            }
        }
    }

    /// Tells the lane how the variable `i` is held, and at which sizes it needs a visit.
    fn write_form(&mut self, lane: &mut Lane, i: usize) {
        let (slots, model, floor) = (self.slots.variables, self.system.model, self.floor(i));
        let state = &mut self.record.state;
        let (before, is_logarithm) = (state.size(i), state.logarithmic.contains(i));
        state.floor[i] = floor;
        // In a flow only a variable that was zero can be far below its floor, and its tangent was a guess.
        let shrinkage = state.size(i) / before;
        if model.kind.is_flow() && shrinkage * NEAR_FLOOR < 1.0 {
            state.tangent[i] *= shrinkage;
        }
        let state = &self.record.state;
        // A start far below the true scale of things must not make ordinary growth look like overflow.
        let overflow = OVERFLOW * self.scale[i].max(1.0);
        let [least, most] = match () {
            () if model.signed.contains(i) => [-overflow, overflow],
            () if !state.live.contains(i) => [0.0, overflow],
            () => self.scaling().bounds(state, i),
        };
        let near_floor = NEAR_FLOOR * floor;
        let watches_floor = model.kind.is_flow()
            && !is_logarithm
            && state.x[i] > near_floor
            && !model.signed.contains(i);
        lane[slots.least.at(i)] = if watches_floor { least.max(near_floor) } else { least };
        lane[slots.most.at(i)] = most.min(overflow);
        lane[slots.watched.at(i)] =
            f64::from((state.live - self.record.settings.ignored).contains(i));
        [lane[slots.floor.at(i)], lane[slots.stand_in.at(i)], lane[slots.factor.at(i)]] =
            match is_logarithm {
                true => [0.0, state.x[i], 1.0 / state.x[i]],
                false => [floor, 0.0, self.scaling().lane_factor(state, i)],
            };
    }

    /// Sends the lane on from the record's state. The variables `changed` are held in a new form.
    fn write_state(&mut self, lane: &mut Lane, changed: SpeciesSet) {
        let (slots, track, model) = (self.slots, self.slots.track, self.system.model);
        let fed = self.record.state.live - model.signed - model.multiplicative;
        (changed | fed).iter().for_each(|i| self.write_form(lane, i));
        let state = &self.record.state;
        for i in 0..model.n {
            let (x, tangent) = match state.logarithmic.contains(i) {
                true => (Scaling::logarithm(state.depth[i]), state.tangent[i] / state.x[i]),
                false => (state.x[i], state.tangent[i]),
            };
            let is_watched = lane[slots.variables.watched.at(i)] != 0.0;
            lane[track.tangent.at(i)] = if is_watched { tangent } else { 0.0 };
            [track.x, track.low, track.high].iter().for_each(|slots| lane[slots.at(i)] = x);
            lane[track.sum.at(i)] = 0.0;
        }
        (lane[track.t], lane[slots.has_logarithms]) =
            (state.t, f64::from(!state.logarithmic.is_empty()));
        lane[slots.control.resolution] = (TOUCHING * state.first_step).max(JUST_BEYOND * state.t);
        lane[slots.control.next_step] = state.next_step;
        lane[slots.control.smallest_step] = state.smallest_step;
        (lane[slots.rise], lane[slots.amplification]) = (state.rise, state.amplification);
        let most_blocks = self.cadence.most_blocks * f64::from(1 + self.record.settings.passes);
        self.countdown = match () {
            // Rounding is put back on an invariant plane before it can grow.
            () if self.system.totals().may_repel() => 1.0,
            () if self.scheme() == Scheme::Stiff => self.cadence.most_blocks.min(8.0),
            // A map that is coming to rest may never be near its anchor again.
            () if self.is_on_section
                && matches!(self.record.settings.section, Section::Near { .. }) =>
            {
                self.blocks.clamp(1.0, most_blocks)
            }
            () if self.is_on_section => most_blocks,
            () => libm::floor(self.blocks * self.cadence.spacing)
                .clamp(self.cadence.fewest_blocks, most_blocks),
        };
        lane.fill(slots.shifts, 0.0);
        (lane[slots.doublings], lane[slots.countdown]) = (0.0, self.countdown);
    }

    fn write_settings(&self, lane: &mut Lane) {
        let (control, settings) = (self.slots.control, self.record.settings);
        let aim = USUAL_AIM * settings.refinement;
        let season = self.system.forcing().map_or(f64::MAX, |it| SEASON_STEP * aim / it.fastest);
        lane[control.aim] = aim;
        lane[control.tolerance] =
            self.scheme().properties().tolerance(self.record.error(settings.refinement));
        lane[control.largest_step] = season.min(self.dt.unwrap_or(f64::MAX));
        lane[control.t_max] = settings.t_max;
    }

    fn write_section(&mut self, lane: &mut Lane) {
        let (Record { state, settings, passes, .. }, is_flow) =
            (&mut self.record, self.system.model.kind.is_flow());
        // An event would begin the count anew.
        *passes = if is_flow && self.events.is_none() { settings.passes } else { 0 };
        let section = (settings.section, *passes);
        section::write(lane, (self.slots, is_flow), section, state, self.is_on_section);
    }
}
