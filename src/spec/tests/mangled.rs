//! Whatever is done to a good file, reading it ends in a spec that works or in a message.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::{LOGISTIC, SpecFolder, community, file_forms, table};
use crate::sampling::Design;
use crate::spec::record;
use crate::{Spec, SpecError};

const SPEC: &str = r#"title = 'é'
signed = ["y"]
equations = """
dx/dt = x*(α − f) + max(0, sin(t))^-2 # \u00e9
y' = -y(t)/[b + c]
f = exp(d*x²)
"""
[parameters]
α = { from = 0.1, to = 1, step = 0.3 }
b = { from = 1, to = 100, points = 3, scale = "log" }
c = "b/2"
d = { log_normal = [0, 1] }
[initial]
"*" = [1, 2.5]
[sampling]
draws = 4
method = "latin_hypercube"
"#;

const INDEXED: &str = r#"signed = ["R"]
totals = ["C"]
equations = """
dN[i]/dt = N[i]*(min(k, f(R[k], K[i,k])) - m[i]) + if(i > 1 and not m[i] == 2, N[i-1], 0)
dN[1]/dt = prod(j, N[mod(j, size(j)) + 1]) - g[light](R[light](t))
R[k]' = S[k] - R[k]*sum(j, A[1,j]*N[j])
f(x, h) = x/(h + x)
g[k](x) = f(x, S[k])*sign(k - 1)
q[i] = m[i]*N[i]*(mod(t, 2) < floor(N[1])); C' = q[2]
every m[1] from 2: N[i] = N[i]/2,
 C = C + N[1]
when N[i] < 1e-6: N[i] = 0; at 3: R[light] = 1
"""
[indices]
i = 3
j = "i"
k = ["nitrogen", "light"]
[parameters]
"K[i,k]" = { values = [[1, 2], [3, 4], [5, 6]] }
"m[i]" = [1, 2]
"S[k]" = "heav(0 < m[2] <= k)"
"A[i,j]" = { normal = [0, 1] }
"A[i,i]" = -1
A_1_2 = { from = 0, to = 1, points = 2 }
[initial]
"N[i]" = "i/2"
C = 0
"R[k]" = [1, 2, 3]
[sampling]
draws = 2
[output]
matrices = true
quantities = ["q"]
"#;

const PIECES: &str = "\n \r \t \0 \" ' \"\"\" “ \\ \\u # = , ; . ( ) [ ] { } - − * ^ / ² é 𝑥 \u{FEFF} \u{A0} \
    0 1 9 e 1e308 1e-320 99999999999999999999 nan x t a N_initial (t+1) i j k [i] [i,j] [0] sum( if( < == ! : 300 every when from";

/// `original` with a few stretches cut out, repeated, or replaced by a piece of syntax or a byte.
fn mangled(original: impl Into<Vec<u8>>) -> impl Strategy<Value = Vec<u8>> {
    let original = original.into();
    let pieces: Vec<&str> = PIECES.split(' ').chain([" ", ""]).collect();
    let edit = (any::<Index>(), 0..4_usize, select(pieces), any::<u8>(), 0..8);
    prop::collection::vec(edit, 1..4).prop_map(move |edits| {
        let mut bytes = original.clone();
        for (at, len, piece, byte, kind) in edits {
            let start = at.index(bytes.len() + 1);
            let stretch = start..(start + if kind < 2 { len * 9 } else { len }).min(bytes.len());
            let new = match kind {
                0 => Vec::new(),
                1 => bytes[stretch.clone()].repeat(2),
                2 => vec![byte; stretch.len()],
                _ => piece.into(),
            };
            bytes.splice(stretch, new);
        }
        bytes
    })
}

fn works_or_explains(result: Result<Spec, SpecError>) {
    match result {
        Err(error) => assert!(!error.to_string().is_empty()),
        Ok(spec) => {
            let design = Design::new(&spec);
            let last = design.inputs(design.len() - 1..design.len()).unwrap();
            assert_eq!(last.row(0).len(), spec.inputs.len());
            assert!(!record::describe(&spec).is_empty());
            assert_eq!(
                record::identity(&SpecFolder::saved(&spec).load(&[]).unwrap()),
                record::identity(&spec)
            );
        }
    }
}

#[test]
fn the_specs_are_good_before_they_are_mangled() {
    for spec in [SPEC, INDEXED] {
        assert!(super::parse(spec, &[]).notices.is_empty());
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn specs(text in mangled(SPEC)) {
        works_or_explains(SpecFolder::new(text).load(&[]));
    }

    #[test]
    fn indexed_specs(text in mangled(INDEXED)) {
        works_or_explains(SpecFolder::new(text).load(&[]));
    }

    #[test]
    fn overrides(setting in prop_oneof![
        mangled("equations=N' = N*(a - min(b, 2e-3)*N^2); f = ln(N(t))"),
        mangled("parameters.a={from=0.5,to=2,step=0.25}"),
        mangled("N_initial=[1, 2]"),
    ]) {
        works_or_explains(Spec::parse(LOGISTIC, &[&String::from_utf8_lossy(&setting)]));
    }

    #[test]
    fn tables(rows in prop_oneof![mangled(table::TABLE), mangled(table::parquet([Some(1.0); 3]))]) {
        works_or_explains(table::folder(rows).load(&[]));
    }

    #[test]
    fn published_layouts(
        file in prop_oneof![
            mangled(file_forms::LONG),
            mangled(file_forms::ONE_SHEET),
            mangled(file_forms::SPARSE),
            mangled(file_forms::WORKBOOK),
        ],
        forms in select(vec![
            ["'fit'", "'fit'"],
            ["'fit'", "{ file = 'fit', range = 'A2:D4' }"],
            ["'r.csv'", "{ file = 'fit', missing = 0 }"],
            ["'fit'", file_forms::LONG_MATRIX],
            [file_forms::LONG_RATES, file_forms::LONG_MATRIX],
            ["{ file = 'fit', sheet = 'Fit', column = 'Growth' }", "'A.csv'"],
        ]),
    ) {
        works_or_explains(file_forms::community(forms, file).load(&[]));
    }

    #[test]
    fn communities(files in prop_oneof![
        (mangled(community::GROWTH), Just(community::MATRIX.into())),
        (mangled(",r\nC,1\nBär,2\nE coli,3"), Just(community::MATRIX.into())),
        (Just(community::GROWTH.into()), mangled(community::MATRIX)),
        (Just(Vec::from("a;1\nb;2")), mangled(";a;b\nb;1,5;2\na;3;4")),
    ]) {
        let (growth, matrix): (Vec<u8>, Vec<u8>) = files;
        works_or_explains(SpecFolder::new(community::SPEC).with("r.csv", growth).with("A.csv", matrix).load(&[]));
    }
}
