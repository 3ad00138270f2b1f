//! Seasons and shocks, above all those short enough to be stepped over.

use crate::cases::assert_close;
use crate::fates::{assert_fates, run};

/// Above zero for `days` around the day `d` of each year, with a peak of 1.
const SEASON: &str = "on = max(0, cos(2*pi*(t - d)/365) - c)/(1 - c); c = cos(pi*days/365)";
const DATES: &str = "[parameters]; d = { from = 0, to = 360, points = 19 }";

#[test]
fn a_short_season_counts_whenever_it_falls() {
    // The harvest takes the population below its threshold in the first year.
    let allee = format!("N' = 0.1*N*(N - 0.3)*(1 - N) - 10/days*N*on; {SEASON}");
    let found = run(&allee, &format!("N = 1; {DATES}; days = [1, 7]"));
    assert_eq!(found.fates(), ["equilibrium extinct"; 38]);
    for equation in ["N' = 0.1*N*(1 - N - on)", "N(t+1) = N*exp(0.1*(1 - N - on))"] {
        let found = run(&format!("{equation}; {SEASON}"), &format!("N = 1; {DATES}; days = 30"));
        found.numbers("period").iter().for_each(|it| assert_close(it.unwrap(), 365.0, 1e-9));
        // On a cycle the growth rate averages to zero, and the season is nearly a parabola.
        let mean = 1.0 - 20.0 / 365.0;
        found.numbers("N_mean").iter().for_each(|it| assert_close(it.unwrap(), mean, 1e-3));
    }
}

#[test]
fn a_pulse_counts_wherever_it_is_cut_from() {
    // The threshold is crossed once the cull sums to ln(1/0.3) = 1.2. Each pulse is over within a
    // day, and sums to more than 3 at k = 30 and to less than 0.1 at k = 0.1.
    let fates = |pulse: &str, k: f64| {
        let allee = format!("N' = 0.01*N*(N - 0.3)*(1 - N) - k*N*{pulse}; w = 2*pi*(t - d)/365");
        run(&allee, &format!("N = 1; [parameters]; k = {k}; d = [0, 50, 130, 290]")).fates()
    };
    // The sum's crest is 3 sqrt(3) / 4.
    for pulse in
        ["max(0, sin(w) + 0.5*sin(2*w) - 1.29902)/1.8e-5", "exp(-((sin(w) - 0.3)/0.003)^2)"]
    {
        assert_eq!(fates(pulse, 0.1), ["periodic N"; 4], "{pulse}");
        assert_eq!(fates(pulse, 30.0), ["equilibrium extinct"; 4], "{pulse}");
    }
    // With such steep edges the extinction may stay unproved, but the population is not spared.
    for pulse in [
        "max(0, sin(w) - 0.3)*max(0, 0.308 - sin(w))/1.6e-5",
        "(tanh(1e4*(sin(w) - 0.3)) - tanh(1e4*(sin(w) - 0.305)))/2",
    ] {
        assert_eq!(fates(pulse, 0.1), ["periodic N"; 4], "{pulse}");
        for fate in fates(pulse, 30.0) {
            assert!(matches!(&*fate, "equilibrium extinct" | "undecided unsettled"), "{fate}");
        }
    }
}

#[test]
fn a_clock_without_amplitude_sets_no_period() {
    let found = run(
        "N' = N*(1 + 0.5*sin(2*pi*t) + b*sin(2*pi*t/T) - N)",
        "N = 1; [parameters]; b = [0, 0.1]; T = [3.7, 11]",
    );
    for (found, expected) in found.numbers("period").into_iter().zip([1.0, 1.0, 37.0, 11.0]) {
        assert_close(found.unwrap(), expected, 1e-9);
    }
}

#[test]
fn a_season_that_bends_its_own_clock_still_repeats() {
    let row = run("N' = N*(1 + 0.5*sin(2*pi*(t + 0.1*sin(2*pi*t))) - N)", "N = 1");
    assert_close(row.number("period"), 1.0, 1e-9);
}

#[test]
fn a_population_has_not_settled_while_a_shock_is_to_come() {
    let row = run("N' = N*(1 - N - exp(-((t - 50)/3)^2))", "N = 1; [output]; transients = true");
    // From SciPy.
    assert_close(row.number("t_settle"), 59.28, 1e-3);
}

#[test]
fn a_short_shock_is_not_stepped_over() {
    let cull = "N' = N*(N - 0.3)*(1 - N) - 30*N*max(0, min(1, 100*(t - 50), 100*(50.1 - t)))";
    assert_fates(&[(cull, "N = 1", "equilibrium extinct")]);
    assert_fates(&[(
        "x' = x*(x - 0.3)*(1 - x) - k*x*exp(-((t - 500)/0.01)^2)/0.01",
        "x = 0.8; [parameters]; k = [0.6, 0.75]",
        // It leaves exp(-k sqrt(pi)) of the population, which is 0.345 and 0.265.
        "equilibrium x, equilibrium extinct",
    )]);
}
