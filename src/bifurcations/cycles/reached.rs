//! The cycles that a run's samples reached, read from its rows.

use crate::failure::Failure;
use crate::rows::Outcome;
use crate::species::SpeciesSet;
use crate::store::{Run, Table, numbers, texts};

/// The classifier calls a cycle neutral if its multiplier is this near 1.
const NEUTRAL_MULTIPLIER: f64 = 1e-3;

pub(super) struct ReachedCycle {
    pub(super) sample: u64,
    pub(super) survivors: SpeciesSet,
    /// A point on it, and the time there.
    pub(super) state: Vec<f64>,
    pub(super) t: f64,
    /// Nothing for a state that a forcing leaves at rest, and that so repeats with the forcing.
    pub(super) period: Option<f64>,
    pub(super) peaks: Vec<f64>,
    pub(super) may_be_neutral: bool,
}

/// In order of sample. Equilibria count if the model `is_forced`.
pub(super) fn reached_cycles(run: &Run, is_forced: bool) -> Result<Vec<ReachedCycle>, Failure> {
    let n = run.spec().variables.len();
    let of_variables = |measure| (0..n).map(move |i| run.variable_column(i, measure));
    let mut columns = vec!["outcome", "sample", "t_end", "period"];
    columns.extend(["final", "min", "max"].into_iter().flat_map(of_variables));
    // The rows of the first release have no multiplier.
    columns.extend(run.has_column("multiplier").then_some("multiplier"));
    let mut cycles = Vec::new();
    run.scan(Table::Samples, &columns, |batch| {
        let outcomes = texts(batch, 0);
        let values: Vec<Vec<f64>> = (1..columns.len()).map(|it| numbers(batch, it)).collect();
        for (row, outcome) in outcomes.iter().enumerate() {
            let is = |wanted: Outcome| outcome == wanted.label();
            if is(Outcome::Periodic) || (is_forced && is(Outcome::Equilibrium)) {
                let [sample, t, period] = [0, 1, 2].map(|column| values[column][row]);
                let [state, low, peaks]: [Vec<f64>; 3] =
                    [0, 1, 2].map(|part| (0..n).map(|i| values[3 + part * n + i][row]).collect());
                let multiplier = values.get(3 + 3 * n).map_or(f64::NAN, |column| column[row]);
                cycles.push(ReachedCycle {
                    sample: sample as u64,
                    survivors: SpeciesSet::support(&low) | SpeciesSet::support(&peaks),
                    state,
                    t,
                    period: is(Outcome::Periodic).then_some(period),
                    peaks,
                    may_be_neutral: multiplier.is_nan()
                        || (multiplier - 1.0).abs() <= NEUTRAL_MULTIPLIER,
                });
            }
        }
    })?;
    Ok(cycles)
}
