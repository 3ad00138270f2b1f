//! Carries a state and a tangent over a short arc, in a fixed number of equal steps.
//!
//! With no step control, the end is a smooth function of the start and the duration, which Newton's
//! method needs. Flows use the Dormand-Prince pair, whose error estimate tells the caller where to
//! shorten the arcs. An arc of a map is one iteration.

use crate::kernel::{Backend, Layout, Program, Slot, Slots, Tape, Tile, Value};
use crate::model::Model;

/// The steps in one arc of a flow.
const STEPS: usize = 16;
/// The error of an arc grows as this power of its duration.
pub(crate) const ARC_ORDER: f64 = 5.0;
/// The tangent's error counts for this share of the state's, as it does not move the orbit.
const TANGENT_WEIGHT: f64 = 0.1;

/// The last stage is at the step's result.
const STAGES: [&[f64]; 7] = [
    &[],
    &[1.0 / 5.0],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];
const ERROR: [f64; 7] = [
    71.0 / 57600.0,
    0.0,
    -71.0 / 16695.0,
    71.0 / 1920.0,
    -17253.0 / 339200.0,
    22.0 / 525.0,
    -1.0 / 40.0,
];

pub(crate) struct ArcStart<'a> {
    pub(crate) coefficients: &'a [f64],
    pub(crate) x: &'a [f64],
    pub(crate) tangent: &'a [f64],
    pub(crate) t: f64,
    pub(crate) duration: f64,
}

pub(crate) struct ArcEnd<'a> {
    pub(crate) x: &'a [f64],
    pub(crate) tangent: &'a [f64],
    /// The extremes of each variable at the steps.
    pub(crate) low: &'a [f64],
    pub(crate) high: &'a [f64],
    /// As a share of each variable's size. Infinite if the arc gave no number.
    pub(crate) error: f64,
}

#[derive(Clone, Copy)]
struct ArcSlots {
    coefficients: Slots,
    floor: Slots,
    /// The state, then the tangent.
    y: Slots,
    low: Slots,
    high: Slots,
    error: Slots,
    longest_tangent: Slot,
    t: Slot,
    h: Slot,
}

/// Threads share one.
pub(crate) struct Variational {
    program: Program,
    layout: Layout,
    slots: ArcSlots,
    steps: usize,
}

impl Variational {
    pub(crate) fn new(model: &Model, backend: Backend) -> Self {
        let (n, mut layout) = (model.n, Layout::default());
        let slots = ArcSlots {
            coefficients: layout.slots(model.coefficient_count()),
            floor: layout.slots(n),
            y: layout.slots(2 * n),
            low: layout.slots(n),
            high: layout.slots(n),
            error: layout.slots(1),
            longest_tangent: layout.slot(),
            t: layout.slot(),
            h: layout.slot(),
        };
        let program = Program::new(backend, |tape| record_step(model, slots, tape));
        Self { program, layout, slots, steps: if model.kind.is_flow() { STEPS } else { 1 } }
    }

    /// Shows `arrive` the end of each arc, in order. A variable's size is itself plus its `floor`.
    pub(crate) fn run<'d>(
        &self,
        floor: &[f64],
        mut departures: impl ExactSizeIterator<Item = ArcStart<'d>>,
        mut arrive: impl FnMut(ArcEnd),
    ) {
        const MOST_ARCS: usize = 32;
        let (n, slots, mut numbers) = (floor.len(), self.slots, Vec::new());
        let mut tile = Tile::with_lanes(self.layout, departures.len().min(MOST_ARCS));
        slots.floor.iter().zip(floor).for_each(|(slot, &floor)| tile.splat(slot, floor));
        while departures.len() > 0 {
            let count = departures.len().min(MOST_ARCS);
            for (lane, departure) in departures.by_ref().take(count).enumerate() {
                let (mut lane, x) = (tile.lane(lane), departure.x.iter().copied());
                lane.write(slots.coefficients, departure.coefficients.iter().copied());
                lane.write(slots.y, x.clone().chain(departure.tangent.iter().copied()));
                lane.write(slots.low, x.clone());
                lane.write(slots.high, x);
                lane.fill(slots.error, 0.0);
                lane[slots.longest_tangent] = f64::MIN_POSITIVE;
                (lane[slots.t], lane[slots.h]) =
                    (departure.t, departure.duration / self.steps as f64);
            }
            self.program.run(&mut tile, count, self.steps);
            for lane in 0..count {
                numbers.clear();
                numbers.extend(tile.lane(lane).read(slots.y.through(slots.error)));
                let [x, tangent, low, high] = [0, 1, 2, 3].map(|part| &numbers[part * n..][..n]);
                let is_finite = x.iter().chain(&numbers[4 * n..]).all(|it| it.is_finite());
                let error = if is_finite { numbers[4 * n] } else { f64::INFINITY };
                arrive(ArcEnd { x, tangent, low, high, error });
            }
        }
    }
}

fn record_step(model: &Model, slots: ArcSlots, tape: &Tape) {
    let (n, roots) = (model.n, [&model.field[..], &model.tangent].concat());
    let (coefficients, y) = (tape.load_all(slots.coefficients), tape.load_all(slots.y));
    let (t, h) = (tape.load(slots.t), tape.load(slots.h));
    let mut end = y.clone();
    if model.kind.is_flow() {
        let mut rates: Vec<Vec<Value>> = Vec::new();
        for weights in STAGES {
            end = (0..2 * n).map(|i| y[i] + h * combined(weights, &rates, i)).collect();
            rates.push(model.record(
                &roots,
                &coefficients,
                &end,
                t + h * weights.iter().sum::<f64>(),
            ));
        }
        let floor = tape.load_all(slots.floor);
        let per_size: Vec<Value> = (0..n).map(|i| 1.0 / (end[i].abs() + floor[i])).collect();
        let error: Vec<Value> = (0..2 * n).map(|i| h * combined(&ERROR, &rates, i)).collect();
        let longest = tape.load(slots.longest_tangent).max(largest(&y[n..], &per_size));
        let share = largest(&error[..n], &per_size)
            + TANGENT_WEIGHT * largest(&error[n..], &per_size) / longest;
        tape.store(slots.error.at(0), tape.load(slots.error.at(0)) + share);
        tape.store(slots.longest_tangent, longest);
    } else {
        end = model.record(&roots, &coefficients, &y, t);
    }
    for (i, &x) in end.iter().enumerate().take(n) {
        tape.store(slots.low.at(i), tape.load(slots.low.at(i)).min(x));
        tape.store(slots.high.at(i), tape.load(slots.high.at(i)).max(x));
    }
    tape.store_all(slots.y, end);
    tape.store(slots.t, t + h);
}

fn combined<'t>(weights: &[f64], rates: &[Vec<Value<'t>>], i: usize) -> Value<'t> {
    weights.iter().zip(rates).map(|(&weight, rates)| rates[i] * weight).sum()
}

fn largest<'t>(values: &[Value<'t>], weights: &[Value<'t>]) -> Value<'t> {
    let sizes = values.iter().zip(weights).map(|(value, &weight)| value.abs() * weight);
    sizes.reduce(Value::max).unwrap_or(Value::ZERO)
}
