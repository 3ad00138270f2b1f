//! Multiple shooting for the periodic orbits of a family of systems with one parameter.
//!
//! `shooting` follows a trajectory, and so finds only what attracts it. Here an orbit is cut into short
//! arcs, which are integrated side by side and joined up by Newton's method. That finds repelling orbits
//! too, and is precise enough to locate their bifurcations.

use nalgebra::DMatrix;

use super::condense::{EXTRA_COLUMNS, solve};
use super::floquet::Floquet;
use super::mesh::{PeriodicOrbit, Variation};
use crate::integrate::{ARC_ORDER, ArcEnd, ArcStart, Variational};
use crate::model::{Constraints, FaceVariables, System, generic};
use crate::species::SpeciesSet;

/// Arcs are cut to have this error. The estimate is that of a method of lower order than the one used.
const ARC_ERROR: f64 = 1e-7;
/// No step is accurate across the corner of a `min`, `max` or `abs`, and corners move along a branch.
/// Such a model is allowed more error, and gets at least this many arcs instead.
const ARC_ERROR_WITH_CORNERS: f64 = 1e-5;
const ARCS_WITH_CORNERS: usize = 512;
/// The mesh is cut anew above this many times that error. Above the second it cannot be trusted.
const WORN: f64 = 8.0;
const UNTRUSTED: f64 = 100.0;
/// Cutting anew changes an arc's length by at most this factor, and aims at no less than the first count.
const MOST_RESIZING: f64 = 3.0;
const FEWEST_ARCS: usize = 8;
/// An orbit that needs more is too stiff or too long for an explicit method.
const MOST_ARCS: usize = 4096;
/// The mesh and the units are also renewed once they are too fine or too large by this factor.
const OUTGROWN: f64 = 1.5;
/// The cuts and corrections that a first guess gets.
const MOST_ROUNDS: usize = 5;
/// Newton's method has converged at a step this short. It may stall at a corner below the second.
const CONVERGED: f64 = 1e-7;
const STALLED: f64 = 1e-5;
const MOST_CORRECTIONS: usize = 10;
/// The parameter's step in a finite difference, as a share of its axis.
const DIFFERENCE: f64 = 1e-7;
/// An absent variable counts as this share of its usual size, so that its tangent's error dominates.
const ABSENT: f64 = 1e-30;

/// The system at one value of the parameter.
pub(crate) struct Member<'m> {
    pub(crate) system: System<'m>,
    /// The time of which every period is a multiple: a map's iteration or the forcing's period.
    pub(crate) beat: Option<f64>,
}

#[derive(Clone, Copy)]
pub(crate) struct OrbitFamily<'a> {
    pub(crate) integrator: &'a Variational,
    /// At a share of the way along the parameter's axis.
    pub(crate) member: &'a dyn Fn(f64) -> Option<Member<'a>>,
    pub(crate) has_corners: bool,
}

/// An orbit that closes.
#[derive(Clone, Debug)]
pub(crate) struct SolvedOrbit {
    pub(crate) orbit: PeriodicOrbit,
    /// Along its branch, of length one.
    pub(crate) tangent: Variation,
    pub(crate) floquet: Floquet,
    pub(crate) low: Vec<f64>,
    pub(crate) high: Vec<f64>,
    /// That of each arc, as a multiple of the aim.
    errors: Vec<f64>,
}

impl SolvedOrbit {
    pub(crate) fn is_accurate(&self) -> bool {
        self.errors.iter().all(|&error| error <= UNTRUSTED)
    }
}

/// An orbit with the system that it is integrated in.
struct Placed<'a> {
    orbit: PeriodicOrbit,
    member: Member<'a>,
    constraints: Constraints,
}

impl Placed<'_> {
    /// From the start of `arc` to the phase `until`.
    fn departure<'d>(&'d self, arc: usize, until: f64, tangent: &'d [f64]) -> ArcStart<'d> {
        let Self { orbit, member, .. } = self;
        let origin = orbit.beats.zip(member.beat).map_or(0.0, |(beats, beat)| beats.1 * beat);
        let t = origin + orbit.phases[arc] * orbit.period;
        ArcStart {
            coefficients: &member.system.coefficients,
            x: &orbit.nodes[arc],
            tangent,
            t: if member.system.model.kind.is_flow() { t } else { t.round() },
            duration: (until - orbit.phases[arc]) * orbit.period,
        }
    }

    /// What each variable's error is measured against, beside the variable itself.
    fn floors(&self) -> Vec<f64> {
        let (orbit, system) = (&self.orbit, &self.member.system);
        let floor = |(i, size): (usize, f64)| match () {
            () if system.model.accumulators.contains(i) => f64::MAX,
            () if orbit.logarithmic.contains(i) => f64::MIN_POSITIVE,
            () if orbit.face.present.contains(i) => size,
            () => ABSENT * size,
        };
        system.typical_sizes().into_iter().enumerate().map(floor).collect()
    }
}

/// The equations of all the arcs at one guess.
struct ArcEquations {
    /// As [`solve`] takes them.
    rows: Vec<f64>,
    absent: Vec<usize>,
    outside: Vec<DMatrix<f64>>,
    velocities: Option<DMatrix<f64>>,
    errors: Vec<f64>,
    low: Vec<f64>,
    high: Vec<f64>,
}

impl<'a> OrbitFamily<'a> {
    fn aim(&self) -> f64 {
        if self.has_corners { ARC_ERROR_WITH_CORNERS } else { ARC_ERROR }
    }

    fn fewest_arcs(&self) -> usize {
        if self.has_corners { ARCS_WITH_CORNERS } else { FEWEST_ARCS }
    }

    fn place(&self, mut orbit: PeriodicOrbit) -> Option<Placed<'a>> {
        let member = (self.member)(orbit.share)?;
        let constraints = orbit.face.constraints(&member.system)?;
        orbit.nodes.iter_mut().for_each(|node| constraints.complete(node));
        if let Some((beats, _)) = orbit.beats {
            orbit.period = f64::from(beats) * member.beat?;
        }
        Some(Placed { orbit, member, constraints })
    }

    /// A first guess: the trajectory of the variables `present` from `state` at time `t`, for `period`.
    pub(crate) fn trajectory(
        &self,
        share: f64,
        (present, state, t): (SpeciesSet, &[f64], f64),
        period: f64,
    ) -> Option<PeriodicOrbit> {
        let Member { system, beat } = (self.member)(share)?;
        let (model, typical) = (system.model, system.typical_sizes());
        let state: Vec<f64> =
            (0..model.n).map(|i| if present.contains(i) { state[i] } else { 0.0 }).collect();
        let beats = beat.map(|beat| ((period / beat).round().max(1.0) as u32, t / beat));
        let face = FaceVariables::new(&system, present, &state);
        (beat.is_some() || face.free.len() > 1).then_some(())?;
        let mut placed = self.place(PeriodicOrbit {
            logarithmic: face.free.iter().copied().collect::<SpeciesSet>() - model.signed,
            face,
            nodes: vec![state],
            phases: vec![0.0],
            period,
            beats: beats.map(|(count, origin)| (count, origin % f64::from(count))),
            share,
            units: Vec::new(),
        })?;
        let (floors, is_flow) = (placed.floors(), model.kind.is_flow());
        let longest = 1.0 / if is_flow { self.fewest_arcs() as f64 } else { placed.orbit.period };
        let mut length = longest;
        for _ in 0..2 * MOST_ARCS {
            let arc = placed.orbit.arcs() - 1;
            let (from, x) = (placed.orbit.phases[arc], &placed.orbit.nodes[arc]);
            let until = if from + 1.25 * length > 1.0 { 1.0 } else { from + length };
            let tangent: Vec<f64> = (0..model.n)
                .map(|i| generic(i) * (x[i].abs() + floors[i].min(typical[i])))
                .collect();
            let mut end = (Vec::new(), 0.0);
            let departure = [placed.departure(arc, until, &tangent)].into_iter();
            self.integrator
                .run(&floors, departure, |it| end = (it.x.into(), it.error / self.aim()));
            (is_flow || end.1.is_finite()).then_some(())?;
            length = longest.min((until - from) / pieces(end.1));
            if end.1 <= WORN {
                let orbit = &mut placed.orbit;
                orbit.phases.push(until);
                if until == 1.0 {
                    let is_positive = |i: usize| orbit.nodes.iter().all(|node| node[i] > 0.0);
                    orbit.logarithmic &= SpeciesSet::from_fn(model.n, is_positive);
                    orbit.units = orbit.fitted_units(&typical);
                    return Some(placed.orbit);
                }
                orbit.nodes.push(end.0);
                (orbit.arcs() <= MOST_ARCS).then_some(())?;
            }
        }
        None
    }

    /// A first guess of `orbit` without the populations `lost`, at another `share`.
    pub(crate) fn without(
        &self,
        orbit: &PeriodicOrbit,
        lost: SpeciesSet,
        share: f64,
    ) -> Option<PeriodicOrbit> {
        let (system, mut orbit) = ((self.member)(share)?.system, orbit.clone());
        (system.stay_zero(lost, orbit.face.present) == lost).then_some(())?;
        orbit.nodes.iter_mut().for_each(|node| lost.iter().for_each(|i| node[i] = 0.0));
        orbit.face = FaceVariables::new(&system, orbit.face.present - lost, &orbit.nodes[0]);
        orbit.logarithmic &= orbit.face.free.iter().copied().collect();
        (orbit.share, orbit.units) = (share, orbit.fitted_units(&system.typical_sizes()));
        (orbit.beats.is_some() || orbit.units.len() > 1).then_some(orbit)
    }

    /// The orbit that is level with `guess` along `normal`, on the same mesh.
    pub(crate) fn correct(&self, guess: PeriodicOrbit, normal: &Variation) -> Option<SolvedOrbit> {
        let (mut orbit, mut last) = (guess, f64::INFINITY);
        for iteration in 0..MOST_CORRECTIONS {
            let placed = self.place(orbit)?;
            let equations = self.linearise(&placed)?;
            // The orbit may not slide along itself, or else its period is given.
            let phase = match &equations.velocities {
                Some(velocities) => Variation::of_nodes(velocities.clone()),
                None => Variation { period: 1.0, ..normal.times(0.0) },
            };
            let [step, tangent] = solve(&equations.rows, &phase, normal)?;
            let length = step.length();
            orbit = placed.orbit.moved(&step, 1.0);
            if length <= CONVERGED || (length <= STALLED && length > last / 2.0) {
                return self.finish(self.place(orbit)?, tangent.unit(), equations);
            }
            // The first step may only have put the nodes in step with each other.
            (length < 1.0 && (length < last || iteration == 1)).then_some(())?;
            last = length;
        }
        None
    }

    fn finish(
        &self,
        Placed { orbit, member, .. }: Placed,
        tangent: Variation,
        equations: ArcEquations,
    ) -> Option<SolvedOrbit> {
        let ArcEquations { rows, absent, outside, velocities, errors, mut low, mut high } =
            equations;
        let (k, model) = (orbit.units.len(), member.system.model);
        let populations = orbit.face.present - model.signed - model.accumulators;
        populations.iter().all(|i| low[i] >= -CONVERGED * high[i]).then_some(())?;
        // A variable that a symmetry holds at zero is left with Newton's error.
        for (&i, unit) in orbit.face.free.iter().zip(&orbit.units) {
            if !orbit.logarithmic.contains(i) && low[i].abs().max(high[i].abs()) < CONVERGED * unit
            {
                (low[i], high[i]) = (0.0, 0.0);
            }
        }
        let width = k + EXTRA_COLUMNS;
        let arcs = (0..orbit.arcs())
            .map(|arc| DMatrix::from_fn(k, k, |i, j| rows[(arc * k + i) * width + j]));
        let floquet = Floquet::new(arcs.collect(), velocities.as_ref(), (&absent, &outside))?;
        Some(SolvedOrbit { orbit, tangent, floquet, low, high, errors })
    }

    fn linearise(&self, placed: &Placed) -> Option<ArcEquations> {
        let (orbit, system) = (&placed.orbit, &placed.member.system);
        let (model, free, count) = (system.model, &orbit.face.free, orbit.arcs());
        let absent: Vec<usize> =
            (model.everyone() - orbit.face.present - model.accumulators).iter().collect();
        let directions: Vec<Vec<f64>> =
            free.iter().chain(&absent).map(|&i| placed.constraints.direction(i)).collect();
        let difference = DIFFERENCE.copysign(0.5 - orbit.share);
        let nudged =
            self.place(PeriodicOrbit { share: orbit.share + difference, ..orbit.clone() })?;

        let (k, width, lanes) = (free.len(), free.len() + EXTRA_COLUMNS, directions.len() + 1);
        let mut found = ArcEquations {
            rows: vec![0.0; count * k * width],
            outside: vec![DMatrix::zeros(absent.len(), absent.len()); count],
            absent,
            velocities: orbit.beats.is_none().then(|| DMatrix::zeros(k, count)),
            errors: vec![0.0; count],
            low: orbit.nodes[0].clone(),
            high: orbit.nodes[0].clone(),
        };
        // Each arc has a lane for each direction, and then one with the parameter nudged.
        let departures = (0..count * lanes).map(|place| {
            let (arc, lane) = (place / lanes, place % lanes);
            let from = if lane + 1 == lanes { &nudged } else { placed };
            from.departure(arc, orbit.phases[arc + 1], &directions[lane % directions.len()])
        });
        let (mut place, mut end) = (0, Vec::new());
        self.integrator.run(&placed.floors(), departures, |arrival: ArcEnd| {
            let (arc, lane) = (place / lanes, place % lanes);
            place += 1;
            found.errors[arc] = found.errors[arc].max(arrival.error / self.aim());
            let rows = found.rows[arc * k * width..].chunks_mut(width).zip(free).enumerate();
            if lane < k {
                let start = orbit.stride(&orbit.nodes[arc], lane);
                for (i, (row, &variable)) in rows {
                    row[lane] = arrival.tangent[variable] * start / orbit.stride(arrival.x, i);
                }
                end.clear();
                end.extend(arrival.x);
            } else if lane + 1 < lanes {
                for (i, &variable) in found.absent.iter().enumerate() {
                    found.outside[arc][(i, lane - k)] = arrival.tangent[variable];
                }
            } else {
                let rates = found.velocities.is_some().then(|| system.field::<f64>(&end, 0.0));
                let duration = (orbit.phases[arc + 1] - orbit.phases[arc]) * orbit.period;
                let next = (arc + 1) % count;
                for (i, (row, &variable)) in rows {
                    if let Some((rates, velocities)) = rates.as_ref().zip(found.velocities.as_mut())
                    {
                        velocities[(i, next)] = rates[variable] / orbit.stride(&end, i);
                        row[k] = duration * velocities[(i, next)];
                    }
                    row[k + 1] = orbit.offset(&end, arrival.x, i) / difference;
                    row[k + 2] = orbit.offset(&orbit.nodes[next], &end, i);
                }
                found.low.iter_mut().zip(arrival.low).for_each(|(low, x)| *low = low.min(*x));
                found.high.iter_mut().zip(arrival.high).for_each(|(high, x)| *high = high.max(*x));
            }
        });
        found.rows.iter().all(|entry| entry.is_finite()).then_some(found)
    }

    /// `solved`, on a mesh and in units that suit it. Nothing if it would need too many arcs.
    pub(crate) fn refit(&self, mut solved: SolvedOrbit) -> Option<SolvedOrbit> {
        for _ in 0..MOST_ROUNDS {
            let placed = self.place(solved.orbit.clone())?;
            let (orbit, system) = (&placed.orbit, &placed.member.system);
            let units = orbit.fitted_units(&system.typical_sizes());
            let needed: Vec<f64> = solved.errors.iter().map(|&error| pieces(error)).collect();
            let count = (needed.iter().sum::<f64>().ceil() as usize).max(self.fewest_arcs());
            let recuts = system.model.kind.is_flow()
                && (solved.errors.iter().any(|&error| error > WORN)
                    || OUTGROWN * (count as f64) < orbit.arcs() as f64);
            let fits = |(old, new): (&f64, &f64)| (1.0 / OUTGROWN..OUTGROWN).contains(&(old / new));
            if !recuts && orbit.units.iter().zip(&units).all(fits) {
                break;
            }
            let (mut guess, mut normal) = (orbit.clone(), solved.tangent);
            if recuts {
                (count <= MOST_ARCS).then_some(())?;
                guess.phases = equidistributed(&orbit.phases, &needed, count);
                guess.nodes = self.states_at(&placed, &guess.phases[..count]);
                normal = orbit.interpolated(&normal, &guess.phases[..count]);
            }
            for ((mut row, old), new) in normal.nodes.row_iter_mut().zip(&orbit.units).zip(&units) {
                row *= old / new;
            }
            guess.units = units;
            solved = self.correct(guess, &normal)?;
        }
        Some(solved).filter(SolvedOrbit::is_accurate)
    }

    fn states_at(&self, placed: &Placed, phases: &[f64]) -> Vec<Vec<f64>> {
        let (floors, mut states) = (placed.floors(), Vec::new());
        let none = vec![0.0; floors.len()];
        let departures =
            phases.iter().map(|&at| placed.departure(placed.orbit.arc_at(at), at, &none));
        self.integrator.run(&floors, departures, |arrival| states.push(arrival.x.into()));
        states
    }

    /// How far the orbit is from its start after half its period. Nothing if that is no whole beat.
    pub(crate) fn gap_at_half(&self, orbit: &PeriodicOrbit) -> Option<f64> {
        orbit.beats.is_none_or(|beats| beats.0.is_multiple_of(2)).then_some(())?;
        let placed = self.place(orbit.clone())?;
        let half = match placed.member.system.model.kind.is_flow() {
            true => self.states_at(&placed, &[0.5]).pop()?,
            false => orbit.nodes[orbit.arcs() / 2].clone(),
        };
        (0..orbit.units.len())
            .map(|row| orbit.offset(&orbit.nodes[0], &half, row).abs())
            .reduce(f64::max)
    }
}

/// Into how many arcs one should be cut whose error is this many times the aim.
fn pieces(error: f64) -> f64 {
    error.powf(1.0 / ARC_ORDER).clamp(1.0 / MOST_RESIZING, MOST_RESIZING)
}

/// The ends of `count` arcs that each hold the same share of `needed`, which is given for each old arc.
fn equidistributed(phases: &[f64], needed: &[f64], count: usize) -> Vec<f64> {
    let each = needed.iter().sum::<f64>() / count as f64;
    let (mut ends, mut before) = (vec![0.0], 0.0);
    for (old, needed) in phases.windows(2).zip(needed) {
        while ends.len() < count && each * ends.len() as f64 <= before + needed {
            ends.push(old[0] + (old[1] - old[0]) * (each * ends.len() as f64 - before) / needed);
        }
        before += needed;
    }
    ends.push(1.0);
    ends
}
