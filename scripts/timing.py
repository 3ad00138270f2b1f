"""Times processes and functions in alternation, so that a drifting machine slows them alike."""

import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class Contender:
    name: str
    # Does the work once, and returns the seconds that it took.
    run: Callable[[], float]
    # The samples or steps in that work.
    units: int
    remark: str = ""


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def processor_seconds(work: Callable[[], object]) -> float:
    """That of this process and of the children that `work` waits for."""

    def used() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    before = used()
    work()
    return used() - before


def start(command: list[str], cores: list[int]) -> subprocess.Popen[bytes]:
    """A child inherits its cores, which spares it the time of a `taskset` or a full fork."""
    own = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        return subprocess.Popen(command)
    finally:
        os.sched_setaffinity(0, own)


def finish(*processes: subprocess.Popen[bytes]) -> None:
    if any([process.wait() for process in processes]):  # noqa: C419 (waits for them all)
        sys.exit(f"failed: {processes[0].args!r}")


def main_thread_share(command: list[str], cores: list[int]) -> float:
    """The share of a command's processor time that its first thread takes."""
    before, process = os.times(), start(command, cores)
    # The thread's figures can be read until the process is reaped.
    os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
    nanoseconds = int(Path(f"/proc/{process.pid}/schedstat").read_text().split()[0])
    finish(process)
    after = os.times()
    total = after.children_user + after.children_system
    return nanoseconds / 1e9 / max(total - before.children_user - before.children_system, 0.01)


def peak_bytes(command: list[str], cores: list[int]) -> int:
    """Linux starts a child's peak at its parent's size, so a bare Python stands between."""
    probe = (
        f"import os, resource, subprocess, sys; os.sched_setaffinity(0, {cores});"
        "subprocess.run(sys.argv[1:], check=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    return 1024 * int(subprocess.check_output([sys.executable, "-S", "-c", probe, *command]))


def duration(value: float) -> str:
    scales = ((1, "s"), (1e-3, "ms"), (1e-6, "µs"))
    scale, unit = next((pair for pair in scales if value >= pair[0]), (1e-9, "ns"))
    return f"{value / scale:.3g} {unit}"


def race(contenders: list[Contender], repeats: int, unit: str = "sample") -> None:
    """Prints each one's median, and the median of the first one's paired ratios to the others."""
    times = np.array([[each.run() / each.units for each in contenders] for _ in range(repeats)])
    for each, median in zip(contenders, np.median(times, axis=0), strict=True):
        print(f"  {each.name:22}{duration(median):>9} a {unit}  {each.remark}".rstrip())
    for other, ratios in zip(contenders[1:], times.T[1:] / times.T[0], strict=True):
        figures = f"{np.median(ratios):.2f} times ({ratios.min():.2f} to {ratios.max():.2f})"
        print(f"  speed of {contenders[0].name} over {other.name}: {figures}", flush=True)
