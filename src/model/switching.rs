//! One sample's equations on a given side of each switch, and the way from one side to the next.

use super::equations::Equations;
use super::switches::{FREE, Modes};

/// Beyond a switch by this share of the time so far, or of a step, rounding cannot put a state back.
pub(crate) const JUST_BEYOND: f64 = 1e-13;
/// A slow crossing needs more. The distance grows by this factor, up to so many times.
const FURTHER: f64 = 8.0;
const TRIES: usize = 8;
/// A state that would reach a switch within this share of the sample's unit of time may be on it.
const TOUCHING: f64 = 1e-5;

/// The guard that a state meets next.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Approach {
    pub(crate) guard: usize,
    /// The time until then at the present speed, which is negative once it has been passed.
    pub(crate) wait: f64,
    pub(crate) speed: f64,
}

/// The equations with their switches held. Each method holds them as it needs.
#[derive(Clone)]
pub(crate) struct Switching<'m> {
    equations: Equations<'m>,
    /// The sample's own unit of time, as a rate.
    rate: f64,
}

impl<'m> Switching<'m> {
    pub(crate) fn new(equations: &Equations<'m>, rate: f64) -> Self {
        Self { equations: equations.clone(), rate }
    }

    pub(crate) fn held(&mut self, modes: &Modes) -> &Equations<'m> {
        self.equations.hold(modes, self.rate);
        &self.equations
    }

    /// The modes that the equations, as typed, have at this point.
    pub(crate) fn modes_at(&mut self, x: &[f64], t: f64) -> Modes {
        let switches = &self.equations.model.switches;
        self.equations.release();
        let mut values: Vec<f64> = switches.values.evaluate(&self.equations.coefficients, x, t);
        values.truncate(switches.list.len());
        Modes { values, sliding: None }
    }

    /// `carried` for the switches that look at the state, and `present` for those of time alone.
    pub(crate) fn with_present_time(&self, carried: &Modes, present: &Modes) -> Modes {
        let switches = self.equations.model.switches.list.iter().enumerate();
        let values =
            switches.map(|(k, it)| if it.reads_state { carried } else { present }.values[k]);
        Modes { values: values.collect(), sliding: None }
    }

    /// The guards, and their rates of change when the variables move at `speeds`.
    pub(crate) fn guards(
        &mut self,
        modes: &Modes,
        x: &[f64],
        t: f64,
        speeds: &[f64],
    ) -> [Vec<f64>; 2] {
        let Equations { model, coefficients, .. } = self.held(modes);
        let mut values: Vec<f64> =
            model.switches.guard_formula.evaluate(coefficients, &[x, speeds].concat(), t);
        let rates = values.split_off(values.len() / 2);
        [values, rates]
    }

    pub(crate) fn approach(
        &mut self,
        modes: &Modes,
        x: &[f64],
        t: f64,
        speeds: &[f64],
    ) -> Option<Approach> {
        let [values, rates] = self.guards(modes, x, t, speeds);
        let approach = |(guard, (value, speed)): (usize, (f64, f64))| match () {
            () if speed > 0.0 && value.is_finite() => {
                Some(Approach { guard, wait: -value / speed, speed })
            }
            () if value > 0.0 => Some(Approach { guard, wait: f64::NEG_INFINITY, speed }),
            () => None,
        };
        let all = values.into_iter().zip(rates).enumerate().filter_map(approach);
        all.min_by(|a, b| a.wait.total_cmp(&b.wait))
    }

    /// Whether `guard` is one of the two that end sliding, and if so whether it leads to the far side.
    pub(crate) fn exit(&self, guard: usize) -> Option<bool> {
        guard.checked_sub(self.equations.model.switches.owners.len()).map(|side| side == 1)
    }

    /// The least margin at which `place(margin)` has `guard`'s switch in another mode than `modes`,
    /// with room for rounding, and the modes there. A switch such as `x == 1` has no other side.
    pub(crate) fn beyond(
        &mut self,
        (modes, guard): (&Modes, usize),
        least: f64,
        place: impl Fn(f64) -> (Vec<f64>, f64),
    ) -> (f64, Modes) {
        let switch = self.equations.model.switches.owners[guard];
        let mut modes_at = |margin: f64| {
            let (x, t) = place(margin);
            self.modes_at(&x, t)
        };
        let mut margins =
            std::iter::successors(Some(least), |margin| Some(margin * FURTHER)).take(TRIES);
        let found = margins
            .find(|&margin| modes_at(margin / FURTHER).values[switch] != modes.values[switch]);
        let margin = found.unwrap_or(least);
        (margin, modes_at(margin))
    }

    /// The rate at which the field of `far` moves `guard` of `near`.
    pub(crate) fn speed_under(
        &mut self,
        far: &Modes,
        (near, guard): (&Modes, usize),
        x: &[f64],
        t: f64,
    ) -> f64 {
        let field: Vec<f64> = self.held(far).field(x, t);
        self.guards(near, x, t, &field)[1][guard]
    }

    /// The jumps that happen when the modes change so, in order. Nothing if a trigger is no number.
    pub(crate) fn triggered(
        &mut self,
        [old, new]: [&Modes; 2],
        x: &[f64],
        t: f64,
    ) -> Option<Vec<usize>> {
        let [before, after] = [old, new].map(|modes| {
            let Equations { model, coefficients, .. } = self.held(modes);
            model.switches.triggers.evaluate::<f64>(coefficients, x, t)
        });
        let is_sound = !after.iter().any(|trigger| trigger.is_nan());
        is_sound.then(|| (0..after.len()).filter(|&jump| after[jump] > before[jump]).collect())
    }

    /// Each variable of a jump, its new value, and the change in that when the state is off by
    /// `tangent` and the jump is later by `delay`.
    pub(crate) fn jump(
        &mut self,
        (jump, modes): (usize, &Modes),
        (x, t): (&[f64], f64),
        (tangent, delay): (&[f64], f64),
    ) -> Vec<(usize, f64, f64)> {
        let Equations { model, coefficients, .. } = self.held(modes);
        let jump = &model.switches.jumps[jump];
        let values: Vec<f64> = jump.values.evaluate(coefficients, x, t);
        let [moved, by_time] = [tangent, &vec![0.0; x.len()]]
            .map(|speeds| jump.rates.evaluate::<f64>(coefficients, &[x, speeds].concat(), t));
        let change = |k: usize| moved[k] - by_time[k] + delay * by_time[k];
        jump.variables.iter().enumerate().map(|(k, &i)| (i, values[k], change(k))).collect()
    }

    /// `value` at `x`. Where `x` slides, it is the mixture of the values on the two sides.
    pub(super) fn mixture(
        &mut self,
        x: &[f64],
        t: f64,
        value: impl Fn(&[f64]) -> Vec<f64>,
    ) -> Vec<f64> {
        let modes = self.modes_at(x, t);
        let rates: Vec<f64> = self.held(&modes).field(x, t);
        let next = self.approach(&modes, x, t, &rates);
        let Some(Approach { guard, wait, .. }) =
            next.filter(|it| it.wait.abs() * self.rate <= TOUCHING)
        else {
            return value(x);
        };
        let moved =
            |by: f64| -> Vec<f64> { x.iter().zip(&rates).map(|(x, f)| x + by * f).collect() };
        let (margin, far) =
            self.beyond((&modes, guard), JUST_BEYOND / self.rate, |by| (moved(wait + by), t));
        // Exactly on the switch, `sign` has a value that neither side has.
        let near = self.modes_at(&moved(wait - margin), t);
        let [speed, back] = [near, far].map(|side| self.speed_under(&side, (&modes, guard), x, t));
        if !(speed > 0.0 && back < 0.0) {
            return value(x);
        }
        let (share, near) = (speed / (speed - back), value(&moved(wait - margin)));
        near.into_iter()
            .zip(value(&moved(wait + margin)))
            .map(|(a, b)| a + share * (b - a))
            .collect()
    }
}

/// The modes that a scalar analysis must hold: those along which the state slides, and with
/// `is_settled`, those of time. The rest are free, so that it sees the other sides too.
pub(super) fn essential(equations: &Equations, modes: &Modes, is_settled: bool) -> Modes {
    let switches = &equations.model.switches.list;
    let differs =
        |k: usize| modes.sliding.as_ref().is_some_and(|(_, far)| far[k] != modes.values[k]);
    let keep = |values: &[f64]| -> Vec<f64> {
        let is_kept = |k: usize| differs(k) || (is_settled && switches[k].reads_time);
        (0..switches.len()).map(|k| if is_kept(k) { values[k] } else { FREE }).collect()
    };
    let sliding = modes.sliding.as_ref().map(|(guard, far)| (*guard, keep(far)));
    Modes { values: keep(&modes.values), sliding }
}
