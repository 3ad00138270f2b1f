//! `[community]`: the growth rates r and the interactions A of x' = x(r + Ax), from files.

use std::collections::HashSet;

use super::array::{ArrayFile, LabelledArray, Labels};
use super::{MAX_VARIABLES, show};
use crate::expr::parse::{Mistake, ParsedFormula, Span, fold_name};

pub(super) struct CommunityTables {
    pub(super) species: Vec<String>,
    growth: Vec<f64>,
    /// `interactions[x][y]` is the effect of `y` on `x`.
    interactions: Vec<Vec<f64>>,
}

impl CommunityTables {
    pub(super) fn read(
        growth: &ArrayFile,
        interactions: &ArrayFile,
        notices: &mut Vec<String>,
    ) -> Result<Self, Mistake> {
        let (growth_file, matrix_file) =
            (growth.form.path.display(), interactions.form.path.display());
        let matrix = interactions.square(notices)?;
        let in_matrix = species_of(&matrix);
        let rates = growth.array(&[&in_matrix], notices)?;
        let species = match &rates.dimensions[0].labels {
            Some(labels) if matrix.may_lack_labels() => in_matrix.union(labels),
            Some(labels) if !is_named(&matrix) && !labels.merely_count() => labels.clone(),
            _ => in_matrix.clone(),
        };
        let (count, given) = (in_matrix.len().max(species.len()), rates.dimensions[0].len);
        if count > MAX_VARIABLES {
            let limit = format!("a model may have at most {MAX_VARIABLES}");
            return Err(Mistake::new(format!("{matrix_file} has {count} species, but {limit}")));
        }
        let rates_are_named = is_named(&rates);
        if given != in_matrix.len() && !(rates_are_named && is_named(&matrix)) {
            return Err(Mistake::new(format!(
                "{growth_file} has {given} growth rates, but {matrix_file} has {} species",
                in_matrix.len()
            )));
        }
        if rates.dimensions[0].labels.is_none() {
            let fault = match matrix.is_long() {
                true => is_named(&matrix).then(|| format!("{matrix_file} lists pairs of species")),
                false => (matrix.places(0, &species)? != matrix.places(1, &species)?).then(|| {
                    format!("the rows and columns of {matrix_file} are in different orders")
                }),
            };
            if let Some(fault) = fault {
                return Err(Mistake::new(format!(
                    "{fault}, and {growth_file} does not say which order it follows"
                ))
                .help("label the growth rates with the species' names"));
            }
        }
        let interactions = matrix.arranged(&[&species, &species])?;
        Ok(Self {
            growth: rates.arranged(&[&species])?,
            interactions: interactions.chunks(count).map(Vec::from).collect(),
            species: species.names,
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

/// Whether a file gives names to its species, and not just numbers.
fn is_named(array: &LabelledArray) -> bool {
    array.dimensions.iter().flat_map(|it| &it.labels).any(|labels| !labels.merely_count())
}

/// The species in the order of the matrix's header, or else of its rows.
fn species_of(matrix: &LabelledArray) -> Labels {
    let [rows, columns] = [0, 1].map(|dimension| matrix.dimensions[dimension].labels.as_ref());
    if let Some((rows, columns)) = rows.zip(columns).filter(|_| matrix.is_long()) {
        return rows.union(columns);
    }
    let named = [columns, rows].into_iter().flatten().find(|labels| !labels.merely_count());
    named.or(columns).cloned().unwrap_or_else(|| {
        let numbered = (1..=matrix.dimensions[0].len).map(|number| format!("x{number}"));
        Labels::new(numbered.collect(), "the matrix".into())
    })
}
