//! Populations that become very rare, in equations that are not of the form `x g(x)`.

use crate::cases::assert_close;
use crate::fates::{assert_fates, run};

#[test]
fn a_deep_trough_is_followed_however_the_equation_is_written() {
    let equations = "N' = N*(1 - N/K) - N*P/(1 + 0.4*N); P' = P*(0.6*N/(1 + 0.4*N) - 0.3)";
    let rest = "N = 1; P = 1; [parameters]; K = [20, 60, 400]";
    let plain = run(equations, rest);
    // A term that is zero, but hides that N is a factor.
    let hidden = run(&equations.replace("N' =", "N' = z*sin(N) +"), &format!("{rest}; z = [0]"));
    assert_eq!(hidden.fates(), ["periodic N+P"; 3]);
    for (found, expected) in hidden.numbers("period").into_iter().zip(plain.numbers("period")) {
        assert_close(found.unwrap(), expected.unwrap(), 1e-3);
    }
    let signed = run(&equations.replace('N', "u"), "u = 1; P = 1; [parameters]; K = 20");
    assert_close(signed.number("period"), plain.number("period"), 1e-3);
    assert_fates(&[
        (
            "N' = N*(1 - N/K) - (1 - exp(-N))*P; P' = P*(0.7 - exp(-N))",
            "N = 1; P = 1; [parameters]; K = [60, 400]",
            "periodic N+P, periodic N+P",
        ),
        (
            "N' = N*(1 - N/50) - N*A/(1 + 0.4*N); J' = 0.9*N*A/(1 + 0.4*N) - J; A' = 0.8*J - 0.3*A",
            "N = 1; J = 0; A = 1",
            "periodic N+J+A",
        ),
    ]);
}

#[test]
fn an_infection_returns_from_any_trough_when_it_can_invade() {
    // After the first wave it falls below 1e-300, until births have made enough susceptibles.
    let susceptible = "S' = (1 - S)/70 - b*S*I; b = R0*100*(1 + 0.02*cos(2*pi*t))";
    let start = "S = 0.999; I = 0.001";
    assert_fates(&[
        (
            &format!("{susceptible}; I' = b*S*I - 100*I; R' = 100*I - R/70"),
            &format!("{start}; R = 0; [parameters]; R0 = [0.9, 2]"),
            "equilibrium S, periodic S+I+R",
        ),
        (
            &format!("{susceptible}; E' = b*S*I - 100*E; I' = 100*E - 100*I"),
            &format!("{start}; E = 0; [parameters]; R0 = [0.9, 3]"),
            "equilibrium S, periodic S+E+I",
        ),
        // Of two strains, the one with the greater reproduction number wins.
        (
            "S' = (1 - S)/70 - 100*S*(I + c*Y); E' = 100*S*I - 50*E; I' = 50*E - 50*I; \
             F' = c*100*S*Y - 50*F; Y' = 50*F - 50*Y",
            &format!("{start}; E = 0; F = 0; Y = 0.001; [parameters]; c = [0.8, 1.2]"),
            "equilibrium S+E+I, equilibrium S+F+Y",
        ),
    ]);
}

#[test]
fn a_parasitoid_that_can_invade_is_never_reported_lost() {
    // The host's mean is 1, so a rare parasitoid grows by about `a` in a generation.
    assert_fates(&[(
        "H(t+1) = H*exp(r*(1 - H) - a*P); P(t+1) = H*(1 - exp(-a*P))",
        "H = 0.5; P = 0.2; [parameters]; r = [2.2, 3]; a = [0.9, 50, 200]",
        "periodic H, chaotic H+P, undecided underflow, chaotic H, chaotic H+P, undecided underflow",
    )]);
}

#[test]
fn a_stage_that_is_empty_for_a_while_is_not_gone() {
    assert_fates(&[
        (
            "J' = b*(1 + tanh(50*sin(2*pi*t)))*A/(1 + A) - 300*J; A' = 150*J - 0.5*A",
            "J = 0; A = 0.1; [parameters]; b = [0.5, 3]",
            "equilibrium extinct, periodic J+A",
        ),
        // Nothing is born until the resource has recovered.
        (
            "R' = 0.1*(5 - R) - R*A; J' = max(0, R - 1)*A - J; A' = J - 0.1*A",
            "R = 0.1; J = 0; A = 0.01",
            "equilibrium R+J+A",
        ),
    ]);
}

#[test]
fn a_nutrient_that_runs_out_abruptly_creates_no_matter() {
    let bloom = "N' = 0.1*P - uptake; P' = uptake - 0.1*P; uptake = N*P/(0.01 + N)";
    for solver in ["", "; [solver]; dt = 0.1"] {
        let row = run(bloom, &format!("N = 17; P = 0.1{solver}"));
        assert_close(row.number("N_final") + row.number("P_final"), 17.1, 1e-9);
    }
}

#[test]
fn a_share_written_as_a_remainder_is_not_followed_below_rounding() {
    let payoffs = "fx = z - a*y; fy = x - a*z; fz = y - a*x; f = x*fx + y*fy + z*fz";
    let game = format!("x' = x*(fx - f); y' = y*(fy - f); {payoffs}");
    // Rock, paper and scissors spiral out to a heteroclinic cycle when a loss outweighs a win.
    assert_fates(&[
        (
            &format!("{game}; z = 1 - x - y"),
            "x = 0.5; y = 0.3; [parameters]; a = [0.5, 1, 1.2]",
            "equilibrium x+y, periodic x+y, undecided remainder",
        ),
        (
            &format!("{game}; z' = z*(fz - f)"),
            "x = 0.5; y = 0.3; z = 0.2; [parameters]; a = [1.2]",
            "heteroclinic",
        ),
        (
            "h(t+1) = h*(1 - 0.3*p)/(h*(1 - 0.3*p) + (1 - h)*(0.7 + 0.3*p)); \
             p(t+1) = p*(1 + h)/(p*(1 + h) + (1 - p)*(2 - h))",
            "h = 0.6; p = 0.5",
            "undecided remainder",
        ),
        // Nor is one that the equations themselves bring back.
        (
            "N' = N*(1 - N) - N*max(0, P - 4)/10; P' = P*(1 - P/5 - Q/(1 + P)); Q' = Q*(P/(1 + P) - 0.4)",
            "N = 1; P = 1; Q = 1",
            "periodic N+P+Q",
        ),
        // A remainder that goes to zero and stays there is no trouble.
        ("x' = x*(1 - x)*(1 + y^2); y' = y*(x - y^2)", "x = 0.1; y = 0.1", "equilibrium x+y"),
    ]);
}

/// The least value is that of the same map iterated in logarithms.
#[test]
fn the_deep_trough_of_a_map_is_its_minimum() {
    let found = run("x(t+1) = x*exp(2*sin(2*pi*t/600) + 0.3)/(1 + x)", "x = 1");
    assert_close(found.number("x_min"), 1.22026e-130, 1e-4);
}

/// The winner crashes to 1e-30 and less, so the pair keeps passing the origin. But `x` never comes back.
#[test]
fn a_loser_beside_deep_crashes_makes_no_heteroclinic_cycle() {
    let found = run(
        "x(t+1) = x*exp(1.8*(1 - x - 1.9*y)); y(t+1) = y*exp(s*(1 - y - 1.5*x))",
        "x = 0.3; y = 0.2; [parameters]; s = [5.5, 5.8, 5.9, 6]",
    );
    assert_eq!(found.fates(), ["chaotic y"; 4]);
}
