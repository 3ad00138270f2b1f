//! The programs that step a flow with any method: step control, and landing on the section and on
//! switches.
//!
//! A block is tried on a copy of the lane's state. It is kept if its error was small, and that error
//! sizes the next block's step.

use super::block::{BlockSlots, MOST_REJECTIONS};
use super::field::VectorField;
use super::method::FlowMethod;
use super::state::QUIETEST;
use crate::kernel::{Backend, Layout, Mask, Program, Slot, Slots, Tape, Value, dot};
use crate::model::Model;

/// A block is redone when its error is this many times the target.
const REJECTED: f64 = 5.0;
/// A block that moves this many times further than its slopes explain has jumped a singularity.
const JUMP: f64 = 10.0;
/// A population that goes negative is caught within this share of the time so far.
const OVERDUE: f64 = 1e-3;
/// The largest `hλ` of the tangent vector that keeps its exponent to 1%.
const TANGENT_AIM: f64 = 0.8;
/// A tangent only decays if its rate points against it, to this cosine.
const DECAYING: f64 = 0.9;
/// Limits on the change of step from one block to the next.
const SHRINK: f64 = 0.2;
const GROW: f64 = 2.0;
/// An error below this share of the state is rounding, and no reason for a smaller step.
const STEP_ROUNDING: f64 = 2e-14;
/// A lane is on its section when Newton's last correction was below this share of a step.
pub(super) const LANDED: f64 = 1e-5;
/// A stiff flow slows down for its section when that is so many steps away.
const APPROACHING: f64 = 1.5;
/// A trajectory that grazes its section may never land, so the attempt ends after this many steps.
const LANDING_STEPS: f64 = 32.0;
/// Where time has a trend, a step spans at most this share of the time so far, lest it skip a pulse.
const TREND_STEP: f64 = 1.0 / 64.0;
/// A step spans at most this share of the way to a time that the equations name, so that a block
/// covers half of it, until the step is this share of that time.
const APPROACH: f64 = 1.0 / 16.0;
const SHORTEST_SHOCK: f64 = 1e-7;
/// A logarithm may rise this far above its bound within a block, and still change no rate.
const OVERSHOOT: f64 = 7.0;

/// What the steps of a block pass on to each other.
#[derive(Clone, Copy)]
pub(super) struct FlowSlots {
    block: BlockSlots,
    step: Slot,
    /// The step over each variable's size.
    weights: Slots,
    /// The sums of the squares of the steps' relative errors, and of their relative motions.
    error: Slot,
    motion: Slot,
    /// The length of the last step, or NaN before the block's first.
    last_move: Slot,
    /// The programs allow for logarithms, which slows them.
    has_logarithms: bool,
}

impl FlowSlots {
    pub(super) fn new(layout: &mut Layout, block: BlockSlots, n: usize) -> Self {
        let weights = layout.slots(n);
        let [step, error, motion, last_move] = [(); 4].map(|()| layout.slot());
        Self { block, step, weights, error, motion, last_move, has_logarithms: true }
    }

    pub(super) fn without_logarithms(self) -> Self {
        Self { has_logarithms: false, ..self }
    }

    /// Those that begin a block, take a step, and finish the block. With `dt`, every step is `dt`
    /// divided by a power of two.
    pub(super) fn programs(
        self,
        method: &dyn FlowMethod,
        model: &Model,
        dt: Option<f64>,
        (backend, layout): (Backend, Layout),
    ) -> [Program; 3] {
        [
            Program::new(backend, |tape| self.begin(tape, model, dt)),
            Program::paired(backend, layout, |tape| {
                self.step(tape, &self.field(tape, model), method)
            }),
            Program::paired(backend, layout, |tape| {
                self.finish(tape, &self.field(tape, model), method)
            }),
        ]
    }

    fn field<'t, 'm>(self, tape: &'t Tape, model: &'m Model) -> VectorField<'t, 'm> {
        let load = |slots: Slots, plain: f64| -> Vec<Value> {
            let load = |i| {
                if model.signed.contains(i) || !self.has_logarithms {
                    plain.into()
                } else {
                    tape.load(slots.at(i))
                }
            };
            (0..model.n).map(load).collect()
        };
        let stand_in = load(self.block.variables.stand_in, 0.0);
        VectorField {
            model,
            coefficients: tape.load_all(self.block.coefficients),
            is_logarithm: stand_in.iter().map(|size| size.gt(0.0)).collect(),
            factor: load(self.block.variables.factor, 1.0),
            aim: tape.load(self.block.control.aim),
            stand_in,
        }
    }

    fn begin(self, tape: &Tape, model: &Model, dt: Option<f64>) {
        let BlockSlots { track, trial, control, coefficients, .. } = self.block;
        tape.store_all(trial.all, tape.load_all(track.all));
        let t = tape.load(track.t);
        let mut h = tape.load(control.next_step).min(tape.load(control.largest_step));
        if model.kind.has_trend() {
            h = h.min((t * TREND_STEP).max(tape.load(control.smallest_step)));
        }
        if let Some(clocks) = &model.clocks {
            for moment in model.record(&clocks.moments, &tape.load_all(coefficients), &[], t) {
                let closest = dt.map_or(moment * SHORTEST_SHOCK, Value::from);
                h = moment.gt(0.0).select(h.min(((moment - t).abs() * APPROACH).max(closest)), h);
            }
        }
        // This is stored before it is rounded down to suit `dt`. Otherwise it could never grow by
        // less than a factor of two.
        tape.store(control.next_step, h);
        let h = dt.map_or(h, |dt| (h / dt).exponent().power_of_two() * dt);
        tape.store(self.step, h);
        let sizes = self.block.sizes(tape, &tape.load_all(track.x));
        tape.store_all(self.weights, sizes.into_iter().map(|size| h / size));
        tape.store(self.error, 0.0);
        tape.store(self.motion, 0.0);
        tape.store(self.last_move, f64::NAN);
    }

    /// The squared length of the relative change that these slopes make in a step.
    fn square<'t>(self, tape: &'t Tape, slopes: &[Value<'t>]) -> Value<'t> {
        let weighed: Vec<Value> =
            slopes.iter().zip(self.weights.iter()).map(|(&k, w)| k * tape.load(w)).collect();
        dot(0.0, &weighed, &weighed)
    }

    /// The block's error up to the point where the slope is `slope`.
    fn error_so_far<'t>(
        self,
        tape: &'t Tape,
        method: &dyn FlowMethod,
        slope: &[Value<'t>],
    ) -> Value<'t> {
        let late =
            self.square(tape, &method.late_error(&tape.load_all(self.block.last_slope), slope));
        tape.load(self.error) + (!tape.load(self.last_move).is_nan()).select(late, 0.0)
    }

    fn step<'t>(self, tape: &'t Tape, field: &VectorField<'t, '_>, method: &dyn FlowMethod) {
        let (model, BlockSlots { trial, section, control, .. }) = (field.model, self.block);
        let (x, t) = (trial.load(tape), tape.load(trial.t));
        let (side, landing) = (tape.load(trial.side), tape.load(trial.landing));

        // After a crossing, the block's remaining steps are Newton's method for the section. It
        // takes the last step's slope, so that the slow division need not wait for this one's.
        let (normal, full) = (tape.load_all(section.normal), tape.load(self.step));
        let clock = if model.kind.is_autonomous() { Value::ZERO } else { tape.load(section.clock) };
        let back = -side / dot(clock, &normal, &tape.load_all(self.block.last_slope));
        let mut ahead = full.min(tape.load(control.t_max) - t);
        // Backwards in time the fast modes of a stiff flow explode, so it must not overshoot. Its steps fall
        // short of Newton's by a share that shrinks with them, until one just crosses.
        if method.properties().stability_limit.is_infinite() {
            let is_near =
                landing.equals(0.0) & side.lt(0.0) & back.gt(0.0) & back.lt(full * APPROACHING);
            let short = back / (1.0 + back / full * 0.5) + full * LANDED;
            ahead = is_near.select(ahead.min(short), ahead);
        }
        let h = landing.gt(0.0).select(back.max(-full).min(full), ahead);
        let (seen, may_go_negative) =
            (field.seen(&x), model.everyone() - model.multiplicative - model.signed);
        let h = Mask::any(may_go_negative.iter().map(|i| seen[i].lt(0.0))).select(0.0, h);
        // No step goes further than Newton's method puts the next switch.
        let h = field.time_to_switch(&x, t).map_or(h, |wait| h.min(wait.max(-full)));
        let share = if model.kind.has_events() { h.abs() / full } else { Value::ONE };

        let step = method.step(field, &x, t, h);
        let error = self.error_so_far(tape, method, &step.first_slope);
        tape.store(self.error, error + self.square(tape, &step.error));
        tape.store(
            self.motion,
            tape.load(self.motion) + self.square(tape, &step.first_slope) * share,
        );
        trial.store(tape, &step.end, !field.is_past_switch(&step.end, t + h));
        tape.store_all(self.block.last_slope, step.last_slope);
        let sums = trial.sum.iter().zip(step.mean).map(|(sum, mean)| h * mean + tape.load(sum));
        tape.store_all(trial.sum, sums);
        let new_side = dot(clock * (t + h) - tape.load(section.level), &normal, &step.end);
        let crossed = landing.gt(0.0) | (side.lt(0.0) & new_side.ge(0.0));
        tape.store(trial.landing, landing + crossed.count());
        tape.store(trial.side, new_side);
        tape.store(trial.t, t + h);
        tape.store(self.last_move, h);
    }

    fn finish<'t>(self, tape: &'t Tape, field: &VectorField<'t, '_>, method: &dyn FlowMethod) {
        let BlockSlots { track, trial, section, control, rates, .. } = self.block;
        let (n, h) = (field.model.n, tape.load(self.step));
        let (x, t) = (trial.load(tape), tape.load(trial.t));
        let slope = method.slope(field, &x, t, h);
        let motion = tape.load(self.motion) + self.square(tape, &slope);
        // The error is held against the motion, not the state, so that the integrator neither
        // damps a small oscillation nor hides a slow departure.
        let tolerance = tape.load(control.tolerance);
        let allowed = motion * tolerance * tolerance + STEP_ROUNDING * STEP_ROUNDING;
        let excess = self.error_so_far(tape, method, &slope) / allowed;
        let per_step = 1.0 / h;
        let shift = (0..n).map(|i| (x[i] - tape.load(track.x.at(i))) * per_step);
        let shift = self.square(tape, &shift.collect::<Vec<_>>());
        let is_explained = shift.le(motion * (JUMP * JUMP) + 1.0) & motion.lt(f64::INFINITY);
        let tangent_step = self.tangent_rate(tape, method, &x[n..], &slope[n..]) * h;
        let kept = excess.le(REJECTED * REJECTED)
            & is_explained
            & self.has_not_overshot(tape, field, &x, t)
            & !tangent_step.gt(method.properties().stability_limit);

        let by_tangent = (field.aim * 3.0).max(TANGENT_AIM) / tangent_step;
        let factor = by_tangent.min(1.0 / excess.sqrt().sqrt().sqrt());
        let factor = factor.max(SHRINK).min(kept.select(GROW, 0.5));
        let wanted = tape.load(control.next_step).min(h * GROW);
        tape.store(control.next_step, kept.select(wanted, h) * factor);
        let smallest = kept.select(h, f64::INFINITY).min(tape.load(control.smallest_step));
        tape.store(control.smallest_step, smallest);
        let rejections = kept.select(0.0, tape.load(control.rejections) + 1.0);
        tape.store(control.rejections, rejections);

        let choose = |(old, new): (Slot, Value<'t>)| kept.select(new, tape.load(old));
        tape.store_all(rates, rates.iter().zip(field.rates(&x, t)).map(choose));
        for (old, new) in track.all.iter().zip(tape.load_all(trial.all)) {
            if !track.tangent.iter().any(|slot| slot == old) {
                tape.store(old, choose((old, new)));
            }
        }
        let x: Vec<Value> = track.x.iter().chain(track.tangent.iter()).zip(x).map(choose).collect();
        let landing = choose((track.landing, tape.load(trial.landing)));
        let landed = tape.load(self.last_move).abs().le(h * LANDED) & landing.gt(1.0);
        let arrived = kept & (landed | landing.gt(LANDING_STEPS));
        tape.store(section.arrived, arrived.count());
        let (mut free, mut is_outside) = (landing.le(0.0), self.block.is_out_of_bounds(tape, &x));
        let mut is_on_switch = Mask::FALSE;
        if let Some(wait) = field.time_to_switch(&x, choose((track.t, t))) {
            let reach = (h * LANDED).max(tape.load(control.resolution));
            tape.store(control.reach, reach);
            // A state beyond a switch is none of the trajectory's, so it is shown only if it is stuck there.
            let is_real = wait.ge(-reach) | tape.load(self.block.countdown).lt(-LANDING_STEPS);
            (free, is_outside) = (free & is_real, is_outside & is_real);
            is_on_switch = free & kept & wait.le(reach);
        }
        let urgent = arrived
            | is_on_switch
            | (kept & free & t.ge(tape.load(control.t_max)))
            | rejections.ge(MOST_REJECTIONS)
            | is_outside;
        // Errors scale with the motion, so one made near a standstill has far to rise before it counts.
        let fresh = ((motion / (field.aim * field.aim)).exponent() * 0.5).max(QUIETEST).min(0.0);
        self.block.close(tape, &x, fresh, [urgent, free]);
    }

    /// A population may end a block below zero only by less than is resolved, or just after its
    /// equation has truly taken it there. Setting any more back to zero would create matter.
    fn has_not_overshot<'t>(
        self,
        tape: &'t Tape,
        field: &VectorField<'t, '_>,
        x: &[Value<'t>],
        t: Value<'t>,
    ) -> Mask<'t> {
        let (model, BlockSlots { trial, variables, .. }) = (field.model, self.block);
        let at_zero = field.record(&model.graph, &model.at_zero, x, t);
        // After a wild step the equation may point anywhere, so it must have pointed down before it too.
        let track = self.block.track;
        let before =
            field.record(&model.graph, &model.at_zero, &tape.load_all(track.x), tape.load(track.t));
        Mask::all((model.everyone() - model.signed).iter().map(|i| {
            let is_positive = if model.multiplicative.contains(i) {
                tape.load(trial.low.at(i)).ge(0.0)
            } else {
                x[i].ge(-tape.load(variables.floor.at(i)))
                    | (x[i].ge(at_zero[i] * t * OVERDUE) & before[i].lt(0.0))
            };
            let is_rare =
                tape.load(trial.high.at(i)).le(tape.load(variables.most.at(i)) + OVERSHOOT);
            (field.is_logarithm[i] & is_rare) | (!field.is_logarithm[i] & is_positive)
        }))
    }

    /// The rate at which the tangent vector changes. A state that is exactly at rest makes no error,
    /// so only this keeps its step from growing until the tangent is nonsense. A method that is
    /// stable at any step may pass over a tangent that only decays.
    fn tangent_rate<'t>(
        self,
        tape: &'t Tape,
        method: &dyn FlowMethod,
        tangent: &[Value<'t>],
        slope: &[Value<'t>],
    ) -> Value<'t> {
        let weighed = |vector: &[Value<'t>]| -> Vec<Value<'t>> {
            let watched = |i: usize| tape.load(self.block.variables.watched.at(i)).gt(0.0);
            let entry =
                |i: usize| watched(i).select(vector[i] * tape.load(self.weights.at(i)), 0.0);
            (0..vector.len()).map(entry).collect()
        };
        let (tangent, slope) = (weighed(tangent), weighed(slope));
        let (length, speed) = (dot(0.0, &tangent, &tangent), dot(0.0, &slope, &slope));
        let mut rate = (speed / length).sqrt();
        if method.properties().stability_limit.is_infinite() {
            rate = dot(0.0, &tangent, &slope).lt(length * rate * -DECAYING).select(0.0, rate);
        }
        length.equals(f64::INFINITY).select(length, rate)
    }
}
