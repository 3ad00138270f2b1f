//! The equilibria of a Lotka-Volterra model: one linear system for each set of survivors.

use nalgebra::{DMatrix, DVector};

use super::Roots;
use super::linear::Elimination;
use super::pivots::PivotTree;
use crate::kernel::LANES;
use crate::model::{Community, Model, System};
use crate::species::SpeciesSet;

/// The work doubles with each species, and so does the number of equilibria.
pub(crate) const MOST_ENUMERATED: usize = 12;
/// A singular value or a residual below this share of the largest rate is zero.
const RANK_TOLERANCE: f64 = 1e-10;
/// Enough tenfold steps to cross any range of units, and then to converge.
const PROJECTIONS: usize = 100;

/// Pivoting many species at once takes a handful of rounds where one state attracts everything.
/// Elsewhere it may go round in circles.
const MOST_EXCHANGES: usize = 16;

/// Finds what a survey needs of many samples' equilibria.
pub(crate) struct Enumerator(pub(super) Option<PivotTree>);

impl Enumerator {
    pub(crate) fn new(model: &Model) -> Self {
        let (n, rows) = (model.n, model.lotka_volterra.as_ref().map(|it| &it.rows));
        Self(rows.filter(|_| n <= MOST_ENUMERATED).map(|rows| {
            PivotTree::new(
                n,
                SpeciesSet::from_fn(n, |i| model.graph.is_zero(rows[i * (n + 2) + 1])),
            )
        }))
    }

    /// Nothing for a model of another form.
    pub(crate) fn roots(&mut self, systems: &[System]) -> Vec<Option<Roots>> {
        let Some(tree) = &mut self.0 else { return systems.iter().map(solved).collect() };
        let mut found = Vec::with_capacity(systems.len());
        for systems in systems.chunks(LANES) {
            let communities: Vec<&Community> =
                systems.iter().filter_map(System::community).collect();
            tree.clear();
            let counts = tree.count(|i, column| {
                std::array::from_fn(|lane| {
                    match (communities.get(lane).unwrap_or(&communities[0]), column) {
                        (community, 0) => community.growth[i],
                        (community, _) => community.interactions[(i, column - 1)],
                    }
                })
            });
            for (lane, (system, community)) in systems.iter().zip(communities).enumerate() {
                let face = |place: usize| {
                    SpeciesSet::from_fn(system.model.n, |i| {
                        tree.states(&counts, place)[i][lane] != 0.0
                    })
                };
                let faces = (0..counts.candidates[lane] as usize).map(face);
                // Without some species, an equilibrium that it would invade may be the one reached.
                found.push(if counts.is_in_doubt[lane] || system.start.contains(&0.0) {
                    Roots::exact(system, false)
                } else {
                    let invaded = counts.feasible[lane] as usize - faces.len();
                    let unsure = tree.unsure.iter().filter(|it| it.0 == lane).map(|it| it.1);
                    Some(Roots { invaded, ..enumerate(faces.chain(unsure), community, false) })
                });
            }
        }
        found
    }
}

/// For a community that is too large to list: the equilibrium with every species, and one that nobody
/// can invade. That is a linear complementarity problem, solved by block principal pivoting.
fn solved(system: &System) -> Option<Roots> {
    let community @ Community { growth, interactions } = system.community()?;
    let (everyone, live) = (system.model.everyone(), SpeciesSet::support(&system.start));
    let (mut roots, mut face) = (enumerate([everyone].into_iter(), community, true), live);
    let mut next = roots.states.first().filter(|_| live == everyone).cloned();
    roots.states.retain(|state| state.iter().all(|&x| x > 0.0));
    let mut elimination = Elimination::default();
    for _ in 0..MOST_EXCHANGES {
        let Some(x) = next.take().or_else(|| solve(&mut elimination, face, community)) else {
            break;
        };
        let rates = growth + interactions * DVector::from_column_slice(&x);
        let is_wrong = |&i: &usize| if face.contains(i) { x[i] <= 0.0 } else { rates[i] > 0.0 };
        let wrong: SpeciesSet = live.iter().filter(is_wrong).collect();
        if wrong.is_empty() {
            roots.states.extend((face != everyone).then_some(x));
            break;
        }
        face ^= wrong;
    }
    Some(Roots { is_partial: true, ..roots })
}

/// The state at which the species `face` have no growth and the others are absent, if there is one.
fn solve(
    elimination: &mut Elimination,
    face: SpeciesSet,
    community: &Community,
) -> Option<Vec<f64>> {
    let (Community { growth, interactions }, present) =
        (community, face.iter().collect::<Vec<_>>());
    let entry = |i: usize, j: usize| match present.get(j) {
        Some(&j) => interactions[(present[i], j)],
        None => -growth[present[i]],
    };
    let (solution, mut state) = (elimination.solve(present.len(), entry)?, vec![0.0; growth.len()]);
    present.iter().zip(solution).for_each(|(&i, x)| state[i] = x);
    Some(state)
}

/// The isolated equilibria on `faces`, the infeasible ones only when asked for.
pub(super) fn enumerate(
    faces: impl Iterator<Item = SpeciesSet>,
    community: &Community,
    infeasible: bool,
) -> Roots {
    let (mut roots, mut elimination) = (Roots::default(), Elimination::default());
    for face in faces {
        let Some(state) = solve(&mut elimination, face, community) else {
            roots.continuum |=
                face.len() == community.growth.len() && has_positive_solution(community);
            continue;
        };
        // With a zero in it, the solution is that of a smaller face.
        if face.iter().all(|i| state[i] > 0.0 || (infeasible && state[i] < 0.0)) {
            roots.states.push(state);
        }
    }
    roots
}

/// For a singular matrix. Projects a positive point onto the solutions again and again, by
/// relative changes, which die out only if it gets there without any species vanishing.
fn has_positive_solution(Community { growth, interactions }: &Community) -> bool {
    if !growth.iter().chain(interactions).all(|entry| entry.is_finite()) {
        return false;
    }
    let rate = if growth.amax() > 0.0 { growth.amax() } else { 1.0 };
    let typical = |strongest: f64| if strongest > 0.0 { rate / strongest } else { 1.0 };
    let mut x = DVector::from_fn(growth.len(), |j, _| typical(interactions.column(j).amax()));
    for _ in 0..PROJECTIONS {
        let (effects, residual) =
            (interactions * DMatrix::from_diagonal(&x), growth + interactions * &x);
        let terms = growth.abs() + effects.abs().column_sum();
        if residual.iter().zip(&terms).all(|(left, terms)| left.abs() <= RANK_TOLERANCE * terms) {
            return x
                .iter()
                .enumerate()
                .all(|(j, x)| *x > RANK_TOLERANCE.sqrt() * typical(interactions.column(j).amax()));
        }
        let cutoff = RANK_TOLERANCE * effects.amax();
        let factors = effects.try_svd(true, true, f64::EPSILON, PROJECTIONS * x.len());
        let Some(Ok(change)) = factors.map(|svd| svd.solve(&-residual, cutoff)) else {
            return false;
        };
        if change.amax() < RANK_TOLERANCE {
            return false;
        }
        x.zip_apply(&change, |x, change| *x *= (1.0 + change).clamp(0.1, 10.0));
    }
    false
}
