//! `output.attractors`, on models whose attractors are known.

use std::fs;

use crate::picture::Picture;
use crate::support::{Scratch, Table, assert_contains, files_in};

const ON: &str = "--set=output.attractors=true";
/// In polar form r' = r (m + r² - r⁴). The origin is stable below m = 0, and a cycle with
/// r² = (1 + √(1 + 4m))/2 and period 2π above m = -1/4.
const BAUTIN: &str = r#"
equations = """
dx/dt = g*x - y
dy/dt = g*y + x
g = m + q - q^2
q = x^2 + y^2
"""
signed = ["x", "y"]
parameters = { m = { from = -0.39, to = 0.21, points = 31 } }
initial = { x = 0.4, y = 0.1 }
"#;

fn search(spec: &str, flags: &[&str]) -> (Table, Table) {
    let scratch = Scratch::with_spec(spec);
    (scratch.run("out", &[&[ON], flags].concat()), scratch.table("out/attractors"))
}

fn counts(equations: &str, rest: &str) -> Vec<Option<f64>> {
    search(&format!("equations = \"{equations}\"\n{rest}"), &[]).0.numbers("n_attractors")
}

/// AUTO's demo c2c has the cycle's period, and the fold at d1 = 0.208 where it ends.
#[test]
fn the_food_chain_has_a_cycle_that_its_start_misses() {
    let chain = r#"
        equations = """
        dx/dt = x*(1 - x) - 5*x*y/(1 + 3*x)
        dy/dt = 5*x*y/(1 + 3*x) - 0.1*y*z/(1 + 2*y) - d1*y
        dz/dt = 0.1*y*z/(1 + 2*y) - 0.0125*z
        """
        parameters = { d1 = [0.212, 0.205, 0.209, 0.55] }
        initial = { x = 0.8, y = 0.1, z = 12.3 }
    "#;
    let (samples, found) = search(chain, &[]);
    assert_eq!(samples.numbers("n_attractors"), [2.0, 1.0, 2.0, 1.0].map(Some));
    assert_eq!(found.labels("survivors")[..2], ["x+y", "x+y+z"].map(|it| Some(it.into())));
    assert_eq!(found.numbers("reached")[..2], [Some(1.0), Some(0.0)]);
    assert!((found.numbers("period")[1].unwrap() - 38.3995).abs() < 0.05);
}

#[test]
fn a_cycle_and_an_equilibrium_are_both_listed_and_no_other_column_changes() {
    let (samples, found) = search(BAUTIN, &[]);
    let plain = Scratch::with_spec(BAUTIN).run("out", &[]);
    assert_eq!(samples.0.columns()[..plain.0.num_columns()], *plain.0.columns());
    let columns = ["sample", "x_max", "reached"].map(|column| found.numbers(column));
    for (sample, m) in samples.numbers("m").into_iter().flatten().enumerate() {
        let outer = (0.5 + (0.25 + m).sqrt()).sqrt();
        let expected: Vec<f64> = [(m < 0.0, 0.0), (m > -0.2499, outer)]
            .iter()
            .filter(|it| it.0)
            .map(|it| it.1)
            .collect();
        if (m + 0.25).abs() < 1e-9 {
            continue;
        }
        let rows = (0..found.len()).filter(|&row| columns[0][row] == Some(sample as f64));
        let rows: Vec<_> = rows.map(|row| (columns[1][row].unwrap(), columns[2][row])).collect();
        assert_eq!(samples.numbers("n_attractors")[sample], Some(expected.len() as f64), "{m}");
        assert!(
            rows.len() == expected.len()
                && rows.iter().zip(&expected).all(|(a, b)| (a.0 - b).abs() < 2e-3),
            "{m}: {rows:?}"
        );
        let reached: Vec<f64> = rows.iter().filter(|it| it.1 == Some(1.0)).map(|it| it.0).collect();
        assert_eq!(reached, [samples.numbers("x_max")[sample].unwrap()], "{m}");
    }
}

/// By Singer's theorem the maps have at most one. The others are planar, or linear.
#[test]
fn one_attractor_counts_once_whatever_the_phase_or_the_start() {
    let models = [
        (
            "x(t+1) = x*exp(r*(1 - x))",
            "parameters.r = { from = 1.51, to = 3.61, points = 36 }\ninitial.x = 0.3",
        ),
        ("x(t+1) = r*x*(1 - x)", "parameters.r = [2.5, 3.3, 3.56, 3.7, 3.83, 3.9]\ninitial.x = 0"),
        (
            "N' = N*(1 - N/K) - N*P/(1 + N); P' = P*(N/(1 + N) - 0.5)",
            "parameters.K = [0.5, 2, 3.1, 6]\ninitial = { N = 1, P = 0 }",
        ),
        ("x' = 2 + sin(t) - a*x", "parameters.a = [0.1, 3]\ninitial.x = 1"),
        (
            "S' = 0.1*R - b*S*I; I' = b*S*I - I; R' = I - 0.1*R",
            "parameters.b = [0.001, 0.03]\ninitial = { S = 99, I = 1, R = 0 }",
        ),
        (
            "x' = x*(1 - x - 0.8*y - b*z); y' = y*(1 - y - 0.8*z - b*x); z' = z*(1 - z - 0.8*x - b*y)",
            "parameters.b = [1.1, 1.5]\ninitial = { x = 0.5, y = 0.3, z = 0.1 }",
        ),
    ];
    for (equations, rest) in models {
        let found = counts(equations, rest);
        assert!(found.iter().all(|&count| count == Some(1.0)), "{equations}: {found:?}");
    }
}

#[test]
fn neutral_families_have_no_count_and_a_blow_up_is_no_attractor() {
    let start = "initial = { x = 0.5, y = 0.3 }";
    assert_eq!(counts("x' = x*(1 - y); y' = y*(x - 1)", start), [None]);
    assert_eq!(counts("x' = x*(1 - x - y); y' = 2*y*(1 - x - y)", start), [None]);
    assert_eq!(counts("x' = x*(1 - x + 2*y); y' = y*(1 - y + 2*x)", start), [Some(0.0)]);
    // This start is the saddle between the two winners.
    assert_eq!(
        counts("x' = x*(3 - x - 2*y); y' = y*(3 - y - 2*x)", "initial = { x = 1, y = 1 }"),
        [Some(2.0)]
    );
    // Each has two bands of chaos, or two 2-cycles, that mirror each other.
    let cubic = "signed = ['x']\nparameters.a = [2.1, 2.45, 2.9]\ninitial.x = 0.3";
    assert_eq!(counts("x(t+1) = a*x - x^3", cubic), [2.0, 2.0, 1.0].map(Some));
}

#[test]
fn shards_damage_and_back_ends_treat_the_table_like_the_others() {
    let scratch = Scratch::with_spec(&BAUTIN.replace("points = 31", "points = 140"));
    scratch.run("whole", &[ON, "--threads=1"]);
    scratch.run("out", &[ON, "--shard=1/2", "--backend=portable"]);
    scratch.run("out", &[ON, "--shard=0/2"]);
    let parts = files_in(&scratch.path("out/attractors"));
    let mut bytes = fs::read(&parts[0]).unwrap();
    bytes[10] ^= 1;
    fs::write(&parts[0], bytes).unwrap();
    assert_contains(&scratch.exits(1, &["summary", "out", "--verify"]).stderr, "attractors/part-");
    fs::remove_file(parts.last().unwrap()).unwrap();
    scratch.run("out", &[ON, "--verify"]);
    for table in ["samples", "attractors"] {
        assert_eq!(
            scratch.table(&format!("out/{table}")),
            scratch.table(&format!("whole/{table}"))
        );
    }
    assert_contains(&scratch.exits(2, &["run", "s.toml", "-o", "out"]).stderr, "output.attractors");
    scratch.run("out", &["--force"]);
    assert!(!scratch.path("out/attractors").exists());
    let without = ["check", "s.toml", ON, "--set=solver.trajectories=false"];
    assert_contains(&scratch.exits(2, &without).stderr, "`attractors` needs trajectories");
}

#[test]
fn a_diagram_shows_the_other_cycle_and_a_map_is_hatched_there() {
    let scratch = Scratch::with_spec(BAUTIN);
    scratch.run("out", &[ON]);
    let diagram = Picture::draw(&scratch, &["--y=x", "--size=800x600"]);
    let band = diagram.key("their range");
    let inside = |m| diagram.at(0, m, 0.6);
    assert!(inside(-0.19) == band && inside(-0.31) != band && inside(0.11) == diagram.key("range"));

    scratch.run("out", &[ON, "--force", "--set=y_initial={ from = 0, to = 0.1, points = 7 }"]);
    let map = Picture::draw(&scratch, &["--bifurcations=none", "--size=800x600"]);
    assert_contains(&map.words(), "2 attractors");
    let is_plain = |m: f64| {
        let (x, y) = map.place(0, (m, 0.05), |x| x);
        map.pixels_in([x, y, x + 12.0, y + 12.0]).all(|pixel| pixel == map.pixel((x, y)))
    };
    assert!(is_plain(-0.33) && !is_plain(-0.21) && !is_plain(-0.07) && is_plain(0.11));
}
