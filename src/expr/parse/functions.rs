//! The built-in functions, and what to say of a call to one that does not exist.

use super::cursor::delay;
use super::formula::{Comparison, Operation};
use super::indices::Lookup;
use super::template::Term;
use super::{Mistake, Span, as_product, fold_name};
use crate::expr::{Binary, Unary};

#[derive(Clone, Copy)]
pub(super) enum Function {
    Of(Unary),
    /// Of several values, or over an index.
    Among(Binary),
    /// Only over an index.
    Over(Binary),
    Size,
    If,
    Heav,
    Sign,
    Floor,
    Mod,
}

const FUNCTIONS: [(&str, Function); 19] = [
    ("exp", Function::Of(Unary::Exp)),
    ("ln", Function::Of(Unary::Ln)),
    ("log", Function::Of(Unary::Ln)),
    ("log10", Function::Of(Unary::Log10)),
    ("sqrt", Function::Of(Unary::Sqrt)),
    ("abs", Function::Of(Unary::Abs)),
    ("min", Function::Among(Binary::Min)),
    ("max", Function::Among(Binary::Max)),
    ("sin", Function::Of(Unary::Sin)),
    ("cos", Function::Of(Unary::Cos)),
    ("tanh", Function::Of(Unary::Tanh)),
    ("sum", Function::Over(Binary::Add)),
    ("prod", Function::Over(Binary::Mul)),
    ("size", Function::Size),
    ("if", Function::If),
    ("heav", Function::Heav),
    ("sign", Function::Sign),
    ("floor", Function::Floor),
    ("mod", Function::Mod),
];

/// What other tools call a past value, and a random number.
const DELAYS: [&str; 4] = ["delay", "lag", "lagvalue", "past"];
const NOISES: [&str; 21] = [
    "noise", "wiener", "rand", "randn", "random", "ran", "rnorm", "runif", "rpois", "rbinom",
    "normal", "uniform", "poisson", "gauss", "dW", "dWt", "dW_t", "dB", "dB_t", "xi", "ξ",
];

impl Function {
    pub(super) fn named(name: &str) -> Option<Self> {
        let name = fold_name(name);
        FUNCTIONS.iter().find(|function| function.0 == name).map(|function| function.1)
    }

    /// Whether `name(t)` is too likely to mean this function to be read as a declared variable.
    pub(super) fn is_elementary(self) -> bool {
        matches!(self, Self::Of(_) | Self::Among(_))
    }

    /// The arguments that it takes, in words.
    pub(super) fn takes(self) -> &'static str {
        match self {
            Self::Of(_) | Self::Heav | Self::Sign | Self::Floor => "one argument",
            Self::Among(_) => "two or more arguments",
            Self::Over(_) => "an index and an expression",
            Self::Size => "one index",
            Self::If => "a condition and two values",
            Self::Mod => "two arguments",
        }
    }

    /// The terms of a call with plain values, or nothing if their number is wrong. `local` gives
    /// a place for each value that is needed twice.
    pub(super) fn apply(
        self,
        arguments: Vec<Vec<Term>>,
        mut local: impl FnMut() -> usize,
    ) -> Option<Vec<Term>> {
        let binary = |op| Term::Operation(Operation::Binary(op));
        let against_zero = |how| [Term::Number(0.0), Term::Operation(Operation::Compare(how))];
        let (count, mut arguments) = (arguments.len(), arguments.into_iter());
        let mut terms = arguments.next()?;
        match (self, count) {
            (Self::Of(op), 1) => terms.push(Term::Operation(Operation::Unary(op))),
            (Self::Among(op), 2..) => {
                terms.extend(arguments.flat_map(|next| next.into_iter().chain([binary(op)])))
            }
            (Self::If, 3) => {
                let parts = [terms, arguments.next()?, arguments.next()?];
                terms = vec![Term::Choose(Box::new(parts))];
            }
            (Self::Heav, 1) => terms.extend(against_zero(Comparison::AtLeast)),
            (Self::Sign, 1) => {
                let x = local();
                terms = vec![Term::Define(x, terms)];
                for side in [Comparison::Greater, Comparison::Less] {
                    terms.push(Term::Local(x));
                    terms.extend(against_zero(side));
                }
                terms.push(binary(Binary::Sub));
            }
            (Self::Floor, 1) => terms.push(Term::Operation(Operation::Unary(Unary::Floor))),
            (Self::Mod, 2) => {
                terms.extend(arguments.next()?.into_iter().chain([binary(Binary::Mod)]))
            }
            _ => return None,
        }
        Some(terms)
    }
}

pub(crate) fn is_function(name: &str) -> bool {
    Function::named(name).is_some()
}

/// The refusal of an undefined name that usually stands for a random number, such as `dW` or `dW1`.
pub(crate) fn noise(name: &str, span: &Span) -> Option<Mistake> {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '_');
    NOISES.contains(&stem).then(|| {
        Mistake::at(span, format!("`{name}` is not defined, and noise terms are not supported"))
            .help(
                "every model is deterministic; a parameter can be drawn once for each sample, \
             as in `z = { normal = [0, 1] }` under [parameters]",
            )
    })
}

pub(super) fn unknown_function(name: &str, span: &Span, scope: Lookup) -> Mistake {
    if DELAYS.contains(&name) {
        return delay("N", span);
    }
    if let Some(mistake) = noise(name, span) {
        return mistake;
    }
    let names = FUNCTIONS.map(|(function, _)| function);
    let all = names.join(" ");
    let otherwise = match &*fold_name(name) {
        "pow" => "write a power as `a^b`".into(),
        _ => format!(
            "define it with a line `{name}(x) = ...`, or for a product write `{name}*(...)`; \
             the functions are {all}"
        ),
    };
    let mistake = Mistake::at(span, format!("`{name}` is not a function"));
    match as_product(name, |part| scope(part).is_some()) {
        Some(product) => {
            mistake.help(format!("did you mean `{product}*(...)`? If not, the functions are {all}"))
        }
        None => mistake.suggest(name, names, otherwise),
    }
}
