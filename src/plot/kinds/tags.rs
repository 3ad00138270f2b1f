//! Numbers on the regions of a map that has too many classes to tell apart by colour.

use std::cmp::Reverse;

use crate::plot::data::labels::Key;
use crate::plot::drawing::canvas::{Anchor, Canvas, Pen, Rect, Stroke};
use crate::plot::drawing::figure::{Panel, Places};
use crate::plot::drawing::text::Text;

const TAG_TEXT: f64 = 8.5;
const RADIUS: f64 = 7.0;
/// The side of the lattice on which regions are measured.
const LATTICE_SIDE: usize = 160;
/// A class's further regions get a tag if they hold a square of this many nodes a side, as big as
/// the tag.
const ROOMY: usize = 6;

/// Puts each class's number deep inside its largest region, and inside each other that has room.
pub(super) fn draw_tags(
    canvas: &mut Canvas,
    panel: &Panel,
    key: &Key,
    places: &mut Places,
    class_at: impl Fn(usize, usize) -> Option<u8>,
) {
    if key.number(0).is_none() {
        return;
    }
    let (width, height) = panel.pixels(canvas);
    let pixel = |node: usize, pixels: usize| (2 * node + 1) * pixels / (2 * LATTICE_SIDE);
    let class = |node: usize| {
        class_at(pixel(node % LATTICE_SIDE, width), pixel(node / LATTICE_SIDE, height))
    };
    let classes: Vec<Option<u8>> = (0..LATTICE_SIDE * LATTICE_SIDE).map(class).collect();
    let sides = largest_squares(&classes);

    let mut regions = regions(&classes);
    regions.iter_mut().for_each(|nodes| nodes.sort_by_key(|&node| Reverse(sides[node])));
    // The rarest classes have the least choice, so they go first.
    regions.sort_by_key(|nodes| Reverse((classes[nodes[0]], sides[nodes[0]])));
    let mut tagged = None;
    for nodes in regions {
        let class = classes[nodes[0]];
        let Some(number) = class.and_then(|class| key.number(class.into())) else { continue };
        let nodes = nodes.into_iter().filter(|&node| tagged != class || sides[node] >= ROOMY);
        let mut centres = nodes.map(|node| {
            let share =
                |end: usize| ((end + 1) as f64 - sides[node] as f64 / 2.0) / LATTICE_SIDE as f64;
            panel.at_shares(share(node % LATTICE_SIDE), 1.0 - share(node / LATTICE_SIDE))
        });
        let side = 2.0 * RADIUS + 1.0;
        if let Some(centre) = centres.find(|&at| places.take(Rect::around(at, side, side))) {
            let color = key.color(class);
            canvas.circle(centre, RADIUS, color, Some(Stroke::solid(color.ink(), 0.5)));
            let pen = Pen { color: color.ink(), ..Pen::new(TAG_TEXT, Anchor::Middle) };
            canvas.text(&Text::plain(&number.to_string()), centre, pen);
            tagged = class;
        }
    }
}

/// The side of the largest square of one class that has each node as its lower right corner.
fn largest_squares(classes: &[Option<u8>]) -> Vec<usize> {
    let mut sides = vec![1; classes.len()];
    for node in (LATTICE_SIDE..classes.len()).filter(|node| node % LATTICE_SIDE > 0) {
        let before = [node - 1, node - LATTICE_SIDE, node - LATTICE_SIDE - 1];
        let side = |other: usize| if classes[other] == classes[node] { sides[other] } else { 0 };
        sides[node] = 1 + before.map(side).into_iter().min().unwrap_or(0);
    }
    sides
}

/// The nodes of each connected region of one class.
fn regions(classes: &[Option<u8>]) -> Vec<Vec<usize>> {
    let (mut regions, mut seen) = (Vec::new(), vec![false; classes.len()]);
    for seed in 0..classes.len() {
        let (mut region, mut waiting) = (Vec::new(), vec![seed]);
        while let Some(node) = waiting.pop() {
            if classes.get(node) == Some(&classes[seed]) && !seen[node] {
                seen[node] = true;
                region.push(node);
                waiting.extend(
                    node.checked_sub(LATTICE_SIDE).into_iter().chain([node + LATTICE_SIDE]),
                );
                waiting.extend((node % LATTICE_SIDE > 0).then(|| node - 1));
                waiting.extend((node % LATTICE_SIDE < LATTICE_SIDE - 1).then_some(node + 1));
            }
        }
        regions.extend((!region.is_empty()).then_some(region));
    }
    regions
}
