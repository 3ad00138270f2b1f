"""Checks ecosweep's labels against independent integrators, and exits with 1 if they fall short.

python scripts/check_labels.py target/release/ecosweep flagship
python scripts/check_labels.py target/release/ecosweep communities
python scripts/check_labels.py target/release/ecosweep models
"""

import argparse
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import check_models
import duckdb
import forms
import needs
import numpy as np
import oracle
import pandas as pd
import polars as pl
import sweeps
from numpy.typing import NDArray
from oracle import UNDECIDED, Fate, Floats
from sweeps import Communities

FLAGSHIP_REGIONS, FLAGSHIP_BISTABLE = 6, 2
FLAGSHIP_UNDECIDED = 0.003
COMMUNITY_SIZES = range(2, 7)
COMMUNITIES_WRONG = 1 / 4000
COMMUNITIES_UNDECIDED = 0.005
# An oracle that gave up more often than this would let too much pass unchecked.
MOST_UNCHECKED = 0.02
# Two solutions of one linear system differ by less than this share of the largest population.
SAME_STATE = 1e-7

# A requirement in words, and whether it is met.
Finding = tuple[str, bool]


@dataclass
class Score:
    """What the oracle found, and how ecosweep did on the samples that the oracle decided."""

    truths: Counter[str] = field(default_factory=Counter)
    # ecosweep's outcomes for the samples that the oracle could not decide.
    unchecked: Counter[str] = field(default_factory=Counter)
    wrong: int = 0
    undecided: int = 0

    def add(self, rows: pd.DataFrame, communities: Communities) -> None:
        names = communities.names
        claims = sweeps.fates(rows)
        stable = oracle.stable_states(communities.growth, communities.interactions)
        for i, (claim, listed) in enumerate(zip(claims, rows.stable_states, strict=True)):
            model = communities.growth[i], communities.interactions[i], communities.start[i]
            truth = oracle.fate(*model)
            # A fate that changes with the tolerance, as after a chaotic transient, is not known.
            if truth not in (claim, UNDECIDED) and truth != oracle.fate(*model, tolerance=1e-12):
                truth = UNDECIDED
            states = [sweeps.bits(label, names) for label in listed.split(" | ") if label != "none"]
            self.truths[truth.outcome] += 1
            if stable[i] not in (None, states):
                self.wrong += 1
                show(f"WRONG: stable states {states}, truly {stable[i]}", *model)
            elif truth == UNDECIDED:
                self.unchecked[claim.outcome] += 1
            elif claim == UNDECIDED:
                self.undecided += 1
                show(f"undecided: truly {truth}", *model)
            elif claim != truth or not same_state(claim, truth):
                self.wrong += 1
                show(f"WRONG: {claim}, truly {truth}", *model)

    @property
    def decided(self) -> int:
        return self.truths.total() - self.truths[UNDECIDED.outcome]

    def coverage(self) -> Finding:
        text = f"SciPy finds {dict(self.truths.most_common())}"
        if self.unchecked:
            text += f"; ecosweep calls SciPy's undecided {dict(self.unchecked.most_common())}"
        return text, self.decided >= (1 - MOST_UNCHECKED) * self.truths.total()


def same_state(claim: Fate, truth: Fate) -> bool:
    if claim.equilibrium is None or truth.equilibrium is None:
        return True
    error = np.abs(claim.equilibrium - truth.equilibrium).max()
    return bool(error <= SAME_STATE * truth.equilibrium.max())


def show(fault: str, growth: Floats, interactions: Floats, start: Floats) -> None:
    print(f"{fault}\n  r = {growth.tolist()}\n  A = {interactions.tolist()}")
    print(f"  start = {start.tolist()}", flush=True)


def on_boundary(labels: "pd.Series[str]", points: int) -> NDArray[np.intp]:
    """The samples of a square grid that have a neighbour with another label."""
    grid = pd.factorize(labels)[0].reshape(points, points)
    around = np.pad(grid, 1, mode="edge")
    neighbours = around[:-2, 1:-1], around[2:, 1:-1], around[1:-1, :-2], around[1:-1, 2:]
    return np.flatnonzero((np.array(neighbours) != grid).any(axis=0))


def readers_agree(run: Path, rows: pd.DataFrame) -> bool:
    parts = str(run / "samples" / "*.parquet")
    by_duckdb = duckdb.execute("SELECT * FROM read_parquet(?)", [parts]).df()
    by_polars = pl.read_parquet(run / "samples").to_pandas()

    def plain(column: "pd.Series[str]") -> "pd.Series[str] | pd.Series[float]":
        numeric = pd.api.types.is_numeric_dtype(column)
        return column.astype(float) if numeric else column.astype("string")

    others = [frame.set_index("sample").sort_index() for frame in (by_duckdb, by_polars)]
    return all(
        list(other) == list(rows) and all(plain(other[c]).equals(plain(rows[c])) for c in rows)
        for other in others
    )


def check_flagship(args: argparse.Namespace, scratch: Path) -> Iterator[Finding]:
    run, points = scratch / "run", args.points
    subprocess.run(sweeps.run_command(args.ecosweep, sweeps.FLAGSHIP, run, points), check=True)
    rows = sweeps.read_rows(run)
    yield f"{len(rows):,} rows", np.array_equal(rows.index, np.arange(points**2))
    yield "pandas, DuckDB and Polars load the same values", readers_agree(run, rows)
    regions = list(rows.stable_states.unique())
    bistable = sum("|" in region for region in regions)
    expected = (len(regions), bistable) == (FLAGSHIP_REGIONS, FLAGSHIP_BISTABLE)
    yield f"{len(regions)} regions, {bistable} of them bistable: {regions}", expected
    undecided = (rows.outcome == "undecided").mean()
    yield f"{undecided:.4%} of all rows are undecided", undecided <= FLAGSHIP_UNDECIDED

    between_regions = on_boundary(rows.stable_states, points)
    between_basins = np.setdiff1d(on_boundary(rows.survivors, points), between_regions)
    rng = np.random.default_rng(args.seed)
    edges = [rng.permutation(edge)[: args.rows // 3] for edge in (between_regions, between_basins)]
    elsewhere = rng.permutation(np.setdiff1d(rows.index, np.concatenate(edges)))
    chosen = rows.iloc[np.concatenate([*edges, elsewhere])[: args.rows]]
    score = Score()
    score.add(chosen, sweeps.flagship_communities(chosen))
    yield score.coverage()
    where = f"{len(edges[0])} between regions and {len(edges[1])} between basins"
    yield f"{score.wrong} wrong in {len(chosen):,} rows, {where}", score.wrong == 0


def random_communities(n: int, count: int, rng: np.random.Generator) -> Communities:
    """Unstructured communities, strong competitors with some facilitation, and food webs."""
    shape = (count, n, n)
    upper = np.triu(rng.uniform(0, 2, shape), 1)
    web = upper.transpose(0, 2, 1) * rng.uniform(0.1, 1, shape) - upper + rng.normal(0, 0.1, shape)
    kind, samples = np.arange(count) % 3, np.arange(count)
    interactions = np.array([rng.normal(0, 0.7, shape), rng.normal(-0.8, 0.7, shape), web])
    interactions = interactions[kind, samples]
    limitation = rng.uniform(0.2, 1.2, (count, n)) * np.array([1, 1, 0.2])[kind, None]
    interactions[:, range(n), range(n)] = -limitation
    growth = rng.uniform(np.array([-0.5, 0.2, -0.5])[kind, None], 1.5, (count, n))
    start = 10 ** rng.uniform(-2, 0.3, (count, n))
    return Communities([f"x{i + 1}" for i in range(n)], growth, interactions, start)


def write_spec(communities: Communities, spec: Path) -> None:
    names, equations = communities.names, []
    columns: dict[str, Floats] = {}
    for i, x in enumerate(names):
        columns |= {f"r_{x}": communities.growth[:, i], f"{x}_initial": communities.start[:, i]}
        columns |= {f"A_{x}_{y}": communities.interactions[:, i, j] for j, y in enumerate(names)}
        equations.append(f"{x}' = {x}*(r_{x} + {' + '.join(f'A_{x}_{y}*{y}' for y in names)})")
    table = spec.with_suffix(".parquet")
    pd.DataFrame(columns).to_parquet(table)
    spec.write_text(f'equations = "{"; ".join(equations)}"\nsampling.table = "{table.name}"\n')


def check_communities(args: argparse.Namespace, scratch: Path) -> Iterator[Finding]:
    score = Score()
    for n in COMMUNITY_SIZES:
        rng = np.random.default_rng([args.seed, n])
        communities = random_communities(n, args.count // len(COMMUNITY_SIZES), rng)
        spec, run = scratch / f"species_{n}.toml", scratch / f"species_{n}"
        write_spec(communities, spec)
        subprocess.run(sweeps.run_command(args.ecosweep, spec, run), check=True)
        score.add(sweeps.read_rows(run), communities)
    yield score.coverage()
    wrong, undecided, decided = score.wrong, score.undecided, score.decided
    yield f"{wrong} wrong in {decided:,}", wrong <= COMMUNITIES_WRONG * decided
    yield f"{undecided} undecided in {decided:,}", undecided <= COMMUNITIES_UNDECIDED * decided


def main() -> None:
    parser = argparse.ArgumentParser(description="Checks ecosweep's labels from outside.")
    parser.add_argument("ecosweep", type=needs.program, help="the program")
    modes = parser.add_subparsers(required=True)
    flagship = modes.add_parser("flagship", help="rows of the two-predators map")
    flagship.add_argument("--points", type=int, default=1000, help="on each axis")
    flagship.add_argument("--rows", type=int, default=4500, help="to integrate with SciPy")
    flagship.set_defaults(check=check_flagship)
    communities = modes.add_parser("communities", help="random communities of 2 to 6 species")
    communities.add_argument("--count", type=int, default=10_000, help="of all sizes together")
    communities.set_defaults(check=check_communities)
    models = modes.add_parser("models", help="random models that are not Lotka-Volterra")
    models.add_argument("--count", type=int, default=20_000, help="half of them on boundaries")
    models.add_argument("--family", choices=forms.FAMILIES, help="only this one")
    models.add_argument("--keep", type=Path, help="a folder for the spec of each sample shown")
    models.add_argument("--cache", type=Path, help="a folder for the oracle's answers, to reuse")
    models.set_defaults(check=check_models.check)
    for mode in (flagship, communities, models):
        mode.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    passed = True
    with tempfile.TemporaryDirectory() as scratch:
        for text, met in args.check(args, Path(scratch)):
            print("ok    " if met else "FAILED", text, flush=True)
            passed &= met
    sys.exit(not passed)


if __name__ == "__main__":
    main()
