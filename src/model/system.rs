//! One sample's equations, with what has been found out about them. Each fact is worked out for the
//! sample's own coefficients when it is first asked for, so none depends on which are swept.

use std::cell::OnceCell;
use std::ops::Deref;

use super::clocks::UNCHANGED;
use super::definition::Model;
use super::equations::Equations;
use super::remainders::{self, Remainder};
use super::seasons::{self, Forcing};
use super::separable::{self, rarity_scales};
use super::totals::Totals;
use crate::expr::{Balance, Interval};
use crate::species::SpeciesSet;

/// "From now on" ends at this multiple of the present time. A true infinity would leave
/// `t * exp(-t)` unbounded.
const FORESIGHT: f64 = 1e12;

#[derive(Clone)]
pub(crate) struct System<'m> {
    equations: Equations<'m>,
    facts: Facts,
}

#[derive(Clone, Default)]
struct Facts {
    initial_rate: OnceCell<f64>,
    forcing: OnceCell<Option<Forcing>>,
    totals: OnceCell<Totals>,
    remainders: OnceCell<Vec<Remainder>>,
    rarity_scales: OnceCell<Vec<f64>>,
    separable: OnceCell<SpeciesSet>,
}

impl<'m> Deref for System<'m> {
    type Target = Equations<'m>;

    fn deref(&self) -> &Equations<'m> {
        &self.equations
    }
}

impl<'m> System<'m> {
    pub(crate) fn new(model: &'m Model, coefficients: Vec<f64>, start: Vec<f64>) -> Self {
        Self { equations: Equations { model, coefficients, start }, facts: Facts::default() }
    }

    /// The sample's own unit of time, as a rate.
    pub(crate) fn initial_rate(&self) -> f64 {
        *self.facts.initial_rate.get_or_init(|| self.find_initial_rate())
    }

    /// Nothing if no clock has any effect in this sample.
    pub(crate) fn forcing(&self) -> Option<Forcing> {
        *self.facts.forcing.get_or_init(|| seasons::forcing(self))
    }

    pub(crate) fn totals(&self) -> &Totals {
        self.facts.totals.get_or_init(|| Totals::find(self))
    }

    pub(crate) fn remainders(&self) -> &[Remainder] {
        self.facts.remainders.get_or_init(|| remainders::find(self))
    }

    /// For each variable, the size that its rarity is measured against.
    pub(crate) fn rarity_scales(&self) -> &[f64] {
        self.facts.rarity_scales.get_or_init(|| rarity_scales(self))
    }

    /// The populations that can each be followed to any rarity on their own.
    pub(crate) fn separable(&self) -> SpeciesSet {
        *self.facts.separable.get_or_init(|| separable::find(self, self.totals()))
    }

    /// Whether time still moves the field at `x`.
    pub(crate) fn is_forced(&self, x: &[f64], t: f64) -> bool {
        !self.model.kind.is_autonomous()
            && !is_constant(&self.field(x, from_now_on(t)), &self.field(x, t))
    }

    /// Whether time has stopped mattering around `x`, so that eigenvalues there tell the truth.
    pub(crate) fn is_autonomous_near(&self, x: &[f64], t: f64) -> bool {
        self.model.kind.is_autonomous()
            || is_constant(&self.linearisation(x, from_now_on(t)), &self.linearisation(x, t))
    }

    /// Whether the equations have a pulse, ramp or trend that is not over yet.
    pub(crate) fn has_trend(&self, x: &[f64], t: f64) -> bool {
        let trend = self.model.clocks.as_ref().and_then(|clocks| clocks.trend.as_ref());
        trend.is_some_and(|trend| {
            let bounds = trend.evaluate(&self.coefficients, x, from_now_on(t));
            !is_constant(&bounds, &trend.evaluate(&self.coefficients, x, t))
        })
    }
}

fn from_now_on(t: f64) -> Interval {
    Interval::new(t, FORESIGHT * t.max(1.0))
}

fn is_constant(bounds: &[Interval], now: &[Balance]) -> bool {
    bounds.iter().zip(now).all(|(bounds, now)| bounds.width() <= UNCHANGED * now.terms)
}
