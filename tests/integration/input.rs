//! Users' own files, from the command line to the rows.

use crate::support::{Scratch, assert_contains, sweep};

const LOGISTIC: &str = "equations = \"dN/dt = k*N*(1 - N/K)\"\ninitial.N = 1\n";

#[test]
fn names_that_differ_only_in_case_get_columns_that_sql_can_tell_apart() {
    let rows = sweep(LOGISTIC, &["--set", "K=[10, 20]", "--set", "k=[1, 2]"]);
    assert_eq!(rows.numbers("K"), [10.0, 10.0, 20.0, 20.0].map(Some));
    assert_eq!(rows.numbers("k_2"), [1.0, 2.0, 1.0, 2.0].map(Some));
}

#[test]
fn a_tables_rows_come_out_in_order_and_a_changed_table_is_refused() {
    let scratch =
        Scratch::with_spec(&(LOGISTIC.replace('k', "r") + "sampling.table = 'posterior.csv'"));
    scratch.write("posterior.csv", "K;r\n30;0,5\n10;1,5\n20;1\n");
    let rows = scratch.run("out", &[]);
    assert_eq!(rows.numbers("K"), [30.0, 10.0, 20.0].map(Some));
    assert_eq!(rows.numbers("draw"), [0.0, 1.0, 2.0].map(Some));

    scratch.write("posterior.csv", "K,r\n30,0.5\n10,1.5\n20,1\n");
    assert_eq!(scratch.run("out", &[]), rows);
    scratch.write("posterior.csv", "K,r\n30,0.5\n10,1.5\n21,1\n");
    assert_contains(&scratch.exits(2, &["run", "s.toml", "-o", "out"]).stderr, "sampling.table");
}

#[test]
fn check_says_which_way_round_a_matrix_was_read() {
    let scratch = Scratch::new();
    let spec = "[community]\ngrowth = 'r.csv'\ninteractions = 'A.csv'\n[initial]\n'*' = 0.1";
    scratch.write("study/s.toml", spec);
    scratch.write("study/r.csv", "lynx,-0.1\nhare,1\n");
    scratch.write("study/A.csv", ",hare,lynx\nhare,-0.1,-0.5\nlynx,0.2,-0.05\n");
    assert_contains(
        &scratch.ok(&["check", "study/s.toml"]).stdout,
        "effect of lynx on hare = -0.5",
    );
}

#[test]
fn a_hundred_thousand_brackets_are_refused_and_nothing_is_written() {
    let nested = "(".repeat(100_000) + "k" + &")".repeat(100_000);
    let scratch = Scratch::with_spec(&LOGISTIC.replace('k', &nested));
    assert_contains(&scratch.exits(2, &["run", "s.toml"]).stderr, "nested more than 200 deep");
    assert!(!scratch.path("results").exists());
}
