"""Judges ecosweep's outcome, survivors, period and equilibrium on the random models."""

import argparse
import hashlib
import pickle
import shlex
import subprocess
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import model_oracle
import numpy as np
import pandas as pd
import samples
import sweeps
from forms import FORMS, Form
from model_oracle import UNKNOWN, Truth
from oracle import Floats
from samples import Sample

MOST_WRONG = 1 / 5000
# Half of the samples lie beside boundaries, where some are rightly left undecided.
MOST_UNDECIDED = 0.015
# An oracle that gave up more often than this would let too much pass unchecked.
MOST_UNCHECKED = 0.02
# The files that a saved answer of the oracle depends on.
ORACLE_FILES = "forms.py", "log_integrator.py", "model_oracle.py", "samples.py"


@dataclass(frozen=True)
class Claim:
    """What one of ecosweep's rows says."""

    fate: Truth
    reason: str | None
    final: Floats
    t_end: float

    def __str__(self) -> str:
        return f"{self.fate} ({self.reason})" if self.reason else str(self.fate)


def claims(ecosweep: Path, form: Form, drawn: list[Sample], scratch: Path) -> Iterator[Claim]:
    run = scratch / form.name
    spec, table = run.with_suffix(".toml"), run.with_suffix(".parquet")
    pd.DataFrame([it.coefficients for it in drawn], columns=list(form.ranges)).to_parquet(table)
    spec.write_text(f'{form.spec()}[sampling]\ntable = "{table.name}"\n')
    subprocess.run(sweeps.run_command(ecosweep, spec, run), check=True)
    for record in sweeps.read_rows(run).to_dict("records"):
        row = {name: value for name, value in record.items() if not pd.isna(value)}
        final = np.array([row.get(f"{name}_final", np.nan) for name in form.variables])
        point = final if row["outcome"] == "equilibrium" else None
        fate = Truth(row["outcome"], row.get("survivors"), row.get("period"), equilibrium=point)
        yield Claim(fate, row.get("reason"), final, row.get("t_end", 0.0))


def outlasted(sample: Sample, claim: Claim) -> bool:
    """Whether ecosweep ended on a true attractor, which the oracle's chaos may yet lead to."""
    if not (claim.final > 0).all():
        return False
    there = model_oracle.fate(sample.form, sample.coefficients, start=claim.final, time=claim.t_end)
    return claim.fate.matches(there)


def verdict(sample: Sample, claim: Claim) -> tuple[str, Truth]:
    """`right`, `wrong`, `undecided`, `unchecked` or `doubtful`, and the truth that says so."""
    if sample.truth == UNKNOWN:
        return "unchecked", UNKNOWN
    if claim.fate.outcome in ("undecided", "failed"):
        return "undecided", sample.truth
    if claim.fate.matches(sample.truth):
        return "right", sample.truth
    truth, *others = sample.second_opinions
    if claim.fate.matches(truth):
        return "right", truth
    if truth == UNKNOWN or not all(truth.matches(other) for other in others):
        return "doubtful", sample.truth
    return "doubtful" if truth.outcome == "chaotic" and outlasted(sample, claim) else "wrong", truth


def show(
    word: str, name: str, sample: Sample, claim: Claim, truth: Truth, keep: Path | None
) -> None:
    remark = f"ecosweep says {claim}; the oracle says {truth}"
    if word == "doubtful":
        remark += f", and with more care {', '.join(map(str, sample.second_opinions))}"
    values = zip(sample.form.ranges, sample.coefficients.tolist(), strict=True)
    print(f"{word.upper() if word == 'wrong' else word} {name}: {remark}")
    print("  " + ", ".join(f"{key} = {value!r}" for key, value in values), flush=True)
    if keep:
        keep.mkdir(parents=True, exist_ok=True)
        spec = f"# {remark}\n{sample.form.spec(sample.coefficients)}"
        path = keep / f"{word}_{name}.toml"
        path.write_text(spec)
        print(f"  ecosweep inspect {shlex.quote(str(path))}", flush=True)


def saved_answers(cache: Path, form: Form, count: int, seed: int) -> Path:
    sources = b"".join(Path(__file__).with_name(name).read_bytes() for name in ORACLE_FILES)
    cache.mkdir(parents=True, exist_ok=True)
    return cache / f"{form.name}_{count}_{seed}_{hashlib.sha256(sources).hexdigest()[:12]}.pickle"


def print_table(tallies: dict[str, Counter[str]]) -> None:
    print(f"{'family':16} samples  wrong  undecided  not judged")
    for family, tally in tallies.items():
        print(
            f"{family:16} {tally.total():7,} {tally['wrong']:6,}"
            f" {tally['undecided']:10,} {tally.total() - decided(tally):11,}"
        )


def decided(tally: Counter[str]) -> int:
    return tally["right"] + tally["wrong"] + tally["undecided"]


def check(args: argparse.Namespace, scratch: Path) -> Iterator[tuple[str, bool]]:
    forms = [form for form in FORMS if args.family in (None, form.family)]
    tallies: dict[str, Counter[str]] = defaultdict(Counter)
    truths: Counter[str] = Counter()
    for i, form in enumerate(forms[: args.count]):
        count = len(range(i, args.count, len(forms)))
        saved = saved_answers(args.cache or scratch, form, count, args.seed)
        known = saved.exists()
        drawn = pickle.loads(saved.read_bytes()) if known else samples.draw(form, count, args.seed)
        rows = claims(args.ecosweep, form, drawn, scratch)
        for k, (sample, claim) in enumerate(zip(drawn, rows, strict=True)):
            word, truth = verdict(sample, claim)
            tallies[form.family][word] += 1
            truths[truth.outcome] += 1
            if word not in ("right", "unchecked"):
                show(word, f"{form.name}_{k}", sample, claim, truth, args.keep)
        saved.write_bytes(pickle.dumps(drawn))
    total = sum(tallies.values(), Counter[str]())
    print_table(tallies | {"all": total})
    wrong, undecided, checked = total["wrong"], total["undecided"], decided(total)
    enough = checked >= (1 - MOST_UNCHECKED) * total.total()
    yield f"the oracle finds {dict(truths.most_common())}; {total['doubtful']} doubtful", enough
    yield f"{wrong} wrong in {checked:,}", wrong <= MOST_WRONG * checked
    yield f"{undecided} undecided in {checked:,}", undecided <= MOST_UNDECIDED * checked
