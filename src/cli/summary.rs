//! `ecosweep summary`, and the tables that `run` ends with.

use std::path::{Path, PathBuf};

use super::{notice, print};
use crate::engine::unused_variables;
use crate::failure::Failure;
use crate::rows::Outcome;
use crate::store::{Run, Share, Summary};
use crate::text::{counted, grouped, percent, table};

/// Rarer labels than this many are added up. The JSON has them all.
const LABELS_SHOWN: usize = 12;
/// The same for missing ranges and for files.
const ITEMS_SHOWN: usize = 6;
/// A set of more species than this is shown by its size and its first few members.
const SPECIES_SHOWN: usize = 12;

#[derive(clap::Args)]
pub(super) struct SummaryArgs {
    /// A folder that `ecosweep run` wrote, finished or not
    dir: PathBuf,
    /// Print JSON, as in summary.json
    #[arg(long)]
    json: bool,
    /// Check every byte of every part, and fail if any is damaged
    #[arg(long)]
    verify: bool,
}

pub(super) fn execute(args: &SummaryArgs) -> Result<(), Failure> {
    let summary = Summary::of(&args.dir, args.verify)?;
    strays(&summary.stray_files).into_iter().for_each(notice);
    summary.parts_without_checksums.and_then(only_decoded).into_iter().for_each(notice);
    print(&if args.json { summary.to_json() } else { report(&summary, &args.dir) })?;
    let refined = summary.refined.as_ref().map_or(&[][..], |it| &it.damaged_parts);
    let repair = match (summary.damaged_parts.is_empty(), refined.is_empty()) {
        (false, false) => "`ecosweep run` with --verify, and then `ecosweep refine`,",
        (false, true) => "`ecosweep run` with --verify",
        (true, _) => "`ecosweep refine`",
    };
    match &[&summary.damaged_parts, refined].concat()[..] {
        damaged @ [_, ..] if args.verify => Err(Failure::Runtime(format!(
            "{} has {}:\n  {}\nRepeat {repair} to compute what is damaged again.",
            args.dir.display(),
            counted(damaged.len() as u64, "damaged part"),
            damaged.join("\n  ")
        ))),
        _ => Ok(()),
    }
}

/// The summary of the run in `dir`, for people to read.
pub(crate) fn report(summary: &Summary, dir: &Path) -> String {
    let remarks =
        reduced_step(summary.reduced_step).map(|remark| remark + ".\n").unwrap_or_default();
    paragraphs(&[
        state(summary),
        refined(summary),
        fates(summary),
        states(summary),
        unresolved(summary),
        running_totals(summary, dir),
        remarks,
    ])
}

/// A warning about the files among the parts that are none of them.
pub(crate) fn strays(files: &[String]) -> Option<String> {
    (!files.is_empty()).then(|| {
        format!(
            "warning: these files are no parts of the run, but pandas and other readers would add \
             their rows or fail on them. Move them away: {}",
            first_few(files)
        )
    })
}

pub(super) fn only_decoded(parts: u64) -> Option<String> {
    (parts > 0).then(|| {
        let parts = counted(parts, "part");
        format!("{parts} without checksums could only be decoded, which can miss a changed digit")
    })
}

fn first_few(items: &[String]) -> String {
    let (shown, rest) = items.split_at(items.len().min(ITEMS_SHOWN));
    let rest = (!rest.is_empty()).then(|| format!(", and {} more", grouped(rest.len() as u64)));
    shown.join(", ") + &rest.unwrap_or_default()
}

pub(super) fn paragraphs(sections: &[String]) -> String {
    let sections = sections.iter().filter(|section| !section.is_empty());
    sections.map(String::as_str).collect::<Vec<_>>().join("\n")
}

fn refined(summary: &Summary) -> String {
    let Some(refined) = &summary.refined else { return String::new() };
    let (level, samples) = (refined.levels, counted(refined.samples, "more sample"));
    let text = format!("Refined to level {level}, with {samples}. The counts leave those out.\n");
    match &refined.damaged_parts[..] {
        [] => text,
        parts => format!("{text}Damaged: {}. Repeat `ecosweep refine`.\n", first_few(parts)),
    }
}

fn state(summary: &Summary) -> String {
    if summary.complete {
        let checked = match summary.parts_without_checksums {
            Some(_) if summary.refined.as_ref().is_some_and(|it| !it.damaged_parts.is_empty()) => {
                "No damage was found in those"
            }
            Some(_) => "No damage was found",
            None => "Only the parts' footers were read: --verify checks their rows for damage",
        };
        return format!("Complete: {}.\n{checked}.\n", counted(summary.samples, "sample"));
    }
    let range = |[first, last]: &[u64; 2]| format!("{first} to {last}");
    let ranges = summary.missing_ranges.iter().map(range).collect();
    let mut text = format!(
        "Unfinished: {} of {} done, {} missing.\n",
        grouped(summary.done),
        counted(summary.samples, "sample"),
        grouped(summary.missing)
    );
    for (heading, items) in [("Missing samples", &ranges), ("Damaged", &summary.damaged_parts)] {
        if !items.is_empty() {
            text += &format!("{heading}: {}.\n", first_few(items));
        }
    }
    if summary.parts_without_checksums.is_some() && !summary.damaged_parts.is_empty() {
        return text;
    }
    text + "Unless it is still running, repeat `ecosweep run` or `ecosweep submit` to finish it.\n"
}

pub(super) fn fates(summary: &Summary) -> String {
    let mut rows = Vec::new();
    for fates in summary.fates.chunk_by(|a, b| a.outcome == b.outcome) {
        let labelled = fates.iter().map(|f| (f.survivors.clone().unwrap_or_default(), f.share));
        let shares = share_rows(labelled.collect()).into_iter();
        rows.extend(shares.map(|row| [vec![fates[0].outcome.clone()], row].concat()));
    }
    headed(&["outcome", "survivors"], rows)
}

pub(super) fn states(summary: &Summary) -> String {
    let labelled = summary.stable_states.iter().map(|row| (row.stable_states.clone(), row.share));
    headed(&["stable_states"], share_rows(labelled.collect()))
}

fn share_rows(labelled: Vec<(String, Share)>) -> Vec<Vec<String>> {
    let row = |(label, share): &(String, Share)| {
        let states: Vec<String> = label.split(" | ").map(shortened).collect();
        let mut row = vec![states.join(" | "), grouped(share.count), percent(share.fraction)];
        row.extend(
            share.interval.map(|[low, high]| format!("{} to {}", percent(low), percent(high))),
        );
        row
    };
    let shown = if labelled.len() > LABELS_SHOWN + 1 { LABELS_SHOWN } else { labelled.len() };
    let (shown, rest) = labelled.split_at(shown);
    let mut rows: Vec<_> = shown.iter().map(row).collect();
    if !rest.is_empty() {
        let count = rest.iter().map(|(_, share)| share.count).sum();
        let fraction = rest.iter().map(|(_, share)| share.fraction).sum();
        let label = format!("({} others)", grouped(rest.len() as u64));
        let mut others = row(&(label, Share { count, fraction, interval: None }));
        others.resize(rows[0].len(), String::new());
        rows.push(others);
    }
    rows
}

fn shortened(survivors: &str) -> String {
    let names: Vec<&str> = survivors.split('+').collect();
    if names.len() <= SPECIES_SHOWN {
        return survivors.into();
    }
    format!("{} species: {}+…", names.len(), names[..ITEMS_SHOWN].join("+"))
}

fn headed(labels: &[&str], mut rows: Vec<Vec<String>>) -> String {
    let Some(width) = rows.first().map(Vec::len) else { return String::new() };
    let headings = labels.iter().chain(&["samples", "share", "95% interval"]).take(width);
    rows.insert(0, headings.map(ToString::to_string).collect());
    table(&rows, labels.len())
}

/// Names the variables that no equation uses, if any sample is `unbounded`. They are the likely cause.
pub(super) fn running_totals(summary: &Summary, dir: &Path) -> String {
    let is_any = summary.fates.iter().any(|fate| fate.outcome == Outcome::Unbounded.label());
    let run = is_any.then(|| Run::open(dir).ok()).flatten();
    let names = run.map(|run| unused_variables(run.spec())).unwrap_or_default();
    if names.is_empty() {
        return String::new();
    }
    format!(
        "No equation uses {}. A running total that keeps growing makes its sample `unbounded`, \
         whatever the rest does: to leave it out of the outcome, write totals = {names:?} at the top \
         of the spec.\n",
        names.join(" or ")
    )
}

/// How many samples are `undecided` or `failed`, why, and what to change.
pub(super) fn unresolved(summary: &Summary) -> String {
    let count = |outcome: Outcome| {
        let fates = summary.fates.iter().filter(|fate| fate.outcome == outcome.label());
        let count: u64 = fates.map(|fate| fate.share.count).sum();
        (count > 0).then(|| format!("{} {}", counted(count, "sample"), outcome.label()))
    };
    let counts: Vec<_> =
        [Outcome::Undecided, Outcome::Failed].into_iter().filter_map(count).collect();
    if counts.is_empty() {
        return String::new();
    }
    let mut text = format!("{}:\n", counts.join(", "));
    for found in &summary.reasons {
        let advice = found.advice.unwrap_or("have a reason that a later release explains");
        let latest = found.largest_t_end.map(|t| format!("; largest t_end {}", three_digits(t)));
        text += &format!(
            "  {} {advice}.\n    (reason `{}`; the first is sample {}{})\n",
            grouped(found.count),
            found.reason,
            found.first_sample,
            latest.unwrap_or_default()
        );
    }
    text
}

fn three_digits(value: f64) -> String {
    let short = format!("{value:.2e}");
    match short.parse::<f64>() {
        Ok(rounded) if rounded == 0.0 || (1e-3..1e7).contains(&rounded) => rounded.to_string(),
        _ => short,
    }
}

pub(crate) fn reduced_step(samples: u64) -> Option<String> {
    let count = counted(samples, "sample");
    (samples > 0).then(|| {
        format!("The step was reduced for {count}, for which solver.dt was too large: see the column `dt`")
    })
}
