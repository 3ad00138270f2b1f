//! Users' own files, from the command line to the rows.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, RecordBatch};
use parquet::arrow::ArrowWriter;
use parquet::file::metadata::ParquetMetaDataReader;

use crate::support::{Ended, Scratch, assert_contains, sweep};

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
fn a_part_with_damaged_pages_is_named_with_the_fix() {
    const PART: &str = "out/samples/part-0000000000000000.parquet";
    let scratch = Scratch::with_spec(&LOGISTIC.replace('k', "1"));
    scratch.run("out", &["--set", "K=[1, 2]", "--set", "N_initial=[0, 1]"]);
    for copy in damaged_copies(&scratch.path(PART), "outcome") {
        scratch.write(PART, copy);
        let ended = Ended::from(scratch.command(&["plot", "out", "-o", "p.svg"]).output().unwrap());
        if ended.status != Some(0) {
            assert!(ended.stderr.starts_with(&format!("error: {PART} is damaged")), "{ended:?}");
            assert_contains(&ended.stderr, "Delete it");
        }
        if ended.stderr.contains("its data cannot be decoded") {
            assert_eq!(scratch.ok(&["summary", "out"]).stderr, "");
            let stderr = scratch.ok(&["run", "out/spec.toml", "-o", "out"]).stderr;
            assert!(stderr.starts_with("note: no picture was drawn"), "{stderr}");
            return;
        }
    }
    panic!("no damage made the library panic, so nothing was tested");
}

/// Copies of a Parquet file, each with one byte of a column's pages overwritten, the last first.
fn damaged_copies(path: &Path, column: &str) -> Vec<Vec<u8>> {
    let footer = ParquetMetaDataReader::new().parse_and_finish(&File::open(path).unwrap()).unwrap();
    let mut chunks = footer.row_groups().last().unwrap().columns().iter();
    let (start, len) = chunks.find(|it| it.column_path().string() == column).unwrap().byte_range();
    let file = std::fs::read(path).unwrap();
    let damaged = |at: usize| [&file[..at], &[0xFF], &file[at + 1..]].concat();
    (start as usize..(start + len) as usize).rev().map(damaged).collect()
}
