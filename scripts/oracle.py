"""The true fate of a Lotka-Volterra community, x' = x (r + A x), by SciPy.

It shares no method with ecosweep. The populations and one unit of ballast are divided by their
sum, which turns the model into a replicator equation with the same orbits (Hofbauer 1981). Its
rates are bounded, and a blow-up is simply the ballast's share dying out. The logarithms of the
shares are integrated, so that no dip is too deep to return from. What cannot be established
within the budget is `UNDECIDED`.
"""

import warnings
from dataclasses import dataclass, field
from itertools import pairwise

import numba
import numpy as np
from numpy.typing import NDArray
from scipy.integrate import ODEintWarning, odeint

Floats = NDArray[np.float64]

TOLERANCE = 1e-11
# Times are in units of the community's fastest rate. Each window is twice the one before.
FIRST_WINDOW = 256.0
WINDOWS = 28
# Evaluations of the rates after which no new window is begun.
BUDGET = 1_500_000
# And after which one is broken off: an orbit can wake up in a long window that began at a saddle.
LIMIT = 6 * BUDGET
# A window that needs fewer is still on its way to rest, or too short to judge.
BUSY = 10_000
POINTS = 4096
# A smaller share counts as absent, if its growth rate says so too.
RARE = 1e-10
# A rate this close to zero has no sign that can be trusted.
TIE = 1e-9
# The linearisation rules within this share of the slowest rate of a stable rest point.
LINEAR_RANGE = 1e-2
# A cycle closes to this share of its amplitude. A spiral would need 1e7 turns to pass for one.
CLOSURE = 1e-7
LEAST_AMPLITUDE = 1e-3
MOST_LOOPS = 16
# Dips in the logarithm that pass this depth, and still deepen, are taken to have no floor.
BOTTOMLESS = 1e4
NUDGE = 1e-8


@dataclass(frozen=True)
class Fate:
    outcome: str
    # A bit for each species, or None where the outcome has no survivors.
    survivors: int | None = None
    equilibrium: Floats | None = field(default=None, compare=False)


UNDECIDED = Fate("undecided")
UNBOUNDED = Fate("unbounded")


@numba.njit
def log_rates(logs: Floats, payoff: Floats) -> Floats:
    shares = np.exp(logs - logs.max())
    shares /= shares.sum()
    rates, mean = np.zeros(len(logs)), 0.0
    for i in range(len(logs)):
        for j in range(len(logs)):
            rates[i] += payoff[i, j] * shares[j]
        mean += shares[i] * rates[i]
    return rates - mean


class OverBudgetError(Exception):
    pass


class Orbit:
    """One community's orbit. Share 0 is the ballast, and share i is species i - 1."""

    def __init__(self, growth: Floats, interactions: Floats, tolerance: float) -> None:
        rate = np.abs(growth).max()
        self.unit = rate / np.abs(interactions).max()
        rows = np.column_stack([growth, interactions * self.unit]) / rate
        self.payoff = np.vstack([np.zeros(len(growth) + 1), rows])
        self.tolerance, self.spent = tolerance, 0

    def counted_rates(self, logs: Floats, _time: float) -> Floats:
        self.spent += 1
        if self.spent > LIMIT:
            raise OverBudgetError
        rates: Floats = log_rates(logs, self.payoff)
        return rates

    def path(self, logs: Floats, span: float, points: int = 2) -> Floats:
        times = np.linspace(0, span, points)
        rtol, atol = self.tolerance / 100, self.tolerance
        path = odeint(self.counted_rates, logs, times, rtol=rtol, atol=atol, mxstep=LIMIT)
        return np.asarray(path - np.logaddexp.reduce(path, axis=1, keepdims=True))

    def rest(self, logs: Floats) -> Fate | None:
        """The fate, if `logs` is deep within the linear range of a stable rest point."""
        shares = np.exp(logs)
        present = shares > RARE
        count = int(present.sum())
        bordered = np.ones((count + 1, count + 1))
        bordered[:count, :count], bordered[count, count] = self.payoff[present][:, present], 0
        point = np.zeros_like(shares)
        point[present] = np.linalg.lstsq(bordered, np.eye(count + 1)[count])[0][:count]
        distance = np.abs(point - shares).max()
        if distance > LINEAR_RANGE or (point[present] <= 0).any():
            return None
        payoffs = self.payoff @ point
        rates = payoffs - point @ payoffs
        jacobian = np.diag(rates) + point[:, None] * (self.payoff - payoffs - point @ self.payoff)
        # On the plane where the shares sum to one.
        margin = -np.linalg.eigvals(jacobian[1:, 1:] - jacobian[1:, :1]).real.max()
        if margin < TIE or max(distance, np.abs(rates[present]).max()) > LINEAR_RANGE * margin:
            return None
        return bounded("equilibrium", present, self.unit * point[1:] / (point[0] or 1))

    def cycle(self, path: Floats, span: float, present: NDArray[np.bool_]) -> bool:
        """Whether the end of `path` comes back to itself, while all the absent decline."""
        start = path[-1]
        amplitude = np.ptp(path[:, present], axis=0).max()
        if amplitude < LEAST_AMPLITUDE:
            return False
        normal = log_rates(start, self.payoff) * present
        # Within one window the orbit has turned many times, so a few loops are a small part of it.
        ahead = self.path(start, span / 4, POINTS)
        height = (ahead - start) @ normal
        for before in np.flatnonzero((height[1:-1] < 0) & (height[2:] >= 0))[:MOST_LOOPS] + 1:
            back = ahead[before]
            for _ in range(4):
                delay = (start - back) @ normal / (log_rates(back, self.payoff) @ normal)
                if TIE < abs(delay) < span / POINTS:
                    back = self.path(back, delay)[-1]
            if np.abs(back - start)[present].max() < CLOSURE * amplitude:
                return bool((back - start)[~present].max(initial=-1) < -TIE)
        return False

    def forgets(self, logs: Floats, span: float, present: NDArray[np.bool_]) -> bool:
        """Whether a tiny nudge grows to the attractor's size, in each of four runs in a row."""
        for _ in range(4):
            path = self.path(logs, span / 4, POINTS)
            twin = self.path(logs + NUDGE * np.cos(np.arange(len(logs))), span / 4, POINTS)
            if np.abs(path - twin)[:, present].max() < np.ptp(path[:, present], axis=0).max() / 2:
                return False
            logs = path[-1]
        return True

    def follow(self, start: Floats) -> Fate:
        logs = np.log(np.append(1, start / self.unit))
        depths: list[float] = []
        for window in range(WINDOWS):
            span, before = FIRST_WINDOW * 2**window, self.spent
            path = self.path(logs, span, POINTS if window > 3 else 2)
            logs = path[-1]
            if fate := self.rest(logs):
                return fate
            if len(path) < POINTS:
                continue
            # The absent are rare throughout, and sink from each quarter of the window to the next.
            peaks = path.reshape(4, POINTS // 4, -1).max(axis=1)
            present = (peaks[0] > np.log(RARE)) | (np.diff(peaks, axis=0) >= 0).any(axis=0)
            # The deepest dip that some share has climbed back from.
            climbs = np.maximum.accumulate(path[::-1])[::-1] > np.log(RARE)
            depths.append(-path[climbs].min())
            if has_no_floor(depths):
                # A cycle of saddles through infinity is as much unbounded as heteroclinic.
                return Fate("heteroclinic") if path[:, 0].min() > np.log(RARE) else UNDECIDED
            if self.spent - before > BUSY and self.cycle(path, span, present):
                return bounded("periodic", present)
            if self.spent > BUDGET:
                steady = depths[-1] < 1.2 * max(depths[:-1], default=0)
                if steady and self.forgets(logs, span, present):
                    return bounded("chaotic", present)
                break
        return UNDECIDED


def has_no_floor(depths: list[float]) -> bool:
    """A dip can outlast a window, so the records are compared and not the windows."""
    records = np.unique(np.maximum.accumulate(depths))[-4:]
    deepening = len(records) == 4 and all(b > 1.3 * a for a, b in pairwise(records))
    return deepening and bool(records[0] > BOTTOMLESS)


def bounded(outcome: str, present: NDArray[np.bool_], equilibrium: Floats | None = None) -> Fate:
    """An attractor with these shares, which lies at infinity if the ballast is not among them."""
    survivors = sum(1 << int(i) for i in np.flatnonzero(present[1:]))
    return Fate(outcome, survivors, equilibrium) if present[0] else UNBOUNDED


def fate(growth: Floats, interactions: Floats, start: Floats, tolerance: float = TOLERANCE) -> Fate:
    """Where the community goes from `start`, in which every species is present."""
    with warnings.catch_warnings(action="error", category=ODEintWarning):
        try:
            return Orbit(growth, interactions, tolerance).follow(start)
        except (ODEintWarning, OverBudgetError):
            return UNDECIDED


def stable_states(growth: Floats, interactions: Floats) -> list[list[int] | None]:
    """For a stack of communities, the survivors of each stable equilibrium. None marks a tie."""
    count, n = growth.shape
    stable, tied = np.zeros((count, 2**n), bool), np.zeros(count, bool)
    for face in range(2**n):
        present = (face >> np.arange(n)) & 1 == 1
        matrix = np.where(np.outer(present, present), interactions, np.eye(n))
        singular = np.abs(np.linalg.det(matrix)) < np.finfo(float).tiny
        matrix[singular] = np.eye(n)
        state = np.linalg.solve(matrix, -(growth * present)[..., None])
        rates = growth + (interactions @ state)[..., 0]
        jacobian = state * interactions + rates[..., None] * np.eye(n)
        feasible = (state[:, present, 0] > 0).all(axis=1) & ~singular
        leading = np.linalg.eigvals(jacobian[feasible]).real.max(axis=1)
        stable[feasible, face] = leading < 0
        tied[feasible] |= np.abs(leading) < TIE * np.abs(growth[feasible]).max(axis=1)
    return [
        None if tie else np.flatnonzero(row).tolist() for row, tie in zip(stable, tied, strict=True)
    ]
