//! Reads a line such as `every T: S = (1 - p)*S, R = R + p*S`.

use super::lexer::Token;
use super::statement::{Head, LeftSide, head};
use super::{Mistake, Span};

const FORMS: &str = "write `every T: N = N/2`, `at 200: N = N + 10` or `when N < 1e-6: N = 0`";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Occasion {
    Every,
    At,
    When,
}

#[derive(Clone, Debug)]
pub(crate) struct JumpLine {
    pub(crate) occasion: Occasion,
    /// The period, the time or the condition, and then any first time.
    pub(crate) timing: Vec<Vec<Token>>,
    pub(crate) assignments: Vec<(LeftSide, Vec<Token>)>,
    /// Of all that is before the colon.
    pub(crate) span: Span,
    /// The two sides of the colon, whatever their spacing.
    pub(crate) text: (String, String),
}

impl JumpLine {
    /// `tokens` must have a colon.
    pub(super) fn parse(tokens: &[Token]) -> Result<Self, Mistake> {
        let colon = tokens.iter().position(|token| token.is(':')).unwrap_or(0);
        let (before, after) = (&tokens[..colon], &tokens[colon + 1..]);
        let span = tokens[0].span.start..tokens[colon].span.end;
        let words = [("every", Occasion::Every), ("at", Occasion::At), ("when", Occasion::When)];
        let Some(&(_, occasion)) = words.iter().find(|(word, _)| tokens[0].is_word(word)) else {
            return Err(Mistake::at(&tokens[colon].span, "only a jump has a colon").help(FORMS));
        };
        // A parameter may be called `from`, but it cannot follow another value.
        let ends_value = |token: &Token| token.closes() || !token.is_sign();
        let from = (2..colon).find(|&at| before[at].is_word("from") && ends_value(&before[at - 1]));
        let timing = match from.filter(|_| occasion == Occasion::Every) {
            Some(from) => vec![before[1..from].to_vec(), before[from + 1..].to_vec()],
            None => vec![before[1..].to_vec()],
        };
        let mut depth = 0;
        let parts = after.split(|token| {
            depth += i32::from(token.opens()) - i32::from(token.closes());
            depth == 0 && token.is(',')
        });
        let assignments = parts.map(|part| assignment(part, &span)).collect::<Result<_, _>>()?;
        Ok(Self { occasion, timing, assignments, span, text: (spell(before), spell(after)) })
    }
}

fn assignment(tokens: &[Token], line: &Span) -> Result<(LeftSide, Vec<Token>), Mistake> {
    let span = |tokens: &[Token]| match tokens {
        [] => line.clone(),
        [first, .., last] => first.span.start..last.span.end,
        [only] => only.span.clone(),
    };
    let refusal = || {
        Mistake::at(&span(tokens), "a jump gives variables new values, parted by commas")
            .help(FORMS)
    };
    let equals = tokens.iter().position(|token| token.is('=')).filter(|&at| at > 0);
    let (left, right) = tokens.split_at(equals.ok_or_else(refusal)?);
    match head(left, span(left))? {
        (Head::Helper, side) if side.arguments.is_empty() => Ok((side, right[1..].to_vec())),
        _ => Err(refusal()),
    }
}

fn spell(tokens: &[Token]) -> String {
    let is_spaced = |token: &Token| "=+-<>≤≥≡≠".chars().any(|sign| token.is(sign));
    let mut text = tokens.first().map(Token::to_string).unwrap_or_default();
    for pair in tokens.windows(2) {
        let (last, next) = (&pair[0], &pair[1]);
        let are_words = !next.is_sign() && (last.closes() || !last.is_sign());
        if is_spaced(last) || is_spaced(next) || last.is(',') || are_words {
            text.push(' ');
        }
        text += &next.to_string();
    }
    text
}
