use std::collections::HashSet;

use super::Design;
use super::quantile::Quantile;
use super::sobol::Sobol;
use super::unit::UnitDraws;
use crate::spec::tests::{column, rows, spec};
use crate::spec::{Distribution, Method};

const METHODS: [Method; 3] = [Method::Random, Method::Sobol, Method::LatinHypercube];

fn draws(method: Method, seed: u64, dimension: usize, count: u64) -> Vec<f64> {
    let mut values = Vec::new();
    UnitDraws::new(method, seed, dimension, count).extend(0..count, &mut values);
    values
}

/// How many of the `across` by `down` equal cells of the unit square hold a point.
fn cells_hit(x: &[f64], y: &[f64], across: u64, down: u64) -> usize {
    let cell = |(x, y): (&f64, &f64)| ((x * across as f64) as u64, (y * down as f64) as u64);
    x.iter().zip(y).map(cell).collect::<HashSet<_>>().len()
}

/// From `scipy.stats.qmc.Sobol(1024, scramble=False)`, times 2^20: dimensions 1, 2, 3, 8, 200 and
/// 1024, then the sum over all of the dimension times the value.
#[test]
fn unscrambled_sobol_matches_scipy() {
    let sequences: Vec<Sobol> = (0..1024).map(Sobol::new).collect();
    for (index, some, sum) in [
        (2, [786432, 262144, 262144, 786432, 262144, 786432], 274985910272),
        (100, [434176, 270336, 811008, 499712, 139264, 991232], 271557476352),
        (65537, [524312, 1048568, 1019224, 132824, 136536, 817080], 271363114352),
        (262143, [4, 786444, 379916, 299444, 265460, 458708], 273358368480),
        (300001, [558518, 548566, 12858, 562142, 825090, 643642], 276991370380),
    ] {
        let at = |dimension: usize| {
            sequences[dimension].points(index - 2..index + 1).last().unwrap() >> 44
        };
        assert_eq!([0, 1, 2, 7, 199, 1023].map(at), some);
        assert_eq!(
            (0..1024).map(|dimension| (dimension as u64 + 1) * at(dimension)).sum::<u64>(),
            sum
        );
    }
}

#[test]
fn scrambled_sobol_stays_stratified_at_2_to_the_18_points() {
    let count = 1 << 18;
    let [x, y, far, last] =
        [0, 1, 199, 1023].map(|dimension| draws(Method::Sobol, 7, dimension, count));
    for values in [&x, &y, &far, &last] {
        assert_eq!(cells_hit(values, values, count, 1), count as usize);
    }
    for bits in [3, 9, 14] {
        assert_eq!(cells_hit(&x, &y, 1 << bits, count >> bits), count as usize);
    }
    assert!(x.iter().any(|&value| f64::from(value as f32) != value));
}

#[test]
fn a_latin_hypercube_has_one_draw_in_each_stratum() {
    for count in [1, 2, 3, 5, 64, 1000, 4097] {
        let values = draws(Method::LatinHypercube, 3, 2, count);
        assert_eq!(cells_hit(&values, &values, count, 1), count as usize);
    }
}

#[test]
fn dimensions_seeds_and_neighbouring_draws_are_independent() {
    let count = 20_000;
    for method in [Method::Random, Method::LatinHypercube] {
        let x = draws(method, 0, 0, count);
        let others = [draws(method, 0, 1, count), draws(method, 1, 0, count), x[1..].to_vec()];
        for y in others {
            let mut cells = [0.0; 100];
            for (x, y) in x.iter().zip(&y) {
                cells[(x * 10.0) as usize * 10 + (y * 10.0) as usize] += 1.0;
            }
            let chi_squared: f64 = cells.iter().map(|n| (n - 200.0) * (n - 200.0) / 200.0).sum();
            // The 0.1% points with 81 and with 99 degrees of freedom.
            assert!((47.0..149.0).contains(&chi_squared), "{method:?}: {chi_squared}");
        }
    }
}

#[test]
fn each_distribution_passes_kolmogorov_smirnov() {
    let phi = |z: f64| 0.5 * libm::erfc(-z / 2.0_f64.sqrt());
    let laws: [(&str, &dyn Fn(f64) -> f64); 4] = [
        ("uniform = [-1, 3]", &|x| (x + 1.0) / 4.0),
        ("log_uniform = [0.01, 100]", &|x| (x.log10() + 2.0) / 4.0),
        ("normal = [2, 0.5]", &|x| phi((x - 2.0) / 0.5)),
        ("log_normal = [-1, 2]", &|x| phi((x.ln() + 1.0) / 2.0)),
    ];
    for method in METHODS.map(Method::name) {
        for (law, cdf) in laws {
            let sampling = format!("sampling.method={method}");
            let mut values =
                column(&spec(&[&format!("a={{{law}}}"), "sampling.draws=2e4", &sampling]), "a");
            values.sort_by(f64::total_cmp);
            let n = values.len() as f64;
            let gap = |(i, &x): (usize, &f64)| (cdf(x) - (i as f64 + 0.5) / n).abs() + 0.5 / n;
            let distance = values.iter().enumerate().map(gap).fold(0.0, f64::max);
            // The 0.1% point of the Kolmogorov distribution.
            assert!(distance * n.sqrt() < 1.95, "{law} by {method}: {distance}");
        }
    }
}

#[test]
fn the_normal_quantile_matches_scipy_into_the_far_tail() {
    let normal = Quantile::new(Distribution::Normal { mean: 0.0, sd: 1.0 });
    for (share, expected) in [
        (f64::EPSILON / 2.0, -8.209536151601387),
        (1e-12, -7.034483825301131),
        (1e-5, -4.264890793922825),
        (0.05, -1.6448536269514729),
        (0.3, -0.5244005127080409),
        (0.975, 1.959963984540054),
    ] {
        assert!((normal.at(share) / expected - 1.0).abs() < 2e-15, "{share}");
    }
}

/// A resumed run mixes old rows with new ones, so these values may never change.
#[test]
fn the_draws_of_a_seed_are_pinned() {
    let found = METHODS.map(|method| {
        let method = format!("sampling.method={}", method.name());
        let values = ["a={uniform=[0,1]}", "b={normal=[0,1]}", "N_initial={log_uniform=[1,9]}"];
        let spec =
            spec(&[&values[..], &["sampling.draws=1000", "sampling.seed=42", &method]].concat());
        rows(&spec).swap_remove(777)
    });
    assert_eq!(
        found,
        [
            [0.6151794465268369, -0.20984160130976198, 6.250792490278667],
            [0.38665205252587354, 0.7204453019851963, 8.248796031569375],
            [0.3015587249699524, -1.5514870456471435, 2.808330047792551]
        ]
    );
}

#[test]
fn the_strata_of_a_large_latin_hypercube_are_pinned() {
    let values = draws(Method::LatinHypercube, 42, 0, 100_000);
    assert_eq!([0, 1, 99_999].map(|draw| (values[draw] * 1e5) as u64), [40255, 74433, 53025]);
}

#[test]
fn the_last_axis_runs_fastest_and_every_grid_point_gets_the_same_draws() {
    let spec = spec(&["N_initial=[7, 8, 9]", "a=[1, 2]", "b={uniform=[0,1]}", "sampling.draws=2"]);
    assert_eq!(column(&spec, "a"), [[1.0; 6], [2.0; 6]].concat());
    assert_eq!(column(&spec, "N_initial"), [7.0, 7.0, 8.0, 8.0, 9.0, 9.0].repeat(2));
    let drawn = column(&spec, "b");
    assert_eq!(drawn, drawn[..2].repeat(6));
    assert_ne!(drawn[0], drawn[1]);
    let design = Design::new(&spec);
    assert_eq!((design.len(), design.draws(), design.is_random()), (12, Some(2), true));
}

#[test]
fn a_sample_does_not_depend_on_the_batch_that_it_is_in() {
    for method in METHODS.map(Method::name) {
        let method = format!("sampling.method={method}");
        let spec = spec(&[
            "a=[1,2,3]",
            "b={normal=[0,1]}",
            "N_initial=a*b^2",
            "sampling.draws=7",
            &method,
        ]);
        let (design, all) = (Design::new(&spec), rows(&spec));
        for (start, end) in (0..21).flat_map(|start| (start..=21).map(move |end| (start, end))) {
            let batch = design.inputs(start as u64..end as u64).unwrap();
            assert_eq!(
                (0..batch.len).map(|row| batch.row(row)).collect::<Vec<_>>(),
                all[start..end]
            );
        }
    }
}

#[test]
fn the_last_of_a_trillion_samples_is_as_near_as_the_first() {
    let design = Design::new(&spec(&["a={from=0,to=1,points=1e12}"]));
    assert_eq!(design.inputs(design.len() - 1..design.len()).unwrap().row(0)[0], 1.0);
    for method in METHODS.map(Method::name) {
        let method = format!("sampling.method={method}");
        let design = Design::new(&spec(&["a={uniform=[2,3]}", "sampling.draws=1e12", &method]));
        let last = design.inputs(design.len() - 1..design.len()).unwrap().row(0)[0];
        assert!((2.0..3.0).contains(&last));
    }
}

#[test]
fn derived_values_follow_an_axis_between_its_points() {
    let spec = spec(&["a=N_initial + 1", "b=[1, 2]", "N_initial=10*b"]);
    assert_eq!(rows(&spec), [[11.0, 1.0, 10.0], [21.0, 2.0, 20.0]]);
    assert_eq!(Design::new(&spec).inputs_moved(0, &[(1, 1.5)]).unwrap(), [16.0, 1.5, 15.0]);
}
