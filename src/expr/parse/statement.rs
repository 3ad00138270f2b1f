//! Splits the equations into statements, and reads what each one defines.

use super::lexer::{Token, TokenKind};
use super::{Mistake, Span, fold_name, is_name};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Head {
    Flow,
    Map,
    Helper,
}

#[derive(Clone, Debug)]
pub(crate) struct Statement {
    pub(crate) head: Head,
    pub(crate) name: String,
    /// Of the left-hand side.
    pub(crate) span: Span,
    pub(crate) body: Vec<Token>,
}

const FORMS: &str =
    "write `dX/dt = ...` for a flow, `X(t+1) = ...` for a map, or `name = ...` for a helper";

/// A line without `=` continues the one above, if an operator or a bracket joins them.
pub(crate) fn statements(tokens: &[Token]) -> Result<Vec<Statement>, Mistake> {
    let mut found: Vec<Statement> = Vec::new();
    for line in tokens.split(|token| token.is('\n')).filter(|line| !line.is_empty()) {
        let whole = line[0].span.start..line[line.len() - 1].span.end;
        let is_sign = |token: &Token, signs: &str| signs.chars().any(|sign| token.is(sign));
        match (line.iter().position(|token| token.is('=')), found.last_mut()) {
            (Some(0), _) => return Err(Mistake::at(&whole, "nothing is before `=`").help(FORMS)),
            (Some(equals), _) => {
                let span = whole.start..line[equals - 1].span.end;
                let (head, name) = head(&line[..equals], &span)?;
                found.push(Statement { head, name, span, body: line[equals + 1..].to_vec() });
            }
            (None, Some(above))
                if is_sign(&line[0], "+-*/^)]}")
                    || above.body.last().is_none_or(|last| is_sign(last, "+-*/^,([{")) =>
            {
                above.body.extend_from_slice(line);
            }
            (None, _) => return Err(Mistake::at(&whole, "this line has no `=`").help(FORMS)),
        }
    }
    for statement in &mut found {
        // Papers put a comma after each equation.
        statement.body.pop_if(|last| last.is(','));
    }
    Ok(found)
}

fn head(tokens: &[Token], span: &Span) -> Result<(Head, String), Mistake> {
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
    let refuse = |help: String| Err(Mistake::at(span, "cannot tell what this defines").help(help));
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
            return refuse(format!("write a map as `{}(t+1) = ...`", name.trim_end_matches('_')));
        }
        [name, "(", argument, ")" | ",", ..] if is_name(argument) => {
            return refuse(format!("a helper takes no arguments: write `{name} = ...`"));
        }
        [_, "'", "'", ..] | ["d", "^", ..] => {
            return refuse(
                "write a second derivative as two flows: `x' = v` and `v' = ...`".into(),
            );
        }
        _ => return refuse(FORMS.into()),
    };
    if is_name(name) { Ok((head, name.into())) } else { refuse(FORMS.into()) }
}
