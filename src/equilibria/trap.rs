//! Regions around a stable equilibrium from which every trajectory provably goes to it.
//!
//! Write the residents' deviations as `u' = B u + e`, where `e` holds the nonlinear terms and the
//! pull of the dying species, and let `v = B u`. A Lyapunov equation gives a quadratic form `V`
//! with `V' = -|v|² + 2 vᵀ M e` (plus `eᵀ P e` for a map). Interval arithmetic bounds `e` over a
//! box. If `V` then falls on the boundary of an ellipsoid in that box, and the dying species
//! decline all over it, nothing leaves and everything converges. Measuring by `v` rather than `u`
//! keeps the region large when one species is rare and slow.

use nalgebra::{DMatrix, DVector};

use super::spectrum::eliminate;
use super::{Equilibrium, jacobian};
use crate::expr::{Binary, Interval, Number};
use crate::kernel::{Layout, Slot, Slots, Tape, Value, dot};
use crate::model::{System, Total};
use crate::rows::Stability;
use crate::spec::Dynamics;
use crate::species::SpeciesSet;

/// No resident strays further than this share of its equilibrium size.
pub(super) const WIDEST: f64 = 0.5;
/// The shares of `|v|²` that the nonlinear terms and the dying species may use up. What is left
/// covers rounding.
const NONLINEAR_SHARE: f64 = 0.6;
const DYING_SHARE: f64 = 0.3;
/// The share of its rate of decline that a dying species may lose within the trap.
const DECLINE_SHARE: f64 = 0.9;
/// A box that fails is cut to this share of what would just pass if all were linear.
pub(super) const CUT: f64 = 0.8;
/// The cut when the bounds are infinite or give no hint.
pub(super) const BLIND_CUT: f64 = 0.1;
pub(super) const ATTEMPTS: usize = 16;
/// The proof holds on the plane of the totals, so the trap is only this share thick across it.
const THICKNESS: f64 = 1e-6;
/// The sign iteration converges quadratically once scaled; more steps mean a singular problem.
pub(super) const SIGN_ITERATIONS: usize = 60;
pub(super) const SIGN_CONVERGED: f64 = 1e-7;

/// Lanes watch for this many equilibria at once. Bistability is common, and more is rare.
pub(crate) const TRAPS_ON_LANES: usize = 2;

#[derive(Clone, Debug)]
pub(crate) struct Trap {
    pub(crate) centre: Vec<f64>,
    pub(crate) lyapunov: f64,
    /// The trap is where this quadratic form in `x - centre` is below 1. Its lower triangle, row
    /// by row, with the entries off the diagonal doubled. Empty if the trap holds everything.
    pub(crate) shape: Vec<f64>,
}

/// A [`Trap`] on a lane. With NaN first in its centre it holds nothing, whatever its shape.
#[derive(Clone, Copy)]
pub(crate) struct TrapSlots {
    pub(crate) centre: Slots,
    pub(crate) lyapunov: Slot,
    pub(crate) shape: Slots,
}

pub(super) fn triangle(i: usize, j: usize) -> usize {
    i * (i + 1) / 2 + j
}

impl TrapSlots {
    pub(crate) fn new(layout: &mut Layout, n: usize) -> Self {
        Self {
            centre: layout.slots(n),
            lyapunov: layout.slot(),
            shape: layout.slots(triangle(n, 0)),
        }
    }

    pub(crate) fn all(self) -> Slots {
        self.centre.through(self.shape)
    }

    /// One over the square of the trap's half-width along the axis of `variable`.
    pub(crate) fn tightness(self, tape: &Tape, variable: usize) -> Value<'_> {
        let is_missing = tape.load(self.centre.at(0)).is_nan();
        is_missing.select(0.0, tape.load(self.shape.at(triangle(variable, variable))))
    }

    /// Below 1 inside the trap.
    pub(crate) fn level<'t>(self, tape: &'t Tape, x: &[Value<'t>]) -> Value<'t> {
        let offset: Vec<Value> =
            x.iter().zip(self.centre.iter()).map(|(&x, c)| x - tape.load(c)).collect();
        let shape = tape.load_all(self.shape);
        let row = |i: usize| dot(0.0, &shape[triangle(i, 0)..=triangle(i, i)], &offset);
        dot(0.0, &(0..x.len()).map(row).collect::<Vec<_>>(), &offset)
    }
}

impl Trap {
    /// The trap of an equilibrium that is known to attract everything.
    pub(super) fn global(equilibrium: &Equilibrium) -> Self {
        let (centre, lyapunov) = (equilibrium.state.clone(), equilibrium.lyapunov(Dynamics::Flow));
        Self { shape: Vec::new(), centre, lyapunov }
    }

    pub(crate) fn is_global(&self) -> bool {
        self.shape.is_empty()
    }

    /// In the order of the slots of [`TrapSlots`].
    pub(crate) fn numbers(&self) -> impl Iterator<Item = f64> {
        let shape =
            self.shape.iter().chain(std::iter::repeat(&0.0)).take(triangle(self.centre.len(), 0));
        self.centre.iter().chain([&self.lyapunov]).chain(shape).copied()
    }

    pub(crate) fn holds(&self, x: &[f64]) -> bool {
        let offset = |i: usize| x[i] - self.centre[i];
        let row = |i| (0..=i).map(|j| self.shape[triangle(i, j)] * offset(j)).sum::<f64>();
        self.is_global() || (0..x.len()).map(|i| row(i) * offset(i)).sum::<f64>() < 1.0
    }

    /// A trap for trajectories on which only the variables `live` differ from zero. `sizes` are
    /// typical values, for the variables whose equilibrium value gives no scale.
    pub(crate) fn around(
        system: &System,
        equilibrium: &Equilibrium,
        live: SpeciesSet,
        sizes: &[f64],
    ) -> Option<Self> {
        if equilibrium.stability != Stability::Stable || !equilibrium.feasible {
            return None;
        }
        let proof = Proof::new(system, equilibrium, live, sizes)?;
        let (mut width, mut ceiling) = (WIDEST, WIDEST);
        for _ in 0..ATTEMPTS {
            let [residents, dying] = proof.strain(width, ceiling);
            if residents <= 1.0 && dying <= 1.0 {
                let lyapunov = equilibrium.lyapunov(system.model.kind.dynamics);
                return Some(Self {
                    centre: equilibrium.state.clone(),
                    lyapunov,
                    shape: proof.shape(width, ceiling),
                });
            }
            let cut = |strain: f64| match strain {
                ..=1.0 => 1.0,
                _ if strain.is_finite() => (CUT / strain).max(BLIND_CUT * BLIND_CUT),
                _ => BLIND_CUT,
            };
            width *= cut(residents);
            ceiling *= cut(residents) * cut(dying);
        }
        None
    }
}

struct Proof<'a> {
    system: &'a System<'a>,
    centre: &'a [f64],
    residents: Vec<usize>,
    dying: SpeciesSet,
    /// The totals, solved for variables that are then neither residents nor dying.
    solved: Vec<(usize, Total)>,
    /// The unit of each variable.
    scale: Vec<f64>,
    /// Each dying species' residual at the equilibrium.
    decline: Vec<f64>,
    b: DMatrix<f64>,
    p: DMatrix<f64>,
    /// The longest half-axis of the ellipsoid `V = 1`.
    widest: f64,
    /// `|B⁻¹|` and `|M|`.
    inverse: DMatrix<f64>,
    m: DMatrix<f64>,
    /// How far the ellipsoid reaches along each axis, when it reaches 1 along the longest.
    reach: DVector<f64>,
    /// A lower bound of `|v|` on it.
    slowest: f64,
}

impl<'a> Proof<'a> {
    fn new(
        system: &'a System,
        equilibrium: &'a Equilibrium,
        live: SpeciesSet,
        sizes: &[f64],
    ) -> Option<Self> {
        let (model, centre) = (system.model, &equilibrium.state[..]);
        let (n, dying) = (model.n, (live & model.multiplicative) - equilibrium.survivors);
        let (solved, mut entries) =
            (system.totals().solved_at(centre), jacobian(system, centre, 0.0));
        let residents: Vec<usize> =
            (live - dying - eliminate(&solved, &mut entries)).iter().collect();
        let own_scale = equilibrium.survivors - model.signed;
        let scale: Vec<f64> =
            (0..n).map(|i| if own_scale.contains(i) { centre[i] } else { sizes[i] }).collect();
        let k = residents.len();
        let b = DMatrix::from_fn(k, k, |i, j| {
            let (i, j) = (residents[i], residents[j]);
            entries[i * n + j].value * scale[j] / scale[i]
        });
        let inverse = b.clone().try_inverse()?;
        let shift = DMatrix::identity(k, k) * if model.kind.is_flow() { 0.0 } else { 0.5 };
        let p = solve_lyapunov(&inverse + &shift)?;
        let reach = p.clone().cholesky()?.inverse().diagonal().map(f64::sqrt);
        let widest = reach.iter().fold(0.0, |widest, &reach| reach.max(widest));
        Some(Self {
            decline: (0..n).map(|i| entries[i * n + i].value).collect(),
            m: (&inverse + 2.0 * shift).tr_mul(&p).abs(),
            slowest: 1.0 / (inverse.dot(&(&p * &inverse)).sqrt() * widest),
            reach: reach / widest,
            widest,
            inverse: inverse.abs(),
            system,
            centre,
            residents,
            dying,
            solved,
            scale,
            b,
            p,
        })
    }

    /// The box around the ellipsoid whose longest half-axis is `width`, with each dying species
    /// below `ceiling` times its scale.
    fn enclosure(&self, width: f64, ceiling: f64) -> Vec<Interval> {
        let mut region: Vec<Interval> = self.centre.iter().map(|&x| x.into()).collect();
        for (&i, reach) in self.residents.iter().zip(&self.reach) {
            let half = width * reach * self.scale[i];
            let floor = if self.system.model.signed.contains(i) { f64::NEG_INFINITY } else { 0.0 };
            region[i] = Interval::new((self.centre[i] - half).max(floor), self.centre[i] + half);
        }
        self.dying.iter().for_each(|i| region[i].high = ceiling * self.scale[i]);
        for (pivot, total) in &self.solved {
            for j in SpeciesSet::support(&total.weights).without(*pivot) {
                let offset = Interval::binary(Binary::Sub, region[j], self.centre[j].into());
                let moved = offset.times(total.weights[j].into());
                region[*pivot] = Interval::binary(Binary::Sub, region[*pivot], moved);
            }
        }
        region
    }

    /// How far the box is from passing, through its width and through its ceiling. Each is at most
    /// 1 when it passes, and grows roughly in proportion.
    fn strain(&self, width: f64, ceiling: f64) -> [f64; 2] {
        let (model, region) = (self.system.model, self.enclosure(width, ceiling));
        let (n, k) = (model.n, self.residents.len());
        let mut local: Vec<Interval> = self.system.linearisation(&region, 0.0);
        eliminate(&self.solved, &mut local[n..]);
        let slope = |i: usize, j: usize| {
            let factor = if model.multiplicative.contains(i) { region[i] } else { 1.0.into() };
            local[n + i * n + j].times(factor).times((self.scale[j] / self.scale[i]).into())
        };
        let drift = DMatrix::from_fn(k, k, |i, j| {
            let (bounds, linear) = (slope(self.residents[i], self.residents[j]), self.b[(i, j)]);
            (bounds.high - linear).max(linear - bounds.low)
        }) * &self.inverse;
        let pull = DMatrix::from_fn(k, 1, |i, _| {
            let total: f64 =
                self.dying.iter().map(|j| slope(self.residents[i], j).magnitude()).sum();
            total * ceiling / (self.slowest * width)
        });
        let second_order = |e: &DMatrix<f64>| {
            if model.kind.is_flow() { 0.0 } else { e.dot(&(self.p.abs() * e)).sqrt() }
        };
        let (bend, tug) = (second_order(&drift), second_order(&pull));
        let mut residents = (2.0 * (&self.m * drift).norm() + bend * bend) / NONLINEAR_SHARE;
        let dying = (2.0 * (&self.m * pull).norm() + tug * (2.0 * bend + tug)) / DYING_SHARE;
        let mut worsen = |strain: f64| {
            residents = if strain > residents || strain.is_nan() { strain } else { residents }
        };
        for i in self.dying {
            worsen((local[i].high - self.decline[i]) / (-DECLINE_SHARE * self.decline[i]));
            if !model.kind.is_flow() && local[i].low < -1.0 {
                worsen(f64::INFINITY);
            }
        }
        let is_used_up =
            |&(i, _): &(usize, Total)| region[i].low <= 0.0 && !model.signed.contains(i);
        if !self.keeps_populations_positive(&region)
            || self.solved.iter().any(is_used_up)
            || !self.system.is_continuous_over(&region, 0.0)
        {
            worsen(f64::INFINITY);
        }
        [residents, dying]
    }

    /// A population at zero that is not multiplicative could spiral in through negative values.
    fn keeps_populations_positive(&self, region: &[Interval]) -> bool {
        let model = self.system.model;
        let at_risk = |&&i: &&usize| self.centre[i] == 0.0 && !model.signed.contains(i);
        self.residents.iter().filter(at_risk).all(|&i| {
            let mut region = region.to_vec();
            if model.kind.is_flow() {
                region[i] = 0.0.into();
            }
            self.system.field::<Interval>(&region, 0.0)[i].low >= 0.0
        })
    }

    fn shape(&self, width: f64, ceiling: f64) -> Vec<f64> {
        let mut shape = vec![0.0; triangle(self.centre.len(), 0)];
        let level = (width / self.widest) * (width / self.widest);
        for (a, &i) in self.residents.iter().enumerate() {
            for (b, &j) in self.residents[..=a].iter().enumerate() {
                let count = if a == b { 1.0 } else { 2.0 };
                shape[triangle(i, j)] =
                    count * self.p[(a, b)] / (level * self.scale[i] * self.scale[j]);
            }
        }
        for i in self.dying {
            let highest = ceiling * self.scale[i];
            shape[triangle(i, i)] = 1.0 / (highest * highest);
        }
        for (_, total) in &self.solved {
            let thickness = THICKNESS * total.excess(self.centre).terms;
            for (i, j) in (0..self.centre.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                let count = if i == j { 1.0 } else { 2.0 };
                shape[triangle(i, j)] +=
                    count * (total.weights[i] / thickness) * (total.weights[j] / thickness);
            }
        }
        shape
    }
}

/// The `P` of `Hᵀ P + P H = -I` for a stable `H`, by Roberts' sign iteration.
fn solve_lyapunov(mut h: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let identity = DMatrix::identity(h.nrows(), h.nrows());
    if h.nrows() == 2 {
        let adjugate = identity.clone() * h.trace() - &h;
        let scale = -2.0 * h.trace() * h.determinant();
        return Some((identity * h.determinant() + adjugate.tr_mul(&adjugate)) / scale);
    }
    let mut q = identity.clone();
    for _ in 0..SIGN_ITERATIONS {
        if (&h + &identity).norm() < SIGN_CONVERGED {
            return Some(q / 2.0);
        }
        let inverse = h.clone().try_inverse()?;
        let scale = (h.norm() / inverse.norm()).sqrt();
        q = (inverse.tr_mul(&q) * &inverse * scale + q / scale) / 2.0;
        h = (h / scale + inverse * scale) / 2.0;
    }
    None
}
