//! Splits equations into tokens, reading a typeset paper's signs as the plain ones.

use std::fmt;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::{Mistake, Span};

/// A dense community of 64 species, typed out, takes 17,000.
const MAX_TOKENS: usize = 100_000;
/// Bounds the parser's stack. Published models nest fewer than ten deep.
pub(super) const MAX_NESTING: usize = 200;
/// Room for a coefficient named after two full taxonomic lineages.
const MAX_NAME_CHARS: usize = 1000;
const SUPERSCRIPT_DIGITS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹";
/// The signs that are typed as two characters.
const DIGRAPHS: [(&str, char); 4] = [("<=", '≤'), (">=", '≥'), ("==", '≡'), ("!=", '≠')];

#[derive(Clone, Debug, PartialEq)]
pub(super) enum TokenKind {
    Number(f64),
    Name(String),
    /// One of `+ - * / ^ , = ' : < >`, one of [`DIGRAPHS`], a bracket, or `\n` for the end of a line.
    Sign(char),
}

#[derive(Clone, Debug)]
pub(crate) struct Token {
    pub(super) kind: TokenKind,
    pub(super) span: Span,
}

impl Token {
    pub(super) fn is(&self, sign: char) -> bool {
        self.kind == TokenKind::Sign(sign)
    }

    pub(super) fn is_sign(&self) -> bool {
        matches!(self.kind, TokenKind::Sign(_))
    }

    pub(super) fn opens(&self) -> bool {
        matches!(self.kind, TokenKind::Sign('(' | '[' | '{'))
    }

    pub(super) fn closes(&self) -> bool {
        matches!(self.kind, TokenKind::Sign(')' | ']' | '}'))
    }

    pub(super) fn name(&self) -> Option<&str> {
        if let TokenKind::Name(name) = &self.kind { Some(name) } else { None }
    }

    pub(super) fn is_word(&self, word: &str) -> bool {
        self.name().is_some_and(|name| fold_name(name) == word)
    }
}

impl fmt::Display for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.kind {
            TokenKind::Number(value) if *value == 0.0 || (1e-5..1e16).contains(value) => {
                value.fmt(f)
            }
            TokenKind::Number(value) => write!(f, "{value:e}"),
            TokenKind::Name(name) => f.write_str(name),
            TokenKind::Sign(sign) => match DIGRAPHS.iter().find(|digraph| digraph.1 == *sign) {
                Some((typed, _)) => f.write_str(typed),
                None => sign.fmt(f),
            },
        }
    }
}

/// The form in which names are compared, so that `N₁`, `𝑁1` and `N1` are one name, as are the
/// micro sign and the Greek μ.
pub(crate) fn fold_name(name: &str) -> String {
    if name.is_ascii() { name.into() } else { name.nfkc().collect() }
}

/// Time and π.
pub(crate) fn is_built_in(name: &str) -> bool {
    matches!(fold_name(name).as_str(), "t" | "pi" | "π")
}

pub(crate) fn is_name(text: &str) -> bool {
    text.starts_with(starts_name)
        && text.chars().all(continues_name)
        && text.chars().count() <= MAX_NAME_CHARS
}

fn starts_name(c: char) -> bool {
    // The modifier circumflex counts as a letter, but is what a PDF gives for `^`.
    c == '_' || (c.is_alphabetic() && c != 'ˆ')
}

fn continues_name(c: char) -> bool {
    starts_name(c) || c.is_ascii_digit() || ('₀'..='₉').contains(&c) || is_combining_mark(c)
}

fn plain_sign(c: char) -> Option<char> {
    Some(match c {
        '+' | '-' | '*' | '/' | '^' | ',' | '=' | '\'' | ':' | '\n' => c,
        '(' | ')' | '[' | ']' | '{' | '}' | '<' | '>' | '≤' | '≥' | '≠' => c,
        '−' | '–' | '—' | '‐' | '‑' | '‒' => '-',
        '·' | '×' | '⋅' | '∙' | '∗' | '•' | '\u{2062}' => '*',
        '÷' | '∕' | '⁄' => '/',
        '′' | '’' | '´' => '\'',
        'ˆ' => '^',
        ';' => '\n',
        // Full-width forms, from East Asian keyboards.
        '！'..='～' => return plain_sign(char::from_u32(c as u32 - 0xFEE0)?),
        _ => return None,
    })
}

fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200B}'..='\u{200F}' | '\u{2060}' | '\u{2061}' | '\u{FEFF}')
}

/// `place` turns an offset in `text` into one in the file.
pub(crate) fn tokenize(text: &str, place: impl Fn(usize) -> usize) -> Result<Vec<Token>, Mistake> {
    let mut tokens = Vec::new();
    let (mut at, mut depth) = (0, 0);
    while let Some(c) = text[at..].chars().next() {
        let rest = &text[at..];
        let span = |len: usize| place(at)..place(at + len);
        let (kind, len) = if rest.starts_with("**") {
            (Some(TokenKind::Sign('^')), 2)
        } else if let Some((_, sign)) = DIGRAPHS.iter().find(|(typed, _)| rest.starts_with(typed)) {
            (Some(TokenKind::Sign(*sign)), 2)
        } else if let Some(sign) = plain_sign(c) {
            (Some(TokenKind::Sign(sign)), c.len_utf8())
        } else if c == '#' {
            (None, rest.find('\n').unwrap_or(rest.len()))
        } else if is_blank(c) || ends_sentence(rest) {
            (None, c.len_utf8())
        } else if let Some((value, len)) = number(rest) {
            if !value.is_finite() {
                return Err(Mistake::at(&span(len), "this number is too large"));
            }
            (Some(TokenKind::Number(value)), len)
        } else if let Some((power, len)) = superscript(rest) {
            tokens.push(Token { kind: TokenKind::Sign('^'), span: span(len) });
            if c == '⁻' {
                tokens.push(Token { kind: TokenKind::Sign('-'), span: span(len) });
            }
            (Some(TokenKind::Number(power)), len)
        } else if c == '√' {
            (Some(TokenKind::Name("sqrt".into())), c.len_utf8())
        } else if starts_name(c) {
            let len = rest.find(|c| !continues_name(c)).unwrap_or(rest.len());
            if !is_name(&rest[..len]) {
                let message = format!("a name may have at most {MAX_NAME_CHARS} characters");
                return Err(Mistake::at(&span(len), message));
            }
            (Some(TokenKind::Name(rest[..len].into())), len)
        } else {
            return Err(stray(c, &span(c.len_utf8())));
        };
        match kind {
            Some(TokenKind::Sign('(' | '[' | '{')) if depth == MAX_NESTING => {
                return Err(too_deep(&span(len)));
            }
            Some(TokenKind::Sign('(' | '[' | '{')) => depth += 1,
            Some(TokenKind::Sign(')' | ']' | '}')) => depth = depth.saturating_sub(1),
            _ => {}
        }
        tokens.extend(kind.map(|kind| Token { kind, span: span(len) }));
        if tokens.len() > MAX_TOKENS {
            let message = format!("the equations have more than {MAX_TOKENS} symbols");
            return Err(Mistake::at(&span(len), message)
                .help("name repeated parts once, with helper lines such as `f = a*N/(1 + b*N)`"));
        }
        at += len;
    }
    Ok(tokens)
}

/// A paper's full stop after its last equation.
fn ends_sentence(rest: &str) -> bool {
    rest.strip_prefix('.').is_some_and(|after| {
        matches!(after.trim_start_matches([' ', '\t']).chars().next(), None | Some('\n' | '#'))
    })
}

/// The number that `text` starts with, and its length in bytes.
fn number(text: &str) -> Option<(f64, usize)> {
    let digits = |from: usize| from + text[from..].bytes().take_while(u8::is_ascii_digit).count();
    let mut end = digits(0);
    if text[end..].starts_with('.') {
        end = digits(end + 1);
    }
    if end > 0 && text[end..].starts_with(['e', 'E']) {
        let sign = text[end + 1..].chars().next().filter(|c| matches!(c, '+' | '-' | '−' | '–'));
        let exponent = end + 1 + sign.map_or(0, char::len_utf8);
        if digits(exponent) > exponent {
            end = digits(exponent);
        }
    }
    Some((text[..end].replace(['−', '–'], "-").parse().ok()?, end))
}

/// The size of the raised power that `text` starts with, and its length in bytes.
fn superscript(text: &str) -> Option<(f64, usize)> {
    let digits = text.strip_prefix('⁻').unwrap_or(text);
    let len = digits.find(|c| !SUPERSCRIPT_DIGITS.contains(c)).unwrap_or(digits.len());
    Some((fold_name(&digits[..len]).parse().ok()?, text.len() - digits.len() + len))
}

pub(super) fn too_deep(span: &Span) -> Mistake {
    Mistake::at(span, format!("this is nested more than {MAX_NESTING} deep"))
        .help("name the inner parts with helper lines")
}

fn stray(c: char, span: &Span) -> Mistake {
    let help = match c {
        '?' | '&' | '!' => "write a condition as `if(a < b and not c, then, otherwise)`",
        '|' => "write |x| as abs(x), and `or` in a condition",
        '~' => "noise terms are not supported; draw a parameter as `z = { normal = [0, 1] }`",
        '@' => "XPPAUT's options are not read: settings go under [solver]",
        '\\' | '$' => "write plain text in place of LaTeX: `a/b`, `alpha` or `α`",
        '.' => "write a product with `*`; a name holds only letters, digits and `_`",
        '%' => "a comment starts with `#`, and 5% is 0.05",
        '∑' => "write a sum over the index j as `sum(j, A[i,j]*N[j])`",
        '∂' => "write a rate of change as `dX/dt`",
        _ => "the operators are + - * / ^",
    };
    let message = format!("`{}` (U+{:04X}) has no meaning here", c.escape_debug(), c as u32);
    Mistake::at(span, message).help(help)
}
