"""Runs every command, query and whole spec in the README and the docs, and checks what they say.

python scripts/check_docs.py target/release/ecosweep

The pages are followed in one folder, in the order of the README's table, as a reader would.
A block is saved as a file if the paragraph before it names one with the block's language as its
extension. In a `console` block, the lines under a command must be in its output.
"""

import argparse
import contextlib
import json
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb
import needs
import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
FLAGSHIP_RUN = Path("results/two_predators")
# These take minutes, and .ci/run or the release script has steps of its own for them.
RUN_ELSEWHERE = re.compile(r"cargo |pip |RENEW_HASHES=|\S+ scripts/(benchmark\w*|check_\w+)\.py")
# python/tests runs this page, with the package installed.
PACKAGE_PAGE = "docs/python.md"
# A server never ends by itself, so it is stopped once it has printed its address.
SERVE = "exec 3< <(exec {} --no-open); read -r line <&3; kill $!; [[ $line == http://* ]]"
REPLACEMENTS = {" /shared/": " ", " /scratch/": " scratch/"}
# Queues nothing. scripts/check_slurm.sh uses the real one.
SBATCH = "#!/bin/sh\necho 1\n"

# Starts below a32 reach a23. The others blow up, and have no `survivors`.
BASINS_WITH_BLOW_UPS = """
equations = "dN2/dt = N2*(N2 - a23)*(N2 - a32)"
parameters = { a23 = [0.25], a32 = [0.5, 1] }
initial = { N2 = { uniform = [0, 2] } }
sampling = { draws = 256, method = "sobol" }
"""


@dataclass(frozen=True)
class Block:
    place: str
    language: str
    text: str
    paragraph_before: str


def blocks() -> Iterator[Block]:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| \[.*\]\((docs/.*\.md)\)", readme, re.MULTILINE)
    unlisted = sorted(f"docs/{page.name}" for page in (ROOT / "docs").glob("*.md"))
    for page in dict.fromkeys(["README.md", *listed, *unlisted]):
        text = (ROOT / page).read_text(encoding="utf-8")
        for found in re.finditer(r"^```(\w*)\n(.*?)^```$", text, re.MULTILINE | re.DOTALL):
            before = text[: found.start()]
            line = before.count("\n") + 1
            yield Block(f"{page}:{line}", found[1], found[2], before.rstrip().split("\n\n")[-1])


def shell(command: str) -> str:
    for written, meant in REPLACEMENTS.items():
        command = command.replace(written, meant)
    if RUN_ELSEWHERE.match(command):
        return ""
    if command.startswith("ecosweep explore"):
        command = SERVE.format(command.partition("#")[0])
    ended = subprocess.run(["bash", "-ec", command], capture_output=True, text=True)
    assert ended.returncode == 0, f"`{command}` failed:\n{ended.stderr}"
    return ended.stdout


def run_console(text: str) -> None:
    for step in ("\n" + text).split("\n$ ")[1:]:
        command, _, shown = step.partition("\n")
        output = shell(command)
        assert shown.strip() in output, f"`{command}` printed:\n{output}"


def check_spec(text: str) -> None:
    spec = tomllib.loads(text)
    if "community" in spec or {"equations", "initial"} <= spec.keys():
        Path("block.toml").write_text(text, encoding="utf-8")
        shell("ecosweep check block.toml" + ("" if "initial" in spec else " --set '*_initial=1'"))


def counts(table: str, label: Callable[[dict[str, Any]], str]) -> dict[str, int]:
    """The flagship's samples by label, from the table of that name in its summary."""
    totals: dict[str, int] = {}
    for row in json.loads((FLAGSHIP_RUN / "summary.json").read_text())[table]:
        totals[label(row)] = totals.get(label(row), 0) + row["count"]
    return totals


def fates() -> dict[str, int]:
    return counts("fates", lambda r: r["survivors" if r["outcome"] == "equilibrium" else "outcome"])


def stable_states() -> dict[str, int]:
    return counts("stable_states", lambda row: row["stable_states"])


def basins_count_every_start(query: str, _result: object) -> bool:
    Path("blow-ups").mkdir()
    with contextlib.chdir("blow-ups"):
        Path("two_predators_basins.toml").write_text(BASINS_WITH_BLOW_UPS)
        shell("ecosweep run two_predators_basins.toml --no-plot")
        return sorted(duckdb.execute(query).df()["basin"]) == [0.25, 0.5]


# For the block that has these words: is its result right? A query's result is a data frame, and
# that of Python is its variables.
CLAIMS: dict[str, Callable[[str, Any], bool]] = {
    'read_parquet("results/enrichment': lambda _, names: len(names["rows"]) == 200 * 200,
    "AS basin": basins_count_every_start,
    "stable_states, count(*)": lambda _, rows: dict(rows.to_numpy()) == stable_states(),
    "END AS fate": lambda _, rows: dict(rows["fate"].value_counts()) == fates(),
    "rows.pivot": lambda _, names: dict(names["grid"].stack().value_counts()) == fates(),
    "unify_dictionaries": lambda _, names: (
        dict(names["counts"].to_pandas().to_numpy()) == stable_states()
    ),
}


def save_files() -> None:
    for block in blocks():
        if named := re.findall(rf"`([\w-]+\.{block.language})`", block.paragraph_before):
            Path(named[-1]).write_text(block.text, encoding="utf-8")


def follow(block: Block) -> object:
    match block.language:
        case "sh":
            for command in block.text.replace("\\\n", "").splitlines():
                shell(command)
        case "console":
            run_console(block.text)
        case "toml":
            check_spec(block.text)
        case "sql":
            return duckdb.execute(block.text).df()
        case "python" if not block.place.startswith(PACKAGE_PAGE):
            names = {"pd": pd}
            exec(block.text, names)
            return names
    return None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ecosweep", type=needs.program, help="the program")
    ecosweep = parser.parse_args().ecosweep
    unchecked = set(CLAIMS)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for folder in ("sweeps", "scripts"):
            Path(folder).symlink_to(ROOT / folder)
        programs = Path("bin").resolve()
        programs.mkdir()
        (programs / "ecosweep").symlink_to(ecosweep)
        (programs / "sbatch").write_text(SBATCH)
        (programs / "sbatch").chmod(0o755)
        folders = [str(programs), str(Path(sys.executable).parent), os.environ["PATH"]]
        os.environ["PATH"] = os.pathsep.join(folders)
        save_files()
        for block in blocks():
            print(block.place, flush=True)
            result = follow(block)
            for words in [words for words in CLAIMS if words in block.text]:
                assert CLAIMS[words](block.text, result), f"{block.place} gives a wrong result"
                unchecked.discard(words)
    assert not unchecked, f"no block has the words {unchecked} any more: update CLAIMS"
    print("Every block runs, and gives what the docs say.")


if __name__ == "__main__":
    main()
