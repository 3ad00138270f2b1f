use super::{LOGISTIC, SpecFolder, parse, rows, saved_forms, spec};
use crate::Spec;
use crate::expr::Node;
use crate::spec::Dynamics;
use crate::spec::record;

/// The right-hand sides for the first sample, at its start and at `time`.
pub(super) fn rates(spec: &Spec, time: f64) -> Vec<f64> {
    let inputs = rows(spec).swap_remove(0);
    let roots: Vec<_> = spec.variables.iter().map(|variable| variable.equation).collect();
    let mut values = vec![0.0; spec.graph.len()];
    for id in spec.graph.reachable(&roots) {
        values[id.index()] = match spec.graph.node(id) {
            Node::Constant(bits) => f64::from_bits(bits),
            Node::Variable(i) => inputs[spec.parameter_count() + i],
            Node::Parameter(i) => inputs[i],
            Node::Time => time,
            Node::Unary(op, a) => op.apply(values[a.index()]),
            Node::Binary(op, a, b) => op.apply(values[a.index()], values[b.index()]),
            Node::IfNegative(test, a, b) => {
                values[if values[test.index()] < 0.0 { a } else { b }.index()]
            }
        };
    }
    roots.iter().map(|id| values[id.index()]).collect()
}

#[test]
fn helpers_stand_in_any_order_and_may_use_time() {
    let spec = spec(&["equations=f = g*N; N' = f(t) - b; g = a + t*cos(pi)"]);
    assert_eq!(rates(&spec, 5.0), [-14.0]);
    assert_eq!(spec.dynamics, Dynamics::Flow);
}

#[test]
fn a_map_updates_its_variables_together() {
    let spec = spec(&["equations=P(t+1) = b*N(t); N(t+1) = a + P", "P_initial=10"]);
    assert_eq!((spec.dynamics, rates(&spec, 0.0)), (Dynamics::Map, vec![6.0, 11.0]));
    assert_eq!(spec.variables[0].name, "P");
}

#[test]
fn declared_names_win_over_built_in_ones() {
    let text = "equations = \"S' = lambda*gamma - E*I + t*pi + exp*e + max - inf\"\ninitial.S = 1\n\
        [parameters]\nlambda = 2\ngamma = 3\nE = 5\nI = 7\nt = 11\npi = 13\nexp = 17\ne = 19\nmax = 23\ninf = 29";
    assert_eq!(rates(&parse(text, &[]), 0.0), [6.0 - 35.0 + 143.0 + 323.0 + 23.0 - 29.0]);
}

#[test]
fn a_spec_pasted_from_a_paper_is_the_plain_one() {
    let pasted = "title = “Growth”\nequations = “““\ndN₁/dt\u{A0}= α12·N1 − µ×N₁²,\n”””\n\
        [parameters]\nα12\u{A0}=\u{A0}.5\nμ = −2.\n[initial]\nN1 = 3";
    let spec = parse(pasted, &["α12=[1., .25]"]);
    assert_eq!((rates(&spec, 0.0), spec.title.as_deref()), (vec![21.0], Some("Growth")));
    assert!(spec.saved().0.parse::<toml::Table>().is_ok());
}

#[test]
fn a_spec_reads_the_same_however_it_was_saved() {
    let text = "# Müller\nequations = \"\"\"\nN' = µ·N # growth\n  - N²\n\"\"\"\nparameters.µ = 5\ninitial.N = 3\n";
    for form in saved_forms(text) {
        let guessed = form.contains(&0xFC) && !form.contains(&0);
        let spec = SpecFolder::new(form).load(&[]).unwrap();
        assert_eq!(record::identity(&spec), record::identity(&parse(text, &[])));
        assert_eq!(spec.notices.iter().any(|notice| notice.contains("Windows-1252")), guessed);
    }
}

#[test]
fn identity_follows_the_rows_and_not_the_layout() {
    let restyled = "title = 'x'\nequations = '''\n N′ = N · [a − b*N(t)] # logistic\n'''\n\
        initial = { N = 3.0 }\n[parameters]\nb = '4/2'\na = 1e0\n[plot]\nx = 'a'\n[solver]\nstop_early = true";
    assert_eq!(record::identity(&parse(restyled, &[])), record::identity(&spec(&[])));

    let drawn = ["a={uniform=[0,1]}", "b={from=1,to=9,points=3}", "sampling.draws=4"];
    let mut identities = vec![record::identity(&spec(&drawn))];
    for change in [
        "equations=N' = N*(a + b*N)",
        "equations=N(t+1) = N*(a - b*N)",
        "a={normal=[0,1]}",
        "b.points=4",
        "b.scale=log",
        "N_initial=2",
        "N_initial=b",
        "N_initial=2*b",
        "signed=['N']",
        "sampling.draws=5",
        "sampling.seed=1",
        "sampling.method=sobol",
        "solver.dt=1",
        "solver.t_max=1",
        "solver.stop_early=false",
        "output.equilibria=true",
        "output.transients=true",
    ] {
        let identity = record::identity(&spec(&[&drawn[..], &[change]].concat()));
        assert!(!identities.contains(&identity), "{change}");
        identities.push(identity);
    }
    let axes = ["a=[1, 2]", "b=[1, 2]"];
    assert_ne!(record::identity(&parse(restyled, &axes)), record::identity(&spec(&axes)));
}

#[test]
fn what_has_no_effect_gets_a_warning() {
    let text = LOGISTIC.replace("b = 2", "b = 2\nc = 'd'\nd = 1\ndt = 0.1");
    let notices = parse(&text, &["sampling.draws=5"]).notices.join("\n");
    for words in ["`c` is unused", "`d` is unused", "goes under [solver]", "no value is random"] {
        assert!(notices.contains(words), "{notices}");
    }
    assert!(spec(&[]).notices.is_empty());
}

#[test]
fn a_description_says_how_the_spec_was_read() {
    let overrides = ["equations=N'=f−b·N²+c; f=a*N", "c=2*a", "a={from=1,to=8,step=2}"];
    let drawn = ["N_initial={uniform=[0,1]}", "sampling.draws=8"];
    insta::assert_snapshot!(record::describe(&spec(&[overrides.as_slice(), &drawn].concat())).join("\n"), @r"
    A flow in N:
      dN/dt = f - b*N^2 + c
      f = a*N
    Constants:
      b = 2
    Grid axes, slowest first:
      a = 4 points from 1 to 7
    8 draws (random, seed 0):
      N_initial = uniform [0, 1]
    Derived:
      c = 2*a
    ");
}
