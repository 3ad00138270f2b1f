//! The variables that can move independently where some populations are absent and totals are kept.

use super::system::System;
use super::totals::Total;
use crate::species::SpeciesSet;

#[derive(Clone, Debug)]
pub(crate) struct FaceVariables {
    /// All but the populations that are zero and stay so.
    pub(crate) present: SpeciesSet,
    pub(crate) free: Vec<usize>,
    /// One variable of each conserved total, which follows from the others.
    dependent: SpeciesSet,
}

impl FaceVariables {
    /// `state` has the usual size of each variable, so that totals are solved for a large one.
    pub(crate) fn new(system: &System, present: SpeciesSet, state: &[f64]) -> Self {
        let dependent = system.totals().solved_at(state).iter().map(|solved| solved.0).collect();
        let free = (present - dependent - system.model.accumulators).iter().collect();
        Self { present, free, dependent }
    }

    /// For a system whose parameters may differ. Nothing if it lacks one of the totals.
    pub(crate) fn constraints(&self, system: &System) -> Option<Constraints> {
        let n = system.model.n;
        if self.dependent.is_empty() {
            return Some(Constraints { n, solved: Vec::new() });
        }
        let marked: Vec<f64> = (0..n).map(|i| f64::from(self.dependent.contains(i))).collect();
        let solved = system.totals().solved_at(&marked);
        (solved.len() == self.dependent.len()).then_some(Constraints { n, solved })
    }
}

/// The conserved totals, each solved for its dependent variable.
pub(crate) struct Constraints {
    n: usize,
    solved: Vec<(usize, Total)>,
}

impl Constraints {
    /// Gives the dependent variables their values.
    pub(crate) fn complete(&self, x: &mut [f64]) {
        for (dependent, total) in &self.solved {
            x[*dependent] -= total.excess(x).value;
        }
    }

    /// How the state changes when `variable` gains one.
    pub(crate) fn direction(&self, variable: usize) -> Vec<f64> {
        let mut direction = vec![0.0; self.n];
        for (dependent, total) in &self.solved {
            direction[*dependent] = -total.weights[variable];
        }
        direction[variable] = 1.0;
        direction
    }
}
