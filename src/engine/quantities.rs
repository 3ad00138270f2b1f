//! The columns of `output.quantities`: each helper's value at the end, and over the attractor.

use std::sync::atomic::AtomicBool;

use super::columns;
use super::compiled::CompiledModel;
use crate::classify::{Extent, Fate};
use crate::expr::{Formula, Interval};
use crate::integrate::{Action, Cadence, Driver, Knot, Observer, Record, Settings};
use crate::model::{END_OF_TIME, System};
use crate::rows::{Outcome, Rows};
use crate::sampling::Inputs;
use crate::spec::{MEASURES, Spec};
use crate::species::SpeciesSet;

/// The refinement of the steps. The trapezoid rule then errs by about 1e-4 of a quantity's range.
const REFINEMENT: f64 = 0.25;
/// An orbit that never closes is averaged over this many steps, which give about two digits.
const APERIODIC_STEPS: u32 = 1 << 17;
/// A cycle that takes more steps than this is given up.
const CYCLE_STEPS: u32 = 1 << 22;
/// The lap must give each variable the mean that its row has, within this share of its range.
const SAME_LAP: f64 = 0.01;
/// A quantity repeats with the cycle if a period's shift in time changes it by less than this share.
const SAME_VALUE: f64 = 1e-6;
/// A survivor that was too rare for a number starts from this.
const RAREST: f64 = 1e-250;

pub(super) struct Quantities {
    /// In the spec's inputs.
    formula: Formula,
    count: usize,
}

impl Quantities {
    pub(super) fn new(spec: &Spec) -> Self {
        let values: Vec<_> = spec.quantities.iter().map(|quantity| quantity.value).collect();
        Self { formula: Formula::new(&spec.graph, &values), count: values.len() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// Adds the columns, with the extremes and the mean. `rows` must still end on their attractors.
    pub(super) fn measure(
        &self,
        compiled: &CompiledModel,
        inputs: &Inputs,
        rows: &mut Rows,
        stop: &AtomicBool,
    ) {
        if self.is_empty() {
            return;
        }
        rows.reported = vec![vec![f64::NAN; inputs.len]; MEASURES.len() * self.count];
        let mut driver = Driver::new(&compiled.model, &compiled.stepper, Cadence::EVERY_STEP, stop);
        for row in 0..inputs.len {
            let (fate, parameters) = (columns::fate(rows, row), inputs.row(row));
            let (Some(extent), Some(survivors)) = (&fate.extent, fate.survivors) else { continue };
            if fate.outcome == Outcome::Equilibrium {
                // A helper with `t` in it may move although the state does not.
                let later = Interval::new(fate.t_end, END_OF_TIME);
                let ranges: Vec<Interval> = self.formula.evaluate(&parameters, &fate.last, later);
                let values = self.at_end(compiled, inputs, row, (&fate.last, fate.t_end));
                let still = |(value, range): (f64, Interval)| {
                    [if range.width() <= SAME_VALUE * value.abs() { value } else { f64::NAN }; 3]
                };
                set_measures(rows, row, values.into_iter().zip(ranges).map(still));
                continue;
            }
            let (system, mut x) = (compiled.system_at(inputs, row), fate.last.clone());
            (survivors & system.model.multiplicative).iter().for_each(|i| x[i] = x[i].max(RAREST));
            let mut sizes = system.typical_sizes();
            sizes.iter_mut().zip(&extent.max).for_each(|(size, x)| *size = size.max(x.abs()));
            let end =
                if fate.outcome == Outcome::Periodic { fate.t_end + fate.period } else { f64::MAX };
            let averager =
                Averager::new(&self.formula, &system, parameters, &fate, extent, survivors);
            driver.admit(
                row,
                system,
                (&x, fate.t_end, &sizes),
                Settings::new(REFINEMENT, end),
                averager,
            );
            driver
                .finished
                .drain(..)
                .for_each(|(row, _, it)| set_measures(rows, row, it.measures()));
        }
        driver.drain();
        driver.finished.drain(..).for_each(|(row, _, it)| set_measures(rows, row, it.measures()));
    }

    fn at_end(
        &self,
        compiled: &CompiledModel,
        inputs: &Inputs,
        row: usize,
        (x, t): (&[f64], f64),
    ) -> Vec<f64> {
        let values = |x: &[f64]| self.formula.evaluate(&inputs.row(row), x, t);
        match compiled.model.switches.can_slide() {
            true => compiled.system_at(inputs, row).mixture(x, t, values),
            false => values(x),
        }
    }

    /// Adds the values at each row's final state.
    pub(super) fn finish(&self, compiled: &CompiledModel, inputs: &Inputs, rows: &mut Rows) {
        for row in (0..inputs.len).filter(|_| self.count > 0) {
            let state: Vec<f64> = rows.last.iter().map(|column| column[row]).collect();
            let values = self.at_end(compiled, inputs, row, (&state, rows.t_end[row]));
            for (columns, value) in rows.reported.chunks_mut(MEASURES.len()).zip(values) {
                columns[0][row] = value;
                if rows.survivors[row].is_none() {
                    columns[1..].iter_mut().for_each(|column| column[row] = f64::NAN);
                }
            }
        }
    }
}

/// Each quantity's minimum, maximum and mean follow its final value.
fn set_measures(rows: &mut Rows, row: usize, measures: impl IntoIterator<Item = [f64; 3]>) {
    for (columns, measures) in rows.reported.chunks_mut(MEASURES.len()).zip(measures) {
        columns[1..].iter_mut().zip(measures).for_each(|(column, value)| column[row] = value);
    }
}

/// Follows one period of a cycle, or a long stretch of an orbit that never closes.
struct Averager<'a> {
    formula: &'a Formula,
    parameters: Vec<f64>,
    survivors: SpeciesSet,
    /// NaN if there is none.
    period: f64,
    /// What the row says of the variables.
    expected: Extent,
    span: [f64; 2],
    steps: u32,
    has_failed: bool,
    /// These four have the variables and then the quantities.
    latest: Vec<f64>,
    low: Vec<f64>,
    high: Vec<f64>,
    integral: Vec<f64>,
}

impl<'a> Averager<'a> {
    fn new(
        formula: &'a Formula,
        system: &System,
        parameters: Vec<f64>,
        fate: &Fate,
        extent: &Extent,
        survivors: SpeciesSet,
    ) -> Self {
        let averager = Self {
            formula,
            parameters,
            survivors,
            period: fate.period,
            expected: extent.clone(),
            span: [fate.t_end; 2],
            steps: 0,
            has_failed: false,
            latest: Vec::new(),
            low: Vec::new(),
            high: Vec::new(),
            integral: Vec::new(),
        };
        let first = averager.values(system, &fate.last, fate.t_end, true);
        Self {
            integral: vec![0.0; first.len()],
            low: first.clone(),
            high: first.clone(),
            latest: first,
            ..averager
        }
    }

    /// A species that is being lost counts as gone. A quantity with a clock of its own, which does
    /// not repeat with the cycle, has no value on it.
    fn values(&self, system: &System, state: &[f64], t: f64, is_on_switch: bool) -> Vec<f64> {
        let on_attractor = |i| if self.survivors.contains(i) { state[i] } else { 0.0 };
        let mut values: Vec<f64> = (0..self.expected.mean.len()).map(on_attractor).collect();
        let at =
            |t: f64| system.mixture(&values, t, |x| self.formula.evaluate(&self.parameters, x, t));
        let mut now = at(t);
        // Next to a switch in time, rounding decides which side a shifted time is on.
        if self.period.is_finite() && !is_on_switch {
            for (k, (value, later)) in now.iter_mut().zip(at(t + self.period)).enumerate() {
                let size = self.high.get(values.len() + k).map_or(0.0, |high| high.abs());
                let repeats = (*value - later).abs() <= SAME_VALUE * size.max(value.abs());
                *value = if repeats { *value } else { f64::NAN };
            }
        }
        values.extend(now);
        values
    }

    fn measures(&self) -> Vec<[f64; 3]> {
        let Extent { min, max, mean: expected } = &self.expected;
        let mean = |k: usize| self.integral[k] / (self.span[1] - self.span[0]);
        let agrees = |i: usize| {
            (mean(i) - expected[i]).abs()
                <= SAME_LAP * (max[i] - min[i]) + SAME_VALUE * max[i].abs()
        };
        let is_sound = !self.has_failed && (self.period.is_nan() || (0..min.len()).all(agrees));
        let measures = |k: usize| match mean(k) {
            mean if is_sound && !mean.is_nan() => [self.low[k], self.high[k], mean],
            _ => [f64::NAN; 3],
        };
        (min.len()..self.integral.len()).map(measures).collect()
    }
}

impl Observer for Averager<'_> {
    fn visit(&mut self, system: &System, record: &Record) -> Action {
        for Knot { t, x, .. } in record.knots() {
            let (values, h) =
                (self.values(system, &x, t, record.before.is_some()), t - self.span[1]);
            for (k, &value) in values.iter().enumerate() {
                let is_flow = system.model.kind.is_flow();
                self.integral[k] +=
                    h * if is_flow { (self.latest[k] + value) / 2.0 } else { value };
                (self.low[k], self.high[k]) = (self.low[k].min(value), self.high[k].max(value));
            }
            (self.latest, self.span[1]) = (values, t);
        }
        self.steps += 1;
        self.has_failed = record.halt.is_some() || self.steps == CYCLE_STEPS;
        let is_long = self.period.is_nan() && self.steps == APERIODIC_STEPS;
        let is_done = self.has_failed || is_long || record.state.t >= record.settings.t_max;
        if is_done { Action::Stop } else { Action::Continue }
    }
}
