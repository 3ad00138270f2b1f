//! Trajectories whose time or budget has run out.

use super::detector::{Context, Detector, Verdict};
use super::fate::Fate;
use crate::integrate::Record;
use crate::rows::{Outcome, Reason};

/// Without `solver.t_max`, a sample is undecided after this effort.
pub(super) const BUDGET: f64 = (1 << 20) as f64;
/// Chaos that may be a transient gets this many times as much.
const WITH_RIVAL: f64 = 4.0;
/// With `solver.t_max`, this effort still ends a sample that cannot get there.
const GREATEST_BUDGET: f64 = (1 << 28) as f64;

#[derive(Default)]
pub(super) struct Exhausted;

impl Detector for Exhausted {
    fn examine(&mut self, context: &mut Context, record: &Record) -> Option<Verdict> {
        let history = &mut *context.history;
        let budget = match context.solver.t_max {
            Some(_) => GREATEST_BUDGET,
            None if history.has_rival && history.fallback.is_some() => WITH_RIVAL * BUDGET,
            None => BUDGET,
        };
        (record.effort + history.surcharge >= budget || record.state.t >= record.settings.t_max)
            .then_some(())?;
        if history.escaped.is_some() {
            return Fate::new(Outcome::Unbounded).into();
        }
        let returns = history.window.returns + history.window.previous_returns;
        let reason = match returns > 1 || !context.system.model.kind.is_flow() {
            _ if history.has_lost_tangent => Reason::Underflow,
            true => Reason::Unsettled,
            false => Reason::Slow,
        };
        let fallback =
            history.fallback.take().map(|fate| Fate { last: Vec::new(), t_end: f64::NAN, ..fate });
        fallback.unwrap_or(Fate::unknown(reason)).into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::classify::fixtures::Scene;

    #[test]
    fn running_out_of_time_is_never_a_label_by_itself() {
        let mut scene = Scene::new("x' = -x", &[1.0]);
        assert_eq!(scene.examine(&mut Exhausted), "nothing");
        scene.record.effort = BUDGET;
        assert_eq!(scene.examine(&mut Exhausted), "undecided slow");
        scene.history.window.returns = 5;
        assert_eq!(scene.examine(&mut Exhausted), "undecided unsettled");
        scene.history.escaped = Some(f64::INFINITY);
        assert_eq!(scene.examine(&mut Exhausted), "unbounded");
    }
}
