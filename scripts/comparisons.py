"""The comparisons of benchmark.py. Each peer is imported only when it is asked for.

ecosweep is timed as a whole process, from spec to finished Parquet. A peer is timed inside this
process, after its imports and compilation.
"""

import shutil
import subprocess
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import oracle
import pandas as pd
import sweeps
import timing
from oracle import Floats
from peers.flagship import HORIZON, above_threshold
from sweeps import APERIODIC, FLAGSHIP, NO_LABEL, Labels
from timing import Contender, race

# The peer for the maps tries each of these, and keeps the one that is fastest.
CLOSURES = (1e-2, 1e-3, 1e-4, 1e-5)
# It may miss this share of the labels more than ecosweep does, and still count as giving the same.
ALLOWANCE = 0.002
MANY_THREADS = 64


@dataclass(frozen=True)
class Sizes:
    """Points on each axis."""

    flagship: int
    fixed_step: int
    maps: int
    # Of the part of a grid whose true labels are found. The slow peers are timed on it too.
    flagship_checked: int
    maps_checked: int


FULL = Sizes(flagship=1000, fixed_step=256, maps=64, flagship_checked=48, maps_checked=32)
TINY = Sizes(flagship=48, fixed_step=16, maps=6, flagship_checked=8, maps_checked=4)


def faults(labels: Labels, truth: Labels) -> tuple[float, float]:
    """The shares that are wrong and undecided, where the truth is known."""
    labels, truth = labels[truth != NO_LABEL], truth[truth != NO_LABEL]
    undecided = labels == NO_LABEL
    return float(np.mean((labels != truth) & ~undecided)), float(np.mean(undecided))


def verdict(labels: Labels, truth: Labels) -> str:
    wrong, undecided = faults(labels, truth)
    return f"{wrong:.2%} wrong and {undecided:.2%} undecided of {np.sum(truth != NO_LABEL):,}"


def spread(points: int, fewer: int) -> list[int]:
    """The samples of a smaller square grid, spread evenly over one with `points` on each axis."""
    along = [int((i + 0.5) * points / fewer) for i in range(fewer)]
    return [i * points + j for i in along for j in along]


def pressures(rows: pd.DataFrame) -> tuple[Floats, Floats]:
    return np.array(rows["a23"], float), np.array(rows["a32"], float)


@dataclass
class Bench:
    ecosweep: Path
    scratch: Path
    cores: list[int]
    repeats: int
    sizes: Sizes

    def conditions(self) -> str:
        version = subprocess.check_output([self.ecosweep, "--version"], text=True).strip()
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        model = next((line.partition(": ")[2] for line in lines if "model name" in line), "a CPU")
        return f"{version} on {model}: medians of {self.repeats} paired runs, one core unless said"

    def command(self, spec: Path, points: int, *flags: str) -> list[str]:
        """Clears the run folder, so that the command has all its work to do."""
        shutil.rmtree(self.scratch / "run", ignore_errors=True)
        return [*sweeps.run_command(self.ecosweep, spec, self.scratch / "run", points), *flags]

    def time(self, spec: Path, points: int, *flags: str, threads: int = 1) -> float:
        command = self.command(spec, points, *flags, f"--threads={threads}")
        return timing.seconds(lambda: timing.finish(timing.start(command, self.cores[-threads:])))

    def rows(self, spec: Path, points: int, *flags: str) -> pd.DataFrame:
        self.time(spec, points, *flags)
        return sweeps.read_rows(self.scratch / "run")

    @cached_property
    def checked_rows(self) -> pd.DataFrame:
        return self.flagship_rows.iloc[spread(self.sizes.flagship, self.sizes.flagship_checked)]

    def flagship(self, name: str, *flags: str, threads: int = 1) -> Contender:
        points = self.sizes.flagship
        return Contender(
            name, lambda: self.time(FLAGSHIP, points, *flags, threads=threads), points**2
        )

    @cached_property
    def flagship_rows(self) -> pd.DataFrame:
        return self.rows(FLAGSHIP, self.sizes.flagship)

    @cached_property
    def flagship_truth(self) -> Labels:
        some = sweeps.flagship_communities(self.checked_rows)
        return sweeps.labels(list(map(oracle.fate, some.growth, some.interactions, some.start)))

    def against(self, name: str, peer: Callable[[Floats, Floats], Labels], *, whole: bool) -> None:
        some, truth = self.checked_rows, self.flagship_truth
        remark = verdict(peer(*pressures(some)), truth)
        a23, a32 = pressures(self.flagship_rows if whole else some)
        ours = verdict(sweeps.labels(sweeps.fates(some)), truth)
        theirs = Contender(name, lambda: timing.seconds(lambda: peer(a23, a32)), len(a23), remark)
        race([replace(self.flagship("ecosweep"), remark=ours), theirs], self.repeats)

    def tuned(self) -> None:
        from peers.tuned import survivors

        self.against("tuned", survivors, whole=True)

    def plain(self) -> None:
        from peers.numba_rk4 import plain

        self.against("Numba", lambda *pair: above_threshold(plain(*pair)), whole=False)

    def scipy(self) -> None:
        from peers.scipy_loop import finals

        self.against("SciPy", lambda *pair: above_threshold(finals(*pair)), whole=False)

    def diffrax(self) -> None:
        from peers.diffrax_vmap import finals

        self.against("diffrax", lambda *pair: above_threshold(finals(*pair)), whole=False)

    def fixed_step(self, name: str, *flags: str) -> Contender:
        from peers.numba_rk4 import DT, STEPS

        settings = f"dt={DT}", f"t_max={HORIZON}", "stop_early=false"
        flags += tuple(f"--set=solver.{setting}" for setting in settings)
        points = self.sizes.fixed_step
        return Contender(name, lambda: self.time(FLAGSHIP, points, *flags), points**2 * STEPS)

    def kernel(self) -> None:
        from peers.numba_rk4 import blocked

        ours = self.fixed_step("ecosweep")
        ours.run()
        rows = sweeps.read_rows(self.scratch / "run")
        peer = partial(blocked, *pressures(rows))
        gap = np.abs(peer() - rows[["N1_final", "N2_final", "N3_final"]].to_numpy()).max()
        remark = f"final states within {gap:.0e} of ecosweep's"
        theirs = Contender("Numba", lambda: timing.seconds(peer), ours.units, remark)
        race([ours, theirs], self.repeats, "step")

    def threads(self) -> None:
        if len(self.cores) < 2:
            print("  skipped: this needs two cores")
            return
        points = self.sizes.flagship

        def two_processes() -> float:
            shards = [
                self.command(FLAGSHIP, points, f"--shard={i}/2", "--threads=1") for i in (0, 1)
            ]
            pinned = [[core] for core in self.cores[-2:]]
            return timing.seconds(lambda: timing.finish(*map(timing.start, shards, pinned)))

        contenders = [self.flagship("two threads", threads=2), self.flagship("one thread")]
        race([*contenders, Contender("two processes", two_processes, points**2)], self.repeats)

    def avx2(self) -> None:
        trial = self.command(FLAGSHIP, 2, "--backend=avx512")
        if subprocess.run(trial, stderr=subprocess.DEVNULL).returncode:
            print("  skipped: this needs AVX-512")
            return
        backends = {"AVX2": "--backend=avx2", "AVX-512": "--backend=avx512"}
        race([self.flagship(*backend) for backend in backends.items()], self.repeats)
        race([self.fixed_step(*backend) for backend in backends.items()], self.repeats, "step")

    def attractors(self, spec: Path) -> None:
        from peers.attractors import LOOKS, Classifier, reference

        points = self.sizes.maps
        rows = self.rows(spec, points)
        some = rows.iloc[spread(points, self.sizes.maps_checked)]
        truth = reference(spec, some)
        ours = sweeps.labels(sweeps.fates(some))
        goal = sum(faults(ours, truth)) + ALLOWANCE

        def cheapest(closure: float) -> tuple[float, float, Contender]:
            """With the shortest horizon that meets the goal, or else comes closest."""
            peer = Classifier(spec, closure)
            labels, ends, _ = peer.run(some, LOOKS[-4])
            by_horizon = {end: np.where(ends <= end, labels, APERIODIC) for end in np.unique(ends)}
            miss, horizon = min(
                (max(faults(by, truth)[0], goal), end) for end, by in by_horizon.items()
            )
            remark = (
                f"{verdict(by_horizon[horizon], truth)}; t = {horizon:.0f}, closure {closure:g}"
            )
            run = partial(timing.seconds, lambda: peer.run(rows, horizon))
            trial = timing.seconds(lambda: peer.run(some, horizon))
            return miss, trial, Contender("heyoka", run, len(rows), remark)

        *_, theirs = min(map(cheapest, CLOSURES), key=lambda found: found[:2])
        run = partial(self.time, spec, points)
        race([Contender("ecosweep", run, len(rows), verdict(ours, truth)), theirs], self.repeats)

    def rosenzweig_macarthur(self) -> None:
        self.attractors(sweeps.SWEEPS / "rosenzweig_macarthur.toml")

    def vano(self) -> None:
        self.attractors(sweeps.SWEEPS / "vano.toml")

    def serial(self) -> None:
        """Two views of it. Neither sees workers waiting for each other, which `threads` does."""
        points, shares = self.sizes.flagship, []
        for _ in range(self.repeats):
            command = self.command(FLAGSHIP, points, "--threads=1")
            in_main = timing.main_thread_share(command, self.cores[-1:])
            shares.append((in_main, self.time(FLAGSHIP, 2) / self.time(FLAGSHIP, points)))
        in_main, fixed = np.median(shares, axis=0)
        print(f"  {in_main:.2%} of the processor time is the main thread's")
        print(f"  {fixed:.2%} of the elapsed time is also taken by a sweep of four samples")

    def memory(self) -> None:
        for threads, scale in ((1, 1), (MANY_THREADS, 1), (MANY_THREADS, 2)):
            points = scale * self.sizes.flagship
            command = self.command(FLAGSHIP, points, f"--threads={threads}")
            peak = timing.peak_bytes(command, self.cores)
            print(f"  {peak / 1e6:5.0f} MB for {points**2:,} samples with --threads {threads}")
