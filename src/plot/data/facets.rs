//! A short list of values is no continuous axis. Each value gets a panel, or a colour, of its own.

use super::view::View;
use crate::bifurcations::GridAxis;
use crate::plot::drawing::scale::number;
use crate::plot::drawing::text::Text;
use crate::spec::SHORT_LIST;

/// The most panels that stay legible on one page.
pub(crate) const MOST_FACETS: u64 = SHORT_LIST;

pub(crate) fn is_short_list(axis: &GridAxis) -> bool {
    axis.points.is_short_list()
}

/// The number of combinations of their values.
pub(crate) fn combinations(axes: &[&GridAxis]) -> u64 {
    axes.iter().map(|axis| axis.points.len()).product()
}

/// The samples at one value of each of some axes.
pub(crate) struct Facet<'a> {
    pub(crate) view: View<'a>,
    /// Such as "h = 0.5".
    pub(crate) title: Text,
}

/// A facet for each combination of the values of `axes`. With none, that is all of `view`.
pub(crate) fn split<'a>(view: &View<'a>, axes: &[&GridAxis]) -> Vec<Facet<'a>> {
    let facet = |combination: u64| {
        let (mut slice, mut title) = (view.slice.duplicate(), Text::default());
        for (place, axis) in axes.iter().enumerate() {
            let index = combination / combinations(&axes[place + 1..]) % axis.points.len();
            slice.pin(axis, index);
            let name =
                view.style.reworded(&slice.columns.title(slice.columns.of_input(axis.input)));
            title = title.words(if place == 0 { "" } else { ", " }).then(name);
            title = title.words(" = ").then(number(axis.points.value(index), 6));
        }
        Facet { view: View { slice, ..*view }, title }
    };
    (0..combinations(axes)).map(facet).collect()
}
