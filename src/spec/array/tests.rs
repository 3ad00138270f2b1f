//! Arrays that are not a community's: oblong, of three dimensions, or numbered.

use super::*;

fn file(text: &str, column: Option<&str>, by: &[&str]) -> ArrayFile {
    let mut form = FileForm::default();
    form.column = column.map(String::from);
    form.by = by.iter().copied().map(String::from).collect();
    ArrayFile { form, bytes: text.into() }
}

fn values(file: &ArrayFile, indices: &[&str]) -> Result<Vec<f64>, String> {
    let labels =
        |names: &&str| Labels::new(names.split(' ').map(String::from).collect(), "i".into());
    let indices: Vec<Labels> = indices.iter().map(labels).collect();
    let indices: Vec<&Labels> = indices.iter().collect();
    let array = file.array(&indices, &mut Vec::new());
    array.and_then(|array| array.arranged(&indices)).map_err(|mistake| mistake.message)
}

#[test]
fn an_oblong_matrix_is_matched_by_its_labels() {
    for (text, column, by) in [
        (",light,N,P\nb,6,4,5\na,3,1,2", None, &[][..]),
        ("1,2,3\n4,5,6", None, &[]),
        ("0,1,2\n1,2,3\n4,5,6", None, &[]),
        ("k,i,x\nP,b,5\nN,a,1\nP,a,2\nlight,a,3\nN,b,4\nlight,b,6", Some("x"), &["i", "k"]),
    ] {
        let found = values(&file(text, column, by), &["a b", "N P light"]);
        assert_eq!(found, Ok(vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0]), "{text}");
    }
    let transposed = values(&file("1,4\n2,5\n3,6", None, &[]), &["a b", "N P light"]);
    assert!(transposed.unwrap_err().contains("has 3 values where"));
}

#[test]
fn a_long_table_may_have_three_dimensions() {
    let table = file("i,j,k,x\n2,1,b,4\n1,1,a,1\n2,1,a,3\n1,1,b,2", Some("x"), &["i", "j", "k"]);
    assert_eq!(values(&table, &["1 2", "1", "a b"]), Ok(vec![1.0, 2.0, 3.0, 4.0]));
}

#[test]
fn a_numbered_index_takes_named_rows_in_order_unless_the_columns_disagree() {
    let read = |text| values(&file(text, None, &[]), &["1 2", "1 2"]);
    assert_eq!(read(",b,a\nb,1,2\na,3,4"), Ok(vec![1.0, 2.0, 3.0, 4.0]));
    assert!(read(",a,b\nb,1,2\na,3,4").unwrap_err().contains("different orders"));
}

#[test]
fn a_tables_row_labels_are_found_among_its_other_columns() {
    const RATES: &str = ",guild,species,lambda,s\n0,herb,Poa annua,1,2\n1,herb,Vicia,3,4";
    let names = |column| file(RATES, column, &[]).row_labels(&mut Vec::new()).unwrap().names;
    assert_eq!(names(None), ["Poa_annua", "Vicia"]);
    assert_eq!(names(Some("guild")), ["herb"]);
}
