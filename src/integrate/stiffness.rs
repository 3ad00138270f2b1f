//! Decides when a flow moves to the stiff method, and when it moves back.
//!
//! Both follow from the step times the fastest rate of the Jacobian. The explicit method is left when
//! that is at its limit of stability, and taken up again when it would be the cheaper.

use super::record::Record;
use super::stepper::Scheme;
use crate::equilibria::{NEUTRAL, eigenvalues};
use crate::model::System;

/// Explicit steps between two checks, which cost about as much as a few dozen.
const EXPLICIT_STEPS: f64 = 256.0;
/// Stiff steps between two checks, in which the step can grow by a factor of 256.
const STIFF_STEPS: f64 = 64.0;
/// A step above this share of the limit of stability is held by it, rather than by its error.
const HELD: f64 = 0.25;
/// The stiff method is tried only if something changes this many times slower than the fastest mode.
const STIFF_RATIO: f64 = 30.0;
/// A stiff step costs as much as this many explicit ones.
const STIFF_COST: f64 = 3.0;
/// The stiff method's code grows with the cube of the number of variables.
const MOST_VARIABLES: usize = 64;

pub(super) struct Switch {
    pub(super) scheme: Scheme,
    /// The steps and the time since the last check.
    steps: f64,
    duration: f64,
    /// The explicit steps until a check. It doubles with each try that does not pay.
    patience: f64,
}

impl Switch {
    pub(super) fn new() -> Self {
        Self { scheme: Scheme::Explicit, steps: 0.0, duration: 0.0, patience: EXPLICIT_STEPS }
    }

    /// Takes note of a leg of so many steps.
    pub(super) fn update(&mut self, system: &System, record: &Record, steps: f64) {
        (self.steps, self.duration) = (self.steps + steps, self.duration + record.leg.duration);
        let is_stiff = self.scheme == Scheme::Stiff;
        let due = if is_stiff { STIFF_STEPS } else { self.patience };
        if self.steps < due || system.model.n > MOST_VARIABLES {
            return;
        }
        let state = &record.state;
        let step = (self.duration / self.steps).min(state.next_step);
        (self.steps, self.duration) = (0.0, 0.0);
        let (n, moving) = (system.model.n, state.live - state.logarithmic);
        let jacobian = system.jacobian(&state.x, state.t);
        let entry = |i: usize, j: usize| jacobian[i * n + j];
        let limit = Scheme::Explicit.properties().stability_limit;
        // The trace of the square is the sum of the squared eigenvalues, and costs far less.
        let pairs = moving.iter().flat_map(|i| moving.iter().map(move |j| (i, j)));
        let bound = pairs.map(|(i, j)| (entry(i, j) * entry(j, i)).abs()).sum::<f64>().sqrt();
        let step = if is_stiff { state.next_step } else { step };
        let needed = if is_stiff { STIFF_COST * limit } else { HELD * limit };
        let pays = step * bound > needed && {
            let modes = eigenvalues(moving, entry);
            let is_fast = |size: f64, least: f64| step * size > least;
            let sizes = modes.iter().map(|mode| mode.l1_norm());
            let slowest = match system.forcing() {
                _ if system.model.kind.has_trend() || moving != state.live => 0.0,
                forcing => {
                    sizes.clone().chain(forcing.map(|it| it.fastest)).fold(f64::MAX, f64::min)
                }
            };
            // The stiff method would damp a fast mode that truly grows.
            sizes
                .clone()
                .any(|size| is_fast(size, needed) && (is_stiff || size > STIFF_RATIO * slowest))
                && !modes
                    .iter()
                    .any(|mode| mode.re > NEUTRAL * bound && is_fast(mode.l1_norm(), limit))
        };
        if is_stiff {
            self.patience = if pays { EXPLICIT_STEPS / 2.0 } else { 2.0 * self.patience };
        } else if !pays {
            self.patience += EXPLICIT_STEPS;
        }
        self.scheme = if pays { Scheme::Stiff } else { Scheme::Explicit };
    }
}
