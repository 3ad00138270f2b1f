//! `ecosweep check`.

use super::{SpecArgs, notice, print};
use crate::failure::Failure;
use crate::run::estimate;
use crate::spec::describe;
use crate::store::free_space;
use crate::text::{counted, duration, grouped, size, table};
use crate::threads::default_threads;

#[derive(clap::Args)]
pub(super) struct CheckArgs {
    #[command(flatten)]
    spec: SpecArgs,
}

pub(super) fn execute(args: &CheckArgs) -> Result<(), Failure> {
    let sweep = args.spec.load()?;
    let title = sweep.spec.title.iter().map(|title| format!("{title}\n"));
    let lines: Vec<String> = title.chain(describe(&sweep.spec)).collect();
    print(&format!("{}\n\n", lines.join("\n")))?;

    let samples = sweep.samples();
    let mut rows = vec![
        ["Model:".into(), sweep.engine.description()],
        ["Kernel:".into(), sweep.engine.backend().into()],
        ["Samples:".into(), grouped(samples)],
    ];
    match estimate(&sweep)? {
        Some(each) => {
            let threads = default_threads() as u64;
            let time = format!(
                "about {} on {} ({} a sample on one)",
                duration(each.seconds * samples as f64 / threads as f64),
                counted(threads, "thread"),
                duration(each.seconds)
            );
            let bytes = each.bytes * samples as f64;
            rows.extend([
                ["Time:".into(), time],
                ["Disk:".into(), format!("about {}", size(bytes))],
            ]);
            if let Some(free) = free_space(".".as_ref()).filter(|&free| bytes > free as f64) {
                notice(format!(
                    "this disk has only {} free: choose another with -o",
                    size(free as f64)
                ));
            }
        }
        None => notice(
            "time and disk are not estimated, because a few samples took seconds. A larger \
             solver.dt or a smaller solver.t_max would make them quicker",
        ),
    }
    print(&table(&rows.into_iter().map(Vec::from).collect::<Vec<_>>(), 2))
}
