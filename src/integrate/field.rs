//! A flow's equations on the tape, where a very rare population is replaced by its logarithm.
//!
//! The equations then see that population at a fixed tiny size, at which it changes no rate. Its own
//! rate, divided by that size, is the rate of its logarithm. So its decline limits no step.

use crate::expr::{Graph, Id, Node};
use crate::kernel::{Mask, Value, lower};
use crate::model::Model;

pub(super) struct VectorField<'t, 'm> {
    pub(super) model: &'m Model,
    pub(super) coefficients: Vec<Value<'t>>,
    /// For each variable: whether it is held as a logarithm, the size that the equations see then,
    /// and the factor on its rate.
    pub(super) is_logarithm: Vec<Mask<'t>>,
    pub(super) stand_in: Vec<Value<'t>>,
    pub(super) factor: Vec<Value<'t>>,
    /// The `hλ` that the step control aims for.
    pub(super) aim: Value<'t>,
}

impl<'t> VectorField<'t, '_> {
    /// The variables, and then any tangent, as the equations see them.
    pub(super) fn seen(&self, x: &[Value<'t>]) -> Vec<Value<'t>> {
        let n = self.model.n;
        let seen = |(k, &x): (usize, &Value<'t>)| match k.checked_sub(n) {
            None => self.is_logarithm[k].select(self.stand_in[k], x),
            Some(i) => (!self.is_logarithm[i]).select(x, 0.0),
        };
        x.iter().enumerate().map(seen).collect()
    }

    /// Any expressions of a graph that extends the model's.
    pub(super) fn record(
        &self,
        graph: &Graph,
        roots: &[Id],
        x: &[Value<'t>],
        t: Value<'t>,
    ) -> Vec<Value<'t>> {
        let seen = self.seen(x);
        lower(graph, roots, |leaf| match leaf {
            Node::Variable(i) => seen[i],
            Node::Parameter(k) => self.coefficients[k],
            _ => t,
        })
    }

    /// The rates of the variables, and then of the tangent. They are rounded, so that a program
    /// without logarithms gives the same bits.
    pub(super) fn rates(&self, x: &[Value<'t>], t: Value<'t>) -> Vec<Value<'t>> {
        let model = self.model;
        let rates = self.record(&model.graph, &model.stepped, x, t);
        rates
            .into_iter()
            .zip(self.factor.iter().cycle())
            .map(|(rate, &by)| (rate * by).rounded())
            .collect()
    }

    /// The time until the first guard is met at the present rates, if the model has any. It is negative
    /// once that has been passed.
    pub(super) fn time_to_switch(&self, x: &[Value<'t>], t: Value<'t>) -> Option<Value<'t>> {
        let (model, n) = (self.model, self.model.n);
        let moving = model.kind.has_events().then(|| [&x[..n], &self.rates(x, t)[..n]].concat())?;
        let guards = self.record(&model.graph, &model.switches.guards, &moving, t);
        let (values, speeds) = guards.split_at(guards.len() / 2);
        Some(values.iter().zip(speeds).fold(f64::INFINITY.into(), |least, (&value, &speed)| {
            speed.gt(0.0).select(-value / speed, f64::INFINITY).min(least)
        }))
    }

    pub(super) fn is_past_switch(&self, x: &[Value<'t>], t: Value<'t>) -> Mask<'t> {
        let guards = &self.model.switches.guards;
        let values = self.record(&self.model.graph, &guards[..guards.len() / 2], x, t);
        Mask::any(values.into_iter().map(|value| value.gt(0.0)))
    }
}
