//! The adaptive methods against closed forms.

use std::sync::atomic::AtomicBool;

use super::block::BlockSlots;
use super::flow::FlowSlots;
use super::method::FlowMethod;
use super::rk4::Rk4;
use super::rosenbrock::Rosenbrock;
use super::*;
use crate::kernel::{Backend, Layout, Tile};
use crate::model::{Model, System};
use crate::spec::Spec;

fn model(equations: &str) -> Model {
    let text = format!("equations = '''{}\n'''\ninitial.'*' = 1", equations.replace("; ", "\n"));
    Model::new(&Spec::parse(&text, &[]).unwrap())
}

/// Keeps the last record.
struct Last(Option<Record>);

impl Observer for Last {
    fn visit(&mut self, _: &System, record: &Record) -> Action {
        self.0 = Some(record.clone());
        let is_over = record.state.t >= record.settings.t_max || record.halt.is_some();
        if is_over { Action::Stop } else { Action::Continue }
    }
}

fn integrate(equations: &str, start: &[f64], t_max: f64, refinement: f64) -> Record {
    let (model, never) = (model(equations), AtomicBool::new(false));
    let stepper = Stepper::new(&model, None, Backend::Portable);
    let mut driver = Driver::new(&model, &stepper, Cadence::sparse(&model), &never);
    let (system, settings) =
        (System::new(&model, Vec::new(), start.to_vec()), Settings::new(refinement, t_max));
    driver.admit(0, system, (start, 0.0, start), settings, Last(None));
    driver.drain();
    driver.finished.pop().and_then(|(_, _, last)| last.0).unwrap()
}

#[test]
fn the_adaptive_error_falls_with_the_fourth_power_of_the_refinement() {
    // The solution is 1/(1 - t), whose step has to shrink a thousandfold.
    let error =
        |refinement| (integrate("x' = x^2", &[1.0], 0.999, refinement).state.x[0] - 1e3).abs();
    let order = (error(0.5) / error(0.0625)).log2() / 3.0;
    assert!((order - 4.0).abs() < 0.3, "{order}");
}

/// Keeps the time of the first return that is shown, and the returns that it stands for.
struct FirstReturn(f64, u32);

impl Observer for FirstReturn {
    fn visit(&mut self, _: &System, record: &Record) -> Action {
        *self = Self(record.state.t, record.returns());
        if record.has_returned || record.state.t > 1e3 { Action::Stop } else { Action::Continue }
    }
}

#[test]
fn returns_that_are_passed_over_are_counted() {
    use std::f64::consts::TAU;
    // x = 2 - cos t, which rises through 2 after a quarter of each turn.
    let (model, never) = (model("x' = sin(t)"), AtomicBool::new(false));
    let (stepper, start) = (Stepper::new(&model, None, Backend::Portable), [1.0]);
    let level = Section::Level { variable: 0, level: 2.0, is_rising: true };
    for (section, first) in
        [(level, TAU / 4.0), (Section::Strobe { origin: 0.0, period: TAU }, TAU)]
    {
        let mut driver = Driver::new(&model, &stepper, Cadence::sparse(&model), &never);
        let settings = Settings { section, passes: 20, ..Settings::new(0.25, f64::MAX) };
        let system = System::new(&model, Vec::new(), start.to_vec());
        driver.admit(0, system, (&start, 0.0, &start), settings, FirstReturn(0.0, 0));
        driver.drain();
        let FirstReturn(t, returns) = driver.finished.pop().unwrap().2;
        assert!((t - first - 20.0 * TAU).abs() < 1e-4 && returns == 21, "{t} {returns}");
    }
}

type Constructor = fn(&Model) -> Box<dyn FlowMethod>;

/// The errors in the state and in the tangent of `x' = x² cos t` at t = 1, after so many blocks.
fn errors(method: Constructor, blocks: u32) -> [f64; 2] {
    let (model, mut layout) = (model("x' = x^2*cos(t)"), Layout::default());
    let slots = BlockSlots::new(&mut layout, &model);
    let flow = FlowSlots::new(&mut layout, slots, 1);
    let programs = flow.programs(&*method(&model), &model, None, (Backend::Portable, layout));
    let (mut tile, h) = (Tile::with_lanes(layout, 1), 1.0 / f64::from(blocks));
    let mut lane = tile.lane(0);
    (lane[slots.track.x.at(0)], lane[slots.track.tangent.at(0)]) = (0.5, 1.0);
    (lane[slots.variables.factor.at(0)], lane[slots.variables.watched.at(0)]) = (1.0, 1.0);
    (lane[slots.control.largest_step], lane[slots.control.next_step]) = (h, h);
    (lane[slots.control.t_max], lane[slots.control.tolerance], lane[slots.control.aim]) =
        (1.0, 1.0, 1.0);
    (0..blocks).for_each(|_| programs.iter().for_each(|program| program.run(&mut tile, 1, 1)));
    let (lane, exact) = (tile.lane(0), 1.0 / (2.0 - 1f64.sin()));
    assert_eq!(lane[slots.track.t], 1.0);
    let tangent = lane[slots.track.tangent.at(0)] * lane[slots.doublings].exp2();
    [lane[slots.track.x.at(0)] - exact, tangent - 4.0 * exact * exact].map(f64::abs)
}

#[test]
fn each_method_has_the_order_that_it_declares() {
    let methods: [Constructor; 2] = [|_| Box::new(Rk4), |model| Box::new(Rosenbrock::new(model))];
    for method in methods {
        let declared = f64::from(method(&model("x' = x")).properties().order);
        for (coarse, fine) in errors(method, 32).into_iter().zip(errors(method, 64)) {
            let order = (coarse / fine).log2();
            assert!((order - declared).abs() < 0.3, "{order}");
        }
    }
}

#[test]
fn a_stiff_flow_takes_few_steps_and_keeps_its_accuracy() {
    let end = integrate("x' = -x; y' = 1e9*(x - y)", &[1.0, 1.0], 5.0, 1.0);
    assert!(end.was_stiff && end.effort < 2000.0, "{}", end.effort);
    assert!((end.state.x[1] / (-5f64).exp() - 1.0).abs() < 1e-3, "{:?}", end.state.x);
}

#[test]
fn a_population_is_followed_far_below_the_smallest_number() {
    let end = integrate("x' = x*(1 - x); y' = -y*x", &[1.0, 1.0], 1e6, 1.0);
    assert!((end.state.ln(1) / -1e6 - 1.0).abs() < 1e-6, "{}", end.state.ln(1));
    assert!(end.effort < 5000.0, "{}", end.effort);
}

#[test]
fn a_population_of_a_map_is_followed_as_far() {
    let end = integrate("x(t+1) = 2*x/(1 + x); y(t+1) = 0.1*y*x", &[1.0, 1.0], 1e4, 1.0);
    assert!((end.state.ln(1) / (1e4 * 0.1f64.ln()) - 1.0).abs() < 1e-12, "{}", end.state.ln(1));
}
