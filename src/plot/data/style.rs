//! Checks the user's labels and colours against what a sweep's pictures can show.

use super::columns::{Columns, FATE};
use crate::expr::parse::nearest;
use crate::failure::Failure;
use crate::plot::drawing::palette::Color;
use crate::plot::drawing::style::Style;
use crate::rows::{Coexistence, GlobalStability, Integrator, Outcome, Reason};
use crate::spec::Spec;
use crate::species::SpeciesSet;

/// The words that pictures use and that are neither columns nor labels in them.
const PICTURE_WORDS: [&str; 6] = [FATE, "time", "iteration", "population", "value", "bistable"];

/// Where a key comes twice, the last counts.
pub(crate) fn checked(
    columns: Columns,
    labels: &[(String, String)],
    colors: &[(String, String)],
) -> Result<Style, Failure> {
    let spec = columns.spec;
    let mut values: Vec<&str> = spec.variables.iter().map(|it| it.name.as_str()).collect();
    values.extend(["extinct", "none"]);
    values.extend(Outcome::ALL.iter().map(|it| it.label()));
    values.extend(Reason::ALL.iter().map(|it| it.label()));
    values.extend(Coexistence::ALL.iter().map(|it| it.label()));
    values.extend(Integrator::ALL.iter().map(|it| it.label()));
    values.extend(GlobalStability::ALL.iter().map(|it| it.label()));
    let mut names = [&values[..], &PICTURE_WORDS].concat();
    names.extend(spec.inputs.iter().map(|input| input.name.as_str()));
    names.extend(columns.tables.samples_schema().fields().iter().map(|it| it.name().as_str()));

    let key = |key: &str, known: &[&str], what: &str| {
        let found = known.contains(&key).then(|| key.into()).or_else(|| as_stored(spec, key));
        found.ok_or_else(|| {
            let fix = match nearest(key, known.iter().copied()) {
                Some(near) => format!("did you mean `{near}`?"),
                None => "spell it as the run's columns do, such as `periodic` or `N+P`".into(),
            };
            Failure::Usage(format!("no picture of this sweep has `{key}` to {what}: {fix}"))
        })
    };
    let label = |(name, text): &(String, String)| Ok((key(name, &names, "label")?, text.clone()));
    let color = |(name, code): &(String, String)| {
        let color = Color::parse(code).ok_or_else(|| {
            Failure::Usage(format!("`{code}` is not a colour: write one such as \"#e69f00\""))
        })?;
        Ok((key(name, &values, "colour")?, color))
    };
    Ok(Style {
        labels: labels.iter().map(label).collect::<Result<_, Failure>>()?,
        colors: colors.iter().map(color).collect::<Result<_, Failure>>()?,
    })
}

/// The places in the spec of the species in `N+P`, `P + N` or `extinct`.
pub(super) fn species_in(spec: &Spec, label: &str) -> Option<Vec<usize>> {
    let place = |name: &str| spec.variables.iter().position(|it| it.name == name.trim());
    if label.trim() == "extinct" { Some(Vec::new()) } else { label.split('+').map(place).collect() }
}

/// A list of species, or several joined by `|`, with each list in the order that the columns have.
fn as_stored(spec: &Spec, label: &str) -> Option<String> {
    let names: Vec<&str> = spec.variables.iter().map(|it| it.name.as_str()).collect();
    let state = |state: &str| {
        let members = species_in(spec, state)?;
        Some(SpeciesSet::from_fn(names.len(), |i| members.contains(&i)).label(&names))
    };
    Some(label.split('|').map(state).collect::<Option<Vec<_>>>()?.join(" | "))
}
