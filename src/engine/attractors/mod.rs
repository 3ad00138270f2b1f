//! Seeks every attractor of each sample, for `output.attractors`.
//!
//! The stable equilibria and the sample's own fate are known already. `starts` chooses further
//! starts, whose trajectories are classified like any other, and `catalogue` counts each attractor
//! once. The doubtful ones are then tried a second time.

mod catalogue;
mod starts;

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use super::columns;
use super::compiled::CompiledModel;
use crate::classify::{Classifier, Fate};
use crate::equilibria::{Roots, Survey};
use crate::integrate::{Cadence, Driver};
use crate::model::System;
use crate::rows::{GlobalStability, Outcome, Reason, Rows, Stability};
use crate::sampling::Inputs;
use catalogue::{Catalogue, Doubt};
use starts::StateSpace;

/// Samples are searched in groups of this many, which keeps the lanes full and bounds the memory.
const GROUP: usize = 256;
/// The systems that one search for equilibria takes.
const SEARCHED_TOGETHER: usize = 64;

/// One sample's search.
struct SampleSearch<'a> {
    row: usize,
    space: StateSpace<'a>,
    /// For a start with every population present.
    survey: Survey,
    catalogue: Catalogue,
}

/// A further trajectory of one of a group's searches.
struct Trial {
    search: usize,
    start: Vec<f64>,
    /// What it is to settle, if it is a second try.
    doubt: Option<Doubt>,
}

/// Fills `n_attractors` and `attractors` of `rows`, which have their fates.
pub(super) fn seek(compiled: &CompiledModel, inputs: &Inputs, rows: &mut Rows, stop: &AtomicBool) {
    rows.n_attractors = vec![None; inputs.len];
    for first in (0..inputs.len).step_by(GROUP).take_while(|_| !stop.load(Ordering::Relaxed)) {
        let group = first..inputs.len.min(first + GROUP);
        let (mut searches, trials) = begin(compiled, inputs, rows, group, stop);
        follow(compiled, &mut searches, trials, stop);
        let second_tries = searches.iter().enumerate().flat_map(|(search, it)| {
            it.catalogue.doubts().map(move |(doubt, start)| Trial {
                search,
                start: it.space.nudged(start, doubt.nudge()),
                doubt: Some(doubt),
            })
        });
        let second_tries = second_tries.collect();
        follow(compiled, &mut searches, second_tries, stop);
        for SampleSearch { row, catalogue, .. } in searches {
            let (count, table) = catalogue.finish(row, &columns::fate(rows, row));
            rows.n_attractors[row] = count;
            rows.attractors.extend(table);
        }
    }
    rows.attractors.sort_by_key(|attractor| attractor.row);
}

/// Lists what is known of the samples of `group`, and chooses their further starts.
fn begin<'a>(
    compiled: &'a CompiledModel,
    inputs: &Inputs,
    rows: &mut Rows,
    group: Range<usize>,
    stop: &AtomicBool,
) -> (Vec<SampleSearch<'a>>, Vec<Trial>) {
    let model = &compiled.model;
    let mut open = Vec::new();
    for row in group {
        let fate = columns::fate(rows, row);
        if fate.reason == Some(Reason::BadInput) {
            continue;
        }
        let system = compiled.system_at(inputs, row);
        let mut catalogue = Catalogue::new(model);
        // A population that is absent for ever might have invaded what the others end on.
        if system.live(&system.start) == model.everyone() {
            catalogue.add(fate.clone(), &system.start);
        }
        if rows.global_stability[row] == Some(GlobalStability::Proven) && catalogue.is_certain() {
            let (count, table) = catalogue.finish(row, &fate);
            rows.n_attractors[row] = count;
            rows.attractors.extend(table);
        } else {
            open.push((row, system, fate, catalogue));
        }
    }
    let (mut searches, mut trials) = (Vec::new(), Vec::new());
    let mut open = open.into_iter().peekable();
    while open.peek().is_some() && !stop.load(Ordering::Relaxed) {
        let some: Vec<_> = open.by_ref().take(SEARCHED_TOGETHER).collect();
        let systems: Vec<System> = some.iter().map(|sample| sample.1.clone()).collect();
        for ((row, system, fate, catalogue), roots) in
            some.into_iter().zip(compiled.roots(&systems, false))
        {
            let (search, starts) = SampleSearch::new(row, system, roots, &fate, catalogue);
            let place = searches.len();
            trials.extend(starts.into_iter().map(|start| Trial {
                search: place,
                start,
                doubt: None,
            }));
            searches.push(search);
        }
    }
    (searches, trials)
}

impl<'a> SampleSearch<'a> {
    fn new(
        row: usize,
        system: System<'a>,
        roots: Option<Roots>,
        own: &Fate,
        mut catalogue: Catalogue,
    ) -> (Self, Vec<Vec<f64>>) {
        let roots = roots.filter(|_| system.coefficients.iter().all(|it| it.is_finite()));
        let equilibria = roots.as_ref().map(|it| it.classified(&system)).unwrap_or_default();
        for stable in equilibria.iter().filter(|it| it.stability == Stability::Stable) {
            let lyapunov = stable.lyapunov(system.model.kind.dynamics);
            catalogue.add(Fate::equilibrium(stable.state.clone(), lyapunov), &stable.state);
        }
        let reached = own.extent.iter().flat_map(|extent| [&extent.min[..], &extent.max]);
        let space =
            StateSpace::new(system, equilibria.iter().map(|it| &it.state[..]).chain(reached));
        let starts = space.starts(&equilibria, own);
        let survey = Survey::new(&space.system_from(space.inner_start()), roots);
        (Self { row, space, survey, catalogue }, starts)
    }
}

/// Classifies the trajectory of each trial, and enters its fate.
fn follow<'a>(
    compiled: &'a CompiledModel,
    searches: &mut [SampleSearch<'a>],
    trials: Vec<Trial>,
    stop: &'a AtomicBool,
) {
    let CompiledModel { model, stepper, solver, .. } = compiled;
    let mut driver = Driver::new(model, stepper, Cadence::sparse(model), stop);
    let mut fates: Vec<Option<Fate>> = vec![None; trials.len()];
    let collect = |driver: &mut Driver<Classifier>, fates: &mut [Option<Fate>]| {
        for (place, _, classifier) in driver.finished.drain(..) {
            fates[place] = Some(classifier.finish().1);
        }
    };
    for (place, trial) in trials.iter().enumerate().take_while(|_| !stop.load(Ordering::Relaxed)) {
        let SampleSearch { space, survey, .. } = &searches[trial.search];
        if let Some(trap) = survey.traps.iter().find(|trap| trap.holds(&trial.start)) {
            fates[place] = Some(Fate::equilibrium(trap.centre.clone(), trap.lyapunov));
            continue;
        }
        let system = space.system_from(trial.start.clone());
        fates[place] = Classifier::at_a_glance(&system, survey, *solver);
        if fates[place].is_none() {
            let mut classifier = Classifier::new(&system, survey.clone(), *solver);
            if trial.doubt.is_some_and(|doubt| doubt.outcome == Outcome::Chaotic) {
                classifier.expect_rival();
            }
            let from = (&trial.start[..], 0.0, &survey.sizes[..]);
            driver.admit(place, system, from, classifier.settings(), classifier);
            collect(&mut driver, &mut fates);
        }
    }
    driver.drain();
    collect(&mut driver, &mut fates);
    // The fates are entered in the order of the trials, which does not depend on the lanes.
    for (Trial { search, start, doubt }, fate) in trials.into_iter().zip(fates) {
        let (catalogue, Some(fate)) = (&mut searches[search].catalogue, fate) else { continue };
        match doubt {
            Some(doubt) => catalogue.settle(doubt, &fate),
            None => catalogue.add(fate, &start),
        }
    }
}
