//! Times the kernel, the equilibrium analysis and the Parquet writer, each on one thread.
//!
//! `cargo bench --bench parts`. Whole runs are timed by `scripts/benchmark.py`.

use std::time::Instant;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use ecosweep::bench::{self, Workload};
use ecosweep::{Spec, Sweep};

const FLAGSHIP: &str = include_str!("../sweeps/two_predators.toml");
const ENRICHMENT: &str = include_str!("../sweeps/rosenzweig_macarthur.toml");
const SOBOL: &str = include_str!("../sweeps/two_predators_sobol.toml");

// No population of these models dies out, so none slows down in the subnormal numbers.
const DIVISION_AND_EXP: &str = r#"
    equations = """
    dN/dt = N*(1 - N/K) - eaten
    dP/dt = 0.6*eaten - 0.3*P*exp(0.1*P)
    eaten = N*P/(1 + 0.4*N)
    """
    parameters = { K = { from = 1, to = 5, points = 64 } }
    initial = { N = 1, P = 1 }
"#;
const RICKER_MAP: &str = r#"
    equations = """
    x(t+1) = x*exp(r*(1 - x - 0.3*y))
    y(t+1) = y*exp(r*(1 - y - 0.4*x))
    """
    parameters = { r = { from = 1, to = 2.8, points = 64 } }
    initial = { x = 0.5, y = 0.2 }
"#;

fn sweep(text: &str) -> Sweep {
    Sweep::new(Spec::parse(text, &[]).expect("the spec is valid"))
}

/// `n` weak competitors with random coefficients, each of which feels those within `reach` of it.
fn community(n: usize, reach: usize) -> Sweep {
    let (mut equations, mut parameters) = (String::new(), String::new());
    for i in 0..n {
        equations += &format!("x{i}' = x{i}*(r{i}");
        parameters += &format!("r{i} = {{ uniform = [0.8, 1.2] }}\n");
        for j in (0..n).filter(|j| j.abs_diff(i) <= reach) {
            let most = if i == j { 1.0 } else { 0.3 / n as f64 };
            equations += &format!(" - a{i}_{j}*x{j}");
            parameters += &format!("a{i}_{j} = {{ uniform = [{}, {most}] }}\n", 0.8 * most);
        }
        equations += ")\n";
    }
    let rest = "[initial]\n'*' = 0.1\n[sampling]\ndraws = 256";
    sweep(&format!("equations = '''\n{equations}'''\n[parameters]\n{parameters}{rest}"))
}

/// Returns the median seconds for a unit, unless the command line left this benchmark out.
fn measure(criterion: &mut Criterion, group: &str, name: &str, work: &mut Workload) -> Option<f64> {
    let mut seconds = Vec::new();
    let mut group = criterion.benchmark_group(group);
    group.throughput(Throughput::Elements(work.units)).bench_function(name, |bencher| {
        bencher.iter_custom(|runs| {
            let began = Instant::now();
            (0..runs).for_each(|_| (work.run)());
            let took = began.elapsed();
            seconds.push(took.as_secs_f64() / (runs * work.units) as f64);
            took
        });
    });
    seconds.sort_by(f64::total_cmp);
    seconds.get(seconds.len() / 2).copied()
}

fn kernel(criterion: &mut Criterion) {
    let mut peak = bench::peak();
    let per_multiply_add = measure(criterion, "kernel", "peak", &mut peak)
        .map(|seconds| seconds / peak.instructions as f64);
    let models = [
        ("3 dense", community(3, 3)),
        ("5 sparse", community(5, 1)),
        ("12 dense", community(12, 12)),
        ("division and exp", sweep(DIVISION_AND_EXP)),
        ("map", sweep(RICKER_MAP)),
    ];
    for (name, sweep) in models {
        let mut work = bench::steps(&sweep);
        println!(
            "{name}: a step has {} arithmetic operations, and takes {} NEON instructions",
            work.instructions, work.neon_instructions
        );
        let seconds = measure(criterion, "kernel", name, &mut work);
        if let Some((seconds, least)) = seconds.zip(per_multiply_add) {
            println!(
                "{name}: {:.2} ns a step. Of the multiply-add peak, {:.1} GFLOP/s, that is {:.0}% \
                 by operations and {:.0}% by instructions\n",
                seconds * 1e9,
                2e-9 / least,
                50.0 * work.flops as f64 * least / seconds,
                100.0 * work.instructions as f64 * least / seconds,
            );
        }
    }
}

fn equilibria(criterion: &mut Criterion) {
    let models = [
        ("3 species", sweep(FLAGSHIP)),
        ("5 species", community(5, 5)),
        ("8 species", community(8, 8)),
        ("Newton search", sweep(ENRICHMENT)),
    ];
    for (name, sweep) in models {
        measure(criterion, "equilibria", name, &mut bench::equilibria(&sweep));
    }
}

fn parquet(criterion: &mut Criterion) {
    const ROWS: usize = 16_384;
    let dir = tempfile::tempdir().expect("there is a temporary folder");
    for (name, text) in [("grid", FLAGSHIP), ("random", SOBOL)] {
        measure(criterion, "parquet", name, &mut bench::parquet(&sweep(text), ROWS, dir.path()));
    }
}

criterion_group!(benches, kernel, equilibria, parquet);
criterion_main!(benches);
