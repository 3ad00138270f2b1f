//! `ecosweep bifurcations`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use indicatif::{ProgressBar, ProgressStyle};

use super::{notice, print};
use crate::bifurcations::{BifurcationTable, Criticality, Found, GridAxis};
use crate::failure::Failure;
use crate::store::{Run, write_parquet};
use crate::text::{counted, digits, grouped, table};
use crate::watcher::{Unwatched, Watcher};

/// A longer table is cut short. The file has every row.
const ROWS_SHOWN: usize = 30;
/// The period is there to tell one oscillation from another.
const PERIOD_DIGITS: usize = 6;
/// Points are located to 1e-8 of the axis, so further digits could be wrong.
const LOCATED_DIGITS: usize = 7;

#[derive(clap::Args)]
pub(super) struct BifurcationsArgs {
    /// A folder that `ecosweep run` wrote
    dir: PathBuf,
    /// Also follow cycles, to their period doublings, folds, tori and invasions
    #[arg(long)]
    cycles: bool,
    /// The table, in Parquet [default: DIR/bifurcations.parquet]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

/// Shown on a terminal only.
struct SearchBar(ProgressBar);

impl Watcher for SearchBar {
    fn progress(&self, done: u64, total: u64) {
        self.0.set_length(total);
        self.0.set_position(done);
    }
}

pub(super) fn execute(args: &BifurcationsArgs) -> Result<(), Failure> {
    let run = Run::open(&args.dir)?;
    let style = ProgressStyle::with_template("{wide_bar} {percent}%").expect("it is valid");
    let bar = SearchBar(ProgressBar::no_length().with_style(style));
    let watcher: &dyn Watcher = if bar.0.is_hidden() { &Unwatched } else { &bar };
    let all = BifurcationTable::search(&run, args.cycles, watcher);
    bar.0.finish_and_clear();
    let all = all?;
    let path = match &args.output {
        Some(path) => write_parquet(path, &all.batch()).map(|()| path.clone())?,
        None => all.save()?,
    };

    let warning = all.warning();
    warning.iter().chain(all.cycle_warnings()).for_each(notice);
    let listing = match (all.rows(), all.only_axis()) {
        ([], _) if warning.is_some() => "No equilibrium could be followed.\n".into(),
        ([], _) if args.cycles => "No bifurcation of an equilibrium or a cycle was found.\n".into(),
        ([], _) => "No equilibrium appears, vanishes or changes stability.\n".into(),
        (_, Some(axis)) => points(&all, &run.spec().inputs[axis.input].name, axis),
        (_, None) => counts(&all) + &meetings(&all),
    };
    let written = counted(all.rows().len() as u64, "point");
    print(&format!("{listing}\nWrote {written} to {}\n", path.display()))
}

/// Each point along the only axis. When they are many, only those of stable states are shown, and
/// of those the ones with the shortest periods.
fn points(all: &BifurcationTable, name: &str, axis: &GridAxis) -> String {
    let (found, span) = (all.rows(), axis.span());
    let mut shown: Vec<&Found> =
        found.iter().filter(|f| f.point.stable || found.len() <= ROWS_SHOWN).collect();
    let period = |found: &Found| found.point.onset.period.unwrap_or(0.0);
    shown.sort_by(|a, b| period(a).total_cmp(&period(b)));
    shown.truncate(ROWS_SHOWN);
    shown.sort_by(|a, b| a.point.at.total_cmp(&b.point.at));
    let row = |found: &Found| {
        let period = found.point.onset.period.map(|period| digits(period, PERIOD_DIGITS));
        let at = digits(found.point.rounded(span), LOCATED_DIGITS);
        [vec![at], described(all, found), vec![period.unwrap_or_default()]].concat()
    };
    let headings = [&[name], &DESCRIPTION[..], &["period"]].concat();
    listing(&headings, shown.into_iter().map(row).collect(), found.len(), headings.len())
}

/// How many points each curve has.
fn counts(all: &BifurcationTable) -> String {
    let mut curves = BTreeMap::new();
    for found in all.rows().iter().filter(|found| found.second.is_none()) {
        let point = &found.point;
        let curve = (!point.stable, point.kind, point.survivors, point.onset.criticality);
        curves.entry(curve).or_insert((found, 0)).1 += 1;
    }
    let row =
        |&(first, count): &(&Found, u64)| [described(all, first), vec![grouped(count)]].concat();
    let headings = [&DESCRIPTION[..], &["points"]].concat();
    listing(&headings, curves.values().map(row).collect(), curves.len(), DESCRIPTION.len())
}

/// Each point where curves meet, after an empty line.
fn meetings(all: &BifurcationTable) -> String {
    let found: Vec<&Found> = all.rows().iter().filter(|found| found.second.is_some()).collect();
    let Some(first) = found.first() else { return String::new() };
    let row = |found: &&Found| {
        let place = all.place(found).into_iter().map(|(_, value)| digits(value, LOCATED_DIGITS));
        place.chain(described(all, found)).collect()
    };
    let headings: Vec<&str> =
        all.place(first).iter().map(|axis| axis.0).chain(DESCRIPTION).collect();
    format!(
        "\n{}",
        listing(&headings, found.iter().map(row).collect(), found.len(), headings.len())
    )
}

const DESCRIPTION: [&str; 4] = ["kind", "survivors", "involves_stable", "criticality"];

fn described(all: &BifurcationTable, found: &Found) -> Vec<String> {
    let point = &found.point;
    let criticality = point.onset.criticality.map_or("", Criticality::label);
    vec![
        point.kind.label().into(),
        all.survivors(found),
        yes_or_no(point.stable),
        criticality.into(),
    ]
}

fn yes_or_no(answer: bool) -> String {
    if answer { "yes" } else { "no" }.into()
}

/// The first `labels` columns are text. Those that are empty throughout are left out.
fn listing(
    headings: &[&str],
    mut rows: Vec<Vec<String>>,
    total: usize,
    mut labels: usize,
) -> String {
    rows.truncate(ROWS_SHOWN);
    let left_out = (total - rows.len()) as u64;
    rows.insert(0, headings.iter().map(ToString::to_string).collect());
    for column in (0..labels).rev() {
        if rows.len() > 1 && rows[1..].iter().all(|row| row[column].is_empty()) {
            rows.iter_mut().for_each(|row| drop(row.remove(column)));
            labels -= 1;
        }
    }
    let more = (left_out > 0).then(|| format!("and {} more\n", grouped(left_out)));
    table(&rows, labels) + &more.unwrap_or_default()
}
