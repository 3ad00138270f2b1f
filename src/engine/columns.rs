//! Puts fates and censuses into their columns.

use rustc_hash::FxHashMap;

use crate::classify::{Extent, Fate};
use crate::equilibria::Census;
use crate::integrate::Trapped;
use crate::rows::{GlobalStability, Integrator, Outcome, Rows};
use crate::species::SpeciesSet;

/// Finds each list of stable states its place in [`Rows::state_sets`].
pub(super) struct StateSets {
    places: FxHashMap<Vec<SpeciesSet>, u32>,
    /// A short cut for small communities, whose lists are the bits of a byte.
    by_bits: [Option<u32>; 256],
}

impl StateSets {
    pub(super) fn new() -> Self {
        Self { places: FxHashMap::default(), by_bits: [None; 256] }
    }

    pub(super) fn place(&mut self, rows: &mut Rows, stable: &[SpeciesSet]) -> u32 {
        self.places.get(stable).copied().unwrap_or_else(|| {
            rows.state_sets.push(stable.to_vec());
            *self.places.entry(stable.to_vec()).or_insert(rows.state_sets.len() as u32 - 1)
        })
    }

    #[inline]
    pub(super) fn place_of_bits(&mut self, rows: &mut Rows, bits: u8) -> u32 {
        self.by_bits[usize::from(bits)].unwrap_or_else(|| {
            let faces = (0..u8::BITS.into()).filter(|face| bits >> face & 1 == 1);
            let stable: Vec<SpeciesSet> = faces.map(SpeciesSet::from_bits).collect();
            let place = self.place(rows, &stable);
            *self.by_bits[usize::from(bits)].insert(place)
        })
    }
}

/// The columns of a census that do not rest on a full list of equilibria.
pub(super) fn set_coexistence(rows: &mut Rows, row: usize, census: &Census) {
    rows.coexistence[row] = Some(census.coexistence);
    (rows.coexistence_re[row], rows.coexistence_im[row]) = (census.leading.re, census.leading.im);
    rows.global_stability[row] = Some(census.global_stability);
}

pub(super) fn set_census(rows: &mut Rows, row: usize, census: &Census, sets: &mut StateSets) {
    rows.n_feasible[row] = Some(census.n_feasible as i32);
    rows.stable_states[row] = Some(sets.place(rows, &census.stable));
    set_coexistence(rows, row, census);
}

#[inline]
pub(super) fn set_trapped(rows: &mut Rows, row: usize, trapped: &Trapped) {
    let mut survivors = SpeciesSet::NONE;
    for (i, x) in trapped.state().enumerate() {
        (rows.last[i][row], rows.min[i][row], rows.max[i][row], rows.mean[i][row]) = (x, x, x, x);
        if x != 0.0 {
            survivors = survivors.with(i);
        }
    }
    (rows.outcome[row], rows.survivors[row]) = (Outcome::Equilibrium, Some(survivors));
    (rows.lyapunov[row], rows.t_end[row], rows.dt[row]) =
        (trapped.lyapunov(), trapped.t_end, trapped.dt);
    rows.method[row] = Some(Integrator::Rk4);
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
