use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int32Array, RecordBatch, StringArray};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::metadata::{ParquetMetaDataReader, ParquetMetaDataWriter};
use parquet::file::properties::WriterProperties;

use super::{SpecFolder, assert_refused, column, rows, saved_forms};
use crate::Spec;
use crate::sampling::Design;
use crate::spec::record;

const SPEC: &str = "equations = \"N' = N*(a - b*N)\"\nparameters.b = 2\nsampling.table = 'rows'";
pub(super) const TABLE: &str = "a,N_initial\n0.5,10\n-1.25,20\n3,30\n";
/// b, a and the start.
pub(super) const INPUTS: [[f64; 3]; 3] = [[2.0, 0.5, 10.0], [2.0, -1.25, 20.0], [2.0, 3.0, 30.0]];

pub(super) fn folder(table: impl AsRef<[u8]>) -> SpecFolder {
    SpecFolder::new(SPEC).with("rows", table)
}

/// In row groups of two.
pub(super) fn parquet(a: [Option<f64>; 3]) -> Vec<u8> {
    let columns: [(&str, ArrayRef); 3] = [
        ("chain", Arc::new(StringArray::from(vec!["x"; 3]))),
        ("a", Arc::new(Float64Array::from(a.to_vec()))),
        ("N_initial", Arc::new(Int32Array::from(vec![10, 20, 30]))),
    ];
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let properties = WriterProperties::builder().set_max_row_group_row_count(Some(2)).build();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties)).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

#[test]
fn every_form_of_a_table_gives_the_same_rows_and_identity() {
    let written = [
        "N_initial,a\n10,0.5\n20,-1.25\n30,3",
        "a;N_initial\n0,5;10\n-1,25;20\n3;30",
        "a\tN_initial\t\n0,5\t10\t\n−1,25\t20\t\n3\t30\t",
        "\"a\",\"N_initial\"\n\"0,5\",\"10\"\n\"-1,25\",\"20\"\n\"3\",\"30\"",
        "Posterior of a, 2024\n\n,\n a , N_initial\n0.5, 10\n\n,\n-1.25, 20\n3, 30\n\n",
        "# a N_initial\n5.0e-01 1.0e+01\n-1.25e+00  2.0e+01\n3.0e+00 3.0e+01",
        "# model = a\nlp__,a,N_initial\n# Adaptation terminated\nnan,0.5,10\n-7,-1.25,20\n-8,3,30\n# Elapsed",
        ",a,N_initial,note\n0,0.5,10,\"two,\nlines\"\n1,-1.25,20\n2,3,30,",
        "\"a\" \"N_initial\"\n\"1\" 0.5 10\n\"2\" -1.25 20\n\"3\" 3 30",
    ];
    let forms = written.map(Vec::from).into_iter().chain(saved_forms(TABLE));
    let clean = folder(TABLE).load(&[]).unwrap();
    for form in forms.chain([parquet([0.5, -1.25, 3.0].map(Some))]) {
        let case = String::from_utf8_lossy(&form);
        let spec = folder(&form).load(&[]).unwrap_or_else(|error| panic!("{case}\n{error}"));
        assert_eq!(rows(&spec), INPUTS, "{case}");
        assert_eq!(record::identity(&spec), record::identity(&clean), "{case}");
    }
    assert_ne!(
        record::identity(&folder(TABLE.replace("30", "31")).load(&[]).unwrap()),
        record::identity(&clean)
    );
}

#[test]
fn the_header_tells_a_decimal_comma_from_a_separator() {
    let a = |table: &str| column(&folder(table).load(&["N_initial=1"]).unwrap(), "a");
    assert_eq!(a("a\n1,5\n2\n"), [1.5, 2.0]);
    assert_eq!(a("a,b\n1,5\n2,5\n"), [1.0, 2.0]);
    assert_eq!(a("a;b\n1,250;1\n"), [1.25]);
}

#[test]
fn rows_repeat_at_each_grid_point() {
    let spec = folder(TABLE).load(&["b=[7, 8]"]).unwrap();
    assert_eq!(column(&spec, "a"), [0.5, -1.25, 3.0].repeat(2));
    let design = Design::new(&spec);
    assert_eq!((design.len(), design.draws(), design.is_random()), (6, Some(3), false));
    assert_eq!(design.inputs(2..4).unwrap().row(1), [8.0, 0.5, 10.0]);
}

#[test]
fn a_table_too_large_for_memory_keeps_every_row_in_order() {
    let count = 300_000;
    let lines: String = (0..count).map(|row| format!("{row},1\n")).collect();
    let spec = folder(format!("a,N_initial\n{lines}")).load(&[]).unwrap();
    assert!(column(&spec, "a").into_iter().eq((0..count).map(f64::from)));
    assert_eq!(Design::new(&spec).inputs(299_998..300_000).unwrap().row(1)[1], 299_999.0);
}

#[test]
fn ignored_and_overriding_columns_are_announced() {
    let spec = folder("a,b,N\n1,5,1").load(&["N_initial=1"]).unwrap();
    let notices = spec.notices.join("\n");
    assert!(notices.contains("ignored: `N` (did you mean `N_initial`?)"), "{notices}");
    assert!(notices.contains("replace the spec's values of b"), "{notices}");
    assert_eq!(column(&spec, "b"), [5.0]);
}

#[test]
fn a_doubtful_table_is_refused_with_its_cause() {
    for (table, words) in [
        (
            "a,N_initial\r\n\r\n1,2\r\n3,NA\r\n",
            "row 4, column 2 (`N_initial`): `NA` is not a finite",
        ),
        ("a,N_initial\n1,2\n#N/A,3", "row 3, column 1 (`a`): `#N/A`"),
        ("a,N_initial\n1,2\ninf,3", "`inf` is not a finite"),
        ("a,N_initial\n1,2\n3", "row 3, column 2 (`N_initial`): the cell is empty"),
        ("a,N_initial\n0,5,2", "row 2: 3 cells, not 2"),
        ("a N_initial c\n1 2 3\n1 2", "row 3: 2 cells, not 3"),
        ("a,N_initial\n\"1,250\",2", "may be 1.250 or 1250"),
        ("a;N_initial\n0,5;1.250", "may be 1.250 or 1250"),
        ("a,N_initial,note\n1,2,\"oops\n3,4,x\n5,6,y", "never closed"),
        ("id,a,N_initial\nx,1,2\nTotal,1,2", "row 3: this looks like a summary"),
        ("a;N_initial\n1;1.500\n2;2.250", "may be 1.500 or 1500"),
        ("a,a\n1,2", "two columns called `a`"),
        ("1,2\n3,4", "needs a header"),
        ("1,2\na,N_initial\n3,4", "numbers come before the header"),
        ("a,N_initial\n", "no rows"),
        ("", "is empty"),
    ] {
        assert_refused(folder(table).load(&[]), words);
    }
    let gap = parquet([Some(1.0), Some(2.0), None]);
    assert_refused(folder(gap).load(&[]), "row 3, column `a`: the cell is empty");
    assert_refused(folder(TABLE).load(&["a=1"]), "comes from the sampling table");
    assert_refused(folder(TABLE).load(&["b={normal=[0, 1]}"]), "has a sampling table");
    assert_refused(folder(TABLE).load(&["sampling.draws=2"]), "cannot be combined");
    let swept =
        SpecFolder::new(SPEC.replace("b = 2", "b = 2\nparameters.a = [1]")).with("rows", TABLE);
    assert_refused(swept.load(&[]), "both a grid axis and a column");
}

#[test]
fn a_codec_that_is_not_built_in_is_named_with_the_fix() {
    // Nothing here can compress with Brotli, so the file gets a second footer that claims it.
    let mut file = parquet([Some(1.0); 3]);
    let footer = ParquetMetaDataReader::new().parse_and_finish(&bytes::Bytes::from(file.clone()));
    let mut footer = footer.unwrap().into_builder();
    let mut groups = footer.take_row_groups();
    for chunk in groups.iter_mut().flat_map(|group| group.columns_mut()) {
        let brotli = Compression::BROTLI(Default::default());
        *chunk = chunk.clone().into_builder().set_compression(brotli).build().unwrap();
    }
    ParquetMetaDataWriter::new(&mut file, &footer.set_row_groups(groups).build()).finish().unwrap();
    assert_refused(folder(&file).load(&[]), "is compressed with Brotli");
    assert_refused(folder(&file).load(&[]), "snappy or zstd");
}

#[test]
fn a_saved_run_is_readable_after_its_table_changes_or_moves() {
    let original = folder(TABLE);
    let spec = original.load(&[]).unwrap();
    let run = SpecFolder::saved(&spec);
    let saved = || Spec::load_saved(run.path("spec.toml")).unwrap();
    let failure = || Design::new(&saved()).inputs(0..1).unwrap_err().to_string();
    assert_eq!(record::identity(&run.load(&[]).unwrap()), record::identity(&spec));
    assert_eq!(rows(&saved()), INPUTS);

    let original = original.with("rows", TABLE.replace("30", "31"));
    assert!(failure().contains("has changed since the run"));
    drop(original);
    assert!(failure().contains("cannot read"));
    assert_eq!(record::identity(&saved()), record::identity(&spec));
    assert_eq!(rows(&spec), INPUTS);
}
