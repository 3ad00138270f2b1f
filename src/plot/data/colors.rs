//! The colour of each label. It depends on the label and not on how common that is, so that it
//! means the same in every picture of a model.

use super::style::species_in;
use crate::plot::drawing::palette::{self, Color};
use crate::rows::Outcome;
use crate::spec::Spec;

/// The sets of this many species each have a colour of their own. More would outnumber the palette.
const MOST_SPECIES_FIXED: usize = 4;
/// The place in [`unreserved`] for each set of three species, by its bit mask less one. The best
/// colours go to the usual outcomes of a prey with two predators.
const THREE_SPECIES: [usize; 6] = [3, 0, 4, 5, 1, 2];

/// The palette, less the colours that stand for outcomes, for all species and for none.
fn unreserved() -> impl Iterator<Item = Color> {
    palette::LABELS.into_iter().filter(|&color| {
        Outcome::ALL.iter().all(|&outcome| palette::of_outcome(outcome) != Some(color))
            && color != palette::EXTINCT
    })
}

/// The colour that a label always has in this model, if it has one.
pub(super) fn fixed(spec: &Spec, label: &str) -> Option<Color> {
    let count = spec.variables.len();
    match species_in(spec, label) {
        Some(none) if none.is_empty() => Some(palette::EXTINCT),
        Some(all) if all.len() == count => palette::of_outcome(Outcome::Equilibrium),
        Some(some) if count <= MOST_SPECIES_FIXED => {
            let place = some.iter().map(|species| 1 << species).sum::<usize>() - 1;
            unreserved().nth(if count == 3 { THREE_SPECIES[place] } else { place })
        }
        Some(_) => None,
        None => palette::of_verdict(label),
    }
}

/// A colour for a label with no fixed one. Its spelling picks it, unless that is too like one that
/// the picture has `taken`.
pub(super) fn spare(spec: &Spec, label: &str, taken: &[Color]) -> Color {
    let count = spec.variables.len();
    let sets = if count <= MOST_SPECIES_FIXED { (1 << count) - 2 } else { 0 };
    let mut choices: Vec<Color> = unreserved().skip(sets).collect();
    let first = crc32fast::hash(label.as_bytes()) as usize % choices.len();
    choices.rotate_left(first);
    let is_clear = |color: &&Color| taken.iter().all(|&other| color.is_clearly_not(other));
    let unused = || choices.iter().chain(&palette::LABELS).find(|color| !taken.contains(color));
    choices.iter().find(is_clear).or_else(unused).copied().unwrap_or(palette::OTHER)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_fate_of_three_species_has_a_colour_that_needs_no_other_cue() {
        let text = "equations = \"a' = a; b' = b; c' = c\"\ninitial.'*' = 1";
        let spec = Spec::parse(text, &[]).unwrap();
        let sets =
            "extinct a b c a+b a+c b+c a+b+c".split(' ').map(|set| fixed(&spec, set).unwrap());
        let others = Outcome::ALL.iter().filter(|&&outcome| outcome != Outcome::Equilibrium);
        let colors: Vec<Color> =
            sets.chain(others.filter_map(|&it| palette::of_outcome(it))).collect();
        for (i, a) in colors.iter().enumerate() {
            colors[..i].iter().for_each(|&b| assert!(a.is_clearly_not(b), "{a} and {b}"));
        }
    }
}
