//! Newton's method from one good guess.

use super::linear::Elimination;
use crate::expr::Balance;
use crate::model::{System, generic};
use crate::species::SpeciesSet;

/// From a good guess a handful will do. Near a fold each one only halves the error.
const ITERATIONS: usize = 40;
/// A residual below this share of its terms is solved; one more step then reaches full precision.
const SOLVED: f64 = 1e-11;
/// Rounding moves a double root by 1e-8, the square root of itself, and a simple one by far less.
const ISOLATED: f64 = 3e-10;
/// A variable that ends below this share of its guess may truly be zero, which is then checked.
pub(super) const VANISHED: f64 = 1e-13;

/// The equilibrium near `guess` at which only the variables `face` differ from zero.
pub(crate) fn polish(system: &System, face: SpeciesSet, guess: &[f64]) -> Option<Vec<f64>> {
    let n = guess.len();
    let mut x: Vec<f64> = (0..n).map(|i| if face.contains(i) { guess[i] } else { 0.0 }).collect();
    let mut elimination = Elimination::default();
    let mut present: Vec<usize> = face.iter().collect();
    for _ in 0..ITERATIONS {
        let local = within_totals(system, &x);
        let entry = |i: usize, j: usize| match present.get(j) {
            Some(&j) => local[n + present[i] * n + j].value,
            None => -local[present[i]].value,
        };
        let step = elimination.solve(present.len(), entry)?;
        present.iter().zip(step).for_each(|(&i, step)| x[i] += step);
        if present.iter().all(|&i| local[i].cancels(SOLVED)) {
            return stays_on_face(system, &x).then_some(x);
        }
        present.retain(|&i| {
            let vanished = x[i].abs() <= VANISHED * guess[i].abs() && guess[i] != 0.0;
            x[i] = if vanished { 0.0 } else { x[i] };
            !vanished || system.model.signed.contains(i)
        });
    }
    None
}

/// The residual and its Jacobian. One equation of each total follows from the others, so the total
/// itself takes its place.
fn within_totals(system: &System, x: &[f64]) -> Vec<Balance> {
    let (n, mut local) = (x.len(), system.linearisation(x, 0.0));
    for (pivot, total) in system.totals().solved_at(x) {
        local[pivot] = total.excess(x);
        local[n + pivot * n..].iter_mut().zip(total.weights).for_each(|(to, w)| *to = w.into());
    }
    local
}

/// Whether rounding the equations moves the root `x` by little. At a double root, or where a small
/// term is lost in a sum, it does not, and the root's eigenvalues mean nothing.
pub(super) fn is_isolated(system: &System, x: &[f64]) -> bool {
    // A signed variable is not held by a face when it happens to be zero.
    let present: Vec<usize> = (SpeciesSet::support(x) | system.model.signed).iter().collect();
    if present.is_empty() {
        return true;
    }
    let (n, local) = (x.len(), within_totals(system, x));
    let entry = |i: usize, j: usize| match present.get(j) {
        Some(&j) => local[n + present[i] * n + j].value,
        None => local[present[i]].terms * f64::EPSILON * generic(i),
    };
    let mut elimination = Elimination::default();
    let shifts = elimination.solve(present.len(), entry);
    shifts.is_some_and(|shifts| {
        shifts.zip(&present).all(|(shift, &i)| x[i] == 0.0 || shift.abs() <= ISOLATED * x[i].abs())
    })
}

/// Whether the variables that are zero at `x` are at rest there, and the totals have their values.
pub(super) fn stays_on_face(system: &System, x: &[f64]) -> bool {
    let others = system.model.everyone() - system.model.multiplicative;
    let mut zero = others.iter().filter(|&i| x[i] == 0.0).peekable();
    let is_at_rest = zero.peek().is_none() || {
        let residual: Vec<Balance> = system.residual(x, 0.0);
        zero.all(|i| residual[i].cancels(SOLVED))
    };
    is_at_rest && system.totals().hold_at(x)
}
