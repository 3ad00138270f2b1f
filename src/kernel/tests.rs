use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// The fewest registers that an instruction can need.
const CRAMPED: usize = 4;
const INPUTS: usize = 4;
const SPECIAL: [f64; 12] = [
    0.0,
    -0.0,
    1.0,
    -1.0,
    2.0,
    -3.0,
    0.5,
    -0.5,
    1e-310,
    f64::INFINITY,
    f64::NEG_INFINITY,
    f64::NAN,
];

fn same(a: f64, b: f64) -> bool {
    a.to_bits() == b.to_bits() || (a.is_nan() && b.is_nan())
}

fn random_operation<'t>(choice: u8, a: Value<'t>, b: Value<'t>, c: Value<'t>) -> Value<'t> {
    match choice % 20 {
        0 => a + b,
        1 => a - b,
        2 => a * b,
        3 => a / b,
        4 => a * b + c,
        5 => c - a * b,
        6 => a * b - c,
        7 => -(a * b) - c,
        8 => a.min(b),
        9 => a.max(-b),
        10 => a.abs().sqrt(),
        11 => (a.lt(b) | !c.le(a) & b.equals(c)).select(b, c),
        12 => a.exp(),
        13 => a.ln(),
        14 => a.pow(b),
        15 => a.sin() - b.cos(),
        16 => a.tanh(),
        17 => a * a + a,
        18 => a * 0.375 - 2.0,
        _ => a,
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 96, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn every_back_end_gives_the_same_bits(
        recipe in prop::collection::vec(any::<(u8, usize, usize, usize)>(), 1..60),
        numbers in prop::collection::vec(
            prop_oneof![9 => -4.0..4.0, 1 => prop::sample::select(&SPECIAL[..])], INPUTS * 3 * LANES),
        lanes in 1..=3 * LANES,
    ) {
        let mut layout = Layout::default();
        let (inputs, outputs) = (layout.slots(INPUTS), layout.slots(recipe.len()));
        let run = |backend, registers| {
            let write = |tape: &Tape| {
                let mut values = tape.load_all(inputs);
                for &(choice, a, b, c) in &recipe {
                    let [a, b, c] = [a, b, c].map(|i| values[i % values.len()]);
                    values.push(random_operation(choice, a, b, c));
                }
                tape.store_all(outputs, values[INPUTS..].iter().copied());
                tape.store_all(inputs, values.iter().rev().copied());
            };
            let program = match registers {
                Some(registers) => Program::with_registers(backend, registers, write),
                None => Program::paired(backend, layout, write),
            };
            let mut tile = Tile::with_lanes(layout, 3 * LANES);
            inputs.iter().zip(numbers.chunks(3 * LANES)).for_each(|(slot, row)| tile.fill(slot, row));
            program.run(&mut tile, lanes, 2);
            let lane = |i| tile.lane(i).read(outputs).collect::<Vec<_>>();
            (0..lanes).flat_map(lane).collect::<Vec<_>>()
        };
        let expected = run(Backend::Portable, Some(usize::MAX));
        for backend in Backend::available() {
            for registers in [Some(CRAMPED), Some(usize::MAX), None] {
                let found = run(backend, registers);
                prop_assert!(found.iter().zip(&expected).all(|(&a, &b)| same(a, b)), "{backend:?}");
            }
        }
    }
}

#[test]
fn a_program_runs_while_a_lane_of_its_vector_asks_for_more() {
    let mut layout = Layout::default();
    let (left, runs) = (layout.slot(), layout.slot());
    for backend in Backend::available() {
        let count_down = Program::paired(backend, layout, |tape| {
            tape.store(left, (tape.load(left) - 1.0).max(0.0));
            tape.store(runs, tape.load(runs) + 1.0);
        });
        let mut tile = Tile::with_lanes(layout, 5 * LANES);
        // The last of these lies beyond the lanes that are asked for.
        for (lane, count) in [(3, 2.0), (17, 9.0), (31, 4.0), (33, 1.0), (35, 3.0)] {
            tile.lane(lane)[left] = count;
        }
        count_down.run_while(&mut tile, 34, left, 6);
        assert_eq!([0, 8, 16, 24, 32].map(|lane| tile.lane(lane)[runs]), [2.0, 0.0, 6.0, 4.0, 1.0]);
    }
}

#[test]
fn loads_see_the_slots_as_they_were() {
    let mut layout = Layout::default();
    let (a, b) = (layout.slot(), layout.slot());
    for backend in Backend::available() {
        let swap = Program::new(backend, |tape| {
            tape.store(a, tape.load(b));
            tape.store(b, tape.load(a));
        });
        let mut tile = Tile::new(layout);
        tile.fill(a, &[1.0]);
        tile.fill(b, &[2.0]);
        swap.run(&mut tile, 1, 3);
        assert_eq!((tile.lane(0)[a], tile.lane(0)[b]), (2.0, 1.0));
    }
}

/// Without this, the tests above could pass by comparing the interpreter with itself.
#[cfg(target_arch = "aarch64")]
#[test]
fn an_arm_processor_gets_neon() {
    assert_eq!(Backend::Auto.resolve(), Ok(Backend::Neon));
}

/// Each way in which a result can share a register with its operands, on every pair of special
/// numbers. Random recipes seldom meet a zero's sign, or a NaN in a minimum.
#[test]
fn special_numbers_and_shared_registers_give_the_same_bits() {
    let mut layout = Layout::default();
    let (inputs, result, later) = (layout.slots(2), layout.slot(), layout.slots(2));
    let lanes = SPECIAL.len() * SPECIAL.len();
    for (choice, operands, needed_later) in
        (0..20).flat_map(|choice| (0..32).map(move |bits| (choice, bits >> 2, bits & 3)))
    {
        let run = |backend| {
            let program = Program::new(backend, |tape| {
                // A product is in a register, where a load might stay in memory.
                let pair = [0, 1].map(|i| (tape.load(inputs.at(i)) * 2.0).rounded());
                let [a, b, c] = [0, 1, 2].map(|i| pair[operands >> i & 1]);
                tape.store(result, random_operation(choice, a, b, c));
                for i in (0..2).filter(|i| needed_later >> i & 1 == 1) {
                    tape.store(later.at(i), pair[i] / 7.0);
                }
            });
            let mut tile = Tile::with_lanes(layout, lanes);
            for lane in 0..lanes {
                let pair = [lane / SPECIAL.len(), lane % SPECIAL.len()].map(|i| SPECIAL[i]);
                tile.lane(lane).write(inputs, pair);
            }
            program.run(&mut tile, lanes, 1);
            let lane = |i| tile.lane(i).read(inputs.through(later)).collect::<Vec<_>>();
            (0..lanes).flat_map(lane).collect::<Vec<_>>()
        };
        let expected = run(Backend::Portable);
        for backend in Backend::available() {
            let is_same = run(backend).iter().zip(&expected).all(|(&a, &b)| same(a, b));
            assert!(is_same, "{backend:?}: operation {choice} of {operands:03b}");
        }
    }
}

/// More slots, spills and constants than an ARM load reaches.
#[test]
fn a_long_tape_reaches_all_its_memory() {
    const TERMS: usize = 4500;
    let mut layout = Layout::default();
    let slots = layout.slots(TERMS);
    for backend in Backend::available() {
        let reverse = Program::new(backend, |tape| {
            let sums = slots.iter().zip(1..).map(|(slot, i)| tape.load(slot) + f64::from(i));
            let sums: Vec<_> = sums.collect();
            tape.store_all(slots, sums.iter().rev().map(|sum| sum.twice()));
        });
        let mut tile = Tile::with_lanes(layout, 2 * LANES);
        (0..=LANES).for_each(|lane| tile.lane(lane).fill(slots, lane as f64));
        reverse.run(&mut tile, LANES + 1, 2);
        for lane in 0..=LANES {
            let expected = (0..TERMS).map(|i| (2 * (2 * (lane + i + 1) + TERMS - i)) as f64);
            assert!(tile.lane(lane).read(slots).eq(expected), "{backend:?}, lane {lane}");
        }
    }
}

type TapeFunction = for<'t> fn(Value<'t>, Value<'t>) -> Value<'t>;

/// Checks `function` against `truth`: within `ulps` where that is an ordinary number, and exactly
/// where it is zero, infinite or NaN.
fn check(function: TapeFunction, truth: fn(f64, f64) -> f64, ulps: u64, points: &[(f64, f64)]) {
    let special = SPECIAL.iter().flat_map(|&x| SPECIAL.map(|y| (x, y)));
    let points: Vec<_> = special.chain(points.iter().copied()).collect();
    let mut layout = Layout::default();
    let (x, y) = (layout.slot(), layout.slot());
    let program = Program::new(Backend::Auto.resolve().unwrap(), |tape| {
        tape.store(x, function(tape.load(x), tape.load(y)));
    });
    let mut tile = Tile::with_lanes(layout, points.len());
    let (xs, ys): (Vec<_>, Vec<_>) = points.iter().copied().unzip();
    tile.fill(x, &xs);
    tile.fill(y, &ys);
    program.run(&mut tile, points.len(), 1);
    for (lane, &(a, b)) in points.iter().enumerate() {
        let (found, expected) = (tile.lane(lane)[x], truth(a, b));
        let allowed = if expected.is_finite() && expected != 0.0 { ulps } else { 0 };
        let close = found.to_bits().abs_diff(expected.to_bits()) <= allowed;
        assert!(close || same(found, expected), "f({a:e}, {b:e}) = {found:e}, not {expected:e}");
    }
}

/// Points that spread evenly over a rectangle.
fn spread(x: (f64, f64), y: (f64, f64)) -> Vec<(f64, f64)> {
    let at = |(low, high): (f64, f64), turns: f64| low + (high - low) * turns.fract();
    (1..20_000)
        .map(f64::from)
        .map(|i| (at(x, i * 0.754_877_666), at(y, i * 0.569_840_291)))
        .collect()
}

/// The same, with `x` standing for its logarithm.
fn log_spread(x: (f64, f64), y: (f64, f64)) -> Vec<(f64, f64)> {
    spread(x, y).into_iter().map(|(x, y)| (x.exp(), y)).collect()
}

#[test]
fn functions_of_one_argument_are_within_three_ulps() {
    let none = (0.0, 0.0);
    let ranges = [spread((-750.0, 715.0), none), spread((-3.0, 3.0), none)];
    let mut points = [&ranges[0][..], &ranges[1], &log_spread((-744.0, 34.0), none)].concat();
    check(|x, _| x.exp(), |x, _| x.exp(), 3, &points);
    check(|x, _| x.exp_m1(), |x, _| x.exp_m1(), 3, &points);
    check(|x, _| x.tanh(), |x, _| x.tanh(), 3, &points);
    check(|x, _| x.sin(), |x, _| x.sin(), 3, &points);
    check(|x, _| x.cos(), |x, _| x.cos(), 3, &points);
    points.extend(log_spread((0.0, 709.0), none));
    check(|x, _| x.ln(), |x, _| x.ln(), 3, &points);
    check(|x, _| x.log10(), |x, _| x.log10(), 3, &points);
}

#[test]
fn powers_are_within_three_ulps() {
    let whole = spread((-9.0, 9.0), (-20.0, 20.0)).into_iter().map(|(x, y)| (x, y.round()));
    let mut points: Vec<_> = whole.collect();
    points.extend(log_spread((-700.0, 700.0), (-2.0, 2.0)));
    points.extend(log_spread((-3.0, 3.0), (-100.0, 100.0)));
    check(|x, y| x.pow(y), f64::powf, 3, &points);
    check(|x, _| x.pow(3.0.into()), |x, _| x.powf(3.0), 3, &spread((-9.0, 9.0), (0.0, 0.0)));
    check(|x, _| x.pow((-2.0).into()), |x, _| x.powf(-2.0), 3, &spread((-9.0, 9.0), (0.0, 0.0)));
}
