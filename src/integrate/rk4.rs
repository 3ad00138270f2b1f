//! The classic fourth-order Runge-Kutta method, as tape operations.

use super::field::VectorField;
use super::method::{FlowMethod, Properties, Step};
use crate::kernel::{Layout, Slot, Slots, Tape, Value, dot};
use crate::model::Model;

/// The four slopes of a step, and where it ends.
pub(super) struct Stages<'t> {
    pub(super) slopes: [Vec<Value<'t>>; 4],
    pub(super) end: Vec<Value<'t>>,
}

pub(super) struct Rk4;

impl Rk4 {
    pub(super) const PROPERTIES: Properties =
        Properties { order: 4, error: 1.0 / 120.0, estimate: 1.0 / 12.0, stability_limit: 2.7 };
}

impl FlowMethod for Rk4 {
    fn properties(&self) -> Properties {
        Self::PROPERTIES
    }

    fn step<'t>(
        &self,
        field: &VectorField<'t, '_>,
        x: &[Value<'t>],
        t: Value<'t>,
        h: Value<'t>,
    ) -> Step<'t> {
        let Stages { slopes: [a, b, c, d], end } = stages(|x, t| field.rates(x, t), x, t, h);
        let variables = 0..field.model.n;
        let mean = variables.clone().map(|i| h * (1.0 / 6.0) * (a[i] + (b[i] + c[i])) + x[i]);
        // The late estimate is blind to forcing, as both its slopes share a time.
        let forced = variables.filter(|_| !field.model.kind.is_autonomous());
        let bend = forced.map(|i| ((a[i] + d[i]) - (b[i] + c[i])) * (field.aim * (1.0 / 3.0)));
        Step { end, mean: mean.collect(), error: bend.collect(), first_slope: a, last_slope: d }
    }

    fn slope<'t>(
        &self,
        field: &VectorField<'t, '_>,
        x: &[Value<'t>],
        t: Value<'t>,
        _: Value<'t>,
    ) -> Vec<Value<'t>> {
        field.rates(x, t)
    }

    /// The last slope of a step and the first of the next are taken at nearly the same point. Their
    /// difference is a third-order estimate of the error, at no cost.
    fn late_error<'t>(&self, last: &[Value<'t>], first: &[Value<'t>]) -> Vec<Value<'t>> {
        last.iter().zip(first).map(|(&last, &first)| last - first).collect()
    }
}

pub(super) fn stages<'t>(
    field: impl Fn(&[Value<'t>], Value<'t>) -> Vec<Value<'t>>,
    x: &[Value<'t>],
    t: Value<'t>,
    h: Value<'t>,
) -> Stages<'t> {
    let mut slopes = [field(x, t), Vec::new(), Vec::new(), Vec::new()];
    for (stage, span) in [(1, h * 0.5), (2, h * 0.5), (3, h)] {
        // Rounded, a slope waits in one register. Fused into the last sum, its two factors would.
        slopes[stage - 1].iter_mut().for_each(|slope| *slope = slope.rounded());
        let point: Vec<Value> =
            x.iter().zip(&slopes[stage - 1]).map(|(&x, &k)| x + span * k).collect();
        slopes[stage] = field(&point, t + span);
    }

    let (sixth, [a, b, c, d]) = (h * (1.0 / 6.0), &slopes);
    let end = (0..x.len()).map(|i| x[i] + sixth * ((a[i] + d[i]) + (b[i] + c[i]) * 2.0)).collect();
    Stages { slopes, end }
}

/// A step whose size changes only between blocks. A Lotka-Volterra model then has it folded into
/// its coefficients, which saves a quarter of the work.
#[derive(Clone, Copy)]
pub(crate) struct FixedStep {
    pub(super) h: Slot,
    coefficients: Slots,
    /// For each species `h/2` times `r` and its row of `A`, then `1 + h r / 2`.
    folded: Slots,
}

impl FixedStep {
    pub(crate) fn new(layout: &mut Layout, model: &Model, coefficients: Slots) -> Self {
        let folded = if model.kind.is_lotka_volterra() { model.n * (model.n + 2) } else { 0 };
        Self { h: layout.slot(), coefficients, folded: layout.slots(folded) }
    }

    pub(crate) fn record_size<'t>(self, tape: &'t Tape, model: &Model, h: Value<'t>) {
        tape.store(self.h, h);
        let Some(community) = &model.lotka_volterra else { return };
        let rows =
            model.record(&community.rows, &tape.load_all(self.coefficients), &[], Value::ZERO);
        let folded = rows.chunks(model.n + 1).flat_map(|row| {
            row.iter().map(move |&entry| entry * (h * 0.5)).chain([row[0] * (h * 0.5) + 1.0])
        });
        for (slot, value) in
            self.folded.iter().zip(folded).filter(|(_, value)| value.constant() != Some(0.0))
        {
            tape.store(slot, value);
        }
    }

    pub(crate) fn record_step<'t>(
        self,
        tape: &'t Tape,
        model: &Model,
        x: &[Value<'t>],
        t: Value<'t>,
    ) -> Vec<Value<'t>> {
        let (n, coefficients) = (model.n, tape.load_all(self.coefficients));
        let Some(community) = &model.lotka_volterra else {
            let field = |x: &[Value<'t>], t| model.record(&model.field, &coefficients, x, t);
            return stages(field, x, t, tape.load(self.h)).end;
        };
        let folded = |i: usize, j: usize| match community.rows.get(i * (n + 1) + j) {
            Some(&id) if j <= n && model.graph.is_zero(id) => Value::ZERO,
            _ => tape.load(self.folded.at(i * (n + 2) + j)),
        };
        let growth = |i: usize, constant: usize, at: &[Value<'t>]| {
            dot(folded(i, constant), &(1..=n).map(|j| folded(i, j)).collect::<Vec<_>>(), at)
        };
        let stage = |factor: &[Value<'t>], at: &[Value<'t>]| -> Vec<Value<'t>> {
            let rates: Vec<Value> = (0..n).map(|i| growth(i, 0, at)).collect();
            (0..n).map(|i| x[i] + factor[i] * rates[i]).collect()
        };
        // With G = (h/2) g: a = x + x G(x), b = x + a G(a), c = x + 2b G(b), and the step ends at
        // (a + 2b - x + c (1 + G(c))) / 3.
        let a = stage(x, x);
        let b = stage(&a, &a);
        let twice_b: Vec<Value> = b.iter().map(|b| b.twice()).collect();
        let partial: Vec<Value> = (0..n).map(|i| (a[i] - x[i]) + twice_b[i]).collect();
        let c = stage(&twice_b, &b);
        let last: Vec<Value> = (0..n).map(|i| growth(i, n + 1, &c)).collect();
        (0..n).map(|i| (partial[i] + c[i] * last[i]) * (1.0 / 3.0)).collect()
    }
}
