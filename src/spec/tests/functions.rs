//! Helpers with arguments, conditions, and the forms that are refused by name.

use super::model::rates;
use super::{LOGISTIC, SpecFolder, assert_refused, column, parse, spec};
use crate::Spec;
use crate::spec::record;

/// The rate of N at N = 3, with a = 1 and b = 2.
#[track_caller]
fn rate(equations: &str) -> f64 {
    rates(&spec(&[&format!("equations={equations}")]), 10.0)[0]
}

#[track_caller]
fn assert_equations_refused(cases: &[(&str, &str)]) {
    for (equations, words) in cases {
        assert_refused(Spec::parse(LOGISTIC, &[&format!("equations={equations}")]), words);
    }
}

#[test]
fn a_helper_takes_arguments_which_hide_other_names() {
    assert_eq!(rate("N' = f(N, b) + f(b, N); f(x, k) = x/(k + x)"), 1.0);
    assert_eq!(rate("f(N, a) = N*a + b; N' = f(10, N) + a"), 33.0);
    assert_eq!(rate("f(x) = g(x, x + 1) + h; g(y, x) = x*10 + y; h = N; N' = f(f(a))"), 277.0);
    assert_eq!(rate("f(x, t) = x*t; g(t) = t; N' = f(2, 4) + g(t)"), 18.0);
    assert_eq!(rate("exp(x) = x + 1; mod(x, y) = x*y; N' = exp(N) + mod(N, b)"), 10.0);
    let derived = spec(&["equations=N' = b; half(x) = x/2", "a=[2, 6]", "b=half(a)"]);
    assert_eq!(column(&derived, "b"), [1.0, 3.0]);
}

#[test]
fn an_argument_is_computed_once_however_often_it_is_used() {
    let nested = "f(".repeat(60) + "N - 2" + &")".repeat(60);
    assert_eq!(rate(&format!("f(x) = x*x*x; N' = {nested}")), 1.0);
}

#[test]
fn a_helper_belongs_to_the_identity_and_is_reported_if_unused() {
    let identity =
        |body: &str| record::identity(&spec(&[&format!("equations=N' = f(a*b); f(x) = {body}")]));
    assert_ne!(identity("x"), identity("2*x"));
    let unused = spec(&["equations=N' = a*b; f(x) = x"]).notices;
    assert_eq!(unused, ["the helper `f(x)` is unused"]);
}

#[test]
fn each_misuse_of_a_helper_is_named() {
    let doubling: String =
        (0..40).map(|i| format!("f{i}(x) = f{0}(x) + f{0}(2*x); ", i + 1)).collect();
    let chain: String = (0..1000).map(|i| format!("f{i}(x) = f{}(x); ", i + 1)).collect();
    assert_equations_refused(&[
        ("N' = f(N); f(x) = x*f(x - 1)", "`f` is recursive: f -> f"),
        ("N' = f(N); f(x) = g(x); g(x) = f(x)", "`f` is recursive: f -> g -> f"),
        ("N' = f(N); f(x) = h*x; h = f(2)", "cycle: h -> h"),
        ("N' = f(N); f(x, k) = x", "`f` takes 2 arguments, not 1"),
        ("N' = f; f(x) = x", "`f` takes 1 argument, not 0"),
        ("N' = f(0,5); f(x) = x", "decimal comma"),
        ("N' = f(N, N); f(x, x) = x", "two arguments are called `x`"),
        ("N' = f(N) + x; f(x) = x", "`x` is not defined"),
        ("N' = a(N); a(x) = x", "both a helper in the equations and a parameter"),
        ("N' = g(N)", "`g(x) = ...`"),
        (&format!("N' = f0(N); {doubling}f40(x) = x"), "more than 4000000 terms"),
        (&format!("N' = f0(N); {chain}f1000(x) = x"), "nested more than 200"),
    ]);
}

#[test]
fn a_condition_on_parameters_holds_whether_they_are_constant_or_swept() {
    let choice = "b=if(a + 0.2 == 0.3, 10, if(a > 0.3, ln(a - 0.3), -1))";
    assert_eq!(column(&spec(&["a=[0.1, 0.2, 1.3]", choice]), "b"), [10.0, -1.0, 0.0]);
    for (a, b) in [("a=0.1", 10.0), ("a=0.2", -1.0), ("a=1.3", 0.0)] {
        assert_eq!(column(&spec(&[a, choice]), "b"), [b]);
    }
    assert_eq!(rate("N' = if(a < b, N, sqrt(-N)) + (a == 1)*t"), 13.0);
}

#[test]
fn a_mistake_in_a_jump_is_named() {
    assert_equations_refused(&[
        ("N' = a; every b: a = a/2", "a jump can change only variables, and `a` is none"),
        ("N' = f; f = a; at 1: f = 2", "a jump can change only variables"),
        ("N' = a; every N: N = 1", "depends on a variable or on `t`"),
        ("N' = a; every -b: N = 1", "not above zero"),
        ("N' = a; when a > b: N = 1", "never changes"),
        ("N' = a; when N = b: N = 1", "to compare, write `==`"),
        ("N' = a; at 1: N = 1, N = 2", "sets `N` twice"),
        ("N' = a; at 1: N", "gives variables new values"),
        ("N' = a; at 1: N' = 2", "gives variables new values"),
        ("N' = a; at 1:", "gives variables new values"),
        ("N' = a; every: N = 1", "the expression is missing"),
        ("N' = a; each b: N = 1", "only a jump has a colon"),
        ("N' = a : b", "a colon belongs only"),
    ]);
}

#[test]
fn a_jump_may_run_over_several_lines() {
    let text = "equations = '''N' = -N\nP' = -P\nevery 2 from 1:\n N = N + P,\n P = 0'''";
    let spec = parse(&format!("{text}\ninitial.'*' = 1"), &[]);
    assert_eq!(spec.jumps.iter().map(|jump| jump.targets.len()).collect::<Vec<_>>(), [2]);
    assert!(crate::spec::describe(&spec).contains(&"  every 2 from 1: N = N + P, P = 0".into()));
}

#[test]
fn declared_names_win_over_keywords() {
    let text = "equations = \"size' = if*mod + sum - at*when + and - not + or*size(t) + sign(t); \
        sign = floor\"\ninitial.size = 1\n[parameters]\nif = 2\nmod = 3\nsum = 5\nat = 7\n\
        when = 11\nand = 13\nnot = 17\nor = 19\nfloor = 23";
    assert_eq!(rates(&parse(text, &[]), 0.0), [6.0 + 5.0 - 77.0 + 13.0 - 17.0 + 19.0 + 23.0]);
    let table = "equations = \"N' = not - sum*and + if\"\ninitial.N = 1\nsampling.table = 't.csv'";
    let spec = SpecFolder::new(table).with("t.csv", "not,sum,and,if\n1,2,3,4").load(&[]).unwrap();
    assert_eq!(rates(&spec, 0.0), [-1.0]);
}

#[test]
fn delays_and_noise_are_refused_by_name() {
    let (delay, noise) = ("delays are not supported", "noise terms are not supported");
    assert_equations_refused(&[
        ("N' = N*(1 - N(t - b))", delay),
        ("N' = N*(1 - delay(N, b))", delay),
        ("N' = a*N + b*N*dW", noise),
        ("N' = a*N + b*xi(t)", noise),
        ("N(t+1) = N*exp(randn())", noise),
        ("dN = a*N*dt + b*N*dW", noise),
        ("N' = dN; dN = a*N*dt + b*N*dW1", noise),
    ]);
}

#[test]
fn other_tools_files_are_refused_by_name() {
    let xppaut = "# Logistic growth\npar r=1, K=10\nx'=r*x*(1-x/K)\ninit x=1\ndone\n";
    assert_refused(Spec::parse(xppaut, &[]), "is an XPPAUT file");
    let bare = SpecFolder::new("").with("model.ode", "dx/dt=-x\nx(0)=1\n");
    assert_refused(Spec::load(bare.path("model.ode"), &[]), "is an XPPAUT file");
    assert_equations_refused(&[("par r=1; N' = r", "XPPAUT's declarations")]);
    let sbml = "<?xml version=\"1.0\"?>\n<sbml level=\"3\">\n<model/></sbml>";
    assert_refused(Spec::parse(sbml, &[]), "is an SBML file");
    // A slip in a spec is still reported as one, whatever its names are.
    let slip = LOGISTIC
        .replace("b = 2", "init = 2\nb = 0,5")
        .replace("N)\"", "N)\"\ntitle = '''\ndone\n'''");
    assert_refused(Spec::parse(&slip, &[]), "decimals with a point");
}

#[test]
fn a_derived_parameter_that_becomes_a_column_is_not_unused() {
    let text = LOGISTIC.replace("b = 2", "b = 2\nR0 = 'a/c'\nc = 4");
    assert!(parse(&text, &["a=[1, 2]"]).notices.is_empty());
    assert_eq!(parse(&text, &[]).notices.len(), 2);
}
