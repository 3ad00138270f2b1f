//! Classic RK4 with exactly the step that the user gave, halved for a sample that it cannot carry.

use std::sync::atomic::{AtomicBool, Ordering};

use num_complex::Complex64;

use super::rk4::{FixedStep, stages};
use crate::kernel::{Backend, Layout, Mask, Program, Slot, Slots, Tape, Tile, Value, dot};
use crate::model::{Model, System};

/// The step is probed after each of the first steps, and then ever less often down to this.
const LONGEST_BLOCK: u64 = 256;
/// Under a stable step, the slopes at the end of a step differ by less than this many times the
/// slope itself. The ratio is 3.3 to 4.3 along the edge of RK4's region of stability.
const WORST_MISMATCH: f64 = 3.2;
/// A step that is not smooth, and gets less than this share of the way that the slope points, is
/// stalling. That is how a step that is too large makes a false equilibrium.
const LEAST_PROGRESS: f64 = 0.1;
const SMOOTH_MISMATCH: f64 = 0.5;
/// A mismatch that moves the state by less than this share is rounding.
const NEGLIGIBLE: f64 = 1e-11;
/// Smaller values become zero, as they soon would anyway, to skip the slow subnormal numbers.
const FLUSHED: f64 = 1e-290;
/// A sample that needs more steps than this with a halved step is given up.
const MOST_REDUCED_STEPS: f64 = (1u64 << 30) as f64;
/// `t_max` counts as a whole number of steps when it is within this share of a step of one.
const WHOLE: f64 = 1e-6;

/// One sample to integrate.
pub(crate) struct FixedRun<'m> {
    pub(crate) row: usize,
    pub(crate) system: System<'m>,
    pub(crate) horizon: f64,
    pub(crate) dt: f64,
    /// The state at the horizon, once some step has got there.
    pub(crate) end: Option<Vec<f64>>,
}

impl FixedRun<'_> {
    fn steps(&self) -> u64 {
        (self.horizon / self.dt + WHOLE) as u64
    }

    /// Halves the step until it is stable at an equilibrium with these eigenvalues.
    pub(crate) fn stabilise(&mut self, eigenvalues: &[Complex64]) {
        let amplifies = |z: Complex64| {
            (1.0 + z * (1.0 + z * (0.5 + z * (1.0 + z / 4.0) / 6.0))).norm_sqr() > 1.0 + NEGLIGIBLE
        };
        while eigenvalues.iter().any(|&rate| rate.re < 0.0 && amplifies(rate * self.dt)) {
            self.dt /= 2.0;
        }
    }
}

pub(crate) struct FixedStepper {
    layout: Layout,
    slots: FixedSlots,
    size: Program,
    step: Program,
    probe: Program,
}

#[derive(Clone, Copy)]
struct FixedSlots {
    coefficients: Slots,
    x: Slots,
    /// Added to a variable's size when its error is weighed.
    floor: Slots,
    t: Slot,
    step: FixedStep,
    unstable: Slot,
}

impl FixedStepper {
    pub(crate) fn new(model: &Model, backend: Backend) -> Self {
        let mut layout = Layout::default();
        let (coefficients, x) = (layout.slots(model.coefficients.len()), layout.slots(model.n));
        let step = FixedStep::new(&mut layout, model, coefficients);
        let (floor, t, unstable) = (layout.slots(model.n), layout.slot(), layout.slot());
        let slots = FixedSlots { coefficients, x, floor, t, step, unstable };
        Self {
            layout,
            slots,
            size: Program::new(backend, |tape| step.record_size(tape, model, tape.load(step.h))),
            step: Program::new(backend, |tape| {
                tape.store_all(x, step.record_step(tape, model, &tape.load_all(x), tape.load(t)));
                if !model.kind.is_autonomous() {
                    tape.store(t, tape.load(t) + tape.load(step.h));
                }
            }),
            probe: Program::new(backend, |tape| slots.probe(tape, model)),
        }
    }

    /// Takes each run to its horizon, starting again with half the step as often as it needs.
    pub(crate) fn run(&self, runs: &mut [FixedRun], stop: &AtomicBool) {
        let mut tile = Tile::new(self.layout);
        let mut pending: Vec<&mut FixedRun> = runs.iter_mut().collect();
        while !pending.is_empty() && !stop.load(Ordering::Relaxed) {
            pending.sort_by_key(|run| run.steps());
            for group in pending.chunks_mut(tile.lanes()) {
                self.whole_steps(&mut tile, group, stop);
                self.last_step(&mut tile, group);
            }
            pending.retain(|run| run.end.is_none() && run.horizon / run.dt < MOST_REDUCED_STEPS);
            pending.iter_mut().for_each(|run| run.dt /= 2.0);
        }
    }

    /// `group` is in order of steps. Each run is probed after the same steps whoever is beside it.
    fn whole_steps(&self, tile: &mut Tile, group: &mut [&mut FixedRun], stop: &AtomicBool) {
        let (slots, lanes) = (&self.slots, group.len());
        for (lane, run) in group.iter().enumerate() {
            let (mut lane, system) = (tile.lane(lane), &run.system);
            lane.write(slots.coefficients, system.coefficients.iter().copied());
            lane.write(slots.x, system.start.iter().copied());
            lane.write(slots.floor, system.typical_sizes());
            (lane[slots.t], lane[slots.step.h], lane[slots.unstable]) = (0.0, run.dt, 0.0);
        }
        self.size.run(tile, lanes, 1);
        let (mut done, mut next_probe, mut finished) = (0, 0, 0);
        while finished < lanes && !stop.load(Ordering::Relaxed) {
            if group[finished].steps() == done {
                let lane = tile.lane(finished);
                group[finished].end =
                    (lane[slots.unstable] == 0.0).then(|| lane.read(slots.x).collect());
                finished += 1;
                continue;
            }
            if done == next_probe {
                self.probe.run(tile, lanes, 1);
                next_probe += (done / 2).clamp(1, LONGEST_BLOCK);
                if (tile.flagged(slots.unstable, lanes) >> finished).count_ones() as usize
                    == lanes - finished
                {
                    return;
                }
            }
            let target = next_probe.min(group[finished].steps());
            self.step.run(tile, lanes, (target - done) as usize);
            done = target;
        }
    }

    /// Covers what is left when the horizon is no whole number of steps, and checks the end.
    fn last_step(&self, tile: &mut Tile, group: &mut [&mut FixedRun]) {
        let (slots, lanes) = (&self.slots, group.len());
        let rest = |run: &FixedRun| {
            Some(run.horizon - run.steps() as f64 * run.dt).filter(|&rest| rest > WHOLE * run.dt)
        };
        for (lane, run) in group.iter().enumerate() {
            let mut lane = tile.lane(lane);
            lane.write(slots.x, run.end.iter().flatten().copied());
            (lane[slots.t], lane[slots.unstable]) = (run.steps() as f64 * run.dt, 0.0);
        }
        self.probe.run(tile, lanes, 1);
        for (lane, run) in group.iter().enumerate() {
            tile.lane(lane)[slots.step.h] = rest(run).unwrap_or(0.0);
        }
        self.size.run(tile, lanes, 1);
        self.step.run(tile, lanes, 1);
        for (lane, run) in group.iter_mut().enumerate() {
            let lane = tile.lane(lane);
            if lane[slots.unstable] != 0.0 {
                run.end = None;
            } else if run.end.is_some() && rest(run).is_some() {
                run.end = Some(lane.read(slots.x).collect());
            }
        }
    }
}

impl FixedSlots {
    /// Tries a step without taking it.
    fn probe<'t>(self, tape: &'t Tape, model: &Model) {
        let (coefficients, t, h) =
            (tape.load_all(self.coefficients), tape.load(self.t), tape.load(self.step.h));
        let x = tape.load_all(self.x);
        let field = |x: &[Value<'t>], t| model.record(&model.field, &coefficients, x, t);
        let trial = stages(field, &x, t, h);
        let after = field(&trial.end, t + h);
        let weights: Vec<Value> = (0..model.n)
            .map(|i| {
                let own_scale = model.multiplicative.contains(i);
                1.0 / (x[i].abs()
                    + if own_scale { FLUSHED.into() } else { tape.load(self.floor.at(i)) })
            })
            .collect();
        let weighed = |entry: &dyn Fn(usize) -> Value<'t>| -> Vec<Value<'t>> {
            (0..model.n).map(|i| entry(i) * weights[i]).collect()
        };
        let slope = weighed(&|i| h * trial.slopes[0][i]);
        let mismatch = weighed(&|i| h * (trial.slopes[3][i] - after[i]));
        let (speed, mismatch) = (dot(0.0, &slope, &slope), dot(0.0, &mismatch, &mismatch));
        // Forcing can stop a variable for an instant, and then the slope at the start says little.
        let speed = if !model.kind.is_autonomous() {
            let later = weighed(&|i| h * trial.slopes[1][i]);
            speed.max(dot(0.0, &later, &later))
        } else {
            speed
        };
        let progress = dot(0.0, &slope, &weighed(&|i| trial.end[i] - x[i]));
        let within = |ratio: f64| mismatch.le(speed * (ratio * ratio) + NEGLIGIBLE * NEGLIGIBLE);
        let sound = within(SMOOTH_MISMATCH)
            | (within(WORST_MISMATCH) & progress.ge(speed * LEAST_PROGRESS));
        let positive =
            Mask::all((0..model.n).filter(|&i| !model.signed.contains(i)).map(|i| x[i].ge(0.0)));
        tape.store(self.unstable, (sound & positive).select(tape.load(self.unstable), 1.0));
        tape.store_all(self.x, x.iter().map(|x| x.abs().lt(FLUSHED).select(0.0, *x)));
    }
}
