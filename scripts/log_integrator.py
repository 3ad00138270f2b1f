"""Follows the logarithms of a model's populations: by DOP853 for a flow, or by iterating a map.

It shares nothing with ecosweep but the text of the equations, which Python parses. The integrator
is compiled once, and calls each form's right side through a pointer.
"""

import math
import re
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from forms import Form
from oracle import Floats
from scipy.integrate import DOP853

A, B, C, E3, E5 = (np.array(getattr(DOP853, name)) for name in ("A", "B", "C", "E3", "E5"))
STAGES = len(B)
# A population this far below another, in the logarithm, is nothing beside it in any sum.
WIDEST_GAP = 100.0
# The rate at which a conserved total is pulled back. The pull is zero on the true orbit. It must
# outdo the rate at which a replicator leaves its simplex, which is its mean loss.
PULL = 2.0
FIRST_STEP = 0.01
# The share of a logarithm that is lost in rounding, and that no step can be asked to keep.
ROUNDING = 1e-14
# Newton's method needs three or four rounds to find the time of a crossing.
CROSSING_ROUNDS = 8
# The distance between twin orbits: far above their error, and far below any attractor's size.
TWIN_GAP = 1e-6

POINTER = numba.types.CPointer(numba.float64)
compiled = numba.njit(cache=True, error_model="numpy")


@cache
def right_side(form: Form) -> Any:  # noqa: ANN401
    """Compiles the equations. The coefficients are followed by the starting time and total."""
    names, count = form.variables, len(form.ranges)
    lines = [f"{name} = state_[{i}]" for i, name in enumerate(names)]
    lines += [f"{name} = given_[{i}]" for i, name in enumerate(form.ranges)]
    lines.append(f"t += given_[{count}]")
    for line in form.lines:
        # Without `expm1`, 1 - exp(-x) would be zero for a rare x.
        line = line.replace("^", "**").replace("(1 - exp(", "(-expm1(")
        if target := re.match(r"(\w+)('|\(t\+1\))", line):
            line = f"out_[{names.index(target[1])}]{line[target.end() :]}"
        lines.append(line)
    if form.conserved:
        pull = f"{PULL}*(1 - ({' + '.join(names)})/given_[{count + 1}])"
        lines += [f"out_[{i}] += {name}*{pull}" for i, name in enumerate(names)]
    scope = {name: getattr(math, name) for name in ("exp", "expm1", "sin", "cos", "pi")}
    exec("\n    ".join(["def right(t, state_, given_, out_):", *lines]), scope)
    signature = numba.void(numba.float64, POINTER, POINTER, POINTER)
    return numba.cfunc(signature, error_model="numpy")(scope["right"]).ctypes


class System(NamedTuple):
    # The coefficients, the starting time and the starting total.
    given: Floats
    is_map: bool
    # The time between returns. It is 0 for an unforced flow, which returns to a section instead.
    season: float
    tolerance: float


class Leg(NamedTuple):
    """A stretch of an orbit, in logarithms."""

    end: Floats
    low: Floats
    high: Floats
    returns: Floats
    times: Floats
    steps: int
    finished: bool


@compiled
def narrowing(logs: Floats, i: int) -> float:
    """How far population `i` rises if each gap above it is narrowed to `WIDEST_GAP`."""
    rise, level = 0.0, logs[i]
    while level < 0:
        above = 0.0
        for other in logs:
            if level < other < above:
                above = other
        rise += max(0.0, above - level - WIDEST_GAP)
        level = above
    return rise


@numba.njit(cache=True, error_model="numpy", inline="always")
def per_capita(right: Any, given: Floats, t: float, logs: Floats, x: Floats, out: Floats) -> None:  # noqa: ANN401
    """Each right side over its population. Wide gaps are narrowed, so that nothing underflows."""
    for i in range(len(logs)):
        x[i] = math.exp(logs[i] + (narrowing(logs, i) if logs[i] < -WIDEST_GAP else 0.0))
    right(t, x.ctypes, given.ctypes, out.ctypes)
    for i in range(len(logs)):
        out[i] /= x[i]


@compiled
def rates(right: Any, system: System, t: float, logs: Floats) -> Floats:  # noqa: ANN401
    out = np.empty(len(logs))
    per_capita(right, system.given, t, logs, np.empty(len(logs)), out)
    return out


@compiled
def step(
    right: Any,  # noqa: ANN401
    system: System,
    t: float,
    h: float,
    logs: Floats,
    new: Floats,
    slopes: Floats,
    work: Floats,
) -> float:
    """One step into `new`, from the rates in `slopes[0]`. Gives its error over the tolerance."""
    n, given, x, out = len(logs), system.given, work[0], work[1]
    for stage in range(1, STAGES + 1):
        last = stage == STAGES
        for i in range(n):
            slope = 0.0
            for j in range(stage):
                slope += (B[j] if last else A[stage, j]) * slopes[j, i]
            new[i] = logs[i] + h * slope
        per_capita(right, given, t + h * (1.0 if last else C[stage]), new, x, out)
        for i in range(n):
            slopes[stage, i] = out[i]
    fifth = third = 0.0
    for i in range(n):
        error5 = error3 = 0.0
        for j in range(STAGES + 1):
            error5 += E5[j] * slopes[j, i]
            error3 += E3[j] * slopes[j, i]
        allowed = system.tolerance + ROUNDING * abs(logs[i])
        fifth += (error5 / allowed) ** 2
        third += (error3 / allowed) ** 2
    return 0.0 if fifth == 0 else h * fifth / math.sqrt(n * (fifth + 0.01 * third))


@compiled
def travel(
    right: Any,  # noqa: ANN401
    system: System,
    start: Floats,
    span: float,
    section: tuple[int, float],
    most_returns: int,
    most_steps: int,
) -> Leg:
    """Goes on for `span`, or up to the last return allowed.

    An unforced flow returns when the variable that `section` names rises through its level.
    """
    n, (watched, level) = len(start), section
    logs, new, low, high = start.copy(), start.copy(), start.copy(), start.copy()
    slopes, work, back = np.empty((STAGES + 1, n)), np.empty((2, n)), np.empty(n)
    returns, times = np.empty((most_returns, n)), np.empty(most_returns)
    slope = rates(right, system, 0.0, logs)
    t, h, count, steps = 0.0, FIRST_STEP, 0, 0
    while t < span and count < most_returns and steps < most_steps:
        steps += 1
        stop = (count + 1) * system.season if system.season else span
        if system.is_map:
            per_capita(right, system.given, t % system.season, logs, work[0], slope)
            for i in range(n):
                new[i] = logs[i] + math.log(slope[i])
            t += 1
        else:
            taken = min(h, stop - t)
            for i in range(n):
                slopes[0, i] = slope[i]
            error = step(right, system, t, taken, logs, new, slopes, work)
            # Hairer's rule for the next step. An error that is not a number shrinks it too.
            if not error <= 1:
                h = taken * (max(0.2, 0.9 * error**-0.125) if error > 1 else 0.2)
                continue
            if taken == h:
                h *= min(5.0, 0.9 * error**-0.125)
            for i in range(n):
                slope[i] = slopes[STAGES, i]
            if not system.season and logs[watched] < level <= new[watched]:
                part = taken * (level - logs[watched]) / (new[watched] - logs[watched])
                for _ in range(CROSSING_ROUNDS):
                    step(right, system, t, part, logs, back, slopes, work)
                    miss = level - back[watched]
                    if abs(miss) < system.tolerance:
                        break
                    part = min(taken, max(0.0, part + miss / slopes[STAGES, watched]))
                for i in range(n):
                    returns[count, i] = back[i]
                times[count] = t + part
                count += 1
            t = stop if taken == stop - t else t + taken
        for i in range(n):
            logs[i], low[i], high[i] = new[i], min(low[i], new[i]), max(high[i], new[i])
        if system.season and t == stop:
            for i in range(n):
                returns[count, i] = logs[i]
            times[count] = t
            count += 1
    finished = steps < most_steps and math.isfinite(logs.sum())
    return Leg(logs, low, high, returns[:count], times[:count], steps, finished)


@compiled
def stretching(
    right: Any,  # noqa: ANN401
    system: System,
    start: Floats,
    present: Floats,
    lap: float,
    laps: int,
    most_steps: int,
) -> Floats:
    """The logarithm of the factor by which a twin orbit departs in each lap (Benettin's method).

    `present` is 1 for the populations that count, and 0 for the others.
    """
    logs, twin, growth = start, start + TWIN_GAP * present, np.empty(laps)
    nowhere, returns = (0, math.inf), 1
    for k in range(laps):
        logs = travel(right, system, logs, lap, nowhere, returns, most_steps).end
        twin = travel(right, system, twin, lap, nowhere, returns, most_steps).end
        gap = 0.0
        for i in range(len(logs)):
            gap = max(gap, abs(twin[i] - logs[i]) * present[i])
        growth[k] = math.log(gap / TWIN_GAP)
        for i in range(len(logs)):
            twin[i] = logs[i] + (twin[i] - logs[i]) * present[i] * TWIN_GAP / gap
    return growth
