//! Puts fates and censuses into their columns.

use std::collections::HashMap;

use crate::equilibria::Census;
use crate::rows::{GlobalStability, Outcome, Rows};
use crate::species::SpeciesSet;
use crate::trajectory::{Fate, Settled};

/// Finds each list of stable states its place in [`Rows::state_sets`].
pub(super) struct StateSets {
    places: HashMap<Vec<SpeciesSet>, u32>,
    /// A short cut for small communities, whose lists are the bits of a byte.
    by_bits: [Option<u32>; 256],
}

impl StateSets {
    pub(super) fn new() -> Self {
        Self { places: HashMap::new(), by_bits: [None; 256] }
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

impl Rows {
    /// The columns of a census that do not rest on a full list of equilibria.
    pub(super) fn set_coexistence(&mut self, row: usize, census: &Census) {
        self.coexistence[row] = Some(census.coexistence);
        (self.coexistence_re[row], self.coexistence_im[row]) =
            (census.leading.re, census.leading.im);
        self.global_stability[row] = Some(census.global_stability);
    }

    pub(super) fn set_census(&mut self, row: usize, census: &Census, sets: &mut StateSets) {
        self.n_feasible[row] = Some(census.n_feasible as i32);
        self.stable_states[row] = Some(sets.place(self, &census.stable));
        self.set_coexistence(row, census);
    }

    #[inline]
    pub(super) fn set_settled(&mut self, row: usize, settled: &Settled) {
        let mut survivors = SpeciesSet::NONE;
        for (i, x) in settled.state().enumerate() {
            (self.last[i][row], self.min[i][row], self.max[i][row], self.mean[i][row]) =
                (x, x, x, x);
            if x != 0.0 {
                survivors = survivors.with(i);
            }
        }
        (self.outcome[row], self.survivors[row]) = (Outcome::Equilibrium, Some(survivors));
        (self.lyapunov[row], self.t_end[row], self.dt[row]) =
            (settled.lyapunov(), settled.t_end, settled.dt);
    }

    /// `from_inside` says that every population started above zero.
    pub(super) fn set_fate(&mut self, row: usize, fate: &Fate, from_inside: bool) {
        (self.outcome[row], self.reason[row], self.survivors[row]) =
            (fate.outcome, fate.reason, fate.survivors);
        (self.period[row], self.lyapunov[row]) = (fate.period, fate.lyapunov);
        (self.t_end[row], self.dt[row]) = (fate.t_end, fate.dt);
        for (i, &x) in fate.last.iter().enumerate() {
            self.last[i][row] = x;
            (self.min[i][row], self.max[i][row], self.mean[i][row]) = match &fate.extent {
                Some(extent) => (extent.min[i], extent.max[i], extent.mean[i]),
                None => (f64::NAN, f64::NAN, f64::NAN),
            };
        }
        let is_counterexample =
            !matches!(fate.outcome, Outcome::Equilibrium | Outcome::Undecided | Outcome::Failed);
        if from_inside && is_counterexample && self.global_stability[row].is_some() {
            self.global_stability[row] = Some(GlobalStability::Disproven);
        }
    }

    pub(super) fn fate(&self, row: usize) -> Fate {
        let across = |columns: &[Vec<f64>]| columns.iter().map(|column| column[row]).collect();
        let extent = || crate::trajectory::Extent {
            min: across(&self.min),
            max: across(&self.max),
            mean: across(&self.mean),
        };
        Fate {
            outcome: self.outcome[row],
            reason: self.reason[row],
            survivors: self.survivors[row],
            last: across(&self.last),
            extent: self.survivors[row].map(|_| extent()),
            period: self.period[row],
            lyapunov: self.lyapunov[row],
            t_end: self.t_end[row],
            dt: self.dt[row],
        }
    }
}
