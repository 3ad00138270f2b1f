//! Steady states that have no trap: on a line of equilibria, on a bifurcation, or where the equations
//! have no value.

use super::detector::{Context, Detector, Verdict};
use super::fate::Fate;
use super::standstill::Standstill;
use crate::integrate::Record;
use crate::model::System;
use crate::rows::{Reason, Stability};

/// After growth by this factor, a neutral standstill may be only the rounding of huge terms.
const SWAMPED: f64 = 1e9;
/// Visits on an unstable equilibrium, after which rounding has plainly stuck there.
const MOST_STALLS: u32 = 16;
/// Where the equations have no value at zero, populations this far down are taken to be going there.
const SINGULAR_DEPTH: f64 = 1e-60;
/// Their rates of decline count as equal to within this share.
const SAME_RATE: f64 = 1e-6;

#[derive(Default)]
pub(super) struct Steady {
    stalls: u32,
}

impl Detector for Steady {
    fn examine(&mut self, context: &mut Context, record: &Record) -> Option<Verdict> {
        let stalls = std::mem::take(&mut self.stalls);
        let (system, standstill, state) =
            (context.system, context.standstill.as_ref()?, &record.state);
        let Some(equilibrium) = &standstill.equilibrium else {
            return singular_extinction(system, record, standstill)?.into();
        };
        match equilibrium.stability {
            Stability::Stable => {}
            // No eigenvalue speaks for or against it, so the rare ones must be seen to fall.
            Stability::Neutral => {
                let falls =
                    |i: usize| state.x[i].abs() < record.leg.peak(i) || state.depth[i] != 0.0;
                let has_evidence = standstill.is_exact || !standstill.rare.is_empty();
                (has_evidence && standstill.rare.iter().all(falls)).then_some(())?;
                if state
                    .x
                    .iter()
                    .zip(&context.survey.sizes)
                    .any(|(x, size)| x.abs() > SWAMPED * size)
                {
                    return Fate::unknown(Reason::Slow).into();
                }
            }
            Stability::Unstable => {
                let is_stuck = standstill.is_exact
                    && (standstill.rare.is_empty() || standstill.repels_residents(system, record));
                self.stalls = if is_stuck { stalls + 1 } else { 0 };
                return (self.stalls > MOST_STALLS)
                    .then(|| Fate::unknown(Reason::Sensitive))?
                    .into();
            }
        }
        let lyapunov = equilibrium.lyapunov(system.model.kind.dynamics);
        Fate::equilibrium(standstill.point.clone(), lyapunov).into()
    }
}

/// All the moving populations must be far down and falling, and none gaining on a commoner one.
fn singular_extinction(system: &System, record: &Record, standstill: &Standstill) -> Option<Fate> {
    let (model, state, dying) = (system.model, &record.state, standstill.rare);
    let share = |i: usize| state.x[i].abs() / state.largest[i];
    let commonest = dying.iter().max_by(|&a, &b| share(a).total_cmp(&share(b)))?;
    let is_far_down = share(commonest) < SINGULAR_DEPTH || state.depth[commonest] != 0.0;
    (is_far_down && (dying & model.signed).is_empty() && system.is_autonomous()).then_some(())?;
    let field: Vec<f64> = system.field(&state.x, state.t);
    let rate = |i: usize| {
        let ratio = field[i] / state.x[i];
        if model.kind.is_flow() { ratio } else { libm::log(ratio) }
    };
    let is_settled = dying.iter().all(|i| rate(i) <= rate(commonest) * (1.0 - SAME_RATE));
    (is_settled && rate(commonest) < 0.0)
        .then(|| Fate::equilibrium(standstill.point.clone(), rate(commonest)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::classify::fixtures::Scene;

    fn verdict(equations: &str, from: &[f64], to: &[f64]) -> String {
        let mut scene = Scene::new(equations, &[1.0, 1.0]);
        scene.leg(from, to, 1.0);
        scene.examine(&mut Steady::default())
    }

    #[test]
    fn a_point_on_a_line_of_equilibria_is_steady() {
        let line = "x' = x*(1 - x - y); y' = 2*y*(1 - x - y)";
        assert_eq!(verdict(line, &[0.25, 0.75], &[0.25, 0.75]), "equilibrium x+y");
        assert_eq!(verdict(line, &[0.25, 0.7], &[0.25, 0.7]), "nothing");
    }

    #[test]
    fn a_species_with_no_invasion_rate_is_lost_only_if_it_falls() {
        let edge = "x' = x*(1 - x - y); y' = y*(x - 1)";
        let [common, rare] = [5e-8, 1e-8].map(|y| [1.0 - y, y]);
        assert_eq!(verdict(edge, &common, &rare), "equilibrium x");
        assert_eq!(verdict(edge, &rare, &common), "nothing");
    }

    #[test]
    fn a_saddle_is_no_fate_until_rounding_has_stuck_on_it() {
        let mut scene = Scene::new("x' = x*(1 - x - 2*y); y' = y*(1 - 2*x - y)", &[1.0, 1.0]);
        scene.leg(&[1.0 / 3.0; 2], &[1.0 / 3.0; 2], 1.0);
        let mut detector = Steady::default();
        (0..MOST_STALLS).for_each(|_| assert_eq!(scene.examine(&mut detector), "nothing"));
        assert_eq!(scene.examine(&mut detector), "undecided sensitive");
    }

    #[test]
    fn a_ratio_dependent_model_can_die_out_at_its_singular_origin() {
        let ratio = "x' = x*(1 - x) - 2.5*x*y/(x + y); y' = y*(0.8*x/(x + y) - 0.3)";
        assert_eq!(verdict(ratio, &[1e-80, 1e-69], &[1e-90, 1e-70]), "equilibrium extinct");
    }
}
