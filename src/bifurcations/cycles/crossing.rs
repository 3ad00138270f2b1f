//! Locates the values at which a Floquet multiplier crosses the unit circle, between two orbits of a branch.

use num_complex::Complex64;

use crate::bifurcations::BifurcationKind;
use crate::bifurcations::bracket::{narrow, secant};
use crate::orbits::{OrbitFamily, SolvedOrbit};
use crate::species::SpeciesSet;

/// A multiplier this near the unit circle may be on either side, within the integrator's error.
const NEUTRAL: f64 = 2e-6;
/// So may one that is within this many times its estimated error.
const SAFETY: f64 = 3.0;
/// A crossing is bracketed until its ends are this near each other, and their multipliers this near the
/// circle. Interpolation then leaves about the square of each.
const BRACKET: f64 = 1e-4;
/// Where Newton's method fails before that, as it does beside a branch point, this will do.
const WIDE_BRACKET: f64 = 1e-2;
/// How often a step is halved to take apart several crossings within it.
const MOST_HALVINGS: u32 = 12;
/// A branch whose parameter moves by less than this share of its steps may be turning in either direction.
pub(super) const STATIONARY: f64 = 1e-6;

/// What crosses the circle.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Critical {
    /// A real multiplier at this value: 1 or -1.
    Real(f64),
    /// A complex pair, the first of which has this place from the largest.
    Pair(usize),
    /// That of these absent variables.
    Invasion(SpeciesSet),
}

impl Critical {
    /// Changes sign at the crossing, and is smooth around it.
    fn test(self, solved: &SolvedOrbit) -> f64 {
        let floquet = &solved.floquet;
        match self {
            Self::Real(at) => {
                let factors = floquet.multipliers.iter().map(|it| (it - at) / (1.0 + it.norm()));
                factors.product::<Complex64>().re
            }
            Self::Pair(place) => floquet.multipliers[place].norm().ln(),
            Self::Invasion(group) => {
                floquet.invasions.iter().find(|it| it.0 == group).map_or(f64::NAN, |it| it.1)
            }
        }
    }

    /// How far the multiplier is from crossing.
    pub(super) fn distance(self, solved: &SolvedOrbit) -> f64 {
        match self {
            Self::Real(at) => solved
                .floquet
                .multipliers
                .iter()
                .map(|it| (it - at).norm())
                .fold(f64::MAX, f64::min),
            _ => self.test(solved).abs(),
        }
    }

    pub(super) fn changes(self, [first, second]: [&SolvedOrbit; 2]) -> bool {
        self.test(first) * self.test(second) < 0.0
    }
}

/// Whether some multiplier of `solved` is too near the circle to tell its side.
pub(super) fn is_marginal(solved: &SolvedOrbit) -> bool {
    margins(solved).any(|margin| margin.abs() <= noise(solved))
}

fn noise(solved: &SolvedOrbit) -> f64 {
    NEUTRAL + SAFETY * solved.floquet.error
}

/// The logarithm of each multiplier's modulus, those of the absent variables last.
pub(super) fn margins(solved: &SolvedOrbit) -> impl Iterator<Item = f64> {
    let floquet = &solved.floquet;
    floquet
        .multipliers
        .iter()
        .map(|it| it.norm().ln())
        .chain(floquet.invasions.iter().map(|it| it.1))
}

pub(super) struct CircleCrossing {
    pub(super) critical: Critical,
    /// `CycleTranscritical` stands for any point where the branch passes through another.
    pub(super) kind: BifurcationKind,
    pub(super) share: f64,
    pub(super) period: f64,
    pub(super) stable: bool,
    /// The orbits just before and just after it.
    pub(super) ends: [SolvedOrbit; 2],
}

/// Those between two orbits on one mesh, in order along the branch.
pub(super) fn crossings(family: OrbitFamily, ends: [&SolvedOrbit; 2]) -> Vec<CircleCrossing> {
    let invaders = ends[0].floquet.invasions.iter().map(|it| Critical::Invasion(it.0));
    let invasions =
        invaders.filter(|it| it.changes(ends)).filter_map(|it| locate(family, ends, it));
    let mut found: Vec<CircleCrossing> = invasions.collect();
    within_the_face(family, ends, MOST_HALVINGS, &mut found);
    let along = |it: &CircleCrossing| ends[0].orbit.towards(&it.ends[0].orbit).length();
    found.sort_by(|a, b| along(a).total_cmp(&along(b)));
    found
}

fn within_the_face(
    family: OrbitFamily,
    ends: [&SolvedOrbit; 2],
    halvings: u32,
    found: &mut Vec<CircleCrossing>,
) {
    let real: Vec<Critical> =
        [1.0, -1.0].map(Critical::Real).into_iter().filter(|it| it.changes(ends)).collect();
    let [before, after] = ends.map(|end| end.floquet.n_unstable());
    let place = before.min(after);
    let is_pair = |end: &&SolvedOrbit| end.floquet.multipliers[place].im != 0.0;
    match (&real[..], before.abs_diff(after)) {
        ([], 0) => {}
        (&[critical], 1) => found.extend(locate(family, ends, critical)),
        ([], 2) if ends.iter().all(is_pair) => {
            found.extend(locate(family, ends, Critical::Pair(place)))
        }
        _ => {
            if let Some(middle) = (halvings > 0).then(|| between(family, ends, 0.5)).flatten() {
                within_the_face(family, [ends[0], &middle], halvings - 1, found);
                within_the_face(family, [&middle, ends[1]], halvings - 1, found);
            }
        }
    }
}

fn between(
    family: OrbitFamily,
    [first, second]: [&SolvedOrbit; 2],
    share: f64,
) -> Option<SolvedOrbit> {
    let chord = first.orbit.towards(&second.orbit);
    let found = family.correct(first.orbit.moved(&chord, share), &chord.unit())?;
    // Beside a branch point, Newton's method may land on the other branch.
    (found.tangent.dot(&first.tangent) > std::f64::consts::FRAC_1_SQRT_2).then_some(found)
}

fn locate(
    family: OrbitFamily,
    wide: [&SolvedOrbit; 2],
    critical: Critical,
) -> Option<CircleCrossing> {
    wide.iter().all(|end| critical.distance(end) > noise(end)).then_some(())?;
    let is_within = |ends: &[SolvedOrbit; 2], width: f64| {
        ends.iter().all(|end| critical.distance(end) <= width)
            && ends[0].orbit.towards(&ends[1].orbit).length() <= width
    };
    let ends = narrow(
        wide.map(SolvedOrbit::clone),
        |it| critical.test(it),
        |ends, share| between(family, ends.each_ref(), share),
        |ends| is_within(ends, BRACKET),
    );
    // A multiplier that jumps across the circle, at a corner of the equations, never gets near it.
    is_within(&ends, WIDE_BRACKET).then_some(())?;
    let zero = secant(ends.each_ref().map(|it| critical.test(it)));
    let [first, second] = ends.each_ref().map(|end| &end.orbit);
    let share = first.share + zero * (second.share - first.share);
    // A step may jump across a sharp fold, so the branch must also lie on both sides of the point.
    let [before, after] = wide.map(|end| end.tangent.share);
    let passes_through = before * after > 0.0
        && before.abs().min(after.abs()) >= STATIONARY
        && (wide[0].orbit.share - share) * (wide[1].orbit.share - share) < 0.0;
    let kind = match critical {
        Critical::Real(-1.0) => BifurcationKind::PeriodDoubling,
        Critical::Real(_) if !passes_through => BifurcationKind::CycleFold,
        Critical::Pair(_) => BifurcationKind::Torus,
        _ => BifurcationKind::CycleTranscritical,
    };
    Some(CircleCrossing {
        critical,
        kind,
        share,
        period: first.period + zero * (second.period - first.period),
        stable: ends.iter().any(|end| margins(end).all(|margin| margin < NEUTRAL)),
        ends,
    })
}
