//! The survey of a smooth flow of a few populations, a sample on each lane.
//!
//! It finds which equilibria are stable and builds their traps, and knows no special
//! case. A sample that is near one, such as a neutral equilibrium, a conserved total or
//! an absent population, is marked as in doubt and gets the scalar [`super::Survey`].

mod census;
mod spectrum;
mod trap;

use std::sync::OnceLock;

use num_complex::Complex64;

use super::certificate::is_certified;
use super::survey::global_stability;
use super::{Census, Enumerator, Roots, Survey, TRAPS_ON_LANES, Trap, TrapSlots};
use crate::kernel::{Backend, LANES, Lane, Layout, Mask, Program, Slots, Tape, Tile, Value};
use crate::model::{Loader, Model, System};
use crate::rows::Coexistence;
use crate::species::SpeciesSet;
use census::{CensusSlots, FACE_BASE};
use spectrum::Sweeps;
use trap::{ProofSlots, TrapBuilder};

/// The programs grow with the cube of this. Beyond it, compiling them takes longer than a small sweep.
const MOST_VARIABLES: usize = 8;

/// Where the loader has put a sample.
#[derive(Clone, Copy)]
struct Sample {
    coefficients: Slots,
    start: Slots,
    /// A typical size for each variable.
    sizes: Slots,
}

impl Sample {
    /// The unit of each variable at the equilibrium `x`: its value, unless that is zero.
    fn scale<'t>(self, tape: &'t Tape, x: &[Value<'t>]) -> Vec<Value<'t>> {
        x.iter()
            .zip(tape.load_all(self.sizes))
            .map(|(&x, size)| x.gt(0.0).select(x, size))
            .collect()
    }
}

/// All but the multiplicative populations that are zero at `x`.
fn present<'t>(model: &Model, x: &[Value<'t>]) -> Vec<Mask<'t>> {
    (0..model.n)
        .map(|i| if model.multiplicative.contains(i) { x[i].gt(0.0) } else { Mask::TRUE })
        .collect()
}

/// The programs, which threads share. Its layout extends the loader's.
pub(crate) struct LaneSurvey {
    pub(crate) layout: Layout,
    slots: CensusSlots,
    proof: ProofSlots,
    begin: Program,
    linearise: Program,
    sweeps: Sweeps,
    tally: Program,
    /// Exchanges the two traps where one is needed.
    exchange: Program,
    /// Compiled when first needed, which it never is if every sample has a certificate.
    builder: OnceLock<TrapBuilder>,
    backend: Backend,
}

/// The equilibrium columns of a sample that is not in doubt.
pub(crate) struct LaneCensus {
    /// Without its list of stable states.
    pub(crate) census: Census,
    pub(crate) n_stable: usize,
    /// Stands for that list, which [`LaneSurvey::stable_states`] spells out.
    pub(crate) code: u64,
}

impl LaneSurvey {
    pub(crate) fn new(model: &Model, loader: &Loader, backend: Backend) -> Option<Self> {
        (model.is_smooth_population_flow() && model.n <= MOST_VARIABLES).then_some(())?;
        let (mut layout, coefficients, start) = (loader.layout, loader.coefficients, loader.start);
        let sample = Sample { coefficients, start, sizes: layout.slots(model.n) };
        let slots = CensusSlots::new(&mut layout, sample, model);
        let proof = ProofSlots::new(&mut layout, sample, slots.traps[0], model.n);
        let exchange = Program::new(backend, |tape| {
            let [first, second] = slots.traps.map(TrapSlots::all);
            for (to, from) in [(first, second), (second, first)] {
                tape.store_all_if(tape.load(proof.needed).gt(0.0), to, tape.load_all(from));
            }
        });
        Some(Self {
            begin: Program::new(backend, |tape| slots.begin(tape, model)),
            linearise: Program::new(backend, |tape| slots.linearise(tape, model)),
            sweeps: slots.spectrum.compile(backend),
            tally: Program::new(backend, |tape| slots.tally(tape)),
            builder: OnceLock::new(),
            exchange,
            layout,
            slots,
            proof,
            backend,
        })
    }

    /// Judges the equilibria of the Lotka-Volterra communities on the first `lanes` lanes.
    pub(crate) fn judge_communities(
        &self,
        model: &Model,
        tile: &mut Tile,
        lanes: usize,
        enumerator: &mut Enumerator,
    ) {
        let (n, slots) = (model.n, &self.slots);
        let tree = enumerator.0.as_mut().expect("so few species are enumerated");
        self.begin.run(tile, lanes, 1);
        tree.clear();
        let count = |vector: usize| {
            let mut counts =
                tree.count(|i, column| *tile.vector(vector, slots.rows.at(i * (n + 1) + column)));
            *tile.vector(vector, slots.n_feasible) = counts.feasible;
            tree.unsure.iter().for_each(|&(lane, _)| counts.is_in_doubt[lane] = true);
            for (lane, flag) in tile.vector(vector, slots.is_in_doubt).iter_mut().enumerate() {
                *flag += f64::from(counts.is_in_doubt[lane]) + counts.imprecise[lane];
                counts.candidates[lane] *= f64::from(*flag == 0.0 && vector * LANES + lane < lanes);
            }
            counts
        };
        let counts: Vec<_> = (0..lanes.div_ceil(LANES)).map(count).collect();
        self.judge(tile, lanes, |tile, round| {
            for (vector, counts) in counts.iter().enumerate() {
                let flags = counts.candidates.map(|count| f64::from(count > round as f64));
                *tile.vector(vector, slots.is_candidate) = flags;
                if flags.contains(&1.0) {
                    slots
                        .root
                        .iter()
                        .zip(tree.states(counts, round))
                        .for_each(|(slot, x)| *tile.vector(vector, slot) = *x);
                }
            }
        });
        for lane in 0..lanes {
            let mut lane = tile.lane(lane);
            if lane[slots.certificate] == 0.0
                && lane[slots.n_stable] == 1.0
                && lane[slots.is_in_doubt] == 0.0
            {
                let a = nalgebra::DMatrix::from_fn(n, n, |i, j| {
                    lane[slots.rows.at(i * (n + 1) + 1 + j)]
                });
                let survivors = SpeciesSet::from_bits(lane[slots.stable_faces] as u64 - 1);
                lane[slots.certificate] =
                    if is_certified(&a, survivors, model.everyone()) { 1.0 } else { -1.0 };
            }
        }
    }

    /// Judges the roots that a search has found for the systems on the first lanes.
    pub(crate) fn judge_roots<'r>(
        &self,
        tile: &mut Tile,
        samples: impl ExactSizeIterator<Item = (&'r System<'r>, Option<&'r Roots>)>,
    ) {
        let (lanes, mut all) = (samples.len(), Vec::new());
        self.begin.run(tile, lanes, 1);
        for (place, (system, roots)) in samples.enumerate() {
            let (mut lane, states) = (tile.lane(place), roots.map_or(&[][..], |it| &it.states));
            lane[self.slots.n_feasible] = states.len() as f64;
            lane[self.slots.is_in_doubt] += f64::from(!system.totals().is_empty());
            all.push(if self.is_in_doubt(&lane) { &[] } else { states });
        }
        self.judge(tile, lanes, |tile, round| {
            for (lane, states) in all.iter().enumerate() {
                let (mut lane, state) = (tile.lane(lane), states.get(round));
                lane[self.slots.is_candidate] = f64::from(state.is_some());
                lane.write(self.slots.root, state.into_iter().flatten().copied());
            }
        });
    }

    /// In each round, `load` gives the next root to every lane that still has one.
    fn judge(&self, tile: &mut Tile, lanes: usize, load: impl Fn(&mut Tile, usize)) {
        let flag = self.slots.is_candidate;
        for round in 0.. {
            load(tile, round);
            if tile.flagged(flag, lanes) == 0 {
                return;
            }
            self.linearise.run_while(tile, lanes, flag, 1);
            self.sweeps.run(tile, lanes);
            self.tally.run_while(tile, lanes, flag, 1);
        }
    }

    /// Gives the stable states that were judged their traps. That of a certified one holds everything.
    pub(crate) fn build_traps(&self, model: &Model, tile: &mut Tile, lanes: usize) {
        let (slots, proof) = (&self.slots, self.proof);
        tile.splat(proof.status, 0.0);
        for trap in 0..TRAPS_ON_LANES {
            let mut is_any_needed = false;
            for lane in 0..lanes {
                let mut lane = tile.lane(lane);
                let is_global = self.is_proven(&lane);
                let is_needed =
                    lane[slots.n_stable] > trap as f64 && !is_global && !self.is_in_doubt(&lane);
                (lane[proof.needed], is_any_needed) =
                    (f64::from(is_needed), is_any_needed | is_needed);
                if is_global && trap == 0 {
                    lane.fill(slots.traps[0].shape, 0.0);
                }
            }
            if !is_any_needed {
                return;
            } else if trap > 0 {
                self.exchange.run_while(tile, lanes, proof.needed, 1);
            }
            self.builder
                .get_or_init(|| TrapBuilder::new(proof, model, self.backend))
                .run(tile, lanes);
            for lane in crate::kernel::lanes_in(tile.flagged(proof.status, lanes)) {
                let mut lane = tile.lane(lane);
                (lane[slots.is_in_doubt], lane[proof.status]) = (1.0, 0.0);
            }
        }
    }

    fn is_in_doubt(&self, lane: &Lane) -> bool {
        lane[self.slots.is_in_doubt] != 0.0
    }

    pub(crate) fn is_cooperative(&self, lane: &Lane) -> bool {
        lane[self.slots.is_cooperative] != 0.0
    }

    pub(crate) fn has_one_stable_state(&self, lane: &Lane) -> bool {
        lane[self.slots.n_stable] == 1.0
    }

    fn is_proven(&self, lane: &Lane) -> bool {
        self.has_one_stable_state(lane) && lane[self.slots.certificate] > 0.0
    }

    /// Nothing for a sample that needs the scalar survey.
    #[inline]
    pub(crate) fn census(&self, model: &Model, lane: &Lane) -> Option<LaneCensus> {
        (!self.is_in_doubt(lane)).then_some(())?;
        let (slots, [re, im]) = (&self.slots, self.slots.coexistence.map(|slot| lane[slot]));
        let n_stable = lane[slots.n_stable] as usize;
        let census = Census {
            n_feasible: lane[slots.n_feasible] as usize,
            stable: Vec::new(),
            coexistence: match re {
                _ if re.is_nan() => Coexistence::Absent,
                ..0.0 => Coexistence::Stable,
                _ => Coexistence::Unstable,
            },
            leading: Complex64::new(re, im),
            global_stability: global_stability(n_stable, model.kind.is_lotka_volterra(), || {
                self.is_proven(lane)
            }),
        };
        Some(LaneCensus { census, n_stable, code: lane[slots.stable_faces] as u64 })
    }

    /// The whole survey of a sample whose `roots` were searched for, if its traps have all been built.
    pub(crate) fn survey(
        &self,
        lane: &Lane,
        system: &System,
        roots: &mut Option<Roots>,
    ) -> Option<Survey> {
        let LaneCensus { census, n_stable, code } = self.census(system.model, lane)?;
        let trap = |slots: &TrapSlots| Trap {
            centre: lane.read(slots.centre).collect(),
            lyapunov: lane[slots.lyapunov],
            shape: lane.read(slots.shape).collect(),
        };
        let (traps, roots) =
            (self.slots.traps.get(..n_stable)?.iter().map(trap).collect(), roots.take()?);
        Some(Survey {
            sizes: roots.sizes(system),
            listing: Some((roots, Census { stable: Self::stable_states(code), ..census })),
            live: system.model.everyone(),
            traps,
            weakest_focus: lane[self.slots.weakest_focus],
            has_neutral: false,
        })
    }

    /// In ascending order.
    pub(crate) fn stable_states(code: u64) -> Vec<SpeciesSet> {
        let numbers = std::iter::successors(Some(code), |code| Some(code / FACE_BASE))
            .take_while(|&it| it > 0);
        let mut faces: Vec<_> =
            numbers.map(|it| SpeciesSet::from_bits(it % FACE_BASE - 1)).collect();
        faces.sort_unstable();
        faces
    }

    /// The first of them are in use, one for each stable state.
    pub(crate) fn traps(&self) -> [TrapSlots; TRAPS_ON_LANES] {
        self.slots.traps
    }
}
