//! What the detectors share of a trajectory's past.
//!
//! No trajectory is stored. Its time is cut in two ways. *Windows* double in effort, and the costlier
//! questions are asked at their ends. *Epochs* are counted in returns and grow with the trajectory's
//! age. Each return is compared with the first of its epoch, so no period is too long to be seen.

use super::fate::Fate;
use super::rarity;
use crate::integrate::{Measures, Record, Section, State};
use crate::model::Model;
use crate::orbits::{amplitude, distance};
use crate::species::SpeciesSet;

/// The effort in the first window.
const FIRST_WINDOW: f64 = 48.0;
/// Proofs and searches that cost as much as a long leg wait until this much effort has been spent.
const MATURE: f64 = 1500.0;
/// An epoch of so many returns in which the tangent's logarithm grows by as much may be chaos.
pub(super) const IRREGULAR: f64 = 10.0;
/// A conservative system shears, which from one return to another grows that logarithm by less than this.
pub(super) const SHEAR: f64 = 1.5;

pub(super) struct Window {
    pub(super) start: State,
    pub(super) tally: Measures,
    pub(super) returns: u32,
    pub(super) previous_range: f64,
    pub(super) previous_returns: u32,
    /// The effort at which it ends.
    ends: f64,
}

impl Window {
    /// Its tally, if it ends with this record.
    pub(super) fn completed(&self, record: &Record) -> Option<&Measures> {
        (record.effort >= self.ends).then_some(&self.tally)
    }

    /// The largest range of any variable, as a share of that variable's largest size.
    pub(super) fn range(&self, state: &State) -> f64 {
        state.live.iter().map(|i| self.tally.range(i) / state.largest[i]).fold(0.0, f64::max)
    }

    /// Begins the next one, which lasts for `effort`.
    pub(super) fn renew(&mut self, state: &State, ends: f64) {
        (self.previous_range, self.ends) = (self.range(state), ends);
        self.previous_returns = std::mem::take(&mut self.returns);
        self.start.clone_from(state);
        self.tally.clear();
    }
}

/// A return, as seen from the first of its epoch.
#[derive(Clone, Copy, Debug)]
pub(super) struct Return {
    pub(super) lag: f64,
    pub(super) distance: f64,
    /// The logarithm of the tangent's growth.
    pub(super) growth: f64,
}

const NO_RETURN: Return = Return { lag: f64::NAN, distance: f64::INFINITY, growth: f64::NAN };

pub(super) struct Epoch {
    /// Its first return. There is none until the section has been reached.
    pub(super) anchor: Option<State>,
    pub(super) tally: Measures,
    pub(super) previous: Measures,
    /// Counted in returns.
    pub(super) began: f64,
    pub(super) length: f64,
    /// The return of the present record, if it is one.
    pub(super) latest: Option<Return>,
    /// The closest return of all and of the second half, and the distance of the farthest.
    pub(super) closest: Return,
    pub(super) late: Return,
    pub(super) farthest: f64,
}

impl Epoch {
    /// Whether the one before it stretched the tangent as chaos does.
    pub(super) fn follows_chaos(&self) -> bool {
        self.previous.growth > IRREGULAR
    }

    pub(super) fn renew(&mut self, anchor: &State, age: f64, length: f64) {
        if self.anchor.replace(anchor.clone()).is_some() {
            std::mem::swap(&mut self.tally, &mut self.previous);
        }
        self.tally.clear();
        (self.began, self.length, self.latest) = (age, length, None);
        (self.closest, self.late, self.farthest) = (NO_RETURN, NO_RETURN, 0.0);
    }
}

pub(super) struct History {
    pub(super) window: Window,
    pub(super) epoch: Epoch,
    /// The returns of a flow or the iterations of a map so far, and those passed over.
    pub(super) age: f64,
    pub(super) skipped: f64,
    /// The populations that were too rare to matter throughout the last epoch.
    pub(super) fading: SpeciesSet,
    /// Those that have been seen to matter, or to recover, although they were rare.
    pub(super) persistent: SpeciesSet,
    /// The returns have been seen to spread apart, as under chaos.
    pub(super) was_irregular: bool,
    /// The logarithm of the tangent's growth since it was shortest.
    pub(super) growth: f64,
    /// Another attractor is known, so that chaos may be only a transient.
    pub(super) has_rival: bool,
    /// Whether laps of a slow drift may be skipped, and whether they have been.
    pub(super) may_drift: bool,
    pub(super) has_drifted: bool,
    /// What flights with finer steps than the trajectory's have cost beyond their effort.
    pub(super) surcharge: f64,
    /// The cycle found neither attracts nor repels, so all the error on the way has moved it.
    pub(super) is_neutral: bool,
    /// Unbounded growth is proved, and is followed until this effort.
    pub(super) escaped: Option<f64>,
    /// The fate to give if time runs out.
    pub(super) fallback: Option<Fate>,
    /// A population has fallen so far in one iteration that the tangent was lost with it.
    pub(super) has_lost_tangent: bool,
}

impl History {
    pub(super) fn new(start: &State) -> Self {
        let tally = Measures::new(start.x.len());
        let epoch = Epoch {
            anchor: None,
            tally: tally.clone(),
            previous: tally.clone(),
            began: 0.0,
            length: 0.0,
            latest: None,
            closest: NO_RETURN,
            late: NO_RETURN,
            farthest: 0.0,
        };
        let window = Window {
            start: start.clone(),
            tally,
            returns: 0,
            previous_range: 0.0,
            previous_returns: 0,
            ends: FIRST_WINDOW,
        };
        Self {
            window,
            epoch,
            age: 0.0,
            skipped: 0.0,
            fading: SpeciesSet::NONE,
            persistent: SpeciesSet::NONE,
            was_irregular: false,
            growth: 0.0,
            has_rival: false,
            may_drift: true,
            has_drifted: false,
            surcharge: 0.0,
            is_neutral: false,
            escaped: None,
            fallback: None,
            has_lost_tangent: false,
        }
    }

    pub(super) fn update(&mut self, model: &Model, record: &Record) {
        let (is_flow, residents) = (model.kind.is_flow(), self.residents(model, &record.state));
        self.window.tally.add(&record.leg);
        self.window.returns += record.returns();
        self.age += if is_flow { f64::from(record.returns()) } else { record.leg.duration };
        self.has_lost_tangent |= !is_flow && record.leg.growth.is_nan();
        self.growth = (self.growth + record.leg.growth).max(0.0);
        let epoch = &mut self.epoch;
        epoch.tally.add(&record.leg);
        epoch.latest = None;
        let Some(anchor) = &epoch.anchor else { return };
        let (lag, growth) = (self.age - epoch.began, epoch.tally.growth);
        self.was_irregular |= growth > IRREGULAR && lag > IRREGULAR;
        if record.has_returned {
            let vanishing =
                rarity::vanishing(model, anchor, &record.state, &epoch.tally, self.persistent);
            let distance = distance(anchor, &record.state, &epoch.tally, residents - vanishing);
            let this = Return { lag, distance, growth };
            (epoch.latest, epoch.farthest) = (Some(this), epoch.farthest.max(distance));
            if distance < epoch.closest.distance {
                epoch.closest = this;
            }
            if distance < epoch.late.distance && lag >= epoch.length / 2.0 {
                epoch.late = this;
            }
        }
    }

    /// Makes the next return begin an epoch, as the returns so far no longer compare.
    pub(super) fn interrupt(&mut self) {
        (self.epoch.anchor, self.epoch.latest, self.fallback) = (None, None, None);
    }

    /// The variables that make up the attractor.
    pub(super) fn residents(&self, model: &Model, state: &State) -> SpeciesSet {
        state.live - self.fading - model.accumulators
    }

    /// That of the residents in this epoch.
    pub(super) fn amplitude(&self, model: &Model, state: &State) -> f64 {
        amplitude(state, &self.epoch.tally, self.residents(model, state))
    }

    /// Whether the epoch ends with this record.
    pub(super) fn completes_epoch(&self, model: &Model, record: &Record) -> bool {
        may_end_epoch(model, record)
            && (self.epoch.anchor.is_none() || self.age - self.epoch.began >= self.epoch.length)
    }

    pub(super) fn is_mature(&self, record: &Record) -> bool {
        record.effort >= MATURE
    }
}

/// An epoch ends on a return, or at any iteration of a map that is not forced.
pub(super) fn may_end_epoch(model: &Model, record: &Record) -> bool {
    let is_strobed = matches!(record.settings.section, Section::Strobe { .. });
    record.has_returned || !(model.kind.is_flow() || is_strobed)
}

/// The returns in an epoch that can show an attractor to be chaos, a torus or a point. Those of a map
/// cost far less.
pub(super) fn long_epoch(model: &Model) -> f64 {
    if model.kind.is_flow() { 200.0 } else { 8000.0 }
}
