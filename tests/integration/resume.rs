//! Crashes, signals, damage and shards: the rows always end up as an unbroken run's.

use std::fs;
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant, SystemTime};

use serde_json::Value;

use crate::support::{Ended, Scratch, Table, assert_contains, files_in, flagship};

/// Fills all three tables: a cycle appears along the one axis.
const ENRICHMENT: &str = r#"
equations = """
dN/dt = N*(1 - N/K) - N*P/(1 + N)
dP/dt = 0.5*N*P/(1 + N) - 0.2*P
"""
parameters = { K = { from = 0.3, to = 4, points = 1500 } }
initial = { N = 1, P = 0.5 }
output = { equilibria = true }
"#;
const TABLES: [&str; 3] = ["samples", "equilibria", "orbits"];
const RUN: [&str; 5] = ["run", "s.toml", "-o", "out", "--no-plot"];

fn start(scratch: &Scratch, flags: &[&str]) -> Child {
    let mut command = scratch.command(&[&RUN, flags].concat());
    command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn run_together(scratch: &Scratch, flags: &[&[&str]]) {
    let children: Vec<Child> = flags.iter().map(|flags| start(scratch, flags)).collect();
    for child in children {
        let ended = Ended::from(child.wait_with_output().unwrap());
        assert_eq!(ended.status, Some(0), "{}", ended.stderr);
    }
}

#[track_caller]
fn assert_same_run(scratch: &Scratch, tables: &[&str]) {
    for table in tables {
        let [found, whole] = ["out", "whole"].map(|dir| scratch.table(&format!("{dir}/{table}")));
        assert!(found == whole, "{table}: {} rows against {}", found.len(), whole.len());
    }
    assert_eq!(scratch.read("out/summary.json"), scratch.read("whole/summary.json"));
    let names = |dir| files_in(&scratch.path(dir)).len();
    assert_eq!(names("out"), names("whole"), "something was left behind");
}

fn parts(scratch: &Scratch) -> Vec<std::path::PathBuf> {
    let dir = scratch.path("out/samples");
    if dir.exists() { files_in(&dir) } else { Vec::new() }
}

fn written_at(scratch: &Scratch) -> Vec<SystemTime> {
    parts(scratch).iter().map(|part| part.metadata().unwrap().modified().unwrap()).collect()
}

fn summary(scratch: &Scratch, dir: &str) -> Value {
    serde_json::from_str(&scratch.ok(&["summary", dir, "--json"]).stdout).unwrap()
}

#[test]
fn a_run_killed_at_many_moments_resumes_to_the_same_bits() {
    const KILLS: u32 = 20;
    for (spec, tables) in [(ENRICHMENT.into(), &TABLES[..]), (flagship(200), &TABLES[..1])] {
        let scratch = Scratch::with_spec(&spec);
        let began = Instant::now();
        scratch.ok(&["run", "s.toml", "-o", "whole", "--no-plot"]);
        let unbroken = began.elapsed();
        let (mut kills, mut moment) = (0, 0.0);
        while kills < KILLS {
            let mut child = start(&scratch, &[]);
            // Multiples of the golden ratio scatter the moments as evenly as any seed could.
            moment = (moment + 0.618_033_988_749_895_f64).fract();
            sleep(unbroken.mul_f64(moment * moment));
            child.kill().unwrap();
            if child.wait().unwrap().success() {
                assert_same_run(&scratch, tables);
                fs::remove_dir_all(scratch.path("out")).unwrap();
            } else {
                kills += 1;
                assert!(parts(&scratch).iter().all(|part| Table::read(part).len() > 0));
            }
        }
        scratch.ok(&RUN);
        assert_same_run(&scratch, tables);
    }
}

#[test]
fn threads_shards_and_repeated_work_give_the_same_bits() {
    let shards = ["0/5", "1/5", "2/5", "3/5", "4/5"].map(|shard| ["--shard", shard, "--force"]);
    let teams: [&[&[&str]]; 3] = [
        &[&["--threads", "2"]],
        &shards.each_ref().map(|flags| &flags[..]),
        &[&[], &["--threads", "7"], &["--shard", "1/3"], &["--shard", "1/3"]],
    ];
    for (spec, tables) in [(ENRICHMENT.into(), &TABLES[..]), (flagship(200), &TABLES[..1])] {
        let scratch = Scratch::with_spec(&spec);
        scratch.run("whole", &["--threads", "1"]);
        for team in teams {
            run_together(&scratch, team);
            assert_same_run(&scratch, tables);
            fs::remove_dir_all(scratch.path("out")).unwrap();
        }
    }
}

#[test]
fn the_summary_lists_what_is_missing_and_the_last_shard_finishes_the_run() {
    let scratch = Scratch::with_spec(&flagship(40));
    let present = scratch.run("out", &["--shard", "0/2"]).numbers("sample");
    assert!(!scratch.path("out/summary.json").exists());
    assert_contains(&scratch.ok(&["summary", "out"]).stdout, "Unfinished");
    let ranges = summary(&scratch, "out")["missing_ranges"].take();
    let ranges: Vec<[u32; 2]> = serde_json::from_value(ranges).unwrap();
    let listed: Vec<u32> = ranges.iter().flat_map(|&[first, last]| first..=last).collect();
    let absent: Vec<u32> = (0..1600).filter(|&i| !present.contains(&Some(i.into()))).collect();
    assert_eq!(listed, absent);

    // --force on a shard spares the other shards of the same run.
    scratch.ok(&["run", "s.toml", "-o", "out", "--shard", "1/2", "--force"]);
    assert_contains(&scratch.read("out/summary.json"), r#""complete": true"#);
    assert!(scratch.path("out/plot.png").exists());
}

#[test]
fn only_missing_and_damaged_parts_are_computed_again() {
    let scratch = Scratch::with_spec(ENRICHMENT);
    scratch.run("whole", &[]);
    scratch.run("out", &[]);
    let (files, before) = (parts(&scratch), written_at(&scratch));
    assert_contains(&scratch.ok(&RUN).stdout, "Nothing was left to compute");
    assert_eq!(written_at(&scratch), before);

    fs::remove_file(&files[1]).unwrap();
    let bytes = fs::read(&files[2]).unwrap();
    fs::write(&files[2], &bytes[..bytes.len() / 2]).unwrap();
    fs::write(&files[3], "").unwrap();
    fs::copy(&files[0], &files[4]).unwrap();
    fs::remove_file(&files_in(&scratch.path("out/orbits"))[5]).unwrap();
    assert_eq!(summary(&scratch, "out")["complete"], false);
    fs::remove_file(scratch.path("out/run.json")).unwrap();

    assert_contains(&scratch.ok(&RUN).stderr, "5 damaged parts");
    assert_same_run(&scratch, &TABLES);
    let after = written_at(&scratch);
    assert!(after[0] == before[0] && after.last() == before.last());
}

#[test]
fn a_changed_spec_or_table_is_refused_but_a_changed_layout_is_not() {
    let spec = "equations = 'dN/dt = r*N*(1 - N/K)'\n[parameters]\nr = 1\n[initial]\nN = 1\n\
                [sampling]\ntable = 'k.csv'\n";
    let scratch = Scratch::with_spec(spec);
    scratch.write("k.csv", "K\n10\n20\n");
    scratch.run("out", &[]);
    scratch.write("s.toml", format!("# A comment\n{}", spec.replace("r = 1", "r   = 1.0")));
    scratch.write("s.toml", scratch.read("s.toml").replace("r*N*(", "r * N * ("));
    assert_contains(&scratch.ok(&RUN).stdout, "Nothing was left to compute");
    scratch.ok(&["run", "out/spec.toml", "-o", "out", "--no-plot"]);

    let changed = scratch.exits(2, &[&RUN[..], &["--set", "r=2"]].concat());
    assert_contains(&changed.stderr, "parameters.r: was 1, now 2");
    scratch.write("k.csv", "K\n10\n30\n");
    assert_contains(&scratch.exits(2, &RUN).stderr, "sampling.table");
}

#[test]
fn parts_of_another_run_or_release_are_never_mixed_in() {
    let scratch = Scratch::with_spec(&flagship(20));
    scratch.run("other", &["--set", "a1=3"]);
    scratch.run("out", &["--shard", "0/2"]);
    let manifest = scratch.read("out/run.json");
    let edited = |key: &str| {
        let mut json: Value = serde_json::from_str(&manifest).unwrap();
        json[key] = 999.into();
        scratch.write("out/run.json", json.to_string());
        scratch.exits(2, &RUN).stderr
    };
    assert_contains(&edited("numerics"), "numbers may differ");
    assert_contains(&edited("ecosweep_format"), "install a newer release");

    scratch.write("out/run.json", &manifest);
    fs::copy(&files_in(&scratch.path("other/samples"))[0], &parts(&scratch)[0]).unwrap();
    assert_contains(&scratch.exits(2, &RUN).stderr, "belongs to another run");
}

#[cfg(unix)]
#[test]
fn a_signal_keeps_what_is_finished_and_says_how_to_resume() {
    // Hours of work, in blocks of half a minute or more: only a checkpoint can save a part early.
    let slow =
        format!("{}\n[solver]\ndt = 0.01\nt_max = 10000\nstop_early = false", flagship(1000));
    for (spec, signal, status) in [(slow, "-INT", 130), (flagship(3000), "-TERM", 143)] {
        let scratch = Scratch::with_spec(&spec);
        let mut child = start(&scratch, &["--force", "--threads", "1"]);
        while parts(&scratch).is_empty() && child.try_wait().unwrap().is_none() {
            sleep(Duration::from_millis(5));
        }
        // `timeout` sends its signal twice, too.
        let kill = format!("kill {signal} {0}; kill {signal} {0}", child.id());
        Command::new("sh").args(["-c", &kill]).status().unwrap();
        let ended = Ended::from(child.wait_with_output().unwrap());
        assert_eq!(ended.status, Some(status), "{}", ended.stderr);
        assert_contains(&ended.stderr, "ecosweep run s.toml -o out --no-plot --threads 1\n");
        assert!(!ended.stderr.contains(['\r', '\x1b']), "a log gets plain lines");
        assert_eq!(summary(&scratch, "out")["done"], scratch.table("out/samples").len());
        assert_eq!(files_in(&scratch.path("out")).len(), 3, "a draft was left behind");
    }
}

/// `scripts/check_full_disk.sh` does the same on a disk that is really full.
#[cfg(unix)]
#[test]
fn a_failed_write_is_a_clear_error_and_the_run_resumes() {
    let scratch = Scratch::with_spec(&flagship(200));
    scratch.run("whole", &[]);
    let mut limited = Command::new("sh");
    limited.args(["-c", r#"ulimit -f 16 && exec "$@""#, "sh", env!("CARGO_BIN_EXE_ecosweep")]);
    let ended = Ended::from(limited.args(RUN).current_dir(scratch.path("")).output().unwrap());
    assert_eq!(ended.status, Some(1), "{}", ended.stderr);
    assert_contains(&ended.stderr, "Make room");
    scratch.ok(&RUN);
    assert_same_run(&scratch, &TABLES[..1]);

    let ended = scratch.exits(1, &["run", "s.toml", "-o", "s.toml/out"]);
    assert_contains(&ended.stderr, "cannot write s.toml/out");
}

#[test]
fn a_run_folder_of_format_1_still_opens() {
    let scratch = Scratch::with_run_of_format_1();
    let then: Value = serde_json::from_str(&scratch.read("out/summary.json")).unwrap();
    let now = summary(&scratch, "out");
    for key in ["format", "complete", "samples", "done", "outcomes", "fates", "stable_states"] {
        assert!(!then[key].is_null() && now[key] == then[key], "{key}");
    }
    let resumed = scratch.ok(&["run", "out/spec.toml", "-o", "out"]);
    assert_contains(&resumed.stdout, "Nothing was left to compute");
    assert!(scratch.path("out/plot.png").exists());
}
