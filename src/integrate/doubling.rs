//! Step doubling: the quick way into a trap, for smooth flows whose populations cannot go negative.
//!
//! Each sample is integrated twice at once, with a step near the limit of stability and with half
//! that. Their difference bounds the error of the finer one, so a sample counts as trapped only
//! if the two kept together all the way into the same trap. Near a basin boundary they part, and
//! start again with smaller steps. A cooperative community with no trap runs until it is proved to
//! escape. Whatever is not decided here is passed on.

use std::sync::OnceLock;

use super::escape::Cooperators;
use super::pool::{Pool, Work};
use super::rk4::{FixedStep, Stages, stages};
use crate::equilibria::{TRAPS_ON_LANES, TrapSlots};
use crate::kernel::{Backend, Lane, Layout, Mask, Program, Slot, Slots, Tape, Value};
use crate::model::{Model, System, generic};

/// Coarse steps in a block. The checks between blocks cost about as much as one.
const BLOCK: usize = 4;
/// The coarse `hλ`, for an estimate λ of the fastest rate. RK4 is stable up to 2.6 or more.
const FIRST_AIM: f64 = 2.0;
/// Each new try halves it. Past this one, something other than the step parts the two.
const LAST_AIM: f64 = FIRST_AIM / 8.0;
/// The two may differ by this share of a population. The finer is then right to about 1%, while
/// two that straddle a basin boundary come to differ by all of it.
const AGREEMENT: f64 = 0.1;
/// A population far below the trap's size for it has no effect, and is compared on this share of
/// that size instead of its own.
const FAINT: f64 = 0.1;
/// The stages of a fine step may differ by this share of a population. At the planned `hλ` they differ by a
/// quarter of it at most, and at twice that by four times its distance from the equilibrium.
const SPREAD: f64 = 0.5;
/// The coarse one starts off by about this share, so that a start exactly on a basin boundary,
/// where both would be tipped the same way by rounding, parts them too.
const NUDGE: f64 = 1e-9;
/// A sample that is not in a trap after this many turns of its populations is passed on, since
/// laps can then be skipped. So is one that still creeps after so many blocks, since the stiff method
/// can then take far longer steps.
const MOST_TURNS: f64 = 160.0;
const MOST_BLOCKS: f64 = 512.0;
/// Neither applies while the slowest mode of a trap has had time to shrink by between so many factors of e.
/// The sample may then be about to enter it, which here costs far less.
const CLOSING: [f64; 2] = [1.0, 16.0];
/// A sample whose per-capita rates are below this share of the fastest rate has stopped short.
const STANDSTILL: f64 = 1e-10;
/// Dying populations are held at this share of their start, clear of the slow subnormal numbers.
const HELD: f64 = 1e-200;
/// One that grows from below this share may have been held, so its timing is not to be trusted.
const SUSPECT: f64 = 1e-150;

/// The time of a blow-up needs finer steps. Their `hλ` goes from the first of these to the second as the
/// fast modes die away, by a factor in each block.
const TIMING_AIMS: [f64; 2] = [LAST_AIM / 2.0, FIRST_AIM / 2.0];
const RELAXING: f64 = 1.15;
/// In such a step no population grows by more than this share.
const MOST_GROWTH: f64 = 0.125;
/// A blow-up is over when the fastest population grows by a factor of e in this share of the time so far.
const OVER: f64 = 1e-5;
/// Gradual growth is followed for this many blocks, so that a picture which ends there shows it.
const FEWEST_BLOCKS: f64 = 3.0;

/// Values of `status`. Those from 1 up name the trap.
const RUNNING: f64 = 0.0;
const PARTED: f64 = -1.0;
const ABANDONED: f64 = -2.0;
const ESCAPED: f64 = -3.0;

/// The programs, which threads share.
pub(crate) struct DoublingPrograms {
    layout: Layout,
    slots: DoublingSlots,
    /// With their repeats, in the order in which a block runs them.
    block: [(Program, usize); 4],
    /// Ends a block for the lanes that may escape. It is compiled when the first one comes.
    escape: OnceLock<Program>,
    t_max: f64,
    backend: Backend,
}

#[derive(Clone, Copy)]
struct DoublingSlots {
    coefficients: Slots,
    start: Slots,
    traps: [TrapSlots; TRAPS_ON_LANES],
    aim: Slot,
    blocks: Slot,
    coarse: (Slots, FixedStep),
    fine: (Slots, FixedStep),
    /// The size below which each population is faint. A Lotka-Volterra model has no use for it.
    faint: Slots,
    t: Slot,
    smallest: Slot,
    /// The growth rates at the last block, and the number of blocks in which one changed sign.
    growth: Slots,
    turns: Slot,
    /// 1 for a lane that has stopped short, and 2 for one whose timing is in doubt.
    give_up: Slot,
    status: Slot,
    /// 1 for a lane that may escape, or else 0.
    may_escape: Slot,
    /// One over the most growth in a step, or 0 for no limit.
    caution: Slot,
}

/// A sample that is in a trap, or has been proved to grow without limit.
pub(crate) struct Ending<'a> {
    lane: &'a Lane<'a>,
    state: Slots,
    /// That of the equilibrium, if it is trapped.
    pub(crate) lyapunov: Option<f64>,
    pub(crate) t_end: f64,
    pub(crate) dt: f64,
}

impl Ending<'_> {
    /// The equilibrium, or else the last state.
    pub(crate) fn state(&self) -> impl Iterator<Item = f64> {
        self.lane.read(self.state)
    }
}

impl DoublingPrograms {
    pub(crate) fn new(model: &Model, t_max: f64, backend: Backend) -> Option<Self> {
        model.is_smooth_population_flow().then_some(())?;
        let (n, mut layout) = (model.n, Layout::default());
        let (coefficients, start) = (layout.slots(model.coefficients.len()), layout.slots(n));
        let traps = [(); TRAPS_ON_LANES].map(|()| TrapSlots::new(&mut layout, n));
        let [aim, blocks, t, smallest, give_up, status, may_escape, caution] =
            [(); 8].map(|()| layout.slot());
        let [coarse, fine] =
            [(); 2].map(|()| (layout.slots(n), FixedStep::new(&mut layout, model, coefficients)));
        let (growth, turns) = (layout.slots(n), layout.slot());
        let faint = layout.slots(if model.kind.is_lotka_volterra() { 0 } else { n });
        let slots = DoublingSlots {
            growth,
            turns,
            faint,
            coefficients,
            start,
            traps,
            aim,
            blocks,
            coarse,
            fine,
            t,
            smallest,
            give_up,
            status,
            may_escape,
            caution,
        };
        let step = |tape: &Tape, (x, step): (Slots, FixedStep)| {
            tape.store_all(x, step.record_step(tape, model, &tape.load_all(x), Value::ZERO));
        };
        // Lotka-Volterra rates change evenly with the populations, so a block's first ones speak for it all.
        let fine_step = |tape: &Tape| match model.kind.is_lotka_volterra() {
            true => step(tape, fine),
            false => slots.watched_step(tape, model),
        };
        let block = [
            (Program::paired(backend, layout, |tape| slots.plan(tape, model, t_max)), 1),
            (Program::paired(backend, layout, |tape| step(tape, coarse)), BLOCK),
            (Program::paired(backend, layout, fine_step), 2 * BLOCK),
            (Program::new(backend, |tape| slots.check(tape, t_max)), 1),
        ];
        Some(Self { layout, slots, block, escape: OnceLock::new(), t_max, backend })
    }
}

impl DoublingSlots {
    /// Starts the lanes that are new, and chooses each lane's step.
    fn plan(self, tape: &Tape, model: &Model, t_max: f64) {
        let (n, start, fresh) =
            (model.n, tape.load_all(self.start), tape.load(self.blocks).equals(0.0));
        let resume = |slots: Slots, nudge: f64| -> Vec<Value> {
            let first = |i: usize| start[i] * (1.0 + nudge * generic(i));
            (0..n)
                .map(|i| fresh.select(first(i), tape.load(slots.at(i)).max(start[i] * HELD)))
                .collect()
        };
        let x = resume(self.fine.0, 0.0);
        tape.store_all(self.coarse.0, resume(self.coarse.0, NUDGE));
        tape.store_all(self.fine.0, x.iter().copied());
        let local =
            model.record(&model.residual, &tape.load_all(self.coefficients), &x, Value::ZERO);
        let faint: Vec<Value> = (0..n).map(|i| FAINT / self.tightness(tape, i).sqrt()).collect();
        if !model.kind.is_lotka_volterra() {
            tape.store_all(self.faint, faint.iter().copied());
        }
        // The per-capita rate limits the step of a fed population too. Near zero it has no meaning.
        let is_multiplicative = |i: usize| model.multiplicative.contains(i);
        let per_capita = |i: usize| match is_multiplicative(i) {
            true => start[i].gt(0.0).select(local[i], 0.0),
            false => local[i] / (x[i] + faint[i]),
        };
        let growth: Vec<Value> = (0..n).map(per_capita).collect();
        let effect = |i: usize, j: usize| {
            local[n + i * n + j] * if is_multiplicative(j) { x[j] } else { Value::ONE }
        };
        // The trace of the Jacobian's square is the sum of its squared eigenvalues. Taking its
        // terms' magnitudes gives an estimate that no change of units alters.
        let mut squares = Value::ZERO;
        for (i, growth) in growth.iter().enumerate() {
            let own = growth.abs() + effect(i, i).abs();
            squares = (0..i).fold(squares + own * own, |sum, j| {
                sum + (effect(i, j) * effect(j, i)).abs() * 2.0
            });
        }
        let (rate, t) = (squares.sqrt(), fresh.select(0.0, tape.load(self.t)));
        let (aim, fastest) =
            (tape.load(self.aim), growth.iter().fold(Value::ZERO, |most, &g| g.max(most)));
        let full = aim / (fastest * aim * tape.load(self.caution)).max(rate);
        let h = full.min((t_max - t) * (1.0 / BLOCK as f64));
        self.coarse.1.record_size(tape, model, h);
        self.fine.1.record_size(tape, model, h * 0.5);
        tape.store(self.t, h.lt(full).select(t_max, t + h * BLOCK as f64));
        tape.store(
            self.smallest,
            fresh.select(h * 0.5, (full * 0.5).min(tape.load(self.smallest))),
        );
        let turned =
            Mask::any(growth.iter().zip(self.growth.iter()).map(|(&g, old)| {
                (g * tape.load(old)).lt(rate * rate * -(STANDSTILL * STANDSTILL))
            }));
        tape.store(self.turns, fresh.select(0.0, tape.load(self.turns) + turned.count()));
        tape.store_all(self.growth, growth.iter().copied());
        let still = Mask::all(growth.iter().zip(&x).zip(&start).map(|((g, x), start)| {
            g.abs().le(rate * STANDSTILL) | (g.lt(0.0) & x.lt(*start * STANDSTILL))
        }));
        let suspect = Mask::any((0..n).map(|i| growth[i].gt(0.0) & x[i].lt(start[i] * SUSPECT)));
        tape.store(self.give_up, suspect.select(2.0, still.count()));
    }

    /// A step of the finer run, which loses its state if the stages disagree. A steep response that is met
    /// within a block can throw both runs into another basin, where they would soon be together again.
    fn watched_step(self, tape: &Tape, model: &Model) {
        let (coefficients, x, h) = (
            tape.load_all(self.coefficients),
            tape.load_all(self.fine.0),
            tape.load(self.fine.1.h),
        );
        let field = |x: &[_], t| model.record(&model.field, &coefficients, x, t);
        let Stages { slopes: [a, b, c, d], end } = stages(field, &x, Value::ZERO, h);
        let kept = (0..model.n).map(|i| {
            let spread = ((b[i] - c[i]).abs() + ((a[i] + d[i]) - (b[i] + c[i])).abs()) * h;
            let (faint, first_change) = (tape.load(self.faint.at(i)), (b[i] - a[i]).abs() * h);
            let is_smooth = spread.le((x[i].max(end[i]) + faint) * SPREAD);
            // A leap makes its own end large, so the first two stages are held against the start.
            (is_smooth & first_change.le(x[i] + faint)).select(end[i], f64::NAN)
        });
        tape.store_all(self.fine.0, kept);
    }

    /// That of the trap which is narrowest in `variable`.
    fn tightness(self, tape: &Tape, variable: usize) -> Value<'_> {
        self.traps.iter().fold(Value::ZERO, |most, trap| trap.tightness(tape, variable).max(most))
    }

    fn check(self, tape: &Tape, t_max: f64) {
        let (x, y) = (tape.load_all(self.fine.0), tape.load_all(self.coarse.0));
        let together = Mask::all((0..x.len()).map(|i| {
            let gap = (x[i] - y[i]).abs();
            let faint =
                (gap * gap * self.tightness(tape, i)).le((AGREEMENT * FAINT) * (AGREEMENT * FAINT));
            (gap.le(x[i] * AGREEMENT) | faint) & x[i].min(y[i]).ge(0.0)
        }));
        let (blocks, give_up) = (tape.load(self.blocks) + 1.0, tape.load(self.give_up));
        let is_closing = Mask::any(self.traps.map(|trap| {
            let decay = -tape.load(trap.lyapunov) * tape.load(self.t);
            decay.gt(CLOSING[0]) & decay.lt(CLOSING[1])
        }));
        let is_long = blocks.ge(MOST_BLOCKS) | tape.load(self.turns).ge(MOST_TURNS);
        let spent = (is_long & !is_closing)
            | blocks.ge(MOST_BLOCKS * CLOSING[1])
            | tape.load(self.t).ge(t_max)
            | give_up.gt(0.0);
        let mut status = spent.select(ABANDONED, RUNNING);
        for (k, trap) in self.traps.iter().enumerate() {
            let inside = trap.level(tape, &x).lt(1.0) & trap.level(tape, &y).lt(1.0);
            status = inside.select((k + 1) as f64, status);
        }
        tape.store(self.status, give_up.gt(1.0).select(ABANDONED, together.select(status, PARTED)));
        tape.store(self.blocks, blocks);
    }

    /// Overrules [`Self::check`] for the lanes that may escape. Their fate does not depend on the start,
    /// so the finer run alone will do.
    fn check_escape(self, tape: &Tape, model: &Model, t_max: f64) {
        let Some(community) = &model.lotka_volterra else { return };
        let rows =
            model.record(&community.rows, &tape.load_all(self.coefficients), &[], Value::ZERO);
        let (community, x) =
            (Cooperators(rows.chunks(model.n + 1).collect()), tape.load_all(self.fine.0));
        let [t, aim, blocks, give_up, status] =
            [self.t, self.aim, self.blocks, self.give_up, self.status].map(|it| tape.load(it));
        let (is_wanted, is_gradual) =
            (tape.load(self.may_escape).gt(0.0), community.lack_feedback());
        let left = 1.0 / community.growth(&x).into_iter().fold(Value::ZERO, Value::max);
        let is_sound =
            Mask::all(x.iter().map(|x| x.gt(0.0) & x.lt(f64::INFINITY))) & give_up.equals(0.0);
        let blows_up = is_sound & community.blow_up(&x);
        let is_over = blows_up & left.lt(t * OVER) & (t + left).le(t_max);
        let has_escaped = is_over
            | (is_sound & is_gradual & blocks.ge(FEWEST_BLOCKS) & community.grow_for_ever(&x));
        let goes_on = blows_up & blocks.lt(MOST_BLOCKS) & t.lt(t_max);
        tape.store_if(
            is_wanted,
            self.status,
            has_escaped.select(ESCAPED, goes_on.select(RUNNING, status)),
        );
        tape.store_if(is_wanted & is_over, self.t, t + left);
        tape.store_if(
            is_wanted & status.equals(RUNNING),
            self.aim,
            is_gradual.select(FIRST_AIM, (aim * RELAXING).min(TIMING_AIMS[1])),
        );
        tape.store_if(is_wanted & is_gradual, self.caution, 0.0);
    }
}

/// A new sample's lane. It takes the coefficients, the start and then any traps, in that order.
pub(crate) struct NewLane<'a> {
    lane: Lane<'a>,
    slots: &'a DoublingSlots,
    free: Slots,
}

impl NewLane<'_> {
    #[inline]
    pub(crate) fn copy(&mut self, from: &Lane, slots: Slots) {
        self.free = self.lane.copy(self.free, from, slots);
    }

    /// For a cooperative Lotka-Volterra community that has no stable state.
    pub(crate) fn expect_escape(&mut self) {
        let slots = self.slots;
        (self.lane[slots.may_escape], self.lane[slots.aim]) = (1.0, TIMING_AIMS[0]);
        self.lane[slots.caution] = 1.0 / MOST_GROWTH;
    }

    pub(crate) fn write(mut self, numbers: impl Iterator<Item = f64>) {
        self.lane.write(self.free, numbers);
    }
}

/// One thread's lanes.
pub(crate) struct Doubling<'a> {
    model: &'a Model,
    programs: &'a DoublingPrograms,
    pool: Pool<usize>,
    /// The samples that were not decided.
    pub(crate) passed_on: Vec<(usize, System<'a>)>,
}

impl<'a> Doubling<'a> {
    pub(crate) fn new(model: &'a Model, programs: &'a DoublingPrograms) -> Self {
        Self { model, programs, pool: Pool::new(programs.layout), passed_on: Vec::new() }
    }

    pub(crate) fn work(&self) -> Work {
        self.pool.work
    }

    /// Takes on the sample `row`, after running until a lane is free.
    #[inline]
    pub(crate) fn admit(
        &mut self,
        row: usize,
        ended: &mut impl FnMut(usize, Ending),
    ) -> NewLane<'_> {
        while self.pool.is_full() {
            self.block(ended);
        }
        let (slots, (_, mut lane)) = (&self.programs.slots, self.pool.admit(row));
        for trap in &slots.traps {
            (lane[trap.centre.at(0)], lane[trap.lyapunov]) = (f64::NAN, f64::NAN);
        }
        (lane[slots.aim], lane[slots.blocks]) = (FIRST_AIM, 0.0);
        (lane[slots.may_escape], lane[slots.caution]) = (0.0, 0.0);
        NewLane {
            lane,
            slots,
            free: slots.coefficients.through(slots.traps[TRAPS_ON_LANES - 1].shape),
        }
    }

    pub(crate) fn block(&mut self, ended: &mut impl FnMut(usize, Ending)) {
        let (slots, lanes) = (&self.programs.slots, self.pool.begin_block(3 * BLOCK));
        for (program, repeats) in &self.programs.block {
            program.run(&mut self.pool.tile, lanes, *repeats);
        }
        let DoublingPrograms { escape, t_max, backend, .. } = self.programs;
        if self.pool.tile.flagged(slots.may_escape, lanes) != 0 {
            let compile =
                || Program::new(*backend, |tape| slots.check_escape(tape, self.model, *t_max));
            escape.get_or_init(compile).run_while(&mut self.pool.tile, lanes, slots.may_escape, 1);
        }
        let visit = |&mut row: &mut usize, lane: &mut Lane| {
            let (status, t_end, dt) = (lane[slots.status], lane[slots.t], lane[slots.smallest]);
            if status > 0.0 {
                let trap = slots.traps[status as usize - 1];
                ended(
                    row,
                    Ending {
                        lane,
                        state: trap.centre,
                        lyapunov: Some(lane[trap.lyapunov]),
                        t_end,
                        dt,
                    },
                );
            } else if status == ESCAPED {
                ended(row, Ending { lane, state: slots.fine.0, lyapunov: None, t_end, dt });
            } else if status == PARTED
                && lane[slots.aim] > LAST_AIM
                && lane[slots.may_escape] == 0.0
            {
                (lane[slots.aim], lane[slots.blocks]) = (lane[slots.aim] / 2.0, 0.0);
                return false;
            } else {
                let [coefficients, start] =
                    [slots.coefficients, slots.start].map(|it| lane.read(it).collect());
                self.passed_on.push((row, System::new(self.model, coefficients, start)));
            }
            true
        };
        self.pool.visit_flagged(slots.status, lanes, visit, drop);
    }
}
