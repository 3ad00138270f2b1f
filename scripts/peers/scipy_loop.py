"""A loop over SciPy's `odeint` with a compiled right-hand side, which beats any `solve_ivp`."""

import numba
import numpy as np
from oracle import Floats
from scipy.integrate import odeint

from peers.flagship import HORIZON, START, compiled_growth

# In logarithms, which take the fewest steps once a species is dying out.
TOLERANCE = 1e-4


@numba.njit(fastmath=True)
def log_rates(logs: Floats, _time: float, a23: float, a32: float) -> Floats:
    return np.array(compiled_growth(np.exp(logs[0]), np.exp(logs[1]), np.exp(logs[2]), a23, a32))


def finals(a23: Floats, a32: Floats) -> Floats:
    start, times = np.log(START), np.array([0, HORIZON])
    ends = [
        odeint(log_rates, start, times, args=pair, rtol=TOLERANCE, atol=TOLERANCE, mxstep=10**5)[-1]
        for pair in zip(a23, a32, strict=True)
    ]
    return np.asarray(np.exp(ends))
