//! The trap of a flow's stable equilibrium, on each lane.
//!
//! The proof is that of [`crate::equilibria::Trap`]. Each resident's deviation `u` is a share of its
//! size, so `u' = (1 + u)(B u + e)` where it is multiplicative. Here `e` holds the change of the slopes
//! over the box, which is zero for Lotka-Volterra equations, and the pull of the dying species. Every
//! matrix has a row for each variable. That of a dying species is a plain decay, which changes nothing.

use super::{Sample, present};
use crate::equilibria::TrapSlots;
use crate::equilibria::trap::{
    ATTEMPTS, BLIND_CUT, CUT, SIGN_CONVERGED, SIGN_ITERATIONS, WIDEST, triangle,
};
use crate::kernel::matrix::{self, Matrix, from_fn, norm, product, transpose};
use crate::kernel::{
    Backend, Enclosure, Layout, Mask, Program, Slot, Slots, Tape, Tile, Value, dot,
};
use crate::model::Model;

/// The shares of `|v|²` that the nonlinear terms and the dying species may use up. What is left covers
/// the third, by which the Lyapunov equation may be off.
const NONLINEAR_SHARE: f64 = 0.55;
const PULL_SHARE: f64 = 0.42;
const UNSOLVED: f64 = 0.02;
/// Of a dying species' rate of decline, the shares that the residents' deviations and the other dying
/// species may use up.
const RESIDENTS_SHARE: f64 = 0.7;
const DYING_SHARE: f64 = 0.25;
/// The first box is this share of the one that would just pass if the slopes did not change.
const FIRST_BOX: f64 = 0.98;
/// A dying species with no effect at first order is still kept below this many times its typical size.
const HIGHEST: f64 = 1e3;

/// Values of `status`.
const TRYING: f64 = 1.0;
const BUILT: f64 = 0.0;
const FAILED: f64 = -1.0;

#[derive(Clone, Copy)]
pub(super) struct ProofSlots {
    sample: Sample,
    trap: TrapSlots,
    /// Positive on the lanes that are to get a trap.
    pub(super) needed: Slot,
    /// Not zero in the end where none could be built.
    pub(super) status: Slot,
    /// The residual at the centre, and its Jacobian.
    rates: Slots,
    slopes: Slots,
    /// The sign iteration's two matrices. The second ends as `2 P`.
    h: Slots,
    q: Slots,
    is_iterating: Slot,
    /// `B⁻¹`.
    inverse: Slots,
    /// The unit of each variable.
    scale: Slots,
    /// On the ellipsoid whose longest half-axis is 1: how far each resident strays, or for a dying species
    /// its rate of decline. Then `V` there, and a lower bound of `|v|`.
    reach: Slots,
    level: Slot,
    slowest: Slot,
    /// A bound on the norm of `2 M`.
    gain: Slot,
    /// The longest half-axis, and the dying species' share of their scales.
    width: Slot,
    ceiling: Slot,
}

pub(super) struct TrapBuilder([(Program, Slot, usize); 4]);

impl TrapBuilder {
    pub(super) fn new(slots: ProofSlots, model: &Model, backend: Backend) -> Self {
        Self([
            (Program::new(backend, |tape| slots.begin(tape, model)), slots.needed, 1),
            (
                Program::new(backend, |tape| slots.iterate(tape, model.n)),
                slots.is_iterating,
                SIGN_ITERATIONS,
            ),
            (Program::new(backend, |tape| slots.choose_box(tape, model)), slots.needed, 1),
            (Program::new(backend, |tape| slots.try_box(tape, model)), slots.status, ATTEMPTS),
        ])
    }

    pub(super) fn run(&self, tile: &mut Tile, lanes: usize) {
        self.0
            .iter()
            .for_each(|(program, flag, most)| program.run_while(tile, lanes, *flag, *most));
    }
}

impl ProofSlots {
    /// They give `trap` its shape.
    pub(super) fn new(layout: &mut Layout, sample: Sample, trap: TrapSlots, n: usize) -> Self {
        let [needed, status, is_iterating, level, slowest, gain, width, ceiling] =
            [(); 8].map(|()| layout.slot());
        let [rates, scale, reach] = [(); 3].map(|()| layout.slots(n));
        let [slopes, h, q, inverse] = [(); 4].map(|()| layout.slots(n * n));
        #[rustfmt::skip]
        return Self {
            sample, trap, needed, status, rates, slopes, h, q, is_iterating, inverse, scale, reach, level,
            slowest, gain, width, ceiling,
        };
    }

    /// The slopes at the centre, with those that the equations fix as constants.
    fn slopes<'t>(self, tape: &'t Tape, model: &Model) -> Matrix<'t> {
        let n = model.n;
        from_fn(n, |i, j| match model.graph.as_constant(model.residual[n + i * n + j]) {
            Some(constant) => constant.into(),
            None => tape.load(self.slopes.at(i * n + j)),
        })
    }

    fn begin(self, tape: &Tape, model: &Model) {
        let (n, x) = (model.n, tape.load_all(self.trap.centre));
        let local = model.record(
            &model.residual,
            &tape.load_all(self.sample.coefficients),
            &x,
            Value::ZERO,
        );
        let (is_resident, scale) = (present(model, &x), self.sample.scale(tape, &x));
        let slopes = relative(model, &from_fn(n, |i, j| local[n + i * n + j]), &scale);
        let b = from_fn(n, |i, j| (is_resident[i] & is_resident[j]).select(slopes[i][j], 0.0));
        let decay = tape.load(self.trap.lyapunov);
        let b =
            from_fn(n, |i, j| if i == j { is_resident[i].select(b[i][i], decay) } else { b[i][j] });
        tape.store_all(self.rates, local[..n].iter().copied());
        tape.store_all(self.slopes, local[n..].iter().copied());
        tape.store_all(self.inverse, matrix::inverse(&b).concat());
        tape.store_all(self.q, product(&transpose(&b), &b).concat());
        tape.store_all(self.h, b.concat());
        tape.store(self.is_iterating, tape.load(self.needed));
    }

    /// A step of Roberts' sign iteration for `Bᵀ P + P B = -Bᵀ B`.
    fn iterate(self, tape: &Tape, n: usize) {
        let ([h, q], is_active) = (
            [self.h, self.q].map(|it| matrix::load(tape, it, n)),
            tape.load(self.is_iterating).gt(0.0),
        );
        let inverse = matrix::inverse(&h);
        let (carried, scale) = (
            product(&transpose(&inverse), &product(&q, &inverse)),
            (norm(&h) / norm(&inverse)).sqrt(),
        );
        let (own, other) = ((0.5 / scale).rounded(), (scale * 0.5).rounded());
        let h = from_fn(n, |i, j| h[i][j] * own + inverse[i][j] * other);
        let q =
            from_fn(n, |i, j| q[i.max(j)][i.min(j)] * own + carried[i.max(j)][i.min(j)] * other);
        let left = norm(&from_fn(n, |i, j| h[i][j] + f64::from(i == j)));
        tape.store_all_if(is_active, self.h, h.concat());
        tape.store_all_if(is_active, self.q, q.concat());
        // It converges quadratically, and the result is checked.
        tape.store(self.is_iterating, (is_active & left.gt(SIGN_CONVERGED.sqrt())).count());
    }

    fn form<'t>(self, tape: &'t Tape, n: usize) -> Matrix<'t> {
        from_fn(n, |i, j| (tape.load(self.q.at(i.max(j) * n + i.min(j))) * 0.5).rounded())
    }

    /// Measures the ellipsoid, and sizes the first box.
    fn choose_box<'t>(self, tape: &'t Tape, model: &Model) {
        let (n, x) = (model.n, tape.load_all(self.trap.centre));
        let (is_resident, scale) = (present(model, &x), self.sample.scale(tape, &x));
        let (p, inverse) = (self.form(tape, n), matrix::load(tape, self.inverse, n));
        let (m, spread) = (product(&transpose(&inverse), &p), matrix::inverse(&p));
        // `M` is `-I/2` plus a skew matrix.
        let unsolved = norm(&from_fn(n, |i, j| m[i][j] + m[j][i] + f64::from(i == j)));
        let skew: Vec<Value> =
            (0..n).flat_map(|i| (0..i).map(|j| m[i][j] - m[j][i]).collect::<Vec<_>>()).collect();
        let gain = dot(1.0, &skew, &skew).sqrt() + unsolved;
        let of_residents = |value: &dyn Fn(usize) -> Value<'t>| -> Vec<Value> {
            (0..n).map(|i| is_resident[i].select(value(i), 0.0)).collect()
        };
        let widest =
            of_residents(&|i| spread[i][i]).into_iter().fold(f64::MIN_POSITIVE.into(), Value::max);
        let (level, columns) = (1.0 / widest, transpose(&inverse));
        let slowest = (level
            / of_residents(&|i| dot(0.0, &m[i], &columns[i])).into_iter().sum::<Value>())
        .sqrt();

        let (slopes, decline) =
            (relative(model, &self.slopes(tape, model), &scale), tape.load_all(self.rates));
        let reach = |i: usize| {
            let row = of_residents(&|j| slopes[i][j]);
            let swing =
                dot(0.0, &row, &spread.iter().map(|it| dot(0.0, it, &row)).collect::<Vec<_>>());
            (is_resident[i].select(spread[i][i], swing) * level).sqrt()
        };
        let reach: Vec<Value> = (0..n).map(reach).collect();
        let urgency: Vec<Value> =
            (0..n).map(|i| is_resident[i].select(0.0, -1.0 / decline[i])).collect();
        let tightest = (0..n).fold(gain * (1.0 / NONLINEAR_SHARE), |most, i| {
            most.max(reach[i] * urgency[i] * (1.0 / RESIDENTS_SHARE))
        });
        let width = (FIRST_BOX / tightest).min(WIDEST);
        let firmness = gain * (1.0 + width) / (width * slowest * PULL_SHARE);
        let crowd: Value = is_resident.iter().map(|it| it.select(0.0, 1.0 / FIRST_BOX)).sum();
        for (j, size) in tape.load_all(self.sample.sizes).into_iter().enumerate() {
            let column = of_residents(&|i| slopes[i][j]);
            let help = (0..n).fold(Value::ZERO, |most, i| {
                most.max(slopes[i][j] * urgency[i] * (1.0 / DYING_SHARE))
            });
            // With no residents the firmness is no number, and the maximum drops it.
            let effect = (dot(0.0, &column, &column).sqrt() * firmness).max(help) * crowd;
            tape.store(
                self.scale.at(j),
                is_resident[j].select(scale[j], size / effect.max(1.0 / HIGHEST)),
            );
        }
        tape.store_all(self.reach, reach);
        for (slot, value) in [
            (self.level, level),
            (self.slowest, slowest),
            (self.gain, gain),
            (self.width, width),
            (self.ceiling, Value::ONE),
        ] {
            tape.store(slot, value);
        }
        let is_sound = unsolved.lt(UNSOLVED) & matrix::has_positive_pivots(p);
        tape.store_if(tape.load(self.needed).gt(0.0), self.status, is_sound.select(TRYING, FAILED));
    }

    /// Writes the shape if the box passes, or else cuts the box.
    fn try_box<'t>(self, tape: &'t Tape, model: &Model) {
        let [x, scale, reach, decline] =
            [self.trap.centre, self.scale, self.reach, self.rates].map(|it| tape.load_all(it));
        let [level, slowest, gain, width, ceiling] =
            [self.level, self.slowest, self.gain, self.width, self.ceiling].map(|it| tape.load(it));
        let (n, is_resident) = (model.n, present(model, &x));
        let extent: Vec<Value> =
            (0..n).map(|i| is_resident[i].select(width * reach[i], ceiling)).collect();
        let side = |i: usize| {
            Enclosure::new((x[i] - extent[i] * scale[i]).max(0.0), x[i] + extent[i] * scale[i])
        };
        let coefficients: Vec<Enclosure> =
            tape.load_all(self.sample.coefficients).into_iter().map(Into::into).collect();
        let bounds = model.evaluate(
            &model.residual[n..],
            &coefficients,
            &(0..n).map(side).collect::<Vec<_>>(),
        );
        let slopes = self.slopes(tape, model);
        let change =
            from_fn(n, |i, j| match model.graph.is_fixed(&[model.residual[n + i * n + j]]) {
                true => Value::ZERO,
                false => (bounds[i * n + j].high - slopes[i][j])
                    .max(slopes[i][j] - bounds[i * n + j].low),
            });
        let [slopes, change] = [slopes, change].map(|it| relative(model, &it, &scale));
        let bend = from_fn(n, |i, j| (is_resident[i] & is_resident[j]).select(change[i][j], 0.0));
        let drift =
            norm(&product(&bend, &from_fn(n, |i, j| tape.load(self.inverse.at(i * n + j)).abs())));
        let of_dying = |effect: &dyn Fn(usize) -> Value<'t>| {
            (0..n).map(|j| is_resident[j].select(0.0, effect(j))).sum::<Value>() * ceiling
        };
        let pull: Vec<Value> = (0..n)
            .map(|i| is_resident[i].select(of_dying(&|j| slopes[i][j].abs() + change[i][j]), 0.0))
            .collect();
        let (pull, growth) = (dot(0.0, &pull, &pull).sqrt(), 1.0 + width);
        let mut by_width = gain * (width + growth * drift) * (1.0 / NONLINEAR_SHARE);
        let mut by_ceiling = gain * growth * pull / (width * slowest * PULL_SHARE);
        let mut is_number =
            Mask::all(bounds.iter().map(|it| it.holds)) & (by_width + by_ceiling).ge(0.0);
        for i in 0..n {
            let swing = (0..n).fold(width * reach[i], |sum, j| {
                sum + change[i][j] * is_resident[j].select(extent[j], 0.0)
            });
            let help = of_dying(&|j| (slopes[i][j] + change[i][j]).max(0.0));
            let [swing, help] =
                [swing, help].map(|it| is_resident[i].select(0.0, it / -decline[i]));
            is_number = is_number & (swing + help).ge(0.0);
            by_width = by_width.max(swing * (1.0 / RESIDENTS_SHARE));
            by_ceiling = by_ceiling.max(help * (1.0 / DYING_SHARE));
        }
        let is_trying = tape.load(self.status).gt(0.0);
        let cut = |strain: Value<'t>| {
            strain.le(1.0).select(1.0, (CUT / strain).max(BLIND_CUT * BLIND_CUT))
        };
        let narrower = is_number.select(cut(by_width), BLIND_CUT);
        tape.store(self.width, width * narrower);
        tape.store(self.ceiling, ceiling * narrower * is_number.select(cut(by_ceiling), 1.0));
        tape.store_if(
            is_trying & is_number & by_width.le(1.0) & by_ceiling.le(1.0),
            self.status,
            BUILT,
        );
        let (p, per_level) = (self.form(tape, n), 1.0 / (level * width * width));
        for (i, j) in (0..n).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let entry = match i == j {
                true => is_resident[i].select(p[i][i] * per_level, 1.0 / (ceiling * ceiling)),
                false => (p[i][j] * per_level).twice(),
            };
            tape.store_if(
                is_trying,
                self.trap.shape.at(triangle(i, j)),
                entry * (1.0 / scale[i]) * (1.0 / scale[j]),
            );
        }
    }
}

/// The slopes of the residual with each variable measured in its `scale`.
pub(super) fn relative<'t>(model: &Model, slopes: &Matrix<'t>, scale: &[Value<'t>]) -> Matrix<'t> {
    let unit =
        |i: usize| if model.multiplicative.contains(i) { Value::ONE } else { 1.0 / scale[i] };
    from_fn(model.n, |i, j| (slopes[i][j] * scale[j] * unit(i)).rounded())
}
