//! The parts of the equations that depend on the parameters alone, computed once for each sample.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::expr::{Graph, Id, Node};
use crate::kernel::{Backend, Layout, Program, Slots, Tile, Value, lower};
use crate::sampling::{Column, Inputs};

pub(crate) struct Coefficients {
    /// In the spec's parameters.
    expressions: Vec<Id>,
}

impl Coefficients {
    /// Replaces each largest such part of `groups` by `Parameter(k)`, for the k-th coefficient.
    pub(super) fn hoist<const N: usize>(graph: &mut Graph, groups: [&mut Vec<Id>; N]) -> Self {
        let roots: Vec<Id> = groups.iter().flat_map(|group| group.iter().copied()).collect();
        let order = graph.reachable(&roots);
        let (mut moving, mut needed) = (FxHashSet::default(), FxHashSet::<Id>::from_iter(roots));
        for &id in &order {
            let node = graph.node(id);
            if matches!(node, Node::Variable(_) | Node::Time)
                || node.operands().any(|a| moving.contains(&a))
            {
                moving.insert(id);
                needed.extend(node.operands());
            }
        }
        let is_coefficient = |id: &Id| {
            needed.contains(id) && !moving.contains(id) && graph.as_constant(*id).is_none()
        };
        let expressions: Vec<Id> = order.into_iter().filter(is_coefficient).collect();
        let index: FxHashMap<Id, usize> = expressions.iter().copied().zip(0..).collect();
        for group in groups {
            *group = graph.rewrite(group, |graph, old, new| {
                index.get(&old).map_or(new, |&k| graph.parameter(k))
            });
        }
        Self { expressions: graph.rewrite(&expressions, |graph, _, id| graph.without_rounding(id)) }
    }

    pub(crate) fn len(&self) -> usize {
        self.expressions.len()
    }

    /// `starts` is the place of the initial values among the spec's inputs.
    pub(crate) fn compile(&self, graph: &Graph, starts: Range<usize>, backend: Backend) -> Loader {
        let parameters =
            graph.reachable(&self.expressions).into_iter().filter_map(|id| match graph.node(id) {
                Node::Parameter(i) => Some(i),
                _ => None,
            });
        let mut sources: Vec<usize> = parameters.chain(starts.clone()).collect();
        sources.sort_unstable();
        sources.dedup();
        let mut layout = Layout::default();
        let inputs = layout.slots(sources.len());
        let (coefficients, start) = (layout.slots(self.len()), layout.slots(starts.len()));
        let program = Program::new(backend, |tape| {
            let input = |i| tape.load(inputs.at(sources.partition_point(|&source| source < i)));
            let values = lower(graph, &self.expressions, |leaf| match leaf {
                Node::Parameter(i) => input(i),
                _ => Value::ZERO,
            });
            tape.store_all(coefficients, values);
            tape.store_all(start, starts.map(input));
        });
        Loader { layout, coefficients, start, inputs, sources, program }
    }
}

/// Puts samples' coefficients and initial values on the lanes of a tile. Programs that read them
/// there extend its layout.
pub(crate) struct Loader {
    pub(crate) layout: Layout,
    pub(crate) coefficients: Slots,
    pub(crate) start: Slots,
    inputs: Slots,
    sources: Vec<usize>,
    program: Program,
}

impl Loader {
    pub(crate) fn load(&self, tile: &mut Tile, inputs: &Inputs, rows: Range<usize>) {
        for (slot, &source) in self.inputs.iter().zip(&self.sources) {
            match &inputs.columns[source] {
                Column::Constant(value) => tile.splat(slot, *value),
                Column::Varied(values) => tile.fill(slot, &values[rows.clone()]),
            }
        }
        self.program.run(tile, rows.len(), 1);
    }
}
