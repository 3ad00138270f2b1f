"""Classic RK4 with a fixed step in Numba: as most people write it, and blocked for vector lanes."""

import numba
import numpy as np
from oracle import Floats

from peers.flagship import HORIZON, START, compiled_growth

DT = 0.01
STEPS = round(HORIZON / DT)
# The samples of a block stay in the first-level cache.
BLOCK = 256
# A dying population is set to zero in time to keep it out of the slow subnormal numbers.
NEGLIGIBLE, FLUSH_EVERY = 1e-250, 500

State = tuple[float, float, float]


@numba.njit(fastmath=True, inline="always")
def slope(at: State, a23: float, a32: float) -> State:
    rates = compiled_growth(at[0], at[1], at[2], a23, a32)
    return at[0] * rates[0], at[1] * rates[1], at[2] * rates[2]


@numba.njit(fastmath=True, inline="always")
def moved(state: State, by: float, along: State) -> State:
    return state[0] + by * along[0], state[1] + by * along[1], state[2] + by * along[2]


@numba.njit(fastmath=True, inline="always")
def step(state: State, a23: float, a32: float) -> State:
    k1 = slope(state, a23, a32)
    k2 = slope(moved(state, DT / 2, k1), a23, a32)
    k3 = slope(moved(state, DT / 2, k2), a23, a32)
    k4 = slope(moved(state, DT, k3), a23, a32)
    end: State = moved(state, DT / 6, moved(moved(k1, 1.0, k4), 2.0, moved(k2, 1.0, k3)))
    return end


@numba.njit(fastmath=True)
def plain(a23: Floats, a32: Floats) -> Floats:
    finals = np.empty((len(a23), 3))
    for sample in range(len(a23)):
        state = START[0], START[1], START[2]
        for _ in range(STEPS):
            state = step(state, a23[sample], a32[sample])
        finals[sample] = state
    return finals


@numba.njit(fastmath=True)
def blocked(a23: Floats, a32: Floats) -> Floats:
    finals = np.empty((len(a23), 3))
    # One array with constant offsets, so that the compiler sees that the columns do not overlap.
    tile = np.zeros(5 * BLOCK)
    y, z, p, q = BLOCK, 2 * BLOCK, 3 * BLOCK, 4 * BLOCK
    for first in range(0, len(a23), BLOCK):
        count = min(BLOCK, len(a23) - first)
        for i in range(count):
            tile[i], tile[y + i], tile[z + i] = START
            tile[p + i], tile[q + i] = a23[first + i], a32[first + i]
        for done in range(STEPS):
            if done % FLUSH_EVERY == 0:
                for i in range(3 * BLOCK):
                    tile[i] = tile[i] if tile[i] > NEGLIGIBLE else 0.0
            for i in range(BLOCK):
                state = tile[i], tile[y + i], tile[z + i]
                tile[i], tile[y + i], tile[z + i] = step(state, tile[p + i], tile[q + i])
        for i in range(count):
            finals[first + i] = tile[i], tile[y + i], tile[z + i]
    return finals
