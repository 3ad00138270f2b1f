#!/bin/bash
# Tests `ecosweep submit` on a real one-node Slurm that listens on loopback only.
#
# Usage: scripts/check_slurm.sh [ECOSWEEP]
# Needs root, Debian's slurmctld, slurmd, slurm-client and munge, and pandas. All state is kept in
# a temporary folder, so a Slurm that is already configured on the machine is left alone.
set -euo pipefail

source "$(dirname "$0")/needs.sh"
export PATH=$PATH:/usr/sbin
ecosweep=$(realpath -m "${1:-target/release/ecosweep}")
python=${PYTHON:-python3}
need_commands "Install Debian's munge, slurm-client, slurmctld and slurmd." \
    munged slurmctld slurmd sbatch scancel sinfo squeue
need_root "to start Slurm's daemons"
need_ecosweep "$ecosweep"
"$python" -c 'import pandas, pyarrow' 2>/dev/null ||
    lacks "$python with pandas and pyarrow. Install scripts/requirements.txt, or set PYTHON."

port=${SLURM_TEST_PORT:-26817}
work=$(mktemp -d)
daemons=()
export SLURM_CONF=$work/slurm.conf

finish() {
    local status=$?
    if ((status)); then tail -n 20 "$work"/*.log "$work"/*/run/slurm/*.log >&2 || true; fi
    if ((${#daemons[@]})); then
        timeout 10 scancel --user=root 2>/dev/null || true
        kill "${daemons[@]}" 2>/dev/null || true
        wait
    fi
    rm -rf "$work"
}
trap finish EXIT

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

await() {
    for _ in $(seq 1500); do
        if "$@"; then return; fi
        for daemon in "${daemons[@]}"; do
            kill -0 "$daemon" 2>/dev/null || fail "a daemon ended while waiting for $*"
        done
        sleep 0.2
    done
    fail "gave up waiting for $*"
}

node_is_idle() { [[ $(sinfo --noheader --format=%T 2>/dev/null) == idle ]]; }
queue_is_empty() { [[ -z $(squeue --noheader) ]]; }
has_a_part() { [[ -n $(ls "$run/samples") ]]; }

start_slurm() {
    chmod 755 "$work"
    mkdir "$work/state" "$work/spool"
    (umask 077 && head -c 128 /dev/urandom >"$work/munge.key")
    cat >"$SLURM_CONF" <<CONF
ClusterName=check
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=$port
SlurmdPort=$((port + 1))
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$work/munge.socket
SlurmUser=root
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=localhost Default=YES State=UP
CONF
    munged --foreground --force --socket="$work/munge.socket" --key-file="$work/munge.key" \
        --pid-file="$work/munge.pid" --seed-file="$work/munge.seed" &>"$work/munged.log" &
    daemons+=($!)
    await test -S "$work/munge.socket"
    slurmctld -D &>"$work/slurmctld.log" &
    daemons+=($!)
    slurmd -D -N localhost &>"$work/slurmd.log" &
    daemons+=($!)
    await node_is_idle
}

# Every row depends on all its steps, and a shard takes long enough to be cancelled part-way.
folder="$work/Lotka's sweep"
spec="$folder/two predators.toml"
run="$folder/run"
settings=(--set 'a23={ from = 0.001, to = 0.5, points = 8 }' --set solver.dt=0.001
    --set solver.t_max=1000 --set solver.stop_early=false)
submit() { "$ecosweep" submit "$spec" --shards 4 --throttle 1 -o "$run" "${settings[@]}" -- "$@"; }

start_slurm
mkdir "$folder"
"$ecosweep" example two_predators >"$spec"

# One task runs at a time, so the first part comes from task 0, which is then cancelled.
job=$(submit --cpus-per-task=1 | sed -n 's/^Submitted job \([0-9]*\): 4 shards.*/\1/p')
await has_a_part
(($(squeue --noheader --states=RUNNING | wc -l) == 1)) || fail "the throttle was lost"
scancel "${job}_0"
await queue_is_empty
"$ecosweep" summary "$run" | tee "$work/summary.log"
grep -q Unfinished "$work/summary.log" || fail "the cancelled task left nothing to do"
grep -q "To resume" "$run/slurm/${job}_0.log" || fail "the cancelled task did not stop cleanly"

submit --exclusive | tee "$work/submit.log"
grep -q "1 shard (0)" "$work/submit.log" || fail "more than the cancelled shard was submitted"
await queue_is_empty
[[ -s $run/plot.png ]] || fail "the finishing job drew no plot"
job=$(sed -n 's/^Submitted job \([0-9]*\): .*/\1/p' "$work/submit.log")
grep -q "on 2 threads" "$run/slurm/${job}_0.log" || fail "--exclusive left a processor idle"

"$ecosweep" run "$spec" -o "$work/local" "${settings[@]}" --quiet --no-plot
cmp "$run/summary.json" "$work/local/summary.json"
"$python" - "$run/samples" "$work/local/samples" <<'PYTHON'
import sys

import pandas as pd

slurm, local = (pd.read_parquet(folder) for folder in sys.argv[1:])
pd.testing.assert_frame_equal(slurm, local, check_exact=True, check_categorical=False)
print(f"The {len(slurm):,} rows from Slurm equal the local run's.")
PYTHON
