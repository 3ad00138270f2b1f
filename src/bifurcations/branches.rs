//! The equilibria along one axis, joined into the branches of a bifurcation diagram.

use super::compare::{EquilibriaAt, Sizes, is_stable};
use super::finder::Finder;
use super::follow::{Continuation, follow};
use super::line::{GRID_OFFSET, ParameterLine, Solution};
use super::merge::merged;
use super::{Bifurcation, Grid, Scope};
use crate::engine::Engine;
use crate::equilibria::Equilibrium;
use crate::spec::Spec;

/// One bifurcation, a Hopf point, can remove this many unstable directions.
const NEARLY_STABLE: usize = 2;

/// A piece of a branch that is stable throughout, or nowhere.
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
        let line =
            ParameterLine { finder: Finder::new(spec, engine, &grid.design, scope), sample, input };
        let equilibria_at = |index: usize| {
            let towards = values[if index + 1 == values.len() { index - 1 } else { index + 1 }];
            line.equilibria_at(values[index] + GRID_OFFSET * (towards - values[index]))
        };
        let mut traced = Self::default();
        let mut here = equilibria_at(0);
        // The branch that ends in each of the equilibria here, if any does.
        let mut open = vec![None; here.equilibria.len()];
        for index in 1..values.len() {
            let mut next = equilibria_at(index);
            open = traced.advance(&line, &here, &open, &mut next);
            here = next;
        }
        traced
    }

    /// Carries the branches on to `next`, and adds any equilibrium that the search there missed.
    fn advance(
        &mut self,
        line: &ParameterLine,
        here: &EquilibriaAt,
        open: &[Option<usize>],
        next: &mut EquilibriaAt,
    ) -> Vec<Option<usize>> {
        let sizes = Sizes::of([here, next]);
        let mut arrived = vec![None; next.equilibria.len()];
        let mut found = Vec::new();
        let Finder { scope, signed, .. } = line.finder;
        let faces = here.eventful_faces(next, signed);
        // An equilibrium that is unstable at both ends may be stable in between.
        let is_eventful = |e: &Equilibrium| {
            (scope == Scope::All || e.n_unstable <= NEARLY_STABLE)
                && faces.contains(&(e.survivors | signed))
        };
        let is_wanted = |e: &Equilibrium| scope == Scope::All || is_stable(e) || is_eventful(e);
        for (equilibrium, &branch) in here.equilibria.iter().zip(open).filter(|e| is_wanted(e.0)) {
            let mut followed = follow(line, Solution::new(here.at, equilibrium), next.at, &sizes);
            let branch = self.extend(branch, &followed.solutions);
            self.record(&mut followed, &mut found);
            let Some(Solution { equilibrium: end, .. }) =
                followed.solutions.pop_if(|s| s.at == next.at)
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
            // It may have been reached along a pitchfork's side branch, so it is followed back too.
            if is_eventful(equilibrium) || (branch.is_none() && is_wanted(equilibrium)) {
                let mut followed =
                    follow(line, Solution::new(next.at, equilibrium), here.at, &sizes);
                followed.solutions.reverse();
                *branch = branch.or_else(|| self.extend(None, &followed.solutions));
                self.record(&mut followed, &mut found);
            }
        }
        self.bifurcations.extend(merged(found, signed, &sizes));
        if scope == Scope::Stable {
            self.bifurcations.retain(|point| point.stable);
        }
        arrived
    }

    /// Moves the bifurcations of `followed` to `found`, and gives each of its successors a branch.
    fn record(&mut self, followed: &mut Continuation, found: &mut Vec<Bifurcation>) {
        found.append(&mut followed.bifurcations);
        for solutions in &followed.successors {
            self.extend(None, solutions);
        }
    }

    /// Appends `solutions` to a branch, starting another where stability changes. Returns the last.
    fn extend(&mut self, mut branch: Option<usize>, solutions: &[Solution]) -> Option<usize> {
        for pair in solutions.windows(2) {
            // A point beside a bifurcation may count as neutral, so either end can tell.
            let stable = pair.iter().any(|solution| is_stable(&solution.equilibrium));
            let point = |solution: &Solution| (solution.at, solution.equilibrium.state.clone());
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
