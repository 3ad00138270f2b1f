"""From Python's values to a spec."""

import gc
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import ecosweep
from ecosweep import EcosweepWarning, SpecError, Sweep

LOGISTIC = "dN/dt = N*(1 - N/K)"


def test_an_array_is_an_axis_with_the_same_bits() -> None:
    values = np.append(np.linspace(1, 10, 7) / 3, [1e-300, 1e22])
    sweep = Sweep(LOGISTIC, parameters={"K": values}, initial={"N": np.float32(0.5)})
    assert sweep.run().to_pandas()["K"].tolist() == values.tolist()
    assert "1e-300" in sweep.to_toml()


def test_arrays_give_the_elements_of_a_matrix() -> None:
    growth, matrix = np.array([1.0, 0.8]), np.array([[1, 0.5], [0.25, 1]])
    sweep = Sweep(
        "dN[i]/dt = N[i]*(r[i] - sum(j, A[i,j]*N[j]))",
        indices={"i": np.int64(2), "j": "i"},
        parameters={"r[i]": {"values": growth}, "A[i,j]": {"values": matrix}},
        initial={"N[i]": 0.1},
    )
    found = sweep.run().to_pandas().loc[0, ["N_1_final", "N_2_final"]]
    assert list(found) == pytest.approx(np.linalg.solve(matrix, growth))


def test_set_gives_a_changed_copy(harvest: Sweep) -> None:
    before = harvest.to_toml()
    changed = harvest.set({"h.points": 2}, r=2, K=range(1, 3), solver={"dt": 0.1})
    rows = changed.set(solver={"t_max": 500}).run().to_pandas()
    assert list(rows["N_final"]) == pytest.approx(rows["K"] * (1 - rows["h"] / 2))
    assert list(rows["dt"]) == [0.1] * 4
    assert "dt = 0.1" not in changed.set({"solver.dt": None}).to_toml()
    assert (harvest.to_toml(), harvest.samples) == (before, 12)


def test_text_survives_the_way_through_toml(harvest: Sweep) -> None:
    title = 'a "b" \'c\' """ \\n = [d] # \N{GREEK SMALL LETTER ALPHA}\N{MINUS SIGN}1"'
    made = Sweep(LOGISTIC, title=title, parameters={"K": 1}, initial={"N": 1})
    for sweep in (made, harvest.set(title=title)):
        Path("s.toml").write_text(sweep.to_toml(), encoding="utf-8")
        assert repr(Sweep.load("s.toml")).splitlines()[0] == title


def test_a_bad_spec_has_the_message_of_the_command(command: Callable[..., str]) -> None:
    Path("s.toml").write_text('equations = "dN/dt = r*N(1 - N)"\ninitial.N = 1\n')
    with pytest.raises(SpecError) as raised:
        Sweep.load("s.toml")
    assert isinstance(raised.value, ValueError)
    assert f"error: {raised.value}\n" == command("check", "s.toml", status=2)


@pytest.mark.parametrize(
    ("changes", "kind", "words"),
    [
        ({"k": 1}, SpecError, "no parameter `k`"),
        ({"r": float("nan")}, SpecError, "r"),
        ({"K": np.ones((2, 2))}, SpecError, "K"),
        ({"plot": {"color": "nothing"}}, SpecError, "nothing"),
        ({"r": 1j}, TypeError, "`r` holds a complex"),
        ({"K": [1, None]}, TypeError, "`K` holds a NoneType"),
        ({"sampling": {"table": {"r": [1, 2], "x": [1]}}}, ValueError, "one length"),
        ({"sampling": {"table": pd.DataFrame({"r": [1, None]})}}, SpecError, "row 2, column `r`"),
        ({"sampling": {"table": pd.DataFrame([[1, 2]], columns=["r", "r"])}}, ValueError, "`r`"),
    ],
)
def test_bad_values_are_refused(
    harvest: Sweep, changes: dict[str, Any], kind: type[Exception], words: str
) -> None:
    with pytest.raises(kind, match=words):
        harvest.set(changes)


def test_a_list_that_holds_itself_is_refused(harvest: Sweep) -> None:
    endless: list[object] = []
    endless.append(endless)
    with pytest.raises(ValueError, match="too deeply"):
        harvest.set(K=endless)


def test_an_unknown_example_names_the_nearest() -> None:
    with pytest.raises(SpecError, match="`ricker`"):
        Sweep.example("riker")


def test_a_notice_is_one_warning_at_the_line_of_the_caller() -> None:
    with pytest.warns(EcosweepWarning, match="`spare` is unused") as caught:
        Sweep(LOGISTIC, parameters={"K": 1, "spare": 2}, initial={"N": 1}).set(K=2).run()
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("kind", [dict, pd.DataFrame, pl.DataFrame, pa.table])
def test_a_data_frame_is_a_table_of_samples(kind: Callable[..., object]) -> None:
    values = np.random.default_rng(1).uniform(1, 2, 5)
    frame = kind({"site": list("abcde"), "K": values, "N_initial": np.arange(1, 6)})
    with pytest.warns(EcosweepWarning, match="site"):
        rows = Sweep(LOGISTIC, sampling={"table": frame}).run().to_pandas()
    assert rows["K"].tolist() == values.tolist()
    assert list(rows["N_final"]) == pytest.approx(values)


def test_a_run_folder_keeps_its_data_frame(command: Callable[..., str]) -> None:
    for values in ([1, 2], [3, 4]):
        sweep = Sweep(LOGISTIC, initial={"N": 1}, sampling={"table": {"K": values}})
        sweep.run("out", force=True)
    del sweep
    gc.collect()
    command("run", "out/spec.toml", "-o", "out", "--force", "--no-plot")
    Path("out").rename("moved")
    assert ecosweep.open("moved").inspect(1).to_dict()["inputs"]["K"] == 4


def test_files_are_found_beside_the_spec_and_read_for_each_run() -> None:
    Path("a").mkdir()
    Path("a/s.toml").write_text(f"equations = '{LOGISTIC}'\ninitial.N = 1\nsampling.table='k.csv'")
    Path("a/k.csv").write_text("K\n2\n")
    sweep = Sweep.load("a/s.toml")
    os.chdir("a")
    assert sweep.run("out").to_pandas()["K"].tolist() == [2]
    Path("k.csv").write_text("K\n3\n")
    assert sweep.run().to_pandas()["K"].tolist() == [3]
    with pytest.raises(ValueError, match="another run"):
        sweep.run("out")
