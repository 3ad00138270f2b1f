//! `ecosweep bifurcations`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::{notice, print};
use crate::bifurcations::{BifurcationTable, Found, GridAxis};
use crate::failure::Failure;
use crate::store::{Run, write_parquet};
use crate::text::{counted, grouped, table};
use crate::watcher::Unwatched;

/// A longer table is cut short. The file has every row.
const ROWS_SHOWN: usize = 30;
/// Points are located to 1e-8 of the axis, so further digits could be wrong.
const LOCATED_DIGITS: usize = 7;

#[derive(clap::Args)]
pub(super) struct BifurcationsArgs {
    /// A folder that `ecosweep run` wrote
    dir: PathBuf,
    /// The table, in Parquet [default: DIR/bifurcations.parquet]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub(super) fn execute(args: &BifurcationsArgs) -> Result<(), Failure> {
    let run = Run::open(&args.dir)?;
    let all = BifurcationTable::search(&run, &Unwatched)?;
    let path = match &args.output {
        Some(path) => write_parquet(path, &all.batch()).map(|()| path.clone())?,
        None => all.save()?,
    };

    let warning = all.warning();
    warning.iter().for_each(notice);
    let listing = match (all.rows(), all.only_axis()) {
        ([], _) if warning.is_some() => "No equilibrium could be followed.\n".into(),
        ([], _) => "No equilibrium appears, vanishes or changes stability.\n".into(),
        (_, Some(axis)) => points(&all, &run.spec().inputs[axis.input].name, axis),
        (_, None) => counts(&all),
    };
    let written = counted(all.rows().len() as u64, "point");
    print(&format!("{listing}\nWrote {written} to {}\n", path.display()))
}

/// Each point along the only axis. When they are many, those of stable states are shown first.
fn points(all: &BifurcationTable, name: &str, axis: &GridAxis) -> String {
    let (found, span) = (all.rows(), axis.span());
    let shown = found.iter().filter(|f| f.point.stable || found.len() <= ROWS_SHOWN);
    let row = |found: &Found| {
        let at = format!("{:.*e}", LOCATED_DIGITS - 1, found.point.rounded(span));
        let at = match at.parse::<f64>() {
            Ok(rounded) if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) => {
                rounded.to_string()
            }
            _ => at,
        };
        let kind = found.point.kind.label().into();
        vec![at, kind, all.survivors(found), yes_or_no(found.point.stable)]
    };
    listing(
        &[name, "kind", "survivors", "involves_stable"],
        shown.map(row).collect(),
        found.len(),
        4,
    )
}

/// How many points each curve has.
fn counts(all: &BifurcationTable) -> String {
    let mut curves = BTreeMap::new();
    for found in all.rows() {
        let curve = (!found.point.stable, found.point.kind, found.point.survivors);
        curves.entry(curve).or_insert((found, 0)).1 += 1;
    }
    let row = |&(first, count): &(&Found, u64)| {
        let kind = first.point.kind.label().into();
        vec![kind, all.survivors(first), yes_or_no(first.point.stable), grouped(count)]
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
