//! The leading eigenvalue of a matrix on each lane, by Francis's double-shift QR algorithm.
//!
//! Lanes find their eigenvalues after different numbers of sweeps, and one or two at a time. So there
//! is a program for each size of what is left, which runs until no lane has that size.

use crate::equilibria::qr::{ASIDE, PATIENCE};
use crate::kernel::matrix::{self, Matrix};
use crate::kernel::{Backend, Layout, Mask, Program, Slot, Slots, Tape, Tile, Value, dot};

/// A lane that needs more sweeps than this for one eigenvalue is given up.
const MOST_SWEEPS: usize = 3 * PATIENCE;
/// The square of a shorter vector than this has lost digits to underflow.
const SHORTEST: f64 = 1e-140;
/// A leading eigenvalue within this share of the matrix's norm of another may be a multiple one, which
/// the sweeps give to few digits.
const CLUSTER: f64 = 1e-5;

/// The eigenvalue with the largest real part so far, and the real part of the next.
#[derive(Clone, Copy)]
pub(super) struct Leading<'t> {
    pub(super) re: Value<'t>,
    pub(super) im: Value<'t>,
    runner_up: Value<'t>,
}

impl<'t> Leading<'t> {
    fn real(re: Value<'t>) -> Self {
        Self { re, im: Value::ZERO, runner_up: f64::NEG_INFINITY.into() }
    }

    /// That of the one or two rows and columns `block` of `h`.
    fn of_small(h: &Matrix<'t>, block: &[usize]) -> Self {
        let (i, j) = match *block {
            [i, j] => (i, j),
            _ => return Self::real(h[block[0]][block[0]]),
        };
        let (a, d, cross) = (h[i][i], h[j][j], h[i][j] * h[j][i]);
        let (mean, half_gap) = ((a + d) * 0.5, (a - d) * 0.5);
        let discriminant = half_gap * half_gap + cross;
        let (gap, is_real) = (discriminant.abs().sqrt(), discriminant.gt(0.0));
        // The root nearer zero comes from the product, where a difference would lose its digits.
        let larger = mean.lt(0.0).select((a * d - cross) / (mean - gap), mean + gap);
        Self {
            re: is_real.select(larger, mean),
            im: is_real.select(0.0, gap),
            runner_up: mean - gap,
        }
    }

    fn join(self, wanted: Mask<'t>, other: Self) -> Self {
        let leads = wanted & other.re.gt(self.re);
        let next = leads.select(self.re.max(other.runner_up), other.re.max(self.runner_up));
        Self {
            re: leads.select(other.re, self.re),
            im: leads.select(other.im, self.im),
            runner_up: wanted.select(next, self.runner_up),
        }
    }
}

/// A block of three or more variables that all affect each other.
#[derive(Clone)]
struct LargeBlock {
    members: Vec<usize>,
    hessenberg: Slots,
    /// For each size: on the lanes that have so many rows left, the number of the next sweep. Else zero.
    sweeps: Slots,
}

pub(super) struct SpectrumSlots {
    small: Vec<Vec<usize>>,
    large: Vec<LargeBlock>,
    leading: Slots,
}

/// Each with the slot that is positive where it is needed.
pub(super) struct Sweeps(Vec<(Program, Slot)>);

impl Sweeps {
    pub(super) fn run(&self, tile: &mut Tile, lanes: usize) {
        self.0
            .iter()
            .for_each(|(program, flag)| program.run_while(tile, lanes, *flag, MOST_SWEEPS));
    }
}

impl SpectrumSlots {
    /// For a matrix that is triangular in these `blocks`.
    pub(super) fn new(layout: &mut Layout, blocks: &[Vec<usize>]) -> Self {
        let (small, large): (Vec<_>, Vec<_>) = blocks.iter().cloned().partition(|it| it.len() <= 2);
        let large = large.into_iter().map(|members: Vec<usize>| LargeBlock {
            hessenberg: layout.slots(members.len().pow(2)),
            sweeps: layout.slots(members.len() + 1),
            members,
        });
        Self { small, large: large.collect(), leading: layout.slots(3) }
    }

    pub(super) fn compile(&self, backend: Backend) -> Sweeps {
        let sizes = self
            .large
            .iter()
            .flat_map(|it| (3..=it.members.len()).rev().map(move |size| (it, size)));
        let program = |(block, size): (&LargeBlock, usize)| {
            (
                Program::new(backend, |tape| self.record_sweep(tape, block, size)),
                block.sweeps.at(size),
            )
        };
        Sweeps(sizes.map(program).collect())
    }

    fn load<'t>(&self, tape: &'t Tape) -> Leading<'t> {
        let [re, im, runner_up] = [0, 1, 2].map(|k| tape.load(self.leading.at(k)));
        Leading { re, im, runner_up }
    }

    fn store<'t>(&self, tape: &'t Tape, Leading { re, im, runner_up }: Leading<'t>) {
        tape.store_all(self.leading, [re, im, runner_up]);
    }

    /// Takes on `matrix` on the lanes that are `wanted`.
    pub(super) fn begin<'t>(&self, tape: &'t Tape, matrix: &Matrix<'t>, wanted: Mask<'t>) {
        let join = |leading: Leading<'t>, block: &Vec<usize>| {
            leading.join(Mask::TRUE, Leading::of_small(matrix, block))
        };
        self.store(tape, self.small.iter().fold(Leading::real(f64::NEG_INFINITY.into()), join));
        for LargeBlock { members, hessenberg, sweeps } in &self.large {
            let n = members.len();
            let mut h = matrix::from_fn(n, |i, j| matrix[members[i]][members[j]]);
            for k in 1..n - 1 {
                let column: Vec<Value> = h[k..].iter().map(|row| row[k - 1]).collect();
                let top = reflect(&mut h, k, &column);
                (k..n).for_each(|i| h[i][k - 1] = if i == k { top } else { Value::ZERO });
            }
            tape.store_all(*hessenberg, h.concat());
            tape.store_all(
                *sweeps,
                (0..=n).map(|size| if size == n { wanted.count() } else { Value::ZERO }),
            );
        }
    }

    /// The leading eigenvalue after the sweeps, and where it is precise for a matrix of this `norm`.
    pub(super) fn finish<'t>(&self, tape: &'t Tape, norm: Value<'t>) -> (Leading<'t>, Mask<'t>) {
        let leading = self.load(tape);
        if self.large.is_empty() {
            return (leading, Mask::TRUE);
        }
        let counts = self.large.iter().flat_map(|block| block.sweeps.iter().skip(3));
        let has_converged = Mask::all(counts.map(|slot| tape.load(slot).equals(0.0)));
        let is_apart = (leading.re - leading.runner_up).gt(norm * CLUSTER);
        (leading, has_converged & is_apart & norm.gt(SHORTEST.sqrt().sqrt()))
    }

    /// One sweep over the first `n` rows, after which one or two of them may come off.
    fn record_sweep(&self, tape: &Tape, block: &LargeBlock, n: usize) {
        let slot = |i: usize, j: usize| block.hessenberg.at(i * block.members.len() + j);
        let mut h =
            matrix::from_fn(n, |i, j| if i <= j + 1 { tape.load(slot(i, j)) } else { Value::ZERO });
        let count = tape.load(block.sweeps.at(n));
        let is_active = count.gt(0.0);
        sweep(&mut h, count.equals(PATIENCE as f64) | count.equals(2.0 * PATIENCE as f64));
        for (i, j) in (0..n).flat_map(|i| (i.saturating_sub(1)..n).map(move |j| (i, j))) {
            tape.store_if(is_active, slot(i, j), h[i][j]);
        }
        let loses_one = is_active & splits(&h, n - 1);
        let loses_two = is_active & !loses_one & splits(&h, n - 2);
        let (rows, mut leading) = ((0..n).collect::<Vec<_>>(), self.load(tape));
        for (loses, left) in [(loses_one, n - 1), (loses_two, n - 2)] {
            leading = leading.join(loses, Leading::of_small(&h, &rows[left..]));
            match left {
                ..=2 => leading = leading.join(loses, Leading::of_small(&h, &rows[..left])),
                _ => tape.store_if(loses, block.sweeps.at(left), 1.0),
            }
        }
        self.store(tape, leading);
        tape.store(
            block.sweeps.at(n),
            (is_active & !(loses_one | loses_two)).select(count + 1.0, 0.0),
        );
    }
}

/// Where the rows from `k` on are cut off from those above, but for rounding.
fn splits<'t>(h: &Matrix<'t>, k: usize) -> Mask<'t> {
    h[k][k - 1].abs().le((h[k - 1][k - 1].abs() + h[k][k].abs()) * f64::EPSILON)
}

/// One implicit double-shift step. It begins anew below each split, where its bulge would vanish.
fn sweep<'t>(h: &mut Matrix<'t>, is_stalled: Mask<'t>) {
    let last = h.len() - 1;
    let begins: Vec<Mask> =
        (0..last).map(|k| if k == 0 { Mask::TRUE } else { splits(h, k) }).collect();
    (1..last).for_each(|k| h[k][k - 1] = begins[k].select(0.0, h[k][k - 1]));
    let size = h[last][last - 1].abs() + h[last - 1][last - 2].abs();
    let aside = h[last][last] + size * ASIDE.0;
    let [a, d] = [last - 1, last].map(|i| is_stalled.select(aside, h[i][i]));
    let cross = is_stalled.select(size * size * ASIDE.1, h[last][last - 1] * h[last - 1][last]);
    for k in 0..last {
        let (top, below, rows) = (h[k][k], h[k + 1][k], k..(k + 3).min(last + 1));
        let entry = |i: usize| {
            let fresh = match i - k {
                0 => (a - top) * (d - top) - cross + h[k][k + 1] * below,
                1 => ((h[i][i] - d) + (top - a)) * below,
                _ => h[i][k + 1] * below,
            };
            if k == 0 { fresh } else { begins[k].select(fresh, h[i][k - 1]) }
        };
        let vector: Vec<Value> = rows.clone().map(entry).collect();
        let length = reflect(h, k, &vector);
        for i in rows.filter(|_| k > 0) {
            h[i][k - 1] = if i == k { begins[k].select(0.0, length) } else { Value::ZERO };
        }
    }
}

/// Applies to `h`, from both sides, the reflection that turns `vector` onto the axis `k`, and gives what
/// it turns into. The columns before `k` are left to the caller.
fn reflect<'t>(h: &mut Matrix<'t>, k: usize, vector: &[Value<'t>]) -> Value<'t> {
    let length = dot(0.0, vector, vector).sqrt();
    let (is_needed, length) = (length.gt(SHORTEST), vector[0].lt(0.0).select(-length, length));
    // The reflection is I - u wᵀ.
    let w: Vec<Value> =
        [vector[0] + length].into_iter().chain(vector[1..].iter().copied()).collect();
    let scale = is_needed.select(1.0 / (w[0] * length), 0.0);
    let u: Vec<Value> = w.iter().map(|&entry| (entry * scale).rounded()).collect();
    for j in k..h.len() {
        let sum = dot(0.0, &w, &h[k..].iter().map(|row| row[j]).collect::<Vec<_>>());
        h[k..].iter_mut().zip(&u).for_each(|(row, &u)| row[j] = row[j] - sum * u);
    }
    for row in h {
        let sum = dot(0.0, &w, &row[k..]);
        row[k..].iter_mut().zip(&u).for_each(|(entry, &u)| *entry = *entry - sum * u);
    }
    is_needed.select(-length, vector[0])
}
