//! Trajectories that go from saddle to saddle, and stay longer each time.
//!
//! At a saddle the rare populations grow or shrink exactly exponentially, so the wait for the next
//! invader is skipped in one move. The sequence of those departures shows a heteroclinic cycle.

use super::detector::{Context, Detector, Verdict};
use super::fate::Fate;
use super::rarity;
use crate::integrate::{Action, Measures, Record, State};
use crate::rows::{Outcome, Stability};
use crate::species::SpeciesSet;

/// An invader departs at this share of its scale, where it still changes no rate.
const DEPARTURE: f64 = 1e-26;
/// The most saddles in one lap of a heteroclinic cycle, and the laps that must show it.
const LONGEST_LAP: usize = 12;
const LAPS: usize = 5;
/// Each lap's dips must deepen by this factor more than the last lap's did. A limit cycle close to
/// the saddles deepens too, but by ever less. The margin covers the integrator's error.
const DEEPENING: f64 = 1.002;
/// And by this share of their depth, as the laps of a limit cycle differ by the error alone.
const LEAST_FALL: f64 = 1e-3;
/// A dip of this many factors of e, among saddles that keep taking turns, is proof enough.
const DEEPEST_DIP: f64 = 1e12;

/// The moment of leaving a saddle.
struct Departure {
    residents: SpeciesSet,
    /// Those that are neither resident nor the invader.
    waiting: SpeciesSet,
    /// Those that were common at some time since the departure before.
    risen: SpeciesSet,
    /// The logarithm of each population.
    ln: Vec<f64>,
}

#[derive(Default)]
pub(super) struct Heteroclinic {
    itinerary: Vec<Departure>,
    /// As in the next departure.
    risen: SpeciesSet,
}

impl Detector for Heteroclinic {
    fn examine(&mut self, context: &mut Context, record: &Record) -> Option<Verdict> {
        let (system, state) = (context.system, &record.state);
        self.risen |= state.live - rarity::rare(state, state.live, |i| record.leg.peak(i));
        let standstill = context.standstill.as_ref()?;
        let (rare, is_flow) = (standstill.rare, system.model.kind.is_flow());
        let is_saddle = standstill.equilibrium.as_ref()?.stability == Stability::Unstable;
        // A lone rare population only dips and recovers.
        (is_saddle && rare.len() > 1 && rare.is_subset(system.separable())).then_some(())?;
        let mut x = standstill.point.clone();
        rare.iter().for_each(|i| x[i] = state.x[i]);
        let field: Vec<f64> = system.field(&x, state.t);
        let growth = |i: usize| if is_flow { field[i] / x[i] } else { libm::log(field[i] / x[i]) };
        rare.iter().all(|i| growth(i).is_finite()).then_some(())?;
        let wait =
            |i: usize| (libm::log(DEPARTURE * system.rarity_scales()[i]) - state.ln(i)) / growth(i);
        let invaders = rare.iter().filter(|&i| growth(i) > 0.0);
        let invader = invaders.min_by(|&a, &b| wait(a).total_cmp(&wait(b)))?;
        // A shorter wait than this is what is left after a move.
        (wait(invader) * growth(invader) > 1.0).then_some(())?;
        let wait = wait(invader).min(record.settings.t_max - state.t);
        let wait = if is_flow { wait } else { libm::floor(wait) };
        (wait > 0.0 && !standstill.repels_residents(system, record)).then_some(())?;

        let (mut later, mut tally) = (state.clone(), Measures::new(state.x.len()));
        (later.t, tally.duration) = (state.t + wait, wait);
        rare.iter().for_each(|i| later.multiply(i, growth(i) * wait));
        (state.live - rare).iter().for_each(|i| tally.sum[i] = state.x[i] * wait);
        context.history.epoch.tally.add(&tally);
        if self.itinerary.len() > LAPS * LONGEST_LAP {
            self.itinerary.remove(0);
        }
        let ln = (0..state.x.len()).map(|i| later.ln(i)).collect();
        self.itinerary.push(Departure {
            residents: state.live - rare,
            waiting: rare.without(invader),
            risen: std::mem::take(&mut self.risen),
            ln,
        });
        if self.is_cycle(&later) {
            return Fate {
                last: later.values(),
                t_end: later.t,
                ..Fate::new(Outcome::Heteroclinic)
            }
            .into();
        }
        Some(Verdict::Act(Action::Jump(Box::new(later), record.settings)))
    }
}

impl Heteroclinic {
    fn is_cycle(&self, state: &State) -> bool {
        let visits = &self.itinerary;
        let back = |count: usize| &visits[visits.len() - 1 - count];
        let repeats =
            |lap: usize| (lap..LAPS * lap).all(|k| back(k).residents == back(k - lap).residents);
        // The invader leaves at the same size each time, so only those that wait can tell. One that never
        // rises is merely dying out, and is no part of a cycle.
        let deepens = |lap: usize| {
            let risen = (0..lap).fold(SpeciesSet::NONE, |risen, k| risen | back(k).risen);
            let mut dips = (0..lap)
                .flat_map(|k| (back(k).waiting & risen).iter().map(move |i| (k, i)))
                .peekable();
            dips.peek().is_some()
                && dips.all(|(k, i)| {
                    let fall =
                        |laps: usize| back(k + (laps + 1) * lap).ln[i] - back(k + laps * lap).ln[i];
                    let noise = LEAST_FALL * (libm::log(state.largest[i]) - back(k).ln[i]);
                    (0..LAPS - 2).all(|laps| {
                        fall(laps + 1) > noise && fall(laps) > DEEPENING * fall(laps + 1)
                    })
                })
        };
        let lap = (1..=LONGEST_LAP.min(visits.len() / LAPS)).find(|&lap| repeats(lap));
        let has_returned =
            |i: usize| visits.iter().filter(|visit| !visit.waiting.contains(i)).count() > 1;
        lap.is_some_and(deepens)
            || state.live.iter().any(|i| back(0).ln[i] < -DEEPEST_DIP && has_returned(i))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::classify::fixtures::Scene;

    /// The verdicts at the saddles of May and Leonard's model, with the dips at each of this depth.
    fn verdicts(depth: impl Fn(i32) -> f64) -> Vec<String> {
        let model = "x' = x*(1 - x - 0.5*y - 2*z); y' = y*(1 - 2*x - y - 0.5*z); \
                     z' = z*(1 - 0.5*x - 2*y - z)";
        let (mut scene, mut detector) = (Scene::new(model, &[1.0; 3]), Heteroclinic::default());
        let visit = |saddle: i32| {
            let x: Vec<f64> =
                (0..3).map(|i| if (i + saddle) % 3 == 0 { 1.0 } else { 1e-60 }).collect();
            let state = &mut scene.leg(&x, &x, 1.0).state;
            (0..3).for_each(|i| state.depth[i] = if x[i] < 1.0 { depth(saddle) } else { 0.0 });
            scene.examine(&mut detector)
        };
        (0..3 * LAPS as i32).map(visit).collect()
    }

    #[test]
    fn dips_that_deepen_ever_faster_are_a_heteroclinic_cycle() {
        let verdicts = verdicts(|saddle| 100.0 * 1.2f64.powi(saddle));
        let (last, earlier) = verdicts.split_last().unwrap();
        assert!(earlier.iter().all(|it| it == "jump"), "{verdicts:?}");
        assert_eq!(last, "heteroclinic");
    }

    #[test]
    fn dips_that_level_off_are_not() {
        let verdicts = verdicts(|saddle| 900.0 - 800.0 * 0.9f64.powi(saddle));
        assert!(verdicts.iter().all(|it| it == "jump"), "{verdicts:?}");
    }
}
