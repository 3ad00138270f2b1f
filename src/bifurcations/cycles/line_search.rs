//! Follows every branch of periodic orbits that can be reached along one line of a grid.
//!
//! Branches start at Hopf and flip points, at the cycles that the run's samples reached, and where a
//! branch that has been followed doubles its period or meets another.

use std::collections::VecDeque;

use super::branch::{Continuer, End, INSET, SMALLEST_AMPLITUDE, meeting, repeats};
use super::crossing::{CircleCrossing, Critical, crossings, margins};
use super::reached::ReachedCycle;
use crate::bifurcations::expansion::Expansion;
use crate::bifurcations::grid::AxisScale;
use crate::bifurcations::onset::{Onset, critical_eigenvalue};
use crate::bifurcations::{Bifurcation, BifurcationKind};
use crate::model::{FaceVariables, Model};
use crate::orbits::{OrbitFamily, PeriodicOrbit, SolvedOrbit, Variation};
use crate::species::SpeciesSet;
use crate::watcher::Watcher;

/// The longest cycles that are followed: in turns of a flow, and in iterations of a map.
const MOST_TURNS: u32 = 8;
const LONGEST_IN_A_MAP: u32 = 32;
/// The amplitude at which a cycle is first solved for beside its equilibrium.
const FIRST_AMPLITUDE: f64 = 4.0 * SMALLEST_AMPLITUDE;
/// A new branch is first solved for this far from the one that it leaves, and starts with such a step.
const FIRST_STEP: f64 = 2e-3;
/// A cycle is on a stretch of a branch if its peaks and its period are within these shares of the
/// ranges there. The peaks are read off the steps, and a sample's period is known to 0.05%.
const SAME_PEAK: f64 = 0.03;
const SAME_PERIOD: f64 = 3e-3;
/// Two bifurcations of one kind and period are one if they are within this share of the axis.
const SAME_PLACE: f64 = 1e-6;
const SAME_PLACE_WITH_CORNERS: f64 = 1e-3;
/// After so many samples with periods within this share could not be solved, the like are passed over.
const MOST_FAILURES: usize = 3;
const SIMILAR_PERIOD: f64 = 0.2;
/// Two tangents with a greater product than this belong to one branch.
const SAME_DIRECTION: f64 = 0.999;
/// A branch that stays on an earlier one for so many steps is that one.
const STEPS_ON_KNOWN: usize = 3;
/// A flow's cascade is left once a cycle is stable over less than this share of the axis.
const NARROWEST_WINDOW: f64 = 1e-3;
/// A bound on the branches from one start, since some families of cycles have no end.
const MOST_BRANCHES: usize = 64;

/// What is remembered of an orbit, to tell whether another is on its branch.
#[derive(Clone)]
struct Footprint {
    share: f64,
    period: f64,
    present: SpeciesSet,
    n_unstable: usize,
    peaks: Vec<f64>,
}

impl Footprint {
    fn of(solved: &SolvedOrbit) -> Self {
        let PeriodicOrbit { share, period, ref face, .. } = solved.orbit;
        let (n_unstable, peaks) = (solved.floquet.n_unstable(), solved.high.clone());
        Self { share, period, present: face.present, n_unstable, peaks }
    }
}

/// A stretch of a branch, with the size of each variable on it.
struct Stretch([Footprint; 2], Vec<f64>);

impl Stretch {
    fn holds(&self, other: &Footprint) -> bool {
        let Self([first, second], sizes) = self;
        let spans = |value: &dyn Fn(&Footprint) -> f64, slack: f64| {
            let (a, b) = (value(first), value(second));
            (a.min(b) - slack..=a.max(b) + slack).contains(&value(other))
        };
        spans(&|it| it.share, SAME_PLACE)
            && first.present == other.present
            && [first, second].iter().any(|end| end.n_unstable == other.n_unstable)
            && spans(&|it| it.period, SAME_PERIOD * other.period)
            && other.present.iter().all(|i| spans(&|it| it.peaks[i], SAME_PEAK * sizes[i]))
    }
}

pub(super) struct LineSearch<'a> {
    family: OrbitFamily<'a>,
    model: &'a Model,
    scale: AxisScale,
    /// As a share of the axis.
    grid_step: f64,
    watcher: &'a dyn Watcher,
    /// Orbits from which to go on along their tangents.
    starts: VecDeque<SolvedOrbit>,
    followed: Vec<Stretch>,
    failed_periods: Vec<f64>,
    pub(super) found: Vec<Bifurcation>,
    /// The values at which a stable cycle could not be followed further.
    pub(super) lost: Vec<f64>,
}

impl<'a> LineSearch<'a> {
    pub(super) fn new(
        (family, model): (OrbitFamily<'a>, &'a Model),
        (scale, grid_step): (AxisScale, f64),
        watcher: &'a dyn Watcher,
    ) -> Self {
        Self {
            family,
            model,
            scale,
            grid_step,
            watcher,
            starts: VecDeque::new(),
            followed: Vec::new(),
            failed_periods: Vec::new(),
            found: Vec::new(),
            lost: Vec::new(),
        }
    }

    /// Follows the cycle that is born at a Hopf or flip point.
    pub(super) fn leave_equilibrium(&mut self, point: &Bifurcation) {
        let born = self.newborn(point).filter(|born| !self.is_known(&Footprint::of(born)));
        self.starts.extend(born);
        self.follow_all();
    }

    fn newborn(&self, point: &Bifurcation) -> Option<SolvedOrbit> {
        let (share, present) = (self.scale.share(point.at), point.survivors | self.model.signed);
        let system = (self.family.member)(share)?.system;
        let face = FaceVariables::new(&system, present, &point.state);
        let expansion = Expansion::new(&system, &face, &point.state)?;
        // Without a coefficient, the mode is not one of this face.
        let period = point.onset.l1.and(point.onset.period)?;
        let eigenvalue = match point.kind {
            BifurcationKind::Hopf => critical_eigenvalue(&expansion.eigenvalues(), point.kind)?,
            _ => (-2.0).into(),
        };
        let [_, mode] = expansion.eigenvectors(eigenvalue)?;
        let state = expansion.displaced(&mode.scale(FIRST_AMPLITUDE));
        let guess = self.family.trajectory(share, (present, &state, 0.0), period)?;
        let outwards = guess.seen_from(&point.state).unit();
        self.family.refit(self.family.correct(guess, &outwards)?)
    }

    /// Follows the cycle that a sample reached, where its parameter is `value`.
    pub(super) fn leave_sample(&mut self, value: f64, cycle: &ReachedCycle) {
        let share = self.scale.share(value).clamp(2.0 * INSET, 1.0 - 2.0 * INSET);
        let Some(beat) = (self.family.member)(share).map(|member| member.beat) else { return };
        let Some(period) = cycle.period.or(beat) else { return };
        let (present, peaks) = (cycle.survivors | self.model.signed, cycle.peaks.clone());
        let similar = |failed: &&f64| (*failed / period - 1.0).abs() <= SIMILAR_PERIOD;
        if self.is_known(&Footprint { share, period, present, n_unstable: 0, peaks })
            || self.failed_periods.iter().filter(similar).count() >= MOST_FAILURES
        {
            return;
        }
        let guess = self.family.trajectory(share, (present, &cycle.state, cycle.t), period);
        if guess.as_ref().is_some_and(|guess| !self.is_short(guess)) {
            return;
        }
        if !guess.is_some_and(|guess| self.start_at(guess)) {
            self.failed_periods.push(period);
            // A neutral cycle is one of a family, so it has no branch to follow.
            self.lost.extend((!cycle.may_be_neutral).then_some(value));
        }
        self.follow_all();
    }

    fn is_short(&self, orbit: &PeriodicOrbit) -> bool {
        orbit.turns() <= if self.model.kind.is_flow() { MOST_TURNS } else { LONGEST_IN_A_MAP }
    }

    fn is_known(&self, orbit: &Footprint) -> bool {
        self.followed.iter().any(|stretch| stretch.holds(orbit))
    }

    /// Queues both directions from the orbit near `guess`, unless it is known. Says whether there is one.
    fn start_at(&mut self, guess: PeriodicOrbit) -> bool {
        let onwards = guess.along_parameter();
        let solved = self.family.correct(guess, &onwards).and_then(|it| self.family.refit(it));
        let Some(solved) = solved else { return false };
        if self.model.kind.is_autonomous() && solved.orbit.amplitude() < SMALLEST_AMPLITUDE {
            return true;
        } else if repeats(self.family, &solved.orbit) {
            return solved.orbit.halved().is_some_and(|half| self.start_at(half));
        }
        if !self.is_known(&Footprint::of(&solved)) {
            let mut backwards = solved.clone();
            backwards.tangent = solved.tangent.times(-1.0);
            self.starts.extend([solved, backwards]);
        }
        true
    }

    fn follow_all(&mut self) {
        for _ in 0..MOST_BRANCHES {
            let Some(start) = self.starts.pop_front() else { break };
            match self.follow(start) {
                End::Joins(guesses) => drop(guesses.into_iter().any(|guess| self.start_at(guess))),
                End::Complete | End::Lost => {}
            }
        }
        self.starts.clear();
    }

    fn follow(&mut self, mut here: SolvedOrbit) -> End {
        let (earlier, mut on_earlier) = (self.followed.len(), 0);
        let mut continuer = Continuer::new(self.family, self.model, self.grid_step, FIRST_STEP);
        while !self.watcher.is_cancelled() && on_earlier < STEPS_ON_KNOWN {
            let next = continuer.step(&here).and_then(|next| self.pass(&here, next));
            match next.and_then(|next| self.family.refit(next).ok_or(End::Lost)) {
                Ok(next) => {
                    // The cycles of a map are cheap to follow twice, and many look alike.
                    let footprint = Footprint::of(&next);
                    let is_known = self.model.kind.is_flow()
                        && self.followed[..earlier].iter().any(|it| it.holds(&footprint));
                    (here, on_earlier) = (next, if is_known { on_earlier + 1 } else { 0 });
                }
                Err(end) => {
                    // A branch that hardly moves along the axis any more has nothing left to show.
                    let matters = here.tangent.share.abs() > self.grid_step
                        && margins(&here).all(|margin| margin < 0.0);
                    if matches!(end, End::Lost) && matters {
                        self.lost.push(self.scale.value(here.orbit.share));
                    }
                    return end;
                }
            }
        }
        End::Complete
    }

    /// Records what lies between two orbits, and gives the second if the branch goes on from it.
    fn pass(&mut self, here: &SolvedOrbit, next: SolvedOrbit) -> Result<SolvedOrbit, End> {
        let mut from = here.clone();
        for crossing in crossings(self.family, [here, &next]) {
            self.remember(&from, &crossing.ends[0]);
            // The rest of the branch was followed when this point was first found.
            if !self.record(&crossing) {
                return Err(End::Complete);
            }
            [_, from] = crossing.ends;
        }
        self.remember(&from, &next);
        meeting([here, &next]).map_or(Ok(next), |guesses| Err(End::Joins(guesses)))
    }

    fn remember(&mut self, first: &SolvedOrbit, second: &SolvedOrbit) {
        let sizes = first.low.iter().zip(&first.high).map(|(low, high)| low.abs().max(high.abs()));
        self.followed.push(Stretch([first, second].map(Footprint::of), sizes.collect()));
    }

    /// Adds a bifurcation and queues the branches that leave it. Says whether it is new.
    fn record(&mut self, crossing: &CircleCrossing) -> bool {
        let CircleCrossing { critical, share, period, stable, ends: [near, _], .. } = crossing;
        let mut kind = crossing.kind;
        let survivors = SpeciesSet::support(&near.low) | SpeciesSet::support(&near.high);
        let survivors = survivors & near.orbit.face.present;
        let mut leaving = Vec::new();
        if *critical == Critical::Real(1.0) && kind == BifurcationKind::CycleTranscritical {
            let across =
                near.floquet.eigenfunction(1.0, 1).map(|it| it.across(&near.tangent).unit());
            let sides = across.iter().flat_map(|across| [1.0, -1.0].map(|sign| across.times(sign)));
            leaving.extend(sides.filter_map(|side| self.switch(&near.orbit, &side)));
            // Newton's method may only have found the way back to the same branch.
            leaving.retain(|other| other.tangent.dot(&near.tangent).abs() < SAME_DIRECTION);
            match &leaving[..] {
                [] => return true,
                [one, other] if one.tangent.share * other.tangent.share > 0.0 => {
                    kind = BifurcationKind::CyclePitchfork;
                }
                _ => {}
            }
        }
        let is_same = |known: &Bifurcation| {
            let signed = self.model.signed;
            let blur = if self.family.has_corners { SAME_PLACE_WITH_CORNERS } else { SAME_PLACE };
            (known.kind, known.survivors | signed) == (kind, survivors | signed)
                && (self.scale.share(known.at) - share).abs() <= blur
                && known.onset.period.is_some_and(|it| (it / period - 1.0).abs() <= SAME_PERIOD)
        };
        if self.found.iter().any(is_same) {
            // Two groups that invade at the same value share a row, on a branch that is still new.
            return matches!(critical, Critical::Invasion(_));
        }
        let is_beside = |known: &Bifurcation| {
            (self.scale.share(known.at) - share).abs() < NARROWEST_WINDOW
                && known.stable
                && known.onset.period.is_some_and(|it| it < *period * (1.0 + SIMILAR_PERIOD))
        };
        let is_narrow = self.model.kind.is_flow() && self.found.iter().any(is_beside);
        if kind == BifurcationKind::PeriodDoubling && *stable && !is_narrow {
            let doubled = Some(near.orbit.doubled()).filter(|doubled| self.is_short(doubled));
            let mode = near.floquet.eigenfunction(-1.0, 2);
            leaving
                .extend(doubled.zip(mode).and_then(|(doubled, mode)| self.switch(&doubled, &mode)));
        }
        self.starts.extend(leaving);
        self.found.push(Bifurcation {
            at: self.scale.value(*share),
            interval: self.scale.value(share + self.grid_step) - self.scale.value(*share),
            kind,
            survivors,
            state: Vec::new(),
            stable: *stable,
            onset: Onset { period: Some(*period), ..Onset::default() },
        });
        true
    }

    /// The first orbit of the branch that leaves `orbit` in the direction `mode`.
    fn switch(&self, orbit: &PeriodicOrbit, mode: &Variation) -> Option<SolvedOrbit> {
        // The later doublings of a cascade span ever less, and a short step may drown in the error.
        [1.0, 0.2, 5.0].into_iter().find_map(|factor| {
            let solved = self.family.correct(orbit.moved(mode, factor * FIRST_STEP), mode)?;
            let is_before_the_next = Critical::Real(1.0).distance(&solved) < 1.0;
            (is_before_the_next && (0.0..=1.0).contains(&solved.orbit.share)).then_some(solved)
        })
    }
}
