//! Proofs of unbounded growth, which spare following it to the end of the numbers.
//!
//! The proof is a box around the present state, open-ended where need be, that the flow cannot
//! leave, and all over which some variable keeps growing. Mutualists that limit themselves have no
//! such box, and have a proof of their own.

use super::detector::{Context, Detector, Verdict};
use super::fate::Fate;
use crate::equilibria::NEUTRAL;
use crate::expr::Interval;
use crate::integrate::Record;
use crate::model::{Community, System};
use crate::rows::{Outcome, Reason};
use crate::species::SpeciesSet;

/// After a proof, this much more effort may go to finding when the growth becomes infinite.
const EFFORT_AFTER_PROOF: f64 = (1 << 17) as f64;
/// A window in which time and state moved by less than these shares has run into a singularity.
const STAGNANT: (f64, f64) = (1e-13, 0.01);
/// A variable has outgrown the start and the equilibria at this many times their size.
const FAR: f64 = 2.0;
/// A blow-up's time is taken from its tail when at most the first share of it is left, and it has
/// changed by less than the second since the last visit.
const NEARLY_OVER: f64 = 0.01;
const SAME_TIME: f64 = 2e-5;
/// A wall that leaks is moved out by a share of its variable, which then grows by a factor. A loose box
/// takes few rounds, and a tight one proves slower growth.
const LOOSE: (f64, f64) = (0.1, 20.0);
const TIGHT: (f64, f64) = (1e-7, 3.0);
/// Enough for every wall to go all the way out, one after another.
const MOST_ROUNDS: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Escape {
    /// No faster than exponentially, so there is no time of blow-up to find.
    Gradual,
    MaybeSudden,
}

#[derive(Default)]
pub(super) struct Unbounded {
    /// The time of a blow-up, as the last visit saw it.
    predicted: Option<f64>,
}

impl Detector for Unbounded {
    fn examine(&mut self, context: &mut Context, record: &Record) -> Option<Verdict> {
        let (history, state) = (&mut *context.history, &record.state);
        if history.escaped.is_none()
            && context.system.model.kind.is_flow()
            && context.system.community().is_some_and(|it| outgrow_their_limits(it, &state.x))
        {
            history.escaped = Some(record.effort + EFFORT_AFTER_PROOF);
        }
        if history.escaped.is_some()
            && let Some(t_end) = time_of_blow_up(context.system, record, &mut self.predicted)
        {
            return Fate { t_end, ..Fate::new(Outcome::Unbounded) }.into();
        }
        let (window, is_mature) = (history.window.completed(record)?, history.is_mature(record));
        let is_stagnant = is_mature
            && window.duration <= STAGNANT.0 * state.t
            && history.window.range(state) < STAGNANT.1;
        // An early try is made only for a variable that has outgrown every equilibrium.
        let is_far = |i: usize| is_mature || state.x[i].abs() > FAR * context.survey.sizes[i];
        let is_at_peak = state.live.iter().any(|i| state.x[i].abs() >= window.peak(i) && is_far(i));
        if is_at_peak
            && history.escaped.is_none()
            && let Some(escape) = [LOOSE, TIGHT][..=usize::from(is_mature)]
                .iter()
                .find_map(|&slack| prove(context.system, &state.x, state.live, slack))
        {
            history.escaped = Some(match escape {
                Escape::Gradual if context.solver.stop_early => record.effort,
                Escape::Gradual => f64::INFINITY,
                Escape::MaybeSudden => record.effort + EFFORT_AFTER_PROOF,
            });
        }
        match history.escaped {
            Some(until) if is_stagnant || record.effort >= until => {
                Fate::new(Outcome::Unbounded).into()
            }
            None if is_stagnant => Fate::unknown(Reason::NoStep).into(),
            _ => None,
        }
    }
}

/// Once little time is left and two visits agree on it, the rest follows from the power law.
fn time_of_blow_up(system: &System, record: &Record, predicted: &mut Option<f64>) -> Option<f64> {
    let state = &record.state;
    let pace = |i: usize| record.rates[i] / state.x[i];
    let growing = state.live.iter().filter(|&i| pace(i) * state.t * NEARLY_OVER > 1.0);
    let fastest = growing.max_by(|&a, &b| pace(a).total_cmp(&pace(b)))?;
    let end = system.time_to_blow_up(fastest, &state.x, state.t).map(|left| state.t + left);
    let (before, end) = (std::mem::replace(predicted, end)?, end?);
    let is_settled = end - state.t <= NEARLY_OVER * end && (end - before).abs() <= SAME_TIME * end;
    (is_settled && end <= record.settings.t_max).then_some(end)
}

/// Whether some species, which nobody else harms, all grow at `x` and gain more from each other than
/// they lose to themselves. At any multiple of `x` they then grow faster still, and with more of the
/// others faster again, so they blow up.
fn outgrow_their_limits(Community { growth, interactions: a }: &Community, x: &[f64]) -> bool {
    let is_unharmed = |i: usize| (0..x.len()).all(|j| j == i || a[(i, j)] >= 0.0);
    let mut group = SpeciesSet::from_fn(x.len(), |i| x[i] > 0.0 && is_unharmed(i));
    loop {
        let gain = |i: usize| group.iter().map(|j| a[(i, j)] * x[j]).sum::<f64>();
        let terms = |i: usize| group.iter().map(|j| (a[(i, j)] * x[j]).abs()).sum::<f64>();
        let gaining =
            group.iter().filter(|&i| gain(i) + growth[i].min(0.0) > NEUTRAL * terms(i)).collect();
        if std::mem::replace(&mut group, gaining) == gaining {
            return !group.is_empty();
        }
    }
}

fn prove(
    system: &System,
    x: &[f64],
    live: SpeciesSet,
    (first, factor): (f64, f64),
) -> Option<Escape> {
    let model = system.model;
    let may_be_set_back = model.kind.has_jumps() && !model.kind.has_plain_equilibria();
    if !model.kind.is_flow()
        || !system.is_autonomous()
        || may_be_set_back
        || system.pull().is_some()
    {
        return None;
    }
    let mut slack = vec![[0.0; 2]; x.len()];
    let mut region: Vec<Interval> = x.iter().map(|&x| x.into()).collect();
    for _ in 0..MOST_ROUNDS {
        let mut leaked = false;
        for (i, side) in live.iter().flat_map(|i| [(i, 0), (i, 1)]) {
            let (wall, outward) =
                if side == 0 { (region[i].low, -1.0) } else { (region[i].high, 1.0) };
            if wall.is_infinite() || (wall == 0.0 && model.multiplicative.contains(i)) {
                continue;
            }
            let whole = std::mem::replace(&mut region[i], wall.into());
            let rate = system.residual_bounds(i, &region);
            region[i] = whole;
            if rate.times(outward.into()).high <= 0.0 {
                continue;
            }
            leaked = true;
            slack[i][side] = (slack[i][side] * factor).max(first);
            let floor = if model.signed.contains(i) { f64::NEG_INFINITY } else { 0.0 };
            match (side, slack[i][side] < 1.0) {
                (0, _) if wall == floor => return None,
                (0, true) => region[i].low = x[i] - slack[i][side] * x[i].abs(),
                (0, false) => region[i].low = floor,
                (_, true) => region[i].high = x[i] + slack[i][side] * x[i].abs(),
                (_, false) => region[i].high = f64::INFINITY,
            }
        }
        let rates: Vec<Interval> = system.residual(&region, 0.0);
        let grows = |i: usize| rates[i].low > 0.0 && region[i].low > 0.0;
        let sinks = |i: usize| rates[i].high < 0.0 && model.signed.contains(i);
        live.iter().any(|i| grows(i) || sinks(i)).then_some(())?;
        if !leaked {
            let is_tame =
                |i: usize| region[i].width().is_finite() || rates[i].magnitude().is_finite();
            return Some(if live.iter().all(is_tame) {
                Escape::Gradual
            } else {
                Escape::MaybeSudden
            });
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::classify::fixtures::Scene;

    fn verdict(equations: &str, x: f64) -> String {
        let mut scene = Scene::new(equations, &[x]);
        scene.leg(&[x / 2.0], &[x], 1.0).effort = 1e4;
        scene.examine(&mut Unbounded::default())
    }

    #[test]
    fn steady_growth_is_proved_and_a_far_limit_is_not() {
        assert_eq!(verdict("x' = 1", 5.0), "unbounded");
        assert_eq!(verdict("x' = 1 - x/1e9", 5.0), "nothing");
    }

    #[test]
    fn mutualists_escape_once_they_gain_more_than_they_lose() {
        for (benefit, has_escaped) in [(0.9, false), (1.1, true)] {
            let pair = format!("x' = x*(1 - x + {benefit}*y); y' = y*(1 - y + {benefit}*x)");
            let mut scene = Scene::new(&pair, &[2.0, 2.0]);
            scene.examine(&mut Unbounded::default());
            assert_eq!(scene.history.escaped.is_some(), has_escaped);
        }
    }

    #[test]
    fn a_sudden_blow_up_is_left_to_show_its_time() {
        assert_eq!(verdict("x' = 1 + x^2", 5.0), "nothing");
    }
}
