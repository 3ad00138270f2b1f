//! The places where the equations are discontinuous: each comparison, `floor` and `mod` whose
//! argument moves.
//!
//! In a flow, each such switch has a *mode*, a coefficient that holds its value. The equations are then
//! smooth, and *guards* say when the mode must change. A mode can also be left free, which gives the
//! equations as they were typed.
//!
//! A state slides along a switch when the fields on both sides point at it. It then follows Filippov's
//! mixture of the two, so there is a second set of modes for the far side.

use std::ops::Range;

use crate::expr::{Binary, Formula, Graph, Id, Node, Unary};
use crate::species::SpeciesSet;

/// The mode of a switch that is not held. A true mode is a whole number.
pub(super) const FREE: f64 = 0.5;
/// Sliding ends when a side's field points away by this share of the two, so that it plainly leaves.
const DEPARTURE: f64 = 1e-7;

/// The side of each switch that a state is on.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Modes {
    pub(super) values: Vec<f64>,
    /// The guard along which the state slides, and the modes beyond it.
    pub(super) sliding: Option<(usize, Vec<f64>)>,
}

impl Modes {
    pub(crate) fn is_sliding(&self) -> bool {
        self.sliding.is_some()
    }

    /// These, sliding along `guard` with the modes `far` beyond it.
    pub(crate) fn sliding_along(&self, guard: usize, far: Self) -> Self {
        Self { values: self.values.clone(), sliding: Some((guard, far.values)) }
    }

    /// The guard along which the state slides, and the modes on its two sides.
    pub(crate) fn sides(&self) -> Option<(usize, [Self; 2])> {
        let (guard, far) = self.sliding.clone()?;
        Some((guard, [self.values.clone(), far].map(|values| Self { values, sliding: None })))
    }
}

pub(super) struct Discontinuity {
    pub(super) reads_state: bool,
    pub(super) reads_time: bool,
}

pub(super) struct JumpFormula {
    pub(super) variables: Vec<usize>,
    pub(super) values: Formula,
    /// Their rates of change, when the variables move as those from `n` to `2n` say.
    pub(super) rates: Formula,
    pub(super) is_timed: bool,
}

/// A jump's trigger and the new values of its variables.
pub(super) struct JumpRoots {
    pub(super) trigger: Id,
    pub(super) targets: Vec<(usize, Id)>,
}

#[derive(Default)]
pub(crate) struct Switches {
    pub(super) list: Vec<Discontinuity>,
    /// The coefficients for the modes, those of the far side, a weight for each guard that is 1 where
    /// the state slides, and the rate at which it is then drawn back to the switch.
    pub(super) modes: Range<usize>,
    pub(super) far_modes: Range<usize>,
    pub(super) weights: Range<usize>,
    pub(super) pull: Range<usize>,
    /// Each is positive outside its mode. Where sliding is possible, the last two end it. Then their
    /// rates of change, when the variables move as those from `n` to `2n` say.
    pub(crate) guards: Vec<Id>,
    /// The switch that each of the other guards belongs to.
    pub(super) owners: Vec<usize>,
    pub(super) guard_formula: Formula,
    /// The value of each switch, and then of the guards that end sliding.
    pub(super) values: Formula,
    pub(super) triggers: Formula,
    pub(super) jumps: Vec<JumpFormula>,
    /// The variables that some switch or some jump of another variable looks at.
    pub(super) watched: SpeciesSet,
}

/// The switches in `roots`, inner ones first. That of a `mod` is the floor of its quotient.
fn find_switches(graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
    let (mut moves, mut found) = (vec![false; graph.len()], Vec::new());
    for id in graph.reachable(roots) {
        let node = graph.node(id);
        let is_moved = node.operands().any(|operand| moves[operand.index()]);
        match node {
            Node::Unary(Unary::IsNegative | Unary::Floor, _) => {
                found.extend(is_moved.then_some(id))
            }
            Node::Variable(_) | Node::Time => moves[id.index()] = true,
            _ => moves[id.index()] = is_moved,
        }
        if let (Node::Binary(Binary::Mod, a, b), true) = (node, is_moved) {
            found.push(graph.whole_quotient(a, b));
        }
    }
    let mut seen = std::collections::HashSet::new();
    found.retain(|&id| seen.insert(id));
    found
}

impl Switches {
    /// A map needs no modes, as it takes no steps between its states.
    pub(super) fn of_map(graph: &mut Graph, field: &[Id]) -> Self {
        let nodes = find_switches(graph, field);
        let (list, watched) = describe(graph, &nodes);
        Self { list, watched, values: Formula::new(graph, &nodes), ..Self::default() }
    }

    /// Rewrites `equations`, which are the `n` rates and then their residuals, in terms of modes. The
    /// coefficients from `first` on are unused so far.
    pub(super) fn of_flow(
        graph: &mut Graph,
        equations: &mut Vec<Id>,
        jumps: &[JumpRoots],
        first: usize,
    ) -> Self {
        let n = equations.len() / 2;
        let nodes = find_switches(graph, &[&equations[..n], &jump_roots(jumps)].concat());
        if nodes.is_empty() {
            return Self::default();
        }
        let (list, mut watched) = describe(graph, &nodes);
        let in_field = find_switches(graph, &equations[..n]);
        let can_slide = describe(graph, &in_field).0.iter().any(|switch| switch.reads_state);
        let modes = first..first + nodes.len();
        let hold = |graph: &mut Graph, roots: &[Id]| held(graph, roots, &nodes, first);
        let (mut guards, owners) = guards(graph, &nodes, first);
        let after = |last: &Range<usize>, len| last.end..last.end + if can_slide { len } else { 0 };
        let far_modes = after(&modes, nodes.len());
        let weights = after(&far_modes, guards.len());
        let (pull, mut values) = (after(&weights, 1), hold(graph, &nodes));
        let near = hold(graph, equations);
        *equations = match can_slide {
            false => near,
            true => {
                let far = held(graph, equations, &nodes, far_modes.start);
                let (share, exits) =
                    sliding(graph, &guards, [&near[..n], &far[..n]], weights.start);
                // The switches that the state slides along must not stop it.
                for (guard, k) in guards.iter_mut().zip(&owners) {
                    let [a, b] = [first, far_modes.start].map(|at| graph.parameter(at + k));
                    let gap = graph.binary(Binary::Sub, a, b);
                    *guard = unless(graph, gap, *guard);
                }
                guards.extend(exits);
                values.extend(exits);
                near.into_iter().zip(far).map(|(a, b)| mix(graph, a, b, share)).collect()
            }
        };
        guards.extend(rates(graph, &guards, n));
        let triggers = hold(graph, &jumps.iter().map(|jump| jump.trigger).collect::<Vec<_>>());
        let jump = |jump: &JumpRoots| {
            let (variables, values): (Vec<usize>, Vec<Id>) = jump.targets.iter().copied().unzip();
            for &(i, value) in &jump.targets {
                let slope = graph.partial(&[value], Node::Variable(i))[0];
                let only_adds = graph.as_constant(slope) == Some(1.0);
                let read = variables_in(graph, &[value]);
                watched |= if only_adds { read.without(i) } else { read.with(i) };
            }
            let values = hold(graph, &values);
            let rates = rates(graph, &values, n);
            JumpFormula {
                variables,
                values: Formula::new(graph, &values),
                rates: Formula::new(graph, &rates),
                is_timed: graph.mentions(&[jump.trigger], |node| node == Node::Time),
            }
        };
        Self {
            jumps: jumps.iter().map(jump).collect(),
            guard_formula: Formula::new(graph, &guards),
            values: Formula::new(graph, &values),
            triggers: Formula::new(graph, &triggers),
            list,
            modes,
            far_modes,
            weights,
            pull,
            guards,
            owners,
            watched,
        }
    }

    pub(crate) fn can_slide(&self) -> bool {
        !self.pull.is_empty()
    }

    /// The coefficients that follow the sample's own, with every switch free.
    pub(super) fn free(&self) -> impl ExactSizeIterator<Item = f64> + use<> {
        let weights = self.far_modes.end;
        (self.modes.start..self.pull.end).map(move |k| if k < weights { FREE } else { 0.0 })
    }
}

pub(super) fn jump_roots(jumps: &[JumpRoots]) -> Vec<Id> {
    let roots = |jump: &JumpRoots| -> Vec<Id> {
        [jump.trigger].into_iter().chain(jump.targets.iter().map(|target| target.1)).collect()
    };
    jumps.iter().flat_map(roots).collect()
}

fn variables_in(graph: &Graph, roots: &[Id]) -> SpeciesSet {
    let variable = |id| if let Node::Variable(i) = graph.node(id) { Some(i) } else { None };
    graph.reachable(roots).into_iter().filter_map(variable).collect()
}

fn describe(graph: &Graph, nodes: &[Id]) -> (Vec<Discontinuity>, SpeciesSet) {
    let switch = |&id: &Id| Discontinuity {
        reads_state: !variables_in(graph, &[id]).is_empty(),
        reads_time: graph.mentions(&[id], |node| node == Node::Time),
    };
    (nodes.iter().map(switch).collect(), variables_in(graph, nodes))
}

/// `roots`, where each switch among `nodes` takes its value from a coefficient unless that is free.
fn held(graph: &mut Graph, roots: &[Id], nodes: &[Id], first: usize) -> Vec<Id> {
    let choose = |graph: &mut Graph, k: usize, free: Id, held: Id| {
        let (mode, [middle, reach]) =
            (graph.parameter(first + k), [FREE, 0.25].map(|c| graph.constant(c)));
        let offset = graph.binary(Binary::Sub, mode, middle);
        let distance = graph.unary(Unary::Abs, offset);
        let test = graph.binary(Binary::Sub, distance, reach);
        graph.if_negative(test, free, held)
    };
    let place = |id: Id| nodes.iter().position(|&node| node == id);
    graph.rewrite(roots, |graph, old, new| match (graph.node(old), graph.node(new)) {
        (Node::Unary(Unary::IsNegative | Unary::Floor, _), _) => {
            let Some(k) = place(old) else { return new };
            let mode = graph.parameter(first + k);
            choose(graph, k, new, mode)
        }
        (Node::Binary(Binary::Mod, a, b), Node::Binary(Binary::Mod, x, m)) => {
            let Some(k) = place(graph.whole_quotient(a, b)) else { return new };
            // The free branch keeps the `mod`, whose bounds over all time are finite.
            let mode = graph.parameter(first + k);
            let whole = graph.binary(Binary::Mul, m, mode);
            let rest = graph.binary(Binary::Sub, x, whole);
            choose(graph, k, new, rest)
        }
        _ => new,
    })
}

/// One guard for a comparison and two for a floor, and the switch that each belongs to.
fn guards(graph: &mut Graph, nodes: &[Id], first: usize) -> (Vec<Id>, Vec<usize>) {
    let arguments: Vec<Id> = nodes.iter().flat_map(|&id| graph.node(id).operands()).collect();
    let (one, mut found) = (graph.constant(1.0), Vec::new());
    for (k, argument) in held(graph, &arguments, nodes, first).into_iter().enumerate() {
        let mode = graph.parameter(first + k);
        if let Node::Unary(Unary::Floor, _) = graph.node(nodes[k]) {
            let top = graph.binary(Binary::Add, mode, one);
            found.push((graph.binary(Binary::Sub, mode, argument), k));
            found.push((graph.binary(Binary::Sub, argument, top), k));
        } else {
            let twice = graph.binary(Binary::Add, mode, mode);
            let sign = graph.binary(Binary::Sub, twice, one);
            found.push((graph.binary(Binary::Mul, sign, argument), k));
        }
    }
    found.into_iter().unzip()
}

/// The rates of change of `roots` as time passes and the variables move at these speeds.
fn along(graph: &mut Graph, roots: &[Id], speeds: &[Id]) -> Vec<Id> {
    let one = graph.constant(1.0);
    graph.derivative(roots, |leaf| match leaf {
        Node::Variable(i) => Some(speeds[i]),
        Node::Time => Some(one),
        _ => None,
    })
}

fn rates(graph: &mut Graph, roots: &[Id], n: usize) -> Vec<Id> {
    let speeds: Vec<Id> = (n..2 * n).map(|i| graph.variable(i)).collect();
    along(graph, roots, &speeds)
}

/// `guard`, or -1 where `veto` is not zero.
fn unless(graph: &mut Graph, veto: Id, guard: Id) -> Id {
    let (size, never) = (graph.unary(Unary::Abs, veto), graph.constant(-1.0));
    let test = graph.unary(Unary::Neg, size);
    graph.if_negative(test, never, guard)
}

fn mix(graph: &mut Graph, near: Id, far: Id, share: Id) -> Id {
    if near == far {
        return near;
    }
    let gap = graph.binary(Binary::Sub, far, near);
    let part = graph.binary(Binary::Mul, gap, share);
    graph.binary(Binary::Add, near, part)
}

/// The far side's share in the mixture, which is zero unless the state slides, and the two guards
/// that end sliding. The share also draws the state back to the switch, so that errors die away and an
/// equilibrium on it is isolated.
fn sliding(graph: &mut Graph, guards: &[Id], fields: [&[Id]; 2], weights: usize) -> (Id, [Id; 2]) {
    let [zero, one, margin] = [0.0, 1.0, DEPARTURE].map(|value| graph.constant(value));
    let mut surface = zero;
    for (j, &guard) in guards.iter().enumerate() {
        let weight = graph.parameter(weights + j);
        let test = graph.unary(Unary::Neg, weight);
        let term = graph.if_negative(test, guard, zero);
        surface = graph.binary(Binary::Add, surface, term);
    }
    let [near, far] = fields.map(|field| along(graph, &[surface], field)[0]);
    let pull = graph.parameter(weights + guards.len());
    let (is_on, gap) = (graph.unary(Unary::Neg, pull), graph.binary(Binary::Sub, near, far));
    let (drawn, divisor) =
        (graph.binary(Binary::Mul, pull, surface), graph.if_negative(is_on, gap, one));
    let (needed, slack) =
        (graph.binary(Binary::Add, near, drawn), graph.binary(Binary::Mul, margin, gap));
    let exits = [graph.unary(Unary::Neg, near), far].map(|away| {
        let (guard, never) = (graph.binary(Binary::Sub, away, slack), graph.constant(-1.0));
        graph.if_negative(is_on, guard, never)
    });
    (graph.binary(Binary::Div, needed, divisor), exits)
}
