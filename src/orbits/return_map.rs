//! The return map, linearised at a point: `x ↦ r + M x`, where `r` is the residual.
//!
//! After `N` laps that map is at `(I + M + … + Mᴺ⁻¹) r`. With `N` finite this is return-map
//! extrapolation, which follows a slow drift. With `N` infinite it is Newton's step to the cycle.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use crate::equilibria::eigenvalues;
use crate::species::SpeciesSet;

/// An extrapolation has arrived once the powers of `M` are below this.
const ARRIVED: f64 = 1e-6;
/// `2` to this power is more laps than any drift above rounding needs.
const MOST_DOUBLINGS: usize = 48;

#[derive(Clone, Debug)]
pub(super) struct ReturnMap {
    pub(super) residual: DVector<f64>,
    monodromy: DMatrix<f64>,
    /// The Floquet multipliers, the largest first.
    multipliers: Vec<Complex64>,
}

#[derive(Clone, Debug)]
pub(super) struct Extrapolation {
    pub(super) laps: f64,
    pub(super) step: DVector<f64>,
    /// The residual that is expected there.
    pub(super) residual: DVector<f64>,
    /// It ends on the cycle.
    pub(super) has_arrived: bool,
}

fn modulus(z: Complex64) -> f64 {
    libm::hypot(z.re, z.im)
}

impl ReturnMap {
    /// Nothing if a number is not finite.
    pub(super) fn new(residual: DVector<f64>, columns: &[DVector<f64>]) -> Option<Self> {
        let k = residual.len();
        let monodromy = DMatrix::from_fn(k, k, |i, j| columns[j][i]);
        residual.iter().chain(&monodromy).all(|entry| entry.is_finite()).then_some(())?;
        let mut multipliers = match k {
            0 => Vec::new(),
            _ => eigenvalues(SpeciesSet::all(k), |i, j| monodromy[(i, j)]),
        };
        multipliers.iter().all(|it| it.is_finite()).then_some(())?;
        multipliers.sort_by(|&a, &b| modulus(b).total_cmp(&modulus(a)));
        Some(Self { residual, monodromy, multipliers })
    }

    /// The modulus of the multiplier at this place from the largest.
    pub(super) fn multiplier(&self, place: usize) -> f64 {
        self.multipliers.get(place).map_or(0.0, |&it| modulus(it))
    }

    /// By how much an error in the map can move its fixed point.
    pub(super) fn gain(&self) -> f64 {
        self.multipliers.iter().map(|it| 1.0 / modulus(1.0 - it)).fold(1.0, f64::max)
    }

    /// Whether all that is left after so many laps is a drift along one line, without turning.
    pub(super) fn drifts_along_a_line(&self, laps: f64) -> bool {
        /// The other modes must have shrunk to this share.
        const FADED: f64 = 0.1;
        let is_straight = self.multipliers.first().is_some_and(|it| it.im == 0.0 && it.re > 0.0);
        // Beside a saddle cycle, a move's own error could pick the side on which the orbit leaves. So the
        // other modes must have faded already.
        let (growth, residual) = (self.multiplier(0), &self.residual);
        let aside = (&self.monodromy * residual - residual * growth).amax();
        let has_picked_side =
            growth <= 1.0 || aside <= FADED * (growth - self.multiplier(1)) * residual.amax();
        is_straight && has_picked_side && libm::pow(self.multiplier(1), laps) < FADED
    }

    /// Doubles the laps, from one, until it has arrived or `allows(laps, distance)` says no.
    pub(super) fn extrapolate(&self, allows: impl Fn(f64, f64) -> bool) -> Extrapolation {
        let (mut laps, mut step, mut power) = (1.0, self.residual.clone(), self.monodromy.clone());
        let (mut further, mut square) = (step.clone(), power.clone());
        for _ in 0..MOST_DOUBLINGS {
            further.copy_from(&step);
            further.gemv(1.0, &power, &step, 1.0);
            if power.amax() < ARRIVED || !allows(2.0 * laps, further.amax()) {
                break;
            }
            power.mul_to(&power, &mut square);
            (laps, step, further, power, square) = (2.0 * laps, further, step, square, power);
        }
        let (residual, has_arrived) = (&power * &self.residual, power.amax() < ARRIVED);
        Extrapolation { laps, step, residual, has_arrived }
    }

    /// How far an `error` in each of so many laps could carry the orbit, if none of them cancel.
    pub(super) fn accumulate(&self, error: &DVector<f64>, laps: f64) -> f64 {
        let (mut total, mut span, mut power) = (error.amax(), 1.0, self.monodromy.clone());
        while span < laps {
            total += span * (&power * error).amax();
            (span, power) = (2.0 * span, &power * &power);
        }
        total
    }
}
