//! The work that each kind of sweep takes, which catches a slowdown without a clock.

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
    let (steps, occupancy) = (work.useful / design.len(), 100 * work.useful / work.issued.max(1));
    let Work { surveys, visits, .. } = work;
    format!(
        "{steps} steps a sample, lanes {occupancy}% full, {surveys} scalar surveys, {visits} visits, {undecided} undecided"
    )
}

#[test]
fn batches_that_share_the_lanes_give_the_rows_that_each_gives_alone() {
    let text = include_str!("../../sweeps/rosenzweig_macarthur.toml");
    let spec = Spec::parse(text, &["K.points=15", "m.points=20"]).unwrap();
    let (design, never) = (Design::new(&spec), AtomicBool::new(false));
    let engine = Engine::new(&spec, Backend::Auto).unwrap();
    let mut pipeline = engine.pipeline(&never);
    let mut batches = [150..200, 200..300, 0..150].map(|samples| design.inputs(samples).unwrap());
    assert_eq!(pipeline.admit(&batches[0], None), 50);
    assert!(pipeline.running() > 0, "the first batch has nothing left to share");
    let begun = pipeline.admit(&batches[1], Some(std::time::Instant::now()));
    assert!((1..100).contains(&begun), "the deadline did not cut the batch short");
    batches[1] = batches[1].take_first(begun);
    pipeline.admit(&batches[2], None);
    for inputs in &batches {
        let [shared, alone] =
            [pipeline.finish_oldest(), engine.run(inputs, &never)].map(Option::unwrap);
        assert_eq!(format!("{shared:?}"), format!("{alone:?}"));
    }
}

#[test]
fn the_flagship() {
    let spec = include_str!("../../sweeps/two_predators.toml");
    insta::assert_snapshot!(work(spec, &["a23.points=100", "a32.points=100"]), @"93 steps a sample, lanes 85% full, 76 scalar surveys, 847 visits, 0 undecided");
}

#[test]
fn cycles() {
    let spec = include_str!("../../sweeps/rosenzweig_macarthur.toml");
    insta::assert_snapshot!(work(spec, &["K.points=25", "m.points=25", "m.to=1.1"]), @"526 steps a sample, lanes 81% full, 1 scalar surveys, 2328 visits, 0 undecided");
}

#[test]
fn chaos() {
    let spec = include_str!("../../sweeps/vano.toml");
    insta::assert_snapshot!(work(spec, &["s.points=12", "r2.points=12"]), @"42804 steps a sample, lanes 46% full, 102 scalar surveys, 17851 visits, 0 undecided");
}

#[test]
fn a_chaotic_map() {
    let spec = include_str!("../../sweeps/ricker.toml");
    insta::assert_snapshot!(work(spec, &["r.points=100"]), @"10860 steps a sample, lanes 87% full, 100 scalar surveys, 1877 visits, 0 undecided");
}

#[test]
fn heteroclinic_cycles() {
    let spec = include_str!("../../sweeps/may_leonard.toml");
    insta::assert_snapshot!(work(spec, &["a.step=0.2", "b.step=0.2"]), @"4964 steps a sample, lanes 83% full, 80 scalar surveys, 4767 visits, 0 undecided");
}

#[test]
fn blow_ups() {
    let spec = include_str!("../../sweeps/mutualism.toml");
    insta::assert_snapshot!(work(spec, &["a13.points=25", "a31.points=25"]), @"362 steps a sample, lanes 89% full, 5 scalar surveys, 42 visits, 0 undecided");
}

#[test]
fn gradual_growth() {
    let spec = include_str!("../../sweeps/commensal_mortality.toml");
    insta::assert_snapshot!(work(spec, &["d1.step=0.1", "a33.points=20"]), @"30 steps a sample, lanes 95% full, 0 scalar surveys, 0 visits, 0 undecided");
}

#[test]
fn random_communities() {
    let community = "equations = \"N[i]' = N[i]*(1 - sum(j, A[i,j]*N[j]))\"\nindices = { i = 20, j = 'i' }\n\
        initial.'N[i]' = 0.3\nsampling.draws = 64\n\
        parameters = { 'A[i,j]' = { normal = [0.1, 0.156] }, 'A[i,i]' = 1 }";
    insta::assert_snapshot!(work(community, &[]), @"15 steps a sample, lanes 12% full, 64 scalar surveys, 10 visits, 0 undecided");
}

#[test]
fn an_epidemic() {
    let spec = include_str!("../../tests/reference/models/backward.toml");
    insta::assert_snapshot!(work(spec, &[]), @"259 steps a sample, lanes 38% full, 3 scalar surveys, 1057 visits, 0 undecided");
}

#[test]
fn an_epidemic_in_head_counts_with_an_empty_stage() {
    let spec = "equations = \"S' = 1e4 - b*S*I/1e6 - S/100; E' = b*S*I/1e6 - 0.31*E; I' = 0.3*E - 0.21*I\"\n\
        parameters.b = { from = 0.05, to = 1, points = 200 }\ninitial = { S = 999999, E = 0, I = 1 }";
    insta::assert_snapshot!(work(spec, &[]), @"578 steps a sample, lanes 78% full, 1 scalar surveys, 7 visits, 0 undecided");
}

#[test]
fn extinction_under_seasons() {
    let spec = "equations = \"x' = x*(1 - x/(1 + 0.5*cos(t))) - h*x/(0.2 + x)\"\n\
        parameters.h = { from = 0.3, to = 0.5, points = 64 }\ninitial.x = 0.8";
    insta::assert_snapshot!(work(spec, &[]), @"20992 steps a sample, lanes 81% full, 64 scalar surveys, 8803 visits, 0 undecided");
}

#[test]
fn a_map_that_loses_a_species() {
    let spec = include_str!("../../tests/reference/models/ricker_competition.toml");
    insta::assert_snapshot!(work(spec, &["r.points=12", "s.points=12"]), @"13291 steps a sample, lanes 84% full, 144 scalar surveys, 3063 visits, 0 undecided");
}

#[test]
fn stiff_cycles() {
    let spec = include_str!("../../tests/reference/models/slow_fast.toml");
    insta::assert_snapshot!(work(spec, &["eps.points=12", "m.points=12"]), @"4484 steps a sample, lanes 74% full, 21 scalar surveys, 2230 visits, 0 undecided");
}

#[test]
fn pulses() {
    let spec = include_str!("../../sweeps/pulsed_harvest.toml");
    insta::assert_snapshot!(work(spec, &["T.points=12", "E.points=12"]), @"8578 steps a sample, lanes 77% full, 144 scalar surveys, 33774 visits, 0 undecided");
}
