//! Numbers for species, where lists of their names would be too long to read.

use std::collections::BTreeSet;

use crate::plot::drawing::legend::{LegendEntry, Mark};
use crate::plot::drawing::text::Text;
use crate::spec::Spec;

/// Each species' number is its place in the spec, so it is the same in every picture.
pub(crate) struct SpeciesKey {
    names: Vec<String>,
    /// The species that occur in some label.
    used: BTreeSet<usize>,
}

impl SpeciesKey {
    /// A key for `labels`, if one of them lists species and is wider than `ems`.
    pub(crate) fn if_longer<'a>(
        spec: &Spec,
        labels: impl Iterator<Item = &'a str>,
        ems: f64,
    ) -> Option<Self> {
        let names = spec.variables.iter().map(|variable| variable.name.clone()).collect();
        let (mut species_key, mut is_needed) = (Self { names, used: BTreeSet::new() }, false);
        for label in labels {
            let states: Vec<_> =
                label.split(" | ").filter_map(|s| species_key.members(s)).collect();
            is_needed |= !states.is_empty() && Text::label(label).width(1.0) > ems;
            species_key.used.extend(states.into_iter().flatten());
        }
        is_needed.then_some(species_key)
    }

    fn members(&self, state: &str) -> Option<Vec<usize>> {
        state.split('+').map(|name| self.names.iter().position(|known| known == name)).collect()
    }

    /// Such as "1, 3–6  or  2". What is not a list of species stays as it is.
    pub(crate) fn text(&self, label: &str) -> Text {
        let run = |run: &[usize]| match run {
            [first, _, .., last] => format!("{}–{}", first + 1, last + 1),
            _ => run.iter().map(|i| (i + 1).to_string()).collect::<Vec<_>>().join(", "),
        };
        let state = |state: &str| match self.members(state) {
            Some(all) => all.chunk_by(|a, b| a + 1 == *b).map(run).collect::<Vec<_>>().join(", "),
            None => state.into(),
        };
        let states: Vec<String> = label.split(" | ").map(state).collect();
        Text::plain(&states.join("  or  "))
    }

    pub(crate) fn entries(&self) -> Vec<LegendEntry> {
        let entry = |&i: &usize| LegendEntry {
            label: Text::name(&self.names[i]),
            ..LegendEntry::new(Mark::Number(i + 1), "")
        };
        let heading = LegendEntry::heading(Text::plain("species"));
        [heading].into_iter().chain(self.used.iter().map(entry)).collect()
    }
}
