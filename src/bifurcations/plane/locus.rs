//! The equations of a fold or Hopf curve, and the test functions that vanish at its special points.
//!
//! The unknowns are the equilibrium's free variables, on logarithmic scales, and a share of each axis.
//! Beside the equilibrium's own equations, a fold has a determinant of zero, and a Hopf point two
//! eigenvalues with a sum of zero. That sum stays smooth where the two become real.

use nalgebra::{DMatrix, DVector, Dyn, LU};
use num_complex::Complex64;

use super::{ParameterPlane, PlanePoint};
use crate::bifurcations::BifurcationKind;
use crate::bifurcations::expansion::{Eigenvector, Expansion, sizes_at};
use crate::bifurcations::onset::{Onset, critical_eigenvalue};
use crate::equilibria::{classify, null_direction};
use crate::model::{FaceVariables, System};
use crate::species::SpeciesSet;

/// The step of the finite differences: about the square root of the rounding error.
const DIFFERENCE: f64 = 3e-8;
/// Newton's method has converged at a step this short. It may stall in rounding below the second.
const CONVERGED: f64 = 1e-11;
const STALLED: f64 = 1e-8;
const MOST_ITERATIONS: usize = 16;
/// The Jacobian is kept for as long as each step is below this share of the last.
const FAST_ENOUGH: f64 = 0.1;
/// A test function has a sign only above this share of its terms, well clear of the curve's error.
const SIGNIFICANT: f64 = 1e-8;

pub(super) struct Locus<'a> {
    pub(super) plane: ParameterPlane<'a>,
    /// `Fold` or `Hopf`.
    pub(super) kind: BifurcationKind,
    pub(super) face: FaceVariables,
    sizes: Vec<f64>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct TestValue {
    pub(super) value: f64,
    pub(super) is_significant: bool,
}

impl TestValue {
    const UNDEFINED: Self = Self { value: f64::NAN, is_significant: false };

    fn new(value: f64, terms: f64) -> Self {
        Self { value, is_significant: value.abs() > SIGNIFICANT * terms }
    }
}

#[derive(Clone, Debug)]
pub(super) struct LocusPoint {
    pub(super) unknowns: DVector<f64>,
    pub(super) tangent: DVector<f64>,
    pub(super) point: PlanePoint,
    /// For the kinds in [`Locus::special_kinds`].
    pub(super) tests: [TestValue; 2],
    /// On a Hopf curve, the product of the critical eigenvalues. It is negative past the curve's end.
    pub(super) product: f64,
    /// On a fold curve, the left and the right null vector, each turned as at the point before.
    pub(super) null_vectors: Option<[Eigenvector; 2]>,
    /// On a fold curve, how each parameter moves the equations along the left null vector.
    pub(super) unfolding: [f64; 2],
}

impl<'a> Locus<'a> {
    /// The curve of this `kind` through `seed`, and its point there.
    pub(super) fn through(
        plane: ParameterPlane<'a>,
        seed: &PlanePoint,
        kind: BifurcationKind,
    ) -> Option<(Self, LocusPoint)> {
        let system = plane.system(seed.place)?;
        let face = FaceVariables::new(&system, seed.survivors | plane.finder.signed, &seed.state);
        let locus = Self { plane, kind, sizes: sizes_at(&system, &seed.state, &face.free), face };
        let eigenvalues = Expansion::new(&system, &locus.face, &seed.state)?.eigenvalues();
        let product = match seed.kind {
            BifurcationKind::Hopf => critical_eigenvalue(&eigenvalues, seed.kind)?.norm_sqr(),
            _ => 0.0,
        };
        let unknowns = locus.unknowns(seed);
        // The tangent is the null vector of the equations' Jacobian, which a row of zeros makes square.
        let (_, jacobian) = locus.linearise(&unknowns, product)?;
        let mut square = jacobian.insert_row(0, 0.0);
        equilibrate(&mut square);
        let tangent = null_direction(square)?;
        let start = locus.correct(unknowns, &tangent, product, None)?;
        Some((locus, start))
    }

    pub(super) fn special_kinds(&self) -> [BifurcationKind; 2] {
        match self.kind {
            BifurcationKind::Fold => [BifurcationKind::BogdanovTakens, BifurcationKind::Cusp],
            _ => [BifurcationKind::BogdanovTakens, BifurcationKind::Bautin],
        }
    }

    pub(super) fn unknowns(&self, point: &PlanePoint) -> DVector<f64> {
        let coordinate = |(&i, size): (&usize, &f64)| match self.plane.finder.signed.contains(i) {
            true => (point.state[i] / size).asinh(),
            false => (point.state[i] / size).ln(),
        };
        let coordinates = self.face.free.iter().zip(&self.sizes).map(coordinate);
        DVector::from_vec(coordinates.chain(self.plane.shares(point.place)).collect())
    }

    pub(super) fn shares(unknowns: &DVector<f64>) -> [f64; 2] {
        [unknowns[unknowns.len() - 2], unknowns[unknowns.len() - 1]]
    }

    fn system(&self, unknowns: &DVector<f64>) -> Option<System<'a>> {
        self.plane.system(self.plane.place(Self::shares(unknowns)))
    }

    /// Nothing if a population is negative.
    fn state(&self, system: &System, unknowns: &DVector<f64>) -> Option<Vec<f64>> {
        let (mut state, signed) = (vec![0.0; system.model.n], self.plane.finder.signed);
        for ((&i, size), u) in self.face.free.iter().zip(&self.sizes).zip(unknowns) {
            state[i] = size * if signed.contains(i) { u.sinh() } else { u.exp() };
        }
        self.face.constraints(system)?.complete(&mut state);
        (self.face.present - signed).iter().all(|i| state[i] > 0.0).then_some(state)
    }

    /// `product` is about that of a Hopf point's critical eigenvalues, and tells them from the others.
    fn residual(
        &self,
        system: &System,
        unknowns: &DVector<f64>,
        product: f64,
    ) -> Option<DVector<f64>> {
        let state = self.state(system, unknowns)?;
        let expansion = Expansion::new(system, &self.face, &state)?;
        let condition = match self.kind {
            BifurcationKind::Fold => expansion.jacobian.lu().determinant(),
            _ => critical_pair(&expansion.eigenvalues(), product)?.0,
        };
        let rates: Vec<f64> = system.residual(&state, 0.0);
        let residual = self.face.free.iter().map(|&i| rates[i]).chain([condition]);
        Some(DVector::from_vec(residual.collect())).filter(|it| it.iter().all(|r| r.is_finite()))
    }

    fn linearise(
        &self,
        unknowns: &DVector<f64>,
        product: f64,
    ) -> Option<(DVector<f64>, DMatrix<f64>)> {
        let (k, system) = (self.sizes.len(), self.system(unknowns)?);
        let residual = self.residual(&system, unknowns, product)?;
        let mut jacobian = DMatrix::zeros(k + 1, k + 2);
        for column in 0..k + 2 {
            let mut moved = unknowns.clone();
            moved[column] += DIFFERENCE;
            let there = match column < k {
                true => self.residual(&system, &moved, product)?,
                false => self.residual(&self.system(&moved)?, &moved, product)?,
            };
            jacobian.set_column(column, &((there - &residual) / DIFFERENCE));
        }
        Some((residual, jacobian))
    }

    /// The point of the curve that is level with `guess` along `normal`, and comes after `before`.
    pub(super) fn next(
        &self,
        guess: DVector<f64>,
        normal: &DVector<f64>,
        before: &LocusPoint,
    ) -> Option<LocusPoint> {
        self.correct(guess, normal, before.product, before.null_vectors.as_ref())
    }

    fn correct(
        &self,
        mut unknowns: DVector<f64>,
        normal: &DVector<f64>,
        product: f64,
        turned_as: Option<&[Eigenvector; 2]>,
    ) -> Option<LocusPoint> {
        let (mut residual, jacobian) = self.linearise(&unknowns, product)?;
        let (mut bordered, mut last) = (Bordered::new(jacobian, normal), f64::INFINITY);
        for _ in 0..MOST_ITERATIONS {
            let step = bordered.solve(&residual, 0.0)?;
            let length = step.amax();
            unknowns -= step;
            let is_slow = length > FAST_ENOUGH * last;
            if length <= CONVERGED || (is_slow && length <= STALLED) {
                return self.examine(unknowns, &bordered, product, turned_as);
            }
            (length < last).then_some(())?;
            residual = if is_slow {
                let (residual, jacobian) = self.linearise(&unknowns, product)?;
                bordered = Bordered::new(jacobian, normal);
                residual
            } else {
                self.residual(&self.system(&unknowns)?, &unknowns, product)?
            };
            last = length;
        }
        None
    }

    fn examine(
        &self,
        unknowns: DVector<f64>,
        bordered: &Bordered,
        product: f64,
        turned_as: Option<&[Eigenvector; 2]>,
    ) -> Option<LocusPoint> {
        let (k, system) = (self.sizes.len(), self.system(&unknowns)?);
        let state = self.state(&system, &unknowns)?;
        let expansion = Expansion::new(&system, &self.face, &state)?;
        let mut found = LocusPoint {
            tangent: bordered.solve(&DVector::zeros(k + 1), 1.0)?.normalize(),
            point: PlanePoint {
                kind: self.kind,
                place: self.plane.place(Self::shares(&unknowns)),
                survivors: SpeciesSet::support(&state),
                state: state.clone(),
                stable: false,
                criticality: None,
                period: None,
            },
            unknowns,
            tests: [TestValue::UNDEFINED; 2],
            product,
            null_vectors: None,
            unfolding: [0.0; 2],
        };
        let critical = if self.kind == BifurcationKind::Fold {
            let mut vectors = expansion.eigenvectors(Complex64::ZERO)?;
            for (vector, before) in vectors.iter_mut().zip(turned_as.into_iter().flatten()) {
                vector.scale_mut(vector.dotc(before).re.signum());
            }
            let [left, right] = &vectors;
            let (curvature, terms) = expansion.derivative(&[right, right]).projected(left);
            found.tests =
                [TestValue::new(left.dotc(right).re, 1.0), TestValue::new(curvature.re, terms)];
            // The expansion's rows are rates per size, which a per-capita residual already is.
            let sizes = sizes_at(&system, &state, &self.face.free);
            let weight =
                |row: usize| match system.model.multiplicative.contains(self.face.free[row]) {
                    true => left[row].re,
                    false => left[row].re / sizes[row],
                };
            found.unfolding = [k, k + 1].map(|column| {
                (0..k).map(|row| weight(row) * bordered.jacobian[(row, column)]).sum()
            });
            found.null_vectors = Some(vectors);
            vec![Complex64::ZERO]
        } else {
            let (sum, product) = critical_pair(&expansion.eigenvalues(), product)?;
            let eigenvalue = sum / 2.0 + Complex64::from(sum * sum / 4.0 - product).sqrt();
            found.product = product;
            found.tests[0] = TestValue::new(product, expansion.jacobian.amax().powi(2));
            if eigenvalue.im > 0.0 {
                let onset = Onset::from_expansion(&expansion, eigenvalue, self.kind);
                let value = onset.l1.unwrap_or(f64::NAN);
                found.tests[1] = TestValue { value, is_significant: onset.criticality.is_some() };
                (found.point.criticality, found.point.period) = (onset.criticality, onset.period);
            }
            vec![eigenvalue, -eigenvalue]
        };
        found.point.stable = others_are_stable(&system, state, &critical);
        Some(found)
    }
}

/// Whether all eigenvalues are stable but the nearest to each of `critical`.
fn others_are_stable(system: &System, state: Vec<f64>, critical: &[Complex64]) -> bool {
    let mut others = classify(system, state, system.model.everyone(), 0.0).eigenvalues;
    for z in critical {
        others.sort_by(|a, b| (b - z).norm().total_cmp(&(a - z).norm()));
        others.pop();
    }
    others.iter().all(|z| z.re < 0.0)
}

/// The sum and the product of the two real or conjugate eigenvalues that are nearest to having a sum
/// of zero and the product `near`.
fn critical_pair(eigenvalues: &[Complex64], near: f64) -> Option<(f64, f64)> {
    let root = |product: f64| product.abs().sqrt().copysign(product);
    let pairs = eigenvalues.iter().enumerate().flat_map(|(place, &a)| {
        let partners = eigenvalues[..place].iter().filter(move |b| b.im == -a.im);
        partners.map(move |b| ((a + b).re, (a * b).re))
    });
    let distance = |&(sum, product): &(f64, f64)| sum.abs() + (root(product) - root(near)).abs();
    pairs.min_by(|a, b| distance(a).total_cmp(&distance(b)))
}

/// Makes the largest entry of each row one, and gives the factors.
fn equilibrate(matrix: &mut DMatrix<f64>) -> DVector<f64> {
    let factor = |row: usize, _| 1.0 / matrix.row(row).amax().max(f64::MIN_POSITIVE);
    let factors = DVector::from_fn(matrix.nrows(), factor);
    matrix.row_iter_mut().zip(&factors).for_each(|(mut row, &factor)| row *= factor);
    factors
}

/// The curve's Jacobian, with one more row that makes it square.
struct Bordered {
    jacobian: DMatrix<f64>,
    row_factors: DVector<f64>,
    factors: LU<f64, Dyn, Dyn>,
}

impl Bordered {
    fn new(jacobian: DMatrix<f64>, normal: &DVector<f64>) -> Self {
        let last = jacobian.nrows();
        let mut square = jacobian.clone().insert_row(last, 0.0);
        square.set_row(last, &normal.transpose());
        Self { jacobian, row_factors: equilibrate(&mut square), factors: square.lu() }
    }

    fn solve(&self, rows: &DVector<f64>, last: f64) -> Option<DVector<f64>> {
        let solution = self.factors.solve(&rows.push(last).component_mul(&self.row_factors))?;
        solution.iter().all(|entry| entry.is_finite()).then_some(solution)
    }
}
