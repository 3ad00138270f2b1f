//! The built-in columns of each table: their names, their order, and where their values come from.
//!
//! This is the store's only list of them. A table's schema is read off its columns for no rows.

use arrow::array::ArrayRef;

use super::arrays::{closed_labels, counts, flags, floats, labels};
use crate::rows::{
    AttractorRow, Coexistence, EquilibriumRow, GlobalStability, Integrator, OrbitPoint, Outcome,
    Reason, Rows, Stability,
};
use crate::spec::Output;
use crate::species::SpeciesSet;

/// A name and its values. The schema adds a suffix to the name if another column has it.
pub(super) type NamedColumn = (String, ArrayRef);

/// The columns that give way to an input of the same name, so that a spec written before they
/// existed keeps its columns. It is the other way round for the rest.
pub(super) const YIELDING: [&str; 4] = ["n_survivors", "multiplier", "method", ATTRACTOR_COUNT];
pub(super) const ATTRACTOR_COUNT: &str = "n_attractors";

/// A column of labels from a slice of one of the enums of `rows`, or of options of it.
macro_rules! enum_labels {
    ($Enum:ident, $rows:expr) => {
        closed_labels(
            $rows,
            |&row| Option::<$Enum>::from(row).map(|it| it as i32),
            $Enum::ALL.iter().map(|it| it.label()),
        )
    };
}

/// The columns of `samples` that follow the inputs.
pub(super) fn samples(rows: Rows, variables: &[String], output: Output) -> Vec<NamedColumn> {
    let mut columns = Vec::new();
    let mut add = |name: &str, values: ArrayRef| columns.push((name.to_owned(), values));

    let outcomes = match rows.lacks_fates {
        true => enum_labels!(Outcome, &vec![None::<Outcome>; rows.len()]),
        false => enum_labels!(Outcome, &rows.outcome),
    };
    add("outcome", outcomes);
    add("survivors", species_labels(&rows.survivors, |&set| set, variables));
    add("n_survivors", counts(&rows.survivors, |set| set.map(|set| set.len() as i32)));
    let measures =
        [("final", rows.last), ("min", rows.min), ("max", rows.max), ("mean", rows.mean)];
    for (measure, by_variable) in measures {
        for (x, values) in variables.iter().zip(by_variable) {
            add(&format!("{x}_{measure}"), floats(values));
        }
    }
    add("period", floats(rows.period));
    add("lyapunov", floats(rows.lyapunov));
    add("t_end", floats(rows.t_end));
    add("dt", floats(rows.dt));

    let (states, sets) = (&rows.stable_states, &rows.state_sets);
    let spell_states = |place: u64| states_label(&sets[place as usize], variables);
    add("n_feasible", counts(&rows.n_feasible, |&n| n));
    add("n_stable", counts(states, |place| place.map(|i| sets[i as usize].len() as i32)));
    add("stable_states", labels(states, |place| place.map(u64::from), spell_states));
    add("coexistence", enum_labels!(Coexistence, &rows.coexistence));
    add("coexistence_re", floats(rows.coexistence_re));
    add("coexistence_im", floats(rows.coexistence_im));
    add("global_stability", enum_labels!(GlobalStability, &rows.global_stability));
    add("reason", enum_labels!(Reason, &rows.reason));

    if output.transients {
        add("t_settle", floats(rows.t_settle));
        let later = |(i, x)| variables[i + 1..].iter().map(move |y| (x, y));
        for ((x, y), values) in variables.iter().enumerate().flat_map(later).zip(rows.t_cross) {
            add(&format!("t_cross_{x}_{y}"), floats(values));
        }
    }
    add("multiplier", floats(rows.multiplier));
    add("method", enum_labels!(Integrator, &rows.method));
    if output.attractors {
        add(ATTRACTOR_COUNT, counts(&rows.n_attractors, |&n| n));
    }
    columns
}

/// The columns of `equilibria` that follow `sample`. `state_names` has one for each variable.
pub(super) fn equilibria(
    rows: &[EquilibriumRow],
    variables: &[String],
    state_names: &[String],
) -> Vec<NamedColumn> {
    let mut columns = Vec::new();
    let mut add = |name: &str, values: ArrayRef| columns.push((name.to_owned(), values));
    let each = |value: &dyn Fn(&EquilibriumRow) -> f64| floats(rows.iter().map(value).collect());
    let stability: Vec<Stability> = rows.iter().map(|row| row.stability).collect();

    add("survivors", species_labels(rows, |row| Some(row.survivors), variables));
    for (x, name) in state_names.iter().enumerate() {
        add(name, each(&|row| row.state[x]));
    }
    add("stability", enum_labels!(Stability, &stability));
    add("n_unstable", counts(rows, |row| Some(row.n_unstable)));
    add("leading_re", each(&|row| row.leading_re));
    add("leading_im", each(&|row| row.leading_im));
    columns
}

/// The columns of `attractors` that follow `sample`. `name` gives a variable's column in `samples`.
pub(super) fn attractors(
    rows: &[AttractorRow],
    variables: &[String],
    name: impl Fn(&str) -> String,
) -> Vec<NamedColumn> {
    let mut columns = Vec::new();
    let mut add = |name: &str, values: ArrayRef| columns.push((name.to_owned(), values));
    let each = |value: &dyn Fn(&AttractorRow) -> f64| floats(rows.iter().map(value).collect());
    let outcomes: Vec<Outcome> = rows.iter().map(|row| row.outcome).collect();

    add("outcome", enum_labels!(Outcome, &outcomes));
    add("survivors", species_labels(rows, |row| row.survivors, variables));
    for (place, measure) in ["min", "max", "mean"].into_iter().enumerate() {
        for (i, x) in variables.iter().enumerate() {
            add(
                &name(&format!("{x}_{measure}")),
                each(&|it| [&it.min, &it.max, &it.mean][place][i]),
            );
        }
    }
    add("period", each(&|row| row.period));
    add("lyapunov", each(&|row| row.lyapunov));
    add("reached", flags(rows.iter().map(|row| row.reached).collect()));
    columns
}

/// The columns of `orbits` that follow `sample`.
pub(super) fn orbits(points: &[OrbitPoint], variables: &[String]) -> Vec<NamedColumn> {
    let names = closed_labels(points, |point| Some(point.variable as i32), variables);
    let values = floats(points.iter().map(|point| point.value).collect());
    vec![("variable".into(), names), ("value".into(), values)]
}

/// `N2 | N1+N3`, or `none`.
pub(super) fn states_label(sets: &[SpeciesSet], variables: &[String]) -> String {
    let states: Vec<String> = sets.iter().map(|set| set.label(variables)).collect();
    if states.is_empty() { "none".into() } else { states.join(" | ") }
}

fn species_labels<T>(
    rows: &[T],
    set: impl Fn(&T) -> Option<SpeciesSet>,
    variables: &[String],
) -> ArrayRef {
    labels(rows, set, |set| set.label(variables))
}
