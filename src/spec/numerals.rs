//! Numbers as they stand in table cells, with a decimal point or a decimal comma.

use crate::expr::parse::Mistake;

/// A longer cell is cut short in messages.
const SHOWN_CHARS: usize = 40;

/// A finite number, with either decimal mark.
pub(super) fn parse(cell: &str) -> Option<f64> {
    let typeset = || cell.replace(['−', '–'], "-").replace(',', ".").replace(['D', 'd'], "e");
    let value: f64 = cell.parse().or_else(|_| typeset().parse()).ok()?;
    value.is_finite().then_some(value + 0.0)
}

/// Reads the cells of one file, and notices if its marks could be thousands separators.
#[derive(Default)]
pub(super) struct Numerals {
    point: MarkUse,
    comma: MarkUse,
}

/// How a file uses the point, or the comma, within numbers.
#[derive(Default)]
struct MarkUse {
    /// Some cell has it where only a decimal mark can be.
    decimal: bool,
    /// The first cell such as `1,234`, and its place.
    doubtful: Option<(String, String)>,
}

impl MarkUse {
    fn seen(&self) -> bool {
        self.decimal || self.doubtful.is_some()
    }
}

impl Numerals {
    pub(super) fn read(&mut self, cell: &str, place: impl Fn() -> String) -> Result<f64, Mistake> {
        let value = parse(cell).ok_or_else(|| not_a_number(cell, &place()))?;
        if let Some(at) = cell.bytes().position(|byte| matches!(byte, b'.' | b',')) {
            let mark = if cell[at..].starts_with('.') { &mut self.point } else { &mut self.comma };
            let (whole, part) =
                (cell[..at].trim_start_matches(['+', '-', '−', '–']), &cell[at + 1..]);
            let grouped = part.len() == 3
                && part.bytes().all(|byte| byte.is_ascii_digit())
                && (1..=3).contains(&whole.len())
                && !whole.starts_with('0');
            if !grouped {
                mark.decimal = true;
            } else if mark.doubtful.is_none() {
                mark.doubtful = Some((cell.into(), place()));
            }
        }
        Ok(value)
    }

    /// Semicolons between cells are themselves a sign that commas are decimal, and points are not.
    pub(super) fn finish(self, semicolons: bool) -> Result<(), Mistake> {
        let comma_is_decimal = (self.comma.decimal || semicolons) && !self.point.seen();
        let point_is_decimal = (self.point.decimal || !semicolons) && !self.comma.seen();
        let doubtful_point = self.point.doubtful.filter(|_| !point_is_decimal);
        let Some((cell, place)) =
            self.comma.doubtful.filter(|_| !comma_is_decimal).or(doubtful_point)
        else {
            return Ok(());
        };
        let (decimal, grouped) = (cell.replace(',', "."), cell.replace([',', '.'], ""));
        Err(Mistake::new(format!(
            "{place}: `{cell}` is ambiguous: it may be {decimal} or {grouped}"
        ))
        .help(format!(
            "write `{decimal}0` or `{grouped}`, with decimal points throughout and no thousands \
             separators"
        )))
    }
}

pub(super) fn not_a_number(cell: &str, place: &str) -> Mistake {
    if cell.is_empty() {
        return Mistake::new(format!("{place}: the cell is empty"))
            .help("every cell needs a number: write 0 if that is meant, or remove the row");
    }
    let digits = cell.replace([',', '.', ' ', '\'', '’', '\u{A0}', '\u{202F}'], "");
    let help = if parse(&digits).is_some() {
        "save the numbers without thousands separators"
    } else if cell.ends_with('%') {
        "write 5% as 0.05"
    } else {
        "put a plain number there, or remove the row"
    };
    let shown: String = cell.chars().take(SHOWN_CHARS).collect();
    Mistake::new(format!("{place}: `{}` is not a finite number", shown.escape_debug())).help(help)
}
