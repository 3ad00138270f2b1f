//! Models that strain the numbers: overflow, stiffness, conserved totals and the slowest of losses.

use crate::cases::{assert_close, rows};
use crate::fates::run;
use crate::support::{Scratch, Table};

const CONSERVED_TOTAL: &str = include_str!("../reference/labels/conserved_total.toml");
const FALSE_BLOW_UP: &str = include_str!("../reference/labels/false_blow_up.toml");
const HUGE_RATE: &str = include_str!("../reference/labels/huge_rate.toml");
const OVERFLOWING_SWITCH: &str = include_str!("../reference/labels/overflowing_switch.toml");
const RUNNING_TOTAL: &str = include_str!("../reference/labels/running_total.toml");
const SLOW_LOSER: &str = include_str!("../reference/labels/slow_loser.toml");
const STIFF_CYCLE: &str = include_str!("../reference/labels/stiff_cycle.toml");
const PLANKTON: &str = include_str!("../reference/models/npz.toml");

fn labels(table: &Table, column: &str) -> Vec<String> {
    table.labels(column).into_iter().map(|label| label.unwrap_or("null".into())).collect()
}

#[test]
fn a_bounded_and_nearly_conservative_orbit_is_no_blow_up() {
    let found = rows(FALSE_BLOW_UP, &[]);
    let is_bounded = |fate: &String| fate != "unbounded" && !fate.starts_with("failed");
    assert!(found.fates().iter().all(is_bounded), "{:?}", found.fates());
    // For the first sample, an independent integrator keeps |x| below this up to t = 1e6.
    assert!(found.number("x_final").abs() < 2.25, "{}", found.number("x_final"));
}

/// Just past its Hopf point a cycle turns at the rate of the eigenvalues, and attracts twice as fast as the
/// focus repels.
#[test]
fn a_cycle_that_barely_attracts_is_not_taken_for_a_neutral_one() {
    let found = rows(include_str!("../../sweeps/two_predators.toml"), &["a23=0.167", "a32=0.138"]);
    assert_eq!(found.fates(), ["periodic N1+N2+N3"]);
    let period = found.number("period");
    assert_close(period, std::f64::consts::TAU / found.number("coexistence_im"), 1e-3);
    assert_close(
        found.number("multiplier").ln(),
        -2.0 * found.number("coexistence_re") * period,
        0.02,
    );
}

/// Some flights fail to land here, on the stiff method. The period changes smoothly along the line.
#[test]
fn a_failed_landing_doubles_no_period() {
    let chemostat = include_str!("../reference/models/fussmann.toml");
    let found = rows(chemostat, &["delta={ from = 0.85, to = 1.05, points = 400 }", "Ni=376"]);
    let periods: Vec<f64> = found.numbers("period").into_iter().map(Option::unwrap).collect();
    periods.windows(2).for_each(|pair| assert_close(pair[0], pair[1], 0.01));
}

#[test]
fn an_overflow_in_the_jacobian_hides_no_equilibrium() {
    let found = rows(OVERFLOWING_SWITCH, &["Nc=[1200, 1500, 1800, 2500]"]);
    assert_eq!(found.fates(), ["equilibrium N"; 4]);
    assert_eq!(labels(&found, "stable_states"), ["N"; 4]);
    assert_eq!(labels(&found, "coexistence"), ["stable"; 4]);
    for (column, expected) in [("N_final", 1000.0), ("coexistence_re", -1.0), ("lyapunov", -1.0)] {
        found.numbers(column).into_iter().for_each(|x| assert_close(x.unwrap(), expected, 1e-8));
    }
}

#[test]
fn a_huge_rate_gives_every_sample_a_row() {
    let scratch = Scratch::with_spec(HUGE_RATE);
    scratch.ok(&["check", "s.toml"]);
    let fates = scratch.run("out", &[]).fates();
    assert_eq!(fates.len(), 31);
    // The prey stays at its capacity, and the others circle their equilibrium almost neutrally.
    for fate in fates {
        let is_honest = fate.starts_with("undecided") || fate.starts_with("failed");
        assert!(is_honest || fate.ends_with(" R+C+P"), "{fate}");
    }
}

#[test]
fn a_conserved_total_has_the_stable_states_of_its_start() {
    let found = rows(CONSERVED_TOTAL, &[]);
    let states = ["S", "S+I+R", "S+I+R", "S+I+R", "S+I+R"];
    assert_eq!(labels(&found, "stable_states"), states);
    assert_eq!(found.fates(), states.map(|state| format!("equilibrium {state}")));
    let removal = 0.1 + 1.0 / 25550.0;
    for (beta, susceptible) in found.numbers("beta").into_iter().zip(found.numbers("S_final")) {
        assert_close(susceptible.unwrap(), 100.0 * f64::min(1.0, removal / beta.unwrap()), 1e-8);
    }
}

/// The values of `axis` at which the state `survivors` is invaded.
fn invasions(spec: &str, flags: &[&str], axis: &str, survivors: &str) -> Vec<f64> {
    let scratch = Scratch::with_spec(spec);
    scratch.run("out", flags);
    scratch.ok(&["bifurcations", "out"]);
    let points = scratch.table("out/bifurcations.parquet");
    let (kinds, states) = (labels(&points, "kind"), labels(&points, "survivors"));
    let wanted = |&row: &usize| kinds[row] == "transcritical" && states[row] == survivors;
    (0..points.len()).filter(wanted).map(|row| points.numbers(axis)[row].unwrap()).collect()
}

#[test]
fn a_conserved_total_has_its_transcritical_bifurcation() {
    let epidemic = invasions(CONSERVED_TOTAL, &[], "beta", "S");
    assert_eq!(epidemic.len(), 1, "{epidemic:?}");
    assert_close(epidemic[0], 0.1 + 1.0 / 25550.0, 1e-7);
    // Without grazers the nutrient rests at 1/19, and the algae hold the rest of the total.
    let grazers = invasions(PLANKTON, &["--set=NT=2", "--set=Rm=[0.2, 0.3, 0.4]"], "Rm", "N+P");
    assert_eq!(grazers.len(), 1, "{grazers:?}");
    assert_close(grazers[0], 0.2 / (0.7 * (1.0 - f64::exp(1.0 / 19.0 - 2.0))), 1e-7);
}

#[test]
fn a_species_that_fades_as_one_over_time_is_lost() {
    let row = rows(SLOW_LOSER, &[]);
    assert_eq!(row.fates(), ["equilibrium B0+B1+B3+B5+B6+B7"]);
    let biomass = [0.246425, 0.188982, 0.0, 0.170220, 0.0, 0.337465, 0.401944, 0.219652];
    for (i, expected) in biomass.into_iter().enumerate() {
        assert_close(row.number(&format!("B{i}_final")), expected, 5e-6);
    }
}

#[test]
fn the_last_sample_of_the_readme_lies_on_a_transcritical_curve_and_is_decided() {
    let readme = include_str!("../../README.md");
    let spec = readme.split("```toml").nth(1).and_then(|rest| rest.split("```").next()).unwrap();
    for corner in [["K=10", "m=1.2"], ["K=[10]", "m=[1.2]"]] {
        let row = rows(spec, &corner);
        assert_eq!(row.fates(), ["equilibrium N"]);
        assert_close(row.number("N_final"), 10.0, 1e-8);
    }
}

#[test]
fn a_running_total_is_unbounded_and_the_summary_names_it() {
    let scratch = Scratch::with_spec(RUNNING_TOTAL);
    assert_eq!(scratch.run("out", &[]).fates(), ["equilibrium S+C", "unbounded"]);
    let summary = scratch.ok(&["summary", "out"]).stdout;
    // The label `S+C` does not count as naming it.
    let mut words = summary.split(|c: char| !c.is_alphanumeric() && c != '+');
    assert!(words.any(|word| word == "C"), "{summary}");
}

#[test]
fn a_stiff_cycle_moves_to_the_rosenbrock_method() {
    let row = rows(STIFF_CYCLE, &[]);
    assert_eq!(row.fates(), ["periodic x+y+z"]);
    assert_close(row.number("period"), 302.85804, 0.002);
    assert_eq!(row.label("method"), "rosenbrock");
}

#[test]
fn each_sample_has_its_own_method_and_a_map_has_none() {
    // `z` follows the prey at the rate k, and changes nothing else.
    let cycle = "N' = N*(1 - N/4) - N*P/(1 + 0.4*N); P' = P*(0.6*N/(1 + 0.4*N) - 0.3); \
        z' = k*(N - z)";
    let found = run(cycle, "N = 1; P = 1; z = 1; [parameters]; k = [1, 1e8]");
    assert_eq!(found.fates(), ["periodic N+P+z"; 2]);
    assert_eq!(labels(&found, "method"), ["rk4", "rosenbrock"]);
    found.numbers("period").into_iter().for_each(|it| assert_close(it.unwrap(), 14.6713, 0.002));
    let fixed_step = run(cycle, "N = 1; P = 1; z = 1; [parameters]; k = 1; [solver]; dt = 0.05");
    assert_eq!(fixed_step.label("method"), "rk4");
    assert_eq!(run("x(t+1) = 3.2*x*(1 - x)", "x = 0.3").label("method"), "null");
}

#[test]
fn a_wild_step_of_a_dying_species_does_not_make_it_negative() {
    let found = crate::fates::run(
        "J' = 2.521991698999212*A - (0.6707268208962405 + 0.3)*J; \
         A' = 0.6707268208962405*J - A*(0.4 + A + 1.0398022065973243*B); \
         L' = 1.8047963281955535*B/(1 + B) - (0.5542106377232412 + 0.3 + 0.9836823487004152*A)*L; \
         B' = 0.5542106377232412*L - 0.4*B",
        "J = 0.1; A = 0.15849539876370536; L = 0.1; B = 0.05333373200498916",
    );
    assert_eq!(found.fates(), ["equilibrium L+B"]);
}

#[test]
fn no_skip_picks_the_side_of_a_saddle_cycle() {
    let found = crate::fates::run(
        "f = 3.930391979552021*x*y/(1 + 2.142821763352557*x); g = 0.396323621631487*y*z/(1 + 2*y); \
         x' = x*(1 - x) - f; y' = f - g - 0.48693422715799994*y; z' = g - 0.06335784181975511*z",
        "x = 0.254773932420197; y = 0.050464226090866725; z = 1",
    );
    assert_eq!(found.fates(), ["equilibrium x+y+z"]);
}
