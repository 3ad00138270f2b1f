//! Communities in the layouts that they are published in.

use super::community::{GROWTH, MATRIX, SPECIES, assert_clean, folder};
use super::{SpecFolder, assert_refused, column, rows, table};
use crate::Spec;
use crate::spec::record;

/// The community of `MATRIX`. Its one zero is not listed.
pub(super) const LONG: &str = "\
kind\tsource_taxon\ttarget_taxon\tvalue\tstd
growth_rate\tNA\tC\t-1\t0.1
growth_rate\tNA\tBär\t1.5\t0.1
growth_rate\tNA\tE. coli\t0.25\t0.1
interaction\tBär\tBär\t-1\t0.1
interaction\tBär\tE. coli\t0.25\t0.1
interaction\tBär\tC\t4\t0.1
interaction\tE. coli\tBär\t-0.5\t0.1
interaction\tE. coli\tE. coli\t-2\t0.1
interaction\tE. coli\tC\t1.5\t0.1
interaction\tC\tE. coli\t-3\t0.1
interaction\tC\tC\t-0.125\t0.1
perturbation\tdiet\tC\t7\t0.1
";
pub(super) const LONG_RATES: &str =
    "{ file = 'fit', column = 'value', by = ['target_taxon'], where = { kind = 'growth_rate' } }";
pub(super) const LONG_MATRIX: &str = "{ file = 'fit', column = 'value', missing = 0, \
    by = ['target_taxon', 'source_taxon'], where = { kind = 'interaction' } }";

pub(super) const ONE_SHEET: &str = "\
Taxon,Effects,,,Rate,Drug
Bär,-1,-0.5,0,1.5,-2
E. coli,0.25,-2,-3,0.25,0.3
C,4,1.5,-0.125,-1,0
,Bär,E. coli,C,,
";
pub(super) const SPARSE: &str =
    ",Bär,E. coli,C\nBär,,,\nE. coli,NA,-,-3\nC,4,,\nBlank: not significant";

/// Its sheets are `Notes`, `Fit`, `Draws` and `Empty`. `Fit` has a format in its very last cell.
pub(super) const WORKBOOK: &[u8] = include_bytes!("../../../tests/files/fit.xlsx");

/// A spec with these forms of `growth` and `interactions`, beside the file `fit` and clean ones.
pub(super) fn community([growth, matrix]: [&str; 2], fit: impl AsRef<[u8]>) -> SpecFolder {
    let spec = format!("initial.'*' = 2\n[community]\ngrowth = {growth}\ninteractions = {matrix}");
    folder(GROWTH, MATRIX).with("spec.toml", spec).with("fit", fit)
}

#[track_caller]
fn assert_read(forms: [&str; 2], fit: impl AsRef<[u8]>) {
    let folder = community(forms, fit);
    assert_clean(folder.load(&[]), SPECIES, &forms.join("\n"));
    let spec = folder.load(&[]).unwrap();
    let saved = SpecFolder::saved(&spec).load(&[]).unwrap();
    assert_eq!(record::identity(&saved), record::identity(&spec));
}

#[test]
fn a_long_table_is_read_by_its_columns() {
    assert_read([LONG_RATES, LONG_MATRIX], LONG);
    let resaved = LONG.replace('\t', ";").replace("0.", "0,").replace("1.5", "1,5");
    assert_read([LONG_RATES, LONG_MATRIX], format!("Table S3\n\n{resaved}Source: a fit"));
    assert_read([LONG_RATES, LONG_MATRIX], LONG.replacen("interaction", "Interaction.", 1));
    let by_site = "site,species,r\n15.0,C,-1\n15.0,Bär,1.5\n20,C,9\n15.0,E. coli,0.25";
    assert_read(["{ file = 'fit', column = 'r', where = { site = 15 } }", "'A.csv'"], by_site);
}

#[test]
fn a_matrix_and_its_rates_may_share_a_sheet() {
    const BLOCK: &str = "{ file = 'fit', range = 'A2:D4' }";
    assert_read(["{ file = 'fit', range = 'E2:E4' }", BLOCK], ONE_SHEET);
    assert_read(["{ file = 'fit', column = 'Rate' }", BLOCK], ONE_SHEET);
    // A spreadsheet counts a blank line as a row, but not `sep=,` or the second line of a cell.
    let lowered = format!("sep=,\n\"Table 1,\nfitted\"\n\n{ONE_SHEET}");
    assert_read(
        ["{ file = 'fit', range = 'e4:e6' }", "{ file = 'fit', range = 'A4:D6' }"],
        lowered,
    );
}

#[test]
fn a_workbook_gives_every_digit_of_its_cells() {
    const BLOCK: &str = "{ file = 'fit', sheet = 'Fit', range = 'B3:E6', missing = 0 }";
    assert_read(["{ file = 'fit', sheet = 'fit', column = 'Growth' }", BLOCK], WORKBOOK);
    assert_read(["{ file = 'fit', sheet = 'Fit', range = 'F4:F6' }", BLOCK], WORKBOOK);
    for (growth, words) in [
        ("'fit'", "has several sheets: `Notes`, `Fit`, `Draws`\n"),
        ("'fit'", r#"growth = { file = "fit", sheet = "Fit" }"#),
        ("{ file = 'fit', sheet = 'Fits' }", "did you mean `Fit`?"),
        ("{ file = 'fit', sheet = 'Notes', range = 'A2:A4' }", "`2024-05-01` is not a finite"),
        ("{ file = 'r.csv', sheet = 'Fit' }", "has no sheets"),
    ] {
        assert_refused(community([growth, "'A.csv'"], WORKBOOK).load(&[]), words);
    }
    let draws =
        table::folder(WORKBOOK).load(&["sampling.table={ file = 'rows', sheet = 'Draws' }"]);
    assert_eq!(rows(&draws.unwrap()), table::INPUTS);
}

#[test]
fn gaps_are_errors_unless_missing_gives_their_value() {
    let effects =
        |form, fit| rows(&community(["'r.csv'", form], fit).load(&[]).unwrap())[0][3..12].to_vec();
    let sparse = [9.0, 9.0, 9.0, 9.0, 9.0, -3.0, 4.0, 9.0, 9.0];
    assert_eq!(effects("{ file = 'fit', missing = 9 }", SPARSE), sparse);
    assert_eq!(effects("{ file = 'fit', missing = 9, range = 'B2:D4' }", SPARSE), sparse);
    let rates = community(["{ file = 'fit', range = 'A1:A3', missing = 9 }", "'A.csv'"], "1\n\n3");
    assert_eq!(column(&rates.load(&[]).unwrap(), "r_E_coli"), [9.0]);

    let strict = LONG_MATRIX.replace("missing = 0,", "");
    assert_refused(community([LONG_RATES, &strict], LONG).load(&[]), "no row for `Bär`, `C`");
    let typo = community(["'r.csv'", "{ file = 'fit', missing = 0 }"], MATRIX.replace("-3", "-3x"));
    assert_refused(typo.load(&[]), "`-3x` is not a finite number");
}

/// Does as a user would: copies each line that an error prints into the spec, until it runs.
fn follow_advice(folder: SpecFolder) -> Result<Spec, crate::SpecError> {
    let mut copied: Vec<String> = Vec::new();
    loop {
        let result = folder.load(&copied.iter().map(String::as_str).collect::<Vec<_>>());
        let error = result.as_ref().err().map(ToString::to_string).unwrap_or_default();
        let line = error.lines().map(str::trim).find(|line| line.contains(" = { file = "));
        match line.map(|line| format!("community.{line}")) {
            Some(line) if !copied.contains(&line) => copied.push(line),
            _ => return result,
        }
    }
}

#[test]
fn the_line_that_an_error_prints_reads_the_file() {
    for (growth, fit) in [
        ("'fit'", LONG),
        ("'fit'", ONE_SHEET),
        (
            "'fit'",
            "species,r,Bär,E. coli,C\nBär,1.5,-1,-0.5,0\nE. coli,0.25,0.25,-2,-3\nC,-1,4,1.5,-0.125",
        ),
        (
            "'fit'",
            ",Bär,E. coli,C\nBär,-1,-0.5,0\nE. coli,0.25,-2,-3\nC,4,1.5,-0.125\nr,1.5,0.25,-1",
        ),
        ("'fit'", "Bär,-1,-0.5,0,1.5\nE. coli,0.25,-2,-3,0.25\nC,4,1.5,-0.125,-1"),
        ("'r.csv'", ",Bär,E. coli,C\nBär,-1,-0.5,NA\nE. coli,0.25,-2,-3\nC,4,1.5,-0.125"),
        (
            "'r.csv'",
            ",from,to,a\n0,Bär,Bär,-1\n1,Bär,E. coli,0.25\n2,Bär,C,4\n3,E. coli,Bär,-0.5\n\
             4,E. coli,E. coli,-2\n5,E. coli,C,1.5\n6,C,E. coli,-3\n7,C,C,-0.125",
        ),
    ] {
        assert_clean(follow_advice(community([growth, "'fit'"], fit)), SPECIES, fit);
    }
    for rates in [
        "K,species,r\n5,C,-1\n5,Bär,1.5\n5,E. coli,0.25",
        "species,name,estimate\nC,K,5\nC,r,-1\nBär,K,5\nBär,r,1.5\nE. coli,K,5\nE. coli,r,0.25",
    ] {
        assert_clean(follow_advice(community(["'fit'", "'A.csv'"], rates)), SPECIES, rates);
    }
    let numbered = community(["'r.csv'", "'fit'"], "i,j,a\n2,2,-4\n1,1,-1\n1,2,-2\n2,1,-3");
    let spec = follow_advice(numbered.with("r.csv", "a,b\n1,2")).unwrap();
    assert_eq!(column(&spec, "A_a_b"), [-2.0]);
    assert_refused(community(["'fit'", "'fit'"], LONG).load(&[]), "is a long table");
}

#[test]
fn a_form_that_does_not_fit_its_file_is_refused_with_the_cause() {
    for (right, wrong, words) in [
        ("'value'", "'valeu'", "did you mean `value`?"),
        ("'interaction'", "'interactions'", "did you mean `interaction`?"),
        (", 'source_taxon'", "", "`by` must name 2 columns"),
        ("column = 'value',", "", "`by` needs `column`"),
        (", where = { kind = 'interaction' }", "", "row 2: there is no label under `source_taxon`"),
        ("missing", "mising", "did you mean `missing`?"),
        ("missing = 0", "range = 'A:C'", "two corners"),
        ("missing = 0", "range = 'A90:C99'", "has nothing in A90:C99"),
        ("file = 'fit',", "", "must be a path in quotes"),
    ] {
        let matrix = LONG_MATRIX.replace(right, wrong);
        assert_refused(community([LONG_RATES, &matrix], LONG).load(&[]), words);
    }
    let long = |fit: String| community([LONG_RATES, LONG_MATRIX], fit).load(&[]);
    assert_refused(long(format!("{LONG}interaction\tC\tC\t1\t1")), "rows 12 and 14 are both for");
    assert_refused(long(LONG.replace("NA\tC", "NA\tD")), "`C` is in the column");
    let unlabelled = community(["'r.csv'", LONG_MATRIX], LONG).with("r.csv", "1.5,0.25,-1");
    assert_refused(unlabelled.load(&[]), "does not say which order it follows");
}

#[test]
fn a_species_may_start_with_a_hash() {
    let spec = folder("# 1,5\n# 2,6\n", "id,# 1,# 2\n# 1,1,2\n# 2,3,4").load(&[]).unwrap();
    assert_eq!(rows(&spec), [[5.0, 6.0, 1.0, 2.0, 3.0, 4.0, 2.0, 2.0]]);
}

#[test]
fn a_run_folder_opens_although_its_files_would_now_be_doubted() {
    let saved = folder("a;1.125\nb;2", "a;b\n-1;0\n0;-1");
    assert_refused(saved.load(&[]), "is ambiguous");
    assert_eq!(column(&Spec::load_saved(saved.path("spec.toml")).unwrap(), "r_a"), [1.125]);
}
