//! All that one sample's equilibria say, before its trajectory is followed.

use num_complex::Complex64;

use super::certificate::has_certificate;
use super::lotka_volterra::{MOST_ENUMERATED, enumerate};
use super::newton::{is_isolated, polish};
use super::spectrum::NEUTRAL;
use super::{Equilibrium, Trap, classify, is_same_state};
use crate::expr::Balance;
use crate::model::{Community, System};
use crate::rows::{Coexistence, GlobalStability, Stability};
use crate::species::SpeciesSet;

/// A sample's isolated equilibria.
#[derive(Clone, Debug, Default)]
pub(crate) struct Roots {
    pub(crate) states: Vec<Vec<f64>>,
    /// There is also a line or plane of equilibria with every species present.
    pub(crate) continuum: bool,
    /// So many more are feasible, and were only counted because some species plainly invades them.
    pub(super) invaded: usize,
    /// There are too many sets of survivors to try, so these are only the ones that matter most.
    pub(crate) is_partial: bool,
    /// Some set of survivors was searched from many starts, which can miss an equilibrium.
    pub(crate) were_searched: bool,
}

impl Roots {
    /// For a Lotka-Volterra model that is small enough.
    pub(crate) fn exact(system: &System, infeasible: bool) -> Option<Self> {
        let community = system.community().filter(|_| system.model.n <= MOST_ENUMERATED)?;
        Some(enumerate(system.model.everyone().subsets(), community, infeasible))
    }

    /// The largest that each variable is at the start or at any of them.
    pub(super) fn sizes(&self, system: &System) -> Vec<f64> {
        let mut sizes = system.typical_sizes();
        for state in &self.states {
            sizes.iter_mut().zip(state).for_each(|(size, x)| *size = size.max(x.abs()));
        }
        sizes
    }

    /// Each with its eigenvalues, in order of survivors.
    pub(crate) fn classified(&self, system: &System) -> Vec<Equilibrium> {
        let judge =
            |state: &Vec<f64>| classify(system, state.clone(), system.model.everyone(), 0.0);
        let mut all: Vec<Equilibrium> = self.states.iter().map(judge).collect();
        let sum = |it: &Equilibrium| it.state.iter().sum::<f64>();
        all.sort_by(|a, b| a.survivors.cmp(&b.survivors).then(sum(a).total_cmp(&sum(b))));
        all
    }
}

/// The equilibrium columns of a row.
#[derive(Clone, Debug)]
pub(crate) struct Census {
    pub(crate) n_feasible: usize,
    /// In ascending order.
    pub(crate) stable: Vec<SpeciesSet>,
    pub(crate) coexistence: Coexistence,
    pub(crate) leading: Complex64,
    pub(crate) global_stability: GlobalStability,
}

#[derive(Clone, Debug)]
pub(crate) struct Survey {
    /// Absent when the equilibria cannot be listed.
    pub(crate) listing: Option<(Roots, Census)>,
    /// The variables that are not zero for ever.
    pub(crate) live: SpeciesSet,
    /// A typical size for each variable.
    pub(crate) sizes: Vec<f64>,
    pub(crate) traps: Vec<Trap>,
    /// The slowest rate at which any focus here winds in or out. An orbit must repeat more exactly
    /// than that to be a cycle.
    pub(crate) weakest_focus: f64,
    /// Some equilibrium is neutral, so there may be a whole family of cycles.
    pub(crate) has_neutral: bool,
}

impl Survey {
    pub(crate) fn new(system: &System, roots: Option<Roots>) -> Self {
        let (model, live) = (system.model, system.live(&system.start));
        let sizes = roots.as_ref().map_or_else(|| system.typical_sizes(), |it| it.sizes(system));
        let mut survey = Self {
            listing: None,
            live,
            sizes: Vec::new(),
            traps: Vec::new(),
            weakest_focus: f64::INFINITY,
            has_neutral: false,
        };
        if let Some(roots) = roots {
            let candidates = uninvaded(system, &roots, model.everyone());
            let census = Census::new(system, &roots, &candidates);
            let proven = census.global_stability == GlobalStability::Proven;
            let reachable =
                if live == model.everyone() { candidates } else { uninvaded(system, &roots, live) };
            survey.has_neutral =
                roots.continuum || reachable.iter().any(|it| it.stability == Stability::Neutral);
            for equilibrium in &reachable {
                let rate = equilibrium.lyapunov(model.kind.dynamics).abs();
                if equilibrium.leading().im != 0.0 && equilibrium.stability != Stability::Neutral {
                    survey.weakest_focus = survey.weakest_focus.min(rate);
                }
                let global = equilibrium.stability == Stability::Stable
                    && if live == model.everyone() {
                        proven
                    } else {
                        has_certificate(system, equilibrium, live)
                    };
                survey.traps.extend(if global {
                    Some(Trap::global(equilibrium))
                } else {
                    Trap::around(system, equilibrium, live, &sizes)
                });
            }
            survey.listing = Some((roots, census));
        }
        Self { sizes, ..survey }
    }

    /// Whether all the equilibria that could be found are listed.
    pub(crate) fn is_listed(&self) -> bool {
        self.listing.as_ref().is_some_and(|(roots, _)| !roots.is_partial)
    }

    /// Adds the equilibrium near `mean` in case a search missed it: the one where the trajectory
    /// came to rest, or else one that it circles.
    pub(crate) fn add(&mut self, system: &System, mean: &[f64], is_at_rest: bool) {
        let Some((roots, census)) = &mut self.listing else { return };

        let (everyone, face) = (system.model.everyone(), SpeciesSet::support(mean));
        let is_known = |state: &[f64]| roots.states.iter().any(|known| is_same_state(known, state));
        let has_centre =
            !is_at_rest && roots.states.iter().any(|known| SpeciesSet::support(known) == face);
        let is_complete =
            system.model.kind.is_lotka_volterra() && !(roots.is_partial && is_at_rest);
        if is_complete || has_centre || is_known(mean) {
            return;
        }
        let is_feasible =
            |state: &[f64]| (face - system.model.signed).iter().all(|i| state[i] >= 0.0);
        match polish(system, face | system.model.signed, mean)
            .filter(|state| is_isolated(system, state))
        {
            Some(state) if is_feasible(&state) && !is_known(&state) => roots.states.push(state),
            Some(_) => return,
            // Where the equations have no value, only the trajectory can show an equilibrium.
            None if is_at_rest
                && system.residual::<f64>(mean, 0.0).iter().any(|it| it.is_nan()) =>
            {
                roots.states.push(mean.to_vec());
            }
            None => roots.continuum |= is_at_rest && face == everyone,
        }
        *census = Census::new(system, roots, &uninvaded(system, roots, everyone));
    }
}

/// The equilibria within `live` that no absent population plainly invades, with their eigenvalues.
/// The others are unstable without any.
fn uninvaded(system: &System, roots: &Roots, live: SpeciesSet) -> Vec<Equilibrium> {
    let community = system.community();
    let is_invaded = |state: &[f64]| {
        let absent = (live & system.model.multiplicative) - SpeciesSet::support(state);
        let grows = |rate: Balance| rate.value > 0.0 && !rate.cancels(NEUTRAL);
        match community {
            _ if absent.is_empty() => false,
            Some(Community { growth: r, interactions: a }) => absent.iter().any(|i| {
                let terms = state.iter().enumerate().map(|(j, x)| a[(i, j)] * x).chain([r[i]]);
                grows(Balance { value: terms.clone().sum(), terms: terms.map(f64::abs).sum() })
            }),
            None => {
                let rates = system.residual(state, 0.0);
                absent.iter().any(|i| grows(rates[i]))
            }
        }
    };
    let within = |state: &[f64]| SpeciesSet::support(state).is_subset(live);
    let kept = roots.states.iter().filter(|state| within(state) && !is_invaded(state));
    kept.map(|state| classify(system, state.clone(), live, 0.0)).collect()
}

/// For a sample with so many stable states. Their list `is_complete` unless a search may have missed one,
/// or a neutral state may yet attract everything. `is_proven` is asked of a lone one.
#[inline]
pub(super) fn global_stability(
    n_stable: usize,
    is_complete: bool,
    is_proven: impl FnOnce() -> bool,
) -> GlobalStability {
    match n_stable {
        0 if !is_complete => GlobalStability::Unknown,
        1 if is_proven() => GlobalStability::Proven,
        1 => GlobalStability::Unknown,
        _ => GlobalStability::Disproven,
    }
}

impl Census {
    fn new(system: &System, roots: &Roots, candidates: &[Equilibrium]) -> Self {
        let model = system.model;
        let with = |stability| candidates.iter().filter(move |it| it.stability == stability);
        let mut stable: Vec<SpeciesSet> = with(Stability::Stable).map(|it| it.survivors).collect();
        stable.sort_unstable();
        let interior = candidates.iter().filter(|it| it.survivors == model.everyone());
        let best = interior.min_by(|a, b| {
            a.lyapunov(model.kind.dynamics).total_cmp(&b.lyapunov(model.kind.dynamics))
        });
        let coexistence = match best.map(|it| it.stability) {
            Some(Stability::Stable) => Coexistence::Stable,
            _ if roots.continuum => Coexistence::Degenerate,
            Some(Stability::Neutral) => Coexistence::Neutral,
            Some(Stability::Unstable) => Coexistence::Unstable,
            None => Coexistence::Absent,
        };
        let is_exact = model.kind.is_lotka_volterra();
        let is_complete =
            is_exact && !roots.is_partial && with(Stability::Neutral).next().is_none();
        let is_proven =
            || with(Stability::Stable).all(|it| has_certificate(system, it, model.everyone()));
        let global_stability = match roots.continuum && is_exact {
            true => GlobalStability::Disproven,
            false => global_stability(stable.len(), is_complete, is_proven),
        };
        let leading = best.map_or(Complex64::new(f64::NAN, f64::NAN), Equilibrium::leading);
        Self {
            n_feasible: roots.states.len() + roots.invaded,
            stable,
            coexistence,
            leading,
            global_stability,
        }
    }
}
