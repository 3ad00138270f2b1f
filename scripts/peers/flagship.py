"""The two-predators model as the peers see it: constants compiled in, a23 and a32 as arguments."""

from typing import Any

import numba
import numpy as np
import pandas as pd
import sweeps
from oracle import Floats
from sweeps import Labels

_MODEL = sweeps.flagship_communities(pd.DataFrame({"a23": [0.0], "a32": [0.0]}))
R1, R2, R3 = _MODEL.growth[0].tolist()
(A11, A12, A13), (A21, A22, _), (A31, _, A33) = _MODEL.interactions[0].tolist()
START = tuple(_MODEL.start[0].tolist())

# The peers that cannot tell when a sample has settled all stop here.
HORIZON = 200.0
# Of the powers of ten, this threshold mislabels the fewest samples at that time.
EXTINCT = 1e-2


def growth(x: Any, y: Any, z: Any, a23: Any, a32: Any) -> tuple[Any, Any, Any]:  # noqa: ANN401
    """Per capita, for numbers, JAX arrays or heyoka expressions."""
    return (
        R1 + A11 * x + A12 * y + A13 * z,
        R2 + A21 * x + A22 * y - a23 * z,
        R3 + A31 * x - a32 * y + A33 * z,
    )


compiled_growth = numba.njit(fastmath=True, inline="always")(growth)


def above_threshold(finals: Floats) -> Labels:
    """The survivors of final states that have a row for each sample."""
    return np.asarray((finals > EXTINCT) @ np.array([1, 2, 4]))
