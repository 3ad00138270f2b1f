//! One sample's equations, with what has been found out about them. Each fact is worked out for the
//! sample's own coefficients when it is first asked for, so none depends on which are swept.

use std::cell::OnceCell;
use std::ops::Deref;

use nalgebra::{DMatrix, DVector};

use super::clocks::UNCHANGED;
use super::definition::Model;
use super::equations::Equations;
use super::kind::Time;
use super::remainders::{self, Remainder};
use super::seasons::{self, Forcing};
use super::separable::{self, rarity_scales};
use super::switches::Modes;
use super::switching::{Switching, essential};
use super::totals::Totals;
use crate::expr::{Balance, Interval};
use crate::species::SpeciesSet;

/// "From now on" ends at this multiple of the present time. A true infinity would leave
/// `t * exp(-t)` unbounded.
const FORESIGHT: f64 = 1e12;
/// Later than any switch, and small enough to be multiplied.
pub(crate) const END_OF_TIME: f64 = 1e150;

/// The `r` and `A` of a model of Lotka-Volterra form.
#[derive(Clone)]
pub(crate) struct Community {
    pub(crate) growth: DVector<f64>,
    pub(crate) interactions: DMatrix<f64>,
}

#[derive(Clone)]
pub(crate) struct System<'m> {
    equations: Equations<'m>,
    facts: Facts,
    /// The last switch in time has passed, and is held.
    is_settled: bool,
}

#[derive(Clone, Default)]
struct Facts {
    community: OnceCell<Option<Community>>,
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
        let mut equations = Equations { model, coefficients, start };
        equations.release();
        let mut system = Self { equations, facts: Facts::default(), is_settled: false };
        if model.kind.has_events() {
            // These must be true on every side of the switches, so they are found while all are free.
            let _ =
                (system.initial_rate(), system.forcing(), system.remainders(), system.separable());
            system.settle();
        }
        system
    }

    /// Makes the equations those that hold in the end, where that is known. A new system begins so.
    pub(crate) fn settle(&mut self) {
        if self.model.kind.has_events() && self.model.kind.has_plain_equilibria() {
            let modes = Switching::new(self, 1.0).modes_at(&self.start, END_OF_TIME);
            self.equations.hold(&modes, 0.0);
            self.is_settled = true;
        }
    }

    /// Makes the equations those that were typed.
    pub(crate) fn release(&mut self) {
        self.equations.release();
        self.is_settled = false;
    }

    /// Makes the equations those for a state with these modes at the time `t`.
    pub(crate) fn follow(&mut self, modes: &Modes, t: f64) {
        self.release();
        let (model, rate) = (self.model, self.initial_rate());
        self.is_settled = model.kind.time == Time::Switches && {
            let (region, switches): (Vec<_>, _) =
                ((0..model.n).map(|i| model.range(i)).collect(), &model.switches);
            let values: Vec<Interval> = switches.values.evaluate(
                &self.coefficients,
                &region,
                Interval::new(t, END_OF_TIME),
            );
            switches
                .list
                .iter()
                .zip(values)
                .all(|(switch, value)| !switch.reads_time || value.width() == 0.0)
        };
        let essential = essential(self, modes, self.is_settled);
        self.equations.hold(&essential, rate);
    }

    /// Whether `t` is not in the equations, or no longer matters anywhere.
    pub(crate) fn is_autonomous(&self) -> bool {
        self.model.kind.is_autonomous() || self.is_settled
    }

    /// `value` at `x`, or Filippov's mixture of its values on both sides if `x` slides.
    pub(crate) fn mixture(
        &self,
        x: &[f64],
        t: f64,
        value: impl Fn(&[f64]) -> Vec<f64>,
    ) -> Vec<f64> {
        match self.model.switches.can_slide() {
            true => Switching::new(self, self.initial_rate()).mixture(x, t, value),
            false => value(x),
        }
    }

    /// The variables and new values of the jumps that time can still bring about at `x`.
    fn pulses(&self, x: &[f64], t: f64) -> Vec<(usize, Interval)> {
        let switches = &self.model.switches;
        let triggers: Vec<Interval> =
            switches.triggers.evaluate(&self.coefficients, x, from_now_on(t));
        let all = self.jumps(x, from_now_on(t)).into_iter().zip(&switches.jumps).zip(triggers);
        all.filter(|((_, jump), trigger)| jump.is_timed && trigger.width() != 0.0)
            .flat_map(|it| it.0.0)
            .collect()
    }

    pub(crate) fn community(&self) -> Option<&Community> {
        let find = || {
            let (n, formula) = (self.model.n, &self.model.lotka_volterra.as_ref()?.formula);
            let mut columns: Vec<f64> = formula.evaluate(&self.coefficients, &self.start, 0.0);
            let growth = DVector::from_vec(columns.split_off(n * n));
            Some(Community { growth, interactions: DMatrix::from_vec(n, n, columns) })
        };
        self.facts.community.get_or_init(find).as_ref()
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

    /// Spares the search for totals, once [`super::may_have_totals`] has said no.
    pub(crate) fn rule_out_totals(&self) {
        self.facts.totals.get_or_init(Totals::default);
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
        let moves = |&(i, new): &(usize, Interval)| {
            (new.high - x[i]).max(x[i] - new.low) > UNCHANGED * x[i].abs()
        };
        !self.is_autonomous()
            && (!is_constant(&self.field(x, from_now_on(t)), &self.field(x, t))
                || self.pulses(x, t).iter().any(moves))
    }

    /// Whether time has stopped mattering around `x`, so that eigenvalues there tell the truth.
    pub(crate) fn is_autonomous_near(&self, x: &[f64], t: f64) -> bool {
        self.is_autonomous()
            || (is_constant(&self.linearisation(x, from_now_on(t)), &self.linearisation(x, t))
                && self.pulses(x, t).is_empty())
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
