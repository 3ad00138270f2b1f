//! The survey of a Lotka-Volterra flow of up to three species, in closed form on the vector lanes.
//!
//! Any sample that comes within rounding of a boundary case is marked, and gets the scalar survey.

use super::certificate::small_weights;
use super::trap::{WIDEST, triangle};
use super::{TRAPS_ON_LANES, TrapSlots};
use crate::kernel::{Backend, Layout, Mask, Program, Slot, Slots, Tape, Tile, Value, dot};
use crate::model::{Loader, Model};
use crate::species::SpeciesSet;

const MOST_SPECIES: usize = 3;
/// A sum that cancels to this share of its terms has lost too many digits to be trusted here.
const DELICATE: f64 = 1e-6;
/// Halley's method, from the bound that it starts at, is at full precision after this many steps
/// unless roots nearly coincide.
const ROOT_STEPS: usize = 5;
/// A root is accepted when rounding and the last step move it by less than this share of itself.
const ROOT_PRECISION: f64 = 1e-10;
/// Of a dying species' rate of decline, the shares that the residents' deviations and the other
/// dying species may use up inside a trap.
const RESIDENTS_SHARE: f64 = 0.7;
const DYING_SHARE: f64 = 0.25;

type SmallVector<'t> = [Value<'t>; MOST_SPECIES];
type Matrix<'t> = [SmallVector<'t>; MOST_SPECIES];

pub(crate) struct SmallCommunity {
    pub(crate) layout: Layout,
    /// Not zero for a sample that needs the scalar survey.
    pub(crate) delicate: Slot,
    pub(crate) n_feasible: Slot,
    /// Bit `f` of this whole number is set when the equilibrium with survivors `f` is stable.
    pub(crate) stable_faces: Slot,
    /// The leading eigenvalue of coexistence, or NaN if there is none.
    pub(crate) coexistence: [Slot; 2],
    /// Not zero when there is a certificate. The first trap then holds everything.
    pub(crate) proven: Slot,
    /// For the first stable states. Where there are fewer, a trap holds nothing.
    pub(crate) traps: [TrapSlots; TRAPS_ON_LANES],
    /// Not zero where a trap's equilibrium exists and the trap has still to be built.
    unbuilt: [Slot; TRAPS_ON_LANES],
    has_coexistence: Slot,
    interior: Slots,
    census: Program,
    coexistence_rate: Program,
    builders: Vec<Program>,
}

/// A sum, and the sum of its terms' magnitudes.
#[derive(Clone, Copy)]
struct Checked<'t>(Value<'t>, Value<'t>);

impl<'t> Checked<'t> {
    fn of(value: Value<'t>) -> Self {
        Self(value, value.abs())
    }

    fn plus(self, factor: Value<'t>, other: Self) -> Self {
        Self(self.0 + factor * other.0, self.1 + factor.abs() * other.1)
    }

    fn is_clear(self) -> Mask<'t> {
        self.0.abs().gt(self.1 * DELICATE)
    }
}

/// The determinant of some rows and columns, by expansion along the first row.
fn minor<'t>(matrix: &[Vec<Value<'t>>], rows: &[usize], columns: &[usize]) -> Checked<'t> {
    let Some((&row, rows)) = rows.split_first() else { return Checked::of(Value::ONE) };
    columns.iter().enumerate().fold(Checked::of(Value::ZERO), |sum, (k, &column)| {
        let others = [&columns[..k], &columns[k + 1..]].concat();
        let entry = if k % 2 == 0 { matrix[row][column] } else { -matrix[row][column] };
        sum.plus(entry, minor(matrix, rows, &others))
    })
}

impl SmallCommunity {
    pub(crate) fn new(model: &Model, loader: &Loader, backend: Backend) -> Option<Self> {
        let community = model
            .lotka_volterra
            .as_ref()
            .filter(|_| model.kind.is_flow() && model.n <= MOST_SPECIES)?;
        let (n, mut layout) = (model.n, loader.layout);
        let [delicate, n_feasible, stable_faces, proven, has_coexistence] =
            [(); 5].map(|()| layout.slot());
        let nothing = || Program::new(Backend::Portable, |_| {});
        let mut this = Self {
            coexistence: [(); 2].map(|()| layout.slot()),
            traps: [(); TRAPS_ON_LANES].map(|()| TrapSlots::new(&mut layout, n)),
            unbuilt: [(); TRAPS_ON_LANES].map(|()| layout.slot()),
            interior: layout.slots(n),
            layout,
            delicate,
            n_feasible,
            stable_faces,
            proven,
            has_coexistence,
            census: nothing(),
            coexistence_rate: nothing(),
            builders: Vec::new(),
        };
        let program = |write: &dyn for<'t> Fn(&'t Tape, &[Vec<Value<'t>>])| {
            Program::new(backend, |tape| {
                let rows = model.record(
                    &community.rows,
                    &tape.load_all(loader.coefficients),
                    &[],
                    Value::ZERO,
                );
                // `A`, with `r` as a last column.
                let rows: Vec<Vec<Value>> =
                    rows.chunks(n + 1).map(|row| [&row[1..], &row[..1]].concat()).collect();
                write(tape, &rows);
            })
        };
        this.census =
            program(&|tape, rows| this.record_census(tape, rows, &tape.load_all(loader.start)));
        this.coexistence_rate = program(&|tape, rows| this.record_coexistence(tape, rows));
        this.builders = (0..TRAPS_ON_LANES)
            .map(|k| program(&|tape, rows| this.record_trap(tape, rows, k)))
            .collect();
        Some(this)
    }

    /// Surveys the first `lanes` lanes. Work that no lane needs is skipped, as neighbouring samples
    /// mostly agree.
    pub(crate) fn run(&self, tile: &mut Tile, lanes: usize) {
        self.census.run(tile, lanes, 1);
        let parts = [(&self.coexistence_rate, &self.has_coexistence)].into_iter();
        for (program, &needed) in parts.chain(self.builders.iter().zip(&self.unbuilt)) {
            if tile.flagged(needed, lanes) != 0 {
                program.run(tile, lanes, 1);
            }
        }
    }

    /// Cramer's rule on each face, then the invasion rates and the Routh-Hurwitz conditions.
    fn record_census<'t>(&self, tape: &'t Tape, rows: &[Vec<Value<'t>>], start: &[Value<'t>]) {
        let n = rows.len();
        let mut clear = Mask::all(start.iter().map(|x| x.gt(0.0) & x.lt(f64::INFINITY)));
        let (mut n_feasible, mut n_stable, mut stable_faces) =
            (Value::ZERO, Value::ZERO, Value::ZERO);
        let mut centres = vec![vec![Value::from(f64::NAN); n]; TRAPS_ON_LANES];
        for face in SpeciesSet::all(n).subsets() {
            let (x, feasible, solved) = solve_face(rows, face);
            let (stable, judged) = judge_face(rows, face, &x);
            let stable = feasible & stable;
            clear = clear & solved & (!feasible | judged);
            for (k, centre) in centres.iter_mut().enumerate() {
                let this_one = stable & n_stable.equals(k as f64);
                centre
                    .iter_mut()
                    .zip(&x)
                    .for_each(|(centre, &x)| *centre = this_one.select(x, *centre));
            }
            n_feasible = n_feasible + feasible.count();
            n_stable = n_stable + stable.count();
            stable_faces = stable_faces + stable.select(f64::from(1 << face.bits()), 0.0);
            if face.len() == n {
                tape.store_all(self.interior, x);
                tape.store(self.has_coexistence, feasible.count());
            }
        }
        let interactions: Vec<Vec<Value>> = rows.iter().map(|row| row[..n].to_vec()).collect();
        tape.store(self.proven, (n_stable.equals(1.0) & small_weights(&interactions).1).count());
        // Without self-limitation a certificate is at best semidefinite, which takes more argument.
        let unlimited = Mask::any((0..n).map(|i| rows[i][i].equals(0.0)));
        clear = clear & !(unlimited & n_stable.equals(1.0));
        for (k, (trap, centre)) in self.traps.iter().zip(centres).enumerate() {
            tape.store_all(trap.centre, centre);
            tape.store(self.unbuilt[k], n_stable.gt(k as f64).count());
        }
        self.coexistence.iter().for_each(|&slot| tape.store(slot, f64::NAN));
        tape.store(self.n_feasible, n_feasible);
        tape.store(self.stable_faces, stable_faces);
        tape.store(self.delicate, clear.select(0.0, 1.0));
    }

    fn record_coexistence<'t>(&self, tape: &'t Tape, rows: &[Vec<Value<'t>>]) {
        let (x, exists) = (tape.load_all(self.interior), tape.load(self.has_coexistence).gt(0.0));
        let b = padded(|i, j| Some(*rows.get(i)?.get(j)? * *x.get(j)?));
        let (re, im, precise) = leading_eigenvalue(&b, (rows.len() as f64).into());
        tape.store(self.coexistence[0], exists.select(re, f64::NAN));
        tape.store(self.coexistence[1], exists.select(im, f64::NAN));
        tape.store(self.delicate, (exists & !precise).select(1.0, tape.load(self.delicate)));
    }

    /// The construction of the general trap, whose bounds are exact for these equations: with
    /// relative deviations `u`, `u' = (1 + u)(B u + C z)`.
    fn record_trap<'t>(&self, tape: &'t Tape, rows: &[Vec<Value<'t>>], k: usize) {
        let (n, trap) = (rows.len(), self.traps[k]);
        let x = tape.load_all(trap.centre);
        let present: Vec<Mask> = x.iter().map(|x| x.gt(0.0)).collect();
        let decline: Vec<Value> = rows.iter().map(|row| -dot(row[n], &row[..n], &x)).collect();
        let effects = padded(|i, j| Some(*rows.get(i)?.get(j)? * *x.get(j)?));
        let b = padded(|i, j| Some(present.get(i)?.select(effects[i][j], 0.0)));

        let residents: Value = present.iter().map(|present| present.count()).sum();
        let (re, _, precise) = leading_eigenvalue(&b, residents);
        let re = residents.gt(0.0).select(re, f64::NEG_INFINITY);
        tape.store(
            trap.lyapunov,
            (0..n).fold(re, |re, i| re.max(present[i].select(re, -decline[i]))),
        );
        let doubtful = tape.load(self.unbuilt[k]).gt(0.0) & residents.gt(0.0) & !precise;
        tape.store(self.delicate, doubtful.select(1.0, tape.load(self.delicate)));

        // An absent species' row is filled in by a fast, separate decay, which changes nothing.
        let trace = b[0][0] + b[1][1] + b[2][2];
        let filler = residents.gt(0.0).select(trace * 8.0, -1.0);
        let b = padded(|i, j| {
            Some(if i == j {
                present.get(i).map_or(filler, |p| p.select(b[i][i], filler))
            } else {
                b[i][j]
            })
        });
        let (m, m_norm) = lyapunov_factor(&b);
        let p = padded(|i, j| Some((0..3).map(|l| b[l][i.max(j)] * m[l][i.min(j)]).sum()));
        let (p_inverse, b_inverse) = (inverse(&p), inverse(&b));
        let spread: Value =
            (0..3).map(|i| (0..3).map(|l| m[i][l] * b_inverse[l][i]).sum::<Value>()).sum();
        let width = Value::from(WIDEST).min(0.25 / m_norm);
        let tightest = (0..n).fold(Value::ZERO, |tightest, i| {
            let swing = dot(0.0, &effects[i], &p_inverse.map(|row| dot(0.0, &row, &effects[i])));
            let room = present[i].select(width, decline[i] * RESIDENTS_SHARE);
            tightest.max(present[i].select(p_inverse[i][i], swing) / (room * room))
        });
        // The dying species may together pull `v` by this much, as its inverse.
        let firmness = (spread * tightest).sqrt() * (1.0 + width) / (width * 0.95);
        let crowd = (n as f64 - residents).sqrt();
        let unit: Vec<Value> = (0..n).map(|i| present[i].select(1.0 / x[i], 0.0)).collect();
        let urgency: Vec<Value> =
            (0..n).map(|i| present[i].select(0.0, 1.0 / (decline[i] * DYING_SHARE))).collect();
        let proven = tape.load(self.proven).gt(0.0);
        for i in 0..n {
            let pull: Value = (0..n).map(|l| present[l].select(rows[l][i] * rows[l][i], 0.0)).sum();
            let help = (0..n).fold(Value::ZERO, |help, l| help.max(rows[l][i] * urgency[l]));
            let lowness = (pull.sqrt() * firmness).max(help) * crowd;
            for j in 0..=i {
                let entry = p[i][j] * tightest * unit[i] * unit[j];
                let entry = if i == j {
                    present[i].select(entry, lowness * lowness)
                } else {
                    entry.twice()
                };
                tape.store(trap.shape.at(triangle(i, j)), proven.select(0.0, entry));
            }
        }
    }
}

/// The equilibrium of one face, where it is feasible, and where that is beyond doubt.
fn solve_face<'t>(
    rows: &[Vec<Value<'t>>],
    face: SpeciesSet,
) -> (Vec<Value<'t>>, Mask<'t>, Mask<'t>) {
    let (n, present) = (rows.len(), face.iter().collect::<Vec<_>>());
    let determinant = minor(rows, &present, &present);
    let (reciprocal, singular) = (1.0 / determinant.0, determinant.1.equals(0.0));
    let mut x = vec![Value::ZERO; n];
    let (mut feasible, mut all_clear, mut any_clear) =
        (!singular, determinant.is_clear(), Mask::FALSE);
    for (k, &i) in present.iter().enumerate() {
        let columns = [&present[..k], &present[k + 1..], &[n]].concat();
        let numerator = minor(rows, &present, &columns);
        x[i] = if (present.len() - k) % 2 == 0 { numerator.0 } else { -numerator.0 } * reciprocal;
        feasible = feasible & x[i].gt(0.0);
        (all_clear, any_clear) =
            (all_clear & numerator.is_clear(), any_clear | numerator.is_clear());
    }
    // Only with every species present does it matter whether a singular system has solutions.
    let harmless = if present.len() == n { singular & any_clear } else { singular };
    (x, feasible, all_clear | harmless)
}

/// Where the equilibrium `x` of a face is stable, and where that is beyond doubt.
fn judge_face<'t>(
    rows: &[Vec<Value<'t>>],
    face: SpeciesSet,
    x: &[Value<'t>],
) -> (Mask<'t>, Mask<'t>) {
    let (n, size) = (rows.len(), face.len());
    let invasion = |i: usize| {
        face.iter()
            .fold(Checked::of(-rows[i][n]), |sum, j| sum.plus(-rows[i][j], Checked(x[j], x[j])))
    };
    // The characteristic polynomial's coefficients are sums of principal minors.
    let coefficient = |order: usize| {
        let subsets = face.subsets().filter(|subset| subset.len() == order);
        subsets.fold(Checked::of(Value::ZERO), |sum, subset| {
            let present: Vec<usize> = subset.iter().collect();
            let product = present.iter().fold(Value::ONE, |product, &i| product * -x[i]);
            sum.plus(product, minor(rows, &present, &present))
        })
    };
    let mut positive: Vec<Checked> = (0..n).filter(|&i| !face.contains(i)).map(invasion).collect();
    match size {
        0 => {}
        1 | 2 => positive.extend((1..=size).map(coefficient)),
        _ => {
            let [a1, a2, a3] = [1, 2, 3].map(coefficient);
            positive.extend([a1, a3, Checked(a1.0 * a2.0 - a3.0, a1.1 * a2.1 + a3.1)]);
        }
    }
    let stable = Mask::all(positive.iter().map(|it| it.0.gt(it.1 * DELICATE)));
    (stable, stable | Mask::any(positive.iter().map(|it| it.0.lt(it.1 * -DELICATE))))
}

/// A full-size matrix, with zeros where `entry` gives nothing.
fn padded<'t>(entry: impl Fn(usize, usize) -> Option<Value<'t>>) -> Matrix<'t> {
    [0, 1, 2].map(|i| [0, 1, 2].map(|j| entry(i, j).unwrap_or(Value::ZERO)))
}

fn cofactor<'t>(m: &Matrix<'t>, i: usize, j: usize) -> Value<'t> {
    let (a, b, c, d) = ((i + 1) % 3, (i + 2) % 3, (j + 1) % 3, (j + 2) % 3);
    m[a][c] * m[b][d] - m[a][d] * m[b][c]
}

fn determinant<'t>(m: &Matrix<'t>) -> Value<'t> {
    (0..3).map(|j| m[0][j] * cofactor(m, 0, j)).sum()
}

fn inverse<'t>(m: &Matrix<'t>) -> Matrix<'t> {
    let reciprocal = 1.0 / determinant(m);
    padded(|i, j| Some(cofactor(m, j, i) * reciprocal))
}

/// The `M = -I/2 + K`, with `K` skew, for which `P = Bᵀ M` is symmetric, and its spectral norm.
fn lyapunov_factor<'t>(b: &Matrix<'t>) -> (Matrix<'t>, Value<'t>) {
    let trace = b[0][0] + b[1][1] + b[2][2];
    let system = inverse(&padded(|i, j| Some(if i == j { trace - b[i][i] } else { -b[i][j] })));
    let twist =
        [0, 1, 2].map(|i| (b[(i + 1) % 3][(i + 2) % 3] - b[(i + 2) % 3][(i + 1) % 3]) * 0.5);
    let k = system.map(|row| dot(0.0, &row, &twist));
    let half = Value::from(-0.5);
    ([[half, -k[2], k[1]], [k[2], half, -k[0]], [-k[1], k[0], half]], dot(0.25, &k, &k).sqrt())
}

/// The leading eigenvalue of a matrix that has only `size` rows which are not zero, and where it is
/// precise.
fn leading_eigenvalue<'t>(b: &Matrix<'t>, size: Value<'t>) -> (Value<'t>, Value<'t>, Mask<'t>) {
    let (a1, a3) = (-(b[0][0] + b[1][1] + b[2][2]), -determinant(b));
    let a2: Value = (0..3).map(|i| cofactor(b, i, i)).sum();
    let (cubic, real) = (size.gt(2.0), outer_real_root(a1, a2, a3));
    let real = cubic.select(real, 0.0);
    // What is left is z² - 2 mean z + product. Dividing by a root is accurate from the end of the
    // polynomial that is far from it in size.
    let dominant = cubic & (real * real * real).abs().gt(a3.abs());
    let product = dominant.select(-a3 / real, a2 + real * (a1 + real));
    let mean = dominant.select((a2 - product) / real, -(a1 + real)) * 0.5;
    let discriminant = mean * mean - product;
    let gap = discriminant.abs().sqrt();
    let larger = mean.lt(0.0).select(product / (mean - gap), mean + gap);
    let complex = discriminant.lt(0.0);
    let re = size.gt(1.0).select(complex.select(mean, larger), -a1);
    let real_leads = cubic & real.gt(re);
    let (re, im) = (real_leads.select(real, re), (complex & !real_leads).select(gap, 0.0));
    let terms = ((real.abs() + a1.abs()) * real.abs() + a2.abs()) * real.abs() + a3.abs();
    let residual = (((real + a1) * real + a2) * real + a3).abs() + terms * f64::EPSILON;
    let slope = (real * 3.0 + a1.twice()) * real + a2;
    let apart = gap.gt(mean.abs() * DELICATE.sqrt()) | size.lt(2.0);
    (re, im, apart & (!cubic | residual.lt((slope * real).abs() * ROOT_PRECISION)))
}

/// The real root of z³ + a₁z² + a₂z + a₃ that lies furthest from the mean of the three.
fn outer_real_root<'t>(a1: Value<'t>, a2: Value<'t>, a3: Value<'t>) -> Value<'t> {
    let shift = a1 * (1.0 / 3.0);
    let (p, q) = (a2 - a1 * shift, a3 - shift * (a2 - shift * shift.twice()));
    // For y³ + p y = |q|, each term alone bounds the root.
    let cube_root = ((q.abs().exponent() * (1.0 / 3.0)).round() + 1.0).power_of_two();
    let bound = p.gt(0.0).select(cube_root.min(q.abs() / p), cube_root + (-p).sqrt());
    let mut z = q.gt(0.0).select(-bound, bound) - shift;
    for _ in 0..ROOT_STEPS {
        let (value, slope) = (((z + a1) * z + a2) * z + a3, (z * 3.0 + a1.twice()) * z + a2);
        z = z - value * slope / (slope * slope - value * (z * 3.0 + a1));
    }
    z
}
