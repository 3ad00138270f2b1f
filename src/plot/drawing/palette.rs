//! Colours that readers with any common colour blindness can tell apart.

use std::fmt;

use crate::rows::Outcome;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Color(pub(crate) [u8; 3]);

const fn hex(rgb: u32) -> Color {
    let [_, red, green, blue] = rgb.to_be_bytes();
    Color([red, green, blue])
}

const fn hexes<const N: usize>(rgb: [u32; N]) -> [Color; N] {
    let (mut colors, mut index) = ([PAPER; N], 0);
    while index < N {
        colors[index] = hex(rgb[index]);
        index += 1;
    }
    colors
}

pub(crate) const PAPER: Color = hex(0xffffff);
pub(crate) const INK: Color = hex(0x1a1a1a);
pub(crate) const FAINT_INK: Color = hex(0x595959);
/// For the bifurcations of cycles, where those of equilibria are in [`INK`].
pub(crate) const CYCLE_INK: Color = hex(0x7a0a2a);
pub(crate) const ATTRACTOR: Color = hex(0x1f7fc4);
pub(crate) const RANGE: Color = hex(0xdcecf8);
/// The same two, for the attractors that a sample's own start does not lead to.
pub(crate) const OTHER_ATTRACTOR: Color = hex(0xd55e00);
pub(crate) const OTHER_RANGE: Color = hex(0xfbe6d4);

// Greys are kept for the absence of an answer. No other colour is one.
pub(crate) const FAILED: Color = hex(0x000000);
pub(crate) const UNDECIDED: Color = hex(0x555555);
pub(crate) const OTHER: Color = hex(0xa8a8a8);
pub(crate) const NO_VALUE: Color = hex(0xd0d0d0);

/// Okabe and Ito's seven. Each further one is the colour furthest in CIELAB from all before it, for
/// the worst of normal vision and the three dichromacies as Machado et al. simulate them.
pub(crate) const LABELS: [Color; 36] = hexes([
    0x56b4e9, 0xe69f00, 0x009e73, 0xf0e442, 0x0072b2, 0xd55e00, 0xcc79a7, 0x773311, 0x99ff99,
    0xaaaa55, 0x9988ff, 0x663377, 0xaaddaa, 0x2244aa, 0x557744, 0xffccff, 0x880033, 0xee7788,
    0xeeaabb, 0xbb2233, 0x886699, 0xaacc55, 0x885500, 0x7788dd, 0x559922, 0xccaa77, 0xaa4477,
    0x993399, 0xee77cc, 0x227755, 0x66bb99, 0x663355, 0x6666cc, 0xffcc77, 0xff99ff, 0x77ffcc,
]);
/// This many of [`LABELS`] need no other cue.
pub(crate) const DISTINCT: usize = 9;

/// Those of [`LABELS`] that are dark enough for a thin line.
pub(crate) const LINES: [Color; 8] =
    hexes([0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x663377, 0x773311]);

/// Two patches this far apart in CIELAB are told apart at a glance.
const CLEAR_DIFFERENCE: f64 = 9.0;

pub(crate) const EXTINCT: Color = LABELS[9];

/// That of `equilibrium` is also the colour of all species together.
pub(crate) fn of_outcome(outcome: Outcome) -> Option<Color> {
    let place = match outcome {
        Outcome::Equilibrium => 0,
        Outcome::Periodic => 1,
        Outcome::Unbounded => 6,
        Outcome::Heteroclinic => 7,
        Outcome::Chaotic => 11,
        Outcome::Negative => 13,
        Outcome::Quasiperiodic => 12,
        Outcome::Undecided | Outcome::Failed => return None,
    };
    Some(LABELS[place])
}

/// For the labels of `coexistence` and `global_stability`.
pub(crate) fn of_verdict(label: &str) -> Option<Color> {
    let place = match label {
        "stable" | "proven" => 0,
        "unstable" | "disproven" => 5,
        "neutral" => 2,
        "absent" | "unknown" => 3,
        "degenerate" => 7,
        _ => return None,
    };
    Some(LABELS[place])
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ramp {
    /// Viridis, by Smith and van der Walt.
    Sequential,
    /// Brewer's blue to red.
    Diverging,
}

impl Ramp {
    /// The colour at `share` of the way, or that of the nearer end.
    pub(crate) fn color(self, share: f64) -> Color {
        const SEQUENTIAL: [Color; 11] = hexes([
            0x440154, 0x482475, 0x414487, 0x355f8d, 0x2a788e, 0x21918c, 0x22a884, 0x44bf70,
            0x7ad151, 0xbddf26, 0xfde725,
        ]);
        const BLUE_TO_RED: [Color; 11] = hexes([
            0x053061, 0x2065ab, 0x4393c3, 0x90c4dd, 0xd1e5f0, 0xf7f6f6, 0xfddbc7, 0xf3a481,
            0xd6604d, 0xb1182b, 0x67001f,
        ]);
        let stops = if self == Self::Sequential { &SEQUENTIAL } else { &BLUE_TO_RED };
        let place = share.clamp(0.0, 1.0) * (stops.len() - 1) as f64;
        let below = (place as usize).min(stops.len() - 2);
        stops[below].mixed(stops[below + 1], place - below as f64)
    }
}

impl Color {
    /// From `#e69f00` or `#f80`.
    pub(crate) fn parse(code: &str) -> Option<Self> {
        let digits = code.trim().strip_prefix('#')?;
        let digits: String = match digits.len() {
            3 => digits.chars().flat_map(|digit| [digit; 2]).collect(),
            6 => digits.into(),
            _ => return None,
        };
        u32::from_str_radix(&digits, 16).ok().filter(|_| !digits.starts_with('+')).map(hex)
    }

    /// Whether the two differ clearly in every kind of vision.
    pub(crate) fn is_clearly_not(self, other: Self) -> bool {
        VISIONS.into_iter().all(|vision| distance(self, other, vision) > CLEAR_DIFFERENCE)
    }

    pub(crate) fn mixed(self, other: Self, share: f64) -> Self {
        let channel = |i: usize| {
            let (from, to) = (f64::from(self.0[i]), f64::from(other.0[i]));
            (from + share * (to - from) + 0.5) as u8
        };
        Self([0, 1, 2].map(channel))
    }

    /// What can be read on this colour.
    pub(crate) fn ink(self) -> Self {
        let [red, green, blue] = self.0.map(f64::from);
        if 0.3 * red + 0.59 * green + 0.11 * blue < 100.0 { PAPER } else { INK }
    }

    /// The colour of hatching on this one.
    pub(crate) fn hatched(self) -> Self {
        self.mixed(self.ink(), 0.6)
    }
}

/// Machado, Oliveira and Fernandes (2009): normal vision, protanopia, deuteranopia, tritanopia.
const VISIONS: [[[f64; 3]; 3]; 4] = [
    [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
    [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
];
const TO_XYZ: [[f64; 3]; 3] = [[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]];

/// In CIELAB, where a difference of 2 can just be seen.
fn distance(a: Color, b: Color, vision: [[f64; 3]; 3]) -> f64 {
    let apply = |matrix: [[f64; 3]; 3], v: [f64; 3]| {
        matrix.map(|row| (row[0] * v[0] + row[1] * v[1] + row[2] * v[2]).clamp(0.009, 1.0))
    };
    let [a, b] = [a, b].map(|color| {
        let linear = color.0.map(|c| ((f64::from(c) / 255.0 + 0.055) / 1.055).powf(2.4));
        let [x, y, z] = apply(TO_XYZ, apply(vision, linear)).map(f64::cbrt);
        [116.0 * y, 500.0 * (x - y), 200.0 * (y - z)]
    });
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

impl fmt::Display for Color {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let [red, green, blue] = self.0;
        write!(f, "#{red:02x}{green:02x}{blue:02x}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn colours_differ_in_every_kind_of_vision() {
        let plain = [&LABELS[..DISTINCT], &[UNDECIDED, FAILED, PAPER]].concat();
        let all = [&LABELS[..], &[UNDECIDED, FAILED, PAPER]].concat();
        for (colors, least) in [(plain, 14.0), (all, 5.0)] {
            for (i, &a) in colors.iter().enumerate() {
                for (&b, vision) in colors[..i].iter().flat_map(|b| VISIONS.map(|v| (b, v))) {
                    assert!(distance(a, b, vision) > least, "{a} and {b}");
                }
            }
        }
    }
}
