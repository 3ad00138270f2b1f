//! The user's own words and colours, in place of those that a picture would choose.

use std::collections::HashMap;

use super::palette::Color;
use super::text::Text;

/// Both are found by how the spec and the columns spell a name or a label.
#[derive(Clone, Debug, Default)]
pub(crate) struct Style {
    pub(crate) labels: HashMap<String, String>,
    pub(crate) colors: HashMap<String, Color>,
}

impl Style {
    /// What stands for `text` on an axis or in a legend.
    pub(crate) fn reworded(&self, text: &Text) -> Text {
        match self.labels.get(text.spelling()) {
            Some(own) if !text.is_users_own() => Text::users_own(own),
            _ => text.clone(),
        }
    }
}
