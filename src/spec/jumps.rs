//! Turns the lines `every`, `at` and `when` into expressions.
//!
//! A flow keeps its jumps apart from its equations. A map's become part of its equations, as a second
//! half of each iteration.

use std::collections::HashMap;

use super::name::{Assignment, NameKind, OWN_TOTAL};
use super::names::{Lowered, Names};
use super::{Dynamics, Jump, derived};
use crate::expr::parse::{Mistake, Occasion, Span};
use crate::expr::{Binary, Graph, Id, Node, Unary};

/// The assignments of one line that happen together. An indexed condition gives several such.
struct Group {
    line: usize,
    occasion: Occasion,
    timing: Vec<Id>,
    variables: Vec<(usize, Id)>,
    totals: Vec<(usize, Id)>,
}

/// The jumps of a flow. For a map there are none, and `lowered` is changed instead.
pub(super) fn lower(
    names: &Names,
    lowered: &mut Lowered,
    dynamics: Dynamics,
) -> Result<Vec<Jump>, Mistake> {
    let groups = groups(names, lowered)?;
    if dynamics == Dynamics::Map {
        let totals: Vec<&String> = names.of(NameKind::Total).map(|name| &name.text).collect();
        groups.iter().for_each(|group| append_to_map(group, lowered, &totals));
        return Ok(Vec::new());
    }
    let jump = |group: Group| Jump {
        trigger: trigger(&mut lowered.graph, &group),
        targets: group.variables,
        gains: group.totals,
    };
    Ok(groups.into_iter().map(jump).collect())
}

fn groups(names: &Names, lowered: &mut Lowered) -> Result<Vec<Group>, Mistake> {
    let (mut groups, mut places) = (Vec::<Group>::new(), HashMap::new());
    for Assignment { line, occasion, target, value, timing, span } in &names.assignments {
        let timing: Vec<Id> = timing.iter().map(|name| lowered.named[name]).collect();
        let place = *places.entry((line, timing.clone())).or_insert(groups.len());
        if place == groups.len() {
            check_timing(lowered, *occasion, &timing, span)?;
            let (variables, totals) = (Vec::new(), Vec::new());
            groups.push(Group { line: *line, occasion: *occasion, timing, variables, totals });
        }
        let (number, value) = (names.variable(target, span)?.0, lowered.named[value]);
        let graph = &mut lowered.graph;
        let slope = graph.partial(&[value], Node::Variable(OWN_TOTAL))[0];
        match number.checked_sub(lowered.equations.len()) {
            None => groups[place].variables.push((number, value)),
            Some(total) if graph.as_constant(slope) == Some(1.0) => {
                let gain = graph.with_zeros(&[value], |i| i == OWN_TOTAL)[0];
                groups[place].totals.push((total, gain));
            }
            Some(_) => {
                return Err(Mistake::at(
                    span,
                    format!("a jump can only add to the total `{target}`"),
                )
                .help(format!("write `{target} = {target} + ...`, or remove it from `totals`")));
            }
        }
    }
    groups.sort_by_key(|group| group.line);
    Ok(groups)
}

fn check_timing(
    lowered: &Lowered,
    occasion: Occasion,
    timing: &[Id],
    span: &Span,
) -> Result<(), Mistake> {
    let is_fixed = lowered.graph.is_fixed(timing);
    let period = derived::constant(&lowered.graph, &lowered.inputs, timing[0]);
    match occasion {
        Occasion::When if is_fixed => Err(Mistake::at(span, "this condition never changes")
            .help("`when` needs a variable or `t`; for a jump at a time, write `at 200: ...`")),
        Occasion::Every | Occasion::At if !is_fixed => {
            Err(Mistake::at(span, "the time of this jump depends on a variable or on `t`")
                .help("give a number or a parameter, or write a condition: `when N > K: ...`"))
        }
        Occasion::Every if period.is_some_and(|period| period <= 0.0 || period.is_nan()) => {
            Err(Mistake::at(span, "the period of this jump is not above zero")
                .help("for no jumps at all, remove the line"))
        }
        _ => Ok(()),
    }
}

/// The period and the first time of `every`. A swept period that is not positive gives no number.
fn schedule(graph: &mut Graph, timing: &[Id]) -> [Id; 2] {
    let (negated, nothing) = (graph.unary(Unary::Neg, timing[0]), graph.constant(f64::NAN));
    [graph.if_negative(negated, timing[0], nothing), timing[timing.len() - 1]]
}

/// See [`Jump::trigger`].
fn trigger(graph: &mut Graph, Group { occasion, timing, .. }: &Group) -> Id {
    let (t, half) = (graph.time(), graph.constant(0.5));
    let is_after = |graph: &mut Graph, time: Id| {
        let ahead = graph.binary(Binary::Sub, time, t);
        graph.unary(Unary::IsNegative, ahead)
    };
    match occasion {
        Occasion::When => graph.truth(timing[0]),
        Occasion::At => is_after(graph, timing[0]),
        // Minus the time since the last pulse, which leaps up to zero at the next.
        Occasion::Every => {
            let [period, first] = schedule(graph, timing);
            let (since, lead) =
                (graph.binary(Binary::Sub, t, first), graph.binary(Binary::Mul, period, half));
            let (phase, eve) =
                (graph.binary(Binary::Mod, since, period), graph.binary(Binary::Sub, first, lead));
            let (has_begun, phase) = (is_after(graph, eve), graph.unary(Unary::Neg, phase));
            graph.binary(Binary::Mul, has_begun, phase)
        }
    }
}

/// Lets the jump follow each iteration in which its time falls, or its condition becomes true.
fn append_to_map(group: &Group, lowered: &mut Lowered, totals: &[&String]) {
    let Lowered { graph, equations, named, .. } = lowered;
    let (t, [zero, one]) = (graph.time(), [0.0, 1.0].map(|value| graph.constant(value)));
    let (next, state) = (graph.binary(Binary::Add, t, one), equations.clone());
    let afterwards = |graph: &mut Graph, root: Id| {
        graph.rewrite(&[root], |graph, old, new| match graph.node(old) {
            Node::Variable(i) => state[i],
            Node::Time => next,
            _ => new,
        })[0]
    };
    // 1 if `time` is still ahead at the start of this iteration, or at its end.
    let is_ahead = |graph: &mut Graph, now: Id, time: Id| {
        let late = graph.binary(Binary::Sub, now, time);
        graph.unary(Unary::IsNegative, late)
    };
    let [more, less] = match group.occasion {
        Occasion::When => {
            let before = graph.truth(group.timing[0]);
            [afterwards(graph, before), before]
        }
        Occasion::At => [t, next].map(|now| is_ahead(graph, now, group.timing[0])),
        Occasion::Every => {
            let [period, first] = schedule(graph, &group.timing);
            let since = graph.binary(Binary::Sub, next, first);
            let phase = graph.binary(Binary::Mod, since, period);
            [is_ahead(graph, phase, one), is_ahead(graph, next, first)]
        }
    };
    let test = graph.binary(Binary::Sub, less, more);
    for &(i, value) in &group.variables {
        let value = afterwards(graph, value);
        equations[i] = graph.if_negative(test, value, state[i]);
    }
    for &(total, gain) in &group.totals {
        let gain = afterwards(graph, gain);
        let gain = graph.if_negative(test, gain, zero);
        named
            .entry(totals[total].clone())
            .and_modify(|it| *it = graph.binary(Binary::Add, *it, gain));
    }
}
