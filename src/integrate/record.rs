//! What an observer of a trajectory is told, and what it can ask for. All of it is plain data.

use super::method::power;
use super::per_variable::PerVariable;
use super::state::State;
use crate::species::SpeciesSet;

/// What happened over a span of time, in true values.
#[derive(Clone, Debug)]
pub(crate) struct Measures {
    pub(crate) low: PerVariable,
    pub(crate) high: PerVariable,
    /// The integral of each variable.
    pub(crate) sum: PerVariable,
    pub(crate) duration: f64,
    /// The logarithm of the tangent vector's growth. NaN if the tangent was lost on the way.
    pub(crate) growth: f64,
    /// The work done, in steps of the usual length.
    pub(crate) effort: f64,
}

impl Measures {
    pub(crate) fn new(n: usize) -> Self {
        let [low, high, sum] =
            [f64::INFINITY, f64::NEG_INFINITY, 0.0].map(|it| PerVariable::filled(it, n));
        Self { low, high, sum, duration: 0.0, growth: 0.0, effort: 0.0 }
    }

    pub(crate) fn clear(&mut self) {
        self.low.fill(f64::INFINITY);
        self.high.fill(f64::NEG_INFINITY);
        self.sum.fill(0.0);
        (self.duration, self.growth, self.effort) = (0.0, 0.0, 0.0);
    }

    pub(crate) fn add(&mut self, other: &Self) {
        for i in 0..self.low.len() {
            self.low[i] = self.low[i].min(other.low[i]);
            self.high[i] = self.high[i].max(other.high[i]);
            self.sum[i] += other.sum[i];
        }
        self.duration += other.duration;
        self.growth += other.growth;
        self.effort += other.effort;
    }

    /// Has the extremes take in a state.
    pub(super) fn include(&mut self, x: &[f64]) {
        for (i, &x) in x.iter().enumerate() {
            (self.low[i], self.high[i]) = (self.low[i].min(x), self.high[i].max(x));
        }
    }

    pub(crate) fn range(&self, i: usize) -> f64 {
        self.high[i] - self.low[i]
    }

    pub(crate) fn peak(&self, i: usize) -> f64 {
        self.high[i].max(-self.low[i])
    }

    pub(crate) fn mean(&self, i: usize) -> f64 {
        self.sum[i] / self.duration
    }
}

/// Where the trajectory is to stop for a visit. Such a stop is a return.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Section {
    None,
    /// For a flow: a variable rising, or falling, through a level.
    Level {
        variable: usize,
        level: f64,
        is_rising: bool,
    },
    /// At `origin` plus each multiple of `period`.
    Strobe {
        origin: f64,
        period: f64,
    },
    /// For a map: within a distance of the state that it had when this was first asked for at the
    /// time `anchor`. Each variable is weighed against its size then, plus `blur` of its largest.
    Near {
        anchor: f64,
        radius: f64,
        blur: f64,
    },
}

impl Section {
    /// The variable that has the same value at every return.
    pub(crate) fn variable(self) -> Option<usize> {
        match self {
            Self::Level { variable, .. } => Some(variable),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Settings {
    pub(crate) section: Section,
    /// The variables that the tangent vector leaves out.
    pub(crate) ignored: SpeciesSet,
    /// A flow's steps, as a share of their usual length.
    pub(crate) refinement: f64,
    pub(crate) t_max: f64,
    /// So many routine visits are left out before each that is made, and as many returns of a flow
    /// without events.
    pub(crate) passes: u32,
}

impl Settings {
    pub(crate) fn new(refinement: f64, t_max: f64) -> Self {
        Self { section: Section::None, ignored: SpeciesSet::NONE, refinement, t_max, passes: 0 }
    }
}

/// Why a trajectory cannot go on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Halt {
    /// A variable has left the range of the numbers, or will at the time `t`.
    Overflow { t: f64 },
    /// The equations took a population below zero at the time `t`.
    BelowZero { t: f64 },
    /// Populations that were held above their true size have turned out to matter.
    ScaleLost,
    /// The equations gave no number.
    NoNumber,
    /// No step is small enough.
    Stuck,
    /// Events follow each other ever faster.
    Zeno,
    /// The state would slide along two switches at once, where Filippov's rule gives no one field.
    Sliding,
}

/// One end of a step, in true values.
#[derive(Clone, Debug)]
pub(crate) struct Knot {
    pub(crate) t: f64,
    pub(crate) x: Vec<f64>,
    /// Those of a flow.
    pub(crate) rates: Vec<f64>,
}

impl Knot {
    pub(super) fn new(state: &State, rates: &[f64]) -> Self {
        let rates = rates.iter().enumerate().map(|(i, &rate)| state.unscaled(i, rate));
        Self { t: state.t, x: state.values(), rates: rates.collect() }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Record {
    /// Its tangent has a length of one, relative to the sizes of the variables.
    pub(crate) state: State,
    /// A flow's rates, scaled as `state.x` is.
    pub(crate) rates: Vec<f64>,
    /// What happened since the last visit.
    pub(crate) leg: Measures,
    pub(crate) settings: Settings,
    /// The trajectory is on its section.
    pub(crate) has_returned: bool,
    /// The returns that are passed over on the way there.
    pub(crate) passes: u32,
    /// If the leg ended on a switch, its end just before that.
    pub(crate) before: Option<Knot>,
    /// The jumps that were made there, each with the state before it.
    pub(crate) jumps: Vec<(usize, Vec<f64>)>,
    pub(crate) halt: Option<Halt>,
    /// The sum of the legs' efforts since the start.
    pub(crate) effort: f64,
    /// The relative error for each radian of motion, with steps of the usual length.
    pub(crate) usual_error: f64,
    /// The power of the refinement that the error follows. Zero if it is only rounding.
    pub(crate) order: i32,
    /// Some of the way was too stiff for the explicit method.
    pub(crate) was_stiff: bool,
}

impl Record {
    pub(crate) fn new(state: State, settings: Settings, usual_error: f64, order: i32) -> Self {
        let n = state.x.len();
        Self {
            state,
            rates: vec![0.0; n],
            leg: Measures::new(n),
            settings,
            has_returned: false,
            passes: 0,
            before: None,
            jumps: Vec::new(),
            halt: None,
            effort: 0.0,
            usual_error,
            order,
            was_stiff: false,
        }
    }

    /// Those that this visit stands for.
    pub(crate) fn returns(&self) -> u32 {
        if self.has_returned { 1 + self.passes } else { 0 }
    }

    /// The end of the leg, on both sides of any switch there.
    pub(crate) fn knots(&self) -> impl Iterator<Item = Knot> {
        self.before.clone().into_iter().chain([Knot::new(&self.state, &self.rates)])
    }

    /// The relative error for each radian of motion at some refinement.
    pub(crate) fn error(&self, refinement: f64) -> f64 {
        self.usual_error * power(refinement, self.order)
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Action {
    Continue,
    /// Go on from here with other settings.
    Adjust(Settings),
    /// Go on from another state, which counts as being on the section.
    Jump(Box<State>, Settings),
    /// Begin anew from these values at time zero.
    Restart(Vec<f64>, Settings),
    Stop,
}
