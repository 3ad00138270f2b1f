//! A spec's equations with their derivatives, for all of its samples.

use std::sync::OnceLock;

use super::clocks::Clocks;
use super::coefficients::Coefficients;
use super::derivatives::HigherDerivatives;
use super::kind::{EquationForm, Kind, Time};
use super::structure::{
    affine, affine_rows, affine_sums, exchange, jacobian, residuals, share_groups, specialised,
};
use super::switches::{JumpRoots, Switches, jump_roots};
use crate::expr::{Binary, Formula, Graph, Id, Interval, Node, Number};
use crate::kernel::{Value, lower};
use crate::spec::{Dynamics, Jump, Spec};
use crate::species::SpeciesSet;

/// Each candidate costs every sample an evaluation of the equations, which a huge model would feel.
const MOST_REMAINDERS: usize = 256;

/// `x' = x (r + A x)`, or `x(t+1) = x (1 + r + A x)`.
pub(crate) struct LotkaVolterra {
    /// Row by row: `r`, then that row of `A`.
    pub(crate) rows: Vec<Id>,
    /// The columns of `A`, then `r`.
    pub(super) formula: Formula,
}

impl LotkaVolterra {
    fn new(graph: &Graph, rows: Vec<Id>, n: usize) -> Self {
        let column = |j: usize| rows.iter().skip(j).step_by(n + 1).copied();
        let columns: Vec<Id> = (1..=n).chain([0]).flat_map(column).collect();
        Self { formula: Formula::new(graph, &columns), rows }
    }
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
    /// The field and then its tangent, in the form that is quickest to step.
    pub(crate) stepped: Vec<Id>,
    /// Each variable's equation where that variable is zero.
    pub(crate) at_zero: Vec<Id>,
    /// The change in each variable for a unit of time, per capita where it is multiplicative.
    /// Then the Jacobian of those, row by row.
    pub(crate) residual: Vec<Id>,
    pub(crate) lotka_volterra: Option<LotkaVolterra>,
    /// Present when `t` is in the equations.
    pub(crate) clocks: Option<Clocks>,
    pub(crate) switches: Switches,
    higher_derivatives: OnceLock<HigherDerivatives>,
    pub(super) field_formula: Formula,
    pub(super) residual_formula: Formula,
    /// The residuals one by one.
    pub(super) own_residuals: OnceLock<Vec<Formula>>,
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
        let equations: Vec<Id> = spec.variables.iter().map(|variable| variable.equation).collect();
        let mut field = specialised(spec, &mut graph, &equations);
        let typed =
            |jump: &Jump| JumpRoots { trigger: jump.trigger, targets: jump.targets.clone() };
        let mut jumps: Vec<JumpRoots> = spec.jumps.iter().map(typed).collect();
        let mut of_jumps = specialised(spec, &mut graph, &jump_roots(&jumps));
        let targets = jumps.iter().flat_map(|jump| &jump.targets);
        let restocked = targets.filter(|&&(i, value)| graph.per_capita(value, i).is_none());
        let additive = signed | restocked.map(|target| target.0).collect();
        let (mut residual, multiplicative) = residuals(&mut graph, &field, additive, dynamics);
        let linear = (multiplicative == SpeciesSet::all(n) && jumps.is_empty())
            .then(|| affine_rows(&mut graph, &residual))
            .flatten();
        let mut rows = linear.unwrap_or_default();
        let groups = [&mut field, &mut residual, &mut rows, &mut of_jumps];
        let coefficients = Coefficients::hoist(&mut graph, groups);
        let places = jumps.iter_mut().flat_map(|jump| {
            [&mut jump.trigger]
                .into_iter()
                .chain(jump.targets.iter_mut().map(|target| &mut target.1))
        });
        places.zip(&of_jumps).for_each(|(place, &id)| *place = id);
        for (i, row) in rows.chunks(n + 1).enumerate() {
            residual[i] = affine(&mut graph, row);
            // A map is iterated as typed, so that an exact zero stays one.
            if dynamics == Dynamics::Flow {
                let x = graph.variable(i);
                field[i] = graph.binary(Binary::Mul, x, residual[i]);
            }
        }
        let rules = [&field[..], &of_jumps].concat();
        let clocks = Clocks::find(&mut graph, &rules, n);
        let mut both = [field, residual].concat();
        let switches = match dynamics {
            Dynamics::Flow => Switches::of_flow(&mut graph, &mut both, &jumps, coefficients.len()),
            Dynamics::Map => Switches::of_map(&mut graph, &both[..n]),
        };
        let (mut residual, field) = (both.split_off(n), both);
        let direction: Vec<Id> = (n..2 * n).map(|i| graph.variable(i)).collect();
        let tangent = graph.derivative(&field, |leaf| match leaf {
            Node::Variable(i) => Some(direction[i]),
            _ => None,
        });
        match rows.is_empty() {
            true => residual.extend(jacobian(&mut graph, &residual)),
            false => residual.extend(rows.chunks(n + 1).flat_map(|row| &row[1..])),
        }
        let zero = graph.constant(0.0);
        let unless_multiplicative = |roots: &[Id]| -> Vec<Id> {
            (0..n).map(|i| if multiplicative.contains(i) { zero } else { roots[i] }).collect()
        };
        let (fed, typed_fed) = (unless_multiplicative(&field), unless_multiplicative(&rules));
        let at_zero = (0..n).map(|i| graph.with_zeros(&[fed[i]], |j| j == i)[0]).collect();
        let time = match &clocks {
            None => Time::Absent,
            Some(clocks) if clocks.only_switches && dynamics == Dynamics::Flow => Time::Switches,
            Some(clocks) if clocks.trend.is_some() => Time::Trend,
            Some(_) => Time::Seasons,
        };
        let form = match multiplicative == SpeciesSet::all(n) {
            _ if !rows.is_empty() => EquationForm::LotkaVolterra,
            true => EquationForm::PerCapita,
            false => EquationForm::General,
        };
        let is_unused = |i: usize| (0..n).all(|j| graph.is_zero(residual[n + j * n + i]));
        let accumulators = SpeciesSet::from_fn(n, is_unused) - multiplicative - switches.watched;
        // A lone variable cannot come back from a state of rest unless time moves it.
        let sums = match form == EquationForm::LotkaVolterra || (n == 1 && time == Time::Absent) {
            true => Vec::new(),
            false => affine_sums(&mut graph, &rules[..n], n, MOST_REMAINDERS),
        };
        let sums: Vec<Id> = sums.concat();
        Self {
            kind: Kind {
                dynamics,
                time,
                form,
                has_switches: !switches.list.is_empty(),
                has_thresholds: switches.list.iter().any(|switch| switch.reads_state),
                has_jumps: !jumps.is_empty(),
            },
            switches,
            n,
            signed,
            multiplicative,
            accumulators,
            coefficients,
            stepped: [field.clone(), graph.sharing_powers(&field, &tangent)].concat(),
            tangent,
            at_zero,
            clocks,
            higher_derivatives: OnceLock::new(),
            exchange_formulas: (0..n).map(|i| exchange(&mut graph, typed_fed[i], i)).collect(),
            remainder_formula: Formula::new(&graph, &sums),
            share_groups: match form {
                EquationForm::LotkaVolterra => Vec::new(),
                _ => share_groups(&graph, &rules[..n], SpeciesSet::all(n) - signed),
            },
            field_formula: Formula::new(&graph, &field),
            residual_formula: Formula::new(&graph, &residual[..n]),
            own_residuals: OnceLock::new(),
            linearisation_formula: Formula::new(&graph, &residual),
            lotka_volterra: (!rows.is_empty()).then(|| LotkaVolterra::new(&graph, rows, n)),
            field,
            residual,
            graph,
        }
    }

    pub(crate) fn everyone(&self) -> SpeciesSet {
        SpeciesSet::all(self.n)
    }

    /// Whether it is an autonomous flow of populations alone, without switches.
    pub(crate) fn is_smooth_population_flow(&self) -> bool {
        let kind = self.kind;
        kind.is_flow() && kind.is_autonomous() && !kind.has_switches() && self.signed.is_empty()
    }

    /// Those of a sample, and then the modes of its switches.
    pub(crate) fn coefficient_count(&self) -> usize {
        self.coefficients.len() + self.switches.free().len()
    }

    /// Built on first use, since a sweep needs none.
    pub(crate) fn higher_derivatives(&self) -> &HigherDerivatives {
        self.higher_derivatives.get_or_init(|| HigherDerivatives::new(&self.graph, &self.tangent))
    }

    /// All the values that the variable `i` can take.
    pub(super) fn range(&self, i: usize) -> Interval {
        if self.signed.contains(i) { Interval::EVERYTHING } else { Interval::NOT_NEGATIVE }
    }

    /// False if bounds show that there is no equilibrium with just the variables `present`.
    pub(crate) fn may_rest_on(&self, present: SpeciesSet, coefficients: &[Interval]) -> bool {
        /// No search finds a population below this, and its products with coefficients are numbers.
        const LEAST: f64 = 1e-120;
        let range = |i: usize| match present.contains(i) {
            true if self.signed.contains(i) => Interval::EVERYTHING,
            true => Interval::new(LEAST, f64::INFINITY),
            false => 0.0.into(),
        };
        let region: Vec<Interval> = (0..self.n).map(range).collect();
        let rates: Vec<Interval> = self.residual_formula.evaluate(coefficients, &region, 0.0);
        (self.everyone() - (self.multiplicative - present))
            .iter()
            .all(|i| rates[i].low <= 0.0 && rates[i].high >= 0.0)
    }

    /// `roots` in any kind of number, for an autonomous model.
    pub(crate) fn evaluate<N: Number>(&self, roots: &[Id], coefficients: &[N], x: &[N]) -> Vec<N> {
        Formula::new(&self.graph, roots).evaluate(coefficients, x, 0.0)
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
