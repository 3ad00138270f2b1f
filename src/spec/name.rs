//! One name that a spec declares, and what it stands for.

use std::rc::Rc;

use super::InputValue;
use crate::expr::parse::{Instance, LeftSide, Occasion, ParsedFormula, RightSide, Span, fold_name};

/// The variable that stands for a total in its own equation.
pub(super) const OWN_TOTAL: usize = usize::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum NameKind {
    Variable,
    /// An equation that `totals` lists.
    Total,
    Helper,
    /// A helper with this many arguments.
    Function(usize),
    Index,
    Parameter,
    /// `X_initial`.
    Start,
    /// The time, the condition or a new value of a jump.
    Jump,
}

impl NameKind {
    pub(super) fn noun(self) -> &'static str {
        match self {
            Self::Variable | Self::Total => "a variable",
            Self::Helper | Self::Function(_) => "a helper in the equations",
            Self::Index => "an index",
            Self::Parameter => "a parameter",
            Self::Start => "the start of a variable",
            Self::Jump => "a jump",
        }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Meaning {
    /// A start that nothing has given yet, or an index.
    Missing,
    Value(InputValue),
    /// An expression cannot be parsed until every name is known.
    /// It comes with the value of each of its indices.
    Written(Rc<RightSide>, Vec<usize>),
    Formula(ParsedFormula),
    Function(Instance),
}

/// An equation or a key with indices or arguments.
pub(super) struct Origin {
    pub(super) side: LeftSide,
    /// The values that it lists, in words.
    pub(super) values: Option<String>,
    /// Whether its elements all follow one grid axis.
    pub(super) shares_axis: bool,
}

impl Origin {
    pub(super) fn new(side: &LeftSide) -> Self {
        Self { side: side.clone(), values: None, shares_axis: false }
    }
}

pub(super) struct Name {
    pub(super) text: String,
    pub(super) kind: NameKind,
    pub(super) meaning: Meaning,
    /// Where it is declared.
    pub(super) span: Span,
    pub(super) origin: Option<Rc<Origin>>,
}

impl Name {
    pub(super) fn plain(text: &str, kind: NameKind, meaning: Meaning, span: &Span) -> Self {
        Self { text: text.into(), kind, meaning, span: span.clone(), origin: None }
    }

    /// Its equation or key, unless a table of samples has taken that key's place.
    pub(super) fn origin(&self) -> Option<&Origin> {
        let is_replaced = matches!(self.meaning, Meaning::Value(InputValue::Table(_)));
        self.origin.as_deref().filter(|_| !is_replaced)
    }

    /// As the spec writes it: `A[i,j]` for every element of that key.
    pub(super) fn written(&self) -> String {
        self.origin().map_or_else(|| self.text.clone(), |origin| origin.side.to_string())
    }

    /// Whether it is one of the many elements of a key with several subscripts.
    pub(super) fn is_in_matrix(&self) -> bool {
        self.kind == NameKind::Parameter
            && self.origin().is_some_and(|it| it.side.subscripts.len() > 1)
    }

    /// Whether it is the value that a jump gives to `variable`.
    pub(super) fn assigns(&self, variable: &str) -> bool {
        self.text.split_once(" = ").is_some_and(|(left, _)| fold_name(left) == fold_name(variable))
    }

    pub(super) fn formula(&self) -> Option<&ParsedFormula> {
        match &self.meaning {
            Meaning::Formula(formula) => Some(formula),
            _ => None,
        }
    }
}

/// One variable's part in one jump. Its expressions are names that no user can type.
pub(super) struct Assignment {
    pub(super) line: usize,
    pub(super) occasion: Occasion,
    pub(super) target: String,
    pub(super) value: String,
    pub(super) timing: Vec<String>,
    pub(super) span: Span,
}
