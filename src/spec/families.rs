//! The indexed names of a spec, and the elements that each equation or key defines.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::expr::parse::{Declared, Family, Index, LeftSide, MAX_ELEMENTS, Mistake, Role, Span};
use crate::expr::parse::{Naming, fold_name, nearest, too_many_elements, undeclared_index};

/// One of the plain names that a left side stands for.
pub(super) struct Element {
    pub(super) name: String,
    /// The left side that defines it.
    pub(super) side: usize,
    /// The value of each of that side's indices, counted from 0.
    pub(super) places: Vec<usize>,
}

#[derive(Default)]
pub(super) struct Families {
    indices: FxHashMap<String, Index>,
    families: FxHashMap<String, Rc<Family>>,
    /// Each family that an equation or key defines, and where it first does.
    defined: Vec<(String, Span)>,
    elements: usize,
}

impl Families {
    /// The first index of a name stays.
    pub(super) fn add_index(&mut self, index: Index) {
        self.indices.entry(fold_name(&index.name)).or_insert(index);
    }

    /// A family that the spec need not define, as a community's `A[i,j]`.
    pub(super) fn imply(&mut self, name: &str, family: Family) {
        self.families.insert(fold_name(name), Rc::new(family));
    }

    pub(super) fn get(&self, name: &str) -> Option<Declared> {
        let family = self.families.get(&fold_name(name)).cloned().map(Declared::Family);
        family.or_else(|| self.index(name).cloned().map(Declared::Index))
    }

    pub(super) fn defined(&self) -> &[(String, Span)] {
        &self.defined
    }

    /// The indexed name that `word` is likely a slip for.
    pub(super) fn nearest(&self, word: &str) -> Option<&str> {
        nearest(word, self.defined.iter().map(|(name, _)| name.as_str()))
    }

    /// `side`, or all the elements of its family if it is that family's bare name.
    pub(super) fn whole(&self, side: LeftSide) -> LeftSide {
        let is_defined = self.defined.iter().any(|(name, _)| *name == side.name);
        match self.families.get(&fold_name(&side.name)) {
            Some(family) if is_defined && side.subscripts.is_empty() => {
                LeftSide::of_key(&family.written(&side.name), &side.span)
            }
            _ => side,
        }
    }

    fn index(&self, name: &str) -> Option<&Index> {
        self.indices.get(&fold_name(name))
    }

    /// The indices that `side` brings into use. `A[i,i]` has one.
    pub(super) fn indices_of(&self, side: &LeftSide) -> Vec<Index> {
        let mut found: Vec<Index> = Vec::new();
        for index in side.subscripts.iter().filter_map(|subscript| self.index(subscript)) {
            if found.iter().all(|known| known.name != index.name) {
                found.push(index.clone());
            }
        }
        found
    }

    /// Adds what `side` says of its family, if it has subscripts. A variable's starts are a family too.
    pub(super) fn define(
        &mut self,
        side: &LeftSide,
        role: Role,
        is_variable: bool,
    ) -> Result<(), Mistake> {
        let LeftSide { name, subscripts, span, .. } = side;
        if subscripts.is_empty() {
            return Ok(());
        }
        if self.index(name).is_some() {
            return Err(Mistake::at(
                span,
                format!("`{name}` is both an index and an indexed name"),
            )
            .help("rename one of the two"));
        }
        let mut family = self.checked(side)?.map(Rc::unwrap_or_clone).unwrap_or_else(|| {
            self.defined.push((name.clone(), span.clone()));
            let naming = Naming { prefix: format!("{name}_"), suffix: "" };
            Family { naming, role, indices: vec![None; subscripts.len()] }
        });
        if family.role != role {
            return Err(Mistake::at(span, format!("`{name}` is defined in two different ways"))
                .help(
                    "its elements must all be parameters, or all be lines with the same arguments",
                ));
        }
        for (own, subscript) in family.indices.iter_mut().zip(subscripts) {
            *own = own.take().or(self.index(subscript).cloned());
        }
        if is_variable {
            self.imply_starts(name, &family);
        }
        self.imply(name, family);
        Ok(())
    }

    pub(super) fn imply_starts(&mut self, name: &str, variables: &Family) {
        let naming = Naming { suffix: "_initial", ..variables.naming.clone() };
        let starts = Family { naming, role: Role::Fixed, indices: variables.indices.clone() };
        self.imply(&format!("{name}_initial"), starts);
    }

    /// The family of `side`, once its subscripts are known to fit.
    fn checked(&self, side: &LeftSide) -> Result<Option<Rc<Family>>, Mistake> {
        let LeftSide { name, subscripts, span, .. } = side;
        let family = self.families.get(&fold_name(name)).filter(|_| !subscripts.is_empty());
        let Some(family) = family else { return Ok(None) };
        family.expect(subscripts.len(), name, span)?;
        for (own, subscript) in family.indices.iter().zip(subscripts) {
            if let (Some(own), Some(given)) = (own, self.index(subscript)) {
                own.admit(given, name, span)?;
            }
        }
        Ok(Some(family.clone()))
    }

    /// The plain names that `sides` define. Where several sides reach one name, the one with the
    /// fewest indices wins, and the name keeps its place among the elements of the one with the
    /// most. A name that two sides reach equally is listed twice.
    pub(super) fn elements(&mut self, sides: &[&LeftSide]) -> Result<Vec<Element>, Mistake> {
        let mut all = Vec::new();
        for (place, side) in sides.iter().enumerate() {
            all.extend(self.elements_of(side, place)?);
        }
        // For each name: the fewest indices, the most, and the place where it has the most.
        let mut reach: FxHashMap<String, (usize, usize, usize)> = FxHashMap::default();
        for (place, element) in all.iter().enumerate() {
            let count = element.places.len();
            let known = reach.entry(fold_name(&element.name)).or_insert((count, count, place));
            known.0 = known.0.min(count);
            if count > known.1 {
                (known.1, known.2) = (count, place);
            }
        }
        all.retain(|element| element.places.len() == reach[&fold_name(&element.name)].0);
        all.sort_by_cached_key(|element| reach[&fold_name(&element.name)].2);
        Ok(all)
    }

    /// The last index runs fastest.
    fn elements_of(&mut self, side: &LeftSide, place: usize) -> Result<Vec<Element>, Mistake> {
        if side.subscripts.is_empty() {
            return Ok(vec![Element { name: side.name.clone(), side: place, places: Vec::new() }]);
        }
        let (family, indices) = (self.checked(side)?, self.indices_of(side));
        let count = indices.iter().fold(1, |count: usize, it| count.saturating_mul(it.set.len()));
        self.elements = self.elements.saturating_add(count);
        if self.elements > MAX_ELEMENTS {
            return Err(too_many_elements(&side.span));
        }
        // Each subscript is a fixed label, or else this one of the indices.
        let mut subscripts: Vec<Result<&str, usize>> = Vec::new();
        for (position, subscript) in side.subscripts.iter().enumerate() {
            let own = family.as_ref().and_then(|family| family.indices[position].as_ref());
            let is_index = |index: &Index| fold_name(&index.name) == fold_name(subscript);
            subscripts.push(match (indices.iter().position(is_index), own) {
                (Some(index), _) => Err(index),
                (None, Some(own)) => Ok((own.set.find(subscript))
                    .ok_or_else(|| own.lacks(subscript, &side.name, &side.span))?),
                (None, None) if self.is_label(subscript) => Ok(subscript),
                (None, None) => return Err(undeclared_index(subscript, &side.span)),
            });
        }
        let naming = family.as_ref().map_or(Naming::of(&side.name), |it| it.naming.clone());
        let element = |mut number: usize| {
            let mut places = vec![0; indices.len()];
            for (place, index) in places.iter_mut().zip(&indices).rev() {
                (*place, number) = (number % index.set.len(), number / index.set.len());
            }
            let label = |index: usize| indices[index].set.labels()[places[index]].as_str();
            let labels: Vec<&str> = subscripts.iter().map(|it| it.unwrap_or_else(label)).collect();
            Ok(Element { name: naming.element(&labels, &side.span)?, side: place, places })
        };
        (0..count).map(element).collect()
    }

    fn is_label(&self, word: &str) -> bool {
        let is_number = !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit());
        is_number || self.indices.values().any(|index| index.set.find(word).is_some())
    }
}
