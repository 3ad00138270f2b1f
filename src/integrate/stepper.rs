//! A model's compiled programs for the [`super::Driver`], one set for each method.

use std::sync::OnceLock;

use super::block::BlockSlots;
use super::flow::FlowSlots;
use super::map;
use super::method::Properties;
use super::rk4::Rk4;
use super::rosenbrock::Rosenbrock;
use crate::kernel::{Backend, Layout, Program, Slot, Tile};
use crate::model::Model;

/// Which method a trajectory is on. A map's iteration counts as explicit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scheme {
    Explicit,
    Stiff,
}

impl Scheme {
    pub(super) const ALL: [Self; 2] = [Self::Explicit, Self::Stiff];

    pub(super) fn properties(self) -> Properties {
        match self {
            Self::Explicit => Rk4::PROPERTIES,
            Self::Stiff => Rosenbrock::PROPERTIES,
        }
    }
}

/// How often an observer sees its trajectory, apart from the returns.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cadence {
    pub(super) block: usize,
    /// From one visit to the next pass this share of the blocks so far, within the two bounds.
    pub(super) spacing: f64,
    pub(super) fewest_blocks: f64,
    pub(super) most_blocks: f64,
}

impl Cadence {
    pub(crate) const EVERY_STEP: Self =
        Self { block: 1, spacing: 0.0, fewest_blocks: 1.0, most_blocks: 1.0 };

    /// Every few hundred steps, and more often at first.
    pub(crate) fn sparse(model: &Model) -> Self {
        match model.kind.is_flow() {
            // Its rates change too much over a longer block. A visit costs as much as six blocks.
            true => Self { block: 8, spacing: 0.5, fewest_blocks: 6.0, most_blocks: 32.0 },
            // Its epochs end at visits, and must begin short.
            false => Self { block: 16, spacing: 0.25, fewest_blocks: 1.0, most_blocks: 32.0 },
        }
    }
}

/// Threads share one.
pub(crate) struct Stepper {
    pub(super) layout: Layout,
    pub(super) slots: BlockSlots,
    pub(super) dt: Option<f64>,
    flow: FlowSlots,
    backend: Backend,
    /// Where a map's lanes note that they have halted.
    halted: Slot,
    /// Each is compiled when first needed, which a large model often never is.
    explicit: OnceLock<[Program; 3]>,
    /// For lanes of which some hold a logarithm.
    logarithmic: OnceLock<[Program; 3]>,
    stiff: OnceLock<[Program; 3]>,
}

impl Stepper {
    /// With `dt`, every step is an RK4 step of `dt` divided by a power of two.
    pub(crate) fn new(model: &Model, dt: Option<f64>, backend: Backend) -> Self {
        let mut layout = Layout::default();
        let slots = BlockSlots::new(&mut layout, model);
        let flow = FlowSlots::new(&mut layout, slots, model.n);
        let halted = layout.slot();
        Self {
            layout,
            slots,
            dt,
            flow,
            backend,
            halted,
            explicit: OnceLock::new(),
            logarithmic: OnceLock::new(),
            stiff: OnceLock::new(),
        }
    }

    pub(super) fn block(
        &self,
        (model, scheme, has_logarithms): (&Model, Scheme, bool),
        tile: &mut Tile,
        lanes: usize,
        steps: usize,
    ) {
        let target = (self.backend, self.layout);
        let [begin, step, finish] = match scheme {
            Scheme::Explicit if has_logarithms => {
                self.logarithmic.get_or_init(|| self.flow.programs(&Rk4, model, self.dt, target))
            }
            Scheme::Explicit => self.explicit.get_or_init(|| match model.kind.is_flow() {
                true => self.flow.without_logarithms().programs(&Rk4, model, self.dt, target),
                false => map::programs(self.slots, self.halted, model, target),
            }),
            Scheme::Stiff => self
                .stiff
                .get_or_init(|| self.flow.programs(&Rosenbrock::new(model), model, None, target)),
        };
        begin.run(tile, lanes, 1);
        step.run(tile, lanes, steps);
        finish.run(tile, lanes, 1);
    }
}
