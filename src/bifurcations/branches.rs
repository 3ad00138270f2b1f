//! The equilibria along one axis, joined into the branches of a bifurcation diagram.

use super::finder::Finder;
use super::follow::{Course, follow};
use super::line::{Line, NUDGE, Stop};
use super::merge::merged;
use super::station::{Sizes, Station, is_stable};
use super::{Bifurcation, Grid, Scope};
use crate::engine::Engine;
use crate::equilibria::Equilibrium;
use crate::spec::Spec;

/// One bifurcation, a Hopf point, can remove this many unstable directions.
const NEARLY_STABLE: usize = 2;

/// A stretch of a branch that is stable throughout, or nowhere.
pub(crate) struct Branch {
    pub(crate) stable: bool,
    /// The parameter and the state.
    pub(crate) points: Vec<(f64, Vec<f64>)>,
}

#[derive(Default)]
pub(crate) struct Branches {
    pub(crate) branches: Vec<Branch>,
    pub(crate) bifurcations: Vec<Bifurcation>,
}

impl Branches {
    /// Through `sample` along `input`, at each of the ascending `values`.
    pub(crate) fn trace(
        (spec, engine, grid): (&Spec, &Engine, &Grid),
        (sample, input): (u64, usize),
        values: &[f64],
        scope: Scope,
    ) -> Self {
        let line = Line { finder: Finder::new(spec, engine, &grid.design, scope), sample, input };
        let station = |index: usize| {
            let towards = values[if index + 1 == values.len() { index - 1 } else { index + 1 }];
            line.station(values[index] + NUDGE * (towards - values[index]))
        };
        let mut traced = Self::default();
        let mut here = station(0);
        // The branch that ends in each of the equilibria here, if any does.
        let mut open = vec![None; here.equilibria.len()];
        for index in 1..values.len() {
            let mut next = station(index);
            open = traced.advance(&line, &here, &open, &mut next);
            here = next;
        }
        traced
    }

    /// Carries the branches on to `next`, and adds any equilibrium that the search there missed.
    fn advance(
        &mut self,
        line: &Line,
        here: &Station,
        open: &[Option<usize>],
        next: &mut Station,
    ) -> Vec<Option<usize>> {
        let sizes = Sizes::of([here, next]);
        let mut arrived = vec![None; next.equilibria.len()];
        let mut found = Vec::new();
        let Finder { scope, signed, .. } = line.finder;
        let faces = here.eventful_faces(next, signed);
        // An equilibrium that is unstable at both stations may be stable in between.
        let is_eventful = |e: &Equilibrium| {
            (scope == Scope::All || e.n_unstable <= NEARLY_STABLE)
                && faces.contains(&(e.survivors | signed))
        };
        let is_wanted = |e: &Equilibrium| scope == Scope::All || is_stable(e) || is_eventful(e);
        for (equilibrium, &branch) in here.equilibria.iter().zip(open).filter(|e| is_wanted(e.0)) {
            let mut course = follow(line, Stop::new(here.at, equilibrium), next.at, &sizes);
            let branch = self.extend(branch, &course.stops);
            self.record(&mut course, &mut found);
            let Some(Stop { equilibrium: end, .. }) = course.stops.pop_if(|s| s.at == next.at)
            else {
                continue;
            };
            match next.equilibria.iter().position(|other| sizes.same(other, &end)) {
                Some(place) => arrived[place] = branch,
                None if scope == Scope::All || is_stable(&end) => {
                    next.equilibria.push(end);
                    arrived.push(branch);
                }
                None => {}
            }
        }
        for (equilibrium, branch) in next.equilibria.iter().zip(&mut arrived) {
            // What arrived may have been a pitchfork's prong, so its handle is followed back too.
            if is_eventful(equilibrium) || (branch.is_none() && is_wanted(equilibrium)) {
                let mut course = follow(line, Stop::new(next.at, equilibrium), here.at, &sizes);
                course.stops.reverse();
                *branch = branch.or_else(|| self.extend(None, &course.stops));
                self.record(&mut course, &mut found);
            }
        }
        self.bifurcations.extend(merged(found, signed, &sizes));
        if scope == Scope::Stable {
            self.bifurcations.retain(|point| point.stable);
        }
        arrived
    }

    /// Moves the bifurcations of `course` to `found`, and gives each of its heirs a branch.
    fn record(&mut self, course: &mut Course, found: &mut Vec<Bifurcation>) {
        found.append(&mut course.bifurcations);
        for stops in &course.heirs {
            self.extend(None, stops);
        }
    }

    /// Appends `stops` to a branch, starting another where stability changes. Returns the last.
    fn extend(&mut self, mut branch: Option<usize>, stops: &[Stop]) -> Option<usize> {
        for pair in stops.windows(2) {
            // A stop beside a bifurcation may count as neutral, so either end can tell.
            let stable = pair.iter().any(|stop| is_stable(&stop.equilibrium));
            let point = |stop: &Stop| (stop.at, stop.equilibrium.state.clone());
            let place =
                branch.filter(|&b| self.branches[b].stable == stable).unwrap_or_else(|| {
                    self.branches.push(Branch { stable, points: vec![point(&pair[0])] });
                    self.branches.len() - 1
                });
            self.branches[place].points.push(point(&pair[1]));
            branch = Some(place);
        }
        branch
    }
}
