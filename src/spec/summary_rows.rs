//! Tells the rows that a spreadsheet's user adds under a table from the table's own.

/// Nobody calls a sample or a species this. In English, German, French, Spanish and Dutch.
const TOTALS: [&str; 9] =
    ["total", "totals", "subtotal", "grand total", "summe", "gesamt", "somme", "suma", "totaal"];
/// These may also name a scenario, or in the case of `sum` a season.
const AVERAGES: [&str; 10] = [
    "mean",
    "means",
    "average",
    "avg",
    "median",
    "sum",
    "mittelwert",
    "moyenne",
    "promedio",
    "gemiddelde",
];
/// These go with an average. Alone they may be ids: `SD` is also South Dakota.
const SPREADS: [&str; 19] = [
    "sd",
    "std",
    "stdev",
    "std dev",
    "standard deviation",
    "se",
    "sem",
    "standard error",
    "var",
    "variance",
    "cv",
    "min",
    "minimum",
    "max",
    "maximum",
    "count",
    "n",
    "range",
    "ci",
];

/// Ordered by how surely it marks a summary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Statistic {
    Spread,
    Average,
    Total,
}

fn statistic(label: &str) -> Option<Statistic> {
    /// No label in the lists is longer, even with a remark such as `(n = 12)`.
    const LONGEST: usize = 32;
    if label.len() > LONGEST || !label.ends_with('%') && !label.starts_with(char::is_alphabetic) {
        return None;
    }
    let word = label.split(['(', ':']).next().unwrap_or(label).replace('.', "").to_lowercase();
    let word = word.trim();
    let is_quantile = word.strip_suffix('%').is_some_and(|share| share.parse::<u32>().is_ok());
    if TOTALS.contains(&word) {
        Some(Statistic::Total)
    } else if AVERAGES.contains(&word) {
        Some(Statistic::Average)
    } else {
        (SPREADS.contains(&word) || is_quantile).then_some(Statistic::Spread)
    }
}

/// Whether a row or a column with this label sums up the others, and so is no species.
pub(super) fn is_summary(label: &str) -> bool {
    statistic(label).is_some_and(|it| it > Statistic::Spread) && !label.eq_ignore_ascii_case("sum")
}

/// A row with the label of a statistic.
#[derive(Clone)]
pub(super) struct SummaryRow {
    pub(super) line: u64,
    pub(super) label: String,
    statistic: Statistic,
}

pub(super) enum SummaryVerdict {
    Absent,
    /// It may as well be a sample, as in a list of scenarios `low`, `mean` and `high`.
    Possible(SummaryRow),
    Certain(SummaryRow),
}

/// Watches the labels of a table's rows go by, in constant memory.
#[derive(Default)]
pub(super) struct SummarySearch {
    has_plain_rows: bool,
    /// The first row with the surest kind of label.
    surest: Option<SummaryRow>,
    /// The labelled rows since the last plain one.
    footer: Vec<SummaryRow>,
    /// A label repeats among those, so it names a group of samples.
    footer_repeats: bool,
}

impl SummarySearch {
    /// Takes a row's cells that are not read as numbers.
    pub(super) fn see<'a>(&mut self, line: u64, cells: impl Iterator<Item = &'a str>) {
        let found = cells.filter_map(|cell| Some((statistic(cell)?, cell))).max();
        let Some((statistic, label)) = found else {
            (self.has_plain_rows, self.footer_repeats) = (true, false);
            return self.footer.clear();
        };
        let row = SummaryRow { line, label: label.into(), statistic };
        if self.surest.as_ref().is_none_or(|surest| statistic > surest.statistic) {
            self.surest = Some(row.clone());
        }
        if self.footer.iter().any(|earlier| earlier.label == label) {
            self.footer_repeats = true;
        } else if self.footer.len() < SPREADS.len() {
            self.footer.push(row);
        }
    }

    pub(super) fn verdict(self) -> SummaryVerdict {
        let has_average = self.footer.iter().any(|row| row.statistic > Statistic::Spread);
        let is_footer = has_average && self.has_plain_rows && !self.footer_repeats;
        match (self.surest, self.footer.into_iter().next()) {
            (_, Some(first)) if is_footer => SummaryVerdict::Certain(first),
            (Some(row), _) if row.statistic == Statistic::Total => SummaryVerdict::Certain(row),
            (Some(row), _) if row.statistic == Statistic::Average => SummaryVerdict::Possible(row),
            (_, Some(first)) => SummaryVerdict::Possible(first),
            _ => SummaryVerdict::Absent,
        }
    }
}
