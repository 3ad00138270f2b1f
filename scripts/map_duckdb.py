"""Redraws a run's map of fates from a DuckDB query.

python scripts/map_duckdb.py results/two_predators a23 a32 map.png
"""

import glob
from pathlib import Path

import duckdb
import pandas as pd
from map_pandas import arguments, draw


def quoted(column: str) -> str:
    return '"' + column.replace('"', '""') + '"'


def load(run: Path, x: str, y: str) -> pd.DataFrame:
    """A row for each sample, with the columns x, y, `fate` and `bistable`."""
    query = f"""
        SELECT {quoted(x)}, {quoted(y)},
               CASE outcome WHEN 'equilibrium' THEN survivors ELSE outcome END AS fate,
               coalesce(n_stable > 1, false) AS bistable
        FROM read_parquet(?, hive_partitioning = false)
    """
    return duckdb.execute(query, [glob.escape(str(run)) + "/samples/part-*.parquet"]).df()


if __name__ == "__main__":
    args = arguments()
    draw(load(args.run, args.x, args.y), args.x, args.y, args.picture)
