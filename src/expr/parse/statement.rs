//! Reads what an equation defines.

use std::fmt;

use super::functions::noise;
use super::lexer::{Token, TokenKind};
use super::{Mistake, Span, fold_name, is_name};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Head {
    Flow,
    Map,
    Helper,
}

/// What an equation or a key defines: `N`, `A[i,j]` or `f(x, k)`.
#[derive(Clone, Debug)]
pub(crate) struct LeftSide {
    pub(crate) name: String,
    /// Each is an index, a label or a position.
    pub(crate) subscripts: Vec<String>,
    pub(crate) arguments: Vec<String>,
    pub(crate) span: Span,
}

impl LeftSide {
    /// A key of the spec. Its name is not checked.
    pub(crate) fn of_key(key: &str, span: &Span) -> Self {
        let parts = key.trim_end().strip_suffix(']').and_then(|rest| rest.split_once('['));
        let (name, subscripts) = match parts {
            Some((name, list)) => {
                (name.trim(), list.split(',').map(|it| it.trim().into()).collect())
            }
            None => (key, Vec::new()),
        };
        Self { name: name.into(), subscripts, arguments: Vec::new(), span: span.clone() }
    }
}

impl fmt::Display for LeftSide {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)?;
        if !self.subscripts.is_empty() {
            write!(f, "[{}]", self.subscripts.join(","))?;
        }
        if !self.arguments.is_empty() {
            write!(f, "({})", self.arguments.join(", "))?;
        }
        Ok(())
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Statement {
    pub(crate) head: Head,
    pub(crate) left: LeftSide,
    pub(crate) body: Vec<Token>,
}

impl Statement {
    /// The refusal of a noise term in this line, as in `dN = r*N*dt + s*N*dW`.
    pub(crate) fn noise(&self) -> Option<Mistake> {
        self.body.iter().find_map(|token| noise(token.name()?, &token.span))
    }
}

pub(super) const FORMS: &str =
    "write `dX/dt = ...` for a flow, `X(t+1) = ...` for a map, or `name = ...` for a helper";
/// The words that start a declaration in an XPPAUT file.
const XPPAUT_WORDS: [&str; 6] = ["par", "param", "init", "aux", "number", "global"];
/// No published helper has half as many, and each use of a name searches them.
const MAX_ARGUMENTS: usize = 64;

/// Takes the `[i,j]` out of a left side, and gives its subscripts.
fn take_subscripts(tokens: &mut Vec<Token>) -> Vec<String> {
    let find = |sign| tokens.iter().position(|token| token.is(sign));
    let (Some(open @ 1..), Some(close)) = (find('['), find(']')) else { return Vec::new() };
    let inside = tokens.get(open + 1..close).unwrap_or_default();
    let items = || inside.split(|token| token.is(','));
    let is_list =
        items().all(|item| matches!(item, [one] if !matches!(one.kind, TokenKind::Sign(_))));
    // These brackets are plain ones: `N[t] = ...`, `N[0] = ...` and `d[N]/dt = ...`.
    let is_time = matches!(inside, [one] if one.is_word("t") || one.kind == TokenKind::Number(0.0));
    let is_rate =
        tokens[open - 1].is_word("d") && tokens.get(close + 1).is_some_and(|it| it.is('/'));
    if !is_list || is_time || (is_rate && open == 1) || tokens[open - 1].name().is_none() {
        return Vec::new();
    }
    let subscripts = items().map(|item| item[0].to_string()).collect();
    tokens.drain(open..=close);
    subscripts
}

pub(super) fn head(tokens: &[Token], span: Span) -> Result<(Head, LeftSide), Mistake> {
    let mut tokens = tokens.to_vec();
    let subscripts = take_subscripts(&mut tokens);
    let words: Vec<String> = tokens
        .iter()
        .map(|token| match &token.kind {
            TokenKind::Sign('[') => "(".into(),
            TokenKind::Sign(']') => ")".into(),
            TokenKind::Name(name) if matches!(fold_name(name).as_str(), "t" | "d" | "dt") => {
                fold_name(name)
            }
            _ => token.to_string(),
        })
        .collect();
    let words: Vec<&str> = words.iter().map(String::as_str).collect();
    let refuse = |help: String| Err(Mistake::at(&span, "cannot tell what this defines").help(help));
    let mut arguments = Vec::new();
    let (head, name) = match words[..] {
        ["d", name, "/", "dt"] | ["d", "(", name, ")", "/", "dt"] => (Head::Flow, name),
        [rate, "/", "dt"] | [rate, "(", "t", ")", "/", "dt"] => {
            (Head::Flow, rate.strip_prefix(['d', '𝑑']).unwrap_or(""))
        }
        [name, "'"] | [name, "'", "(", "t", ")"] => (Head::Flow, name),
        [name, "(", "t", "+", "1", ")"] => (Head::Map, name),
        [name] | [name, "(", "t", ")"] => (Head::Helper, name),
        [name, "(", "0", ")"] => {
            return refuse(format!("a start goes under [initial], as `{name} = ...`"));
        }
        [name, "(", _, "+", "1", ")"] | [name, "{", _, "+", "1", "}"] => {
            let name = name.trim_end_matches('_');
            return refuse(format!(
                "write a map as `{name}(t+1) = ...`, or as `{name}[i](t+1) = ...` with an index"
            ));
        }
        [name, "(", ref list @ .., ")"] if is_list_of_names(list) && !tokens[1].is('[') => {
            arguments = distinct_arguments(list, &span)?;
            (Head::Helper, name)
        }
        [_, "'", "'", ..] | ["d", "^", ..] => {
            return refuse(
                "write a second derivative as two flows: `x' = v` and `v' = ...`".into(),
            );
        }
        [word, name, ..] if XPPAUT_WORDS.contains(&word) && is_name(name) => {
            return Err(Mistake::at(&span, "XPPAUT's declarations are not read")
                .help("parameters go under [parameters], and starts under [initial]"));
        }
        _ => return refuse(FORMS.into()),
    };
    if !is_name(name) {
        return refuse(FORMS.into());
    }
    Ok((head, LeftSide { name: name.into(), subscripts, arguments, span }))
}

fn is_list_of_names(words: &[&str]) -> bool {
    words.split(|word| *word == ",").all(|item| matches!(item, [name] if is_name(name)))
}

fn distinct_arguments(list: &[&str], span: &Span) -> Result<Vec<String>, Mistake> {
    let names: Vec<String> = list.iter().step_by(2).map(|name| fold_name(name)).collect();
    if names.len() > MAX_ARGUMENTS {
        return Err(Mistake::at(
            span,
            format!("a helper may have at most {MAX_ARGUMENTS} arguments"),
        ));
    }
    match (1..names.len()).find(|&i| names[..i].contains(&names[i])) {
        Some(i) => Err(Mistake::at(span, format!("two arguments are called `{}`", names[i]))
            .help("give each a name of its own")),
        None => Ok(names),
    }
}
