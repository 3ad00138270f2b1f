//! The vector programs that follow a trajectory closely, with a tangent vector and running measures.
//!
//! A block is `begin`, some `step`s of one size, and `finish`, which keeps the block if its error
//! was small, sizes the next one's step, and says whether scalar code has to look at the lane.

use super::rk4::stages;
use crate::kernel::{Backend, Layout, Mask, Program, Slot, Slots, Tape, Tile, Value, dot};
use crate::model::{Model, generic};

/// A block is redone when its error is this many times the target.
const REJECTED: f64 = 5.0;
/// A block that moves this many times further than its slopes explain has jumped a singularity.
const JUMP: f64 = 10.0;
/// A population that goes negative is caught within this share of the time so far.
const OVERDUE: f64 = 1e-3;
/// The step times the tangent's own rate: the most that keeps an exponent to 1%, and the most that
/// is stable.
const TANGENT_PACE: f64 = 0.8;
const UNSTABLE: f64 = 2.7;
/// Limits on the change of step from one block to the next.
const SHRINK: f64 = 0.2;
const GROW: f64 = 2.0;
/// An error below this share of the state is rounding, and no reason for a smaller step.
const ROUNDING: f64 = 2e-14;
/// After this many blocks redone in a row, the step has shrunk to nothing.
pub(super) const MOST_REJECTIONS: f64 = 30.0;
/// A lane is on its section when Newton's last correction was below this share of a step.
const LANDED: f64 = 1e-5;
/// A trajectory that grazes its section may never land, so the attempt ends after this many steps.
const LANDING_STEPS: f64 = 12.0;
/// Where time has a trend, a step spans at most this share of the time so far, lest it skip a pulse.
const TREND_STEP: f64 = 1.0 / 64.0;
/// A step spans at most this share of the way to a time that the equations name, so that a block
/// covers half of it, until the step is this share of that time.
const APPROACH: f64 = 1.0 / 16.0;
const SHORTEST_SHOCK: f64 = 1e-7;
/// At a standstill the error is rounding, which is this many bits below the finest pace's.
pub(super) const QUIETEST: f64 = -20.0;
/// A tangent vector whose squared length falls below this has been wiped out, and is sown again.
const COLLAPSED: f64 = 1e-280;

/// What a block changes, and what is restored if it is redone.
#[derive(Clone, Copy)]
pub(super) struct Track {
    pub(super) x: Slots,
    pub(super) tangent: Slots,
    /// The integral, least and greatest value of each variable since the last visit.
    pub(super) sum: Slots,
    pub(super) low: Slots,
    pub(super) high: Slots,
    pub(super) t: Slot,
    /// The section's function, which rises through zero at a crossing.
    pub(super) side: Slot,
    /// The number of steps spent landing on the section; zero before a crossing.
    pub(super) landing: Slot,
    all: Slots,
}

impl Track {
    fn new(layout: &mut Layout, n: usize) -> Self {
        let x = layout.slots(n);
        let [t, side, landing] = [(); 3].map(|()| layout.slot());
        let [tangent, sum, low, high] = [(); 4].map(|()| layout.slots(n));
        Self { x, tangent, sum, low, high, t, side, landing, all: x.through(high) }
    }

    /// Has the extremes take in the state `x`.
    fn widen<'t>(self, tape: &'t Tape, x: &[Value<'t>]) {
        tape.store_all(self.low, self.low.iter().zip(x).map(|(low, &x)| tape.load(low).min(x)));
        tape.store_all(self.high, self.high.iter().zip(x).map(|(high, &x)| tape.load(high).max(x)));
    }
}

#[derive(Clone, Copy)]
pub(super) struct StepSlots {
    pub(super) coefficients: Slots,
    pub(super) track: Track,
    /// A flow's block in progress. For a map, `x` is the state before the last iteration.
    pub(super) trial: Track,
    /// A flow's rates at the end of the last block.
    pub(super) rates: Slots,
    /// Added to a variable's size wherever a change is weighed against it.
    pub(super) floor: Slots,
    /// 1 for the variables that the tangent vector covers, or else 0.
    pub(super) watched: Slots,
    /// Scalar code is called when a variable leaves these bounds.
    pub(super) least: Slots,
    pub(super) most: Slots,
    /// A flow's section is `normal · x + clock · t = level`. A map calls when the sum of
    /// `(normal (x - anchor))²` is below `level`, and at the time `clock`.
    pub(super) normal: Slots,
    pub(super) anchor: Slots,
    pub(super) clock: Slot,
    pub(super) level: Slot,
    pub(super) t_max: Slot,
    /// The step times the rate of the motion, which sets the accuracy.
    pub(super) pace: Slot,
    pub(super) h: Slot,
    pub(super) largest_step: Slot,
    pub(super) smallest_step: Slot,
    /// The tangent's doublings since the last visit, and in bits, by how much the errors so far have
    /// been amplified: now, and at most.
    pub(super) doublings: Slot,
    pub(super) rise: Slot,
    pub(super) amplification: Slot,
    pub(super) rejections: Slot,
    /// Blocks to go until the next routine visit.
    pub(super) countdown: Slot,
    pub(super) arrived: Slot,
    pub(super) due: Slot,
    step_size: Slot,
    weights: Slots,
    last_slope: Slots,
    error: Slot,
    motion: Slot,
    last_move: Slot,
    halted: Slot,
}

pub(crate) struct Stepper {
    pub(super) layout: Layout,
    pub(super) slots: StepSlots,
    begin: Program,
    step: Program,
    finish: Program,
}

impl Stepper {
    /// With `dt`, every step is `dt` divided by a power of two.
    pub(crate) fn new(model: &Model, dt: Option<f64>, backend: Backend) -> Self {
        let (n, mut layout) = (model.n, Layout::default());
        let (track, trial) = (Track::new(&mut layout, n), Track::new(&mut layout, n));
        let [rates, floor, watched, least, most, normal, anchor, weights, last_slope] =
            [(); 9].map(|()| layout.slots(n));
        let [clock, level, t_max, pace, h, largest_step, smallest_step] =
            [(); 7].map(|()| layout.slot());
        let [doublings, rise, amplification, rejections, countdown] =
            [(); 5].map(|()| layout.slot());
        let [arrived, due, error, motion, last_move, halted, step_size] =
            [(); 7].map(|()| layout.slot());
        let coefficients = layout.slots(model.coefficients.len());
        #[rustfmt::skip]
        let slots = StepSlots {
            coefficients, track, trial, rates, floor, watched, least, most, normal, anchor, clock,
            level, t_max, pace, h, largest_step, smallest_step, doublings, rise, amplification,
            rejections, countdown, arrived, due, weights, last_slope, error, motion, last_move, halted,
            step_size,
        };
        let program = |flow: &dyn Fn(&Tape), map: &dyn Fn(&Tape)| {
            Program::new(backend, if model.is_flow() { flow } else { map })
        };
        Self {
            layout,
            slots,
            begin: program(&|tape| slots.begin_flow(tape, model, dt), &|tape| {
                tape.store(halted, 0.0)
            }),
            step: program(&|tape| slots.step_flow(tape, model), &|tape| {
                slots.step_map(tape, model)
            }),
            finish: program(&|tape| slots.finish_flow(tape, model), &|tape| {
                let (x, tangent) = (tape.load_all(track.x), tape.load_all(track.tangent));
                slots.close_block(tape, &x, &tangent, Value::ZERO, tape.load(halted).gt(0.0));
            }),
        }
    }

    pub(super) fn block(&self, tile: &mut Tile, lanes: usize, steps: usize) {
        self.begin.run(tile, lanes, 1);
        self.step.run(tile, lanes, steps);
        self.finish.run(tile, lanes, 1);
    }
}

/// The starting direction of the tangent vector, which no symmetry of a model shares.
pub(super) fn seed(variable: usize) -> f64 {
    generic(variable) * if variable.is_multiple_of(2) { 1.0 } else { -1.0 }
}

impl StepSlots {
    fn begin_flow(self, tape: &Tape, model: &Model, dt: Option<f64>) {
        tape.store_all(self.trial.all, tape.load_all(self.track.all));
        let mut h = tape.load(self.h).min(tape.load(self.largest_step));
        if model.has_trend() {
            h = h.min((tape.load(self.track.t) * TREND_STEP).max(tape.load(self.smallest_step)));
        }
        if let Some(clocks) = &model.clocks {
            let (coefficients, t) = (tape.load_all(self.coefficients), tape.load(self.track.t));
            for moment in model.record(&clocks.moments, &coefficients, &[], t) {
                let closest = dt.map_or(moment * SHORTEST_SHOCK, Value::from);
                h = moment.gt(0.0).select(h.min(((moment - t).abs() * APPROACH).max(closest)), h);
            }
        }
        // The wish is kept in `h` unrounded, so that it can grow back by degrees.
        tape.store(self.h, h);
        let h = dt.map_or(h, |dt| (h / dt).exponent().power_of_two() * dt);
        tape.store(self.step_size, h);
        let sizes = self.sizes(tape, &tape.load_all(self.track.x));
        tape.store_all(self.weights, sizes.into_iter().map(|size| h / size));
        for slot in [self.error, self.motion, self.halted] {
            tape.store(slot, 0.0);
        }
        tape.store(self.last_move, f64::NAN);
    }

    fn sizes<'t>(self, tape: &'t Tape, x: &[Value<'t>]) -> Vec<Value<'t>> {
        x.iter().zip(self.floor.iter()).map(|(x, floor)| x.abs() + tape.load(floor)).collect()
    }

    fn weighed_square<'t>(
        self,
        tape: &'t Tape,
        entries: impl Iterator<Item = Value<'t>>,
    ) -> Value<'t> {
        let weighed: Vec<Value> =
            entries.zip(self.weights.iter()).map(|(entry, w)| entry * tape.load(w)).collect();
        dot(0.0, &weighed, &weighed)
    }

    /// The last slope of a step and the first of the next are taken at nearly the same point. Their
    /// difference is a third-order estimate of the error, at no cost.
    fn error_so_far<'t>(self, tape: &'t Tape, slope: &[Value<'t>]) -> Value<'t> {
        let mismatch =
            self.last_slope.iter().zip(slope).map(|(last, &slope)| tape.load(last) - slope);
        let has_moved = !tape.load(self.last_move).is_nan();
        tape.load(self.error) + has_moved.select(self.weighed_square(tape, mismatch), 0.0)
    }

    fn step_flow<'t>(self, tape: &'t Tape, model: &Model) {
        let (n, track, coefficients) = (model.n, self.trial, tape.load_all(self.coefficients));
        let state = [tape.load_all(track.x), tape.load_all(track.tangent)].concat();
        let (t, side, landing) =
            (tape.load(track.t), tape.load(track.side), tape.load(track.landing));
        let roots = [&model.field[..], &model.tangent].concat();
        let field = |state: &[Value<'t>], t| model.record(&roots, &coefficients, state, t);
        let slope = model.record(&model.field, &coefficients, &state, t);
        let mut error = self.error_so_far(tape, &slope);
        tape.store(
            self.motion,
            tape.load(self.motion) + self.weighed_square(tape, slope.iter().copied()),
        );

        // After a crossing, the block's remaining steps are Newton's method for the section. It
        // takes the last step's slope, so that the slow division need not wait for this one's.
        let (normal, full) = (tape.load_all(self.normal), tape.load(self.step_size));
        let clock = if model.clocks.is_some() { tape.load(self.clock) } else { Value::ZERO };
        let back =
            (-side / dot(clock, &normal, &tape.load_all(self.last_slope))).max(-full).min(full);
        let mut h = landing.gt(0.0).select(back, full.min(tape.load(self.t_max) - t));
        let can_go_negative = model.everyone() - model.multiplicative - model.signed;
        if !can_go_negative.is_empty() {
            h = Mask::any(can_go_negative.iter().map(|i| state[i].lt(0.0))).select(0.0, h);
        }
        let step = stages(field, &state, t, h);
        if model.clocks.is_some() {
            // The first estimate is blind to forcing, as both its slopes share a time.
            let [a, b, c, d] = &step.slopes;
            let (bend, pace) =
                ((0..n).map(|i| (a[i] + d[i]) - (b[i] + c[i])), tape.load(self.pace));
            error = error + self.weighed_square(tape, bend) * (pace * pace * (1.0 / 9.0));
        }
        let (x, new_side) =
            (&step.end[..n], dot(clock * (t + h) - tape.load(self.level), &normal, &step.end));
        tape.store_all(track.x, x.iter().copied());
        tape.store_all(track.tangent, step.end[n..].iter().copied());
        tape.store_all(self.last_slope, step.slopes[3].iter().copied());
        tape.store_all(
            track.sum,
            (0..n).map(|i| h * step.mean(i, state[i], h) + tape.load(track.sum.at(i))),
        );
        track.widen(tape, x);
        let crossed = landing.gt(0.0) | (side.lt(0.0) & new_side.ge(0.0));
        tape.store(track.landing, landing + crossed.count());
        tape.store(track.side, new_side);
        tape.store(track.t, t + h);
        tape.store(self.last_move, h);
        tape.store(self.error, error);
    }

    fn finish_flow(self, tape: &Tape, model: &Model) {
        let (trial, pace, h) = (self.trial, tape.load(self.pace), tape.load(self.step_size));
        let (x, t) = (tape.load_all(trial.x), tape.load(trial.t));
        let slope = model.record(&model.field, &tape.load_all(self.coefficients), &x, t);
        let tangent_pace = self.tangent_pace(tape, model, &x, t) * h;
        let motion = tape.load(self.motion) + self.weighed_square(tape, slope.iter().copied());
        // The error is held against the motion, not the state, so that the integrator neither
        // damps a small oscillation nor hides a slow departure. For x' = λx their ratio is (hλ)³/12.
        let target = pace * pace * pace * (1.0 / 12.0);
        let excess =
            self.error_so_far(tape, &slope) / (motion * target * target + ROUNDING * ROUNDING);
        let positive = self.has_not_overshot(tape, model, &x, t);
        let per_step = 1.0 / h;
        let shift =
            x.iter().zip(self.track.x.iter()).map(|(&x, old)| (x - tape.load(old)) * per_step);
        let shift = self.weighed_square(tape, shift);
        let is_explained = shift.le(motion * (JUMP * JUMP) + 1.0) & motion.lt(f64::INFINITY);
        let kept =
            excess.le(REJECTED * REJECTED) & is_explained & positive & !tangent_pace.gt(UNSTABLE);
        let factor =
            ((pace * 3.0).max(TANGENT_PACE) / tangent_pace).min(1.0 / excess.sqrt().sqrt().sqrt());
        let factor = factor.max(SHRINK).min(kept.select(GROW, 0.5));
        tape.store(self.h, kept.select(tape.load(self.h).min(h * GROW), h) * factor);
        tape.store(
            self.smallest_step,
            kept.select(h, f64::INFINITY).min(tape.load(self.smallest_step)),
        );
        let rejections = kept.select(0.0, tape.load(self.rejections) + 1.0);
        tape.store(self.rejections, rejections);
        tape.store_all(
            self.rates,
            self.rates.iter().zip(slope).map(|(old, new)| kept.select(new, tape.load(old))),
        );

        let settle = |old: Slot, new: Slot| kept.select(tape.load(new), tape.load(old));
        let settle_all = |old: Slots, new: Slots| -> Vec<Value> {
            old.iter().zip(new.iter()).map(|(a, b)| settle(a, b)).collect()
        };
        for (old, new) in self.track.all.iter().zip(trial.all.iter()) {
            if !self.track.tangent.iter().any(|slot| slot == old) {
                tape.store(old, settle(old, new));
            }
        }
        let (x, landing) = (settle_all(self.track.x, trial.x), tape.load(trial.landing));
        let landed = tape.load(self.last_move).abs().le(h * LANDED) & landing.gt(1.0);
        let arrived = kept & (landed | landing.gt(LANDING_STEPS));
        tape.store(self.arrived, arrived.count());
        let over = kept & landing.equals(0.0) & t.ge(tape.load(self.t_max));
        let urgent =
            arrived | over | rejections.ge(MOST_REJECTIONS) | self.is_out_of_bounds(tape, &x);
        // Errors scale with the motion, so one made near a standstill has far to rise before it counts.
        let fresh = ((motion / (pace * pace)).exponent() * 0.5).max(QUIETEST).min(0.0);
        self.close_block(tape, &x, &settle_all(self.track.tangent, trial.tangent), fresh, urgent);
    }

    /// A population may end a block below zero only by less than is resolved, or just after its
    /// equation has truly taken it there. Setting any more back to zero would create matter.
    fn has_not_overshot<'t>(
        self,
        tape: &'t Tape,
        model: &Model,
        x: &[Value<'t>],
        t: Value<'t>,
    ) -> Mask<'t> {
        let at_zero = model.record(&model.at_zero, &tape.load_all(self.coefficients), x, t);
        Mask::all((model.everyone() - model.signed).iter().map(|i| {
            if model.multiplicative.contains(i) {
                return tape.load(self.trial.low.at(i)).ge(0.0);
            }
            x[i].ge(-tape.load(self.floor.at(i))) | x[i].ge(at_zero[i] * t * OVERDUE)
        }))
    }

    /// The rate at which the tangent vector changes. A state that is exactly at rest makes no error,
    /// so only this keeps its step from growing until the tangent is nonsense.
    fn tangent_pace<'t>(
        self,
        tape: &'t Tape,
        model: &Model,
        x: &[Value<'t>],
        t: Value<'t>,
    ) -> Value<'t> {
        let state = [x, &tape.load_all(self.trial.tangent)].concat();
        let change = model.record(&model.tangent, &tape.load_all(self.coefficients), &state, t);
        let square = |vector: &[Value<'t>]| {
            let watched = vector.iter().zip(self.watched.iter());
            self.weighed_square(
                tape,
                watched.map(|(&entry, slot)| tape.load(slot).gt(0.0).select(entry, 0.0)),
            )
        };
        let length = square(&state[model.n..]);
        length.equals(f64::INFINITY).select(length, (square(&change) / length).sqrt())
    }

    fn is_out_of_bounds<'t>(self, tape: &'t Tape, x: &[Value<'t>]) -> Mask<'t> {
        Mask::any(
            (0..x.len()).map(|i| {
                x[i].lt(tape.load(self.least.at(i))) | x[i].gt(tape.load(self.most.at(i)))
            }),
        )
    }

    /// A map's lane halts on the very iteration that needs a visit.
    fn step_map(self, tape: &Tape, model: &Model) {
        let (n, track, t) = (model.n, self.track, tape.load(self.track.t));
        let state = [tape.load_all(track.x), tape.load_all(track.tangent)].concat();
        let roots = [&model.field[..], &model.tangent].concat();
        let next = model.record(&roots, &tape.load_all(self.coefficients), &state, t);
        let running = tape.load(self.halted).equals(0.0);
        let finite = Mask::all(next[..n].iter().map(|x| x.abs().lt(f64::INFINITY)));
        let moves = running & finite;
        let new: Vec<Value> =
            next.iter().zip(&state).map(|(&next, &old)| moves.select(next, old)).collect();
        let x = &new[..n];
        tape.store_all(
            self.trial.x,
            self.trial
                .x
                .iter()
                .zip(&state)
                .map(|(before, &old)| running.select(old, tape.load(before))),
        );
        tape.store_all(track.x, x.iter().copied());
        tape.store_all(track.tangent, new[n..].iter().copied());
        tape.store_all(
            track.sum,
            track.sum.iter().zip(x).map(|(sum, &x)| tape.load(sum) + moves.select(x, 0.0)),
        );
        track.widen(tape, x);
        let t = t + moves.count();
        tape.store(track.t, t);
        let offset =
            |i: usize| (x[i] - tape.load(self.anchor.at(i))) * tape.load(self.normal.at(i));
        let offset: Vec<Value> = (0..n).map(offset).collect();
        let mut arrived = dot(0.0, &offset, &offset).lt(tape.load(self.level));
        if model.clocks.is_some() {
            arrived = arrived | t.equals(tape.load(self.clock));
        }
        tape.store(self.arrived, arrived.count());
        tape.store(
            self.rejections,
            (running & !finite).select(MOST_REJECTIONS, tape.load(self.rejections)),
        );
        let halts = !moves | arrived | t.ge(tape.load(self.t_max)) | self.is_out_of_bounds(tape, x);
        tape.store(self.halted, halts.count());
    }

    /// Brings the tangent back to about unit length, by a power of two, and counts down to a visit.
    /// `fresh` is the size of this block's own error, in bits above the usual.
    fn close_block<'t>(
        self,
        tape: &'t Tape,
        x: &[Value<'t>],
        tangent: &[Value<'t>],
        fresh: Value<'t>,
        urgent: Mask<'t>,
    ) {
        let sizes = self.sizes(tape, x);
        let watched: Vec<Mask> = self.watched.iter().map(|slot| tape.load(slot).gt(0.0)).collect();
        let relative: Vec<Value> =
            (0..x.len()).map(|i| watched[i].select(tangent[i] / sizes[i], 0.0)).collect();
        let square = dot(0.0, &relative, &relative);
        let sound = square.gt(COLLAPSED) & square.lt(f64::INFINITY);
        let doublings = (Value::from(COLLAPSED).max(square).exponent() * 0.5).round();
        let shrink = (-doublings).power_of_two();
        let renewed = |i: usize| {
            watched[i].select(sound.select(tangent[i] * shrink, sizes[i] * seed(i)), 0.0)
        };
        tape.store_all(self.track.tangent, (0..x.len()).map(renewed));
        let doublings = square.lt(f64::INFINITY).select(doublings, f64::NAN);
        tape.store(self.doublings, tape.load(self.doublings) + doublings);
        let rise = (tape.load(self.rise) + doublings).max(fresh);
        tape.store(self.rise, rise);
        tape.store(self.amplification, rise.max(tape.load(self.amplification)));
        let countdown = tape.load(self.countdown) - 1.0;
        tape.store(self.countdown, countdown);
        tape.store(self.due, (urgent | countdown.le(0.0)).count());
    }
}
