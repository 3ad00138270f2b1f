//! Follows a trajectory whose fate is known, for what happens along the way.

use crate::classify::Fate;
use crate::integrate::{Action, Cadence, Driver, Knot, Observer, Record, Settings};
use crate::model::{Model, System};
use crate::rows::Outcome;
use crate::spec::Solver;

/// The refinement of the steps. It gives times and peaks to about a millionth, and smooth curves.
const SMOOTH: f64 = 0.25;
/// For a state that is wanted for itself, to about ten digits.
const PRECISE: f64 = 0.05;
/// Under `solver.dt` the step is the user's, unless it is plainly too coarse.
const COARSE: f64 = 5.0;
/// `t_settle` is the last time at this share from the equilibrium.
const SETTLED: f64 = 0.01;
/// Within this share nothing more is to be seen in a picture, and within this, nothing happens.
const INVISIBLE: f64 = 1e-4;
const ARRIVED: f64 = 1e-7;
/// Two variables within this share of each other are level, so rounding makes no crossings.
const LEVEL: f64 = 1e-11;
/// Two dying populations are followed down to this size, in case one still overtakes the other.
const FAINTEST: f64 = 1e-250;
/// Visits to one trajectory, and the steps in the picture of one that never settles.
const MOST_VISITS: f64 = (1 << 22) as f64;
const PICTURE_STEPS: [f64; 2] = [12_000.0, 200.0];
/// More periods than this run together in a time series.
const PICTURE_PERIODS: f64 = 30.0;
/// Enough points of an irregular orbit to fill its bands in a bifurcation diagram.
const ORBIT_POINTS: usize = 128;
/// Halvings that locate a time within a step to rounding.
const BISECTIONS: usize = 48;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Crossing {
    pub(crate) t: f64,
    pub(crate) was_ahead: usize,
    pub(crate) now_ahead: usize,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Trace {
    pub(crate) times: Vec<f64>,
    /// By variable.
    pub(crate) states: Vec<Vec<f64>>,
    /// In order of time.
    pub(crate) crossings: Vec<Crossing>,
    pub(crate) t_settle: Option<f64>,
    /// A variable and a value: a map's orbit, or a flow's peaks.
    pub(crate) orbit: Vec<(usize, f64)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Purpose {
    /// Every step and every crossing.
    Picture,
    /// The settling time, and each pair's first crossing.
    Transients,
    /// Points of the attractor.
    Orbit,
    /// The state at this time.
    StateAt(f64),
}

pub(crate) struct Tracer {
    purpose: Purpose,
    fate: Fate,
    solver: Solver,
    is_flow: bool,
    has_trend: bool,
    visits: f64,
    points: [Knot; 2],
    /// For each pair: the sign of its difference, 0 while it has been level, and whether it crossed.
    pairs: Vec<(usize, usize, f64, bool)>,
    /// The greatest size of each variable so far.
    peaks: Vec<f64>,
    pub(crate) trace: Trace,
}

impl Purpose {
    pub(crate) fn cadence(self, model: &Model) -> Cadence {
        if matches!(self, Self::StateAt(_)) { Cadence::sparse(model) } else { Cadence::EVERY_STEP }
    }
}

impl Tracer {
    /// Has `driver`, which must have the cadence of `purpose`, follow the sample `row`.
    pub(crate) fn launch<'a>(
        driver: &mut Driver<'a, Self>,
        (row, mut system): (usize, System<'a>),
        fate: Fate,
        solver: Solver,
        purpose: Purpose,
    ) {
        system.release();
        let mut sizes = system.typical_sizes();
        if let Some(extent) = &fate.extent {
            sizes.iter_mut().zip(&extent.max).for_each(|(size, x)| *size = size.max(x.abs()));
        }
        let is_picture = purpose == Purpose::Picture;
        let ends_on_time = fate.outcome == Outcome::Undecided || (is_picture && !solver.stop_early);
        let refinement = if is_picture && solver.dt.is_some() { COARSE } else { SMOOTH };
        let settings = match purpose {
            Purpose::StateAt(t) if solver.dt.is_some() => Settings::new(COARSE, t),
            Purpose::StateAt(t) => Settings::new(PRECISE, t),
            Purpose::Picture | Purpose::Transients if ends_on_time => {
                Settings::new(refinement, fate.t_end)
            }
            _ => Settings::new(refinement, f64::MAX),
        };
        let mut tracer = Self::new(&system, fate, solver, purpose);
        let Knot { t, x, .. } = tracer.points[1].clone();
        if tracer.fate.outcome == Outcome::Equilibrium && tracer.distance(|i| x[i]) <= SETTLED {
            tracer.trace.t_settle = Some(0.0);
        }
        driver.admit(row, system, (&x, t, &sizes), settings, tracer);
    }

    fn new(system: &System, fate: Fate, solver: Solver, purpose: Purpose) -> Self {
        let (n, kind) = (system.model.n, system.model.kind);
        let (t, mut x) = match purpose {
            Purpose::Orbit => (fate.t_end, fate.last.clone()),
            _ => (0.0, system.start.clone()),
        };
        // A survivor that was too rare for a number at that moment must not be lost.
        let survivors = fate.survivors.filter(|_| purpose == Purpose::Orbit).unwrap_or_default();
        (survivors & system.model.multiplicative).iter().for_each(|i| x[i] = x[i].max(FAINTEST));
        let point = Knot { t, rates: system.field(&x, t), x };
        let pairs = (0..n).flat_map(|i| (i + 1..n).map(move |j| (i, j)));
        Self {
            pairs: pairs.map(|(i, j)| (i, j, lead(&point.x, i, j), false)).collect(),
            peaks: point.x.iter().map(|x| x.abs()).collect(),
            trace: Trace {
                times: vec![t],
                states: point.x.iter().map(|&x| vec![x]).collect(),
                ..Trace::default()
            },
            points: [point.clone(), point],
            is_flow: kind.is_flow(),
            has_trend: kind.has_trend(),
            visits: 0.0,
            purpose,
            fate,
            solver,
        }
    }

    pub(crate) fn last_state(&self) -> (f64, &[f64]) {
        (self.points[1].t, &self.points[1].x)
    }

    /// The state within the last step, by cubic interpolation, and its slope.
    fn between(&self, i: usize, share: f64) -> (f64, f64) {
        let [from, to] = &self.points;
        let (h, rise) = (to.t - from.t, to.x[i] - from.x[i]);
        let (a, b) = (h * from.rates[i], h * to.rates[i]);
        let (square, cube) = (3.0 * rise - 2.0 * a - b, a + b - 2.0 * rise);
        (
            from.x[i] + share * (a + share * (square + share * cube)),
            a + share * (2.0 * square + 3.0 * share * cube),
        )
    }

    /// The share of the last step at which `is_past` becomes true. A map has only whole steps.
    fn locate(&self, is_past: impl Fn(f64) -> bool) -> f64 {
        let halve = |(low, high): (f64, f64), _| {
            let middle = (low + high) / 2.0;
            if is_past(middle) { (low, middle) } else { (middle, high) }
        };
        if self.is_flow { (0..BISECTIONS).fold((0.0, 1.0), halve).1 } else { 1.0 }
    }

    fn time(&self, share: f64) -> f64 {
        self.points[0].t + share * (self.points[1].t - self.points[0].t)
    }

    /// The largest relative distance from the equilibrium. A variable that is zero there is
    /// measured against its own peak.
    fn distance(&self, x: impl Fn(usize) -> f64) -> f64 {
        let unit = |i: usize| {
            if self.fate.last[i] == 0.0 { self.peaks[i] } else { self.fate.last[i].abs() }
        };
        (0..self.peaks.len())
            .map(|i| (x(i) - self.fate.last[i]).abs() / unit(i))
            .fold(0.0, f64::max)
    }

    fn note_crossings(&mut self) {
        let known = self.trace.crossings.len();
        for pair in 0..self.pairs.len() {
            let (i, j, before, has_crossed) = self.pairs[pair];
            let now = lead(&self.points[1].x, i, j);
            if now * before < 0.0 && !(has_crossed && self.purpose == Purpose::Transients) {
                let t = self.time(self.locate(|share| {
                    (self.between(i, share).0 - self.between(j, share).0) * now > 0.0
                }));
                let (was_ahead, now_ahead) = if now > 0.0 { (j, i) } else { (i, j) };
                self.trace.crossings.push(Crossing { t, was_ahead, now_ahead });
            }
            self.pairs[pair] =
                (i, j, if now == 0.0 { before } else { now }, has_crossed || now * before < 0.0);
        }
        self.trace.crossings[known..].sort_by(|a, b| a.t.total_cmp(&b.t));
    }

    fn keep_point(&mut self) {
        self.trace.times.push(self.points[1].t);
        self.trace.states.iter_mut().zip(&self.points[1].x).for_each(|(series, &x)| series.push(x));
    }

    /// True when the transient is over.
    fn note_transient(&mut self) -> bool {
        self.note_crossings();
        let (is_picture, runs_on) = (self.purpose == Purpose::Picture, !self.solver.stop_early);
        let t = self.points[1].t;
        if self.fate.outcome != Outcome::Equilibrium {
            if is_picture {
                self.keep_point();
            }
            let is_recurrent =
                self.fate.extent.is_some() || self.fate.outcome == Outcome::Heteroclinic;
            let is_full = self.visits >= PICTURE_STEPS[usize::from(!self.is_flow)]
                || (self.is_flow && t > PICTURE_PERIODS * self.fate.period);
            let is_drawn = !runs_on && is_recurrent && is_full;
            return t >= self.fate.t_end
                || if is_picture { is_drawn } else { self.pairs.iter().all(|pair| pair.3) };
        }
        self.peaks
            .iter_mut()
            .zip(&self.points[1].x)
            .for_each(|(peak, x)| *peak = peak.max(x.abs()));
        let [before, now] = [0, 1].map(|end| self.distance(|i| self.points[end].x[i]));
        if now > SETTLED {
            self.trace.t_settle = None;
        } else if before > SETTLED {
            let share = self.locate(|share| self.distance(|i| self.between(i, share).0) <= SETTLED);
            self.trace.t_settle =
                Some(if self.is_flow { self.time(share) } else { self.points[0].t });
        }
        if is_picture && (before > INVISIBLE || runs_on || self.trace.times.len() < 2) {
            self.keep_point();
        }
        let Knot { x, rates, .. } = &self.points[1];
        let is_closing = |&(i, j, lead, _): &(usize, usize, f64, bool)| {
            let both_dying =
                self.fate.last[i] == 0.0 && self.fate.last[j] == 0.0 && x[i].min(x[j]) > FAINTEST;
            both_dying
                && lead * (rates[i] / x[i] - rates[j] / x[j]) < -ARRIVED * (rates[i] / x[i]).abs()
        };
        if runs_on && is_picture {
            t >= self.fate.t_end
        } else {
            let may_be_shaken = self.has_trend && t < self.fate.t_end;
            now < ARRIVED && !may_be_shaken && !self.pairs.iter().any(is_closing)
        }
    }

    /// True when the orbit has enough points.
    fn note_orbit(&mut self) -> bool {
        let ([from, to], survivors) = (&self.points, self.fate.survivors.unwrap_or_default());
        for i in (0..to.x.len()).filter(|&i| survivors.contains(i)) {
            if !self.is_flow {
                self.trace.orbit.push((i, to.x[i]));
            } else if from.rates[i] > 0.0 && to.rates[i] <= 0.0 {
                let share = self.locate(|share| self.between(i, share).1 <= 0.0);
                self.trace.orbit.push((i, self.between(i, share).0));
            }
        }
        // A little over one period, so that a peak right at the start is not missed.
        let slack = if self.is_flow { 1.01 } else { 1.0 };
        to.t - self.fate.t_end >= slack * self.fate.period
            || self.trace.orbit.len() >= ORBIT_POINTS * survivors.len()
    }
}

/// 1 if `i` is ahead of `j`, -1 if behind, and 0 if they are level.
fn lead(x: &[f64], i: usize, j: usize) -> f64 {
    let gap = x[i] - x[j];
    if gap.abs() <= LEVEL * x[i].abs() || x[i].abs().max(x[j].abs()) < FAINTEST {
        0.0
    } else {
        gap.signum()
    }
}

impl Observer for Tracer {
    fn visit(&mut self, _: &System, record: &Record) -> Action {
        let state = &record.state;
        self.visits += 1.0;
        let mut is_done =
            state.t >= record.settings.t_max || record.halt.is_some() || self.visits >= MOST_VISITS;
        for knot in record.knots() {
            if knot.t <= self.points[1].t && record.jumps.is_empty() {
                continue;
            }
            self.points.swap(0, 1);
            self.points[1] = knot;
            is_done |= match self.purpose {
                Purpose::Picture | Purpose::Transients => self.note_transient(),
                Purpose::Orbit => self.note_orbit(),
                Purpose::StateAt(_) => false,
            };
        }
        if is_done { Action::Stop } else { Action::Continue }
    }
}
