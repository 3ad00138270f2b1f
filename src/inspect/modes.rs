//! The linearised solution near an equilibrium, as a sum of modes.
//!
//! The part of `u(0)` that belongs to an eigenvalue λ is the integral of `(z - J)⁻¹ u(0) / 2πi` round
//! it, and a factor `(z - λ)^k` in the integral gives the term in `t^k`. That takes no eigenvectors,
//! so a repeated eigenvalue needs no special care, even if it lacks some.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use crate::equilibria::Equilibrium;
use crate::spec::Dynamics;
use crate::species::SpeciesSet;

/// Points on each circle, besides one for each power of t. The circle reaches half way to the next
/// eigenvalue, so each point halves the error of the trapezoid rule.
const QUADRATURE_POINTS: usize = 56;
/// Eigenvalues closer than one of these shares of the fastest rate count as repeated. Rounding splits
/// an m-fold eigenvalue by the m-th root of its error, so the shares are tried in turn until the
/// modes add up to the start.
const CLOSENESS: [f64; 7] = [1e-12, 1e-9, 1e-7, 1e-5, 1e-3, 1e-2, 1e-1];
/// The modes must give back the start to this share of each variable's size.
const ACCURACY: f64 = 1e-8;
/// An integral below this share of its integrand is zero but for rounding.
const ZERO_INTEGRAL: f64 = 1e-12;

/// With λ = a + bi and k = `power`, a flow's term is `t^k exp(a t) (cos·cos(b t) + sin·sin(b t))`.
/// With λ = ρ exp(θi) and s = t - k, a map's is `C(t, k) ρ^s (cos·cos(θ s) + sin·sin(θ s))`.
pub(crate) struct Mode {
    /// Of a complex pair, the one above the real axis.
    pub(crate) eigenvalue: Complex64,
    pub(crate) power: usize,
    /// For each variable.
    pub(crate) cos: Vec<f64>,
    pub(crate) sin: Vec<f64>,
}

/// Eigenvalues that count as one, and a circle that parts them from the rest.
struct Cluster {
    centre: Complex64,
    multiplicity: usize,
    radius: f64,
}

struct Linearisation<'a> {
    jacobian: &'a DMatrix<f64>,
    dynamics: Dynamics,
    /// `u(0)`.
    displacement: DVector<Complex64>,
    /// What each variable's error is measured against. Zero where nothing gives it a scale.
    sizes: Vec<f64>,
    /// The variables that the displacement reaches. The others stay at exactly zero.
    moved: SpeciesSet,
}

/// The modes that `start` excites, the leading one first.
pub(super) fn expand(
    jacobian: &DMatrix<f64>,
    equilibrium: &Equilibrium,
    start: &[f64],
    dynamics: Dynamics,
) -> Option<Vec<Mode>> {
    let (n, state, eigenvalues) = (start.len(), &equilibrium.state, &equilibrium.eigenvalues);
    if !(jacobian.iter().all(|x| x.is_finite()) && eigenvalues.iter().all(|x| x.is_finite())) {
        return None;
    }
    let spread = |moved: SpeciesSet, _| {
        moved | SpeciesSet::from_fn(n, |i| moved.iter().any(|j| jacobian[(i, j)] != 0.0))
    };
    // Loops of one or two variables give rates even where all eigenvalues are zero.
    let loops = (jacobian.component_mul(&jacobian.transpose())).amax().sqrt();
    let fastest = eigenvalues.iter().map(|value| value.l1_norm()).fold(loops, f64::max);
    let fastest = if fastest > 0.0 { fastest } else { 1.0 };
    let linearisation = Linearisation {
        jacobian,
        dynamics,
        displacement: DVector::from_fn(n, |i, _| (start[i] - state[i]).into()),
        sizes: sizes(jacobian, start, state, fastest),
        moved: (0..n).fold(SpeciesSet::from_fn(n, |i| start[i] != state[i]), spread),
    };
    CLOSENESS.iter().find_map(|share| linearisation.modes(&clusters(eigenvalues, *share, fastest)))
}

/// Each variable's start or equilibrium value, or else how far the others move it at once. One that
/// starts tiny and is fed by others has modes of that larger size, and they round accordingly.
fn sizes(jacobian: &DMatrix<f64>, start: &[f64], state: &[f64], fastest: f64) -> Vec<f64> {
    let n = start.len();
    let pass_on = |moves: Vec<f64>, _| {
        let push = |i: usize, j: usize| jacobian[(i, j)].abs() / fastest * moves[j];
        (0..n)
            .map(|i| (0..n).filter(|&j| j != i).map(|j| push(i, j)).fold(moves[i], f64::max))
            .collect()
    };
    let moves = (1..n).fold((0..n).map(|i| (start[i] - state[i]).abs()).collect(), pass_on);
    let own = (0..n).map(|i| start[i].abs().max(state[i].abs()));
    own.zip(moves).map(|(own, moved)| if own > 0.0 { own.max(moved) } else { 0.0 }).collect()
}

/// Leaves out those below the real axis, which mirror the ones above it.
fn clusters(eigenvalues: &[Complex64], closeness: f64, fastest: f64) -> Vec<Cluster> {
    let (n, distance) = (eigenvalues.len(), |z: Complex64| libm::hypot(z.re, z.im));
    let are_close =
        |i: usize, j: usize| distance(eigenvalues[i] - eigenvalues[j]) <= closeness * fastest;
    let (mut clusters, mut taken) = (Vec::new(), SpeciesSet::NONE);
    for first in 0..n {
        if taken.contains(first) {
            continue;
        }
        let join = |group: SpeciesSet, _| {
            SpeciesSet::from_fn(n, |i| group.iter().any(|j| are_close(i, j)))
        };
        let group = (0..n).fold(SpeciesSet::single(first), join);
        taken |= group;
        let inside = group.iter().map(|i| eigenvalues[i]);
        if inside.clone().all(|value| value.im < 0.0) {
            continue;
        }
        let multiplicity = group.len();
        let mut centre = inside.clone().sum::<Complex64>() / multiplicity as f64;
        if inside.clone().any(|value| value.im <= 0.0) {
            centre.im = 0.0;
        }
        let outside = (0..n).filter(|&i| !group.contains(i));
        let gap = outside.map(|i| distance(eigenvalues[i] - centre)).fold(2.0 * fastest, f64::min);
        clusters.push(Cluster { centre, multiplicity, radius: gap / 2.0 });
    }
    clusters
}

impl Linearisation<'_> {
    /// Nothing unless these clusters account for the whole displacement.
    fn modes(&self, clusters: &[Cluster]) -> Option<Vec<Mode>> {
        let is_negligible = |errors: &DVector<Complex64>| {
            let is_small = |(error, &size): (&Complex64, &f64)| {
                size == 0.0 || error.l1_norm() <= ACCURACY * size
            };
            errors.iter().zip(&self.sizes).all(is_small)
        };
        let (mut modes, mut missing) = (Vec::new(), self.displacement.clone());
        for cluster in clusters {
            let mut moments = self.moments(cluster)?;
            // An m-fold eigenvalue has no term in t^m, so such a term shows distinct eigenvalues.
            moments.pop().filter(is_negligible)?;
            let is_pair = cluster.centre.im != 0.0;
            let mut factor = if is_pair { 2.0 } else { 1.0 };
            missing -= moments[0].map(|part| Complex64::from(factor * part.re));
            for (power, moment) in moments.iter().enumerate() {
                let cos: Vec<f64> = moment.iter().map(|part| factor * part.re).collect();
                let turned = |part: &Complex64| if is_pair { 0.0 - factor * part.im } else { 0.0 };
                let sin: Vec<f64> = moment.iter().map(turned).collect();
                if cos.iter().chain(&sin).any(|&amplitude| amplitude != 0.0) {
                    modes.push(Mode { eigenvalue: cluster.centre, power, cos, sin });
                }
                // A map's factorial is in its binomial coefficient.
                let divisor = if self.dynamics == Dynamics::Flow { power + 1 } else { 1 };
                factor *= cluster.radius / divisor as f64;
            }
        }
        is_negligible(&missing).then_some(modes)
    }

    /// `((J - λ)/radius)^k` times the cluster's part of `u(0)`, for k up to its multiplicity.
    fn moments(&self, cluster: &Cluster) -> Option<Vec<DVector<Complex64>>> {
        let (n, nodes) = (self.sizes.len(), QUADRATURE_POINTS + cluster.multiplicity);
        let mut moments = vec![DVector::<Complex64>::zeros(n); cluster.multiplicity + 1];
        let mut terms = vec![0.0; n];
        // Each row is measured in its variable's size, so that the user's units pick no pivot.
        let unit = |i: usize| if self.sizes[i] > 0.0 { self.sizes[i] } else { 1.0 };
        let displacement = DVector::from_fn(n, |i, _| self.displacement[i] / unit(i));
        for node in 0..nodes {
            let (sin, cos) = libm::sincos(TAU * node as f64 / nodes as f64);
            let turn = Complex64::new(cos, sin);
            let z = cluster.centre + cluster.radius * turn;
            let diagonal = |i, j| if i == j { z } else { Complex64::ZERO };
            let entry = |i, j| (diagonal(i, j) - self.jacobian[(i, j)]) / unit(i);
            let response = DMatrix::from_fn(n, n, entry).lu().solve(&displacement)?;
            for i in self.moved {
                let mut term = response[i] * (cluster.radius / nodes as f64);
                terms[i] += term.l1_norm();
                for moment in &mut moments {
                    term *= turn;
                    moment[i] += term;
                }
            }
        }
        for (part, terms) in moments.iter_mut().flat_map(|moment| moment.iter_mut().zip(&terms)) {
            let clean = |x: f64| if x.abs() <= ZERO_INTEGRAL * terms { 0.0 } else { x };
            *part = Complex64::new(clean(part.re), clean(part.im));
        }
        Some(moments)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::equilibria::jacobian;
    use crate::{Spec, Sweep};

    /// Random communities of `n` species, whose starts span many orders of magnitude. `inflow`
    /// is the rate at which each is fed by the next.
    fn communities(n: usize, inflow: &str, draws: u64) -> Sweep {
        let (mut equations, mut parameters) = (String::new(), String::new());
        for i in 0..n {
            let effects: String = (0..n).map(|j| format!(" + a{i}_{j}*x{j}")).collect();
            equations += &format!("x{i}' = x{i}*(r{i}{effects}) + m{i}*x{}\n", (i + 1) % n);
            parameters += &format!("r{i} = {{ normal = [0.5, 1] }}\nm{i} = {inflow}\n");
            for j in 0..n {
                let law = if i == j { "uniform = [-1, -0.01]" } else { "normal = [-0.1, 0.5]" };
                parameters += &format!("a{i}_{j} = {{ {law} }}\n");
            }
        }
        let text = format!(
            "equations = \"\"\"\n{equations}\"\"\"\nsampling.draws = {draws}\n\
             initial.'*' = {{ log_uniform = [1e-12, 100] }}\n[parameters]\n{parameters}"
        );
        Sweep::new(Spec::parse(&text, &[]).unwrap())
    }

    #[test]
    fn a_variable_that_starts_tiny_beside_the_others_still_has_modes() {
        const DRAWS: u64 = 15;
        /// Of each sample, evenly spread over its list.
        const EQUILIBRIA: usize = 3;
        let mut refused = Vec::new();
        for (n, inflow) in (2..=8).flat_map(|n| [(n, "0"), (n, "{ log_uniform = [1e-9, 0.1] }")]) {
            let sweep = communities(n, inflow, DRAWS);
            for sample in 0..DRAWS {
                let inputs = sweep.design.inputs(sample..sample + 1).unwrap().row(0);
                let system = sweep.engine.system(&inputs);
                let all = sweep.engine.equilibria(&inputs).unwrap();
                for equilibrium in all.iter().rev().step_by(all.len().div_ceil(EQUILIBRIA)) {
                    let entries = jacobian(&system, &equilibrium.state, 0.0);
                    let matrix = DMatrix::from_fn(n, n, |i, j| entries[i * n + j].value);
                    if expand(&matrix, equilibrium, &system.start, Dynamics::Flow).is_none() {
                        refused.push((n, inflow, sample, equilibrium.survivors));
                    }
                }
            }
        }
        assert_eq!(refused, []);
    }
}
