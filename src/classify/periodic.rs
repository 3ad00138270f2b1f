//! Cycles: a near return starts a shooting, and the populations that vanish on the cycle that it
//! finds are then tested there.

use super::attractor::Segment;
use super::detector::{Context, Detector, Verdict};
use super::exhausted::BUDGET;
use super::fate::Fate;
use super::history::SHEAR;
use super::rarity::{self, LOSS};
use crate::integrate::{Action, Measures, Record, Section, Settings, State};
use crate::orbits::{
    Cycle, Flight, Lap, POINT, Problem, SHORT_LAG, Shooting, ShootingStep, amplitude, distance,
};
use crate::rows::{Outcome, Reason};
use crate::species::SpeciesSet;

/// A return within this share of the amplitude starts a shooting. After one that fails, the next
/// must be the second share as close, a demand that is eased again with each epoch.
const NEAR: f64 = 0.1;
const CLOSER: f64 = 0.25;
/// Over a short lag the tangent's logarithm must grow by less than this, and over a long one fall by
/// more, unless the return is within the second share. That spares chaos and tori most shootings.
const CONTRACTION: f64 = 0.1;
const CLOSED: f64 = 1e-5;
/// The flights that a shooting usually takes for each variable.
const FLIGHTS: f64 = 2.0;
/// A flight that takes this many times the time of its lap is not coming back.
const OVERDUE: f64 = 4.0;
/// A neutral cycle must drift this much less than the weakest known focus winds in or out.
const FOCUS_MARGIN: f64 = 0.01;
/// This share bounds the change in a lap when the vanishing populations are thinned, and the gain of a
/// running total that has no drift.
const UNCHANGED: f64 = 1e-3;
/// A return is on its section within this share of the range.
const LANDED: f64 = 1e-4;
/// Two laps have the same peak within this share, though their steps fall differently.
const SAME_PEAK: f64 = 0.05;
/// Laps in which thinned populations can find the proportions at which they all fall.
const THINNED_LAPS: u32 = 12;

pub(super) struct Periodic {
    /// The distance below which a return is tried, and the age of the epoch that it holds for.
    near: f64,
    epoch: f64,
    excursion: Option<Box<Excursion>>,
}

struct Excursion {
    shooting: Shooting,
    /// Where the trajectory was left, how it was being followed, and how long its last lap took.
    home: State,
    settings: Settings,
    duration: f64,
    /// The effort that is left for all the flights, counted in steps of any length.
    allowance: f64,
    /// The iterations from one return of a map to the next.
    stride: f64,
    residents: SpeciesSet,
    vanishing: SpeciesSet,
    /// The flight in progress, what it has done, and the returns that it still has to make.
    start: State,
    tally: Measures,
    returns: u32,
    /// The cycle, the state in which its vanishing populations were thinned, and the laps since.
    thinned: Option<(Box<Cycle>, State, u32)>,
}

impl Default for Periodic {
    fn default() -> Self {
        Self { near: NEAR, epoch: 0.0, excursion: None }
    }
}

impl Detector for Periodic {
    fn examine(&mut self, context: &mut Context, record: &Record) -> Option<Verdict> {
        let (excursion, verdict) = match self.excursion.take() {
            Some(mut excursion) => {
                let verdict = excursion.examine(context, record);
                (excursion, verdict)
            }
            None => self.begin(context, record)?,
        };
        if let Some(Verdict::Act(_)) = verdict {
            self.excursion = Some(excursion);
            return verdict;
        }
        let (history, Excursion { shooting, home, settings, .. }) =
            (&mut *context.history, *excursion);
        history.skipped += shooting.skipped;
        history.has_drifted |= shooting.has_drifted;
        verdict.or_else(|| {
            let end = &shooting.lap().end;
            if shooting.has_drifted {
                // The orbit has changed, so the section is chosen anew after about two laps.
                history.window.renew(end, record.effort + 2.0 * shooting.lap().tally.effort);
                history.interrupt();
                self.near = NEAR;
            }
            let resume = if shooting.has_drifted { end.clone() } else { home };
            Some(Verdict::Act(Action::Jump(Box::new(resume), settings)))
        })
    }

    fn is_on_excursion(&self) -> bool {
        self.excursion.is_some()
    }
}

impl Periodic {
    fn begin(
        &mut self,
        context: &Context,
        record: &Record,
    ) -> Option<(Box<Excursion>, Option<Verdict>)> {
        let (system, history, state) = (context.system, &*context.history, &record.state);
        let (model, epoch, section) = (system.model, &history.epoch, record.settings.section);
        let (this, anchor) = (epoch.latest?, epoch.anchor.as_ref()?);
        if std::mem::replace(&mut self.epoch, epoch.began) != epoch.began {
            self.near = (2.0 * self.near).clamp(UNCHANGED, NEAR);
        }
        // No amplitude is above 2, and most returns of chaos are too far even for that.
        (this.distance < 2.0 * self.near).then_some(())?;
        let stride = match section {
            Section::Strobe { period, .. } if !model.kind.is_flow() => period,
            _ => 1.0,
        };
        let (lag, size) = ((this.lag / stride) as u32, history.amplitude(model, state));
        let most_growth = if lag <= SHORT_LAG { CONTRACTION } else { -CONTRACTION };
        // A long lap is flown once for each variable, a few times over. That waits until the
        // trajectory has cost as much.
        let cost = FLIGHTS * history.residents(model, state).len() as f64 * epoch.tally.effort;
        let is_affordable = lag <= SHORT_LAG || cost <= record.effort;
        // Weak chaos closes well now and then, but stretches more than a neutral cycle shears.
        let is_stretched = this.growth > SHEAR && lag > SHORT_LAG && model.kind.is_flow();
        let is_closed = this.distance < CLOSED * size && !is_stretched;
        let is_promising = is_affordable && (this.growth < most_growth || is_closed);
        (this.distance < self.near * size && is_promising && size > POINT).then_some(())?;
        let repeats = match section {
            Section::Strobe { .. } => system.forcing().is_some_and(|forcing| forcing.repeats),
            Section::Near { .. } => !system.is_forced(&state.x, state.t),
            _ => true,
        };
        let have_landed = [anchor, state].iter().all(|it| is_on(section, it, &epoch.tally));
        (repeats && have_landed && !system.has_trend(&state.x, state.t)).then_some(())?;
        self.near = CLOSER * this.distance / size;

        let vanishing = rarity::vanishing(model, anchor, state, &epoch.tally, history.persistent);
        let lost = rarity::rare(state, vanishing, |i| epoch.tally.peak(i));
        let residents = state.live - model.accumulators - lost;
        let carried = if lost.is_empty() { lost } else { lost & system.separable() };
        let refinement = record.settings.refinement;
        let problem = Problem {
            lag,
            residents,
            unknowns: residents - vanishing - section.variable().into_iter().collect(),
            carried,
            may_drift: history.may_drift && !history.was_irregular && carried == lost,
            slowest_drift: FOCUS_MARGIN * context.survey.weakest_focus,
            age: history.age + history.skipped,
            t_max: record.settings.t_max,
            is_planar: section.variable().is_some()
                && !model.kind.has_jumps()
                && residents.len() <= 2 + system.totals().len(),
            refinement,
            error: model.kind.is_flow().then(|| record.error(refinement)),
        };
        let lap = Lap { end: state.clone(), tally: epoch.tally.clone() };
        let (shooting, progress) = Shooting::new(problem, anchor.clone(), lap);
        let mut excursion = Box::new(Excursion {
            shooting,
            settings: record.settings,
            home: state.clone(),
            duration: state.t - anchor.t,
            allowance: if lag <= SHORT_LAG { BUDGET } else { OVERDUE * record.effort },
            stride,
            residents,
            vanishing,
            start: anchor.clone(),
            tally: Measures::new(model.n),
            returns: 0,
            thinned: None,
        });
        let ShootingStep::Fly(flight) = progress else { return None };
        let verdict = excursion.fly(context, flight);
        Some((excursion, verdict))
    }
}

/// A landing can fail, and a lap from beside the section would have the wrong length.
fn is_on(section: Section, state: &State, tally: &Measures) -> bool {
    let Section::Level { variable, level, .. } = section else { return true };
    (state.value(variable) - level).abs() <= LANDED * tally.range(variable)
}

impl Excursion {
    fn fly(&mut self, context: &Context, flight: Flight) -> Option<Verdict> {
        let Flight { from, returns, refinement } = flight;
        let (section, returns) = match context.system.model.kind.is_flow() {
            true => (self.settings.section, returns),
            false => {
                (Section::Strobe { origin: from.t, period: self.stride * f64::from(returns) }, 1)
            }
        };
        let ignored = context.system.model.everyone() - self.residents;
        (self.start, self.returns) = (State::clone(&from), returns);
        self.tally.clear();
        let settings = Settings { section, ignored, ..Settings::new(refinement, f64::MAX) };
        Some(Verdict::Act(Action::Jump(from, settings)))
    }

    /// Nothing if the trajectory is to go on as before.
    fn examine(&mut self, context: &mut Context, record: &Record) -> Option<Verdict> {
        self.tally.add(&record.leg);
        self.returns -= u32::from(record.has_returned);
        self.allowance -= record.leg.effort / record.settings.refinement.min(1.0);
        let fineness = self.settings.refinement / record.settings.refinement;
        context.history.surcharge += record.leg.effort * (fineness - 1.0).max(0.0);
        (self.allowance > 0.0).then_some(())?;
        let usual = &self.shooting.lap().tally;
        let is_overdue = self.tally.duration > OVERDUE * usual.duration.max(self.duration);
        let is_lost = record.halt.is_some() || record.state.live != self.start.live || is_overdue;
        if self.returns > 0 && !is_lost {
            return Some(Verdict::Act(Action::Continue));
        }
        let is_lost = is_lost || !is_on(self.settings.section, &record.state, &self.tally);
        let lap = (!is_lost).then(|| Lap { end: record.state.clone(), tally: self.tally.clone() });
        if self.thinned.is_some() {
            return self.judge_thinned(context, lap);
        }
        match self.shooting.land(lap) {
            ShootingStep::Fly(flight) => {
                let Lap { end, tally } = self.shooting.lap();
                let is_trapped = context.survey.traps.iter().any(|trap| trap.holds(&end.x));
                let has_more_vanishing = end.t == record.state.t
                    && !rarity::rare(end, self.residents, |i| tally.peak(i)).is_empty()
                    && !rarity::vanishing(
                        context.system.model,
                        &self.start,
                        end,
                        tally,
                        context.history.persistent,
                    )
                    .is_subset(self.vanishing);
                (!is_trapped && !has_more_vanishing).then(|| self.fly(context, flight))?
            }
            ShootingStep::Found(cycle) => {
                let (end, tally) = (&cycle.lap.end, &cycle.lap.tally);
                let is_tested = self.vanishing.is_subset(rarity::far_rarer(end, tally))
                    && rarity::underflowed(end, self.vanishing).is_empty();
                let change = rarity::greatest_change(&cycle.start, end, self.vanishing);
                if is_tested && change < -LOSS {
                    return self.conclude(context, &cycle, (&cycle.start, &cycle.lap), change);
                }
                let from = rarity::thinned(end, self.vanishing);
                let flight = Flight {
                    from: Box::new(from.clone()),
                    returns: cycle.lag,
                    refinement: cycle.refinement,
                };
                self.thinned = Some((cycle, from, 0));
                self.fly(context, flight)
            }
            ShootingStep::Balanced => Fate::unknown(Reason::Sensitive).into(),
            ShootingStep::GaveUp => None,
        }
    }

    /// The cycle must not notice that its vanishing populations were thinned, and they must all fall.
    fn judge_thinned(&mut self, context: &mut Context, lap: Option<Lap>) -> Option<Verdict> {
        let (cycle, first, laps) = self.thinned.take()?;
        let (usual, laps, others) = (&cycle.lap, laps + 1, self.residents - self.vanishing);
        let size = amplitude(&usual.end, &usual.tally, self.residents);
        // One that is rare only in its trough must come back as it did, as a stage that is refilled does.
        let recovers = |lap: &Lap, i: usize| {
            (lap.tally.peak(i) / usual.tally.peak(i) - 1.0).abs() <= SAME_PEAK
        };
        let is_same = |lap: &Lap| {
            (self.residents & self.vanishing).iter().all(|i| recovers(lap, i))
                && (lap.tally.duration / usual.tally.duration - 1.0).abs() <= UNCHANGED
                && distance(&usual.end, &lap.end, &usual.tally, others) <= UNCHANGED * size
        };
        if let Some(lap) = lap.filter(is_same) {
            let change = rarity::greatest_change(&self.start, &lap.end, self.vanishing);
            let mean = rarity::greatest_change(&first, &lap.end, self.vanishing) / f64::from(laps);
            // An error in the cycle's place is an error in their rates.
            let least = -(LOSS + cycle.uncertainty);
            if let Some(change) = [change, mean].into_iter().find(|&change| change < least) {
                return self.conclude(context, &cycle, (&self.start, &lap), change);
            } else if laps < THINNED_LAPS {
                let flight = Flight {
                    from: Box::new(lap.end),
                    returns: cycle.lag,
                    refinement: cycle.refinement,
                };
                self.thinned = Some((cycle, first, laps));
                return self.fly(context, flight);
            }
            let falls = |&i: &usize| {
                lap.end.x[i] == 0.0 || lap.end.ln(i) < first.ln(i) + least * f64::from(laps)
            };
            self.vanishing -= self.vanishing.iter().filter(falls).collect();
        }
        context.history.persistent |= self.vanishing;
        // A population that underflowed would have come back, at a time that nobody knows.
        (!rarity::underflowed(&usual.end, self.vanishing).is_empty())
            .then(|| Fate::unknown(Reason::Underflow))?
            .into()
    }

    /// `change` is that of the logarithm of the vanishing population that falls least in the lap.
    fn conclude(
        &self,
        context: &mut Context,
        cycle: &Cycle,
        (start, Lap { end, tally }): (&State, &Lap),
        change: f64,
    ) -> Option<Verdict> {
        let history = &mut *context.history;
        let size = amplitude(end, tally, self.residents);
        let survivors = end.live - rarity::rare(end, self.vanishing, |i| tally.peak(i));
        // The oscillation must be the survivors' own, and not that of a population on its way out.
        (amplitude(end, tally, self.residents & survivors) == size && size > POINT).then_some(())?;
        let span = Segment { start, end, tally };
        let fate = span.attractor(context.system, Outcome::Periodic, survivors, UNCHANGED)?;
        if fate.outcome != Outcome::Periodic {
            return fate.into();
        }
        history.is_neutral = cycle.is_neutral;
        let (period, multiplier) = (tally.duration, cycle.multiplier.max(libm::exp(change)));
        // A shift along a flow's own cycle neither grows nor shrinks.
        let is_free = self.settings.section.variable().is_some();
        let lyapunov = if is_free { 0.0 } else { libm::log(cycle.multiplier).max(change) / period };
        Fate { period, multiplier, lyapunov, dt: self.home.smallest_step, ..fate }.into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::classify::fixtures::Scene;

    /// The verdicts on a map of two variables, whose laps `iterate` makes up.
    fn verdict(
        equations: &str,
        start: [f64; 2],
        iterate: impl Fn([f64; 2]) -> [f64; 2],
    ) -> (String, Option<Fate>) {
        let (mut scene, mut detector) = (Scene::new(equations, &[1.0, 1.0]), Periodic::default());
        scene.leg(&start, &start, 0.0).settings.section =
            Section::Near { anchor: 0.0, radius: 1.0, blur: 0.0 };
        scene.history.epoch.renew(&scene.record.state, 0.0, 16.0);
        scene.iterate(2, &iterate);
        loop {
            let label = scene.examine(&mut detector);
            match scene.record.settings.section {
                Section::Strobe { period, .. } if detector.is_on_excursion() => {
                    scene.iterate(period as usize, &iterate)
                }
                _ => return (label, scene.fate),
            }
        }
    }

    #[test]
    fn a_near_return_leads_to_the_cycle_and_its_multiplier() {
        let logistic = "x(t+1) = 3.2*x*(1 - x); y(t+1) = 0.1*y + 0.9";
        let (label, fate) =
            verdict(logistic, [0.52, 1.0], |[x, y]| [3.2 * x * (1.0 - x), 0.1 * y + 0.9]);
        assert_eq!(label, "periodic x+y");
        let fate = fate.unwrap();
        assert_eq!(fate.period, 2.0);
        assert!((fate.multiplier - (4.0 + 2.0 * 3.2 - 3.2 * 3.2)).abs() < 1e-5, "{fate:?}");
    }

    #[test]
    fn a_rare_species_is_lost_only_if_it_falls_when_rarer_still() {
        for (when_rarer, label) in [(0.9, "periodic x"), (1.1, "jump")] {
            let iterate = |[x, y]: [f64; 2]| {
                [3.2 * x * (1.0 - x), y * if y > 1e-20 { 0.5 } else { when_rarer }]
            };
            assert_eq!(
                verdict("x(t+1) = 3.2*x*(1 - x); y(t+1) = y/2", [0.52, 1e-7], iterate).0,
                label
            );
        }
    }

    #[test]
    fn a_repelling_cycle_is_not_the_fate() {
        let logistic = "x(t+1) = 3.6*x*(1 - x); y(t+1) = 0.1*y + 0.9";
        let on_cycle = (4.6 + (0.6f64 * 4.6).sqrt()) / 7.2;
        let iterate = |[x, y]: [f64; 2]| [3.6 * x * (1.0 - x), 0.1 * y + 0.9];
        assert_eq!(verdict(logistic, [on_cycle + 1e-7, 1.0], iterate).0, "jump");
        assert_eq!(verdict(logistic, [on_cycle, 1.0], iterate).0, "undecided sensitive");
    }
}
