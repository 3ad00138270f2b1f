//! Proofs on the lanes that a cooperative Lotka-Volterra community grows without limit.
//!
//! Where no species harms another, a larger state stays larger. So it is enough to show growth from a
//! state at or below the present one, with some of the species left out.

use crate::kernel::{Mask, Value, dot};

/// A gain counts if it is above this share of its terms.
const PLAIN: f64 = 1e-9;
/// The shares of the present state that are tried as a floor. The first holds sooner, and the second
/// proves slower growth.
const FLOORS: [f64; 2] = [0.9, 0.999];

/// The rows of a community, each `r` and then that row of `A`.
pub(super) struct Cooperators<'r, 't>(pub(super) Vec<&'r [Value<'t>]>);

impl<'t> Cooperators<'_, 't> {
    /// The per-capita rates.
    pub(super) fn growth(&self, x: &[Value<'t>]) -> Vec<Value<'t>> {
        self.0.iter().map(|row| dot(row[0], &row[1..], x)).collect()
    }

    /// The largest group in which each species' `own` rate and its gains from the group at `x` add up to
    /// more than zero.
    fn gaining(&self, x: &[Value<'t>], own: impl Fn(Value<'t>) -> Value<'t>) -> Vec<Mask<'t>> {
        // A round that changes anything drops a species.
        (0..x.len()).fold(vec![Mask::TRUE; x.len()], |group, _| {
            let within: Vec<Value> =
                group.iter().zip(x).map(|(member, &x)| member.select(x, 0.0)).collect();
            let gains = |(i, row): (usize, &&[Value<'t>])| {
                let terms = row[0].abs() + (row[1 + i] * x[i]).abs();
                group[i] & dot(own(row[0]), &row[1..], &within).gt(terms * PLAIN)
            };
            self.0.iter().enumerate().map(gains).collect()
        })
    }

    /// Where some species all grow at `x`, and gain more from each other than they lose to themselves. At
    /// any multiple of `x` they then grow faster still, so they blow up.
    pub(super) fn blow_up(&self, x: &[Value<'t>]) -> Mask<'t> {
        Mask::any(self.gaining(x, |r| r.min(0.0)))
    }

    /// Where a species that does not limit itself grows on a floor that its helpers cannot fall below.
    pub(super) fn grow_for_ever(&self, x: &[Value<'t>]) -> Mask<'t> {
        Mask::any(FLOORS.into_iter().flat_map(|share| {
            let group = self.gaining(&x.iter().map(|&x| x * share).collect::<Vec<_>>(), |r| r);
            group.into_iter().enumerate().map(|(i, member)| member & self.0[i][1 + i].equals(0.0))
        }))
    }

    /// Where no species helps itself, even through others, so that none can blow up.
    pub(super) fn lack_feedback(&self) -> Mask<'t> {
        let n = self.0.len();
        // After each round, those that are left are helped by another that was left.
        let helped = (0..n).fold(vec![Mask::TRUE; n], |left, _| {
            let is_helped =
                |row: &&[Value<'t>]| Mask::any((0..n).map(|j| left[j] & row[1 + j].gt(0.0)));
            self.0.iter().map(is_helped).collect()
        });
        !Mask::any(helped)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether they blow up from `x`, grow for ever, and lack feedback.
    fn verdicts(rows: [[f64; 3]; 2], x: [f64; 2]) -> [bool; 3] {
        let (rows, x) = (rows.map(|row| row.map(Value::from)), x.map(Value::from));
        let it = Cooperators(rows.iter().map(|row| &row[..]).collect());
        [it.blow_up(&x), it.grow_for_ever(&x), it.lack_feedback()].map(|it| it.constant().unwrap())
    }

    #[test]
    fn mutualists_blow_up_only_if_their_gains_outweigh_their_limits() {
        assert_eq!(
            verdicts([[1.0, -1.0, 1.1], [1.0, 1.1, -1.0]], [1.0, 1.0]),
            [true, false, false]
        );
        assert_eq!(verdicts([[1.0, -1.0, 0.9], [1.0, 0.9, -1.0]], [1.0, 1.0]), [false; 3]);
        // These need each other, and are below their threshold of 10.
        assert_eq!(verdicts([[-1.0, -1.0, 1.1], [-1.0, 1.1, -1.0]], [9.0, 9.0]), [false; 3]);
    }

    #[test]
    fn a_commensal_grows_for_ever_only_if_it_does_once_its_host_has_settled() {
        let commensal = |mortality: f64, host| {
            verdicts([[-mortality, 0.0, 1.0], [1.0, 0.0, -1.0]], [1.0, host])
        };
        assert_eq!(commensal(0.99, 1.0), [false, true, true]);
        assert_eq!(commensal(1.01, 1.0), [false, false, true]);
        assert_eq!(commensal(1.5, 2.0), [false, false, true]);
    }
}
