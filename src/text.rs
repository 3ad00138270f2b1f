//! Numbers, tables and quoted words as they are shown to people.

use std::ffi::OsStr;

/// `1,234,567`.
pub(crate) fn grouped(number: u64) -> String {
    let digits = number.to_string();
    let groups = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy);
    groups.collect::<Vec<_>>().join(",")
}

/// `1 sample`, `2,000 samples`.
pub(crate) fn counted(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}

/// Never rounds a few samples to none, or nearly all to all.
pub(crate) fn percent(fraction: f64) -> String {
    match format!("{:.2}%", 100.0 * fraction) {
        text if text == "0.00%" && fraction > 0.0 => "<0.01%".into(),
        text if text == "100.00%" && fraction < 1.0 => ">99.99%".into(),
        text => text,
    }
}

pub(crate) fn size(bytes: f64) -> String {
    scaled(
        bytes,
        &[("bytes", 1.0), ("kB", 1e3), ("MB", 1e6), ("GB", 1e9), ("TB", 1e12), ("PB", 1e15)],
    )
}

pub(crate) fn duration(seconds: f64) -> String {
    let units =
        [("µs", 1e-6), ("ms", 1e-3), ("s", 1.0), ("min", 60.0), ("h", 3600.0), ("days", 86400.0)];
    scaled(seconds, &units)
}

/// In the largest unit that the value reaches, to two digits or more.
fn scaled(value: f64, units: &[(&str, f64)]) -> String {
    let (unit, worth) = units.iter().rfind(|(_, worth)| value >= *worth).unwrap_or(&units[0]);
    let value = value / worth;
    let decimals = [10.0, 1.0].iter().filter(|&&edge| value > 0.0 && value < edge).count();
    format!("{value:.decimals$} {unit}")
}

/// Aligned columns: the first `labels` to the left, and the numbers after them to the right.
pub(crate) fn table(rows: &[Vec<String>], labels: usize) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let cell = |(column, text): (usize, &String)| {
        let width = width(column).unwrap_or(0);
        if column < labels { format!("{text:<width$}") } else { format!("{text:>width$}") }
    };
    let line = |row: &Vec<String>| row.iter().enumerate().map(cell).collect::<Vec<_>>().join("  ");
    rows.iter().map(|row| format!("{}\n", line(row).trim_end())).collect()
}

/// `value` to at most `count` significant digits.
pub(crate) fn digits(value: f64, count: usize) -> String {
    let text = format!("{value:.*e}", count - 1);
    match text.parse::<f64>() {
        Ok(rounded) if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) => {
            rounded.to_string()
        }
        _ => text,
    }
}

/// One word for a POSIX shell.
pub(crate) fn shell_word(word: impl AsRef<OsStr>) -> String {
    let word = word.as_ref().to_string_lossy();
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "_-+./:=,@%".contains(c);
    if !word.is_empty() && word.chars().all(is_plain) {
        word.into()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

pub(crate) fn python_string(text: &str) -> String {
    // Every JSON string is a Python string.
    serde_json::json!(text).to_string()
}

pub(crate) fn sql_string(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

/// Matches the parts in `dir`, whatever wildcards its name holds. It skips the `._` files that macOS
/// leaves beside them on other file systems.
pub(crate) fn parts_glob(dir: &str) -> String {
    let literal = |c: char| if "*?[".contains(c) { format!("[{c}]") } else { c.into() };
    dir.chars().map(literal).collect::<String>() + "/part-*.parquet"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_read_naturally() {
        assert_eq!([0, 999, 1_000, 12_345_678].map(grouped), ["0", "999", "1,000", "12,345,678"]);
        assert_eq!(
            [0.0, 1e-7, 0.5, 0.999_999].map(percent),
            ["0.00%", "<0.01%", "50.00%", ">99.99%"]
        );
        assert_eq!([0.0, 1.5e3, 48.4e9].map(size), ["0 bytes", "1.5 kB", "48 GB"]);
        assert_eq!([4e-7, 0.25, 90.0].map(duration), ["0.40 µs", "250 ms", "1.5 min"]);
    }

    #[test]
    fn a_path_stays_text_in_a_shell_python_and_sql() {
        assert_eq!(shell_word("results/a.toml"), "results/a.toml");
        assert_eq!(shell_word("it's $HOME"), r"'it'\''s $HOME'");
        assert_eq!(python_string(r#"C:\new "run""#), r#""C:\\new \"run\"""#);
        assert_eq!(sql_string(&parts_glob("it's [1]")), "'it''s [[]1]/part-*.parquet'");
    }
}
