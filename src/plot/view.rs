//! Chooses the picture that fits a sweep and the options.

use arrow::array::RecordBatch;

use super::bins::{Cells, Dimension};
use super::canvas::{Canvas, Rect};
use super::columns::{Columns, FATE};
use super::figure::{self, Panel};
use super::slice::Slice;
use super::text::Text;
use super::{PlotOptions, Size, diagram, fractions, heat, regions, trajectory};
use crate::bifurcations::{Grid, Scope};
use crate::engine::Engine;
use crate::failure::Failure;
use crate::kernel::Backend;
use crate::sampling::Design;
use crate::store::{Run, Table, Tables};

/// What one picture is of.
pub(super) struct View<'a> {
    pub(super) slice: Slice<'a>,
    /// The column that gives the colours.
    pub(super) color: &'a str,
    pub(super) bifurcations: Option<Scope>,
    run: &'a Run,
    title: Option<&'a str>,
    size: Size,
}

/// The options, checked against a sweep.
pub(super) struct Request<'a> {
    slice: Slice<'a>,
    x: Option<&'a str>,
    y: Option<&'a str>,
    color: &'a str,
    size: Size,
}

impl<'a> Request<'a> {
    pub(super) fn new(columns: Columns<'a>, options: &PlotOptions) -> Result<Self, Failure> {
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

pub(super) fn draw(run: &Run, options: &PlotOptions) -> Result<Canvas, Failure> {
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
    let drawn = inputs.filter(|(_, input)| Grid::is_drawn(&input.value));
    let varied = axes.chain(drawn.map(|(input, _)| run.column_name(input)));
    let mut unused = varied.filter(|&column| Some(column) != x && Some(column) != y);
    let Some(x) = x.or_else(|| unused.next()).or(y).filter(|_| slice.len() > 1) else {
        return view.time_series();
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

impl View<'_> {
    /// A page whose caption says which samples it shows, and then `how`.
    pub(super) fn page(&self, room: f64, how: Text) -> (Canvas, Rect) {
        let mut caption = Text::default();
        if !self.run.is_complete() {
            caption = caption.words("The run is unfinished: missing samples are left blank. ");
        }
        if !self.slice.description.is_empty() {
            caption = caption.words("Slice at ").then(self.slice.description.clone()).words(". ");
        }
        figure::page(self.size, room, self.title, &caption.then(how))
    }

    /// Streams the rows that the picture shows. Each batch starts with `columns`, in their order.
    pub(super) fn scan(
        &self,
        table: Table,
        columns: &[&str],
        visit: impl FnMut(&RecordBatch),
    ) -> Result<(), Failure> {
        self.slice.scan(self.run, table, columns, visit)
    }

    pub(super) fn engine(&self) -> Result<Engine, Failure> {
        Engine::new(self.slice.columns.spec, Backend::Auto).map_err(Failure::Usage)
    }

    /// Such as "8,000 samples, across 20 values of a and 10 draws", for what `shown` leaves out.
    pub(super) fn pooled(&self, shown: &[&str]) -> Text {
        let mut text = Text::plain(&format!("{} samples", self.slice.len()));
        let mut joint = ", pooled over ";
        for axis in &self.slice.axes {
            let column = self.slice.columns.of_input(axis.input);
            if !shown.contains(&column) {
                text = text.words(&format!("{joint}{} values of ", axis.points.len()));
                (text, joint) = (text.then(self.slice.columns.title(column)), " and ");
            }
        }
        match self.slice.draws {
            1 => text,
            _ if self.slice.axes.is_empty() => text,
            draws => text.words(&format!("{joint}{draws} draws")),
        }
    }

    fn time_series(&self) -> Result<Canvas, Failure> {
        let sample = self.slice.first_sample();
        let inputs = self.slice.grid.design.inputs(sample..sample + 1);
        let inputs = inputs.map_err(|error| Failure::Usage(error.to_string()))?;
        let trace = self.engine()?.trace(&inputs.row(0));
        Ok(trajectory::draw(self.page(1.0, Text::default()), self.slice.columns.spec, &trace, None))
    }
}

/// A picture over two columns.
pub(super) struct Map<'a> {
    pub(super) view: &'a View<'a>,
    pub(super) x: Dimension<'a>,
    pub(super) y: Dimension<'a>,
}

impl Map<'_> {
    /// Whether the slice is a grid of just these two axes, with one sample at each point.
    pub(super) fn is_exact(&self) -> bool {
        let slice = &self.view.slice;
        slice.draws == 1
            && slice.axes.len() == 2
            && self.sides().iter().all(|s| !s.points.is_empty())
    }

    fn sides(&self) -> [&Dimension<'_>; 2] {
        [&self.x, &self.y]
    }

    pub(super) fn panel(&self, canvas: &Canvas, area: Rect) -> Panel {
        figure::single_panel(canvas, area, self.x.axis.clone(), self.y.axis.clone())
    }

    /// As fine as the grid and the pixels allow, or else as leaves enough samples in each.
    pub(super) fn cells(&self, (width, height): (usize, usize)) -> Cells {
        if self.is_exact() {
            return Cells { x: self.x.bins(width, width), y: self.y.bins(height, height) };
        }
        let [x, y] = fractions::bin_counts(self.view.slice.len(), self.sides());
        Cells { x: self.x.bins(width, x), y: self.y.bins(height, y) }
    }

    /// Such as "in each bin, of 8000 samples".
    pub(super) fn binned(&self) -> Text {
        Text::plain("in each bin, of ").then(self.view.pooled(&[self.x.column, self.y.column]))
    }
}
