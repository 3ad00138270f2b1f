//! The columns of `totals`: integrals along a trajectory, which take no part in its fate.

use std::sync::atomic::AtomicBool;

use super::columns;
use super::compiled::CompiledModel;
use crate::classify::{Extent, Fate};
use crate::expr::{Balance, Formula, Interval};
use crate::integrate::{Action, Cadence, Driver, Knot, Observer, Record, Settings};
use crate::model::{END_OF_TIME, System};
use crate::rows::{Outcome, Rows};
use crate::sampling::Inputs;
use crate::spec::{Jump, RunningTotal, Spec};

/// The refinement of the steps, which gives a total to about eight digits.
const REFINEMENT: f64 = 0.05;
/// A rate that cancels to this share of its terms at an equilibrium is zero there.
const CANCELLED: f64 = 1e-10;
/// What is still to come, or lost in one step's quadrature, may be this share of the total's motion.
const NEGLIGIBLE: f64 = 1e-10;
/// The trajectory is at its attractor within this share of each variable's peak.
const ARRIVED: f64 = 1e-3;
/// A total that has not converged after this many steps is taken to have no limit.
const MOST_STEPS: u32 = 1 << 20;
/// Halvings of one step, for a rate whose own clock is faster than the state.
const MOST_HALVINGS: u32 = 10;

pub(super) struct RunningTotals {
    totals: Vec<Integrand>,
}

/// In the spec's inputs.
struct Integrand {
    rate: Formula,
    /// What each jump adds.
    gains: Formula,
    start: usize,
}

impl RunningTotals {
    pub(super) fn new(spec: &Spec) -> Self {
        let integrand = |(k, total): (usize, &RunningTotal)| {
            let mut graph = spec.graph.clone();
            let zero = graph.constant(0.0);
            let gain = |jump: &Jump| jump.gains.iter().find(|it| it.0 == k).map_or(zero, |it| it.1);
            let gains = Formula::new(&graph, &spec.jumps.iter().map(gain).collect::<Vec<_>>());
            Integrand { rate: Formula::new(&graph, &[total.rate]), gains, start: total.start }
        };
        Self { totals: spec.totals.iter().enumerate().map(integrand).collect() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.totals.is_empty()
    }

    /// Adds a column for each total: its limit, or without `solver.stop_early` its value at `t_end`.
    pub(super) fn add(
        &self,
        compiled: &CompiledModel,
        inputs: &Inputs,
        rows: &mut Rows,
        stop: &AtomicBool,
    ) {
        if self.is_empty() {
            return;
        }
        let first = rows.reported.len();
        rows.reported.extend(self.totals.iter().map(|_| vec![f64::NAN; inputs.len]));
        let record = |rows: &mut Rows, row: usize, accumulator: Accumulator| {
            for sum in accumulator.sums.iter().filter(|sum| sum.is_complete) {
                rows.reported[first + sum.total][row] = sum.value;
            }
        };
        let mut driver = Driver::new(&compiled.model, &compiled.stepper, Cadence::EVERY_STEP, stop);
        for row in 0..inputs.len {
            let (fate, parameters) = (columns::fate(rows, row), inputs.row(row));
            let seeks_limit = compiled.solver.stop_early;
            let mut system = compiled.system_at(inputs, row);
            system.release();
            let is_wanted = |it| {
                if seeks_limit { vanishes(it, &system, &parameters, &fate) } else { fate.lasts() }
            };
            let wanted = self.totals.iter().enumerate().filter(|(_, it)| is_wanted(it));
            let sums: Vec<Sum> = wanted
                .map(|(total, integrand)| Sum {
                    total,
                    integrand,
                    value: parameters[integrand.start],
                    motion: 0.0,
                    is_complete: false,
                })
                .collect();
            if sums.is_empty() {
                continue;
            }
            let (x, sizes) = (system.start.clone(), system.typical_sizes());
            let settings =
                Settings::new(REFINEMENT, if seeks_limit { f64::MAX } else { fate.t_end });
            let accumulator = Accumulator {
                latest: Knot { t: 0.0, rates: system.field(&x, 0.0), x: x.clone() },
                peaks: x.iter().map(|x| x.abs()).collect(),
                attractor: fate.extent.filter(|_| seeks_limit),
                decided_at: fate.t_end,
                steps: 0,
                parameters,
                sums,
            };
            driver.admit(row, system, (&x, 0.0, &sizes), settings, accumulator);
            driver.finished.drain(..).for_each(|(row, _, it)| record(rows, row, it));
        }
        driver.drain();
        driver.finished.drain(..).for_each(|(row, _, it)| record(rows, row, it));
    }
}

/// Whether the rate ends up zero all over the attractor, without which its total has no limit.
fn vanishes(
    Integrand { rate, gains, .. }: &Integrand,
    system: &System,
    parameters: &[f64],
    fate: &Fate,
) -> bool {
    let Some(Extent { min, max, .. }) = &fate.extent else { return false };
    if fate.outcome == Outcome::Equilibrium {
        let parts = system.mixture(min, fate.t_end, |x| {
            let Balance { value, terms } = rate.evaluate(parameters, x, END_OF_TIME)[0];
            vec![value, terms]
        });
        return Balance { value: parts[0], terms: parts[1] }.cancels(CANCELLED);
    }
    let ranges: Vec<Interval> =
        min.iter().zip(max).map(|(&low, &high)| Interval::new(low, high)).collect();
    let is_zero = |formula: &Formula| {
        formula
            .evaluate::<Interval>(parameters, &ranges, END_OF_TIME)
            .iter()
            .all(|it| it.magnitude() == 0.0)
    };
    is_zero(rate) && (system.model.kind.has_plain_equilibria() || is_zero(gains))
}

/// One total on its way.
struct Sum<'a> {
    total: usize,
    integrand: &'a Integrand,
    value: f64,
    /// The sum of the sizes of its changes.
    motion: f64,
    is_complete: bool,
}

struct Accumulator<'a> {
    parameters: Vec<f64>,
    sums: Vec<Sum<'a>>,
    /// Present when limits are sought.
    attractor: Option<Extent>,
    decided_at: f64,
    latest: Knot,
    peaks: Vec<f64>,
    steps: u32,
}

impl Accumulator<'_> {
    /// The ranges that the variables keep to from now on, once they are at the attractor.
    fn future_ranges(&self) -> Option<Vec<Interval>> {
        let Extent { min, max, .. } =
            self.attractor.as_ref().filter(|_| self.latest.t >= self.decided_at)?;
        let range = |(i, &x): (usize, &f64)| {
            let slack = ARRIVED * self.peaks[i];
            (min[i] - slack <= x && x <= max[i] + slack)
                .then(|| Interval::new(min[i].min(x), max[i].max(x)))
        };
        self.latest.x.iter().enumerate().map(range).collect()
    }
}

impl Observer for Accumulator<'_> {
    fn visit(&mut self, system: &System, record: &Record) -> Action {
        let (state, is_flow) = (&record.state, system.model.kind.is_flow());
        self.steps += 1;
        if record.halt.is_some() || self.steps == MOST_STEPS {
            return Action::Stop;
        }
        for (jump, before) in &record.jumps {
            for sum in self.sums.iter_mut().filter(|sum| !sum.is_complete) {
                let gain: f64 =
                    sum.integrand.gains.evaluate(&self.parameters, before, state.t)[*jump];
                (sum.value, sum.motion) = (sum.value + gain, sum.motion + gain.abs());
            }
        }
        for to in record.knots() {
            let from = &self.latest;
            for sum in self.sums.iter_mut().filter(|sum| !sum.is_complete && to.t > from.t) {
                let at = |share: f64| {
                    let x = between(from, &to, share, !record.was_stiff);
                    let t = from.t + share * (to.t - from.t);
                    system.mixture(&x, t, |x| sum.integrand.rate.evaluate(&self.parameters, x, t))
                        [0]
                };
                let h = to.t - from.t;
                let mean = if is_flow {
                    simpson(&at, [0.0, 1.0], [0.0, 0.5, 1.0].map(at), sum.motion / h, MOST_HALVINGS)
                } else {
                    at(0.0)
                };
                (sum.value, sum.motion) = (sum.value + h * mean, sum.motion + h * mean.abs());
            }
            self.peaks.iter_mut().zip(&to.x).for_each(|(peak, x)| *peak = peak.max(x.abs()));
            self.latest = to;
        }
        let ranges = self.future_ranges().filter(|_| state.t > 0.0);
        for sum in &mut self.sums {
            // A rate that has fallen this far has less to add than it would in the time so far.
            let has_converged = ranges.as_ref().is_some_and(|ranges| {
                let later = Interval::new(state.t, END_OF_TIME);
                let [rate, gains] = [&sum.integrand.rate, &sum.integrand.gains].map(|formula| {
                    let bounds: Vec<Interval> = formula.evaluate(&self.parameters, ranges, later);
                    bounds.into_iter().map(Interval::magnitude).fold(0.0, f64::max)
                });
                let may_jump =
                    !(system.is_autonomous() && system.is_continuous_over(ranges, state.t));
                rate * state.t + if may_jump { gains } else { 0.0 } <= NEGLIGIBLE * sum.motion
            });
            sum.is_complete |= has_converged
                || sum.value.is_nan()
                || (self.attractor.is_none() && state.t >= record.settings.t_max);
        }
        let is_done =
            state.t >= record.settings.t_max || self.sums.iter().all(|sum| sum.is_complete);
        if is_done { Action::Stop } else { Action::Continue }
    }
}

/// The state at `share` of a step. It is `curved` by the rates at the ends, unless stiffness makes
/// those too noisy.
fn between(from: &Knot, to: &Knot, share: f64, curved: bool) -> Vec<f64> {
    let h = to.t - from.t;
    let value = |i: usize| {
        let (rise, rest) = (to.x[i] - from.x[i], 1.0 - share);
        let bend = rest * (h * from.rates[i] - rise) - share * (h * to.rates[i] - rise);
        rest * from.x[i] + share * to.x[i] + if curved { share * rest * bend } else { 0.0 }
    };
    (0..from.x.len()).map(value).collect()
}

/// The integral of `f` over `[a, b]` by Simpson's rule, halved until it is good to a negligible
/// share of itself or of `size`. `known` are the values at the ends and the middle.
fn simpson(
    f: &impl Fn(f64) -> f64,
    [a, b]: [f64; 2],
    known: [f64; 3],
    size: f64,
    halvings: u32,
) -> f64 {
    let rule = |[first, middle, last]: [f64; 3]| (first + 4.0 * middle + last) / 6.0;
    let middle = (a + b) / 2.0;
    let left = [known[0], f((a + middle) / 2.0), known[1]];
    let right = [known[1], f((middle + b) / 2.0), known[2]];
    let (whole, halves) = (rule(known), (rule(left) + rule(right)) / 2.0);
    let is_rough = (halves - whole).abs() > NEGLIGIBLE * size.max(halves.abs());
    if !is_rough || halvings == 0 {
        return (b - a) * halves;
    }
    simpson(f, [a, middle], left, size, halvings - 1)
        + simpson(f, [middle, b], right, size, halvings - 1)
}
