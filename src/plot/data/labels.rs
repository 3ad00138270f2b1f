//! The labels in a column: how many samples have each, and the colour that stands for it.

use std::collections::HashMap;

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::datatypes::Int32Type;

use super::colors;
use super::columns::FATE;
use super::species_key::SpeciesKey;
use super::view::View;
use crate::failure::Failure;
use crate::plot::drawing::legend::{LegendEntry, Mark};
use crate::plot::drawing::palette::{self, Color};
use crate::plot::drawing::scale::percent;
use crate::plot::drawing::style::Style;
use crate::plot::drawing::text::Text;
use crate::rows::Outcome;
use crate::store::Table;

/// Labels first met after this many count as "other", which bounds memory.
const MAX_LABELS: usize = 1 << 16;
/// What a null is called.
pub(crate) const NO_VALUE_TEXT: &str = "no value";
const OTHER_TEXT: &str = "other";
/// The longest label, in ems, that fits on a line of a legend.
const LEGEND_EMS: f64 = 24.0;

/// A species may be called `failed`, so an outcome is not told from other labels by its text.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Label {
    Value(String),
    Outcome(Outcome),
    Other,
    Null,
}

impl Label {
    /// The colour of a label that says that there is no answer.
    pub(crate) fn reserved_color(&self) -> Option<Color> {
        match self {
            Self::Outcome(Outcome::Undecided) => Some(palette::UNDECIDED),
            Self::Outcome(Outcome::Failed) => Some(palette::FAILED),
            Self::Null => Some(palette::NO_VALUE),
            Self::Other => Some(palette::OTHER),
            _ => None,
        }
    }

    /// As the columns, and the user's labels and colours, spell it.
    fn spelling(&self) -> &str {
        match self {
            Self::Value(value) => value,
            Self::Outcome(outcome) => outcome.label(),
            Self::Other => OTHER_TEXT,
            Self::Null => NO_VALUE_TEXT,
        }
    }
}

pub(crate) struct Class {
    pub(crate) label: Label,
    pub(crate) count: u64,
    pub(crate) color: Color,
}

/// The classes into which a column sorts the samples of a slice.
pub(crate) struct Key<'a> {
    column: &'a str,
    /// The commonest first. `undecided`, `failed`, other and null come last.
    pub(crate) classes: Vec<Class>,
    pub(crate) total: u64,
    places: HashMap<Label, usize>,
    /// Present where labels give species by number, because their names are too long.
    species_key: Option<SpeciesKey>,
    /// The colours are too many or too alike to be the only cue.
    is_numbered: bool,
    style: &'a Style,
}

impl<'a> Key<'a> {
    /// Counts the labels of `column`. The rarest beyond `most` become one class.
    pub(crate) fn new(view: &View<'a>, column: &'a str, most: usize) -> Result<Self, Failure> {
        let mut key = Self {
            column,
            classes: Vec::new(),
            total: 0,
            places: HashMap::new(),
            species_key: None,
            is_numbered: false,
            style: view.style,
        };
        let (mut places, mut counts) = (HashMap::new(), Vec::new());
        view.scan_all_levels(&key.columns(), |batch, table| {
            let rows = key.read(batch, 0, |label| {
                let full = places.len() >= MAX_LABELS && !places.contains_key(&label);
                let label =
                    if full && matches!(label, Label::Value(_)) { Label::Other } else { label };
                let next = places.len();
                *places.entry(label).or_insert(next)
            });
            counts.resize(places.len(), 0);
            // Refined samples crowd at the boundaries, so they would distort the shares.
            if table == Table::Samples {
                rows.into_iter().for_each(|place| counts[place] += 1);
            }
        })?;

        let mut counted: Vec<(Label, u64)> =
            places.into_iter().map(|(l, p)| (l, counts[p])).collect();
        counted.sort_by_key(|(label, count)| {
            (label.reserved_color().is_some(), std::cmp::Reverse(*count), label.clone())
        });
        let answers = counted.iter().filter(|(label, _)| label.reserved_color().is_none()).count();
        for (rank, (label, count)) in counted.into_iter().enumerate() {
            let label = if (most..answers).contains(&rank) { Label::Other } else { label };
            let place = *key.places.entry(label.clone()).or_insert(key.classes.len());
            if place == key.classes.len() {
                key.classes.push(Class { label, count: 0, color: palette::PAPER });
            }
            key.classes[place].count += count;
            key.total += count;
        }
        key.choose_colors(view);
        key.shorten_beyond(view, LEGEND_EMS);
        Ok(key)
    }

    /// Numbers the species if any list of them is longer than `ems`.
    pub(crate) fn shorten_beyond(&mut self, view: &View, ems: f64) {
        let values = self.classes.iter().filter_map(|class| match &class.label {
            Label::Value(value) if !self.style.labels.contains_key(value) => Some(value.as_str()),
            _ => None,
        });
        self.species_key = SpeciesKey::if_longer(view.slice.columns.spec, values, ems);
    }

    pub(crate) fn text(&self, class: usize) -> Text {
        let label = &self.classes[class].label;
        let species = |name: &str| self.style.reworded(&Text::name(name));
        if let Some(own) = self.style.labels.get(label.spelling()) {
            return Text::users_own(own);
        }
        match (label, &self.species_key) {
            (Label::Value(value), Some(species_key)) => species_key.text(value),
            (Label::Value(value), None) => Text::label_with(value, species),
            _ => Text::plain(label.spelling()),
        }
    }

    /// What the species' numbers stand for, if they are used.
    pub(crate) fn species_entries(&self) -> Vec<LegendEntry> {
        self.species_key.as_ref().map(SpeciesKey::entries).unwrap_or_default()
    }

    fn choose_colors(&mut self, view: &View) {
        let spec = view.slice.columns.spec;
        let chosen = |label: &Label| self.style.colors.get(label.spelling()).copied();
        let fixed = |label: &Label| match label {
            Label::Value(value) => colors::fixed(spec, value),
            Label::Outcome(outcome) => label.reserved_color().or(palette::of_outcome(*outcome)),
            _ => label.reserved_color(),
        };
        let own = |label: &Label| chosen(label).or_else(|| fixed(label));
        let mut taken: Vec<Color> = self.classes.iter().filter_map(|it| own(&it.label)).collect();
        for Class { label, color, .. } in &mut self.classes {
            *color = own(label).unwrap_or_else(|| colors::spare(spec, label.spelling(), &taken));
            taken.push(*color);
        }
        // The user may well give two labels one colour, and wants no numbers for that.
        let is_ours =
            |it: &&Class| it.label.reserved_color().is_none() && chosen(&it.label).is_none();
        let ours: Vec<Color> = self.classes.iter().filter(is_ours).map(|it| it.color).collect();
        let is_doubtful = |i: usize| ours[..i].iter().any(|&other| !ours[i].is_clearly_not(other));
        self.is_numbered = ours.len() > palette::DISTINCT || (0..ours.len()).any(is_doubtful);
    }

    /// The columns that [`Self::classify`] reads.
    pub(crate) fn columns(&self) -> [&'a str; 2] {
        ["outcome", if self.column == FATE { "survivors" } else { self.column }]
    }

    /// The class of each row of a batch that has [`Self::columns`] from `first` on.
    pub(crate) fn classify(&self, batch: &RecordBatch, first: usize) -> Vec<usize> {
        self.read(batch, first, |label| {
            self.places.get(&label).or(self.places.get(&Label::Other)).copied().unwrap_or(0)
        })
    }

    /// The `place` of each row's label, which is asked once for a run of like rows.
    fn read(
        &self,
        batch: &RecordBatch,
        first: usize,
        mut place: impl FnMut(Label) -> usize,
    ) -> Vec<usize> {
        let [outcomes, values] =
            [first, first + 1].map(|c| batch.column(c).as_dictionary::<Int32Type>());
        let [outcome_names, names] = [outcomes, values].map(|c| c.values().as_string::<i32>());
        let mut label = |(outcome, value): (Option<usize>, Option<usize>)| {
            // A run without trajectories has no outcomes.
            let Some(outcome) = outcome else {
                return place(value.map_or(Label::Null, |it| Label::Value(names.value(it).into())));
            };
            let outcome = Outcome::ALL.iter().find(|o| o.label() == outcome_names.value(outcome));
            let outcome = outcome.copied().unwrap_or(Outcome::Undecided);
            let by_outcome = match self.column {
                FATE => outcome != Outcome::Equilibrium,
                "outcome" => true,
                "reason" => false,
                _ => matches!(outcome, Outcome::Undecided | Outcome::Failed),
            };
            place(match value {
                _ if by_outcome => Label::Outcome(outcome),
                Some(value) => Label::Value(names.value(value).into()),
                None => Label::Null,
            })
        };
        let (mut known, mut last) = (HashMap::new(), None);
        let row = |row: usize| {
            let value = values.is_valid(row).then(|| values.keys().value(row) as usize);
            let keys = (outcomes.is_valid(row).then(|| outcomes.keys().value(row) as usize), value);
            match last {
                Some((same, place)) if same == keys => place,
                _ => last.insert((keys, *known.entry(keys).or_insert_with(|| label(keys)))).1,
            }
        };
        (0..batch.num_rows()).map(row).collect()
    }

    /// Classes that colour alone does not tell apart get numbers as well.
    pub(crate) fn number(&self, class: usize) -> Option<usize> {
        let is_answer = self.classes[class].label.reserved_color().is_none();
        (self.is_numbered && is_answer).then_some(class + 1)
    }

    pub(crate) fn entry(&self, class: usize) -> LegendEntry {
        let Class { count, color, .. } = &self.classes[class];
        let mark = Mark::Patch(*color, self.number(class));
        LegendEntry { mark, label: self.text(class), share: self.share(*count) }
    }

    /// Empty for what only refined samples have.
    pub(crate) fn share(&self, count: u64) -> String {
        if count == 0 { String::new() } else { percent(count, self.total) }
    }

    pub(crate) fn entries(&self) -> Vec<LegendEntry> {
        let heading = LegendEntry::heading(Text::name(self.column));
        [heading]
            .into_iter()
            .chain((0..self.classes.len()).map(|class| self.entry(class)))
            .chain(self.species_entries())
            .collect()
    }

    /// Of two classes that fall on one pixel, the rarer, so that thin regions survive.
    pub(crate) fn rarer(&self, known: Option<u8>, class: usize) -> Option<u8> {
        let rarity = |class: usize| (self.classes[class].count, class);
        known.filter(|&known| rarity(known.into()) < rarity(class)).or(Some(class as u8))
    }

    /// Paper where there is no sample.
    pub(crate) fn color(&self, class: Option<u8>) -> Color {
        class.map_or(palette::PAPER, |class| self.classes[usize::from(class)].color)
    }
}
