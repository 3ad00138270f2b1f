//! The slots of a lane, and the end of a block of steps, which flows and maps share.
//!
//! A block is a program that begins it, some steps of one size, and a program that finishes it and
//! says whether the lane is due for a visit from scalar code.

use super::state::seed;
use crate::kernel::{Layout, Mask, Slot, Slots, Tape, Value, dot};
use crate::model::Model;

/// After this many blocks redone in a row, the step has shrunk to nothing.
pub(super) const MOST_REJECTIONS: f64 = 30.0;
/// A tangent vector whose squared length falls below this has been wiped out, and begins anew.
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
    /// The number of steps spent landing on the section. Before that, minus the crossings to be passed.
    pub(super) landing: Slot,
    pub(super) all: Slots,
}

impl Track {
    fn new(layout: &mut Layout, n: usize) -> Self {
        let x = layout.slots(n);
        let [t, side, landing] = [(); 3].map(|()| layout.slot());
        let [tangent, sum, low, high] = [(); 4].map(|()| layout.slots(n));
        Self { x, tangent, sum, low, high, t, side, landing, all: x.through(high) }
    }

    /// The variables, and then the tangent.
    pub(super) fn load(self, tape: &Tape) -> Vec<Value<'_>> {
        [tape.load_all(self.x), tape.load_all(self.tangent)].concat()
    }

    /// Stores the variables and the tangent. The extremes take them in where they are `real`.
    pub(super) fn store<'t>(self, tape: &'t Tape, x: &[Value<'t>], real: Mask<'t>) {
        let (x, tangent) = x.split_at(x.len() / 2);
        tape.store_all(self.x, x.iter().copied());
        tape.store_all(self.tangent, tangent.iter().copied());
        for ((low, high), &x) in self.low.iter().zip(self.high.iter()).zip(x) {
            let (least, most) = (tape.load(low), tape.load(high));
            tape.store(low, real.select(least.min(x), least));
            tape.store(high, real.select(most.max(x), most));
        }
    }
}

/// How each variable is held and watched. Only scalar code changes these.
#[derive(Clone, Copy)]
pub(super) struct VariableSlots {
    pub(super) floor: Slots,
    /// 1 for the variables that the tangent vector covers, or else 0.
    pub(super) watched: Slots,
    /// A visit is due when a variable leaves these bounds.
    pub(super) least: Slots,
    pub(super) most: Slots,
    /// For a logarithm, the size that the equations see and its inverse. Otherwise 0 and 1.
    /// A map's lane multiplies a population by its factor when that falls below its bound.
    pub(super) stand_in: Slots,
    pub(super) factor: Slots,
}

/// A flow's section is `normal · x + clock · t = level`. A map returns when the sum of
/// `(normal (x - anchor))²` is below `level`, and at the time `clock`.
#[derive(Clone, Copy)]
pub(super) struct SectionSlots {
    pub(super) normal: Slots,
    pub(super) anchor: Slots,
    pub(super) clock: Slot,
    pub(super) level: Slot,
    pub(super) arrived: Slot,
}

#[derive(Clone, Copy)]
pub(super) struct ControlSlots {
    /// The `hλ` to aim for, and the method's error estimate, over the motion, that goes with it.
    pub(super) aim: Slot,
    pub(super) tolerance: Slot,
    pub(super) next_step: Slot,
    pub(super) largest_step: Slot,
    pub(super) smallest_step: Slot,
    pub(super) t_max: Slot,
    pub(super) rejections: Slot,
    /// A switch has been reached when it is less than `reach` away in time. However short the steps,
    /// that is at least `resolution`.
    pub(super) reach: Slot,
    pub(super) resolution: Slot,
}

#[derive(Clone, Copy)]
pub(super) struct BlockSlots {
    pub(super) coefficients: Slots,
    pub(super) track: Track,
    /// A flow's block in progress. For a map, `x` is the state before the last iteration.
    pub(super) trial: Track,
    /// A flow's rates at the end of the last block.
    pub(super) rates: Slots,
    /// The slope at the end of a flow's last step.
    pub(super) last_slope: Slots,
    /// How often a map's lane has multiplied each population since the last visit.
    pub(super) shifts: Slots,
    pub(super) variables: VariableSlots,
    pub(super) section: SectionSlots,
    pub(super) control: ControlSlots,
    /// The tangent's doublings since the last visit.
    pub(super) doublings: Slot,
    /// As in [`super::State`].
    pub(super) rise: Slot,
    pub(super) amplification: Slot,
    /// Blocks to go until the next routine visit.
    pub(super) countdown: Slot,
    pub(super) due: Slot,
    /// 1 if some variable is held as a logarithm, or else 0.
    pub(super) has_logarithms: Slot,
}

impl BlockSlots {
    pub(super) fn new(layout: &mut Layout, model: &Model) -> Self {
        let (track, trial) = (Track::new(layout, model.n), Track::new(layout, model.n));
        let [rates, last_slope, floor, watched, least, most, stand_in, factor, normal, anchor] =
            [(); 10].map(|()| layout.slots(model.n));
        let [
            aim,
            tolerance,
            next_step,
            largest_step,
            smallest_step,
            t_max,
            rejections,
            reach,
            resolution,
        ] = [(); 9].map(|()| layout.slot());
        let [clock, level, arrived, doublings, rise, amplification, countdown, due, has_logarithms] =
            [(); 9].map(|()| layout.slot());
        #[rustfmt::skip]
        let control =
            ControlSlots { aim, tolerance, next_step, largest_step, smallest_step, t_max, rejections, reach, resolution };
        Self {
            coefficients: layout.slots(model.coefficient_count()),
            shifts: layout.slots(if model.kind.is_flow() { 0 } else { model.n }),
            variables: VariableSlots { floor, watched, least, most, stand_in, factor },
            section: SectionSlots { normal, anchor, clock, level, arrived },
            track,
            trial,
            rates,
            last_slope,
            control,
            doublings,
            rise,
            amplification,
            countdown,
            due,
            has_logarithms,
        }
    }

    pub(super) fn sizes<'t>(self, tape: &'t Tape, x: &[Value<'t>]) -> Vec<Value<'t>> {
        let floors = self.variables.floor.iter();
        x.iter().zip(floors).map(|(x, floor)| x.abs() + tape.load(floor)).collect()
    }

    pub(super) fn is_out_of_bounds<'t>(self, tape: &'t Tape, x: &[Value<'t>]) -> Mask<'t> {
        let bounds = self.variables.least.iter().zip(self.variables.most.iter());
        let outside =
            |(x, (least, most)): (&Value<'t>, _)| x.lt(tape.load(least)) | x.gt(tape.load(most));
        Mask::any(x.iter().zip(bounds).map(outside))
    }

    /// Brings the tangent back to about unit length, by a power of two, and counts down to a visit.
    /// `fresh` is the size of this block's own error, in bits above the usual. The lane is due when
    /// it is `urgent`, or when the count has run out and it is `free`.
    pub(super) fn close<'t>(
        self,
        tape: &'t Tape,
        x: &[Value<'t>],
        fresh: Value<'t>,
        [urgent, free]: [Mask<'t>; 2],
    ) {
        let (sizes, tangent) = (self.sizes(tape, x), &x[x.len() / 2..]);
        let watched = |i: usize| tape.load(self.variables.watched.at(i)).gt(0.0);
        let relative: Vec<Value> =
            (0..sizes.len()).map(|i| watched(i).select(tangent[i] / sizes[i], 0.0)).collect();
        let square = dot(0.0, &relative, &relative);
        let sound = square.gt(COLLAPSED) & square.lt(f64::INFINITY);
        let doublings = (Value::from(COLLAPSED).max(square).exponent() * 0.5).round();
        let shrink = (-doublings).power_of_two();
        let renewed = |i: usize| {
            watched(i).select(sound.select(tangent[i] * shrink, sizes[i] * seed(i)), 0.0)
        };
        tape.store_all(self.track.tangent, (0..sizes.len()).map(renewed));
        let doublings = square.lt(f64::INFINITY).select(doublings, f64::NAN);
        tape.store(self.doublings, tape.load(self.doublings) + doublings);
        let rise = (tape.load(self.rise) + doublings).max(fresh);
        tape.store(self.rise, rise);
        tape.store(self.amplification, rise.max(tape.load(self.amplification)));
        let countdown = tape.load(self.countdown) - 1.0;
        tape.store(self.countdown, countdown);
        tape.store(self.due, (urgent | (free & countdown.le(0.0))).count());
    }
}
