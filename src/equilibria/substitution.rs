//! All the equilibria on one face of a rational model, from a polynomial in one variable.
//!
//! Most populations enter some equation linearly, as a predator does that of its prey. Such an equation
//! is solved for that population, which is then replaced in the others. If one equation in one unknown
//! is left in the end, its positive roots give every equilibrium on the face. A sample in which rounding
//! could hide one is left in doubt.

use std::cmp::Reverse;

use super::newton_lanes::{LOST, NewtonSlots, SEARCHING};
use super::positive_roots::{CLEAR, Few, positive_roots};
use crate::expr::{Balance, Formula, Graph, HIGHEST_DEGREE, Id, Polynomial, numerators};
use crate::kernel::{Backend, Layout, Mask, Program, Slot, Slots, Tape, Tile, Value, lanes_in};
use crate::model::Model;
use crate::species::SpeciesSet;

#[derive(Clone, Copy)]
pub(super) struct SubstitutionSlots {
    newton: NewtonSlots,
    /// The last polynomial's coefficients, and then one of its roots. Each has its value and its terms.
    polynomial: Slots,
    root: Slots,
    is_in_doubt: Slot,
}

impl SubstitutionSlots {
    pub(super) fn new(layout: &mut Layout, newton: NewtonSlots) -> Self {
        let (polynomial, root) = (layout.slots(2 * (HIGHEST_DEGREE + 1)), layout.slots(2));
        Self { newton, polynomial, root, is_in_doubt: layout.slot() }
    }

    fn coefficients(self, tape: &Tape) -> Vec<Balance<Value<'_>>> {
        tape.load_all(self.newton.coefficients).into_iter().map(Balance::of).collect()
    }
}

/// The equations of a face in triangular form.
struct Triangular {
    graph: Graph,
    last: usize,
    /// Those of the polynomial in the variable `last`.
    coefficients: Vec<Id>,
    /// Each other variable as a numerator and a denominator, which need only the variables after it.
    solved: Vec<(usize, [Id; 2])>,
}

impl Triangular {
    fn new(model: &Model, face: SpeciesSet) -> Option<Self> {
        let mut graph = model.graph.clone();
        let rates: Vec<Id> = face.iter().map(|i| model.residual[i]).collect();
        let rates = graph.with_zeros(&rates, |i| !face.contains(i));
        let (mut equations, mut unknowns, mut solved) =
            (numerators(&mut graph, &rates)?, face, Vec::new());
        while unknowns.len() > 1 {
            let (row, variable) = pivot(&equations, unknowns)?;
            let [rest, bottom] = equations.remove(row).by_powers_of(variable).try_into().ok()?;
            let top = rest.negated(&mut graph);
            for equation in &mut equations {
                *equation = equation.substituted(&mut graph, variable, [&top, &bottom])?;
            }
            solved.push((variable, [top, bottom].map(|it| it.expression(&mut graph))));
            unknowns = unknowns.without(variable);
        }
        let last = unknowns.first()?;
        let coefficients =
            equations[0].by_powers_of(last).iter().map(|it| it.expression(&mut graph)).collect();
        Some(Self { graph, last, coefficients, solved })
    }

    /// Puts Newton's method at the state that goes with a root, where all of it is positive.
    fn record_state(&self, tape: &Tape, n: usize, slots: SubstitutionSlots) {
        let (coefficients, mut x) = (slots.coefficients(tape), vec![Balance::from(0.0); n]);
        x[self.last] =
            Balance { value: tape.load(slots.root.at(0)), terms: tape.load(slots.root.at(1)) };
        let (mut is_positive, mut is_negative) = (Mask::TRUE, Mask::FALSE);
        for (i, quotient) in self.solved.iter().rev() {
            let parts: Vec<Balance<Value>> =
                Formula::new(&self.graph, quotient).evaluate(&coefficients, &x, 0.0);
            let (top, bottom, reciprocal) = (parts[0], parts[1], 1.0 / parts[1].value);
            let value = (top.value * reciprocal).rounded();
            let terms = (top.terms + value.abs() * bottom.terms) * reciprocal.abs();
            x[*i] = Balance { value, terms };
            (is_positive, is_negative) =
                (is_positive & value.gt(terms * CLEAR), is_negative | value.lt(terms * -CLEAR));
        }
        let (newton, is_wanted) = (slots.newton, tape.load(slots.newton.status).gt(0.0));
        for variables in [newton.x, newton.size, newton.sign] {
            tape.store_all(variables, x.iter().map(|x| x.value));
        }
        tape.store(newton.status, (is_wanted & is_positive).select(SEARCHING, LOST));
        tape.store(slots.is_in_doubt, (is_wanted & !is_positive & !is_negative).count());
    }
}

/// An equation and a variable that is linear in it: the pair that raises the others' degrees least.
fn pivot(equations: &[Polynomial], unknowns: SpeciesSet) -> Option<(usize, usize)> {
    let pairs =
        (0..equations.len()).flat_map(|row| unknowns.iter().map(move |variable| (row, variable)));
    pairs.filter(|&(row, variable)| equations[row].degree_in(variable) == 1).min_by_key(
        |&(row, variable)| {
            let elsewhere = equations.iter().map(|it| it.degree_in(variable)).sum::<usize>() - 1;
            (
                elsewhere * (equations[row].degree() - 1),
                elsewhere * equations[row].terms(),
                Reverse(variable),
            )
        },
    )
}

/// The programs of one face.
pub(super) struct Substitution {
    slots: SubstitutionSlots,
    /// The powers of the last polynomial that have a coefficient.
    powers: Vec<usize>,
    polynomial: Program,
    state: Program,
}

impl Substitution {
    /// Nothing if the equations on `face` are not rational, or cannot be brought down to one.
    pub(super) fn new(
        model: &Model,
        face: SpeciesSet,
        slots: SubstitutionSlots,
        backend: Backend,
    ) -> Option<Self> {
        let form = Triangular::new(model, face)?;
        let polynomial = Program::new(backend, |tape| {
            let formula = Formula::new(&form.graph, &form.coefficients);
            let found: Vec<Balance<Value>> =
                formula.evaluate(&slots.coefficients(tape), &[0.0; 0], 0.0);
            tape.store_all(slots.polynomial, found.iter().flat_map(|it| [it.value, it.terms]));
        });
        let powers = (0..form.coefficients.len())
            .filter(|&k| !form.graph.is_zero(form.coefficients[k]))
            .collect();
        Some(Self {
            slots,
            powers,
            polynomial,
            state: Program::new(backend, |tape| form.record_state(tape, model.n, slots)),
        })
    }

    /// Solves the systems on the `wanted` ones of the first `lanes` lanes. For each round of states,
    /// `confirm` gives the lanes on which Newton's method accepts its start. The result has the lanes that
    /// are left in doubt.
    pub(super) fn solve(
        &self,
        tile: &mut Tile,
        (lanes, wanted): (usize, u64),
        mut confirm: impl FnMut(&mut Tile) -> u64,
    ) -> u64 {
        let (slots, status, mut in_doubt) = (self.slots, self.slots.newton.status, 0);
        self.polynomial.run(tile, lanes, 1);
        let mut candidates = Vec::with_capacity(lanes);
        for place in lanes_in(wanted) {
            let (lane, mut coefficients) = (tile.lane(place), Few::new());
            let mut is_sound = true;
            for &k in &self.powers {
                let [value, terms] = [0, 1].map(|part| lane[slots.polynomial.at(2 * k + part)]);
                coefficients.resize(k, 0.0.into());
                coefficients.push(Balance { value, terms });
                // A term may have underflowed.
                is_sound &= terms.is_normal();
            }
            match is_sound.then(|| positive_roots(&coefficients)).flatten() {
                Some(roots) => candidates
                    .extend(roots.iter().enumerate().map(|(round, &root)| (round, place, root))),
                None => in_doubt |= 1 << place,
            }
        }
        for round in 0..candidates.iter().map(|it| it.0 + 1).max().unwrap_or(0) {
            tile.splat(status, LOST);
            for &(_, place, root) in candidates.iter().filter(|it| it.0 == round) {
                let mut lane = tile.lane(place);
                lane.write(slots.root, [root.value, root.terms]);
                lane[status] = SEARCHING;
            }
            self.state.run(tile, lanes, 1);
            let positive = tile.flagged(status, lanes);
            in_doubt |= tile.flagged(slots.is_in_doubt, lanes) | (positive & !confirm(tile));
        }
        in_doubt
    }
}
