//! Textbook models of other forms than Lotka-Volterra, each with its known fates.

use crate::fates::{assert_fates, run};

#[test]
fn kermack_and_mckendricks_epidemic_ends_on_a_line_of_equilibria() {
    assert_fates(&[(
        "S' = -2*S*I; I' = 2*S*I - I; R' = I",
        "S = 0.99; I = 0.01; R = 0",
        "equilibrium S+R",
    )]);
}

#[test]
fn an_sir_model_with_births_is_endemic_above_its_threshold() {
    assert_fates(&[(
        "S' = 0.02*(S + I + R) - b*S*I - 0.02*S; I' = b*S*I - 1.02*I; R' = I - 0.02*R",
        "S = 0.99; I = 0.01; R = 0; [parameters]; b = [0.5, 3]",
        "equilibrium S, equilibrium S+I+R",
    )]);
}

#[test]
fn an_seir_model_needs_a_first_case() {
    assert_fates(&[(
        "S' = 0.02 - b*S*I - 0.02*S; E' = b*S*I - 0.52*E; I' = 0.5*E - 0.27*I",
        "S = 1; E = 0; I = [0, 0.01]; [parameters]; b = [0.2, 1]",
        "equilibrium S, equilibrium S, equilibrium S, equilibrium S+E+I",
    )]);
}

#[test]
fn the_chemostat_is_won_by_the_species_that_needs_least() {
    assert_fates(&[(
        "R' = 0.3*(5 - R) - R*A/(1 + R) - R*B/(k + R); \
        A' = A*(R/(1 + R) - 0.3); \
        B' = B*(R/(k + R) - 0.3)",
        "R = 5; A = 0.1; B = 0.1; [parameters]; k = [0.9, 1.1]",
        "equilibrium R+B, equilibrium R+A",
    )]);
}

#[test]
fn juveniles_and_adults_persist_or_vanish_together() {
    assert_fates(&[(
        "J' = b*A - J - 0.5*J; A' = 0.5*J - 0.2*A - A^2",
        "J = 0; A = 1; [parameters]; b = [0.5, 2]",
        "equilibrium extinct, equilibrium J+A",
    )]);
}

#[test]
fn gompertz_growth_recovers_from_rarity() {
    assert_fates(&[("N' = N*ln(10/N)", "N = 1e-9", "equilibrium N")]);
}

#[test]
fn theta_logistic_growth_reaches_its_capacity() {
    assert_fates(&[(
        "N' = N*(1 - (N/5)^q)",
        "N = 0.1; [parameters]; q = [0.3, 4]",
        "equilibrium N, equilibrium N",
    )]);
}

#[test]
fn arditi_and_ginzburgs_ratio_dependence_can_wipe_out_both() {
    assert_fates(&[(
        "N' = N*(1 - N) - a*N*P/(N + P); P' = P*(0.8*N/(N + P) - 0.3)",
        "N = 0.5; P = 0.5; [parameters]; a = [0.8, 2.5]",
        "equilibrium N+P, equilibrium extinct",
    )]);
}

#[test]
fn the_brusselator_cycles_past_its_hopf_point() {
    assert_fates(&[(
        "x' = 1 + x^2*y - (b + 1)*x; y' = b*x - x^2*y",
        "x = 1; y = 1; [parameters]; b = [1.8, 3]",
        "equilibrium x+y, periodic x+y",
    )]);
}

#[test]
fn van_der_pols_oscillator_cycles_from_gentle_to_stiff() {
    assert_fates(&[(
        "u' = v; v' = m*(1 - u^2)*v - u",
        "u = 0.1; v = 0; [parameters]; m = [-1, 0.1, 30]",
        "equilibrium extinct, periodic u+v, periodic u+v",
    )]);
}

#[test]
fn hastings_and_powells_chain_goes_from_rest_to_chaos() {
    assert_fates(&[(
        "x' = x*(1 - x) - 5*x*y/(1 + b*x); \
        y' = 5*x*y/(1 + b*x) - 0.1*y*z/(1 + 2*y) - 0.4*y; \
        z' = 0.1*y*z/(1 + 2*y) - 0.01*z",
        "x = 0.7; y = 0.2; z = 9; [parameters]; b = [2, 2.2, 3]",
        "equilibrium x+y+z, periodic x+y+z, chaotic x+y+z",
    )]);
}

#[test]
fn a_competitor_that_starts_absent_stays_absent() {
    assert_fates(&[(
        "x' = x*(1 - x - 0.5*y); y' = y*(1 - 0.5*x - y); z' = z*(-0.1 - z)",
        "x = 0; y = 0.1; z = 1",
        "equilibrium y",
    )]);
}

#[test]
fn neutral_competitors_rest_on_a_line_of_equilibria() {
    assert_fates(&[(
        "x' = x*(1 - x - y); y' = 2*y*(1 - x - y)",
        "x = 0.1; y = 0.1",
        "equilibrium x+y",
    )]);
}

#[test]
fn two_uncoupled_cycles_make_a_torus() {
    assert_fates(&[(
        "u' = (1 - u^2 - v^2)*u - v; \
        v' = (1 - u^2 - v^2)*v + u; \
        x' = 2.2*x*(1 - y); \
        y' = y*(x - 1)",
        "u = 1; v = 0; x = 1.5; y = 1",
        "quasiperiodic u+v+x+y",
    )]);
}

#[test]
fn a_scavenger_persists_on_a_cycle_by_its_mean_growth() {
    assert_fates(&[(
        "N' = N*(1 - N/4) - N*P/(1 + 0.4*N); \
        P' = P*(0.6*N/(1 + 0.4*N) - 0.3); \
        Q' = Q*(N - d - Q)",
        "N = 1; P = 1; Q = 1; [parameters]; d = [0.66, 0.69]",
        "periodic N+P+Q, periodic N+P",
    )]);
}

#[test]
fn henons_map_is_chaotic() {
    assert_fates(&[(
        "x(t+1) = 1 - 1.4*u^2 + v + 2; u(t+1) = 1 - 1.4*u^2 + v; v(t+1) = 0.3*u",
        "x = 1; u = 0; v = 0",
        "chaotic x+u+v",
    )]);
}

#[test]
fn beverton_and_holts_map_persists_above_replacement() {
    assert_fates(&[(
        "N(t+1) = r*N/(1 + N)",
        "N = 5; [parameters]; r = [0.9, 3]",
        "equilibrium extinct, equilibrium N",
    )]);
}

#[test]
fn rickers_map_goes_from_rest_to_chaos_to_underflow() {
    assert_fates(&[(
        "N(t+1) = N*exp(r*(1 - N))",
        "N = 0.5; [parameters]; r = [1, 7, 9]",
        "equilibrium N, chaotic N, undecided underflow",
    )]);
}

#[test]
fn nicholson_and_baileys_parasitoid_invades_and_then_circles() {
    assert_fates(&[(
        "H(t+1) = H*exp(r*(1 - H) - a*P); P(t+1) = H*(1 - exp(-a*P))",
        "H = 0.5; P = 0.2; [parameters]; r = 0.5; a = [0.8, 2, 3.5]",
        "equilibrium H, equilibrium H+P, quasiperiodic H+P",
    )]);
}

#[test]
fn a_logistic_map_cut_off_at_zero_overshoots_to_extinction() {
    assert_fates(&[("x(t+1) = max(0, x*(1 + 3.2*(1 - x)))", "x = 0.65", "equilibrium extinct")]);
}

#[test]
fn a_ricker_two_cycle_excludes_a_weak_competitor() {
    assert_fates(&[(
        "x(t+1) = x*exp(2.3*(1 - x) - 0.1*y); y(t+1) = y*exp(0.5 - x - y)",
        "x = 0.5; y = 0.5",
        "periodic x",
    )]);
}

#[test]
fn rosslers_attractor_doubles_its_period_on_the_way_to_chaos() {
    let rossler = run(
        "u' = -v - w; v' = u + 0.1*v; w' = 0.1 + w*(u - c)",
        "u = 1; v = 1; w = 1; [parameters]; c = [4, 6, 8.5, 9, 12]",
    );
    let laps: Vec<Option<f64>> =
        rossler.numbers("period").iter().map(|period| period.map(|p| (p / 6.02).round())).collect();
    assert_eq!(laps, [Some(1.0), Some(2.0), Some(4.0), None, Some(3.0)]);
    assert_eq!(rossler.fates()[3], "chaotic u+v+w");
}
