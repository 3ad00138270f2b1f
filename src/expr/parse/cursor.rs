//! A place among the tokens of one expression, and the standard spelling of those before it.

use super::lexer::{Token, TokenKind};
use super::{Mistake, Span, fold_name};

pub(super) struct Cursor<'a> {
    tokens: &'a [&'a Token],
    at: usize,
    pub(super) text: String,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(tokens: &'a [&'a Token]) -> Self {
        Self { tokens, at: 0, text: String::new() }
    }

    /// The tokens that are still to be read.
    pub(super) fn rest(&self) -> &'a [&'a Token] {
        &self.tokens[self.at..]
    }

    pub(super) fn peek(&self) -> Option<&'a Token> {
        self.rest().first().copied()
    }

    pub(super) fn previous(&self) -> &'a Token {
        self.tokens[self.at - 1]
    }

    /// From the start of `first` to the end of what has been read.
    pub(super) fn since(&self, first: &Span) -> Span {
        first.start..self.previous().span.end
    }

    /// Reads a token, whatever it is.
    pub(super) fn advance(&mut self) -> Option<&'a Token> {
        let token = self.peek()?;
        self.at += 1;
        self.text += &fold_name(&token.to_string());
        Some(token)
    }

    pub(super) fn take(&mut self, sign: char, spelling: &str) -> bool {
        self.take_if(self.peek().is_some_and(|token| token.is(sign)), spelling)
    }

    pub(super) fn take_if(&mut self, wanted: bool, spelling: &str) -> bool {
        if wanted {
            self.at += 1;
            self.text += spelling;
        }
        wanted
    }

    pub(super) fn take_one_of<T: Copy>(&mut self, choices: &[(char, &str, T)]) -> Option<T> {
        choices.iter().find(|(sign, spelling, _)| self.take(*sign, spelling)).map(|found| found.2)
    }

    pub(super) fn at_bracket(&self) -> bool {
        self.peek().is_some_and(|next| closer(next).is_some())
    }

    pub(super) fn open(&mut self) -> Option<&'a Token> {
        self.take_if(self.at_bracket(), "(").then(|| self.previous())
    }

    pub(super) fn close(&mut self, open: &Token, spelling: &str) -> Result<(), Mistake> {
        let close = closer(open).unwrap_or(')');
        match self.peek() {
            _ if self.take(close, spelling) => Ok(()),
            Some(next) if !next.closes() => Err(self.unexpected()),
            _ => Err(Mistake::at(&open.span, format!("this `{open}` is never closed"))
                .help(format!("add the matching `{close}`"))),
        }
    }

    /// The tokens up to the end of the bracket that is open.
    pub(super) fn enclosed(&self) -> &'a [&'a Token] {
        let mut depth = 1;
        let end = self.rest().iter().position(|token| {
            depth += i32::from(token.opens()) - i32::from(token.closes());
            depth == 0
        });
        &self.rest()[..end.map_or(self.rest().len(), |end| end + 1)]
    }

    /// Skips the `(t)` of `X(t)`, and says whether it was there.
    pub(super) fn time_argument(&mut self, name: &str, span: &Span) -> Result<bool, Mistake> {
        let [open, time, next, ..] = self.rest() else { return Ok(false) };
        let Some(close) = closer(open).filter(|_| time.is_word("t")) else { return Ok(false) };
        let span = span.start..next.span.end;
        if next.is('-') {
            return Err(delay(name, &span));
        }
        if next.is('+') {
            return Err(Mistake::at(&span, "a later value cannot be used on the right").help(
                format!("all variables update together: name the new `{name}` with a helper line"),
            ));
        }
        self.at += if next.is(close) { 3 } else { 0 };
        Ok(next.is(close))
    }

    /// Explains a token that stands where an operator should.
    pub(super) fn unexpected(&self) -> Mistake {
        let (before, token) = (self.previous(), self.tokens[self.at]);
        let here = |message: String| Mistake::at(&token.span, message);
        if let Some(mistake) = self.decimal_comma() {
            return mistake;
        }
        match token.kind {
            _ if token.closes() => here(format!("this `{token}` closes nothing")),
            TokenKind::Sign('=') => here("a second `=`".into())
                .help("put each equation on its own line; to compare, write `==`"),
            TokenKind::Sign('\'') => here("a derivative cannot be used on the right".into())
                .help("name that rate with a helper line, and use the name in both places"),
            TokenKind::Sign(':') => here("a colon belongs only after the time of a jump".into())
                .help("write a choice as `if(c, a, b)`, and put each jump on its own line"),
            TokenKind::Sign(',') => {
                here("a comma belongs only between arguments or subscripts".into())
                    .help("put each equation on its own line")
            }
            _ => {
                let message = format!("missing `*` between `{before}` and `{token}`");
                Mistake::at(&(before.span.start..token.span.end), message)
                    .help(format!("write every product out: `{before}*{token}`"))
            }
        }
    }

    /// The mistake to report if the next token is a comma set tight between two numbers.
    pub(super) fn decimal_comma(&self) -> Option<Mistake> {
        let [whole, comma, part, ..] = self.tokens[self.at - 1..] else { return None };
        let numbers =
            matches!((&whole.kind, &part.kind), (TokenKind::Number(_), TokenKind::Number(_)));
        (numbers && comma.is(',') && comma.span == (whole.span.end..part.span.start)).then(|| {
            Mistake::at(&(whole.span.start..part.span.end), "this looks like a decimal comma")
                .help("write decimals with a point, and put a space after a comma that separates")
        })
    }
}

pub(super) fn delay(name: &str, span: &Span) -> Mistake {
    Mistake::at(span, "delays are not supported").help(format!(
        "in a map, add a variable for the past: `{name}_lag(t+1) = {name}`; \
         in a flow, a chain of stages `dx[i]/dt = ...` approximates one"
    ))
}

fn closer(open: &Token) -> Option<char> {
    match open.kind {
        TokenKind::Sign('(') => Some(')'),
        TokenKind::Sign('[') => Some(']'),
        TokenKind::Sign('{') => Some('}'),
        _ => None,
    }
}
