use super::model::rates;
use super::{SpecFolder, assert_refused, column, community, parse, rows};
use crate::Spec;
use crate::spec::record;

/// N is 1, 10 and 100, and R is 2 and 3.
const WEB: &str = r#"equations = """
dN[i]/dt = N[i]*(r[i] + sum(j, A[i,j]*N[j]))
dR[k]/dt = -R[k]
"""
[indices]
i = 3
j = "i"
k = ["nitrogen", "light"]
[parameters]
"r[i]" = { values = [1, 2, 3] }
"A[i,j]" = "10*i + j"
[initial]
"N[i]" = "10^(i - 1)"
"R[k]" = { values = [2, 3] }
"#;

fn web(overrides: &[&str]) -> Spec {
    parse(WEB, overrides)
}

/// The rates of N under other equations for it.
#[track_caller]
fn rates_of(equations: &str) -> Vec<f64> {
    rates(&web(&[&format!("equations={equations}; R[k]' = 0")]), 0.0)[..3].to_vec()
}

fn variables(spec: &Spec) -> Vec<&str> {
    spec.variables.iter().map(|variable| variable.name.as_str()).collect()
}

fn columns(spec: &Spec) -> Vec<&str> {
    spec.inputs.iter().filter(|input| input.has_column).map(|input| input.name.as_str()).collect()
}

#[test]
fn a_row_of_the_matrix_is_its_first_index() {
    let spec = web(&[]);
    assert_eq!(variables(&spec), ["N_1", "N_2", "N_3", "R_nitrogen", "R_light"]);
    assert_eq!(rates(&spec, 0.0), [1432.0, 25430.0, 365400.0, -2.0, -3.0]);
    assert!(spec.notices.is_empty());
    let listed = web(&["A={ values = [[11, 12, 13], [21, 22, 23], [31, 32, '30 + 3']] }"]);
    assert_eq!(rows(&listed), rows(&spec));
}

#[test]
fn each_form_of_subscript_finds_its_element() {
    for (right, expected) in [
        ("N[i-1] + 2*N[i + 1]", [20.0, 201.0, 10.0]),
        ("N[3] + R[light] + R[1] + N_2", [115.0; 3]),
        ("A[i,i] + A[2,i] + A[i+2,1]", [63.0, 44.0, 56.0]),
        ("N[mod(i, size(i)) + 1] + N[size(j)]", [110.0, 200.0, 101.0]),
        ("N[2*i] + N[i](t)", [11.0, 10.0, 100.0]),
        ("i + size(k)", [3.0, 4.0, 5.0]),
        ("if(i == 1, R[light], N[i-1])", [3.0, 1.0, 10.0]),
    ] {
        assert_eq!(rates_of(&format!("N[i]' = {right}")), expected, "{right}");
    }
}

#[test]
fn sums_products_and_extremes_go_over_an_index() {
    for (right, expected) in [
        ("sum(j, N[j]*(j != i))", [110.0, 101.0, 11.0]),
        ("prod(k, R[k] + i)", [12.0, 20.0, 30.0]),
        ("min(k, i*R[k]) + 10*max(j, r[j])", [32.0, 34.0, 36.0]),
        ("sum(j, sum(k, j*R[k])) + sum(j, 1)", [33.0; 3]),
        ("min(i, 2) + max(i, 4 - i)", [4.0, 4.0, 5.0]),
    ] {
        assert_eq!(rates_of(&format!("N[i]' = {right}")), expected, "{right}");
    }
}

#[test]
fn helpers_have_indices_and_may_recur_along_them() {
    assert_eq!(rates_of("N[i]' = c[i]; c[i] = c[i-1] + N[i]"), [1.0, 11.0, 111.0]);
    assert_eq!(rates_of("N[i]' = F[i,light]; F[j,k] = N[j]*R[k]"), [3.0, 30.0, 300.0]);
    assert_eq!(rates_of("N[i]' = f[i](2) + f[i-1](1); f[j](x) = x*r[j]"), [2.0, 5.0, 8.0]);
    assert_eq!(rates_of("N[i]' = f(i); f(x) = sum(i, x*N[i])"), [111.0, 222.0, 333.0]);
}

#[test]
fn each_form_of_left_side_takes_subscripts() {
    for left in ["dN[i]/dt", "d N[j]/dt", "d(N[i])/dt", "N[i]'", "N[i]'(t)", "dN[i](t)/dt"] {
        assert_eq!(rates_of(&format!("{left} = 7")), [7.0; 3], "{left}");
    }
    let map = web(&["equations=N[i](t+1) = N[i-1]; R[k][t+1] = R[k][t]"]);
    assert_eq!(rates(&map, 0.0), [0.0, 1.0, 10.0, 2.0, 3.0]);
    let patches =
        "equations = \"x[i,k]' = -x[i,k]\"\nindices = { i = 2, k = ['a', 'b'] }\ninitial.'*' = 1";
    assert_eq!(variables(&parse(patches, &[])), ["x_1_a", "x_1_b", "x_2_a", "x_2_b"]);
}

#[test]
fn the_definition_with_the_fewest_indices_wins() {
    assert_eq!(rates_of("N[3]' = 7; N[i]' = i; dN_1/dt = 5"), [5.0, 2.0, 7.0]);
    let spec = web(&[
        "A_1_2=-1",
        "A[i,i]=0",
        "A[3, 1]=-2",
        "A[2,2]=5",
        "N_2_initial=4",
        "R[light]_initial=9",
    ]);
    let matrix = [0.0, -1.0, 13.0, 21.0, 5.0, 23.0, -2.0, 32.0, 0.0];
    assert_eq!(
        rows(&spec),
        [[&[1.0, 2.0, 3.0][..], &matrix, &[1.0, 4.0, 100.0, 2.0, 9.0]].concat()]
    );
}

#[test]
fn a_grid_axis_is_shared_and_a_distribution_is_drawn_for_each() {
    let spec = web(&[
        "R_initial=[5, 6]",
        "N_1_initial=[7, 8]",
        "r={ from = 1, to = 2, points = 9 }",
        "r.points=2",
    ]);
    assert_eq!(column(&spec, "r_1"), [1.0, 1.0, 1.0, 1.0, 2.0, 2.0, 2.0, 2.0]);
    assert_eq!(column(&spec, "r_3"), column(&spec, "r"));
    assert_eq!(column(&spec, "R_light_initial"), [5.0, 5.0, 6.0, 6.0].repeat(2));
    assert_eq!(column(&spec, "N_1_initial"), [7.0, 8.0].repeat(4));
    assert!(spec.notices[0].contains("the list for `R[k]` is a grid axis"), "{:?}", spec.notices);

    let drawn = web(&["r={ uniform = [0, 1] }", "sampling.draws=2"]);
    let mut values = ["r_1", "r_2", "r_3"].map(|name| column(&drawn, name)).concat();
    values.sort_by(f64::total_cmp);
    assert!(values.windows(2).all(|pair| pair[0] < pair[1]), "{values:?}");
}

#[test]
fn a_matrix_has_columns_only_when_asked_or_for_its_own_keys() {
    let drawn = ["A={ normal = [0, 1] }", "r=A[i,1]", "A_2_3=[1, 2]", "sampling.draws=2"];
    assert_eq!(columns(&web(&drawn)), ["r_1", "r_2", "r_3", "A_2_3"]);
    assert_eq!(columns(&web(&[&drawn[..], &["output.matrices=true"]].concat())).len(), 12);
    assert_eq!(columns(&web(&["A=[1, 2]", "A[i,i]=[3, 4]"])), ["A", "A_i_i"]);
}

#[test]
fn a_table_of_samples_names_elements() {
    let text =
        WEB.replace("\"r[i]\" = { values = [1, 2, 3] }\n", "") + "[sampling]\ntable = 't.csv'";
    let spec = SpecFolder::new(text).with("t.csv", "r_1,r_2,r_3,A_1_3\n1,2,3,0").load(&[]).unwrap();
    assert_eq!(rates(&spec, 0.0)[..2], [132.0, 25430.0]);
    assert_eq!(columns(&spec), ["A_1_3", "r_1", "r_2", "r_3"]);
}

#[test]
fn labels_and_values_come_from_files_which_a_run_folder_keeps() {
    let text = WEB
        .replace("i = 3", "i = { file = 'rates.csv' }")
        .replace("{ values = [1, 2, 3] }", "{ file = 'rates.csv', column = 'r' }")
        .replace("\"10*i + j\"", "{ file = 'A.csv', missing = 0 }")
        .replace("\"10^(i - 1)\"", "{ file = 'counts.csv' }");
    let folder = SpecFolder::new(text)
        .with("rates.csv", "species,note,r\nE. coli,a,1\nb,b,2\nc,c,3")
        .with("A.csv", ",c,b,E. coli\nb,23,22,21\nE. coli,13,12,\nc,33,32,31")
        .with("counts.csv", "species,n\nc,100\nb,10\nE. coli,1")
        .with("fit.tsv", "to\tfrom\ttype\tx\nb\tc\teffect\t5\nb\tb\tother\t7");
    let spec = folder.load(&[]).unwrap();
    assert_eq!(variables(&spec)[..3], ["N_E_coli", "N_b", "N_c"]);
    assert_eq!(rates(&spec, 0.0)[..3], [1421.0, 25430.0, 365400.0]);
    assert_eq!(spec.saved().1.len(), 3);
    let saved = SpecFolder::saved(&spec).load(&[]).unwrap();
    assert_eq!((rows(&saved), record::identity(&saved)), (rows(&spec), record::identity(&spec)));

    let long = "A={ file = 'fit.tsv', column = 'x', by = ['to', 'from'], missing = 0, \
        where = { type = 'effect' } }";
    assert_eq!(rates(&folder.load(&[long]).unwrap(), 0.0)[..3], [1.0, 5020.0, 300.0]);
    assert_refused(folder.load(&["A={ file = 'A.csv' }"]), "empty");
    assert_refused(folder.load(&["i=['a', 'b', 'c']"]), "`a` is in the index `i`, but not in");
}

#[test]
fn signed_takes_a_family_or_an_element() {
    for (list, expected) in [("['N', 'R_light']", "11101"), ("['R[k]', 'N[2]']", "01011")] {
        let spec = web(&[&format!("signed={list}")]);
        let found = spec.variables.iter().map(|it| if it.signed { '1' } else { '0' });
        assert_eq!(found.collect::<String>(), expected);
    }
}

#[test]
fn a_community_has_the_indices_of_its_species() {
    let folder = SpecFolder::new(community::SPEC)
        .with("r.csv", community::GROWTH)
        .with("A.csv", community::MATRIX);
    let spec =
        folder.load(&["A[i,i]=-4", "r[C]=sum(j, A[C,j])", "x[i]_initial=-r[i]/A[i,i]"]).unwrap();
    assert_eq!(rows(&spec)[0][12..], [0.375, 0.0625, 0.375]);
    assert_eq!(column(&spec, "A_C_Bär"), [4.0]);
    let own_names = folder.load(&["i=2", "r=3", "A=4", "x=5", "r_C=min(i, r)*A*x"]).unwrap();
    assert_eq!(column(&own_names, "r_C"), [40.0]);
}

#[test]
fn the_identity_and_the_description_have_a_line_for_each_key() {
    let mut identities = vec![record::identity(&web(&[]))];
    for change in [
        "r={ values = [1, 2, 4] }",
        "A=10*j + i",
        "A_1_2=0",
        "k=['N', 'P']",
        "output.matrices=true",
    ] {
        let identity = record::identity(&web(&[change]));
        assert!(!identities.contains(&identity), "{change}");
        identities.push(identity);
    }
    let large = web(&[
        "i=60",
        "r=[1, 2]",
        "A={ normal = [0, 1] }",
        "A[i,i]=-1",
        "N_initial=1/i",
        "sampling.draws=5",
    ]);
    assert!(record::identity(&large).len() < 20);
    insta::assert_snapshot!(record::describe(&large).join("\n"), @r"
    A flow in N[i], R[k]:
      dN[i]/dt = N[i]*(r[i] + sum(j, A[i,j]*N[j]))
      dR[k]/dt = -R[k]
    Indices:
      i = 1 to 60
      j = as i
      k = nitrogen, light
    Constants:
      A[i,i] = -1
    Starts:
      N_initial[i] = 1/i, R_initial[k] = values [2, 3]
    Grid axes, slowest first:
      r = [1, 2]
    5 draws (random, seed 0):
      A[i,j] = normal [0, 1]
    Derived:
      r[i] = r
    ");
}

#[test]
fn a_key_is_unused_only_if_all_its_elements_are() {
    let text =
        WEB.replace("[initial]", "\"z[i,j]\" = 1\n\"w[i]\" = 1\n\"v[i]\" = [1, 2]\n[initial]");
    let notices = parse(&text, &["A=if(i == j, 1, z[i,j])"]).notices;
    assert_eq!(notices, ["the parameter `v` is unused", "the parameter `w[i]` is unused"]);
}

#[test]
fn each_slip_with_indices_is_named() {
    for (right, wrong, words) in [
        ("j = \"i\"\n", "", "the index `j` is not declared"),
        ("r[i] +", "r[q] +", "the index `q` is not declared"),
        ("sum(j", "sum(q", "the index `q` is not declared"),
        ("r[i] +", "r[j] +", "the index `j` has no value here"),
        ("r[i] +", "j +", "the index `j` has no value here"),
        ("sum(j, A[i,j]*N[j])", "sum(i, N[i])", "the index `i` is already in use here"),
        ("sum(j, A[i,j]*N[j])", "min(i, N[i])", "the index `i` is already in use here"),
        ("sum(j, A[i,j]*N[j])", "sum(N)", "`sum` takes an index and an expression"),
        (
            "j = \"i\"",
            "j = 4",
            "different sizes: `j` has 4 elements, but `N` is over `i`, which has 3",
        ),
        ("-R[k]", "-N[k]", "different sizes"),
        ("j = \"i\"", "j = ['a', 'b', 'c']", "these labels do not match: `j` has `a`"),
        ("-R[k]", "-R[ligth]", "did you mean `light`?"),
        ("-R[k]", "-N[99]", "`N` has no element 99"),
        ("-R[k]", "-N[0]", "its index `i` runs over 1 to 3"),
        ("-R[k]", "-N[2 + 2]", "`N` has no element 4"),
        ("-R[k]", "-N[k/2]", "not a whole number"),
        ("-R[k]", "-N[r_1]", "`r_1` cannot be a subscript"),
        ("-R[k]", "-R", "`R` needs a subscript"),
        ("-R[k]", "-A[1]", "`A` has 2 subscripts, not 1"),
        ("-R[k]", "-Rr[k]", "did you mean `R`?"),
        ("-R[k]", "-m[k]; m = 2", "`m` has no index"),
        ("-R[k]", "-R[k](t - 1)", "delays are not supported"),
        ("-R[k]", "f(k); f(k) = R[k]", "`k` is an argument here"),
        ("-R[k]", "f[k]; f[k] = f[k+1] + f[k-1]", "cycle: f_nitrogen -> f_light -> f_nitrogen"),
        ("-R[k]", "0; N = 1", "`N` is defined both with an index and without"),
        ("-R[k]", "0; j = 1", "`j` is both an index and a helper"),
        ("-R[k]", "0; r[i] = 1", "`r` is defined in two different ways"),
        ("dN[i]/dt", "N[i,t+1]", "cannot tell what this defines"),
        (
            "[initial]",
            "'A[1,j]' = 1\n'A[i,1]' = 2\n[initial]",
            "both `A[1,j]` and `A[i,1]` reach it",
        ),
        ("[initial]", "'r[4]' = 1\n[initial]", "`r` has no element 4"),
        ("\"r[i]\"", "r[i]", "goes in quotes: `\"r[i]\" = ...`"),
        ("\"r[i]\"", "r", "must have an index to take `values`"),
        ("[1, 2, 3]", "[1, 2]", "a list of 3 here, one for each `i`, not 2"),
        ("\"10*i + j\"", "{ values = [1, 2, 3] }", "one for each `j`, not one number"),
        ("\"10*i + j\"", "[[1, 2], [3, 4]]", "{ values = [[1, 2], [3, 4]] }"),
        ("\"N[i]\" = \"10^(i - 1)\"", "", "add `\"N[i]\" = ...` under [initial]"),
        ("\"N[i]\" = \"10^(i - 1)\"", "N = 1", "write `\"N[i]\"`, in quotes"),
        ("\"N[i]\"", "\"N[k]\"", "different sizes"),
        ("i = 3", "i = [3, 4]", "To sweep the number of species"),
        ("i = 3", "i = 0", "a whole number from 1"),
        ("i = 3", "i = 'j'", "name an index that has a count or labels"),
        ("i = 3", "i = 3\nt = 2", "an index cannot be called `t`"),
        ("\"light\"", "\"red light\"", "`red light` cannot be a label"),
        ("\"light\"", "\"nitrogen\"", "in this list twice"),
    ] {
        assert!(WEB.contains(right), "{right}");
        assert_refused(Spec::parse(&WEB.replacen(right, wrong, 1), &[]), words);
    }
}

#[test]
fn an_expansion_past_a_limit_is_refused_before_it_is_made() {
    let indices = "[indices]\na = 256\nb = 'a'\nc = 'a'\nd = 'a'\n[initial]\n'*' = 1";
    for (equations, words) in [
        ("x' = sum(a, sum(b, sum(c, sum(d, x))))", "more than 4000000 terms"),
        ("x' = 0; f[a] = sum(b, sum(c, a*x))", "more than 4000000 terms"),
        ("x' = f[1,1,1,1]; f[a,b,c,d] = x", "at most 200000 elements"),
        (
            "x' = sum(a, sum(b, z[a,b,1] + z[a,b,2] + z[a,b,3] + z[a,b,4]))",
            "at most 200000 elements",
        ),
        ("x[a,b]' = 0", "variables"),
        (&format!("x{}[a]' = 0", "x".repeat(300)), "at most 256 bytes"),
    ] {
        assert_refused(Spec::parse(&format!("equations = \"{equations}\"\n{indices}"), &[]), words);
    }
}
