//! Skips laps of an oscillation that changes only slowly, as one does near a bifurcation.
//!
//! When successive returns drift steadily along a line, the drift is summed over many laps as a
//! geometric series. A skip never goes further than the drift stays much the same, so it cannot pass
//! a cycle, and it is taken back unless the next lap confirms it. Labels still rest on laps that
//! were integrated.

use super::course::{Course, Position};
use crate::kernel::Lane;
use crate::species::SpeciesSet;

/// The most returns in one lap.
const LONGEST_LAP: usize = 8;
const REMEMBERED: usize = 2 * LONGEST_LAP + 1;
/// An orbit whose drift shrinks faster than this in a lap needs no help.
const FASTEST: f64 = 0.6;
/// The drift and the tangent vector must grow at the same rate, to this share plus this much.
const AGREEMENT: (f64, f64) = (0.3, 0.01);
/// A skip may span this change in the drift. It may span more when the drift only shrinks, without
/// turning by more than the given share of that, for the series is then nearly exact.
const CHANGE: f64 = 0.5;
const STRAIGHT_CHANGE: f64 = 5.0;
const STRAIGHT: f64 = 0.3;
/// A skip moves the orbit by at most this share of its amplitude.
const REACH: f64 = 0.2;
/// An orbit below this amplitude is nearly linear, and may move twice as far.
const SMALL: f64 = 0.1;
/// It may span this change in the length of a lap, which grows as an orbit nears a saddle.
const SLOWING: f64 = 0.05;
/// The next lap confirms a skip if it takes at most this many times the expected time and drift,
/// plus this share of the skip for having landed beside the curve that the returns follow.
const CONFIRMED: f64 = 1.2;
const ASTRAY: f64 = 0.05;
/// It takes three laps to plan a skip, so a shorter one gains nothing.
const FEWEST_LAPS: f64 = 3.0;
/// A skip over less than this share of the reach is not needed for the orbit to close.
const CLOSED: f64 = 5e-4;
/// An orbit that needs more skips than this is going round a torus, and has to be measured whole.
const MOST_SKIPS: u32 = 64;

#[derive(Default)]
pub(super) struct Shortcut {
    /// The last few returns, oldest first, each as its state, its time, and the tangent's stretch.
    returns: Vec<f64>,
    /// They compare only while these stay the same: the pace, and the sum of the depths.
    conditions: (f64, f64),
    unconfirmed: Option<Trial>,
    skips: u32,
    /// Each one halves the reach.
    mistakes: i32,
}

/// A skip that the next lap has still to confirm.
struct Trial {
    before: Position,
    after: Position,
    /// The lap must end after this many more returns, by this time, and this close to `after`.
    returns: usize,
    deadline: f64,
    tolerance: f64,
}

/// What the integrator's error could explain, in one return.
#[derive(Clone, Copy)]
pub(super) struct Noise {
    pub(super) drift: f64,
    pub(super) contraction: f64,
}

pub(super) struct Skip {
    pub(super) returns: f64,
    /// It went nearly all the way to a cycle.
    pub(super) is_final: bool,
}

struct Plan {
    lap: usize,
    laps: f64,
    drift: f64,
    /// The factor on the drift from one lap to the next, and the sum of its powers over the skip.
    ratio: f64,
    sum: f64,
    is_final: bool,
}

impl Shortcut {
    /// For a new section.
    pub(super) fn forget(&mut self) {
        self.returns.clear();
        self.mistakes = 0;
    }

    pub(super) fn is_unconfirmed(&self) -> bool {
        self.unconfirmed.is_some()
    }

    /// Holds the last skip against its lap. True if that ended in the wrong place or is overdue.
    pub(super) fn is_refuted(
        &mut self,
        course: &Course,
        has_returned: bool,
        fading: SpeciesSet,
    ) -> bool {
        let Some(trial) = &mut self.unconfirmed else { return false };
        trial.returns -= usize::from(has_returned);
        if trial.returns > 0 {
            return course.at.t > trial.deadline;
        }
        let offset =
            |i: usize| (course.at.x[i] - trial.after.x[i]) / course.size(i, trial.after.x[i]);
        let distance =
            (course.live - fading).iter().map(|i| offset(i) * offset(i)).sum::<f64>().sqrt();
        self.unconfirmed.take_if(|trial| distance <= trial.tolerance).is_none()
    }

    /// Returns to where the unconfirmed skip began.
    pub(super) fn take_back(&mut self, course: &mut Course, lane: &mut Lane) {
        let Some(Trial { before, .. }) = self.unconfirmed.take() else { return };
        self.returns.clear();
        course.relocate(lane, &before);
        self.mistakes += 1;
    }

    /// Notes a return, and skips ahead from it if that is safe. `amplitude` is relative.
    pub(super) fn observe(
        &mut self,
        course: &mut Course,
        lane: &mut Lane,
        amplitude: f64,
        noise: Noise,
        fading: SpeciesSet,
    ) -> Option<Skip> {
        let (width, conditions) =
            (course.at.x.len() + 2, (lane[course.slots.pace], course.at.depth.iter().sum()));
        if std::mem::replace(&mut self.conditions, conditions) != conditions {
            self.returns.clear();
        } else if self.returns.len() == REMEMBERED * width {
            self.returns.drain(..width);
        }
        self.returns.extend(course.at.x.iter().chain([&course.at.t, &course.stretch]));
        let laps = 1..=(self.returns.len() / width - 1) / 2;
        let reach = libm::ldexp(REACH * amplitude, i32::from(amplitude < SMALL) - self.mistakes);
        let time_left = lane[course.slots.t_max] - course.at.t;
        let plan = laps
            .filter(|_| self.skips < MOST_SKIPS && self.unconfirmed.is_none())
            .find_map(|lap| self.plan(course, lap, reach, fading, time_left))?;
        let attracts = plan.is_final && 1.0 - plan.ratio > noise.contraction * plan.lap as f64;
        (attracts || plan.drift > noise.drift * plan.lap as f64).then_some(())?;

        let before = course.at.clone();
        let (earlier, mut after) = (self.back(plan.lap, width), before.clone());
        let duration = before.t - earlier[width - 2];
        after.t += plan.laps * duration;
        for i in course.live - fading {
            after.x[i] += plan.sum * (before.x[i] - earlier[i]);
        }
        let declines: Vec<(usize, f64)> =
            fading.iter().map(|i| (i, plan.laps * libm::log(before.x[i] / earlier[i]))).collect();
        let can_follow =
            |&(i, change): &(usize, f64)| change <= 0.0 && course.system.model.sinkable.contains(i);
        declines.iter().all(can_follow).then_some(())?;
        course.relocate(lane, &after);
        declines.into_iter().for_each(|(i, change)| course.place(lane, i, before.ln(i) + change));
        lane[course.slots.rise] += plan.laps * libm::log2(plan.ratio);
        let next_drift = plan.drift * libm::pow(plan.ratio, plan.laps).max(1.0);
        let tolerance = CONFIRMED * next_drift + ASTRAY * plan.sum * plan.drift;
        let deadline = after.t + CONFIRMED * duration;
        self.unconfirmed = Some(Trial { before, after, returns: plan.lap, deadline, tolerance });
        self.returns.clear();
        self.skips += 1;
        Some(Skip { returns: plan.laps * plan.lap as f64, is_final: plan.is_final })
    }

    fn back(&self, returns: usize, width: usize) -> &[f64] {
        &self.returns[self.returns.len() - (returns + 1) * width..][..width]
    }

    fn plan(
        &self,
        course: &Course,
        lap: usize,
        reach: f64,
        fading: SpeciesSet,
        time_left: f64,
    ) -> Option<Plan> {
        let n = course.at.x.len();
        let [now, last, first] = [0, lap, 2 * lap].map(|returns| self.back(returns, n + 2));
        let (mut new_square, mut old_square, mut product) = (0.0, 0.0, 0.0);
        for i in course.live - fading {
            let weight = 1.0 / course.size(i, now[i]);
            let (new, old) = ((now[i] - last[i]) * weight, (last[i] - first[i]) * weight);
            (new_square, old_square, product) =
                (new_square + new * new, old_square + old * old, product + new * old);
        }
        let (drift, ratio) = (new_square.sqrt(), product / old_square);
        (ratio > FASTEST && drift < reach).then_some(())?;
        // Three returns of a chaotic orbit can line up by chance, but the tangent then disagrees.
        let (ln_ratio, stretch) = (libm::log(ratio), (now[n + 1] - first[n + 1]) / 2.0);
        ((ln_ratio - stretch).abs() <= AGREEMENT.0 * ln_ratio.abs() + AGREEMENT.1).then_some(())?;
        let change = ((new_square - 2.0 * product) / old_square + 1.0).max(0.0).sqrt();
        let turn = (new_square / old_square - ratio * ratio).max(0.0).sqrt();
        let is_straight = ratio < 1.0 && turn <= STRAIGHT * change;
        let (duration, slowing) =
            (now[n] - last[n], ((now[n] - last[n]) / (last[n] - first[n]) - 1.0).abs());
        let sum = |laps: f64| {
            if ratio == 1.0 { laps } else { ratio * libm::expm1(laps * ln_ratio) / (ratio - 1.0) }
        };
        let wanted = if is_straight { STRAIGHT_CHANGE } else { CHANGE } / change.max(f64::EPSILON);
        let mut laps = libm::floor(wanted.min(time_left / duration - 2.0));
        let mut is_final = is_straight;
        let exhausts_remainder = |sum: f64| {
            course.remainders.iter().any(|remainder| {
                let [now, last] = [now, last].map(|x| remainder.at(&x[..n]).value);
                now * (now + sum * (now - last)) < 0.0
            })
        };
        let is_too_far =
            |sum: f64| sum * drift > reach || sum * slowing > SLOWING || exhausts_remainder(sum);
        while laps >= FEWEST_LAPS && is_too_far(sum(laps)) {
            (laps, is_final) = (libm::floor(laps / 2.0), false);
        }
        (laps >= FEWEST_LAPS && sum(laps) * drift > CLOSED * reach).then(|| Plan {
            lap,
            laps,
            drift,
            ratio,
            sum: sum(laps),
            is_final,
        })
    }
}
