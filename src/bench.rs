//! The inner loops, set up for `benches/`, which can see only public items.
//!
//! This is no part of the library's API, and changes without notice.

use std::hint::black_box;
use std::path::Path;
use std::sync::atomic::AtomicBool;

use crate::Sweep;
use crate::engine::Engine;
use crate::integrate::FixedStep;
use crate::kernel::{
    Arithmetic, Backend, Layout, Op, Program, Tape, Tile, Value, neon_instructions,
};
use crate::model::{Loader, Model, System};
use crate::sampling::Inputs;
use crate::store::{Encoder, PartFormat, Tally};

/// Enough runs of a tape to hide the cost of the call.
const REPEATS: usize = 256;
/// Small enough to be stable for rates near one.
const DT: f64 = 0.01;

/// Work that can be done again and again.
pub struct Workload {
    /// The steps, samples or rows in one run.
    pub units: u64,
    /// For a kernel, the arithmetic instructions in one unit.
    pub instructions: usize,
    /// The same, with a multiply-add counted twice.
    pub flops: usize,
    /// All that NEON needs for two units, with its loads, stores and moves.
    pub neon_instructions: usize,
    pub run: Box<dyn FnMut()>,
}

impl Workload {
    fn new(units: usize, run: impl FnMut() + 'static) -> Self {
        Self {
            units: units as u64,
            instructions: 0,
            flops: 0,
            neon_instructions: 0,
            run: Box::new(run),
        }
    }

    fn kernel(mut tile: Tile, write: impl Fn(&Tape)) -> Self {
        use Arithmetic::{Add, Div, Mul, Sub};
        let tape = Tape::default();
        write(&tape);
        let listing = tape.finish();
        let neon_instructions = neon_instructions(&listing);
        let count = |test: fn(&&Op) -> bool| listing.ops.iter().filter(test).count();
        let fused = count(|op| matches!(op, Op::Fused(..)));
        let single = count(|op| matches!(op, Op::Arithmetic(Add | Sub | Mul | Div, ..)));
        let (program, lanes) = (Program::new(backend(), write), tile.lanes());
        let work = Self::new(lanes * REPEATS, move || program.run(&mut tile, lanes, REPEATS));
        Self { instructions: single + fused, flops: single + 2 * fused, neon_instructions, ..work }
    }
}

fn backend() -> Backend {
    Backend::Auto.resolve().expect("every machine has the portable back end")
}

/// Independent chains of multiply-adds that stay in registers.
pub fn peak() -> Workload {
    /// More than two units with a latency of five cycles need, and fewer than AVX2's registers.
    const CHAINS: usize = 12;
    const LENGTH: usize = 32;
    let mut layout = Layout::default();
    let chains = layout.slots(CHAINS);
    Workload::kernel(Tile::new(layout), |tape| {
        let mut values = tape.load_all(chains);
        for _ in 0..LENGTH {
            values.iter_mut().for_each(|x| *x = *x * *x + 0.125);
        }
        tape.store_all(chains, values);
    })
}

fn model_and_loader(sweep: &Sweep) -> (Model, Loader) {
    let (spec, model) = (&sweep.spec, Model::new(&sweep.spec));
    let starts = spec.parameter_count()..spec.inputs.len();
    let loader = model.coefficients.compile(&model.graph, starts, backend());
    (model, loader)
}

fn first_inputs(sweep: &Sweep, count: usize) -> Inputs {
    assert!(sweep.samples() >= count as u64, "the sweep needs {count} samples");
    sweep.design.inputs(0..count as u64).expect("the design can be read")
}

/// RK4 steps of a flow, or iterations of a map.
pub fn steps(sweep: &Sweep) -> Workload {
    let (model, loader) = model_and_loader(sweep);
    // The steps get a tile without the loader's inputs, as they do in a run.
    let mut layout = Layout::default();
    let (coefficients, x) = (layout.slots(model.coefficients.len()), layout.slots(model.n));
    let step = FixedStep::new(&mut layout, &model, coefficients);
    let mut tile = Tile::new(layout);
    let lanes = tile.lanes();
    for (lane, system) in systems(sweep, &model, &loader, lanes).into_iter().enumerate() {
        tile.lane(lane).write(coefficients, system.coefficients.iter().copied());
        tile.lane(lane).write(x, system.start.iter().copied());
    }
    Program::new(backend(), |tape| step.record_size(tape, &model, DT.into()))
        .run(&mut tile, lanes, 1);
    Workload::kernel(tile, |tape| {
        let now = tape.load_all(x);
        let next = if model.kind.is_flow() {
            step.record_step(tape, &model, &now, Value::ZERO)
        } else {
            model.record(&model.field, &tape.load_all(coefficients), &now, Value::ZERO)
        };
        tape.store_all(x, next);
    })
}

fn systems<'m>(sweep: &Sweep, model: &'m Model, loader: &Loader, count: usize) -> Vec<System<'m>> {
    let mut tile = Tile::with_lanes(loader.layout, count);
    loader.load(&mut tile, &first_inputs(sweep, count), 0..count);
    let system = |lane| {
        let lane = tile.lane(lane);
        let (coefficients, start) = (lane.read(loader.coefficients), lane.read(loader.start));
        System::new(model, coefficients.collect(), start.collect())
    };
    (0..count).map(system).collect()
}

/// Equilibria, stability and certificates, by the method that a run would use.
pub fn equilibria(sweep: &Sweep) -> Workload {
    /// Enough to hide the cost of beginning a batch.
    const SAMPLES: usize = 256;
    let mut spec = sweep.spec.clone();
    spec.solver.trajectories = false;
    let (engine, inputs) =
        (Engine::new(&spec, backend()).expect("it is resolved"), first_inputs(sweep, SAMPLES));
    Workload::new(SAMPLES, move || drop(black_box(engine.run(&inputs, &AtomicBool::new(false)))))
}

/// Encodes the sweep's first `rows` rows, and writes them as a draft in `dir` that is then dropped.
pub fn parquet(sweep: &Sweep, rows: usize, dir: &Path) -> Workload {
    let inputs = first_inputs(sweep, rows);
    let results = sweep.engine.run(&inputs, &AtomicBool::new(false)).expect("nothing stops it");
    let batches = sweep.tables.batches(0, inputs, results);
    let format = PartFormat::new(&sweep.tables, &sweep.manifest(), "");
    let (mut encoder, dir) = (Encoder::new(), dir.to_owned());
    Workload::new(rows, move || {
        let mut part = format.open(&dir, 0).expect("the folder is writable");
        let written = part.append(format.encode(&mut encoder, &batches), Tally::default());
        written.and_then(|()| part.seal()).expect("the disk has room");
    })
}
