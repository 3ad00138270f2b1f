//! The programs that judge one equilibrium of each sample, and keep count.

use super::spectrum::SpectrumSlots;
use super::trap::relative;
use super::{Sample, present};
use crate::equilibria::certificate::quick_certificate;
use crate::equilibria::{TRAPS_ON_LANES, TrapSlots, irreducible_blocks};
use crate::expr::Balance;
use crate::kernel::matrix::from_fn;
use crate::kernel::{Enclosure, Layout, Mask, Slot, Slots, Tape, Value};
use crate::model::{Model, typical_sizes};

/// A growth rate below this share of the rates that make it up is left to the scalar survey.
const NEARLY_NEUTRAL: f64 = 1e-7;
/// No equation may take a population below zero while the others are within this factor of their sizes.
const RANGE: f64 = 1e12;
/// The list of stable states is a whole number with a digit in this base for each. So many digits are exact.
pub(super) const FACE_BASE: u64 = 512;
const MOST_STABLE: f64 = 5.0;

pub(super) struct CensusSlots {
    sample: Sample,
    blocks: Vec<Vec<usize>>,
    /// Of a Lotka-Volterra model, row by row: `r`, then that row of `A`.
    pub(super) rows: Slots,
    /// The equilibrium to be judged. The flag is positive where there is one.
    pub(super) root: Slots,
    pub(super) is_candidate: Slot,
    /// The size of the terms in its Jacobian.
    norm: Slot,
    pub(super) spectrum: SpectrumSlots,
    /// Not zero for a sample that needs the scalar survey.
    pub(super) is_in_doubt: Slot,
    pub(super) n_feasible: Slot,
    pub(super) n_stable: Slot,
    /// Each digit is one more than the bits of a stable state's survivors.
    pub(super) stable_faces: Slot,
    /// The leading eigenvalue of the most stable coexistence, or NaN if there is none.
    pub(super) coexistence: [Slot; 2],
    /// As in [`crate::equilibria::Survey`].
    pub(super) weakest_focus: Slot,
    /// Positive where a lone stable state has a certificate, negative where not, and zero if that is open.
    pub(super) certificate: Slot,
    /// 1 for a Lotka-Volterra community in which no species harms another, or else 0.
    pub(super) is_cooperative: Slot,
    /// For the last stable states that were found.
    pub(super) traps: [TrapSlots; TRAPS_ON_LANES],
}

impl CensusSlots {
    pub(super) fn new(layout: &mut Layout, sample: Sample, model: &Model) -> Self {
        let n = model.n;
        let blocks = irreducible_blocks(n, model.everyone(), |i, j| {
            !model.graph.is_zero(model.residual[n + i * n + j])
        });
        let blocks: Vec<Vec<usize>> = blocks.into_iter().map(|it| it.iter().collect()).collect();
        Self {
            sample,
            rows: layout.slots(model.lotka_volterra.as_ref().map_or(0, |it| it.rows.len())),
            root: layout.slots(n),
            is_candidate: layout.slot(),
            norm: layout.slot(),
            spectrum: SpectrumSlots::new(layout, &blocks),
            is_in_doubt: layout.slot(),
            n_feasible: layout.slot(),
            n_stable: layout.slot(),
            stable_faces: layout.slot(),
            coexistence: [(); 2].map(|()| layout.slot()),
            weakest_focus: layout.slot(),
            certificate: layout.slot(),
            is_cooperative: layout.slot(),
            traps: [(); TRAPS_ON_LANES].map(|()| TrapSlots::new(layout, n)),
            blocks,
        }
    }

    /// Clears the counts, and works out what does not depend on an equilibrium.
    pub(super) fn begin(&self, tape: &Tape, model: &Model) {
        let [coefficients, start] =
            [self.sample.coefficients, self.sample.start].map(|it| tape.load_all(it));
        let size: Value = coefficients.iter().chain(&start).map(|it| it.abs()).sum();
        let sizes = first_sizes(model, &coefficients, &start);
        let is_plain =
            size.lt(f64::INFINITY) & stays_positive(model, &coefficients, &start, &sizes);
        tape.store_all(self.sample.sizes, sizes);
        tape.store(self.is_in_doubt, (!is_plain).count());
        [self.n_stable, self.stable_faces].iter().for_each(|&slot| tape.store(slot, 0.0));
        self.coexistence.iter().for_each(|&slot| tape.store(slot, f64::NAN));
        tape.store(self.weakest_focus, f64::INFINITY);
        let Some(community) = &model.lotka_volterra else {
            return tape.store(self.certificate, -1.0);
        };
        let rows = model.record(&community.rows, &coefficients, &[], Value::ZERO);
        let (has_one, has_none) = quick_certificate(
            &from_fn(model.n, |i, j| rows[i * (model.n + 1) + 1 + j]),
            &self.blocks,
        );
        tape.store(self.certificate, has_one.select(1.0, has_none.select(-1.0, 0.0)));
        let effects = rows
            .chunks(model.n + 1)
            .enumerate()
            .flat_map(|(i, row)| [&row[1..=i], &row[i + 2..]].concat());
        tape.store(self.is_cooperative, Mask::all(effects.map(|it| it.ge(0.0))).count());
        tape.store_all(self.rows, rows);
    }

    /// Drops the roots that an absent population plainly invades, and begins on the others' eigenvalues.
    pub(super) fn linearise<'t>(&self, tape: &'t Tape, model: &Model) {
        let (n, x) = (model.n, tape.load_all(self.root));
        let balanced =
            |slots: Slots| tape.load_all(slots).into_iter().map(Balance::of).collect::<Vec<_>>();
        let local = model.evaluate(
            &model.residual,
            &balanced(self.sample.coefficients),
            &balanced(self.root),
        );
        let (is_present, scale) = (present(model, &x), self.sample.scale(tape, &x));
        let invades =
            |i: usize| !is_present[i] & local[i].value.gt(local[i].terms * NEARLY_NEUTRAL);
        let is_candidate = tape.load(self.is_candidate).gt(0.0) & !Mask::any((0..n).map(invades));
        let jacobian = |part: fn(Balance<Value<'t>>) -> Value<'t>| {
            let slopes = relative(model, &from_fn(n, |i, j| part(local[n + i * n + j])), &scale);
            let otherwise = |i: usize, j: usize| if i == j { part(local[i]) } else { Value::ZERO };
            from_fn(n, |i, j| (is_present[i] & is_present[j]).select(slopes[i][j], otherwise(i, j)))
        };
        let terms = jacobian(|it| it.terms);
        let within_blocks = self
            .blocks
            .iter()
            .flat_map(|it| it.iter().flat_map(move |&i| it.iter().map(move |&j| (i, j))));
        tape.store(self.norm, within_blocks.map(|(i, j)| terms[i][j]).sum::<Value>());
        tape.store(self.is_candidate, is_candidate.count());
        self.spectrum.begin(tape, &jacobian(|it| it.value), is_candidate);
    }

    /// Counts a root whose eigenvalues have been found.
    pub(super) fn tally(&self, tape: &Tape) {
        let [norm, n_stable, faces] =
            [self.norm, self.n_stable, self.stable_faces].map(|it| tape.load(it));
        let (x, is_candidate) = (tape.load_all(self.root), tape.load(self.is_candidate).gt(0.0));
        let (leading, is_precise) = self.spectrum.finish(tape, norm);
        let is_clear =
            is_precise & leading.re.abs().gt(norm * NEARLY_NEUTRAL) & n_stable.lt(MOST_STABLE);
        tape.store_if(is_candidate & !is_clear, self.is_in_doubt, 1.0);
        let is_interior = is_candidate & Mask::all(x.iter().map(|x| x.gt(0.0)));
        let is_best = is_interior & !leading.re.ge(tape.load(self.coexistence[0]));
        tape.store_if(is_best, self.coexistence[0], leading.re);
        tape.store_if(is_best, self.coexistence[1], leading.im);
        let weakest = leading.re.abs().min(tape.load(self.weakest_focus));
        tape.store_if(is_candidate & leading.im.gt(0.0), self.weakest_focus, weakest);
        let is_stable = is_candidate & leading.re.lt(0.0);
        let face: Value =
            x.iter().enumerate().map(|(i, x)| x.gt(0.0).select(f64::from(1 << i), 0.0)).sum();
        tape.store_if(is_stable, self.stable_faces, faces * FACE_BASE as f64 + (face + 1.0));
        tape.store(self.n_stable, n_stable + is_stable.count());
        let [newest, older] = self.traps;
        tape.store_all_if(is_stable, older.centre, tape.load_all(newest.centre));
        tape.store_if(is_stable, older.lyapunov, tape.load(newest.lyapunov));
        tape.store_all_if(is_stable, newest.centre, x);
        tape.store_if(is_stable, newest.lyapunov, leading.re);
    }
}

/// Each population's start. One that starts at zero has the size at which its inflow would hold it, if
/// there is any. The size of another variable would be in other units, and leave the Jacobian unbalanced.
fn first_sizes<'t>(
    model: &Model,
    coefficients: &[Value<'t>],
    start: &[Value<'t>],
) -> Vec<Value<'t>> {
    let (n, typical, mut x) = (model.n, typical_sizes(start), start.to_vec());
    let fed = model.everyone() - model.multiplicative;
    // Each round goes one link further down a chain of stages.
    for _ in fed {
        let next = |i: usize| {
            let roots = [model.at_zero[i], model.residual[n + i * n + i]];
            let found = model.record(&roots, coefficients, &x, Value::ZERO);
            let held = found[0] / found[1].abs();
            let is_filled = x[i].equals(0.0) & found[0].gt(0.0);
            is_filled.select((held.gt(0.0) & held.lt(f64::INFINITY)).select(held, typical[i]), x[i])
        };
        x = (0..n).map(|i| if fed.contains(i) { next(i) } else { x[i] }).collect();
    }
    x
}

/// Where every population is present or soon will be, and no equation can take one below zero.
fn stays_positive<'t>(
    model: &Model,
    coefficients: &[Value<'t>],
    start: &[Value<'t>],
    sizes: &[Value<'t>],
) -> Mask<'t> {
    let region: Vec<Enclosure> =
        sizes.iter().map(|&size| Enclosure::new(size * (1.0 / RANGE), size * RANGE)).collect();
    let coefficients: Vec<Enclosure> = coefficients.iter().map(|&c| c.into()).collect();
    let inflows = model.evaluate(&model.at_zero, &coefficients, &region);
    Mask::all(
        (0..model.n).map(|i| {
            start[i].ge(0.0) & sizes[i].gt(0.0) & inflows[i].holds & inflows[i].low.ge(0.0)
        }),
    )
}
