//! What the user asks of a picture.

use crate::bifurcations::Scope;
use crate::spec::Spec;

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
    pub(crate) title: Option<String>,
    /// Which bifurcations to mark.
    pub(crate) bifurcations: Option<Scope>,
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
            title: spec.title.clone(),
            bifurcations: Some(Scope::Stable),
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
            bifurcations: self.bifurcations,
        }
    }
}
