"""Checks that other programs read a run's parts as docs/columns.md says that they do.

python scripts/check_readers.py target/release/ecosweep
"""

import argparse
import contextlib
import json
import subprocess
import tempfile
from pathlib import Path

import duckdb
import fastparquet
import needs
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

# Its parts have different labels, and it fills all three tables.
SPEC = '''
equations = """
dN/dt = N*(1 - N/K) - N*P/(1 + N)
dP/dt = 0.5*N*P/(1 + N) - 0.2*P
"""
parameters = { K = { from = 0.3, to = 4, points = 600 } }
initial = { N = "sqrt(K - 0.35)", P = 0.5 }
output = { equilibria = true }
'''
TABLES = ["samples", "equilibria", "orbits"]
# Any set of species can be a label of these, so each batch lists only those that it has.
OPEN_LABELS = {"survivors", "stable_states"}


def run(ecosweep: Path, folder: str, *flags: str) -> str:
    command = [str(ecosweep), "run", "s.toml", "-o", folder, "--no-plot", *flags]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def check_group_by(folder: Path) -> None:
    table = pq.read_table(folder)
    labels = [field.name for field in table.schema if pa.types.is_dictionary(field.type)]
    assert labels and table["sample"].num_chunks > 1
    for name in labels:
        source = table.unify_dictionaries() if name in OPEN_LABELS else table
        groups = source.group_by(name).aggregate([([], "count_all")]).to_pylist()
        values = table[name].to_pylist()
        expected = {value: values.count(value) for value in set(values)}
        assert {group[name]: group["count_all"] for group in groups} == expected, name


def check_page_checksums(part: Path) -> None:
    pq.read_table(part, page_checksum_verification=True)
    sound = part.read_bytes()
    group = pq.read_metadata(part).row_group(0)
    for chunk in map(group.column, range(group.num_columns)):
        start = chunk.dictionary_page_offset or chunk.data_page_offset
        damaged = bytearray(sound)
        damaged[start + chunk.total_compressed_size - 1] ^= 1
        try:
            pq.read_table(pa.BufferReader(damaged), page_checksum_verification=True)
        except OSError as error:
            assert "CRC" in str(error), error
        else:
            raise AssertionError(f"pyarrow found no damage in {chunk.path_in_schema}")


def check_fastparquet(plain: Path, compact: Path) -> None:
    found, expected = fastparquet.ParquetFile(str(plain)).to_pandas(), pd.read_parquet(compact)
    assert list(found) == list(expected)
    for name in expected:
        assert pa.array(found[name]).to_pylist() == pa.array(expected[name]).to_pylist(), name


def check_printed_lines(report: str, samples: int) -> None:
    """They must skip the files that macOS adds on a memory stick or a network share."""
    for part in list(Path("out/samples").iterdir()):
        part.with_name(f"._{part.name}").write_bytes(b"\0\5\26\7")
    lines = dict(line.split(":", 1) for line in report.splitlines()[-3:])
    assert len(eval(lines["pandas"].strip(), {"pd": pd})) == samples
    assert len(eval(lines["Polars"].strip(), {"pl": pl})) == samples
    assert len(duckdb.execute(lines["DuckDB"]).df()) == samples


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ecosweep", type=needs.program, help="the program")
    ecosweep = parser.parse_args().ecosweep
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        Path("s.toml").write_text(SPEC)
        report = run(ecosweep, "out")
        run(ecosweep, "plain", "--set=output.encoding=plain")
        for table in TABLES:
            check_group_by(Path("out", table))
            check_page_checksums(max(Path("out", table).iterdir()))
            check_fastparquet(Path("plain", table), Path("out", table))
        check_printed_lines(report, json.loads(Path("out/summary.json").read_text())["samples"])
    print("pyarrow, pandas, fastparquet, Polars and DuckDB read the parts.")


if __name__ == "__main__":
    main()
