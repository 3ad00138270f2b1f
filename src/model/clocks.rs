//! How equations with `t` in them depend on it.

use std::f64::consts::TAU;

use super::generic::generic;
use crate::expr::{Binary, Formula, Graph, Id, Node, Unary};

/// A change in a rate below this share of its terms counts as none.
pub(super) const UNCHANGED: f64 = 1e-9;

/// A sine or cosine of `frequency * t + phase`, or a `mod` that repeats as that does.
pub(super) struct Clock {
    pub(super) frequency: f64,
    pub(super) phase: f64,
}

impl Clock {
    pub(super) fn period(&self) -> f64 {
        TAU / self.frequency.abs()
    }
}

/// The sines, cosines and `mod`s whose argument grows evenly with time.
pub(crate) struct Clocks {
    /// The frequency and the phase of each.
    pub(super) angles: Formula,
    /// For each, the field's derivative by it, or ones if a switch looks at it. Their values follow
    /// the variables.
    pub(super) effects: Formula,
    /// Every clock is a sine that only multiplies other terms, so that no season is short.
    pub(super) are_sinusoids: bool,
    /// There is no clock, and `t` is only compared.
    pub(super) only_switches: bool,
    /// The field with every clock stopped, if `t` is still in it then.
    pub(super) trend: Option<Formula>,
    /// The times `T` of the trend's terms `t - T`, around which it may change abruptly.
    pub(crate) moments: Vec<Id>,
    pub(super) cues: Vec<Cue>,
}

/// A seasonal quantity that the equations bend or cut, so that a short pulse can lie where it turns
/// or changes sign.
pub(super) struct Cue {
    pub(super) value: Formula,
    pub(super) slope: Formula,
}

impl Clocks {
    /// `rules` are the `n` equations, and then all that the jumps depend on.
    pub(super) fn find(graph: &mut Graph, rules: &[Id], n: usize) -> Option<Self> {
        if !has_time(graph, rules) {
            return None;
        }
        let (mut angles, mut sines) = (Vec::new(), Vec::new());
        let opened = graph.rewrite(rules, |graph, old, id| {
            let (one, turn) = (graph.constant(1.0), graph.constant(TAU));
            let (argument, lap) = match graph.node(id) {
                Node::Unary(Unary::Sin | Unary::Cos, angle) => (angle, turn),
                Node::Unary(Unary::Floor, argument) => (argument, one),
                Node::Binary(Binary::Mod, argument, divisor) => (argument, divisor),
                _ => return id,
            };
            let speed = graph.partial(&[argument], Node::Time)[0];
            if graph.is_zero(speed) || !graph.is_fixed(&[speed, lap]) {
                return id;
            }
            let scale = if lap == turn { one } else { graph.binary(Binary::Div, turn, lap) };
            let phase = graph.with_zeros(&[argument], |_| true)[0];
            angles.extend([speed, phase].map(|it| graph.binary(Binary::Mul, it, scale)));
            sines.push(graph.node(old));
            let clock = graph.variable(n + sines.len() - 1);
            match graph.node(id) {
                Node::Unary(Unary::Floor, _) => graph.binary(Binary::Sub, argument, clock),
                _ => clock,
            }
        });
        let mut switched = switches_in(graph, &opened);
        switched.extend(&opened[n..]);
        let effects = |k: usize| {
            let is_switched = graph.mentions(&switched, |node| node == Node::Variable(k));
            // A `mod` may lie far outside the range of a sine, in which the effects are sought.
            match is_switched
                || matches!(sines[k - n], Node::Binary(..) | Node::Unary(Unary::Floor, _))
            {
                true => vec![graph.constant(1.0); n],
                false => graph.partial(&opened[..n], Node::Variable(k)),
            }
        };
        let effects: Vec<Id> = (n..n + sines.len()).flat_map(effects).collect();
        let are_sinusoids = switched.is_empty()
            && sines.iter().all(|it| matches!(it, Node::Unary(Unary::Sin | Unary::Cos, _)))
            && !graph.mentions(&effects, |node| matches!(node, Node::Variable(k) if k >= n));
        // A switch that has still to pass is a trend, even while something else hides its effect.
        let mut passing = switches_in(graph, &opened);
        passing.retain(|&id| has_time(graph, &[id]));
        let stopped = stop(graph, &[opened, passing].concat(), n);
        let smooth = graph.rewrite(&stopped, |graph, _, id| match graph.node(id) {
            Node::Unary(Unary::IsNegative, _) => graph.variable(n),
            _ => id,
        });
        Some(Self {
            are_sinusoids,
            only_switches: sines.is_empty() && !has_time(graph, &smooth),
            moments: moments(graph, &smooth),
            cues: cues(graph, &rules[..n], &sines),
            angles: Formula::new(graph, &angles),
            effects: Formula::new(graph, &effects),
            trend: has_time(graph, &stopped).then(|| Formula::new(graph, &stopped)),
        })
    }
}

fn has_time(graph: &Graph, roots: &[Id]) -> bool {
    graph.mentions(roots, |node| node == Node::Time)
}

fn switches_in(graph: &Graph, roots: &[Id]) -> Vec<Id> {
    let mut nodes = graph.reachable(roots);
    nodes.retain(|&id| matches!(graph.node(id), Node::Unary(Unary::IsNegative | Unary::Floor, _)));
    nodes
}

/// `opened` with a number for each clock. A choice that a clock makes keeps both its branches, as
/// either may hold a trend.
fn stop(graph: &mut Graph, opened: &[Id], n: usize) -> Vec<Id> {
    let mut has_clock = vec![false; graph.len()];
    let blended = graph.rewrite(opened, |graph, old, new| {
        let node = graph.node(old);
        has_clock[old.index()] = matches!(node, Node::Variable(k) if k >= n)
            || node.operands().any(|operand| has_clock[operand.index()]);
        match (node.operands().next().is_some_and(|test| has_clock[test.index()]), graph.node(new))
        {
            (true, Node::Unary(Unary::IsNegative, test)) => test,
            (true, Node::IfNegative(test, a, b)) => {
                let both = graph.binary(Binary::Add, a, b);
                graph.binary(Binary::Add, test, both)
            }
            _ => new,
        }
    });
    graph.rewrite(&blended, |graph, _, id| match graph.node(id) {
        Node::Variable(k) if k >= n => graph.constant(generic(k) / 2.0),
        _ => id,
    })
}

/// What `field` passes to a function, compares, divides by or raises, if one of `sines` is in it.
fn cues(graph: &mut Graph, field: &[Id], sines: &[Node]) -> Vec<Cue> {
    let nodes = graph.reachable(field);
    let bent = |id| match graph.node(id) {
        Node::Unary(Unary::Neg | Unary::IsNegative | Unary::Floor, _) => None,
        Node::Unary(_, a) | Node::Binary(Binary::Pow, a, _) | Node::Binary(Binary::Div, _, a) => {
            Some(a)
        }
        Node::Binary(Binary::Min | Binary::Max, a, b) => Some(graph.binary(Binary::Sub, a, b)),
        _ => None,
    };
    let mut values: Vec<Id> = nodes.into_iter().filter_map(bent).collect();
    values.sort_unstable();
    values.dedup();
    values.retain(|&value| graph.mentions(&[value], |node| sines.contains(&node)));
    let slopes = graph.partial(&values, Node::Time);
    let formula = |id| Formula::new(graph, &[id]);
    let cue = |(value, slope)| Cue { value: formula(value), slope: formula(slope) };
    values.into_iter().zip(slopes).map(cue).collect()
}

/// When each sum in `roots` that grows evenly with time passes through zero.
fn moments(graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
    let sums = graph.sums(roots);
    let slopes = graph.partial(&sums, Node::Time);
    let at_start =
        graph.rewrite(
            &sums,
            |graph, _, id| {
                if graph.node(id) == Node::Time { graph.constant(0.0) } else { id }
            },
        );
    let moment = |(start, slope): (Id, Id)| {
        (!graph.is_zero(slope) && graph.is_fixed(&[start, slope])).then(|| {
            let ago = graph.binary(Binary::Div, start, slope);
            graph.unary(Unary::Neg, ago)
        })
    };
    at_start.into_iter().zip(slopes).filter_map(moment).collect()
}
