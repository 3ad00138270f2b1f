//! `run`, `check`, `summary` and `example`, and the library beside them.

use crate::support::{flagship, sweep};

#[test]
fn rows_come_in_sample_order() {
    let rows = sweep(&flagship(30), &[]);
    assert_eq!(rows.numbers("sample"), (0..900).map(|i| Some(f64::from(i))).collect::<Vec<_>>());
}
