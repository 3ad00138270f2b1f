//! Puts fates and censuses into their columns.

use rustc_hash::FxHashMap;

use crate::classify::{Extent, Fate};
use crate::equilibria::{Census, LaneSurvey};
use crate::integrate::Ending;
use crate::rows::{GlobalStability, Integrator, Outcome, Rows};
use crate::species::SpeciesSet;

/// Finds each list of stable states its place in [`Rows::state_sets`].
#[derive(Default)]
pub(super) struct StateSets {
    places: FxHashMap<Vec<SpeciesSet>, u32>,
    /// The same, by the codes of the survey on the lanes.
    by_code: FxHashMap<u64, u32>,
}

impl StateSets {
    pub(super) fn place(&mut self, rows: &mut Rows, stable: &[SpeciesSet]) -> u32 {
        self.places.get(stable).copied().unwrap_or_else(|| {
            rows.state_sets.push(stable.to_vec());
            *self.places.entry(stable.to_vec()).or_insert(rows.state_sets.len() as u32 - 1)
        })
    }

    #[inline]
    pub(super) fn place_of_code(&mut self, rows: &mut Rows, code: u64) -> u32 {
        self.by_code.get(&code).copied().unwrap_or_else(|| {
            let place = self.place(rows, &LaneSurvey::stable_states(code));
            *self.by_code.entry(code).or_insert(place)
        })
    }
}

/// The columns of a census that do not rest on a full list of equilibria.
pub(super) fn set_coexistence(rows: &mut Rows, row: usize, census: &Census) {
    rows.coexistence[row] = Some(census.coexistence);
    (rows.coexistence_re[row], rows.coexistence_im[row]) = (census.leading.re, census.leading.im);
    rows.global_stability[row] = Some(census.global_stability);
}

/// `stable_states` is the place of its list of those.
#[inline]
pub(super) fn set_census(rows: &mut Rows, row: usize, census: &Census, stable_states: u32) {
    rows.n_feasible[row] = Some(census.n_feasible as i32);
    rows.stable_states[row] = Some(stable_states);
    set_coexistence(rows, row, census);
}

#[inline]
pub(super) fn set_ending(rows: &mut Rows, row: usize, ending: &Ending) {
    (rows.t_end[row], rows.dt[row], rows.method[row]) =
        (ending.t_end, ending.dt, Some(Integrator::Rk4));
    let Some(lyapunov) = ending.lyapunov else {
        rows.last.iter_mut().zip(ending.state()).for_each(|(column, x)| column[row] = x);
        return rows.outcome[row] = Outcome::Unbounded;
    };
    for (i, x) in ending.state().enumerate() {
        (rows.last[i][row], rows.min[i][row], rows.max[i][row], rows.mean[i][row]) = (x, x, x, x);
    }
    rows.survivors[row] =
        Some(ending.state().enumerate().filter(|it| it.1 != 0.0).map(|it| it.0).collect());
    (rows.outcome[row], rows.lyapunov[row]) = (Outcome::Equilibrium, lyapunov);
}

/// `from_inside` says that every population started above zero.
pub(super) fn set_fate(rows: &mut Rows, row: usize, fate: &Fate, from_inside: bool) {
    (rows.outcome[row], rows.reason[row], rows.survivors[row]) =
        (fate.outcome, fate.reason, fate.survivors);
    (rows.period[row], rows.lyapunov[row]) = (fate.period, fate.lyapunov);
    (rows.t_end[row], rows.dt[row]) = (fate.t_end, fate.dt);
    (rows.multiplier[row], rows.method[row]) = (fate.multiplier, fate.method);
    for (i, &x) in fate.last.iter().enumerate() {
        rows.last[i][row] = x;
        (rows.min[i][row], rows.max[i][row], rows.mean[i][row]) = match &fate.extent {
            Some(extent) => (extent.min[i], extent.max[i], extent.mean[i]),
            None => (f64::NAN, f64::NAN, f64::NAN),
        };
    }
    let is_counterexample =
        !matches!(fate.outcome, Outcome::Equilibrium | Outcome::Undecided | Outcome::Failed);
    if from_inside && is_counterexample && rows.global_stability[row].is_some() {
        rows.global_stability[row] = Some(GlobalStability::Disproven);
    }
}

pub(super) fn fate(rows: &Rows, row: usize) -> Fate {
    let across = |columns: &[Vec<f64>]| columns.iter().map(|column| column[row]).collect();
    let extent =
        || Extent { min: across(&rows.min), max: across(&rows.max), mean: across(&rows.mean) };
    Fate {
        outcome: rows.outcome[row],
        reason: rows.reason[row],
        survivors: rows.survivors[row],
        last: across(&rows.last),
        extent: rows.survivors[row].map(|_| extent()),
        period: rows.period[row],
        lyapunov: rows.lyapunov[row],
        t_end: rows.t_end[row],
        dt: rows.dt[row],
        multiplier: rows.multiplier[row],
        method: rows.method[row],
    }
}
