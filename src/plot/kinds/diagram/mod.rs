//! The bifurcation diagram of one axis: a panel for each variable, under a strip of fates.

mod points;
mod profile;

use super::fractions::fill_stacked;
use super::heat::{SIGNED, trimmed};
use crate::bifurcations::{BifurcationKind, Branches, Scope};
use crate::failure::Failure;
use crate::plot::data::bins::{Dimension, looks_logarithmic};
use crate::plot::data::columns::FATE;
use crate::plot::data::labels::Key;
use crate::plot::data::view::View;
use crate::plot::drawing::canvas::{Canvas, Rect, Stroke};
use crate::plot::drawing::figure::{GAP, Panel, PanelAxis, PanelGrid, RULE};
use crate::plot::drawing::legend::{LegendEntry, Mark, draw_legend};
use crate::plot::drawing::palette::{self, FAINT_INK, INK};
use crate::plot::drawing::scale::{Scale, ValueRange};
use crate::plot::drawing::text::Text;
use crate::spec::Dynamics;
use points::MarkedPoints;
use profile::{Profile, Quantity, ValueSummary, add_orbits};

const STABLE_STROKE: Stroke = Stroke::solid(INK, 1.3);
const UNSTABLE_STROKE: Stroke = Stroke { color: FAINT_INK, width: 0.8, dashes: "4 3" };
const STRIP_HEIGHT: f64 = 9.0;
/// More species than this have so many unstable equilibria that they hide everything else.
const MAX_UNSTABLE_VARIABLES: usize = 5;
/// A grid with more than this many times the points that a smooth line needs is thinned, for speed.
const MAX_REFINEMENT: usize = 3;
/// Where an equilibrium grows without limit, a panel ends at this many times the usual value.
const HEADROOM: f64 = 1.5;
/// The usual value is the one that this share of the samples stay under.
const USUAL_QUANTILE: f64 = 0.9;

/// `only` is the name that the user gave for y, and its column.
pub(super) fn draw(
    view: &View,
    x: &Dimension,
    only: Option<(&str, &str)>,
) -> Result<Canvas, Failure> {
    let (slice, spec) = (&view.slice, view.slice.columns.spec);
    let quantities = quantities(view, only);
    let has_variables = quantities.iter().any(|q| matches!(q, Quantity::Variable(_)));
    let scope =
        if spec.variables.len() > MAX_UNSTABLE_VARIABLES { Scope::Stable } else { Scope::All };
    let branches = trace(view, x, scope)?;
    let summaries = quantities.iter().map(|quantity| quantity.summary(view, x.column));
    let summaries = summaries.collect::<Result<Vec<_>, _>>()?;
    let is_flow = spec.dynamics == Dynamics::Flow;
    let orbits = spec.keeps_orbits() && has_variables;
    let oscillates = summaries.iter().any(|summary| summary.oscillates);

    let labels = if slice.columns.is_numeric(view.color) { FATE } else { view.color };
    let key = Key::new(view, labels, palette::LABELS.len())?;
    let mut entries = key.entries();
    if has_variables {
        entries.extend(marks(&branches, scope, oscillates.then_some((is_flow, orbits))));
    }
    let swept = x.swept();
    let points =
        MarkedPoints::new(&branches.bifurcations, view.bifurcations, swept.high - swept.low);
    entries.extend(points.entries());
    let caption = match slice.len() == slice.axis(x.column).map_or(0, |axis| axis.points.len()) {
        true => Text::default(),
        false => Text::plain("A dot for each of ").then(view.pooled(&[x.column])).words("."),
    };
    let columns = (quantities.len() as f64 / 5.0).sqrt().ceil() as usize;
    let room = (quantities.len().div_ceil(columns) as f64 / 6.0).max(1.0).powi(2);
    let (mut canvas, mut free) = view.page(room, caption);
    draw_legend(&mut canvas, &mut free, &entries);

    let axes = quantities.iter().zip(&summaries).map(|(&quantity, summary)| {
        (
            x.axis.clone(),
            vertical_axis(view, quantity, summary, &branches, x.axis.scale.logarithmic),
        )
    });
    let (axes, layout): (Vec<_>, _) = (axes.collect(), PanelGrid { columns, ..PanelGrid::SINGLE });
    // The names decide how much height is left, and the panels' width decides where the names go.
    let mut reserved = 0.0;
    let (panels, names) = loop {
        let top = free.top + reserved + STRIP_HEIGHT + GAP / 2.0;
        let panels = layout.panels(&canvas, Rect { top, ..free }, axes.clone());
        let names = points.names(&panels[0]);
        if names.height() <= reserved {
            break (panels, names);
        }
        reserved = names.height();
    };

    let profile = |panel| Profile::new(&canvas, panel, x, slice.len());
    let mut profiles: Vec<Profile> = panels.iter().map(profile).collect();
    for (profile, &quantity) in profiles.iter_mut().zip(&quantities) {
        profile.add_samples(view, x.column, quantity, orbits)?;
    }
    if orbits && oscillates {
        add_orbits(view, &quantities, &mut profiles)?;
    }
    for ((panel, profile), &quantity) in panels.iter().zip(&profiles).zip(&quantities) {
        profile.draw(&mut canvas, is_flow || !orbits);
        canvas
            .clipped(panel.area, |canvas| draw_lines(canvas, panel, quantity, &branches, &points));
        panel.draw_axes(&mut canvas);
    }
    for panel in panels.iter().take(columns) {
        let bottom = panel.area.top - panel.heading_height() - GAP / 2.0;
        let strip = canvas.snapped(Rect { top: bottom - STRIP_HEIGHT, bottom, ..panel.area });
        fill_stacked(&mut canvas, strip, view, x, &key)?;
        canvas.rect(strip, None, Some(RULE));
        names.draw(&mut canvas, strip);
    }
    Ok(canvas)
}

fn quantities<'a>(view: &View<'a>, only: Option<(&str, &'a str)>) -> Vec<Quantity<'a>> {
    let variables = &view.slice.columns.spec.variables;
    let mut quantities = match only {
        None => (0..variables.len()).map(Quantity::Variable).collect(),
        Some((name, column)) => match variables.iter().position(|v| v.name == name) {
            Some(variable) => vec![Quantity::Variable(variable)],
            None => vec![Quantity::Column(column)],
        },
    };
    if view.slice.columns.is_numeric(view.color)
        && only.is_none_or(|(_, column)| column != view.color)
    {
        quantities.push(Quantity::Column(view.color));
    }
    quantities
}

fn trace(view: &View, x: &Dimension, scope: Scope) -> Result<Branches, Failure> {
    let (slice, spec) = (&view.slice, view.slice.columns.spec);
    let Some(axis) = slice.axis(x.column).filter(|_| slice.axes.len() == 1 && slice.draws == 1)
    else {
        return Ok(Branches::default());
    };
    // Values a few pixels apart give smooth lines. A large model has thousands of equilibria at
    // each value, so it gets fewer.
    let steps = if spec.variables.len() <= 8 { 400 } else { 60 };
    let values = diagram_values(x, steps);
    if values.len() < 2 {
        return Ok(Branches::default());
    }
    let model = (spec, &view.engine()?, &slice.grid);
    let mut traced = Branches::trace(model, (slice.first_sample(), axis.input), &values, scope);
    traced.branches.retain(|branch| branch.stable || scope == Scope::All);
    Ok(traced)
}

/// About `steps` values along `x`, or more. They include the sweep's own points, so that the diagram
/// sees what `ecosweep bifurcations` does.
fn diagram_values(x: &Dimension, steps: usize) -> Vec<f64> {
    let (swept, every) = (x.swept(), x.points.len().div_ceil(MAX_REFINEMENT * steps).max(1));
    let mut points: Vec<f64> =
        x.points.iter().step_by(every).chain(x.points.last()).copied().collect();
    points.dedup();
    let divided = |ends: &[f64]| {
        let (first, from, to) = (ends[0], swept.share(ends[0]), swept.share(ends[1]));
        let parts = ((to - from) * steps as f64).round() as usize;
        let value = move |part| swept.value(from + (to - from) * part as f64 / parts as f64);
        [first].into_iter().chain((1..parts).map(value))
    };
    points.windows(2).flat_map(divided).chain(points.last().copied()).collect()
}

/// The legend's entries for what the panels hold. `cycles` says whether they are of a flow, and
/// whether their points were kept.
fn marks(traced: &Branches, scope: Scope, cycles: Option<(bool, bool)>) -> Vec<LegendEntry> {
    let mut entries = Vec::new();
    if !traced.branches.is_empty() {
        let heading = if scope == Scope::All { "equilibria" } else { "equilibria (stable only)" };
        entries.push(LegendEntry::heading(Text::plain(heading)));
    }
    for (stable, stroke, label) in
        [(true, STABLE_STROKE, "stable"), (false, UNSTABLE_STROKE, "not stable")]
    {
        if traced.branches.iter().any(|branch| branch.stable == stable) {
            entries.push(LegendEntry::new(Mark::Line(stroke), label));
        }
    }
    entries.push(LegendEntry::heading(Text::plain("attractor")));
    let dots = match cycles {
        None => "state reached",
        Some((_, false)) => "state, extremes",
        Some((true, true)) => "state, peaks",
        Some((false, true)) => "orbit",
    };
    entries.push(LegendEntry::new(Mark::Dot(palette::ATTRACTOR), dots));
    if cycles.is_some_and(|(is_flow, orbits)| is_flow || !orbits) {
        entries.push(LegendEntry::new(Mark::Patch(palette::RANGE, None), "range"));
    }
    entries
}

fn vertical_axis(
    view: &View,
    quantity: Quantity,
    summary: &ValueSummary,
    traced: &Branches,
    log_x: bool,
) -> PanelAxis {
    let variable = match quantity {
        Quantity::Variable(variable) => variable,
        Quantity::Column(column) => {
            let scale = match looks_logarithmic(&summary.values) {
                true => Scale::new(summary.extent, true),
                false => Scale::new(trimmed(&summary.values, summary.extent), false),
            };
            return PanelAxis { name: view.slice.columns.title(column), scale: scale.padded() };
        }
    };
    let name = Text::name(&view.slice.columns.spec.variables[variable].name);
    if log_x && summary.extent.spans_decades() && !summary.oscillates {
        return PanelAxis { name, scale: Scale::new(summary.extent, true).padded() };
    }
    let branch_values = |stable: bool| {
        let branches = traced.branches.iter().filter(move |branch| branch.stable == stable);
        branches.flat_map(|branch| &branch.points).map(|(_, state)| state[variable])
    };
    let most = |mut values: Vec<f64>| {
        values.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
        values.get((USUAL_QUANTILE * values.len() as f64) as usize).map_or(0.0, |value| value.abs())
    };
    let (reached, stable) = (summary.values.clone(), branch_values(true).collect());
    let usual = most(reached).max(most(stable));
    let usual = if usual > 0.0 { usual } else { most(branch_values(false).collect()) };
    // Near a pole values have no bound, and a distant unstable branch would flatten the rest.
    let has_pole =
        traced.bifurcations.iter().any(|p| p.kind == BifurcationKind::Infinity && p.stable);
    let (limit, far) = (HEADROOM * usual, HEADROOM * HEADROOM * usual);
    let attracting = branch_values(true).chain([summary.extent.low, summary.extent.high]);
    let attracting =
        attracting.map(|v| if has_pole && v.is_finite() { v.clamp(-limit, limit) } else { v });
    let extent = ValueRange::of(attracting.chain(branch_values(false).filter(|v| v.abs() <= far)));
    PanelAxis { name, scale: Scale::new(extent, false).padded() }
}

fn draw_lines(
    canvas: &mut Canvas,
    panel: &Panel,
    quantity: Quantity,
    traced: &Branches,
    points: &MarkedPoints,
) {
    points.draw_guides(canvas, panel);
    let variable = match quantity {
        Quantity::Variable(variable) => variable,
        Quantity::Column(column) if SIGNED.contains(&column) => {
            let (_, y) = panel.at(0.0, 0.0);
            return canvas.line(&[(panel.area.left, y), (panel.area.right, y)], UNSTABLE_STROKE);
        }
        Quantity::Column(_) => return,
    };
    // Equilibria often agree in one variable, and dashes on top of each other would look solid.
    let mut drawn = std::collections::HashSet::new();
    for (stable, stroke) in [(false, UNSTABLE_STROKE), (true, STABLE_STROKE)] {
        for branch in traced.branches.iter().filter(|branch| branch.stable == stable) {
            let line: Vec<_> =
                branch.points.iter().map(|(x, s)| panel.at(*x, s[variable])).collect();
            let mut is_new = |&(x, y): &(f64, f64)| drawn.insert([x, y].map(|v| (v * 20.0) as i64));
            let fresh: Vec<bool> = line.iter().map(|point| stable || is_new(point)).collect();
            let mut start = 0;
            for run in fresh.chunk_by(|a, b| a == b) {
                let end = start + run.len();
                if run[0] {
                    canvas.line(&line[start.saturating_sub(1)..line.len().min(end + 1)], stroke);
                }
                start = end;
            }
        }
    }
    points.draw_rings(canvas, panel, variable);
}
