//! Equilibria of general models, a sample a lane. A face is solved by substitution where that is possible,
//! and else searched by Newton's method from many starts.

use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::branches::SmoothBranches;
use super::newton::{VANISHED, is_isolated, stays_on_face};
use super::newton_lanes::{FOUND, LOST, NewtonSlots, SEARCHING};
use super::substitution::{Substitution, SubstitutionSlots};
use super::{Roots, is_same_state};
use crate::expr::{Id, Interval};
use crate::kernel::{Backend, Lane, Layout, Mask, Program, Slot, Tile, first_lanes, lanes_in};
use crate::model::{Model, System, may_have_totals};
use crate::species::SpeciesSet;

/// The faces double with each population.
const MOST_POPULATIONS: usize = 8;
/// The elimination's code grows with the cube of this.
const MOST_VARIABLES: usize = 12;
/// Enough to cross twelve powers of ten at full stride and then converge.
const ITERATIONS: usize = 36;
/// The first round starts up to this factor away from the initial values, to find the scale.
const WIDE: f64 = 1e4;
/// The second starts up to this factor beyond the roots found, to find those between them.
const NARROW: f64 = 8.0;
/// Starts on a face in each round: a fixed number, and more for each variable on it.
const STARTS: [(usize, usize); 2] = [(10, 2), (10, 3)];

/// Two starts lie half the range beyond it, for the roots that a rare start gives no hint of.
const FAR: [f64; 2] = [1.5, -0.5];
/// How far from one root to another a start lies, in the first half of the variables and in the
/// second. Half way is the saddle between two stable states, whose own basin may be narrow. To the
/// side are the states in which two like patches or species differ, and beyond either end is the
/// mirror image of such a state.
const BLENDS: [[f64; 2]; 5] = [[0.5, 0.5], [0.3, 0.7], [0.7, 0.3], [2.0, 2.0], [-1.0, -1.0]];
/// The most pairs of roots that a sample is searched between.
const MOST_PAIRS: usize = 64;

struct Face {
    present: SpeciesSet,
    /// The equations are linear here, so one start finds all there is.
    linear: bool,
    /// Compiled when a sample first may have an equilibrium here.
    substitution: OnceLock<Option<Substitution>>,
}

pub(crate) struct Search {
    layout: Layout,
    lanes: NewtonSlots,
    substitution: SubstitutionSlots,
    faces: Vec<Face>,
    /// Sets `status` where a system that starts at `x` may have totals.
    screen: Program,
    begin: Program,
    iterate: Program,
    /// The same, which takes its place once a system has totals. It gives the others the same bits.
    within_totals: OnceLock<Program>,
    backend: Backend,
    branches: SmoothBranches,
}

impl Search {
    /// Nothing for a model that is too large to search.
    pub(crate) fn new(model: &Model, backend: Backend) -> Option<Self> {
        let (n, populations) = (model.n, model.everyone() - model.signed);
        if n > MOST_VARIABLES || populations.len() > MOST_POPULATIONS {
            return None;
        }
        let mut layout = Layout::default();
        let branches = SmoothBranches::new(model);
        let lanes = NewtonSlots::new(&mut layout, model, branches.kinks);
        let substitution = SubstitutionSlots::new(&mut layout, lanes);
        let mut graph = model.graph.clone();
        let faces = model.everyone().subsets().filter(|&face| model.signed.is_subset(face)).map(
            |present| {
                let entries =
                    present.iter().flat_map(|i| present.iter().map(move |j| n + i * n + j));
                let slopes: Vec<Id> = entries.map(|entry| model.residual[entry]).collect();
                let slopes = graph.with_zeros(&slopes, |i| !present.contains(i));
                Face { present, linear: graph.is_fixed(&slopes), substitution: OnceLock::new() }
            },
        );
        Some(Self {
            layout,
            lanes,
            substitution,
            faces: faces.collect(),
            screen: Program::new(backend, |tape| {
                let [coefficients, start] =
                    [lanes.coefficients, lanes.x].map(|it| tape.load_all(it));
                let is_smooth = model.kind.is_autonomous() && !model.kind.has_switches();
                let may = if is_smooth {
                    may_have_totals(model, &coefficients, &start)
                } else {
                    Mask::TRUE
                };
                tape.store(lanes.status, may.count());
            }),
            begin: Program::new(backend, |tape| lanes.begin(tape, n)),
            iterate: Program::paired(backend, layout, |tape| {
                lanes.iterate(tape, model, &branches, false)
            }),
            within_totals: OnceLock::new(),
            backend,
            branches,
        })
    }

    /// The feasible, isolated equilibria of each of up to 64 systems.
    pub(crate) fn run(&self, systems: &[System]) -> Vec<Roots> {
        let mut tile = Tile::with_lanes(self.layout, systems.len());
        let mut found = vec![Roots::default(); systems.len()];
        let mut open = self.possible_faces(systems);
        for (lane, system) in systems.iter().enumerate() {
            tile.lane(lane).write(self.lanes.coefficients, system.coefficients.iter().copied());
            tile.lane(lane).write(self.lanes.x, system.start.iter().copied());
        }
        self.lanes.known.iter().for_each(|slot| tile.splat(slot, f64::NAN));
        self.screen.run(&mut tile, systems.len(), 1);
        let all = first_lanes(systems.len());
        let without_totals = all & !tile.flagged(self.lanes.status, systems.len());
        lanes_in(without_totals).for_each(|lane| systems[lane].rule_out_totals());
        let plain = lanes_in(all).filter(|&lane| systems[lane].totals().is_empty());
        let plain = plain.fold(0, |bits, lane| bits | 1 << lane);
        for (face, lanes) in self.faces.iter().zip(&mut open) {
            *lanes ^= self.solve(&mut tile, systems, &mut found, face, *lanes & plain);
        }
        let searched = lanes_in(open.iter().fold(0, |any, lanes| any | lanes));
        searched.clone().for_each(|lane| found[lane].were_searched = true);
        for (round, (fixed, each)) in STARTS.into_iter().enumerate() {
            for lane in searched.clone() {
                self.set_range(&mut tile, lane, &systems[lane], &found[lane], round == 0);
            }
            for (face, &lanes) in self.faces.iter().zip(&open) {
                if lanes == 0 || (round > 0 && face.linear) {
                    continue;
                }
                let starts = if face.linear { 1 } else { fixed + each * face.present.len() };
                for start in 0..starts {
                    self.place_start(&mut tile, systems[0].model, face, start);
                    self.begin.run(&mut tile, systems.len(), 1);
                    for lane in lanes_in(all & !lanes) {
                        tile.lane(lane)[self.lanes.status] = LOST;
                    }
                    if start == 0 {
                        self.set_totals(&mut tile, systems);
                    }
                    self.converge(&mut tile, systems.len());
                    self.collect(&mut tile, systems, &mut found);
                }
            }
        }
        for bias in self.lanes.biases.iter().flat_map(|slot| [(slot, -f64::MAX), (slot, f64::MAX)])
        {
            self.search_branch(&mut tile, systems, &mut found, bias);
        }
        self.search_between(&mut tile, systems, &mut found, &open);
        found
    }

    /// Adds the equilibria on `face` that substitution finds for the systems on the lanes `wanted`. Gives
    /// the lanes on which those are surely all.
    fn solve(
        &self,
        tile: &mut Tile,
        systems: &[System],
        found: &mut [Roots],
        face: &Face,
        wanted: u64,
    ) -> u64 {
        let (model, lanes) = (systems[0].model, systems.len());
        let mut keep = |lane: usize, state: Vec<f64>| {
            if stays_on_face(&systems[lane], &state) {
                found[lane].states.push(state);
            }
        };
        if wanted == 0 || !model.signed.is_empty() {
            return 0;
        } else if face.present.is_empty() {
            lanes_in(wanted).for_each(|lane| keep(lane, vec![0.0; model.n]));
            return wanted;
        }
        let compile = || Substitution::new(model, face.present, self.substitution, self.backend);
        let Some(substitution) = face.substitution.get_or_init(compile) else { return 0 };
        // Clearing denominators can add roots, so each must satisfy the equations as they were typed.
        let confirm = |tile: &mut Tile| {
            self.lanes.reset_strides(tile);
            self.iterate.run_while(tile, lanes, self.lanes.status, 1);
            let mut confirmed = 0;
            for place in lanes_in(tile.flagged(self.lanes.status, lanes)) {
                let lane = tile.lane(place);
                if lane[self.lanes.status] == FOUND {
                    keep(place, lane.read(self.lanes.x).collect());
                    confirmed |= 1 << place;
                }
            }
            confirmed
        };
        wanted & !substitution.solve(tile, (lanes, wanted), confirm)
    }

    /// For each face, a bit for each system that may have an equilibrium there. A consumer without its
    /// food has none, and nor has a face on which an absent variable is fed. That follows from the signs
    /// of the coefficients, which most samples share.
    fn possible_faces(&self, systems: &[System]) -> Vec<u64> {
        /// Products of several sizes within this factor of one are still numbers.
        const RANGE: f64 = 1e30;
        let alike = |&c: &f64| match c.abs() {
            size if !(1.0 / RANGE..RANGE).contains(&size) => Interval::from(c),
            _ if c > 0.0 => Interval::new(1.0 / RANGE, RANGE),
            _ => Interval::new(-RANGE, -1.0 / RANGE),
        };
        let (mut possible, mut last) = (vec![0; self.faces.len()], (Vec::new(), Vec::new()));
        for (lane, system) in systems.iter().enumerate() {
            let (model, signs) = (system.model, system.coefficients.iter().map(alike));
            if lane == 0 || !signs.clone().eq(last.0.iter().copied()) {
                let signs: Vec<Interval> = signs.collect();
                let is_possible = |face: &Face| model.may_rest_on(face.present, &signs);
                let flags: Vec<bool> = self.faces.iter().map(is_possible).collect();
                last = (signs, flags);
            }
            possible
                .iter_mut()
                .zip(&last.1)
                .for_each(|(lanes, &flag)| *lanes |= u64::from(flag) << lane);
        }
        possible
    }

    /// Starts from each root with a kink held on one side, and lets it go where that ends.
    fn search_branch(
        &self,
        tile: &mut Tile,
        systems: &[System],
        found: &mut [Roots],
        (slot, bias): (Slot, f64),
    ) {
        tile.splat(self.lanes.per_capita, 0.0);
        let counts: Vec<usize> = found.iter().map(|roots| roots.states.len()).collect();
        for root in 0..counts.iter().copied().max().unwrap_or(0) {
            for (lane, (system, roots)) in systems.iter().zip(&*found).enumerate() {
                let state = roots.states[..counts[lane]].get(root);
                let mut lane = tile.lane(lane);
                lane[self.lanes.status] = if state.is_some() { SEARCHING } else { LOST };
                for (i, (&x, typical)) in
                    state.into_iter().flatten().zip(system.typical_sizes()).enumerate()
                {
                    lane[self.lanes.x.at(i)] = x;
                    lane[self.lanes.sign.at(i)] =
                        f64::from(x != 0.0 || system.model.signed.contains(i));
                    lane[self.lanes.size.at(i)] = if x == 0.0 { typical } else { x.abs() };
                }
            }
            tile.splat(slot, bias);
            self.set_totals(tile, systems);
            self.converge(tile, systems.len());
            tile.splat(slot, 0.0);
            for lane in 0..systems.len() {
                let status = &mut tile.lane(lane)[self.lanes.status];
                *status = if *status == FOUND { SEARCHING } else { LOST };
            }
            self.converge(tile, systems.len());
            self.collect(tile, systems, found);
        }
    }

    /// Starts between each pair of roots, new ones included. `open` has each face's lanes that may have more.
    fn search_between(
        &self,
        tile: &mut Tile,
        systems: &[System],
        found: &mut [Roots],
        open: &[u64],
    ) {
        let nonlinear =
            self.faces.iter().zip(open).filter(|(face, lanes)| !face.linear && **lanes != 0);
        let open: FxHashMap<SpeciesSet, u64> =
            nonlinear.map(|(face, &lanes)| (face.present, lanes)).collect();
        if open.is_empty() {
            return;
        }
        tile.splat(self.lanes.per_capita, 0.0);
        let model = systems[0].model;
        let mut pairs =
            vec![(1..).flat_map(|b| (0..b).map(move |a| (a, b))).peekable(); systems.len()];
        for _ in 0..MOST_PAIRS {
            let mut chosen = Vec::new();
            for (lane, (pairs, Roots { states, .. })) in pairs.iter_mut().zip(&*found).enumerate() {
                let mut known = std::iter::from_fn(|| pairs.next_if(|&(_, b)| b < states.len()));
                let is_open = |face| open.get(&face).is_some_and(|lanes| lanes >> lane & 1 == 1);
                let pair = known.find(|&(a, b)| {
                    face_between(model, &states[a], &states[b]).is_some_and(is_open)
                });
                chosen.extend(pair.map(|pair| (lane, pair)));
            }
            if chosen.is_empty() {
                return;
            }
            for (count, blend) in BLENDS.into_iter().enumerate() {
                tile.splat(self.lanes.status, LOST);
                for &(lane, (a, b)) in &chosen {
                    let states = &found[lane].states;
                    self.place_between(
                        &mut tile.lane(lane),
                        model,
                        [&states[a], &states[b]],
                        blend,
                    );
                }
                if count == 0 {
                    self.set_totals(tile, systems);
                }
                self.converge(tile, systems.len());
                self.collect(tile, systems, found);
            }
        }
    }

    fn place_between(&self, lane: &mut Lane, model: &Model, [a, b]: [&[f64]; 2], blend: [f64; 2]) {
        lane[self.lanes.status] = SEARCHING;
        for (i, (a, b)) in a.iter().zip(b).enumerate() {
            let (share, is_signed) = (blend[i * 2 / model.n], model.signed.contains(i));
            lane[self.lanes.x.at(i)] = match is_signed {
                false if a * b > 0.0 => a * libm::pow(b / a, share),
                false => (a + (b - a) * share).abs(),
                true => a + (b - a) * share,
            };
            lane[self.lanes.sign.at(i)] = f64::from(is_signed || a + b > 0.0);
            lane[self.lanes.size.at(i)] = a.abs().max(b.abs());
        }
    }

    fn set_range(&self, tile: &mut Tile, lane: usize, system: &System, roots: &Roots, wide: bool) {
        let mut lane = tile.lane(lane);
        for (i, guess) in system.typical_sizes().into_iter().enumerate() {
            let sizes = roots.states.iter().map(|state| state[i].abs()).filter(|&size| size > 0.0);
            let (low, high) = match (sizes.clone().reduce(f64::min), sizes.reduce(f64::max)) {
                (Some(low), Some(high)) if !wide => (low / NARROW, high * NARROW),
                _ => (guess / WIDE, guess * WIDE),
            };
            lane[self.lanes.low.at(i)] = low;
            lane[self.lanes.spread.at(i)] = libm::log(high / low);
        }
    }

    /// The starts follow a Kronecker sequence from the middle of the range. Every third keeps the
    /// variables in proportion, as the stages of one species are.
    fn place_start(&self, tile: &mut Tile, model: &Model, face: &Face, start: usize) {
        let Face { present, linear: is_linear, .. } = *face;
        let is_far = (1..=FAR.len()).contains(&start);
        const PRIMES: [f64; MOST_VARIABLES] =
            [5., 2., 3., 7., 11., 13., 17., 19., 23., 29., 31., 37.];
        tile.splat(self.lanes.per_capita, f64::from(!is_linear && start.is_multiple_of(2)));
        for (i, prime) in PRIMES.iter().enumerate().take(model.n) {
            let prime = if start % 3 == 2 { &PRIMES[0] } else { prime };
            let turns = 0.5 + start as f64 * (prime.sqrt() - 1.0) / 2.0;
            let negative = model.signed.contains(i) && (start >> (i % 3)) & 1 == 1;
            let sign = if negative { -1.0 } else { f64::from(present.contains(i)) };
            tile.splat(self.lanes.place.at(i), if is_far { FAR[start - 1] } else { turns.fract() });
            tile.splat(self.lanes.sign.at(i), sign);
        }
    }

    /// Solves each system's totals for the face that its lane is now on.
    fn set_totals(&self, tile: &mut Tile, systems: &[System]) {
        for (lane, system) in systems.iter().enumerate().filter(|(_, it)| !it.totals().is_empty()) {
            self.lanes.set_totals(&mut tile.lane(lane), system);
            self.within_totals.get_or_init(|| {
                Program::paired(self.backend, self.layout, |tape| {
                    self.lanes.iterate(tape, system.model, &self.branches, true)
                })
            });
        }
    }

    fn converge(&self, tile: &mut Tile, lanes: usize) {
        self.lanes.reset_strides(tile);
        let iterate = self.within_totals.get().unwrap_or(&self.iterate);
        iterate.run_while(tile, lanes, self.lanes.status, ITERATIONS);
    }

    fn collect(&self, tile: &mut Tile, systems: &[System], found: &mut [Roots]) {
        let mut state = [0.0; MOST_VARIABLES];
        for place in lanes_in(tile.flagged(self.lanes.status, systems.len())) {
            let (system, roots) = (&systems[place], &mut found[place]);
            let (mut lane, state) = (tile.lane(place), &mut state[..system.model.n]);
            if lane[self.lanes.status] != FOUND {
                continue;
            }
            state.iter_mut().zip(lane.read(self.lanes.x)).for_each(|(to, x)| *to = x);
            for i in system.model.signed {
                if state[i].abs() < VANISHED * lane[self.lanes.size.at(i)] {
                    state[i] = 0.0;
                }
            }
            lane.write(self.lanes.known, state.iter().copied());
            if !roots.states.iter().any(|known| is_same_state(known, state))
                && stays_on_face(system, state)
                && is_isolated(system, state)
            {
                roots.states.push(state.to_vec());
            }
        }
    }
}

/// The face on which a root may lie between two others. Zero is no root of a per-capita rate, so nothing is
/// to be expected between it and one that is.
fn face_between(model: &Model, a: &[f64], b: &[f64]) -> Option<SpeciesSet> {
    let (a, b) = (SpeciesSet::support(a) | model.signed, SpeciesSet::support(b) | model.signed);
    let is_nested = a | b == a.max(b) && !((a ^ b) & model.multiplicative).is_empty();
    (!is_nested).then_some(a | b)
}
