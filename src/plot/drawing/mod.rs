//! Tools for drawing: the page, its panels and axes, legends, colours and text.

pub(super) mod canvas;
pub(super) mod dots;
pub(super) mod figure;
mod font;
pub(super) mod legend;
pub(super) mod palette;
mod pdf;
pub(super) mod scale;
pub(super) mod size;
pub(super) mod style;
mod subset;
pub(super) mod text;
