//! The oscillation that is born at a Hopf, flip or Neimark-Sacker point: its period and criticality.
//!
//! The coefficients are the projection formulas of Kuznetsov's Elements of Applied Bifurcation Theory.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::BifurcationKind;
use super::expansion::Expansion;
use crate::equilibria::Equilibrium;
use crate::model::{FaceVariables, System};

/// A coefficient below this share of its terms may be zero. A point is located a hundred times better.
const DEGENERATE: f64 = 1e-6;
/// A multiplier this near a third or fourth root of unity is in strong resonance, where `l1` alone
/// does not decide what is born.
const RESONANT: f64 = 1e-6;
/// An eigenvalue of the whole Jacobian is one of the face's if they agree to this share.
const SAME_EIGENVALUE: f64 = 1e-6;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Criticality {
    /// The oscillation grows from nothing, on the side where the equilibrium has become unstable.
    Supercritical,
    /// A repelling oscillation shrinks onto the equilibrium, and the state then jumps away.
    Subcritical,
}

impl Criticality {
    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::Supercritical => "supercritical",
            Self::Subcritical => "subcritical",
        }
    }
}

/// What is known of the oscillation at a bifurcation.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Onset {
    pub(crate) period: Option<f64>,
    /// The first Lyapunov coefficient. Negative is supercritical for every kind.
    pub(crate) l1: Option<f64>,
    pub(crate) criticality: Option<Criticality>,
}

impl Onset {
    /// At an equilibrium that is on a bifurcation of this `kind`.
    pub(super) fn of(system: &System, equilibrium: &Equilibrium, kind: BifurcationKind) -> Self {
        let Some(critical) = critical_eigenvalue(&equilibrium.eigenvalues, kind) else {
            return Self::default();
        };
        let state = &equilibrium.state;
        let face = FaceVariables::new(system, equilibrium.survivors | system.model.signed, state);
        let identity = f64::from(kind != BifurcationKind::Hopf);
        // A mode of the absent populations would make some of them negative, so nothing is born.
        let is_critical =
            |z: &Complex64| (z + identity - critical).norm() <= SAME_EIGENVALUE * critical.norm();
        match Expansion::new(system, &face, state) {
            Some(expansion) if expansion.eigenvalues().iter().any(is_critical) => {
                Self::from_expansion(&expansion, critical, kind)
            }
            _ => Self { period: Some(period(critical, kind)), ..Self::default() },
        }
    }

    /// `critical` is the eigenvalue of a flow or the multiplier of a map.
    pub(super) fn from_expansion(
        expansion: &Expansion,
        critical: Complex64,
        kind: BifurcationKind,
    ) -> Self {
        let found = coefficient(expansion, critical, kind).filter(|(l1, _)| l1.is_finite());
        let is_resonant = kind == BifurcationKind::NeimarkSacker
            && [3, 4].iter().any(|&order| (critical.powu(order) - 1.0).norm() <= RESONANT);
        let criticality = found.filter(|_| !is_resonant).and_then(|(l1, terms)| match l1 {
            _ if l1 < -DEGENERATE * terms => Some(Criticality::Supercritical),
            _ if l1 > DEGENERATE * terms => Some(Criticality::Subcritical),
            _ => None,
        });
        Self { period: Some(period(critical, kind)), l1: found.map(|it| it.0), criticality }
    }
}

/// Of the eigenvalues that could give this kind, the nearest to the boundary of stability.
pub(super) fn critical_eigenvalue(all: &[Complex64], kind: BifurcationKind) -> Option<Complex64> {
    let distance = |z: Complex64| match kind {
        BifurcationKind::Hopf if z.im > 0.0 => Some(z.re.abs() / z.im),
        BifurcationKind::NeimarkSacker if z.im > 0.0 => Some((z.norm() - 1.0).abs()),
        BifurcationKind::Flip => Some((z + 1.0).norm()),
        _ => None,
    };
    let candidates = all.iter().filter_map(|&z| Some((distance(z)?, z)));
    candidates.min_by(|a, b| a.0.total_cmp(&b.0)).map(|nearest| nearest.1)
}

fn period(critical: Complex64, kind: BifurcationKind) -> f64 {
    match kind {
        BifurcationKind::Hopf => TAU / critical.im,
        BifurcationKind::NeimarkSacker => TAU / critical.arg(),
        _ => 2.0,
    }
}

/// `l1` for an eigenvector of length one, and the size of its terms.
fn coefficient(
    expansion: &Expansion,
    critical: Complex64,
    kind: BifurcationKind,
) -> Option<(f64, f64)> {
    // The eigenvalue of the expansion's Jacobian, and the rate of the second harmonic.
    let (eigenvalue, harmonic) = match kind {
        BifurcationKind::Hopf => (critical, Complex64::new(0.0, 2.0 * critical.im)),
        _ => (critical - 1.0, critical * critical - 1.0),
    };
    let [left, right] = expansion.eigenvectors(eigenvalue)?;
    let q = right.unscale(expansion.length(&right));
    let (p, q_bar) = (&left / left.dotc(&q).conj(), q.conjugate());
    let mean = expansion.response(0.0.into(), &expansion.derivative(&[&q, &q_bar]).value)?;
    let second = expansion.response(harmonic, &expansion.derivative(&[&q, &q]).value)?;
    let parts = [
        (1.0, expansion.derivative(&[&q, &q, &q_bar])),
        (2.0, expansion.derivative(&[&q, &mean])),
        (1.0, expansion.derivative(&[&q_bar, &second])),
    ];
    let (mut sum, mut terms) = (Complex64::ZERO, 0.0);
    for (weight, derivative) in parts {
        let (value, size) = derivative.projected(&p);
        (sum, terms) = (sum + weight * value, terms + weight * size);
    }
    // At a flip the mode is real and both responses are the same, so the sum is that of its formula.
    let factor = match kind {
        BifurcationKind::Hopf => (0.5 / critical.im).into(),
        BifurcationKind::Flip => (-1.0 / 6.0).into(),
        _ => 0.5 * critical.conj(),
    };
    Some(((factor * sum).re, factor.norm() * terms))
}
