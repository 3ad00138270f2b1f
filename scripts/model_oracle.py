"""The true fate of one sample of a form, or `UNKNOWN`.

The orbit is followed step by step, in windows that double in length, and no time is skipped. A
point or a cycle is named only when Newton's method finds it, it is stable, the orbit is beside it
and closing in, and whoever is missing from it declines there. Distances are in the logarithms.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import log_integrator
import numpy as np
from forms import Form
from log_integrator import Leg, System
from numpy.typing import NDArray
from oracle import Floats

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Effort:
    tolerance: float
    # Steps or iterations after which the oracle gives up.
    budget: int
    # How close the orbit must come to a point or a cycle.
    near: float
    # The returns that a flow must make in one window, without closing, to be called aperiodic.
    patience: int


QUICK = Effort(tolerance=1e-9, budget=700_000, near=1e-2, patience=512)
CAREFUL = Effort(tolerance=1e-12, budget=20_000_000, near=1e-5, patience=8192)
# A map's returns cost so little that it can be watched this many times longer.
MAP_PATIENCE = 32

# The length of each quarter of the first window, in seasons or in units of time.
FIRST_QUARTER = 16
# A population is suspected of being lost if its peaks are under 1e-3, and fall by more than a
# factor of e in a window. One that only falls as 1/t halves in a window.
RARE, FALL = np.log(1e-3), 1.0
# The suspects are pushed down this far, below any trough, to measure how they grow when rare.
PUSH = 300.0
# A rate this close to zero has no sign that can be trusted.
TIE = 1e-8
# A multiplier comes from differences of integrated orbits, and has fewer digits.
MULTIPLIER_TIE = 1e-6
# A rare population that gains on a rarer one more slowly than this is keeping its ratio to it.
SAME_RATE = 1e-6
# A distance that the error of integration could explain.
NOISE = 1e-6
# The step of a central difference, near the cube root of the rounding error.
DIFFERENCE = 1e-5
NEWTON_ROUNDS = 8
# The periods that are tried in each window. A doubling needs the second.
MOST_PERIODS = 3
# Twin orbits part by at least e^15 in each of two runs under chaos. On a torus they only shear.
CHAOTIC_GROWTH, TORUS_GROWTH = 15.0, 4.0
# The returns of a torus keep their spread to this share. A spiral's changes by a tenth or more.
STEADY_SPREAD = 0.01
# On a torus the old returns come about as close as the recent ones, within this factor.
RECURRENCE = 3.0
# Under chaos the peaks of a survivor stay within this of each other, and the lost are this deep.
STEADY_PEAKS, DEEP = 1.0, -50.0
# The accuracy that ecosweep promises for a period, and that the oracle has for an equilibrium.
SAME_PERIOD, SAME_STATE = 2e-3, 1e-6
# A section that no orbit crosses.
NOWHERE = (0, np.inf)


@dataclass(frozen=True)
class Truth:
    outcome: str
    survivors: str | None = None
    period: float | None = field(default=None, compare=False)
    # The returns in one period, which tell a cycle from its double.
    laps: int | None = None
    equilibrium: Floats | None = field(default=None, compare=False)

    def matches(self, other: "Truth") -> bool:
        """Whether two accounts of a fate agree, to the accuracy that ecosweep promises."""
        if (self.outcome, self.survivors) != (other.outcome, other.survivors):
            return False
        if self.equilibrium is not None and other.equilibrium is not None:
            error = np.abs(self.equilibrium - other.equilibrium).max()
            return bool(error <= SAME_STATE * other.equilibrium.max())
        return abs((self.period or 0) - (other.period or 0)) <= SAME_PERIOD * (other.period or 0)

    def __str__(self) -> str:
        period = f"period {self.period:.7g}" if self.period else None
        state = None if self.equilibrium is None else f"at {self.equilibrium.tolist()}"
        return " ".join(filter(None, [self.outcome, self.survivors, period, state]))


UNKNOWN = Truth("unknown")


class OverBudgetError(Exception):
    pass


def solve(
    residual: Callable[[Floats], Floats], logs: Floats, free: Mask, reach: float
) -> tuple[Floats, Floats] | None:
    """A root within `reach` of `logs`, by moving the `free` entries, and the Jacobian there."""
    root = logs.copy()
    if not free.any():
        return root, np.empty((0, 0))
    nudges = DIFFERENCE * np.eye(len(logs))[free]
    for _ in range(NEWTON_ROUNDS):
        columns = [(residual(root + it) - residual(root - it))[free] for it in nudges]
        jacobian = np.array(columns).T / (2 * DIFFERENCE)
        try:
            move = np.linalg.solve(jacobian, residual(root)[free])
        except np.linalg.LinAlgError:
            return None
        root[free] -= move
        if not np.abs(root - logs).max() < reach:
            return None
        if np.abs(move).max() < NOISE / 2:
            return root, jacobian
    return None


class Orbit:
    def __init__(self, form: Form, system: System, effort: Effort) -> None:
        self.form, self.system, self.effort = form, system, effort
        self.right = log_integrator.right_side(form)
        self.names = np.array(form.variables)
        self.spent = 0
        self.section = NOWHERE

    def travel(self, logs: Floats, span: float, returns: int | None = None) -> Leg:
        if returns is None:
            # No unforced form turns in less than one unit of time.
            returns = min(int(span / (self.system.season or 1)) + 1, self.effort.budget)
        left = self.effort.budget - self.spent
        leg: Leg = log_integrator.travel(
            self.right, self.system, logs, span, self.section, returns, left
        )
        self.spent += leg.steps
        if not leg.finished:
            raise OverBudgetError
        return leg

    def survivors(self, present: Mask) -> str:
        return "+".join(self.names[present]) or "extinct"

    def closing(self, early: float, late: float) -> bool:
        """Whether a distance is small, and has at least halved in the course of the window."""
        return late < self.effort.near and late < max(early / 2, NOISE)

    def stay_lost(self, logs: Floats, present: Mask, span: float) -> bool:
        """Whether the absent all decline on the attractor through `logs`, of period `span`.

        One that gains on another may yet change the ratios on which their rates depend.
        """
        if present.all():
            return True
        before = self.travel(logs, span).end
        rates = ((self.travel(before, span).end - before) / span)[~present]
        below = before[~present, None] < before[~present]
        return bool(rates.max() < -TIE and not (below & (rates[:, None] > rates + SAME_RATE)).any())

    def rest(self, window: list[Leg], present: Mask) -> Truth | None:
        """The equilibrium of an unforced flow."""
        last = window[-1]
        if (last.high - last.low)[present].max(initial=0) > 2 * self.effort.near:
            return None

        def rates(logs: Floats) -> Floats:
            return np.asarray(log_integrator.rates(self.right, self.system, 0.0, logs))

        found = solve(rates, last.end - PUSH * ~present, present, 10 * self.effort.near)
        if not found or np.linalg.eigvals(found[1]).real.max(initial=-1) > -TIE:
            return None
        point = found[0]
        early, late = (
            np.maximum(leg.high - point, point - leg.low)[present].max(initial=0)
            for leg in (window[0], last)
        )
        if not self.closing(early, late) or not self.stay_lost(point, present, FIRST_QUARTER):
            return None
        return Truth("equilibrium", self.survivors(present), equilibrium=np.exp(point) * present)

    def periods(self, returns: Floats) -> list[int]:
        """The least numbers of laps after which the returns are coming to repeat themselves."""
        quarter, found = len(returns) // 4, []
        misses = np.abs(returns[-2 : -2 - quarter : -1] - returns[-1]).max(axis=1, initial=0)
        for laps in (np.flatnonzero(misses < 2 * self.effort.near) + 1)[:MOST_PERIODS].tolist():
            early = np.abs(returns[laps : laps + quarter] - returns[:quarter]).max(initial=0)
            late = np.abs(returns[-quarter:] - returns[-quarter - laps : -laps]).max(initial=0)
            if self.closing(early / 2, late / 2):
                found.append(laps)
        return found

    def cycle(self, returns: Floats, present: Mask, laps: int, span: float) -> Truth | None:
        """The cycle of `laps` returns, which for a map or under forcing may be a point."""
        start, free = returns[-1] - PUSH * ~present, present.copy()
        if not self.system.season:
            watched, level = self.section
            start[watched], free[watched] = level, False

        def miss(logs: Floats) -> Floats:
            back = self.travel(logs, span, laps).returns
            return np.asarray(back[-1] - logs if len(back) == laps else logs * np.nan)

        found = solve(miss, start, free, 10 * self.effort.near)
        if not found or np.abs(np.linalg.eigvals(found[1]) + 1).max(initial=0) > 1 - MULTIPLIER_TIE:
            return None
        point = found[0]
        turn = self.travel(point, span, laps)
        if len(turn.returns) < laps:
            return None
        if (
            np.abs(turn.returns[:-1] - point)[:, present].max(axis=1, initial=0) < 10 * NOISE
        ).any():
            # It is a shorter cycle, gone round more than once.
            return None
        distances = np.abs(returns[::-laps] - point)[:, present].max(axis=1, initial=0)
        quarter, period = max(1, len(distances) // 4), float(turn.times[-1])
        if not self.closing(distances[-quarter:].max(), distances[:quarter].max()):
            return None
        size = (turn.high - turn.low)[present].max(initial=0)
        if size < NOISE and self.system.season:
            state = np.exp(point) * present
            lost = self.stay_lost(point, present, FIRST_QUARTER * period)
            return (
                Truth("equilibrium", self.survivors(present), equilibrium=state) if lost else None
            )
        if size < self.effort.near and not self.system.season:
            # A section through a focus has that focus for a fixed point.
            return None
        lost = self.stay_lost(point, present, period)
        return Truth("periodic", self.survivors(present), period, laps) if lost else None

    def aperiodic(self, window: list[Leg], returns: Floats, lap: float) -> Truth | None:
        """Chaos or a torus, for an orbit whose returns have not closed in a long window."""
        peaks = np.array([leg.high for leg in window])
        present = (peaks[-1] > DEEP) | (np.diff(peaks, axis=0) >= 0).any(axis=0)
        if not present.any() or np.ptp(peaks[:, present], axis=0).max() > STEADY_PEAKS:
            return None
        laps = len(returns) // 4
        growth = log_integrator.stretching(
            self.right, self.system, window[-1].end, present * 1.0, lap, laps, self.effort.budget
        )
        self.spent += 2 * window[-1].steps
        first, second = (half.sum() for half in np.array_split(growth, 2))
        if min(first, second) > CHAOTIC_GROWTH:
            return Truth("chaotic", self.survivors(present))
        old, recent = np.array_split(returns[:-1, present], 2)
        spreads = [np.ptp(half, axis=0).max() for half in (old, recent)]
        gaps = [np.abs(half - returns[-1, present]).max(axis=1).min() for half in (old, recent)]
        steady = abs(spreads[0] - spreads[1]) < STEADY_SPREAD * spreads[1]
        fills = gaps[1] > NOISE and gaps[0] < min(RECURRENCE * gaps[1], STEADY_SPREAD * spreads[1])
        if steady and fills and abs(second) < TORUS_GROWTH:
            return Truth("quasiperiodic", self.survivors(present))
        return None

    def judge(self, window: list[Leg], present: Mask, span: float) -> Truth | None:
        if not self.system.season and (truth := self.rest(window, present)):
            return truth
        returns = np.concatenate([leg.returns for leg in window])
        if len(returns) < len(window) or not (self.system.season or present[self.section[0]]):
            return None
        for laps in self.periods(returns[:, present]):
            if truth := self.cycle(returns, present, laps, span):
                return truth
        if len(returns) < self.effort.patience * (MAP_PATIENCE if self.form.is_map else 1):
            return None
        return self.aperiodic(window, returns, self.system.season or span / len(returns))

    def follow(self, logs: Floats) -> Truth:
        quarter = FIRST_QUARTER * (self.system.season or 1.0)
        while True:
            window = []
            for _ in range(4):
                window.append(self.travel(logs, quarter))
                logs = window[-1].end
            first, last = window[0], window[-1]
            present = (last.high > RARE) | (last.high > first.high - FALL)
            if truth := self.judge(window, present, 4 * quarter):
                return truth
            # The next section halves the range of the survivor that swings most.
            low, high = np.minimum(window[-2].low, last.low), np.maximum(window[-2].high, last.high)
            swings = np.minimum(high - low, first.high - first.low) * present * (high > RARE)
            watched = int(swings.argmax())
            self.section = watched, float(low[watched] + high[watched]) / 2
            quarter *= 2


def value(formula: str, form: Form, coefficients: Floats) -> float:
    return float(eval(formula, dict(zip(form.ranges, coefficients, strict=True))))


def start_of(form: Form, coefficients: Floats) -> Floats:
    return np.array([value(formula, form, coefficients) for formula in form.starts])


def fate(
    form: Form,
    coefficients: Floats,
    effort: Effort = QUICK,
    start: Floats | None = None,
    time: float = 0.0,
) -> Truth:
    """Where the sample goes from its own start, or from `start` at `time`, with the same total."""
    own = start_of(form, coefficients)
    season = value(form.season, form, coefficients) if form.season else float(form.is_map)
    system = System(
        np.array([*coefficients, time, own.sum()]), form.is_map, season, effort.tolerance
    )
    try:
        return Orbit(form, system, effort).follow(np.log(own if start is None else start))
    except OverBudgetError:
        return UNKNOWN
