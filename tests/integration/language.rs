//! Models written with indices, helpers with arguments and conditions, from the text to the rows.

use crate::cases::{assert_close, rows};
use crate::fates::run;
use crate::inspect::inspect;
use crate::support::{Scratch, Table, assert_contains};

/// Bunin (2017), with a mean competition of 2.
const RANDOM_COMPETITORS: &str = r#"
equations = "dN[i]/dt = N[i]*(1 - sum(j, A[i,j]*N[j]))"
indices = { i = 50, j = "i" }
initial = { "N[i]" = 0.3 }
sampling = { draws = 16 }
[parameters]
sigma = [0.5, 1]
"z[i,j]" = { normal = [0, 1] }
"A[i,j]" = "if(i == j, 1, 2/size(i) + sigma*z[i,j]/sqrt(size(i)))"
"#;

#[track_caller]
fn assert_same_answers(found: &Table, expected: &Table) {
    assert_eq!(found.columns(), expected.columns());
    assert_eq!(found.fates(), expected.fates());
    for column in ["n_feasible", "stable_states", "coexistence", "global_stability"] {
        assert_eq!(found.labels(column), expected.labels(column), "{column}");
    }
    for (found, expected) in found.numbers("period").into_iter().zip(expected.numbers("period")) {
        assert_close(found.unwrap_or(0.0), expected.unwrap_or(0.0), 1e-4);
    }
}

/// The number of survivors in each row.
fn richness(found: &Table) -> Vec<usize> {
    found.numbers("n_survivors").into_iter().map(|count| count.unwrap() as usize).collect()
}

#[test]
fn a_helper_with_arguments_gives_its_equilibrium() {
    let budget = "net(inflow, loss, x) = inflow - loss*x; dE/dt = net(20*30, 0.361 + 0.05, E)";
    let row = run(budget, "E = 10000");
    assert_eq!(row.fates(), ["equilibrium E"]);
    assert_close(row.number("E_final"), 600.0 / 0.411, 1e-8);
}

#[test]
fn annual_plants_take_their_coefficients_from_tables() {
    let scratch = Scratch::with_spec(
        r#"equations = "n[i](t+1) = n[i]*((1 - g[i])*s[i] + g[i]*lambda[i]/(1 + sum(j, alpha[i,j]*g[j]*n[j])))"
        indices = { i = { file = "rates.csv" }, j = "i" }
        initial = { "n[i]" = 0.1 }
        [parameters]
        "lambda[i]" = { file = "rates.csv", column = "lambda" }
        "s[i]" = { file = "rates.csv", column = "s" }
        "g[i]" = { file = "rates.csv", column = "g" }
        "alpha[i,j]" = { file = "alpha.csv", missing = 0 }"#,
    );
    scratch.write("rates.csv", "species,lambda,s,g\naa,30,0.5,0.5\nbb,30,0.5,0.5\n");
    scratch.write("alpha.csv", ",aa,bb\naa,1,0.25\nbb,0.5,1\n");
    let row = scratch.run("out", &[]);
    assert_eq!(row.fates(), ["equilibrium n_aa+n_bb"]);
    assert_close(row.number("n_aa_final"), 228.0 / 7.0, 1e-8);
    assert_close(row.number("n_bb_final"), 152.0 / 7.0, 1e-8);
    scratch.ok(&["inspect", "out/spec.toml"]);
}

#[test]
fn an_indexed_lotka_volterra_model_is_recognised_as_the_written_one_is() {
    let rest = "'*' = 0.2; N_1 = 0.3; [parameters]; a = [0.2, 0.8, 1.3]; b = [0.4, 1.1, 1.6]";
    let written = "N_1' = N_1*(1 - N_1 - a*N_2 - b*N_3); N_2' = N_2*(1 - b*N_1 - N_2 - a*N_3); \
        N_3' = N_3*(1 - a*N_1 - b*N_2 - N_3)";
    let indexed = "N[i]' = N[i]*(1 - sum(j, A[i,j]*N[j])); \
        A[i,j] = if(i == j, 1, if(mod(j - i, 3) == 1, a, b))";
    let found = run(indexed, &format!("{rest}; [indices]; i = 3; j = 'i'"));
    assert_same_answers(&found, &run(written, rest));
    assert_eq!(found.label("global_stability"), "proven");
    assert!(found.fates().contains(&"heteroclinic".into()));
}

#[test]
fn an_indexed_food_chain_has_the_answers_of_the_written_one() {
    let rest = "B_1 = 0.7; B_2 = 0.2; B_3 = 9; [parameters]; b_2 = [2, 2.2, 3]; b_3 = 2; \
        a_2 = 5; a_3 = 0.1; d_2 = 0.4; d_3 = 0.01";
    let written = "B_1' = B_1*(1 - B_1) - f; B_2' = f - g - d_2*B_2; B_3' = g - d_3*B_3; \
        f = a_2*B_1*B_2/(1 + b_2*B_1); g = a_3*B_2*B_3/(1 + b_3*B_2)";
    let indexed = "B[i]' = if(i == 1, B[i]*(1 - B[i]), eats[i] - d[i]*B[i]) - eats[i+1]; \
        eats[i] = if(i == 1, 0, B[i]*holling(B[i-1], a[i], b[i])); holling(x, a, b) = a*x/(1 + b*x)";
    let found = run(indexed, &format!("{rest}; [indices]; i = 3"));
    assert_same_answers(&found, &run(written, rest));
    assert_eq!(
        found.labels("outcome"),
        ["equilibrium", "periodic", "chaotic"].map(|it| Some(it.into()))
    );
}

#[test]
fn a_swept_condition_gives_each_branch_the_answers_that_it_has_alone() {
    // Under the first form the prey falls below the smallest number that there is.
    let forms = ["N*P/(1 + 0.4*N)", "P*sqrt(N^2*(form - 1))"];
    let model = |eaten: &str| format!("N' = N*(1 - N/400) - f; P' = 0.6*f - 0.3*P; f = {eaten}");
    let rest = |form: &str| format!("N = 1; P = 1; [parameters]; form = {form}");
    let either = model(&format!("if(form < 1, {}, {})", forms[0], forms[1]));
    let found = run(&either, &rest("[0, 2]"));
    assert_eq!(found.fates(), ["periodic N+P", "equilibrium N+P"]);
    assert_eq!(found.number("n_feasible"), 3.0);
    assert_close(found.number("period"), run(&model(forms[0]), &rest("0")).number("period"), 0.002);
    assert_close(found.numbers("N_final")[1].unwrap(), 0.5, 1e-8);
}

#[test]
fn random_competitors_keep_the_share_that_bunin_predicts() {
    let survivors = richness(&rows(RANDOM_COMPETITORS, &[]));
    // Sixteen draws of 50 species leave a standard error of up to 0.016.
    for (draws, expected) in survivors.chunks(16).zip([0.959, 0.681]) {
        let share = draws.iter().sum::<usize>() as f64 / (16.0 * 50.0);
        assert!((share - expected).abs() < 0.04, "{share} is not {expected}");
    }
}

#[test]
fn the_survivors_of_a_symmetric_random_community_are_binomial() {
    // Serván et al. (2018). The diagonal dominates, so A + Aᵀ is negative definite.
    const DRAWS: f64 = 4000.0;
    let community = "'N[i]' = 1; [indices]; i = 4; j = 'i'; [sampling]; draws = 4000; [parameters]; \
        'r[i]' = { normal = [0, 1] }; 'A[i,j]' = { uniform = [-1, 1] }; 'A[i,i]' = -3.01";
    let survivors = richness(&run("N[i]' = N[i]*(r[i] + sum(j, A[i,j]*N[j]))", community));
    for (k, ways) in [1.0, 4.0, 6.0, 4.0, 1.0].into_iter().enumerate() {
        let (found, p) = (survivors.iter().filter(|&&n| n == k).count() as f64, ways / 16.0);
        assert!(
            (found - DRAWS * p).abs() < 4.0 * (DRAWS * p * (1.0 - p)).sqrt(),
            "{found} have {k}"
        );
    }
}

#[test]
fn survivors_are_counted_where_they_are_known() {
    let found =
        run("x' = x*(r - c*x); y' = y*(x - 2 - y)", "'*' = 1; [parameters]; r = [-1, 1, 3]; c = 1");
    assert_eq!(richness(&found), [0, 1, 2]);
    assert_eq!(run("x' = x^2", "x = 1").numbers("n_survivors"), [None]);
}

#[test]
fn a_declared_name_keeps_its_column_and_a_newer_built_in_one_gives_way() {
    let names = ["if", "mod", "sum", "at", "when", "and", "n_survivors", "Multiplier", "method"];
    let axes = names.map(|name| format!("{name} = [2]")).join("; ");
    let row =
        run(&format!("x' = {} - x", names.join("*")), &format!("x = 1; [parameters]; {axes}"));
    assert_eq!(row.columns()[1..=names.len()], names);
    assert_eq!([row.number("n_survivors"), row.number("n_survivors_2")], [2.0, 1.0]);
    assert_close(row.number("x_final"), 512.0, 1e-8);
}

#[test]
fn the_description_and_the_summary_of_a_large_community_are_short() {
    let scratch = Scratch::with_spec(&RANDOM_COMPETITORS.replace("i = 50", "i = 20"));
    scratch.run("out", &["--set=sigma=0.1"]);
    let summary = scratch.ok(&["summary", "out"]).stdout;
    assert_contains(&summary, "20 species: N_1+N_2+N_3+N_4+N_5+N_6+…");
    for text in [summary, scratch.ok(&["check", "s.toml"]).stdout] {
        assert!(text.lines().count() < 25 && text.lines().all(|line| line.len() < 100), "{text}");
    }
}

#[test]
fn a_random_matrix_is_drawn_and_inspected_without_columns_of_its_own() {
    let spec = RANDOM_COMPETITORS.replace("i = 50", "i = 3");
    let scratch = Scratch::with_spec(&spec);
    scratch.ok(&["run", "s.toml", "-o", "out"]);
    assert_eq!(scratch.table("out/samples").columns()[..4], ["sample", "draw", "sigma", "outcome"]);
    assert_contains(&scratch.exits(2, &["plot", "out", "--x", "A_1_2"]).stderr, "output.matrices");
    let stored = scratch.run("full", &["--set=output.matrices=true"]).numbers("A_1_2")[7];
    assert_eq!(inspect(&spec, &["--sample", "7"])["inputs"]["A_1_2"].as_f64(), stored);
}
