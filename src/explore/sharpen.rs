//! Draws a viewport on ever finer grids, and then with its bifurcation curves.
//!
//! Each grid is a sweep of its own. It has at least four times the samples of the one before, so
//! all the coarse ones together add at most a third to the work.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::computed::ComputedMap;
use super::explorer::Explorer;
use super::viewport::{Appearance, MOST_POINTS, Screen, Viewport};
use crate::failure::Failure;
use crate::plot::{self, FATE, ImageFormat, PlotOptions};

/// The side of the first grid, which also measures the model's speed.
const FEWEST_POINTS: u32 = 8;
/// The computing that may come before the first picture. With the drawing, that still feels instant.
const FIRST_PICTURE: Duration = Duration::from_millis(60);
/// A grid that takes this long gets curves, as the finest may then be minutes away.
const SLOW_GRID: Duration = Duration::from_secs(2);
/// A model with many columns gets a coarser finest grid, so that its rows fit in this many bytes.
const MOST_BYTES: usize = 128 << 20;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct MapRequest {
    viewport: Viewport,
    appearance: Appearance,
    screen: Screen,
}

/// One line of the answer to a [`MapRequest`].
#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(super) enum Update {
    /// The share that is done of a grid with this many points a side.
    Progress {
        points: u32,
        done: f64,
    },
    Picture(MapPicture),
    Error {
        message: String,
    },
}

#[derive(Serialize)]
pub(super) struct MapPicture {
    svg: String,
    /// The map's left, top, width and height within the picture.
    panel: [usize; 4],
    points: u32,
    /// What is still to come: `points`, `curves` or nothing.
    pending: Option<&'static str>,
    color: Option<String>,
    /// What else could give the colours.
    columns: Vec<String>,
    /// Of each control.
    values: Vec<Option<f64>>,
    notices: Vec<String>,
}

/// Sends the pictures of `request` until they can get no better, or `stop` is set.
pub(super) fn sharpen(
    explorer: &Explorer,
    request: &MapRequest,
    stop: &Arc<AtomicBool>,
    send: &(dyn Fn(Update) + Sync),
) -> Result<(), Failure> {
    let MapRequest { viewport, appearance, screen } = request;
    let began = Instant::now();
    // The map, and the time that its samples took.
    let compute = |points: u32| -> Result<_, Failure> {
        let (sweep, start) = (explorer.sweep(viewport, points)?, Instant::now());
        let progress = |done| send(Update::Progress { points, done });
        let map = ComputedMap::new((viewport, points), sweep, stop, &progress)?;
        Ok((Arc::new(map), start.elapsed()))
    };
    let show = |map: &Arc<ComputedMap>, curves: bool, pending| {
        if stop.load(Ordering::Relaxed) {
            return Err(Failure::Cancelled);
        }
        explorer.remember(map);
        let options = explorer.options(&map.sweep, &Appearance { curves, ..appearance.clone() });
        let options = PlotOptions { stop: stop.clone(), ..screen.fitted(options) };
        send(Update::Picture(picture(explorer, map, options, pending)?));
        Ok(())
    };

    let (mut map, mut took) = match explorer.remembered(viewport) {
        Some(map) => (map, FIRST_PICTURE),
        None => compute(FEWEST_POINTS)?,
    };
    let finest = finest_points(*screen, map.sweep.schema().fields().len());
    while map.points < finest {
        // A picture that a finer one would replace at once only flickers, so it is left out.
        let affordable = FIRST_PICTURE.saturating_sub(began.elapsed()).div_duration_f64(took);
        let factor = 1 << (affordable.sqrt() as u32).clamp(1, MOST_POINTS).ilog2();
        if factor == 1 {
            show(&map, appearance.curves && took >= SLOW_GRID, Some("points"))?;
        }
        (map, took) = compute(finest.min(map.points * factor.max(2)))?;
    }
    show(&map, false, appearance.curves.then_some("curves"))?;
    if appearance.curves { show(&map, true, None) } else { Ok(()) }
}

/// A power of two, with no more points than the picture has pixels.
fn finest_points(screen: Screen, columns: usize) -> u32 {
    let affordable = (MOST_BYTES / (columns * size_of::<f64>())).isqrt() as u32;
    let pixels = screen.width.min(screen.height);
    1 << affordable.min(pixels).clamp(FEWEST_POINTS, MOST_POINTS).ilog2()
}

fn picture(
    explorer: &Explorer,
    map: &ComputedMap,
    options: PlotOptions,
    pending: Option<&'static str>,
) -> Result<MapPicture, Failure> {
    let plot::Rendered { bytes, notices, maps } = plot::render(map, &options, ImageFormat::Svg)?;
    let (spec, schema) = (&map.sweep.spec, map.sweep.schema());
    let columns = schema.fields().iter().map(|it| it.name().as_str()).filter(|&it| it != "sample");
    let fate = spec.solver.trajectories.then_some(FATE);
    Ok(MapPicture {
        svg: String::from_utf8_lossy(&bytes).into(),
        panel: *maps.first().ok_or_else(|| Failure::Runtime("this view gives no map".into()))?,
        points: map.points,
        pending,
        color: options.color,
        columns: fate.into_iter().chain(columns).map(String::from).collect(),
        values: explorer.values_in(spec, &map.viewport),
        notices,
    })
}
