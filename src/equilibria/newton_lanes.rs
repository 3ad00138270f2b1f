//! Newton's method on the lanes, from starts that may be far from any root.

use super::SAME_STATE;
use super::branches::SmoothBranches;
use super::linear::ROUNDING;
use crate::expr::Node;
use crate::kernel::{Lane, Layout, Mask, Slot, Slots, Tape, Tile, Value, dot, lower, matrix};
use crate::model::{Model, System};

/// One step changes a population by at most this factor, which keeps it positive.
const STRIDE: f64 = 6.0;
/// A step below this share of each variable leaves an error near its square.
pub(super) const CONVERGED: f64 = 1e-9;
/// An iterate this many times larger or smaller than its start is leaving the face.
const REACH: f64 = 1e12;

/// Values of `status`, which is positive while there is work to do.
pub(super) const SEARCHING: f64 = 1.0;
pub(super) const FOUND: f64 = -1.0;
pub(super) const LOST: f64 = 0.0;

#[derive(Clone, Copy)]
pub(super) struct NewtonSlots {
    pub(super) coefficients: Slots,
    /// The range of the starts: its low end, and the logarithm of its width.
    pub(super) low: Slots,
    pub(super) spread: Slots,
    /// Where in that range this start lies, and its sign, which is 0 off the face.
    pub(super) place: Slots,
    pub(super) sign: Slots,
    pub(super) size: Slots,
    pub(super) x: Slots,
    /// The root that was found last, or NaN. An iterate that reaches it again has nothing to tell.
    pub(super) known: Slots,
    /// The factor that a step may span, and by how much the last one had to be cut.
    stride: Slots,
    excess: Slots,
    /// 1 to solve for every population's per-capita rate, or else 0. Each way finds other roots.
    pub(super) per_capita: Slot,
    pub(super) status: Slot,
    /// For each equation, the weights and then the value of a total that takes its place. The weight
    /// of its own variable is 1 if there is one, and 0 if not.
    totals: Slots,
    /// The bias of each kink, which is zero unless it is held on one side.
    pub(super) biases: Slots,
}

impl NewtonSlots {
    pub(super) fn new(layout: &mut Layout, model: &Model, kinks: usize) -> Self {
        let [low, spread, place, sign, size, x, known, stride, excess] =
            [(); 9].map(|()| layout.slots(model.n));
        let [per_capita, status] = [(); 2].map(|()| layout.slot());
        let coefficients = layout.slots(model.coefficient_count());
        let totals = layout.slots(model.n * (model.n + 1));
        #[rustfmt::skip]
        return Self {
            coefficients, low, spread, place, sign, size, x, known, stride, excess, per_capita, status,
            totals, biases: layout.slots(kinks),
        };
    }

    /// Solves the system's totals for variables of the lane's face.
    pub(super) fn set_totals(self, lane: &mut Lane, system: &System) {
        let (n, x) = (system.model.n, lane.read(self.x).collect::<Vec<_>>());
        lane.fill(self.totals, 0.0);
        for (pivot, total) in system.totals().solved_at(&x) {
            for (j, number) in total.weights.into_iter().chain([total.value]).enumerate() {
                lane[self.totals.at(pivot * (n + 1) + j)] = number;
            }
        }
    }

    /// Gives every lane its full stride again.
    pub(super) fn reset_strides(self, tile: &mut Tile) {
        self.stride.iter().for_each(|slot| tile.splat(slot, STRIDE));
        self.excess.iter().for_each(|slot| tile.splat(slot, 0.0));
    }

    /// Puts each lane at its start.
    pub(super) fn begin(self, tape: &Tape, n: usize) {
        for i in 0..n {
            let [low, spread, place, sign] =
                [self.low, self.spread, self.place, self.sign].map(|s| tape.load(s.at(i)));
            let size = low * (spread * place).exp();
            tape.store(self.size.at(i), size);
            tape.store(self.x.at(i), size * sign);
        }
        tape.store(self.status, SEARCHING);
    }

    /// Keeps a population's step within its stride. That shrinks while the steps bounce to and fro
    /// across a steep response, as in bisection.
    fn limit<'t>(self, tape: &'t Tape, i: usize, x: Value<'t>, free: Value<'t>) -> Value<'t> {
        let (stride, last_excess) = (tape.load(self.stride.at(i)), tape.load(self.excess.at(i)));
        let bounces = (last_excess * (free - x)).lt(0.0);
        let stride = bounces.select(stride.sqrt(), (stride * stride.sqrt()).min(STRIDE));
        let next = (x * stride).min((x / stride).max(free));
        tape.store(self.stride.at(i), stride);
        tape.store(self.excess.at(i), free - next);
        next
    }

    /// One Newton step. A lane that has finished stays as it is, whatever its neighbours need.
    pub(super) fn iterate(
        self,
        tape: &Tape,
        model: &Model,
        branches: &SmoothBranches,
        has_totals: bool,
    ) {
        let (n, x, size) = (model.n, tape.load_all(self.x), tape.load_all(self.size));
        let variables = [&x[..], &tape.load_all(self.biases)].concat();
        let local = lower(&branches.graph, &branches.residual, |leaf| match leaf {
            Node::Variable(i) => variables[i],
            Node::Parameter(k) => tape.load(self.coefficients.at(k)),
            _ => Value::ZERO,
        });
        let absent: Vec<Mask> = self.sign.iter().map(|sign| tape.load(sign).equals(0.0)).collect();
        let row = |i: usize| {
            // Dividing a rate by its population keeps Newton's method from being drawn to zero.
            let is_divided = !(model.signed | model.multiplicative).contains(i);
            let slope = |j: usize| match local[n + i * n + j] {
                slope if i == j && is_divided => {
                    slope - local[i] / x[i] * tape.load(self.per_capita)
                }
                slope => slope,
            };
            let total: Vec<Value> =
                (0..=n).map(|j| tape.load(self.totals.at(i * (n + 1) + j))).collect();
            let is_total = if has_totals { total[i].gt(0.0) } else { Mask::FALSE };
            let entry = |j: usize| {
                (absent[i] | absent[j])
                    .select(f64::from(i == j), is_total.select(total[j], slope(j)))
            };
            let residual = is_total.select(dot(-total[n], &total, &x), local[i]);
            (0..n).map(entry).chain([absent[i].select(0.0, -residual)]).collect()
        };
        let (step, regular) = matrix::solve((0..n).map(row).collect(), ROUNDING);
        let step = step.concat();
        let searching = tape.load(self.status).equals(SEARCHING);
        let (mut converged, mut is_known, mut in_reach) = (Mask::TRUE, Mask::TRUE, regular);
        for i in 0..n {
            let (free, signed) = (x[i] + step[i], model.signed.contains(i));
            let next = if signed { free } else { self.limit(tape, i, x[i], free) };
            let scale = if signed { x[i].abs() + size[i] * (ROUNDING / CONVERGED) } else { x[i] };
            converged = converged & step[i].abs().le(scale * CONVERGED);
            let known = tape.load(self.known.at(i));
            is_known = is_known & (next - known).abs().le(known.abs() * SAME_STATE);
            in_reach = in_reach & next.abs().le(size[i] * REACH);
            if !signed {
                in_reach = in_reach & (absent[i] | (next * REACH).ge(size[i]));
            }
            tape.store(self.x.at(i), searching.select(next, x[i]));
        }
        let status = (in_reach & !is_known).select(converged.select(FOUND, SEARCHING), LOST);
        tape.store(self.status, searching.select(status, tape.load(self.status)));
    }
}
