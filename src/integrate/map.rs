//! The programs that iterate a map. A lane halts on the very iteration that needs a visit.

use super::block::{BlockSlots, MOST_REJECTIONS};
use crate::kernel::{Backend, Layout, Mask, Program, Slot, Tape, Value, dot};
use crate::model::Model;

/// Those that begin a block, take a step, and finish the block.
pub(super) fn programs(
    slots: BlockSlots,
    halted: Slot,
    model: &Model,
    (backend, layout): (Backend, Layout),
) -> [Program; 3] {
    [
        Program::new(backend, |tape| tape.store(halted, 0.0)),
        Program::paired(backend, layout, |tape| iterate(tape, slots, halted, model)),
        Program::new(backend, |tape| finish(tape, slots, model)),
    ]
}

/// A population that is scaled on its own and has fallen further is held larger again, without a visit.
fn finish(tape: &Tape, slots: BlockSlots, model: &Model) {
    let BlockSlots { track, variables, section, control, .. } = slots;
    let (n, mut x) = (model.n, track.load(tape));
    for i in model.everyone() - model.signed {
        let [least, factor, shifts] =
            [variables.least, variables.factor, slots.shifts].map(|it| tape.load(it.at(i)));
        let has_fallen = x[i].lt(least) & (x[i] * factor).ge(least);
        for k in [i, n + i] {
            x[k] = has_fallen.select(x[k] * factor, x[k]);
        }
        tape.store(track.x.at(i), x[i]);
        tape.store_if(has_fallen, track.low.at(i), tape.load(track.low.at(i)) * factor);
        tape.store(slots.shifts.at(i), shifts + has_fallen.count());
    }
    let urgent = tape.load(section.arrived).gt(0.0)
        | tape.load(control.rejections).ge(MOST_REJECTIONS)
        | is_beyond_limits(tape, slots, &x, tape.load(track.t));
    slots.close(tape, &x, Value::ZERO, [urgent, Mask::TRUE]);
}

fn iterate(tape: &Tape, slots: BlockSlots, halted: Slot, model: &Model) {
    let BlockSlots { track, trial, section, control, .. } = slots;
    let (n, old, t) = (model.n, track.load(tape), tape.load(track.t));
    let roots = &model.stepped;
    let next = model.record(roots, &tape.load_all(slots.coefficients), &old, t);
    let running = tape.load(halted).equals(0.0);
    let finite = Mask::all(next[..n].iter().map(|x| x.abs().lt(f64::INFINITY)));
    let moves = running & finite;
    let new: Vec<Value> =
        next.iter().zip(&old).map(|(&next, &old)| moves.select(next, old)).collect();
    track.store(tape, &new, Mask::TRUE);
    for i in 0..n {
        tape.store(trial.x.at(i), running.select(old[i], tape.load(trial.x.at(i))));
        tape.store(track.sum.at(i), tape.load(track.sum.at(i)) + moves.select(new[i], 0.0));
    }
    let t = t + moves.count();
    tape.store(track.t, t);
    let offset =
        |i: usize| (new[i] - tape.load(section.anchor.at(i))) * tape.load(section.normal.at(i));
    let offset: Vec<Value> = (0..n).map(offset).collect();
    let is_near = dot(0.0, &offset, &offset).lt(tape.load(section.level));
    let arrived = is_near | t.equals(tape.load(section.clock));
    tape.store(section.arrived, arrived.count());
    let rejections = (running & !finite).select(MOST_REJECTIONS, tape.load(control.rejections));
    tape.store(control.rejections, rejections);
    tape.store(halted, (!moves | arrived | is_beyond_limits(tape, slots, &new, t)).count());
}

/// Where time is up, or a variable has left its bounds.
fn is_beyond_limits<'t>(
    tape: &'t Tape,
    slots: BlockSlots,
    x: &[Value<'t>],
    t: Value<'t>,
) -> Mask<'t> {
    t.ge(tape.load(slots.control.t_max)) | slots.is_out_of_bounds(tape, x)
}
