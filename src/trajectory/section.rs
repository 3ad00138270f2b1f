//! The surface whose crossings turn a flow into a sequence of returns.

use super::course::{Course, Position, Tally};
use crate::kernel::Lane;
use crate::species::SpeciesSet;

/// A level is kept while it lies this far inside its variable's range, where crossings are steep.
const MARGIN: f64 = 0.15;
/// A variable that swings by less than this share of its size is not oscillating.
const LEAST_SWING: f64 = 1e-9;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Section {
    None,
    /// A variable rising through a level. Unlike its peaks, this is not blurred near a saddle.
    Level(usize, f64),
    /// Once in each period of the forcing.
    Strobe(f64),
}

impl Section {
    /// The section to use after a window that began at `from` and had `crossings`.
    pub(super) fn choose(
        self,
        course: &Course,
        window: &Tally,
        from: &Position,
        crossings: u32,
        fading: SpeciesSet,
        equilibria: &[Vec<f64>],
    ) -> Self {
        let at = &course.at;
        // A variable that only rises or falls has a range but no swing.
        let swing = |i: usize| {
            let drift = at.true_value(i, at.x[i]) - from.true_value(i, from.x[i]);
            (window.range(i) - drift.abs()) / course.largest[i]
        };
        let residents = (course.live - fading).iter();
        let best = residents
            .max_by(|&a, &b| swing(a).total_cmp(&swing(b)))
            .filter(|&i| swing(i) > LEAST_SWING);
        if let Some(forcing) = course.forcing {
            let mut face = at.x.clone();
            fading.iter().for_each(|i| face[i] = 0.0);
            let only_near = best.is_none() && !course.system.is_autonomous_near(&face, at.t);
            if only_near || course.system.is_forced(&face, at.t) {
                return Self::Strobe(forcing.period);
            }
        }
        let is_central = |i: usize, level: f64| {
            (MARGIN..1.0 - MARGIN).contains(&((level - window.low[i]) / window.range(i)))
        };
        // A level through the equilibrium that an orbit circles is crossed however small that gets.
        let is_circled = |state: &&Vec<f64>| {
            (course.live - fading)
                .iter()
                .all(|i| (window.low[i]..window.high[i]).contains(&state[i]))
        };
        let centre = equilibria.iter().find(is_circled);
        let centred = best.zip(centre).filter(|&(i, state)| is_central(i, state[i]));
        match (self, centred) {
            (Self::Level(i, level), _)
                if crossings > 0 && centre.is_some_and(|state| state[i] == level) =>
            {
                self
            }
            (_, Some((i, state))) => Self::Level(i, state[i]),
            (Self::Level(i, level), _) if crossings > 0 && is_central(i, level) => self,
            _ => best.map_or(self, |i| Self::Level(i, window.low[i] + window.range(i) / 2.0)),
        }
    }

    /// Sets the lane to look for the next crossing.
    pub(super) fn arm(self, course: &Course, lane: &mut Lane) {
        let slots = course.slots;
        lane.fill(slots.normal, 0.0);
        // A side that is not negative keeps the crossing just made from counting again.
        (lane[slots.clock], lane[slots.level], lane[slots.track.side]) = (0.0, 0.0, 1.0);
        lane[slots.track.landing] = 0.0;
        match self {
            Self::None => {}
            Self::Level(i, level) => (lane[slots.normal.at(i)], lane[slots.level]) = (1.0, level),
            Self::Strobe(period) => {
                let next = (libm::round(course.at.t / period) + 1.0) * period;
                (lane[slots.clock], lane[slots.level]) = (1.0, next);
                lane[slots.track.side] = course.at.t - next;
            }
        }
    }
}
