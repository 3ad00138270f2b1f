//! A spec's equations with their derivatives, for all of its samples.

use super::clocks::Clocks;
use super::coefficients::Coefficients;
use super::kind::{EquationForm, Kind, Time};
use super::structure::{
    affine, affine_rows, affine_sums, exchange, jacobian, residuals, share_groups,
    specialised_field,
};
use crate::expr::{Binary, Formula, Graph, Id, Interval, Node};
use crate::kernel::{Value, lower};
use crate::spec::{Dynamics, Spec};
use crate::species::SpeciesSet;

/// Each candidate costs every sample an evaluation of the equations, which a huge model would feel.
const MOST_REMAINDERS: usize = 256;

/// `x' = x (r + A x)`, or `x(t+1) = x (1 + r + A x)`.
pub(crate) struct LotkaVolterra {
    /// Row by row: `r`, then that row of `A`.
    pub(crate) rows: Vec<Id>,
    pub(super) formula: Formula,
}

pub(crate) struct Model {
    pub(crate) kind: Kind,
    /// The number of variables.
    pub(crate) n: usize,
    pub(crate) signed: SpeciesSet,
    /// The populations whose equation has the form `x g(x)`. Theirs is a logarithmic scale.
    pub(crate) multiplicative: SpeciesSet,
    /// The variables that no rate depends on, not even their own, such as a count of cases.
    pub(crate) accumulators: SpeciesSet,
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
    pub(super) field_formula: Formula,
    pub(super) residual_formula: Formula,
    pub(super) linearisation_formula: Formula,
    /// For each variable, the terms of its equation that it is no factor of.
    pub(super) exchange_formulas: Vec<Formula>,
    /// The constant and the slopes of each sum that may be a remainder.
    pub(super) remainder_formula: Formula,
    /// The sets of populations that may be shares of a whole.
    pub(super) share_groups: Vec<SpeciesSet>,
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
        let clocks = Clocks::find(&mut graph, &field);
        let time = match &clocks {
            None => Time::Absent,
            Some(clocks) if clocks.trend.is_some() => Time::Trend,
            Some(_) => Time::Seasons,
        };
        let form = match multiplicative == SpeciesSet::all(n) {
            _ if !rows.is_empty() => EquationForm::LotkaVolterra,
            true => EquationForm::PerCapita,
            false => EquationForm::General,
        };
        let is_unused = |i: usize| (0..n).all(|j| graph.is_zero(residual[n + j * n + i]));
        let accumulators = SpeciesSet::from_fn(n, is_unused) - multiplicative;
        // A lone variable cannot come back from a state of rest unless time moves it.
        let sums = match form == EquationForm::LotkaVolterra || (n == 1 && time == Time::Absent) {
            true => Vec::new(),
            false => affine_sums(&mut graph, &field, n),
        };
        let sums: Vec<Id> = sums.into_iter().take(MOST_REMAINDERS).flatten().collect();
        Self {
            kind: Kind { dynamics, time, form },
            n,
            signed,
            multiplicative,
            accumulators,
            coefficients,
            tangent,
            at_zero,
            clocks,
            exchange_formulas: (0..n).map(|i| exchange(&mut graph, field[i], i)).collect(),
            remainder_formula: Formula::new(&graph, &sums),
            share_groups: share_groups(&graph, &field, SpeciesSet::all(n) - signed),
            field_formula: Formula::new(&graph, &field),
            residual_formula: Formula::new(&graph, &residual[..n]),
            linearisation_formula: Formula::new(&graph, &residual),
            lotka_volterra: (!rows.is_empty())
                .then(|| LotkaVolterra { formula: Formula::new(&graph, &rows), rows }),
            field,
            residual,
            graph,
        }
    }

    pub(crate) fn everyone(&self) -> SpeciesSet {
        SpeciesSet::all(self.n)
    }

    /// All the values that the variable `i` can take.
    pub(super) fn range(&self, i: usize) -> Interval {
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
}
