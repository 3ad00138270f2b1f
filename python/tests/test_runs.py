"""Runs and what is made from them, against the command."""

import gc
import json
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ecosweep
from ecosweep import EcosweepWarning, Sweep

Command = Callable[..., str]


def bits(table: pa.Table) -> str:
    """`repr` gives each float exactly, and tells -0 from 0."""
    return repr((table.schema.types, table.to_pydict()))


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("two_predators", {"a23.points": 30, "a32.points": 30}),
        ("two_predators_sobol", {"sampling.draws": 128}),
        ("ricker", {"r.points": 12, "output.equilibria": True}),
    ],
)
def test_rows_equal_those_of_the_command(
    command: Command, name: str, changes: dict[str, object]
) -> None:
    Path("s.toml").write_text(command("example", name), encoding="utf-8")
    flags = [f"--set={key}={json.dumps(value)}" for key, value in changes.items()]
    command("run", "s.toml", "-o", "out", "--no-plot", *flags)
    run = Sweep.example(name).set(changes).run()

    assert bits(pa.table(run)) == bits(pq.read_table("out/samples"))
    assert run.summary() == json.loads(command("summary", "out", "--json"))
    for table in json.loads(Path("out/run.json").read_text())["tables"]:
        expected = pd.read_parquet(f"out/{table}")
        pd.testing.assert_frame_equal(run.to_pandas(table), expected, check_exact=True)
        assert run.to_polars(table).rows() == pl.read_parquet(f"out/{table}/*").rows()


def test_duckdb_queries_a_run(harvest: Sweep) -> None:
    query = duckdb.connect().register("run", harvest.run())
    assert query.sql("SELECT count(*) FROM run WHERE survivors = 'N'").fetchall() == [(6,)]


def test_arrow_can_group_the_batches_by_a_fixed_label() -> None:
    run = Sweep.example("ricker").set({"r.points": 300}).run()
    table = pa.table(run)
    assert table["outcome"].num_chunks > 1
    counts = table.group_by(["outcome", "reason"]).aggregate([([], "count_all")]).to_pandas()
    assert (
        dict(counts.groupby("outcome", observed=True)["count_all"].sum())
        == run.summary()["outcomes"]
    )


def test_a_folder_of_the_first_release_opens(checkout: Path) -> None:
    shutil.copytree(checkout / "tests/format-1", "old")
    run = ecosweep.open("old")
    assert bits(pa.table(run)) == bits(pq.read_table("old/samples"))
    assert len(run.to_polars("orbits")) == pq.read_table("old/orbits").num_rows
    assert run.summary()["complete"]
    assert run.inspect(1).to_dict()["sample"]["sample"] == 1
    assert len(run.bifurcations()) > 0
    run.plot().save("old.svg")


def test_a_temporary_folder_lasts_as_long_as_its_run_or_a_stream(harvest: Sweep) -> None:
    run = harvest.run()
    path, stream = run.path, pa.RecordBatchReader.from_stream(run)
    del run
    gc.collect()
    assert stream.read_all().num_rows == 12
    del stream
    harvest.to_toml()  # What a stream held is released on the next call into the module.
    assert not path.exists()
    assert not list(Path().iterdir())


def test_a_changed_sweep_never_gives_the_old_rows(harvest: Sweep) -> None:
    first = harvest.run("out")
    stream = pa.RecordBatchReader.from_stream(first)
    with pytest.raises(ValueError, match=r"(?s)r: was 1, now 2.*`force=True`"):
        harvest.set(r=2).run("out")

    rows = harvest.set(r=2).run("out", force=True).to_pandas()
    assert list(rows["N_final"]) == pytest.approx(rows["K"] * (1 - rows["h"] / 2))
    for use in (first.to_pandas, first.summary, first.plot, first.inspect, stream.read_all):
        with pytest.raises(ValueError, match="another run has replaced"):
            use()


def test_an_unfinished_run_warns_and_resumes(harvest: Sweep, command: Command) -> None:
    sweep = harvest.set({"h.points": 300})
    Path("s.toml").write_text(sweep.to_toml())
    command("run", "s.toml", "-o", "out", "--shard", "0/2")
    run = ecosweep.open("out")
    with pytest.warns(EcosweepWarning, match="unfinished"):
        assert 0 < len(run.to_pandas()) < 900
    sweep.run("out")
    assert list(run.to_pandas()["sample"]) == list(range(900))


def test_damage_is_an_error_until_it_is_repaired(harvest: Sweep) -> None:
    run = harvest.run("out")
    expected = bits(pa.table(run))
    part = next(Path("out/samples").iterdir())
    part.write_bytes(b"PAR1" + bytes(64) + part.read_bytes()[68:])
    with pytest.raises(RuntimeError, match=r"(?s)damaged.*`verify=True`"):
        run.to_polars()
    with pytest.warns(EcosweepWarning, match="damaged part"):
        assert bits(pa.table(harvest.run("out", verify=True))) == expected


def test_an_inspection_is_that_of_the_command(harvest: Sweep, command: Command) -> None:
    one = harvest.run("out").inspect(sample=4, modes="N")
    flags = ["inspect", "out/spec.toml", "--sample=4", "--modes=N"]
    assert one.to_dict() == json.loads(command(*flags, "--json"))
    assert repr(one) == command(*flags) == repr(harvest.inspect(4, modes=["N"]))
    # With K = 4 and h = 0.25 this is logistic growth from 1 to 3, at the rate 0.75.
    exact = 3 / (1 + 2 * np.exp(-0.75 * one.trajectory["t"]))
    assert list(one.trajectory["N"]) == pytest.approx(list(exact), rel=1e-3)


def test_bifurcations_are_where_harvest_equals_growth(harvest: Sweep) -> None:
    found = harvest.run().bifurcations()
    assert list(found["kind"]) == ["transcritical"] * 3
    assert list(found["h"]) == pytest.approx([1] * 3)


def test_bifurcations_of_cycles_are_found_on_request() -> None:
    rates = {"r": {"from": 3.1, "to": 3.5, "points": 9}}
    run = Sweep(equations="x(t+1) = r*x*(1 - x)", parameters=rates, initial={"x": 0.3}).run()
    assert len(run.bifurcations()) == 0
    assert list(run.bifurcations(cycles=True)["r"]) == pytest.approx([1 + 6**0.5])


def test_refined_rows_are_those_of_the_command(harvest: Sweep, command: Command) -> None:
    sweep = harvest.set(K=2, h={"from": 0.3, "to": 1.9, "points": 4})
    sweep.run("out")
    command("refine", "out", "--levels=3", "--no-plot")
    run = sweep.run()
    assert run.to_polars("refined").is_empty()
    rows = run.refine(levels=3).to_polars("refined")
    assert rows.rows() == pl.read_parquet("out/refined/*").rows()
    assert min(abs(rows["h"] - 1)) < 1.6 / 3 / 2**3


def test_attractors_are_a_table() -> None:
    allee = Sweep("N' = N*(N - 1)*(3 - N)", initial={"N": 2}, output={"attractors": True})
    found = allee.run().to_pandas("attractors")
    assert sorted(found["N_mean"]) == pytest.approx([0, 3])


def test_a_figure_is_that_of_the_command(harvest: Sweep, command: Command) -> None:
    run = harvest.run("out")
    # Curves get coarser when their time runs out, so both have all that they need.
    figure = run.plot(color="N_final", size=(400, 300), labels={"K": "Room"}, curve_seconds=3600)
    flags = ["--color=N_final", "--size=400x300", "--label=K=Room", "--curve-seconds=3600"]
    for name in ("a.svg", "a.pdf", "a.png"):
        command("plot", "out", "-o", f"command-{name}", *flags)
        figure.save(name)
        assert Path(name).read_bytes() == Path(f"command-{name}").read_bytes()
    assert figure._repr_png_() == (Path("a.png").read_bytes(), {"width": 200})


def test_a_run_displays_its_title_as_text(harvest: Sweep) -> None:
    page = harvest.set(title="<b>&").run()._repr_html_()
    assert "&lt;b&gt;&amp;" in page and "equilibrium" in page


def test_bad_arguments_say_what_is_wrong(harvest: Sweep) -> None:
    run = harvest.run()
    mistakes: dict[str, Callable[[], object]] = {
        "from 1 to": lambda: harvest.run(threads=0),
        "not a run folder": lambda: ecosweep.open("."),
        "one of ..samples": lambda: run.to_pandas("equilibria"),
        "no sample 12": lambda: run.inspect(12),
        "no sample -1": lambda: run.inspect(-1),
        "N_fnal": lambda: run.plot(color="N_fnal"),
        "finite": lambda: run.plot(where={"K": float("nan")}),
        r"\.pdf": lambda: run.plot().save("map.jpg"),
    }
    for words, mistake in mistakes.items():
        with pytest.raises(ValueError, match=words):
            mistake()


def test_the_data_frame_libraries_are_optional() -> None:
    code = """if True:
        import sys
        sys.modules.update(pandas=None, pyarrow=None, numpy=None)
        import ecosweep
        run = ecosweep.Sweep("N' = -r*N", parameters={"r": [1, 2]}, initial={"N": 1}).run()
        assert "polars" not in sys.modules
        print(run.to_polars().height, type(run.inspect().trajectory).__module__)
        run.to_pandas()
    """
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert ended.stdout.startswith("2 polars"), ended.stderr
    assert ended.stderr.endswith("pip install pandas pyarrow\n")
