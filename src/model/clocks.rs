//! How equations with `t` in them depend on it.

use std::f64::consts::TAU;

use super::generic::generic;
use crate::expr::{Binary, Formula, Graph, Id, Node, Unary};

/// A change in a rate below this share of its terms counts as none.
pub(super) const UNCHANGED: f64 = 1e-9;

/// A sine or cosine of `frequency * t + phase`.
pub(super) struct Clock {
    pub(super) frequency: f64,
    pub(super) phase: f64,
}

impl Clock {
    pub(super) fn period(&self) -> f64 {
        TAU / self.frequency.abs()
    }
}

/// The sines and cosines whose angle grows evenly with time.
pub(crate) struct Clocks {
    /// The frequency and the phase of each.
    pub(super) angles: Formula,
    /// For each, the field's derivative by it. Their values follow the variables.
    pub(super) effects: Formula,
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
    pub(super) fn find(graph: &mut Graph, field: &[Id]) -> Option<Self> {
        let has_time =
            |graph: &Graph, roots: &[Id]| graph.mentions(roots, |node| node == Node::Time);
        if !has_time(graph, field) {
            return None;
        }
        let (mut angles, mut clocks, mut sines) = (Vec::new(), Vec::new(), Vec::new());
        let opened = graph.rewrite(field, |graph, _, id| {
            let Node::Unary(Unary::Sin | Unary::Cos, angle) = graph.node(id) else { return id };
            let frequency = graph.partial(&[angle], Node::Time)[0];
            if graph.is_zero(frequency) || !graph.is_fixed(&[frequency]) {
                return id;
            }
            angles.extend([frequency, graph.with_zeros(&[angle], |_| true)[0]]);
            sines.push(graph.node(id));
            clocks.push(field.len() + clocks.len());
            graph.variable(clocks[clocks.len() - 1])
        });
        let effects: Vec<Id> =
            clocks.iter().flat_map(|&k| graph.partial(&opened, Node::Variable(k))).collect();
        let stopped = graph.rewrite(&opened, |graph, _, id| match graph.node(id) {
            Node::Variable(k) if k >= field.len() => graph.constant(generic(k) / 2.0),
            _ => id,
        });
        Some(Self {
            moments: moments(graph, &stopped),
            cues: cues(graph, field, &sines),
            angles: Formula::new(graph, &angles),
            effects: Formula::new(graph, &effects),
            trend: has_time(graph, &stopped).then(|| Formula::new(graph, &stopped)),
        })
    }
}

/// What `field` passes to a function, compares, divides by or raises, if one of `sines` is in it.
fn cues(graph: &mut Graph, field: &[Id], sines: &[Node]) -> Vec<Cue> {
    let nodes = graph.reachable(field);
    let bent = |id| match graph.node(id) {
        Node::Unary(Unary::Neg, _) => None,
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
