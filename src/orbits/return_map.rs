//! The return map, linearised at a point: `x ↦ r + M x`, where `r` is the residual.
//!
//! After `N` laps that map is at `(I + M + … + Mᴺ⁻¹) r`. With `N` finite this is return-map
//! extrapolation, which follows a slow drift. With `N` infinite it is Newton's step to the cycle.

use num_complex::Complex64;

use crate::equilibria::eigenvalues;
use crate::integrate::PerVariable;
use crate::species::SpeciesSet;

/// An extrapolation has arrived once the powers of `M` are below this.
const ARRIVED: f64 = 1e-6;
/// `2` to this power is more laps than any drift above rounding needs.
const MOST_DOUBLINGS: usize = 48;

#[derive(Clone, Debug)]
pub(super) struct ReturnMap {
    pub(super) residual: PerVariable,
    /// Column by column.
    monodromy: PerVariable,
    /// The Floquet multipliers, the largest first.
    multipliers: Vec<Complex64>,
}

#[derive(Clone, Debug)]
pub(super) struct Extrapolation {
    pub(super) laps: f64,
    pub(super) step: PerVariable,
    /// The residual that is expected there.
    pub(super) residual: PerVariable,
    /// It ends on the cycle.
    pub(super) has_arrived: bool,
}

fn modulus(z: Complex64) -> f64 {
    if z.im == 0.0 { z.re.abs() } else { libm::hypot(z.re, z.im) }
}

/// Adds to `sum` the square `matrix` times `factor`. All three are held column by column, and have so many
/// `rows`. A matrix library would allocate, which here costs more than the arithmetic.
fn add_product(sum: &mut [f64], matrix: &[f64], factor: &[f64], rows: usize) {
    // One unknown is the usual case, and the loops cost many times its one product.
    if let ([sum], [entry], [by]) = (&mut *sum, matrix, factor) {
        return *sum += entry * by;
    }
    for first in (0..sum.len()).step_by(rows.max(1)) {
        for i in 0..rows {
            sum[first + i] +=
                (0..rows).map(|j| matrix[j * rows + i] * factor[first + j]).sum::<f64>();
        }
    }
}

impl ReturnMap {
    /// Nothing if a number is not finite.
    pub(super) fn new(residual: PerVariable, columns: &[f64]) -> Option<Self> {
        let k = residual.len();
        let monodromy = PerVariable::from(columns);
        residual.iter().chain(columns).all(|entry| entry.is_finite()).then_some(())?;
        let mut multipliers = match k {
            0 => Vec::new(),
            _ => eigenvalues(SpeciesSet::all(k), |i, j| columns[j * k + i]),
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
        let mapped = self.product(&self.monodromy, residual);
        let aside = mapped
            .iter()
            .zip(residual.iter())
            .map(|(new, old)| new - old * growth)
            .collect::<PerVariable>()
            .amax();
        let has_picked_side =
            growth <= 1.0 || aside <= FADED * (growth - self.multiplier(1)) * residual.amax();
        is_straight && has_picked_side && libm::pow(self.multiplier(1), laps) < FADED
    }

    /// Doubles the laps, from one, until it has arrived or `allows(laps, distance)` says no.
    pub(super) fn extrapolate(&self, allows: impl Fn(f64, f64) -> bool) -> Extrapolation {
        let (mut vectors, mut matrices) =
            ([(); 2].map(|()| self.residual.clone()), [(); 2].map(|()| self.monodromy.clone()));
        let (mut laps, [mut step, mut further], [mut power, mut square]) =
            (1.0, vectors.each_mut(), matrices.each_mut());
        for _ in 0..MOST_DOUBLINGS {
            further.copy_from_slice(step);
            add_product(further, power, step, step.len());
            if power.amax() < ARRIVED || !allows(2.0 * laps, further.amax()) {
                break;
            }
            square.fill(0.0);
            add_product(square, power, power, step.len());
            std::mem::swap(&mut step, &mut further);
            std::mem::swap(&mut power, &mut square);
            laps *= 2.0;
        }
        let (residual, has_arrived) = (self.product(power, &self.residual), power.amax() < ARRIVED);
        Extrapolation { laps, step: step.clone(), residual, has_arrived }
    }

    /// How far an `error` in each of so many laps could carry the orbit, if none of them cancel.
    pub(super) fn accumulate(&self, error: &PerVariable, laps: f64) -> f64 {
        let (mut total, mut span, mut power) = (error.amax(), 1.0, self.monodromy.clone());
        while span < laps {
            total += span * self.product(&power, error).amax();
            (span, power) = (2.0 * span, self.product(&power, &power));
        }
        total
    }

    fn product(&self, matrix: &[f64], factor: &[f64]) -> PerVariable {
        let mut product = PerVariable::filled(0.0, factor.len());
        add_product(&mut product, matrix, factor, self.residual.len());
        product
    }
}
