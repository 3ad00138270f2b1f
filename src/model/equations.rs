//! One sample's equations, for the scalar work between blocks of steps.

use super::definition::Model;
use super::generic::generic;
use super::switches::{JumpFormula, Modes};
use crate::expr::{Balance, Formula, Interval, Number, Real};
use crate::species::SpeciesSet;

/// Populations are negligible when making them far rarer changes no rate by more than this share
/// of its terms. It is small enough that a growth rate has reached its value at zero density.
const NEGLIGIBLE_EFFECT: f64 = 1e-7;
/// "Far rarer": enough to reach any low-density regime, such as an Allee effect or immigration.
const FAR_RARER: f64 = 1e-40;
/// Stands in for a population that is rarer still, so that its per-capita rate can be computed.
const RAREST: f64 = 1e-120;

#[derive(Clone)]
pub(crate) struct Equations<'m> {
    pub(crate) model: &'m Model,
    pub(crate) coefficients: Vec<f64>,
    pub(crate) start: Vec<f64>,
}

impl Equations<'_> {
    /// The rates of a flow, or the next state of a map.
    pub(crate) fn field<N: Number>(&self, x: &[impl Into<N> + Copy], t: impl Into<N>) -> Vec<N> {
        self.model.field_formula.evaluate(&self.coefficients, x, t)
    }

    /// See [`Model::residual`].
    pub(crate) fn residual<N: Number>(&self, x: &[impl Into<N> + Copy], t: impl Into<N>) -> Vec<N> {
        self.model.residual_formula.evaluate(&self.coefficients, x, t)
    }

    /// Bounds on the residual of the variable `i` alone.
    pub(crate) fn residual_bounds(&self, i: usize, region: &[Interval]) -> Interval {
        let model = self.model;
        let formula = |&id| Formula::new(&model.graph, &[id]);
        let formulas = model
            .own_residuals
            .get_or_init(|| model.residual[..model.n].iter().map(formula).collect());
        formulas[i].value(&self.coefficients, region, 0.0)
    }

    /// The residual, then its Jacobian row by row.
    pub(crate) fn linearisation<N: Number>(
        &self,
        x: &[impl Into<N> + Copy],
        t: impl Into<N>,
    ) -> Vec<N> {
        self.model.linearisation_formula.evaluate(&self.coefficients, x, t)
    }

    /// The Jacobian of a flow's rates at any point, row by row.
    pub(crate) fn jacobian(&self, x: &[f64], t: f64) -> Vec<f64> {
        let (n, mut local) = (x.len(), self.linearisation::<f64>(x, t));
        let mut rows = local.split_off(n);
        for i in self.model.multiplicative {
            rows[i * n..][..n].iter_mut().for_each(|entry| *entry *= x[i]);
            rows[i * n + i] += local[i];
        }
        rows
    }

    /// The fastest rate at which a flow's fed variables respond to their own change, or zero. Where one is
    /// near zero, the sizes of the terms say nothing of that, and a step sized by them can leap a barrier.
    pub(crate) fn fastest_response(&self, x: &[f64], t: f64) -> f64 {
        let (n, fed) = (x.len(), self.model.everyone() - self.model.multiplicative);
        if fed.is_empty() || !self.model.kind.is_flow() {
            return 0.0;
        }
        let local: Vec<f64> = self.linearisation(x, t);
        fed.iter()
            .map(|i| local[n + i * n + i].abs())
            .filter(|rate| rate.is_normal())
            .fold(0.0, f64::max)
    }

    /// Frees every switch.
    pub(super) fn release(&mut self) {
        self.coefficients.truncate(self.model.coefficients.len());
        self.coefficients.extend(self.model.switches.free());
    }

    /// While it slides, a state is drawn back to its switch at the rate `pull`.
    pub(super) fn hold(&mut self, Modes { values, sliding }: &Modes, pull: f64) {
        let switches = &self.model.switches;
        self.release();
        self.coefficients[switches.modes.clone()].copy_from_slice(values);
        if switches.can_slide() {
            let far = sliding.as_ref().map_or(values, |(_, far)| far);
            self.coefficients[switches.far_modes.clone()].copy_from_slice(far);
        }
        if let Some((guard, _)) = sliding {
            self.coefficients[switches.weights.start + guard] = 1.0;
            self.coefficients[switches.pull.start] = pull;
        }
    }

    /// The rate of that pull, if the state slides. It is an eigenvalue that the model does not have.
    pub(crate) fn pull(&self) -> Option<f64> {
        self.coefficients[self.model.switches.pull.clone()]
            .first()
            .copied()
            .filter(|&pull| pull > 0.0)
    }

    /// Whether no switch lies in `region`, and no sliding ends there.
    pub(crate) fn is_continuous_over(&self, region: &[Interval], t: f64) -> bool {
        let switches = &self.model.switches;
        let values: Vec<Interval> = switches.values.evaluate(&self.coefficients, region, t);
        let (values, exits) = values.split_at(switches.list.len());
        values.iter().all(|value| value.width() == 0.0) && exits.iter().all(|exit| exit.high < 0.0)
    }

    /// The variables and the new values of each jump.
    pub(super) fn jumps<N: Number>(&self, x: &[impl Into<N> + Copy], t: N) -> Vec<Vec<(usize, N)>> {
        let jump = |jump: &JumpFormula| {
            jump.variables
                .iter()
                .copied()
                .zip(jump.values.evaluate(&self.coefficients, x, t))
                .collect()
        };
        self.model.switches.jumps.iter().map(jump).collect()
    }

    pub(crate) fn has_valid_start(&self) -> bool {
        let allowed =
            |(i, &x): (usize, &f64)| x.is_finite() && (x >= 0.0 || self.model.signed.contains(i));
        self.start.iter().enumerate().all(allowed)
    }

    /// The size of what flows into or out of the variable `i`, however small it is itself.
    pub(crate) fn exchange(&self, i: usize, x: &[f64], t: f64) -> f64 {
        self.model.exchange_formulas[i].value::<Balance>(&self.coefficients, x, t).terms
    }

    /// Everyone but the variables that are zero in `x` and stay so.
    pub(crate) fn live(&self, x: &[f64]) -> SpeciesSet {
        let everyone = self.model.everyone();
        everyone - self.stay_zero(everyone - SpeciesSet::support(x), everyone)
    }

    /// The largest part of `set` that stays at zero once it is all there, whatever the rest of
    /// `live` does, and whenever.
    pub(crate) fn stay_zero(&self, mut set: SpeciesSet, live: SpeciesSet) -> SpeciesSet {
        let model = self.model;
        while !set.is_subset(model.multiplicative) {
            let range =
                |i: usize| if (live - set).contains(i) { model.range(i) } else { 0.0.into() };
            let region: Vec<Interval> = (0..model.n).map(range).collect();
            let bounds: Vec<Interval> = self.field(&region, Interval::NOT_NEGATIVE);
            let jumps = self.jumps(&region, Interval::NOT_NEGATIVE).into_iter().flatten();
            let moved =
                bounds.into_iter().enumerate().chain(jumps).filter(|it| it.1.magnitude() != 0.0);
            let fed = (set - model.multiplicative) & moved.map(|(i, _)| i).collect();
            if fed.is_empty() {
                break;
            }
            set ^= fed;
        }
        set
    }

    /// Whether the populations `rare` are too small at `x` to affect any rate, their own too.
    pub(crate) fn is_negligible(&self, rare: SpeciesSet, x: &[f64], t: f64) -> bool {
        if rare.is_empty() {
            return true;
        }
        let rates = |shrink: f64| {
            let mut x = x.to_vec();
            for i in rare {
                x[i] = shrink * x[i].abs().max(RAREST).copysign(x[i]);
            }
            let mut rates: Vec<Balance> = self.residual(&x, t);
            for i in rare - self.model.multiplicative {
                rates[i] =
                    Balance { value: rates[i].value / x[i], terms: rates[i].terms / x[i].abs() };
            }
            rates
        };
        let (now, rarer) = (rates(1.0), rates(FAR_RARER));
        // A rate made of rare terms alone, as an epidemic's is, counts by how far it can still move
        // its variable while they last.
        let slowest = rare.iter().map(|i| now[i].terms).fold(f64::INFINITY, f64::min);
        (0..x.len()).all(|i| {
            let size = if self.model.multiplicative.contains(i) { 1.0 } else { x[i].abs() };
            let room = if rare.contains(i) { 0.0 } else { slowest * size * NEGLIGIBLE_EFFECT };
            (now[i].value - rarer[i].value).abs() <= NEGLIGIBLE_EFFECT * now[i].terms.max(room)
        })
    }

    /// The time that the variable `i` still needs to become infinite, if its per-capita rate grows as a
    /// power of it.
    pub(crate) fn time_to_blow_up(&self, i: usize, x: &[f64], t: f64) -> Option<f64> {
        /// The power is measured over this much growth, and must be above this to count.
        const GROWTH: f64 = 1e-6;
        const LEAST_POWER: f64 = 1e-3;
        let field: Vec<f64> = self.field(x, t);
        let rate = field[i] / x[i];
        let later: Vec<f64> = x.iter().zip(field).map(|(x, f)| x + f * GROWTH / rate).collect();
        let power = (self.field::<f64>(&later, t)[i] / later[i] / rate - 1.0) / GROWTH;
        (self.model.kind.is_flow() && rate > 0.0 && power > LEAST_POWER)
            .then(|| 1.0 / (power * rate))
    }

    /// The largest per-capita rate that any term has at the start: the sample's own unit of time.
    pub(super) fn find_initial_rate(&self) -> f64 {
        let (rates, sizes): (Vec<Balance>, _) =
            (self.residual(&self.start, 0.0), self.typical_sizes());
        let unit = |i: usize| if self.model.multiplicative.contains(i) { 1.0 } else { sizes[i] };
        let rates = rates.iter().enumerate().map(|(i, rate)| rate.terms / unit(i));
        rates.filter(|rate| rate.is_normal()).reduce(f64::max).unwrap_or(1.0)
    }

    pub(crate) fn typical_sizes(&self) -> Vec<f64> {
        typical_sizes(&self.start)
    }

    /// A state near the start that no symmetry of the equations singles out.
    pub(super) fn generic_state(&self) -> Vec<f64> {
        let sizes = self.typical_sizes().into_iter().enumerate();
        sizes.map(|(i, size)| size * generic(i)).collect()
    }
}

/// A first idea of each variable's size: its start, or else the largest start.
pub(crate) fn typical_sizes<R: Real>(start: &[R]) -> Vec<R> {
    let zero = R::from(0.0);
    let largest = start.iter().fold(zero, |largest, x| x.magnitude().or_at_least(largest));
    let or = |size: R, otherwise: R| R::if_equal(size.or_at_least(zero), zero, otherwise, size);
    start.iter().map(|x| or(x.magnitude(), or(largest, 1.0.into()))).collect()
}
