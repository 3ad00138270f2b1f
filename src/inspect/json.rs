//! An inspection for programs to read. A number that is not finite becomes null.

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::datatypes::{DataType, Float64Type, Int32Type, Int64Type};
use num_complex::Complex64;
use serde_json::{Map, Value, json};

use super::criteria::Condition;
use super::{Analysis, Coverage, Inspection, Mode};

/// Beyond this many variables the Jacobians of all equilibria would run to megabytes.
const LARGEST_JACOBIAN: usize = 8;

pub(crate) fn to_json(inspection: &Inspection) -> Value {
    let names = inspection.names();
    let inputs = inspection.sweep.spec.inputs.iter().zip(&inspection.inputs);
    let inputs: Map<_, _> = inputs.map(|(input, x)| (input.name.clone(), json!(x))).collect();
    let certificate = inspection.certificate.as_ref().map(|certificate| {
        let survivors = inspection.label(certificate.survivors);
        json!({ "survivors": survivors, "weights": certificate.weights })
    });
    let crossings = inspection.trace.crossings.iter().map(|crossing| {
        let (was_ahead, now_ahead) = (names[crossing.was_ahead], names[crossing.now_ahead]);
        json!({ "t": crossing.t, "was_ahead": was_ahead, "now_ahead": now_ahead })
    });
    let equilibria = inspection.equilibria.iter().map(|it| equilibrium(inspection, it));
    let listing = match inspection.listing {
        Coverage::Exact => "exact",
        Coverage::Searched => "searched",
        Coverage::Partial => "partial",
        Coverage::Empty => "none",
    };
    json!({
        "variables": names,
        "inputs": inputs,
        "sample": first_row(&inspection.stored),
        "listing": listing,
        "equilibria": Value::from_iter(equilibria),
        "certificate": certificate,
        "crossings": Value::from_iter(crossings),
        "crossings_until": inspection.crossings_until(),
    })
}

fn equilibrium(inspection: &Inspection, analysis: &Analysis) -> Value {
    let Analysis { equilibrium, criteria, modes, .. } = analysis;
    let shows_jacobian =
        equilibrium.state.len() <= LARGEST_JACOBIAN || analysis.reached || modes.is_some();
    let jacobian = shows_jacobian.then(|| {
        let matrix = inspection.jacobian(equilibrium);
        Value::from_iter(matrix.row_iter().map(|row| Value::from_iter(row.iter().copied())))
    });
    let conditions = criteria.as_ref().map(|c| &c.conditions).filter(|all| !all.is_empty());
    json!({
        "survivors": inspection.label(equilibrium.survivors),
        "state": equilibrium.state,
        "feasible": equilibrium.feasible,
        "stability": equilibrium.stability.label(),
        "kind": analysis.kind.label(),
        "n_unstable": equilibrium.n_unstable,
        "reached": analysis.reached,
        "eigenvalues": Value::from_iter(equilibrium.eigenvalues.iter().map(pair)),
        "jacobian": jacobian,
        "polynomial": criteria.as_ref().map(|criteria| &criteria.polynomial),
        "conditions": conditions.map(|all| Value::from_iter(all.iter().map(condition))),
        "modes": modes.as_ref().map(|modes| Value::from_iter(modes.iter().map(mode))),
    })
}

fn pair(value: &Complex64) -> Value {
    json!([value.re, value.im])
}

fn condition(condition: &Condition) -> Value {
    json!({ "expression": condition.expression, "value": condition.value, "holds": condition.holds() })
}

fn mode(mode: &Mode) -> Value {
    json!({ "eigenvalue": pair(&mode.eigenvalue), "power": mode.power, "cos": mode.cos, "sin": mode.sin })
}

/// The cells of a batch's first row, by column.
pub(crate) fn first_row(batch: &RecordBatch) -> Map<String, Value> {
    let columns = batch.schema_ref().fields().iter().zip(batch.columns());
    columns.map(|(field, column)| (field.name().clone(), first_cell(column))).collect()
}

fn first_cell(column: &dyn Array) -> Value {
    match column.data_type() {
        _ if column.is_null(0) => Value::Null,
        DataType::Float64 => column.as_primitive::<Float64Type>().value(0).into(),
        DataType::Int64 => column.as_primitive::<Int64Type>().value(0).into(),
        DataType::Int32 => column.as_primitive::<Int32Type>().value(0).into(),
        _ => {
            let labels = column.as_dictionary::<Int32Type>();
            labels.key(0).map(|key| labels.values().as_string::<i32>().value(key)).into()
        }
    }
}
