//! Chooses the picture that fits a sweep and the options.

use super::{diagram, fractions, heat, regions, trajectory};
use crate::bifurcations::Grid;
use crate::failure::Failure;
use crate::plot::data::bins::Dimension;
use crate::plot::data::columns::{Columns, FATE};
use crate::plot::data::map::Map;
use crate::plot::data::slice::Slice;
use crate::plot::data::view::View;
use crate::plot::drawing::canvas::Canvas;
use crate::plot::drawing::size::Size;
use crate::plot::drawing::text::Text;
use crate::plot::options::PlotOptions;
use crate::sampling::Design;
use crate::store::{Run, Tables};

/// The options, checked against a sweep.
pub(crate) struct Request<'a> {
    slice: Slice<'a>,
    x: Option<&'a str>,
    y: Option<&'a str>,
    color: &'a str,
    size: Size,
}

impl<'a> Request<'a> {
    pub(crate) fn new(columns: Columns<'a>, options: &PlotOptions) -> Result<Self, Failure> {
        let size = options.size.map_or(Ok(Size::DEFAULT), Size::new)?;
        let slice = Slice::new(columns, &options.slice)?;
        let color = columns.find(options.color.as_deref().unwrap_or(FATE))?;
        let (x, y) = (position(&slice, &options.x)?, position(&slice, &options.y)?);
        if x.is_some() && x == y {
            return Err(Failure::Usage("x and y are the same column: choose two".into()));
        }
        Ok(Self { slice, x, y, color, size })
    }
}

pub(crate) fn draw(run: &Run, options: &PlotOptions) -> Result<Canvas, Failure> {
    let tables = Tables::new(run.spec(), Design::new(run.spec()).draws());
    let columns = Columns { spec: run.spec(), tables: &tables };
    let Request { slice, x, y, color, size } = Request::new(columns, options)?;
    if run.part_count() == 0 {
        let problem = format!("{} has no samples yet: run the sweep first", run.dir().display());
        return Err(Failure::Usage(problem));
    }
    let title = options.title.as_deref();
    let view = View { run, slice, color, bifurcations: options.bifurcations, title, size };

    let slice = &view.slice;
    let axes = slice.axes.iter().map(|axis| run.column_name(axis.input));
    let inputs = run.spec().inputs.iter().enumerate().filter(|_| slice.draws > 1);
    let drawn = inputs.filter(|(_, input)| input.has_column && Grid::is_drawn(&input.value));
    let varied = axes.chain(drawn.map(|(input, _)| run.column_name(input)));
    let mut unused = varied.filter(|&column| Some(column) != x && Some(column) != y);
    let Some(x) = x.or_else(|| unused.next()).or(y).filter(|_| slice.len() > 1) else {
        return time_series(&view);
    };
    // Draws at each point of a lone axis are better shown along it than against one of their values.
    let lone_axis = slice.axes.len() == 1 && slice.axis(x).is_some();
    let y = y.filter(|&y| y != x).or_else(|| unused.next().filter(|_| !lone_axis));

    let x = Dimension::new(&view, x)?;
    if lone_axis && slice.draws == 1 {
        return diagram::draw(&view, &x, options.y.as_deref().zip(y));
    }
    let Some(y) = y else {
        return if slice.columns.is_numeric(color) {
            diagram::draw(&view, &x, Some((color, color)))
        } else {
            fractions::draw_stacked(&view, &x)
        };
    };
    let map = Map { view: &view, y: Dimension::new(&view, y)?, x };
    match (slice.columns.is_numeric(color), map.is_exact()) {
        (true, _) => heat::draw(&map),
        (false, true) => regions::draw(&map),
        (false, false) => fractions::draw_maps(&map),
    }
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
