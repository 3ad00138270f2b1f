//! Shooting on made-up return maps of one unknown.

use super::*;
use crate::integrate::{Measures, State};
use crate::species::SpeciesSet;

/// Shoots from `start`, where `map` takes a point to its next return. The orbit spans the values from
/// 1 to that point.
fn shoot(start: f64, lag: u32, map: impl Fn(f64) -> f64) -> Option<Box<Cycle>> {
    let only = SpeciesSet::single(0);
    let fly = |from: &State, returns: u32| {
        let (mut end, mut tally) = (from.clone(), Measures::new(1));
        let after = |x: f64| (0..returns).fold(x, |x, _| map(x));
        end.x[0] = after(from.x[0]);
        end.tangent[0] *= (after(from.x[0] + 1e-6) - after(from.x[0] - 1e-6)) / 2e-6;
        (tally.low[0], tally.high[0], tally.duration) = (1.0, end.x[0], f64::from(returns));
        Lap { end, tally }
    };
    let problem = Problem {
        lag,
        residents: only,
        unknowns: only,
        carried: SpeciesSet::NONE,
        may_drift: true,
        slowest_drift: f64::INFINITY,
        age: 1.0,
        t_max: f64::MAX,
        is_planar: false,
        refinement: 1.0,
        error: None,
    };
    let start = State::new(&[start], 0.0, &[1e-9], only);
    let (mut shooting, mut progress) = Shooting::new(problem, start.clone(), fly(&start, lag));
    while let ShootingStep::Fly(flight) = progress {
        progress = shooting.land(Some(fly(&flight.from, flight.returns)));
    }
    if let ShootingStep::Found(cycle) = progress { Some(cycle) } else { None }
}

#[test]
fn a_slow_drift_is_followed_to_the_first_of_nested_cycles() {
    // Stable cycles at 2 and 4, with an unstable one between them.
    let nested = |x: f64| x - 1e-5 * (x - 2.0) * (x - 3.0) * (x - 4.0);
    for (start, end) in [(9.0, 4.0), (3.2, 4.0), (2.8, 2.0), (1.3, 2.0)] {
        let cycle = shoot(start, 1, nested).unwrap();
        assert!((cycle.start.x[0] - end).abs() < 1e-6, "{start} went to {}", cycle.start.x[0]);
        assert!((cycle.multiplier - (1.0 - 2e-5)).abs() < 1e-8, "{}", cycle.multiplier);
    }
}

#[test]
fn the_period_is_the_least_one() {
    let flip = |slope: f64| move |x: f64| 3.0 + slope * (x - 3.0) + (x - 3.0).powi(3);
    assert_eq!(shoot(3.01, 6, flip(-0.9)).unwrap().lag, 1);
    assert_eq!(shoot(3.09, 6, flip(-1.01)).unwrap().lag, 2);
}

#[test]
fn a_spiral_into_a_point_is_no_cycle() {
    assert!(shoot(2.0, 1, |x| 1.0 + 0.9999 * (x - 1.0)).is_none());
    assert!(shoot(2.0, 1, |x| x).unwrap().is_neutral);
}
