//! Trajectories that have come to a standstill, which is not the same as stability.
//!
//! At a stable or neutral equilibrium that is the fate. At a saddle, the rare populations grow or
//! shrink exactly exponentially, so the wait for the next invader is skipped in one leap. The
//! sequence of leaps shows a heteroclinic cycle.

use super::Fate;
use super::course::Course;
use crate::equilibria::classify;
use crate::expr::Balance;
use crate::kernel::Lane;
use crate::model::generic;
use crate::rows::{Outcome, Reason, Stability};
use crate::species::SpeciesSet;

/// At a standstill every rate cancels to this share of its terms.
const STANDSTILL: f64 = 1e-11;
/// After growth by this factor, a neutral standstill may be only the rounding of huge terms.
const SWAMPED: f64 = 1e9;
/// Visits at a standstill on an unstable equilibrium, after which rounding has plainly stuck there.
const MOST_STALLS: u32 = 16;
/// Where the equations have no value at zero, populations this far down are taken to be going there.
const SINGULAR_DEPTH: f64 = 1e-60;
/// Their rates of decline count as equal to within this share.
const SAME_RATE: f64 = 1e-6;
/// The most saddles in one lap of a heteroclinic cycle, and the laps that must show it.
const LONGEST_LAP: usize = 12;
const LAPS: usize = 5;
/// Each lap's dips must deepen by this factor more than the last lap's did. A limit cycle close to
/// the saddles deepens too, but by ever less. The margin covers the integrator's error.
const DEEPENING: f64 = 1.002;
/// And by this share of their depth, as the laps of a limit cycle differ by the error alone.
const LEAST_FALL: f64 = 1e-3;
/// A dip of this many factors of e, among saddles that keep taking turns, is proof enough.
const ABYSS: f64 = 1e12;

/// The moment of leaving a saddle.
struct Departure {
    residents: SpeciesSet,
    /// Those that are neither resident nor the invader.
    waiting: SpeciesSet,

    /// The logarithm of each population.
    ln: Vec<f64>,
}

#[derive(Default)]
pub(super) struct Rest {
    itinerary: Vec<Departure>,
    stalls: u32,
}

impl Rest {
    pub(super) fn examine(&mut self, course: &mut Course, lane: &mut Lane) -> Option<Fate> {
        let (system, at) = (&course.system, &course.at);
        let moving = course.moving & course.live;
        let stalls = std::mem::take(&mut self.stalls);
        if course.rare(moving, |i| at.x[i].abs()) != moving {
            return None;
        }
        let mut state = at.x.clone();
        moving.iter().for_each(|i| state[i] = 0.0);
        let rates: Vec<Balance> = system.residual(&state, at.t);
        let absent =
            system.model.multiplicative & SpeciesSet::from_fn(state.len(), |i| state[i] == 0.0);
        if course.live.iter().any(|i| rates[i].value.is_nan()) {
            return singular_extinction(course, state);
        } else if !(course.live - absent).iter().all(|i| rates[i].cancels(STANDSTILL))
            || !system.is_autonomous_near(&state, at.t)
            || is_near_pole(course, &state, &rates)
        {
            return None;
        }
        if !system.is_negligible(moving, &at.x, at.t) {
            return singular_extinction(course, state);
        }
        let equilibrium = classify(system, state.clone(), course.live, at.t);
        if equilibrium.stability == Stability::Neutral {
            // No eigenvalue speaks against a rare species that rises, or against growth so great
            // that its own rate is lost in rounding.
            moving
                .iter()
                .all(|i| at.x[i].abs() < course.leg.peak(i) || at.depth[i] > 0.0)
                .then_some(())?;
            if course.has_outgrown(SWAMPED) {
                return Some(Fate::unknown(Reason::Slow));
            }
        }
        if equilibrium.stability != Stability::Unstable {
            return Some(Fate::equilibrium(state, equilibrium.lyapunov(system.model.dynamics)));
        } else if equilibrium.leading().re.is_nan() {
            return singular_extinction(course, state);
        } else if classify(
            system,
            state,
            course.live - absent - (moving - system.model.signed),
            at.t,
        )
        .stability
            == Stability::Unstable
            || moving.is_empty()
        {
            self.stalls = stalls + 1;
            return (self.stalls > MOST_STALLS).then(|| Fate::unknown(Reason::Sensitive));
        }
        let is_flow = system.model.is_flow();
        let growth: Vec<f64> = rates
            .iter()
            .map(|rate| if is_flow { rate.value } else { libm::log1p(rate.value) })
            .collect();
        moving.is_subset(system.model.sinkable).then_some(())?;
        self.leap(course, lane, moving, &growth)?;
        self.is_heteroclinic(course).then(|| Fate::new(Outcome::Heteroclinic))
    }

    /// Skips ahead to when the first invader surfaces.
    fn leap(
        &mut self,
        course: &mut Course,
        lane: &mut Lane,
        rare: SpeciesSet,
        growth: &[f64],
    ) -> Option<()> {
        let at = &course.at;
        let invaders = rare.iter().filter(|&i| growth[i] > 0.0);
        let all_sunk = invaders.clone().all(|i| at.depth[i] > 0.0)
            && rare.iter().all(|i| growth[i].is_finite());
        let waits = invaders.map(|i| (i, (course.surface(i) - at.ln(i)) / growth[i]));
        let (invader, wait) = waits.min_by(|a, b| a.1.total_cmp(&b.1))?;
        let wait = wait.min(lane[course.slots.t_max] - at.t);
        let wait = if course.system.model.is_flow() { wait } else { libm::floor(wait) };
        (all_sunk && wait > 0.0).then_some(())?;
        let change = |i: usize| if rare.contains(i) { growth[i] * wait } else { 0.0 };
        let ln: Vec<f64> = (0..at.x.len()).map(|i| at.ln(i) + change(i)).collect();
        for (i, &ln) in ln.iter().enumerate() {
            if rare.contains(i) {
                course.place(lane, i, ln);
                course.leg.low[i] = course.leg.low[i].min(libm::exp(ln));
            } else {
                course.leg.sum[i] += course.at.x[i] * wait;
            }
        }
        course.leg.duration += wait;
        course.at.t += wait;
        lane[course.slots.track.t] = course.at.t;
        if self.itinerary.len() > LAPS * LONGEST_LAP {
            self.itinerary.remove(0);
        }
        self.itinerary.push(Departure {
            residents: course.live - rare,
            waiting: rare.without(invader),
            ln,
        });
        Some(())
    }

    fn is_heteroclinic(&self, course: &Course) -> bool {
        let visits = &self.itinerary;
        let back = |steps: usize| &visits[visits.len() - 1 - steps];
        // The invader leaves at the same size each time, so only those that stay rare tell.
        let stays_rare = |visit: &Departure, i: usize| visit.waiting.contains(i);
        let repeats =
            |lap: usize| (lap..LAPS * lap).all(|k| back(k).residents == back(k - lap).residents);
        let deepens = |lap: usize| {
            let mut dips = (0..lap)
                .flat_map(|k| course.live.iter().map(move |i| (k, i)))
                .filter(|&(k, i)| stays_rare(back(k), i))
                .peekable();
            dips.peek().is_some()
                && dips.all(|(k, i)| {
                    let fall =
                        |laps: usize| back(k + (laps + 1) * lap).ln[i] - back(k + laps * lap).ln[i];
                    let noise = LEAST_FALL * (libm::log(course.largest[i]) - back(k).ln[i]);
                    (0..LAPS - 2).all(|laps| {
                        fall(laps + 1) > noise && fall(laps) > DEEPENING * fall(laps + 1)
                    })
                })
        };
        let lap = (1..=LONGEST_LAP.min(visits.len() / LAPS)).find(|&lap| repeats(lap));
        let has_returned =
            |i: usize| visits.iter().filter(|visit| !stays_rare(visit, i)).count() > 1;
        lap.is_some_and(deepens)
            || course.live.iter().any(|i| back(0).ln[i] < -ABYSS && has_returned(i))
    }
}

/// Beside a zero denominator the terms are huge, so that any rate seems to cancel.
fn is_near_pole(course: &Course, state: &[f64], rates: &[Balance]) -> bool {
    /// The terms are compared with those this share away, and may be this many times larger.
    const ASIDE: f64 = 1e-3;
    const SWOLLEN: f64 = 1e3;
    let aside: Vec<f64> =
        state.iter().enumerate().map(|(i, x)| x * (1.0 + ASIDE * generic(i))).collect();
    let usual: Vec<Balance> = course.system.residual(&aside, course.at.t);
    course.live.iter().any(|i| rates[i].terms > SWOLLEN * usual[i].terms)
}

/// The fate where eigenvalues at `state` cannot tell, as at the origin of a ratio-dependent model.
/// All the moving populations must be far down and falling, and none gaining on a commoner one.
fn singular_extinction(course: &Course, state: Vec<f64>) -> Option<Fate> {
    let (system, at) = (&course.system, &course.at);
    let field: Vec<f64> = system.field(&at.x, at.t);
    let rate = |i: usize| {
        if system.model.is_flow() { field[i] / at.x[i] } else { libm::log(field[i] / at.x[i]) }
    };
    let share = |i: usize| at.x[i].abs() / course.largest[i];
    let dying = (course.moving & course.live).iter();
    let commonest = dying.clone().max_by(|&a, &b| share(a).total_cmp(&share(b)))?;
    let settled = dying.clone().all(|i| rate(i) <= rate(commonest) * (1.0 - SAME_RATE));
    (settled
        && rate(commonest) < 0.0
        && share(commonest) < SINGULAR_DEPTH
        && (course.moving & system.model.signed).is_empty()
        && system.model.clocks.is_none())
    .then(|| Fate::equilibrium(state, rate(commonest)))
}
