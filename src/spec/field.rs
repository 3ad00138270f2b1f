//! Typed access to the spec's keys, with each one's place in the file at hand for errors.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::show;
use crate::expr::Graph;
use crate::expr::parse::{Expander, Instance, Mention, Mistake, RightSide, Span, Token, tokenize};

/// Counts written as floats, such as `1e6`, are exact up to here.
const LARGEST_EXACT_COUNT: f64 = (1_u64 << 53) as f64;

/// A key and its value.
#[derive(Clone)]
pub(super) struct Field<'a> {
    pub(super) key: &'a str,
    pub(super) key_span: Span,
    pub(super) value: &'a DeValue<'a>,
    pub(super) span: Span,
    source: &'a str,
}

/// The keys of one table, in the order written.
#[derive(Default)]
pub(super) struct Fields<'a>(pub(super) Vec<Field<'a>>);

impl<'a> Fields<'a> {
    pub(super) fn new(table: &'a DeTable<'a>, source: &'a str) -> Self {
        let field = |(key, value): (&'a Spanned<_>, &'a Spanned<DeValue<'a>>)| Field {
            key: std::borrow::Cow::as_ref(key.get_ref()),
            key_span: key.span(),
            value: value.get_ref(),
            span: value.span(),
            source,
        };
        let mut fields: Vec<Field<'a>> = table.iter().map(field).collect();
        fields.sort_by_key(|field| field.key_span.start);
        Self(fields)
    }

    pub(super) fn get(&self, key: &str) -> Option<&Field<'a>> {
        self.0.iter().find(|field| field.key == key)
    }

    /// Reads the value of `key`, if there is one.
    pub(super) fn read<T>(
        &self,
        key: &str,
        read: impl FnOnce(&Field<'a>) -> Result<T, Mistake>,
    ) -> Result<Option<T>, Mistake> {
        self.get(key).map(read).transpose()
    }

    /// The table under `key`, which is empty if absent.
    pub(super) fn table(&self, key: &str) -> Result<Self, Mistake> {
        Ok(self.read(key, Field::table)?.unwrap_or_default())
    }

    pub(super) fn allow(self, keys: &[&str]) -> Result<Self, Mistake> {
        let Some(field) = self.0.iter().find(|field| !keys.contains(&field.key)) else {
            return Ok(self);
        };
        let mistake = Mistake::at(&field.key_span, format!("unknown key `{}`", field.key));
        Err(match super::keys::home_of(field.key) {
            Some(home) => mistake.help(format!("`{}` belongs {home}", field.key)),
            None => {
                let all = format!("the keys here are {}", keys.join(", "));
                mistake.suggest(field.key, keys.iter().copied(), all)
            }
        })
    }
}

impl<'a> Field<'a> {
    /// "`key` must `rule`", pointing at the value.
    pub(super) fn must(&self, rule: impl AsRef<str>) -> Mistake {
        Mistake::at(&self.span, format!("`{}` must {}", self.key, rule.as_ref()))
    }

    /// The value as it stands in the file.
    pub(super) fn written(&self) -> &'a str {
        self.source.get(self.span.clone()).unwrap_or("")
    }

    pub(super) fn table(&self) -> Result<Fields<'a>, Mistake> {
        match self.value {
            DeValue::Table(table) => Ok(Fields::new(table, self.source)),
            _ => Err(self.must("be a table of keys and values")),
        }
    }

    pub(super) fn list(&self) -> Result<Vec<Self>, Mistake> {
        let DeValue::Array(items) = self.value else {
            return Err(self.must("be a list in square brackets"));
        };
        let item = |item: &'a Spanned<DeValue<'a>>| Self {
            value: item.get_ref(),
            span: item.span(),
            ..self.clone()
        };
        Ok(items.iter().map(item).collect())
    }

    pub(super) fn text(&self) -> Result<&'a str, Mistake> {
        self.value.as_str().ok_or_else(|| self.must("be text in quotes"))
    }

    pub(super) fn flag(&self) -> Result<bool, Mistake> {
        self.value.as_bool().ok_or_else(|| self.must("be true or false, without quotes"))
    }

    pub(super) fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T, Mistake> {
        let word = self.text()?;
        choices.iter().find(|choice| choice.0 == word).map(|choice| choice.1).ok_or_else(|| {
            let names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
            let all = format!("choose from \"{}\"", names.join("\", \""));
            Mistake::at(&self.span, format!("unknown {} `{word}`", self.key))
                .suggest(word, names, all)
        })
    }

    /// A finite number, or arithmetic on numbers in quotes, such as `"2*pi"`.
    pub(super) fn number(&self) -> Result<f64, Mistake> {
        let value = match self.value {
            DeValue::Float(float) => float.as_str().parse().ok(),
            DeValue::Integer(_) => self.integer().map(|whole| whole as f64),
            DeValue::String(_) => self.arithmetic()?,
            _ => return Err(self.must("be a number")),
        };
        // Adding zero turns -0 into 0.
        let value = value.map(|value| value + 0.0).filter(|value| value.is_finite());
        value.ok_or_else(|| self.must("be a finite number"))
    }

    pub(super) fn positive(&self) -> Result<f64, Mistake> {
        let value = self.number()?;
        if value > 0.0 { Ok(value) } else { Err(self.must("be above zero")) }
    }

    /// A whole number from `least` to `most`.
    pub(super) fn count(&self, least: u64, most: u64) -> Result<u64, Mistake> {
        let value = self.number()?;
        let exact = value.fract() == 0.0 && value.abs() <= LARGEST_EXACT_COUNT;
        let whole = self.integer().or(exact.then_some(value as i128));
        let count = whole.and_then(|whole| u64::try_from(whole).ok());
        count.filter(|count| (least..=most).contains(count)).ok_or_else(|| {
            self.must(format!("be a whole number from {least} to {most}, not {}", show(value)))
        })
    }

    /// The tokens of a string, each with its place in the file.
    pub(super) fn tokens(&self) -> Result<Vec<Token>, Mistake> {
        let text = self.text()?;
        let places = places(self.written());
        let last = self.span.len();
        tokenize(text, |at| self.span.start + places.get(at).copied().unwrap_or(last))
    }

    fn integer(&self) -> Option<i128> {
        let integer = self.value.as_integer()?;
        i128::from_str_radix(integer.as_str(), integer.radix()).ok()
    }

    fn arithmetic(&self) -> Result<Option<f64>, Mistake> {
        let mut graph = Graph::default();
        let right =
            RightSide { tokens: self.tokens()?, span: self.span.clone(), ..Default::default() };
        let instance = Instance { template: right.parse(&|_| None)?.into(), places: Vec::new() };
        let formula = Expander::new(&|_| None).expand(&instance)?;
        let value =
            formula.lower(&mut graph, |graph, Mention { name, span, .. }| {
                match &**name {
            "pi" | "π" => Ok(graph.constant(std::f64::consts::PI)),
            _ => Err(Mistake::at(span, format!("only numbers can stand here, not `{name}`")).help(
                format!(
                    "to sweep in units of it, sweep a new `u` and derive the value: \"u*{name}\""
                ),
            )),
        }
            })?;
        Ok(graph.as_constant(value))
    }
}

/// For each byte of a TOML string's content, and its end, the offset in the string as written.
fn places(written: &str) -> Vec<usize> {
    let fence = if written.starts_with("\"\"\"") || written.starts_with("'''") { 3 } else { 1 };
    let mut at = fence + usize::from(written.as_bytes().get(fence) == Some(&b'\n'));
    let end = written.len().saturating_sub(fence);
    let mut places = Vec::with_capacity(written.len());
    while at < end {
        let (written_len, content_len) = match written.as_bytes()[at..] {
            [b'\\', escape, ..] if written.starts_with('"') => match escape {
                b'x' | b'u' | b'U' => {
                    let len = [4, 6, 10][usize::from(escape != b'x') + usize::from(escape == b'U')];
                    let code = written.get(at + 2..at + len).unwrap_or("");
                    let c = u32::from_str_radix(code, 16).ok().and_then(char::from_u32);
                    (len, c.map_or(1, char::len_utf8))
                }
                b' ' | b'\t' | b'\n' => {
                    (written.len() - at - written[at + 1..].trim_ascii_start().len(), 0)
                }
                _ => (2, 1),
            },
            _ => (1, 1),
        };
        places.extend(std::iter::repeat_n(at, content_len));
        at += written_len;
    }
    places.push(end);
    places
}
