//! A line of text, with a model's names set as a paper sets them: `alpha12` as α₁₂.

use std::fmt::Write;

use super::font::Typeface;

/// The size of a subscript or an exponent, as a share of the line's.
const SCRIPT_SIZE: f64 = 0.72;

const GREEK: &str = "alpha α beta β gamma γ delta δ epsilon ε zeta ζ eta η theta θ iota ι kappa κ \
    lambda λ mu μ nu ν xi ξ pi π rho ρ sigma σ tau τ upsilon υ phi φ chi χ psi ψ omega ω \
    Gamma Γ Delta Δ Theta Θ Lambda Λ Xi Ξ Pi Π Sigma Σ Phi Φ Psi Ψ Omega Ω";

#[derive(Clone, Copy, Debug, PartialEq)]
enum TextRole {
    Word,
    Symbol,
    Subscript,
    Exponent,
}

impl TextRole {
    fn face(self) -> Typeface {
        if self == Self::Symbol { Typeface::Italic } else { Typeface::Upright }
    }

    /// The size, and how far below the baseline, in ems.
    fn size_and_drop(self) -> (f64, f64) {
        match self {
            Self::Word | Self::Symbol => (1.0, 0.0),
            Self::Subscript => (SCRIPT_SIZE, 0.2),
            Self::Exponent => (SCRIPT_SIZE, -0.38),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Text {
    runs: Vec<(TextRole, String)>,
    /// As the spec and the columns spell it, for searching and for screen readers.
    spelling: String,
    /// The user chose these words, so they are not replaced again.
    is_users_own: bool,
}

impl Text {
    pub(crate) fn plain(text: &str) -> Self {
        // XML cannot hold these characters at all, even escaped.
        let unfit = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
        let text = text.replace(unfit, " ");
        Self { runs: vec![(TextRole::Word, text.clone())], spelling: text, is_users_own: false }
    }

    pub(crate) fn users_own(text: &str) -> Self {
        Self { is_users_own: true, ..Self::plain(text) }
    }

    pub(crate) fn is_users_own(&self) -> bool {
        self.is_users_own
    }

    /// The name of a variable, a parameter or a column.
    pub(crate) fn name(name: &str) -> Self {
        let mut text = Self::plain(name);
        let (stem, index) = name
            .split_at(name.find(|c: char| c.is_ascii_digit() || c == '_').unwrap_or(name.len()));
        let symbol = match stem.chars().count() {
            1 => Some(stem),
            _ => GREEK.split(' ').skip_while(|word| *word != stem).nth(1),
        };
        if let Some(symbol) = symbol {
            let index = index.trim_start_matches('_').replace('_', ",");
            text.runs = vec![(TextRole::Symbol, symbol.into()), (TextRole::Subscript, index)];
        }
        text
    }

    /// A label that may list species, such as `N2 | N1+N3`.
    pub(crate) fn label(label: &str) -> Self {
        Self::label_with(label, Self::name)
    }

    /// The same, with the text that `species` gives for each name.
    pub(crate) fn label_with(label: &str, species: impl Fn(&str) -> Self) -> Self {
        let mut text = Self::default();
        for (i, state) in label.split(" | ").enumerate() {
            for (j, name) in state.split('+').enumerate() {
                text = match (i, j) {
                    (0, 0) => text,
                    (_, 0) => text.words("  or  "),
                    _ => text.words(" + "),
                }
                .then(species(name));
            }
        }
        Self { spelling: label.into(), ..text }
    }

    pub(crate) fn then(mut self, other: Self) -> Self {
        self.runs.extend(other.runs);
        self.spelling += &other.spelling;
        self
    }

    pub(crate) fn words(self, words: &str) -> Self {
        self.then(Self::plain(words))
    }

    pub(crate) fn exponent(mut self, exponent: &str) -> Self {
        self.runs.push((TextRole::Exponent, exponent.into()));
        self.spelling += &format!("^{exponent}");
        self
    }

    pub(crate) fn spelling(&self) -> &str {
        &self.spelling
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.runs.iter().all(|(_, run)| run.is_empty())
    }

    pub(crate) fn characters(&self) -> impl Iterator<Item = (Typeface, char)> {
        self.runs.iter().flat_map(|(role, run)| run.chars().map(|c| (role.face(), c)))
    }

    pub(crate) fn width(&self, size: f64) -> f64 {
        let ems =
            |(role, run): &(TextRole, String)| role.face().width(run) * role.size_and_drop().0;
        size * self.runs.iter().map(ems).sum::<f64>()
    }

    /// Cut to `width` if need be, with an ellipsis.
    pub(crate) fn fitted(&self, size: f64, width: f64) -> Self {
        if self.width(size) <= width {
            return self.clone();
        }
        let mut left = width / size - Typeface::Upright.width("…");
        let mut runs = Vec::new();
        for (role, run) in &self.runs {
            let fits = |c: &char| {
                left -= role.face().width(c.encode_utf8(&mut [0; 4])) * role.size_and_drop().0;
                left >= 0.0
            };
            runs.push((*role, run.chars().take_while(fits).collect()));
        }
        runs.push((TextRole::Word, "…".into()));
        Self { runs, ..self.clone() }
    }

    /// Broken into at most `lines` lines, each within `width`: at spaces, and inside a word only if
    /// it is longer than a line.
    pub(crate) fn wrapped(&self, size: f64, width: f64, lines: usize) -> Vec<Self> {
        if self.width(size) <= width {
            return vec![self.clone()];
        }
        let mut words = vec![self.clone()];
        for ends_piece in [|c| c == ' ', |c| matches!(c, '_' | ','), |_| true] {
            let pieces = |word: Self| match word.width(size) <= width {
                true => vec![word],
                false => word.split_after(ends_piece),
            };
            words = words.into_iter().flat_map(pieces).collect();
        }
        let mut wrapped: Vec<Self> = Vec::new();
        for word in words {
            let last = wrapped.len() == lines;
            match wrapped.pop_if(|line| last || line.width(size) + word.width(size) <= width) {
                Some(line) => wrapped.push(line.then(word)),
                None => wrapped.push(word),
            }
        }
        wrapped.iter().map(|line| line.fitted(size, width)).collect()
    }

    fn split_after(&self, ends_piece: fn(char) -> bool) -> Vec<Self> {
        let mut pieces = vec![Self::default()];
        for (role, run) in &self.runs {
            for part in run.split_inclusive(ends_piece) {
                let piece = pieces.last_mut().expect("starts with one");
                piece.runs.push((*role, part.into()));
                piece.spelling += part;
                if part.ends_with(ends_piece) {
                    pieces.push(Self::default());
                }
            }
        }
        pieces.retain(|piece| !piece.is_empty());
        pieces
    }

    /// The content of an SVG `<text>` element.
    pub(crate) fn svg(&self, size: f64) -> String {
        let (mut svg, mut level) = (String::new(), 0.0);
        for (role, run) in self.runs.iter().filter(|(_, run)| !run.is_empty()) {
            let (scale, drop) = role.size_and_drop();
            let mut style = String::new();
            if *role == TextRole::Symbol {
                style += r#" font-style="italic""#;
            }
            if scale != 1.0 {
                let _ = write!(style, r#" font-size="{:.2}""#, scale * size);
            }
            // Firefox lacks `baseline-shift`.
            if drop != level {
                let _ = write!(style, r#" dy="{:.2}""#, (drop - level) * size);
                level = drop;
            }
            if style.is_empty() {
                svg += &escaped(run);
            } else {
                let _ = write!(svg, "<tspan{style}>{}</tspan>", escaped(run));
            }
        }
        svg
    }
}

pub(crate) fn escaped(text: &str) -> String {
    let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    text.replace('"', "&quot;").replace('\'', "&apos;")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(text: &Text) -> String {
        text.characters().map(|(_, c)| c).collect()
    }

    #[test]
    fn symbols_get_subscripts_and_words_stay_as_typed() {
        let runs = |name| Text::name(name).runs;
        let set = |symbol: &str, index: &str| {
            vec![(TextRole::Symbol, symbol.to_owned()), (TextRole::Subscript, index.to_owned())]
        };
        assert_eq!(runs("alpha12"), set("α", "12"));
        assert_eq!(runs("α12"), set("α", "12"));
        assert_eq!(runs("A_fox_hare"), set("A", "fox,hare"));
        for word in ["hare2", "alphabet", "death_rate", "_x"] {
            assert_eq!(runs(word), [(TextRole::Word, word.to_owned())]);
        }
    }

    #[test]
    fn wrapping_keeps_every_word_and_fitting_keeps_the_width() {
        let text = Text::plain("the quick brown fox jumps over the lazy dog");
        let lines = text.wrapped(10.0, 90.0, 9);
        assert!(lines.len() > 2 && lines.iter().all(|line| line.width(10.0) <= 90.0));
        assert_eq!(lines.iter().map(shown).collect::<String>(), shown(&text));
        let cut = &text.wrapped(10.0, 90.0, 2)[1];
        assert!(shown(cut).ends_with('…') && cut.width(10.0) <= 90.0);
    }
}
