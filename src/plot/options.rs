//! What the user asks of a picture.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use crate::bifurcations::Scope;
use crate::spec::Spec;

/// About as long as a person waits without wondering whether the program hangs.
pub(crate) const CURVE_SECONDS: u64 = 5;

/// What to draw. Whatever is unset is chosen to fit the sweep.
#[derive(Clone, Debug)]
pub(crate) struct PlotOptions {
    pub(crate) x: Option<String>,
    pub(crate) y: Option<String>,
    pub(crate) color: Option<String>,
    /// Grid axes to hold at a value. Where a name comes twice, the last counts.
    pub(crate) slice: Vec<(String, f64)>,
    /// Width and height, in pixels.
    pub(crate) size: Option<(u32, u32)>,
    /// Fixes the size of text, as a screen needs. Otherwise text scales with the picture.
    pub(crate) pixels_per_point: Option<f64>,
    pub(crate) title: Option<String>,
    /// Which bifurcations to mark.
    pub(crate) bifurcations: Option<Scope>,
    /// The time that finding them may take.
    pub(crate) curve_budget: Duration,
    /// Once this is set, the picture is no longer wanted and its curves are given up.
    pub(crate) stop: Arc<AtomicBool>,
    /// Text for a name or a label, and colours for labels. Here too the last counts.
    pub(crate) labels: Vec<(String, String)>,
    pub(crate) colors: Vec<(String, String)>,
    /// Whether a colour bar is logarithmic.
    pub(crate) log_colors: Option<bool>,
}

impl PlotOptions {
    /// As the spec's `[plot]` table has them.
    pub(crate) fn of(spec: &Spec) -> Self {
        let plot = spec.plot.clone();
        Self {
            x: plot.x,
            y: plot.y,
            color: plot.color,
            slice: plot.slice,
            size: plot.size,
            pixels_per_point: None,
            stop: Arc::default(),
            title: spec.title.clone(),
            bifurcations: Some(Scope::Stable),
            curve_budget: Duration::from_secs(CURVE_SECONDS),
            labels: plot.labels,
            colors: plot.colors,
            log_colors: plot.log_colors,
        }
    }

    /// These options, and the spec's wherever these do not contradict them.
    pub(crate) fn with_defaults_of(self, spec: &Spec) -> Self {
        let mut defaults = Self::of(spec);
        let is_axis =
            |name: &String| [&self.x, &self.y].into_iter().flatten().any(|axis| axis == name);
        let is_free =
            |name: &String| !is_axis(name) && self.slice.iter().all(|held| held.0 != *name);
        defaults.slice.retain(|(name, _)| !is_axis(name));
        let [x, y] = [defaults.x, defaults.y].map(|axis| axis.filter(is_free));
        Self {
            x: self.x.or(x),
            y: self.y.or(y),
            color: self.color.or(defaults.color),
            slice: [defaults.slice, self.slice].concat(),
            size: self.size.or(defaults.size),
            title: self.title.or(defaults.title),
            labels: [defaults.labels, self.labels].concat(),
            colors: [defaults.colors, self.colors].concat(),
            log_colors: self.log_colors.or(defaults.log_colors),
            ..self
        }
    }
}
