//! Users' own files, from the command line to the rows.

use std::fs::File;
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, RecordBatch};
use parquet::arrow::ArrowWriter;

use crate::support::{Scratch, assert_contains, damaged_copies, sweep};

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

#[test]
fn a_damaged_parquet_table_gives_our_message_alone() {
    let scratch =
        Scratch::with_spec(&(LOGISTIC.replace('k', "1") + "sampling.table = 'k.parquet'"));
    let column: ArrayRef = Arc::new(Float64Array::from(vec![1.0, 2.0, 1.0]));
    let batch = RecordBatch::try_from_iter_with_nullable([("K", column, true)]).unwrap();
    let mut file = File::create(scratch.path("k.parquet")).unwrap();
    let mut writer = ArrowWriter::try_new(&mut file, batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    writer.close().unwrap();

    let mut contained = 0;
    for copy in damaged_copies(&scratch.path("k.parquet"), "K") {
        scratch.write("k.parquet", copy);
        // There is no such sample, so the command ends once it has read the table.
        let stderr = scratch.exits(2, &["inspect", "s.toml", "--sample", "999"]).stderr;
        assert!(stderr.starts_with("error: ") && !stderr.contains("panicked"), "{stderr}");
        contained += usize::from(stderr.contains("its data cannot be decoded"));
    }
    assert!(contained > 0, "no damage made the library panic, so nothing was tested");
}

#[test]
fn a_run_resumes_after_its_matrix_has_become_a_workbook() {
    const BLOCK: &str = "community.interactions=\
        { file = 'fit.xlsx', sheet = 'Fit', range = 'B3:E6', missing = 0 }";
    let spec = "community = { growth = 'r.csv', interactions = 'A.csv' }\ninitial.'*' = 0.1";
    let scratch = Scratch::with_spec(spec);
    scratch.write("r.csv", "1.5,0.25,-1");
    scratch.write("A.csv", "Bär,E. coli,C\n-1,-0.5,0\n0.25,-2,-3\n4,1.5,-0.125");
    scratch.write("fit.xlsx", include_bytes!("../files/fit.xlsx"));
    let rows = scratch.run("out", &[]);
    for _ in 0..2 {
        assert_eq!(scratch.run("out", &["--set", BLOCK]), rows);
    }
    std::fs::remove_file(scratch.path("fit.xlsx")).unwrap();
    scratch.ok(&["inspect", "out/spec.toml"]);
}
