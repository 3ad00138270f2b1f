//! The forms that a value takes under `[parameters]` and `[initial]`.

use toml::de::DeValue;

use super::field::{Field, Fields};
use super::{Axis, InputValue, MAX_SAMPLES, show};
use crate::expr::parse::{Index, Mistake, Token};

const RANGE_KEYS: [&str; 5] = ["from", "to", "points", "step", "scale"];
const DISTRIBUTIONS: [&str; 4] = ["uniform", "log_uniform", "normal", "log_normal"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Distribution {
    Uniform {
        low: f64,
        high: f64,
    },
    LogUniform {
        low: f64,
        high: f64,
    },
    Normal {
        mean: f64,
        sd: f64,
    },
    /// `mu` and `sigma` are those of the natural logarithm.
    LogNormal {
        mu: f64,
        sigma: f64,
    },
}

impl Distribution {
    pub(super) fn describe(self) -> String {
        let (name, a, b) = match self {
            Self::Uniform { low, high } => ("uniform", low, high),
            Self::LogUniform { low, high } => ("log_uniform", low, high),
            Self::Normal { mean, sd } => ("normal", mean, sd),
            Self::LogNormal { mu, sigma } => ("log_normal", mu, sigma),
        };
        format!("{name} [{}, {}]", show(a), show(b))
    }
}

/// What a key's value turns out to be.
pub(super) enum Form {
    Expression(Vec<Token>),
    Value(InputValue),
    /// A number for each element, with the last index fastest.
    Listed(Vec<f64>),
    /// The elements are in a file.
    File,
}

/// `indices` are those of the key.
pub(super) fn form(field: &Field, indices: &[Index]) -> Result<Form, Mistake> {
    Ok(Form::Value(match field.value {
        DeValue::String(_) => return Ok(Form::Expression(field.tokens()?)),
        DeValue::Integer(_) | DeValue::Float(_) => InputValue::Constant(field.number()?),
        DeValue::Array(items) if items.iter().any(|item| item.get_ref().is_array()) => {
            return Err(field.must("be a list of numbers, which is a grid axis").help(
                "give a matrix to an indexed key: `\"A[i,j]\" = { values = [[1, 2], [3, 4]] }`",
            ));
        }
        DeValue::Array(_) => InputValue::Axis(list(field)?),
        DeValue::Table(keys) if keys.contains_key("values") || keys.contains_key("file") => {
            return elements(field, indices);
        }
        DeValue::Table(_) => {
            let indexed = if indices.is_empty() { &[][..] } else { &["values", "file"] };
            let keys =
                field.table()?.allow(&[&RANGE_KEYS[..], &DISTRIBUTIONS, indexed].concat())?;
            match keys.0.iter().find(|key| DISTRIBUTIONS.contains(&key.key)) {
                Some(law) => {
                    if let Some(other) = keys.0.iter().find(|key| key.key != law.key) {
                        let message =
                            format!("`{}` cannot be combined with `{}`", other.key, law.key);
                        return Err(Mistake::at(&other.key_span, message).help(
                        "a value is one range or one distribution; `sampling.draws` sets the count",
                    ));
                    }
                    InputValue::Random(distribution(law)?)
                }
                None => InputValue::Axis(range(field, &keys)?),
            }
        }
        _ => {
            return Err(field.must("be a number, an expression, a list, a range or a distribution"));
        }
    }))
}

fn elements(field: &Field, indices: &[Index]) -> Result<Form, Mistake> {
    let keys = field.table()?;
    if indices.is_empty() {
        return Err(field.must("have an index to take `values` or `file`").help(
            "write a key such as `\"r[i]\"`; a grid axis is a plain list, \
             and a table of samples is `sampling.table`",
        ));
    }
    if keys.get("file").is_some() {
        return Ok(Form::File);
    }
    // One level of brackets for each index.
    let mut items = keys.allow(&["values"])?.0;
    for index in indices {
        let (name, len) = (&index.name, index.set.len());
        let row = |item: &Field<'_>| item.value.as_array().is_some_and(|row| row.len() == len);
        if let Some(item) = items.iter().find(|item| !row(item)) {
            let found =
                item.value.as_array().map_or("one number".into(), |row| row.len().to_string());
            return Err(
                item.must(format!("have a list of {len} here, one for each `{name}`, not {found}"))
            );
        }
        items = items.iter().map(Field::list).collect::<Result<Vec<_>, _>>()?.concat();
    }
    items.iter().map(Field::number).collect::<Result<_, _>>().map(Form::Listed)
}

fn list(field: &Field) -> Result<Axis, Mistake> {
    let items = field.list()?;
    if items.is_empty() {
        return Err(field.must("have at least one value"));
    }
    // `[0,5, 1,5]` is good TOML for four numbers.
    let tight = |pair: &[Field]| pair[1].span.start == pair[0].span.end + 1;
    let whole = items.iter().all(|item| item.value.is_integer());
    let paired = items.windows(2).enumerate().all(|(i, pair)| tight(pair) == (i % 2 == 0));
    if whole && paired && items.len() >= 4 && items.len() % 2 == 0 {
        return Err(Mistake::at(&field.span, "this list seems to use decimal commas")
            .help("write decimals with a point, and put a space after each comma that separates"));
    }
    let values = items.iter().map(Field::number).collect::<Result<Vec<f64>, _>>()?;
    let mut seen = std::collections::HashSet::new();
    if let Some(again) = values.iter().position(|value| !seen.insert(value.to_bits())) {
        let message = format!("{} is in this list twice", show(values[again]));
        return Err(Mistake::at(&items[again].span, message)
            .help("a list is a grid axis, and a repeat would give the same rows again"));
    }
    Ok(Axis::listed(values))
}

fn range(field: &Field, keys: &Fields) -> Result<Axis, Mistake> {
    let incomplete = |what: &str| {
        field.must(format!("have {what}")).help("a range is `{ from = 0, to = 1, points = 101 }`")
    };
    let (Some(from), Some(to)) =
        (keys.read("from", Field::number)?, keys.read("to", Field::number)?)
    else {
        return Err(incomplete("both `from` and `to`"));
    };
    if !(to - from).is_finite() {
        return Err(field.must("span a finite width"));
    }
    let log = keys.read("scale", |scale| scale.choice(&[("linear", false), ("log", true)]))?;
    let log = log.unwrap_or(false);
    if log && (from == 0.0 || to == 0.0 || (from < 0.0) != (to < 0.0)) {
        return Err(Mistake::at(&field.span, "a log range cannot reach or cross zero")
            .help("give the ends themselves, not their exponents: `from = 1e-3, to = 10`"));
    }
    let axis = match (keys.get("points"), keys.get("step")) {
        (Some(points), None) => match points.count(1, MAX_SAMPLES)? {
            1 if from != to => return Err(points.must("be at least 2, to hold both ends")),
            2.. if from == to => return Err(field.must("have two different ends")),
            len if log => Axis::geometric(from, to, len),
            len => Axis::linear(from, to, len),
        },
        (None, Some(step)) if log => {
            return Err(Mistake::at(&step.key_span, "a log range has no fixed step")
                .help("give `points` instead"));
        }
        (None, Some(step)) => match step.number()? {
            0.0 => return Err(step.must("not be zero")),
            size if size < 0.0 && from < to => {
                return Err(step.must("be positive in a rising range"));
            }
            size if from != to && Axis::stepped(from, to, size).len() == 1 => {
                return Err(step
                    .must("be no larger than the range")
                    .help("for a number of values, write `points` in place of `step`"));
            }
            size => Axis::stepped(from, to, size),
        },
        _ => return Err(incomplete("either `points` or `step`")),
    };
    let last = axis.len() - 1;
    if last > 0 && (axis.value(0) == axis.value(1) || axis.value(last - 1) == axis.value(last)) {
        return Err(field.must("have fewer points: neighbours are too close to tell apart"));
    }
    Ok(axis)
}

fn distribution(law: &Field) -> Result<Distribution, Mistake> {
    let bounded = law.key.ends_with("uniform");
    let shape = match law.key {
        "normal" => "[mean, sd]",
        "log_normal" => "[mu, sigma]",
        _ => "[low, high]",
    };
    let Ok([first, second]) = <[Field; 2]>::try_from(law.list().unwrap_or_default()) else {
        return Err(law.must(format!("be two numbers, {shape}, with points for decimals")));
    };
    let (a, b) = (first.number()?, second.number()?);
    let refuse = |message: &str, help: &str| Err(Mistake::at(&law.span, message).help(help));
    match law.key {
        _ if bounded && a > b => refuse(
            "the bounds of this distribution are reversed",
            &format!("write {shape}: [{}, {}]", show(b), show(a)),
        ),
        _ if bounded && a == b => refuse(
            "the bounds of this distribution are equal",
            "write a constant as a plain number",
        ),
        _ if !bounded && b <= 0.0 => {
            refuse("a standard deviation must be above zero", &format!("write {shape}"))
        }
        "log_uniform" if a <= 0.0 => refuse(
            "the bounds of `log_uniform` must be above zero",
            "give the bounds themselves, not their exponents: [1e-3, 10]",
        ),
        "uniform" if !(b - a).is_finite() => Err(law.must("span a finite width")),
        "uniform" => Ok(Distribution::Uniform { low: a, high: b }),
        "log_uniform" => Ok(Distribution::LogUniform { low: a, high: b }),
        "normal" => Ok(Distribution::Normal { mean: a, sd: b }),
        _ => Ok(Distribution::LogNormal { mu: a, sigma: b }),
    }
}
