//! The Taylor expansion of the equations around an equilibrium, within its face.
//!
//! Each free variable is measured as a share of its size, so that the matrices have no units but time.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use crate::equilibria::{eigenvalues, null_direction};
use crate::model::{FaceVariables, System};
use crate::species::SpeciesSet;

pub(super) type Eigenvector = DVector<Complex64>;

/// A second or third derivative along some modes.
pub(super) struct Derivative {
    pub(super) value: Eigenvector,
    /// The size of the terms that each entry was summed from.
    pub(super) terms: DVector<f64>,
}

impl Derivative {
    /// Its part along a left eigenvector, and the size of that part's terms.
    pub(super) fn projected(&self, left: &Eigenvector) -> (Complex64, f64) {
        (left.dotc(&self.value), left.map(Complex64::norm).dot(&self.terms))
    }
}

pub(super) struct Expansion<'a> {
    system: &'a System<'a>,
    state: &'a [f64],
    free: &'a [usize],
    sizes: Vec<f64>,
    /// The change in the whole state for a unit of each coordinate.
    basis: DMatrix<f64>,
    /// Less the identity, for a map.
    pub(super) jacobian: DMatrix<f64>,
}

/// A signed variable is often zero at an equilibrium, which says nothing of its scale.
pub(super) fn sizes_at(system: &System, state: &[f64], variables: &[usize]) -> Vec<f64> {
    let size = |&i: &usize| match system.model.signed.contains(i) {
        true => state[i].abs().max(system.typical_sizes()[i]),
        false => state[i],
    };
    variables.iter().map(size).collect()
}

impl<'a> Expansion<'a> {
    /// Nothing if a derivative is no number.
    pub(super) fn new(
        system: &'a System<'a>,
        face: &'a FaceVariables,
        state: &'a [f64],
    ) -> Option<Self> {
        let (n, free, constraints) = (state.len(), &face.free[..], face.constraints(system)?);
        let (k, sizes) = (free.len(), sizes_at(system, state, free));
        let directions: Vec<Vec<f64>> = free.iter().map(|&i| constraints.direction(i)).collect();
        let basis = DMatrix::from_fn(n, k, |i, j| directions[j][i] * sizes[j]);
        let whole = system.jacobian(state, 0.0);
        let jacobian = DMatrix::from_fn(k, k, |i, j| {
            let moved = face.present.iter().map(|l| whole[free[i] * n + l] * basis[(l, j)]);
            moved.sum::<f64>() / sizes[i]
        });
        let is_sound = k > 0 && jacobian.iter().all(|entry| entry.is_finite());
        is_sound.then_some(Self { system, state, free, sizes, basis, jacobian })
    }

    pub(super) fn eigenvalues(&self) -> Vec<Complex64> {
        eigenvalues(SpeciesSet::all(self.free.len()), |i, j| self.jacobian[(i, j)])
    }

    /// `shift` times the identity, less the Jacobian.
    fn shifted(&self, shift: Complex64) -> DMatrix<Complex64> {
        let k = self.free.len();
        DMatrix::from_diagonal_element(k, k, shift) - self.jacobian.map(Complex64::from)
    }

    /// The left and the right eigenvector of a simple or a defective `eigenvalue`, of length one.
    /// Those of a real one are real.
    pub(super) fn eigenvectors(&self, eigenvalue: Complex64) -> Option<[Eigenvector; 2]> {
        let matrix = self.shifted(eigenvalue);
        Some([null_direction(matrix.adjoint())?, null_direction(matrix)?])
    }

    /// The amplitude with which the state answers a forcing that grows at the rate `shift`.
    pub(super) fn response(&self, shift: Complex64, forcing: &Eigenvector) -> Option<Eigenvector> {
        self.shifted(shift).lu().solve(forcing)
    }

    /// The length of `mode` in the user's variables.
    pub(super) fn length(&self, mode: &Eigenvector) -> f64 {
        let [real, imaginary] = self.parts(mode);
        real.norm().hypot(imaginary.norm())
    }

    /// The state at the real part of `mode`.
    pub(super) fn displaced(&self, mode: &Eigenvector) -> Vec<f64> {
        let [real, _] = self.parts(mode);
        self.state.iter().zip(&real).map(|(x, change)| x + change).collect()
    }

    fn parts(&self, mode: &Eigenvector) -> [DVector<f64>; 2] {
        [&self.basis * mode.map(|z| z.re), &self.basis * mode.map(|z| z.im)]
    }

    /// Along two or three modes.
    pub(super) fn derivative(&self, modes: &[&Eigenvector]) -> Derivative {
        let (k, system) = (self.free.len(), self.system);
        let parts: Vec<_> = modes.iter().map(|mode| self.parts(mode)).collect();
        let mut sum = Derivative { value: Eigenvector::zeros(k), terms: DVector::zeros(k) };
        // It is linear in each mode, so it is a sum over their real and imaginary parts.
        for choice in 0..1_u32 << modes.len() {
            let chosen = parts.iter().enumerate().map(|(m, it)| &it[(choice >> m & 1) as usize]);
            let arguments: Vec<f64> = self.state.iter().chain(chosen.flatten()).copied().collect();
            let rates = (system.model.higher_derivatives()).along(
                &system.coefficients,
                &arguments,
                modes.len(),
            );
            let factor = Complex64::I.powu(choice.count_ones());
            for (row, (&i, size)) in self.free.iter().zip(&self.sizes).enumerate() {
                sum.value[row] += factor * (rates[i].value / size);
                sum.terms[row] += rates[i].terms / size;
            }
        }
        sum
    }
}
