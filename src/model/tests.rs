use super::*;
use crate::expr::Interval;
use crate::spec::Spec;

fn model(equations: &str) -> Model {
    let text = format!("equations = '''\n{equations}\n'''\n[initial]\n'*' = 1");
    Model::new(&Spec::parse(&text, &[]).unwrap())
}

fn system(model: &Model) -> System<'_> {
    System::new(model, Vec::new(), vec![1.0; model.n])
}

const EVERY_FUNCTION: &str =
    "x' = exp(-x*y) + ln(x)*log10(y) - sqrt(x + y)/tanh(y) + x^y - (1 - exp(x))
y' = sin(3*x)*cos(x*y) + abs(x - y)^3 - min(x, y^2) + max(2*x, y)/(x - 3)^2";

#[test]
fn lotka_volterra_form_is_recognised_however_it_is_typed() {
    for typed in
        ["N*(2 - 0.5*N)", "2*N - 0.5*N^2", "2*N*(1 - N/4)", "(4 - N)*N/2", "-(N*N - 4*N)/2"]
    {
        let Community { growth: r, interactions: a } =
            system(&model(&format!("N' = {typed}"))).community().unwrap().clone();
        assert_eq!((r[0], a[0]), (2.0, -0.5), "{typed}");
    }
    assert_eq!(system(&model("N(t+1) = 3*N - N^2")).community().unwrap().growth[0], 2.0);
    for other in
        ["N*(2 - N^2)", "N*(2 - N) - 0.1", "N*(2 - N/(1 + N))", "N*(sin(t) - N)", "N*abs(1 - N)"]
    {
        assert!(model(&format!("N' = {other}")).lotka_volterra.is_none(), "{other}");
    }
}

#[test]
fn the_jacobian_matches_finite_differences() {
    let model = model(EVERY_FUNCTION);
    let system = system(&model);
    for point in 0..20 {
        let x = [generic(point), generic(point + 40)];
        let local: Vec<f64> = system.linearisation(&x, 0.0);
        for j in 0..2 {
            let at = |shift: f64| {
                system.field::<f64>(&[0, 1].map(|i| x[i] + if i == j { shift } else { 0.0 }), 0.0)
            };
            for i in 0..2 {
                let difference = (at(1e-6)[i] - at(-1e-6)[i]) / 2e-6;
                assert!((local[2 + 2 * i + j] - difference).abs() < 1e-7, "entry {i} {j} at {x:?}");
            }
        }
    }
}

#[test]
fn intervals_contain_every_value() {
    let model = model(EVERY_FUNCTION);
    let system = system(&model);
    for case in 0..200 {
        let region = [0, 1].map(|i| {
            Interval::new(
                generic(case + i * 300),
                generic(case + i * 300) + generic(case + 7).powi(3) / 4.0,
            )
        });
        let bounds: Vec<Interval> = system.linearisation(&region, 0.0);
        for point in 0..10 {
            let x =
                [0, 1].map(|i| region[i].low + region[i].width() * (generic(point + 13 * i) - 0.5));
            for (value, bounds) in system.linearisation::<f64>(&x, 0.0).into_iter().zip(&bounds) {
                assert!(
                    bounds.low <= value && value <= bounds.high && bounds.width() < 1e3,
                    "{value} {bounds:?}"
                );
            }
        }
    }
}

#[test]
fn the_bounds_of_each_function_are_tight() {
    for function in
        ["sin(x)", "cos(x)", "abs(x)", "(x - 1)^2", "(x - 1)^3", "exp(x)", "tanh(x)", "1/(x + 9)"]
    {
        let model = model(&format!("x' = {function}"));
        for (low, high) in [(-2.0, -1.0), (-0.5, 0.7), (1.0, 2.0), (2.5, 5.0), (-4.0, 4.0)] {
            let bounds = system(&model).field::<Interval>(&[Interval::new(low, high)], 0.0)[0];
            let at = |k: u32| {
                system(&model).field::<f64>(&[low + (high - low) * f64::from(k) / 1200.0], 0.0)[0]
            };
            let (least, most) =
                (0..=1200).map(at).fold((f64::MAX, f64::MIN), |(a, b), y| (a.min(y), b.max(y)));
            let gaps = [least - bounds.low, bounds.high - most];
            assert!(
                gaps.iter().all(|gap| (-1e-12..1e-4).contains(gap)),
                "{function} on {low}..{high}"
            );
        }
    }
}

#[test]
fn totals_are_found_only_where_terms_cancel() {
    let count = |equations: &str| system(&model(&equations.replace("; ", "\n"))).totals().len();
    assert_eq!(count("S' = R - S*I; I' = S*I - I; R' = I - R"), 1);
    assert_eq!(count("N' = P/2 - min(N, 1)*P; P' = 3*min(N, 1)*P - 1.5*P"), 1);
    assert_eq!(count("a' = b - a; b' = a - b; c' = d - a*c; d' = a*c - d"), 2);
    assert_eq!(count("S(t+1) = S*exp(-I) + I/2; I(t+1) = S*(1 - exp(-I)) + I/2"), 1);
    // Each of these leaks: a little, only at some sizes, or only at one moment.
    for leak in ["1e-9*P", "max(0, P - 1e6)", "P*exp(-(t - 500)^2)"] {
        assert_eq!(count(&format!("N' = P - N*P; P' = N*P - P - {leak}")), 0, "{leak}");
    }
}

#[test]
fn shares_keep_their_sum_only_from_a_start_on_the_simplex() {
    let game = model("x' = x*(y - f)\ny' = y*(2*x - f)\nf = 3*x*y");
    let count = |start: [f64; 2]| System::new(&game, Vec::new(), start.to_vec()).totals().len();
    assert_eq!([count([0.3, 0.7]), count([0.3, 0.6])], [1, 0]);
}

#[test]
fn populations_are_separable_unless_their_ratio_matters_or_one_feeds_another() {
    let count = |equations: &str| system(&model(&equations.replace("; ", "\n"))).separable().len();
    assert_eq!(count("N' = N*(1 - N) - (1 - exp(-N))*P; P' = P*(N - 1)"), 2);
    assert_eq!(count("N' = N*(1 - N) - N*P/(N + P); P' = P*(N/(N + P) - 0.5)"), 0);
    assert_eq!(count("I' = I*(1 - I); R' = I - R"), 0);
}

#[test]
fn a_slope_is_zero_where_its_exponential_overflows() {
    for switch in ["1/(1 + exp(900 - x))", "(1 + exp(900 - x))^-2", "exp(-exp(900 - x))"] {
        let model = model(&format!("x' = 1 + {switch}"));
        assert_eq!(system(&model).linearisation::<f64>(&[1.0], 0.0), [1.0, 0.0], "{switch}");
    }
}
