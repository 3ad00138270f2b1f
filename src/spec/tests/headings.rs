//! Sampling tables as samplers and spreadsheets write them.

use super::table::{INPUTS, folder};
use super::{SpecFolder, assert_refused, column, rows};
use crate::{Spec, SpecError};

/// Loads a table for a model that uses the inputs in `sum`.
fn load(sum: &str, table: &str) -> Result<Spec, SpecError> {
    let spec = format!("equations = \"N' = {sum}\"\ninitial.N = 1\nsampling.table = 'rows'");
    SpecFolder::new(spec).with("rows", table).load(&[])
}

fn notices(table: &str) -> String {
    folder(table).load(&[]).unwrap().notices.join("\n")
}

#[test]
fn each_samplers_name_for_an_element_finds_its_input() {
    for header in [
        "lp__,th.1,th.2,A.1.2",
        "\".draw\",\"th[1]\",\"th[2]\",\"A[1,2]\"",
        "draw,th[1],th[2],A[1,2]",
        "X,th.1.,th.2.,A.1.2.",
        "draw,th[0],th[1],\"A[0, 1]\"",
        ",th__0,th__1,A__1_2",
        "draw,\"('posterior', 'th[0]', 0)\",\"('posterior', 'th[1]', 1)\",A_1_2",
    ] {
        let table = format!("{header},\"A[1, 0]\"\n-7,0.5,1.5,2.5,9\n");
        let table =
            if header.contains("A[0") { table } else { format!("{header}\n-7,0.5,1.5,2.5") };
        let spec = load("th_1 + th_2 + A_1_2", &table).unwrap_or_else(|e| panic!("{header}\n{e}"));
        let found = ["th_1", "th_2", "A_1_2"].map(|name| column(&spec, name)[0]);
        assert_eq!(found, [0.5, 1.5, 2.5], "{header}");
    }
    let levels = load("r_site_red_fox_Intercept", "\"r_site[red fox,Intercept]\"\n4").unwrap();
    assert_eq!(column(&levels, "r_site_red_fox_Intercept"), [4.0]);
    assert_refused(load("energy", "energy__\n4"), "no column of");
}

#[test]
fn an_array_that_counts_from_zero_is_never_matched_by_a_guess() {
    const TABLE: &str = "b[0],b[1],b[2]\n5,6,7";
    assert_eq!(column(&load("b_0 + b_1", TABLE).unwrap(), "b_1"), [6.0]);
    let shifted = load("b_1 + b_3", TABLE).unwrap();
    assert_eq!(column(&shifted, "b_1"), [5.0]);
    assert!(shifted.notices[0].contains("`b[0]` as `b_1`"), "{:?}", shifted.notices);
    assert_refused(load("b_1 + b_2", TABLE), "counts `b` from 0, so `b_1` is ambiguous");
    assert_eq!(column(&load("b_1", "b_1,b[1],b[2]\n5,6,7").unwrap(), "b_1"), [5.0]);
}

#[test]
fn the_comments_of_cmdstan_are_neither_header_nor_rows() {
    let settings = "#     num_samples = 1000 (Default)\n".repeat(40);
    let body = "# Adaptation terminated\n# Step size = 0.09\n# Diagonal elements of inverse mass \
                matrix:\n# 0.01, 0.02\n-7,0.5,10\n-8,-1.25,20\n-9,3,30\n# \n#  Elapsed Time: 1.2 seconds";
    let spec = folder(format!("{settings}lp__,a,N_initial\n{body}")).load(&[]).unwrap();
    assert_eq!(rows(&spec), INPUTS);
    assert_refused(folder(format!("{settings}lp__,x,y\n{body}")).load(&[]), "found `lp__`, `x`");
    assert!(notices(&format!("lp__,a,N_initial\n-6,1,1\n{body}")).contains("warm-up ends here"));
}

#[test]
fn a_unit_after_a_name_is_passed_over_with_a_notice() {
    for header in [
        "a (1/d),N_initial [g m-2]",
        "\"a, 1/d\",N_initial(g)",
        "a..1.d.,N_initial (-)",
        "a（1/d）,N_initial",
    ] {
        let spec = folder(format!("{header}\n0.5,10\n-1.25,20\n3,30")).load(&[]).unwrap();
        assert_eq!(rows(&spec), INPUTS, "{header}");
        assert!(spec.notices[0].contains("` as `a`"), "{:?}", spec.notices);
    }
    assert_eq!(column(&load("a", "a (sd),a\n1,2").unwrap(), "a"), [2.0]);
    assert_refused(load("a", "a (mean),a (sd)\n1,2"), "could both be `a`");
    assert_refused(load("a", "a[1],x\n1,2"), "no column of");
}

#[test]
fn an_id_may_start_with_a_hash() {
    const IDS: &str = "id,a,N_initial\n# 1,0.5,10\n# a remark\n# 2,-1.25,20\nx,3,30";
    assert_eq!(rows(&folder(IDS).load(&[]).unwrap()), INPUTS);
    assert!(notices(IDS).contains("row 2: `# 1` is taken for an id"));
    assert_refused(folder(IDS.replace("0.5", "")).load(&[]), "the cell is empty");
    for commented_out in [
        "a,N_initial\n0.5,10\n# 9,9\n-1.25,20\n3,30",
        "id,a,N_initial\n1,0.5,10\n# 2,9,9\n3,-1.25,20\n4,3,30",
    ] {
        assert_eq!(rows(&folder(commented_out).load(&[]).unwrap()), INPUTS);
        assert!(notices(commented_out).contains("row 3: rows that start with `# ` are skipped"));
    }
}

#[test]
fn summary_rows_are_refused_and_scenarios_of_the_same_names_are_not() {
    let table = |ids: &str| {
        let rows: String = ids.split(',').map(|id| format!("1,1,{id}\n")).collect();
        format!("a,N_initial,site\n{rows}")
    };
    for ids in
        ["A,B,Mean,SD", "A,B,Std. dev.,Mean (n = 2):", "A,B,Subtotal,C", "A,B,count,mean,25%,max"]
    {
        assert_refused(folder(table(ids)).load(&[]), "row 4: this looks like a summary");
    }
    for ids in ["low,mean,high", "min,mean,max", "NW,NE,SW,SE", "fit,median,median"] {
        assert!(notices(&table(ids)).contains("is read as a sample"), "{ids}");
    }
    assert!(!notices(&table("ND,SD,MN")).contains("is read as a sample"));
}
