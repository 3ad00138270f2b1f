#!/bin/bash
# Fills a real disk under a running sweep, and checks the error and the resumed run. Then runs
# one on a file system that reports no size.
#
# Usage: scripts/check_full_disk.sh [ECOSWEEP]
# The disk is a small tmpfs in a private mount namespace. That needs root, or user namespaces.
set -euo pipefail

source "$(dirname "$0")/needs.sh"
ecosweep=$(realpath -m "${1:-target/release/ecosweep}")
need_ecosweep "$ecosweep"

if [[ -z ${IN_PRIVATE_NAMESPACE:-} ]]; then
    need_commands "Install Debian's util-linux and mount." unshare mount umount
    unshare --map-root-user --mount true || lacks "private mounts: root, or user namespaces."
    IN_PRIVATE_NAMESPACE=1 exec unshare --map-root-user --mount "$0" "$@"
fi

work=$(mktemp -d)
trap 'cd / && umount "$work/disk"; rm -rf "$work"' EXIT
cd "$work"
mkdir disk
mount -t tmpfs -o size=200m tmpfs disk

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

# Runs a command that must end with the given status and message.
expect() {
    local wanted=$1 message=$2 status=0
    shift 2
    "$@" 2>"$work/stderr" || status=$?
    cat "$work/stderr"
    [[ $status == "$wanted" ]] || fail "exit status $status, and not $wanted"
    grep -q "$message" "$work/stderr" || fail "the message lacks '$message'"
}

# The sweep is paused at its first part, so that the disk is surely full before it ends.
run_while_the_disk_fills() {
    "${run[@]}" &
    local sweep=$!
    until compgen -G 'disk/out/samples/*' >/dev/null; do kill -0 "$sweep" || break; done
    kill -STOP "$sweep"
    cat /dev/zero >disk/ballast 2>/dev/null || true
    kill -CONT "$sweep"
    wait "$sweep"
}

"$ecosweep" example two_predators >s.toml
run=("$ecosweep" run s.toml -o disk/out --threads 1 --no-plot --quiet)

expect 1 "No space left on device" run_while_the_disk_fills
"$ecosweep" summary disk/out --json >unfinished.json
grep -q '"complete": false' unfinished.json || fail "the run claims to be complete"
grep -q '"damaged_parts": \[\]' unfinished.json || fail "a broken part was published"
expect 2 "of disk space" "${run[@]}"

rm disk/ballast
mount -o remount,bind,ro disk
expect 1 "Make the folder writable" "${run[@]}"
mount -o remount,bind,rw disk
"${run[@]}"

"$ecosweep" run s.toml -o unbroken --no-plot --quiet
cmp disk/out/summary.json unbroken/summary.json
echo "The run stopped cleanly on a full disk, and resumed once there was room."

umount disk
mount -t ramfs ramfs disk
"${run[@]}" --set a23.points=10
echo "A file system that reports no size is not taken for full."
