"""Times ecosweep over many kinds of model, and over the size of a community."""

import shutil
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import sweeps
import timing
import workloads
from workloads import Workload

SPECIES = (2, 3, 4, 6, 8, 10, 12, 13, 16, 24, 32, 48, 64, 96, 128, 192, 256)
# A size gets about this many coefficients in all its samples, and no fewer samples than the second.
COEFFICIENTS, FEWEST_DRAWS = 2_000_000, 32
# The last size whose equilibria are all counted.
MOST_ENUMERATED = 12


@dataclass
class Suite:
    ecosweep: Path
    scratch: Path
    core: list[int]
    repeats: int
    is_tiny: bool

    def command(self, program: Path, workload: Workload) -> list[str]:
        shutil.rmtree(self.scratch / "run", ignore_errors=True)
        spec = self.scratch / "workload.toml"
        spec.write_text(workload.text, encoding="utf-8")
        settings = [f"--set={setting}" for setting in workload.settings]
        return [*sweeps.run_command(program, spec, self.scratch / "run"), "--threads=1", *settings]

    def time(self, program: Path, workload: Workload) -> float:
        command = self.command(program, workload)
        return timing.processor_seconds(lambda: timing.finish(timing.start(command, self.core)))

    def models(self, baseline: Path | None) -> None:
        """Prints each workload's time, and its speed over the peer and over another build."""
        chosen = workloads.suite(shrink=16 if self.is_tiny else 1)
        names = ["community_4", "backward"] if self.is_tiny else list(chosen)
        ratios = [self.compare(name, chosen[name], baseline) for name in names]
        for rival, column in zip(
            ["the peer", "the baseline"], zip(*ratios, strict=True), strict=False
        ):
            mean, ahead = statistics.geometric_mean(column), sum(ratio > 1 for ratio in column)
            print(f"  over {rival}: geometric mean {mean:.2f}, ahead on {ahead} of {len(column)}")

    def compare(self, name: str, workload: Workload, baseline: Path | None) -> list[float]:
        from peers.steady_state import prepare

        first = self.time(self.ecosweep, workload)
        peer = prepare(workload, sweeps.read_rows(self.scratch / "run"))
        rivals: list[Callable[[], float]] = [lambda: timing.processor_seconds(peer)]
        if baseline:
            rivals.append(lambda: self.time(baseline, workload))
        rounds = [
            [self.time(self.ecosweep, workload) if again else first, *(run() for run in rivals)]
            for again in range(self.repeats)
        ]
        ours = statistics.median(times[0] for times in rounds) / workload.samples
        ratios = [
            statistics.median(times[k + 1] / times[0] for times in rounds)
            for k in range(len(rivals))
        ]
        print(
            f"  {name:22}{timing.duration(ours):>9}", *(f"{it:7.2f}" for it in ratios), flush=True
        )
        return ratios

    def sizes(self, picture: Path | None) -> None:
        """Prints the cost of a sample, and the time and memory that a sweep of one sample takes."""
        costs = {}
        for species in SPECIES[:2] if self.is_tiny else SPECIES:
            draws = 8 if self.is_tiny else max(COEFFICIENTS // species**2 // 8, FEWEST_DRAWS)
            one, many = (workloads.indexed_competitors(species, it) for it in (1, draws + 1))
            fixed = self.time(self.ecosweep, one)
            costs[species] = max(self.time(self.ecosweep, many) - fixed, 1e-6) / draws
            memory = timing.peak_bytes(self.command(self.ecosweep, one), self.core) / 1e6
            each, first = timing.duration(costs[species]), timing.duration(fixed)
            print(f"  {species:3} species: {each:>9} a sample; the first {first}, {memory:.0f} MB")
        if picture:
            draw(costs, picture)


def draw(costs: dict[int, float], picture: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.6), dpi=120, layout="constrained")
    axes = figure.subplots()
    for label, is_listed in (("all equilibria counted", True), ("solved for one", False)):
        sizes = [size for size in costs if (size <= MOST_ENUMERATED) == is_listed]
        axes.loglog(sizes, [costs[size] * 1e6 for size in sizes], "o-", label=label)
    ticks = [2**power for power in range(1, 9)]
    axes.set_xticks(ticks, [str(tick) for tick in ticks])
    axes.set_xticks([], minor=True)
    axes.set(xlabel="Species", ylabel="Processor time for a sample (µs)")
    axes.legend(frameon=False)
    figure.savefig(picture, metadata={"Software": None})
