//! The distinct attractors among the fates of one sample's starts.
//!
//! Fates are compared by their extremes, means and periods, none of which depends on the phase. Where
//! that leaves doubt two fates count as one, so a count errs on the low side.

use crate::classify::{Extent, Fate};
use crate::model::Model;
use crate::rows::{AttractorRow, Outcome};
use crate::species::SpeciesSet;

/// Two equilibria are one within this share of each variable. One that is approached as 1/t is known
/// no better.
const SAME_POINT: f64 = 1e-4;
/// Two cycles are one if their extremes agree to this share of the range. It is well above the
/// integrator's error.
const SAME_CYCLE: f64 = 0.01;
/// A map has no such error, so its cycles of equal period get this share.
const SAME_ORBIT: f64 = 1e-3;
/// The periods and means of cycles get this share, as the time that a slow phase takes is known less well.
const SAME_TIMING: f64 = 0.05;
/// The extremes of a torus are those of a finite span, and get this share.
const SAME_TORUS: f64 = 0.02;
/// Chaos reaches its extremes only rarely. So its means must agree to the first share of the range,
/// and the ranges need only overlap by the second share of the smaller.
const SAME_CHAOS: (f64, f64) = (0.1, 0.5);
/// A multiplier this close to 1 may be that of a neutral cycle. It is the error in a flow's.
const NEUTRAL_MULTIPLIER: f64 = 1e-3;
/// A start that is moved by this share leads to a plainly different member of a neutral family.
const TO_ANOTHER_MEMBER: f64 = 0.1;
/// This share breaks a symmetry of the start, and hardly ever leaves its basin.
const OFF_A_SYMMETRY: f64 = 1e-9;

struct Catalogued {
    fate: Fate,
    /// The first start that led here.
    start: Vec<f64>,
    standing: Standing,
    /// Its exponents show that it attracts.
    is_strict: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Standing {
    Attracts,
    /// Its exponents do not say that it attracts, and only one start has led to it.
    MayBeNeutral,
    /// A second try has ended on the entry at this place instead.
    LeadsTo(usize),
}

/// An entry that a second trajectory must confirm.
#[derive(Clone, Copy)]
pub(super) struct Doubt {
    entry: usize,
    pub(super) outcome: Outcome,
}

impl Doubt {
    /// The share by which the second start is to differ from the first.
    pub(super) fn nudge(self) -> f64 {
        if self.outcome == Outcome::Chaotic { OFF_A_SYMMETRY } else { TO_ANOTHER_MEMBER }
    }
}

pub(super) struct Catalogue {
    entries: Vec<Catalogued>,
    /// The variables that tell attractors apart.
    compared: SpeciesSet,
    is_flow: bool,
    /// Some start has had no answer.
    has_unknown: bool,
}

impl Catalogue {
    pub(super) fn new(model: &Model) -> Self {
        let (compared, is_flow) = (model.everyone() - model.accumulators, model.kind.is_flow());
        Self { entries: Vec::new(), compared, is_flow, has_unknown: false }
    }

    /// Whether it has an attractor, and no doubt.
    pub(super) fn is_certain(&self) -> bool {
        !self.entries.is_empty() && self.doubts().next().is_none()
    }

    pub(super) fn add(&mut self, fate: Fate, start: &[f64]) {
        let may_be_neutral = match fate.outcome {
            Outcome::Undecided | Outcome::Failed => return self.has_unknown = true,
            Outcome::Unbounded | Outcome::Negative => return,
            // The start lay on an unstable equilibrium.
            Outcome::Equilibrium if fate.lyapunov > 0.0 => return,
            Outcome::Equilibrium => fate.lyapunov == 0.0 || fate.lyapunov.is_nan(),
            Outcome::Periodic => fate.multiplier > 1.0 - NEUTRAL_MULTIPLIER,
            Outcome::Quasiperiodic => true,
            Outcome::Chaotic | Outcome::Heteroclinic => false,
        };
        let standing = if may_be_neutral { Standing::MayBeNeutral } else { Standing::Attracts };
        match self.place_of(&fate) {
            Some(known) => self.entries[known].standing = Standing::Attracts,
            None => self.entries.push(Catalogued {
                fate,
                start: start.into(),
                standing,
                is_strict: !may_be_neutral,
            }),
        }
    }

    /// What may be neutral, and chaos that may be a transient on the way to another entry. Each comes
    /// with the start that led to it. One neutral family is enough to leave the count unknown.
    pub(super) fn doubts(&self) -> impl Iterator<Item = (Doubt, &[f64])> {
        /// More lone finds than this are a family, with no need to try them.
        const MOST_LONE_FINDS: usize = 2;
        let lone = self.entries.iter().filter(|it| it.standing == Standing::MayBeNeutral).count();
        let is_doubtful = move |(_, it): &(usize, &Catalogued)| {
            (it.standing == Standing::MayBeNeutral && lone <= MOST_LONE_FINDS)
                || (it.fate.outcome == Outcome::Chaotic && self.entries.len() > 1)
        };
        let doubtful = self.entries.iter().enumerate().filter(is_doubtful);
        doubtful.map(|(entry, it)| (Doubt { entry, outcome: it.fate.outcome }, &it.start[..]))
    }

    /// Takes the fate of the second try.
    pub(super) fn settle(&mut self, doubt: Doubt, fate: &Fate) {
        self.entries[doubt.entry].standing = match self.place_of(fate) {
            Some(same) if same == doubt.entry => Standing::Attracts,
            Some(other) if self.entries[other].standing == Standing::Attracts => {
                Standing::LeadsTo(other)
            }
            _ => return,
        };
    }

    /// The count, unless it is unknown, and the rows of the table for the sample whose fate is `own`.
    pub(super) fn finish(self, row: usize, own: &Fate) -> (Option<i32>, Vec<AttractorRow>) {
        let mut reached = self.place_of(own);
        while let Some(Standing::LeadsTo(next)) = reached.map(|it| self.entries[it].standing) {
            reached = Some(next);
        }
        let has_family = self.entries.iter().any(|it| it.standing == Standing::MayBeNeutral);
        let mut table = Vec::new();
        for (place, Catalogued { fate, standing, is_strict, .. }) in
            self.entries.into_iter().enumerate()
        {
            let reached = reached == Some(place);
            // Of a family, the other members say more about the starts than about the model.
            // Two starts can meet on one of them by chance.
            if (standing == Standing::Attracts && (is_strict || !has_family)) || reached {
                let unknown = || vec![f64::NAN; fate.last.len()];
                let Extent { min, max, mean } = fate.extent.clone().unwrap_or_else(|| Extent {
                    min: unknown(),
                    max: unknown(),
                    mean: unknown(),
                });
                let Fate { outcome, survivors, period, lyapunov, .. } = fate;
                table.push(AttractorRow {
                    row,
                    outcome,
                    survivors,
                    min,
                    max,
                    mean,
                    period,
                    lyapunov,
                    reached,
                });
            }
        }
        table.sort_by(|a, b| {
            let by_means = a.mean.iter().zip(&b.mean).map(|(a, b)| a.total_cmp(b));
            by_means.fold(a.survivors.cmp(&b.survivors), std::cmp::Ordering::then)
        });
        let is_known = !(has_family || (table.is_empty() && self.has_unknown));
        (is_known.then_some(table.len() as i32), table)
    }

    fn place_of(&self, fate: &Fate) -> Option<usize> {
        self.entries
            .iter()
            .position(|entry| is_same(&entry.fate, fate, self.compared, self.is_flow))
    }
}

fn is_same(a: &Fate, b: &Fate, compared: SpeciesSet, is_flow: bool) -> bool {
    let (Some(x), Some(y)) = (&a.extent, &b.extent) else {
        // Heteroclinic cycles have no measures to tell them apart by.
        return a.outcome == Outcome::Heteroclinic && b.outcome == Outcome::Heteroclinic;
    };
    let is_either = |outcome| a.outcome == outcome || b.outcome == outcome;
    let agrees = |i: usize| {
        let ranges = [x, y].map(|it| it.max[i] - it.min[i]);
        let size = [x.min[i], x.max[i]].map(f64::abs).into_iter().fold(0.0, f64::max);
        let within = |share: f64, a: &[f64], b: &[f64]| {
            (a[i] - b[i]).abs() <= share * ranges[0].max(ranges[1]) + SAME_POINT * size
        };
        if is_either(Outcome::Chaotic) && !is_either(Outcome::Equilibrium) {
            let overlap = x.max[i].min(y.max[i]) - x.min[i].max(y.min[i]) + SAME_POINT * size;
            // A small cycle may well lie within the range of chaos, so it must span as much.
            let needed = if a.outcome == b.outcome { f64::min } else { f64::max };
            return within(SAME_CHAOS.0, &x.mean, &y.mean)
                && overlap >= SAME_CHAOS.1 * needed(ranges[0], ranges[1]);
        }
        let share = match () {
            () if is_either(Outcome::Quasiperiodic) => SAME_TORUS,
            () if !is_flow && a.period == b.period && a.multiplier < 1.0 - NEUTRAL_MULTIPLIER => {
                SAME_ORBIT
            }
            () => SAME_CYCLE,
        };
        within(share, &x.min, &y.min)
            && within(share, &x.max, &y.max)
            && within(SAME_TIMING, &x.mean, &y.mean)
    };
    // Just past a doubling, one start may be given the shorter period and another the longer.
    let ratio = (a.period / b.period).max(b.period / a.period);
    let has_same_period =
        ratio.is_nan() || [1.0, 2.0].iter().any(|whole| (ratio / whole - 1.0).abs() <= SAME_TIMING);
    let present = |fate: &Fate| fate.survivors.map(|set| set & compared);
    present(a) == present(b) && has_same_period && compared.iter().all(agrees)
}
