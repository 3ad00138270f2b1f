//! The equations as the analysis needs them: derivatives, and the structure found in them.

mod coefficients;
mod forcing;
mod pulses;
mod remainders;
mod seasons;
mod system;
#[cfg(test)]
mod tests;

pub(crate) use coefficients::{Coefficients, Loader};
pub(crate) use forcing::Clocks;
pub(crate) use remainders::Remainder;
pub(crate) use seasons::Forcing;
pub(crate) use system::System;

use crate::expr::{Binary, Formula, Graph, Id, Interval, Node};
use crate::kernel::{Value, lower};
use crate::spec::{self, Dynamics, Spec};
use crate::species::SpeciesSet;

/// The fractional parts of its multiples spread evenly, out of step with any grid.
pub(crate) const GOLDEN_FRACTION: f64 = 0.618_033_988_749_895;

/// A number near 1 that stands in no simple ratio to any other from here.
pub(crate) fn generic(index: usize) -> f64 {
    0.5 + (GOLDEN_FRACTION * (index * index + 1) as f64).fract()
}

/// `x' = x (r + A x)`, or `x(t+1) = x (1 + r + A x)`.
pub(crate) struct LotkaVolterra {
    /// Row by row: `r`, then that row of `A`.
    pub(crate) rows: Vec<Id>,
    formula: Formula,
}

pub(crate) struct Model {
    pub(crate) dynamics: Dynamics,
    /// The number of variables.
    pub(crate) n: usize,
    pub(crate) signed: SpeciesSet,
    /// The populations whose equation has the form `x g(x)`. Theirs is a logarithmic scale.
    pub(crate) multiplicative: SpeciesSet,
    /// The populations that may be held far above their true, vanishing size, because below some
    /// size they change no rate.
    pub(crate) sinkable: SpeciesSet,
    /// `Parameter(k)` in here is the k-th of a sample's coefficients.
    pub(crate) graph: Graph,
    pub(crate) coefficients: Coefficients,
    pub(crate) field: Vec<Id>,
    /// The field's derivative along the vector held in variables `n` to `2n`.
    pub(crate) tangent: Vec<Id>,
    /// Each variable's equation where that variable is zero.
    pub(crate) at_zero: Vec<Id>,
    /// The change in each variable for a unit of time, per capita where it is multiplicative.
    /// Then the Jacobian of those, row by row.
    pub(crate) residual: Vec<Id>,
    pub(crate) lotka_volterra: Option<LotkaVolterra>,
    /// Present when `t` is in the equations.
    pub(crate) clocks: Option<Clocks>,
    field_formula: Formula,
    residual_formula: Formula,
    linearisation_formula: Formula,
    /// For each variable, the terms of its equation that it is no factor of.
    exchange_formulas: Vec<Formula>,
    remainder_formula: Formula,
}

impl Model {
    pub(crate) fn new(spec: &Spec) -> Self {
        let (n, dynamics, mut graph) = (spec.variables.len(), spec.dynamics, spec.graph.clone());
        let signed = SpeciesSet::from_fn(n, |i| spec.variables[i].signed);
        let mut field = specialised_field(spec, &mut graph);
        let (mut residual, multiplicative) = residuals(&mut graph, &field, signed, dynamics);
        let linear = (multiplicative == SpeciesSet::all(n))
            .then(|| affine_rows(&mut graph, &residual))
            .flatten();
        let mut rows = linear.unwrap_or_default();
        let coefficients = Coefficients::hoist(&mut graph, [&mut field, &mut residual, &mut rows]);
        for (i, row) in rows.chunks(n + 1).enumerate() {
            residual[i] = affine(&mut graph, row);
            // A map is iterated as typed, so that an exact zero stays one.
            if dynamics == Dynamics::Flow {
                let x = graph.variable(i);
                field[i] = graph.binary(Binary::Mul, x, residual[i]);
            }
        }
        let direction: Vec<Id> = (n..2 * n).map(|i| graph.variable(i)).collect();
        let tangent = graph.derivative(&field, |leaf| match leaf {
            Node::Variable(i) => Some(direction[i]),
            _ => None,
        });
        residual.extend(jacobian(&mut graph, &residual));
        let at_zero = (0..n).map(|i| graph.with_zeros(&[field[i]], |j| j == i)[0]).collect();
        let mut model = Self {
            dynamics,
            n,
            signed,
            multiplicative,
            sinkable: SpeciesSet::NONE,
            coefficients,
            tangent,
            at_zero,
            clocks: Clocks::find(&mut graph, &field),
            exchange_formulas: (0..n).map(|i| exchange(&mut graph, field[i], i)).collect(),
            remainder_formula: Formula::default(),
            field_formula: Formula::new(&graph, &field),
            residual_formula: Formula::new(&graph, &residual[..n]),
            linearisation_formula: Formula::new(&graph, &residual),
            lotka_volterra: (!rows.is_empty())
                .then(|| LotkaVolterra { formula: Formula::new(&graph, &rows), rows }),
            field,
            residual,
            graph,
        };
        model.sinkable = if model.rarity_is_harmless() { multiplicative } else { SpeciesSet::NONE };
        model.remainder_formula = model.find_remainders();
        model
    }

    pub(crate) fn everyone(&self) -> SpeciesSet {
        SpeciesSet::all(self.n)
    }

    pub(crate) fn is_flow(&self) -> bool {
        self.dynamics == Dynamics::Flow
    }

    /// All the values that the variable `i` can take.
    fn range(&self, i: usize) -> Interval {
        if self.signed.contains(i) { Interval::EVERYTHING } else { Interval::NOT_NEGATIVE }
    }

    /// Records `roots` on the tape of these arguments.
    pub(crate) fn record<'t>(
        &self,
        roots: &[Id],
        coefficients: &[Value<'t>],
        x: &[Value<'t>],
        t: Value<'t>,
    ) -> Vec<Value<'t>> {
        lower(&self.graph, roots, |leaf| match leaf {
            Node::Variable(i) => x[i],
            Node::Parameter(k) => coefficients[k],
            _ => t,
        })
    }

    /// False when a rate depends on the ratio of two rare populations, or when another variable
    /// would follow them down.
    fn rarity_is_harmless(&self) -> bool {
        let coefficients: Vec<f64> = (0..self.coefficients.len()).map(generic).collect();
        let at = |zero: SpeciesSet| -> Vec<f64> {
            let x: Vec<f64> =
                (0..self.n).map(|i| if zero.contains(i) { 0.0 } else { generic(i + 1) }).collect();
            self.residual_formula.evaluate(&coefficients, &x, generic(0))
        };
        let others = self.everyone() - self.multiplicative;
        at(self.multiplicative).iter().all(|rate| rate.is_finite())
            && others.iter().all(|i| at(self.multiplicative.with(i))[i] != 0.0)
    }
}

/// The equations with the spec's constants folded in.
fn specialised_field(spec: &Spec, graph: &mut Graph) -> Vec<Id> {
    let equations: Vec<Id> = spec.variables.iter().map(|variable| variable.equation).collect();
    graph.rewrite(&equations, |graph, _, id| match graph.node(id) {
        Node::Parameter(i) if let spec::InputValue::Constant(value) = spec.inputs[i].value => {
            graph.constant(value)
        }
        // A reciprocal, taken once, replaces a slow division. Maps keep theirs, because `1 - N/K`
        // must not round below zero at `N = K`.
        Node::Binary(Binary::Div, a, b)
            if spec.dynamics == Dynamics::Flow && graph.is_fixed(&[b]) =>
        {
            let one = graph.constant(1.0);
            let reciprocal = graph.binary(Binary::Div, one, b);
            graph.binary(Binary::Mul, a, reciprocal)
        }
        _ => id,
    })
}

fn residuals(
    graph: &mut Graph,
    field: &[Id],
    signed: SpeciesSet,
    dynamics: Dynamics,
) -> (Vec<Id>, SpeciesSet) {
    let mut multiplicative = SpeciesSet::NONE;
    let mut residual = Vec::new();
    for (i, &equation) in field.iter().enumerate() {
        let growth = if signed.contains(i) { None } else { graph.per_capita(equation, i) };
        if growth.is_some() {
            multiplicative = multiplicative.with(i);
        }
        let unchanged = match dynamics {
            Dynamics::Flow => graph.constant(0.0),
            Dynamics::Map if growth.is_some() => graph.constant(1.0),
            Dynamics::Map => graph.variable(i),
        };
        residual.push(graph.binary(Binary::Sub, growth.unwrap_or(equation), unchanged));
    }
    (residual, multiplicative)
}

/// `equation` where the variable `i` is zero. Both branches of a `min` or `max` are counted, as
/// either may take over at any moment.
fn exchange(graph: &mut Graph, equation: Id, i: usize) -> Formula {
    let terms = graph.rewrite(&[equation], |graph, _, id| match graph.node(id) {
        Node::Variable(j) if j == i => graph.constant(0.0),
        Node::Binary(Binary::Min | Binary::Max, a, b) => graph.binary(Binary::Add, a, b),
        _ => id,
    });
    Formula::new(graph, &terms)
}

/// Row by row.
fn jacobian(graph: &mut Graph, functions: &[Id]) -> Vec<Id> {
    let n = functions.len();
    let columns: Vec<Vec<Id>> =
        (0..n).map(|j| graph.partial(functions, Node::Variable(j))).collect();
    (0..n * n).map(|entry| columns[entry % n][entry / n]).collect()
}

/// Each function's constant term and slopes, if all are affine in the variables and free of `t`.
fn affine_rows(graph: &mut Graph, functions: &[Id]) -> Option<Vec<Id>> {
    let slopes = jacobian(graph, functions);
    let constants = graph.with_zeros(functions, |_| true);
    let rows = constants.into_iter().zip(slopes.chunks(functions.len()));
    let rows: Vec<Id> =
        rows.flat_map(|(constant, slopes)| [&[constant], slopes].concat()).collect();
    graph.is_fixed(&rows).then_some(rows)
}

fn affine(graph: &mut Graph, row: &[Id]) -> Id {
    row[1..].iter().enumerate().fold(row[0], |sum, (j, &slope)| {
        let x = graph.variable(j);
        let term = graph.binary(Binary::Mul, slope, x);
        graph.binary(Binary::Add, sum, term)
    })
}
