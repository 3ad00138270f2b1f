//! Turns a viewport into a spec, and that into rows, pictures and inspections.
//!
//! What the page shows is computed from the very text that it offers to save, so `run` reproduces it.

use std::collections::HashMap;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde_json::{Value, json};

use super::computed::ComputedMap;
use super::controls::{Control, controls, first_axes};
use super::viewport::{Appearance, NARROWEST, Screen, Viewport};
use crate::bifurcations::{Grid, Scope};
use crate::failure::Failure;
use crate::inspect::{self, Inspection};
use crate::kernel::Backend;
use crate::plot::{self, FATE, ImageFormat, PlotOptions};
use crate::spec::{InputValue, MAX_NAMES, Spec, SpecEditor};
use crate::sweep::Sweep;
use crate::text::grouped;

/// A community can have thousands of equilibria, of which the page lists this many, the stable first.
const MOST_EQUILIBRIA: usize = 64;

pub(crate) struct Explorer {
    /// The user's own spec.
    base: Sweep,
    backend: Backend,
    controls: Vec<Control>,
    places: HashMap<String, usize>,
    first_axes: [usize; 2],
    /// Spares hovering, saving and a change of colour from computing the map again.
    latest: Mutex<Option<Arc<ComputedMap>>>,
}

impl Explorer {
    pub(crate) fn new(base: Sweep, backend: Backend) -> Result<Self, Failure> {
        let first_axes = first_axes(&base.spec).ok_or_else(|| {
            let problem = "a map needs two parameters or starts, and this spec has one. Give a \
                           name to a number in its equation, and a value under [parameters]";
            Failure::Usage(problem.into())
        })?;
        let drawn = base.spec.inputs.iter().filter(|input| Grid::is_drawn(&input.value)).count();
        if drawn >= MAX_NAMES {
            return Err(Failure::Usage(format!(
                "the live map holds fewer than {} drawn values, and this spec has {}. Explore a \
                 smaller community, with `--set` on its index, or use `run`",
                grouped(MAX_NAMES as u64),
                grouped(drawn as u64)
            )));
        }
        let controls = controls(&base.spec, &base.design)?;
        let places = base.spec.inputs.iter().map(|input| input.name.clone()).zip(0..).collect();
        Ok(Self { base, backend, controls, places, first_axes, latest: Mutex::default() })
    }

    /// What the page needs to set up its controls.
    pub(super) fn model(&self) -> Value {
        let spec = &self.base.spec;
        let held_draw = spec.plot.slice.iter().rfind(|held| held.0 == "draw");
        json!({
            "title": spec.title,
            "controls": self.controls,
            "axes": self.first_axes,
            "color": plot::color_column(spec, &self.base.tables, &spec.plot.color),
            "draws": self.base.design.draws(),
            "draw": held_draw.filter(|_| self.base.design.draws().is_some()).map_or(0, |it| it.1 as u64),
            "narrowest": NARROWEST,
        })
    }

    fn input(&self, name: &str) -> Result<usize, Failure> {
        let unknown = || Failure::Usage(format!("the spec has no parameter or start `{name}`"));
        self.places.get(name).copied().ok_or_else(unknown)
    }

    /// The user's spec with just the viewport's two axes, each of `points`.
    fn edited(&self, viewport: &Viewport, points: u32) -> Result<SpecEditor<'_>, Failure> {
        let Viewport { x, y, values, draw } = viewport;
        let (Sweep { spec, design, .. }, axes) = (&self.base, [x, y]);
        if x.name == y.name {
            return Err(Failure::Usage("the two axes are the same: choose two".into()));
        } else if *draw >= design.draws().unwrap_or(1) {
            return Err(Failure::Usage(format!("the spec has no draw {draw}")));
        }
        values.keys().try_for_each(|name| self.input(name).map(drop))?;
        let mut editor = SpecEditor::new(spec)?;
        // Each drawn value is written out. Left random, they would all change with the choice of axes.
        let drawn = design.inputs(*draw..draw + 1)?.row(0);
        for (place, input) in spec.inputs.iter().enumerate() {
            let held = Grid::is_drawn(&input.value).then(|| drawn[place]);
            let value = values.get(&input.name).copied().or(self.controls[place].resting).or(held);
            if let Some(value) = value {
                editor.set_constant(place, value)?;
            }
        }
        for axis in axes {
            editor.set_range(self.input(&axis.name)?, axis.grid_ends(points)?, points, axis.log)?;
        }
        editor.remove(&["sampling"])?;
        editor.remove(&["plot", "where"])?;
        editor.set_text(&["plot", "x"], &x.name)?;
        editor.set_text(&["plot", "y"], &y.name)?;
        Ok(editor)
    }

    pub(super) fn sweep(&self, viewport: &Viewport, points: u32) -> Result<Sweep, Failure> {
        let spec = self.edited(viewport, points)?.read("this view")?;
        Sweep::on(spec, self.backend).map_err(Failure::Usage)
    }

    fn latest(&self) -> MutexGuard<'_, Option<Arc<ComputedMap>>> {
        self.latest.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn remember(&self, map: &Arc<ComputedMap>) {
        *self.latest() = Some(map.clone());
    }

    pub(super) fn remembered(&self, viewport: &Viewport) -> Option<Arc<ComputedMap>> {
        self.latest().clone().filter(|map| map.viewport == *viewport)
    }

    /// How to draw `sweep`. A column or a name of the user's spec may be gone from it, as a
    /// derived value's column is once nothing moves it.
    pub(super) fn options(&self, sweep: &Sweep, appearance: &Appearance) -> PlotOptions {
        let spec = &sweep.spec;
        let plain = PlotOptions { color: None, labels: Vec::new(), ..PlotOptions::of(spec) };
        let fits = |options: PlotOptions| plot::accepts(spec, &sweep.tables, &options);
        let color = Some(appearance.color.clone())
            .filter(|color| fits(PlotOptions { color: Some(color.clone()), ..plain.clone() }));
        let is_known = |label: &&(String, String)| {
            fits(PlotOptions { labels: vec![(*label).clone()], ..plain.clone() })
        };
        let column = |color: &Option<String>| plot::color_column(spec, &sweep.tables, color);
        PlotOptions {
            // The spec's scale is for the spec's colour, and another column may have no logarithm.
            log_colors: plain.log_colors.filter(|_| column(&color) == column(&spec.plot.color)),
            color: column(&color).map(String::from),
            labels: spec.plot.labels.iter().filter(is_known).cloned().collect(),
            bifurcations: appearance.curves.then_some(Scope::Stable),
            ..plain
        }
    }

    /// The text of a spec that gives this map's rows and picture.
    pub(super) fn spec_text(
        &self,
        (viewport, points): (&Viewport, u32),
        appearance: &Appearance,
    ) -> Result<String, Failure> {
        let (sweep, mut editor) = (self.sweep(viewport, points)?, self.edited(viewport, points)?);
        let options = self.options(&sweep, appearance);
        editor.set_text(&["plot", "color"], options.color.as_deref().unwrap_or(FATE))?;
        for label in sweep.spec.plot.labels.iter().filter(|it| !options.labels.contains(it)) {
            editor.remove(&["plot", "labels", &label.0])?;
        }
        if options.log_colors.is_none() {
            editor.remove(&["plot", "color_scale"])?;
        }
        Ok(editor.text())
    }

    /// The map as `plot` would draw it from a run of [`Self::spec_text`].
    pub(super) fn figure(
        &self,
        grid @ (viewport, points): (&Viewport, u32),
        (appearance, format): (&Appearance, ImageFormat),
        stop: &Arc<AtomicBool>,
    ) -> Result<plot::Rendered, Failure> {
        let map = match self.remembered(viewport).filter(|map| map.points == points) {
            Some(map) => map,
            None => ComputedMap::new(grid, self.sweep(viewport, points)?, stop, &|_| ())?.into(),
        };
        let options = PlotOptions { stop: stop.clone(), ..self.options(&map.sweep, appearance) };
        plot::render(&*map, &options, format)
    }

    /// The row of the sample in `cell`, which counts from the lower left.
    pub(super) fn row(
        &self,
        (viewport, points): (&Viewport, u32),
        cell: [u32; 2],
        stop: &AtomicBool,
    ) -> Result<Value, Failure> {
        let answer = |at, row| Ok(json!({ "at": at, "row": inspect::first_row(&row) }));
        if let Some(map) = self.remembered(viewport).filter(|map| map.points == points) {
            let (sample, at) = sample_in(&map.sweep.spec, viewport, points, cell)?;
            return answer(at, map.row(sample));
        }
        let sweep = self.sweep(viewport, points)?;
        let (sample, at) = sample_in(&sweep.spec, viewport, points, cell)?;
        answer(at, sweep.batch(sample..sample + 1, stop)?.ok_or(Failure::Cancelled)?)
    }

    /// What `inspect --json` and `inspect --plot` give for the sample in `cell`.
    pub(super) fn inspection(
        &self,
        (viewport, points): (&Viewport, u32),
        cell: [u32; 2],
        screen: Screen,
    ) -> Result<Value, Failure> {
        let sweep = self.sweep(viewport, points)?;
        let (sample, at) = sample_in(&sweep.spec, viewport, points, cell)?;
        let mut inspection = Inspection::new(&sweep, sample, &[])?;
        let options = self.options(&sweep, &Appearance { color: FATE.into(), curves: false });
        let picture = inspection.picture(&screen.fitted(options), ImageFormat::Svg)?;

        let equilibria = &mut inspection.equilibria;
        equilibria.retain(|it| it.equilibrium.feasible);
        equilibria.sort_by_key(|it| (!it.reached, !it.attracts()));
        let feasible = equilibria.len();
        equilibria.truncate(MOST_EQUILIBRIA);
        let mut report = inspect::to_json(&inspection);
        report["at"] = json!(at);
        report["feasible"] = feasible.into();
        report["svg"] = String::from_utf8_lossy(&picture.bytes).into();
        Ok(report)
    }

    /// The value of each control in `spec`, or nothing if it varies across the map.
    pub(super) fn values_in(&self, spec: &Spec, viewport: &Viewport) -> Vec<Option<f64>> {
        let set = |control: &Control| viewport.values.get(&control.window.name).copied();
        // An axis that the elements of an indexed key share is no input once it is held.
        let mut values: Vec<_> = self.controls.iter().map(|it| set(it).or(it.resting)).collect();
        for input in &spec.inputs {
            if let Some(&place) = self.places.get(&input.name) {
                values[place] =
                    if let InputValue::Constant(value) = input.value { Some(value) } else { None };
            }
        }
        values
    }
}

/// The sample in `cell`, and its values on the two axes.
fn sample_in(
    spec: &Spec,
    viewport: &Viewport,
    points: u32,
    cell: [u32; 2],
) -> Result<(u64, [f64; 2]), Failure> {
    if cell.iter().any(|&index| index >= points) {
        return Err(Failure::Usage(format!(
            "the cell is outside the grid of {points} by {points}"
        )));
    }
    let (mut sample, mut at) = (0, [0.0; 2]);
    for axis in Grid::new(spec).axes {
        let side = usize::from(spec.inputs[axis.input].name != viewport.x.name);
        sample += u64::from(cell[side]) * axis.stride;
        at[side] = axis.points.value(cell[side].into());
    }
    Ok((sample, at))
}
