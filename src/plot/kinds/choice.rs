//! Chooses the picture that fits a sweep and the options.

use std::cell::RefCell;

use arrow::array::AsArray;
use arrow::datatypes::Int32Type;

use super::{diagram, fractions, heat, regions, scatter, trajectory};
use crate::bifurcations::{Grid, GridAxis};
use crate::failure::Failure;
use crate::plot::data::bins::Dimension;
use crate::plot::data::columns::{Columns, FATE};
use crate::plot::data::facets::{self, MOST_FACETS, combinations, is_short_list};
use crate::plot::data::labels::Key;
use crate::plot::data::map::Map;
use crate::plot::data::slice::Slice;
use crate::plot::data::source::RowSource;
use crate::plot::data::style;
use crate::plot::data::view::View;
use crate::plot::drawing::canvas::Canvas;
use crate::plot::drawing::palette;
use crate::plot::drawing::size::Size;
use crate::plot::drawing::style::Style;
use crate::plot::drawing::text::Text;
use crate::plot::options::PlotOptions;
use crate::sampling::Design;
use crate::store::{Table, Tables};

/// The options, checked against a sweep.
pub(crate) struct Request<'a> {
    slice: Slice<'a>,
    x: Option<&'a str>,
    y: Option<&'a str>,
    color: &'a str,
    size: Size,
    style: Style,
}

impl<'a> Request<'a> {
    pub(crate) fn new(columns: Columns<'a>, options: &PlotOptions) -> Result<Self, Failure> {
        let size = options.size.map_or(Ok(Size::DEFAULT), Size::new)?;
        let size = Size { pixels_per_point: options.pixels_per_point, ..size };
        let slice = Slice::new(columns, &options.slice)?;
        let color = columns.color(options.color.as_deref())?;
        let (x, y) = (position(&slice, &options.x)?, position(&slice, &options.y)?);
        if x.is_some() && x == y {
            return Err(Failure::Usage("x and y are the same column: choose two".into()));
        }
        let style = style::checked(columns, &options.labels, &options.colors)?;
        Ok(Self { slice, x, y, color, size, style })
    }
}

/// The picture, and what the user should know about it.
pub(crate) fn draw(
    rows: &dyn RowSource,
    options: &PlotOptions,
) -> Result<(Canvas, Vec<String>), Failure> {
    let spec = rows.spec();
    let tables = Tables::new(spec, Design::new(spec).draws());
    let columns = Columns { spec, tables: &tables };
    let Request { slice, x, y, color, size, style } = Request::new(columns, options)?;
    if let Some(run) = rows.run().filter(|run| run.part_count() == 0) {
        let problem = format!("{} has no samples yet: run the sweep first", run.dir().display());
        return Err(Failure::Usage(problem));
    }
    let notices = RefCell::default();
    let view = View {
        rows,
        levels: 0,
        slice,
        color,
        size,
        style: &style,
        notices: &notices,
        title: options.title.as_deref(),
        bifurcations: options.bifurcations,
        log_colors: options.log_colors,
        curve_budget: options.curve_budget,
        stop: &options.stop,
    };
    let canvas = choose(view, [x, y], options)?;
    Ok((canvas, notices.take()))
}

fn choose(
    mut view: View,
    [x, y]: [Option<&str>; 2],
    options: &PlotOptions,
) -> Result<Canvas, Failure> {
    let columns = view.slice.columns;
    let lists = short_lists(&view, [x, y]);
    let lists: Vec<&GridAxis> = lists.iter().collect();
    let is_listed = |axis: &GridAxis| lists.iter().any(|list| list.input == axis.input);
    let axes = view.slice.axes.iter().filter(|axis| !is_listed(axis));
    let axes: Vec<&str> = axes.map(|axis| columns.of_input(axis.input)).collect();
    let draws = view.slice.draws;
    let inputs = columns.spec.inputs.iter().enumerate().filter(|_| draws > 1);
    let drawn = inputs.filter(|(_, input)| input.has_column && Grid::is_drawn(&input.value));
    let varied = axes.iter().copied().chain(drawn.map(|(input, _)| columns.of_input(input)));
    let mut unused = varied.filter(|&column| Some(column) != x && Some(column) != y);
    let Some(x) = x.or_else(|| unused.next()).or(y).filter(|_| view.slice.len() > 1) else {
        return time_series(&view);
    };
    // Draws at each point of a lone axis are better shown along it than against one of their values.
    let lone_axis = axes == [x];
    let y = y.filter(|&y| y != x).or_else(|| unused.next().filter(|_| !lone_axis));

    let is_result = |column: &str| columns.input(column).is_none();
    let x = Dimension::new(&view, x)?;
    if lone_axis && draws == 1 {
        let [x] = show_refined(&mut view, [x]);
        return diagram::draw(&view, &x, options.y.as_deref().zip(y), &lists);
    }
    if let Some(y) = y.filter(|&y| is_result(y) || is_result(x.column)) {
        return scatter::draw(&view, &x, &Dimension::new(&view, y)?);
    }
    let telling = if options.color.is_none() { variable_that_tells(&view)? } else { None };
    let Some(y) = y else {
        return match (telling, columns.is_numeric(view.color)) {
            (Some(_), _) => diagram::draw(&view, &x, None, &[]),
            (None, true) => diagram::draw(&view, &x, Some((view.color, view.color)), &[]),
            (None, false) => fractions::draw_stacked(&view, &x),
        };
    };
    if let Some(variable) = telling {
        view.color = columns.tables.variable_column(variable, "mean");
    }
    let sides = [x, Dimension::new(&view, y)?];
    let is_grid = draws == 1 && axes.len() == 2 && sides.iter().all(|it| axes.contains(&it.column));
    let [x, y] = if is_grid { show_refined(&mut view, sides) } else { sides };
    let map = Map { view: &view, x, y };
    let facets = facets::split(&view, &lists);
    match (columns.is_numeric(view.color), map.of(&facets[0]).is_exact()) {
        (true, _) => heat::draw(&map, &facets),
        (false, true) => regions::draw(&map, &facets),
        (false, false) => fractions::draw_maps(&map),
    }
}

/// Lets a picture that has a cell for each point of the grid show the refined samples too. One that
/// pools samples leaves them out, as they crowd at the boundaries.
fn show_refined<'a, const N: usize>(
    view: &mut View,
    sides: [Dimension<'a>; N],
) -> [Dimension<'a>; N] {
    let Some(refined) = view.rows.run().map(|run| run.refined()) else { return sides };
    view.levels = refined.levels();
    if !refined.damaged.is_empty() {
        view.notice(
            "some refined samples are damaged, and left out. Repeat `ecosweep refine`".into(),
        );
    }
    let is_halved =
        |side: &Dimension| view.slice.axis(side.column).is_some_and(|it| !is_short_list(it));
    sides.map(|side| if is_halved(&side) { side.refined(view.levels) } else { side })
}

/// The axes whose values are drawn one by one: short lists that are not `chosen` as x or y, if one
/// or two axes remain for a diagram or a map.
fn short_lists(view: &View, chosen: [Option<&str>; 2]) -> Vec<GridAxis> {
    let slice = &view.slice;
    let is_free = |axis: &&GridAxis| !chosen.contains(&Some(slice.columns.of_input(axis.input)));
    let lists: Vec<&GridAxis> =
        slice.axes.iter().filter(|it| is_short_list(it)).filter(is_free).collect();
    let [x_fits, y_fits] = chosen.map(|column| column.is_none_or(|it| slice.axis(it).is_some()));
    let fits = match slice.axes.len() - lists.len() {
        1 => x_fits && diagram::has_room(view, &lists, !y_fits),
        2 => x_fits && y_fits && combinations(&lists) <= MOST_FACETS,
        _ => false,
    };
    lists.into_iter().filter(|_| fits && slice.draws == 1).cloned().collect()
}

/// Two stable states with the same survivors have one fate, and so one colour. If no sample has
/// another fate, this gives a variable to show instead. Otherwise the user is told of it.
fn variable_that_tells(view: &View) -> Result<Option<usize>, Failure> {
    let spec = view.slice.columns.spec;
    let mut variable = None;
    view.scan(Table::Samples, &["stable_states"], |batch| {
        let labels = batch.column(0).as_dictionary::<Int32Type>();
        let repeated = |label: Option<&str>| {
            let states: Vec<&str> = label?.split(" | ").collect();
            let twice = states.windows(2).find(|pair| pair[0] == pair[1])?[0];
            spec.variables.iter().position(|it| twice.split('+').any(|name| name == it.name))
        };
        let found: Vec<_> = labels.values().as_string::<i32>().iter().map(repeated).collect();
        if found.iter().any(Option::is_some) {
            variable = variable.or_else(|| labels.keys_iter().flatten().find_map(|key| found[key]));
        }
    })?;
    let Some(variable) = variable else { return Ok(None) };
    let fates = Key::new(view, FATE, palette::LABELS.len())?;
    if fates.classes.iter().filter(|class| class.label.reserved_color().is_none()).count() <= 1 {
        return Ok(Some(variable));
    }
    view.notice(format!(
        "some stable states have the same survivors, and so the same colour. To tell them apart, \
         draw again with `ecosweep plot --color {}`",
        spec.variables[variable].name
    ));
    Ok(None)
}

/// The numeric column that an option names for an axis.
fn position<'a>(slice: &Slice<'a>, name: &Option<String>) -> Result<Option<&'a str>, Failure> {
    let Some(name) = name else { return Ok(None) };
    let column = slice.columns.find(name)?;
    let on_grid = slice.grid.axes.iter().any(|axis| slice.columns.of_input(axis.input) == column);
    let problem = if !slice.columns.is_numeric(column) {
        "it holds labels, which can only be the colour"
    } else if on_grid && slice.axis(column).is_none() {
        "it has one value in this slice of the run"
    } else {
        return Ok(Some(column));
    };
    Err(Failure::Usage(format!("`{name}` cannot be an axis of the picture: {problem}")))
}

fn time_series(view: &View) -> Result<Canvas, Failure> {
    let sample = view.slice.first_sample();
    let inputs = view.slice.grid.design.inputs(sample..sample + 1);
    let inputs = inputs.map_err(|error| Failure::Usage(error.to_string()))?;
    let trace = view.engine()?.trace(&inputs.row(0));
    Ok(trajectory::draw(view.page(1.0, Text::default()), view.slice.columns.spec, &trace, None))
}
