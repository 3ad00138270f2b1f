"""What most people would write for any flow: a compiled adaptive loop that stops at a steady state.

The method is Dormand and Prince's. It gives a final state and nothing else.
"""

import re
import tomllib
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import pandas as pd
from oracle import Floats
from workloads import Workload

Field = Callable[[Floats, Floats, Floats], None]

TOLERANCE = 1e-6
# A population below the first is gone, one above the second has blown up, and a per-capita rate
# below the third is no motion.
GONE, HUGE, STILL = 1e-6, 1e12, 1e-5
WEIGHTS = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
ERRORS = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])


@numba.njit(fastmath=True)
def competition(x: Floats, others: Floats, rates: Floats) -> None:
    """`others` is the matrix, row by row."""
    n = len(x)
    for i in range(n):
        row, loss = others[i * n : (i + 1) * n], 0.0
        for j in range(n):
            loss += row[j] * x[j]
        rates[i] = x[i] * (1 - loss)


def translated(spec: dict[str, Any]) -> tuple[Field, list[str]]:
    """Compiles equations that use only arithmetic, with each helper put in where it is used."""
    lines = [line.partition("#")[0].partition("=") for line in spec["equations"].splitlines()]
    sides = {left.strip(): right for left, _, right in lines if right}
    variables = [left[1:-3] for left in sides if left.endswith("/dt")]
    places = {name: f"x[{i}]" for i, name in enumerate(variables)}
    places |= {name: f"p[{i}]" for i, name in enumerate(spec["parameters"])}

    def python(text: str) -> str:
        def name(found: re.Match[str]) -> str:
            return places.get(found[0]) or f"({python(sides[found[0]])})"

        return re.sub(r"\b[A-Za-z]\w*", name, text.replace("^", "**"))

    body = [f"    rates[{i}] = {python(sides[f'd{x}/dt'])}" for i, x in enumerate(variables)]
    scope: dict[str, Any] = {}
    exec("\n".join(["def field(x, p, rates):", *body]), scope)
    return numba.njit(fastmath={"contract", "arcp"}, error_model="numpy")(scope["field"]), variables


def prepare(workload: Workload, rows: pd.DataFrame) -> Callable[[], Floats]:
    """A function that redoes the samples in `rows`, and gives their final states."""
    spec, n = tomllib.loads(workload.text), workload.species
    field: Field
    if n:
        field, variables = competition, [f"N{i}" for i in range(n)]
        given = {f"a{i}_{j}": 1 for i in range(n) for j in range(n)}
    else:
        (field, variables), given = translated(spec), spec["parameters"]
    columns = [rows[k] if k in rows else np.full(len(rows), value) for k, value in given.items()]
    inputs = np.column_stack(columns).astype(float)
    start = np.array([spec["initial"].get(x, spec["initial"].get("*")) for x in variables], float)
    size = len(variables)

    @numba.njit(fastmath={"contract", "arcp", "reassoc"}, error_model="numpy")
    def run(inputs: Floats, horizon: float) -> Floats:
        ends, slopes, trial = np.empty((len(inputs), size)), np.empty((7, size)), np.empty(size)
        for sample in range(len(inputs)):
            x, t, h, is_over = ends[sample], 0.0, 1e-3, False
            x[:] = start
            field(x, inputs[sample], slopes[0])
            while t < horizon and not is_over:
                for stage in range(6):
                    for i in range(size):
                        move = 0.0
                        for k in range(stage + 1):
                            move += WEIGHTS[stage, k] * slopes[k, i]
                        trial[i] = x[i] + h * move
                    field(trial, inputs[sample], slopes[stage + 1])
                excess, is_steady, is_huge = 1e-10, True, False
                for i in range(size):
                    error, rate = 0.0, slopes[6, i]
                    for k in range(7):
                        error += ERRORS[k] * slopes[k, i]
                    excess = max(excess, h * abs(error) / (TOLERANCE * (abs(x[i]) + GONE)))
                    is_dying = abs(trial[i]) < GONE and rate * trial[i] <= 0
                    is_steady &= is_dying or abs(rate) < STILL * max(1.0, 1 / h) * abs(trial[i])
                    is_huge |= trial[i] > HUGE
                if excess <= 1:
                    t, is_over = t + h, is_steady or is_huge
                    for i in range(size):
                        x[i], slopes[0, i] = trial[i], slopes[6, i]
                h *= min(5.0, max(0.2, 0.9 * excess**-0.2))
        return ends

    run(inputs[:1], float(workload.horizon))
    return lambda: run(inputs, float(workload.horizon))
