//! Slurm's `sbatch`: which of its options a user may pass on, and what it prints.

use std::ffi::OsString;
use std::fmt;
use std::io::ErrorKind;
use std::process::{Command, Stdio};

use crate::failure::Failure;

/// An option of sbatch that would break the pair of jobs.
struct Clash {
    name: &'static str,
    /// sbatch takes any abbreviation that no other option shares.
    shortest: &'static str,
    letter: Option<char>,
    reason: &'static str,
}

const CLASHES: [Clash; 4] = [
    Clash {
        name: "array",
        shortest: "ar",
        letter: Some('a'),
        reason: "ecosweep makes the array itself. Before the `--`, give its size as --shards N, and \
                 the most tasks at a time as --throttle N",
    },
    Clash {
        name: "quiet",
        shortest: "qu",
        letter: Some('Q'),
        reason: "the finishing job needs the id that sbatch prints. Leave it out",
    },
    Clash {
        name: "test-only",
        shortest: "te",
        letter: None,
        reason: "the finishing job needs a real job to follow. Use --dry-run, before the `--`",
    },
    Clash {
        name: "wrap",
        shortest: "wr",
        letter: None,
        reason: "it would replace the job script. Leave it out",
    },
];
/// The short options that take no value, so that another may follow in the same word, as in `-vQ`.
const SWITCHES: [char; 6] = ['H', 'O', 's', 'v', 'W', 'k'];

pub(super) fn refuse_clashes(words: &[OsString]) -> Result<(), Failure> {
    for word in words.iter().map(|word| word.to_string_lossy()) {
        let is_given = |clash: &&Clash| match (word.strip_prefix("--"), word.strip_prefix('-')) {
            (Some(long), _) => {
                let name = long.split('=').next().unwrap_or(long);
                name.starts_with(clash.shortest) && clash.name.starts_with(name)
            }
            (None, Some(letters)) => {
                clash.letter.is_some_and(|it| letters.trim_start_matches(SWITCHES).starts_with(it))
            }
            (None, None) => false,
        };
        if let Some(Clash { reason, .. }) = CLASHES.iter().find(is_given) {
            return Err(Failure::Usage(format!("`{word}` cannot be passed to sbatch: {reason}.")));
        }
    }
    Ok(())
}

/// A job in Slurm's queue.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct QueuedJob {
    pub(crate) id: String,
    /// Ids count within a cluster. sbatch names it if there was a choice.
    pub(crate) cluster: Option<String>,
}

impl QueuedJob {
    /// From the last line that is `ID` or `ID;CLUSTER`. Sites print their own text around it, and
    /// some wrap sbatch so that it ignores `--parsable`.
    fn parse(output: &str) -> Option<Self> {
        output.lines().rev().find_map(|line| {
            let line = line.trim().trim_start_matches("Submitted batch job ");
            let parts = line.split_once(';').or_else(|| line.split_once(" on cluster "));
            let (id, cluster) =
                parts.map_or((line, None), |(id, cluster)| (id, Some(cluster.into())));
            id.parse::<u64>().is_ok().then(|| Self { id: id.into(), cluster })
        })
    }
}

impl fmt::Display for QueuedJob {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.cluster {
            Some(cluster) => write!(f, "{} on cluster {cluster}", self.id),
            None => f.write_str(&self.id),
        }
    }
}

/// Fails where there is no Slurm.
pub(super) fn ensure_present() -> Result<(), Failure> {
    output_of(&["--version".into()]).map(drop)
}

pub(super) fn submit(words: &[OsString]) -> Result<QueuedJob, Failure> {
    let output = output_of(words)?;
    QueuedJob::parse(&output).ok_or_else(|| {
        Failure::Runtime(format!(
            "sbatch printed `{}` in place of a job's id. See with `squeue` whether a job is queued, \
             and repeat this command once it has ended.",
            output.trim()
        ))
    })
}

fn output_of(words: &[OsString]) -> Result<String, Failure> {
    let mut command = Command::new("sbatch");
    // This variable stands for --array, and would repeat the finishing job.
    command.args(words).env_remove("SBATCH_ARRAY_INX").stderr(Stdio::inherit());
    let output = command.output().map_err(|error| match error.kind() {
        ErrorKind::NotFound => Failure::Usage(
            "Slurm's `sbatch` is not on the PATH. Submit from a cluster's login node, see the \
             script with --dry-run, or use `ecosweep run`, with --shard I/N under another scheduler."
                .into(),
        ),
        _ => Failure::Runtime(format!("cannot start sbatch: {error}")),
    })?;
    if !output.status.success() {
        return Err(Failure::Runtime(format!(
            "sbatch failed ({}). Its options go after `--`, such as `-- --partition=NAME`.",
            output.status
        )));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_clashing_option_is_refused_and_its_neighbours_are_not() {
        let is_refused = |word: &str| refuse_clashes(&[word.into()]).is_err();
        for word in
            ["--array=0-7%2", "--arr", "-a", "-a0-7", "--quiet", "-vQ", "--wrap=ls", "--test"]
        {
            assert!(is_refused(word), "{word}");
        }
        for word in ["--account=a", "-Aa", "-JQ", "--qos=a", "--wait", "--time=5", "array", "--"] {
            assert!(!is_refused(word), "{word}");
        }
    }

    #[test]
    fn the_job_is_found_among_what_a_site_prints() {
        let job = |output| QueuedJob::parse(output).map(|job| job.to_string());
        assert_eq!(
            job("Billing 12 hours\n42;west\n300 hours left\n").unwrap(),
            "42 on cluster west"
        );
        assert_eq!(job("Submitted batch job 42 on cluster west").unwrap(), "42 on cluster west");
        assert_eq!(job("42\n").unwrap(), "42");
        assert_eq!(job(""), None);
    }
}
