//! The Floquet multipliers of an orbit, from the derivatives of its arcs.
//!
//! A flow's trivial multiplier is removed arc by arc, by keeping only what is perpendicular to the
//! orbit. It then cannot be confused with a multiplier that passes 1 at a fold.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use super::mesh::Variation;
use crate::equilibria::{eigenvalues, irreducible_blocks, null_direction};
use crate::species::SpeciesSet;

/// Each arc must carry the orbit's own direction onto itself to within this angle. It does not where
/// the orbit passes so near a saddle that its direction is lost in the integrator's error.
const CARRIED: f64 = 0.03;

#[derive(Clone, Debug)]
pub(crate) struct Floquet {
    /// Those of the variables on the orbit, the largest first.
    pub(crate) multipliers: Vec<Complex64>,
    /// Each group of absent variables that feed each other, with the logarithm of its growth in a period.
    pub(crate) invasions: Vec<(SpeciesSet, f64)>,
    /// The sum of the angles by which the arcs miss the orbit's direction. It is about
    /// the error of a multiplier near the unit circle.
    pub(crate) error: f64,
    /// At each node the directions that count, and for each arc its derivative in them.
    bases: Vec<DMatrix<f64>>,
    steps: Vec<DMatrix<f64>>,
}

impl Floquet {
    /// `arcs` are the derivatives among the free variables, and `outside` those among the `absent`.
    /// `velocities` has a column for each node, if the orbit may shift along itself.
    pub(super) fn new(
        mut arcs: Vec<DMatrix<f64>>,
        velocities: Option<&DMatrix<f64>>,
        (absent, outside): (&[usize], &[DMatrix<f64>]),
    ) -> Option<Self> {
        let (mut bases, mut error) = (Vec::new(), 0.0);
        if let Some(velocities) = velocities {
            bases.extend(velocities.column_iter().map(|it| perpendicular(it.normalize())));
            for (node, arc) in arcs.iter_mut().enumerate() {
                let (next, carried) =
                    (&bases[(node + 1) % bases.len()], &*arc * velocities.column(node));
                error += Some(next.tr_mul(&carried).norm() / carried.norm())
                    .filter(|&angle| angle <= CARRIED)?;
                *arc = next.tr_mul(arc) * &bases[node];
            }
        }
        let (monodromy, growth) = product(arcs.iter().cloned())?;
        let mut multipliers = spectrum(&monodromy);
        multipliers.iter_mut().for_each(|it| *it *= growth.exp());
        multipliers.iter().all(|it| it.is_finite()).then_some(())?;
        multipliers.sort_by(|a, b| b.norm().total_cmp(&a.norm()));

        let feeds = |i: usize, j: usize| outside.iter().any(|arc| arc[(i, j)] != 0.0);
        let groups = irreducible_blocks(absent.len(), SpeciesSet::all(absent.len()), feeds);
        let invasion = |group: SpeciesSet| {
            let members: Vec<usize> = group.iter().collect();
            let blocks =
                outside.iter().map(|arc| arc.select_rows(&members).select_columns(&members));
            let (block, growth) = product(blocks)?;
            let radius = spectrum(&block).iter().map(|it| it.norm()).fold(0.0, f64::max);
            Some((members.iter().map(|&member| absent[member]).collect(), growth + radius.ln()))
        };
        let invasions = groups.into_iter().filter_map(invasion).collect();
        Some(Self { multipliers, invasions, error, bases, steps: arcs })
    }

    pub(crate) fn n_unstable(&self) -> usize {
        self.multipliers.iter().filter(|it| it.norm() > 1.0).count()
    }

    /// The disturbance that a real `multiplier` belongs to, over so many `laps`.
    pub(crate) fn eigenfunction(&self, multiplier: f64, laps: usize) -> Option<Variation> {
        let (monodromy, growth) = product(self.steps.iter().cloned())?;
        let k = monodromy.nrows();
        let shifted = monodromy * growth.exp() - DMatrix::from_diagonal_element(k, k, multiplier);
        let mut vector = null_direction(shifted)?;
        let mut columns = Vec::new();
        for node in (0..laps).flat_map(|_| 0..self.steps.len()) {
            columns.push(self.bases.get(node).map_or(vector.clone(), |basis| basis * &vector));
            vector = &self.steps[node] * vector;
        }
        Some(Variation::of_nodes(DMatrix::from_columns(&columns)).unit())
    }
}

fn spectrum(matrix: &DMatrix<f64>) -> Vec<Complex64> {
    match matrix.nrows() {
        0 => Vec::new(),
        k => eigenvalues(SpeciesSet::all(k), |i, j| matrix[(i, j)]),
    }
}

/// The product of matrices that act in this order, as a matrix whose largest entry is one or zero, and
/// the logarithm of a factor. Nothing if an entry is no number.
fn product(mut matrices: impl Iterator<Item = DMatrix<f64>>) -> Option<(DMatrix<f64>, f64)> {
    let (mut product, mut growth) = (matrices.next()?, 0.0);
    for matrix in matrices {
        product = matrix * product;
        let largest = product.amax().max(f64::MIN_POSITIVE);
        (product, growth) = (product / largest, growth + largest.ln());
    }
    product.iter().all(|it| it.is_finite()).then_some((product, growth))
}

/// Orthonormal columns that are perpendicular to `unit`: those of a Householder reflection but one.
fn perpendicular(mut unit: DVector<f64>) -> DMatrix<f64> {
    let k = unit.len();
    unit[0] += 1.0_f64.copysign(unit[0]);
    let factor = 2.0 / unit.norm_squared();
    DMatrix::from_fn(k, k - 1, |i, j| f64::from(i == j + 1) - factor * unit[i] * unit[j + 1])
}
