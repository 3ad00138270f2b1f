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
        --array=*) tasks=$(echo "${word#--array=}" | tr , ' ') ;;
        */job.sh) script=$word ;;
    esac
done
for range in $tasks; do
    for task in $(seq "${range%-*}" "${range#*-}"); do
        [ "$task" = "$LOST" ] || SLURM_ARRAY_TASK_ID=$task SLURM_CPUS_PER_TASK=3 sh "$script"
    done
done >> jobs.log
[ "$word" = finish ] && sh "$script" finish >> jobs.log
echo "42;cluster"
"#;

fn submit(scratch: &Scratch, lost: &str) -> Ended {
    let path = format!("{}:{}", scratch.path("bin").display(), std::env::var("PATH").unwrap());
    let args =
        ["submit", "s.toml", "--shards", "4", "-o", DIR, "--set", "a1=2.5", "--", "--time=5"];
    let output = scratch.command(&args).env("PATH", path).env("LOST", lost).output();
    let ended = Ended::from(output.unwrap());
    assert_eq!(ended.status, Some(0), "{}", ended.stderr);
    ended
}

#[test]
fn submitting_again_runs_only_the_lost_shard() {
    let scratch = Scratch::with_spec(&flagship(40));
    scratch.write("bin/sbatch", SBATCH);
    fs::set_permissions(scratch.path("bin/sbatch"), fs::Permissions::from_mode(0o755)).unwrap();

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
