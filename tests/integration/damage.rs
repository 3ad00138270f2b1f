//! Parts that a disk has changed, and files that other programs leave among them.

use std::fs::{self, File};

use parquet::file::metadata::ParquetMetaDataReader;
use serde_json::{Value, json};

use crate::support::{Ended, Scratch, assert_contains, damaged_copies, files_in, flagship};

const FIRST_PART: &str = "part-0000000000000000.parquet";
const VERIFY: [&str; 3] = ["summary", "out", "--verify"];
const REPAIR: [&str; 6] = ["run", "s.toml", "-o", "out", "--no-plot", "--verify"];

/// Zeroes the middle half of the pages, as a torn write or a bad sector would.
fn zero_pages(scratch: &Scratch, part: &str) {
    let path = scratch.path(part);
    let footer =
        ParquetMetaDataReader::new().parse_and_finish(&File::open(&path).unwrap()).unwrap();
    let pages: i64 = footer.row_groups().iter().map(|group| group.compressed_size()).sum();
    let mut bytes = fs::read(&path).unwrap();
    bytes[pages as usize / 4..pages as usize * 3 / 4].fill(0);
    fs::write(path, bytes).unwrap();
}

#[test]
fn verifying_names_the_damaged_files_and_computes_only_those_again() {
    let scratch = Scratch::with_spec(&format!("{}\n[output]\nequilibria = true", flagship(20)));
    let rows = scratch.run("out", &[]);
    let equilibria = scratch.table("out/equilibria");
    assert_contains(&scratch.ok(&VERIFY).stdout, "No damage was found");

    let damaged =
        [format!("samples/{FIRST_PART}"), "equilibria/part-0000000000000128.parquet".into()];
    damaged.iter().for_each(|part| zero_pages(&scratch, &format!("out/{part}")));
    assert_contains(&scratch.ok(&["summary", "out"]).stdout, "--verify");
    let ended = scratch.exits(1, &[&VERIFY[..], &["--json"]].concat());
    damaged.iter().for_each(|part| assert_contains(&ended.stderr, part));
    let summary: Value = serde_json::from_str(&ended.stdout).unwrap();
    assert_eq!((&summary["complete"], &summary["damaged_parts"]), (&json!(false), &json!(damaged)));

    let missing = summary["missing"].as_u64().unwrap();
    assert!(missing <= 256, "sound parts are counted as missing");
    assert_contains(&scratch.ok(&REPAIR).stdout, &format!("Computed {missing} samples"));
    assert!(scratch.table("out/samples") == rows && scratch.table("out/equilibria") == equilibria);
    scratch.ok(&VERIFY);
}

#[test]
fn a_damaged_page_never_gives_a_wrong_picture() {
    let scratch = Scratch::with_spec(&flagship(2));
    scratch.run("out", &[]);
    let plot = ["plot", "out", "-o", "p.svg", "--color", "N2_final", "--bifurcations", "none"];
    scratch.ok(&plot);
    let (picture, part) = (scratch.read("p.svg"), format!("out/samples/{FIRST_PART}"));
    let mut refused = 0;
    for copy in damaged_copies(&scratch.path(&part), "N2_final").iter().step_by(3) {
        scratch.write(&part, copy);
        let ended = Ended::from(scratch.command(&plot).output().unwrap());
        if ended.status == Some(0) {
            assert!(scratch.read("p.svg") == picture);
        } else {
            assert!(ended.stderr.starts_with(&format!("error: {part} is damaged")), "{ended:?}");
            assert_contains(&ended.stderr, "--verify");
            refused += 1;
        }
    }
    assert!(refused > 0);
}

#[test]
fn parts_without_checksums_are_verified_by_decoding_them() {
    let scratch = Scratch::with_run_of_format_1();
    assert_contains(&scratch.ok(&VERIFY).stderr, "1 part without checksums");
    for table in ["samples", "orbits"] {
        let (scratch, part) = (Scratch::with_run_of_format_1(), format!("{table}/{FIRST_PART}"));
        zero_pages(&scratch, &format!("out/{part}"));
        assert_contains(&scratch.exits(1, &VERIFY).stderr, &part);
    }
}

#[test]
fn damage_that_makes_the_parquet_library_panic_gives_our_message_alone() {
    let (scratch, part) = (Scratch::with_run_of_format_1(), format!("out/samples/{FIRST_PART}"));
    for copy in damaged_copies(&scratch.path(&part), "outcome") {
        scratch.write(&part, copy);
        let ended = Ended::from(scratch.command(&["plot", "out", "-o", "p.svg"]).output().unwrap());
        if ended.stderr.contains("its data cannot be decoded") {
            assert!(ended.stderr.starts_with(&format!("error: {part} is damaged")), "{ended:?}");
            assert!(!scratch.exits(1, &VERIFY).stderr.contains("panicked"));
            let stderr = scratch.ok(&["run", "out/spec.toml", "-o", "out"]).stderr;
            assert!(stderr.starts_with("note: no picture was drawn"), "{stderr}");
            return;
        }
    }
    panic!("no damage made the library panic, so nothing was tested");
}

#[test]
fn a_damaged_part_is_not_replaced_by_one_with_other_numerics() {
    let (scratch, part) = (Scratch::with_run_of_format_1(), format!("out/samples/{FIRST_PART}"));
    // Its numerics become 0, which no release has had.
    for table in ["samples", "equilibria", "orbits"] {
        let name = format!("out/{table}/{FIRST_PART}");
        let mut bytes = fs::read(scratch.path(&name)).unwrap();
        let key = br#""numerics":"#;
        let at = bytes.windows(key.len()).position(|window| window == key).unwrap();
        bytes[at + key.len()] = b'0';
        scratch.write(&name, bytes);
    }
    let mut manifest: Value = serde_json::from_str(&scratch.read("out/run.json")).unwrap();
    manifest["numerics"] = 0.into();
    scratch.write("out/run.json", manifest.to_string());
    let repair = ["run", "out/spec.toml", "-o", "out", "--no-plot", "--verify"];
    scratch.ok(&repair);

    zero_pages(&scratch, &part);
    assert_contains(&scratch.exits(2, &repair).stderr, "whose numbers may differ");
    assert!(scratch.path(&part).exists());
}

#[test]
fn a_stray_file_among_the_parts_is_named_and_left_alone() {
    const STRAY: &str = "samples/part-0000000000000000 (conflicted copy).parquet";
    let scratch = Scratch::with_spec(&flagship(5));
    scratch.run("out", &[]);
    scratch.write(&format!("out/samples/._{FIRST_PART}"), "attributes");
    assert_eq!(scratch.ok(&["summary", "out"]).stderr, "");

    scratch.write(&format!("out/{STRAY}"), "a copy");
    assert_contains(&scratch.ok(&REPAIR).stderr, STRAY);
    let ended = scratch.ok(&["summary", "out", "--json"]);
    assert_contains(&ended.stderr, STRAY);
    assert_eq!(
        serde_json::from_str::<Value>(&ended.stdout).unwrap()["stray_files"],
        json!([STRAY])
    );
    assert!(files_in(&scratch.path("out/samples")).contains(&scratch.path("out").join(STRAY)));
}
