//! What needs a trajectory to be integrated again once its fate is known: the user's own step, the
//! state at `t_max`, the transient's times, and points of the attractor.

use std::sync::atomic::{AtomicBool, Ordering};

use super::Engine;
use crate::equilibria::classify;
use crate::kernel::Tile;
use crate::model::System;
use crate::rows::{OrbitPoint, Outcome, Reason, Rows};
use crate::sampling::Inputs;
use crate::trajectory::{Fate, Follower, March, Purpose, Tracer, Walk};

/// With neither `stop_early` nor `t_max`, a flow runs for this many times its fastest initial time
/// scale, and a map for this many iterations.
const DEFAULT_HORIZON: f64 = 1e4;
/// A step so small that it would take more than this many to reach an equilibrium is stable
/// wherever the steps that found it were, so the walk is not made.
const LONGEST_CHECK: f64 = (1 << 24) as f64;
/// Walks are sorted by length in groups of this many, which bounds their memory.
const WALKS: usize = 1024;

impl Engine {
    pub(super) fn second_look(
        &self,
        inputs: &Inputs,
        rows: &mut Rows,
        stop: &AtomicBool,
    ) -> Option<()> {
        if self.output.transients {
            let n = self.model.n;
            let has_path = |fate: &Fate| fate.reason != Some(Reason::BadInput);
            self.trace_rows(
                inputs,
                rows,
                stop,
                |_, fate| has_path(fate).then_some(Purpose::Transients),
                |rows, row, tracer| {
                    rows.t_settle[row] = tracer.trace.t_settle.unwrap_or(f64::NAN);
                    for crossing in &tracer.trace.crossings {
                        let (i, j) = (
                            crossing.was_ahead.min(crossing.now_ahead),
                            crossing.was_ahead.max(crossing.now_ahead),
                        );
                        rows.t_cross[i * (2 * n - i - 1) / 2 + j - i - 1][row] = crossing.t;
                    }
                },
            );
        }
        if self.keeps_orbits {
            let moves = |fate: &Fate| fate.extent.is_some() && fate.outcome != Outcome::Equilibrium;
            self.trace_rows(
                inputs,
                rows,
                stop,
                |_, fate| moves(fate).then_some(Purpose::Orbit),
                |rows, row, tracer| {
                    rows.orbits.extend(
                        tracer.trace.orbit.iter().map(|&(variable, value)| OrbitPoint {
                            row,
                            variable,
                            value,
                        }),
                    );
                },
            );
            rows.orbits.sort_by_key(|point| point.row);
        }
        if let (Some(march), Some(dt)) = (&self.march, self.solver.dt) {
            for first in (0..inputs.len).step_by(WALKS) {
                self.march_rows(march, dt, inputs, rows, first, stop);
            }
        } else if !self.solver.stop_early {
            let purpose = |system: &System, fate: &Fate| {
                self.reaches_horizon(system, fate).map(Purpose::StateAt)
            };
            self.trace_rows(inputs, rows, stop, purpose, |rows, row, tracer| {
                let (t, state) = tracer.last_state();
                rows.last.iter_mut().zip(state).for_each(|(column, &x)| column[row] = x);
                rows.t_end[row] = t;
            });
        }
        (!stop.load(Ordering::Relaxed)).then_some(())
    }

    pub(super) fn horizon(&self, system: &System) -> f64 {
        let unit = || if self.model.is_flow() { 1.0 / system.initial_rate() } else { 1.0 };
        self.solver.t_max.unwrap_or_else(|| DEFAULT_HORIZON * unit())
    }

    /// The horizon, unless the trajectory ends before it.
    fn reaches_horizon(&self, system: &System, fate: &Fate) -> Option<f64> {
        Some(self.horizon(system)).filter(|&horizon| fate.lasts() || horizon <= fate.t_end)
    }

    fn trace_rows(
        &self,
        inputs: &Inputs,
        rows: &mut Rows,
        stop: &AtomicBool,
        purpose: impl Fn(&System, &Fate) -> Option<Purpose>,
        record: impl Fn(&mut Rows, usize, &Tracer),
    ) {
        let mut follower: Option<Follower<Tracer>> = None;
        for row in (0..inputs.len).take_while(|_| !stop.load(Ordering::Relaxed)) {
            let (system, fate) = (self.system_at(inputs, row), rows.fate(row));
            let Some(purpose) = purpose(&system, &fate) else { continue };
            let follower =
                follower.get_or_insert_with(|| Follower::new(&self.stepper, purpose.block(), stop));
            follower.admit(row, Tracer::new(&self.stepper, system, fate, self.solver, purpose));
            follower.finished.drain(..).for_each(|(row, tracer)| record(rows, row, &tracer));
        }
        if let Some(mut follower) = follower {
            follower.drain();
            follower.finished.iter().for_each(|(row, tracer)| record(rows, *row, tracer));
        }
    }

    /// Labels never rest on `solver.dt`. This gives the state that it leads to, and finds how far it
    /// has to be reduced.
    fn march_rows(
        &self,
        march: &March,
        dt: f64,
        inputs: &Inputs,
        rows: &mut Rows,
        first: usize,
        stop: &AtomicBool,
    ) {
        let (mut tile, end) = (Tile::new(self.loader.layout), inputs.len.min(first + WALKS));
        let plan = |row: usize| {
            let lane = (row - first) % tile.lanes();
            if lane == 0 {
                let chunk = row..end.min(row + tile.lanes());
                self.loader.load(&mut tile, inputs, chunk);
            }
            let (system, fate) = (self.system_on(&mut tile, lane), rows.fate(row));
            if !self.solver.stop_early {
                return Some(Walk {
                    row,
                    horizon: self.reaches_horizon(&system, &fate)?,
                    system,
                    dt,
                    end: None,
                });
            }
            (fate.outcome == Outcome::Equilibrium).then_some(())?;
            let horizon =
                (libm::ceil(fate.t_end / dt) * dt).min(self.solver.t_max.unwrap_or(f64::MAX));
            let equilibrium = classify(&system, fate.last, system.live(&system.start), fate.t_end);
            let mut walk = Walk { row, system, horizon, dt, end: None };
            walk.suit(&equilibrium.eigenvalues);
            (horizon / walk.dt < LONGEST_CHECK).then_some(walk)
        };
        let mut walks: Vec<Walk> = (first..end).filter_map(plan).collect();
        march.run(&mut walks, stop);
        for Walk { row, horizon, dt, end, .. } in walks {
            let Some(end) = end else {
                let (t_end, last) = (rows.t_end[row], rows.fate(row).last);
                rows.set_fate(
                    row,
                    &Fate { t_end, last, dt, ..Fate::unknown(Reason::NoStep) },
                    false,
                );
                continue;
            };
            (rows.t_end[row], rows.dt[row]) = (horizon, dt);
            if !self.solver.stop_early {
                rows.last.iter_mut().zip(end).for_each(|(column, x)| column[row] = x);
            }
        }
    }
}
