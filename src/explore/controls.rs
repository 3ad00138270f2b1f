//! Each input of a spec as a slider or an axis: where it stands at first, and the range that it has.

use serde::Serialize;

use super::viewport::{AxisWindow, NARROWEST, rounded};
use crate::sampling::Design;
use crate::spec::{Distribution, InputValue, Spec, SpecError};

/// Samples that show the range of a derived value, or of a table's column.
const PROBES: u64 = 64;
/// Its multiples spread evenly without keeping step with any grid.
const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;
/// The ends of a range that the spec does not give are rounded to this share of its width.
const RANGE_ROUNDING: f64 = 0.01;

#[derive(Serialize)]
pub(super) struct Control {
    #[serde(flatten)]
    pub(super) window: AxisWindow,
    /// The start of a population, which cannot be below zero.
    is_population: bool,
    /// The value of a grid axis while it is no axis of the map.
    #[serde(skip)]
    pub(super) resting: Option<f64>,
}

/// One for each input, in their order.
pub(super) fn controls(spec: &Spec, design: &Design) -> Result<Vec<Control>, SpecError> {
    let sample = |probe: u64| ((probe as f64 * GOLDEN_RATIO).fract() * design.len() as f64) as u64;
    let probes = design.inputs_of((0..PROBES).map(sample).map(|sample| sample..sample + 1))?;
    let control = |(place, input): (usize, &crate::spec::Input)| {
        let (mut log, mut resting) = (false, None);
        let [from, to] = match &input.value {
            InputValue::Axis(axis) => {
                let held = spec.plot.slice.iter().rfind(|held| held.0 == input.name);
                let middle = axis.value(axis.len() / 2);
                (log, resting) = (axis.logarithmic, Some(held.map_or(middle, |held| held.1)));
                // A range has its extremes at its ends, and a list may have them anywhere.
                let step = if axis.is_listed() { 1 } else { (axis.len() - 1).max(1) };
                extent((0..axis.len()).step_by(step as usize).map(|point| axis.value(point)))
            }
            &InputValue::Random(Distribution::Uniform { low, high }) => [low, high],
            &InputValue::Random(Distribution::LogUniform { low, high }) => {
                log = true;
                [low, high]
            }
            _ => {
                let column = &probes.columns[place];
                let [low, high] = extent((0..probes.len).map(|row| column.get(row)));
                [low, high].map(|end| rounded(end, RANGE_ROUNDING * (high - low)))
            }
        };
        let variable = place.checked_sub(spec.parameter_count());
        let is_population = variable.is_some_and(|variable| !spec.variables[variable].signed);
        let from = if is_population { from.max(0.0) } else { from };
        let window = AxisWindow { name: input.name.clone(), from, to, log: log && from > 0.0 };
        Control { window, is_population, resting }
    };
    Ok(spec.inputs.iter().enumerate().map(control).collect())
}

/// The range of `values`. A single value lies in the middle of one that starts at zero.
fn extent(values: impl Iterator<Item = f64>) -> [f64; 2] {
    let widen = |[low, high]: [f64; 2], value: f64| [low.min(value), high.max(value)];
    let [low, high] = values.filter(|it| it.is_finite()).fold([f64::MAX, f64::MIN], widen);
    match high - low > NARROWEST * low.abs().max(high.abs()) {
        true => [low, high],
        false if low > high || high == 0.0 => [0.0, 1.0],
        false => [(2.0 * high).clamp(f64::MIN, 0.0), (2.0 * high).clamp(0.0, f64::MAX)],
    }
}

/// The inputs of the first map's axes: those that `[plot]` names, then those that the spec sweeps.
pub(super) fn first_axes(spec: &Spec) -> Option<[usize; 2]> {
    let named = |name: &Option<String>| {
        spec.inputs.iter().position(|input| Some(&input.name) == name.as_ref())
    };
    let [x, y] = [&spec.plot.x, &spec.plot.y].map(named);
    let rank = |&input: &usize| {
        let is_held = spec.plot.slice.iter().any(|held| held.0 == spec.inputs[input].name);
        let kind = match &spec.inputs[input].value {
            InputValue::Axis(axis) if !axis.is_listed() && !is_held => 0,
            InputValue::Axis(_) => 1,
            InputValue::Random(_) | InputValue::Table(_) if spec.inputs[input].has_column => 2,
            InputValue::Constant(_) => 3,
            _ => 4,
        };
        (kind, spec.axes.iter().position(|&axis| axis == input))
    };
    let mut others: Vec<usize> = (0..spec.inputs.len()).collect();
    others.retain(|&input| Some(input) != x && Some(input) != y);
    others.sort_by_key(rank);
    let mut others = others.into_iter();
    Some([x.or_else(|| others.next())?, y.or_else(|| others.next())?])
}
