//! Steps along one branch of periodic orbits by pseudo-arclength continuation, until it ends.

use num_complex::Complex64;

use super::crossing::{Critical, STATIONARY, is_marginal, margins};
use crate::bifurcations::bracket::secant;
use crate::model::Model;
use crate::orbits::{OrbitFamily, PeriodicOrbit, SolvedOrbit};

/// The longest and the shortest step. The orbit changes by about that share of itself.
const LONGEST_STEP: f64 = 0.25;
const SHORTEST_STEP: f64 = 1e-7;
/// A step crosses at most this share of the axis.
const AXIS_STEP: f64 = 1.0 / 24.0;
/// A multiplier within this of the circle could cross it and return, so the parameter then moves by
/// no more than the grid's step.
const NEAR_THE_CIRCLE: f64 = 0.1;
/// Steps aim to change the logarithm of a multiplier by this, while that lies within the second of zero.
const MARGIN_STEP: f64 = 0.4;
const RELEVANT_MARGIN: f64 = 1.0;
/// The tangent turns by at most this angle in a step.
const TURN: f64 = 0.35;
/// A step that succeeds is followed by one up to this many times as long.
const GROWTH: f64 = 2.0;
/// The branch ends this share of the axis inside its ends, where a model often degenerates.
pub(super) const INSET: f64 = 1e-5;
const MOST_STEPS: usize = 1000;
/// A period that grows by this factor, while the parameter moves by less than the second share of
/// the steps, is on its way to infinity at a homoclinic orbit.
const HOMOCLINIC_GROWTH: f64 = 1.5;
const CREEPING: f64 = 1e-4;
/// So many steps without a change in the parameter lead along a family of neutral cycles.
const STATIONARY_STEPS: usize = 24;
/// Beyond this multiplier, the smaller ones are lost in its rounding and its error.
const MOST_UNSTABLE: f64 = 1e7;
/// A flow's cycles of several turns are countless where it is chaotic, and costly, so they are left sooner.
const MOST_UNSTABLE_IF_LONG: f64 = 100.0;
/// An orbit that has shrunk below this amplitude is about to end on its equilibrium.
pub(super) const SMALLEST_AMPLITUDE: f64 = 1e-3;
/// A population is leaving once the parameter and the period change by less than this share of its
/// logarithm, for so many steps. At a fold they do so for one.
const FADED: f64 = 1e-3;
const FADING_STEPS: usize = 3;
/// The orbit without it is sought this share of the axis before the place where it leaves.
const BEFORE_LEAVING: f64 = 1e-3;
/// An orbit that is this near its start after half its period goes round a shorter one twice.
const REPEATS: f64 = 1e-6;

/// Why a branch goes no further.
pub(super) enum End {
    /// At the end of the axis, on an equilibrium, or where it stops mattering.
    Complete,
    /// On another branch. These are guesses of that.
    Joins(Vec<PeriodicOrbit>),
    /// Newton's method failed, or the orbit needs too many arcs.
    Lost,
}

pub(super) struct Continuer<'a> {
    family: OrbitFamily<'a>,
    model: &'a Model,
    grid_step: f64,
    length: f64,
    steps: usize,
    stationary: usize,
    fading: usize,
    period_when_moving: f64,
}

impl<'a> Continuer<'a> {
    /// `grid_step` is a share of the axis, and `length` that of the first step.
    pub(super) fn new(
        family: OrbitFamily<'a>,
        model: &'a Model,
        grid_step: f64,
        length: f64,
    ) -> Self {
        Self {
            family,
            model,
            grid_step,
            length,
            steps: 0,
            stationary: 0,
            fading: 0,
            period_when_moving: 0.0,
        }
    }

    /// The next orbit, on the mesh of `here`.
    pub(super) fn step(&mut self, here: &SolvedOrbit) -> Result<SolvedOrbit, End> {
        let (orbit, speed) = (&here.orbit, here.tangent.share);
        let room = if speed > 0.0 { 1.0 - orbit.share } else { orbit.share };
        self.steps += 1;
        self.stationary = if speed.abs() < STATIONARY { self.stationary + 1 } else { 0 };
        if self.steps == 1 || speed.abs() > CREEPING {
            self.period_when_moving = orbit.period;
        }
        let leaving = orbit.fading(&here.tangent);
        let is_fading = !leaving.is_empty() && speed.hypot(here.tangent.period) < FADED;
        self.fading = if is_fading { self.fading + 1 } else { 0 };
        let is_long = self.model.kind.is_flow() && orbit.turns() > 1;
        let most_unstable = if is_long { MOST_UNSTABLE_IF_LONG } else { MOST_UNSTABLE };
        if self.fading >= FADING_STEPS {
            let share = (orbit.share - BEFORE_LEAVING.copysign(speed)).clamp(INSET, 1.0 - INSET);
            return Err(End::Joins(
                self.family.without(orbit, leaving, share).into_iter().collect(),
            ));
        } else if room < 2.0 * INSET
            || self.stationary > STATIONARY_STEPS
            || orbit.period > HOMOCLINIC_GROWTH * self.period_when_moving
            || here.floquet.multipliers.iter().any(|it| it.norm() > most_unstable)
        {
            return Err(End::Complete);
        }
        // Under forcing, an orbit of no amplitude still counts as a cycle.
        let is_autonomous = self.model.kind.is_autonomous();
        let amplitude = if is_autonomous { orbit.amplitude() } else { f64::INFINITY };
        // The multiplier 1 is left out: a branch turns where it crosses that, which shortens the steps.
        let is_near =
            |z: &Complex64| (z.im != 0.0 || z.re < 0.0) && z.norm().ln().abs() < NEAR_THE_CIRCLE;
        let is_delicate = here.floquet.multipliers.iter().any(is_near)
            || here.floquet.invasions.iter().any(|it| it.1.abs() < NEAR_THE_CIRCLE);
        let axis_step = if is_delicate { self.grid_step.min(AXIS_STEP) } else { AXIS_STEP };
        let longest =
            LONGEST_STEP.min(amplitude / 2.0).min(axis_step.min(room - INSET) / speed.abs());
        self.length = self.length.min(longest);
        let mut may_be_marginal = is_marginal(here);
        while self.length >= SHORTEST_STEP && self.steps <= MOST_STEPS {
            let next = self.family.correct(orbit.moved(&here.tangent, self.length), &here.tangent);
            match next.filter(|next| self.continues(here, next)) {
                // A step that lands on a bifurcation would hide it.
                Some(next) if !may_be_marginal && is_marginal(&next) => may_be_marginal = true,
                Some(next) if is_autonomous && next.orbit.amplitude() < SMALLEST_AMPLITUDE => {
                    return Err(End::Complete);
                }
                Some(next) => {
                    self.length *= growth(here, &next);
                    return Ok(next);
                }
                None => {}
            }
            self.length /= 2.0;
        }
        Err(End::Lost)
    }

    fn continues(&self, here: &SolvedOrbit, next: &SolvedOrbit) -> bool {
        let chord = here.orbit.towards(&next.orbit).unit();
        next.is_accurate()
            && (0.0..=1.0).contains(&next.orbit.share)
            && here.tangent.dot(&next.tangent).min(here.tangent.dot(&chord)) >= TURN.cos()
            && !repeats(self.family, &next.orbit)
    }
}

/// Whether `orbit` goes round a shorter one twice.
pub(super) fn repeats(family: OrbitFamily, orbit: &PeriodicOrbit) -> bool {
    family.gap_at_half(orbit).is_some_and(|gap| gap < REPEATS)
}

/// The next step's length, as a multiple of that from `here` to `next`.
fn growth(here: &SolvedOrbit, next: &SolvedOrbit) -> f64 {
    let relevant = |margin: f64| margin.clamp(-RELEVANT_MARGIN, RELEVANT_MARGIN);
    let changes = margins(here).zip(margins(next)).map(|(a, b)| (relevant(a) - relevant(b)).abs());
    let turn = here.tangent.dot(&next.tangent).min(1.0).acos();
    (MARGIN_STEP / changes.fold(0.0, f64::max)).min(0.6 * TURN / turn).clamp(1.0 / GROWTH, GROWTH)
}

/// A branch turns back while a multiplier only touches 1 where it meets the orbit of half its period,
/// or a symmetric one. Beyond that it would repeat itself. Gives guesses of the orbit that it has met.
pub(super) fn meeting(ends: [&SolvedOrbit; 2]) -> Option<Vec<PeriodicOrbit>> {
    /// The multiplier must be this near 1 at one end.
    const TOUCHES: f64 = 0.5;
    let (speeds, one) = (ends.map(|end| end.tangent.share), Critical::Real(1.0));
    let turns = speeds[0] * speeds[1] < 0.0 && speeds.iter().any(|it| it.abs() > STATIONARY);
    (turns && !one.changes(ends) && ends.iter().any(|end| one.distance(end) < TOUCHES)).then(|| {
        let mut middle =
            ends[0].orbit.moved(&ends[0].orbit.towards(&ends[1].orbit), secant(speeds));
        // At the further end, the other orbit is clear of its bifurcation.
        middle.share = ends[usize::from(speeds[1].abs() > speeds[0].abs())].orbit.share;
        middle.halved().into_iter().chain([middle]).collect()
    })
}
