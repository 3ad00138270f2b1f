//! Python's values as TOML, and a data frame as a table of samples.

use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, RecordBatch, StringArray};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyFloat, PyInt, PyMapping, PySequence, PyString};
use toml_edit::{Array, DocumentMut, InlineTable, Item, Value};

use crate::failure::Failure;
use crate::store::write_parquet;

/// Far more than any key of a spec takes. It ends the descent into a list that holds itself.
const DEEPEST: usize = 16;

/// The text of a spec with these top-level keys.
#[pyfunction]
pub(super) fn toml_document(keys: &Bound<'_, PyMapping>) -> PyResult<String> {
    let mut document = DocumentMut::new();
    for (key, value) in table("", keys, 0)? {
        document[&key] = match value {
            Value::InlineTable(table) => Item::Table(table.into_table()),
            value => Item::Value(value),
        };
    }
    Ok(document.to_string())
}

/// `object` as it would follow `--set NAME=`. An error calls it `name`.
#[pyfunction]
pub(super) fn toml_value(name: &str, object: &Bound<'_, PyAny>) -> PyResult<String> {
    Ok(value(name, object, 0)?.to_string())
}

/// A key whose value is `None` is left out.
fn table(place: &str, mapping: &Bound<'_, PyMapping>, depth: usize) -> PyResult<InlineTable> {
    let mut table = InlineTable::new();
    for item in mapping.items()? {
        let (key, object): (Bound<'_, PyAny>, Bound<'_, PyAny>) = item.extract()?;
        let key = key.str()?.to_string();
        let place = if place.is_empty() { key.clone() } else { format!("{place}.{key}") };
        if !object.is_none() {
            table.insert(key, value(&place, &object, depth + 1)?);
        }
    }
    Ok(table)
}

fn value(place: &str, object: &Bound<'_, PyAny>, depth: usize) -> PyResult<Value> {
    if depth > DEEPEST {
        return Err(PyValueError::new_err(format!("`{place}` is nested too deeply for a spec")));
    }
    Ok(if object.is_instance_of::<PyBool>() {
        object.extract::<bool>()?.into()
    } else if let (true, Ok(whole)) = (object.is_instance_of::<PyInt>(), object.extract::<i64>()) {
        whole.into()
    } else if object.is_instance_of::<PyInt>() || object.is_instance_of::<PyFloat>() {
        float(object.extract()?)
    } else if object.is_instance_of::<PyString>() {
        object.extract::<String>()?.into()
    } else if let Ok(mapping) = object.cast::<PyMapping>() {
        table(place, mapping, depth)?.into()
    } else if let Ok(sequence) = object.cast::<PySequence>() {
        let items = sequence.try_iter()?.map(|item| value(place, &item?, depth + 1));
        items.collect::<PyResult<Array>>()?.into()
    } else if object.hasattr("__fspath__")? {
        value(place, &object.call_method0("__fspath__")?, depth + 1)?
    } else if object.hasattr("__array__")? {
        // NumPy's arrays and numbers, and whatever converts to them.
        value(place, &object.call_method0("__array__")?.call_method0("tolist")?, depth + 1)?
    } else {
        return Err(PyTypeError::new_err(format!(
            "`{place}` holds a {}, which a spec cannot: give a number, text, a list, a dict or an array",
            object.get_type().name()?
        )));
    })
}

/// The library would write out all the zeros of 1e-300.
fn float(number: f64) -> Value {
    format!("{number:?}").parse().unwrap_or_else(|_| number.into())
}

/// Writes lists of cells as a Parquet file. The reader of tables judges them, as it does any file's.
#[pyfunction]
pub(super) fn write_frame(
    path: PathBuf,
    columns: Vec<(String, Vec<Bound<'_, PyAny>>)>,
) -> PyResult<()> {
    let mut arrays = Vec::new();
    for (name, cells) in columns {
        let numbers = cells.iter().map(|cell| cell.extract::<Option<f64>>());
        let array: ArrayRef = match numbers.collect::<Result<Float64Array, _>>() {
            Ok(numbers) => Arc::new(numbers),
            Err(_) => {
                let texts = cells.iter().map(|cell| Ok(Some(cell.str()?.to_string())));
                Arc::new(texts.collect::<PyResult<StringArray>>()?)
            }
        };
        arrays.push((name, array));
    }
    let batch = RecordBatch::try_from_iter(arrays).map_err(|_| {
        PyValueError::new_err("`sampling.table` needs one or more columns, all of one length")
    })?;
    Ok(write_parquet(&path, &batch).map_err(Failure::from)?)
}
