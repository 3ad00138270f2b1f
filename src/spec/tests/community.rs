use super::model::rates;
use super::{SpecFolder, assert_refused, column, rows, saved_forms};
use crate::spec::record;
use crate::{Spec, SpecError};

pub(super) const SPEC: &str =
    "[community]\ngrowth = 'r.csv'\ninteractions = 'A.csv'\n[initial]\n'*' = 2\n";
pub(super) const GROWTH: &str = "Bär,E. coli,C\n1.5,0.25,-1\n";
pub(super) const MATRIX: &str = "Bär,E. coli,C\n-1,-0.5,0\n0.25,-2,-3\n4,1.5,-0.125\n";
/// r, then A by rows, then the starts.
pub(super) const INPUTS: [f64; 15] =
    [1.5, 0.25, -1.0, -1.0, -0.5, 0.0, 0.25, -2.0, -3.0, 4.0, 1.5, -0.125, 2.0, 2.0, 2.0];

pub(super) fn folder(growth: impl AsRef<[u8]>, matrix: impl AsRef<[u8]>) -> SpecFolder {
    SpecFolder::new(SPEC).with("r.csv", growth).with("A.csv", matrix)
}

#[track_caller]
pub(super) fn assert_clean(result: Result<Spec, SpecError>, species: [&str; 3], case: &str) {
    let spec = result.unwrap_or_else(|error| panic!("{case}\n{error}"));
    assert_eq!(rows(&spec), [INPUTS], "{case}");
    assert_eq!(spec.variables.iter().map(|v| &v.name).collect::<Vec<_>>(), species, "{case}");
}

pub(super) const SPECIES: [&str; 3] = ["Bär", "E_coli", "C"];

#[test]
fn a_row_is_the_affected_species() {
    let spec = folder(GROWTH, MATRIX).load(&["C_initial=10"]).unwrap();
    assert_eq!(rates(&spec, 0.0), [2.0 * -1.5, 2.0 * -33.25, 10.0 * 8.75]);
    assert_eq!(column(&spec, "A_C_Bär"), [4.0]);
    assert!(record::describe(&spec).join("\n").contains("effect of C on E_coli = -3 (A_E_coli_C)"));
}

#[test]
fn parameters_override_and_sweep_coefficients() {
    let folder = folder(GROWTH, MATRIX);
    let spec = folder.load(&["A_C_Bär=[1, 2]", "r_C=r_Bär*A_C_Bär"]).unwrap();
    assert_eq!(column(&spec, "r_C"), [1.5, 3.0]);
    assert_refused(folder.load(&["A_C_Bar=1"]), "did you mean `A_C_Bär`?");
    let misspelt = folder.with("spec.toml", format!("{SPEC}[parameters]\nr_Ecoli = 1"));
    assert!(misspelt.load(&[]).unwrap().notices[0].ends_with("unused: did you mean `r_E_coli`?"));
    let folder = misspelt;
    assert_refused(folder.load(&["equations=x' = 1"]), "not both");
    assert_refused(folder.load(&["community.growth=q.csv"]), "there is no file");
}

#[test]
fn every_layout_of_the_matrix_is_the_same_community() {
    for matrix in [
        ",Bär,E. coli,C\nBär,-1,-0.5,0\nE. coli,0.25,-2,-3\nC,4,1.5,-0.125",
        "species,Bär,E..coli,C\nC,4,1.5,-0.125\nBär,-1,-0.5,0\nE. coli,0.25,-2,-3",
        "\"Bär\" \"E. coli\" \"C\"\n\"Bär\" -1 -0.5 0\n\"E. coli\" 0.25 -2 -3\n\"C\" 4 1.5 -0.125",
        "Bär,-1,-0.5,0\nE. coli,0.25,-2,-3\nC,4,1.5,-0.125",
        "\"\",Bär,E. coli,C\n\"1\",-1,-0.5,0\n\"2\",0.25,-2,-3\n\"3\",4,1.5,-0.125",
        ",0,1,2\n0,-1,-0.5,0\n1,0.25,-2,-3\n2,4,1.5,-0.125",
        "\"\",species,Bär,E. coli,C\n\"1\",Bär,-1,-0.5,0\n\"2\",E. coli,0.25,-2,-3\n\"3\",C,4,1.5,-0.125",
        "species Bär E.coli C\n7 C 4 1.5 -0.125\n2 Bär -1 -0.5 0\n3 E.coli 0.25 -2 -3",
        "guild,species,Bär,E. coli,C,Remarks\nx,Bär,-1,-0.5,0,ok\nx,E. coli,0.25,-2,-3,\ny,C,4,1.5,-0.125,ok",
        "0,1,2\n-1,-0.5,0\n0.25,-2,-3\n4,1.5,-0.125",
        "V1,V2,V3\n-1,-0.5,0\n0.25,-2,-3\n4,1.5,-0.125",
        "  -1   -0.5  0\n0.25 -2 -3\n 4 1.5e0 -1.25D-1",
        "sep=;\nBär;E. coli;C\n-1;-0,5;0\n0,25;-2;-3\n4;1,5;-0,125",
        "Bär\tE. coli\tC\n−1\t−0,5\t0\n0,25\t-2\t-3\n4\t1,5\t-0,125",
        "Bär, \"E. coli\", C\n\"-1\",\"-0,5\",0\n\"0,25\", \"-2\",-3\n4,\"1,5\",\"-0,125\"",
        "Table 2, 2024\n,,,,\n,Bär,E. coli,C,\n\n,-1,-0.5,0,\n,0.25,-2,-3,\n,,,,\n,4,1.5,-0.125,\nSource: a fit,,,,",
        "# fitted\n# Bär,E. coli,C\n-1,-0.5,0\n0.25,-2,-3\n# the consumer\n4,1.5,-0.125",
    ] {
        assert_clean(folder(GROWTH, matrix).load(&[]), SPECIES, matrix);
    }
    for matrix in saved_forms(MATRIX) {
        assert_clean(folder(GROWTH, &matrix).load(&[]), SPECIES, &format!("{matrix:?}"));
    }
}

#[test]
fn every_layout_of_the_growth_rates_is_the_same_community() {
    for growth in [
        "C,Bär,E. coli\n-1,1.5,0.25",
        ",C,Bär,E. coli\nr,-1,1.5,0.25",
        ",C,Bär,E. coli\n0,-1,1.5,0.25",
        "species,r\nC,-1\nE. coli,0.25\nBär,1.5",
        ",0\nC,-1\nE. coli,0.25\nBär,1.5",
        "C;-1\nE. coli;0,25\nBär;1,5",
        "\"\",\"x\"\n\"1\",1.5\n\"2\",0.25\n\"3\",-1",
        "c,BÄR,e. coli\n-1,1.5,0.25",
        ",species,r\n0,C,-1\n1,E. coli,0.25\n2,Bär,1.5",
        "Rates\n,Unnamed: 0,species,r\n,4,C,-1\n,1,E. coli,0.25\n,9,Bär,1.5",
        ",0,1\n0,C,-1\n1,E. coli,0.25\n2,Bär,1.5",
        "0\n1.5\n0.25\n-1.0",
        "0,1.5\n1,0.25\n2,-1",
        "0, 1.5\n1, 0.25\n2, -1",
        "1.5,0.25,-1",
        "1.5\n0.25\n-1",
        "Growth rates 2024\n\nr\n1.5\n0.25\n-1",
        "r\n1,5\n0,25\n-1",
        "species,r,Remarks\nC,-1,checked\nE. coli,0.25,\nBär,1.5,2 replicates",
        "species,r,Remarks\nC,-1,\nE. coli,0.25,\nBär,1.5,",
        "species,r\n,-\nC,-1\nE. coli,0.25\nBär,1.5",
        "species,r,note\n,-,\nC,-1,ok\nE. coli,0.25,ok\nBär,1.5,ok",
        "r,species\n-1,C\n0.25,E. coli\n1.5,Bär",
        ",r,species\n0,-1,C\n1,0.25,E. coli\n2,1.5,Bär",
        "Table 1\nid,family,species,r\nx,Ursidae,Bär,1.5\ny,,C,-1\nz,,E. coli,0.25\nSource: a fit",
        "C,Bär,E. coli,unit\n-1,1.5,0.25,per day",
    ] {
        assert_clean(folder(growth, MATRIX).load(&[]), SPECIES, growth);
    }
}

#[test]
fn a_comma_that_may_be_a_decimal_mark_or_a_separator_is_refused() {
    const PAIR: &str = "a,b\n-1,0\n0,-1";
    for (growth, matrix) in [
        ("1,2\n2,5\n3,1", MATRIX),
        ("0,5\n1,3", PAIR),
        ("1,5\n-0,3", PAIR),
        ("0,1\n2,5", PAIR),
        ("0,5\n1\n2,25", MATRIX),
    ] {
        assert_refused(folder(growth, matrix).load(&[]), "r.csv, row 1: `");
        assert_refused(folder(growth, matrix).load(&[]), "is ambiguous");
    }
    let second = |growth: &str| column(&folder(growth, PAIR).load(&[]).unwrap(), "r_b");
    assert_eq!(second("r\n0,5\n1,3"), [1.3]);
    assert_eq!(second(",r\n0,5\n1,3"), [3.0]);
    assert_eq!(second(",0\n0,5\n1,3"), [3.0]);
    assert_eq!(second("1,3"), [3.0]);
}

#[test]
fn a_leading_zero_is_a_header_only_above_a_rate_for_each_species() {
    let spec = folder("0\n1\n2\n3", MATRIX).load(&[]).unwrap();
    assert!(spec.notices[0].ends_with("is taken for the header that pandas writes"));
    assert!(folder(",0\n0,1\n1,2\n2,3", MATRIX).load(&[]).unwrap().notices.is_empty());
    assert_eq!(column(&folder("0\n1\n2", MATRIX).load(&[]).unwrap(), "r_Bär"), [0.0]);
    for growth in ["r\n0\n1\n2\n3", "0.0\n1\n2\n3", "1\n1\n2\n3"] {
        assert_refused(folder(growth, MATRIX).load(&[]), "4 growth rates");
    }
}

#[test]
fn unnamed_species_are_numbered() {
    let bare = folder("1.5 0.25 -1", MATRIX.split_once('\n').unwrap().1);
    assert_clean(bare.load(&[]), ["x1", "x2", "x3"], "no labels");
    assert_eq!(
        rows(&folder("1,2", "1,2\n3,4").load(&[]).unwrap()),
        [[1., 2., 1., 2., 3., 4., 2., 2.]]
    );
    assert_eq!(column(&folder("N\n3", "N\n-1").load(&[]).unwrap(), "A_N_N"), [-1.0]);
}

#[test]
fn a_doubtful_file_is_refused_with_its_cause() {
    for (right, wrong, words) in [
        ("-3", "NA", "row 3, column 3 (`C`): `NA` is not a finite number"),
        ("-1,", "x,", "row 2, column 1 (`Bär`): `x`"),
        ("0.25", "", "row 3, column 1 (`Bär`): the cell is empty"),
        (",-3", "", "row 3, column 3 (`C`): the cell is empty"),
        ("0.25", "0,25", "the header in row 1 has 3 cells, but row 3 has 4"),
        ("0.25", "\"1,250\"", "may be 1.250 or 1250"),
        ("0.25", "\"1,250.5\"", "thousands separators"),
        ("4,1.5,-0.125\n", "", "2 by 3"),
        (",C", ",D", "`D` is in the header"),
        (",C", ",E coli", "are both `E_coli`"),
    ] {
        assert_refused(folder(GROWTH, MATRIX.replace(right, wrong)).load(&[]), words);
    }
    for (growth, words) in [
        ("species,r\nC,NA\nBär,1\nE. coli,2", "row 2, column 2 (`r`): `NA`"),
        (",species,r\n0,C,1\n1,Bär,NA\n2,E. coli,2", "row 3, column 3 (`r`): `NA`"),
        ("species,r,K\nC,5%,1\nBär,2%,1\nE. coli,1%,1", "`5%` is not a finite number"),
        ("species,r\nC,1\nBär,1\nE. coli,2\nTotal,4", "looks like a summary"),
        ("species,r,note\nC,inf,ok\nBär,1,ok\nE. coli,2,ok", "row 2, column 2 (`r`): `inf`"),
        ("C;1.500\nBär;2\nE. coli;3", "may be 1.500 or 1500"),
        ("C,1\nBär,1\nE. coli,", "row 3, column 2: the cell is empty"),
    ] {
        assert_refused(folder(growth, MATRIX).load(&[]), words);
    }
    assert_refused(folder("1,2", ",a,b\na,1,(2)\nb,3,(4)").load(&[]), "`(2)` is not a finite");
    assert_refused(folder("1,2", MATRIX).load(&[]), "2 growth rates");
    assert_refused(folder("1,2", ",a,b\nb,1,2\na,3,4").load(&[]), "different orders");
    assert_refused(folder("1,2", "a,a_a\n1,2\n3,4").load(&[]), "two things called `A_a_a_a`");
    assert_refused(folder(GROWTH, b"PK\x03\x04").load(&[]), "workbook");
}

#[test]
fn sixty_four_species_are_the_limit() {
    let community = |count: usize| {
        let row = vec!["-0.5"; count].join(",") + "\n";
        folder(&row, row.repeat(count)).load(&[])
    };
    assert_eq!(rates(&community(64).unwrap(), 0.0), [2.0 * -64.5; 64]);
    assert_refused(community(257), "at most 256");
}

#[test]
fn a_run_folder_needs_none_of_the_original_files() {
    let spec = folder(GROWTH, MATRIX).load(&["r_C=[1, 2]"]).unwrap();
    assert_eq!(
        record::identity(&SpecFolder::saved(&spec).load(&[]).unwrap()),
        record::identity(&spec)
    );
    let edited = folder(GROWTH, MATRIX.replace("-3", "-4")).load(&["r_C=[1, 2]"]).unwrap();
    assert_ne!(record::identity(&edited), record::identity(&spec));
}
