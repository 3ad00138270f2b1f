//! The work that the bundled sweeps take, which catches a slowdown without a clock.

use super::*;
use crate::rows::Outcome;
use crate::sampling::Design;

fn work(spec: &str, overrides: &[&str]) -> String {
    let spec = Spec::parse(spec, overrides).unwrap();
    let design = Design::new(&spec);
    let (engine, inputs) =
        (Engine::new(&spec, Backend::Auto).unwrap(), design.inputs(0..design.len()).unwrap());
    let (rows, work) = engine.run_counted(&inputs, &AtomicBool::new(false)).unwrap();
    let undecided = rows.outcome.iter().filter(|&&outcome| outcome == Outcome::Undecided).count();
    let (steps, occupancy) = (work.useful / design.len(), 100 * work.useful / work.issued);
    format!("{steps} steps a sample, lanes {occupancy}% full, {undecided} undecided")
}

#[test]
fn the_flagship() {
    let spec = include_str!("../../sweeps/two_predators.toml");
    insta::assert_snapshot!(work(spec, &["a23.points=100", "a32.points=100"]), @"92 steps a sample, lanes 79% full, 0 undecided");
}

#[test]
fn cycles() {
    let spec = include_str!("../../sweeps/rosenzweig_macarthur.toml");
    insta::assert_snapshot!(work(spec, &["K.points=25", "m.points=25", "m.to=1.1"]), @"509 steps a sample, lanes 88% full, 0 undecided");
}

#[test]
fn chaos() {
    let spec = include_str!("../../sweeps/vano.toml");
    insta::assert_snapshot!(work(spec, &["s.points=12", "r2.points=12"]), @"120999 steps a sample, lanes 44% full, 0 undecided");
}
