//! `solver.dt`: classic RK4 with exactly that step, on every back end.

use crate::cases::{assert_close, case, rows};
use crate::support::{Scratch, flagship};

fn textbook_rk4<const N: usize>(
    f: impl Fn([f64; N], f64) -> [f64; N],
    mut x: [f64; N],
    h: f64,
    steps: u32,
) -> [f64; N] {
    let shifted = |x: [f64; N], k: [f64; N], by: f64| std::array::from_fn(|i| x[i] + by * k[i]);
    for t in (0..steps).map(|step| f64::from(step) * h) {
        let a = f(x, t);
        let b = f(shifted(x, a, h / 2.0), t + h / 2.0);
        let c = f(shifted(x, b, h / 2.0), t + h / 2.0);
        let d = f(shifted(x, c, h), t + h);
        x = shifted(x, std::array::from_fn(|i| a[i] + 2.0 * b[i] + 2.0 * c[i] + d[i]), h / 6.0);
    }
    x
}

#[test]
fn final_states_are_those_of_the_textbook() {
    let found =
        rows(&flagship(7), &["solver.dt=0.02", "solver.t_max=6", "solver.stop_early=false"]);
    let [a23, a32, dt] = ["a23", "a32", "dt"].map(|column| found.numbers(column));
    for row in 0..found.len() {
        let (a23, a32) = (a23[row].unwrap(), a32[row].unwrap());
        let field = |[x, y, z]: [f64; 3], _| {
            [
                x * (2.0 - 0.1 * x - 0.2 * y - 0.01 * z),
                y * (3.0 + 0.3 * x - 0.1 * y - a23 * z),
                z * (4.0 + 0.01 * x - a32 * y - 0.2 * z),
            ]
        };
        for (name, expected) in
            ["N1", "N2", "N3"].into_iter().zip(textbook_rk4(field, [15.0, 20.0, 30.0], 0.02, 300))
        {
            assert_close(found.numbers(&format!("{name}_final"))[row].unwrap(), expected, 1e-10);
        }
        assert_eq!(dt[row], Some(0.02));
    }

    let seasonal = rows(
        &case("seasonal logistic growth").spec(),
        &["solver.dt=0.05", "solver.t_max=20", "solver.stop_early=false"],
    );
    let field = |[n]: [f64; 1], t: f64| {
        [2.0 * n * (1.0 - n / (10.0 * (1.0 + 0.3 * (std::f64::consts::TAU * t).sin())))]
    };
    assert_close(seasonal.number("N_final"), textbook_rk4(field, [1.0], 0.05, 400)[0], 1e-10);
}

const LOGISTIC: &str = "equations = \"N' = N*(1 - N)\"\ninitial = { N = 0.1 }\nsolver = { t_max = 3, stop_early = false }";

fn logistic_error(overrides: &[&str]) -> f64 {
    (rows(LOGISTIC, overrides).number("N_final") - 1.0 / (1.0 + 9.0 * (-3f64).exp())).abs()
}

#[test]
fn the_error_falls_with_the_fourth_power_of_the_step() {
    let order = (logistic_error(&["solver.dt=0.05"]) / logistic_error(&["solver.dt=0.025"])).log2();
    assert_close(order, 4.0, 0.02);
}

#[test]
fn t_max_is_met_exactly_with_any_step_or_none() {
    assert!(logistic_error(&["solver.dt=0.007"]) < 1e-10);
    assert!(logistic_error(&[]) < 1e-9);
}

#[test]
fn a_step_that_is_too_large_is_halved_and_changes_no_answer() {
    // From a step of 2.785 up, plain RK4 comes to rest on wrong values, then cycles, then diverges.
    for dt in [2.8, 3.0, 3.4, 3.6, 4.5, 40.0] {
        for stop_early in ["true", "false"] {
            let row = rows(
                LOGISTIC,
                &[
                    &format!("solver.dt={dt}"),
                    "solver.t_max=4000",
                    &format!("solver.stop_early={stop_early}"),
                ],
            );
            assert_eq!(row.fates(), ["equilibrium N"]);
            assert_close(row.number("N_final"), 1.0, 1e-10);
            let halvings = (dt / row.number("dt")).log2();
            assert!(halvings >= 1.0 && halvings.fract() == 0.0, "{dt} became {}", row.number("dt"));
        }
    }
    assert_eq!(rows(LOGISTIC, &["solver.dt=2", "solver.t_max=4000"]).number("dt"), 2.0);
}

#[test]
fn back_ends_give_the_same_rows() {
    let vano =
        case("Vano et al. 2006, s = 1").spec().replace("s = 1.0", "s = [0.75, 0.86, 1, 1.2]");
    let holling =
        case("Rosenzweig-MacArthur, K = 4").spec().replace("K = 4.0", "K = [0.5, 2, 4, 9]");
    let ricker = case("Ricker, r = 3").spec().replace("r = 3.0", "r = [1, 2.3, 3]");
    for spec in [flagship(20), vano, holling, ricker] {
        let scratch = Scratch::with_spec(&spec);
        let expected = scratch.run("portable", &["--backend", "portable"]);
        assert_eq!(scratch.run("auto", &[]), expected);
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
            assert_eq!(scratch.run("avx2", &["--backend", "avx2"]), expected);
        }
    }
}
