//! A cycle's leading multiplier. One tangent vector cannot give it, as that may turn from period to
//! period and never grow at a steady rate. So each period follows one column of the monodromy matrix.

use crate::equilibria::{eigenvalues, growth_rate};
use crate::kernel::Lane;
use crate::spec::Dynamics;
use crate::species::SpeciesSet;
use crate::trajectory::course::Course;

#[derive(Default)]
pub(super) struct Monodromy {
    /// Each as the logarithm of a factor, and the entries that it multiplies.
    columns: Vec<(f64, Vec<f64>)>,
    /// The length that the tangent was given at the start of this period.
    aimed: Option<f64>,
}

impl Monodromy {
    /// Takes note of a period in which the tangent's logarithm grew by `stretch`. Once there has been
    /// one for each of `residents`, gives the logarithm of the leading multiplier's modulus.
    pub(super) fn observe(
        &mut self,
        course: &mut Course,
        lane: &mut Lane,
        residents: SpeciesSet,
        stretch: f64,
    ) -> Option<f64> {
        if residents.len() <= 1 {
            return Some(stretch);
        }
        if let Some(length) = self.aimed.take() {
            let column = residents.iter().map(|i| course.unit_tangent(lane, i) / length);
            self.columns.push((stretch, column.collect()));
        }
        if let Some(next) = residents.iter().nth(self.columns.len()) {
            self.aimed = Some(course.aim_tangent(lane, next));
            return None;
        }
        let greatest = self.columns.iter().map(|column| column.0).fold(f64::MIN, f64::max);
        let entry = |i, j: usize| self.columns[j].1[i] * libm::exp(self.columns[j].0 - greatest);
        let multipliers = eigenvalues(SpeciesSet::all(self.columns.len()), entry);
        let rates = multipliers.into_iter().map(|it| growth_rate(Dynamics::Map, it));
        rates.reduce(f64::max).map(|rate| rate + greatest)
    }
}
