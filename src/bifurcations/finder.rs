//! The engine as the search uses it, and what an eigenvalue means in a flow and in a map.

use num_complex::Complex64;

use super::{BifurcationKind, Scope};
use crate::engine::Engine;
use crate::equilibria::{Equilibrium, Roots};
use crate::sampling::Design;
use crate::spec::{Dynamics, Spec};
use crate::species::SpeciesSet;

/// An eigenvalue is critical when its distance from the boundary of stability is below this share
/// of the rates at the start. Otherwise the change is a jump, as at the corner of `max` or `abs`.
const CRITICAL: f64 = 0.05;
/// An eigenvalue is real when its imaginary part is below this share of its modulus.
const REAL: f64 = 1e-6;

/// The engine, with what is needed to read its equilibria.
#[derive(Clone, Copy)]
pub(super) struct Finder<'a> {
    pub(super) engine: &'a Engine,
    pub(super) design: &'a Design,
    pub(super) spec: &'a Spec,
    pub(super) scope: Scope,
    pub(super) signed: SpeciesSet,
    /// Each set of survivors then has one equilibrium, which Newton's method finds from anywhere.
    pub(super) is_lotka_volterra: bool,
}

impl<'a> Finder<'a> {
    pub(super) fn new(
        spec: &'a Spec,
        engine: &'a Engine,
        design: &'a Design,
        scope: Scope,
    ) -> Self {
        let signed = SpeciesSet::from_fn(spec.variables.len(), |i| spec.variables[i].signed);
        let is_lotka_volterra = (design.inputs(0..1))
            .is_ok_and(|inputs| engine.system(&inputs.row(0)).model.kind.is_lotka_volterra());
        Self { engine, design, spec, scope, signed, is_lotka_volterra }
    }

    pub(super) fn feasible(&self, inputs: &[f64]) -> Vec<Equilibrium> {
        if self.is_lotka_volterra {
            // Most of its equilibria are not feasible, and their eigenvalues are most of the work.
            let system = self.engine.system(inputs);
            return Roots::exact(&system, false).unwrap_or_default().classified(&system);
        }
        let mut equilibria = self.engine.equilibria(inputs).unwrap_or_default();
        equilibria.retain(|e| e.feasible);
        equilibria
    }

    /// How far an eigenvalue is on the unstable side.
    pub(super) fn margin(&self, eigenvalue: Complex64) -> f64 {
        match self.spec.dynamics {
            Dynamics::Flow => eigenvalue.re,
            Dynamics::Map => modulus(eigenvalue) - 1.0,
        }
    }

    /// The size of the Jacobian's determinant, which is zero where branches meet.
    pub(super) fn determinant(&self, equilibrium: &Equilibrium) -> f64 {
        let identity = f64::from(self.spec.dynamics == Dynamics::Map);
        equilibrium.eigenvalues.iter().map(|z| modulus(z - identity)).product()
    }

    /// Whether `eigenvalue` is real and critical.
    pub(super) fn is_zero(&self, eigenvalue: Complex64, start: &Equilibrium) -> bool {
        self.kind(eigenvalue, start) == Some(BifurcationKind::Transcritical)
    }

    /// The kind of bifurcation at which `eigenvalue` is critical, if it is. A real one gives
    /// `Transcritical`, whatever becomes of the equilibrium.
    pub(super) fn kind(
        &self,
        eigenvalue: Complex64,
        start: &Equilibrium,
    ) -> Option<BifurcationKind> {
        let real = eigenvalue.im.abs() <= REAL * modulus(eigenvalue);
        let (rates, kind) = match self.spec.dynamics {
            Dynamics::Flow => {
                let rates = start.eigenvalues.iter().copied().map(modulus).fold(0.0, f64::max);
                (rates, if real { BifurcationKind::Transcritical } else { BifurcationKind::Hopf })
            }
            Dynamics::Map if !real => (1.0, BifurcationKind::NeimarkSacker),
            Dynamics::Map if eigenvalue.re < 0.0 => (1.0, BifurcationKind::Flip),
            Dynamics::Map => (1.0, BifurcationKind::Transcritical),
        };
        (self.margin(eigenvalue).abs() <= CRITICAL * rates).then_some(kind)
    }
}

fn modulus(z: Complex64) -> f64 {
    libm::hypot(z.re, z.im)
}
