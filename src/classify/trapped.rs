//! Trajectories that have entered the trap of a stable equilibrium, or are fading into one on which a
//! species' growth rate is exactly zero.

use super::detector::{Context, Detector, Verdict};
use super::fate::Fate;
use crate::equilibria::{Equilibrium, NEUTRAL, Trap, classify, is_same_state, polish};
use crate::expr::Balance;
use crate::integrate::Record;
use crate::rows::Stability;
use crate::species::SpeciesSet;

/// An equilibrium is sought when a window's range is below this share of the one before. Decay
/// as 1/t gives a half.
const CONVERGING: f64 = 0.75;
/// A population that falls below this share of its largest size is first tried as absent.
const DWINDLING: f64 = 0.01;
/// How often the guess of who is present is corrected. More is left to the next window.
const MOST_CORRECTIONS: usize = 8;

/// Where a species' growth rate is exactly zero, the second-order term decides. Within this share of
/// the equilibrium it outweighs all later ones, so a species that falls there falls for ever.
const SECOND_ORDER: f64 = 1e-4;

#[derive(Default)]
pub(super) struct InTrap;

impl Detector for InTrap {
    fn examine(&mut self, context: &mut Context, record: &Record) -> Option<Verdict> {
        context.system.is_autonomous().then_some(())?;
        let (kind, state, history) = (context.system.model.kind, &record.state, &*context.history);
        let is_listed = context.survey.is_listed() && state.live == context.survey.live;
        let may_be_unknown = !is_listed
            || ((!kind.is_lotka_volterra() || context.survey.has_neutral)
                && history.is_mature(record));
        if history.window.completed(record).is_some()
            && may_be_unknown
            && history.window.range(state) < CONVERGING * history.window.previous_range
            && let Some(equilibrium) = seek(context, record)
        {
            if fades_into(context, record, &equilibrium) {
                return Fate::equilibrium(equilibrium.state, 0.0).into();
            }
            let trap = Trap::around(context.system, &equilibrium, state.live, &state.largest);
            context.survey.traps.extend(trap);
        }
        let trap = context.survey.traps.iter().find(|trap| trap.holds(&state.x))?;
        Fate::equilibrium(trap.centre.clone(), trap.lyapunov).into()
    }
}

/// Whether the only neutral modes of `equilibrium` are those of absent species that are fading.
fn fades_into(context: &Context, record: &Record, equilibrium: &Equilibrium) -> bool {
    let (state, window, root) = (&record.state, &context.history.window, &equilibrium.state);
    let residents = state.live & (equilibrium.survivors | context.system.model.signed);
    let is_near = |i: usize| match residents.contains(i) {
        true => (state.value(i) - root[i]).abs() <= SECOND_ORDER * state.largest[i],
        false => {
            let falls = state.x[i] == 0.0 || state.ln(i) < window.start.ln(i);
            falls && window.tally.peak(i) <= SECOND_ORDER * state.largest[i]
        }
    };
    equilibrium.stability == Stability::Neutral
        && state.live.iter().all(is_near)
        && classify(context.system, root.clone(), residents, 0.0).stability == Stability::Stable
}

/// An equilibrium near the trajectory that nobody can invade, and that has no trap yet.
fn seek(context: &Context, record: &Record) -> Option<Equilibrium> {
    let (system, state, window) = (context.system, &record.state, &context.history.window);
    let (n, signed) = (state.x.len(), system.model.signed);
    let mean: Vec<f64> = (0..n).map(|i| window.tally.mean(i)).collect();
    let dwindles = |i: usize| {
        window.tally.peak(i) < DWINDLING * state.largest[i] && state.ln(i) < window.start.ln(i)
    };
    let mut face = state.live - (SpeciesSet::from_fn(n, dwindles) - signed);
    // Drops those that come out negative, and adds those that could invade.
    for _ in 0..=n.min(MOST_CORRECTIONS) {
        let root = polish(system, face, &mean)?;
        let rates: Vec<Balance> = system.residual(&root, 0.0);
        let negative = SpeciesSet::from_fn(n, |i| root[i] < 0.0) - signed;
        let invaders = (state.live - face)
            & SpeciesSet::from_fn(n, |i| rates[i].value > NEUTRAL * rates[i].terms);
        if (negative | invaders).is_empty() {
            let is_new = context.survey.traps.iter().all(|it| !is_same_state(&it.centre, &root));
            return is_new.then(|| classify(system, root, state.live, 0.0));
        }
        face ^= if negative.is_empty() { invaders } else { negative };
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::classify::fixtures::Scene;

    #[test]
    fn an_equilibrium_is_sought_once_the_windows_shrink() {
        for (previous_range, label) in [(1e-3, "nothing"), (1.0, "equilibrium x")] {
            let mut scene = Scene::new("x' = x*(1 - x^2)", &[1.01]);
            scene.history.window.previous_range = previous_range;
            scene.leg(&[1.01], &[1.001], 1.0).effort = 100.0;
            assert_eq!(scene.examine(&mut InTrap), label);
        }
    }

    #[test]
    fn a_species_with_no_growth_rate_is_lost_once_it_falls_close_to_zero() {
        for (y, label) in [(5e-3, "nothing"), (5e-5, "equilibrium x")] {
            let mut scene = Scene::new("x' = x*(1 - x - y); y' = y*(x - 1)", &[1.0, 1.0]);
            scene.history.window.previous_range = 1.0;
            scene.leg(&[1.0 - y, y], &[1.0 - y / 2.0, y / 2.0], 1.0).effort = 100.0;
            assert_eq!(scene.examine(&mut InTrap), label);
        }
    }

    #[test]
    fn an_unstable_equilibrium_has_no_trap() {
        let mut scene = Scene::new("x' = x*(x^2 - 1)", &[1.01]);
        scene.history.window.previous_range = 1.0;
        scene.leg(&[1.01], &[1.001], 1.0).effort = 100.0;
        assert_eq!(scene.examine(&mut InTrap), "nothing");
    }
}
