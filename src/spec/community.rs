//! `[community]`: the growth rates r and the interactions A of x' = x(r + Ax), from CSV files.

use std::collections::HashSet;
use std::path::Path;

use unicode_normalization::char::is_combining_mark;

use super::block::{Block, Shape, merely_count};
use super::{MAX_VARIABLES, show};
use crate::expr::parse::{Mistake, ParsedFormula, Span, fold_name};

pub(super) struct CommunityTables {
    pub(super) species: Vec<String>,
    growth: Vec<f64>,
    /// `interactions[x][y]` is the effect of `y` on `x`.
    interactions: Vec<Vec<f64>>,
}

/// A file's content, and its path for messages.
pub(super) type File<'a> = (&'a [u8], &'a Path);

impl CommunityTables {
    pub(super) fn read(
        (growth, growth_path): File,
        (matrix, matrix_path): File,
        notices: &mut Vec<String>,
    ) -> Result<Self, Mistake> {
        let (growth_file, matrix_file) = (growth_path.display(), matrix_path.display());
        let matrix = Block::read(matrix, matrix_path, Shape::Square, notices)?;
        let count = matrix.numbers.len();
        if matrix.numbers[0].len() != count {
            return Err(wrong_shape(&matrix, matrix_path)
                .help("`interactions` is square: one row and one column for each species"));
        }
        if count > MAX_VARIABLES {
            let limit = format!("a model may have at most {MAX_VARIABLES}");
            return Err(Mistake::new(format!("{matrix_file} has {count} species, but {limit}")));
        }
        let known = matrix.column_labels.as_ref().or(matrix.row_labels.as_ref());
        let known = known.filter(|labels| !merely_count(labels)).map_or(&[][..], Vec::as_slice);
        let shape = Shape::Vector { count, labels: known };
        let block = Block::read(growth, growth_path, shape, notices)?;
        let (growth, growth_labels) = match (block.numbers.len(), block.numbers[0].len()) {
            (1, 1) => (block.numbers.concat(), None),
            (1, _) => (block.numbers.concat(), block.column_labels),
            (_, 1) => (block.numbers.concat(), block.row_labels),
            _ => {
                return Err(wrong_shape(&block, growth_path).help(
                    "`growth` is one row or one column; with decimal commas, give it a header",
                ));
            }
        };
        if growth.len() != count {
            let rates = growth.len();
            return Err(Mistake::new(format!(
                "{growth_file} has {rates} growth rates, but {matrix_file} has {count} species"
            )));
        }

        let columns = Labels::new(matrix.column_labels, format!("the header of {matrix_file}"))?;
        let rows = Labels::new(matrix.row_labels, format!("the row labels of {matrix_file}"))?;
        let rates = Labels::new(growth_labels, growth_file.to_string())?;
        let given = || [&columns, &rows, &rates].into_iter().flatten();
        let numbered = Labels {
            names: (1..=count).map(|number| format!("x{number}")).collect(),
            source: String::new(),
        };
        let species = given().find(|labels| !merely_count(&labels.names));
        let species = species.or(columns.as_ref()).unwrap_or(&numbered);
        let order = |labels: &Option<Labels>| match labels {
            Some(labels) => labels.places_of(species),
            None => Ok((0..count).collect()),
        };
        let (by_column, by_row, by_rate) = (order(&columns)?, order(&rows)?, order(&rates)?);
        if by_row != by_column && rates.is_none() {
            return Err(Mistake::new(format!(
                "the rows and columns of {matrix_file} are in different orders, and {growth_file} \
                 does not say which it follows"
            ))
            .help("label the growth rates with the species' names"));
        }
        let row = |&x: &usize| by_column.iter().map(|&y| matrix.numbers[x][y]).collect();
        Ok(Self {
            species: species.names.clone(),
            growth: by_rate.iter().map(|&x| growth[x]).collect(),
            interactions: by_row.iter().map(row).collect(),
        })
    }

    /// Each `r_X`, then each `A_X_Y`, with its value.
    pub(super) fn coefficients(&self) -> Result<Vec<(String, f64)>, Mistake> {
        let species = 0..self.species.len();
        let rates = species.clone().map(|x| (self.rate_name(x), self.growth[x]));
        let effects = species.clone().flat_map(|x| {
            species.clone().map(move |y| (self.effect_name(x, y), self.interactions[x][y]))
        });
        let all: Vec<(String, f64)> = rates.chain(effects).collect();
        let mut seen: HashSet<String> = self.species.iter().map(|name| fold_name(name)).collect();
        match all.iter().find(|(name, _)| !seen.insert(fold_name(name))) {
            Some((name, _)) => {
                Err(Mistake::new(format!("the community has two things called `{name}`"))
                    .help("rename a species, so that the names `r_X` and `A_X_Y` are distinct"))
            }
            None => Ok(all),
        }
    }

    pub(super) fn equation(&self, x: usize, place: &Span) -> ParsedFormula {
        let names: Vec<String> = (0..self.species.len()).map(|y| self.effect_name(x, y)).collect();
        let effects = names.iter().zip(&self.species).map(|(name, y)| (name.as_str(), y.as_str()));
        ParsedFormula::lotka_volterra(&self.species[x], &self.rate_name(x), effects, place)
    }

    /// How the matrix was read, shown on the pair that a transposed matrix would change most.
    pub(super) fn orientation(&self) -> Vec<String> {
        let count = self.species.len();
        let a = &self.interactions;
        let asymmetry = |&(x, y): &(usize, usize)| (a[x][y] - a[y][x]).abs();
        let pairs = (0..count).flat_map(|y| (0..y).map(move |x| (x, y)));
        let clearest = pairs.rev().max_by(|p, q| asymmetry(p).total_cmp(&asymmetry(q)));
        let effect = |(x, y): (usize, usize)| {
            let (value, name) = (show(a[x][y]), self.effect_name(x, y));
            format!("  effect of {} on {} = {value} ({name})", self.species[y], self.species[x])
        };
        let mut lines = vec!["dX/dt = X*(r_X + sum over Y of A_X_Y*Y)".to_string()];
        if let Some((x, y)) = clearest {
            lines.push("A row of the matrix is the affected species. In the file:".into());
            lines.extend([(x, y), (y, x)].map(effect));
        }
        lines
    }

    fn rate_name(&self, x: usize) -> String {
        format!("r_{}", self.species[x])
    }

    fn effect_name(&self, x: usize, y: usize) -> String {
        format!("A_{}_{}", self.species[x], self.species[y])
    }
}

fn wrong_shape(block: &Block, path: &Path) -> Mistake {
    let (rows, columns) = (block.numbers.len(), block.numbers[0].len());
    Mistake::new(format!("{} has {rows} by {columns} numbers (rows by columns)", path.display()))
}

/// One list of the species, as names.
struct Labels {
    names: Vec<String>,
    /// Where the list is, for messages.
    source: String,
}

impl Labels {
    fn new(labels: Option<Vec<String>>, source: String) -> Result<Option<Self>, Mistake> {
        let Some(labels) = labels else { return Ok(None) };
        let names: Vec<String> = labels.iter().map(|label| species_name(label)).collect();
        for (i, name) in names.iter().enumerate() {
            if !name.chars().any(char::is_alphanumeric) {
                return Err(Mistake::new(format!("species {} has no name in {source}", i + 1)));
            }
            if let Some(twin) =
                names[..i].iter().position(|other| fold_name(other) == fold_name(name))
            {
                let (first, second) = (&labels[twin], &labels[i]);
                return Err(Mistake::new(format!(
                    "`{first}` and `{second}` in {source} are both `{name}`"
                ))
                .help("give each species a name of its own"));
            }
        }
        Ok(Some(Self { names, source }))
    }

    /// Where each of `species` is in this list.
    fn places_of(&self, species: &Self) -> Result<Vec<usize>, Mistake> {
        let lower = |name: &String| fold_name(name).to_lowercase();
        let case_matters =
            species.names.iter().map(lower).collect::<HashSet<_>>().len() < species.names.len();
        let key = |name: &String| if case_matters { fold_name(name) } else { lower(name) };
        let place = |name: &String| {
            self.names.iter().position(|own| key(own) == key(name)).ok_or_else(|| {
                let others = self.names.iter().filter(|own| !species.names.contains(own));
                let others: Vec<&str> = others.map(String::as_str).collect();
                Mistake::new(format!(
                    "`{name}` is in {}, but not in {}",
                    species.source, self.source
                ))
                .help(format!(
                    "species are matched by name; unmatched there: {}",
                    others.join(", ")
                ))
            })
        };
        match species.names.iter().map(place).collect() {
            Err(_) if merely_count(&self.names) => Ok((0..self.names.len()).collect()),
            places => places,
        }
    }
}

/// Each run of other characters than letters and digits becomes `_`.
fn species_name(label: &str) -> String {
    let mut name = String::new();
    for c in label.chars() {
        if c.is_alphanumeric() || is_combining_mark(c) {
            name.push(c);
        } else if !name.ends_with('_') {
            name.push('_');
        }
    }
    name
}
