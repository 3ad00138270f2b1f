//! Chooses the starts from which one sample's attractors are sought.

use std::cmp::Reverse;
use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};

use crate::classify::Fate;
use crate::equilibria::{Equilibrium, classify, jacobian};
use crate::model::{System, generic};
use crate::rows::{Outcome, Reason, Stability};
use crate::species::SpeciesSet;

/// The starts of a model of one or two variables. In a plane every cycle surrounds an equilibrium, so
/// a few starts beside the equilibria and far from them find the innermost and the outermost.
const STARTS_IN_A_PLANE: usize = 6;
/// A map's cycles can lie anywhere, and are quick to find, unlike its chaos and tori.
const STARTS_AMONG_CYCLES: usize = 16;
/// Where the sample's own start ran out of time most others will too, at great cost and to no end.
const STARTS_ON_A_BIFURCATION: usize = 2;
/// Those of a larger model, for each variable and at most.
const STARTS_PER_VARIABLE: usize = 4;
const MOST_STARTS: usize = 48;
/// Outside a plane, the spirals that leave a focus can end on different attractors. This many starts
/// around it meet one that takes a twentieth of them. A model with no equilibria to start from, as under
/// forcing, gets as many more spread starts instead.
const STARTS_AROUND_A_FOCUS: usize = 24;
/// The foci that get them: enough for a pair of mirror images.
const MOST_FOCI: usize = 2;
/// A start beside an equilibrium is this share away: near enough for its linear modes to choose the
/// way out, and far enough to leave a weak focus soon. An absent population is added at this share too.
const BESIDE: f64 = 0.01;
/// Spread starts reach this multiple of the largest value known, so that some lie outside every cycle.
const BEYOND: f64 = 2.0;
/// Every other one is spread on a logarithmic scale, down to this share of that. Half of the rest stay
/// within the known values, since a map may allow no others.
const RAREST_START: f64 = 1e-3;
/// How often a start that is out of bounds is moved halfway to the sample's own.
const MOST_RETREATS: usize = 12;

/// The states that one sample could have started from.
pub(super) struct StateSpace<'a> {
    system: System<'a>,
    /// The largest size that each variable is known to take.
    sizes: Vec<f64>,
}

impl<'a> StateSpace<'a> {
    pub(super) fn new<'s>(system: System<'a>, known: impl Iterator<Item = &'s [f64]>) -> Self {
        let mut sizes = system.typical_sizes();
        for state in known {
            sizes.iter_mut().zip(state).for_each(|(size, x)| *size = size.max(x.abs()));
        }
        Self { system, sizes }
    }

    /// The sample's equations, from another start.
    pub(super) fn system_from(&self, start: Vec<f64>) -> System<'a> {
        System::new(self.system.model, self.system.coefficients.clone(), start)
    }

    /// The sample's own start, with a little of each population that it lacks.
    pub(super) fn inner_start(&self) -> Vec<f64> {
        let mut start = self.system.start.clone();
        for i in self.system.model.everyone() - SpeciesSet::support(&start) {
            start[i] = BESIDE * self.sizes[i];
        }
        self.with_totals(start)
    }

    /// `start` with each variable moved by about this `share`.
    pub(super) fn nudged(&self, start: &[f64], share: f64) -> Vec<f64> {
        let moved = |(i, &x): (usize, &f64)| match x {
            0.0 => share * generic(i) * self.sizes[i],
            _ => x * (1.0 - share * generic(i)),
        };
        self.with_totals(start.iter().enumerate().map(moved).collect())
    }

    /// Some lie beside those of `equilibria` that are not stable, and at least a third of the usual
    /// number anywhere. `own` is the fate of the sample's own start.
    pub(super) fn starts(&self, equilibria: &[Equilibrium], own: &Fate) -> Vec<Vec<f64>> {
        let (model, inner) = (self.system.model, self.inner_start());
        let is_slow = matches!(own.reason, Some(Reason::Slow | Reason::Unsettled));
        let count = match model.n {
            _ if is_slow => STARTS_ON_A_BIFURCATION,
            n if equilibria.is_empty() => {
                (STARTS_PER_VARIABLE * n + STARTS_AROUND_A_FOCUS).min(MOST_STARTS)
            }
            ..=2 => STARTS_IN_A_PLANE,
            n => (STARTS_PER_VARIABLE * n).min(MOST_STARTS),
        };
        let is_among_cycles = !model.kind.is_flow() && own.outcome == Outcome::Periodic;
        let count = if is_among_cycles { count.max(STARTS_AMONG_CYCLES) } else { count };
        // An equilibrium with few unstable directions is the likeliest to border an attractor.
        let mut unstable: Vec<&Equilibrium> =
            equilibria.iter().filter(|it| it.stability != Stability::Stable).collect();
        unstable.sort_by_key(|it| (Reverse(it.survivors.len()), it.n_unstable));
        let towards = self.spread(1, &inner).pop().unwrap_or_else(|| inner.clone());
        let beside = unstable.iter().flat_map(|it| self.beside(it, &towards));
        let mut starts: Vec<Vec<f64>> = beside.take(2 * count / 3).collect();
        if self.system.live(&self.system.start) != model.everyone() {
            starts.push(inner.clone());
        }
        starts.extend(self.spread(count - starts.len(), &inner));
        let foci = unstable.iter().filter(|_| !is_slow).filter_map(|it| self.around(it));
        starts.extend(foci.take(MOST_FOCI).flatten());
        starts
    }

    /// A circle in the plane in which trajectories spiral out of `equilibrium`. Nothing if they do
    /// not, or if its residents have no third dimension to part in.
    fn around(&self, equilibrium: &Equilibrium) -> Option<Vec<Vec<f64>>> {
        /// Keeps a singular matrix invertible, and is far below the gap to any other eigenvalue.
        const SHIFT: f64 = 1e-8;
        let (model, state, n) = (self.system.model, &equilibrium.state, self.sizes.len());
        let residents = equilibrium.survivors | model.signed;
        let own = classify(&self.system, state.clone(), residents, 0.0);
        let mode = own.eigenvalues[..own.n_unstable].iter().find(|it| it.im > 0.0)?;
        (own.eigenvalues.len() > 2).then_some(())?;
        // In units of each variable's size, and of the mode's frequency, `turn` rotates that plane by
        // a right angle. So its square plus one is singular there, and inverse iteration finds it.
        let (entries, size) = (jacobian(&self.system, state, 0.0), |i| self.size_at(state, i));
        let growth = if model.kind.is_flow() { mode.re } else { mode.re - 1.0 };
        let turn = DMatrix::from_fn(n, n, |i, j| {
            (entries[i * n + j].value * size(j) / size(i) - f64::from(i == j) * growth) / mode.im
        });
        let singular = (&turn * &turn + DMatrix::identity(n, n) * (1.0 + SHIFT)).lu();
        let first = singular.solve(&singular.solve(&DVector::from_fn(n, |i, _| generic(i)))?)?;
        let second = &turn * &first;
        let radius = BESIDE / first.amax().max(second.amax());
        let start = |place: usize| {
            let (sin, cos) = libm::sincos(TAU * place as f64 / STARTS_AROUND_A_FOCUS as f64);
            let step = |i: usize| match residents.contains(i) {
                true => radius * (cos * first[i] + sin * second[i]),
                false => BESIDE,
            };
            self.with_totals((0..n).map(|i| state[i] + step(i) * size(i)).collect())
        };
        Some((0..STARTS_AROUND_A_FOCUS).map(start).filter(|it| self.allows(it)).collect())
    }

    /// What a step of the variable `i` away from `state` is measured against.
    fn size_at(&self, state: &[f64], i: usize) -> f64 {
        let may_be_zero = state[i] == 0.0 || self.system.model.signed.contains(i);
        if may_be_zero { self.sizes[i] } else { state[i] }
    }

    /// A small step in any direction grows along the leading unstable one. A saddle's has two sides,
    /// so it also gets the opposite step.
    fn beside(&self, equilibrium: &Equilibrium, towards: &[f64]) -> Vec<Vec<f64>> {
        let (model, state) = (self.system.model, &equilibrium.state);
        let residents = equilibrium.survivors | model.signed;
        let reach = (0..model.n).map(|i| (towards[i] - state[i]).abs() / self.size_at(state, i));
        let share = BESIDE / reach.fold(1.0, f64::max);
        let own = classify(&self.system, state.clone(), residents, 0.0);
        let has_sides = own.n_unstable > 0 && own.leading().im == 0.0;
        let step = |&side: &f64| {
            let side = |i: usize| if residents.contains(i) { side } else { 1.0 };
            let moved = (0..model.n).map(|i| state[i] + side(i) * share * (towards[i] - state[i]));
            self.with_totals(moved.collect())
        };
        let sides = [1.0, -1.0][..1 + usize::from(has_sides)].iter();
        sides.map(step).filter(|start| self.allows(start)).collect()
    }

    /// A Latin hypercube of up to `count` starts. Those out of bounds are moved towards `inner`.
    fn spread(&self, count: usize, inner: &[f64]) -> Vec<Vec<f64>> {
        let model = self.system.model;
        let value = |start: usize, i: usize| {
            let draw = |start: usize| generic(start * model.n + i) - 0.5;
            let rank = (0..count).filter(|&other| draw(other) < draw(start)).count();
            let place = (rank as f64 + generic(i + start) - 0.5) / count as f64;
            let top = BEYOND * self.sizes[i];
            match () {
                () if model.accumulators.contains(i) => inner[i],
                () if model.signed.contains(i) => top * (2.0 * place - 1.0),
                () if start.is_multiple_of(4) => top * place,
                () if start.is_multiple_of(2) => self.sizes[i] * place,
                () => top * libm::pow(RAREST_START, 1.0 - place),
            }
        };
        let allowed = |start: usize| {
            let first = self.with_totals((0..model.n).map(|i| value(start, i)).collect());
            let halfway =
                |x: &Vec<f64>| Some(x.iter().zip(inner).map(|(x, y)| x.midpoint(*y)).collect());
            std::iter::successors(Some(first), halfway).take(MOST_RETREATS).find(|x| self.allows(x))
        };
        (0..count).filter_map(allowed).collect()
    }

    /// `x`, moved to have the conserved totals of the sample's own start.
    fn with_totals(&self, mut x: Vec<f64>) -> Vec<f64> {
        self.system.totals().restore(&mut x, &mut vec![0.0; self.sizes.len()], None);
        x
    }

    /// Whether `x` has the sample's totals, and leaves room for each share such as `1 - x - y`.
    fn allows(&self, x: &[f64]) -> bool {
        let (system, origin) = (&self.system, vec![0.0; x.len()]);
        let has_room = system.remainders().iter().all(|remainder| {
            let [whole, own, left] = [&origin, &system.start, x].map(|it| remainder.at(it).value);
            whole * own < 0.0 || whole == 0.0 || whole * left > 0.0
        });
        has_room && system.totals().hold_at(x)
    }
}
