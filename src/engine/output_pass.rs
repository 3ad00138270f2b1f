//! What needs a trajectory to be integrated again once its fate is known: the user's own step, the
//! state at `t_max`, the transient's times, and points of the attractor.

use std::sync::atomic::{AtomicBool, Ordering};

use super::columns;
use super::compiled::CompiledModel;
use crate::classify::Fate;
use crate::equilibria::classify;
use crate::integrate::{Driver, FixedRun, FixedStepper};
use crate::kernel::Tile;
use crate::model::System;
use crate::observe::{Purpose, Tracer};
use crate::rows::{OrbitPoint, Outcome, Reason, Rows};
use crate::sampling::Inputs;

/// A step so small that it would take more than this many to reach an equilibrium is stable
/// wherever the steps that found it were, so it is not tried.
const LONGEST_CHECK: f64 = (1 << 24) as f64;
/// Runs with a fixed step are sorted by length in groups of this many, which bounds their memory.
const GROUP: usize = 1024;

pub(super) struct OutputPass<'a> {
    pub(super) compiled: &'a CompiledModel,
    pub(super) inputs: &'a Inputs,
    pub(super) stop: &'a AtomicBool,
}

impl OutputPass<'_> {
    /// Nothing if told to stop.
    pub(super) fn run(&self, rows: &mut Rows) -> Option<()> {
        let CompiledModel { output, keeps_orbits, solver, fixed, .. } = self.compiled;
        if output.transients {
            let has_path = |fate: &Fate| fate.reason != Some(Reason::BadInput);
            self.trace(rows, |_, fate| has_path(fate).then_some(Purpose::Transients), set_times);
        }
        if *keeps_orbits {
            let moves = |fate: &Fate| fate.extent.is_some() && fate.outcome != Outcome::Equilibrium;
            self.trace(rows, |_, fate| moves(fate).then_some(Purpose::Orbit), add_orbit);
            rows.orbits.sort_by_key(|point| point.row);
        }
        if let (Some(stepper), Some(dt)) = (fixed, solver.dt) {
            for first in (0..self.inputs.len).step_by(GROUP) {
                self.take_fixed_steps(stepper, dt, rows, first);
            }
        } else if !solver.stop_early {
            let purpose =
                |system: &System, fate: &Fate| self.horizon(system, fate).map(Purpose::StateAt);
            self.trace(rows, purpose, set_last_state);
        }
        (!self.stop.load(Ordering::Relaxed)).then_some(())
    }

    /// Nothing if the trajectory ends before it.
    fn horizon(&self, system: &System, fate: &Fate) -> Option<f64> {
        Some(self.compiled.horizon(system)).filter(|&horizon| fate.lasts() || horizon <= fate.t_end)
    }

    fn trace(
        &self,
        rows: &mut Rows,
        purpose: impl Fn(&System, &Fate) -> Option<Purpose>,
        record: fn(&mut Rows, usize, &Tracer),
    ) {
        let CompiledModel { model, stepper, solver, .. } = self.compiled;
        let mut driver: Option<Driver<Tracer>> = None;
        for row in (0..self.inputs.len).take_while(|_| !self.stop.load(Ordering::Relaxed)) {
            let (system, fate) =
                (self.compiled.system_at(self.inputs, row), columns::fate(rows, row));
            let Some(purpose) = purpose(&system, &fate) else { continue };
            let driver = driver.get_or_insert_with(|| {
                Driver::new(model, stepper, purpose.cadence(model), self.stop)
            });
            Tracer::launch(driver, (row, system), fate, *solver, purpose);
            driver.finished.drain(..).for_each(|(row, _, tracer)| record(rows, row, &tracer));
        }
        if let Some(mut driver) = driver {
            driver.drain();
            driver.finished.iter().for_each(|(row, _, tracer)| record(rows, *row, tracer));
        }
    }

    /// Labels never rest on `solver.dt`. This gives the state that it leads to, and finds how far it
    /// has to be reduced.
    fn take_fixed_steps(&self, stepper: &FixedStepper, dt: f64, rows: &mut Rows, first: usize) {
        let CompiledModel { loader, solver, .. } = self.compiled;
        let (mut tile, end) = (Tile::new(loader.layout), self.inputs.len.min(first + GROUP));
        let plan = |row: usize| {
            let lane = (row - first) % tile.lanes();
            if lane == 0 {
                let chunk = row..end.min(row + tile.lanes());
                loader.load(&mut tile, self.inputs, chunk);
            }
            let (system, fate) =
                (self.compiled.system_on(&mut tile, lane), columns::fate(rows, row));
            if !solver.stop_early {
                let horizon = self.horizon(&system, &fate)?;
                return Some(FixedRun { row, system, horizon, dt, end: None });
            }
            (fate.outcome == Outcome::Equilibrium).then_some(())?;
            let horizon = (libm::ceil(fate.t_end / dt) * dt).min(solver.t_max.unwrap_or(f64::MAX));
            let equilibrium = classify(&system, fate.last, system.live(&system.start), fate.t_end);
            let mut run = FixedRun { row, system, horizon, dt, end: None };
            run.stabilise(&equilibrium.eigenvalues);
            (horizon / run.dt < LONGEST_CHECK).then_some(run)
        };
        let mut runs: Vec<FixedRun> = (first..end).filter_map(plan).collect();
        stepper.run(&mut runs, self.stop);
        for FixedRun { row, horizon, dt, end, .. } in runs {
            let Some(end) = end else {
                let Fate { t_end, last, method, .. } = columns::fate(rows, row);
                let fate = Fate { t_end, last, dt, method, ..Fate::unknown(Reason::NoStep) };
                columns::set_fate(rows, row, &fate, false);
                continue;
            };
            (rows.t_end[row], rows.dt[row]) = (horizon, dt);
            if !solver.stop_early {
                rows.last.iter_mut().zip(end).for_each(|(column, x)| column[row] = x);
            }
        }
    }
}

fn set_times(rows: &mut Rows, row: usize, tracer: &Tracer) {
    let n = rows.last.len();
    rows.t_settle[row] = tracer.trace.t_settle.unwrap_or(f64::NAN);
    for crossing in &tracer.trace.crossings {
        let (a, b) = (crossing.was_ahead, crossing.now_ahead);
        let (i, j) = (a.min(b), a.max(b));
        rows.t_cross[i * (2 * n - i - 1) / 2 + j - i - 1][row] = crossing.t;
    }
}

fn add_orbit(rows: &mut Rows, row: usize, tracer: &Tracer) {
    let point = |&(variable, value): &(usize, f64)| OrbitPoint { row, variable, value };
    rows.orbits.extend(tracer.trace.orbit.iter().map(point));
}

fn set_last_state(rows: &mut Rows, row: usize, tracer: &Tracer) {
    let (t, state) = tracer.last_state();
    rows.last.iter_mut().zip(state).for_each(|(column, &x)| column[row] = x);
    rows.t_end[row] = t;
}
