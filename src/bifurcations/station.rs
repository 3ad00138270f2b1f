//! The equilibria at one value of a parameter, and how they compare with those at the next.

use std::collections::BTreeSet;

use crate::equilibria::Equilibrium;
use crate::rows::Stability;
use crate::species::SpeciesSet;

/// Two states are one when no variable differs by more than this share of its size. Newton's method
/// is accurate to about 1e-8 beside a fold, and distinct branches are far further apart.
pub(super) const SAME_STATE: f64 = 1e-4;

/// The feasible equilibria at one value of the parameter.
#[derive(Clone, Debug)]
pub(super) struct Station {
    pub(super) at: f64,
    pub(super) equilibria: Vec<Equilibrium>,
}

impl Station {
    /// The faces on which something may have happened on the way to `other`. A face is a set of
    /// survivors with all the `signed` variables, which pass through zero freely.
    pub(super) fn eventful_faces(&self, other: &Self, signed: SpeciesSet) -> BTreeSet<SpeciesSet> {
        let [here, there] = [self, other].map(|station| census(&station.equilibria));
        let count = |census: &[_], entry| census.iter().filter(|&other| other == entry).count();
        let changed = here.iter().chain(&there).filter(|&e| count(&here, e) != count(&there, e));
        changed.map(|entry| entry.0).chain(contested(&here)).map(|face| face | signed).collect()
    }
}

pub(super) fn is_stable(equilibrium: &Equilibrium) -> bool {
    equilibrium.stability == Stability::Stable
}

/// The survivors and the number of unstable directions of each equilibrium, in order.
pub(super) fn census(equilibria: &[Equilibrium]) -> Vec<(SpeciesSet, usize)> {
    let mut census: Vec<_> = equilibria.iter().map(|e| (e.survivors, e.n_unstable)).collect();
    census.sort_unstable();
    census
}

/// The survivors of any two equilibria that could swap their stability, which no census would show.
pub(super) fn contested(census: &[(SpeciesSet, usize)]) -> impl Iterator<Item = SpeciesSet> {
    census.windows(2).filter(|two| two[0].0 == two[1].0 && two[0].1 != two[1].1).map(|two| two[0].0)
}

/// The size of each variable, against which its differences are judged.
pub(super) struct Sizes(Vec<f64>);

impl Sizes {
    pub(super) fn of(stations: [&Station; 2]) -> Self {
        let mut sizes = Vec::new();
        for equilibrium in stations.iter().flat_map(|station| &station.equilibria) {
            sizes.resize(equilibrium.state.len(), f64::MIN_POSITIVE);
            sizes
                .iter_mut()
                .zip(&equilibrium.state)
                .for_each(|(size, x)| *size = size.max(x.abs()));
        }
        Self(sizes)
    }

    pub(super) fn of_variable(&self, variable: usize) -> f64 {
        self.0[variable]
    }

    pub(super) fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        let share = |((a, b), size): ((&f64, &f64), &f64)| (a - b).abs() / size.max(a.abs());
        a.iter().zip(b).zip(&self.0).map(share).fold(0.0, f64::max)
    }

    pub(super) fn same(&self, a: &Equilibrium, b: &Equilibrium) -> bool {
        a.survivors == b.survivors && self.distance(&a.state, &b.state) <= SAME_STATE
    }
}
