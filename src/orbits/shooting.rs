//! Solves for the cycle that a trajectory is heading to, from one of its near returns.
//!
//! A lap is flown once for each column of the monodromy matrix. The linearised return map then says
//! where many laps lead, and the next lap checks that it was right. No move leaves the region in
//! which that check holds, so the search follows the trajectory and cannot hop over a nested cycle.
//!
//! The integrator's error is measured, as the change in a lap when its steps are halved. They are
//! halved again whenever that noise hides the answer.

use std::f64::consts::TAU;

use super::chart::{Chart, Lap, POINT, amplitude};
use super::return_map::{Extrapolation, ReturnMap};
use crate::integrate::State;
use crate::species::SpeciesSet;

/// A cycle is located to this share of its amplitude, which gives its period to about 0.05%.
const LOCATED: f64 = 2e-4;
/// A difference is real when it is this many times the noise.
const MARGIN: f64 = 3.0;
/// Newton's method goes on until its step is within the first multiple of what the noise explains. Two
/// points of a cycle that are within the second may be one.
const CONVERGED: f64 = 5.0;
const BLUR: f64 = 30.0;
/// In a plane, two returns of one cycle are at least this share of its amplitude apart.
const APART: f64 = 0.02;
/// Halving the steps leaves at most this share of the error, even across a kink.
const ERROR_LEFT: f64 = 0.25;
/// Returns that differ by less than this differ by rounding.
const LAP_ROUNDING: f64 = 1e-13;
/// The finest steps, as a share of the usual. Their error is rounding.
const FINEST: f64 = 1.0 / 64.0;
/// A move spans at most this share of the amplitude.
const TRUST: f64 = 0.3;
/// A move is kept if the linear map's error, summed over its laps, is below this share of it, and
/// if the amplitude has kept the second share, so that there was still an orbit to check it on.
const CONFIRMED: f64 = 0.5;
const KEPT_AMPLITUDE: f64 = 0.25;
/// Moves that fail in a row, each half as long as the last, before the search gives up.
const MOST_FAILURES: i32 = 3;
/// An orbit that needs more moves than this is going round a torus.
const MOST_MOVES: u32 = 100;
/// To begin and end a flight costs as much as so many iterations of a map.
const FLIGHT_ITERATIONS: f64 = 256.0;
/// A drift is followed only if a lap has at most this many returns. A longer one costs more to fly
/// than is saved.
pub(crate) const SHORT_LAG: u32 = 8;
/// A cycle is neutral if its multiplier is this close to 1, and it closes to within the second share
/// of its amplitude. For a map both are the third.
const NEUTRAL_MULTIPLIER: f64 = 1e-3;
const NEUTRAL_CLOSURE: f64 = 1e-7;
const NEUTRAL_IN_A_MAP: f64 = 1e-9;
/// Kept up for the trajectory's whole age, its drift must be below this share of its amplitude.
/// Otherwise it may be slowly shrinking to a point, or closing in on a cycle that barely attracts.
const NEUTRAL_DRIFT: f64 = 1e-3;

/// What is to be solved.
#[derive(Clone, Debug)]
pub(crate) struct Problem {
    /// The returns in one lap.
    pub(crate) lag: u32,
    /// The variables that oscillate, and those of them that a return can change.
    pub(crate) residents: SpeciesSet,
    pub(crate) unknowns: SpeciesSet,
    /// Those that are dying out, which a move takes further down.
    pub(crate) carried: SpeciesSet,
    /// Whether a slow drift may be followed. A move that ends on the cycle is always allowed.
    pub(crate) may_drift: bool,
    /// A neutral cycle must drift by less than this share of its amplitude in a unit of time.
    pub(crate) slowest_drift: f64,
    /// The returns that the trajectory has made or passed over so far.
    pub(crate) age: f64,
    pub(crate) t_max: f64,
    /// An unforced flow in a plane, whose cycles never pass close to themselves.
    pub(crate) is_planar: bool,
    /// That of the steps of the first lap, and their expected error, or nothing for a map.
    pub(crate) refinement: f64,
    pub(crate) error: Option<f64>,
}

#[derive(Clone, Debug)]
pub(crate) struct Flight {
    pub(crate) from: Box<State>,
    pub(crate) returns: u32,
    pub(crate) refinement: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Cycle {
    pub(crate) start: State,
    pub(crate) lap: Lap,
    pub(crate) lag: u32,
    pub(crate) refinement: f64,
    /// The modulus of the largest Floquet multiplier among the unknowns.
    pub(crate) multiplier: f64,
    /// It neither attracts nor repels.
    pub(crate) is_neutral: bool,
    /// How far `start` may be from the true cycle, or for a neutral one, its drift in a lap.
    pub(crate) uncertainty: f64,
}

#[derive(Clone, Debug)]
pub(crate) enum ShootingStep {
    Fly(Flight),
    Found(Box<Cycle>),
    /// The orbit is on a repelling cycle to within rounding.
    Balanced,
    GaveUp,
}

/// A move that the next lap has still to confirm.
struct Move {
    from: Chart,
    map: ReturnMap,
    plan: Extrapolation,
}

pub(crate) struct Shooting {
    problem: Problem,
    chart: Chart,
    /// The last lap that is known to follow the trajectory.
    lap: Lap,
    /// Those of the monodromy matrix that have been flown, one after another.
    columns: Vec<f64>,
    /// The error of a lap, as a share of its amplitude. NaN until the next lap has measured it.
    noise: f64,
    awaits_coarse_lap: bool,
    unconfirmed: Option<Move>,
    failures: i32,
    moves: u32,
    /// A cycle that was found, while a divisor of its lag is tried. That has been flown or not.
    found: Option<Box<Cycle>>,
    divisor: Option<u32>,
    /// The returns that moves have passed over, and whether one of them followed a drift.
    pub(crate) skipped: f64,
    pub(crate) has_drifted: bool,
}

impl Shooting {
    /// `lap` is the trajectory's own way from `start` to its near return.
    pub(crate) fn new(problem: Problem, start: State, lap: Lap) -> (Self, ShootingStep) {
        let mut shooting = Self {
            chart: Chart::new(start, &lap.tally, problem.unknowns),
            problem,
            lap,
            columns: Vec::new(),
            noise: 0.0,
            awaits_coarse_lap: false,
            unconfirmed: None,
            failures: 0,
            moves: 0,
            found: None,
            divisor: None,
            skipped: 0.0,
            has_drifted: false,
        };
        // Steps that are already fine are compared with longer ones, which costs less.
        let progress = match shooting.problem.error {
            Some(_) if shooting.problem.refinement < 1.0 => {
                let (from, returns) = (shooting.chart.aimed(0), shooting.problem.lag);
                let refinement = 2.0 * shooting.problem.refinement;
                shooting.awaits_coarse_lap = true;
                ShootingStep::Fly(Flight { from, returns, refinement })
            }
            _ => shooting.refine().unwrap_or_else(|| shooting.fly()),
        };
        (shooting, progress)
    }

    /// The last lap of the trajectory, from whose end it goes on if no cycle is found.
    pub(crate) fn lap(&self) -> &Lap {
        &self.lap
    }

    /// Takes the lap of the last flight, or nothing if that did not come back.
    pub(crate) fn land(&mut self, lap: Option<Lap>) -> ShootingStep {
        if std::mem::take(&mut self.awaits_coarse_lap) {
            let Some(coarse) = lap else { return ShootingStep::GaveUp };
            self.noise = self.noise_between(&self.lap, &coarse);
            return self.fly();
        }
        match self.divisor.take() {
            Some(lag) => self.compare_divisor(lag, lap),
            None => self.measure(lap),
        }
    }

    fn amplitude(&self, lap: &Lap) -> f64 {
        amplitude(&lap.end, &lap.tally, self.problem.residents)
    }

    /// The error of a lap.
    fn lap_noise(&self) -> f64 {
        (self.noise * self.amplitude(&self.lap)).max(LAP_ROUNDING)
    }

    /// The error of a lap as a share of its amplitude, from the same lap with steps twice as long.
    fn noise_between(&self, fine: &Lap, coarse: &Lap) -> f64 {
        let change = self.chart.offset(&fine.end).minus(&self.chart.offset(&coarse.end)).amax();
        let timing = (fine.tally.duration / coarse.tally.duration - 1.0).abs();
        let measured = ERROR_LEFT * (change / self.amplitude(fine)).max(timing);
        // Two errors can agree by chance, so it is no less than that of one turn.
        measured.max(TAU * self.problem.error.unwrap_or(0.0))
    }

    fn fly(&self) -> ShootingStep {
        let (from, problem) =
            (self.chart.aimed(self.columns.len() / self.chart.len().max(1)), &self.problem);
        ShootingStep::Fly(Flight { from, returns: problem.lag, refinement: problem.refinement })
    }

    /// Flies from the same point with half the steps, if there are steps to halve.
    fn refine(&mut self) -> Option<ShootingStep> {
        let error = self.problem.error.as_mut().filter(|_| self.problem.refinement > FINEST)?;
        (*error, self.problem.refinement) = (*error / 16.0, self.problem.refinement / 2.0);
        self.noise = f64::NAN;
        self.columns.clear();
        Some(self.fly())
    }

    fn measure(&mut self, lap: Option<Lap>) -> ShootingStep {
        if let Some(tried) = self.unconfirmed.take() {
            if !lap.as_ref().is_some_and(|lap| self.confirms(&tried, lap)) {
                (self.chart, self.failures) = (tried.from, self.failures + 1);
                return self.extrapolate(tried.map, tried.plan.step.amax() / 2.0);
            }
            self.skipped += tried.plan.laps * f64::from(self.problem.lag);
            self.has_drifted |= !tried.plan.has_arrived;
            self.failures = 0;
        }
        let Some(lap) = lap.filter(|lap| self.amplitude(lap) > POINT) else {
            return ShootingStep::GaveUp;
        };
        if self.noise.is_nan() {
            self.noise = self.noise_between(&lap, &self.lap);
        }
        self.columns.extend(self.chart.tangent(&lap));
        self.lap = lap;
        if self.columns.len() < self.chart.len().pow(2) {
            return self.fly();
        }
        let map = ReturnMap::new(self.chart.offset(&self.lap.end), &self.columns);
        self.columns.clear();
        map.map_or(ShootingStep::GaveUp, |map| self.decide(map))
    }

    fn confirms(&self, tried: &Move, lap: &Lap) -> bool {
        let Move { from, map, plan } = tried;
        let error = from.offset(&lap.end).minus(&plan.step).minus(&plan.residual);
        let is_linear = error.amax() <= MARGIN * self.lap_noise()
            || map.accumulate(&error, plan.laps) <= CONFIRMED * plan.step.amax();
        is_linear
            && error.iter().all(|entry| entry.is_finite())
            && self.amplitude(lap) >= KEPT_AMPLITUDE * self.amplitude(&self.lap)
    }

    fn decide(&mut self, map: ReturnMap) -> ShootingStep {
        let (size, noise) = (self.amplitude(&self.lap), self.lap_noise());
        let (residual, multiplier) = (map.residual.amax(), map.multiplier(0));
        let (band, closure) = match self.problem.error {
            Some(_) => (NEUTRAL_MULTIPLIER, NEUTRAL_CLOSURE),
            None => (NEUTRAL_IN_A_MAP, NEUTRAL_IN_A_MAP),
        };
        // If the shorter cycle repels, the one that was found is distinct from it after all.
        if let Some(cycle) = self.found.take_if(|_| multiplier > 1.0 + band) {
            return ShootingStep::Found(cycle);
        }
        if multiplier < 1.0 - MARGIN * noise / size {
            let (to_go, error) = (map.extrapolate(|_, _| true).step.amax(), map.gain() * noise);
            if to_go.max(error) <= LOCATED * size && to_go <= CONVERGED * error {
                return self.accept(multiplier, false, to_go + error);
            }
        }
        let laps = (self.problem.age + self.skipped) / f64::from(self.problem.lag);
        let closure = closure
            .min(self.problem.slowest_drift * self.lap.tally.duration)
            .min(NEUTRAL_DRIFT / laps);
        if (multiplier - 1.0).abs() <= band && residual <= closure * size {
            return self.accept(multiplier, true, residual);
        } else if multiplier > 1.0 + band && residual <= MARGIN * noise {
            return if residual <= LAP_ROUNDING {
                ShootingStep::Balanced
            } else {
                ShootingStep::GaveUp
            };
        } else if residual <= MARGIN * noise {
            return self.refine().unwrap_or(ShootingStep::GaveUp);
        }
        self.extrapolate(map, TRUST * size)
    }

    /// Moves as many laps ahead as stay within `trust`.
    fn extrapolate(&mut self, map: ReturnMap, trust: f64) -> ShootingStep {
        let (duration, noise, gain) = (self.lap.tally.duration, self.lap_noise(), map.gain());
        let most_laps = (self.problem.t_max - self.chart.base.t) / duration;
        // Summed over the laps, the noise must stay small beside the move, or be too small to matter.
        let harmless = LOCATED * self.amplitude(&self.lap);
        let plan = map.extrapolate(|laps, distance| {
            let is_clear = laps.min(gain) * noise <= (distance / MARGIN).max(harmless);
            is_clear && distance <= trust && laps <= most_laps
        });
        // A move costs a flight for each column, and must save more than that. Half steps take two laps.
        let flight = if self.problem.error.is_some() {
            2.0
        } else {
            (FLIGHT_ITERATIONS / duration).max(2.0)
        };
        let drifts = self.problem.may_drift
            && self.problem.lag <= SHORT_LAG
            && plan.laps > flight * self.chart.len() as f64
            && map.drifts_along_a_line(plan.laps);
        let is_allowed = (plan.has_arrived || drifts) && plan.step.amax() <= trust;
        if !is_allowed || self.failures >= MOST_FAILURES || self.moves >= MOST_MOVES {
            return ShootingStep::GaveUp;
        }
        let (base, mut point) = (&self.chart.base, self.chart.point(&plan.step));
        point.t += plan.laps * duration;
        for i in self.problem.carried.iter().filter(|&i| base.x[i] != 0.0) {
            point.multiply(i, plan.laps * (self.lap.end.ln(i) - base.ln(i)).clamp(f64::MIN, 0.0));
        }
        let chart = Chart::new(point, &self.lap.tally, self.problem.unknowns);
        self.unconfirmed =
            Some(Move { from: std::mem::replace(&mut self.chart, chart), map, plan });
        self.moves += 1;
        self.fly()
    }

    fn accept(&mut self, multiplier: f64, is_neutral: bool, uncertainty: f64) -> ShootingStep {
        let Problem { lag, refinement, .. } = self.problem;
        let (start, lap) = (self.chart.base.clone(), self.lap.clone());
        let cycle = Cycle { start, lap, lag, refinement, multiplier, is_neutral, uncertainty };
        self.found = Some(Box::new(cycle));
        self.try_divisor(lag)
    }

    /// Flies the largest lag below `below` that is the cycle's divided by a prime, in case the cycle
    /// has been gone round more than once.
    fn try_divisor(&mut self, below: u32) -> ShootingStep {
        let lag = self.problem.lag;
        let is_prime = |&p: &u32| (2..).take_while(|d| d * d <= p).all(|d| !p.is_multiple_of(d));
        let primes = (2..=lag).filter(|&p| lag.is_multiple_of(p)).filter(is_prime);
        self.divisor = primes.map(|p| lag / p).find(|&divisor| divisor < below);
        match self.divisor {
            Some(returns) => {
                let (from, refinement) = (self.chart.aimed(0), self.problem.refinement);
                ShootingStep::Fly(Flight { from, returns, refinement })
            }
            None => self.found.take().map_or(ShootingStep::GaveUp, ShootingStep::Found),
        }
    }

    fn compare_divisor(&mut self, lag: u32, lap: Option<Lap>) -> ShootingStep {
        // Trying the shorter cycle costs little, and its own multiplier settles the matter.
        let uncertainty = self.found.as_ref().map_or(0.0, |cycle| cycle.uncertainty);
        let blur = (BLUR * uncertainty.max(self.lap_noise()))
            .max(if self.problem.is_planar { APART } else { LOCATED } * self.amplitude(&self.lap));
        // A stage that is empty here is no unknown, but must be empty again.
        let is_back = |lap: &Lap| {
            let gap = |i: usize| (lap.end.value(i) - self.chart.base.value(i)).abs();
            let mut others = (self.problem.residents - self.problem.unknowns).iter();
            others.all(|i| gap(i) <= blur * self.lap.tally.peak(i))
        };
        match lap {
            Some(lap) if self.chart.offset(&lap.end).amax() <= blur && is_back(&lap) => {
                self.problem.lag = lag;
                self.measure(Some(lap))
            }
            Some(_) => self.try_divisor(lag),
            // A flight that failed to land does not show that the shorter cycle is open.
            None => ShootingStep::GaveUp,
        }
    }
}
