//! The keys that a spec may have, and where each belongs.

/// The keys above the first table.
pub(super) const TOP_KEYS: [&str; 4] = ["title", "equations", "signed", "totals"];

/// Each table and its keys. The user names those of the first three.
pub(crate) const TABLES: [(&str, &[&str]); 8] = [
    ("indices", &[]),
    ("parameters", &[]),
    ("initial", &[]),
    ("community", &["growth", "interactions"]),
    ("sampling", &["draws", "method", "seed", "table"]),
    ("solver", &["dt", "t_max", "stop_early", "trajectories"]),
    ("output", &["equilibria", "attractors", "transients", "matrices", "quantities", "encoding"]),
    ("plot", &["x", "y", "color", "where", "size", "labels", "colors", "color_scale"]),
];

/// Where a key of the spec goes, in words.
pub(super) fn home_of(key: &str) -> Option<String> {
    if TOP_KEYS.contains(&key) {
        return Some("at the top of the spec, above the first [table]".into());
    }
    let (table, _) = TABLES.iter().find(|(_, keys)| key.len() > 1 && keys.contains(&key))?;
    Some(format!("under [{table}]"))
}
