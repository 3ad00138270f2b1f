use super::*;
use crate::expr::Graph;

/// The value of `text` at x = 3, y = 2, z = 5.
fn value(text: &str) -> Result<f64, Mistake> {
    let known = |name: &str| ["x", "y", "z"].iter().position(|known| *known == fold_name(name));
    let scope = |name: &str| known(name).map(|_| Declared::Plain(Role::Changing));
    let right = RightSide { tokens: tokenize(text, |at| at)?, ..RightSide::default() };
    let instance = Instance { template: right.parse(&scope)?.into(), places: Vec::new() };
    let formula = Expander::new(&|_| None).expand(&instance)?;
    let mut graph = Graph::default();
    let id = formula.lower(&mut graph, |graph, mention| {
        Ok(graph.constant([3.0, 2.0, 5.0][known(&mention.name).ok_or(Mistake::new("unknown"))?]))
    })?;
    Ok(graph.as_constant(id).unwrap())
}

#[track_caller]
fn assert_values(cases: &[(&str, f64)]) {
    for &(text, expected) in cases {
        let found = value(text).unwrap_or_else(|mistake| panic!("{text}: {mistake:?}"));
        assert!((found - expected).abs() <= 1e-15 * expected.abs(), "{text} gave {found}");
    }
}

#[test]
fn operators_bind_as_in_mathematics() {
    assert_values(&[
        ("-x^2", -9.0),
        ("y^-2*z", 1.25),
        ("y^x^y", 512.0),
        ("y**x**y", 512.0),
        ("y^-x^y", 1.0 / 512.0),
        ("x - y - z", -4.0),
        ("x/y*z", 7.5),
        ("x/y/z", 0.3),
        ("x + y*z", 13.0),
        ("x*-y", -6.0),
        ("--x + +y", 5.0),
        ("(-x)^2", 9.0),
        ("x*[y + {z - 1}]", 18.0),
        ("1.5e2 + .5 + 2.*x + 1E-1", 156.6),
        ("x(t)*y[t] # twice", 6.0),
    ]);
}

#[test]
fn every_function_gives_its_value() {
    assert_values(&[
        ("exp(y)", 2.0_f64.exp()),
        ("ln(x)", 3.0_f64.ln()),
        ("log(x)", 3.0_f64.ln()),
        ("log10(1000)", 3.0),
        ("sqrt(z)", 5.0_f64.sqrt()),
        ("abs(y - z)", 3.0),
        ("min(x, y)", 2.0),
        ("max(0,1)", 1.0),
        ("max(x, z, y)", 5.0),
        ("sin(y)", 2.0_f64.sin()),
        ("cos(y)", 2.0_f64.cos()),
        ("tanh(y)", 2.0_f64.tanh()),
        ("exp(1)^2", 2.0_f64.exp()),
    ]);
}

#[test]
fn a_condition_is_one_if_true_and_else_zero() {
    assert_values(&[
        ("(x < y) + 2*(y < x) + 4*(x < 3)", 2.0),
        ("(x <= 3) + 2*(x ≤ y) + 4*(x >= 3) + 8*(y ≥ x) + 16*(x > y)", 21.0),
        ("(x == 3) + 2*(x != 3) + 4*(x ≠ y) + 8*(x == y)", 5.0),
        ("(y < x < z) + 2*(z > x > 2.5) + 4*(y < z < x) + 8*(1 < y < x < 3)", 3.0),
        ("x + 1 > y*y - 1", 1.0),
        ("x > y or y > z and z < 0", 1.0),
        ("(x and y) + 2*(x and 0) + 4*(0 or -y)", 5.0),
        ("not x < y and not not z", 1.0),
        ("0.1 + 0.2 == 0.3", 1.0),
        ("if(x > y, z, sqrt(-1)) + if(x - 3, ln(-1), 10) + if(-y, 100, 0)", 115.0),
        ("heav(x - 3) + 2*heav(-y)", 1.0),
        ("sign(y - x) + 10*sign(z) + 100*sign(x - 3)", 9.0),
        ("floor(-2.5) + 10*mod(7, 3) + 100*mod(-7, 3) + 1000*mod(7, -3)", -1793.0),
    ]);
}

#[test]
fn typeset_signs_read_as_plain_ones() {
    assert_values(&[
        ("x − y – 4", -3.0),
        ("x·y×z⋅2∗2", 120.0),
        ("x\u{A0}+\u{2009}y\u{200B}", 5.0),
        ("x² + y⁻¹ + y¹⁰", 1033.5),
        ("x ÷ y", 1.5),
        ("1e−3 + 2×10⁻³", 0.003),
        ("𝑥*（𝑦＋1）", 9.0),
        ("√(z - 1).", 2.0),
    ]);
}

#[test]
fn a_mistake_points_at_its_cause() {
    for (text, place, words) in [
        ("x y + 1", "x y", "missing `*` between `x` and `y`"),
        ("x(y - z)", "x(", "missing `*`"),
        ("(x)(y)", ")(", "missing `*`"),
        ("2x", "2x", "missing `*`"),
        ("x*0,5", "0,5", "decimal comma"),
        ("max(0,5, x)", "0,5", "decimal comma"),
        ("x*(y + 1", "(", "never closed"),
        ("x*(y + 1]", "(", "never closed"),
        ("x + 1)", ")", "closes nothing"),
        ("x +", "+", "nothing follows"),
        ("x + * y", "*", "expected a number"),
        ("sqr(x)", "sqr", "not a function"),
        ("exp x", "exp", "needs brackets"),
        ("exp(x, y)", "exp", "one argument"),
        ("min(x)", "min", "two or more"),
        ("x(t-1)", "x(t-", "delays"),
        ("x(t+1)", "x(t+", "later value"),
        ("x ? y", "?", "no meaning"),
        ("if(x, y)", "if", "a condition and two values"),
        ("if(x = y, 1, 0)", "=", "a second `=`"),
        ("mod(x)", "mod", "two arguments"),
        ("1e999", "1e999", "too large"),
    ] {
        let mistake = value(text).unwrap_err();
        assert!(mistake.message.contains(words), "{text}: {mistake:?}");
        assert_eq!(&text[mistake.span.unwrap()], place, "{text}");
    }
}

#[test]
fn depth_is_limited_but_length_is_not_depth() {
    for deep in ["(", "-", "x^", "exp(", "if(x < "] {
        assert!(value(&(deep.repeat(10_000) + "x")).unwrap_err().message.contains("nested"));
    }
    assert_values(&[(&("(".repeat(150) + "x" + &")".repeat(150)), 3.0)]);
    assert_values(&[(&("if(x, ".repeat(195) + "x" + &", 0)".repeat(195)), 3.0)]);
    assert_values(&[(&("not ".repeat(40_000) + "x"), 1.0)]);
    assert_values(&[(&vec!["x"; 40_000].join("+"), 120_000.0)]);
}

#[test]
fn each_form_of_left_side_is_read() {
    let heads = |text: &str| -> Vec<(Head, String)> {
        let found = statements(&tokenize(text, |at| at).unwrap()).unwrap().0;
        found.into_iter().map(|statement| (statement.head, statement.left.name)).collect()
    };
    for flow in ["dN/dt", "dN / dt", "d N/dt", "d(N)/dt", "dN(t)/dt", "N'", "N′", "N'(t)", "𝑑N/𝑑𝑡"]
    {
        assert_eq!(heads(&format!("{flow} = 1")), [(Head::Flow, "N".into())], "{flow}");
    }
    for map in ["N(t+1)", "N( t + 1 )", "N[t+1]"] {
        assert_eq!(heads(&format!("{map} = 1")), [(Head::Map, "N".into())], "{map}");
    }
    let wrapped = heads("d = 1 +\n 2\n - 3, # note\n\nK(t) = 2; dd/dt = 3.");
    let expected = [(Head::Helper, "d"), (Head::Helper, "K"), (Head::Flow, "d")];
    assert_eq!(wrapped, expected.map(|(head, name)| (head, name.to_string())));
}
