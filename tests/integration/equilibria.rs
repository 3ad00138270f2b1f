//! The equilibrium columns of models that are not of Lotka-Volterra form.

use crate::cases::assert_close;
use crate::fates::run;

#[test]
fn the_search_finds_every_root_from_any_start() {
    let starts = "'*' = { log_uniform = [0.01, 10] }; [sampling]; draws = 12; [parameters]";
    for (equations, parameters, count) in [
        // Carpenter's lake: two stable states and the saddle between them.
        ("P' = l - 0.8*P + P^8/(1 + P^8)", "l = [0.2, 0.29, 0.4]", 3.0),
        // The budworm: zero, a refuge, a threshold and an outbreak.
        ("N' = 0.3*N*(1 - N/K) - N^2/(1 + N^2)", "K = [30, 300]", 4.0),
        // Weakly coupled patches each take any of their own three states.
        (
            "x' = x*(x - 0.3)*(1 - x) + d*(y - x); y' = y*(y - 0.3)*(1 - y) + d*(x - y)",
            "d = [0.001, 0.01, 0.02]",
            9.0,
        ),
        ("N' = N*(1 - N/K) - (1 - exp(-N))*P; P' = P*(0.7 - exp(-N))", "K = [3, 30]", 3.0),
        ("N' = N*(N/20 - 1)*(1 - N/K)", "K = [100, 1e5, 1e6]", 3.0),
        ("N(t+1) = 3*N/(1 + N^b)", "b = [2, 40, 100]", 2.0),
    ] {
        let found = run(equations, &format!("{starts}; {parameters}; [solver]; t_max = 1"));
        let counts = found.numbers("n_feasible");
        assert!(counts.iter().all(|&it| it == Some(count)), "{equations}: {counts:?}");
    }
}

#[test]
fn a_signed_variable_may_rest_at_zero() {
    let row = run("u' = v; v' = u - u^3 - 0.3*v", "u = 1.5; v = 1");
    assert_eq!((row.number("n_feasible"), row.number("n_stable")), (3.0, 2.0));
    assert_close(row.number("lyapunov"), -0.15, 1e-9);
}

#[test]
fn a_removable_zero_denominator_gives_no_false_numbers() {
    // De Roos's maturation rate is 0/0 where growth equals mortality, and has 1/0 in starvation.
    let stages = "R' = 0.1*(K - R) - 10*R/(1 + R)*(J + A); \
        J' = gain*A + (net - g - 0.1)*J; A' = g*J + (min(net, 0) - 0.1)*A; \
        net = 5*R/(1 + R) - 1; gain = max(net, 0); g = (gain - 0.1)/(1 - 0.01^(1 - 0.1/gain))";
    let starved = run(stages, "R = 1; J = 0.1; A = 0.1; [parameters]; K = 0.1");
    assert_eq!(starved.label("stable_states"), "R");
    assert_close(starved.number("lyapunov"), -0.1, 1e-6);
    let fed = run(stages, "R = 1; J = 0.1; A = 0.1; [parameters]; K = 2; [solver]; t_max = 80");
    // The equilibrium is the very point of 0/0, so it may go unproved. It must still be approached,
    // and the time is short enough that rounding has not yet taken over the maturation rate.
    let fate = &fed.fates()[0];
    assert!(fate == "equilibrium R+J+A" || fate.starts_with("undecided"), "{fate}");
    assert_close(fed.number("J_final") / fed.number("A_final"), 100f64.ln(), 1e-3);
}

#[test]
fn equal_competitors_are_stable_despite_their_repeated_eigenvalue() {
    for n in [12, 13, 20, 30] {
        let found = run(
            "N[i]' = N[i]*(1 - (0.5 + unlike*sin(i))*N[i] - 0.5*sum(j, N[j]))",
            &format!(
                "'N[i]' = 1; [indices]; i = {n}; j = 'i'; \
                 [parameters]; unlike = [0, 1e-14, 1e-12, 1e-10, 1e-9]"
            ),
        );
        assert_eq!(found.labels("coexistence"), vec![Some("stable".into()); 5], "{n}");
        for rate in found.numbers("coexistence_re") {
            assert_close(rate.unwrap(), -1.0 / f64::from(n + 1), 1e-8);
        }
    }
}
