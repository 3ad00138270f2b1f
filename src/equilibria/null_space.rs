//! The null vector of a matrix that is singular but for rounding.

use nalgebra::{ComplexField, DMatrix, DVector};

/// Of length one, and real if the square `matrix` is. Complete pivoting leaves the singularity to the
/// last pivot, which is taken for zero. Nothing if the null space has more than one dimension.
pub(crate) fn null_direction<T: ComplexField<RealField = f64>>(
    matrix: DMatrix<T>,
) -> Option<DVector<T>> {
    let last = matrix.nrows().checked_sub(1)?;
    let factors = matrix.full_piv_lu();
    let (mut upper, mut vector) = (factors.u(), DVector::zeros(last + 1));
    (upper[(last, last)], vector[last]) = (T::one(), T::one());
    upper.solve_upper_triangular_mut(&mut vector).then_some(())?;
    factors.q().inv_permute_rows(&mut vector);
    vector.normalize_mut().is_normal().then_some(vector)
}
