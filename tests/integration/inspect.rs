//! `inspect`: its row, its report, its modes and its files.

use nalgebra::{DMatrix, DVector};
use serde_json::Value;

use crate::cases::{assert_close, case};
use crate::support::{Scratch, assert_contains, flagship};

#[track_caller]
pub fn inspect(spec: &str, flags: &[&str]) -> Value {
    serde_json::from_str(&report(spec, &[&["--json"], flags].concat())).unwrap()
}

#[track_caller]
fn report(spec: &str, flags: &[&str]) -> String {
    Scratch::with_spec(spec).ok(&[&["inspect", "s.toml"], flags].concat()).stdout
}

#[track_caller]
pub fn items(list: &Value) -> &[Value] {
    list.as_array().unwrap()
}

#[track_caller]
pub fn numbers(list: &Value) -> Vec<f64> {
    items(list).iter().map(|x| x.as_f64().unwrap()).collect()
}

#[track_caller]
pub fn equilibrium<'a>(json: &'a Value, survivors: &str) -> &'a Value {
    let found = items(&json["equilibria"]).iter().find(|e| e["survivors"] == survivors);
    found.unwrap_or_else(|| panic!("no equilibrium {survivors} in {json:#}"))
}

#[test]
fn the_sample_is_the_very_row_that_run_writes() {
    let spec = flagship(4) + "[output]\ntransients = true\n";
    let table = Scratch::with_spec(&spec).run("out", &[]);
    for sample in [0, 6, 15] {
        let json = inspect(&spec, &["--sample", &sample.to_string()]);
        let row = json["sample"].as_object().unwrap();
        assert_eq!(row.keys().cloned().collect::<Vec<_>>(), table.columns());
        for (column, cell) in row {
            match cell {
                Value::Number(x) => assert_eq!(x.as_f64(), table.numbers(column)[sample]),
                _ => assert_eq!(cell.as_str(), table.labels(column)[sample].as_deref()),
            }
        }
    }
}

#[test]
fn the_report_gives_a_papers_whole_analysis() {
    let text = report(&case("two-predators example 1").spec(), &[]);
    for piece in [
        "Fate: equilibrium, N1+N2+N3",
        "N1+N2: unstable saddle (infeasible)",
        "extinct: unstable node",
        "N1+N2+N3: stable focus (reached)",
        "-0.218968 ± 1.07934i, -3.94137",
        // The origin's eigenvalues are 2, 3 and 4.
        "λ^3 - 9 λ^2 + 26 λ - 24",
        "c1 = -9 (fails), c3 = -24 (fails), c1*c2 - c3 = -210 (fails)",
        "N2 overtakes N3",
    ] {
        assert_contains(&text, piece);
    }
}

#[test]
fn the_polynomial_is_that_of_the_jacobian_and_its_conditions_give_the_stability() {
    for name in
        ["five-species figure 1", "Vano et al. 2006, s = 0.86", "discrete-commensalism period 2"]
    {
        for found in items(&inspect(&case(name).spec(), &[])["equilibria"]) {
            let (matrix, z) = (jacobian(found), 0.37);
            let n = matrix.nrows();
            let value = numbers(&found["polynomial"]).iter().fold(0.0, |sum, c| sum * z + c);
            assert_close(value, (z * DMatrix::identity(n, n) - matrix).determinant(), 1e-8);
            let hold = items(&found["conditions"]).iter().all(|each| each["holds"] == true);
            assert_eq!(hold, found["stability"] == "stable", "{found}");
        }
    }
}

#[test]
fn neutral_equilibria_are_centres_or_degenerate() {
    let classic = inspect(&case("Lotka-Volterra, neutral cycle with a deep dip").spec(), &[]);
    assert_eq!(equilibrium(&classic, "x+y")["kind"], "centre");
    assert_eq!(equilibrium(&classic, "extinct")["kind"], "saddle");
    let threshold =
        inspect("equations = 'dx/dt = x*(r - x)'\nparameters.r = 0\ninitial.x = 1", &[]);
    assert_eq!(equilibrium(&threshold, "extinct")["kind"], "degenerate");
}

#[test]
fn the_certificate_makes_the_weighted_matrix_negative_definite() {
    let json = inspect(&case("host-commensal-mutualism figure 5").spec(), &[]);
    assert_eq!(json["certificate"]["survivors"], "N1+N2+N3");
    let a = [-1.232, 0.704, 0.576, 0.0, -0.552, 0.312, 0.208, 0.0, -0.944];
    let weights = DVector::from(numbers(&json["certificate"]["weights"]));
    let weighted = DMatrix::from_diagonal(&weights) * DMatrix::from_row_slice(3, 3, &a);
    assert!((-&weighted - weighted.transpose()).cholesky().is_some());
    let bistable = inspect(&case("two-predators, coexistence is a saddle").spec(), &[]);
    assert_eq!(bistable["certificate"], Value::Null);
}

fn jacobian(equilibrium: &Value) -> DMatrix<f64> {
    let rows: Vec<_> = items(&equilibrium["jacobian"]).iter().map(numbers).collect();
    DMatrix::from_fn(rows.len(), rows.len(), |i, j| rows[i][j])
}

/// By squaring the Taylor series of a small share of the matrix.
fn exponential(matrix: DMatrix<f64>) -> DMatrix<f64> {
    let (one, small) = (DMatrix::identity(matrix.nrows(), matrix.nrows()), matrix / 1024.0);
    let series = (1..30).rev().fold(one.clone(), |sum, k| &one + &small * sum / f64::from(k));
    series.pow(1024)
}

fn sum_of_modes(modes: &Value, t: u32, is_map: bool) -> DVector<f64> {
    let term = |mode: &Value| {
        let [re, im] = numbers(&mode["eigenvalue"])[..] else { panic!("{mode}") };
        let (t, k) = (f64::from(t), mode["power"].as_i64().unwrap() as i32);
        let (size, angle) = if is_map {
            let choose: f64 = (0..k).map(f64::from).map(|i| (t - i) / (i + 1.0)).product();
            let steps = (t - f64::from(k)).max(0.0);
            (choose * re.hypot(im).powf(steps), im.atan2(re) * steps)
        } else {
            (t.powi(k) * (re * t).exp(), im * t)
        };
        let [cos, sin] = ["cos", "sin"].map(|key| DVector::from(numbers(&mode[key])));
        size * (angle.cos() * cos + angle.sin() * sin)
    };
    items(modes).iter().map(term).sum()
}

/// Checks the modes against the exponential, or the power, and gives the highest power of t.
#[track_caller]
fn check_modes(spec: &str, survivors: &str) -> u64 {
    let (json, is_map) = (inspect(spec, &["--modes", survivors]), spec.contains("(t+1)"));
    let found = items(&json["equilibria"]).iter().find(|e| !e["modes"].is_null()).unwrap();
    let start =
        |name: &Value| json["inputs"][format!("{}_initial", name.as_str().unwrap())].clone();
    let start = numbers(&items(&json["variables"]).iter().map(start).collect());
    let u = DVector::from(start) - DVector::from(numbers(&found["state"]));
    for t in 0..4 {
        let matrix = jacobian(found);
        let expected = if is_map { matrix.pow(t) } else { exponential(matrix * f64::from(t)) } * &u;
        let error = (sum_of_modes(&found["modes"], t, is_map) - &expected).amax();
        assert!(error <= 1e-8 * expected.amax().max(u.amax()), "{error} at t = {t}: {found}");
    }
    items(&found["modes"]).iter().map(|mode| mode["power"].as_u64().unwrap()).max().unwrap()
}

#[test]
fn the_modes_add_up_to_the_linearised_solution() {
    for (name, survivors) in [
        ("two-predators example 1", ""),
        ("two-predators example 1", "N2+N1"),
        ("two-predators example 2", "N2"),
        ("five-species figure 1", ""),
        ("commensal-mortality figure 1", "extinct"),
        ("discrete-commensalism period 2", ""),
        ("delayed logistic map, invariant loop", "x+y"),
        ("Rosenzweig-MacArthur, K = 4", "N+P"),
    ] {
        assert_eq!(check_modes(&case(name).spec(), survivors), 0, "{name}");
    }
}

#[test]
fn a_defective_eigenvalue_gives_powers_of_t() {
    for (equations, highest) in [
        ("x' = -x + y; y' = -y + z; z' = -z + w; w' = -w", 3),
        // Companion matrices, which rounding splits: (λ + 1)³ (λ + 2) and (λ² + 2λ + 2)².
        ("x' = y; y' = z; z' = w; w' = -2*x - 7*y - 9*z - 5*w", 2),
        ("x' = y; y' = z; z' = w; w' = -4*x - 8*y - 8*z - 4*w", 1),
        ("x(t+1) = x/2 + y; y(t+1) = y/2 + z; z(t+1) = z/2; w(t+1) = -w/3", 2),
        ("x(t+1) = y; y(t+1) = z; z(t+1) = 0; w(t+1) = w/2", 2),
    ] {
        let spec = format!(
            "equations = \"{equations}\"\nsigned = ['x', 'y', 'z', 'w']\n\
             initial = {{ x = 1, y = 2, z = -1, w = 3 }}"
        );
        assert_eq!(check_modes(&spec, "extinct"), highest, "{equations}");
    }
}

#[test]
fn the_series_is_the_same_in_csv_and_parquet_and_follows_the_solution() {
    let scratch = Scratch::with_spec("equations = 'dT/dt = T*(1 - T)'\ninitial.T = 0.1");
    scratch.ok(&["inspect", "s.toml", "--trajectory", "a.csv", "--plot", "a.svg"]);
    scratch.ok(&["inspect", "s.toml", "--trajectory", "a.parquet"]);
    assert_contains(&scratch.read("a.svg"), "<svg");
    let table = scratch.table("a.parquet");
    assert!(table.len() > 20);
    let mut expected = "t,T_2\n".to_string();
    for (t, x) in table.numbers("t").into_iter().flatten().zip(table.numbers("T_2")) {
        assert_close(x.unwrap(), 1.0 / (1.0 + 9.0 * (-t).exp()), 1e-5);
        expected += &format!("{t:?},{:?}\n", x.unwrap());
    }
    assert_eq!(scratch.read("a.csv"), expected);
}

#[test]
fn a_large_community_gets_a_short_report_and_any_equilibrium_on_request() {
    let equation = |i: usize| format!("x{i}' = x{i}*(1 + {i}/64 - x{i} - 0.2*x{})\n", (i + 1) % 64);
    let equations: String = (0..64).map(equation).collect();
    let spec = format!("equations = \"\"\"\n{equations}\"\"\"\n[initial]\n'*' = 0.5");
    let text = report(&spec, &[]);
    assert_contains(&text, "Fate: equilibrium, 64 species");
    assert!(
        text.lines().count() < 150 && text.lines().all(|line| line.chars().count() <= 100),
        "{text}"
    );
    let json = inspect(&spec, &["--modes", "x32"]);
    assert_close(numbers(&equilibrium(&json, "x32")["state"])[32], 1.5, 1e-12);
}

#[test]
fn forced_and_failed_samples_are_reported_too() {
    let forced = inspect(&case("seasonal logistic growth").spec(), &[]);
    assert_eq!([&forced["sample"]["outcome"], &forced["listing"]], ["periodic", "none"]);
    let scratch = Scratch::with_spec(
        "equations = 'dx/dt = x*(r - x)'\nparameters = { a = [-1, 1], r = 'sqrt(a)' }\ninitial.x = 1",
    );
    let ended = scratch.ok(&["inspect", "s.toml", "--plot", "a.png", "--trajectory", "a.parquet"]);
    assert_contains(&ended.stdout, "Fate: failed");
    assert_contains(&ended.stderr, "the first of 2 samples");
}

#[test]
fn mistakes_are_named() {
    let scratch = Scratch::with_spec(&flagship(4));
    for (flags, piece) in [
        (["--sample", "16"], "from 0 to 15"),
        (["--modes", "N1+N4"], "`N4` is not a variable"),
        (["--trajectory", "a.xlsx"], ".csv or .parquet"),
        (["--plot", "a.eps"], ".png, .svg or .pdf"),
    ] {
        let ended = scratch.exits(2, &[&["inspect", "s.toml"], &flags[..]].concat());
        assert_contains(&ended.stderr, piece);
    }
}
