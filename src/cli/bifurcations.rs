//! `ecosweep bifurcations`.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, DictionaryArray, Float64Array, RecordBatch};
use arrow::datatypes::Int32Type;

use super::text::{counted, grouped, table};
use super::{Failure, notice, print};
use crate::bifurcations::{Found, Grid, GridAxis, conserved_total, search};
use crate::engine::Engine;
use crate::kernel::Backend;
use crate::spec::Spec;
use crate::species::SpeciesSet;
use crate::store::{BIFURCATIONS_FILE, Run, write_parquet};

/// A longer table is cut short. The file has every row.
const ROWS_SHOWN: usize = 30;
/// Points are located to 1e-8 of the axis, so further digits could be wrong.
const DIGITS: usize = 7;

#[derive(clap::Args)]
pub(super) struct Args {
    /// A folder that `ecosweep run` wrote
    dir: PathBuf,
}

pub(super) fn execute(args: &Args) -> Result<(), Failure> {
    let run = Run::open(&args.dir)?;
    let (spec, grid) = (run.spec(), Grid::new(run.spec()));
    let engine = Engine::new(spec, Backend::Auto).map_err(Failure::Usage)?;
    ensure_searchable(spec, &engine, &grid)?;
    let mut found = search(spec, &engine, &grid);
    let swept: Vec<_> = grid.axes.iter().filter(|axis| axis.points.len() > 1).collect();
    if swept.len() == 1 {
        found.sort_by(|a, b| a.point.at.total_cmp(&b.point.at));
    }
    let path = args.dir.join(BIFURCATIONS_FILE);
    write_parquet(&path, &batch(&run, &grid, &found))?;

    let conserved = conserved_total(&engine, &grid);
    if !conserved.is_empty() {
        notice(not_isolated(spec, conserved));
    }
    let listing = match swept[..] {
        _ if found.is_empty() && !conserved.is_empty() => {
            "No equilibrium could be followed.\n".into()
        }
        _ if found.is_empty() => "No equilibrium appears, vanishes or changes stability.\n".into(),
        [axis] => points(spec, axis, &found),
        _ => counts(spec, &found),
    };
    let written = counted(found.len() as u64, "point");
    print(&format!("{listing}\nWrote {written} to {}\n", path.display()))
}

fn ensure_searchable(spec: &Spec, engine: &Engine, grid: &Grid) -> Result<(), Failure> {
    let parameters = &spec.inputs[..spec.parameter_count()];
    let drawn = parameters.iter().find(|input| Grid::is_drawn(&input.value));
    let problem = if !grid.axes.iter().any(|axis| axis.is_parameter && axis.points.len() > 1) {
        "bifurcations lie between the points of a parameter's grid, and this run has none. Run it \
         again with one, such as --set 'K={ from = 1, to = 10, points = 100 }'"
            .into()
    } else if let Some(input) = drawn {
        format!(
            "`{}` differs from draw to draw, and so do the bifurcations. Run the sweep again with \
             it constant or on a grid",
            input.name
        )
    } else if engine.equilibria(&grid.design.inputs(0..1)?.row(0)).is_none() {
        "this model's equilibria are not searched for, because its equations have `t` or it has \
         too many species. `ecosweep plot` shows where its outcome changes"
            .into()
    } else {
        return Ok(());
    };
    Err(Failure::Usage(problem))
}

fn not_isolated(spec: &Spec, conserved: SpeciesSet) -> String {
    let names: Vec<&str> = conserved.iter().map(|i| spec.variables[i].name.as_str()).collect();
    let (cause, cure) = match &names[..] {
        [others @ .., last] if !others.is_empty() => (
            format!("a total of {} and {last} is conserved", others.join(", ")),
            format!(
                "Eliminate one variable: make the total a parameter, and replace the equation of \
                 {last} with a helper that gives it from the total and the others"
            ),
        ),
        _ => (format!("{} never changes", names.concat()), "Make it a parameter".into()),
    };
    format!(
        "{cause}, so the equilibria are not isolated and their bifurcations cannot be found, even \
         where the fate changes. {cure}"
    )
}

fn survivors(spec: &Spec, found: &Found) -> String {
    let names: Vec<&str> = spec.variables.iter().map(|variable| variable.name.as_str()).collect();
    found.point.survivors.label(&names)
}

fn batch(run: &Run, grid: &Grid, found: &[Found]) -> RecordBatch {
    const OWN: [&str; 4] = ["kind", "survivors", "involves_stable", "along"];
    let labels = |label: &dyn Fn(&Found) -> String| -> ArrayRef {
        let labels: Vec<String> = found.iter().map(label).collect();
        Arc::new(labels.iter().map(String::as_str).collect::<DictionaryArray<Int32Type>>())
    };
    let name = |axis: usize| match run.column_name(grid.axes[axis].input) {
        name if OWN.iter().any(|own| own.eq_ignore_ascii_case(name)) => format!("{name}_2"),
        name => name.into(),
    };
    let axes = grid.axes.iter().enumerate().map(|(place, axis)| {
        let value = |found: &Found| {
            let value = if found.axis == place { found.point.at } else { axis.value(found.sample) };
            axis.is_parameter.then_some(value)
        };
        (name(place), Arc::new(found.iter().map(value).collect::<Float64Array>()) as ArrayRef)
    });
    let own = [
        labels(&|found| found.point.kind.label().into()),
        labels(&|found| survivors(run.spec(), found)),
        Arc::new(found.iter().map(|found| Some(found.point.stable)).collect::<BooleanArray>()),
        labels(&|found| name(found.axis)),
    ];
    let columns = axes.chain(OWN.map(String::from).into_iter().zip(own));
    RecordBatch::try_from_iter_with_nullable(columns.map(|(name, column)| (name, column, true)))
        .expect("every column has a row for each point")
}

/// Each point along the only axis. When they are many, those of stable states are shown first.
fn points(spec: &Spec, axis: &GridAxis, found: &[Found]) -> String {
    let (name, span) = (spec.inputs[axis.input].name.as_str(), axis.span());
    let shown = found.iter().filter(|f| f.point.stable || found.len() <= ROWS_SHOWN);
    let row = |found: &Found| {
        let at = format!("{:.*e}", DIGITS - 1, found.point.rounded(span));
        let at = match at.parse::<f64>() {
            Ok(rounded) if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) => {
                rounded.to_string()
            }
            _ => at,
        };
        let kind = found.point.kind.label().into();
        vec![at, kind, survivors(spec, found), yes_or_no(found.point.stable)]
    };
    listing(
        &[name, "kind", "survivors", "involves_stable"],
        shown.map(row).collect(),
        found.len(),
        4,
    )
}

/// How many points each curve has.
fn counts(spec: &Spec, found: &[Found]) -> String {
    let mut curves = BTreeMap::new();
    for found in found {
        let curve = (!found.point.stable, found.point.kind, found.point.survivors);
        curves.entry(curve).or_insert((found, 0)).1 += 1;
    }
    let row = |&(first, count): &(&Found, u64)| {
        let kind = first.point.kind.label().into();
        vec![kind, survivors(spec, first), yes_or_no(first.point.stable), grouped(count)]
    };
    let rows = curves.values().map(row).collect();
    listing(&["kind", "survivors", "involves_stable", "points"], rows, curves.len(), 3)
}

fn yes_or_no(answer: bool) -> String {
    if answer { "yes" } else { "no" }.into()
}

fn listing(headings: &[&str], mut rows: Vec<Vec<String>>, total: usize, labels: usize) -> String {
    rows.truncate(ROWS_SHOWN);
    let left_out = (total - rows.len()) as u64;
    rows.insert(0, headings.iter().map(ToString::to_string).collect());
    let more = (left_out > 0).then(|| format!("and {} more\n", grouped(left_out)));
    table(&rows, labels) + &more.unwrap_or_default()
}
