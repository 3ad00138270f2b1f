//! The text of a spec: mended where it is not quite TOML, and quoted in errors.

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use super::{SpecError, foreign};
use crate::expr::parse::{Mistake, Span};

#[derive(Clone, Debug)]
pub(super) struct Source {
    /// What errors call the file.
    pub(super) origin: String,
    pub(super) text: String,
}

impl Source {
    pub(super) fn new(origin: String, text: &str) -> Self {
        let text = text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").replace('\r', "\n");
        Self { origin, text: mend(&text) }
    }

    pub(super) fn error(&self, mistake: Mistake) -> SpecError {
        let Some(span) = mistake.span else { return mistake.into() };
        let start = self.text.floor_char_boundary(span.start);
        let span = start..self.text.ceil_char_boundary(span.end).max(start);
        let snippet = Snippet::source(&self.text)
            .path(&self.origin)
            .annotation(AnnotationKind::Primary.span(span));
        let report = Group::with_title(Level::ERROR.no_name().primary_title(&mistake.message))
            .element(snippet)
            .elements(mistake.help.as_ref().map(|help| Level::HELP.message(help)));
        SpecError(Renderer::plain().render(&[report]))
    }

    /// Adds the likely fix to a complaint of the TOML parser.
    pub(super) fn syntax_error(&self, message: &str, span: Option<Span>) -> Mistake {
        if let Some(mistake) = foreign::refusal(&self.text, &self.origin) {
            return mistake;
        }
        let span = span.unwrap_or(0..0);
        let at = self.text.floor_char_boundary(span.start);
        let start = self.text[..at].rfind('\n').map_or(0, |end| end + 1);
        let line = self.text[start..].split(['\n', '#']).next().unwrap_or("");
        let (key, value) = line.split_once('=').unwrap_or((line, ""));
        let value = value.trim();
        let tight_comma = |three: &[u8]| {
            three[0].is_ascii_digit() && three[1] == b',' && three[2].is_ascii_digit()
        };
        let help = if message.contains("duplicate") {
            "give each name and each [table] once".into()
        } else if key.contains(['/', '\'', '(']) {
            "equations go between the triple quotes of `equations = \"\"\" ... \"\"\"`".into()
        } else if !key.trim().starts_with(['[', '"']) && key.trim().ends_with(']') {
            format!("a key with subscripts goes in quotes: `\"{}\" = ...`", key.trim())
        } else if value.starts_with('"') && value.contains('\\') {
            "write a path with `/`, or in single quotes: 'C:\\data\\r.csv'".into()
        } else if let Some(list) = BareList::of(value).filter(|list| list.decimal.is_none()) {
            format!("a list goes in brackets: `{}`", list.bracketed)
        } else if value.as_bytes().windows(3).any(tight_comma) && !value.contains('.') {
            "write decimals with a point, not a comma, and thousands with no separator".into()
        } else if ["true", "false"].iter().any(|word| value.eq_ignore_ascii_case(word)) {
            format!("write `{}`", value.to_lowercase())
        } else if value.contains(':') {
            "write a range as `{ from = 0, to = 1, points = 101 }`".into()
        } else if !value.is_empty() && !value.starts_with(['"', '\'', '[', '{']) {
            format!("text and expressions go in quotes: `{} = \"...\"`", key.trim())
        } else {
            "a spec is TOML; `ecosweep example two_predators` prints one to start from".into()
        };
        Mistake::at(&span, message.trim()).help(help)
    }
}

/// Numbers with commas between them, and no brackets round them.
pub(super) struct BareList {
    pub(super) bracketed: String,
    /// The one number that they are if the comma is a decimal mark, as it may be in `0,5`.
    pub(super) decimal: Option<String>,
}

impl BareList {
    pub(super) fn of(text: &str) -> Option<Self> {
        let is_number = |item: &str| item.parse::<f64>().is_ok_and(f64::is_finite);
        // The `000` of `1,000,000` is a group of digits, and no item.
        let is_padded = |item: &str| matches!(item.as_bytes(), [b'0', b'0'..=b'9', ..]);
        let items: Vec<&str> = text.split(',').map(str::trim).collect();
        let is_list = items.len() > 1 && items.iter().all(|it| is_number(it) && !is_padded(it));
        is_list.then(|| Self {
            bracketed: format!("[{}]", items.join(", ")),
            decimal: Some(text.replace(',', ".")).filter(|number| is_number(number)),
        })
    }
}

/// Rewrites what TOML refuses but has one meaning: Greek keys without quotes, a typeset minus,
/// quote or space, and `.5`. Strings, comments and line numbers stay as they are.
pub(super) fn mend(text: &str) -> String {
    let mut mended = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(c) = rest.chars().next() {
        let len = match c {
            '#' => rest.find('\n').unwrap_or(rest.len()),
            '"' | '\'' => string_len(rest, c),
            '“' | '”' | '„' => curly_string_len(rest),
            _ if ends_word(c) => c.len_utf8(),
            _ => rest.find(ends_word).unwrap_or(rest.len()),
        };
        let (piece, after) = rest.split_at(len);
        match c {
            '#' | '"' | '\'' | '\n' | '\t' => mended += piece,
            '“' | '”' | '„' => mended += &piece.replace(CURLY_QUOTES, "\""),
            _ if c.is_whitespace() || c == '\u{200B}' => mended.push(' '),
            _ if ends_word(c) => mended.push(c),
            _ => mended += &mend_word(piece, after),
        }
        rest = after;
    }
    mended
}

const CURLY_QUOTES: [char; 3] = ['“', '”', '„'];

fn ends_word(c: char) -> bool {
    c.is_whitespace() || "#\"'=,[]{}\u{200B}".contains(c) || CURLY_QUOTES.contains(&c)
}

fn mend_word(word: &str, after: &str) -> String {
    let next = after.trim_start().chars().next();
    if next != Some('=') {
        let plain = word.replace(['−', '–'], "-");
        if let Ok(value) = plain.parse::<f64>() {
            let digit = |c: char| c.is_ascii_digit();
            let bare_point = plain
                .split_once('.')
                .is_some_and(|(whole, part)| !whole.ends_with(digit) || !part.starts_with(digit));
            return if bare_point { format!("{value:?}") } else { plain };
        }
    }
    if !matches!(next, Some('=' | ']')) {
        return word.into();
    }
    let quoted = |part: &str| {
        if part == "*" || !part.is_ascii() { format!("\"{part}\"") } else { part.into() }
    };
    word.split('.').map(quoted).collect::<Vec<_>>().join(".")
}

/// The length of the TOML string that `text` starts with, quotes included.
fn string_len(text: &str, quote: char) -> usize {
    let bytes = text.as_bytes();
    let quotes = |at: usize| bytes[at..].iter().take(5).take_while(|&&b| b == quote as u8).count();
    let fence = if quotes(0) >= 3 { 3 } else { 1 };
    let mut at = fence;
    while at < bytes.len() {
        match bytes[at] {
            b'\\' if quote == '"' => at += 2,
            b'\n' if fence == 1 => return at,
            _ if quotes(at) >= fence => return at + if fence == 1 { 1 } else { quotes(at) },
            _ => at += 1,
        }
    }
    bytes.len()
}

/// The same for a string whose quotes a word processor has curled.
fn curly_string_len(text: &str) -> usize {
    let is_quote = |c: char| c == '"' || CURLY_QUOTES.contains(&c);
    let fence = if text.chars().take(3).filter(|&c| is_quote(c)).count() == 3 { 3 } else { 1 };
    let last = text.char_indices().filter(|&(_, c)| is_quote(c)).nth(2 * fence - 1);
    last.map_or(text.len(), |(at, c)| at + c.len_utf8())
}
