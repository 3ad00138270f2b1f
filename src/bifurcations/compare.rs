//! The equilibria at one value of a parameter, and how they compare with those at the next.

use std::collections::BTreeSet;

use crate::equilibria::Equilibrium;
use crate::rows::Stability;
use crate::species::SpeciesSet;

/// Two states are one when no variable differs by more than this share of its size. Newton's method
/// is accurate to about 1e-8 beside a fold, and distinct branches are far further apart.
pub(super) const SAME_BRANCH: f64 = 1e-4;

/// The feasible equilibria at one value of the parameter.
#[derive(Clone, Debug)]
pub(super) struct EquilibriaAt {
    pub(super) at: f64,
    pub(super) equilibria: Vec<Equilibrium>,
}

impl EquilibriaAt {
    /// The faces on which something may have happened on the way to `other`. A face is a set of
    /// survivors with all the `signed` variables, which pass through zero freely.
    pub(super) fn eventful_faces(&self, other: &Self, signed: SpeciesSet) -> BTreeSet<SpeciesSet> {
        let [here, there] = [self, other].map(|end| signature(&end.equilibria));
        let count =
            |signature: &[_], entry| signature.iter().filter(|&other| other == entry).count();
        let changed = here.iter().chain(&there).filter(|&e| count(&here, e) != count(&there, e));
        changed.map(|entry| entry.0).chain(may_swap(&here)).map(|face| face | signed).collect()
    }
}

pub(super) fn is_stable(equilibrium: &Equilibrium) -> bool {
    equilibrium.stability == Stability::Stable
}

/// The survivors and the number of unstable directions of each equilibrium, in order. Nearly every
/// bifurcation changes this list.
pub(super) fn signature(equilibria: &[Equilibrium]) -> Vec<(SpeciesSet, usize)> {
    let mut signature: Vec<_> = equilibria.iter().map(|e| (e.survivors, e.n_unstable)).collect();
    signature.sort_unstable();
    signature
}

/// The survivors of any two equilibria that could swap their stability, which no signature shows.
pub(super) fn may_swap(signature: &[(SpeciesSet, usize)]) -> impl Iterator<Item = SpeciesSet> {
    signature
        .windows(2)
        .filter(|two| two[0].0 == two[1].0 && two[0].1 != two[1].1)
        .map(|two| two[0].0)
}

/// The size of each variable, against which its differences are judged.
pub(super) struct Sizes(Vec<f64>);

impl Sizes {
    pub(super) fn of(ends: [&EquilibriaAt; 2]) -> Self {
        let mut sizes = Vec::new();
        for equilibrium in ends.iter().flat_map(|end| &end.equilibria) {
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
        a.survivors == b.survivors && self.distance(&a.state, &b.state) <= SAME_BRANCH
    }
}
