//! One sample's time series, and its phase planes.

use super::nullclines;
use crate::equilibria::Equilibrium;
use crate::failure::Failure;
use crate::model::System;
use crate::observe::Trace;
use crate::plot::drawing::canvas::{Anchor, Canvas, PagePoint, Pen, Rect, Stroke};
use crate::plot::drawing::figure::{self, GAP, Panel, PanelAxis, PanelGrid, Places, TEXT};
use crate::plot::drawing::legend::{LegendEntry, Mark, draw_legend};
use crate::plot::drawing::palette::{self, Color, INK};
use crate::plot::drawing::scale::{Scale, ValueRange, number};
use crate::plot::drawing::size::Size;
use crate::plot::drawing::style::Style;
use crate::plot::drawing::text::Text;
use crate::plot::options::PlotOptions;
use crate::rows::Stability;
use crate::spec::{Dynamics, Spec};

/// The page of a time series with phase planes beside it.
const WIDE_PAGE: Size = Size { width: 2000, height: 1100, pixels_per_point: None };
/// That page holds this many ordinary pages' worth of content, so its text is a little smaller.
const WIDE_PAGE_ROOM: f64 = 1.3;
/// The phase planes are those among this many variables: survivors first, then by movement.
const PLANE_VARIABLES: usize = 3;
/// A variable is dying out if it stays below this share of its peak after the share `LATE` of the time.
const FADED: f64 = 0.01;
/// Two variables that cross more often than this are oscillating, and would bury the others' crossings.
const MOST_CROSSINGS_OF_A_PAIR: usize = 4;
/// More marks than this would hide the lines.
const MAX_CROSSINGS: usize = 8;
const CROSSING_TEXT: f64 = 9.5;
/// A map's points are drawn one by one up to this many, after which they merge into a line.
const MAX_DOTS: usize = 300;
/// A population that ends this many times above the largest start has blown up.
const BLOW_UP: f64 = 1e3;
/// The late part of a series begins at this share of its time. A blow-up stays below half of its
/// end value until then.
const LATE: f64 = 0.85;
/// Equilibria more than this many times the orbit's size away are left out of a phase plane.
const NEARBY: f64 = 1.0;

/// What the phase planes show besides the trajectory.
#[derive(Clone, Copy)]
pub(crate) struct Portrait<'a> {
    pub(crate) equilibria: &'a [Equilibrium],
    /// The equations, unless they depend on time.
    pub(crate) system: Option<&'a System<'a>>,
}

/// The places in `trace.crossings` of those worth showing. Of two variables that oscillate about each
/// other, these are the first crossing each way.
pub(crate) fn notable_crossings(trace: &Trace) -> Vec<usize> {
    let mut pairs = std::collections::HashMap::<_, Vec<usize>>::new();
    for (place, crossing) in trace.crossings.iter().enumerate() {
        let (a, b) = (crossing.was_ahead, crossing.now_ahead);
        pairs.entry((a.min(b), a.max(b))).or_default().push(place);
    }
    let kept = |all: Vec<usize>| {
        let count = if all.len() > MOST_CROSSINGS_OF_A_PAIR { 2 } else { all.len() };
        all.into_iter().take(count)
    };
    let mut places: Vec<usize> = pairs.into_values().flat_map(kept).collect();
    places.sort_unstable();
    places
}

/// The time series beside the phase planes, on a page of its own.
pub(crate) fn draw_with_planes(
    spec: &Spec,
    (options, style): (&PlotOptions, Style),
    trace: &Trace,
    portrait: Portrait,
) -> Result<Canvas, Failure> {
    let size = options.size.map_or(Ok(WIDE_PAGE), Size::new)?;
    let size = Size { pixels_per_point: options.pixels_per_point, ..size };
    let page =
        figure::page((size, style), WIDE_PAGE_ROOM, options.title.as_deref(), &Text::default());
    Ok(draw(page, spec, trace, Some(portrait)))
}

/// Phase planes are drawn only with a `portrait`.
pub(super) fn draw(
    (mut canvas, mut free): (Canvas, Rect),
    spec: &Spec,
    trace: &Trace,
    portrait: Option<Portrait>,
) -> Canvas {
    let plot =
        Plot { spec, trace, style: canvas.style.clone(), logarithmic: blows_up(spec, trace) };
    let planes = if portrait.is_some() { plot.planes() } else { Vec::new() };
    let equilibria: Vec<_> =
        portrait.iter().flat_map(|it| it.equilibria).filter(|e| e.feasible).collect();
    // With more variables, a plane is a projection and has no nullclines.
    let system = portrait.and_then(|it| it.system).filter(|_| spec.variables.len() == 2);

    let variable =
        |v| LegendEntry { label: plot.name(v), ..LegendEntry::new(Mark::Line(plot.pen_of(v)), "") };
    let mut entries: Vec<LegendEntry> = (0..spec.variables.len()).map(variable).collect();
    if !trace.crossings.is_empty() {
        entries.push(LegendEntry::new(Mark::Ring(INK), "crossing"));
    }
    if !planes.is_empty() {
        entries.push(LegendEntry::heading(Text::plain("phase planes")));
        entries.push(LegendEntry::new(START, "start"));
        for (stable, label) in [(true, "stable"), (false, "not stable")] {
            let present = equilibria.iter().any(|e| (e.stability == Stability::Stable) == stable);
            entries.extend(present.then(|| LegendEntry::new(equilibrium_mark(stable), label)));
        }
        entries.extend(system.iter().flat_map(|_| 0..2).map(|variable| LegendEntry {
            label: plot.name(variable).words(" nullcline"),
            ..LegendEntry::new(Mark::Line(plot.nullcline_pen(variable)), "")
        }));
    }
    draw_legend(&mut canvas, &mut free, &entries);

    if !planes.is_empty() {
        let area = room_for_planes(canvas.page(), &mut free, planes.len());
        let axes = planes
            .iter()
            .map(|&[x, y]| (plot.plane_axis(x, &equilibria), plot.plane_axis(y, &equilibria)));
        let panels = PanelGrid { shared_x: false, ..PanelGrid::SINGLE }.panels(
            &canvas,
            area,
            axes.collect(),
        );
        for (panel, &plane) in panels.iter().zip(&planes) {
            canvas.clipped(panel.area, |canvas| {
                if let Some(system) = system {
                    nullclines::draw(canvas, panel, system, [0, 1].map(|v| plot.nullcline_pen(v)));
                }
                plot.draw_plane(canvas, panel, plane, &equilibria);
            });
            panel.draw_axes(&mut canvas);
        }
    }
    plot.draw_series(&mut canvas, free);
    canvas
}

/// Takes the room for `count` planes from `free`: on its right, or below on an upright page.
fn room_for_planes(page: Rect, free: &mut Rect, count: usize) -> Rect {
    let mut area = *free;
    if page.height() > page.width() {
        area.top = free.bottom - if count == 1 { 0.58 } else { 0.72 } * free.height();
        free.bottom = area.top - GAP;
    } else {
        area.left = free.right - if count == 1 { 0.46 } else { 0.34 } * free.width();
        free.right = area.left - GAP;
    }
    area
}

const START: Mark = Mark::Square(palette::LINES[2]);

fn equilibrium_mark(stable: bool) -> Mark {
    if stable { Mark::Dot(palette::LINES[1]) } else { Mark::Ring(palette::LINES[1]) }
}

fn blows_up(spec: &Spec, trace: &Trace) -> bool {
    let all = ValueRange::of(trace.states.iter().flatten().copied());
    let start = ValueRange::of(trace.states.iter().filter_map(|series| series.first().copied()));
    let end = ValueRange::of(trace.states.iter().filter_map(|series| series.last().copied()));
    // Growth from a tiny start to a plateau is no blow-up: it is halfway up long before the end.
    let is_high = |step: &usize| trace.states.iter().any(|series| series[*step] > end.high / 2.0);
    let halfway = (0..trace.times.len()).find(is_high).map(|step| trace.times[step]);
    let is_brief = halfway.zip(trace.times.last()).is_some_and(|(t, end)| t > LATE * end);
    let is_positive = all.low >= 0.0 && spec.variables.iter().all(|variable| !variable.signed);
    is_positive && is_brief && end.high > BLOW_UP * start.high
}

/// One axis of a phase plane: a variable, some iterations later.
#[derive(Clone, Copy)]
struct Coordinate {
    variable: usize,
    lead: usize,
}

struct Plot<'a> {
    spec: &'a Spec,
    trace: &'a Trace,
    style: Style,
    logarithmic: bool,
}

impl Plot<'_> {
    fn name(&self, variable: usize) -> Text {
        self.style.reworded(&Text::name(&self.spec.variables[variable].name))
    }

    fn pen_of(&self, variable: usize) -> Stroke {
        let colors = palette::LINES.len();
        let dashes = ["", "6 2", "1.5 2", "6 2 1.5 2"][variable / colors % 4];
        let chosen = self.style.colors.get(&self.spec.variables[variable].name).copied();
        Stroke { color: chosen.unwrap_or(palette::LINES[variable % colors]), width: 1.5, dashes }
    }

    fn nullcline_pen(&self, variable: usize) -> Stroke {
        Stroke { width: 1.0, dashes: "4 2.5", ..self.pen_of(variable) }
    }

    fn is_map(&self) -> bool {
        self.spec.dynamics == Dynamics::Map
    }

    fn scale(&self, values: impl Iterator<Item = f64>) -> Scale {
        let shown = values.filter(|&value| value > 0.0 || !self.logarithmic);
        Scale::new(ValueRange::of(shown), self.logarithmic).padded()
    }

    fn planes(&self) -> Vec<[Coordinate; 2]> {
        let now = |variable| Coordinate { variable, lead: 0 };
        let movement = |variable: &usize| {
            let ValueRange { low, high } =
                ValueRange::of(self.trace.states[*variable].iter().copied());
            if high > low { (high - low) / high.abs().max(low.abs()) } else { 0.0 }
        };
        let mut chosen: Vec<usize> = (0..self.spec.variables.len()).collect();
        let times = &self.trace.times;
        let late = times.last().map_or(0, |end| times.partition_point(|&t| t < LATE * end));
        let persistence = |variable: &usize| {
            let peak = |from| {
                self.trace.states[*variable].iter().skip(from).fold(0.0, |a: f64, x| a.max(x.abs()))
            };
            if peak(0) > 0.0 { (peak(late) / peak(0)).min(FADED) } else { 0.0 }
        };
        chosen.sort_by(|a, b| {
            persistence(b).total_cmp(&persistence(a)).then(movement(b).total_cmp(&movement(a)))
        });
        chosen.truncate(PLANE_VARIABLES);
        chosen.sort_unstable();
        match chosen[..] {
            [only] if self.is_map() => vec![[now(only), Coordinate { variable: only, lead: 1 }]],
            [a, b] => vec![[a, b].map(now)],
            [a, b, c] => [[a, b], [a, c], [b, c]].map(|plane| plane.map(now)).to_vec(),
            _ => Vec::new(),
        }
    }

    fn plane_axis(
        &self,
        Coordinate { variable, lead }: Coordinate,
        equilibria: &[&Equilibrium],
    ) -> PanelAxis {
        let series = &self.trace.states[variable];
        let ValueRange { low, high } = ValueRange::of(series.iter().copied());
        let reach = NEARBY * high.abs().max(low.abs());
        let near = equilibria.iter().map(|e| e.state[variable]);
        let near = near.filter(|value| (low - reach..=high + reach).contains(value));
        let name = self.name(variable).words(if lead > 0 { " next" } else { "" });
        PanelAxis { name, scale: self.scale(series.iter().copied().chain(near)) }
    }

    fn draw_plane(
        &self,
        canvas: &mut Canvas,
        panel: &Panel,
        [x, y]: [Coordinate; 2],
        equilibria: &[&Equilibrium],
    ) {
        let series = |c: Coordinate| self.trace.states[c.variable].iter().skip(c.lead);
        let path = thinned(series(x).zip(series(y)).map(|(x, y)| (*x, *y)), panel);
        if self.is_map() {
            path.iter().for_each(|&point| canvas.circle(point, 1.2, palette::FAINT_INK, None));
        } else {
            canvas.line(&path, Stroke::solid(palette::FAINT_INK, 1.0));
            draw_arrow(canvas, &path, panel.area.width() / 3.0, palette::FAINT_INK);
        }
        path.first().into_iter().for_each(|&start| START.draw(canvas, start, TEXT));
        for stable in [false, true] {
            for equilibrium in
                equilibria.iter().filter(|e| (e.stability == Stability::Stable) == stable)
            {
                let at = panel.at(equilibrium.state[x.variable], equilibrium.state[y.variable]);
                equilibrium_mark(stable).draw(canvas, at, TEXT);
            }
        }
    }

    fn draw_series(&self, canvas: &mut Canvas, area: Rect) {
        let Trace { times, states, crossings, .. } = self.trace;
        let name = if self.is_map() { "iteration" } else { "time" };
        let mut scale = Scale::new(ValueRange::of(times.iter().copied()), false);
        if self.logarithmic {
            // A blow-up is a vertical line at the very end, where the frame would hide it.
            scale.high = scale.padded().high;
        }
        let time = PanelAxis { name: Text::plain(name), scale };
        let name = match &self.spec.variables[..] {
            [_] => self.name(0),
            all if all.iter().any(|variable| variable.signed) => Text::plain("value"),
            _ => Text::plain("population"),
        };
        let value = PanelAxis { name, scale: self.scale(states.iter().flatten().copied()) };
        let panel = figure::single_panel(canvas, area, time, value);
        let line =
            |series: &Vec<f64>| thinned(times.iter().copied().zip(series.iter().copied()), &panel);
        let lines: Vec<Vec<PagePoint>> = states.iter().map(line).collect();
        canvas.clipped(panel.area, |canvas| {
            for (variable, line) in lines.iter().enumerate() {
                let pen = self.pen_of(variable);
                canvas.line(line, if self.is_map() { Stroke { width: 0.6, ..pen } } else { pen });
                if self.is_map() && line.len() <= MAX_DOTS {
                    line.iter().for_each(|&point| canvas.circle(point, 1.8, pen.color, None));
                }
            }
        });
        panel.draw_axes(canvas);

        let notable = notable_crossings(self.trace).into_iter().map(|place| &crossings[place]);
        let marks: Vec<(f64, PagePoint)> = (notable.take(MAX_CROSSINGS))
            .map(|c| (c.t, panel.at(c.t, interpolated(times, &states[c.now_ahead], c.t))))
            .filter(|&(_, at)| panel.area.contains(Rect::around(at, 0.0, 0.0)))
            .collect();
        let mut places = Places::within(panel.area);
        for &(_, at) in &marks {
            places.take(Rect::around(at, GAP, GAP));
        }
        for &(t, (x, y)) in &marks {
            let text = Text::name("t").words("* = ").then(number(t, 3));
            let (width, height) = (text.width(CROSSING_TEXT) + 2.0, CROSSING_TEXT + 3.0);
            let sides = [1.0, -1.0].map(|side| x + side * (width / 2.0 + 2.0 * GAP));
            let lifts =
                [-1.0, 1.0, -2.0, 2.0, -3.0, 3.0, -4.0].map(|lift| y + lift * (height + 1.0));
            let spots = lifts.map(|y| sides.map(|x| Rect::around((x, y), width, height)));
            let mut spots = spots.as_flattened().to_vec();
            spots.sort_by_cached_key(|&spot| lines.iter().any(|line| runs_through(line, spot)));
            if let Some(spot) = spots.into_iter().find(|&spot| places.take(spot)) {
                let end = (x.clamp(spot.left, spot.right), spot.centre().1);
                canvas.line(&[(x, y), end], Stroke::solid(palette::FAINT_INK, 0.5));
                canvas.rect(spot, Some(palette::PAPER), None);
                canvas.text(&text, spot.centre(), Pen::new(CROSSING_TEXT, Anchor::Middle));
            }
        }
        marks.iter().for_each(|&(_, at)| Mark::Ring(INK).draw(canvas, at, TEXT));
    }
}

fn runs_through(line: &[PagePoint], area: Rect) -> bool {
    line.windows(2).any(|step| {
        let [(left, a), (right, b)] = [step[0], step[1]];
        area.overlaps(Rect { left, right, top: a.min(b), bottom: a.max(b) })
    })
}

fn interpolated(times: &[f64], values: &[f64], t: f64) -> f64 {
    match times.partition_point(|&time| time < t) {
        0 => values.first().copied().unwrap_or(f64::NAN),
        after if after == times.len() => values[after - 1],
        after => {
            let share = (t - times[after - 1]) / (times[after] - times[after - 1]);
            values[after - 1] + share * (values[after] - values[after - 1])
        }
    }
}

/// The points on the page, without those too close to the one before to be seen.
fn thinned(values: impl Iterator<Item = (f64, f64)>, panel: &Panel) -> Vec<PagePoint> {
    const VISIBLE: f64 = 0.25;
    let finite = values.filter(|(x, y)| x.is_finite() && y.is_finite());
    let mut points: Vec<PagePoint> = finite.map(|(x, y)| panel.at(x, y)).collect();
    points.dedup_by(|a, b| (a.0 - b.0).abs().max((a.1 - b.1).abs()) < VISIBLE);
    points
}

/// An arrowhead `distance` along `path`, or halfway along a shorter one.
fn draw_arrow(canvas: &mut Canvas, path: &[PagePoint], distance: f64, color: Color) {
    const HEAD_LENGTH: f64 = 4.5;
    let length = |step: &[PagePoint]| libm::hypot(step[1].0 - step[0].0, step[1].1 - step[0].1);
    let mut left = distance.min(path.windows(2).map(length).sum::<f64>() / 2.0);
    for step in path.windows(2) {
        if left < length(step) {
            let (dx, dy) =
                ((step[1].0 - step[0].0) / length(step), (step[1].1 - step[0].1) / length(step));
            let corner = |ahead: f64, aside: f64| {
                let (ahead, aside) = (left + ahead * HEAD_LENGTH, aside * HEAD_LENGTH);
                (step[0].0 + ahead * dx - aside * dy, step[0].1 + ahead * dy + aside * dx)
            };
            return canvas
                .polygon(&[corner(1.0, 0.0), corner(-1.0, 0.7), corner(-1.0, -0.7)], color);
        }
        left -= length(step);
    }
}
