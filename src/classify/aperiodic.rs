//! What an epoch in which nothing closed shows: chaos, a torus, or a point under forcing.

use super::attractor::{ONE_WAY, Segment};
use super::detector::{Context, Detector, Verdict};
use super::fate::Fate;
use super::history::{History, SHEAR, long_epoch, may_end_epoch};
use super::rarity::{self, LOSS, RARE};
use super::scouts::{ScoutReport, Scouts};
use crate::integrate::{Action, Measures, Record};
use crate::orbits::POINT;
use crate::rows::{Outcome, Reason};
use crate::species::SpeciesSet;

/// On an irregular attractor, a lost population's logarithm must fall by this much in an epoch to
/// stand clear of chance.
const CLEAR_LOSS: f64 = 5.0;
/// Chaos is named once it has stretched the tangent by this many factors of e, or by the second figure
/// where another attractor is known. When time runs out, the third in one epoch will do.
const CHAOS: f64 = 600.0;
const CHAOS_WITH_RIVAL: f64 = 3600.0;
const WEAK_CHAOS: f64 = 40.0;
/// An epoch that completes that evidence is judged at once, if it has given this share of it.
const LAST_SHARE: f64 = 0.125;
/// From one epoch to the next, chaos keeps its exponent and its means to these shares.
const STEADY_EXPONENT: f64 = 0.25;
const STEADY_MEAN: f64 = 0.05;
/// A torus keeps its extremes to this share of the range, and comes back this close late in an epoch.
const STEADY_EXTREMES: f64 = 1e-3;
const TORUS_RETURN: f64 = 0.05;
/// That return is within this many times the epoch's closest. An orbit that creeps towards a cycle
/// comes closest after one period, and never again.
const TORUS_RECURS: f64 = 10.0;
/// So many returns spread round a torus lie about one over their number apart. Far less than that
/// is a long cycle that has not closed yet.
const TORUS_SPACING: f64 = 2e-3;
/// At that return its tangent is as long as it was, to within a tolerance plus a multiple of the
/// distance, or longer by no more than [`SHEAR`].
const TORUS_SHRINKAGE: (f64, f64) = (0.003, 10.0);
/// Returns that spread over less than this may be those of a cycle, blurred by the steps' error.
const THINNEST_TORUS: f64 = 1e-4;

#[derive(Default)]
pub(super) struct Aperiodic {
    was_torus: bool,
    /// The fading populations that have been thinned, and those of them that had underflowed.
    thinned: SpeciesSet,
    put_back: SpeciesSet,
    /// The scouts that are out, and the fate that waits for them.
    scouts: Option<Box<(Scouts, Fate)>>,
}

impl Detector for Aperiodic {
    fn examine(&mut self, context: &mut Context, record: &Record) -> Option<Verdict> {
        if let Some(scouts) = self.scouts.take() {
            return self.await_scouts(context, record, scouts);
        }
        let (model, state) = (context.system.model, &record.state);
        // It would have come back at a time that nobody knows.
        if self.put_back.iter().any(|i| record.leg.peak(i) > RARE * state.largest[i]) {
            return Fate::unknown(Reason::Underflow).into();
        }
        context.history.epoch.anchor.as_ref()?;
        let (history, needed) = (&*context.history, growth_needed(context.history));
        let has_lasted = history.fallback.is_some()
            && history.growth >= needed
            && history.epoch.tally.growth >= LAST_SHARE * needed
            && history.epoch.length >= long_epoch(model);
        (history.completes_epoch(model, record) || (has_lasted && may_end_epoch(model, record)))
            .then_some(())?;
        let was_torus = std::mem::take(&mut self.was_torus);
        context.history.fallback = None;
        let (outcome, lyapunov) = recognise(context, record)?;
        self.was_torus = outcome == Outcome::Quasiperiodic;
        let history = &mut *context.history;
        let (epoch, fading) = (&history.epoch, history.fading);
        let span = Segment { start: epoch.anchor.as_ref()?, end: state, tally: &epoch.tally };

        let change = rarity::greatest_change(span.start, state, fading);
        if change > -if outcome == Outcome::Equilibrium { LOSS } else { CLEAR_LOSS } {
            history.persistent |= (self.thinned & fading)
                .iter()
                .filter(|&i| state.ln(i) > span.start.ln(i))
                .collect();
            return None;
        }
        let untested = fading - rarity::far_rarer(state, span.tally);
        let underflowed = rarity::underflowed(state, fading) - self.put_back;
        if !(untested | underflowed).is_empty() {
            (self.thinned, self.put_back) = (self.thinned | untested, self.put_back | underflowed);
            history.interrupt();
            let thinned = rarity::thinned(state, untested | underflowed);
            return Some(Verdict::Act(Action::Jump(Box::new(thinned), record.settings)));
        }
        let has_just_faded = !rarity::fading(context.system, state, span.tally, history.persistent)
            .is_subset(fading);
        (!has_just_faded).then_some(())?;
        let fate = span.attractor(context.system, outcome, state.live - fading, ONE_WAY)?;
        let own = if state.live == fading { f64::NEG_INFINITY } else { lyapunov };
        let lyapunov = own.max(change / span.tally.duration);
        match fate.outcome {
            Outcome::Equilibrium => Fate::equilibrium(fate.extent?.mean, lyapunov.min(0.0)).into(),
            Outcome::Quasiperiodic => was_torus.then_some(Fate { lyapunov, ..fate })?.into(),
            Outcome::Chaotic => self.outlast_transients(context, record, Fate { lyapunov, ..fate }),
            _ => fate.into(),
        }
    }

    fn is_on_excursion(&self) -> bool {
        self.scouts.is_some()
    }
}

impl Aperiodic {
    fn outlast_transients(
        &mut self,
        context: &mut Context,
        record: &Record,
        fate: Fate,
    ) -> Option<Verdict> {
        let (model, history) = (context.system.model, &mut *context.history);
        let epoch = &history.epoch;
        if history.growth < growth_needed(history) || epoch.length < long_epoch(model) {
            history.fallback = Some(fate);
            return None;
        } else if history.has_rival || history.growth >= CHAOS_WITH_RIVAL {
            return fate.into();
        }
        let (scouts, action) =
            Scouts::send(record, &epoch.tally, history.residents(model, &record.state));
        self.scouts = Some(Box::new((scouts, Fate { dt: record.state.smallest_step, ..fate })));
        Some(Verdict::Act(action))
    }

    fn await_scouts(
        &mut self,
        context: &mut Context,
        record: &Record,
        mut scouts: Box<(Scouts, Fate)>,
    ) -> Option<Verdict> {
        match scouts.0.examine(record) {
            ScoutReport::Busy(action) => {
                self.scouts = Some(scouts);
                Some(Verdict::Act(action))
            }
            ScoutReport::Done(true, back) => {
                (context.history.has_rival, context.history.fallback) = (true, Some(scouts.1));
                Some(Verdict::Act(back))
            }
            ScoutReport::Done(false, _) => scouts.1.into(),
        }
    }
}

fn growth_needed(history: &History) -> f64 {
    if history.has_rival { CHAOS_WITH_RIVAL } else { CHAOS }
}

/// The kind of attractor that the epoch looks like, and its exponent.
fn recognise(context: &Context, record: &Record) -> Option<(Outcome, f64)> {
    let (system, history, state) = (context.system, &*context.history, &record.state);
    let (model, epoch) = (system.model, &history.epoch);
    let (now, before, is_flow) = (&epoch.tally, &epoch.previous, model.kind.is_flow());
    let (is_long, residents) = (epoch.length >= long_epoch(model), history.residents(model, state));
    let exponent = now.growth / now.duration;
    let is_steady = |tolerance: f64, measure: &dyn Fn(&Measures, usize) -> f64| {
        residents.iter().all(|i| {
            (measure(now, i) - measure(before, i)).abs()
                <= tolerance * now.range(i) + POINT * now.peak(i)
        })
    };

    // Under forcing, eigenvalues say nothing, so a point attractor is found here.
    let size =
        |i: usize| now.peak(i) + if model.signed.contains(i) { state.largest[i] } else { 0.0 };
    if residents.iter().all(|i| now.range(i) < POINT * size(i)) {
        let is_forced = system.forcing().is_some_and(|it| now.duration > it.period * 200.0);
        let attracts = now.growth < TORUS_SHRINKAGE.0;
        return (is_forced && is_long && attracts).then_some((Outcome::Equilibrium, exponent));
    }
    // By Poincaré and Bendixson, a flow in a plane has neither chaos nor a torus.
    let dimension = residents.len().saturating_sub(system.totals().len());
    if record.settings.section.variable().is_some() && dimension <= 2 && !model.kind.has_jumps() {
        return None;
    }
    let keeps_exponent =
        (exponent - before.growth / before.duration).abs() <= STEADY_EXPONENT * exponent;
    if now.growth >= WEAK_CHAOS && keeps_exponent && is_steady(STEADY_MEAN, &Measures::mean) {
        return Some((
            Outcome::Chaotic,
            (now.growth + before.growth) / (now.duration + before.duration),
        ));
    }

    let spread = if is_flow { epoch.farthest } else { history.amplitude(model, state) };
    let (closest, late) = (epoch.closest, epoch.late);
    let closeness = late.distance / spread;
    let is_neutral =
        (-(TORUS_SHRINKAGE.0 + TORUS_SHRINKAGE.1 * closeness)..SHEAR).contains(&late.growth);
    let never_repeats =
        system.forcing().is_some_and(|it| !it.repeats || (!is_flow && it.whole_period().is_none()));
    let is_driven = never_repeats && now.growth < 0.0 && system.is_forced(&state.x, state.t);
    let is_torus = is_long
        && closeness < TORUS_RETURN
        && closest.distance * closest.lag > TORUS_SPACING * spread
        && late.distance < TORUS_RECURS * closest.distance
        && (is_neutral || is_driven)
        && spread > THINNEST_TORUS
        && context.survey.weakest_focus * now.duration > 1.0
        && is_steady(STEADY_EXTREMES, &|tally, i| tally.low[i])
        && is_steady(STEADY_EXTREMES, &|tally, i| tally.high[i]);
    is_torus.then_some((Outcome::Quasiperiodic, if is_neutral { 0.0 } else { exponent }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::classify::fixtures::Scene;
    use crate::classify::history::Return;

    /// The end of a long epoch of a map, like the one before it, with this growth of the tangent.
    fn epoch(growth: f64) -> Scene {
        let mut scene = Scene::new("x(t+1) = 3.9*x*(1 - x); y(t+1) = 3.8*y*(1 - y)", &[0.5, 0.5]);
        scene.history.epoch.renew(&scene.record.state, 0.0, 8000.0);
        let record = scene.leg(&[0.1, 0.1], &[0.5, 0.5], 8000.0);
        (record.leg.high, record.leg.growth, record.leg.effort) =
            ([0.9; 2][..].into(), growth, 8000.0);
        scene.history.epoch.previous = scene.record.leg.clone();
        // An epoch is a third of the age.
        scene.history.growth = 2.0 * growth;
        scene
    }

    /// The last verdict, once each scout's tangent has grown by this much.
    fn after_scouts(scene: &mut Scene, growth: f64) -> String {
        let mut detector = Aperiodic::default();
        loop {
            let label = scene.examine(&mut detector);
            if !detector.is_on_excursion() {
                return label;
            }
            scene.record.leg.growth = growth;
        }
    }

    #[test]
    fn steady_stretching_is_chaos_if_the_scouts_stretch_too() {
        assert_eq!(after_scouts(&mut epoch(300.0), 50.0), "chaotic x+y");
        let mut short = epoch(100.0);
        assert_eq!(after_scouts(&mut short, 50.0), "nothing");
        assert!(short.history.fallback.is_some());
    }

    #[test]
    fn a_scout_that_settles_makes_the_wait_longer() {
        let mut scene = epoch(300.0);
        assert_eq!(after_scouts(&mut scene, -5.0), "jump");
        assert!(scene.history.has_rival);
        let mut long = epoch(1500.0);
        long.history.has_rival = true;
        assert_eq!(after_scouts(&mut long, -5.0), "chaotic x+y");
    }

    #[test]
    fn a_torus_must_show_in_two_epochs_and_keep_its_tangent() {
        for (growth, label) in [(0.0, "quasiperiodic x+y"), (-3.0, "nothing")] {
            let (mut scene, mut detector) = (epoch(growth), Aperiodic::default());
            let near = Return { lag: 5000.0, distance: 2e-4, growth };
            (scene.history.epoch.closest, scene.history.epoch.late) = (near, near);
            assert_eq!(scene.examine(&mut detector), "nothing");
            assert_eq!(scene.examine(&mut detector), label);
        }
    }
}
