//! Matches the headings of a table to the spec's inputs.
//!
//! A heading names an input as it stands, as an element (`theta[1]` for `theta_1`), or before a
//! unit (`r (1/d)`). Where several headings name one input, the plainest wins.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::Path;

use crate::expr::parse::{Mistake, fold_name, nearest};

/// A notice names this many columns. A posterior sample can have thousands.
const NAMED_COLUMNS: usize = 8;

/// A column of the file that names an input.
pub(super) struct Chosen {
    pub(super) place: usize,
    pub(super) input: String,
}

/// How a heading names an input, from the plainest way down.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Spelling {
    Exact,
    Element,
    WithUnit,
}

/// One entry of an array, as samplers name it.
struct ArrayElement<'a> {
    array: &'a str,
    indices: Vec<&'a str>,
}

impl<'a> ArrayElement<'a> {
    /// `A[1,2]` from RStan, brms, JAGS and ArviZ; `A.1.2` from CmdStan, and with a last point from
    /// R's `read.csv`; `A__1_2` from PyMC3.
    fn of(heading: &'a str) -> Option<Self> {
        let is_count = |index: &&str| index.parse::<u32>().is_ok();
        let (array, indices): (_, Vec<&str>) = if let Some((array, rest)) = heading.split_once('[')
        {
            (array, rest.strip_suffix(']')?.split([',', '[']).collect())
        } else if let Some((array, rest)) = heading.split_once('.') {
            (array, rest.trim_end_matches('.').split('.').collect())
        } else {
            let (array, rest) = heading.rsplit_once("__")?;
            (
                array,
                Some(rest.split('_').collect::<Vec<_>>()).filter(|all| all.iter().all(is_count))?,
            )
        };
        let indices = indices.iter().map(|index| index.trim_end_matches(']').trim()).collect();
        Some(Self { array: array.trim_end(), indices })
    }

    /// The spec's name for it, with 1 added to the indices at the places in `shifted`.
    fn name(&self, shifted: &HashSet<usize>) -> String {
        let index = |(place, index): (usize, &&str)| match index.parse::<u32>() {
            Ok(count) if shifted.contains(&place) => (u64::from(count) + 1).to_string(),
            _ => {
                let words = index.split(|c: char| !c.is_alphanumeric()).filter(|it| !it.is_empty());
                words.collect::<Vec<_>>().join("_")
            }
        };
        let indices: Vec<String> = self.indices.iter().enumerate().map(index).collect();
        format!("{}_{}", self.array, indices.join("_"))
    }

    fn zeros(&self) -> impl Iterator<Item = usize> {
        (0..self.indices.len()).filter(|&place| self.indices[place] == "0")
    }
}

/// ArviZ's `to_dataframe` writes `('posterior', 'theta[0]', 0)` when it has several groups.
fn without_group(heading: &str) -> &str {
    let inner = heading.trim().strip_prefix("('posterior', '");
    inner.and_then(|inner| inner.split('\'').next()).unwrap_or(heading).trim()
}

/// `r` for `r (1/d)`, `r [1/d]`, `r, 1/d`, and the `r..1.d.` that R's `read.csv` makes of them.
fn without_unit(heading: &str) -> Option<&str> {
    let bracketed =
        heading.split_once(['(', '[', '（']).filter(|_| heading.ends_with([')', ']', '）']));
    let (name, unit) = bracketed.or(heading.split_once(", ")).or(heading.split_once(".."))?;
    // `(1)` is an index, but `(-)` says that there is no unit.
    let is_index = unit.chars().all(|c| c.is_ascii_digit() || ",. )]".contains(c));
    (!is_index).then(|| name.trim_end())
}

pub(super) struct InputMatcher<'a> {
    inputs: &'a [&'a str],
    by_name: HashMap<String, &'a str>,
}

impl<'a> InputMatcher<'a> {
    pub(super) fn new(inputs: &'a [&'a str]) -> Self {
        Self { inputs, by_name: inputs.iter().map(|&input| (fold_name(input), input)).collect() }
    }

    fn named(&self, name: &str) -> Option<&'a str> {
        self.by_name.get(&fold_name(name)).copied()
    }

    /// `shifts` has the indices that count from 0, for each array that has any.
    fn input_of(
        &self,
        heading: &str,
        shifts: &HashMap<&str, HashSet<usize>>,
    ) -> Option<(Spelling, &'a str)> {
        let heading = without_group(heading);
        let element = || {
            let element = ArrayElement::of(heading)?;
            self.named(&element.name(shifts.get(element.array).unwrap_or(&HashSet::new())))
        };
        (self.named(heading).map(|input| (Spelling::Exact, input)))
            .or_else(|| Some((Spelling::Element, element()?)))
            .or_else(|| Some((Spelling::WithUnit, self.named(without_unit(heading)?)?)))
    }

    /// How many of `headings` could name an input.
    pub(super) fn count(&self, headings: &[String]) -> usize {
        let shifts = HashMap::new();
        headings.iter().filter(|heading| self.input_of(heading, &shifts).is_some()).count()
    }

    /// Python's arrays count from 0, and a spec's may count from 0 or 1. An input that fits only
    /// one of these settles it. Without one, every element could silently get its neighbour's value.
    fn shifts<'h>(
        &self,
        header: &'h [String],
        path: &Path,
    ) -> Result<HashMap<&'h str, HashSet<usize>>, Mistake> {
        let mut arrays = BTreeMap::<_, Vec<_>>::new();
        let elements = header.iter().filter_map(|heading| ArrayElement::of(without_group(heading)));
        elements.for_each(|element| arrays.entry(element.array).or_default().push(element));
        let mut shifts = HashMap::new();
        for (array, elements) in arrays {
            let zeros: HashSet<usize> = elements.iter().flat_map(ArrayElement::zeros).collect();
            let matched = |shifted: &HashSet<usize>| -> HashSet<&str> {
                elements.iter().filter_map(|element| self.named(&element.name(shifted))).collect()
            };
            let (literal, shifted) = (matched(&HashSet::new()), matched(&zeros));
            if zeros.is_empty() || !literal.is_subset(&shifted) {
                continue;
            }
            match shifted.iter().min() {
                Some(input) if literal == shifted => {
                    return Err(Mistake::new(format!(
                        "{} counts `{array}` from 0, so `{input}` is ambiguous: the spec may count \
                         from 0 or from 1",
                        path.display()
                    ))
                    .help(format!("give the column that is meant the name `{input}`")));
                }
                _ => drop(shifts.insert(array, zeros)),
            }
        }
        Ok(shifts)
    }

    /// The columns to read: at least one, in the order of the inputs, so that the file's has no
    /// effect.
    pub(super) fn choose(
        &self,
        header: &[String],
        path: &Path,
        notices: &mut Vec<String>,
    ) -> Result<Vec<Chosen>, Mistake> {
        let file = path.display();
        let exact: HashSet<&str> = header.iter().filter_map(|it| self.named(it.trim())).collect();
        let open: Vec<&str> =
            self.inputs.iter().copied().filter(|it| !exact.contains(it)).collect();
        let shifts = InputMatcher::new(&open).shifts(header, path)?;
        let mut claims = HashMap::<&str, Vec<(Spelling, usize)>>::new();
        for (place, heading) in header.iter().enumerate() {
            if let Some((spelling, input)) = self.input_of(heading, &shifts) {
                claims.entry(input).or_default().push((spelling, place));
            }
        }

        let (mut chosen, mut guessed) = (Vec::new(), Vec::new());
        for &input in self.inputs {
            let Some(mut claims) = claims.remove(input) else { continue };
            claims.sort_unstable();
            let (spelling, place) = claims[0];
            if let Some(&(_, other)) = claims.get(1).filter(|other| other.0 == spelling) {
                return Err(two_columns(path, input, [&header[place], &header[other]]));
            }
            let element = ArrayElement::of(without_group(&header[place]));
            let is_shifted = element.is_some_and(|element| shifts.contains_key(element.array));
            if spelling == Spelling::WithUnit || spelling == Spelling::Element && is_shifted {
                guessed.push(format!("`{}` as `{input}`", header[place].escape_debug()));
            }
            chosen.push(Chosen { place, input: input.into() });
        }

        let ignored = self.ignored(header, &chosen);
        if chosen.is_empty() {
            let found =
                if ignored.is_empty() { String::new() } else { format!(": found {ignored}") };
            return Err(Mistake::new(format!("no column of {file} names an input{found}")).help(
                "the table needs a header of parameters' names, or `X_initial` for a start",
            ));
        }
        if !guessed.is_empty() {
            let guessed = first_few(guessed.len(), guessed.into_iter());
            notices.push(format!(
                "these columns of {file} are read, with no value changed: {guessed}"
            ));
        }
        if !ignored.is_empty() {
            notices
                .push(format!("these columns of {file} name no input and are ignored: {ignored}"));
        }
        Ok(chosen)
    }

    /// The headings that were not chosen, with their near misses.
    fn ignored(&self, header: &[String], chosen: &[Chosen]) -> String {
        let places: HashSet<usize> = chosen.iter().map(|column| column.place).collect();
        let taken: HashSet<&str> = chosen.iter().map(|column| column.input.as_str()).collect();
        let spare = || self.inputs.iter().copied().filter(|input| !taken.contains(input));
        let explain = |place: usize| {
            let heading = &header[place];
            let name = without_unit(heading).unwrap_or(heading);
            let start = format!("{name}_initial");
            match spare().find(|input| *input == start).or_else(|| nearest(name, spare())) {
                Some(near) => format!("`{}` (did you mean `{near}`?)", heading.escape_debug()),
                None => format!("`{}`", heading.escape_debug()),
            }
        };
        let ignored =
            (0..header.len()).filter(|at| !places.contains(at) && !header[*at].is_empty());
        first_few(ignored.clone().count(), ignored.map(explain))
    }
}

fn first_few(count: usize, items: impl Iterator<Item = String>) -> String {
    let more = (count > NAMED_COLUMNS).then(|| format!("and {} more", count - NAMED_COLUMNS));
    items.take(NAMED_COLUMNS).chain(more).collect::<Vec<_>>().join(", ")
}

fn two_columns(path: &Path, input: &str, [first, second]: [&String; 2]) -> Mistake {
    let file = path.display();
    if first == second {
        return Mistake::new(format!("{file} has two columns called `{first}`"));
    }
    Mistake::new(format!("`{first}` and `{second}` in {file} could both be `{input}`"))
        .help(format!("give the column that is meant the name `{input}`"))
}
