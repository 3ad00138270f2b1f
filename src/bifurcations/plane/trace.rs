//! Follows one fold or Hopf curve across the plane, and locates its special points.

use nalgebra::DVector;

use super::PlanePoint;
use super::locus::{Locus, LocusPoint};
use crate::bifurcations::BifurcationKind;
use crate::bifurcations::bracket::{narrow, secant};

/// The first, the longest and the shortest step. A variable changes by about that share of itself.
const FIRST_STEP: f64 = 0.01;
const LONGEST_STEP: f64 = 0.15;
const SHORTEST_STEP: f64 = 1e-7;
/// A step crosses at most this share of an axis, so that the curve looks smooth.
const AXIS_STEP: f64 = 1.0 / 64.0;
/// The tangent and the null vectors turn by at most this angle in a step.
const TURN: f64 = 0.2;
/// A step that succeeds is followed by one this many times as long.
const GROWTH: f64 = 1.5;
const MOST_STEPS: usize = 2000;
/// The curve ends this share of an axis inside the plane's edge, where a model often degenerates.
const INSET: f64 = 1e-6;
/// If the parameters move by less than this share of the state for so many steps, a population is
/// on its way to zero or to infinity, and the curve has ended.
const STATIONARY: f64 = 1e-5;
const STATIONARY_STEPS: usize = 8;
/// A zero is bracketed to this distance. Interpolation then leaves about its square.
const BRACKET: f64 = 1e-6;
/// Across that bracket a smooth function changes by less than this share of its change in a whole
/// step. One with a pole or a jump does not.
const SMOOTH: f64 = 0.05;
/// The last point of a Hopf curve is at this share of the way to its Bogdanov-Takens point.
const NEAR_THE_END: f64 = 0.999;

pub(in crate::bifurcations) struct TracedCurve<'a> {
    locus: Locus<'a>,
    points: Vec<LocusPoint>,
    pub(in crate::bifurcations) special: Vec<PlanePoint>,
}

impl<'a> TracedCurve<'a> {
    /// In both directions from `start`.
    pub(super) fn follow((locus, start): (Locus<'a>, LocusPoint)) -> Option<Self> {
        let (ahead, is_closed) = advance(&locus, &start);
        let behind = LocusPoint { tangent: -&start.tangent, ..start.clone() };
        let mut points = if is_closed { Vec::new() } else { advance(&locus, &behind).0 };
        points.reverse();
        points.push(start);
        points.extend(ahead);
        let mut curve = Self { locus, points, special: Vec::new() };
        curve.locate(0);
        curve.trim();
        curve.locate(1);
        (curve.points.len() > 1).then_some(curve)
    }

    pub(in crate::bifurcations) fn kind(&self) -> BifurcationKind {
        self.locus.kind
    }

    pub(in crate::bifurcations) fn points(&self) -> impl Iterator<Item = &PlanePoint> {
        self.points.iter().map(|it| &it.point)
    }

    pub(super) fn passes_through(&self, point: &PlanePoint) -> bool {
        let face = point.survivors | self.locus.plane.finder.signed;
        if (point.kind, face) != (self.kind(), self.locus.face.present) {
            return false;
        }
        let unknowns = self.locus.unknowns(point);
        self.points.windows(2).any(|ends| is_on_arc(&unknowns, &ends[0], &ends[1]))
    }

    fn between(&self, [first, second]: &[LocusPoint; 2], share: f64) -> Option<LocusPoint> {
        let chord = &second.unknowns - &first.unknowns;
        self.locus.next(&first.unknowns + share * &chord, &chord, first)
    }

    /// Adds the zeros of one test function to the special points.
    fn locate(&mut self, test: usize) {
        let kind = self.locus.special_kinds()[test];
        // Each face of a Lotka-Volterra model has one equilibrium, so a zero eigenvalue is no fold.
        if self.locus.plane.finder.is_lotka_volterra && kind != BifurcationKind::Bautin {
            return;
        }
        let is_positive = |place: usize| self.points[place].tests[test].value > 0.0;
        let signed: Vec<usize> = (0..self.points.len())
            .filter(|&at| self.points[at].tests[test].is_significant)
            .collect();
        let crossings = signed.windows(2).filter(|two| is_positive(two[0]) != is_positive(two[1]));
        let steps = crossings
            .filter_map(|two| (two[0]..two[1]).find(|&at| is_positive(at) != is_positive(at + 1)));
        let zeros: Vec<_> = steps.filter_map(|step| self.zero(step, test, kind)).collect();
        self.special.extend(zeros);
    }

    fn zero(&self, step: usize, test: usize, kind: BifurcationKind) -> Option<PlanePoint> {
        let wide = [self.points[step].clone(), self.points[step + 1].clone()];
        let value = |point: &LocusPoint| point.tests[test].value;
        let change = |ends: &[LocusPoint; 2]| (value(&ends[0]) - value(&ends[1])).abs();
        let most_change = SMOOTH * change(&wide);
        // Where a fold curve passes through a pitchfork, the parameters lose their hold as well.
        let [before, after] = wide.each_ref().map(|point| point.unfolding);
        let is_unfolded = before[0] * after[0] + before[1] * after[1] > 0.0;
        (kind != BifurcationKind::Cusp || is_unfolded).then_some(())?;
        let is_close = |ends: &[LocusPoint; 2]| {
            (&ends[0].unknowns - &ends[1].unknowns).norm() <= BRACKET && change(ends) <= most_change
        };
        let ends = narrow(wide, value, |ends, share| self.between(ends, share), is_close);
        is_close(&ends).then_some(())?;
        let share = secant(ends.each_ref().map(value));
        let [first, second] = ends.map(|end| end.point);
        Some(PlanePoint {
            kind,
            place: [0, 1].map(|i| first.place[i] + share * (second.place[i] - first.place[i])),
            stable: first.stable || second.stable,
            criticality: None,
            period: first.period.filter(|_| kind == BifurcationKind::Bautin),
            ..first
        })
    }

    /// Moves each end of a Hopf curve back from beyond its Bogdanov-Takens point.
    fn trim(&mut self) {
        for _ in 0..2 {
            while let Some(beyond) = self.points.pop_if(|last| is_beyond(&self.locus, last)) {
                let Some(last) = self.points.last().filter(|last| last.product > 0.0) else {
                    continue;
                };
                let between = |ends: &_, share| self.between(ends, share);
                let is_close = |ends: &[LocusPoint; 2]| {
                    ends[0].product - ends[1].product <= (1.0 - NEAR_THE_END) * last.product
                };
                let [near, _] = narrow([last.clone(), beyond], |it| it.product, between, is_close);
                self.points.push(near);
            }
            self.points.reverse();
        }
    }
}

/// Whether the eigenvalues of a Hopf curve have become real.
fn is_beyond(locus: &Locus, point: &LocusPoint) -> bool {
    locus.kind == BifurcationKind::Hopf && point.product <= 0.0
}

/// The points after `start` along its tangent, and whether they came round to it.
fn advance(locus: &Locus, start: &LocusPoint) -> (Vec<LocusPoint>, bool) {
    let (mut points, mut length, mut stationary) = (Vec::new(), FIRST_STEP, 0);
    while length >= SHORTEST_STEP && points.len() < MOST_STEPS && stationary < STATIONARY_STEPS {
        let here: &LocusPoint = points.last().unwrap_or(start);
        let (shares, speeds) = (Locus::shares(&here.unknowns), Locus::shares(&here.tangent));
        let speed = speeds[0].hypot(speeds[1]);
        let room = |axis: usize| if speeds[axis] > 0.0 { 1.0 - shares[axis] } else { shares[axis] };
        if (0..2).any(|axis| room(axis) < 2.0 * INSET && speeds[axis].abs() > STATIONARY * speed) {
            break;
        }
        let to_edge = |axis: usize| (room(axis) - INSET).max(INSET) / speeds[axis].abs();
        length = length.min(LONGEST_STEP).min(AXIS_STEP / speed).min(to_edge(0)).min(to_edge(1));
        let guess = &here.unknowns + length * &here.tangent;
        let is_inside = |next: &LocusPoint| {
            Locus::shares(&next.unknowns).iter().all(|it| (0.0..=1.0).contains(it))
        };
        let next = locus.next(guess, &here.tangent, here);
        let Some(next) = next.filter(|next| is_inside(next) && continues(here, next)) else {
            length /= 2.0;
            continue;
        };
        let is_closed = points.len() > 2 && is_on_arc(&start.unknowns, here, &next);
        let has_ended = is_beyond(locus, &next);
        stationary = if speed < STATIONARY { stationary + 1 } else { 0 };
        length *= GROWTH;
        points.push(next);
        if is_closed || has_ended {
            return (points, is_closed);
        }
    }
    (points, false)
}

/// Whether `next` is on the same curve as `here`, and near enough to compare their test functions.
fn continues(here: &LocusPoint, next: &LocusPoint) -> bool {
    let chord = (&next.unknowns - &here.unknowns).normalize();
    let vectors = here.null_vectors.iter().flatten().zip(next.null_vectors.iter().flatten());
    let turns = vectors.map(|(before, after)| before.dotc(after).re);
    turns
        .chain([here.tangent.dot(&next.tangent), here.tangent.dot(&chord)])
        .all(|it| it >= TURN.cos())
}

/// Whether `point` is as near the chord from `first` to `second` as the curve between them can be.
fn is_on_arc(point: &DVector<f64>, first: &LocusPoint, second: &LocusPoint) -> bool {
    /// A fold's state is known only to the square root of its parameters' error.
    const SEED_ERROR: f64 = 2e-3;
    let (chord, offset) = (&second.unknowns - &first.unknowns, point - &first.unknowns);
    let share = (offset.dot(&chord) / chord.norm_squared()).clamp(0.0, 1.0);
    (offset - share * &chord).norm() <= TURN / 4.0 * chord.norm() + SEED_ERROR
}
