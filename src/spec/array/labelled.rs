//! The numbers that were read from a file, with the labels that it gave them.

use std::collections::HashMap;

use super::form::FileForm;
use super::labels::Labels;
use crate::expr::parse::Mistake;

/// A vector, a matrix, or a long table with any number of label columns.
pub(in crate::spec) struct LabelledArray {
    pub(super) form: FileForm,
    /// For a matrix: its rows, then its columns.
    pub(in crate::spec) dimensions: Vec<ArrayDimension>,
    /// By their place along each dimension. A long table need not list them all.
    pub(super) values: HashMap<Vec<usize>, f64>,
}

pub(in crate::spec) struct ArrayDimension {
    pub(in crate::spec) len: usize,
    pub(in crate::spec) labels: Option<Labels>,
}

impl LabelledArray {
    /// Whether the file lists its values line by line, so that their order means nothing.
    pub(in crate::spec) fn is_long(&self) -> bool {
        self.form.column.is_some()
    }

    /// Whether a label that the file does not mention has the value of `missing`.
    pub(in crate::spec) fn may_lack_labels(&self) -> bool {
        self.is_long() && self.form.missing.is_some()
    }

    /// The values in the order of the `wanted` labels, with the last dimension running fastest.
    pub(in crate::spec) fn arranged(&self, wanted: &[&Labels]) -> Result<Vec<f64>, Mistake> {
        let file = self.form.path.display();
        if let (
            [ArrayDimension { labels: Some(a), .. }, ArrayDimension { labels: Some(b), .. }],
            [rows, _],
        ) = (&self.dimensions[..], wanted)
            && (rows.merely_count() && !a.merely_count() && a.is_reordered(b))
        {
            let message = format!("the rows and columns of {file} are in different orders");
            return Err(Mistake::new(message).help("name the species, so that they can be matched"));
        }
        let places = (0..wanted.len()).map(|dimension| self.places(dimension, wanted[dimension]));
        let places = places.collect::<Result<Vec<_>, _>>()?;
        let value = |flat: usize| {
            let at = unflatten(flat, wanted);
            let key: Option<Vec<usize>> = at.iter().zip(&places).map(|(&i, to)| to[i]).collect();
            let listed = key.and_then(|key| self.values.get(&key).copied());
            listed.or(self.form.missing).ok_or_else(|| {
                let name = |(&i, labels): (&usize, &&Labels)| format!("`{}`", labels.names[i]);
                let names: Vec<String> = at.iter().zip(wanted).map(name).collect();
                let line = self.form.line_with(|form| form.missing = Some(0.0));
                Mistake::new(format!("{file} has no row for {}", names.join(", ")))
                    .help(format!("if what is not listed is 0, write:\n{line}"))
            })
        };
        (0..wanted.iter().map(|labels| labels.len()).product()).map(value).collect()
    }

    /// Where each of `wanted` is along one dimension.
    pub(in crate::spec) fn places(
        &self,
        dimension: usize,
        wanted: &Labels,
    ) -> Result<Vec<Option<usize>>, Mistake> {
        let ArrayDimension { len, labels } = &self.dimensions[dimension];
        match labels {
            // A list of pairs that lacks one is told so by `arranged`.
            Some(labels) => {
                let lists_pairs = self.is_long() && self.dimensions.len() > 1;
                labels.places_of(wanted, lists_pairs || self.may_lack_labels())
            }
            None if *len == wanted.len() => Ok((0..*len).map(Some).collect()),
            None => Err(Mistake::new(format!(
                "{} has {len} values where `{}` needs {}",
                self.form.path.display(),
                self.form.key,
                wanted.len()
            ))),
        }
    }
}

/// The place along each dimension of the value at `flat`.
fn unflatten(mut flat: usize, dimensions: &[&Labels]) -> Vec<usize> {
    let mut places = vec![0; dimensions.len()];
    for (place, labels) in places.iter_mut().zip(dimensions).rev() {
        (*place, flat) = (flat % labels.len(), flat / labels.len());
    }
    places
}
