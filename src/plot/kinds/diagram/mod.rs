//! The bifurcation diagram of one axis: a panel for each variable, under a strip of fates.
//!
//! Each value of a short list gets a column of panels, or if it is a start, a colour of dots.

mod points;
mod profile;

use super::budget::{self, finest_within};
use super::fractions::fill_stacked;
use super::heat::{SIGNED, trimmed};
use crate::bifurcations::{BifurcationKind, Branches, Grid, GridAxis, Scope};
use crate::failure::Failure;
use crate::plot::data::bins::{Dimension, looks_logarithmic};
use crate::plot::data::columns::FATE;
use crate::plot::data::facets::{self, Facet, MOST_FACETS, combinations};
use crate::plot::data::labels::Key;
use crate::plot::data::view::View;
use crate::plot::drawing::canvas::{Canvas, Rect, Stroke};
use crate::plot::drawing::figure::{GAP, Panel, PanelAxis, PanelGrid, RULE, TITLE_ROOM};
use crate::plot::drawing::legend::{LegendEntry, Mark, draw_legend};
use crate::plot::drawing::palette::{self, FAINT_INK, INK};
use crate::plot::drawing::scale::{Scale, ValueRange};
use crate::plot::drawing::text::Text;
use crate::spec::Dynamics;
use points::{MarkedPoints, PointNames};
use profile::{DotLayer, DrawnQuantity, MOST_LAYERS, Profile, ValueSummary, add_orbits};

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

/// The most panels above each other on an ordinary page.
const MOST_ROWS: usize = 6;
/// With more columns than this, they are too narrow for the bifurcations' names.
const MOST_NAMED_COLUMNS: usize = 3;
/// A longer name of the axis, in ems, is left out of the bifurcations' names.
const SHORT_NAME: f64 = 3.0;

/// Sorts short `lists` into those that get columns of panels, and the starts that get colours.
fn columns_and_layers<'l>(lists: &[&'l GridAxis]) -> (Vec<&'l GridAxis>, Vec<&'l GridAxis>) {
    let (parameters, starts): (Vec<_>, Vec<_>) = lists.iter().partition(|axis| axis.is_parameter);
    if combinations(&starts) <= MOST_LAYERS {
        (parameters, starts)
    } else {
        (lists.into(), Vec::new())
    }
}

/// Whether a diagram can show each value of `lists`, for all variables or with `one_row` for one.
pub(super) fn has_room(view: &View, lists: &[&GridAxis], one_row: bool) -> bool {
    let columns = combinations(&columns_and_layers(lists).0);
    let is_low = one_row || view.slice.columns.spec.variables.len() <= MOST_ROWS;
    columns == 1 || columns <= MOST_FACETS && is_low
}

/// `only` is the name that the user gave for y, and its column.
pub(super) fn draw(
    view: &View,
    x: &Dimension,
    only: Option<(&str, &str)>,
    lists: &[&GridAxis],
) -> Result<Canvas, Failure> {
    let (slice, spec) = (&view.slice, view.slice.columns.spec);
    let (in_columns, starts) = columns_and_layers(lists);
    let facets = facets::split(view, &in_columns);
    let quantities = quantities(view, only);
    let has_variables = quantities.iter().any(|q| matches!(q, DrawnQuantity::Variable(_)));
    let scope =
        if spec.variables.len() > MAX_UNSTABLE_VARIABLES { Scope::Stable } else { Scope::All };
    let branches = facets.iter().map(|facet| trace(&facet.view, x, scope, facets.len() as u32));
    let branches = branches.collect::<Result<Vec<_>, _>>()?;
    let summaries = quantities.iter().map(|quantity| quantity.summary(view, x.column));
    let summaries = summaries.collect::<Result<Vec<_>, _>>()?;
    let is_flow = spec.dynamics == Dynamics::Flow;
    let orbits = spec.keeps_orbits() && has_variables;
    let oscillates = summaries.iter().any(|summary| summary.oscillates);

    let labels = if slice.columns.is_numeric(view.color) { FATE } else { view.color };
    let key = Key::new(view, labels, palette::LABELS.len())?;
    let mut entries = key.entries();
    let layers = facets::split(view, &starts);
    if has_variables {
        entries.extend(branch_entries(&branches, scope));
    }
    if has_variables || layers.len() > 1 {
        entries.extend(dot_entries(&layers, oscillates.then_some((is_flow, orbits))));
    }
    let others = summaries.iter().filter_map(|it| it.others_oscillate).reduce(|a, b| a || b);
    entries.extend(others.into_iter().flat_map(|cycles| other_entries(cycles, is_flow || !orbits)));
    let points = marked_points(view, x, &branches);
    entries.extend(MarkedPoints::entries(&points));
    let samples = slice.len() / combinations(lists);
    let caption = match samples == slice.axis(x.column).map_or(0, |axis| axis.points.len()) {
        true => Text::default(),
        false => Text::plain("A dot for each of ").then(view.pooled(&[x.column])).words("."),
    };
    let is_faceted = facets.len() > 1;
    let columns = if is_faceted {
        facets.len()
    } else {
        (quantities.len() as f64 / 5.0).sqrt().ceil() as usize
    };
    let rows = (quantities.len() * facets.len()).div_ceil(columns);
    let room = (rows as f64 / MOST_ROWS as f64).max(1.0).powi(2);
    let (mut canvas, mut free) =
        view.page(room.max(facets.len() as f64 / MOST_NAMED_COLUMNS as f64), caption);
    draw_legend(&mut canvas, &mut free, &entries);

    // Panels go quantity by quantity, and within that facet by facet.
    let axes = quantities.iter().zip(&summaries).flat_map(|(&quantity, summary)| {
        let y = vertical_axis(view, quantity, summary, &branches, x.axis.scale.logarithmic);
        vec![(x.axis.clone(), y); facets.len()]
    });
    let axes: Vec<_> = axes.collect();
    let layout = PanelGrid { columns, shared_y: is_faceted, ..PanelGrid::SINGLE };
    // The names decide how much height is left, and the panels' width decides where the names go.
    let mut reserved = 0.0;
    let (panels, names) = loop {
        let titles = if is_faceted { TITLE_ROOM } else { 0.0 };
        let top = free.top + titles + reserved + STRIP_HEIGHT + GAP / 2.0;
        let panels = layout.panels(&canvas, Rect { top, ..free }, axes.clone());
        let names: Vec<_> = points.iter().map(|points| points.names(&panels[0])).collect();
        match names.iter().map(PointNames::height).fold(0.0, f64::max) {
            height if height <= reserved => break (panels, names),
            height => reserved = height,
        }
    };

    for (place, facet) in facets.iter().enumerate() {
        let own: Vec<&Panel> = panels.iter().skip(place).step_by(facets.len()).collect();
        let mut by_layer = Vec::new();
        if others.is_some() {
            let profile = |(&panel, &quantity)| {
                let mut profile = Profile::new(&canvas, panel, x, samples, DotLayer::OTHERS);
                profile.add_others(&facet.view, quantity).map(|()| profile)
            };
            by_layer.push(own.iter().zip(&quantities).map(profile).collect::<Result<_, _>>()?);
        }
        for (index, start) in facets::split(&facet.view, &starts).iter().enumerate() {
            let layer = DotLayer::new(index, layers.len());
            let profile = |&panel| Profile::new(&canvas, panel, x, samples, layer);
            let mut profiles: Vec<Profile> = own.iter().map(profile).collect();
            for (profile, &quantity) in profiles.iter_mut().zip(&quantities) {
                profile.add_samples(&start.view, quantity, orbits)?;
            }
            if orbits && oscillates {
                add_orbits(view, &quantities, &mut profiles)?;
            }
            by_layer.push(profiles);
        }
        for (row, (panel, &quantity)) in own.iter().zip(&quantities).enumerate() {
            let profiles: Vec<&Profile> = by_layer.iter().map(|profiles| &profiles[row]).collect();
            Profile::draw(&profiles, &mut canvas, is_flow || !orbits);
            canvas.clipped(panel.area, |canvas| {
                draw_lines(canvas, panel, quantity, &branches[place], &points[place]);
            });
            panel.draw_axes(&mut canvas);
        }
        for panel in own.iter().take(columns / facets.len()) {
            let bottom = panel.area.top - panel.heading_height() - GAP / 2.0;
            let strip = canvas.snapped(Rect { top: bottom - STRIP_HEIGHT, bottom, ..panel.area });
            fill_stacked(&mut canvas, strip, &facet.view, x, &key)?;
            canvas.rect(strip, None, Some(RULE));
            names[place].draw(&mut canvas, strip);
            panel.draw_title(&mut canvas, &facet.title, strip.top - reserved - GAP / 2.0);
        }
    }
    Ok(canvas)
}

/// The bifurcations of each facet.
fn marked_points<'b>(view: &View, x: &Dimension, traced: &'b [Branches]) -> Vec<MarkedPoints<'b>> {
    let (swept, name) = (x.swept(), view.style.reworded(&x.axis.name));
    let has_room = traced.len() == 1 && name.width(1.0) <= SHORT_NAME;
    let lead = if has_room { name.words(" = ") } else { Text::default() };
    let marked = |traced: &'b Branches| {
        MarkedPoints::new(&traced.bifurcations, view.bifurcations, swept.high - swept.low, &lead)
    };
    let mut points: Vec<MarkedPoints> = traced.iter().map(marked).collect();
    let are_crowded = traced.len() > MOST_NAMED_COLUMNS || points.iter().any(|it| it.are_crowded);
    points.iter_mut().for_each(|points| points.are_crowded = are_crowded);
    points
}

fn quantities<'a>(view: &View<'a>, only: Option<(&str, &'a str)>) -> Vec<DrawnQuantity<'a>> {
    let variables = &view.slice.columns.spec.variables;
    let mut quantities = match only {
        None => (0..variables.len()).map(DrawnQuantity::Variable).collect(),
        Some((name, column)) => match variables.iter().position(|v| v.name == name) {
            Some(variable) => vec![DrawnQuantity::Variable(variable)],
            None => vec![DrawnQuantity::Column(column)],
        },
    };
    if view.slice.columns.is_numeric(view.color)
        && only.is_none_or(|(_, column)| column != view.color)
    {
        quantities.push(DrawnQuantity::Column(view.color));
    }
    quantities
}

/// The equilibria along `x`, unless other parameters vary too. `view` is one of this many `sharing`
/// the budget.
fn trace(view: &View, x: &Dimension, scope: Scope, sharing: u32) -> Result<Branches, Failure> {
    let (slice, spec) = (&view.slice, view.slice.columns.spec);
    let is_drawn = spec.inputs[..spec.parameter_count()].iter().any(|it| Grid::is_drawn(&it.value));
    let is_alone = |axis: &&GridAxis| {
        slice.axes.iter().all(|other| other.input == axis.input || !other.is_parameter)
            && (slice.draws == 1 || !is_drawn)
    };
    let Some(axis) = slice.axis(x.column).filter(is_alone).filter(|_| x.points.len() > 1) else {
        return Ok(Branches::default());
    };
    // Values a few pixels apart give smooth lines. A large model has thousands of equilibria at
    // each value, so it gets fewer.
    let steps = if spec.variables.len() <= 8 { 400 } else { 60 };
    let model = (spec, &view.engine()?, &slice.grid);
    let line = (slice.first_sample(), axis.input);
    let trace = |steps| Branches::trace(model, line, &diagram_values(x, steps), scope);
    let (mut traced, reached) = finest_within(view.curve_budget / sharing, (steps, 1), trace);
    if reached < steps {
        budget::reached(view, "the equilibria are drawn from fewer values than usual");
    }
    traced.branches.retain(|branch| branch.stable || scope == Scope::All);
    if let Some(saved) = view.saved_cycles() {
        traced.bifurcations.extend(saved.on_line(slice.first_sample(), axis));
    }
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

fn branch_entries(traced: &[Branches], scope: Scope) -> Vec<LegendEntry> {
    let mut entries = Vec::new();
    let branches = || traced.iter().flat_map(|traced| &traced.branches);
    if branches().next().is_some() {
        let heading = if scope == Scope::All { "equilibria" } else { "equilibria (stable only)" };
        entries.push(LegendEntry::heading(Text::plain(heading)));
    }
    for (stable, stroke, label) in
        [(true, STABLE_STROKE, "stable"), (false, UNSTABLE_STROKE, "not stable")]
    {
        if branches().any(|branch| branch.stable == stable) {
            entries.push(LegendEntry::new(Mark::Line(stroke), label));
        }
    }
    entries
}

/// `cycles` says whether they are of a flow, and whether their points were kept.
fn dot_entries(layers: &[Facet], cycles: Option<(bool, bool)>) -> Vec<LegendEntry> {
    let dots = match cycles {
        None => "state reached",
        Some((_, false)) => "state, extremes",
        Some((true, true)) => "state, peaks",
        Some((false, true)) => "orbit",
    };
    let (heading, has_starts) =
        (if layers.len() > 1 { dots } else { "attractor" }, layers.len() > 1);
    let mut entries = vec![LegendEntry::heading(Text::plain(heading))];
    for (place, layer) in layers.iter().enumerate() {
        let label = if has_starts { layer.title.clone() } else { Text::plain(dots) };
        let mark = Mark::Dot(DotLayer::new(place, layers.len()).color);
        entries.push(LegendEntry { mark, label, share: String::new() });
    }
    if cycles.is_some_and(|(is_flow, orbits)| is_flow || !orbits) {
        entries.push(LegendEntry::new(Mark::Patch(palette::RANGE, None), "range"));
    }
    entries
}

/// For the attractors that the samples do not reach, some of which may be `cycles`.
fn other_entries(cycles: bool, is_banded: bool) -> Vec<LegendEntry> {
    let dots = if cycles { "state, extremes" } else { "state" };
    let band = LegendEntry::new(Mark::Patch(palette::OTHER_RANGE, None), "their range");
    let heading = LegendEntry::heading(Text::plain("other attractors"));
    let dots = LegendEntry::new(Mark::Dot(palette::OTHER_ATTRACTOR), dots);
    [heading, dots].into_iter().chain((cycles && is_banded).then_some(band)).collect()
}

fn vertical_axis(
    view: &View,
    quantity: DrawnQuantity,
    summary: &ValueSummary,
    traced: &[Branches],
    log_x: bool,
) -> PanelAxis {
    let variable = match quantity {
        DrawnQuantity::Variable(variable) => variable,
        DrawnQuantity::Column(column) => {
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
        let branches =
            traced.iter().flat_map(|it| &it.branches).filter(move |branch| branch.stable == stable);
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
    let has_pole = traced
        .iter()
        .flat_map(|it| &it.bifurcations)
        .any(|p| p.kind == BifurcationKind::Infinity && p.stable);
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
    quantity: DrawnQuantity,
    traced: &Branches,
    points: &MarkedPoints,
) {
    points.draw_guides(canvas, panel);
    let variable = match quantity {
        DrawnQuantity::Variable(variable) => variable,
        DrawnQuantity::Column(column) if SIGNED.contains(&column) => {
            let (_, y) = panel.at(0.0, 0.0);
            return canvas.line(&[(panel.area.left, y), (panel.area.right, y)], UNSTABLE_STROKE);
        }
        DrawnQuantity::Column(_) => return,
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
