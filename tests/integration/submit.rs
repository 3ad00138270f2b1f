//! `submit`, against a stand-in for sbatch. `scripts/check_slurm.sh` uses the real one.
#![cfg(unix)]

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::support::{Ended, Scratch, assert_contains, flagship};

const DIR: &str = "it's a \"run\" $(false) 100%";

/// Logs its arguments and runs the job at once, except for the task that `LOST` names.
const SBATCH: &str = r#"#!/bin/sh
[ "$1" = --version ] && exit
echo "$*" >> sbatch.log
for word; do
    case $word in
        --array=*) tasks=$(echo "${word#--array=}" | sed 's/%.*//' | tr , ' ') ;;
        --exclusive) export SLURM_CPUS_ON_NODE=5 ;;
        --cpus-per-task=*) export SLURM_CPUS_PER_TASK="${word#*=}" SLURM_CPUS_ON_NODE=4 ;;
        */job.sh) script=$word ;;
    esac
done
for range in $tasks; do
    for task in $(seq "${range%-*}" "${range#*-}"); do
        [ "$task" = "$LOST" ] || SLURM_ARRAY_TASK_ID=$task sh "$script"
    done
done >> jobs.log
[ "$word" = finish ] && sh "$script" finish >> jobs.log
echo "42;west"
"#;

fn cluster() -> Scratch {
    let scratch = Scratch::with_spec(&flagship(40));
    scratch.write("bin/sbatch", SBATCH);
    fs::set_permissions(scratch.path("bin/sbatch"), fs::Permissions::from_mode(0o755)).unwrap();
    scratch
}

fn submit_with(scratch: &Scratch, lost: &str, flags: &[&str]) -> Ended {
    let path = format!("{}:{}", scratch.path("bin").display(), std::env::var("PATH").unwrap());
    let args =
        [&["submit", "s.toml", "--shards", "4", "-o", DIR, "--set", "a1=2.5"], flags].concat();
    Ended::from(scratch.command(&args).env("PATH", path).env("LOST", lost).output().unwrap())
}

fn submit(scratch: &Scratch, lost: &str) -> Ended {
    let ended = submit_with(scratch, lost, &["--", "--cpus-per-task=3", "--time=5"]);
    assert_eq!(ended.status, Some(0), "{}", ended.stderr);
    ended
}

#[test]
fn a_throttle_a_whole_node_and_a_cluster_reach_the_jobs_that_need_them() {
    let scratch = cluster();
    let ended = submit_with(&scratch, "none", &["--throttle", "2", "--", "--exclusive"]);
    assert_contains(&ended.stdout, "Submitted job 42 on cluster west:");
    let log = scratch.read("sbatch.log");
    let (array, finish) = log.split_once('\n').unwrap();
    assert_contains(array, " --array=0-3%2 ");
    assert!(finish.contains(" --clusters=west ") && !finish.contains("--array"), "{finish}");
    assert_contains(&scratch.read("jobs.log"), "on 5 threads");
}

#[test]
fn an_option_that_would_break_the_jobs_is_refused_before_anything_is_written() {
    let scratch = cluster();
    for (option, advice) in [("--array=0-7%2", "--throttle"), ("--quiet", "Leave it out")] {
        let ended = submit_with(&scratch, "none", &["--", option]);
        assert_eq!(ended.status, Some(2));
        assert_contains(&ended.stderr, advice);
    }
    assert!(!scratch.path(DIR).exists() && !scratch.path("sbatch.log").exists());
}

#[test]
fn submitting_again_runs_only_the_lost_shard() {
    let scratch = cluster();
    submit(&scratch, "2");
    assert_contains(&scratch.read("sbatch.log"), "--time=5 --array=0-3 ");
    assert_contains(&scratch.read("sbatch.log"), "--time=5 --dependency=afterany:42 ");
    assert_contains(&scratch.read("jobs.log"), "on 3 threads");
    assert_contains(&scratch.read("jobs.log"), "Unfinished");

    submit(&scratch, "none");
    assert_contains(&scratch.read("sbatch.log"), "--array=2 ");
    assert!(scratch.table(&format!("{DIR}/samples")) == scratch.run("local", &["--set", "a1=2.5"]));
    assert!(scratch.path(DIR).join("plot.png").exists());
    assert_contains(&submit(&scratch, "none").stdout, "nothing to submit");
}

#[test]
fn without_slurm_it_says_so_and_a_dry_run_still_prints_the_script() {
    let scratch = Scratch::with_spec(&flagship(40));
    let submit = |flags: &[&str]| {
        let mut command =
            scratch.command(&[&["submit", "s.toml", "--shards", "4"], flags].concat());
        Ended::from(command.env("PATH", scratch.path("")).output().unwrap())
    };
    let refused = submit(&[]);
    assert_eq!(refused.status, Some(2));
    assert_contains(&refused.stderr, "`sbatch` is not on the PATH");
    assert_contains(&submit(&["--dry-run"]).stdout, r#"--shard "$SLURM_ARRAY_TASK_ID/4""#);
    assert!(!scratch.path("results").exists());
}
