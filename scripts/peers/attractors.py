"""Labels a map of equilibria, cycles and chaos with heyoka batches, in logarithms.

A sample is dropped as soon as it rests or its orbit closes, and what is left at the horizon is
called aperiodic. It measures no exponent, period, extremes or equilibria, and writes no file.
"""

import re
from pathlib import Path

import heyoka
import numba
import numpy as np
import pandas as pd
import sweeps
import sympy
from oracle import Floats
from sweeps import APERIODIC, CYCLE, NO_LABEL, Labels

LANES = 16
# The times at which the samples are looked at.
LOOKS = 50 * 1.5 ** np.arange(21)
# Orbits are kept for this long before each look, which is more than the maps' longest period.
LONGEST_WATCH = 6000.0
REFERENCE_CLOSURE = 1e-7
# Chaos makes a change this small in the start grow to a difference this large in some logarithm.
NUDGE, DIVERGED = 1e-8, 1e-2
# The integrator's error must be this much below the closure that is asked of an orbit.
HEADROOM = 1e-2
# Growth rates below this share of the closure are rest.
STILL = 0.1
SECANT_STEPS = 6
# A declining population below this size is dying out.
LOG_RARE = np.log(1e-4)


def log_system(spec: Path, varied: list[str]) -> dict[str, heyoka.expression]:
    """The rate of each variable's logarithm, with the `varied` parameters left open."""
    document = sweeps.read_spec(spec)
    lines = [line.partition("#")[0] for line in document["equations"].splitlines()]
    sides = [line.split("=") for line in lines if line.strip()]
    texts = {left.strip(): right for left, right in sides} | document["parameters"]
    names = [match[1] for left in texts if (match := re.fullmatch(r"d(\w+)/dt", left))]
    symbols = {name: sympy.Symbol(name) for name in [*names, *texts]}

    def written_out(name: str) -> sympy.Expr:
        if name in names or name in varied:
            return symbols[name]
        value = sympy.sympify(str(texts[name]), locals=symbols)
        return value.xreplace({symbol: written_out(symbol.name) for symbol in value.free_symbols})

    meanings = {name: heyoka.exp(heyoka.expression(name)) for name in names}
    meanings |= {name: heyoka.par[i] for i, name in enumerate(varied)}
    rates = {x: sympy.factor_terms(written_out(f"d{x}/dt")) / symbols[x] for x in names}
    return {x: heyoka.subs(heyoka.from_sympy(rate.evalf()), meanings) for x, rate in rates.items()}


@numba.njit(fastmath=True)
def value_at(series: Floats, time: float) -> float:
    value = 0.0
    for order in range(len(series) - 1, -1, -1):
        value = value * time + series[order]
    return value


@numba.njit(fastmath=True)
def height(series: Floats, time: float, normal: Floats) -> float:
    total = 0.0
    for i in range(len(normal)):
        total += normal[i] * value_at(series[i], time)
    return total


@numba.njit(fastmath=True)
def crossing(series: Floats, step: float, normal: Floats, level: float) -> float:
    """The time within a step at which the height is `level`, by the secant method."""
    older, newer, older_excess = 0.0, step, height(series, 0.0, normal) - level
    for _ in range(SECANT_STEPS):
        excess = height(series, newer, normal) - level
        if excess == older_excess:
            break
        guess = newer - excess * (newer - older) / (excess - older_excess)
        older, newer, older_excess = newer, min(max(guess, 0.0), step), excess
    return newer


@numba.njit(fastmath=True)
def label_of(times: Floats, series: Floats, closure: float) -> int:
    """Judges one orbit from its Taylor series, which are indexed by step, variable and order."""
    last, n = np.searchsorted(times, times[-1]) - 1, series.shape[1]
    logs, rates = series[last, :, 0], series[last, :, 1]
    survivors, fastest = 0, 0.0
    for i in range(n):
        if logs[i] > LOG_RARE or rates[i] > 0:
            survivors, fastest = survivors | 1 << i, max(fastest, abs(rates[i]))
    if fastest < closure * STILL:
        return survivors

    normal, survivors, amplitude = np.zeros(n), 0, 0.0
    for i in range(n):
        track = series[: last + 1, i, 0]
        if track.max() > LOG_RARE or track[: last // 2 + 1].max() <= track[last // 2 :].max():
            survivors, normal[i] = survivors | 1 << i, rates[i]
            amplitude = max(amplitude, track.max() - track.min())

    # Looks back for each crossing of the plane through the end, in the direction of the flow.
    level, after = height(series[last], 0.0, normal), -1.0
    for step in range(last - 1, -1, -1):
        before = -level
        for i in range(n):
            before += normal[i] * series[step, i, 0]
        if before < 0 <= after:
            time = crossing(series[step], times[step + 1] - times[step], normal, level)
            gap = 0.0
            for i in range(n):
                if survivors >> i & 1:
                    gap = max(gap, abs(value_at(series[step, i], time) - logs[i]))
            if gap < closure * amplitude:
                return CYCLE | survivors
        after = before
    return APERIODIC


@numba.njit
def labels_of(times: Floats, series: Floats, closure: float) -> Labels:
    return np.array([label_of(times[:, i], series[..., i], closure) for i in range(LANES)])


class Classifier:
    """`closure` is the share of its amplitude within which an orbit must return to be a cycle.

    A chaotic orbit can do that by chance, so with `confirms` a label must hold for two looks.
    """

    def __init__(self, spec: Path, closure: float, *, confirms: bool = False) -> None:
        self.varied, self.closure, self.confirms = sweeps.axes(spec), closure, confirms
        system = log_system(spec, self.varied)
        self.start = np.log([float(sweeps.read_spec(spec)["initial"][name]) for name in system])
        self.integrator = heyoka.taylor_adaptive_batch(
            [(heyoka.expression(name), rate) for name, rate in system.items()],
            np.zeros((len(system), LANES)),
            tol=closure * HEADROOM,
            fast_math=True,
        )

    def run(self, rows: pd.DataFrame, horizon: float) -> tuple[Labels, Floats, Floats]:
        """Each sample's label, and the time and the logarithms at its last look."""
        inputs, integrator = rows[self.varied].to_numpy(float).T, self.integrator
        logs = np.tile(self.start[:, None], len(rows))
        labels, ends, now = np.full(len(rows), APERIODIC), np.zeros(len(rows)), 0.0
        earlier = labels.copy()
        for look in LOOKS[np.less_equal(LOOKS, horizon)]:
            left = np.flatnonzero((labels == APERIODIC) | (self.confirms & (labels != earlier)))
            earlier = labels.copy()
            for batch in np.resize(left, (-(-len(left) // LANES), LANES)):
                integrator.state[:], integrator.pars[:] = logs[:, batch], inputs[:, batch]
                integrator.set_time(now)
                if look - now > LONGEST_WATCH:
                    integrator.propagate_until(look - LONGEST_WATCH)
                orbit, _ = integrator.propagate_until(look, c_output=True)
                logs[:, batch] = integrator.state
                labels[batch] = labels_of(orbit.times, orbit.tcs, self.closure)
            ends[left], now = look, look
        if self.confirms:
            labels[labels != earlier] = NO_LABEL
        return labels, ends, logs.T


def reference(spec: Path, rows: pd.DataFrame) -> Labels:
    """Labels from a far longer and finer run, with none for what is unsettled yet not chaotic."""
    classifier = Classifier(spec, REFERENCE_CLOSURE, confirms=True)
    labels, _, logs = classifier.run(rows, LOOKS[-1])
    left = np.flatnonzero(labels == APERIODIC)
    classifier.start += NUDGE
    again, _, twins = classifier.run(rows.iloc[left], LOOKS[-1])
    apart = np.abs(twins - logs[left]).max(axis=1) > DIVERGED
    labels[left] = np.where(apart & (again == APERIODIC), APERIODIC, NO_LABEL)
    return labels
