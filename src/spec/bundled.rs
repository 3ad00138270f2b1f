//! The specs under `sweeps/`, which are built into the program.

use super::SpecError;

/// The name and text of each.
pub(crate) const BUNDLED: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/sweeps.rs"));

pub(crate) fn bundled(asked: &str) -> Result<&'static str, SpecError> {
    let wanted = asked.trim_start_matches("sweeps/").trim_end_matches(".toml").replace('-', "_");
    if let Some((_, text)) = BUNDLED.iter().find(|(name, _)| name.eq_ignore_ascii_case(&wanted)) {
        return Ok(text);
    }
    let likeness = |name: &str| strsim::jaro_winkler(name, &wanted);
    let names = BUNDLED.iter().map(|(name, _)| *name);
    let nearest = names.max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default();
    Err(SpecError(format!(
        "no bundled sweep is called `{asked}`. The nearest is `{nearest}`, and `ecosweep example` \
         lists them all."
    )))
}
