//! Begins the next window and the next epoch when they are due, and says where the returns lie.

use super::detector::{Context, Detector, Verdict};
use super::history::{IRREGULAR, long_epoch, may_end_epoch};
use super::rarity;
use crate::integrate::{Action, Record, Section};
use crate::model::Forcing;
use crate::orbits::{POINT, amplitude};

/// A level is kept while it lies this far inside its variable's range, where crossings are steep.
const INSIDE: f64 = 0.15;
/// The returns in the first epoch of a flow, and of a map.
const SHORTEST_EPOCH: [f64; 2] = [2.0, 16.0];
/// A flow that is irregular, or has made this many returns, is measured with this refinement: over
/// long epochs the usual error could move it to another attractor, or off its torus.
const MANY_RETURNS: f64 = 64.0;
const MEASURING: f64 = 0.5;
/// One that has stretched by so many factors of e, and still does, is on no torus or cycle. It is followed
/// further to see whether that ends, for which the usual steps will do.
const PLAIN_CHAOS: f64 = 200.0;
/// No return can show a cycle or a torus once its epoch has stretched like chaos, or while a forced flow is
/// at rest. So many are then passed over between two visits.
const PASSES: u32 = 7;
/// A map's variable below this share of its largest size does not keep a return from being noticed.
const BLUR: f64 = 1e-3;

#[derive(Default)]
pub(super) struct Scheduler {
    /// The refinement that the trajectory began with.
    first: Option<f64>,
}

impl Detector for Scheduler {
    fn examine(&mut self, context: &mut Context, record: &Record) -> Option<Verdict> {
        let (system, state, mut settings) = (context.system, &record.state, record.settings);
        let (model, first) = (system.model, *self.first.get_or_insert(settings.refinement));
        let is_flow = model.kind.is_flow();
        if context.history.completes_epoch(model, record) {
            let history = &mut *context.history;
            history.fading =
                rarity::fading(system, state, &history.epoch.tally, history.persistent);
            let length = (history.age / 2.0).max(SHORTEST_EPOCH[usize::from(!is_flow)]);
            history.epoch.renew(state, history.age, length);
            settings.ignored = history.fading;
            if history.growth >= PLAIN_CHAOS && history.epoch.follows_chaos() {
                settings.refinement = first;
            } else if history.was_irregular || history.age >= MANY_RETURNS {
                settings.refinement = first.min(MEASURING * first.max(1.0));
            }
            if !is_flow {
                settings.section = map_section(context, record);
            }
        } else if let Section::Near { radius, .. } = &mut settings.section {
            // Only a return at half the distance is worth a visit.
            let (epoch, age) = (&context.history.epoch, context.history.age);
            let is_late =
                epoch.length >= long_epoch(model) && age - epoch.began >= epoch.length / 2.0;
            let best = if is_late { epoch.late } else { epoch.closest };
            if record.has_returned {
                *radius = radius.min(best.distance) / 2.0;
            } else if is_late && best.distance.is_infinite() && *radius > 0.0 {
                *radius = 1.0;
            }
        }
        if context.history.window.completed(record).is_some() {
            // A trajectory that has lost its section ends no epoch, which would notice a recovery.
            let history = &mut *context.history;
            history.fading = rarity::rare(state, history.fading, |i| history.window.tally.peak(i));
            settings.ignored = history.fading;
            if is_flow {
                settings.section = flow_section(context, record);
                if settings.section != record.settings.section {
                    context.history.interrupt();
                }
            }
            let window = &mut context.history.window;
            window.renew(state, record.effort + (2.0 * window.tally.effort).min(record.effort));
        }
        if may_end_epoch(model, record) {
            let history = &*context.history;
            let is_irregular = history.epoch.tally.growth > IRREGULAR;
            let is_at_rest = is_flow
                && history.age >= MANY_RETURNS
                && amplitude(state, &record.leg, history.residents(model, state)) < POINT;
            settings.passes = if is_irregular || is_at_rest { PASSES } else { 0 };
        }
        (settings != record.settings).then_some(Verdict::Act(Action::Adjust(settings)))
    }
}

/// A map returns once in each whole period of its forcing, or else when it is near its anchor.
fn map_section(context: &Context, record: &Record) -> Section {
    let (system, state) = (context.system, &record.state);
    let has_residents = !context.history.residents(system.model, state).is_empty();
    let forcing = system.forcing().filter(|_| has_residents && system.is_forced(&state.x, state.t));
    match forcing.and_then(Forcing::whole_period) {
        Some(period) => Section::Strobe { origin: state.t, period },
        // After an epoch of chaos the anchor is on no cycle or torus, so a return to it would show nothing.
        None => {
            let may_repeat = has_residents && !context.history.epoch.follows_chaos();
            Section::Near { anchor: state.t, radius: f64::from(may_repeat), blur: BLUR }
        }
    }
}

/// A flow returns once in each period of its forcing, or else when a variable rises through a level.
/// Unlike its peaks, that is not blurred near a saddle.
fn flow_section(context: &Context, record: &Record) -> Section {
    let (system, history, state) = (context.system, &*context.history, &record.state);
    let (window, present) = (&history.window, record.settings.section);
    let (tally, residents) = (&window.tally, history.residents(system.model, state));
    // A variable that only rises or falls has a range but no swing.
    let swing = |i: usize| {
        (tally.range(i) - (state.value(i) - window.start.value(i)).abs()) / state.largest[i]
    };
    let best = residents.iter().max_by(|&a, &b| swing(a).total_cmp(&swing(b)));
    let best = best.filter(|&i| swing(i) > POINT);
    if let Some(forcing) = system.forcing() {
        let mut face = state.x.clone();
        history.fading.iter().for_each(|i| face[i] = 0.0);
        let only_near = best.is_none() && !system.is_autonomous_near(&face, state.t);
        if only_near || system.is_forced(&face, state.t) {
            return Section::Strobe { origin: 0.0, period: forcing.period };
        }
    }
    // A jump may carry a variable past its middle, so the section is put near where the flow is now.
    if system.model.kind.has_events() && present != Section::None {
        let pace = |i: usize| record.rates[i].abs() / tally.range(i);
        let moving = residents.iter().filter(|&i| swing(i) > POINT && state.depth[i] == 0.0);
        let fastest =
            moving.max_by(|&a, &b| pace(a).total_cmp(&pace(b))).filter(|&i| pace(i) > 0.0);
        let is_kept = window.returns > 0 && present.variable().is_some();
        if let Some(variable) = fastest.filter(|_| !is_kept) {
            let (rate, range) = (record.rates[variable], tally.range(variable));
            let (low, high) = (tally.low[variable], tally.high[variable]);
            let level = state.x[variable].max(low + INSIDE * range).min(high - INSIDE * range);
            return Section::Level { variable, level, is_rising: rate > 0.0 };
        } else if is_kept {
            return present;
        }
    }
    let is_central = |i: usize, level: f64| {
        (INSIDE..1.0 - INSIDE).contains(&((level - tally.low[i]) / tally.range(i)))
    };
    // A level through the equilibrium that an orbit circles is crossed however small that gets.
    let is_circled = |point: &&Vec<f64>| {
        residents.iter().all(|i| (tally.low[i]..tally.high[i]).contains(&point[i]))
    };
    let centre =
        context.survey.listing.iter().flat_map(|(roots, _)| &roots.states).find(is_circled);
    let kept = |test: &dyn Fn(usize, f64) -> bool| match present {
        Section::Level { variable, level, .. } if window.returns > 0 && test(variable, level) => {
            Some(present)
        }
        _ => None,
    };
    let through =
        |(variable, level): (usize, f64)| Section::Level { variable, level, is_rising: true };
    let centred = best.zip(centre).map(|(i, point)| (i, point[i]));
    kept(&|i, level| centre.is_some_and(|point| point[i] == level))
        .or(centred.filter(|&(i, level)| is_central(i, level)).map(through))
        .or(kept(&is_central))
        .or(best.map(|i| through((i, tally.low[i] + tally.range(i) / 2.0))))
        .unwrap_or(present)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::classify::fixtures::Scene;

    fn section(equations: &str, high: [f64; 2]) -> Section {
        let mut scene = Scene::new(equations, &[1.0, 1.0]);
        let record = scene.leg(&[1.0, 1.0], &[1.0, 1.0], 1.0);
        (record.leg.high, record.effort) = (high[..].into(), 100.0);
        scene.examine(&mut Scheduler::default());
        scene.record.settings.section
    }

    #[test]
    fn the_section_halves_the_widest_swing_or_follows_the_seasons() {
        let free = "x' = x*(1 - y); y' = y*(x - 1)";
        assert_eq!(
            section(free, [1.5, 3.0]),
            Section::Level { variable: 1, level: 2.0, is_rising: true }
        );
        assert_eq!(section(free, [1.0, 1.0]), Section::None);
        let forced = "x' = x*(sin(pi*t) - y); y' = y*(x - 1)";
        assert_eq!(section(forced, [1.5, 3.0]), Section::Strobe { origin: 0.0, period: 2.0 });
    }
}
