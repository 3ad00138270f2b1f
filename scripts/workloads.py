"""The workloads of the speed suite: the bundled sweeps, random communities and harder models."""

from dataclasses import dataclass
from pathlib import Path

import sweeps

MODELS = sweeps.SWEEPS.parent / "tests" / "reference" / "models"


@dataclass(frozen=True)
class Workload:
    text: str
    settings: list[str]
    samples: int
    # The time after which the peer calls a sample "still moving".
    horizon: float
    # The number of species, if it is one of `competitors`.
    species: int = 0


def on_grid(spec: Path, points: int, horizon: float) -> Workload:
    """A spec with two axes, each given so many points."""
    settings = []
    for name in sweeps.axes(spec):
        axis = sweeps.read_spec(spec)["parameters"][name]
        span = f"from={axis['from']}, to={axis['to']}, scale='{axis.get('scale', 'linear')}'"
        settings.append(f"{name}={{{span}, points={points}}}")
    return Workload(spec.read_text(encoding="utf-8"), settings, points**2, horizon)


def competitors(species: int, draws: int, horizon: float) -> Workload:
    """Random competitors, written out in full so that any release can read them."""
    spread = f"{{ normal = [{2 / species}, {0.7 / species**0.5}] }}"
    equations, parameters = [], []
    for i in range(species):
        others = [j for j in range(species) if j != i]
        losses = "".join(f" - a{i}_{j}*N{j}" for j in others)
        equations.append(f"dN{i}/dt = N{i}*(1 - N{i}{losses})")
        parameters += [f"a{i}_{j} = {spread}" for j in others]
    lines = ["equations = '''", *equations, "'''", "initial.'*' = 0.3", f"sampling.draws = {draws}"]
    return Workload("\n".join([*lines, "[parameters]", *parameters]), [], draws, horizon, species)


def indexed_competitors(species: int, draws: int) -> Workload:
    """Weaker competitors than those above, so that a few species behave as many do."""
    text = f"""
        equations = "dN[i]/dt = N[i]*(1 - sum(j, A[i,j]*N[j]))"
        indices = {{ i = {species}, j = "i" }}
        initial."N[i]" = 0.3
        sampling.draws = {draws}
        parameters."A[i,j]" = {{ normal = [{0.5 / species}, {0.5 / species**0.5}] }}
        parameters."A[i,i]" = 1
    """
    return Workload(text, [], draws, 0)


def suite(shrink: int) -> dict[str, Workload]:
    """With `shrink` above 1, each axis has that many times fewer points."""

    def grid(spec: Path, points: int, horizon: float) -> Workload:
        return on_grid(spec, max(points // shrink, 2), horizon)

    def draws(count: int) -> int:
        return max(count // shrink**2, 4)

    def bundled(name: str, points: int, horizon: float) -> Workload:
        return grid(sweeps.SWEEPS / f"{name}.toml", points, horizon)

    sobol = (sweeps.SWEEPS / "two_predators_sobol.toml").read_text(encoding="utf-8")
    return {
        "two_predators": bundled("two_predators", 500, 1000),
        "two_predators_sobol": Workload(
            sobol, [f"sampling.draws={draws(65536)}"], draws(65536), 1000
        ),
        "mutualism": bundled("mutualism", 170, 1000),
        "commensal_mortality": bundled("commensal_mortality", 300, 1000),
        "five_species": bundled("five_species", 260, 1000),
        "community_4": competitors(4, draws(80_000), 4000),
        "community_12": competitors(12, draws(1000), 8000),
        "community_20": competitors(20, draws(1000), 16000),
        "community_64": competitors(64, draws(32), 16000),
        "rosenzweig_macarthur": bundled("rosenzweig_macarthur", 150, 16000),
        "backward": grid(MODELS / "backward.toml", 150, 1000),
        "slow_fast": grid(MODELS / "slow_fast.toml", 40, 16000),
        "vano": bundled("vano", 48, 16000),
        "hastings_powell": grid(MODELS / "hastings_powell.toml", 28, 1000),
        "web8": grid(MODELS / "web8.toml", 8, 16000),
    }
