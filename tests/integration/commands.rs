//! `run`, `check`, `summary` and `example`, and the library beside them.

use std::fs::{self, File};
use std::process::Stdio;

use arrow::compute::concat_batches;
use ecosweep::{Spec, Sweep};
use parquet::file::metadata::ParquetMetaDataReader;
use serde_json::{Value, json};

use crate::support::{Ended, Scratch, Table, assert_contains, files_in, flagship, sweep};

/// Starts below the threshold A die out, and the others reach K.
const ALLEE: &str = r#"
equations = "dN/dt = N*(N/A - 1)*(1 - N/K)"
parameters = { A = 0.25, K = [2, 3] }
initial = { N = { uniform = [0, 1] } }
sampling = { draws = 400 }
"#;

fn summary(scratch: &Scratch) -> Value {
    serde_json::from_str(&scratch.ok(&["summary", "out", "--json"]).stdout).unwrap()
}

#[test]
fn a_printed_example_runs_into_the_default_folder() {
    let scratch = Scratch::new();
    assert_contains(&scratch.ok(&["example"]).stdout, "Two predators competing for one prey");
    scratch.write("s.toml", scratch.ok(&["example", "two_predators"]).stdout);
    let ended =
        scratch.ok(&["run", "s.toml", "--set", "a23=[0.1, 0.2]", "--set", "a32=[0.1, 0.3]"]);
    assert_contains(&ended.stdout, r#"pd.read_parquet("results/s/samples")"#);
    assert_contains(&ended.stdout, "SELECT * FROM 'results/s/samples/part-*.parquet'");
    let names = ["plot.png", "run.json", "samples", "spec.toml", "summary.json"];
    let expected = names.map(|name| scratch.path("results/s").join(name));
    assert_eq!(files_in(&scratch.path("results/s")), expected);
    assert_contains(&scratch.read("results/s/spec.toml"), "a23 = [0.1, 0.2]");
    assert_contains(&scratch.exits(2, &["example", "two_predator"]).stderr, "`two_predators`");
}

#[test]
fn every_bundled_sweep_is_a_valid_spec() {
    let scratch = Scratch::new();
    for line in scratch.ok(&["example"]).stdout.lines() {
        let name = line.split(' ').next().unwrap();
        let spec = Spec::parse(&scratch.ok(&["example", name]).stdout, &[]);
        assert!(spec.is_ok(), "{name}: {}", spec.unwrap_err());
    }
}

#[test]
fn the_columns_are_the_documented_ones() {
    let spec = r#"
        equations = """
        dx/dt = x*(r - x - y/2)
        dy/dt = y*(s - y - c*x)"""
        parameters = { c = 0.5, r = [1, 1.5], s = "1 + r/10" }
        initial = { x = { uniform = [0.1, 1] }, y = 1 }
        sampling = { draws = 3 }
        output = { transients = true, equilibria = true }
    "#;
    let scratch = Scratch::with_spec(spec);
    let rows = scratch.run("out", &[]);
    assert_eq!(
        rows.columns().join(" "),
        "sample draw r s x_initial outcome survivors n_survivors x_final y_final x_min y_min x_max y_max \
         x_mean y_mean period lyapunov t_end dt n_feasible n_stable stable_states coexistence \
         coexistence_re coexistence_im global_stability reason t_settle t_cross_x_y multiplier method"
    );
    assert_eq!(rows.numbers("draw"), [0.0, 1.0, 2.0, 0.0, 1.0, 2.0].map(Some));
    assert_eq!(rows.numbers("period"), [None; 6]);
    assert_eq!(rows.labels("reason"), [const { None }; 6]);
    assert_eq!(rows.labels("survivors")[0].as_deref(), Some("x+y"));
    // x + y/2 = 1 and y + x/2 = 1.1.
    assert!((rows.numbers("x_final")[0].unwrap() - 0.6).abs() < 1e-12);
    assert!((rows.numbers("y_mean")[0].unwrap() - 0.8).abs() < 1e-12);

    let equilibria = scratch.table("out/equilibria");
    assert_eq!(
        equilibria.columns().join(" "),
        "sample survivors x_final y_final stability n_unstable leading_re leading_im"
    );
    let samples: Vec<_> = (0..24).map(|row| Some(f64::from(row / 4))).collect();
    assert_eq!(equilibria.numbers("sample"), samples);
}

#[test]
fn names_that_differ_only_by_case_get_a_suffix_and_a_notice() {
    let spec = r#"
        equations = "dN/dt = k*period*N*(1 - N/K)"
        parameters = { K = [10, 20], k = [1, 2], period = [3, 4] }
        initial = { N = 1 }
    "#;
    let scratch = Scratch::with_spec(spec);
    let ended = scratch.ok(&["run", "s.toml", "-o", "out", "--no-plot"]);
    assert_contains(&ended.stderr, "`k` is stored in the column `k_2`");
    let rows = scratch.table("out/samples");
    let last = ["K", "k_2", "period_2", "period"].map(|column| rows.numbers(column)[7]);
    assert_eq!(last, [Some(20.0), Some(2.0), Some(4.0), None]);
}

#[test]
fn the_library_gives_the_rows_that_the_command_writes() {
    let library = Sweep::new(Spec::parse(&flagship(70), &[]).unwrap());
    let batches: Vec<_> = library.batches().map(Result::unwrap).collect();
    let rows = Table(concat_batches(&library.schema(), &batches).unwrap());
    assert_eq!(rows.numbers("sample"), (0..4900).map(|i| Some(f64::from(i))).collect::<Vec<_>>());
    assert!(rows == sweep(&flagship(70), &[]));
}

#[test]
fn each_footer_holds_the_spec_and_the_versions() {
    let scratch = Scratch::with_spec(&flagship(20));
    scratch.run("out", &[]);
    for part in files_in(&scratch.path("out/samples")) {
        let footer = ParquetMetaDataReader::new().parse_and_finish(&File::open(part).unwrap());
        let pairs = footer.unwrap().file_metadata().key_value_metadata().unwrap().clone();
        let value = |key: &str| pairs.iter().find(|p| p.key == key).unwrap().value.clone().unwrap();
        assert_eq!(value("ecosweep.spec"), flagship(20));
        assert_eq!(value("ecosweep.version"), env!("CARGO_PKG_VERSION"));
        assert_eq!(value("ecosweep.format"), "1");
    }
}

#[test]
fn the_summary_counts_the_rows_and_gives_intervals_for_the_draws() {
    let scratch = Scratch::with_spec(ALLEE);
    let starts = scratch.run("out", &[]).numbers("N_initial");
    let doomed = starts.iter().filter(|start| start.unwrap() < 0.25).count();
    let summary = summary(&scratch);
    assert_eq!(summary, serde_json::from_str::<Value>(&scratch.read("out/summary.json")).unwrap());
    assert_eq!(summary["outcomes"], json!({ "equilibrium": 800 }));
    let extinct = &summary["fates"][1];
    assert_eq!((&extinct["survivors"], &extinct["count"]), (&json!("extinct"), &json!(doomed)));

    // Both grid points get the same 400 draws, so there are 400 trials and not 800.
    let [low, high] = [0, 1].map(|end| extinct["interval"][end].as_f64().unwrap());
    let normal_width = 2.0 * 1.96 * (0.25_f64 * 0.75 / 400.0).sqrt();
    assert!(low < 0.25 && 0.25 < high && ((high - low) / normal_width - 1.0).abs() < 0.1);
    assert_contains(&scratch.ok(&["summary", "out"]).stdout, "95% interval");
}

#[test]
fn the_summary_says_why_samples_are_unresolved_and_what_to_change() {
    let spec = r#"
        equations = "dN/dt = N*(sqrt(a) - N)"
        parameters = { a = [1, -1, -2] }
        initial = { N = 0.5 }
    "#;
    let scratch = Scratch::with_spec(spec);
    let ended = scratch.ok(&["run", "s.toml", "-o", "out", "--no-plot"]);
    assert_contains(&ended.stdout, "2 samples failed");
    assert_contains(&ended.stdout, "narrow the ranges in [parameters]");
    assert_contains(&ended.stdout, "the first is sample 1");
    let reason = scratch.table("out/samples").labels("reason").remove(2);
    assert_eq!(summary(&scratch)["reasons"][0]["reason"], json!(reason));
}

#[test]
fn a_run_says_how_many_samples_needed_a_smaller_step() {
    // RK4 is stable at K only while r*dt is below 2.79.
    let spec = r#"
        equations = "dN/dt = r*N*(1 - N)"
        parameters = { r = [0.1, 0.2, 100] }
        initial = { N = 0.5 }
        solver = { dt = 0.1 }
    "#;
    let ended = Scratch::with_spec(spec).ok(&["run", "s.toml", "--no-plot", "--quiet"]);
    assert_contains(&ended.stderr, "reduced for 1 sample,");
    assert_eq!(ended.stdout, "");
}

#[test]
fn check_estimates_the_disk_and_writes_nothing() {
    let scratch = Scratch::with_spec(&flagship(500));
    let report = scratch.ok(&["check", "s.toml"]).stdout;
    assert_contains(&report, "250,000");
    assert_eq!(files_in(&scratch.path("")).len(), 1);

    let megabytes = report.split("Disk:").nth(1).unwrap().trim().strip_suffix(" MB").unwrap();
    let estimate = 1e6 * megabytes.trim_start_matches("about ").parse::<f64>().unwrap();
    scratch.run("out", &[]);
    let parts = files_in(&scratch.path("out/samples"));
    let actual: u64 = parts.iter().map(|part| part.metadata().unwrap().len()).sum();
    assert!((0.7..1.4).contains(&(estimate / actual as f64)), "{estimate} for {actual}");
}

#[test]
fn bad_input_exits_with_2_and_writes_nothing() {
    let scratch = Scratch::with_spec(&flagship(10));
    scratch.write("bad.toml", flagship(10).replace("a11*N1", "a11*N7"));
    let cases: [(&[&str], &str); 7] = [
        (&["run", "bad.toml"], "N7"),
        (&["run", "absent.toml"], "absent.toml"),
        (&["run", "s.toml", "--set", "a99=1"], "a99"),
        (&["run", "s.toml", "--shard", "4/4"], "the last is 3/4"),
        (&["run", "s.toml", "--threads", "0"], "from 1 to"),
        (&["run", "s.toml", "-o", "bad.toml"], "is a file"),
        (&["summary", "."], "is not a run folder"),
    ];
    for (args, message) in cases {
        assert_contains(&scratch.exits(2, args).stderr, message);
    }
    assert_eq!(files_in(&scratch.path("")).len(), 2);
}

#[test]
fn a_run_that_cannot_fit_on_the_disk_is_refused() {
    let scratch = Scratch::with_spec(&flagship(1_000_000));
    assert_contains(&scratch.exits(2, &["run", "s.toml"]).stderr, "TB of disk space");
    assert!(!scratch.path("results").exists());
}

#[test]
fn force_replaces_a_run_and_removes_only_what_ecosweep_wrote() {
    let scratch = Scratch::with_spec(&flagship(20));
    scratch.run("out", &["--set", "output.equilibria=true"]);
    let mine = ["out/notes.txt", "out/samples/part-mine.parquet"];
    mine.iter().for_each(|name| scratch.write(name, "mine"));

    scratch.write("s.toml", flagship(5));
    assert_contains(&scratch.exits(2, &["run", "s.toml", "-o", "out"]).stderr, "--force");
    assert_eq!(summary(&scratch)["done"], 400);
    scratch.ok(&["run", "s.toml", "-o", "out", "--force", "--no-plot"]);
    assert!(mine.iter().all(|name| scratch.read(name) == "mine"));
    assert!(!scratch.path("out/equilibria").exists());
    fs::remove_file(scratch.path(mine[1])).unwrap();
    assert!(scratch.table("out/samples") == sweep(&flagship(5), &[]));
}

#[test]
fn not_even_force_overwrites_a_file_of_the_users() {
    for name in ["spec.toml", "plot.png", "run.json", "samples/field_data.csv"] {
        let scratch = Scratch::with_spec(&flagship(5));
        scratch.write(name, "mine");
        let ended = scratch.exits(2, &["run", "s.toml", "-o", ".", "--force"]);
        assert_contains(&ended.stderr, name.split('/').next().unwrap());
        assert_eq!(scratch.read(name), "mine");
    }
}

#[test]
fn force_spares_a_file_of_the_users_that_only_the_new_run_would_write() {
    const COMMUNITY: [&str; 6] = ["run", "c.toml", "-o", "out", "--force", "--no-plot"];
    for (mine, loses_manifest) in
        [("out/inputs/growth.csv", false), ("out/inputs/growth.csv", true), ("out/inputs", false)]
    {
        let scratch = Scratch::with_spec(&flagship(5));
        let spec = "community = { growth = 'r.csv', interactions = 'A.csv' }\ninitial.x1 = 1";
        scratch.write("c.toml", spec);
        scratch.write("r.csv", "1");
        scratch.write("A.csv", "-1");
        scratch.write(mine, "mine");
        let rows = scratch.run("out", &[]);
        let lose_manifest = || {
            if loses_manifest {
                fs::remove_file(scratch.path("out/run.json")).unwrap();
            }
        };
        lose_manifest();
        assert_contains(&scratch.exits(2, &COMMUNITY).stderr, "would overwrite its inputs");
        assert_eq!(scratch.read(mine), "mine");
        assert!(scratch.table("out/samples") == rows);

        // The copies that a run makes are its own to replace.
        fs::remove_file(scratch.path(mine)).unwrap();
        scratch.ok(&COMMUNITY);
        lose_manifest();
        scratch.write("r.csv", "2");
        scratch.ok(&COMMUNITY);
        assert_eq!(scratch.read("out/inputs/growth.csv"), "2");
    }
}

#[test]
fn submit_spares_a_job_script_of_the_users() {
    let scratch = Scratch::with_spec(&flagship(5));
    let submit = ["submit", "s.toml", "--shards", "1", "-o", "out", "--force", "--dry-run"];
    scratch.write("out/slurm/job.sh", scratch.ok(&submit).stdout);
    scratch.ok(&submit);
    scratch.write("out/slurm/job.sh", "#!/bin/sh\necho mine\n");
    assert_contains(&scratch.exits(2, &submit).stderr, "slurm/job.sh");
}

#[test]
fn a_run_folder_in_place_of_a_spec_points_to_its_spec() {
    let scratch = Scratch::with_spec(&flagship(5));
    scratch.run("out", &[]);
    for command in [&["run"][..], &["check"], &["inspect"], &["submit", "--shards=2", "--dry-run"]]
    {
        assert_contains(&scratch.exits(2, &[command, &["out"]].concat()).stderr, "out/spec.toml");
    }
    assert_contains(&scratch.exits(2, &["check", "out/samples"]).stderr, "is a folder");
}

#[test]
fn a_closed_pipe_is_not_an_error() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let scratch = Scratch::new();
    let mut command = scratch.command(&["example", "two_predators"]);
    let ended = Ended::from(command.stdout(writer).stderr(Stdio::piped()).output().unwrap());
    assert_eq!((ended.status, ended.stderr.as_str()), (Some(0), ""));
}

#[test]
fn a_plain_encoding_gives_the_same_rows_and_is_never_mixed_with_the_other() {
    const PLAIN: [&str; 2] = ["--set", "output.encoding=plain"];
    let scratch = Scratch::with_spec(&flagship(20));
    assert!(scratch.run("plain", &PLAIN) == scratch.run("out", &[]));
    let mixed = scratch.exits(2, &[&["run", "s.toml", "-o", "out"], &PLAIN[..]].concat());
    assert_contains(&mixed.stderr, "output.encoding");
}

#[test]
fn a_failed_write_advises_no_flag_that_its_command_lacks() {
    let scratch = Scratch::with_spec(&flagship(5));
    scratch.run("out", &[]);
    for args in
        [["inspect", "s.toml", "--plot", "s.toml/a.png"], ["bifurcations", "out", "-o", "s.toml/b"]]
    {
        let stderr = scratch.exits(1, &args).stderr;
        assert!(stderr.contains("Make the folder writable") && !stderr.contains(" -o"), "{stderr}");
    }
    scratch.ok(&["bifurcations", "out", "-o", "elsewhere.parquet"]);
    assert!(scratch.table("elsewhere.parquet").len() > 0);
    assert!(!scratch.path("out/bifurcations.parquet").exists());
}

#[cfg(target_os = "linux")]
#[test]
fn only_run_needs_a_second_thread_and_it_says_so() {
    let scratch = Scratch::with_spec(&flagship(20));
    scratch.run("out", &["--shard", "0/2"]);
    // Root is exempt from `ulimit -u`, but nobody can start a thread with a stack this large.
    let limited = |args: &[&str]| {
        let stack = (1_u64 << 60).to_string();
        Ended::from(scratch.command(args).env("RUST_MIN_STACK", stack).output().unwrap())
    };
    for args in [
        &["summary", "out", "--verify"][..],
        &["submit", "s.toml", "--shards", "2", "-o", "out", "--dry-run"],
        &["check", "s.toml"],
        &["inspect", "s.toml"],
        &["plot", "out"],
        &["bifurcations", "out"],
    ] {
        let ended = limited(args);
        assert_eq!(ended.status, Some(0), "{args:?}: {}", ended.stderr);
    }
    let run = limited(&["run", "s.toml", "-o", "out"]);
    assert_eq!(run.status, Some(1));
    assert_contains(&run.stderr, "cannot start enough threads");
}
