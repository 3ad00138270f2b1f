//! Streams the rows that a picture shows, and sorts them into cells and classes.

pub(super) mod bins;
mod colors;
pub(super) mod columns;
pub(super) mod facets;
pub(super) mod labels;
pub(super) mod map;
pub(super) mod overlay;
pub(super) mod slice;
pub(super) mod source;
mod species_key;
pub(super) mod style;
pub(super) mod view;
