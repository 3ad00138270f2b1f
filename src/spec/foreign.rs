//! Recognises the model files of other tools, so that they are refused by name.

use crate::expr::parse::Mistake;

/// The words that start a line of an XPPAUT file, and never one of a spec.
const XPPAUT_WORDS: [&str; 6] = ["par", "param", "init", "aux", "@", "done"];

/// What to say of `text`, which is not TOML, if it is in a format that has a name.
pub(super) fn refusal(text: &str, origin: &str) -> Option<Mistake> {
    let starts_xppaut = |line: &str| {
        let mut words = line.split_whitespace();
        words.next().is_some_and(|word| XPPAUT_WORDS.contains(&&*word.to_lowercase()))
            && words.next().is_none_or(|word| !word.starts_with('='))
    };
    let has_spec_key =
        |line: &str| line.trim_start().starts_with("equations") || line.trim() == "[community]";
    let is_xppaut = origin.ends_with(".ode") || text.lines().any(starts_xppaut);
    let (format, help) = if text.trim_start().starts_with('<') && text.contains("<sbml") {
        ("an SBML", "write each species' rate of change in `equations`")
    } else if is_xppaut && !text.lines().any(has_spec_key) {
        (
            "an XPPAUT",
            "copy its equations into `equations`, `par` to [parameters] and `init` to [initial]",
        )
    } else {
        return None;
    };
    Some(
        Mistake::new(format!("{origin} is {format} file, and that format is not supported"))
            .help(format!("{help}; `ecosweep example two_predators` prints a spec to start from")),
    )
}
