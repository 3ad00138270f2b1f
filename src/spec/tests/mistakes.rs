use super::{LOGISTIC, SpecFolder, assert_refused};
use crate::Spec;

#[test]
fn an_error_points_inside_an_equation() {
    let text = "equations = \"\"\"\ndN/dt = N*(α - \\u03B2*N \\\n   - alpa*N)\n\"\"\"\n\
        [parameters]\nα = 1\nβ = 1\nalpha = 2\n[initial]\nN = 1";
    insta::assert_snapshot!(Spec::parse(text, &[]).unwrap_err(), @r"
    `alpa` is not defined
     --> spec:3:6
      |
    3 |    - alpa*N)
      |      ^^^^
      |
      = help: did you mean `alpha`? If not, give it a value under [parameters]
    ");
}

#[test]
fn each_slip_in_the_file_is_named() {
    for (right, wrong, words) in [
        ("b*N", "b N", "missing `*` between `b` and `N`"),
        ("N*(", "N(", "write every product out"),
        ("b*N", "bN", "did you mean `b*N`?"),
        ("b*N", "abN", "did you mean `a*b*N`?"),
        ("N*(", "aN(", "did you mean `a*N*(...)`?"),
        ("N*(", "epx(", "did you mean `exp`?"),
        ("b = 2", "b = 1,2,3", "`[1, 2, 3]`"),
        ("b = 2", "b = 0.1, 0.2", "`[0.1, 0.2]`"),
        ("b = 2", "b = 1,000,000", "thousands with no separator"),
        ("b*N", "b*n", "did you mean `N`?"),
        ("b*N", "e^N", "exp(x)"),
        ("b*N", "N_initial", "cannot use a start directly"),
        ("N)", "N); P(t+1) = P", "flows and maps are mixed"),
        ("N)", "N); N' = 1", "`N` is defined twice"),
        ("N)", "N); a = 1", "both a helper in the equations and a parameter"),
        ("N)", "N); f = g; g = f", "cycle: f -> g -> f"),
        ("N)", "N); N(0) = 1", "under [initial]"),
        ("N)", "N); f(N + 1) = 1", "cannot tell what this defines"),
        ("N)", "N); P - 1", "no `=`"),
        ("dN/dt", "N(n+1)", "`N(t+1) = ...`"),
        ("dN/dt", "M", "define no variable"),
        ("dN/dt", "extinct'", "cannot be called"),
        ("N = 3", "", "the variable `N` has no start"),
        ("N = 3", "n = 3", "did you mean `N`?"),
        ("N = 3", "N = 3\nsigned = ['N']", "above the first [table]"),
        ("b = 2", "b = 2\nsigned = ['N']", "above the first [table]"),
        ("[parameters]", "[paramters]", "did you mean `parameters`?"),
        ("[parameters]", "dt = 1\n[parameters]", "under [solver]"),
        ("equations", "[solver]\nequations", "wrong place"),
        ("b = 2", "b = 0,5", "decimals with a point"),
        ("b = 2", "b = a/2", "go in quotes"),
        ("b = 2", "b = 2\nb = 3", "once"),
        ("b = 2", "b = 2\nc-1 = 3", "not a name"),
    ] {
        assert_refused(Spec::parse(&LOGISTIC.replace(right, wrong), &[]), words);
    }
    assert_refused(Spec::parse("", &[]), "has no model");
    assert_refused(
        SpecFolder::new(b"equations = 'N\x92 = \xA7'").load(&[]),
        "read as Windows-1252",
    );
}

#[test]
fn each_bad_value_is_named() {
    for (settings, words) in [
        ("a=b & b=2*a", "cycle: a -> b -> a"),
        ("a=2*N", "depends on a variable"),
        ("a=1/(b - 2)", "comes to inf"),
        ("a=nan", "finite number"),
        ("a=true", "must be a number"),
        ("a=0,5", "decimal comma"),
        ("a=1,2", "`[1, 2]`"),
        ("a=1,2,3", "--set 'a=[1, 2, 3]'"),
        ("N_initial=0.5, 1e3", "--set 'N_initial=[0.5, 1e3]'"),
        ("a=[]", "at least one"),
        ("a=[1, 2, 1]", "twice"),
        ("a=[0,5, 1,2]", "decimal commas"),
        ("a={from=0, to=1}", "either `points` or `step`"),
        ("a={from=0, to=1, points=3, step=1}", "either `points` or `step`"),
        ("a={from=0, to=1, point=3}", "did you mean `points`?"),
        ("a={from=0, to='b', points=3}", "only numbers"),
        ("a={from=0, to=1, points=2.5}", "whole number"),
        ("a={from=0, to=1, points=1}", "at least 2"),
        ("a={from=0, to=1, step=0}", "not be zero"),
        ("a={from=0, to=1, step=-0.1}", "be positive"),
        ("a={from=0, to=1, step=10}", "no larger than the range"),
        ("a={from=1, to=1.000000000000001, points=99}", "too close"),
        ("a={from=-3, to=1, points=3, scale='log'}", "not their exponents"),
        ("a={from=1, to=9, step=2, scale='log'}", "no fixed step"),
        ("a={uniform=[2, 1]}", "reversed"),
        ("a={log_uniform=[0, 1]}", "above zero"),
        ("a={normal=[0, -1]}", "standard deviation"),
        ("a={lognormal=[0, 1]}", "did you mean `log_normal`?"),
        ("a={normal=[0, 1], points=5}", "cannot be combined"),
        ("a={normal=[0, 1]}", "number of draws is not set"),
        ("N_initial=[1, -1]", "signed = [\"N\"]"),
        ("signed=['M']", "not a variable"),
        ("sampling.method=Sobol", "did you mean `sobol`?"),
        ("solver.tmax=1", "did you mean `t_max`?"),
        ("solvr.dt=1", "did you mean `solver`?"),
        ("solver.dt=0", "above zero"),
        ("equations=N(t+1) = a*b & solver.dt=1", "a map has no step"),
        ("equations=N(t+1) = a*b & solver.t_max=1.5", "whole number"),
        ("A=1", "no parameter `A`\n  = help: did you mean `a`?"),
        ("A=1 & A=2", "no parameter `A`"),
        ("dt=1", "write `solver.dt`"),
        ("N=1", "N_initial"),
        ("a", "NAME=VALUE"),
        ("a=", "value is missing"),
        ("a={from=0", "cannot apply"),
    ] {
        assert_refused(Spec::parse(LOGISTIC, &settings.split(" & ").collect::<Vec<_>>()), words);
    }
}

#[test]
fn each_limit_gives_a_short_refusal() {
    let nested = |open: &str, close: &str| open.repeat(100_000) + "1" + &close.repeat(100_000);
    let flows = |count: usize| (0..count).map(|i| format!("x{i}' = 1;")).collect::<String>();
    let many = |count: usize, value: &str| -> String {
        (0..count).map(|i| format!("p{i} = {value}\n")).collect()
    };
    let sobol = many(1025, "{ normal = [0, 1] }") + "[sampling]\ndraws = 1\nmethod = 'sobol'";
    for (right, wrong, words) in [
        ("b*N", nested("(", ")"), "nested more than 200"),
        ("b*N", vec!["N"; 60_000].join("+"), "more than 100000 symbols"),
        ("b*N", "N".repeat(2000), "at most 1000 characters"),
        ("= 2", format!("= {}", nested("[", "]")), "recurs"),
        ("dN", flows(256) + "dN", "at most 256 variables"),
        ("b = 2", many(10_000, "1"), "at most 10000 names"),
        ("b = 2", format!("b = 2\n{sobol}"), "at most 1024 random values"),
        (
            "b = 2",
            "b = 2\n".to_string() + &many(5, "{ from = 0, to = 1, points = 1e3 }"),
            "past 1e12 samples",
        ),
        ("births", "x".repeat(5 << 20), "limit of 4 MiB"),
    ] {
        let result = SpecFolder::new(LOGISTIC.replace(right, &wrong)).load(&[]);
        assert!(result.as_ref().is_err_and(|error| error.to_string().len() < 1000), "{words}");
        assert_refused(result, words);
    }
}

#[test]
fn a_long_chain_of_derived_values_needs_no_stack() {
    let chain: String = (0..9000).map(|i| format!("p{i} = 'p{} + 1'\n", i + 1)).collect();
    let text = LOGISTIC.replace("b = 2", &format!("b = 'p0'\n{chain}p9000 = [0]"));
    assert_eq!(super::column(&super::parse(&text, &[]), "b"), [9000.0]);
}
